"""Depth to magnetic basement, as a surface with its error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..boreholes import Comparison
from ..errors import InputError
from ..progress import Progress, part
from ..source import Settings
from ..survey.blocks import Block
from ..survey.field import MainField, MainFieldMap
from ..survey.grid import Grid
from ..survey.line_spacing import SPACINGS
from ..survey.terrain import Terrain
from .bands import SHALLOWEST, Bands
from .energy import line_azimuth, measure
from .estimate import estimate
from .nodes import Nodes
from .ties import DRILLED, Points, tie

PINNED = 2.0  # nodes: the reach of the last correction, which makes a hole's own cell exact
ENCLOSED = 0.75  # of the ground around an empty cell: with this much surveyed, the surface goes on across it


class Borehole(NamedTuple):
    """A vertical hole, in the mesh's plane."""

    east: float
    north: float
    depth: float  # below the ground: of the basement, or of the hole's end if it has not `reached` it
    reached: bool = True


class Top(NamedTuple):
    """The top of a source or of a stretch of one, in the mesh's plane."""

    east: float
    north: float
    depth: float  # below the ground
    sd: float
    source: int  # the same for all the stretches of a source, whose errors are related


@dataclass(frozen=True, eq=False)
class Basement:
    """The surface, read by windows on the grid's own cells. It is `empty` over pure noise."""

    grid: Grid
    nodes: Nodes
    sensor_height: float
    terrain: Terrain | None
    at_nodes: np.ndarray | None = None  # the depth below the sensor, its sd, the sensor's elevation, and the cover
    measured: float = 0.0  # the share of the survey where the basement's signal stands above the noise
    noise: float = math.nan  # nT
    left_out: Comparison = field(default_factory=lambda: Comparison(*np.empty((3, 0))))  # an entry for each borehole
    tops_used: int = 0
    pins: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))  # column, row, metres to add, and if it reached

    @property
    def empty(self) -> bool:
        return self.at_nodes is None

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> np.ndarray:
        """The depth below the ground and its sd, stacked, in metres; NaN beyond the survey and in its wide gaps."""
        gaps = np.isnan(self.grid.read(rows, columns))
        if self.at_nodes is None:
            return np.full((2, *gaps.shape), np.nan)
        down, across = (np.arange(*own.indices(size)) for own, size in zip((rows, columns), self.grid.mesh.shape))
        column, row = np.meshgrid(across, down)
        depth, sd = self._smooth(column, row)
        self._pin(depth, sd, down, across)
        gaps &= self.nodes.at(self.at_nodes[3], column, row) < ENCLOSED
        return np.where(gaps, np.nan, [np.maximum(depth, 0), sd])

    def ground(self, block: Block) -> np.ndarray:
        """The ground's elevation on a block of cells; without a terrain, the sensor's is zero."""
        row, column = np.mgrid[block]
        return self._ground(column, row)

    def _ground(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        if self.terrain is None or not column.size:
            return np.full(column.shape, -self.sensor_height)
        return self.terrain.ground_at(*self.grid.mesh.position(column, row))

    def _clearance(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        assert self.at_nodes is not None
        return self.nodes.at(self.at_nodes[2], column, row) - self._ground(column, row)

    def _smooth(self, column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        assert self.at_nodes is not None
        below, sd = (self.nodes.at(values, column, row) for values in self.at_nodes[:2])
        return below - self._clearance(column, row), sd

    def _pin(self, depth: np.ndarray, sd: np.ndarray, down: np.ndarray, across: np.ndarray) -> None:
        """Bend a block through the holes, by inverse distance weights that end at `PINNED` nodes."""
        reach = PINNED * self.nodes.stride
        total, weights, drilled = np.zeros((3, *depth.shape))
        middle, half = np.mean([across[[0, -1]], down[[0, -1]]], axis=1), np.array([across.size, down.size]) / 2
        for column, row, change, reached in self.pins[(np.abs(self.pins[:, :2] - middle) < half + reach).all(axis=1)]:
            near = np.ix_(np.abs(down - row) < reach, np.abs(across - column) < reach)
            apart = np.hypot(down[near[0]] - row, across[near[1]] - column)
            weight = (np.maximum(reach - apart, 0) / (apart + 1e-4)) ** 2 / 4
            total[near] += weight * change
            weights[near] += weight
            drilled[near] += weight * reached
        sd[:] = np.maximum(sd / np.sqrt(1 + drilled), np.minimum(sd, DRILLED * np.abs(depth + total / (1 + weights))))
        depth += total / (1 + weights)


def basement_depth(
    grid: Grid,
    main_field: MainField | MainFieldMap,
    settings: Settings | None = None,
    *,
    boreholes: Sequence[Borehole] = (),
    tops: Sequence[Top] = (),
    terrain: Terrain | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Basement:
    """The depth to magnetic basement, from the decay of wavelet energy over scale, tied to whatever is known.

    Of the settings, only the sensor height and the lines' spacing and azimuth are used. Boreholes and tops beyond the
    grid are ignored. The result's `left_out` has, for each borehole that reached the basement, the depth that the
    surface would have had there without it.
    """
    settings, mesh = settings or Settings(), grid.mesh
    holes, sources = np.array(boreholes, float).reshape(-1, 4), np.array(tops, float).reshape(-1, 5)
    if not (np.isfinite(holes).all() and np.isfinite(sources).all()) or (holes[:, 2] < 0).any():
        raise InputError(
            "Boreholes and tops need finite positions, depths and errors, and no hole's depth is negative."
        )
    nodes, (east, north) = Nodes.over(mesh), mesh.position((mesh.shape[1] - 1) / 2, (mesh.shape[0] - 1) / 2)
    main, turn = main_field.at(east, north), mesh.distortion(east, north)[1]
    bands = Bands.spanning(nodes.cell, float(min(nodes.mesh.shape * nodes.spacing)))
    if (settings.line_spacing or 0) >= SPACINGS[0] * mesh.cell:
        azimuth = line_azimuth(grid) if settings.line_azimuth is None else settings.line_azimuth + turn
        bands = replace(bands, line_spacing=settings.line_spacing, line_azimuth=azimuth)
    energies = measure(grid, nodes, bands, terrain, executor, part(progress, 0, 0.65))
    decay = bands.decay(main.inclination, main.declination + turn)
    ground = -settings.sensor_height if terrain is None else terrain.ground_at(*nodes.mesh.lattice())
    first = estimate(energies, nodes, bands, decay, energies.sensor - ground, part(progress, 0.65, 0.85))
    unknown = np.full(len(holes), np.nan)
    out = Basement(grid, nodes, settings.sensor_height, terrain, left_out=Comparison(holes[:, 2], unknown, unknown))
    if first is None:
        return out
    cover = nodes.mean(energies.cover, np.ones(first.sd.shape), float(nodes.spacing.max()))
    out = replace(out, at_nodes=np.array([np.exp(first.log_depth), first.sd, first.sensor, cover]))

    def placed(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, Points]:
        """Which rows lie on the grid, their cells, the sensor's height there, and the rows as holes."""
        cells = np.rint(mesh.index(table[:, 0], table[:, 1])) if len(table) else np.empty((2, 0))
        on = np.flatnonzero(((cells >= 0) & (cells < np.array(mesh.shape)[::-1, None])).all(axis=0))
        cells, clearance = cells[:, on], out._clearance(*cells[:, on])
        log_depth = np.log(np.maximum(table[on, 2] + clearance, SHALLOWEST * nodes.cell))
        row, column = nodes.index(*cells)
        return on, cells, clearance, Points(row, column, log_depth, np.full(on.size, DRILLED), 0 * on - 1)

    on, _, _, fitted = placed(sources)
    number = np.unique(sources[on, 4], return_inverse=True)[1]
    fitted = replace(fitted, sd=sources[on, 3] / np.exp(fitted.log_depth), source=number)
    on, cells, clearance, drilled = placed(holes)
    reached = holes[on, 3] > 0
    tied = tie(first, nodes, drilled[reached], drilled[~reached], fitted, part(progress, 0.85, 1))

    estimated, sd = unknown.copy(), unknown.copy()
    estimated[on[reached]] = np.maximum(np.exp(tied.left_out[0]) - clearance[reached], 0)
    sd[on[reached]] = np.exp(tied.left_out[0]) * tied.left_out[1]
    below = np.exp(tied.log_depth)
    out = replace(
        out,
        at_nodes=np.array([below, below * tied.sd, first.sensor, cover]),
        measured=float(first.measured.sum() / (energies.cover > 0.5).sum()),
        noise=first.noise,
        left_out=Comparison(holes[:, 2], estimated, sd),
        tops_used=tied.tops_used,
    )
    change = holes[on, 2] - out._smooth(*cells)[0]
    return replace(out, pins=np.c_[cells.T, change, reached][reached | (change > 0)])
