"""The outputs of the grid algorithms that find or fit sources."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
)

from ...core.progress import Progress, part
from ...core.shapes.forward import forward_model
from ...core.shapes.solid import Survey
from ...core.source import Source
from ...core.survey.blocks import Block, blocks
from ...core.wavelets.prepare import plane_from, plane_moments
from .. import compat, dependencies
from ..i18n import tr
from ..layers.fields import qgs_fields
from ..layers.footprints import FOOTPRINT_FIELDS, footprint
from ..layers.rasters import Raster
from ..layers.sources import source_feature
from ..layers.styles import Look
from .base import Algorithm, Run

BLOCK = 2048  # cells along a block of a computed anomaly: 32 MB, and each block costs a pass over the bodies
# Shares of the progress bar for what follows the fit, about as they are on a survey of a few hundred sources.
RASTER_SHARE, REPORT_SHARE = 0.03, 0.1


def add_sources_output(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterFeatureSink("OUTPUT", tr("Sources"), compat.POINTS),
        tr("A point for each body, at the centre of its top face, in the grid's CRS, strongest first."),
    )


def add_model_outputs(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterFeatureSink("FOOTPRINTS", tr("Footprints"), compat.POLYGONS, None, True, False),
        tr("Each body's outline in plan."),
    )
    algorithm.add(
        QgsProcessingParameterRasterDestination("MODEL", tr("Modelled anomaly"), None, True, False),
        tr("The anomaly of the bodies alone, in nT, on the input's own cells."),
    )
    algorithm.add(
        QgsProcessingParameterRasterDestination("RESIDUAL", tr("Residual"), None, True, False),
        tr("The input less the model and a plane: what the bodies do not explain."),
    )
    algorithm.add(
        QgsProcessingParameterFileDestination("REPORT", tr("Report"), tr("HTML files (*.html)"), None, True, False),
        tr("One self-contained page with the map, the table, and the fit of each main source."),
    )


def log_count(run: Run, qualities: Sequence[str], nothing: str) -> None:
    """Say how many sources there are of each quality, or warn with `nothing` that there are none."""
    if not qualities:
        run.warn(nothing)
        return
    count = Counter(qualities)
    message = tr("Sources found: {total} ({good} good, {fair} fair, {poor} poor).")
    run.info(message.format(total=len(qualities), good=count["good"], fair=count["fair"], poor=count["poor"]))


class SourceOutputs:
    """Opened before the work, so that an impossible output is refused at once."""

    def __init__(self, run: Run, raster: Raster, survey: Survey) -> None:
        self.run, self.raster, self.survey = run, raster, survey
        frame, outputs = raster.frame, run.outputs
        self.report = outputs.file("REPORT")
        if self.report:
            dependencies.require("matplotlib")
        self.points = outputs.sink("OUTPUT", qgs_fields(), compat.WkbType.Point, frame.crs)
        self.footprints = outputs.sink("FOOTPRINTS", qgs_fields(FOOTPRINT_FIELDS), compat.WkbType.Polygon, frame.crs)
        self.model = outputs.raster("MODEL", frame.shape, frame.transform, frame.crs, [tr("Model (nT)")])
        self.residual = outputs.raster("RESIDUAL", frame.shape, frame.transform, frame.crs, [tr("Residual (nT)")])
        run.present("OUTPUT", Look.SOURCES)
        run.present("FOOTPRINTS", Look.FOOTPRINTS)
        run.present("MODEL", Look.ANOMALY)
        run.present("RESIDUAL", Look.ANOMALY)
        self.rasters_end = 1 - REPORT_SHARE * bool(self.report)
        self.work_end = self.rasters_end - RASTER_SHARE * bool(self.model or self.residual)
        self.progress = part(run.progress, 0, self.work_end)  # for the work that comes before `write`

    def write(self, sources: Sequence[Source]) -> None:
        run, rows = self.run, []
        for rank, source in enumerate(sources, 1):
            run.poll()
            row, point = source_feature(source, rank, self.raster.frame)
            rows.append(row)
            if self.points:
                self.points.add(list(row.values()), point)
            if self.footprints:
                self.footprints.add(*footprint(source, row, self.survey, self.raster.frame))
        nothing = tr("No sources were found: nothing stands out from the noise within the limits given.")
        log_count(run, [source.quality for source in sources], nothing)
        if self.model or self.residual:
            self._write_rasters(sources, part(run.progress, self.work_end, self.rasters_end))
        if self.report:
            self._write_report(sources, rows, part(run.progress, self.rasters_end, 1))

    def _write_rasters(self, sources: Sequence[Source], progress: Progress) -> None:
        grid, bodies = self.raster.grid, [source.body for source in sources if source.body is not None]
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

    def _write_report(self, sources: Sequence[Source], rows: list[dict[str, Any]], progress: Progress) -> None:
        from ..report.grid import write_grid_report

        assert self.report is not None
        write_grid_report(
            self.report,
            run=self.run.provenance(),
            name=self.raster.name,
            grid=self.raster.grid,
            main_field=self.survey.main_field,
            sensor_height=self.survey.sensor_height,
            sources=list(sources),
            rows=rows,
            cell_lonlat=self.raster.frame.cell_lonlat if self.raster.frame.on_earth else None,
            progress=progress,
        )
