"""Splitting a track of readings into survey lines, at its jumps and turns."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..progress import Progress, part
from ..survey.positions import stray_fixes

JUMP = 5  # usual steps: a longer one is a move to another line, or a gap
TURN = 50  # degrees from a line's course: more than an aircraft's wander, and less than a right angle
STRAIGHT = 20  # degrees: pieces that continue each other within this are one line with a gap or a bad fix
MIN_READINGS = 4  # fewer give no course
LEAP = 20.0  # metres aside or back: a receiver's fix may shift by less and stay there, but not by more
DRIFT = 10  # degrees that a line may bear off its course within a gap
GAP = 0.15  # of the shorter piece beside it: a longer stretch with no readings ends a line, straight on or not
WINDOW = 4096  # points simplified at once, which keeps the time in step with the file


def derive_lines(x: np.ndarray, y: np.ndarray, progress: Progress = None) -> np.ndarray:
    """A line number, from 1, for each of the points in the order they were measured. x and y are in metres."""
    points = np.asarray(x, float) + 1j * np.asarray(y, float)
    moved = np.concatenate([[True], np.diff(points) != 0])[: len(points)]
    track = points[moved]
    if len(track) < MIN_READINGS:
        return np.ones(len(points), int)
    steps = np.abs(np.diff(track))
    step = np.median(steps)
    # A corner must stand clear of the scatter of the positions, which their second differences measure.
    tolerance = max(0.3 * step, 3 * float(np.median(np.abs(np.diff(track, 2)))))
    cuts = [0, *(np.flatnonzero(steps > JUMP * step) + 1), len(track)]
    starts = []
    for first, stop in zip(cuts, cuts[1:]):
        part(progress)(first / len(track))
        starts += [first + start for start in _split_at_turns(track[first:stop], tolerance)]
    begins = np.zeros(len(track), int)
    starts = _rejoined(track, starts)
    for first, stop in zip(starts, [*starts[1:], len(track)]):
        part(progress)(1)
        begins[first + _seams(track[first:stop], float(step))] = 1
    return np.cumsum(begins)[np.cumsum(moved) - 1]


def _seams(line: np.ndarray, step: float) -> np.ndarray:
    """The start of a line, and of each other one that was flown end to end with it."""
    kept = np.flatnonzero(~stray_fixes(line))
    track, reach = line[kept], MIN_READINGS
    if len(track) < 2 * reach:
        return np.zeros(1, int)
    steps = sliding_window_view(np.diff(track), 2 * reach - 1)
    course = np.exp(1j * np.arctan2(np.median(steps.imag, axis=1), np.median(steps.real, axis=1)))
    leap = steps[:, reach - 1] * np.conj(course)
    least = max(LEAP, 0.4 * step, 8 * float(np.median(np.abs(np.diff(track, 2)))))
    wander = np.tan(np.radians(DRIFT)) * np.maximum(leap.real - step, 0)
    aside = (np.abs(leap.imag) > least + wander) | (leap.real < min(step - least, 0))
    cuts = np.flatnonzero(aside | (leap.real > max(JUMP * step, LEAP)))
    pieces = np.diff([0, *(cuts + reach), len(track)])
    shorter = np.minimum(pieces[:-1], pieces[1:])
    ends = (aside[cuts] | (leap.real[cuts] > np.maximum(GAP * shorter, JUMP**2) * step)) & (shorter >= reach)
    return np.append(0, kept[cuts[ends] + reach])


def _angle(first: complex, second: complex) -> float:
    return abs(float(np.angle(second * np.conj(first), deg=True)))


def _corners(track: np.ndarray, tolerance: float) -> list[int]:
    """The vertices of the track, simplified as by Douglas and Peucker (doi 10.3138/FM57-6770-U75U-7727)."""
    corners = [*range(0, len(track) - 1, WINDOW), len(track) - 1]
    pending = list(zip(corners, corners[1:]))
    while pending:
        first, last = pending.pop()
        offsets, chord = track[first : last + 1] - track[first], track[last] - track[first]
        along = np.clip((offsets / chord).real, 0, 1) if chord else 0
        distances = np.abs(offsets - along * chord)
        farthest = int(distances.argmax())
        if distances[farthest] > tolerance and 0 < farthest < last - first:
            corners.append(first + farthest)
            pending += [(first, first + farthest), (first + farthest, last)]
    return sorted(corners)


def _split_at_turns(track: np.ndarray, tolerance: float) -> list[int]:
    """The index at which each straight piece starts."""
    corners, turns = _corners(track, tolerance), [0]
    for corner, following in zip(corners[1:], corners[2:]):
        if _angle(track[corner] - track[turns[-1]], track[following] - track[corner]) > TURN:
            turns.append(corner)
    ends = [*turns[1:], len(track) - 1]
    # The reading at a corner goes to the longer of its two pieces.
    later = (turn + (turn - before >= end - turn) for before, turn, end in zip(turns, turns[1:], ends[1:]))
    return sorted({0, *(start for start in later if start < len(track))})


def _rejoined(track: np.ndarray, starts: list[int]) -> list[int]:
    """The starts that remain once pieces that continue each other are joined, with any scraps between them."""
    kept: list[int] = []
    line: tuple[int, int] | None = None  # first and last reading of the latest line
    for start, stop in zip(starts, [*starts[1:], len(track)]):
        long = stop - start >= MIN_READINGS
        if line is not None and start - line[1] <= 2 * MIN_READINGS:
            course = track[line[1]] - track[line[0]]
            onward = track[stop - 1] - track[line[1]]
            gap = track[(start + stop) // 2] - track[line[1]]
            turned = _angle(course, track[stop - 1] - track[start]) if long else 0
            if max(_angle(course, onward), _angle(course, gap), turned) < STRAIGHT:
                while kept[-1] > line[0]:
                    kept.pop()
                line = line[0], stop - 1
                continue
        kept.append(start)
        if long:
            line = start, stop - 1
    return kept
