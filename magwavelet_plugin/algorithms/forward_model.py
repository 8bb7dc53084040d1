"""The anomaly of a source layer."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
)

from ...core import Grid, InputError, MainField, forward_model
from ...core.interpret.edit import Row
from ...core.progress import part
from ...core.shapes.solid import Survey
from ...core.survey.blocks import blocks
from ...core.survey.heights import Clearance
from ...core.survey.mesh import unwrap_degrees
from ...core.survey.terrain import MARGIN as MARGIN_CELLS
from .. import compat
from ..i18n import tr
from ..layers.frame import WGS84, Frame, ring, transform_points
from ..layers.rasters import open_frame, open_raster
from ..layers.sources import naming, read_sources, warn_of_lost_forms
from ..layers.styles import Look
from ..layers.tables import Table, read_table
from .base import Run
from .grid_input import add_survey_parameters, extent_of, survey_of
from .heights import add_grid_heights, elevations_of
from .line_survey import COPIES, Copies, LineSurvey, TakesReadings, add_copies, uses_readings
from .remembered import adopt_settings, warn_of_another_field
from .source_outputs import BLOCK

MARGIN = 5  # depths of ground around the bodies, beyond which a sphere's anomaly is under a hundredth of its peak
CELLS_PER_DEPTH = 4  # of the shallowest body, by default
GRIDDING, COPYING = 0.4, 0.5  # of a run on readings
MOST_CELLS = 2000  # along the longer side, by default


class ForwardModel(TakesReadings):
    title = tr("Forward model")
    group_id = "grids"
    describes_input = False
    help_text = tr(
        "Computes the total-field anomaly of a source layer, on the cells of a grid or on new ones.\n\n"
        "On the grid of an interpretation it reproduces that run's model: heights and a main field that you leave out "
        "are taken from the layer's metadata. A moved point or an edited field overrides the stored body.\n\n"
        "Given readings, it computes the anomaly at each one's own position and height, and on the grid that they "
        "make.\n\n"
        "A row of your own needs a shape, a depth and a strength: mag with the sizes, or moment, or amplitude. "
        "With no direction the magnetization is induced. The log lists whatever else had to be assumed."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(
            QgsProcessingParameterFeatureSource("SOURCES", tr("Sources"), [compat.TABLE]),
            tr("Points in any CRS, or a table with lon and lat, with the fields of a source layer."),
        )
        self.add(
            QgsProcessingParameterRasterLayer("INPUT", tr("Template grid"), optional=True),
            tr("The anomaly is computed on this grid's cells. Its values do not matter."),
        )
        self.add(
            QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True),
            tr("Empty: all of the template or, without one, the ground around the sources."),
        )
        self.add_number(
            "CELL_SIZE",
            tr("Cell size (m)"),
            tr("Without a template only. In metres, whatever the CRS. Empty: a quarter of the shallowest depth."),
            minimum=0,
        )
        add_survey_parameters(self, add_grid_heights)
        self.add_readings()
        self.add(
            QgsProcessingParameterRasterDestination("OUTPUT", tr("Modelled anomaly")),
            tr("In nT, in the CRS of the template or the readings, or else of the sources."),
        )
        add_copies(self, *COPIES)

    def execute(self, run: Run) -> None:
        adopt_settings(run)
        table = read_table(self, run.parameters, "SOURCES", run.context, run.feedback)
        warn_of_lost_forms(table, run.warn)
        copies, start = None, 0.0
        if uses_readings(run):
            lines = LineSurvey.read(run, part(run.progress, 0, GRIDDING), "READINGS")
            frame, survey, copies = lines.flown.frame, lines.survey, Copies(run, lines, *COPIES)
            rows, start = read_sources(table, frame), GRIDDING + COPYING * bool(copies)
        else:
            frame, grid = _template(run) if run.given("INPUT") else (_new_frame(run, table), None)
            rows = read_sources(table, frame)
            survey = survey_of(run, frame, grid, _margin(frame, [row for _, row in rows]))
        warn_of_another_field(run, survey.main_field.at(0.0, 0.0))
        bodies, assumed = [], Counter[str]()
        for label, row in rows:
            run.poll()
            with naming(label):
                bodies.append(row.body(survey))
                survey.solids(bodies[-1:])  # a body above the sensor is refused here, where its row is known
            assumed.update(row.assumed())
        if assumed:
            names = ", ".join(f"{name} ({count})" for name, count in assumed.items())
            run.warn(
                tr("Ordinary values were assumed for empty fields, in this many rows: {names}.").format(names=names)
            )
        if not bodies:
            run.warn(tr("The layer has no sources, so the anomaly is zero everywhere."))
        output = run.outputs.raster("OUTPUT", frame.shape, frame.transform, frame.crs, [tr("Model (nT)")])
        assert output is not None
        run.present("OUTPUT", Look.ANOMALY)
        if copies:
            copies.write(bodies, part(run.progress, GRIDDING, start))
        tiles = blocks(frame.shape, BLOCK)
        for done, block in enumerate(tiles):
            progress = part(part(run.progress, start, 1), done / len(tiles), (done + 1) / len(tiles))
            mesh, height = frame.mesh.window(*block), survey.sensor_height
            output.write(
                forward_model(
                    bodies, mesh, survey.main_field, sensor_height=height, terrain=survey.terrain, progress=progress
                ),
                *block,
            )
            progress(1)


def _template(run: Run) -> tuple[Frame, Grid | None]:
    """The template's cells. Its values are read only to see where it was surveyed, and so needs its heights."""
    if run.given("CELL_SIZE"):
        run.warn(tr("The cell size is not used, since the template has its own."))
    source, context = run.raster("INPUT"), run.context.transformContext()
    frame, (extent, crs), grid = open_frame(source, context), extent_of(run), None
    if any(run.given(name) for name in ("DEM", "FLIGHT_ALTITUDE", "ALTITUDE_GRID")):
        with suppress(InputError):  # any lattice will do as a template, even an empty one or a picture
            grid = open_raster(source, extent=extent, extent_crs=crs, transform_context=context, poll=run.poll).grid
    return frame if extent is None else frame.window(*frame.covering(extent, crs or frame.crs)), grid


