"""What the algorithms that fit bodies to readings share: their grid, their survey and their outputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qgis.core import QgsField, QgsProcessingParameterFeatureSink

from ...core.gridding.lines import Gridded, grid_lines
from ...core.interpret.lines import GRIDDING, anomaly_at
from ...core.progress import Progress, part
from ...core.shapes.solid import Survey
from ...core.source import Source
from .. import compat
from ..i18n import tr
from ..layers.styles import Look
from ..layers.terrain import Surfaces
from .base import Algorithm, Run
from .grid_input import main_field_of
from .grid_lines import log_levelling
from .heights import elevations_of
from .readings_input import Flown
from .source_outputs import SourceOutputs

READING = 0.08  # of the progress bar
COPYING = 0.1  # likewise, for each copy of the readings


def add_readings_outputs(algorithm: Algorithm, model: str = "MODEL", residual: str = "RESIDUAL") -> None:
    algorithm.add(
        QgsProcessingParameterFeatureSink(model, tr("Modelled readings"), compat.POINTS, None, True, False),
        tr("The readings with the field “model”: the anomaly of the bodies alone, in nT."),
    )
    algorithm.add(
        QgsProcessingParameterFeatureSink(residual, tr("Residual readings"), compat.POINTS, None, True, False),
        tr("The readings with the field “residual”: the levelled anomaly less the model and a plane, in nT."),
    )


def with_terrain(run: Run, survey: Survey, flown: Flown, gridded: Gridded) -> Survey:
    """The survey on the smooth surface flown. A DEM also knows the ground between the lines."""
    terrain, dem = gridded.terrain(flown.sensor_height, flown.ground_known), elevations_of(run)
    if terrain is not None and dem is not None:
        terrain = replace(terrain, ground=Surfaces(flown.frame, dem, None, 0.0).terrain().ground)
    return replace(survey, terrain=terrain)


class LineOutputs(SourceOutputs):
    """With the model and the residual as copies of the readings. `grid` comes before the work, and `write` after it."""

    def __init__(
        self, run: Run, flown: Flown, own: Sequence[QgsField] = (), names: tuple[str, str] = ("MODEL", "RESIDUAL")
    ) -> None:
        survey = Survey(flown.frame.mesh, main_field_of(run, flown.frame), flown.sensor_height)
        super().__init__(run, flown.name, flown.frame, survey, own)
        self.flown, self.readings = flown, flown.readings
        self.model = flown.open_copy(run, names[0], {"model": tr("Model (nT)")})
        self.residual = flown.open_copy(run, names[1], {"residual": tr("Residual (nT)")})
        for name in names:
            run.present(name, Look.PLAIN)
        self.work_end = self.model_end - COPYING * (bool(self.model) + bool(self.residual))
        self.work = part(run.progress, READING, self.work_end)
        self.progress = part(self.work, GRIDDING, 1)

    def grid(self) -> Gridded:
        """Level and grid the readings, which gives `survey` its terrain."""
        gridded = grid_lines(self.flown.readings, self.frame.mesh, progress=part(self.work, 0, GRIDDING))
        log_levelling(self.run, self.flown, gridded)
        self.survey, self.readings = with_terrain(self.run, self.survey, self.flown, gridded), gridded.readings
        return gridded

    def write_model(self, sources: Sequence[Source], progress: Progress) -> None:
        r, bodies = self.readings, [source.body for source in sources if source.body is not None]
        model = anomaly_at(bodies, self.survey, r, part(progress, 0, 0.2))
        plane = np.column_stack([np.ones(len(r)), r.east - r.east.mean(), r.north - r.north.mean()])
        residual = r.value - model - plane @ np.linalg.lstsq(plane, r.value - model, rcond=None)[0]
        wanted = [(copy, column) for copy, column in ((self.model, model), (self.residual, residual)) if copy]
        for done, (copy, column) in enumerate(wanted):
            copy.write([column], part(part(progress, 0.2, 1), done / len(wanted), (done + 1) / len(wanted)))
