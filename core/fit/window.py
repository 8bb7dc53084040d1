"""The data that one fit sees: the ground around some bodies, thinned to what their depth can resolve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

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


@dataclass(frozen=True, eq=False)
class Window:
    """Points of a coarse lattice, in row order. Each stands for a block of `stride` × `stride` cells."""

    mask: np.ndarray  # which nodes of the lattice are points
    east: np.ndarray
    north: np.ndarray
    data: np.ndarray  # nT
    stride: int
    spacing: float  # metres between nodes
    void: np.ndarray  # east and north of nodes that were wanted but have no data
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

    def smoother(self, width: float) -> Callable[[np.ndarray], np.ndarray]:
        """A Gaussian mean over the points, of this width in metres, for each row of values."""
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
    sizes = [max(g.extent, LEAST_EXTENT * cell) for g in geometries]
    mask = wanted & (means == means)
    return Window(
        mask,
        nodes[0][mask],
        nodes[1][mask],
        means[mask],
        stride,
        stride * cell,
        nodes[:, wanted & ~mask],
        max(sizes),
        np.min([d[mask] / size for d, size in zip(distances, sizes)], axis=0),
        survey.up(*nodes[:, mask]),
    )
