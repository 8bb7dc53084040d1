"""Positions that would stretch a line: lost, stray and scattered fixes, and two sensors in alternate rows.

Points are east + i·north, in the order in which they were taken.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..progress import Progress, part
from .mesh import unwrap_degrees
from .readings import Readings, by_line
from .screening import Tally

FAR = 100.0  # times a survey's own size: a zero coordinate, or a few fixes, this far off are not part of it
FEW = 3  # fixes in a row, which make no line of their own
JUMP = 5.0  # usual steps: a longer one is a gap, or the way to a stray fix
DETOUR = 3.0  # times the direct way, beyond which the way through some fixes is no part of a track
STRAY = 100  # fixes in the longest run that may be stray: ten seconds of a fast logger
SHORTEST = 24  # fixes that show whether a line is scattered
WOBBLE = np.radians(10.0)  # of a course's change of turn, under which scatter adds less than 0.1 % to its length
ZIGZAG = np.radians(45.0)  # of the same: points that wobble more at every scale are in no order, and are left alone
WORST_FIX = 10.0  # metres: a line that smoothing would move by more is winding, not scattered
PAUSE = 0.25  # of the usual speed, under which the sensor stands still
MOST_SENSORS = 8
ABREAST = 0.3  # of a step's length that may lie along the course, if it leads from one sensor to the next
DEGREE = 111_200.0  # metres of latitude


def roughly_in_metres(x: np.ndarray, y: np.ndarray, geographic: bool) -> tuple[np.ndarray, float, float]:
    """Points whose two axes have one unit, and what x and y were multiplied by. Enough to judge a track's shape."""
    if not (geographic and x.size and np.abs(x).max() <= 360):
        return x + 1j * y, 1.0, 1.0
    across = DEGREE * max(abs(float(np.cos(np.radians(np.median(y))))), 1e-6)
    return unwrap_degrees(x) * across + 1j * y * DEGREE, across, DEGREE


def lost_fixes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The rows of a survey, in any CRS, that have no position: none at all, a logger's zero, or a wild one."""
    lost = ~np.isfinite(x + y)
    points = np.where(lost, 0, x) + 1j * np.where(lost, 0, y)
    others = points[points != 0]
    if others.size <= FEW:
        return lost
    away = np.abs(points - complex(np.median(others.real), np.median(others.imag)))
    size = 2 * np.percentile(away[points != 0], 90)
    if np.abs(others).min() > size > 0:  # the origin of a local grid lies among its stations
        lost |= points == 0
    far = ~lost & (away > FAR * size) & (size > 0)
    if far.any():
        runs = np.cumsum(np.diff(far, prepend=False) & far)[far]
        moves = np.bincount(runs, np.append(True, np.diff(points[far]) != 0))
        lost[far] = (moves[runs] <= FEW) | (x[far] == 0) | (y[far] == 0)
    return lost


