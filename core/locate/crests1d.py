"""Finding anomalies in a residual, and placing their sources by homogeneity across scales."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..shapes.sections import SIMPLE, Guess
from ..survey.profile import Profile
from ..wavelets.maxima1d import EDGE, clearance, threshold_factor, white_response
from ..wavelets.transform1d import Scalogram, default_scales, scalogram

VOICES = 2  # scales to an octave: the wavelet is two octaves wide, so nothing falls between them
LARGEST_SCALE = 1 / 10  # of the line: a larger wavelet sees both ends
LIKELY = 1.9  # noise levels: a peak that is worth a trial, for on a crowded line the level is the anomalies' own
BROAD = 0.3  # of the strongest anomaly left: a weaker one is not worth a rough fit
NOT_WHITE = 3.3  # levels of white noise: a weaker peak could not give a significant fit


@dataclass(frozen=True, eq=False)
class Candidate:
    """A peak of the residual's modulus, and its source if that is homogeneous."""

    point: complex  # position + i·scale, in metres
    certain: bool  # pure noise would not reach it
    strength: float
    depth: float  # below the sensor, with the index free
    starts: list[Guess]  # the simple forms, the likeliest first


def transform(profile: Profile, values: np.ndarray, *, gradient: bool = False) -> Scalogram:
    """The Poisson-Hardy scalogram of values at the profile's stations."""
    lattice = replace(profile.lattice, values=profile.resample(values, profile.lattice.distance))
    scales = default_scales(round(4 * LARGEST_SCALE * lattice.values.size), VOICES)
    return scalogram(lattice, scales, "poisson-hardy", gradient=gradient)


def detection_limit(coefficients: Scalogram, white: float, margin: float) -> np.ndarray:
    """The modulus that noise does not reach at each scale, with the correlated part taken `margin` times higher.

    Fitting bodies to a correlated background lowers it, and without a margin each round would find more in it.
    """
    least = (white * white_response(coefficients)) ** 2
    correlated = np.maximum(coefficients.background**2 - least, 0)
    return np.sqrt(least + margin**2 * correlated) * threshold_factor(coefficients)


def detect(
    profile: Profile, residual: np.ndarray, coefficients: Scalogram, white: float, margin: float
) -> list[Candidate]:
    """Peaks of the modulus over the noise at its scale, clearest first. `white` is the white noise in nT."""
    scales = coefficients.scales[:, None]
    modulus = np.abs(coefficients.coefficients)
    least = white * white_response(coefficients)
    likely = np.maximum(LIKELY * coefficients.background, NOT_WHITE * least)
    score = modulus / detection_limit(coefficients, white, margin)[:, None]
    crest = (modulus == ndimage.maximum_filter1d(modulus, 3)) & (clearance(coefficients.gaps) > EDGE * scales)
    rows, columns = np.nonzero(crest & (modulus > likely[:, None]))
    slopes = transform(profile, residual, gradient=True)
    claimed = np.zeros(modulus.shape, bool)
    found = []
    for at in np.argsort(-score[rows, columns], kind="stable"):
        row, column = rows[at], columns[at]
        if not claimed[row, column]:
            candidate = _locate(coefficients, slopes, row, column, bool(score[row, column] > 1))
            # The anomaly fills a cone over its source, within which other crests are the same anomaly.
            reach = (candidate.depth / coefficients.spacing + scales).ravel()
            for line, half in zip(claimed, np.ceil(reach).astype(int)):
                line[max(column - half, 0) : column + half + 1] = True
            found.append(candidate)
    return found


def broad_peaks(profile: Profile, values: np.ndarray) -> list[Candidate]:
    """Anomalies at the scale of their greatest amplitude, strongest first, whatever the noise."""
    coefficients, slopes = transform(profile, values), transform(profile, values, gradient=True)
    scales = coefficients.scales[:, None]
    modulus = np.abs(coefficients.coefficients) / np.sqrt(scales)
    peaks = (modulus == ndimage.maximum_filter(modulus, (3, 5))) & (clearance(coefficients.gaps) > EDGE * scales)
    peaks &= np.abs(coefficients.coefficients) > NOT_WHITE * profile.noise * white_response(coefficients)[:, None]
    ranked = sorted(zip(*np.nonzero(peaks & (modulus >= BROAD * modulus.max()))), key=lambda at: -modulus[at])
    return [_locate(coefficients, slopes, row, column, True) for row, column in ranked]


def _locate(coefficients: Scalogram, slopes: Scalogram, row: int, column: int, certain: bool) -> Candidate:
    """Euler's equation near a crest: (ζ − ζ₀)·W′ = −(N + 2)·W, with ζ = b + i·a and ζ₀ = x₀ − i·z."""
    spacing, scale = coefficients.spacing, coefficients.scales[row]
    half = int(np.ceil(scale))
    near = slice(row, row + 2), slice(max(column - half, 0), column + half + 1)
    centre = float(coefficients.distance[column])
    weight = coefficients.scales[near[0], None] ** -1.0
    w, slope = ((c.coefficients[near] * weight).ravel() for c in (coefficients, slopes))
    zeta = (coefficients.distance[near[1]] - centre + 1j * spacing * coefficients.scales[near[0], None]).ravel()
    # Multiplied by W, not by the noisier W′, so that noise does not pull the source upward.
    norm = np.vdot(w * np.abs(w), slope) + 1e-300
    mean, lever = np.vdot(w * np.abs(w), slope * zeta) / norm, np.vdot(w * np.abs(w), w) / norm
    miss, per_index = slope * (zeta - mean), w - slope * lever
    free = float(np.clip(-np.vdot(per_index, miss).real / (np.vdot(per_index, per_index).real + 1e-300) - 2, 0, 3))

    def source(index: float) -> np.ndarray:
        point, size = mean + (index + 2) * lever, scale * spacing
        return np.array([centre + np.clip(point.real, -size, size), np.clip(-point.imag, size / 4, 16 * size)])

    # Along a profile a sphere's field falls off between a cylinder's and its own.
    forms = sorted(SIMPLE, key=lambda form: abs(form.index - free))
    starts = [(form, source(min(form.index, 2.5))) for form in forms]
    strength = float(abs(coefficients.coefficients[row, column]) / np.sqrt(scale))
    return Candidate(complex(centre, scale * spacing), certain, strength, float(source(free)[1]), starts)
