"""A survey's lines as polylines with evenly spaced knots: where they cross, and which lie side by side."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..survey.readings import Readings, by_line
from .layout import ALIGNED, Layout, distance_along, slices

KNOTS = 4  # to a line spacing
ACROSS = 30.0  # degrees: where lines meet at less, the place of their crossing is lost in their wander
MESHED = 0.4  # length of ties over that of traverses, from which they sample the whole survey and not a few bands


class Rows(NamedTuple):
    """Places on the traverses in rows across them, sorted by row and then along it."""

    number: np.ndarray
    across: np.ndarray  # metres along the row
    chainage: np.ndarray


class Courses:
    """The lines laid end to end, so that one number, the chainage, names any place on any of them."""

    def __init__(self, readings: Readings, layout: Layout) -> None:
        place = (readings.east + 1j * readings.north) / layout.heading  # the traverses run along the real axis
        self.layout, self.step = layout, max(layout.spacing / KNOTS, layout.step)
        self.chainage = np.empty(len(readings))  # of each reading
        starts, knots = [0.0], []
        for rows in by_line(readings.line):
            distance = distance_along(place[rows])
            self.chainage[rows] = starts[-1] + distance
            knots.append(starts[-1] + np.linspace(0, distance.max(), int(np.ceil(distance.max() / self.step)) + 1))
            starts.append(knots[-1][-1] + 10 * layout.spacing)
        self.count, self._starts = len(knots), np.array(starts)
        self._order = np.argsort(self.chainage, kind="stable")
        self._sorted = self.chainage[self._order]
        self.knots = np.concatenate(knots)
        # Each reading's place without its scatter: the mean of those within a step of it
        first, stop = (np.searchsorted(self._sorted, self._sorted + side * self.step) for side in (-1, 1))
        own, sums = np.arange(len(place)), np.append(0, np.cumsum(place[self._order] - place[0]))
        reach = np.minimum(own - first, stop - 1 - own)
        self.steadied = np.empty_like(place)
        self.steadied[self._order] = place[0] + (sums[own + reach + 1] - sums[own - reach]) / (2 * reach + 1)
        self.place = self.at(self.steadied, self.knots)
        after = np.searchsorted(self._sorted, self.knots).clip(1, len(place) - 1)
        before, after = self.knots - self._sorted[after - 1], self._sorted[after] - self.knots
        read = np.minimum(np.abs(before), np.abs(after)) <= self.step
        # The first knot of each piece of line that was read, and the move to the next
        self.pieces = np.flatnonzero(read[:-1] & read[1:] & (np.diff(self.line(self.knots)) == 0))
        self.chords = np.diff(self.place)[self.pieces]
        self._aligned = np.abs(self.chords.imag) < np.sin(np.radians(ALIGNED)) * np.abs(self.chords)
        share = np.bincount(self.line(self.knots[self.pieces]), self._aligned - 0.5, self.count)
        self.traverse = share > 0  # of each line

    def line(self, chainage: np.ndarray) -> np.ndarray:
        """The line, counted from 0, that each chainage is on."""
        return np.searchsorted(self._starts, chainage + self.layout.spacing, "right") - 1

    def at(self, column: np.ndarray, chainage: np.ndarray) -> np.ndarray:
        """A column of the readings, interpolated along the lines."""
        return np.interp(chainage, self._sorted, column[self._order])

    def slope(self, column: np.ndarray, chainage: np.ndarray) -> np.ndarray:
        """The root mean square of a column's slope, within a line spacing either way."""
        squares, read = np.zeros((2, len(self.knots)))
        rise = np.diff(self.at(column, self.knots)) / np.diff(self.knots)
        squares[self.pieces], read[self.pieces] = rise[self.pieces] ** 2, 1
        squares, read = (ndimage.convolve1d(part, np.ones(2 * KNOTS)) for part in (squares, read))
        return np.interp(chainage, self.knots, np.sqrt(squares / np.maximum(read, 1)))

    @cached_property
    def crossings(self) -> np.ndarray:
        """The two chainages of each place where lines cross, stacked on the first axis: the tie's is the second."""
        start, line = self.place[self.pieces], self.line(self.knots[self.pieces])
        middle = np.column_stack([(start + self.chords / 2).real, (start + self.chords / 2).imag])
        ties = np.flatnonzero(~self.traverse[line])
        if not ties.size:
            return np.empty((2, 0))
        pairs = cKDTree(middle[ties]).sparse_distance_matrix(cKDTree(middle), 1.5 * self.step, output_type="ndarray")
        first, second = ties[pairs["i"]], pairs["j"]
        area = (self.chords[first].conj() * self.chords[second]).imag
        steep = np.abs(area) > np.sin(np.radians(ACROSS)) * np.abs(self.chords[first] * self.chords[second])
        steep &= self.traverse[line[second]] | (line[first] < line[second])
        pair = np.array([second[steep], first[steep]])
        fraction = ((start[pair[1]] - start[pair[0]]).conj() * self.chords[pair[::-1]]).imag / -area[steep]
        meet = ((fraction >= 0) & (fraction < 1)).all(axis=0)
        return self._along(pair[:, meet], fraction[:, meet])

    def spare(self) -> np.ndarray:
        """The readings of ties, where traverses lie on both sides. There are none if the ties are nearly as many."""
        line = self.line(self.knots[self.pieces])
        between, ties = self.place[self.pieces[self.traverse[line]]], self.pieces[~self.traverse[line]]
        if not 0 < len(ties) < MESHED * len(between):
            return np.zeros(len(self.chainage), bool)
        tree = cKDTree(np.column_stack([between.real, between.imag]), balanced_tree=False)
        near = np.zeros(len(self.knots))
        near[ties] = tree.query(np.column_stack([self.place[ties].real, self.place[ties].imag]))[0] < self.layout.widest
        near[ties + 1] = near[ties]
        return np.asarray(np.interp(self.chainage, self.knots, near) > 0.5)

    def rows(self, interval: float) -> Rows:
        """The traverses, cut across at this interval."""
        chosen = np.flatnonzero(self._aligned & self.traverse[self.line(self.knots[self.pieces])])
        start, end = self.place[self.pieces[chosen]], self.place[self.pieces[chosen] + 1]
        number, piece, fraction = slices(start, end, interval)
        across = (start[piece] + fraction * (end - start)[piece]).imag
        return Rows(number, across, self._along(chosen[piece], fraction))

    def _along(self, piece: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        knot = self.pieces[piece]
        return np.asarray(self.knots[knot] + fraction * (self.knots[knot + 1] - self.knots[knot]))
