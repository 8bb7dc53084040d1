"""The parameters that say where the sensor and the ground are."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingParameterField, QgsProcessingParameterRasterLayer
from scipy import spatial

from ...core.errors import InputError
from ...core.survey.grid import Grid
from ...core.survey.heights import Clearance, Heights, heights_from
from ...core.survey.terrain import MARGIN, Terrain
from ..i18n import tr
from ..layers.elevations import Elevations
from ..layers.frame import Frame
from ..layers.terrain import RIM, Surfaces, require_cover
from .base import Algorithm, Run

HIGH = 3000.0  # metres of mean clearance: more than nearly any survey's, and what feet taken as metres often give
CONTRADICTS = 2.0  # times a stated sensor height, or this share of it: no drape departs so far from its plan on average


def add_dem(algorithm: Algorithm, help: str = "") -> None:
    algorithm.add(
        QgsProcessingParameterRasterLayer("DEM", tr("Ground elevation (DEM)"), optional=True),
        help or tr("In metres, in any CRS and of any cell size. With no altitude, the sensor follows this ground."),
    )


def add_grid_heights(algorithm: Algorithm) -> None:
    """DEM, FLIGHT_ALTITUDE and ALTITUDE_GRID."""
    add_dem(algorithm)
    algorithm.add_number(
        "FLIGHT_ALTITUDE",
        tr("Flight altitude, if level (m)"),
        tr("The sensor's one elevation, on the DEM's datum. With a DEM, it wins over the sensor height."),
    )
    algorithm.add(
        QgsProcessingParameterRasterLayer("ALTITUDE_GRID", tr("Sensor altitude grid"), optional=True),
        tr("The sensor's elevation, for a draped survey. Without a DEM, the ground is this less the sensor height."),
    )


def add_station_heights(algorithm: Algorithm) -> None:
    """DEM, and ALTITUDE_FIELD and CLEARANCE_FIELD of INPUT."""
    add_dem(algorithm)
    for name, label, help in (
        ("ALTITUDE_FIELD", tr("Altitude field"), tr("Each reading's elevation in metres, on the DEM's datum.")),
        (
            "CLEARANCE_FIELD",
            tr("Clearance field"),
            tr("Each reading's height above the ground. Any two of ground, altitude and clearance give the third."),
        ),
    ):
        algorithm.add(QgsProcessingParameterField(name, label, None, "INPUT", optional=True), help)


def elevations_of(run: Run, name: str = "DEM") -> Elevations | None:
    """An elevation raster, if it is given."""
    if not run.given(name):
        return None
    raster = Elevations(run.raster(name), run.context.transformContext(), run.poll)
    if raster.in_feet:
        run.info(tr("“{name}” is in feet, and is converted to metres.").format(name=raster.name))
    return raster


def terrain_of(run: Run, frame: Frame, grid: Grid | None = None, margin: int = MARGIN) -> tuple[Terrain | None, float]:
    """The terrain that the parameters give, or None if all is level, and the sensor's mean height above the ground.

    It is checked wherever `grid` has a value, or on all the frame's cells, and reaches `margin` cells beyond them.
    """
    height, level = run.number("SENSOR_HEIGHT") or 0.0, run.number("FLIGHT_ALTITUDE")
    dem, draped = elevations_of(run), elevations_of(run, "ALTITUDE_GRID")
    if draped is not None and level is not None:
        raise InputError(tr("Both a flight altitude and an altitude grid are given. Clear one of them."))
    altitude = level if draped is None else draped
    if dem is None and altitude is None:
        _log(run, None, False, False, False)
        return None, height
    surfaces = Surfaces(frame, dem, altitude, height, margin)

    def surveyed(block: tuple[slice, slice]) -> np.ndarray:
        run.poll()
        return np.array(True) if grid is None else np.isfinite(grid.read(*block))

    clearance = surfaces.check(surveyed, run.warn)
    _log(run, clearance, dem is not None, altitude is not None, False)
    return surfaces.terrain(), clearance.mean


def station_heights(
    run: Run,
    x: np.ndarray | None,
    y: np.ndarray | None,
    crs: QgsCoordinateReferenceSystem,
    altitude: np.ndarray | None,
    clearance: np.ndarray | None,
) -> Heights | None:
    """The heights of stations, checked and logged, from DEM, SENSOR_HEIGHT and the columns that were given.

    None if all is level. A NaN in a column stays a NaN. A plain table has no `x` and `y`, and so can have no DEM.
    """
    dem, ground = elevations_of(run), None
    if dem is not None:
        if x is None or y is None or not crs.isValid():
            raise InputError(
                tr("A DEM needs stations with positions and a CRS. Use points, or the altitude and clearance fields.")
            )
        ground = _ground(run, dem, x, y, crs)
    heights = heights_from(ground, altitude, clearance, run.number("SENSOR_HEIGHT") or 0.0)
    above = None if heights is None else Clearance().add(heights.up - heights.ground)
    if above is not None:
        above.require()
    _log(run, above, dem is not None, altitude is not None, clearance is not None)
    return heights


def _ground(run: Run, dem: Elevations, x: np.ndarray, y: np.ndarray, crs: QgsCoordinateReferenceSystem) -> np.ndarray:
    """A station in a void, or just past the DEM's edge, takes the ground of the nearest that has one."""
    placed = np.isfinite(x + y)
    x, y = dem.frame.adopt(x, y, crs)
    ground, cells = dem.at(x, y, dem.frame.crs), np.column_stack(dem.frame.cells(x, y))
    known = np.isfinite(ground)
    lacking, near = ~known & np.isfinite(x + y), 0
    if known.any() and lacking.any():
        apart, nearest = spatial.cKDTree(cells[known]).query(cells[lacking])
        ground[lacking], near = ground[known][nearest], int((apart <= RIM).sum())
    count = int((placed & ~known).sum())
    require_cover(dem.name, int(placed.sum()), count, count - near, run.warn)
    return ground


