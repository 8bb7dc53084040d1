"""Cutting a grid into overlapping tiles and coarser levels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..errors import InputError
from ..shapes.forward import render
from ..shapes.scattered import Scattered
from ..shapes.solid import Geometry, Solid, Survey
from ..source import Settings
from ..survey.blocks import READ, Block, blocks
from ..survey.grid import MIN_CELLS, Grid
from ..survey.mesh import Mesh
from ..survey.readings import Readings
from ..survey.resample import block_mean, sharpen

HALO = 64  # cells of overlap on each side of a tile
DEEP = 16.0  # cells: the window of a deeper body does not fit in the overlap, so the next level reports it
HANDOVER = 0.7  # of DEEP: the next level also takes bodies this shallow, so that none falls between two levels
COARSER = 4  # ratio of cell sizes between levels
FAR = 30.0  # depths to a body's base, beyond which its field is left out of a coarser level


@dataclass(frozen=True, eq=False)
class Tile:
    """A piece of a grid with all that a worker needs."""

    values: np.ndarray
    survey: Survey
    settings: Settings
    core: Block  # the cells of `values` that are this tile's own
    last: bool  # no coarser level follows
    coarse: bool  # finer levels have been stripped already
    readings: Readings | None = None  # those from which its cells were made

    def less(self, solids: Sequence[Solid], poll: Callable[[], None]) -> Tile:
        """The tile without the field of these bodies."""
        model, readings = render(solids, self.survey, lambda _: poll()), self.readings
        if readings is not None:
            stations = Scattered(self.survey, readings.east, readings.north, readings.up)
            stations.add(solids, poll)
            readings = replace(readings, value=readings.value - stations.anomaly(model))
        return replace(self, values=self.values - model, readings=readings)

    @property
    def largest_scale(self) -> float:
        """In cells. Past a sixth of the grid, a wavelet sees little but the padding."""
        return min(self.values.shape) / 6 if self.last else min(DEEP * math.sqrt(2), min(self.values.shape) / 6)

    def outside(self, column: float, row: float) -> float:
        """How many cells a point lies beyond the core, on sides where another tile takes over."""
        return max(
            max(own.start - 0.5 - at if own.start else 0.0, at - own.stop + 0.5 if own.stop < size else 0.0, 0.0)
            for own, at, size in zip(self.core, (row, column), self.values.shape)
        )

    def matters(self, g: Geometry) -> bool:
        """Whether a body may yet be this tile's to report: a refit may halve its depth, or move it some way."""
        mesh = self.survey.mesh
        near = self.outside(*mesh.index(g.east, g.north)) * mesh.cell < 2 * g.reach + max(g.length, g.width) / 4
        return near and (self.last or g.reach < 2 * DEEP * mesh.cell)

    def reports(self, depth: float) -> bool:
        """Whether a source this far below the sensor belongs to this level."""
        cells = depth / self.survey.mesh.cell
        return (self.last or cells <= DEEP) and (not self.coarse or cells >= HANDOVER * DEEP / COARSER)


@dataclass(frozen=True, eq=False)
class Level:
    """A grid at one resolution."""

    grid: Grid
    survey: Survey
    settings: Settings
    coarse: bool = False
    readings: Readings | None = None  # from which the grid was made, at `settings.line_spacing`

    def __post_init__(self) -> None:
        span = max(self.grid.mesh.shape) * self.grid.mesh.cell
        if self.survey.sensor_height > span:
            raise InputError(
                f"The sensor is {self.survey.sensor_height:g} m high, but the survey is only {span:.3g} m long, so no "
                "anomaly fits on it. Check the sensor height, and the CRS or its unit."
            )

    @property
    def whole(self) -> bool:
        """Whether it is worked in one piece, as tiles would save nothing."""
        shape = self.grid.mesh.shape
        return max(shape) <= self.settings.tile + 2 * HALO

    @property
    def last(self) -> bool:
        """Whether no coarser level follows."""
        return self.whole or min(self.grid.mesh.shape) < COARSER * MIN_CELLS

    def cores(self) -> list[Block]:
        shape = self.grid.mesh.shape
        return blocks(shape, max(shape) if self.whole else self.settings.tile)

    def tile(self, core: Block, halo: int = HALO) -> Tile:
        outer = [slice(max(s.start - halo, 0), min(s.stop + halo, n)) for s, n in zip(core, self.grid.mesh.shape)]
        rows, columns = (slice(s.start - o.start, s.stop - o.start) for s, o in zip(core, outer))
        mesh, terrain = self.grid.mesh.window(*outer), self.survey.terrain
        survey = replace(
            self.survey, mesh=mesh, terrain=terrain and terrain.around(mesh, COARSER if self.coarse else 1)
        )
        readings = None if self.readings is None else self.readings.take(on_mesh(self.readings, survey.mesh))
        return Tile(self.grid.read(*outer), survey, self.settings, (rows, columns), self.last, self.coarse, readings)

    def around(self, geometries: Sequence[Geometry], margins: Sequence[float]) -> Block:
        """The cells that cover these bodies with their margins."""
        index = self.grid.mesh.index(*np.hstack([g.corners(m) for g, m in zip(geometries, margins)]))[::-1]
        rows, columns = (
            slice(int(np.clip(at.min(), 0, size - 1)), int(np.clip(at.max() + 2, 1, size)))
            for at, size in zip(index, self.grid.mesh.shape)
        )
        return rows, columns

    def coarser(self, solids: Sequence[Solid], poll: Callable[[], None]) -> Level:
        """The next level: what these bodies leave, averaged. It is computed as it is read, and never stored."""
        cells = _Coarse(self.grid, self.survey, solids, poll)
        mesh = self.grid.mesh.resampled(cells.shape, ((COARSER - 1) / 2,) * 2, (COARSER, COARSER))
        return Level(Grid(cells, mesh), replace(self.survey, mesh=mesh), self.settings, coarse=True)


