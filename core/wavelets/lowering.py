"""Continuing a high survey down toward the ground, as far as its noise allows.

Beds that have merged at the sensor then come apart, so that what is found depends little on the height flown.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from .prepare import fill_gaps, pad, wavenumbers

BAND = (0.45, 0.9)  # of the highest wavenumber, where noise would flatten the spectrum
RINGS = 6
KEPT = 1.0  # cells of depth that the spectrum's decay must still show afterwards, in every part of that band
LEAST = 0.3  # cells: less changes nothing that a wavelet sees
MARGIN = 16  # cells of padding


def lowered(values: np.ndarray, steps: np.ndarray, most: float) -> tuple[np.ndarray, float]:
    """The values up to `most` cells lower, and by how many. `steps` takes (column, row) to the plane, in cells."""
    if most < LEAST:
        return values, 0.0
    filled = fill_gaps(values)
    top = np.pi / np.linalg.norm(steps, axis=0).max()
    taper = np.outer(*map(np.hanning, values.shape))
    k, power = np.hypot(*wavenumbers(values.shape, steps)), np.abs(fft.rfft2(filled * taper)) ** 2
    edges = np.linspace(*BAND, RINGS + 1) * top
    levels = np.log([power[(k >= low) & (k < high)].mean() + 1e-300 for low, high in zip(edges, edges[1:])])
    half = RINGS // 2
    decay = (levels[:half] - levels[half:]).min() / (2 * (edges[half] - edges[0]))
    drop = float(min(most, decay - KEPT))
    if not drop >= LEAST:
        return values, 0.0
    padded = pad(filled, MARGIN)
    gain = np.exp(np.minimum(np.hypot(*wavenumbers(padded.shape, steps)), edges[-1]) * drop)
    out = fft.irfft2(fft.rfft2(padded) * gain, padded.shape)
    return out[: values.shape[0], : values.shape[1]] + 0 * values, drop
