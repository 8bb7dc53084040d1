"""The anomaly of many bodies at stations that lie between a grid's cells, and off its surface.

Far from a body its field is interpolated from what `render` gives on the cells. Close by, the error of doing so is
computed and stored, so the work for a body does not grow with the number of stations.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Callable

import numpy as np

from .solid import Geometry, Solid, Survey

TOLERANCE = 1e-3  # of a long sheet's peak, which is the slowest to fade: the error left beyond the corrected ground


class Scattered:
    """Stations within a survey's mesh. `up` is None where they are on the survey's own surface."""

    def __init__(self, survey: Survey, east: np.ndarray, north: np.ndarray, up: np.ndarray | None = None) -> None:
        self.survey, self.east, self.north = survey, east, north
        surface = survey.up(east, north)
        self.up = surface if up is None or surface is None else up
        self._off = 0.0 if surface is None or not east.size else float(np.sqrt(np.mean((self.up - surface) ** 2)))
        index, size = survey.mesh.index(east, north), np.array(survey.mesh.shape[::-1])[:, None]
        self._between = (np.abs(index - np.rint(index)).max(axis=0) > 1e-4) | (self._off > 0)
        first = np.clip(np.floor(index), 0, size - 2)
        (u, v), columns = index - first, survey.mesh.shape[1]
        self._corner = (first[1] * columns + first[0]).astype(int)
        self._square = np.array([0, 1, columns, columns + 1])
        self._weights = np.column_stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])
        self._correction = np.zeros(east.size)
        self._cell = survey.mesh.cell

    @cached_property
    def nearest(self) -> np.ndarray:
        """Each station's cell, counted in row order."""
        return self._corner + self._square[self._weights.argmax(axis=1)]

    def near(self, geometry: Geometry, margin: float) -> np.ndarray:
        """The indices, in order, of the stations within `margin` of a body's top face."""
        corners = geometry.corners(margin)
        (west, south), (east, north) = corners.min(axis=1), corners.max(axis=1)
        boxed = np.flatnonzero(
            (self.east >= west) & (self.east <= east) & (self.north >= south) & (self.north <= north)
        )
        return boxed[geometry.distance(self.east[boxed], self.north[boxed]) <= margin]

    def interpolate(self, cells: np.ndarray, which: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Bilinear values at some of the stations."""
        return np.einsum("ij,ij->i", cells.ravel()[self._corner[which, None] + self._square], self._weights[which])

    def add(self, solids: Sequence[Solid], poll: Callable[[], None]) -> None:
        """Take note of solids that have been added to the rendered model."""
        for solid in solids if self._between.any() else ():
            poll()
            z = solid.geometry.reach
            # A sheet's field is z/r of its peak. The first distance is for the heights, the second for the curvature.
            reach = max(math.sqrt(z * self._off / TOLERANCE), (z * self._cell**2 / 2 / TOLERANCE) ** (1 / 3))
            near = self.near(solid.geometry, reach)
            near = near[self._between[near]]
            cells, corners = np.unique(self._corner[near, None] + self._square, return_inverse=True)
            east, north, up = self._nodes
            field = solid.anomaly(
                np.concatenate([east[cells], self.east[near]]),
                np.concatenate([north[cells], self.north[near]]),
                None if up is None or self.up is None else np.concatenate([up[cells], self.up[near]]),
            )
            rough = np.einsum("ij,ij->i", field[corners.reshape(-1, 4)], self._weights[near])
            self._correction[near] += field[cells.size :] - rough

    def anomaly(self, rendered: np.ndarray, which: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The field of all the solids that were added, given their sum on the cells."""
        return self.interpolate(rendered, which) + self._correction[which]

    @cached_property
    def _nodes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        east, north = self.survey.mesh.lattice().reshape(2, -1)
        return east, north, self.survey.up(east, north)
