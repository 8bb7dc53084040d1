"""The scale-maxima estimates: N from the decay of a ridge, and depth = k·a_m·Δ (doi 10.22144/ctu.jsi.2020.098).

Both come from the ridge of an ideal source under the actual main field, wavelet, input and normalization.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ..errors import InputError
from ..locate.index1d import IndexFit, log_line
from ..wavelets.maxima1d import Maximum, follow_ridge, vertex, white_response
from ..wavelets.spectra import wavelet_named
from ..wavelets.transform1d import Scalogram

INDICES = np.linspace(0, 3, 61)
LOG_SCALES = np.linspace(np.log(0.01), np.log(40), 133)  # of the ideal ridges, in depths
DEPTH_STEPS = 30  # in the search for the z that makes the line straightest
VERTICAL = (0.0, 1.0)
PRINTED = {0.0: (0.2026, 0.5981, 1.0991, 1.1247), 1.5: (2.0474, 3.6475, 4.4214, 4.9918)}  # gradient: n → k of N = 0…3
PRINTED_FIELD = (-0.1078, 0.7782, -0.4711)  # a parabola in N, from 1 to 3
SPAN = (1 / 4, 2.0)  # of the maximum's scale: the stretch of ridge that is read. Coarser scales blend neighbours
RIDGE_ERROR = 0.01  # relative error of a ridge without noise, from sampling and the ends of the line
SAMPLES_PER_OCTAVE = 2  # independent ones along a ridge
NOISY = 0.2  # relative error of a maximum beyond which its scale is that of the noise
SHIFT = 3.0  # relative change in a maximum's scale per relative error of its ridge, which is flat at the top
METHOD_SD = 0.06  # of the depth: bodies are not ideal sources, and neighbours shift a maximum


@dataclass(frozen=True, eq=False)
class Reading:
    """What one maximum says. The depth is below the sensor."""

    index: float
    depth: float
    depth_sd: float
    line: IndexFit


@lru_cache(maxsize=64)
def _ideal_ridges(wavelet: str, gradient: bool, field: tuple[float, float]) -> np.ndarray:
    """log|W|, normalized 1/a, along the crest over a source at unit depth: [index, scale].

    Long bodies have the spectrum ω^(N−1)·e^−ω whatever the field. From N = 2 the ridge blends into an induced sphere's.
    """
    omega = np.geomspace(1e-4, 40, 240)
    passed = wavelet_named(wavelet).gain(np.exp(LOG_SCALES)[:, None] * omega) * omega ** (1 + gradient)
    ridges = np.log(np.exp(-omega) * omega ** (np.minimum(INDICES, 2)[:, None] - 1) @ passed.T)
    along, down = field
    z_z, x_z = 2 / 3 * omega**2 * special.kn(2, omega), -2j / 3 * omega**2 * special.k1(omega)
    x_x = 2 * omega * special.k1(omega) - z_z
    sphere = (3 * along**2 - 1) * x_x - 6 * along * down * x_z + (3 * down**2 - 1) * z_z
    shifts = np.exp(1j * omega[:, None] * np.linspace(-0.5, 0.5, 41))
    share = np.maximum(INDICES - 2, 0)[:, None]
    return (1 - share) * ridges + share * np.log(np.abs(passed * sphere @ shifts).max(axis=1))


def ideal_ridges(wavelet: str, gradient: bool, field: np.ndarray | None) -> np.ndarray:
    """The ideal ridges under a main field given across, along and below the line; None stands for a vertical one."""
    plane = VERTICAL if field is None else (round(float(field[1]), 2), round(float(field[2]), 2))
    return _ideal_ridges(wavelet, gradient, plane)


def computed_factors(wavelet: str, gradient: bool, normalization: float, field: np.ndarray | None) -> np.ndarray:
    """k for each of `INDICES`, and NaN for a source that has no maximum over scale."""
    factors = np.full(INDICES.size, np.nan)
    for at, ridge in enumerate(ideal_ridges(wavelet, gradient, field) + (0.5 - normalization) * LOG_SCALES):
        top = int(ridge.argmax())
        if 0 < top < ridge.size - 1:
            factors[at] = np.exp(-LOG_SCALES[top] - vertex(*ridge[top - 1 : top + 2]) * np.diff(LOG_SCALES[:2])[0])
    return factors


def printed_factors(wavelet: str, gradient: bool, normalization: float) -> np.ndarray:
    """The papers' k for each of `INDICES`."""
    if wavelet != "farshad-sailhac" or normalization not in (PRINTED if gradient else (0,)):
        raise InputError(
            "The papers print k only for the Farshad-Sailhac wavelet: on the field with n = 0, and on the gradient "
            "with n = 0 or 1.5. Use one of those, or the computed k."
        )
    if gradient:
        return np.interp(INDICES, range(4), PRINTED[normalization])
    return np.where(INDICES >= 1, np.polyval(PRINTED_FIELD, INDICES), np.nan)


