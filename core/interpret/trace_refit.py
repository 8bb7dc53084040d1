"""The fit of lines that an interpreter has digitized, or of stored bent bodies."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..locate.ridges import Ridge, runs
from ..progress import Progress, Steady, part
from ..shapes.ribbons import Ribbons
from ..shapes.solid import Solid, Survey
from ..shapes.spine import spine
from ..source import Source, Start
from .scene import Scene
from .tiles import Level, Nearby, Tile
from .trace import INDICES, SHAPES, Trace, forms_of
from .trace_body import ribbons, sites
from .trace_describe import describe_trace
from .trace_fit import refit, settled
from .trace_search import Tracer
from .trace_sections import covers

TILE, HALO = 1024, 128  # cells: nothing is searched here, so a tile can be large, and hold deep sections whole
DEPTHS = 2.5 * 2.2 ** np.arange(4)  # cells: first guesses, each of which finds depths within a factor of two
PASSES = 4
HELD = ("depth", "depth_top")  # the rest of a section is one complex number, which has no parts to hold


def is_traced(start: Start) -> bool:
    """Whether a start is a line, which `fit_traces` takes."""
    return bool(start.line or (start.body is not None and start.body.parts)) and start.shape in (None, *SHAPES)


def fit_traces(
    level: Level, starts: Mapping[int, Start], others: Sequence[Solid], progress: Progress = None
) -> tuple[list[Source], Ribbons]:
    """A source for each line, fitted together and clear of the `others`; and their field, for what is fitted next."""
    report, nearby = Steady(progress), Nearby(others)
    lines = {i: _line(start, level.survey) for i, start in starts.items()}
    level = replace(level, settings=replace(level.settings, tile=TILE))
    found: dict[int, list[tuple[int, Trace]]] = {i: [] for i in starts}
    cores = level.cores()
    for done, core in enumerate(cores):
        mesh = level.grid.mesh.window(*core)
        if any(_on(mesh.index(line.real, line.imag), mesh.shape).any() for line in lines.values()):
            tile = level.tile(core, HALO)
            tile = tile.less(nearby.reaching(tile.survey.mesh), report.poll)
            for i, first, trace in _fit_tile(
                tile, starts, lines, Steady(part(report, done / len(cores), (done + 1) / len(cores)))
            ):
                found[i].append((first, trace))
    traces, sources = [], []
    for i, start in starts.items():
        pieces = [trace for _, trace in sorted(found[i], key=lambda pair: pair[0])]
        if sum(piece.at.size for piece in pieces) < 3:
            raise InputError(f"Source {i + 1} has too few data along it. Draw it on the grid and longer, or delete it.")
        whole = replace(pieces[0], nodes=np.concatenate([piece.nodes for piece in pieces]))
        traces.append(_held(whole, start, level.survey, move=False))
        source = describe_trace(traces[-1], level.survey, level.settings, complex(start.east, start.north))
        notes = ["depth held"] * any(name in start.held for name in HELD)
        notes += [f"{name} cannot be held on a bent body" for name in start.held if name not in HELD]
        sources.append(replace(source, notes=(*source.notes, *notes), start=i))
    return sources, ribbons(traces, level.survey, level.settings)


def _on(index: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return ((index > -0.5) & (index < np.array(shape[::-1])[:, None] - 0.5)).all(axis=0)


def _line(start: Start, survey: Survey) -> np.ndarray:
    """Its points, no more than a cell apart."""
    if start.line or start.body is None:
        corners = np.array(start.line) @ [1, 1j]
    else:
        corners = survey.place(replace(start.body, east=start.east, north=start.north), spine(start.body)) @ [1, 1j]
    distance = np.append(0, np.cumsum(np.abs(np.diff(corners))))
    return np.interp(np.linspace(0, distance[-1], math.ceil(distance[-1] / survey.mesh.cell) + 1), distance, corners)


def _fit_tile(
    tile: Tile, starts: Mapping[int, Start], lines: Mapping[int, np.ndarray], report: Steady
) -> list[tuple[int, int, Trace]]:
    """The number of each line in the core, where along it each of its parts begins, and that part."""
    if not np.isfinite(tile.values).any():
        return []
    scene = Scene.of(tile, report.poll)
    tracer, owners, traces = Tracer(scene), [], []
    tracer.forms = forms_of(SHAPES)
    for i, line in lines.items():
        for run in runs(covers(scene.data, scene.mesh, line)):
            if run.stop - run.start > 3:
                owners.append(i)
                traces.append(_first(tracer, line[run], starts[i]))
    for number in range(PASSES):
        report(number / PASSES)
        tracer.take(traces)
        traces = refit(
            [t.resampled(scene.cell) for t in traces], tracer.ground, tracer.model, tracer.forms, number >= PASSES / 2
        )
        for i, t in zip(owners, traces):
            allowed = forms_of(tile.settings.shapes if starts[i].shape is None else [starts[i].shape or ""])
            t.nodes["misfits"][:, np.setdiff1d(np.arange(INDICES.size), allowed if allowed.size else tracer.forms)] = (
                np.inf
            )
        traces = [_held(t, starts[i], scene.survey, not starts[i].hold_position) for i, t in zip(owners, traces)]
    return [
        (i, int(np.abs(lines[i] - t.at[run.start]).argmin()), t.cut(run))
        for i, t in zip(owners, map(tracer.opened, traces))
        for run in runs(np.array([not tile.outside(*index) for index in scene.mesh.index(t.at.real, t.at.imag).T]))
    ]


def _first(tracer: Tracer, line: np.ndarray, start: Start) -> Trace:
    """The line at the given depth, or else at the one whose sections are the clearest and strongest."""
    given = start.depth if start.body is None else start.body.depth
    depths = DEPTHS * tracer.cell if given is None else [max(tracer.site.below_sensor(given), tracer.cell)]
    tried = tracer.started(
        [Trace.along(Ridge(line, tracer.cell), depth) for depth in depths], move=not start.hold_position
    )
    return max(
        tried,
        key=lambda t: np.median(
            t.nodes["coverage"] ** 4 * np.sqrt(t.nodes["strength"]) / (t.nodes["misfits"].min(axis=1) + 0.01)
        ),
    )


def _held(trace: Trace, start: Start, survey: Survey, move: bool) -> Trace:
    depth = next((start.held[name] for name in HELD if name in start.held), None)
    held = None if depth is None else np.array([site.below_sensor(depth) for site in sites(trace.at, survey)])
    return settled(trace, survey.mesh.cell, move, held)
