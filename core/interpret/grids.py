"""The main job: every source under a grid."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from scipy import spatial

from ..fit.window import margin_of
from ..parallel.blas import one_thread
from ..parallel.jobs import run
from ..progress import Progress, Steady, part
from ..shapes.ribbons import Ribbons
from ..shapes.solid import Geometry, Survey
from ..source import Settings, Source
from ..survey.field import MainField, MainFieldMap
from ..survey.grid import Grid
from ..survey.terrain import Terrain
from ..wavelets.maxima2d import Maximum
from .artefacts import is_artefact, is_root
from .bulk import refit_in_bulk
from .describe import assume_magnetization, describe
from .neighbours import TOUCHING, closeness
from .scene import Member, Scene
from .settle import reconcile, settle
from .tiles import Level, Nearby, Tile, require_data
from .trace import Trace
from .trace_body import ribbons
from .trace_contest import part_of, search_with_traces
from .trace_describe import describe_trace, with_stretches
from .trace_seams import own_parts, whole_traces
from .trace_search import take_out

REACH = 6.0  # scales beyond a tile's core, within which a maximum may belong to a body that matters to it
SEAM_PASSES = 4  # each joins pairs, so a dyke may cross sixteen tiles
SHARE = 0.85  # of the remaining time that a level's tiles take, when seams and a coarser level follow


@dataclass(frozen=True, eq=False)
class Found:
    """A source, and the fit behind it."""

    source: Source
    member: Member
    owned: bool = True  # its centre lies in the core of the tile that found it
    origin: int = 0  # which piece of work found it

    @property
    def geometry(self) -> Geometry:
        return self.member.geometry


@one_thread()
def interpret_grid(
    grid: Grid,
    main_field: MainField | MainFieldMap,
    settings: Settings = Settings(),  # noqa: B008 (frozen)
    *,
    terrain: Terrain | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> list[Source]:
    """Find and model every source, strongest first."""
    level = Level(grid, Survey(grid.mesh, main_field, settings.sensor_height, terrain), settings)
    return interpret_level(level, executor, progress)


def interpret_level(level: Level, executor: Executor | None = None, progress: Progress = None) -> list[Source]:
    """The sources of a survey, from its finest level down to the coarsest."""
    report, start, settings = Steady(progress), 0.0, level.settings
    everything: list[Found] = []
    lines: list[Trace] = []
    traced: list[Source] = []
    pieces = ribbons(lines, level.survey, settings)
    while True:
        cores, left = level.cores(), 1 - start
        end = 1.0 if level.whole else start + SHARE * left
        results = run(
            _search_tile,
            ((t, pieces.near(t.survey.mesh)) for t in map(level.tile, cores)),
            len(cores),
            executor,
            part(report, start, end),
        )
        if not level.coarse:
            require_data(sum(cells for cells, _, _ in results))
        found = _owners([replace(f, origin=i) for i, (_, some, _) in enumerate(results) for f in some])
        cell = level.grid.mesh.cell
        traces = whole_traces([t for _, _, some in results for t in some], lines, cell)
        found = [f for f in found if not any(part_of(f.member, t, cell) for t in traces)]
        for trace in traces:
            report.poll()
            traced.append(describe_trace(trace, level.survey, settings))
        lines += traces
        pieces = Ribbons(*map(np.concatenate, zip(pieces, ribbons(traces, level.survey, settings))))
        start = end + (1 - end) / 3
        found = _join_seams(level, found, pieces, executor, Steady(part(report, end, start)))
        repeats = {b for a, b in _touching(everything + found) if a < len(everything) <= b}
        found = [f for i, f in enumerate(found, len(everything)) if i not in repeats]
        everything += found
        if level.last:
            break
        level = level.coarser([f.member.finding.solid for f in found], report.poll)
    report(1)
    return select([f.source for f in _without_roots(everything)] + traced, settings)


def select(sources: list[Source], settings: Settings) -> list[Source]:
    """The sources that were asked for, strongest first."""
    low, high = settings.min_depth or -np.inf, settings.max_depth or np.inf
    return sorted((s for s in sources if low <= s.depth <= high), key=lambda s: -s.amplitude)[: settings.max_sources]


def _without_roots(found: list[Found]) -> list[Found]:
    bodies = Nearby([f.member.finding.solid for f in found])
    return [
        f
        for f, solid in zip(found, bodies.solids)
        if not is_root(solid, [bodies.solids[i] for i in bodies.indices(f.geometry.corners(f.geometry.reach))])
    ]


def _search_tile(job: tuple[Tile, Ribbons], progress: Progress = None) -> tuple[int, list[Found], list[Trace]]:
    """The number of filled cells in a tile's core, and the bodies and traces that reach into it."""
    tile, finer = job
    cells = int(np.isfinite(tile.values[tile.core]).sum())
    if not cells:
        return 0, [], []
    report = Steady(progress)
    scene = Scene.of(tile, report.poll)
    scene.matters = tile.matters
    take_out(scene, finer)

    def wanted(maximum: Maximum) -> bool:
        return tile.outside(maximum.column, maximum.row) <= REACH * maximum.scale

    traces, members = search_with_traces(scene, tile, wanted, part(report, 0, 0.95))
    found = []
    for member in members:
        g = member.geometry
        outside = tile.outside(*scene.mesh.index(g.east, g.north))
        if tile.reports(g.reach) and outside * scene.cell <= g.reach and not is_artefact(scene, member.finding):
            found.append(Found(_describe(scene, member), replace(member, strangers=[]), owned=not outside))
    return cells, found, own_parts(traces, tile)


