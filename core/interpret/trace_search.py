"""Every long body of a tile: follow ridges, fit them in section, take them out, and look again."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from ..locate.ridges import PARALLEL, Ridge, find_ridges, median, runs, xy
from ..shapes.ribbons import Ribbons, ribbon_field
from ..survey.blocks import Block
from .scene import Scene
from .trace import ALONG_FIELD, Trace, forms_of
from .trace_body import ribbons
from .trace_fit import COVERED, refit, settled
from .trace_links import linked
from .trace_sections import Ground, covers

FLOOR = 1e-5  # of the largest anomaly: a fainter ridge is the rounding of the transform
MORE = 0.03  # of the length so far: after a round that adds less, another finds nothing
LOWEST = 1.5  # cells above the ground: lower, the field of an outcrop would fall between the cells
AROUND = 32  # cells around a core, so that a line which only cuts its corner is long enough to be found
ROUNDS = 3  # each finds the lines that the last ones were hiding
HIDDEN = 10.0  # samples from a trace, within which it may have hidden a ridge
FIRST_DEPTH = 3.0  # samples of the wavelet that found a ridge
GROWTH = 3  # nodes that an end may advance in one pass
AGREES = 0.6  # the least agreement of a node that belongs to its trace
BENDING, SURE = 1.0, 0.95  # more is asked for each radian of turn, up to this: in clutter a line strays from bed to bed
BRIDGE_TURN = 0.6  # radians that a trace may turn where it is not seen
WEAK_RUN = 5  # nodes in a row that do not agree, at which a trace is cut in two; more between long parts
FADES = 0.3  # of the strength of the nodes just inside it: a weaker end node lies beyond the body
ABSENT = 0.2  # of its median strength
LEAST_NODES = 7  # that agree and are of like strength: a compact body gives four
LEAST_LENGTH = 12.0  # cells
LEAST_LINES = 3.5  # spacings that a narrow trace must cross
OPEN = 2.0  # nodes: an end with no data this far ahead is no end of the body
EVIDENCE = 5.0  # summed over the nodes; see `_evidence`
PROOF = 7.0  # the same in the end, when its neighbours have been taken out
ECHO = 2.5  # half-widths from a parallel trace, within which one that is `WEAKER` may be only its misfit
WEAKER = 0.25
STRIPE_ANGLE = math.radians(6)  # lines are flown, and their errors gridded, about this true to their direction
STRAIGHT = 0.6  # cells, the rms by which a stripe wanders
FLOWN_ANGLE, FLOWN_WANDER = math.radians(13), 0.4  # likewise along the flight lines, the latter in line spacings
STAIR = 6.0  # line spacings: the longest step of such a staircase
WHOLE = 0.7  # share of a trace, from which a straight run is all of it
NO_DEPTH = 0.3  # cells below the ground: the gridder gives a level error about this much
STRIPE_MISFIT = 0.04  # a level error is no potential field, so no buried body fits it better


def take_out(scene: Scene, pieces: Ribbons) -> None:
    """Subtract traces that were found elsewhere from a scene."""
    if pieces.start.size:
        field = scene.survey.site(*scene.mesh.position(*np.divide(scene.mesh.shape[::-1], 2))).field
        scene.subtract_field(ribbon_field(pieces.near(scene.mesh), scene.survey, field))


class Tracer:
    """The traces in a scene's residual. `model` is their field, as it was last taken out; the scene is not changed."""

    def __init__(self, scene: Scene, core: Block = (slice(None), slice(None))) -> None:
        """Ridges are sought in the `core` and a little beyond."""
        spans = (range(size)[own] for own, size in zip(core, scene.mesh.shape))
        rows, columns = (slice(max(span.start - AROUND, 0), span.stop + AROUND) for span in spans)
        self.region = rows, columns
        self.scene, self.ground, self.cell, self.poll = scene, Ground(scene), scene.cell, scene.poll
        self.site = scene.survey.site(*scene.mesh.position(*np.divide(scene.mesh.shape[::-1], 2)))
        self.clearance = self.site.below_sensor(0)
        self.forms = forms_of(scene.settings.shapes)
        self.traces: list[Trace] = []
        self.model = np.zeros(scene.mesh.shape)

    def search(self, report: Callable[[float], None]) -> None:
        """Find the traces, on the survey lowered toward the ground, and measure them on the survey as it is."""
        scene, flown = self.scene, self.ground
        self.ground, drop = flown.lowered(self.clearance - LOWEST * self.cell)
        self.clearance -= drop
        floor = FLOOR * float(np.nanmax(np.abs(scene.data))) + scene.rounding
        new: list[Trace] = []
        for number in range(ROUNDS if self.forms.size else 0):
            report(number / (ROUNDS + 1))
            before = sum(t.nodes.size for t in self.traces)
            if new or not number:  # with none taken out in the last round, only the ends have yet to advance
                new = self._new(floor)
            self.improve(new)
            if sum(t.nodes.size for t in self.traces) <= (1 + MORE) * before:
                break
        if self.traces:
            self.improve()
        self.ground, self.clearance = flown, self.clearance + drop
        if self.traces:
            if drop:
                self.take([t.deeper(drop) for t in self.traces])
            self.measure()
            self.traces = [part for t in self.traces for part in _present(t) if t.stripe or _evidence(part) > PROOF]

    def _new(self, floor: float) -> list[Trace]:
        """The lines that the traces so far leave."""
        known = [Ridge(t.at, max(t.scale, 0.5 * float(median(t.unit(self.cell))))) for t in self.traces]
        ridges = find_ridges(
            self.ground.values - self.model, self.region, self.scene.mesh, self.site.field, floor, known, self.poll
        )
        if known:  # elsewhere the residual is as it was, and the same ridges would fail again
            tree = cKDTree(xy(np.concatenate([t.at for t in self.traces])))
            ridges = [r for r in ridges if tree.query(xy(r.points))[0].min() < HIDDEN * r.scale]
        new = self.started([Trace.along(ridge, FIRST_DEPTH * ridge.scale) for ridge in ridges])
        return [t for t in new if (t.nodes["agreement"] > AGREES).sum() >= LEAST_NODES - GROWTH]

    def started(self, traces: Sequence[Trace], move: bool = True) -> list[Trace]:
        """Bare lines, given a depth by the simplest forms."""
        for count in (1, 2):
            self.poll()
            fitted = refit([t.resampled(self.cell) for t in traces], self.ground, self.model, self.forms[:count])
            traces = [settled(t, self.cell, move and count > 1) for t in fitted]
        return list(traces)

    def improve(self, new: Sequence[Trace] = ()) -> None:
        """One pass over all the traces, which lets their ends advance or retreat, and joins them."""
        self.poll()
        traces = [t.resampled(self.cell, GROWTH) for t in (*self.traces, *new)]
        traces = self._without_echoes(refit(traces, self.ground, self.model, self.forms))
        self.take(linked([settled(part, self.cell) for t in traces for part in self._sound(t)], self.cell))

    def measure(self) -> None:
        """Refit the traces as they stand, to the readings themselves where there are any."""
        for _ in range(1 if self.scene.readings is None else 2):
            self.poll()
            fitted = refit(
                [t.resampled(self.cell) for t in self.traces], self.ground, self.model, self.forms, exact=True
            )
            self.take([settled(t, self.cell) for t in fitted])

    def take(self, traces: list[Trace]) -> None:
        """Make these the traces, and bring `model` up to date."""
        self.poll()
        self.traces, field = traces, self.site.field
        for t in traces:
            t.nodes["taken"] = t.nodes["peak"] * np.minimum(np.abs(t.in_section(field)) / ALONG_FIELD, 1) ** 2
        self.model = self.field_of(traces)

    def field_of(self, traces: Sequence[Trace]) -> np.ndarray:
        survey, field = self.scene.survey, self.site.field
        return ribbon_field(
            ribbons([self.opened(t) for t in traces], survey, self.scene.settings, field), survey, field
        )

    def opened(self, trace: Trace) -> Trace:
        """The trace, with the ends marked at which it leaves the data."""
        nodes = trace.nodes.copy()
        nodes["open"] = False
        nodes["open"][[0, -1]] = ~covers(
            self.ground.values, self.scene.mesh, trace.at[[0, -1]] + OPEN * trace.outward()
        )
        return replace(trace, nodes=nodes)

    def _without_echoes(self, traces: list[Trace]) -> list[Trace]:
        """Nodes that run beside a far stronger trace, or upon an older one, lose their agreement."""
        if not traces:
            return traces
        nodes = np.concatenate([t.nodes for t in traces])
        heading, unit = np.concatenate([t.heading for t in traces]), np.concatenate([t.unit(self.cell) for t in traces])
        owner = np.repeat(np.arange(len(traces)), [t.nodes.size for t in traces])
        near = cKDTree(xy(nodes["at"])).query_ball_point(xy(nodes["at"]), ECHO * unit)
        a, b = np.repeat(np.arange(unit.size), [len(some) for some in near]), np.concatenate(near).astype(int)
        apart = (nodes["at"][b] - nodes["at"][a]) / heading[a] / unit[a]
        beside = (
            (owner[a] != owner[b]) & (np.abs((heading[a] / heading[b]).real) > PARALLEL) & (np.abs(apart.real) < 0.7)
        )
        beside &= (nodes["agreement"][a] > AGREES) & (unit[b] > unit[a] / 2.5) & (unit[b] < 2.5 * unit[a])
        rank = np.array([t.nodes.size for t in traces])[owner] + 1e6 * (nodes["taken"] != 0) - owner / len(traces)
        echo = (
            (nodes["taken"][a] != 0)
            & (nodes["strength"][b] < WEAKER * nodes["strength"][a])
            & (np.abs(apart.imag) > 0.6)
        )
        upon = (np.abs(apart.imag) < 0.6) & (rank[b] < rank[a])
        nodes["agreement"][b[beside & (echo | upon)]] = 0
        return [replace(t, nodes=nodes[owner == i]) for i, t in enumerate(traces)]

    def _sound(self, trace: Trace) -> Iterator[Trace]:
        """The parts of a fitted trace that the data bear out."""
        nodes, strength = trace.nodes, trace.nodes["strength"]
        heading = np.concatenate([trace.heading[:1], trace.heading, trace.heading[-1:]])
        turns = np.abs(np.angle(heading[2:] / heading[:-2])) / 2
        agrees = (nodes["agreement"] > np.minimum(AGREES + BENDING * turns, SURE)) & (nodes["coverage"] > COVERED)
        if agrees.sum() < LEAST_NODES:
            return
        aligned, errors = self._striped(trace)
        for good, stripe in ((agrees & ~aligned, False), (agrees & errors, True))[: 1 + int(errors.any())]:
            bridged = good.copy()
            for run in runs(~good):
                flank = min(good[: run.start].sum(), good[run.stop :].sum())
                short = run.stop - run.start < min(max(WEAK_RUN, flank / 2), 2.5 * WEAK_RUN)
                bridged[run] = flank > 0 and short and turns[run.start - 1 : run.stop + 1].sum() < BRIDGE_TURN
            for run in runs(bridged):
                own = _trimmed(run, good, strength)
                part, typical = replace(trace.cut(own), stripe=stripe), median(strength[own])
                even = good[own] & (strength[own] > FADES * typical) & (strength[own] < typical / FADES)
                if (
                    even.sum() >= LEAST_NODES
                    and part.distance[-1] >= LEAST_LENGTH * self.cell
                    and _evidence(part) > EVIDENCE
                    and (stripe or self._crossed(part))
                ):
                    yield part

    def _crossed(self, trace: Trace) -> bool:
        """Whether enough flight lines see a trace, as any few anomalies on neighbouring lines fall in a row."""
        lines = self.scene.readings
        if lines is None:
            return True
        across = np.ptp((trace.at * np.exp(1j * lines.azimuth)).real) / lines.spacing
        return bool(across > LEAST_LINES or median(trace.unit(self.cell)) > lines.spacing)

    def _striped(self, trace: Trace) -> tuple[np.ndarray, np.ndarray]:
        """The nodes that follow a survey's lines or ties too closely to be believed, and those that are surely errors.

        The level of a known line is free in every fit, so its error need not be taken out.
        A true dyke that is dead straight along a line is left to the search for simple bodies.
        """
        (aligned, errors), span, lines = np.zeros((2, trace.at.size), bool), 2, self.scene.readings
        number, nodes, unit = np.arange(aligned.size), trace.nodes, trace.unit(self.cell)
        course = trace.at[np.minimum(number + span, number[-1])] - trace.at[np.maximum(number - span, 0)]
        for axis, flown in self._axes:
            angle, wander = (
                (FLOWN_ANGLE, FLOWN_WANDER * lines.spacing) if flown and lines else (STRIPE_ANGLE, STRAIGHT * self.cell)
            )
            off = np.abs(np.cos(np.angle(np.append(course, trace.at[-1] - trace.at[0])) + axis)) > math.sin(angle)
            for run in [*runs(~off[:-1]), *[slice(0, number.size)] * (not off[-1])]:
                length = (trace.distance[run.stop - 1] - trace.distance[run.start]) / self.cell
                whole = run.stop - run.start > WHOLE * (number.size - 2 * GROWTH)
                if length < LEAST_LENGTH / (1 + whole):
                    continue
                if flown and lines and not whole:
                    # A gridder draws an oblique dyke as a staircase, and a dyke may run along one line on its way.
                    passing = min(run.start, number.size - run.stop) > LEAST_NODES
                    if passing or length * self.cell < STAIR * lines.spacing:
                        continue
                shallow = median(nodes["depths"][run, self.forms[0]]) < self.clearance + NO_DEPTH * self.cell
                if (trace.at[run] * np.exp(1j * axis)).real.std() > wander * (1 + shallow):
                    continue
                ragged = median(nodes["misfits"][run].min(axis=1)) > STRIPE_MISFIT
                alone = flown and lines is not None and median(unit[run]) < lines.spacing  # one line sees it
                if shallow or alone or (ragged and (flown or lines is None)) or (whole and not flown):
                    wider = slice(max(run.start - span, 0), run.stop + span)
                    aligned[wider], errors[wider] = True, shallow and not flown and length > 2 * LEAST_LENGTH
        return aligned, errors

    @cached_property
    def _axes(self) -> set[tuple[float, bool]]:
        """The azimuths, in radians, that lines or ties may follow, and whether the lines are known to."""
        lines = self.scene.readings
        if lines is not None:
            return {(lines.azimuth, True), (lines.azimuth + math.pi / 2, False)}
        axes = math.radians(self.site.turn), math.atan2(*self.scene.mesh.steps()[:, 0])
        return {(round(axis % (math.pi / 2), 2) + turn, False) for axis in axes for turn in (0, math.pi / 2)}


