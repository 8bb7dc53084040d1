"""Interpret the synthetic survey, or the user's grid, through Processing, and leave the results in a folder."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingMultiStepFeedback,
)

from ...core.errors import Cancelled
from . import files, scene

SOURCES, TRACES, FOOTPRINTS, LINKS = "sources.gpkg", "traces.gpkg", "footprints.gpkg", "borehole_links.gpkg"
MODEL, RESIDUAL, REPORT, FIGURE = "model.tif", "residual.tif", "report.html", "boreholes.png"
GRID, ALTITUDE, BASEMENT, CONTOURS = "grid.tif", "altitude.tif", "basement.tif", "basement_contours.gpkg"


def run_algorithm(name: str, parameters: Mapping[str, Any], context: QgsProcessingContext, feedback: Any) -> dict:
    """Run one of the plugin's algorithms in this thread. Raises `Cancelled` or `QgsProcessingException`."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"magwavelet:{name}")
    values = {key: str(value) if isinstance(value, Path) else value for key, value in parameters.items()}
    accepted, complaint = algorithm.checkParameterValues(values, context)
    if not accepted:
        raise QgsProcessingException(complaint)
    results, _ = algorithm.run(values, context, feedback, {}, False)
    if feedback.isCanceled():
        raise Cancelled
    return results


def interpret(
    grid: Path, survey: Mapping[str, Any], folder: Path, context: QgsProcessingContext, feedback: Any
) -> dict:
    """Run the main algorithm with all its outputs. `survey` has the main field, and any other parameter."""
    outputs = _in(
        folder, OUTPUT=SOURCES, TRACES=TRACES, FOOTPRINTS=FOOTPRINTS, MODEL=MODEL, RESIDUAL=RESIDUAL, REPORT=REPORT
    )
    return run_algorithm("interpretgrid", {"INPUT": grid, **outputs, **survey}, context, feedback)


def build_example(folder: Path, feedback: QgsProcessingFeedback) -> None:
    """Write the synthetic data and all that follows from them. Safe in a worker thread."""
    context, steps = QgsProcessingContext(), QgsProcessingMultiStepFeedback(5, feedback)

    def step(number: int, name: str, **parameters: Any) -> dict:
        steps.setCurrentStep(number)
        return run_algorithm(name, parameters, context, steps)

    files.write_scene(folder)
    field, lines = scene.MAIN_FIELD, folder / files.LINES
    survey = {"DEM": folder / files.DEM, "INCLINATION": field.inclination, "DECLINATION": field.declination}
    holes = {"BOREHOLES": folder / files.BOREHOLES, "DEPTH_FIELD": "depth"}
    outputs = _in(folder, TRACES=TRACES, FOOTPRINTS=FOOTPRINTS, REPORT=REPORT)
    found = step(0, "interpretlines", INPUT=lines, OUTPUT="TEMPORARY_OUTPUT", **survey, **outputs)["OUTPUT"]
    step(1, "gridlines", INPUT=lines, **_in(folder, OUTPUT=GRID, ALTITUDE_GRID=ALTITUDE))
    paths = _in(folder, INPUT=GRID, ALTITUDE_GRID=ALTITUDE, SOURCES=TRACES, OUTPUT=BASEMENT, CONTOURS=CONTOURS)
    step(2, "basementdepth", **paths, **survey, **holes)
    step(3, "joingeology", SOURCES=found, UNIT_FIELD="unit", **_in(folder, GEOLOGY=files.GEOLOGY, OUTPUT=SOURCES))
    step(4, "compareboreholes", **holes, **_in(folder, SOURCES=SOURCES, OUTPUT=LINKS, FIGURE=FIGURE))


def _in(folder: Path, **names: str) -> dict[str, Path]:
    return {parameter: folder / name for parameter, name in names.items()}
