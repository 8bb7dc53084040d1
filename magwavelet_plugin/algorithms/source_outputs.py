"""The outputs of the algorithms that find or fit sources, on a grid or on lines."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsField,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
)

from ...core.progress import Progress, part
from ...core.shapes.forward import forward_model
from ...core.shapes.solid import Survey
from ...core.source import Source
from ...core.survey.blocks import Block, blocks
from ...core.survey.grid import Grid
from ...core.survey.susceptibility import susceptibility
from ...core.wavelets.prepare import plane_from, plane_moments
from .. import compat, dependencies
from ..i18n import tr
from ..layers import body_json
from ..layers.coordinates import Coordinates, Position
from ..layers.fields import qgs_fields
from ..layers.footprints import FOOTPRINT_FIELDS, footprint
from ..layers.frame import Frame
from ..layers.grouping import Group
from ..layers.quantity import warn_of_results
from ..layers.rasters import Raster
from ..layers.sources import source_row
from ..layers.styles import Look
from ..layers.traces import TRACE_FIELDS, trace_features
from ..main_field import intensities
from ..palette import depth_breaks
from .base import Algorithm, Run
from .grid_input import survey_date
from .remembered import layer_of

BLOCK = 2048  # cells along a block of a computed anomaly: 32 MB, and each block costs a pass over the bodies
# Shares of the progress bar for what follows the fit, about as they are on a survey of a few hundred sources.
MODEL_SHARE, REPORT_SHARE = 0.03, 0.1


def add_sources_output(algorithm: Algorithm) -> None:
    """OUTPUT and TRACES."""
    algorithm.add(
        QgsProcessingParameterFeatureSink("OUTPUT", tr("Sources"), compat.POINTS),
        tr("A point on the top of each body, in the input's CRS, strongest first."),
    )
    algorithm.add(
        QgsProcessingParameterFeatureSink("TRACES", tr("Traces"), compat.LINES, None, True, False),
        tr("Each dyke, contact and cylinder as a line, cut into stretches that have their own depth."),
    )


def add_footprints_output(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterFeatureSink("FOOTPRINTS", tr("Footprints"), compat.POLYGONS, None, True, False),
        tr("Each body's outline in plan."),
    )


def add_report_output(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterFileDestination("REPORT", tr("Report"), tr("HTML files (*.html)"), None, True, False),
        tr("One self-contained page with the map, the table, and the fit of each main source."),
    )


def add_model_outputs(algorithm: Algorithm) -> None:
    """FOOTPRINTS, the rasters MODEL and RESIDUAL, and REPORT."""
    add_footprints_output(algorithm)
    algorithm.add(
        QgsProcessingParameterRasterDestination("MODEL", tr("Modelled anomaly"), None, True, False),
        tr("The anomaly of the bodies alone, in nT, on the input's own cells."),
    )
    algorithm.add(
        QgsProcessingParameterRasterDestination("RESIDUAL", tr("Residual"), None, True, False),
        tr("The input less the model and a plane: what the bodies do not explain."),
    )
    add_report_output(algorithm)


def log_count(run: Run, qualities: Sequence[str], nothing: str) -> None:
    """Say how many sources there are of each quality, or warn with `nothing` that there are none."""
    if not qualities:
        run.warn(nothing)
        return
    count = Counter(qualities)
    message = tr("Sources found: {total} ({good} good, {fair} fair, {poor} poor).")
    run.info(message.format(total=len(qualities), good=count["good"], fair=count["fair"], poor=count["poor"]))


def warn_of_sketches(run: Run, count: int) -> None:
    if count:
        message = tr(
            "This format's text fields are too short for {count} outlines or traces, so body keeps them simplified. "
            "A model made from this layer will be rougher. Use a GeoPackage to keep them whole."
        )
        run.warn(message.format(count=count))


class Identity(NamedTuple):
    """What a source keeps through a refit."""

    number: int
    own: Sequence[Any] = ()  # the values of the user's own fields


class SourceOutputs:
    """OUTPUT, TRACES, FOOTPRINTS and REPORT, opened before the work so that an impossible one is refused at once.

    `progress` is for the work. A subclass adds MODEL and RESIDUAL, by `write_model`.
    """

    def __init__(self, run: Run, name: str, frame: Frame, survey: Survey, own: Sequence[QgsField] = ()) -> None:
        self.run, self.name, self.frame, self.survey = run, name, frame, survey
        outputs, fields, kinds = run.outputs, qgs_fields(), compat.WkbType
        for field in own:
            fields.append(field)
        self.report = outputs.file("REPORT")
        if self.report:
            dependencies.require("matplotlib")
        self.points = outputs.sink("OUTPUT", fields, kinds.Point, frame.crs)
        self.traces = outputs.sink("TRACES", qgs_fields(TRACE_FIELDS), kinds.LineString, frame.crs)
        self.footprints = outputs.sink("FOOTPRINTS", qgs_fields(FOOTPRINT_FIELDS), kinds.Polygon, frame.crs)
        run.group = group = Group(name, band=run.integer("BAND") or 1, traced=self.traces is not None)
        if (layer := layer_of(run, "INPUT")) is not None:
            group.grid = layer.id()
        if (layer := layer_of(run, "SOURCES")) is not None:
            group.starts = layer.id()
        outputs.when_written("REPORT", lambda path: setattr(group, "report", path))
        run.present("OUTPUT", Look.SOURCES)
        run.present("TRACES", Look.TRACES)
        run.present("FOOTPRINTS", Look.FOOTPRINTS)
        x, y = map(float, frame.from_plane(0.0, 0.0))
        self.coordinates = Coordinates(frame.crs, x, y, frame.context)
        self.model_end = 1 - REPORT_SHARE * bool(self.report)
        self.work_end = self.model_end - MODEL_SHARE * (outputs.wanted("MODEL") or outputs.wanted("RESIDUAL"))
        self.progress = part(run.progress, 0, self.work_end)

    def write(self, sources: Sequence[Source], grid: Grid, identities: Sequence[Identity] | None = None) -> None:
        """The report draws `grid`, which lies on the frame. Without `identities` a source's id is its rank."""
        run = self.run
        run.used[tr("CRS of easting and northing")] = self.coordinates.name
        run.depth_breaks = run.depth_breaks or depth_breaks(source.depth for source in sources)
        rows = self._write_layers(sources, identities or [Identity(rank) for rank in range(1, len(sources) + 1)])
        nothing = tr("No sources were found: nothing stands out from the noise within the limits given.")
        log_count(run, [source.quality for source in sources], nothing)
        if self.model_end > self.work_end:
            self.write_model(sources, part(run.progress, self.work_end, self.model_end))
        if self.report:
            from ..figures.backdrop import Axis
            from ..report.grid import write_grid_report

            write_grid_report(
                self.report,
                run=run.provenance(),
                name=self.name,
                grid=grid,
                survey=self.survey,
                sources=list(sources),
                rows=rows,
                crs=Axis(self.frame.xy, self.frame.crs.isGeographic()),
                progress=part(run.progress, self.model_end, 1),
            )

    def write_model(self, sources: Sequence[Source], progress: Progress) -> None:
        """Called if MODEL or RESIDUAL is wanted."""

    def _write_layers(self, sources: Sequence[Source], identities: Sequence[Identity]) -> list[dict[str, Any]]:
        east, north = np.reshape([(source.east, source.north) for source in sources], (-1, 2)).T
        places = np.column_stack(self.frame.from_plane(east, north)).tolist() if sources else []
        positions = [self.coordinates.at(x, y) for x, y in places]
        rows, sketches = [], 0
        for source, (number, own), place, position, suscept in zip(
            sources, identities, places, positions, self._susceptibilities(sources, positions)
        ):
            self.run.poll()
            row = source_row(source, number, *position, suscept)
            rows.append(row)
            if self.points:
                body = body_json.shortened(row["body"]) if self.points.short_text else row["body"]
                sketches += body != row["body"]
                self.points.add([*{**row, "body": body}.values(), *own], QgsGeometry.fromPointXY(QgsPointXY(*place)))
            if self.traces:
                for stretch in trace_features(source, number, self.frame):
                    self.traces.add(*stretch)
            if self.footprints and source.body is not None:
                self.footprints.add(*footprint(source, row, self.survey, self.frame))
        warn_of_sketches(self.run, sketches)
        return rows

    def _susceptibilities(self, sources: Sequence[Source], positions: Sequence[Position]) -> list[float | None]:
        """A magnetization that was only assumed gives none."""
        assumed, out = self.run.number("ASSUMED_MAG") or 0.0, list[Any]([None] * len(sources))
        some = [i for i, source in enumerate(sources) if source.mag and not np.isclose(source.mag, assumed, atol=0)]
        strengths = intensities([positions[i][:2] for i in some], survey_date(self.run), self.run.info)
        for i, strength in zip(some, strengths):
            source = sources[i]
            field = self.survey.main_field.at(source.east, source.north)
            out[i] = susceptibility(source.mag, (source.mag_inc, source.mag_dec), field, strength)
        return out


