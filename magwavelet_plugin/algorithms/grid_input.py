"""The parameters that say which grid to read, and how it was surveyed."""

from __future__ import annotations

import datetime
import re
from typing import Callable

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterBand,
    QgsProcessingParameterDateTime,
    QgsProcessingParameterExtent,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameters,
    QgsRectangle,
)

from ...core.errors import InputError
from ...core.shapes.solid import Survey
from ...core.survey.field import MainField, MainFieldMap
from ...core.survey.grid import Grid
from ...core.survey.terrain import MARGIN
from .. import compat
from ..i18n import tr
from ..layers.frame import Frame
from ..layers.rasters import Raster, open_raster
from ..main_field import main_field
from .base import Algorithm, Run
from .heights import terrain_of


def add_grid_parameters(algorithm: Algorithm) -> None:
    """INPUT, BAND and EXTENT."""
    algorithm.add(
        QgsProcessingParameterRasterLayer("INPUT", tr("Magnetic grid")),
        tr("Total-field values in nT, in any CRS. A CRS assigned to the layer wins over the file's."),
    )
    algorithm.add(  # optional, or qgis_process 3.22 demands it despite its default
        QgsProcessingParameterBand("BAND", tr("Band"), 1, "INPUT", True),
        tr("The band that holds the values."),
        advanced=True,
    )
    algorithm.add(
        QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True),
        tr("The part of the grid to use. Empty: all of it."),
    )


def add_survey_parameters(algorithm: Algorithm, heights: Callable[[Algorithm], None] | None = None) -> None:
    """SENSOR_HEIGHT, the other `heights` (see that module), and the main field."""
    algorithm.add_number(
        "SENSOR_HEIGHT",
        tr("Sensor height above ground (m)"),
        tr("Depths are given below the ground. With 0 and no other height they are below the sensor."),
        default=0,
        minimum=0,
    )
    if heights is not None:
        heights(algorithm)
    add_main_field(algorithm)


def add_main_field(algorithm: Algorithm) -> None:
    """INCLINATION, DECLINATION and SURVEY_DATE."""
    algorithm.add_number(
        "INCLINATION",
        tr("Main field inclination (°)"),
        tr("Positive down. Empty: from the IGRF at the survey date. For a grid reduced to the pole, 90."),
        minimum=-90,
        maximum=90,
    )
    algorithm.add_number(
        "DECLINATION",
        tr("Main field declination (°)"),
        tr("Clockwise from true north. Empty: from the IGRF at the survey date."),
        minimum=-360,
        maximum=360,
    )
    add_survey_date(algorithm, tr("Survey date (instead of the two angles)"))


def add_survey_date(algorithm: Algorithm, label: str) -> None:
    """Always optional, since the dialog would fill a required date with today's, an error of hundreds of nT."""
    algorithm.add(
        QgsProcessingParameterDateTime("SURVEY_DATE", label, compat.DATE, optional=True),
        tr("When the survey was flown, for the IGRF. Write it as 1992-06-30."),
    )


def survey_date(run: Run) -> datetime.date | None:
    definition = run.algorithm.parameterDefinition("SURVEY_DATE")
    date = QgsProcessingParameters.parameterAsDate(definition, run.parameters, run.context)
    return datetime.date(date.year(), date.month(), date.day()) if date.isValid() else None


def main_field_of(run: Run, frame: Frame) -> MainField | MainFieldMap:
    """The main field that the parameters give, logged and kept for the outputs' metadata."""
    angles, date = (run.number("INCLINATION"), run.number("DECLINATION")), survey_date(run)
    if angles == (None, None) and not frame.on_earth:
        raise InputError(
            tr("A local CRS has no place on the globe for the IGRF. Give the inclination and declination.")
        )
    field = main_field(*angles, date, mesh=frame.mesh, to_lonlat=frame.cell_lonlat, log=run.info)
    if None in angles:
        centre = field.at(0.0, 0.0)
        run.used[tr("IGRF inclination at the centre")] = f"{centre.inclination:.2f}°"
        run.used[tr("IGRF declination at the centre")] = f"{centre.declination:.2f}°"
    return field


def extent_of(run: Run) -> tuple[QgsRectangle | None, QgsCoordinateReferenceSystem | None]:
    """EXTENT and its CRS; None for whichever was not given."""
    if not run.given("EXTENT"):
        return None, None
    extent = run.algorithm.parameterAsExtent(run.parameters, "EXTENT", run.context)
    if extent.isNull() or extent.isEmpty():
        raise InputError(tr("The extent has no area. Give west, east, south and north, or leave it empty."))
    value = run.parameters.get("EXTENT")
    bare = type(value) is QgsRectangle or (isinstance(value, str) and re.fullmatch(r"[-+.,\deE\s]+", value))
    # For bare numbers QGIS would answer with the project's CRS; its own algorithms take them in the input's.
    return extent, None if bare else run.algorithm.parameterAsExtentCrs(run.parameters, "EXTENT", run.context)


def read_grid(run: Run) -> Raster:
    """The grid that INPUT, BAND and EXTENT name."""
    (extent, crs), band = extent_of(run), run.integer("BAND")
    raster = open_raster(
        run.raster("INPUT"),
        1 if band is None else band,
        extent=extent,
        extent_crs=crs,
        transform_context=run.context.transformContext(),
        warn=run.warn,
        poll=run.poll,
    )
    (rows, columns), (width, height) = raster.frame.shape, np.linalg.norm(raster.frame.mesh.steps(), axis=0)
    message = tr("Grid: {columns} × {rows} cells of {width:.5g} × {height:.5g} m.")
    run.info(message.format(columns=columns, rows=rows, width=width, height=height))
    if not raster.frame.on_earth:
        run.warn(tr("The CRS is local, so its y axis is taken as true north."))
    return raster


def survey_of(run: Run, frame: Frame, grid: Grid | None = None, margin: int = MARGIN) -> Survey:
    """The mesh, with the main field and the heights that the parameters give. See `terrain_of`."""
    field = main_field_of(run, frame)
    terrain, height = terrain_of(run, frame, grid, margin)
    return Survey(frame.mesh, field, height, terrain)