def _trimmed(run: slice, good: np.ndarray, strength: np.ndarray) -> slice:
    """A run of nodes, less those at its ends that do not agree, have faded, or have run into a stronger body."""

    def beyond(good: np.ndarray, strength: np.ndarray) -> bool:
        blob = strength.size > 2 * LEAST_NODES and strength[:3].max() * FADES > median(strength[3:10])
        return not good[:2].all() or strength[0] < FADES * median(strength[1:4]) or blob

    first, last = run.start, run.stop
    while last - first > 2:
        if beyond(good[first:last], strength[first:last]):
            first += 1
        elif beyond(good[first:last][::-1], strength[first:last][::-1]):
            last -= 1
        else:
            break
    return slice(first, last)


def _present(trace: Trace) -> list[Trace]:
    """The parts of a trace between the gaps where it is absent, and not merely hidden by something else."""
    strength, kept = trace.nodes["strength"], np.ones(trace.at.size, bool)
    for run in runs((strength < ABSENT * median(strength)) & (trace.nodes["agreement"] < AGREES)):
        kept[run] = run.stop - run.start < GROWTH
    return [trace.cut(run) for run in runs(kept) if run.stop - run.start >= LEAST_NODES]


def _evidence(trace: Trace) -> float:
    """How much better than along a ridge of noise the sections agree with each other, as a sum of logarithms."""
    return float((-np.log(1.02 - trace.nodes["agreement"].clip(0) ** 2) - 0.7).clip(-0.3).sum())
