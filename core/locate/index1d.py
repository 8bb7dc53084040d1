"""The structural index of a fitted body, measured from the wavelet coefficients of its own anomaly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..shapes.sections import SPHERE, Section
from ..wavelets.transform1d import Scalogram

NODES = 96  # of the quadrature over the whole line
HEIGHTS = (0.3, 2.5)  # depths: finer scales are noise, and coarser ones belong to the neighbours
LEAST_SCALES = 3


@dataclass(frozen=True, eq=False)
class IndexFit:
    """The log-log line from which N is measured: y = log10(|W|/a^γ) against x = log10(a + z), lengths in metres."""

    x: np.ndarray
    y: np.ndarray
    slope: float
    intercept: float


def own_coefficients(section: Section, position: float, heights: np.ndarray) -> np.ndarray:
    """Poisson-Hardy coefficients of a section alone on an endless, level line, normalized 1/a, at scales in metres."""
    if section.form is not SPHERE:
        # The wavelet takes the second derivative of the field continued upward, which is known in closed form.
        index, u = section.form.index, position - 1j * heights[:, None] - section.corners
        bend = (index * (index + 1) or -1) * u ** -(index + 2.0) @ section.form.signs
        return complex(*section.amplitudes) * np.conj(bend) * heights**2
    angle = (np.arange(NODES) + 0.5) * np.pi / NODES - np.pi / 2
    reach = np.sqrt(heights * section.depth)[:, None]
    x = reach * np.tan(angle)
    wavelet = 2j / np.pi / (x / heights[:, None] + 1j) ** 3
    field = section.field((position + x).ravel() - 1j * section.level).reshape(x.shape)
    return (field * wavelet.conj() * reach / np.cos(angle) ** 2).sum(axis=1) * np.pi / NODES / heights


def log_line(heights: np.ndarray, modulus: np.ndarray, depth: float, weights: np.ndarray | None = None) -> IndexFit:
    """The straight line through log(modulus) against log(height + depth)."""
    x, y = np.log10(heights + depth), np.log10(modulus + 1e-300)
    slope, intercept = np.polyfit(x, y, 1, w=weights)
    return IndexFit(x, y, float(slope), float(intercept))


def measure_index(section: Section, residual: Scalogram) -> tuple[float, IndexFit]:
    """N = −β − 2, β the slope of log(|W|/a²) on log(a + z) over the body, with its neighbours removed.

    A profile is continued upward as if the body were long across it. Over a sphere the coefficients are
    corrected for that, by the ratio of the fitted sphere's true decay to the decay of its profile.
    """
    heights = residual.scales * residual.spacing
    off = np.abs(np.log(heights / (section.depth * np.sqrt(np.prod(HEIGHTS)))))
    rows = np.flatnonzero(off <= max(np.log(HEIGHTS[1] / HEIGHTS[0]) / 2, np.sort(off)[LEAST_SCALES - 1]))
    # Over the middle of a wide body the two edges cancel, so it is read over an edge.
    wide = section.size("half_width") > section.depth
    column = int(np.abs(residual.distance - (section.corners[0].real if wide else section.position)).argmin())
    heights, root = heights[rows], np.sqrt(residual.scales[rows])
    own = own_coefficients(section, residual.distance[column], heights)
    modulus = np.abs(own + residual.coefficients[rows, column] / root)
    clarity = np.minimum(np.abs(own) * root / (residual.background[rows] + 1e-300), 100)
    if section.form is SPHERE:
        decay = heights**2 / (heights + section.depth) ** 5 / np.abs(own)
        modulus *= decay / decay[0]
    line = log_line(heights, modulus / heights**2, section.depth, clarity / clarity.max())
    return -line.slope - 2, line