def on_mesh(readings: Readings, mesh: Mesh) -> np.ndarray:
    """The indices of the readings that lie in a mesh's cells."""
    rim = mesh.lattice(*(np.linspace(-1, size, 5) for size in mesh.shape[::-1])).reshape(2, -1)
    (west, south), (east, north) = rim.min(axis=1), rim.max(axis=1)
    x, y = readings.east, readings.north
    boxed = np.flatnonzero((x > west) & (x < east) & (y > south) & (y < north))
    column, row = mesh.index(x[boxed], y[boxed]) + 0.5
    return boxed[(column >= 0) & (column < mesh.shape[1]) & (row >= 0) & (row < mesh.shape[0])]


def require_data(cells: int) -> None:
    """Refuse a grid with only this many filled cells, if they are too few."""
    if not cells:
        raise InputError("All cells are empty. Check the band and the extent.")
    if cells < MIN_CELLS**2 // 2:
        raise InputError(f"Too few cells have a value: {cells}. Use a larger extent or a finer grid.")


class Nearby:
    """Finds the bodies whose field reaches a mesh."""

    def __init__(self, solids: Sequence[Solid]) -> None:
        self.solids = solids
        table = np.array([s.geometry[:8] for s in solids]).reshape(-1, 8).T
        self.east, self.north, self.reach = table[0], table[1], FAR * (table[2] + table[5]) + table[3] + table[4]

    def indices(self, corners: np.ndarray) -> np.ndarray:
        (west, south), (east, north) = corners.reshape(2, -1).min(axis=1), corners.reshape(2, -1).max(axis=1)
        apart = np.hypot(self.east - np.clip(self.east, west, east), self.north - np.clip(self.north, south, north))
        return np.flatnonzero(apart < self.reach)

    def reaching(self, mesh: Mesh, skip: Sequence[int] = ()) -> list[Solid]:
        near = self.indices(mesh.lattice([0, mesh.shape[1] - 1], [0, mesh.shape[0] - 1]))
        return [self.solids[i] for i in near if i not in skip]

    def anomaly(self, survey: Survey, poll: Callable[[], None], skip: Sequence[int] = ()) -> np.ndarray:
        return render(self.reaching(survey.mesh, skip), survey, lambda _: poll())


class _Coarse:
    def __init__(self, fine: Grid, survey: Survey, solids: Sequence[Solid], poll: Callable[[], None]) -> None:
        self.fine, self.survey, self.bodies, self.poll = fine, survey, Nearby(solids), poll
        self.shape = fine.mesh.shape[0] // COARSER, fine.mesh.shape[1] // COARSER

    def __getitem__(self, window: Block) -> np.ndarray:
        out = np.empty([s.stop - s.start for s in window])
        for piece in blocks((out.shape[0], out.shape[1]), READ // COARSER):
            self.poll()
            source = [slice((w.start + p.start) * COARSER, (w.start + p.stop) * COARSER) for w, p in zip(window, piece)]
            left = self.fine.read(*source) - self.bodies.anomaly(
                self.survey.on(self.fine.mesh.window(*source)), self.poll
            )
            out[piece] = block_mean(left, COARSER, 0.7)
        return sharpen(out, COARSER)
