"""Readings along lines to a levelled grid."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterRasterDestination,
)

from ...core.gridding.lines import Gridded, grid_lines
from ...core.progress import part
from ...core.survey.readings import by_line
from .. import compat
from ..i18n import tr
from ..layers.raster_writer import RasterWriter
from ..layers.styles import Look
from .base import Algorithm, Run
from .grid_input import add_survey_date
from .readings_input import Flown, add_readings_parameters, read_readings, true_layout

LISTED = 8  # lines named in the log


class GridLines(Algorithm):
    title = tr("Grid lines")
    group_id = "data"
    same_survey = ("OUTPUT",)
    help_text = tr(
        "Levels flight lines or walked lines, and grids them.\n\n"
        "Each line is levelled to the ties, and to its neighbours where there are none. The log gives the largest "
        "corrections, and “Levelled readings” holds them all.\n\n"
        "The readings are gridded as a potential field: each counts at its own height, and the field is carried from "
        "line to line along the local strike. The grid lies on the smooth surface that was flown. Cells far from any "
        "reading stay empty. The line spacing and direction are stored with the grid, for Interpret grid.\n\n"
        "For depths, prefer Interpret lines, which fits the readings themselves."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        add_readings_parameters(self, ground=False)
        self.add_number("CELL_SIZE", tr("Cell size (m)"), tr("Empty: a quarter of the line spacing."), minimum=0)
        self.add(
            QgsProcessingParameterBoolean("LEVEL", tr("Level the lines"), True),
            tr("A survey that is level already changes little. Turn it off to grid the values exactly as they are."),
        )
        add_survey_date(self, tr("Survey date (to remove the IGRF from a total field)"))
        self.add(
            QgsProcessingParameterRasterDestination("OUTPUT", tr("Magnetic grid")),
            tr("The field on the smooth surface flown, in nT, in the input's CRS."),
        )
        self.add(
            QgsProcessingParameterRasterDestination("ALTITUDE_GRID", tr("Sensor altitude grid"), None, True, False),
            tr("The elevation of that surface, in metres. It needs an altitude field."),
        )
        self.add(
            QgsProcessingParameterFeatureSink("LEVELLED", tr("Levelled readings"), compat.POINTS, None, True, False),
            tr("The input with the fields “levelled” and “correction”, in nT. They are NULL for readings left out."),
        )

    def execute(self, run: Run) -> None:
        flown = read_readings(run, part(run.progress, 0, 0.3))
        frame, end = flown.frame, 0.7 if run.outputs.wanted("LEVELLED") else 1.0
        out, altitude = open_grid(run, "OUTPUT", flown), None
        if flown.readings.up is not None:
            altitude = run.outputs.raster(
                "ALTITUDE_GRID", frame.shape, frame.transform, frame.crs, [tr("Altitude (m)")]
            )
        elif run.outputs.wanted("ALTITUDE_GRID"):
            run.warn(tr("The readings have no altitude, so no altitude grid is written."))
        else:
            run.info(tr("The readings have no altitude, so they are taken to lie on one smooth surface."))
        added = {"levelled": tr("Levelled (nT)"), "correction": tr("Correction (nT)")}
        copy = flown.open_copy(run, "LEVELLED", added)

        gridded = grid_lines(flown.readings, frame.mesh, level=run.flag("LEVEL"), progress=part(run.progress, 0.3, end))
        if run.flag("LEVEL"):
            log_levelling(run, flown, gridded)
        assert out is not None
        values = gridded.grid.read()
        out.write(values)
        if altitude is not None and gridded.sensor is not None:
            altitude.write(np.where(np.isnan(values), np.nan, gridded.sensor.read()))
            run.present("ALTITUDE_GRID", Look.ELEVATION)
        if copy is not None:
            copy.write([gridded.readings.value, gridded.correction], part(run.progress, end, 1))
            run.present("LEVELLED", Look.READINGS)


def open_grid(run: Run, name: str, flown: Flown) -> RasterWriter | None:
    """A raster output for the survey's grid, which records the line spacing and direction."""
    frame = flown.frame
    out = run.outputs.raster(name, frame.shape, frame.transform, frame.crs, [tr("Anomaly (nT)")])
    if out is not None and out.dataset is not None:
        spacing, azimuth = true_layout(flown.layout, frame)
        out.dataset.SetMetadataItem("LINE_SPACING", f"{spacing:.4g}")
        if azimuth is not None:
            out.dataset.SetMetadataItem("LINE_AZIMUTH", f"{azimuth:.1f}")
        message = tr("Grid: {columns} × {rows} cells of {cell:.3g} m.")
        run.info(message.format(columns=frame.shape[1], rows=frame.shape[0], cell=frame.mesh.cell))
        run.present(name, Look.GRID)
    return out


def log_levelling(run: Run, flown: Flown, gridded: Gridded) -> None:
    """Say how far the lines were moved, and name those that moved most."""
    correction = gridded.correction
    if not correction.any():
        run.info(tr("Levelling changed nothing."))
        return
    lines = by_line(flown.readings.line)
    largest = np.array([correction[rows][np.abs(correction[rows]).argmax()] for rows in lines])
    worst = np.argsort(-np.abs(largest))[:LISTED]
    listed = "; ".join(f"{flown.line_names[number] or 'NULL'}: {largest[number]:+.1f}" for number in worst)
    typical = float(np.median(np.abs(correction)))
    run.used[tr("Median levelling correction")] = f"{typical:.2g} nT"
    message = tr("Levelling: the median correction is {typical:.2g} nT. The largest, in nT by line, are {lines}.")
    run.info(message.format(typical=typical, lines=listed))
