"""Sections across traces: along the flight lines where those cross them, and otherwise out of the grid."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Callable

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..fit.section import ACROSS, STATIONS, Sections
from ..locate.ridges import xy
from ..shapes.forward import render
from ..shapes.scattered import Scattered
from ..shapes.solid import Solid
from ..survey.mesh import Mesh
from ..wavelets.lowering import lowered
from ..wavelets.prepare import fill_gaps
from .scene import Scene

STACK = (-0.3, 0.0, 0.3)  # half-widths along the strike, over which a grid's sections are averaged
BEADS = 1.5  # line spacings: the least such length, which averages out the beads that a gridder makes of a dyke
CELL_BLUR = 0.5  # cells: a grid's shortest wavelengths belong to the gridder
LINE_BLUR = 0.3  # line spacings: likewise, across the lines
CROSSING = 0.45  # sine of the least angle at which a line makes a section: at less it sees more of the strike
NEAREST = 0.75  # line spacings within which a line stands for a node
DENSE = 0.4  # line spacings over a half-width, below which the grid holds all that the lines do, and averages them
JUMP = 5.0  # steps between two readings, beyond which a line has a gap


class Ground:
    """The residual of a scene as it is now, from which sections are cut."""

    def __init__(self, scene: Scene) -> None:
        self.survey, self.values, self.lines = scene.survey, scene.residual.copy(), scene.readings
        self.range = float(np.nanmax(self.values) - np.nanmin(self.values))
        self.readings = None if self.lines is None else self.lines.residual()

    def lowered(self, most: float) -> tuple[Ground, float]:
        """Its grid up to `most` metres lower, and by how many."""
        out, mesh = copy(self), self.survey.mesh
        out.values, drop = lowered(self.values, mesh.steps() / mesh.cell, most / mesh.cell)
        vars(out).pop("_spline", None)
        return out, drop * mesh.cell

    def less(self, solids: Sequence[Solid], poll: Callable[[], None]) -> Ground:
        """The ground without the field of these bodies."""
        out, (model, readings) = copy(self), (render(solids, self.survey, lambda _: poll()), self.readings)
        vars(out).pop("_spline", None)
        out.values = self.values - model
        if readings is not None:
            stations = Scattered(self.survey, readings.east, readings.north, readings.up)
            stations.add(solids, poll)
            out.readings = replace(readings, value=readings.value - stations.anomaly(model))
        return out

    @cached_property
    def _spline(self) -> np.ndarray:
        return ndimage.spline_filter(fill_gaps(self.values), mode="mirror")

    @cached_property
    def _seen(self) -> np.ndarray:
        return np.isfinite(self.values).astype(np.float32)

    def sections(
        self, at: np.ndarray, heading: np.ndarray, unit: np.ndarray, model: np.ndarray, exact: bool
    ) -> tuple[Sections, np.ndarray, np.ndarray]:
        """Sections at these nodes, less a `model` on the cells; which follow a line; and gridding's blur in m.

        The grid averages along the strike, so it follows a faint line better. Only `exact` sections use the readings.
        """
        mesh, model = self.survey.mesh, ndimage.spline_filter(model, mode="mirror")
        points = at[:, None] - 1j * (heading * unit)[:, None] * ACROSS
        across, up = np.tile(ACROSS, (at.size, 1)), self.survey.up(points.real, points.imag)
        level = None if up is None else up[:, [STATIONS // 2]].copy()
        values, valid, blur = np.zeros(points.shape), np.zeros(points.shape, bool), np.zeros(at.size)
        flown = np.zeros(at.size, bool)
        if self.lines is not None:
            blur = LINE_BLUR * self.lines.spacing * np.abs((heading * np.exp(1j * self.lines.azimuth)).imag)
        if exact and self.readings is not None:
            flown, run, valid_run = self._crossings(at, heading, unit)
            r, distance = self.readings, self._track[1]
            places, number = (np.interp(run, distance, of) for of in (r.east + 1j * r.north, np.arange(len(r))))
            own = _sample(model, mesh.index(places.real, places.imag)[::-1])
            values[flown], valid[flown] = ndimage.map_coordinates(r.value, [number], mode="mirror") - own, valid_run
            across[flown] = ((places - at[flown, None]) * 1j / (heading * unit)[flown, None]).real
            if up is not None and r.up is not None:
                up[flown] = np.interp(run, distance, r.up)
            blur[flown] = 0
        length = unit if self.lines is None else np.maximum(unit, BEADS * self.lines.spacing)
        ends = (at + heading * np.array([0 * unit, -1j * unit, length]))[:, ~flown]
        middle, right, ahead = mesh.index(ends.real, ends.imag)[::-1].swapaxes(0, 1)[..., None]
        index, left = middle + (right - middle) * ACROSS, self._spline - model
        values[~flown] = np.mean([_sample(left, index + (ahead - middle) * step) for step in STACK], axis=0)
        valid[~flown] = ndimage.map_coordinates(self._seen, index, order=1) > 0.99
        rise = np.zeros(points.shape) if up is None else (up - level) / unit[:, None]
        return Sections(unit, across, rise, values, valid, np.hypot(CELL_BLUR * mesh.cell, blur) / unit), flown, blur

    @cached_property
    def _track(self) -> tuple[cKDTree, np.ndarray, np.ndarray, np.ndarray]:
        """The readings' places, their distance along one endless track, the run that each is in, and its direction."""
        assert self.readings is not None and self.lines is not None
        places = self.readings.east + 1j * self.readings.north
        steps = np.abs(np.diff(places))
        broken = (np.diff(self.readings.line) != 0) | (steps > JUMP * self.lines.step)
        run, number = np.append(0, np.cumsum(broken)), np.arange(places.size)
        span = max(round(self.survey.mesh.cell / self.lines.step), 3)
        before = np.maximum(number - span, np.searchsorted(run, run))
        after = np.minimum(number + span, np.searchsorted(run, run, "right") - 1)
        course = places[after] - places[before]
        distance = np.append(0, np.cumsum(np.where(broken, self.lines.step, steps + 1e-9)))
        tree = cKDTree(xy(places), balanced_tree=False, compact_nodes=False)
        return tree, distance, run, course / (np.abs(course) + 1e-30)

    def _crossings(
        self, at: np.ndarray, heading: np.ndarray, unit: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which nodes have a line across them, the distances along the track of their stations, and which exist."""
        assert self.lines is not None
        (tree, distance, run, course), spacing = self._track, self.lines.spacing
        apart, nearest = tree.query(xy(at))
        rate = (course[nearest] * 1j / heading).real
        flown = (apart < NEAREST * spacing) & (np.abs(rate) > CROSSING) & (spacing > DENSE * unit)
        nearest, rate = nearest[flown], rate[flown, None]
        offset = ((tree.data[nearest] @ [1, 1j] - at[flown]) * 1j / heading[flown]).real
        wanted = distance[nearest, None] + (unit[flown, None] * ACROSS - offset[:, None]) / rate
        first, last = (
            distance[np.searchsorted(run, run[nearest], side) - (side == "right"), None] for side in ("left", "right")
        )
        valid = (wanted >= first) & (wanted <= last)
        whole = valid[:, np.abs(ACROSS) < 2].all(axis=1)
        flown[flown] = whole
        return flown, np.clip(wanted, first, last)[whole], valid[whole]


def covers(values: np.ndarray, mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """Which of some complex points fall on filled cells."""
    return np.isfinite(
        ndimage.map_coordinates(values, mesh.index(points.real, points.imag)[::-1], order=0, cval=np.nan)
    )


def _sample(spline: np.ndarray, index: np.ndarray) -> np.ndarray:
    return ndimage.map_coordinates(spline, index, prefilter=False, mode="mirror")
