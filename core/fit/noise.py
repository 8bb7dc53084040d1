"""The noise model: geology is correlated noise, so data and model are whitened alike before they are compared."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import sparse

from .window import LAGS, Window

Weighting = Callable[[np.ndarray], np.ndarray]  # rows of values at a window's points, to weighted columns

IN_ROW = int((LAGS[:, 0] == 0).sum())  # the first lags, which stay on a point's own row or line
ADJACENT = np.array([(0, -1), (-1, 0)])
CAP = 0.05  # of the misfit's rms, added as white noise: on real grids the shortest wavelengths belong to the gridder
OWN_CAP = 0.5  # of the body's own misfit, added likewise: a real body's fine detail is not that of a box
LEAST_SAMPLES = 8  # for each lag: with fewer, the filter would learn the sample rather than the noise
PATCH = 2.5  # lattice steps over which the local strength of the noise is measured
ORDINARY = 1.5  # local variance up to this many times the median is chance, and is not weighted down
BACKGROUND = 1.0  # extents, the width of the mean taken away: with more, fits sink into the regional field
FOCUS = 2.2  # extents from the outline at which a point's weight is halved, so that neighbours pull little
NORMAL = 0.455  # the median of a squared normal deviate
MOST_REPEATS = 12.0  # along one axis: a smoother misfit is the body's own, not noise
POWER = 0.7  # on the repeats. Counted in full they count the body's misfit as noise, and the simplest shape always wins


def whitener(window: Window, misfit: np.ndarray, floor: float) -> Weighting:
    """Turn noise like `misfit` into independent values of unit variance.

    Each point is predicted from its earlier neighbours by an autoregressive filter learned from the misfit.
    A point that lacks some neighbours, at an edge or a gap, gets the best filter on those it has.
    Patches that are rougher than the rest, such as another body's anomaly, count for less. `floor` is the
    least noise to assume, in nT.
    """
    misfit, levels = _without_levels(window, misfit)
    count, neighbours = misfit.size, window.pattern.neighbours()
    variance = float(misfit @ misfit) / count
    for lags in (len(LAGS), IN_ROW):  # a window over a few lines can still be whitened along them
        neighbours = neighbours[:, :lags]
        present = neighbours >= 0
        whole = present.all(axis=1)
        if whole.sum() >= LEAST_SAMPLES * lags:
            break
    else:
        return _with_levels(window, lambda rows: rows.T / np.sqrt(variance + floor**2), levels)
    stencil = np.column_stack([np.arange(count), np.maximum(neighbours, 0)])
    samples = misfit[stencil[whole]]
    covariance = samples.T @ samples / len(samples)
    covariance = covariance + (CAP**2 * variance + OWN_CAP**2 * _own_misfit(window, misfit) + floor**2) * np.eye(
        len(covariance)
    )

    _, example, pattern = np.unique(present @ (1 << np.arange(lags)), return_index=True, return_inverse=True)
    has = present[example]
    systems = np.where(has[:, :, None] & has[:, None, :], covariance[1:, 1:], np.eye(lags))
    filters = np.linalg.solve(systems, (covariance[0, 1:] * has)[:, :, None])[:, :, 0]
    spread = np.sqrt(covariance[0, 0] - filters @ covariance[0, 1:])
    weights = (np.column_stack([np.ones(len(filters)), -filters]) / spread[:, None])[pattern]
    weights /= _local_strength(window, (weights * misfit[stencil]).sum(axis=1))[:, None]
    matrix = sparse.csr_matrix(
        (weights.ravel(), stencil.ravel(), np.arange(0, weights.size + 1, lags + 1)), (count, count)
    )
    return _with_levels(window, lambda rows: matrix @ rows.T, levels)


def _own_misfit(window: Window, misfit: np.ndarray) -> float:
    """The variance by which the misfit over a body exceeds that of the ground around it, at its wavelengths."""
    power = (misfit - window.smoother(BACKGROUND * window.size)(misfit[None])[0]) ** 2
    near = window.remoteness < 1
    if near.all() or not near.any():
        return 0.0
    around = np.median(power[~near]) / NORMAL  # a mean would measure the neighbours
    return max(float(power[near].mean() - ORDINARY * around), 0.0)


def high_pass(window: Window, misfit: np.ndarray, floor: float) -> Weighting:
    """Take away the background under a body, and scale what is left of `misfit` to the χ² that it is worth.

    This weighting learns nothing but a scale. A learned filter would take a real, imperfect body for noise
    (a dyke for the grain of the ground, say), so bodies are first found and shaped under this one.
    """
    background = window.smoother(BACKGROUND * window.size)
    taper = 1 / np.sqrt(1 + (window.remoteness / FOCUS) ** 4)
    left, levels = _without_levels(window, misfit - background(misfit[None])[0])
    tapered = left * taper
    # Neighbouring misfits are alike, so several points make one independent value.
    repeats = 1.0
    for other in window.pattern.neighbours(ADJACENT).T:
        own, next_to = tapered[other >= 0], tapered[other[other >= 0]]
        together, apart = np.sum((own + next_to) ** 2), np.sum((own - next_to) ** 2)
        repeats *= np.sqrt(np.clip(together / (apart + 1e-200), 1, MOST_REPEATS))
    weight = taper / np.sqrt(repeats**POWER * np.sum(tapered**2) / np.sum(taper**2) + floor**2)
    return _with_levels(window, lambda rows: ((rows - background(rows)) * weight).T, levels)


def low_pass(window: Window, misfit: np.ndarray, width: float, floor: float) -> Weighting:
    """Smooth over `width` metres, and scale what is left of `misfit` to the χ² that it is worth."""
    smooth = window.smoother(width)
    repeats = max(2 * np.pi * (width / window.spacing) ** 2, 1)
    spread = np.sqrt(repeats * np.mean(smooth(misfit[None]) ** 2) + floor**2)
    return lambda rows: smooth(rows).T / spread


def _without_levels(window: Window, misfit: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The misfit less the level of each line, and how far off each line's level may be."""
    lines = window.pattern.lines
    if lines is None:
        return misfit, None
    count = np.bincount(lines)
    levels = np.bincount(lines, misfit) / count
    return misfit - levels[lines], np.sqrt(levels**2 + np.median(levels**2))


def _with_levels(window: Window, weighting: Weighting, levels: np.ndarray | None) -> Weighting:
    """The weighting of noise that also has an offset on each line, of standard deviation `levels`.

    Offsets that were wholly free would hide any body that runs along the lines.
    """
    if levels is None:
        return weighting
    offsets = weighting((np.arange(levels.size)[:, None] == window.pattern.lines) * levels[:, None])
    power, axes = np.linalg.eigh(offsets.T @ offsets)
    root = np.sqrt(1 + np.maximum(power, 0))
    basis = offsets @ (axes / np.sqrt(root * (1 + root)))  # (1 − BBᵀ)² is the inverse of 1 + offsets offsetsᵀ

    def weigh(rows: np.ndarray) -> np.ndarray:
        columns = weighting(rows)
        return columns - basis @ (basis.T @ columns)

    return weigh


def _local_strength(window: Window, innovations: np.ndarray) -> np.ndarray:
    """The noise's amplitude around each point, relative to its mean over the window."""
    # What the cap and the floor added to the variance is not in the misfit, and is the same everywhere.
    local = window.smoother(PATCH * window.spacing)(innovations[None] ** 2)[0] + max(
        1 - float(np.mean(innovations**2)), 0.0
    )
    typical = np.median(local)
    return np.sqrt(np.maximum(local / ORDINARY, typical))
