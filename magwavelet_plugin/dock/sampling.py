"""From a line on the map to a profile with its heights. `sampler` reads the project; the rest runs in any thread."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Callable, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateTransformContext, QgsExpression, QgsProject
from scipy import ndimage, spatial

from ...core import Grid, InputError, MainField, Profile, Terrain
from ...core.formats.names import with_role
from ...core.shapes import solid
from ...core.survey.heights import heights_from
from ...core.survey.mesh import unwrap_degrees
from ...core.survey.profile import MIN_STATIONS
from ..i18n import tr
from ..layers.elevations import Elevations
from ..layers.frame import Frame
from ..layers.profile_lines import LineReader
from ..layers.profiles import Track, sample_raster
from ..layers.rasters import RasterSource, open_frame, open_raster
from ..layers.terrain import RIM, Surfaces, require_cover
from .lines import Flight, Line, Place, Target
from .map_layers import Snapshot, layer_of, raster_of
from .settings import Survey

Progress = Callable[[float], None]

ACROSS, BORDER = 400, 30  # cells along a flight line, and around it, of the ground that its bodies lie under


@dataclass(frozen=True)
class GridBand:
    source: RasterSource
    band: int


class Relief(NamedTuple):
    """The heights that the controls give."""

    dem: RasterSource | None
    altitude: RasterSource | float | None
    sensor_height: float
    context: QgsCoordinateTransformContext

    def opened(self, poll: Callable[[], None]) -> tuple[Elevations | None, Elevations | float | None]:
        dem = self.dem and Elevations(self.dem, self.context, poll)
        is_raster = isinstance(self.altitude, RasterSource)
        return dem, Elevations(self.altitude, self.context, poll) if is_raster else self.altitude  # type: ignore[arg-type, return-value]


@dataclass(frozen=True, eq=False)
class Sampled:
    place: Place
    track: Track
    profile: Profile  # with both of its heights
    warnings: tuple[str, ...]
    relief: Relief
    input: str  # the name of the grid or of the readings
    grid: RasterSource | None = None
    columns: tuple[str, ...] = ()  # of the readings, that were used

    @property
    def name(self) -> str:
        return self.place.name

    @property
    def clearance(self) -> np.ndarray:
        assert self.profile.up is not None and self.profile.ground is not None
        return self.profile.up - self.profile.ground

    @property
    def grounded(self) -> bool:
        """Whether depths count from the ground, and not from the sensor."""
        return self.profile.known or bool(self.clearance.any())


def sampler(
    grid: GridBand | None, place: Place | None, direction: str, survey: Survey
) -> Callable[[Progress], Sampled] | None:
    """The work of taking a profile, or None if there is nothing to take it from."""
    relief = Relief(raster_of(survey.dem), None, survey.sensor_height, QgsProject.instance().transformContext())
    if isinstance(place, Flight):
        layer = layer_of(place.layer)
        expression = QgsExpression.createFieldEqualityExpression(place.field, place.line)
        return None if layer is None else partial(_from_readings, Snapshot.of(layer, expression), place, survey, relief)
    if grid is None or place is None:
        return None
    if survey.altitude_grid and survey.flight_altitude is not None:
        raise InputError(tr("Both a flight altitude and an altitude grid are given. Clear one of them."))
    relief = relief._replace(altitude=raster_of(survey.altitude_grid) or survey.flight_altitude)
    return partial(_from_grid, grid, place, direction, relief)


def _from_grid(grid: GridBand, place: Line | Target, direction: str, relief: Relief, progress: Progress) -> Sampled:
    """What lies off the grid or in its gaps is left out, with a warning."""
    warnings: list[str] = []
    context, poll = relief.context, partial(progress, 0)
    raster = open_raster(grid.source, grid.band, transform_context=context, warn=warnings.append, poll=poll)
    line = place.line(raster.frame, direction, relief.sensor_height) if isinstance(place, Target) else place
    track = Track(line.x, line.y, line.crs if line.crs.isValid() else raster.frame.crs, context)
    distance, values = sample_raster(raster, track, progress=progress)
    known = np.isfinite(values)
    if not known.any():
        message = tr("The line misses “{name}”. Take one across the grid, or choose another grid.")
        raise InputError(message.format(name=raster.name))
    if known.sum() < MIN_STATIONS:
        message = tr("The line crosses too few cells with values. Take one across at least {count}.")
        raise InputError(message.format(count=MIN_STATIONS))
    if not known.all():
        message = tr("{share:.0f} % of the line is off the grid or in gaps.")
        warnings.append(message.format(share=np.clip(100 * np.mean(~known), 1, 99)))
    profile = Profile(distance, values, track.azimuth_at(distance))
    ground, altitude = (_along(given, track, profile, warnings.append) for given in relief.opened(poll))
    profile = _flown(profile, ground, altitude, None, relief.sensor_height)
    return Sampled(place, track, profile, tuple(warnings), relief, raster.name, grid.source)


def _from_readings(readings: Snapshot, place: Flight, survey: Survey, relief: Relief, progress: Progress) -> Sampled:
    """Columns that were not chosen are known by their names, as in “Interpret lines”."""
    warnings: list[str] = []
    names, poll = readings.fields.names(), partial(progress, 0)
    given = {"value": place.value, "altitude": survey.altitude_field, "clearance": survey.clearance_field}
    given.update({"sensor": None} if relief.dem else {"ground": None, "sensor": None})
    if relief.dem and survey.clearance_field and not survey.altitude_field:
        del given["altitude"]
    free = [name for name in names if name not in given.values()]
    columns = {role: found for role, name in given.items() if (found := name or with_role(free, role))}
    if "value" not in columns:
        raise InputError(
            tr("No field of “{name}” is named like a magnetic value. Choose it under Field.").format(name=readings.name)
        )
    for name in set(columns.values()) - set(names):
        raise InputError(tr("“{layer}” has no field “{name}”. Choose another.").format(layer=readings.name, name=name))
    table = readings.table(columns.values(), warnings.append, poll)
    lines = LineReader(table, relief.context, warnings.append, poll).lines(columns["value"])
    line = max(lines, key=lambda own: own.profile.distance.size)
    assert line.track is not None
    ground, altitude, clearance = (
        line.heights(table, columns[role]) if role in columns else None for role in ("ground", "altitude", "clearance")
    )
    if relief.dem is not None:
        ground = _along(relief.opened(poll)[0], line.track, line.profile, warnings.append)
    profile = _flown(line.profile, ground, altitude, clearance, relief.sensor_height)
    return Sampled(place, line.track, profile, tuple(warnings), relief, readings.name, None, tuple(columns.values()))


def _along(
    given: Elevations | float | None, track: Track, profile: Profile, warn: Callable[[str], None]
) -> np.ndarray | None:
    if not isinstance(given, Elevations):
        return None if given is None else np.full(profile.distance.size, given)
    values = given.at(*track.point_at(profile.distance), track.crs)
    lacking = np.isnan(values)
    require_cover(
        given.name, values.size, int(lacking.sum()), int(ndimage.minimum_filter1d(lacking, 2 * RIM + 1).sum()), warn
    )
    return np.interp(profile.distance, profile.distance[~lacking], values[~lacking])


def _flown(
    profile: Profile,
    ground: np.ndarray | None,
    altitude: np.ndarray | None,
    clearance: np.ndarray | None,
    height: float,
) -> Profile:
    heights = heights_from(ground, altitude, clearance, height)
    if heights is None:
        return profile.flown(height)
    return Profile(profile.distance, profile.values, profile.azimuth, **heights._asdict())


def plane_of(sampled: Sampled) -> tuple[Frame, np.ndarray]:
    """A frame for one task's use, and the stations in its plane as east + i·north."""
    track, relief = sampled.track, sampled.relief
    x, y = track.point_at(sampled.profile.distance)
    frame = _frame_around(x, y, track, relief) if sampled.grid is None else open_frame(sampled.grid, relief.context)
    east, north = frame.to_plane(*frame.adopt(x, y, track.crs))
    return frame, east + 1j * north


