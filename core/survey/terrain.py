"""The heights of the sensor and of the ground."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..errors import InputError
from .blocks import by_block, read_coarse
from .grid import MIN_CELLS, Grid
from .mesh import Mesh
from .resample import fill_nearest

MARGIN = 24  # cells of a mesh: the terrain that is kept beyond its edges, where a body's point may lie
RIM = 4  # cells read around the points that are asked for, from which a gap among them is filled


@dataclass(frozen=True, eq=False)
class Terrain:
    """Elevations in metres, as two grids in the survey's plane. Their cells need not be the survey's.

    They are read by windows. Gaps, and places beyond their edges, take the nearest value. Unless the ground is `known`
    it only marks where depths count from, and no elevation is reported.
    """

    sensor: Grid
    ground: Grid
    known: bool = True

    def sensor_at(self, east: ArrayLike, north: ArrayLike) -> np.ndarray:
        """The sensor's elevation at points of the plane."""
        return _sample(self.sensor, east, north)

    def ground_at(self, east: ArrayLike, north: ArrayLike) -> np.ndarray:
        """The ground's elevation at points of the plane."""
        return _sample(self.ground, east, north)

    def around(self, mesh: Mesh, detail: int = 1) -> Terrain:
        """The part under a mesh, in memory and no finer than the mesh: what a worker is sent.

        The ground may be `detail` times finer, so that a depth found on coarse cells is still below the true ground.
        """
        return Terrain(_around(self.sensor, mesh), _around(self.ground, mesh, detail), self.known)


def _read(grid: Grid, index: np.ndarray, rim: int, stride: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Values without gaps around these rows and columns, and the row and column at which they begin."""
    size = np.array(grid.mesh.shape)
    while True:
        first = np.clip(index.min(axis=1) - rim, 0, np.maximum(size - rim, 0)).astype(int)
        last = np.clip(index.max(axis=1) + rim + 1, np.minimum(rim, size), size).astype(int)
        block = slice(first[0], last[0]), slice(first[1], last[1])
        values = fill_nearest(grid.read(*block) if stride == 1 else read_coarse(grid, block, stride, least=0.0))
        if not np.isnan(values[0, 0]):
            return values, first
        if (last - first == size).all():
            raise InputError("The terrain has no value at all. Check the elevation rasters.")
        rim *= 4


def _sample(grid: Grid, east: ArrayLike, north: ArrayLike) -> np.ndarray:
    index = grid.mesh.index(east, north)[::-1]
    flat = np.clip(index.reshape(2, -1), 0, np.array(grid.mesh.shape)[:, None] - 1)
    if type(grid.values) is np.ndarray:  # as in a tile, where single points are asked for again and again
        out = ndimage.map_coordinates(grid.values, flat, float, order=1, mode="nearest")
        if np.isfinite(out).all():
            return out.reshape(index.shape[1:])
    out = np.empty(flat.shape[1])
    for some in by_block(flat):
        values, first = _read(grid, flat[:, some], RIM)
        out[some] = ndimage.map_coordinates(values, flat[:, some] - first[:, None], order=1, mode="nearest")
    return out.reshape(index.shape[1:])


def _around(grid: Grid, mesh: Mesh, detail: int = 1) -> Grid:
    rows, columns = (np.linspace(0, size - 1, 3) for size in mesh.shape)
    index = grid.mesh.index(*mesh.lattice(columns, rows))[::-1].reshape(2, -1)
    ratio = mesh.cell / grid.mesh.cell
    stride = max(min(int(ratio / detail + 0.01), min(grid.mesh.shape) // MIN_CELLS), 1)
    values, first = _read(grid, index, max(round(MARGIN * ratio), MIN_CELLS * stride), stride)
    row, column = first + (stride - 1) / 2
    return Grid(values, grid.mesh.resampled(values.shape, (row, column), (stride, stride)))
