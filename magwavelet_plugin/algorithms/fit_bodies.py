"""The fit from the interpreter's own points, lines and outlines."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from qgis.core import QgsProcessingParameterFeatureSource

from ...core import InputError, Source, Start, fit_bodies
from ...core.shapes.solid import Survey
from ...core.source import HOLDABLE
from .. import compat
from ..i18n import tr
from ..layers.provenance import metadata_of, stored_breaks, stored_settings
from ..layers.sources import warn_of_lost_forms
from ..layers.starts import Given, read_starts
from ..layers.styles.parts import breaks_of
from ..layers.tables import read_table
from .base import Algorithm, Run
from .grid_input import add_grid_parameters, add_survey_parameters, read_grid, survey_of
from .heights import add_grid_heights
from .line_spacing import add_line_spacing, with_lines
from .remembered import adopt_settings, layer_of, warn_of_another_field
from .source_options import add_body_options, settings_of
from .source_outputs import GridOutputs, Identity, add_model_outputs, add_sources_output


class FitBodies(Algorithm):
    title = tr("Fit bodies")
    group_id = "grids"
    help_text = tr(
        "Fits one body to the grid from each point, line or polygon that you give: interpreted, edited or "
        "digitized.\n\n"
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
        add_sources_output(self)
        add_model_outputs(self)

    def execute(self, run: Run) -> None:
        adopt_settings(run)
        settings, raster, fixed = settings_of(run), read_grid(run), run.choices("FIXED")
        survey = survey_of(run, raster.frame, raster.grid)
        warn_of_another_field(run, survey.main_field.at(0.0, 0.0))
        table = read_table(self, run.parameters, "SOURCES", run.context, run.feedback)
        everything, own = read_starts(table, raster.frame, survey, fixed)
        warn_of_lost_forms(table, run.warn)
        given = _usable(run, everything, survey, fixed)
        if (layer := layer_of(run, "SOURCES")) is not None and (metadata := metadata_of(layer)):
            run.depth_breaks = stored_breaks(metadata) or (breaks_of(layer) if stored_settings(metadata) else ())
        outputs, starts = GridOutputs(run, raster, survey, own), [one.start for one in given]
        settings = with_lines(run, raster, settings)
        fitted = fit_bodies(
            raster.grid, survey.main_field, starts, settings, terrain=survey.terrain, progress=outputs.progress
        )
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
        if source.start is None:
            nearest = min(given, key=lambda one: np.hypot(one.start.east - source.east, one.start.north - source.north))
            source = replace(source, start=given.index(nearest))
        assert source.start is not None
        number, own = given[source.start].number, given[source.start].own
        identities.append(Identity(number if number and owners[number] == source.start else next(free), own))
    return identities