def survey_under(
    sampled: Sampled, field: MainField, poll: Callable[[], None]
) -> tuple[Frame, np.ndarray, solid.Survey]:
    """`plane_of`, and the ground in that plane: on a grid, the one that a run has."""
    (frame, places), profile, relief = plane_of(sampled), sampled.profile, sampled.relief
    (dem, altitude), height, terrain = relief.opened(poll), float(sampled.clearance.mean()), None
    if dem is not None or altitude is not None:
        terrain = Surfaces(frame, dem, altitude, height if sampled.grid is None else relief.sensor_height).terrain()
    elif sampled.grid is None and (profile.known or np.ptp(profile.stations.imag)):
        # The readings alone know the ground, so a body beside the line lies under that of the nearest one.
        stride = places.size // ACROSS + 1
        tree = spatial.cKDTree(np.column_stack([places.real, places.imag])[::stride])
        nearest = tree.query(np.moveaxis(frame.mesh.lattice(), 0, -1))[1] * stride
        ground = np.asarray(profile.ground)[nearest]
        terrain = Terrain(Grid(ground + height, frame.mesh), Grid(ground, frame.mesh), profile.known)
    return frame, places, solid.Survey(frame.mesh, field, height, terrain)


def _frame_around(x: np.ndarray, y: np.ndarray, track: Track, relief: Relief) -> Frame:
    x = unwrap_degrees(x) if track.crs.isGeographic() else x
    cell = max(np.ptp(x), np.ptp(y)) / ACROSS
    rows, columns = (int(np.ptp(axis) / cell) + 2 * BORDER for axis in (y, x))
    corner = x.min() - BORDER * cell, y.max() + BORDER * cell
    return Frame((rows, columns), (corner[0], cell, 0, corner[1], 0, -cell), track.crs, relief.context)
