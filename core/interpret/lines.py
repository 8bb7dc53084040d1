"""The main job from readings along lines: bodies are proposed on their grid, and fitted to the readings themselves."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Callable

import numpy as np

from ..errors import InputError
from ..gridding.layout import Layout, distance_along, single_lines
from ..gridding.lines import Gridded, grid_lines
from ..parallel.blas import one_thread
from ..progress import Progress, Steady, part
from ..shapes.body import Body
from ..shapes.forward import render
from ..shapes.scattered import Scattered
from ..shapes.solid import Survey
from ..source import Settings, Source, Start
from ..survey.blocks import blocks
from ..survey.field import MainField, MainFieldMap
from ..survey.readings import Readings, by_line
from ..survey.terrain import Terrain
from .artefacts import ALIGNED
from .grids import interpret_level
from .refit import fit_level
from .tiles import Level, Nearby, on_mesh

GRIDDING = 0.15  # of the time
PER_CLEARANCE = 4.0  # stations along a line: their means then deepen even an outcropping point by under 1 %
PER_SPACING = (2.0, 32.0)  # the fewest and the most stations that a line keeps in one line spacing
UNLEVELLED = 4.0  # times the rms correction: without ties, errors that several lines share stay in
BLOCK = 512  # cells along the ground that is modelled at once
DIRECT = 5e6  # stations times bodies, up to which every field is computed in full


@one_thread()
def interpret_lines(
    lines: Readings | Gridded,
    main_field: MainField | MainFieldMap,
    settings: Settings = Settings(),  # noqa: B008 (frozen)
    *,
    terrain: Terrain | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> list[Source]:
    """Find and model every source under a survey's readings, or under what `grid_lines` made of them.

    Each reading is fitted at its own position and elevation. Depths are below the readings' `ground`, or else count
    from `settings.sensor_height` below the smooth surface flown. A `terrain` replaces both of those surfaces, to give
    the ground between the lines. `executor` and `progress` are those of `interpret_grid`.
    """
    gridded, progress = _gridded(lines, progress)
    level = lines_level(gridded, main_field, settings, terrain, lambda: progress(0))
    error = float(np.sqrt(np.mean(gridded.correction**2)))
    sources = interpret_level(level, executor, progress)
    return [source for source in sources if not _is_level_error(source, level.settings.line_azimuth, error)]


def _gridded(lines: Readings | Gridded, progress: Progress) -> tuple[Gridded, Callable[[float], None]]:
    """The survey with its grid, and the progress that is left."""
    if isinstance(lines, Gridded):
        return lines, part(progress)
    return grid_lines(lines, progress=part(progress, 0, GRIDDING)), part(progress, GRIDDING, 1)


def _is_level_error(source: Source, azimuth: float | None, error: float) -> bool:
    """Whether a source is long, follows the lines, and is no stronger than what levelling may have left of theirs."""
    body = source.body
    if body is None or azimuth is None or source.amplitude > UNLEVELLED * error:
        return False
    strike = body.strike + 90 * (body.width > body.length)
    return bool(source.stretches) and abs((strike - azimuth + 90) % 180 - 90) < ALIGNED


@one_thread()
def fit_bodies_to_lines(
    lines: Readings | Gridded,
    main_field: MainField | MainFieldMap,
    starts: Sequence[Start],
    settings: Settings = Settings(),  # noqa: B008 (frozen)
    *,
    terrain: Terrain | None = None,
    progress: Progress = None,
) -> list[Source]:
    """As `fit_bodies`, on the readings that `interpret_lines` would fit."""
    gridded, progress = _gridded(lines, progress)
    return fit_level(lines_level(gridded, main_field, settings, terrain, lambda: progress(0)), starts, progress)


def lines_level(
    gridded: Gridded,
    main_field: MainField | MainFieldMap,
    settings: Settings,
    terrain: Terrain | None = None,
    poll: Callable[[], None] = lambda: None,
) -> Level:
    """The grid of a survey, with the stations that are fitted."""
    if settings.method != "default":
        raise InputError("The published method needs a grid. Grid the lines first, or use the default method.")
    mesh, layout, readings = gridded.grid.mesh, gridded.layout, gridded.readings
    terrain = terrain or gridded.terrain(settings.sensor_height)
    clearance = settings.sensor_height
    if readings.up is not None and readings.ground is not None:
        clearance = float(np.median(readings.up - readings.ground))
    step = np.clip(clearance / PER_CLEARANCE, layout.spacing / PER_SPACING[1], layout.spacing / PER_SPACING[0])
    stations = _stations(_in_lines(readings, layout), step, poll)
    scale, turn = mesh.distortion(*mesh.position(*np.divide(mesh.shape[::-1], 2)))
    azimuth = None if layout.azimuth is None else layout.azimuth - turn
    settings = replace(settings, line_spacing=layout.spacing / scale, line_azimuth=azimuth)
    return Level(gridded.grid, Survey(mesh, main_field, settings.sensor_height, terrain), settings, readings=stations)


def _in_lines(readings: Readings, layout: Layout) -> Readings:
    """The readings, numbered by lines that do not double back. Scattered stations are strung into rows."""
    moves = np.hypot(np.diff(readings.east), np.diff(readings.north))
    tracks = np.median(moves) < layout.spacing / PER_SPACING[0] and np.mean(np.diff(readings.line) == 0) > 0.5
    if layout.azimuth is not None or tracks:
        return replace(readings, line=single_lines(readings))
    row = ((readings.north - readings.north.min()) // layout.spacing).astype(int)
    return replace(readings, line=row).take(np.lexsort((readings.east, row)))


def _stations(readings: Readings, step: float, poll: Callable[[], None]) -> Readings:
    """Means of the readings, line after line, as far apart as they can be within `step`. A halt makes one station."""
    place, station, count = readings.east + 1j * readings.north, np.empty(len(readings), int), 0
    for rows in by_line(readings.line):
        poll()
        distance = distance_along(place[rows])
        moves = np.diff(np.sort(distance))
        # The usual move by length rather than by number, or halts would set it.
        usual = np.sort(moves)[np.searchsorted(np.cumsum(np.sort(moves)), moves.sum() / 2)] if moves.any() else step
        usual = min(usual, step)
        width = usual * (step // usual if step >= 2 * usual else 0.5)
        station[rows] = count + np.unique((distance + usual / 4) // width, return_inverse=True)[1]
        count = station[rows].max() + 1
    size, line = np.bincount(station), np.empty(count, int)
    line[station] = readings.line

    def means(column: np.ndarray) -> np.ndarray:
        return np.bincount(station, column) / size

    up = None if readings.up is None else means(readings.up)
    return Readings(means(readings.east), means(readings.north), means(readings.value), line, up)


def anomaly_at(bodies: Sequence[Body], survey: Survey, readings: Readings, progress: Progress = None) -> np.ndarray:
    """The bodies' field in nT at readings on a survey's mesh, each at its own elevation."""
    solids, report, out = survey.solids(bodies), Steady(progress), np.zeros(len(readings))
    nearby, pieces = Nearby(solids), blocks(survey.mesh.shape, BLOCK)
    for done, block in enumerate(pieces):
        report(done / len(pieces))
        mesh = survey.mesh.window(*block)
        which = on_mesh(readings, mesh)
        if not which.size:
            continue
        own, some = survey.on(mesh), readings.take(which)
        stations = Scattered(own, some.east, some.north, some.up)
        if len(solids) * len(readings) <= DIRECT:
            field = np.zeros(which.size)
            for solid in solids:
                report.poll()
                field += solid.anomaly(some.east, some.north, stations.up)
        else:
            near = nearby.reaching(mesh)
            stations.add(near, report.poll)
            field = stations.anomaly(render(near, own, lambda _: report.poll()))
        out[which] = field
    return out
