"""The fit from the interpreter's own points."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from qgis.core import QgsProcessingParameterFeatureSource

from ...core import InputError, Start, fit_bodies
from ...core.shapes.solid import Survey
from ...core.source import HOLDABLE
from .. import compat
from ..i18n import tr
from ..layers.sources import naming, read_sources
from ..layers.tables import read_table
from .base import Algorithm, Run
from .grid_input import add_grid_parameters, add_survey_parameters, read_grid, survey_of
from .heights import add_grid_heights
from .source_options import add_body_options, settings_of
from .source_outputs import GridOutputs, add_model_outputs, add_sources_output


class FitBodies(Algorithm):
    title = tr("Fit bodies")
    group_id = "grids"
    help_text = tr(
        "Fits one body to the grid from each point that you give: interpreted, located, edited or digitized.\n\n"
        "A bare point near the anomaly is enough. If it has the fields of a source layer they are the first guess, "
        "and a moved point or an edited field overrides the stored body. A shape that you set is kept.\n\n"
        "To hold a drilled depth, type it in the depth field and choose depth under “Fields to hold”. A field is "
        "held in every row where it is filled, so clear it in the rows that should stay free.\n\n"
        "No sources are added or dropped: include a point for each strong neighbour, or it will bias the fit."
    )
    synonyms: ClassVar[Mapping[str, str]] = {"lon": "position", "lat": "position"}

    def initAlgorithm(self, config: Any = None) -> None:
        add_grid_parameters(self)
        self.add(
            QgsProcessingParameterFeatureSource("SOURCES", tr("Starting points"), [compat.POINTS]),
            tr("Points in any CRS, with or without the fields of a source layer."),
        )
        self.add_choice(
            "FIXED",
            tr("Fields to hold"),
            {name: name for name in (*HOLDABLE, "shape", "position")},
            tr("The fit keeps these as they are, in every row where they are filled."),
            default=(),
            multiple=True,
        )
        add_survey_parameters(self, add_grid_heights)
        add_body_options(self)
        add_sources_output(self)
        add_model_outputs(self)

    def execute(self, run: Run) -> None:
        settings, raster, fixed = settings_of(run), read_grid(run), run.choices("FIXED")
        survey = survey_of(run, raster.frame, raster.grid)
        starts = []
        for label, row in read_sources(
            read_table(self, run.parameters, "SOURCES", run.context, run.feedback), raster.frame
        ):
            with naming(label):
                start = row.start(survey, fixed)
                if _within_reach(start, survey):
                    starts.append(start)
                else:
                    run.warn(tr("{source} lies off the grid, and is left out.").format(source=label))
        if not starts:
            raise InputError(tr("There is no starting point on the grid. Add one, or check the points' CRS."))
        for name in fixed:
            if name in HOLDABLE and not any(name in start.held for start in starts):
                raise InputError(
                    tr("{name} is to be held, but no point has it filled. Fill it, or do not hold it.").format(
                        name=name
                    )
                )
        outputs = GridOutputs(run, raster, survey)
        fitted = fit_bodies(
            raster.grid, survey.main_field, starts, settings, terrain=survey.terrain, progress=outputs.progress
        )
        outputs.write(fitted, raster.grid)


def _within_reach(start: Start, survey: Survey) -> bool:
    """Whether a start is on the grid, or so near it that its own anomaly is."""
    mesh = survey.mesh
    nearest = mesh.position(*np.clip(mesh.index(start.east, start.north), 0, np.array(mesh.shape[::-1]) - 1))
    reach = mesh.cell if start.depth is None else mesh.cell + start.depth + survey.sensor_height
    if start.body is not None:
        reach += max(start.body.length, start.body.width) / 2
    return math.dist(nearest, (start.east, start.north)) <= reach
