"""The data that one fit sees: the ground around some bodies, thinned to what their depth can resolve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, Protocol

import numpy as np

from ..shapes.solid import Geometry, Solid, Survey
from ..survey.resample import block_mean, cut

MARGIN = 4.5  # depths beyond a body's outline, where a sphere's field is down to a hundredth
LEAST_MARGIN = 9  # cells, so that even the shallowest body has enough ground to learn the noise from
LEAST_EXTENT = 2  # cells: no anomaly on a grid is narrower
POINTS = 1500  # a window is thinned toward this many points,
PER_DEPTH = 1.6  # but keeps this many per depth, or the anomaly would alias
QUICK_POINTS = 500  # while searching, where thousands of fits are tried and few are kept
QUICK_MARGIN = 0.85  # of the full margin: the search weights the far ground down anyway
# The twelve nearest earlier points in row order, as (row, column) offsets.
LAGS = np.array([(0, -1), (0, -2), *((row, column) for row in (-1, -2) for column in range(-2, 3))])

Smoother = Callable[[np.ndarray], np.ndarray]


class Pattern(Protocol):
    """How a window's points lie: in the rows of a lattice, or along lines, which then count as its rows."""

    @property
    def lines(self) -> np.ndarray | None:
        """Each point's line, counted from 0; None on a lattice."""

    def neighbours(self, lags: np.ndarray = LAGS) -> np.ndarray:
        """A row for each point: the numbers of the points at these lags from it, or -1."""

    def smoother(self, width: float) -> Smoother: ...


@dataclass(frozen=True, eq=False)
class _Lattice:
    mask: np.ndarray  # which nodes are points, in row order
    spacing: float
    lines: None = None

    def neighbours(self, lags: np.ndarray = LAGS) -> np.ndarray:
        far = np.abs(lags).max()
        number = np.full(np.add(self.mask.shape, 2 * far), -1)
        row, column = np.nonzero(self.mask)
        number[row + far, column + far] = np.arange(row.size)
        return number[row[:, None] + far + lags[:, 0], column[:, None] + far + lags[:, 1]]

    def smoother(self, width: float) -> Smoother:
        down, across = (
            np.exp(-0.5 * (np.subtract.outer(n, n) * self.spacing / width) ** 2)
            for n in map(np.arange, self.mask.shape)
        )
        down[down < 1e-8] = across[across < 1e-8] = 0  # or denormal numbers slow every product
        places = np.flatnonzero(self.mask)
        share = 1 / (down @ self.mask @ across).ravel()[places]

        def smooth(rows: np.ndarray) -> np.ndarray:
            image = np.zeros((len(rows), self.mask.size))
            image[:, places] = rows
            image = down @ (image.reshape(len(rows) * len(down), len(across)) @ across).reshape(
                len(rows), *self.mask.shape
            )
            return image.reshape(len(rows), self.mask.size).take(places, axis=1) * share

        return smooth


@dataclass(frozen=True, eq=False)
class Window:
    """Stations, each the mean of a block of cells or of a few readings in a row."""

    pattern: Pattern
    east: np.ndarray
    north: np.ndarray
    data: np.ndarray  # nT
    spacing: float  # metres: the side of a square that holds one point
    void: np.ndarray  # east and north of places, as far apart, that were wanted but have no data
    size: float  # metres: the `extent` of the largest body
    remoteness: np.ndarray  # of each point from the nearest body's outline, in that body's extents
    up: np.ndarray | None = None  # each point's elevation, unless the sensor is level

    @property
    def stations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        return self.east, self.north, self.up

    @property
    def plane(self) -> np.ndarray:
        """The three rows whose sums are the planes over the points."""
        east, north = self.east - self.east.mean(), self.north - self.north.mean()
        return np.array([np.ones(east.size), east / self.spacing, north / self.spacing])

    def detrend(self, values: np.ndarray) -> np.ndarray:
        """Values at the points, less their plane."""
        plane = self.plane
        return values - np.linalg.solve(plane @ plane.T + 1e-9 * np.eye(3), plane @ values) @ plane

    def smoother(self, width: float) -> Smoother:
        """A Gaussian mean over the points, of this width in metres, for each row of values."""
        return self.pattern.smoother(width)

    def plus(self, solids: Sequence[Solid]) -> Window:
        """The window with these bodies' anomalies put back.

        They were subtracted cell by cell before the blocks were averaged, so only their misfit is blurred by
        the averaging, and a refit converges on the answer that the full grid would give.
        """
        return replace(self, data=self.data + sum(solid.anomaly(*self.stations) for solid in solids))