def read_maximum(
    scalogram: Scalogram, maximum: Maximum, white: float, field: np.ndarray | None, *, printed_k: bool = False
) -> Reading | None:
    """N and depth of the source of a maximum, or None if no source could give one. `white` is the noise in nT.

    N is the slope of log(W/a²) on log(a + z), for the z that makes that line straightest. The ridge is first
    corrected, by the ideal source's, for the bend that the wavelet and a round body put in the line.
    """
    wavelet, gradient, normalization = scalogram.wavelet, scalogram.gradient, scalogram.normalization
    factors = computed_factors(wavelet, gradient, normalization, field)
    if not np.isfinite(factors).any():
        return None
    rows, modulus, error = _ridge(scalogram, maximum, white)
    blur = float(error[rows == maximum.row][0])
    if blur > NOISY:
        return None
    heights, peak = scalogram.scales[rows] * scalogram.spacing, maximum.scale * scalogram.spacing
    # For each N, the depths near the one that its k gives.
    depths = (np.nan_to_num(factors, nan=1) * peak)[:, None] * np.exp(np.linspace(-0.15, 0.15, DEPTH_STEPS + 1))
    ridges = ideal_ridges(wavelet, gradient, field)
    ideal = np.array([np.interp(np.log(heights / z[:, None]), LOG_SCALES, ridge) for z, ridge in zip(depths, ridges)])
    weights = error**-2.0
    bend = np.log(modulus) - ideal
    chi2 = (bend - (bend @ weights / weights.sum())[..., None]) ** 2 @ weights
    # The steps in depth cost more χ² than tells one N from the next, so each N's minimum is interpolated.
    column = chi2.argmin(axis=1)
    before, middle, after = np.take_along_axis(chi2, column.clip(1, DEPTH_STEPS - 1)[:, None] + [-1, 0, 1], axis=1).T
    curve = np.maximum(before - 2 * middle + after, 1e-30)
    least = np.where(column % DEPTH_STEPS, middle - (before - after) ** 2 / (8 * curve), chi2.min(axis=1)).clip(0)
    least[np.isnan(factors)] = np.inf
    best = int(least.argmin()), column[least.argmin()]
    used = printed_factors(wavelet, gradient, normalization) if printed_k else factors
    known = np.isfinite(used)
    candidates = np.interp(INDICES, INDICES[known], used[known]) * peak
    index, depth = float(INDICES[best[0]]), float(candidates[best[0]])

    independent = max(SAMPLES_PER_OCTAVE * np.log2(heights[-1] / heights[0]), 1) / rows.size
    misfit = max(least.min() / max(rows.size - 3, 1), 1)
    belief = np.exp((least.min() - least) * min(independent, 1) / misfit / 2)
    variance = belief @ (np.nan_to_num(factors * peak) - depth) ** 2 / belief.sum()
    order = wavelet_named(wavelet).order
    straight = np.exp(bend[best]) * (heights / depths[best] + 1) ** -(index + order + gradient)
    line = log_line(heights, straight, float(depths[best]), 1 / error)
    crooked = np.sqrt(least.min() / weights.sum())
    relative = np.hypot(METHOD_SD, min(np.hypot(SHIFT * blur, 2 * SHIFT * crooked), 1))
    return Reading(index, depth, float(np.sqrt(variance + (relative * depth) ** 2)), line)


def _ridge(scalogram: Scalogram, maximum: Maximum, white: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of the ridge around a maximum, its modulus normalized 1/a, and the relative error of that."""
    scales, modulus = scalogram.scales, np.abs(scalogram.coefficients)
    columns = follow_ridge(modulus, maximum.row, maximum.column).clip(1, modulus.shape[1] - 2)
    near = np.abs(columns - maximum.column) <= np.maximum(scales, maximum.scale)
    near &= (scales >= SPAN[0] * maximum.scale) & (scales <= SPAN[1] * maximum.scale)
    near[max(maximum.row - 1, 0) : maximum.row + 2] = True
    rows = np.flatnonzero(near)
    before, crest, after = (modulus[rows, columns[rows] + step].astype(float) for step in (-1, 0, 1))
    crest += np.array([vertex(*three) for three in zip(before, crest, after)]) * (after - before) / 4
    crest = np.maximum(crest, 1e-300) * scales[rows] ** scalogram.normalization
    noise = white * white_response(scalogram)[rows] * scales[rows] ** scalogram.normalization
    # Below two samples the wavelet reaches past the Nyquist frequency.
    error = np.hypot(noise / crest, RIDGE_ERROR * np.maximum(2 / scales[rows], 1) ** 2)
    return rows, crest / np.sqrt(scales[rows]), np.minimum(error, 10)
