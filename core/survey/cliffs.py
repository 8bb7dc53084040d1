"""Shapes that a magnetic field cannot have, in an array of one or two dimensions with NaN in its gaps.

A field measured above its sources is smooth. It cannot leave its course at once, and it cannot be flat and then steep.
The thresholds spare the peak of a sphere little more than a sample deep, the sharpest that a survey can resolve.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

STEEP = 16.0  # a bend this many times the bends before it is a spike's side; that sphere's peak has 7
SHEER = 80.0  # and this many, the side of a burst or a smeared dummy; that sphere's foot has up to 45
SHEER_IN_TWO = 1000.0  # or this many one sample later, where resampling has rounded the foot
NOISE = 2.5  # bends of the noise that are put down to chance
CLEAR = 8.0  # bends of the noise, or 20 times its standard deviation, under which nothing is a cliff
SLOPE = 0.25  # of a slope that counts as a bend, or every kink of a linearly interpolated grid would be a cliff
BURST = 16  # samples in the widest burst: a dummy that cubic resampling has enlarged four times
FRINGE = 4  # samples in the widest fringe of a dummy that is told by a steep side alone
HELD = 32  # equal samples in a row that may be one reading, held by a logger or a nearest-neighbour resampling
CALM = 5  # samples before a cliff that show the course which it leaves
FLAT = 4  # samples inside the smallest plateau; rounded noise makes smaller ones
ROUNDED = 4.0  # steps of rounding, or
COARSEST = 2.0  # nT, the coarsest rounding in use: a plateau that ends in a smaller step is quiet ground
REACH = 2 * BURST + CALM + FRINGE  # samples around a cell on which the verdict on it depends


@dataclass(frozen=True)
class Texture:
    """The sizes, in nT, that are ordinary in a survey."""

    step: float  # to which the values were rounded
    bend: float  # the standard deviation of a second difference in quiet ground
    spread: float  # from the first decile to the ninth


def texture_of(patches: list[np.ndarray], levels: np.ndarray) -> Texture:
    """From pieces of a survey, and their sorted, distinct values."""
    if levels.size < 2:
        return Texture(0.0, 0.0, 0.0)
    single = 1e-6 * np.percentile(np.abs(_thinned(levels)), 90)
    step = float(max(np.diff(levels).min(), single))
    rows = [_thinned(view) for patch in patches for view in _axes(patch)]
    course = np.concatenate([_changes(_in_a_row(view, np.nan))[0] for view in rows])
    slope, bend = (np.abs(np.diff(course, order)) for order in (1, 2))
    slope, bend = (float(np.median(d[d == d])) if (d == d).any() else 0.0 for d in (slope, bend))
    low, high = np.nanpercentile(course, [10, 90]) if (course == course).any() else (0.0, 0.0)
    return Texture(step, max(step, bend / 0.6745, SLOPE * slope), float(high - low))


def excursions(values: np.ndarray, dummies: np.ndarray, texture: Texture) -> tuple[np.ndarray, np.ndarray]:
    """Spikes and short bursts; and what is cut off between a cliff and a gap, as the fringe of a resampled dummy is.

    `dummies` marks the gaps that held a number, and so may have been mixed into their neighbours.
    """
    spike, burst, fringe = np.ones(values.shape, bool), np.zeros(values.shape, bool), np.zeros(values.shape, bool)
    for view, marked, *outs in zip(*map(_axes, (values, dummies, spike, burst, fringe))):
        course, kept = _changes(_in_a_row(view, np.nan))
        marks = _in_a_row(marked, False)
        found = _along(course, marks if kept is None else marks[kept], texture)
        if kept is not None:
            found = [flags[np.cumsum(kept) - 1] if flags.any() else np.zeros_like(kept) for flags in found]
        spikes, bursts, fringes = (flags[CALM:-CALM].reshape(len(view), -1)[:, :-1] for flags in found)
        outs[0] &= spikes  # along one axis alone it may be a thin dyke, or a line off level
        outs[1] |= bursts
        outs[2] |= fringes
    if values.ndim > 1:  # the outermost cells of a smear hold too little of the dummy to show a cliff
        gaps = np.isnan(values)
        burst, fringe = (_grown(mask & ~spike, 1) & ~gaps for mask in (burst, fringe))
        if np.count_nonzero(fringe) >= BURST and gaps.any():  # it is as wide in the rows where it sets in too gently
            away = ndimage.distance_transform_edt(~gaps)
            fringe |= (away <= min(np.percentile(away[fringe], 90), BURST)) & _grown(fringe, BURST) & ~gaps
    return spike | (burst & ~fringe), fringe & ~spike


def plateaus(values: np.ndarray, step: float) -> np.ndarray:
    """Patches of one value that end in a slope: a fill, a clipped peak, or a sensor that has stuck."""
    inside = values == values
    for view, flat in zip(_axes(values), _axes(inside)):
        same = view[:, 1:] == view[:, :-1]
        flat[:, 1:] &= same
        flat[:, :-1] &= same
    if np.count_nonzero(inside) < FLAT:
        return np.zeros(values.shape, bool)
    labels, count = ndimage.label(inside)
    rim, steep = np.zeros((2, count + 1))
    for view, label in zip(_both_ways(values), _both_ways(labels)):
        at = np.nonzero((label[:, :-3] > 0) & (view[:, 2:-1] != view[:, :-3]))
        level, beside, beyond = (view[at[0], at[1] + offset] for offset in (0, 2, 3))
        sloping = (np.abs(beside - level) > max(ROUNDED * step, COARSEST)) & (beyond != beside) & (beyond != level)
        rim += np.bincount(label[at], beside == beside, count + 1)
        steep += np.bincount(label[at], sloping, count + 1)
    size = np.bincount(labels.ravel())
    found = ((size >= FLAT) & (steep > rim / 2) & (steep * size >= 2 * FLAT))[labels]
    if not found.any():
        return found
    return ndimage.binary_propagation(found, np.ones((3,) * values.ndim), np.isin(values, np.unique(values[found])))


def rim_of(patches: list[np.ndarray], value: float) -> tuple[float, float]:
    """The usual jump from a value to its other neighbours, and the usual slope beyond them. NaN if it has none."""
    jumps, slopes = [], []
    for patch in patches:
        for view, (row, column) in zip(_axes(patch), _places(patch == value)):
            for way in (1, -1):
                inside = (column + 2 * way >= 0) & (column + 2 * way < view.shape[1])
                beside, beyond = (view[row[inside], column[inside] + way * offset] for offset in (1, 2))
                known = (beside != value) & (beyond != value) & ~np.isnan(beside + beyond)
                jumps.append(np.abs(beside - value)[known])
                slopes.append(np.abs(beyond - beside)[known])
    jump, slope = np.concatenate(jumps), np.concatenate(slopes)
    return (float(np.median(jump)), float(np.median(slope))) if jump.size else (np.nan, np.nan)


def _along(course: np.ndarray, dummies: np.ndarray, texture: Texture) -> list[np.ndarray]:
    """The spikes, bursts and fringes of one row, which starts and ends with a gap."""
    bend, gap = np.zeros(course.size), np.isnan(course)
    bend[1:-1] = np.abs(np.diff(course, 2))
    ways = slice(None), slice(None, None, -1)
    steep, sheer = zip(*(_cliffs(course[way], bend[way], texture) for way in ways))
    spike, burst, fringe = np.zeros((3, course.size), bool)
    for this, way in enumerate(ways):
        starts, (steep_ends, sheer_ends) = steep[this], (course.size - 1 - at[1 - this][::-1] for at in (steep, sheer))
        if not starts.size:
            continue
        values, gaps = course[way], np.flatnonzero(gap[way])
        height, before = bend[way][starts - 1], values[starts - 1]
        resumes = np.abs(values[starts + 1] - 3 * before + 2 * values[starts - 2]) < height / STEEP
        alone = np.isin(starts, steep_ends) | resumes | gap[way][starts + 1]
        spike[way][starts[alone]] = True
        edge = gaps[np.searchsorted(gaps, starts)]
        end = np.append(sheer_ends, course.size)[np.searchsorted(sheer_ends, starts)] + 1
        is_sheer, is_step = np.isin(starts, sheer[this]), np.isin(starts - 1, steep_ends)  # as at a seam of two surveys
        closed = is_sheer & (end <= edge) & (end - starts <= np.where(alone, 1, BURST))
        width = np.where(is_sheer, BURST, FRINGE * dummies[way][edge])
        cut_off = ~is_step & (edge - starts <= width) & (np.abs(values[edge - 1] - before) > height / 2)
        for out, chosen, stops in ((burst, closed, end), (fringe, cut_off, edge)):
            cells = starts[chosen, None] + np.arange(BURST)
            out[way][cells[cells < stops[chosen, None]]] = True
    return [spike, burst, fringe]


def _cliffs(course: np.ndarray, bend: np.ndarray, texture: Texture) -> tuple[np.ndarray, np.ndarray]:
    """The samples that leave the course of those before them steeply, and those of them that do so sheerly."""
    chance = NOISE * texture.bend
    at = np.flatnonzero(bend[1:-1] > np.maximum(STEEP * (bend[:-2] - chance), CLEAR * texture.bend)) + 2
    calm = np.fmax.reduce([bend[at - 2], bend[at - 3], bend[at - 4], SLOPE * np.abs(course[at - 1] - course[at - 2])])
    steep = bend[at - 1] > STEEP * (calm - chance)
    at, calm = at[steep], np.maximum(calm[steep], texture.bend)
    first, second = bend[at - 1], bend[at]
    sheer = (first > SHEER * calm) | (second > SHEER_IN_TWO * calm)
    return at, at[sheer & (np.fmax(first, second) > texture.spread / 4)]


def _changes(row: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """A row with each held reading taken once, and which samples those are; None if they are all."""
    kept = np.append(True, row[1:] != row[:-1])
    if kept.all():
        return row, None
    starts = np.flatnonzero(kept)
    kept[starts[np.diff(starts, append=row.size) > HELD, None] + np.arange(CALM + 1)] = True  # flat ground is a course
    return row[kept], kept


def _in_a_row(rows: np.ndarray, gap: float) -> np.ndarray:
    """The rows end to end, with a gap after each and a margin of gaps."""
    out = np.full(rows.size + len(rows) + 2 * CALM, gap, rows.dtype)
    out[CALM:-CALM].reshape(len(rows), -1)[:, :-1] = rows
    return out


def _axes(array: np.ndarray) -> list[np.ndarray]:
    """Views whose rows run along each axis in turn."""
    return [array[None]] if array.ndim == 1 else [array, array.T]


def _places(mask: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows and columns of a mask's cells in each of its `_axes`."""
    row, column = np.divmod(np.flatnonzero(mask), mask.shape[-1])
    return [(row, column), (column, row)]


def _both_ways(array: np.ndarray) -> Iterator[np.ndarray]:
    return (way for view in _axes(array) for way in (view, view[:, ::-1]))


def _thinned(rows: np.ndarray, most: int = 1 << 16) -> np.ndarray:
    """Enough of an array's rows for a median."""
    return rows[:: min(rows.size // most + 1, len(rows) // 8 + 1)]


def _grown(mask: np.ndarray, cells: int) -> np.ndarray:
    return ndimage.maximum_filter(mask, 2 * cells + 1) if mask.any() else mask
