"""Bad stretches of line: those that stand above or below both their neighbours for many line spacings.

A line is compared with the chord between its two neighbours, and with the slope of the next two lines on each side. A
ridge or a step in the field leaves these three misfits with unlike signs, and only an error of one line gives them one.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .courses import Courses, Rows

INTERVAL = 0.5  # line spacings between the places where lines are compared
WINDOW = 15  # such places in a running median: what is shorter than half of them is left to the rocks
FEWEST = 8  # and a line with fewer than this is not judged
FAR = 3.2  # line spacings, beyond which a line is no neighbour
MOST = 0.75  # of a line: a stretch so long stands for all of it
PLAIN = 1.25, 2.5  # median deviations of the misfit: a correction starts at the first, and is whole at the second


def stretch_corrections(courses: Courses, value: np.ndarray) -> np.ndarray:
    """What to add to each reading. A stretch that may be real stays."""
    spacing = courses.layout.spacing
    rows = courses.rows(INTERVAL * spacing)
    misfits, judged = _misfits(rows, courses.at(value, rows.chainage), spacing)
    order = np.flatnonzero(judged)[np.argsort(rows.chainage[judged])]
    if len(order) < FEWEST:
        return np.zeros(len(value))
    chainage = rows.chainage[order]
    run = np.append(0, np.cumsum(np.diff(chainage) > FAR * spacing))
    first, stop = np.searchsorted(run, run), np.searchsorted(run, run, "right")
    start = np.maximum(np.minimum(np.arange(len(run)) - WINDOW // 2, stop - WINDOW), first)
    window = order[first[:, None] + ((start - first)[:, None] + np.arange(WINDOW)) % (stop - first)[:, None]]
    medians = np.array([np.median(misfit[window], axis=1) for misfit in misfits])
    error = np.maximum(medians.min(axis=0), 0) + np.minimum(medians.max(axis=0), 0)
    scatter = np.median(np.abs(misfits[0][window] - medians[0][:, None]), axis=1)
    share = np.interp(np.abs(error) / np.maximum(scatter, 1e-12), PLAIN, (0, 1)) * (stop - first >= FEWEST)
    correction = -medians[0] * share
    correction *= _proven(courses, value, chainage, medians[0], correction, run)

    # Beyond a run of judged places its correction holds for a little, and then ends.
    ends = np.concatenate([chainage[np.unique(first)] - spacing, chainage[np.unique(stop) - 1] + spacing])
    marks = np.concatenate([chainage, ends, ends + spacing / 2 * np.repeat([-1, 1], len(ends) // 2)])
    held = np.concatenate([correction, correction[np.unique(first)], correction[np.unique(stop) - 1], 0 * ends])
    return np.interp(courses.chainage, np.sort(marks), held[np.argsort(marks)])


def _misfits(rows: Rows, field: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """The three misfits of each place, and whether it has a neighbour on each side."""
    gap, rise = np.diff(rows.across), np.diff(field)
    beside = (np.diff(rows.number) == 0) & (gap < FAR * spacing)
    slope = np.pad(beside * rise / np.maximum(gap, spacing / 2), 2)  # that between a line and its repeat is noise
    gap, rise, beside = (
        np.pad(np.abs(gap) + 1e-6 * spacing, 1, constant_values=spacing),
        np.pad(rise, 1),
        np.pad(beside, 1),
    )
    size = len(field)
    left, right = slice(0, size), slice(1, size + 1)
    chord = (rise[left] * gap[right] - rise[right] * gap[left]) / (gap[left] + gap[right])
    misfits = chord, rise[left] - slope[:size] * gap[left], slope[3 : size + 3] * gap[right] - rise[right]
    return np.array(misfits), beside[left] & beside[right]


def _proven(
    courses: Courses,
    value: np.ndarray,
    chainage: np.ndarray,
    misfit: np.ndarray,
    correction: np.ndarray,
    run: np.ndarray,
) -> np.ndarray:
    """The places of those stretches that are not a dyke under the line, which the ties across it would show too.

    Where no tie crosses it, a stretch must begin abruptly or be the whole line. One tie does not vouch for a whole
    line: levelling to a single misplaced crossing is how such a line goes wrong.
    """
    begins = np.append(True, (np.diff(np.sign(correction)) != 0) | (np.diff(run) != 0))
    stretch, (own, tie), spacing = np.cumsum(begins) - 1, courses.crossings, courses.layout.spacing
    place = np.rint(np.interp(own, chainage, np.arange(len(chainage)))).astype(int)
    bump = courses.at(value, tie[:, None] + [-spacing, 0, spacing]) @ [-0.5, 1, -0.5]
    shown = (np.abs(bump) - np.abs(bump + correction[place])) * (np.abs(chainage[place] - own) < spacing)
    total, votes = (np.bincount(stretch[place], each, stretch[-1] + 1) for each in (shown, shown > 0))
    starts = np.flatnonzero(begins)
    size = np.maximum.reduceat(np.abs(correction), starts)
    whole = np.bincount(stretch, np.abs(correction) > size[stretch] / 2) > MOST * np.bincount(run)[run[starts]]
    jumps = ndimage.maximum_filter1d(np.append(0, np.abs(np.diff(misfit)) * (np.diff(run) == 0)), 5)
    abrupt = np.maximum.reduceat(jumps, starts) > size / 2
    return np.asarray(np.where(total > 0, whole & (votes < 2), (total < 0) | whole | abrupt)[stretch])