class GridOutputs(SourceOutputs):
    """With MODEL and RESIDUAL as rasters on the input's cells."""

    def __init__(self, run: Run, raster: Raster, survey: Survey, own: Sequence[QgsField] = ()) -> None:
        super().__init__(run, raster.name, raster.frame, survey, own)
        self.grid, self.quantity, frame = raster.grid, raster.quantity, raster.frame
        self.model = run.outputs.raster("MODEL", frame.shape, frame.transform, frame.crs, [tr("Model (nT)")])
        self.residual = run.outputs.raster("RESIDUAL", frame.shape, frame.transform, frame.crs, [tr("Residual (nT)")])
        run.present("MODEL", Look.ANOMALY)
        run.present("RESIDUAL", Look.ANOMALY)

    def write(self, sources: Sequence[Source], grid: Grid, identities: Sequence[Identity] | None = None) -> None:
        warn_of_results(sources, self.survey.main_field, self.run.warn, self.quantity)
        super().write(sources, grid, identities)

    def write_model(self, sources: Sequence[Source], progress: Progress) -> None:
        grid, bodies = self.grid, [source.body for source in sources if source.body is not None]
        tiles, moments = blocks(grid.mesh.shape, BLOCK), np.zeros((3, 4))

        def axes(block: Block) -> list[np.ndarray]:
            return [np.arange(span.start, span.stop) / size - 0.5 for span, size in zip(block, grid.mesh.shape)]

        for done, block in enumerate(tiles):
            model = forward_model(
                bodies,
                grid.mesh.window(*block),
                self.survey.main_field,
                sensor_height=self.survey.sensor_height,
                terrain=self.survey.terrain,
                progress=part(progress, done / len(tiles), (done + 1) / len(tiles)),
            )
            self.run.poll()
            if self.model:
                self.model.write(model, *block)
            if self.residual:
                rest = grid.read(*block) - model
                moments += plane_moments(rest, *axes(block))
                self.residual.write(rest, *block)
        if self.residual:  # the plane is known only now
            for block in tiles:
                self.run.poll()
                self.residual.write(self.residual.read(*block) - plane_from(moments, *axes(block)), *block)