def _margin(frame: Frame, rows: Sequence[Row]) -> int:
    """Cells of terrain around the frame, enough for a body beyond it to lie under its own ground."""
    mesh = frame.mesh
    index = mesh.index(*np.reshape([(row.east, row.north) for row in rows], (-1, 2)).T)
    beyond = np.maximum(-index, index - np.array(mesh.shape[::-1])[:, None]).max(axis=0)
    beyond += [row.stored.length / 2 / mesh.cell if row.stored and row.stored.parts else 0.0 for row in rows]
    return MARGIN_CELLS + int(np.clip(beyond.max(initial=0.0), 0, max(mesh.shape)))


def _new_frame(run: Run, table: Table) -> Frame:
    """A north-up lattice in the sources' CRS, with cells that are square on the ground at its centre."""
    crs = WGS84 if table.points is None else table.crs
    if not crs.isValid():
        raise InputError(tr("The sources have no CRS. Assign one, or give a template grid."))
    (extent, extent_crs), cell, context = extent_of(run), run.number("CELL_SIZE"), run.context.transformContext()
    if cell is not None and cell <= 0:
        raise InputError(tr("The cell size must be above zero. Correct it, or leave it empty."))
    if extent is not None:
        edge = ring(extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum())
        x, y = transform_points(*edge, extent_crs if extent_crs and extent_crs.isValid() else crs, crs, context)
    elif len(table):
        x, y = (table.numbers("lon"), table.numbers("lat")) if table.points is None else table.points.T
    else:
        x = y = np.empty(0)
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    if not x.size:
        raise InputError(tr("There is no ground to compute on. Give a template grid, or an extent near the sources."))
    if crs.isGeographic():
        x = unwrap_degrees(x)
    probe = _probe((x.min() + x.max()) / 2, (y.min() + y.max()) / 2, crs, run)
    metres = np.linalg.norm(probe.mesh.steps(), axis=0) / probe.transform[1]  # in one unit of x and of y
    low, high = np.array([x.min(), y.min()]), np.array([x.max(), y.max()])
    if extent is None or cell is None:
        height = _clearance(run, x, y, crs)
        survey, depths, reach = Survey(probe.mesh, MainField(90, 0), height), [], 0.0
        for label, row in read_sources(table, probe):
            with naming(label):
                body = row.body(survey)
            depths.append(body.depth + height)
            reach = max(reach, MARGIN * depths[-1] + max(body.length, body.width) / 2)
        if extent is None:
            low, high = low - reach / metres, high + reach / metres
        cell = cell or max(min(depths, default=0) / CELLS_PER_DEPTH, ((high - low) * metres).max() / MOST_CELLS)
        run.used[tr("Cell size used")] = f"{cell:.4g} m"
    # A projected grid gets the cell size in its own metres, as its user expects, not in the ground's.
    step = cell / (metres if crs.isGeographic() else np.full(2, probe.unit))
    columns, rows = (max(math.ceil(count - 1e-6), 1) for count in (high - low) / step)
    return Frame((rows, columns), (low[0], step[0], 0, high[1], 0, -step[1]), crs, context)


def _clearance(run: Run, x: np.ndarray, y: np.ndarray, crs: QgsCoordinateReferenceSystem) -> float:
    """The sensor's typical height above the ground at some points."""
    dem, draped, level = elevations_of(run), elevations_of(run, "ALTITUDE_GRID"), run.number("FLIGHT_ALTITUDE")
    altitude = level if draped is None else draped.at(x, y, crs)
    if dem is None or altitude is None:
        return run.number("SENSOR_HEIGHT") or 0.0
    return Clearance().add(altitude - dem.at(x, y, crs)).mean


def _probe(x: float, y: float, crs: QgsCoordinateReferenceSystem, run: Run) -> Frame:
    """A single cell at a point, to measure the CRS's units with."""
    side = 1e-3 if crs.isGeographic() else 100.0
    return Frame((1, 1), (x - side / 2, side, 0, y + side / 2, 0, -side), crs, run.context.transformContext())
