"""A survey with some bodies taken out of it, and the windows on which they are fitted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Callable

import numpy as np
from scipy import ndimage

from ..fit.appraise import Finding
from ..fit.choose import Choices
from ..fit.families import Hypothesis, Limits
from ..fit.line_data import LineData
from ..fit.marquardt import Problem
from ..fit.noise import high_pass, low_pass, whitener
from ..fit.rating import smoothing_error
from ..fit.window import Window, margin_of, window_around
from ..shapes.forward import render
from ..shapes.solid import Geometry, Site, Solid, Survey
from ..source import Settings
from ..survey.line_spacing import line_cells
from ..survey.readings import Readings
from ..survey.screening import without_spikes
from ..wavelets.prepare import plane_from, plane_moments, resolution
from .neighbours import NEIGHBOUR, closeness
from .tiles import Tile

FLOOR = 1e-3  # of a window's largest anomaly: below this lie rounding and the error of any simple shape
ROUNDING = 0.12  # of the step between stored values. Detection takes ten times this, as steps form terraces
SHALLOWEST = 0.4  # cells: the field of anything shallower falls between the nodes
AT_BOUND = 1.06  # times the least depth: a top this close to it was stopped there
LONGEST = 80.0  # depths: no real dyke is straight and uniform for longer, and its window would be too large
LEAST_POINTS = 40  # four for each unknown of the richest shape
SMOOTH = 3.0  # line spacings: the field of anything deeper is whole in the grid, which has fewer points
BROAD = 2.0  # extents: a point this deep has the far field of a wide, tall body
BLUR = 0.5  # extents: patches in a body are smaller than this, and the body itself is not
ALIASED = (0.25, 0.5)  # relative error of a depth far under the spacing, with each reading's own height and without
ACROSS = 0.3  # of that, for a long body at right angles to the lines


@dataclass(eq=False)
class Member:
    """A body in a scene."""

    finding: Finding
    choices: Choices
    depth_cwt: float | None = None  # below the sensor, from the wavelet step
    settled: bool = False  # refitted since it, or a neighbour, last changed
    refits: int = 0  # until the first, its shape is only the search's guess
    assumed: bool = False  # its size comes from the assumed magnetization
    on_trace: bool = False  # it shares its anomaly with a trace of like strength
    strangers: list[Member] = field(default_factory=list)  # members that were found not to be part of this body

    @property
    def geometry(self) -> Geometry:
        return self.finding.geometry


class Scene:
    """`residual` is always the data less a plane and every member.

    A grid that was made from lines only proposes bodies. They are fitted to the `readings`, or, where only the lines'
    spacing is known, to its values where the lines ran.
    """

    def __init__(
        self,
        values: np.ndarray,
        survey: Survey,
        settings: Settings,
        poll: Callable[[], None],
        readings: Readings | None = None,
    ) -> None:
        self.survey, self.mesh, self.settings, self.poll = survey, survey.mesh, settings, poll
        self.cell = self.mesh.cell
        self._middle = survey.site(*self.mesh.position(*np.divide(self.mesh.shape[::-1], 2)))
        values = without_spikes(values)
        axes = [np.linspace(-1, 1, size) for size in values.shape]
        plane = plane_from(plane_moments(values, *axes), *axes)
        self.data = values - plane
        self.residual = self.data.copy()
        self.model = np.zeros(values.shape)
        self.members: list[Member] = []
        self.matters: Callable[[Geometry], bool] = lambda _: True  # the rest are only taken out of the way
        self.step = resolution(values)
        self.rounding = ROUNDING * self.step + 1e-30  # nT of noise that is always there
        self.finest = SHALLOWEST * self.cell  # the least depth below the sensor that the stations can show
        self._ground: dict[tuple[int, int], np.ndarray] = {}
        self._regridded: np.ndarray | None = None
        self._filled = values == values
        self.readings: LineData | None = None
        self._aliased = ALIASED[readings is None or readings.up is None]
        if readings is not None:
            column, row = self.mesh.index(readings.east, readings.north)
            level = ndimage.map_coordinates(plane, [row, column], order=1, mode="nearest")
            readings = replace(readings, value=readings.value - level)
        elif settings.line_spacing:
            readings = line_cells(self.data, self.mesh, settings.line_spacing, settings.line_azimuth)
        if readings is not None and settings.line_spacing and len(readings) >= LEAST_POINTS:
            self.readings = LineData(readings, survey, settings.line_spacing * self._middle.scale, self.model)
            self.finest = min(self.finest, self.readings.step)

    @classmethod
    def of(cls, tile: Tile, poll: Callable[[], None]) -> Scene:
        return cls(tile.values, tile.survey, tile.settings, poll, tile.readings)

    def choices(self, east: float, north: float) -> Choices:
        site = self.survey.site(east, north)
        return Choices(site.field, self.settings.shapes, self.settings.magnetization, level=site.level)

    def subtract(self, solids: Sequence[Solid], back: Sequence[Solid] = ()) -> None:
        """Take some solids out of the residual, and put others back."""
        returned = [replace(solid, magnetization=-solid.magnetization) for solid in back]
        self.subtract_field(render([*solids, *returned], self.survey, lambda _: self.poll()))
        if self.readings is not None:
            self.readings.stations.add([*solids, *returned], self.poll)

    def subtract_field(self, change: np.ndarray) -> None:
        """Take a field that is known only on the cells out of the residual. The readings get it by interpolation."""
        self.residual -= change
        self.model += change
        self._regridded = None

    def regridded(self) -> np.ndarray:
        """The residual without what the gridder got wrong in the anomalies that are now explained."""
        if self._regridded is None:
            self._regridded = self.residual if self.readings is None else self.readings.regridded(self.residual)
        return self._regridded

    def swap(self, old: Sequence[Member], new: Sequence[Member]) -> None:
        """Replace some members by others."""
        self.subtract([m.finding.solid for m in new], [m.finding.solid for m in old])
        self.members = [m for m in self.members if m not in old] + list(new)

    def update(self, member: Member, finding: Finding) -> None:
        """Give a member a new fit."""
        self.subtract([finding.solid], [member.finding.solid])
        member.finding = finding

    def neighbours(self, member: Member, within: float) -> list[Member]:
        """The other members whose `closeness` is below `within`, nearest first."""
        others = [other for other in self.members if other is not member]
        ranked = sorted((closeness(member.geometry, other.geometry), i) for i, other in enumerate(others))
        return [others[i] for apart, i in ranked if apart < within]

    def unsettle(self, member: Member) -> None:
        """Mark a member's neighbours for a refit."""
        for other in self.neighbours(member, NEIGHBOUR):
            other.settled = False

    def window(self, around: Sequence[Geometry], quick: bool = False) -> Window:
        """The residual around some geometries."""
        if self.readings is not None and min(g.reach for g in around) < SMOOTH * self.readings.spacing:
            return self.readings.window(around, self._filled, quick)
        return window_around(self.residual, self.survey, around, quick)

    def sampling_error(self, geometry: Geometry) -> float:
        """What the gaps between the lines add to the error of a body's depth, in the plane's metres.

        It goes as the field that is left at the shortest wavelength which the lines resolve. A long body across
        them is seen whole by each.
        """
        if self.readings is None:
            return 0.0
        strike = geometry.strike + math.pi / 2 * (geometry.width > geometry.length)
        unseen = max(abs(math.cos(strike - self.readings.azimuth)), ACROSS) if geometry.long else 1.0
        return self._aliased * unseen * geometry.top * math.exp(-math.pi * geometry.extent / self.readings.spacing)

    def smoothing_error(self, depth: float, site: Site | None = None) -> float:
        """What the smoothing of a coarse grid adds to the error of a depth, where there are no lines to fit instead."""
        height = (site or self._middle).below_sensor(0)
        return smoothing_error(depth, height, self.cell) if self.readings is None else 0.0

    def problem(
        self,
        around: Sequence[Geometry],
        back: Sequence[Solid] = (),
        model: Sequence[Solid] | None = None,
        gentle: bool = False,
        deepest: float = math.inf,
    ) -> Problem | None:
        """The window around some geometries, with the solids `back` returned to it; None if it has too few data.

        The noise is learned from what `model` leaves, by default the same solids. A `gentle` problem is for finding a
        body: a small window under `high_pass`. Otherwise it is for measuring one: a full window, whitened.
        """
        self.poll()
        window = self.window(around, gentle)
        if window.data.size < LEAST_POINTS:
            return None
        whole = window.plus(back)
        misfit = window.data if model is None else whole.data - window.plus(model).data + window.data
        floor = FLOOR * float(np.abs(window.detrend(whole.data)).max()) + self.rounding
        weighting = (high_pass if gentle else whitener)(window, window.detrend(misfit), floor)
        return Problem(whole, weighting, self._limits(window, around, deepest))

    def broad_problem(self, solid: Solid) -> Problem | None:
        """The ground far around a member's solid, with that returned, and weighted for long wavelengths alone."""
        g = solid.geometry
        window = self.window([Geometry(g.east, g.north, BROAD * g.extent)])
        if window.data.size < LEAST_POINTS:
            return None
        weighting = low_pass(window, window.detrend(window.data), BLUR * g.extent, self.rounding)
        return Problem(window.plus([solid]), weighting, self._limits(window, [g], math.inf))

    def _shallowest(self, hypothesis: Hypothesis) -> float:
        g, terrain = hypothesis.geometry, self.survey.terrain
        if terrain is None:
            return max(self._middle.below_sensor(0), self.finest)
        # Every fit asks, so the ground is read once in each square, as a plane.
        square = round(g.east / self.cell), round(g.north / self.cell)
        if square not in self._ground:
            self._ground[square] = terrain.ground_at(*(np.add(square, [(0, 0), (0.5, 0), (0, 0.5)]).T * self.cell))
        middle, east, north = self._ground[square]
        x, y = g.east / self.cell - square[0], g.north / self.cell - square[1]
        ground = middle + 2 * (x * (east - middle) + y * (north - middle))
        return max(float(hypothesis.level - ground) * self._middle.scale, self.finest)

    def _limits(self, window: Window, around: Sequence[Geometry], deepest: float) -> Limits:
        corners = np.hstack([g.corners(margin_of(g, self.cell)) for g in around])
        span = max(self.mesh.shape) * self.cell
        reach = max(g.reach for g in around)
        longest = min(1.5 * math.hypot(*np.ptp(corners, axis=1)), LONGEST * reach, 3 * span)
        if all(g.long for g in around):  # with an end off the grid, nothing else would keep its middle on it
            corners = np.array([window.east, window.north])
        return Limits(
            self._shallowest,
            min(3 * reach, span / 2, deepest),
            longest,
            (*corners.min(axis=1), *corners.max(axis=1)),
        )