def warn_of_no_height(run: Run) -> None:
    run.warn(tr("The sensor is taken to lie on the DEM's ground. If it did not, give its height or altitude."))


def _log(run: Run, above: Clearance | None, ground: bool, altitude: bool, clearance: bool) -> None:
    """Say what depths count from, and which of the given heights was not used."""
    height = run.number("SENSOR_HEIGHT") or 0.0
    if not (ground or clearance or height):
        run.info(tr("There is no DEM and the sensor height is 0, so depths are below the sensor."))
        run.used[tr("Depths are below")] = tr("the sensor")
        return
    if above is None or not above.count:
        return
    if height and (clearance or (ground and altitude)):
        run.info(tr("The sensor height is not used, since the other heights give it."))
        if not height / CONTRADICTS <= above.mean <= height * CONTRADICTS:
            message = tr(
                "The other heights put the sensor {mean:.4g} m above the ground, not {height:g} m, and depths shift "
                "by as much. Check that they are in metres, and that the altitude and the ground have one datum."
            )
            run.warn(message.format(mean=above.mean, height=height))
    if ground and altitude and clearance:
        run.info(tr("The clearance is not used, since the DEM and the altitude give it."))
    if not (ground or altitude):
        run.info(tr("There is no DEM or altitude, so the ground is taken as level, and elevations are left empty."))
    elif not ground:
        run.info(tr("There is no DEM, so the ground is the altitude less the sensor's height above it."))
    elif not (altitude or clearance or height):
        warn_of_no_height(run)
    message = tr("The sensor is {0:.4g} to {1:.4g} m above the ground, and {2:.4g} m on average.")
    if clearance or (ground and altitude):
        run.info(message.format(max(above.least, 0.0), max(above.most, 0.0), above.mean))
    run.used[tr("Mean sensor height (m)")] = f"{above.mean:.5g}"
    if altitude and ground and above.mean > HIGH:
        run.warn(tr("The sensor is unusually high. Check that the altitude is in metres, not feet."))
