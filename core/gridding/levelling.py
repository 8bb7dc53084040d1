"""Levelling: the corrections that make a survey's lines agree with each other.

Each line gets an offset from its crossings with the ties, and then from its neighbours, as far as the ties leave it
free. How large the offsets are is learnt from the survey, so one that is level already stays as it is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..progress import Progress, part
from ..survey.readings import Readings
from .courses import Courses
from .stretches import stretch_corrections

TAILS = 3.0  # degrees of freedom of Student's t, for misfits and offsets alike: a few of each are far out
ROUNDS = 25  # of reweighting, after which the offsets move by under a hundredth of their size
MISPLACED = 0.03  # line spacings: the error of a crossing's place, which a slope turns into nT
ABREAST = 5  # lines that are compared at once: their fourth difference is blind to all but the shortest wavelengths
TURNED = 0.1  # line spacings: a slope along the lines implies about this much of itself in that difference
ALIKE = 4.0  # rows, a line spacing apart, that see the same rocks and so count as one
GEOLOGY = 3.5  # standard deviations of the offsets, beyond which a difference between neighbours is in the rocks
CALMEST = 0.1  # of the variance expected between neighbours: no less is believed
TELLING = 0.2  # of an equation: with less on untied lines, it says little of their offsets
NORMAL = 0.455  # the median of a squared normal deviate


class Equations(NamedTuple):
    """What `matrix` makes of the lines' offsets should cancel `misfit`."""

    matrix: sparse.csr_matrix
    misfit: np.ndarray
    variance: np.ndarray


def level_lines(readings: Readings, courses: Courses, progress: Progress = None) -> np.ndarray:
    """What to add to each reading, in nT. The traverses keep their mean level."""
    if not np.ptp(readings.value):
        return np.zeros(len(readings))
    line, noise = courses.line(courses.chainage), _noise(readings.value)
    offset, doubt = _from_ties(_crossings(courses, readings, noise), courses.traverse, part(progress, 0.1, 0.4))
    beside = _neighbours(courses, readings.value + offset[line], readings.up, noise)
    undone = _overdone(beside, offset) * offset * courses.traverse
    offset, beside = offset - undone, beside._replace(misfit=beside.misfit - beside.matrix @ undone)
    offset += _from_neighbours(beside, doubt, part(progress, 0.5, 0.8))
    correction = offset[line]
    for done in range(2):  # a bad stretch hides a lesser one beside it
        part(progress)(0.8 + 0.1 * done)
        correction += stretch_corrections(courses, readings.value + correction)
    return np.asarray(correction)


def _noise(value: np.ndarray) -> float:
    """The scatter of a reading, which is no less than that of its rounding."""
    steps = np.abs(np.diff(value))
    return max(float(np.median(np.abs(np.diff(value, 2)))) / np.sqrt(6 * NORMAL), 0.3 * steps[steps > 0].min())


def _equations(
    courses: Courses, chainage: np.ndarray, weights: np.ndarray, value: np.ndarray, variance: np.ndarray
) -> Equations:
    """An equation for each row of `chainage`: the weighted sum of the field at those places is zero."""
    count, width = chainage.shape
    entries = weights.ravel(), (np.repeat(np.arange(count), width), courses.line(chainage).ravel())
    misfit = (weights * courses.at(value, chainage)).sum(axis=1)
    return Equations(sparse.csr_matrix(entries, (count, courses.count)), misfit, variance)


def _crossings(courses: Courses, readings: Readings, noise: float) -> Equations:
    """Where the field is steep, and the two lines were flown at different heights, they need not agree."""
    chainage = courses.crossings.T
    apart = 0.0 if readings.up is None else np.diff(courses.at(readings.up, chainage))[:, 0]
    gradient = (courses.slope(readings.value, chainage) ** 2).sum(axis=1)
    variance = 2 * noise**2 + gradient * (apart**2 + (MISPLACED * courses.layout.spacing) ** 2)
    return _equations(courses, chainage, np.tile([1.0, -1.0], (len(chainage), 1)), readings.value, variance)