def stray_fixes(points: np.ndarray) -> np.ndarray:
    """The fixes of one line that leave its track by a jump and come back, or that stall while the sensor moves on."""
    stray, steps = np.zeros(points.size, bool), np.abs(np.diff(points))
    if np.count_nonzero(steps) <= 2 * FEW:
        return stray
    step = float(np.median(steps[steps > 0]))
    starts = np.flatnonzero(np.append(True, steps > 0))
    held = np.diff(starts, append=points.size)
    stalled = (held[:-1] > FEW * np.median(held)) & (steps[starts[1:] - 1] > step * held[:-1] / np.median(held) / 2)
    cuts = [0, *(np.flatnonzero(steps > JUMP * step) + 1).tolist(), points.size]
    at = 1
    while at < len(cuts) - 2:
        first = cuts[at]
        for following in range(at + 1, len(cuts) - 1):
            stop = cuts[following]
            if stop - first > min(STRAY, points.size // 3):
                break
            before, after = points[first - 1], points[stop]
            direct, out, back = after - before, points[first] - before, after - points[stop - 1]
            detour = abs(out) + abs(back) > DETOUR * abs(direct) or abs(out + back) < abs(out) / DETOUR
            near = max((2 * (stop - first) + JUMP / 2) * step, abs(out) / JUMP)  # enough to be the same line
            if detour and abs(direct) <= near:
                stray[first:stop], at = True, following
                break
        at += 1
    for way, count in ((slice(None), cuts[1]), (slice(None, None, -1), points.size - cuts[-2])):
        rest = points[way][count:][~stray[way][count:]]
        if count <= points.size // 3 and np.count_nonzero(np.diff(points[way][:count])) < FEW and rest.size:
            stray[way][:count] |= _is_off_course(points[way][count - 1], rest, step)
    if stray.any():
        stray &= ~np.isin(points, points[~stray])  # a station that is visited again
    for start, count in zip(starts[:-1][stalled], held[:-1][stalled]):
        stray[start + 1 : start + count] = True
    return stray


def _is_off_course(point: complex, line: np.ndarray, step: float) -> bool:
    """Whether a point before a line's start is no station on it: it lies aside, or over a line's length away."""
    course, offset = line[min(SHORTEST, line.size - 1)] - line[0], line[0] - point
    if abs(offset) > abs(line - line[0]).max():
        return True
    return bool(abs(offset) > JUMP * step and abs(np.angle(offset * np.conj(course))) > np.pi / 4)


def sensors_of(points: np.ndarray) -> np.ndarray:
    """Each row's sensor, from 0 on the right, where several that travel side by side write their rows in turn."""
    some = points[:4096]
    for count in range(2, min(MOST_SENSORS, some.size // (2 * FEW)) + 1):
        offset, course = _across(some, count)
        steps = np.diff(some) * np.conj(course[1:])
        abreast = np.abs(steps.real) < ABREAST * np.abs(steps)
        if abreast.mean() < 1 / 3:
            continue
        if np.median(np.abs(offset[count:] - offset[:-count])) < ABREAST * np.median(np.abs(np.diff(offset))):
            levels = np.quantile(offset, (np.arange(count) + 0.5) / count)
            kept, sensors = ~stray_fixes(points), np.zeros(points.size, int)
            sensors[kept] = np.searchsorted((levels[1:] + levels[:-1]) / 2, _across(points[kept], count)[0])
            return sensors
    return np.zeros(points.size, int)


def _across(points: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """Each point's offset to the left of the middle of a track that repeats a pattern, and that track's direction."""
    index, reach = np.arange(points.size), 3 * period  # over three turns, so that a missing row hardly moves the middle
    middle = np.convolve(points - points[0], np.full(reach, 1 / reach), "valid")
    middle = np.pad(middle, (reach // 2, (reach - 1) // 2), mode="edge")
    course = middle[np.minimum(index + reach, points.size - 1)] - middle[np.maximum(index - reach, 0)]
    course = np.exp(1j * np.angle(course))
    return ((points - points[0] - middle) * np.conj(course)).imag, course


def steadied(points: np.ndarray) -> np.ndarray:
    """One line's fixes in metres, smoothed just enough that their scatter adds no length. Most need none.

    The scale is the shortest over which the course is steady. Medians judge it, so corners do not count.
    """
    moved = np.append(True, np.diff(points) != 0)[: points.size]
    track = points[moved]
    if track.size < SHORTEST or _wobble(track, 1) < WOBBLE:
        return points
    lags = np.unique(np.geomspace(2, min(track.size / 6, 256), 12).astype(int))
    wobbles = np.array([_wobble(track, lag) for lag in lags])
    best = int(np.argmax(wobbles <= max(WOBBLE, wobbles.min())))
    if wobbles[best] > min(ZIGZAG, _wobble(track, 1) / 2):
        return points
    lag = int(lags[best])
    stride = float(np.median(np.abs(track[lag:] - track[:-lag])))
    steps = np.abs(np.diff(track))
    cuts = np.flatnonzero(steps > JUMP * np.median(steps)) + 1
    pieces = [_smoothed(piece, lag / 2) for piece in np.split(track, cuts)]
    smooth = np.concatenate(pieces)
    course = np.exp(1j * np.angle(np.gradient(smooth)))
    error = (track - smooth) * np.conj(course)
    along, across = np.median(np.abs(error.real)), np.median(np.abs(error.imag))
    if across > WORST_FIX:
        return points
    if along > 2 * across and np.mean((np.diff(track) * np.conj(course[1:])).real < 0) < 0.05:
        smooth = smooth + error.real * course  # stations at uneven steps: the scatter along the line is their own
    else:
        still = np.abs(np.gradient(smooth)) < PAUSE * stride / lag
        smooth = smooth[np.maximum.accumulate(np.where(still, 0, np.arange(track.size)))]
    return smooth[np.cumsum(moved) - 1]


def _wobble(track: np.ndarray, lag: int) -> float:
    """The usual change in the turn of a course that is taken over `lag` fixes."""
    chords = track[lag:] - track[:-lag]
    turns = chords[lag:] * np.conj(chords[:-lag])
    return float(np.median(np.abs(np.angle(turns[lag:] * np.conj(turns[:-lag])))))


def _smoothed(track: np.ndarray, width: float) -> np.ndarray:
    """A straight line fitted about each fix with Gaussian weights, which keeps the ends in their places."""
    if track.size <= FEW:
        return track
    offsets = np.arange(-np.ceil(3 * width), np.ceil(3 * width) + 1)
    weights, local = np.exp(-0.5 * (offsets / width) ** 2), track - track[0]

    def moment(values: np.ndarray, power: int) -> np.ndarray:
        return np.asarray(ndimage.correlate1d(values, weights * offsets**power, mode="constant"))

    s0, s1, s2 = (moment(np.ones(track.size), power) for power in range(3))
    t0, t1 = (moment(local.real, power) + 1j * moment(local.imag, power) for power in range(2))
    return np.asarray(track[0] + (s2 * t0 - s1 * t1) / (s0 * s2 - s1**2))


def tidy_line(points: np.ndarray, tally: Tally) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each sensor of a line in metres, the indices of its usable fixes and their positions. Adds to `tally`."""
    kept = np.flatnonzero(~stray_fixes(points))
    sensors = sensors_of(points[kept])
    out = []
    for sensor in np.unique(sensors):
        own = kept[sensors == sensor]
        own = own[~stray_fixes(points[own])] if sensors.any() else own
        out.append((own, steadied(points[own])))
        tally.counts += Counter(scattered=own.size * bool((out[-1][1] != points[own]).any()))
    tally.counts += Counter(stray=points.size - sum(own.size for own, _ in out), interleaved=int(len(out) > 1))
    return out


def tidy_readings(readings: Readings, progress: Progress = None) -> tuple[Readings, Tally]:
    """The readings without lost and stray fixes, in their order and with scattered ones steadied, and a count of these.

    Where a line holds several sensors, all but the first get line numbers above the highest.
    """
    usable = np.flatnonzero(~lost_fixes(readings.east, readings.north))
    tally = Tally(+Counter(lost=len(readings) - usable.size))
    points, line = readings.east + 1j * readings.north, readings.line.copy()
    kept, spare = np.zeros(len(readings), bool), line.max(initial=0)
    lines = [usable[own] for own in by_line(line[usable])]
    for done, rows in enumerate(lines):
        part(progress)(done / len(lines))
        for sensor, (own, places) in enumerate(tidy_line(points[rows], tally)):
            kept[rows[own]], points[rows[own]] = True, places
            if sensor:
                spare += 1
                line[rows[own]] = spare
    tally.kept = np.flatnonzero(kept)
    return replace(readings, east=points.real, north=points.imag, line=line).take(kept), tally
