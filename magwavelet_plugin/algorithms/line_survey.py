"""What the algorithms that fit or model readings share: the survey that these make, and their modelled copies."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterBoolean, QgsProcessingParameterFeatureSink, QgsVectorLayer

from ...core.errors import InputError
from ...core.gridding.lines import Gridded, grid_lines
from ...core.interpret.lines import anomaly_at
from ...core.progress import Progress, part
from ...core.shapes.body import Body
from ...core.shapes.solid import Survey
from .. import compat
from ..i18n import tr
from ..layers.styles import Look
from ..layers.terrain import Surfaces
from .base import Algorithm, Run
from .grid_input import main_field_of
from .grid_lines import log_levelling
from .heights import elevations_of
from .readings_input import Flown, add_readings_parameters, read_readings

COPIES = ("MODEL_READINGS", "RESIDUAL_READINGS")  # beside a grid algorithm's own outputs
FOR_GRIDS = ("EXTENT", "FLIGHT_ALTITUDE", "ALTITUDE_GRID", "LINE_SPACING")
READING = 0.4  # of the time that it takes to read and grid a survey
COPYING = 0.15  # of a run that fits readings, if it writes them out too
MODELLING = 0.2  # of the time that it takes to model and copy it


def add_level(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterBoolean("LEVEL", tr("Level the lines"), True),
        tr("Turn it off for a levelled survey with no ties, or levelling may take away a body that runs along a line."),
        advanced=True,
    )


def add_copies(algorithm: Algorithm, model: str, residual: str) -> None:
    algorithm.add(
        QgsProcessingParameterFeatureSink(model, tr("Modelled readings"), compat.POINTS, None, True, False),
        tr("The readings with the field “model”: the anomaly of the bodies alone, in nT."),
    )
    algorithm.add(
        QgsProcessingParameterFeatureSink(residual, tr("Residual readings"), compat.POINTS, None, True, False),
        tr("The readings with the field “residual”: the levelled anomaly less the model and a plane, in nT."),
    )


class TakesReadings(Algorithm):
    """A grid algorithm that works on READINGS instead, if they are given. A script may give them as INPUT."""

    def add_readings(self) -> None:
        """READINGS and their fields, which make INPUT optional."""
        grid = self.parameterDefinition("INPUT")
        grid.setFlags(grid.flags() | compat.OPTIONAL)
        add_readings_parameters(self, name="READINGS")
        add_level(self)

    def _normalized(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        out = super()._normalized(parameters)
        points = isinstance(out.get("INPUT"), QgsVectorLayer) or (out.get("INPUT") and out.get("VALUE_FIELD"))
        if points and not out.get("READINGS"):
            out["READINGS"] = out.pop("INPUT")
        return out


def uses_readings(run: Run) -> bool:
    """Whether a `TakesReadings` run has them. Parameters that belong to the other kind of input are refused."""
    if not run.given("READINGS"):
        if any(map(run.outputs.wanted, COPIES)):
            raise InputError(tr("Modelled and residual readings need readings. Give them, or clear those outputs."))
        return False
    if run.given("INPUT"):
        raise InputError(tr("Both a grid and readings are given. Clear one of them."))
    for name in filter(run.given, FOR_GRIDS):
        message = tr("{label} is for grids, and is not used with readings.")
        run.warn(message.format(label=run.algorithm.parameterDefinition(name).description()))
    return True


@dataclass(frozen=True, eq=False)
class LineSurvey:
    """Readings, levelled and gridded, and the survey of that grid."""

    flown: Flown
    gridded: Gridded
    survey: Survey

    @classmethod
    def read(cls, run: Run, progress: Progress, name: str = "INPUT") -> LineSurvey:
        flown = read_readings(run, part(progress, 0, READING), name=name)
        frame, main_field = flown.frame, main_field_of(run, flown.frame)
        gridded = grid_lines(flown.readings, frame.mesh, level=run.flag("LEVEL"), progress=part(progress, READING, 1))
        if run.flag("LEVEL"):
            log_levelling(run, flown, gridded)
        terrain, dem = gridded.terrain(flown.sensor_height, flown.ground_known), elevations_of(run)
        if terrain is not None and dem is not None:  # it also knows the ground between the lines
            terrain = replace(terrain, ground=Surfaces(frame, dem, None, 0.0).terrain().ground)
        return cls(flown, gridded, Survey(frame.mesh, main_field, flown.sensor_height, terrain))


class Copies:
    """The outputs that are the readings with a model or a residual added. False if neither is wanted."""

    def __init__(self, run: Run, lines: LineSurvey, model: str, residual: str) -> None:
        self.lines = lines
        self.model = lines.flown.open_copy(run, model, {"model": tr("Model (nT)")})
        self.residual = lines.flown.open_copy(run, residual, {"residual": tr("Residual (nT)")})
        for name in (model, residual):
            run.present(name, Look.READINGS)

    def __bool__(self) -> bool:
        return bool(self.model or self.residual)

    def write(self, bodies: Iterable[Body | None], progress: Progress) -> None:
        if not self:
            return
        r = self.lines.gridded.readings
        model = anomaly_at(list(filter(None, bodies)), self.lines.survey, r, part(progress, 0, MODELLING))
        plane = np.column_stack([np.ones(len(r)), r.east - r.east.mean(), r.north - r.north.mean()])
        residual = r.value - model - plane @ np.linalg.lstsq(plane, r.value - model, rcond=None)[0]
        wanted = [(copy, column) for copy, column in ((self.model, model), (self.residual, residual)) if copy]
        for done, (copy, column) in enumerate(wanted):
            copy.write([column], part(part(progress, MODELLING, 1), done / len(wanted), (done + 1) / len(wanted)))
