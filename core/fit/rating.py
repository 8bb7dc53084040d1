"""The one rating of a depth, for grids, lines and profiles."""

from __future__ import annotations

import math
from collections.abc import Sequence

QUALITIES = ("good", "fair", "poor")
# The limits of good and of fair.
ERROR = (0.1, 0.25)  # the depth's sd, as a share of the depth below the sensor
CLARITY = (5.0, 2.5)  # the anomaly over the misfit: the model leaves 4 % and 14 % of the variance
COVERAGE = (0.8, 0.55)  # share of the ground near the body that has data
INDICES = (-0.6, 3.6)  # no body's N lies outside 0 to 3, and a clear anomaly gives N to a few tenths
FINE = 0.6  # cells: from this height of the sensor, a grid can hold the field of an outcrop without smoothing it
SMOOTHED = 2.0  # cells: a blur of about one cell adds this much to a depth, in quadrature
COARSE = "the cells are coarse for the sensor height, so it may be shallower"


def smoothing_error(depth: float, height: float, cell: float) -> float:
    """What the smoothing of a coarse grid adds to the error of a depth below the sensor. A height of 0 is unknown."""
    unblurred = math.sqrt(max(depth**2 - (SMOOTHED * cell) ** 2, 0))
    return max(1 - height / (FINE * cell), 0) * (depth - unblurred) if height else 0.0


def rate(
    relative_sd: float,
    clarity: float = CLARITY[0],
    coverage: float = 1.0,
    index: float | None = None,
    *,
    at_best_fair: Sequence[str] = (),
    poor: Sequence[str] = (),
    a_grade_lower: Sequence[str] = (),
) -> tuple[str, list[str]]:
    """The quality, which is that of the worst test, and a note for each test that is less than good.

    `index` is the measured N. The last three are the caller's own reasons for doubt, as notes.
    """
    tests = [
        (sum(not coverage >= least for least in COVERAGE), "near an edge or a gap"),
        (sum(not clarity >= least for least in CLARITY), "the shape explains only part of the anomaly here"),
        (sum(not relative_sd <= most for most in ERROR), "depth weakly fixed"),
        (int(index is not None and index > INDICES[1]), "N is too high for any body: is this a derivative?"),
        (int(index is not None and index < INDICES[0]), "N is too low for any body"),
        *((1, note) for note in at_best_fair),
        *((2, note) for note in poor),
    ]
    worst = min(max(grade for grade, _ in tests) + bool(a_grade_lower), len(QUALITIES) - 1)
    return QUALITIES[worst], [*(note for grade, note in tests if grade), *a_grade_lower]
