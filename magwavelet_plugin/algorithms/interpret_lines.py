"""The main job, from the readings themselves."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingParameterRasterDestination

from ...core import interpret_lines
from ...core.interpret.lines import GRIDDING
from ...core.progress import part
from ..i18n import tr
from .base import Algorithm, Run
from .grid_input import add_main_field
from .grid_lines import open_grid
from .line_survey import COPYING, Copies, LineSurvey, add_copies, add_level
from .readings_input import add_readings_parameters
from .source_options import add_body_options, add_search_options, executor_of, settings_of
from .source_outputs import SourceOutputs, add_footprints_output, add_report_output, add_sources_output


class InterpretLines(Algorithm):
    title = tr("Interpret lines")
    group_id = "grids"
    same_survey = ("GRID",)
    help_text = tr(
        "Finds the bodies beneath flight lines, drone lines or walked lines, and gives each one's shape, depth, size "
        "and magnetization.\n\n"
        "Give the readings, their heights, and either the survey date or the main field's two angles. The lines are "
        "levelled and gridded, and the grid shows where to look. Bodies and traces are then fitted to the readings "
        "themselves, at their own positions and heights, so what a gridder invents between the lines enters no depth. "
        "Only a body over three line spacings deep is fitted to the grid, which holds all of its field.\n\n"
        "Read quality, depth_sd and notes before trusting a row. A compact body that is much shallower than the line "
        "spacing is seen by one or two lines only, and its error says so."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        add_readings_parameters(self)
        add_main_field(self)
        add_level(self)
        add_body_options(self)
        add_search_options(self)
        add_sources_output(self)
        add_footprints_output(self)
        add_copies(self, "MODEL", "RESIDUAL")
        self.add(
            QgsProcessingParameterRasterDestination("GRID", tr("Magnetic grid"), None, True, False),
            tr("The levelled grid on which the bodies were found, as Grid lines makes it."),
        )
        add_report_output(self)

    def execute(self, run: Run) -> None:
        settings, lines = settings_of(run), LineSurvey.read(run, part(run.progress, 0, GRIDDING))
        flown, survey, grid = lines.flown, lines.survey, lines.gridded.grid
        outputs, copies = SourceOutputs(run, flown.name, flown.frame, survey), Copies(run, lines, "MODEL", "RESIDUAL")
        if (raster := open_grid(run, "GRID", flown)) is not None:
            raster.write(grid.read())
        end = outputs.work_end - COPYING * bool(copies)
        with executor_of(run) as executor:
            sources = interpret_lines(
                lines.gridded,
                survey.main_field,
                replace(settings, sensor_height=survey.sensor_height),
                terrain=survey.terrain,
                executor=executor,
                progress=part(run.progress, GRIDDING, end),
            )
        copies.write((source.body for source in sources), part(run.progress, end, outputs.work_end))
        outputs.write(sources, grid)
