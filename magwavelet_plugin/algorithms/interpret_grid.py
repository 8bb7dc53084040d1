"""The main job: find and model every source of a grid."""

from __future__ import annotations

from typing import Any

from ...core import interpret_grid
from ..i18n import tr
from .base import Algorithm, Run
from .grid_input import add_grid_parameters, add_survey_parameters, read_grid, survey_of
from .heights import add_grid_heights
from .line_spacing import add_line_spacing, with_lines
from .source_options import add_body_options, add_method, add_search_options, executor_of, settings_of
from .source_outputs import GridOutputs, add_model_outputs, add_sources_output


class InterpretGrid(Algorithm):
    title = tr("Interpret grid")
    group_id = "grids"
    help_text = tr(
        "Finds the bodies beneath a magnetic grid, and gives each one's shape, depth, size and magnetization.\n\n"
        "Give the grid, the sensor height, and either the survey date or the main field's two angles. In hills, add "
        "a DEM, and the sensor's altitude if you have it. The rest needs no tuning. The grid need not be reduced to "
        "the pole, and a constant level or a tilt in it does no harm.\n\n"
        "Dykes and contacts are followed as lines, with a depth for each stretch: see “Traces”. An irregular "
        "intrusion is a stock, whose outline is in “Footprints”. Simple shapes are fitted to the other anomalies, "
        "neighbours together, and the search is repeated in what remains.\n\n"
        "Read quality, depth_sd and notes before trusting a row. A value that the data do not fix is left empty. "
        "To test an idea of your own, edit the points, traces or footprints and run “Fit bodies”."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        add_grid_parameters(self)
        add_survey_parameters(self, add_grid_heights)
        add_method(self)
        add_body_options(self)
        add_line_spacing(self)
        add_search_options(self)
        add_sources_output(self)
        add_model_outputs(self)

    def execute(self, run: Run) -> None:
        settings, raster = settings_of(run), read_grid(run)
        survey = survey_of(run, raster.frame, raster.grid)
        outputs = GridOutputs(run, raster, survey)
        settings = with_lines(run, raster, settings)
        with executor_of(run) as executor:
            sources = interpret_grid(
                raster.grid,
                survey.main_field,
                settings,
                terrain=survey.terrain,
                executor=executor,
                progress=outputs.progress,
            )
        outputs.write(sources, raster.grid)
