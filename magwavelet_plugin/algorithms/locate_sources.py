"""Sources from the wavelet step and the sections of its ridges, with no body fitted."""

from __future__ import annotations

from typing import Any

from ...core import locate_sources
from ..i18n import tr
from .base import Algorithm, Run
from .grid_input import add_grid_parameters, add_survey_parameters, read_grid, survey_of
from .heights import add_grid_heights
from .source_options import add_method, add_search_options, executor_of, settings_of
from .source_outputs import GridOutputs, add_sources_output


class LocateSources(Algorithm):
    title = tr("Locate sources")
    group_id = "grids"
    help_text = tr(
        "Estimates the position, depth and structural index of each source, with no body fitted.\n\n"
        "Dykes and contacts are followed along their ridges in the wavelet transform, and get their depths from "
        "sections across them: see “Traces”. Other sources are points, from the wavelets alone. No stock is "
        "outlined, and no row is rated good.\n\n"
        "It is quicker than “Interpret grid”, and rougher: overlapping or wide bodies bias the depths, and a point's "
        "shape is only a reading of N. Use it for a first look, or keep the points or traces you believe and pass "
        "them to “Fit bodies”."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        add_grid_parameters(self)
        add_survey_parameters(self, add_grid_heights)
        add_method(self)
        add_search_options(self)
        add_sources_output(self)

    def execute(self, run: Run) -> None:
        settings, raster = settings_of(run), read_grid(run)
        outputs = GridOutputs(run, raster, survey := survey_of(run, raster.frame, raster.grid))
        with executor_of(run) as executor:
            found = locate_sources(
                raster.grid,
                survey.main_field,
                settings,
                terrain=survey.terrain,
                executor=executor,
                progress=outputs.progress,
            )
        outputs.write(found, raster.grid)