def margin_of(geometry: Geometry, cell: float, quick: bool = False) -> float:
    """How far beyond its top face a body's window reaches."""
    return (QUICK_MARGIN if quick else 1) * max(MARGIN * geometry.reach, LEAST_MARGIN * cell) + 0.3 * min(
        geometry.length, geometry.width
    )


def layout(geometries: Sequence[Geometry], cell: float, quick: bool = False) -> tuple[int, float]:
    """The stride of a window around these bodies, and about how many points it has."""
    margins = [margin_of(g, cell, quick) for g in geometries]
    area = sum((g.length + 1.8 * m) * (g.width + 1.8 * m) for g, m in zip(geometries, margins)) / cell**2
    widest = int(min(g.reach for g in geometries) / cell / PER_DEPTH)
    stride = max(min(math.ceil(math.sqrt(area / ((QUICK_POINTS if quick else POINTS) * len(geometries)))), widest), 1)
    return stride, area / stride**2


def remoteness_of(
    geometries: Sequence[Geometry], distances: Sequence[np.ndarray], cell: float
) -> tuple[float, np.ndarray]:
    """A window's `size` and `remoteness`, from its points' distances to each body."""
    sizes = [max(g.extent, LEAST_EXTENT * cell) for g in geometries]
    return max(sizes), np.min([d / size for d, size in zip(distances, sizes)], axis=0)


def window_around(values: np.ndarray, survey: Survey, geometries: Sequence[Geometry], quick: bool = False) -> Window:
    """Cut the window of some bodies out of a grid. Gaps never enter it."""
    mesh, cell = survey.mesh, survey.mesh.cell
    margins = [margin_of(g, cell, quick) for g in geometries]
    stride = min(layout(geometries, cell, quick)[0], max(min(mesh.shape) // (3 * LEAST_MARGIN), 1))
    corners = mesh.index(*np.hstack([g.corners(m) for g, m in zip(geometries, margins)]))[::-1]
    beyond = math.ceil(max(margins) / cell / stride)  # past the grid's edge, to learn how much of the window is void
    first = np.maximum(np.floor(corners.min(axis=1) / stride), -beyond).astype(int)
    last = np.minimum(np.ceil(corners.max(axis=1) / stride), np.array(mesh.shape) // stride + beyond).astype(int)
    rows, columns = np.maximum(last - first + 1, 1)
    means = block_mean(
        cut(values, first[0] * stride, first[1] * stride, (rows * stride, columns * stride)), stride, 0.7
    )
    centres = [(first[axis] + np.arange(size)) * stride + (stride - 1) / 2 for axis, size in ((1, columns), (0, rows))]
    nodes = mesh.lattice(*centres)
    distances = [g.distance(*nodes) for g in geometries]
    wanted = np.any([d <= m for d, m in zip(distances, margins)], axis=0)
    mask = wanted & (means == means)
    return Window(
        _Lattice(mask, stride * cell),
        nodes[0][mask],
        nodes[1][mask],
        means[mask],
        stride * cell,
        nodes[:, wanted & ~mask],
        *remoteness_of(geometries, [d[mask] for d in distances], cell),
        survey.up(*nodes[:, mask]),
    )
