"""The field of very many short pieces of long bodies, by FFT, for the search.

Each piece is spread over the cells, and its spectrum is that of vertical columns under it. The work hardly depends on
the number of pieces. The sensor's relief enters to first order only, so stored models use the exact kernels instead.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from ..survey.mesh import Mesh
from ..wavelets.prepare import wavenumbers
from .shape import NT_PER_AMPERE
from .solid import Survey

MARGIN = 40  # cells of padding: what wraps round from farther is too smooth to disturb a fit
WAVENUMBERS = 128  # at which the pieces' spectra are tabled
RANK = 1e-3  # of the largest singular value: the table is compressed to this accuracy
ACROSS, WEIGHTS = np.polynomial.legendre.leggauss(4)  # across a piece's width


class Ribbons(NamedTuple):
    """Straight pieces, one to an element. Points are east + i·north, in the plane's metres."""

    start: np.ndarray
    end: np.ndarray
    N: np.ndarray  # 0 for a contact, 1 for a sheet, 2 for a cylinder
    depth: np.ndarray  # below the sensor
    width: np.ndarray
    height: np.ndarray
    amount: np.ndarray  # to the right of the strike + i·down: magnetization, times a sheet's width or a cylinder's area
    lengthwise: np.ndarray  # likewise, along the strike

    def near(self, mesh: Mesh) -> Ribbons:
        """The pieces that `ribbon_field` counts on a mesh."""
        half = np.divide(mesh.shape[::-1], 2)[:, None]
        kept = (np.abs(mesh.index(self.start.real, self.start.imag) - half) < half + MARGIN).all(axis=0)
        return Ribbons(*(column[kept] for column in self))


def ribbon_field(pieces: Ribbons, survey: Survey, field: np.ndarray) -> np.ndarray:
    """The total-field anomaly at each cell of a survey, under a main field of this direction."""
    mesh = survey.mesh
    if not pieces.start.size:
        return np.zeros(mesh.shape)
    shape = tuple(fft.next_fast_len(size + 2 * MARGIN, real=True) for size in mesh.shape)
    east, north = wavenumbers(shape, mesh.steps())
    k = np.hypot(east, north)
    k[0, 0] = k.flat[1:].min()
    table = np.geomspace(k[0, 0], k.max(), WAVENUMBERS)
    shares, spectra = _compressed(pieces, table)
    position = np.log(k / table[0]) / np.log(table[1] / table[0])
    below = np.clip(position.astype(int), 0, WAVENUMBERS - 2)
    fraction = (position - below).astype(np.float32)

    right = -1j * (pieces.end - pieces.start)  # as long as the piece
    amount = pieces.amount * np.where(pieces.N == 0, 1j, 1)
    flat = right * (amount.real + 1j * pieces.lengthwise)
    vector = np.array([flat.real, flat.imag, amount.imag * np.abs(right)])
    up, middle = survey.up(*mesh.lattice()), (pieces.start + pieces.end) / 2
    if up is not None and survey.terrain is not None:
        vector = np.vstack([vector, vector * (survey.terrain.sensor_at(middle.real, middle.imag) - up.mean())])
    spread, sums = _spread(pieces, mesh, shape), np.zeros((len(vector), *k.shape), np.complex64)
    for share, spectrum in zip(shares.T, spectra.astype(np.float32)):
        density = (spread @ (vector * share).T.astype(np.float32)).T.reshape(-1, *shape)
        sums += fft.rfft2(density) * (spectrum[below] + fraction * np.diff(spectrum)[below])
    east, north = east / k, north / k
    cycles = wavenumbers(shape, np.eye(2)) / (2 * np.pi)  # in a column and in a row
    gain = (field[2] + 1j * (field[0] * east + field[1] * north)) / np.sinc(cycles).prod(axis=0) ** 2
    spectra = (
        (sums[2::3] + 1j * (sums[::3] * east + sums[1::3] * north)) * gain * (2 * np.pi * NT_PER_AMPERE / mesh.cell**2)
    )

    def image(spectrum: np.ndarray) -> np.ndarray:
        return fft.irfft2(spectrum, shape)[MARGIN:, MARGIN:][: mesh.shape[0], : mesh.shape[1]]

    if up is None:
        return image(spectra[0])
    # Each cell lies higher than each piece's own level by the difference of their elevations.
    return image(spectra[0] + k * spectra[1]) - (up - up.mean()) * image(k * spectra[0])


def _compressed(pieces: Ribbons, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few radial spectra, and each piece's share of them."""
    index, depth, height = (column[:, None] for column in (pieces.N, pieces.depth, pieces.height))
    spectra = np.exp(-k * depth) * k ** (index - 1.0) * np.where(index == 2, 1, -np.expm1(-k * height))
    weight = k / k[-1] + 0.01  # fits see gradients
    size = np.linalg.norm(spectra * weight, axis=1, keepdims=True)
    scaled = spectra * weight / size
    power, vectors = np.linalg.eigh(scaled.T @ scaled)
    kept = vectors[:, power > RANK**2 * power[-1]]
    return size * (scaled @ kept), kept.T / weight


def _spread(pieces: Ribbons, mesh: Mesh, shape: tuple[int, ...]) -> sparse.csc_matrix:
    """The share of each piece, a column, that falls on each padded cell."""
    run = pieces.end - pieces.start
    counts = np.ceil(np.abs(run) / np.linalg.norm(mesh.steps(), axis=0).min()).astype(int).clip(min=1)
    owner = np.repeat(np.arange(run.size), counts)
    along = (np.arange(owner.size) - (np.cumsum(counts) - counts)[owner] + 0.5) / counts[owner]
    corners = np.array([pieces.start, pieces.end, pieces.start - 0.5j * run / np.abs(run) * pieces.width])
    start, end, side = mesh.index(corners.real, corners.imag).swapaxes(0, 1)[:, :, owner, None]
    column, row = start + (end - start) * along[:, None] + (side - start) * ACROSS + MARGIN
    inside = (column >= 0) & (column < shape[1] - 1) & (row >= 0) & (row < shape[0] - 1)
    weight = inside * WEIGHTS / 2 / counts[owner, None]
    cell, x, y = inside * (row.astype(int) * shape[1] + column.astype(int)), column % 1, row % 1
    cells = np.stack([cell, cell + 1, cell + shape[1], cell + shape[1] + 1], axis=-1)
    shares = np.stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y], axis=-1) * weight[..., None]
    starts = np.append(0, np.cumsum(counts)) * 4 * ACROSS.size
    return sparse.csc_matrix(
        (shares.ravel().astype(np.float32), cells.ravel(), starts), (shape[0] * shape[1], run.size)
    )