def _describe(scene: Scene, member: Member) -> Source:
    refit_in_bulk(scene, member)
    assume_magnetization(scene, member)
    return with_stretches(describe(scene, member), scene)


def _touching(found: list[Found]) -> list[tuple[int, int]]:
    """Pairs that may be one body, closest first."""
    if not found:
        return []
    table = np.array([f.geometry[:8] for f in found])
    radius = table[:, 3] + table[:, 4] + 2 * TOUCHING * np.array([f.geometry.reach for f in found])
    near = spatial.cKDTree(table[:, :2]).query_ball_point(table[:, :2], radius)
    pairs = {(min(a, b), max(a, b)) for a, others in enumerate(near) for b in others if a != b}
    ranked = sorted((closeness(found[a].geometry, found[b].geometry), a, b) for a, b in pairs)
    return [(a, b) for apart, a, b in ranked if apart < TOUCHING]


def _owners(found: list[Found]) -> list[Found]:
    """Keep each tile's own sources, and a neighbour's find only where its owner has nothing like it."""
    dropped: set[int] = set()
    for a, b in _touching(found):
        if found[a].origin != found[b].origin and not {a, b} & dropped:
            dropped.update([i for i in (b, a) if not found[i].owned][:1])
    return [f for i, f in enumerate(found) if i not in dropped]


def _join_seams(
    level: Level, found: list[Found], pieces: Ribbons, executor: Executor | None, report: Steady
) -> list[Found]:
    """Refit each pair that touches across a seam, on ground that holds both, as one body if that will do."""
    apart: set[frozenset[Found]] = set()
    for step in range(SEAM_PASSES):
        pairs: list[tuple[int, int]] = []
        taken: set[int] = set()
        for a, b in _touching(found):
            if (
                found[a].origin != found[b].origin
                and not {a, b} & taken
                and frozenset((found[a], found[b])) not in apart
            ):
                pairs.append((a, b))
                taken.update((a, b))
        if not pairs:
            break
        others = Nearby([f.member.finding.solid for f in found])
        jobs = (_seam(level, [found[i] for i in pair], others, pair, pieces, report) for pair in pairs)
        results = run(_join, jobs, len(pairs), executor, part(report, 1 - 0.5**step, 1 - 0.5 ** (step + 1)))
        joined = [f for i, f in enumerate(found) if i not in taken]
        for (a, b), result in zip(pairs, results):
            if result is None:
                apart.add(frozenset((found[a], found[b])))
                joined += [found[a], found[b]]
            else:
                joined.append(replace(result, origin=-1 - step * len(found) - a))
        found = joined
    return found


def _seam(
    level: Level, pair: list[Found], others: Nearby, skip: tuple[int, int], pieces: Ribbons, report: Steady
) -> tuple[Tile, Ribbons, list[Member]]:
    geometries = [f.geometry for f in pair]
    tile = level.tile(level.around(geometries, [1.5 * margin_of(g, level.grid.mesh.cell) for g in geometries]), halo=8)
    mesh = tile.survey.mesh
    tile = tile.less(others.reaching(mesh, skip), report.poll)
    return tile, pieces.near(mesh), sorted((replace(f.member) for f in pair), key=lambda m: -m.finding.score)


def _join(job: tuple[Tile, Ribbons, list[Member]], progress: Progress = None) -> Found | None:
    """The one body that replaces a pair, or None if they are two."""
    tile, pieces, pair = job
    report = Steady(progress)
    scene = Scene.of(tile, report.poll)
    take_out(scene, pieces)
    scene.swap([], pair)
    reconcile(scene, pair[1])
    if len(scene.members) > 1:
        return None
    scene.members[0] = replace(scene.members[0], settled=False, assumed=False, refits=0)
    settle(scene, report, prune=False)
    return Found(_describe(scene, scene.members[0]), scene.members[0])
