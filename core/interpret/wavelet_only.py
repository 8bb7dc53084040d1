"""Sources from the wavelet step alone: ridges with the depths of their sections, and maxima by homogeneity."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..fit.starts import ELONGATED, LINEAR
from ..locate.homogeneity import Estimate, Patch
from ..locate.phase_edges import apparent_size
from ..parallel.blas import one_thread
from ..parallel.jobs import run
from ..progress import Progress, Steady, part
from ..shapes.ribbons import Ribbons
from ..shapes.solid import Survey
from ..source import Settings, Source, Stretch
from ..survey.field import MainField, MainFieldMap
from ..survey.grid import Grid
from ..survey.terrain import Terrain
from ..wavelets.prepare import fill_gaps
from .artefacts import along_axis
from .candidates import candidate, detect, plausible, start_from, worth_a_look
from .grids import select
from .measure import INDICES, SCALE, line_through, sample
from .neighbours import ALIKE
from .scene import Scene
from .tiles import Level, Tile, require_data
from .trace import Trace
from .trace_body import ribbons
from .trace_contest import STRONGER, contested
from .trace_describe import describe_trace
from .trace_seams import own_parts, whole_traces
from .trace_search import Tracer, take_out

SAME = 1.5  # depths within which two estimates are one source
CHAIN = 8.0  # depths along strike within which two estimates of a long source are one
CONSISTENT = 0.3  # formal error over depth, beyond which the anomaly is not that of one homogeneous source
LEAST_SD = 0.12  # of the depth: a real body has a size, which homogeneity takes for depth
ROUNDED = 0.35  # N is rounded down from this far below the next whole number, since a size only raises it
POINT = 0.04  # the formal error over the depth that a true point leaves
WIDE = 12.0  # times the square of any more: the share by which a wide body seems deeper, as fitted to synthetic ones
LINE = 0.95  # agreement from which a short or straight ridge is a long body, and not some small ones in a row
UNFITTED = "wavelet estimate, not fitted"

Row = TypeVar("Row", Source, Stretch)


@dataclass(frozen=True)
class _Located:
    estimate: Estimate
    source: Source
    merit: float  # strong and consistent


@one_thread()
def locate_sources(
    grid: Grid,
    main_field: MainField | MainFieldMap,
    settings: Settings = Settings(),  # noqa: B008 (frozen)
    *,
    terrain: Terrain | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> list[Source]:
    """Position, depth and structural index of each source, strongest first. Quick, and rougher than a fit."""
    report, start = Steady(progress), 0.0
    level = Level(grid, Survey(grid.mesh, main_field, settings.sensor_height, terrain), settings)
    located: list[_Located] = []
    lines: list[Trace] = []
    traced: list[Source] = []
    while True:
        cores, end = level.cores(), 1.0 if level.last else start + 0.9 * (1 - start)
        pieces = ribbons(lines, level.survey, settings)
        jobs = ((tile, pieces.near(tile.survey.mesh)) for tile in map(level.tile, cores))
        results = run(_locate_tile, jobs, len(cores), executor, part(report, start, end))
        if not level.coarse:
            require_data(sum(cells for cells, _, _ in results))
        located += [one for _, some, _ in results for one in some]
        for trace in whole_traces([t for _, _, some in results for t in some], lines, level.grid.mesh.cell):
            report.poll()
            lines.append(trace)
            traced.append(_unfitted(describe_trace(trace, level.survey, settings)))
        if level.last:
            break
        level, start = level.coarser([], report.poll), end
    sources = [one.source for one in _distinct(located, report)] + traced
    report(1)
    return select([s for s in sources if s.shape in settings.shapes], settings)


def _unfitted(source: Source) -> Source:
    """A trace that no simple body has been tried against is never more than fair."""

    def doubted(row: Row) -> Row:
        return replace(row, quality=row.quality.replace("good", "fair"), notes=(UNFITTED, *row.notes))

    return replace(
        doubted(source), body=None, rms=None, depth_cwt=source.depth, stretches=tuple(map(doubted, source.stretches))
    )


def _locate_tile(job: tuple[Tile, Ribbons], progress: Progress = None) -> tuple[int, list[_Located], list[Trace]]:
    tile, finer = job
    cells = int(np.isfinite(tile.values[tile.core]).sum())
    if not cells:
        return 0, [], []
    report = Steady(progress)
    scene = Scene.of(tile, report.poll)
    take_out(scene, finer)
    tracer = Tracer(scene, tile.core)
    tracer.search(part(report, 0, 0.5))
    traces = [t for t in tracer.traces if np.median(t.nodes["agreement"]) > LINE or not contested(t, scene.cell)]
    scene.subtract_field(tracer.field_of(traces))
    maxima = [m for m in detect(scene, tile.largest_scale) if not tile.outside(m.column, m.row)]
    filled, located = fill_gaps(scene.residual), []
    for done, maximum in enumerate(maxima):
        report(0.5 + 0.5 * done / len(maxima))
        first = candidate(scene, maximum) if worth_a_look(scene, maximum, scene.residual) else None
        if first is None:
            continue
        at = scene.mesh.position(maximum.column, maximum.row)
        estimate = _refined(
            scene,
            first if plausible(first, at[0], at[1], maximum.scale * scene.cell) else start_from(scene, maximum, first),
        )
        estimate = estimate and (_refined(scene, estimate) or estimate)  # the scale follows the depth
        if estimate is not None and tile.reports(estimate.depth) and not _upon(estimate, traces, scene.cell):
            merit = maximum.modulus / (estimate.depth_sd / estimate.depth + LEAST_SD / 4)
            located.append(_Located(estimate, _source(scene, filled, estimate), merit))
    return cells, located, own_parts([tracer.opened(t) for t in traces if not t.stripe], tile)


def _upon(e: Estimate, traces: list[Trace], cell: float) -> bool:
    """Whether an estimate is only an end or a swelling of a trace."""
    return any(
        (
            (np.abs(t.at - complex(e.east, e.north)) < SAME * np.maximum(t.unit(cell), e.depth))
            & (e.amplitude < STRONGER * np.abs(t.nodes["peak"]))
        ).any()
        for t in traces
    )


def _refined(scene: Scene, start: Estimate) -> Estimate | None:
    """Locate again, centred on the source at the scale that suits its depth; failing that, above shallow clutter.

    The modulus of a long body peaks at its ends, so the most consistent of three places along its strike is taken.
    """
    step = 3 * start.depth * np.array([math.sin(start.strike), math.cos(start.strike)])
    places = [
        np.add((start.east, start.north), side * step)
        for side in ((0, -1, 1) if start.elongation > ELONGATED else (0,))
    ]
    for share in (SCALE, 2 * SCALE):
        scale, found = max(share * start.depth / scene.cell, 1.0), []
        for place in places:
            column, row = scene.mesh.index(*place)
            e = Patch(scene.residual, scene.mesh, column, row, scale).locate()
            if e is not None and _believable(scene, e, place, scale) and (place is places[0] or e.elongation > LINEAR):
                found.append(e)
        if found:
            return min(found, key=lambda e: e.depth_sd / e.depth)
    return None


def _believable(scene: Scene, e: Estimate, place: np.ndarray, scale: float) -> bool:
    """Whether an estimate is that of one source below the ground. A level error along a line gives none."""
    ground = scene.survey.site(e.east, e.north).below_sensor(0)
    stripe = (
        e.elongation > LINEAR and along_axis(scene, e.east, e.north, e.strike) and e.depth_sd > CONSISTENT / 6 * e.depth
    )
    return (
        plausible(e, place[0], place[1], scale * scene.cell)
        and e.depth > ground
        and e.depth_sd < CONSISTENT * e.depth
        and INDICES[0] < e.index < INDICES[1]
        and not stripe
    )


def _distinct(located: list[_Located], report: Steady) -> list[_Located]:
    """Drop each estimate that repeats a better one: at another scale, from a side lobe, or along a strike."""
    located = sorted(located, key=lambda one: -one.merit)
    table = np.array([(e.east, e.north, e.depth, e.strike, e.elongation) for e in (one.estimate for one in located)])
    kept = []
    for i, one in enumerate(located):
        report.poll()
        e, (east, north, depth, strike, elongation) = one.estimate, table[:i].T
        along = (east - e.east) * np.sin(strike) + (north - e.north) * np.cos(strike)
        across = (east - e.east) * np.cos(strike) - (north - e.north) * np.sin(strike)
        same = np.hypot(along, across) < SAME * np.maximum(depth, e.depth)
        chained = (elongation > LINEAR) & (np.abs(along) < CHAIN * depth) & (np.abs(across) < depth)
        if not ((same | chained) & (depth < ALIKE * e.depth) & (e.depth < ALIKE * depth)).any():
            kept.append(one)
    return kept


def _source(scene: Scene, filled: np.ndarray, e: Estimate) -> Source:
    site = scene.survey.site(e.east, e.north)
    long = e.elongation > LINEAR
    names = ("contact", "dyke", "cylinder", "cylinder") if long else ("block", "plate", "pipe", "sphere")
    sizes, spacing = [], max(scene.cell, e.depth / 6)
    for azimuth in np.radians([site.turn, site.turn + 90]):
        values = sample(filled, scene.mesh, *line_through(e.east, e.north, azimuth, 8 * e.depth, spacing))
        inside = np.flatnonzero(values == values)
        centre = (values.size - 1) / 2 - (inside[0] if inside.size else 0)
        size = apparent_size(values[inside], spacing, centre) if 4 < centre < inside.size - 5 else None
        sizes.append(size and size / site.scale)
    # Homogeneity takes a body's size for more depth and a higher N, so the depth is that for the shape's own N.
    index = min(max(math.floor(e.index + ROUNDED), 0), 3)
    below = e.depth + (index - e.index) * e.trade * (index > 0)
    if names[index] == "sphere":
        below /= 1 + WIDE * max((e.depth_sd / e.depth) ** 2 - POINT**2, 0)
    depth = max(site.below_ground(below), 0.0)
    return Source(
        e.east,
        e.north,
        names[index],
        depth,
        math.hypot(2 * e.depth_sd, LEAST_SD * e.depth) / site.scale,
        e.amplitude,
        "fair" if e.depth_sd < CONSISTENT / 6 * e.depth else "poor",
        (UNFITTED, "shape taken from N"),
        N=e.index,
        elevation=site.elevation(depth),
        depth_cwt=site.below_ground(e.depth),
        size_ns=sizes[0],
        size_ew=sizes[1],
        strike=(math.degrees(e.strike) - site.turn) % 180 if long else None,
    )
