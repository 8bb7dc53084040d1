"""Where a grid stands out from its own noise: maxima of the modulus over position, at each scale."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from ..progress import Progress, part
from ..survey.resample import block_mean
from .prepare import fill_gaps, remove_plane
from .spectra import WAVELETS
from .spectrum2d import Spectrum

WAVELET = WAVELETS["farshad-sailhac"]
SMALLEST = math.sqrt(2)  # cells. It still answers to a source one cell deep; smaller ones answer to the gridder
FINEST = 2.0  # lattice steps: a scale is computed on the coarsest lattice where it is still this large
THRESHOLD = 5.5  # standard deviations, over three components: Gaussian noise passes it once in a million places
AROUND = 6.0  # scales, which is about the reach of a fit's weights
HALF = 20  # nodes to each side, over which the texture of the ground is measured: five to ten scales
AT_RIM = 2.5  # times that on the outermost nodes, whose noise the padding turns into a step
QUARTILE = 0.3186  # of |x| for a standard normal. Anomalies may fill half a map, so a median would measure them
_RADII = np.hypot(*np.ogrid[-HALF:HALF, -HALF:HALF])


@dataclass(frozen=True)
class Maximum:
    column: float
    row: float
    scale: float  # cells
    modulus: float  # with a gain that ignores scale, so roughly in proportion to the anomaly
    contrast: float  # in standard deviations of the noise at this scale
    typical: float = 0.0  # the median modulus around it
    highest: float = 0.0  # and the largest one within `AROUND`


def stride_for(scale: float) -> int:
    """The spacing, in cells, of the lattice on which a scale is computed."""
    return 2 ** max(int(math.log2(scale / FINEST) + 1e-9), 0)


def modulus_at(values: np.ndarray, steps: np.ndarray, maximum: Maximum) -> float:
    """The modulus of any grid at one maximum's place and scale, by a direct sum. It is rough near gaps and edges."""
    stride = stride_for(maximum.scale)
    rows, columns = (
        np.clip(round(at) + np.arange(-HALF, HALF) * stride, 0, size - 1)
        for at, size in zip((maximum.row, maximum.column), values.shape)
    )
    nodes = values[rows[:, None], columns].ravel()
    gaps = nodes != nodes
    nodes[gaps] = 0.0 if gaps.all() else nodes[~gaps].mean()
    return float(np.linalg.norm(_stencils(round(maximum.scale / stride, 3), tuple(steps.round(2).flat)) @ nodes))


@lru_cache(maxsize=16)
def _stencils(scale: float, steps: tuple[float, ...]) -> np.ndarray:
    """The three steerable wavelets on the nodes about (HALF, HALF), blind to a plane."""
    impulse = Spectrum((_RADII == 0).astype(float), np.reshape(steps, (2, 2)), HALF)
    stencils = np.reshape(impulse.steerable(WAVELET, scale), (3, -1)).astype(float)
    plane = np.linalg.qr(np.vstack([np.ones(_RADII.size), np.indices(_RADII.shape).reshape(2, -1)]).T)[0]
    return stencils - stencils @ plane @ plane.T


def surroundings(modulus: np.ndarray, scale: float) -> tuple[float, float]:
    """The `typical` and `highest` modulus about node (HALF, HALF), for a scale in nodes. Gaps are NaN."""
    valid = modulus == modulus
    values = modulus[valid]
    highest = modulus[valid & (AROUND * scale >= _RADII)].max(initial=0.0)
    return float(np.partition(values, values.size // 2)[values.size // 2]), float(highest)


def find_maxima(
    values: np.ndarray, steps: np.ndarray, largest: float, floor: float, progress: Progress = None
) -> list[Maximum]:
    """Maxima of the Farshad-Sailhac modulus over all orientations, strongest first, at half-octave scales.

    `steps` is the mesh's, in cells, and `floor` the least noise to assume, in nT. The noise is measured along
    rows and along columns apart, so flight-line stripes raise the threshold for their own direction alone.
    """
    scales = SMALLEST * np.sqrt(2) ** np.arange(max(int(2 * math.log2(largest / SMALLEST) + 1e-9), 0) + 1)
    level, stride = fill_gaps(remove_plane(values)), 0
    valid = ndimage.binary_fill_holes(values == values).astype(float)  # a clipped peak is a gap, and still a maximum
    found = []
    for done, scale in enumerate(scales):
        part(progress)(done / len(scales))
        if stride != stride_for(scale):
            stride = stride_for(scale)
            spectrum = Spectrum(block_mean(level, stride, 0.0), steps * stride, int(8 * FINEST))
            inside = block_mean(valid, stride, 0.0) > 0.5
            threshold = THRESHOLD * np.where(ndimage.binary_erosion(inside), 1, AT_RIM)
        if not inside.any():
            break
        even, east, north = spectrum.steerable(WAVELET, scale)
        power = even * even + east * east + north * north
        turn = math.atan2(steps[1, 0], steps[0, 0])
        parts = even, east * math.cos(turn) + north * math.sin(turn), north * math.cos(turn) - east * math.sin(turn)
        least = floor * 0.1 / scale  # the wavelet passes about this much of white noise
        noise = [
            max(float(np.quantile(np.abs(p[inside][:: 1 + inside.size // 20000]), 0.25)) / QUARTILE, least)
            for p in parts
        ]
        contrast = np.sqrt(sum((p / sd) ** 2 for p, sd in zip(parts, noise)))
        peaks = (
            inside
            & (contrast > threshold)
            & (power >= ndimage.maximum_filter(power, 2 * math.ceil(scale / stride) + 1))
        )
        offset, modulus = (
            (stride - 1) / 2,
            np.pad(np.where(inside, np.sqrt(power), np.nan), HALF, constant_values=np.nan),
        )
        for r, c in np.argwhere(peaks).tolist():
            around = surroundings(modulus[r : r + 2 * HALF, c : c + 2 * HALF], scale / stride)
            place = c * stride + offset, r * stride + offset, float(scale)
            found.append(Maximum(*place, math.sqrt(power[r, c]), float(contrast[r, c]), *around))
    return sorted(found, key=lambda maximum: -maximum.modulus)
