"""The readings of a tile, in runs along their lines, and the windows that are cut from them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse, spatial

from ..shapes.scattered import Scattered
from ..shapes.solid import Geometry, Survey
from ..survey.readings import Readings
from ..wavelets.prepare import fill_gaps
from .window import LAGS, PER_DEPTH, POINTS, QUICK_POINTS, Smoother, Window, margin_of, remoteness_of

GAP = 5.0  # steps between two readings, beyond which they are no neighbours
PARALLEL = math.cos(math.radians(30))  # a run further off the survey's direction is a tie, with no line beside it
MOST_PER_DEPTH = 5.0  # points along a line: more only repeat each other
PER_SPACING = 2  # differences along a line in one spacing: their wavelengths are those that a gridder gets wrong


class LineData:
    """Readings with some bodies taken out. `model` is those bodies' field on the cells, which its owner keeps.

    `spacing` is the distance between lines, `step` that between readings, and `azimuth` the lines' direction in the
    plane, in radians. A line is cut into runs at its gaps, and all runs are turned the same way.
    """

    def __init__(self, readings: Readings, survey: Survey, spacing: float, model: np.ndarray) -> None:
        self.spacing, self._model = spacing, model
        moves = np.diff(readings.east + 1j * readings.north)
        same = np.diff(readings.line) == 0
        steps = np.abs(moves[same & (moves != 0)])
        self.step = float(np.median(steps)) if steps.size else spacing
        first = np.flatnonzero(np.r_[True, ~same | (np.abs(moves) > GAP * self.step)])
        count = np.diff(first, append=len(readings))
        place = readings.east + 1j * readings.north
        chords = place[first + count - 1] - place[first]
        heading = _heading(chords)
        self.azimuth = math.atan2(heading.real, heading.imag) % math.pi
        cosine = (chords / heading).real / (np.abs(chords) + 1e-30)
        run = np.repeat(np.arange(first.size), count)
        self._rank = np.arange(len(readings)) - first[run]
        self._left = count[run] - self._rank  # readings from this one to the end of its run
        readings = readings.take(first[run] + np.where(cosine[run] < 0, self._left - 1, self._rank))
        self.stations = Scattered(survey, readings.east, readings.north, readings.up)
        self.readings = replace(readings, up=self.stations.up)
        self._run, self._parallel, self._heading = run, np.abs(cosine[run]) > PARALLEL, heading

    def residual(self, which: np.ndarray | None = None) -> Readings:
        """The readings of these indices, or all of them, less every body."""
        which = np.arange(len(self.readings)) if which is None else which
        return replace(self.readings.take(which), value=self._values(which))

    def within(self, geometry: Geometry, margin: float) -> Readings:
        """The `residual` within `margin` of a top face, in order along each line."""
        return self.residual(self.stations.near(geometry, margin))

    def _values(self, which: np.ndarray | slice) -> np.ndarray:
        return self.readings.value[which] - self.stations.anomaly(self._model, which)

    def regridded(self, residual: np.ndarray) -> np.ndarray:
        """The residual on the cells, rid of the gridder's errors wherever the bodies explain the readings.

        A gridded anomaly less a true one leaves beads and stripes, which would spoil its structural index. So the
        residual readings are gridded anew, plainly, and take over as far as the bodies have quietened them.
        """
        left, cell, shape = self._values(slice(None)), self.stations.nearest, residual.shape
        spacing = self.spacing / self.stations.survey.mesh.cell
        lag = max(round(self.spacing / self.step / PER_SPACING), 1)
        first = np.flatnonzero(self._left > lag)

        def summed(which: np.ndarray | slice, values: np.ndarray | None) -> np.ndarray:
            return np.bincount(cell[which], values, residual.size).reshape(shape)

        now, before = (
            ndimage.gaussian_filter(summed(first + lag // 2, (v[first + lag] - v[first]) ** 2), spacing)
            for v in (left, self.readings.value)
        )
        kept = np.minimum((now + 1e-30) / (before + 1e-30), 1)
        count = summed(slice(None), None)
        plain = fill_gaps(summed(slice(None), left) / np.where(count, count, np.nan))
        return kept * residual + (1 - kept) * plain

    @cached_property
    def _beside(self) -> np.ndarray:
        """For each reading, the one abreast of it on the next line to the left; -1 where there is none."""
        beside, main = np.full(len(self.readings), -1), np.flatnonzero(self._parallel)
        if main.size:
            points, left = np.column_stack([self.readings.east[main], self.readings.north[main]]), 1j * self._heading
            tree = spatial.cKDTree(points, balanced_tree=False, compact_nodes=False)
            target = points + self.spacing * np.array([left.real, left.imag])
            nearest = tree.query(target, distance_upper_bound=0.6 * self.spacing)[1]
            beside[main] = np.append(main, -1)[nearest]
            beside[self._run[beside] == self._run] = -1
        return beside

    def window(self, geometries: Sequence[Geometry], filled: np.ndarray, quick: bool = False) -> Window:
        """Means of a few readings in a row, around some bodies. `filled` marks the cells that the survey covers."""
        mesh = self.stations.survey.mesh
        cell = mesh.cell
        margins = [margin_of(g, cell, quick) for g in geometries]
        near = np.unique(np.concatenate([self.stations.near(g, m) for g, m in zip(geometries, margins)]))
        steps = min(g.reach for g in geometries) / self.step
        enough = math.ceil(near.size / ((QUICK_POINTS if quick else POINTS) * len(geometries)))
        stride = max(min(max(enough, int(steps / MOST_PER_DEPTH)), int(steps / PER_DEPTH)), 1)
        first = near[(self._rank[near] % stride == 0) & (self._left[near] >= stride)]
        members = (first[:, None] + np.arange(stride)).ravel()

        def means(values: np.ndarray) -> np.ndarray:
            return values.reshape(-1, stride).mean(axis=1)

        r = self.readings
        east, north = means(r.east[members]), means(r.north[members])
        pitch = math.sqrt(stride * self.step * self.spacing)
        corners = np.hstack([g.corners(m) for g, m in zip(geometries, margins)])
        nodes = np.reshape(np.meshgrid(*(np.arange(at.min(), at.max(), pitch) for at in corners)), (2, -1))
        nodes = nodes[:, np.any([g.distance(*nodes) <= m for g, m in zip(geometries, margins)], axis=0)]
        column, row = np.rint(mesh.index(*nodes)).astype(int)
        covered = (row >= 0) & (row < mesh.shape[0]) & (column >= 0) & (column < mesh.shape[1])
        covered[covered] = filled[row[covered], column[covered]]
        return Window(
            _Runs(self, first, stride, east, north),
            east,
            north,
            means(self._values(members)),
            pitch,
            nodes[:, ~covered],
            *remoteness_of(geometries, [g.distance(east, north) for g in geometries], cell),
            None if r.up is None else means(r.up[members]),
        )

    def neighbours(self, first: np.ndarray, stride: int, lags: np.ndarray) -> np.ndarray:
        """Among the means that begin at `first`, those so many lines and means from each; -1 where there is none."""
        rows, reading = [first], first + stride // 2
        for _ in range(-lags[:, 0].min()):
            reading = np.where(reading < 0, -1, self._beside[reading])
            rows.append(np.where(reading < 0, -1, reading - self._rank[reading] % stride))
        abreast = np.array(rows).T[:, -lags[:, 0]]
        wanted = abreast + stride * lags[:, 1]
        found = np.minimum(np.searchsorted(first, wanted), first.size - 1)
        there = (abreast >= 0) & (first[found] == wanted) & (self._run[first[found]] == self._run[abreast])
        return np.where(there, found, -1)


def _heading(chords: np.ndarray) -> complex:
    """The direction, as a unit number, in which most of the length was flown. Ties are outvoted, then left out."""
    doubled = chords**2 / (np.abs(chords) + 1e-30)
    rough = doubled.sum()
    return complex(np.exp(0.5j * np.angle(doubled[(doubled * np.conj(rough)).real >= 0].sum())))


@dataclass(frozen=True, eq=False)
class _Runs:
    """The `Pattern` of points along lines."""

    data: LineData
    first: np.ndarray
    stride: int
    east: np.ndarray
    north: np.ndarray

    @cached_property
    def lines(self) -> np.ndarray:
        return np.unique(self.data.readings.line[self.first], return_inverse=True)[1]

    def neighbours(self, lags: np.ndarray = LAGS) -> np.ndarray:
        return self.data.neighbours(self.first, self.stride, lags)

    def smoother(self, width: float) -> Smoother:
        """Values are spread onto a lattice by quadratic splines and read back by them, which is nearly a Gaussian."""
        index = np.array([self.east - self.east.min(), self.north - self.north.min()]) / (math.sqrt(2) * width)
        node = np.rint(index)
        t, columns = index - node, int(node[0].max()) + 3
        across, down = np.stack([(0.5 - t) ** 2 / 2, 0.75 - t * t, (0.5 + t) ** 2 / 2], axis=-1)
        nodes = (node[1] * columns + node[0]).astype(np.int32)[:, None] + np.array(
            [row * columns + column for row in range(3) for column in range(3)], np.int32
        )
        spread = sparse.csr_matrix(
            ((down[:, :, None] * across[:, None]).ravel(), nodes.ravel(), np.arange(0, nodes.size + 1, 9, np.int32)),
            (len(nodes), int(nodes.max()) + 1),
        )
        gather = spread.T
        share = 1 / (spread @ (gather @ np.ones(len(nodes))))
        return lambda rows: (spread @ (gather @ rows.T)).T * share
