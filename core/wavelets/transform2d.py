"""The 2-D continuous wavelet transform of a grid of any size."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..errors import InputError
from ..progress import Progress, part
from ..survey.blocks import Block, blocks, read_coarse
from ..survey.grid import Grid
from ..survey.resample import AFTER, BEFORE, lagrange_weights, sharpen, upsample
from .prepare import fill_gaps, plane_from, plane_moments
from .spectra import Wavelet, wavelet_named
from .spectrum2d import Spectrum

ORIENTATIONS = ("all", "separable")
MAX_SCALES = 256  # a band each; a scale every eighth of an octave on the largest grid needs under half of these
SUPPORT = 12  # scales from its centre, beyond which a wavelet adds under a thousandth
BLOCK = 2048  # cells along a block: about 0.4 GB of work arrays, and under a second between two chances to cancel
LARGEST_FINE = 24.0  # cells: on a grid of several blocks, larger scales are computed on a coarser lattice
PADDING = 4  # scales: the extension is only a guess at what lies beyond the edge, so more of it gains nothing


@dataclass(frozen=True, eq=False)
class Coefficients2D:
    """One scale on one block of the grid, in single precision, with NaN in the gaps."""

    scale_index: int
    rows: slice
    columns: slice
    modulus: np.ndarray
    phase: np.ndarray  # radians


def default_scales(shape: tuple[int, int]) -> list[float]:
    """Octaves from one cell to an eighth of the grid's shorter side, and at most eight of them."""
    return [2.0**octave for octave in range(min(max(int(math.log2(min(shape) / 8)), 1), 7) + 1)]


def cwt2d(
    grid: Grid,
    scales: Sequence[float],
    *,
    wavelet: str = "farshad-sailhac",
    orientation: str = "all",
    normalization: float = 0.0,
    progress: Progress = None,
) -> Iterator[Coefficients2D]:
    """Yield the transform block by block, normalized by 1/a and by a^−`normalization`. Scales a are in cells.

    With `orientation` "all", each cell has the coefficient of its strongest orientation, taken northward. With
    "separable" the wavelet is ψ(east)·ψ(north), as published (doi 10.22144/ctu.jsi.2020.098), and is blind to
    half of all strikes. A plane is removed and gaps are filled first.
    """
    chosen = wavelet_named(wavelet)
    if orientation not in ORIENTATIONS:
        raise InputError(f"Unknown orientation {orientation!r}. Use one of: {', '.join(ORIENTATIONS)}.")
    if not 0 < len(scales) <= MAX_SCALES:
        raise InputError(f"Give between 1 and {MAX_SCALES} scales, not {len(scales)}.")
    if not all(0 < scale <= max(grid.mesh.shape) for scale in scales):
        raise InputError(f"Each scale must lie above zero and within the grid's {max(grid.mesh.shape)} cells.")
    if not math.isfinite(normalization):
        raise InputError(f"The normalization must be a number, not {normalization}.")
    return _Transform(grid, list(scales), chosen, orientation == "separable", normalization).run(progress)


@dataclass
class _Transform:
    grid: Grid
    scales: list[float]
    wavelet: Wavelet
    separable: bool
    normalization: float

    def run(self, progress: Progress) -> Iterator[Coefficients2D]:
        tiles = blocks(self.grid.mesh.shape, BLOCK)
        moments = np.zeros((3, 4))
        for done, tile in enumerate(tiles):
            part(progress, 0, 0.05)(done / len(tiles))
            moments += plane_moments(self.grid.read(*tile), *self._axes(tile, 1))
        if not moments[0, 0]:
            raise InputError("All cells are empty. Check the band and the extent.")
        strides = [1 if len(tiles) == 1 else 4 ** max(math.ceil(math.log(a / LARGEST_FINE, 4)), 0) for a in self.scales]
        report, done = part(progress, 0.05, 1), 0
        for stride in sorted(set(strides)):
            indices = [i for i, own in enumerate(strides) if own == stride]
            for tile in tiles:
                fraction = done / (len(tiles) * len(strides))
                for block in self._tile(tile, stride, indices, moments, part(report, fraction, fraction)):
                    done += 1
                    report(done / (len(tiles) * len(strides)))
                    yield block

    def _axes(self, block: Block, stride: int) -> list[np.ndarray]:
        """Rows and columns of a block's coarse cells, from -1/2 to 1/2 over the grid."""
        return [
            (np.arange(s.start, s.stop, stride) + stride / 2) / n - 0.5 for s, n in zip(block, self.grid.mesh.shape)
        ]

    def _tile(
        self, tile: Block, stride: int, indices: list[int], moments: np.ndarray, poll: Callable[[float], None]
    ) -> Iterator[Coefficients2D]:
        mesh, largest = self.grid.mesh, max(self.scales[i] for i in indices)
        halo = math.ceil(SUPPORT * largest / stride) * stride
        rows, columns = (
            slice(max(s.start - halo, 0) // stride * stride, min(s.stop + halo, n)) for s, n in zip(tile, mesh.shape)
        )
        values = read_coarse(self.grid, (rows, columns), stride, poll, least=0.0)
        inner = tuple(slice(s.start - o.start, s.stop - o.start) for s, o in zip(tile, (rows, columns)))
        gaps = np.isnan(values[inner] if stride == 1 else self.grid.read(*tile))
        values -= plane_from(moments, *self._axes((rows, columns), stride))
        values = fill_gaps(values if stride == 1 else sharpen(values, stride))
        poll(0)
        steps = mesh.window(*tile).steps() * stride / mesh.cell
        spectrum = Spectrum(values, steps, min(math.ceil(PADDING * largest / stride), max(values.shape), BLOCK // 4))
        del values
        for index in indices:
            scale = self.scales[index]
            fields = (spectrum.separable if self.separable else spectrum.steerable)(self.wavelet, scale)
            modulus, phase = self._polar([_restore(field, inner, stride) for field in fields])
            modulus *= np.float32(scale ** (1 - self.normalization))
            if gaps.any():
                modulus[gaps] = phase[gaps] = np.nan
            yield Coefficients2D(index, *tile, modulus, phase)

    def _polar(self, fields: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        real, imaginary = fields[:2]
        power = imaginary * imaginary
        if not self.separable:
            power += fields[2] * fields[2]
            imaginary = np.copysign(np.sqrt(power), fields[2])
        power += real * real
        # Correlating with the wavelet turns the phase back a quarter for each derivative that it takes.
        for _ in range(self.wavelet.order * (2 if self.separable else 1) % 4):
            real, imaginary = imaginary, -real
        return np.sqrt(power, out=power), np.arctan2(imaginary, real)


def _restore(field: np.ndarray, inner: tuple[slice, ...], stride: int) -> np.ndarray:
    """The cells `inner` of the fine lattice, from a field at the centres of its blocks."""
    if stride == 1:
        return field[inner]
    shifted = [range(s.start + stride // 2, s.stop + stride // 2) for s in inner]  # from the centre before the first
    padded = np.pad(field, (BEFORE + 1, AFTER), mode="reflect", reflect_type="odd")
    coarse = padded[tuple(slice(s[0] // stride, s[-1] // stride + BEFORE + AFTER + 1) for s in shifted)]
    fine = upsample(coarse, lagrange_weights((np.arange(stride) + 0.5) / stride))
    return fine[tuple(slice(s[0] % stride, s[0] % stride + len(s)) for s in shifted)]
