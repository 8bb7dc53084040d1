"""Depth to magnetic basement."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
)

from ...core import Basement, Borehole, InputError, Settings, Top, basement_depth
from ...core.progress import part
from ...core.shapes.body import TOPPED
from ...core.survey.blocks import blocks
from .. import compat, dependencies
from ..i18n import tr
from ..layers.basement import BANDS, CONTOUR_FIELDS, contour_interval, contours
from ..layers.bodies import bent_pieces
from ..layers.fields import qgs_fields
from ..layers.frame import Frame
from ..layers.raster_writer import RasterWriter
from ..layers.styles import Look
from ..layers.tables import read_table
from .base import Algorithm, Run
from .borehole_input import (
    add_borehole_options,
    add_boreholes,
    labels,
    optional_numbers,
    read_holes,
    source_ids,
    warn_of_holes,
)
from .grid_input import add_grid_parameters, add_survey_parameters, read_grid, survey_of
from .heights import add_grid_heights
from .line_spacing import add_line_spacing, with_lines
from .source_options import add_workers, executor_of

BLOCK = 512  # cells along the side of a block that is written at once
OVERVIEW = 1000  # cells along the longer side of the copy that the contours and the report are drawn from
COARSE = 2.5  # cells: from a lesser depth below the sensor, the grid's own smoothing cannot be told apart
MOSTLY = 0.9  # of the survey: if less is measured, the log says so
ODD = 3.0  # sd between a hole and the surface without it


class BasementDepth(Algorithm):
    title = tr("Depth to basement")
    group_id = "grids"
    help_text = tr(
        "Maps the depth to magnetic basement, with its error, and ties it to boreholes.\n\n"
        "The depth comes from how fast the field fades toward short wavelengths, so it needs no distinct anomaly. "
        "It is an average over several depths' width of ground. Wells, pipelines and small bodies in the cover are "
        "left out; a wide sheet of lava is not, and is mapped as basement.\n\n"
        "Band 2 is one standard deviation. The surface passes through the boreholes, which also correct it far "
        "from them, and the log tells how well each was predicted without it."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        add_grid_parameters(self)
        add_survey_parameters(self, add_grid_heights)
        add_boreholes(self, tr("Metres below the ground at which each hole met the basement."), optional=True)
        add_borehole_options(self)
        self.add(
            QgsProcessingParameterFeatureSource(
                "SOURCES", tr("Sources or traces"), [compat.POINTS, compat.LINES], optional=True
            ),
            tr("Their tops count by their own errors. Poor ones, and those far from the surface, are left out."),
        )
        add_line_spacing(self)
        add_workers(self)
        self.add(
            QgsProcessingParameterRasterDestination("OUTPUT", tr("Depth to basement")),
            tr("On the input's cells. Band 1 is the depth below the ground in metres, and band 2 its sd."),
        )
        self.add(
            QgsProcessingParameterRasterDestination("ELEVATION", tr("Basement elevation"), None, True, False),
            tr("In metres. It needs a DEM, or an altitude with the sensor height."),
        )
        self.add(
            QgsProcessingParameterFeatureSink("CONTOURS", tr("Basement contours"), compat.LINES, optional=True),
            tr("Of the depth, at a round interval."),
        )
        self.add(
            QgsProcessingParameterFileDestination("REPORT", tr("Report"), "HTML (*.html)", optional=True),
            tr("Maps of the depth and its error, and how well each borehole was predicted."),
        )

    def execute(self, run: Run) -> None:
        raster, report = read_grid(run), run.outputs.file("REPORT")
        if report is not None:
            dependencies.require("matplotlib")
        frame = raster.frame
        survey = survey_of(run, frame, raster.grid)
        names, holes = _boreholes(run, frame) if run.given("BOREHOLES") else ([], [])
        tops = _tops(run, frame) if run.given("SOURCES") else []
        output = run.outputs.raster("OUTPUT", frame.shape, frame.transform, frame.crs, BANDS)
        elevation = run.outputs.raster("ELEVATION", frame.shape, frame.transform, frame.crs, ["Basement elevation (m)"])
        lines = run.outputs.sink("CONTOURS", qgs_fields(CONTOUR_FIELDS), compat.WkbType.LineString, frame.crs)
        assert output is not None
        if elevation and not (survey.terrain and survey.terrain.known):
            run.warn(tr("The ground's elevation is not known, so the basement's is empty. Give a DEM."))
        settings = with_lines(run, raster, Settings(survey.sensor_height))
        with executor_of(run) as executor:
            surface = basement_depth(
                raster.grid,
                survey.main_field,
                settings,
                boreholes=holes,
                tops=tops,
                terrain=survey.terrain,
                executor=executor,
                progress=part(run.progress, 0, 0.8),
            )
        step = -(-max(frame.shape) // OVERVIEW)
        overview = _write(run, surface, output, elevation, step)
        facts, cautions = _findings(surface, overview, len(tops))
        for text in facts:
            run.info(text)
        for text in cautions:
            run.warn(text)
        odd = np.flatnonzero(np.abs(surface.left_out.in_sd) > ODD)
        message = tr("Boreholes more than 3 sd from what the rest predict ({count}): {names}. Check their depths.")
        warn_of_holes(run, message, [names[hole] for hole in odd])
        if lines and not surface.empty:
            interval = contour_interval(*overview)
            run.used[tr("Contour interval")] = f"{interval:g} m"
            for depth, line in contours(overview[0], step, frame, interval):
                run.poll()
                lines.add([depth], line)
        if report is not None:
            from ..report.basement import write_basement_report

            mesh = frame.mesh.resampled(overview.shape[1:], (0, 0), (step, step))
            about = (raster.name, facts, cautions)
            write_basement_report(report, run.provenance(), *about, overview, mesh, names, holes, surface.left_out)
        run.present("OUTPUT", Look.BASEMENT)
        run.present("ELEVATION", Look.ELEVATION)
        run.present("CONTOURS", Look.CONTOURS)


def _boreholes(run: Run, frame: Frame) -> tuple[list[str], list[Borehole]]:
    holes = read_holes(run)
    x, y = frame.adopt(holes.x, holes.y, holes.crs)
    on, drilled = frame.holds(*frame.cells(x, y)), np.isfinite(holes.depth)
    for left, text in (
        (~on, tr("Boreholes that are not on the grid ({count}) are left out: {names}. Check their CRS.")),
        (on & ~drilled, tr("Boreholes with no depth ({count}) are left out: {names}.")),
    ):
        warn_of_holes(run, text, [holes.names[hole] for hole in np.flatnonzero(left)])
    used = np.flatnonzero(on & drilled)
    said = tr("Boreholes used: {count}, of which {stopped} stopped in the cover.")
    run.info(said.format(count=used.size, stopped=holes.stopped[used].sum()))
    columns = (*frame.to_plane(x[used], y[used]), holes.depth[used], ~holes.stopped[used])
    return [holes.names[hole] for hole in used], [Borehole(*row) for row in zip(*(c.tolist() for c in columns))]


def _tops(run: Run, frame: Frame) -> list[Top]:
    """A top for each stretch of a trace, for each part of a bent body, and for every other source that has one."""
    table = read_table(run.algorithm, run.parameters, "SOURCES", run.context, run.feedback)
    if table.points is None:
        raise InputError(tr("The sources have no geometry. Use a layer of sources or of traces."))
    depth, sd, ids = table.numbers("depth"), optional_numbers(table, "depth_sd"), np.array(source_ids(table), int)
    topped = np.array([shape.lower() in {"", *TOPPED} for shape in labels(table, "shape")], bool)
    trusted = np.array([quality.lower() != "poor" for quality in labels(table, "quality")], bool)
    usable = topped & trusted & np.isfinite(depth + sd)
    pieces = list(bent_pieces(table, run.context.transformContext()))
    whole = np.setdiff1d(np.arange(len(table)), [piece.row for piece in pieces])
    rows = np.r_[whole, [piece.row for piece in pieces]].astype(int)
    points = np.vstack([table.points[whole], *(piece.ends.mean(axis=0) for piece in pieces)])
    depth, (x, y) = (
        np.r_[depth[whole], [piece.depth for piece in pieces]],
        frame.adopt(points[:, 0], points[:, 1], table.crs),
    )
    used = usable[rows] & frame.holds(*frame.cells(x, y))
    if left := len(table) - len(set(rows[used])):
        message = tr("Sources left out: {count}. They are poor, off the grid, or have no depth to a top with its sd.")
        run.info(message.format(count=left))
    columns = (*frame.to_plane(x[used], y[used]), depth[used], sd[rows[used]], ids[rows[used]])
    return [Top(*row) for row in zip(*(column.tolist() for column in columns))]


def _write(run: Run, surface: Basement, output: RasterWriter, elevation: RasterWriter | None, step: int) -> np.ndarray:
    """Write the rasters, and return the depth and its sd at every `step`-th cell."""
    shape, known = surface.grid.mesh.shape, surface.terrain is not None and surface.terrain.known
    overview, pieces = np.empty((2, *(-(-size // step) for size in shape))), blocks(shape, BLOCK, step)
    for done, block in enumerate(pieces):
        part(run.progress, 0.8, 0.95)(done / len(pieces))
        values = surface.read(*block)
        for band, cells in enumerate(values):
            output.write(cells, *block, band)
        if elevation:
            elevation.write((surface.ground(block) if known else np.nan) - values[0], *block)
        rows, columns = (slice(own.start // step, -(-own.stop // step)) for own in block)
        overview[:, rows, columns] = values[:, ::step, ::step]
    return overview


def _findings(surface: Basement, overview: np.ndarray, tops: int) -> tuple[list[str], list[str]]:
    """What the log and the report say: facts, and cautions."""
    if surface.empty:
        return [], [
            tr("The surface is empty: the grid holds only noise, or is too small for any depth to be measured.")
        ]
    low, middle, high = np.nanpercentile(overview[0], [10, 50, 90])
    text = tr("Depth to basement: median {0:g} m, and four fifths of it from {1:g} to {2:g} m. Median sd {3:g} m.")
    facts, cautions = [text.format(*(float(f"{v:.3g}") for v in (middle, low, high, np.nanmedian(overview[1]))))], []
    if tops:
        text = tr("Tops of sources used: {used} of {count}. The rest lie too far above or below the surface.")
        facts.append(text.format(used=surface.tops_used, count=tops))
    checks = surface.left_out
    if checks.compared.any():
        errors = checks.difference[checks.compared]
        text = tr("Leave-one-out error at the boreholes: median {size:.1f} m, rms {rms:.1f} m, mean {bias:+.1f} m.")
        text = text.format(size=np.median(np.abs(errors)), rms=np.sqrt(np.mean(errors**2)), bias=errors.mean())
        within = tr("Within 2 sd: {agree} of {count}.").format(agree=checks.agrees.sum(), count=errors.size)
        facts.append(f"{text} {within}")
    if middle + surface.sensor_height < COARSE * surface.nodes.cell:
        text = tr(
            "The basement seems only two cells or less below the sensor, and gridding alone can add as much. "
            "It may be far shallower, or crop out. Grid the lines with smaller cells."
        )
        cautions.append(text)
    if middle == 0 and surface.sensor_height:
        cautions.append(tr("Most of the surface is at the ground. Unless the basement crops out, check the height."))
    if surface.measured < MOSTLY:
        text = tr("Over {share:.0f} % of the survey only noise is seen. The depth there is carried in from around.")
        cautions.append(text.format(share=100 * (1 - surface.measured)))
    return facts, cautions
