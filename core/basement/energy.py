"""The local energy of a grid in each band, measured tile by tile and kept at the nodes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import fft, ndimage

from ..parallel import jobs
from ..progress import Progress, part
from ..survey.blocks import Block, blocks
from ..survey.grid import Grid
from ..survey.mesh import Mesh
from ..survey.resample import block_mean
from ..survey.terrain import Terrain
from ..wavelets.prepare import fill_gaps, pad, plane_from, plane_moments, remove_plane, resolution
from .bands import ORDER, Bands
from .nodes import Nodes

TILE = 384  # cells along the side of a tile, without its overlap
HALO = 10  # nodes of overlap: five sd of the widest wavelet that a tile measures
HANDOVER = 1.3  # radians per node: coarser bands are measured on the nodes, all at once
ALIAS = 2.9  # radians per node: where the field is cut off before it is sampled there
SHARPEST = 2.0  # radians per cell: the scale at which steel is looked for
HEALED = 0.3  # of the energy there: the most that may be left once it is cut out
SHARP = 20.0  # times the usual energy nearby, at the finest scale: a well, a pipeline or a tie line
NEARBY = 7  # blocks of four cells across the ground that sets that usual energy
SAMPLED = 9  # tiles from which the direction of the lines is judged
DRAPE = 6.0  # cells: the sd of the Gaussian that smooths the surface flown


@dataclass(frozen=True, eq=False)
class Energies:
    """Arrays over the nodes."""

    energy: np.ndarray  # [band, row, column], in nT²
    white: np.ndarray  # [band]: the energy of white noise of 1 nT
    cover: np.ndarray  # the share of a node's cells that have a value
    sensor: np.ndarray  # the elevation that the field was brought to; zero without terrain
    rounding: float  # nT: the step to which the values were stored


@dataclass(frozen=True, eq=False)
class _Tile:
    values: np.ndarray
    mesh: Mesh
    sensor: np.ndarray | None
    core: Block  # the nodes that are this tile's own
    stride: int
    bands: Bands
    count: int  # of the bands that it measures


def measure(
    grid: Grid, nodes: Nodes, bands: Bands, terrain: Terrain | None, executor: Executor | None, progress: Progress
) -> Energies:
    """The energies of a whole grid. The tiles, and so the result, do not depend on the executor."""
    stride, shape = nodes.stride, nodes.mesh.shape
    count = max(int((bands.peaks * nodes.spacing.max() > HANDOVER).sum()), 1)
    cores = blocks(shape, max(TILE // stride, 2 * HALO))

    def tiles() -> Iterator[_Tile]:
        for core in cores:
            outer = [slice(max(own.start - HALO, 0) * stride, (own.stop + HALO) * stride) for own in core]
            mesh = grid.mesh.window(*outer)
            sensor = None if terrain is None else terrain.sensor_at(*mesh.lattice())
            rows, columns = (slice(min(c.start, HALO), min(c.start, HALO) + c.stop - c.start) for c in core)
            yield _Tile(grid.read(*outer), mesh, sensor, (rows, columns), stride, bands, count)

    results = jobs.run(_measure_tile, tiles(), len(cores), executor, part(progress, 0, 0.9))
    energy, others = np.zeros((len(bands.peaks), *shape), np.float32), np.empty((3, *shape))
    for (rows, columns), (fine, rest, _) in zip(cores, results):
        energy[:count, rows, columns], others[:, rows, columns] = fine, rest
    field, cover, sensor = others
    if cover.any() and count < len(bands.peaks):
        coarse = _Spectrum(fill_gaps(remove_plane(field)), nodes.mesh, min(shape) // 2)
        for band in range(count, len(bands.peaks)):
            part(progress, 0.9, 1)(band / len(bands.peaks))
            energy[band] = coarse.energy(bands.gain(band, coarse.east, coarse.north))
    return Energies(energy, _white(bands, grid.mesh), cover, sensor, min(result[2] for result in results))


def line_azimuth(grid: Grid) -> float:
    """Of the rows or the columns, in the plane, whichever are rougher: a gridder smooths across the lines."""
    roughness, pieces = np.zeros(2), blocks(grid.mesh.shape, TILE)
    for block in pieces[:: max(len(pieces) // SAMPLED, 1)]:
        values = grid.read(*block)
        roughness += [np.nansum(np.abs(np.diff(values, 3, axis))) for axis in (1, 0)]
    return math.degrees(math.atan2(*grid.mesh.steps()[:, roughness.argmax()]))


class _Spectrum:
    """A gap-free field, ready to be filtered."""

    def __init__(self, values: np.ndarray, mesh: Mesh, margin: int) -> None:
        padded = pad(values.astype(np.float32), margin)
        self.shape, self.padded, self.values = values.shape, padded.shape, fft.rfft2(padded)
        self.across = 2 * np.pi * fft.rfftfreq(padded.shape[1])
        self.down = 2 * np.pi * fft.fftfreq(padded.shape[0])[:, None]
        (a, b), (c, d) = np.linalg.inv(mesh.steps())
        self.east, self.north = ((p * self.across + q * self.down).astype(np.float32) for p, q in ((a, c), (b, d)))
        self.k = np.maximum(np.hypot(self.east, self.north), np.float32(1e-15))

    def filtered(self, gain: np.ndarray) -> np.ndarray:
        return fft.irfft2(self.values * gain.astype(np.complex64), self.padded)[: self.shape[0], : self.shape[1]]

    def energy(self, gain: np.ndarray) -> np.ndarray:
        """With the two Riesz transforms, so that it does not oscillate across an anomaly."""
        east, north = (self.filtered(1j * gain * along / self.k) for along in (self.east, self.north))
        return (self.filtered(gain) ** 2 + east**2 + north**2) / 2


def _measure_tile(tile: _Tile, progress: Progress = None) -> tuple[np.ndarray, np.ndarray, float]:
    """At its nodes: the energies; the smoothed field, the cover and the sensor's elevation. And the rounding."""
    report, stride, gaps = part(progress), tile.stride, np.isnan(tile.values)
    cell = float(np.linalg.norm(tile.mesh.steps(), axis=0).max())
    cover = block_mean(1.0 - gaps, stride, 0.0)
    flown = None if tile.sensor is None else ndimage.gaussian_filter(tile.sensor, DRAPE, mode="nearest")
    sensor = np.zeros(cover.shape) if flown is None else block_mean(flown, stride, 0.0)
    energy, field = np.zeros((tile.count, *cover[tile.core].shape), np.float32), np.full(cover.shape, np.nan)
    if not cover[tile.core].any():
        return energy, np.array([field[tile.core], cover[tile.core], sensor[tile.core]]), math.inf

    def spectrum_of(values: np.ndarray) -> _Spectrum:
        report(0.0)
        return _Spectrum(values, tile.mesh, HALO * stride // 2)

    residual = remove_plane(tile.values)
    values = fill_gaps(residual)
    if tile.sensor is not None and np.ptp(tile.sensor - flown) > 1e-3 * cell:
        values = _undraped(values, tile.sensor - flown, cell, spectrum_of)
    spectrum = _without_steel(values, gaps, cell, spectrum_of)
    for band in range(tile.count):
        report((band + 1) / (tile.count + 1))
        local = spectrum.energy(tile.bands.gain(band, spectrum.east, spectrum.north))
        energy[band] = block_mean(local, stride, 0.0)[tile.core]
    cutoff = np.exp(-((spectrum.across * stride / ALIAS) ** 8) - (spectrum.down * stride / ALIAS) ** 8)
    middle = np.exp(0.5j * (stride - 1) * (spectrum.across + spectrum.down))  # moves each node onto its first cell
    plane = _plane(tile.values - residual, stride)
    whole = cover > 0.5
    whole[gaps.shape[0] // stride :] = whole[:, gaps.shape[1] // stride :] = False  # part blocks, at the grid's edge
    field = np.where(whole, spectrum.filtered(cutoff * middle)[::stride, ::stride] + plane, np.nan)
    return energy, np.array([field[tile.core], cover[tile.core], sensor[tile.core]]), resolution(tile.values)


def _plane(values: np.ndarray, stride: int) -> np.ndarray:
    """A plane with gaps, at the nodes."""
    rows, columns = (np.arange(size, dtype=float) for size in values.shape)
    middles = (axis[::stride] + (stride - 1) / 2 for axis in (rows, columns))
    return plane_from(plane_moments(values, rows, columns), *middles)


def _undraped(
    values: np.ndarray, relief: np.ndarray, cell: float, spectrum_of: Callable[[np.ndarray], _Spectrum]
) -> np.ndarray:
    """The field on the smoothed surface, to second order: a sensor's ups and downs would pass for shallow rock.

    An aircraft follows only part of the ground's relief, so the data say how much of the correction they want.
    """
    out = values
    for _ in range(3):  # the later gradients are no longer of a field with those ups and downs in it
        spectrum = spectrum_of(out)
        reach = max(float(np.abs(relief).max()), cell)  # the series diverges at wavelengths shorter than the relief
        first, second = (spectrum.filtered(spectrum.k**n * np.exp(-((spectrum.k * reach / 1.5) ** 4))) for n in (1, 2))
        change = relief * (first - relief / 2 * second)
        have, want = (ndimage.gaussian_laplace(each, 1.5)[6:-6, 6:-6] for each in (values, change))
        out = values + np.clip(-(have * want).sum() / max((want**2).sum(), 1e-30), 0, 1) * change
    # A tile cannot give the gradient of the longest wavelengths. What they leave is locally in step with the relief.
    have, want = (ndimage.gaussian_laplace(each, 1.5) for each in (out, relief))
    product, square = (ndimage.gaussian_filter(each * want, 1.5 * DRAPE) for each in (have, want))
    return out - relief * product / (square + 0.05 * square.mean())


def _without_steel(
    values: np.ndarray, gaps: np.ndarray, cell: float, spectrum_of: Callable[[np.ndarray], _Spectrum]
) -> _Spectrum:
    """The field less narrow anomalies that are far sharper than the ground around them.

    The crest of a strong body in the basement stands out too. But cutting that out leaves a scar that is sharper
    than the crest was, and so it is put back.
    """

    def energy(spectrum: _Spectrum, order: int) -> np.ndarray:
        relative = (spectrum.k * cell / SHARPEST) ** 2
        return spectrum.energy((relative * np.exp(1 - relative)) ** (order // 2))

    def without(cells: np.ndarray) -> _Spectrum:
        return spectrum_of(fill_gaps(np.where(cells | gaps, np.nan, values)))

    whole = spectrum_of(values)
    compact = energy(whole, 4)
    usual = ndimage.median_filter(
        np.nan_to_num(block_mean(np.where(gaps, np.nan, compact), 4, 0.0), nan=np.inf), NEARBY
    )
    sharp = ndimage.binary_dilation(compact > SHARP * usual.repeat(4, 0).repeat(4, 1)[: len(gaps), : gaps.shape[1]])
    if not sharp.any():
        return whole
    cut, (patch, count) = without(sharp), ndimage.label(ndimage.binary_dilation(sharp, iterations=2))
    before, after = (np.bincount(patch.ravel(), energy(each, ORDER).ravel(), count + 1) for each in (whole, cut))
    steel = sharp & (after < HEALED * before)[patch]
    return cut if (steel == sharp).all() else without(steel)


def _white(bands: Bands, mesh: Mesh) -> np.ndarray:
    east, north = np.meshgrid(*[np.linspace(-2, 2, 161)] * 2)
    area = (mesh.cell * bands.peaks / 40 / (2 * np.pi)) ** 2  # of one sample, as a share of the grid's spectrum
    return area * [(bands.gain(band, peak * east, peak * north) ** 2).sum() for band, peak in enumerate(bands.peaks)]