def _neighbours(courses: Courses, value: np.ndarray, up: np.ndarray | None, noise: float) -> Equations:
    """Divided differences across the lines. The same difference along them says how much of that the rocks make."""
    spacing = courses.layout.spacing
    rows = courses.rows(spacing)
    group = np.arange(max(len(rows.number) - ABREAST + 1, 0))[:, None] + np.arange(ABREAST)
    group = group[rows.number[group[:, 0]] == rows.number[group[:, -1]]]
    across = rows.across[group] / spacing + 1e-6 * np.arange(ABREAST)  # a repeated line may lie exactly on its twin
    weights = 1 / (across[:, :, None] - across[:, None] + np.eye(ABREAST)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    chainage = rows.chainage[group]
    rough = courses.slope(value, rows.chainage)[group] ** 2
    bend = courses.at(value, rows.chainage[:, None] + spacing / 2 * np.arange(-2, 3)) @ [1, -4, 6, -4, 1]
    variance = noise**2 + (weights**2 * (bend[group] ** 2 / 70 + rough * (TURNED * spacing) ** 2)).sum(axis=1)
    if up is not None:
        variance += (weights * courses.at(up, chainage)).sum(axis=1) ** 2 * rough.mean(axis=1)
    near = np.ptp(across, axis=1) < 2 * ABREAST
    return _equations(courses, chainage[near], weights[near], value, variance[near])


def _student(squares: np.ndarray) -> np.ndarray:
    """The weight of values with these squares, in units of their scale."""
    return (TAILS + 1) / (TAILS + squares)


def _solve(equations: Equations, weight: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets, given the variance that each has beforehand, and their variances if the others are known."""
    weighted = equations.matrix.T @ sparse.diags(weight)
    normal = (weighted @ equations.matrix + sparse.diags(1 / prior)).tocsc()
    return np.atleast_1d(spsolve(normal, -weighted @ equations.misfit)), 1 / normal.diagonal()


def _from_ties(ties: Equations, traverse: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Offsets and their variances, which are infinite for a line that crosses none.

    The scales of the misfits, and of the traverses' offsets, are found by expectation-maximization.
    """
    squares = ties.matrix.power(2)
    tied = np.asarray(squares.sum(axis=0)).ravel() > 0
    if not (tied & traverse).any():
        return np.zeros(len(traverse)), np.full(len(traverse), np.inf)
    wide = float(np.mean(ties.misfit**2) + ties.variance.min())
    spread, prior, scale, weight = wide, np.full(len(traverse), wide), 1.0, np.ones(len(ties.misfit))
    for done in range(ROUNDS):
        part(progress)(done / ROUNDS)
        offset, doubt = _solve(ties, weight / (scale * ties.variance), prior)
        left = ((ties.misfit + ties.matrix @ offset) ** 2 + squares @ doubt) / ties.variance
        weight, size = _student(left / scale), offset**2 + doubt
        scale = float(np.average(left, weights=weight))
        spread = float(np.average(size[tied & traverse], weights=_student(size / spread)[tied & traverse]))
        prior = np.where(traverse, spread / _student(size / spread), 100 * wide)
    return offset, np.where(tied, doubt, np.inf)


def _overdone(beside: Equations, offset: np.ndarray) -> float:
    """The share of the ties' offsets that plainly adds stripes, as it does where a few crossings are misplaced."""
    added, share = beside.matrix @ offset, 0.0
    if not added.any():
        return 0.0
    for _ in range(ROUNDS // 3):
        left = (beside.misfit - share * added) ** 2 / beside.variance
        scale = max(float(np.median(left)) / NORMAL, CALMEST)
        weight = _student(left / scale) / (ALIKE * scale * beside.variance)
        share = (weight @ (added * beside.misfit)) / (weight @ added**2)
    return float(np.clip(share - 1 / np.sqrt(weight @ added**2), 0, 1))


def _from_neighbours(beside: Equations, doubt: np.ndarray, progress: Progress) -> np.ndarray:
    """Further offsets, within the `doubt` that the ties left. That of untied lines is the spread of their misfits."""
    squares, loose = beside.matrix.power(2), np.isinf(doubt)
    share = squares @ loose.astype(float)
    prior = np.where(loose, 0.0, doubt)
    if (telling := share > TELLING).any():
        telling &= beside.variance <= np.median(beside.variance[telling])
        excess = np.median(beside.misfit[telling] ** 2 / share[telling]) / NORMAL
        prior[loose] = excess
    if not (beside.misfit.size and prior.any()):
        return np.zeros(len(doubt))
    prior = np.maximum(prior, 1e-9 * prior.max())
    usable = beside.misfit**2 < GEOLOGY**2 * (squares @ prior + beside.variance)
    weight, scale = np.ones(len(usable)), 1.0
    for done in range(ROUNDS // 3):
        part(progress)(3 * done / ROUNDS)
        offset, _ = _solve(beside, usable * weight / (ALIKE * scale * beside.variance), prior)
        left = (beside.misfit + beside.matrix @ offset) ** 2 / beside.variance
        scale = max(float(np.median(left)) / NORMAL, CALMEST)
        weight = _student(left / scale)
    return offset
