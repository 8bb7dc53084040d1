"""The fit from the interpreter's own points, lines and outlines."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from qgis.core import QgsProcessingParameterFeatureSource

from ...core import InputError, Source, Start, fit_bodies, fit_bodies_to_lines
from ...core.progress import part
from ...core.shapes.solid import Survey
from ...core.source import HOLDABLE
from .. import compat
from ..i18n import tr
from ..layers.provenance import metadata_of, stored_settings
from ..layers.rasters import Raster
from ..layers.sources import warn_of_lost_forms
from ..layers.starts import Given, read_starts
from ..layers.styles.parts import breaks_of
from ..layers.tables import read_table
from .base import Run
from .grid_input import add_grid_parameters, add_survey_parameters, read_grid, survey_of
from .heights import add_grid_heights
from .line_spacing import add_line_spacing, with_lines
from .line_survey import COPIES, COPYING, Copies, LineSurvey, TakesReadings, add_copies, uses_readings
from .remembered import adopt_settings, layer_of, warn_of_another_field
from .source_options import add_body_options, settings_of
from .source_outputs import GridOutputs, Identity, add_model_outputs, add_sources_output

GRIDDING = 0.3  # of a run on readings


class FitBodies(TakesReadings):
    title = tr("Fit bodies")
    group_id = "grids"
    help_text = tr(
        "Fits one body to the grid from each point, line or polygon that you give: interpreted, edited or "
        "digitized.\n\n"
        "Give readings in place of the grid to fit those, at their own positions and heights.\n\n"
        "A bare point near the anomaly is enough. If it has the fields of a source layer they are the first guess, "
        "and a moved point or an edited field overrides the stored body. A shape that you set is kept.\n\n"
        "A line is a dyke or a contact, and a polygon the outline of an intrusion. Traces or footprints that you "
        "have corrected give one body for each id.\n\n"
        "The result keeps the ids, your own fields and the colour classes. Heights and a main field that you leave "
        "out are taken from the layer's metadata, and ones that differ from those give a warning.\n\n"
        "To hold a drilled depth, type it in the depth field and choose depth under “Fields to hold”. A field is "
        "held in every row where it is filled, so clear it in the rows that should stay free.\n\n"
        "No sources are added or dropped: include a point for each strong neighbour, or it will bias the fit."
    )
    synonyms: ClassVar[Mapping[str, str]] = {"lon": "position", "lat": "position"}

    def initAlgorithm(self, config: Any = None) -> None:
        add_grid_parameters(self)
        self.add(
            QgsProcessingParameterFeatureSource(
                "SOURCES", tr("Starting points, lines or polygons"), [compat.ANY_GEOMETRY]
            ),
            tr("In any CRS, with or without the fields of a source layer."),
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
        add_line_spacing(self)
        self.add_readings()
        add_sources_output(self)
        add_model_outputs(self)
        add_copies(self, *COPIES)

    def execute(self, run: Run) -> None:
        adopt_settings(run)
        settings, fixed, lines = settings_of(run), run.choices("FIXED"), None
        if uses_readings(run):
            lines = LineSurvey.read(run, part(run.progress, 0, GRIDDING), "READINGS")
            raster, survey = Raster(lines.flown.name, lines.flown.frame, lines.gridded.grid), lines.survey
        elif run.given("INPUT"):
            raster = read_grid(run)
            survey = survey_of(run, raster.frame, raster.grid)
        else:
            raise InputError(tr("Magnetic grid (INPUT) is missing. Give it a value, or give readings."))
        warn_of_another_field(run, survey.main_field.at(0.0, 0.0))
        table = read_table(self, run.parameters, "SOURCES", run.context, run.feedback)
        everything, own = read_starts(table, raster.frame, survey, fixed)
        warn_of_lost_forms(table, run.warn)
        given = _usable(run, everything, survey, fixed)
        if (layer := layer_of(run, "SOURCES")) is not None and stored_settings(metadata_of(layer)):
            run.depth_breaks = breaks_of(layer)
        outputs, starts = GridOutputs(run, raster, survey, own), [one.start for one in given]
        field, terrain = survey.main_field, survey.terrain
        if lines is None:
            settings = with_lines(run, raster, settings)
            fitted = fit_bodies(raster.grid, field, starts, settings, terrain=terrain, progress=outputs.progress)
        else:
            copies, settings = Copies(run, lines, *COPIES), replace(settings, sensor_height=survey.sensor_height)
            end = outputs.work_end - COPYING * bool(copies)
            work = part(run.progress, GRIDDING, end)
            fitted = fit_bodies_to_lines(lines.gridded, field, starts, settings, terrain=terrain, progress=work)
            copies.write((source.body for source in fitted), part(run.progress, end, outputs.work_end))
        outputs.write(fitted, raster.grid, _identities(fitted, given, everything))


def _usable(run: Run, everything: Sequence[Given], survey: Survey, fixed: Sequence[str]) -> list[Given]:
    given = []
    for one in everything:
        if _within_reach(one.start, survey):
            given.append(one)
        else:
            run.warn(tr("{source} lies off the grid, and is left out.").format(source=one.label))
    if not given:
        raise InputError(tr("There is no starting point on the grid. Add one, or check the points' CRS."))
    for name in fixed:
        if name in HOLDABLE and not any(name in one.start.held for one in given):
            message = tr("{name} is to be held, but no point has it filled. Fill it, or do not hold it.")
            raise InputError(message.format(name=name))
    return given


def _within_reach(start: Start, survey: Survey) -> bool:
    """Whether a start is on the grid, or so near it that its own anomaly is."""
    mesh, points = survey.mesh, np.transpose([(start.east, start.north), *start.line, *start.outline])
    nearest = mesh.position(*np.clip(mesh.index(*points), 0, np.array(mesh.shape[::-1])[:, None] - 1))
    reach = mesh.cell if start.depth is None else mesh.cell + start.depth + survey.sensor_height
    if start.body is not None:
        reach += max(start.body.length, start.body.width) / 2
    return bool(np.hypot(*(nearest - points)).min() <= reach)


def _identities(fitted: Sequence[Source], given: Sequence[Given], everything: Sequence[Given]) -> list[Identity]:
    """Each start keeps its id. One that has none, or a copy of an earlier one's, gets the next that is free."""
    owners = {one.number: index for index, one in reversed(list(enumerate(given)))}
    free = itertools.count(max(one.number or 0 for one in everything) + 1)
    identities = []
    for source in fitted:
        assert source.start is not None
        number, own = given[source.start].number, given[source.start].own
        identities.append(Identity(number if number and owners[number] == source.start else next(free), own))
    return identities
