"""The depths of sources or of the basement, against drilled depths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterRasterLayer,
    QgsUnitTypes,
)

from ...core.boreholes import Comparison, Nearest, Outlines
from ...core.errors import InputError
from ...core.shapes.body import SHAPES, TOPPED
from .. import compat
from ..i18n import tr
from ..layers.basement import basement_at
from ..layers.bodies import bent_pieces
from ..layers.fields import Field, qgs_fields
from ..layers.frame import WGS84, transform_points
from ..layers.geometry import line
from ..layers.rasters import open_frame
from ..layers.styles import Look
from ..layers.tables import Table, read_table
from .base import Algorithm, Run
from .borehole_input import (
    Holes,
    add_borehole_options,
    add_boreholes,
    labels,
    optional_numbers,
    read_holes,
    source_ids,
    warn_of_holes,
)
from .figure_output import add_figure, figure_path

FAR = 2.0  # depths: a hole this far from a source's point or outline has probably met something else

LINK_FIELDS = (
    Field("borehole", str, tr("Borehole"), "", tr("Its name, or else its row.")),
    Field("source_id", int, tr("Source"), "", tr("The id of the nearest source.")),
    Field("shape", str, tr("Shape"), "", tr("The source's shape, or basement.")),
    Field("quality", str, tr("Quality"), "", tr("The source's quality.")),
    Field("distance", float, tr("Distance"), "m", tr("On the ground, to the point, line or outline; 0 inside it.")),
    Field("drilled", float, tr("Drilled depth"), "m", tr("From the borehole table.")),
    Field(
        "estimated", float, tr("Estimated depth"), "m", tr("The depth of the source, of its top or of the basement.")
    ),
    Field("depth_sd", float, tr("Depth sd"), "m", tr("Standard deviation of the estimated depth.")),
    Field("diff", float, tr("Difference"), "m", tr("Estimated less drilled: positive where the estimate is deeper.")),
    Field("diff_sd", float, tr("Difference in sd"), "", tr("The difference over the standard deviation.")),
    Field("notes", str, tr("Notes"), "", tr("Why the two depths may not be comparable.")),
)


class CompareBoreholes(Algorithm):
    title = tr("Compare with boreholes")
    group_id = "data"
    help_text = tr(
        "Links each borehole to the nearest source, or to a basement surface, and compares the two depths.\n\n"
        "On a trace or a bent body, the estimate is that of the nearest stretch. "
        "The layers may be in different CRSs, and distances are true metres. The boreholes may also be a plain table "
        "with coordinate columns. Holes are taken as vertical, with depths below the ground.\n\n"
        "The depth of a sphere, plate or cylinder is that of its centre, so a hole meets it sooner. The notes say so, "
        "and the depth to the top can be compared instead."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        kinds = [compat.POINTS, compat.LINES, compat.POLYGONS]
        self.add(
            QgsProcessingParameterFeatureSource("SOURCES", tr("Sources, traces or footprints"), kinds, optional=True),
            tr("A source layer, its traces or its footprints. Give either this or a basement surface."),
        )
        self.add(
            QgsProcessingParameterRasterLayer("SURFACE", tr("Basement surface"), optional=True),
            tr("A raster of depth below the ground in metres, with its sd in band 2, as “Depth to basement” gives."),
        )
        add_boreholes(
            self, tr("Metres below the ground at which each hole met the magnetic rock. It may be typed as text.")
        )
        self.add_number(
            "MAX_DISTANCE",
            tr("Greatest distance (m)"),
            tr("A borehole farther than this from every source gets no link, and the log names it. Empty: no limit."),
            minimum=0,
        )
        self.add_choice(
            "ESTIMATE",
            tr("Compare with"),
            {"depth": tr("The source's depth"), "top": tr("The depth to its top, where resolved")},
            tr("The two differ for a sphere, plate or cylinder, whose top has no standard deviation."),
            advanced=True,
        )
        add_borehole_options(self)
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Borehole links"), compat.LINES),
            tr("A line from each borehole to its source, in the sources' CRS."),
        )
        add_figure(
            self,
            tr("Depth plot"),
            tr("Estimated against drilled depth, as PNG, SVG or PDF."),
        )

    def execute(self, run: Run) -> None:
        figure = figure_path(run)
        if run.given("SOURCES") == run.given("SURFACE"):
            raise InputError(tr("Give either the sources (SOURCES) or a basement surface (SURFACE), but not both."))
        holes = read_holes(run)
        crs, links = _to_sources(run, holes) if run.given("SOURCES") else _to_surface(run, holes)
        drilled = np.where(holes.stopped, np.nan, holes.depth)[[link.hole for link in links]]
        comparison = Comparison(drilled, *np.reshape([(link.estimated, link.sd) for link in links], (-1, 2)).T)

        sink = run.outputs.sink("OUTPUT", qgs_fields(LINK_FIELDS), compat.WkbType.LineString, crs)
        assert sink is not None
        numbers = zip(comparison.drilled, comparison.estimated, comparison.sd, comparison.difference, comparison.in_sd)
        for link, depths in zip(links, numbers):
            values = (None if np.isnan(depth) else float(depth) for depth in depths)
            sink.add([holes.names[link.hole], *link.about, link.distance, *values, _notes(link, holes)], link.line)
        summary = _summary(comparison)
        run.info(summary.replace("\n", " "))
        if figure is not None:
            from ..figures.boreholes import borehole_figure

            borehole_figure(comparison, [holes.names[link.hole] for link in links], summary).savefig(figure, dpi=150)
        run.present("OUTPUT", Look.BOREHOLE_LINKS)


@dataclass(frozen=True)
class _Link:
    hole: int
    line: QgsGeometry
    distance: float
    about: tuple[int | None, str | None, str | None]  # the source's id, shape and quality
    estimated: float
    sd: float
    caveat: str = ""


def _to_surface(run: Run, holes: Holes) -> tuple[QgsCoordinateReferenceSystem, list[_Link]]:
    """Links of no length, to the surface under each hole."""
    source, context = run.raster("SURFACE"), run.context.transformContext()
    frame = open_frame(source, context)
    x, y = frame.adopt(holes.x, holes.y, holes.crs)
    depth, sd = basement_at(source, x, y, frame.crs, context, smooth=False)
    if (depth < 0).any():
        message = tr("“{name}” has negative values. Give depths below the ground, not elevations or an anomaly.")
        raise InputError(message.format(name=source.name))
    message = tr("Boreholes that are not on the surface ({count}) get no link: {names}. Check both layers' CRSs.")
    warn_of_holes(run, message, [holes.names[hole] for hole in np.flatnonzero(np.isnan(depth))])
    tied = np.isclose(depth, holes.depth, rtol=1e-5, atol=0) & ~holes.stopped
    if tied.any():
        run.warn(
            tr("The surface was tied to {count} of these holes, which are no test of it.").format(count=tied.sum())
        )
    caveats = np.where(tied, tr("the surface was tied to this hole"), "").tolist()
    return frame.crs, [
        _Link(at, line(x[[at, at]], y[[at, at]]), 0.0, (None, "basement", None), depth[at], sd[at], caveats[at])
        for at in np.flatnonzero(~np.isnan(depth)).tolist()
    ]


def _to_sources(run: Run, holes: Holes) -> tuple[QgsCoordinateReferenceSystem, list[_Link]]:
    """Links to the nearest source or stretch. A bent body stands for its parts, each with its own depth."""
    sources = read_table(run.algorithm, run.parameters, "SOURCES", run.context, run.feedback)
    if sources.points is None or not sources.crs.isValid():
        raise InputError(tr("The sources have no geometry or no CRS. Use a source layer, with its CRS assigned."))
    estimated, sd, centred = _estimates(sources, run.choice("ESTIMATE"))
    geometries = [feature.geometry() for feature in sources.features()]
    filled = any(geometry.area() > 0 for geometry in geometries)
    pieces = [] if filled else list(bent_pieces(sources, run.context.transformContext()))
    bent, typical = {piece.row for piece in pieces}, sources.numbers("depth")
    targets = [(row, _parts(geometry), 0.0) for row, geometry in enumerate(geometries) if row not in bent]
    targets += [(piece.row, [piece.ends], piece.depth - typical[piece.row]) for piece in pieces]
    about = list(zip(source_ids(sources), labels(sources, "shape"), labels(sources, "quality")))
    links = []
    for hole, nearest, path in _nearest(run, holes, [parts for _, parts, _ in targets], sources, filled):
        row, _, deeper = targets[nearest.source]
        number, shape, quality = about[row]
        caveat = tr("the estimate is of the centre, not the top") if centred[row] else ""
        known = number, shape or None, quality or None
        links.append(_Link(hole, path, nearest.distance, known, estimated[row] + deeper, sd[row], caveat))
    return sources.crs, links


def _estimates(sources: Table, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each source's depth, its standard deviation, and whether it is that of a centre."""
    depth, sd = sources.numbers("depth").copy(), optional_numbers(sources, "depth_sd").copy()
    centred = np.array([shape.lower() in set(SHAPES) - TOPPED for shape in labels(sources, "shape")], bool)
    if kind == "top" and centred.any():
        depth[centred], sd[centred] = optional_numbers(sources, "depth_top")[centred], np.nan
    return depth, sd, centred & (kind != "top")


def _parts(geometry: QgsGeometry) -> list[np.ndarray]:
    """A polygon's rings, a line's parts, or each point."""
    if geometry.isEmpty():
        return []
    if geometry.area() > 0:
        polygons = geometry.asMultiPolygon() if geometry.isMultipart() else [geometry.asPolygon()]
        return [np.array([(p.x(), p.y()) for p in ring]) for polygon in polygons for ring in polygon]
    return [np.array([(p.x(), p.y()) for p in part.vertices()]) for part in geometry.parts() if not part.isEmpty()]


def _nearest(
    run: Run, holes: Holes, parts: list[list[np.ndarray]], sources: Table, filled: bool
) -> list[tuple[int, Nearest, QgsGeometry]]:
    """Each hole that gets a link, the nearest of the shapes whose `parts` are given, and the line to it."""
    assert sources.points is not None
    context, crs = run.context.transformContext(), sources.crs
    x, y, their_crs, names = holes.x, holes.y, holes.crs, holes.names
    if not any(parts):
        run.warn(tr("There are no sources to link the boreholes to."))
        return []
    vertices = np.concatenate([part for source in parts for part in source])
    # A mine grid is nowhere on the globe, and is measured in its own plane.
    on_earth = not np.isnan(transform_points(vertices[0, 0], vertices[0, 1], crs, WGS84, context)).any()

    def measured(points: np.ndarray, own: QgsCoordinateReferenceSystem) -> np.ndarray:
        moved = np.column_stack(transform_points(points[:, 0], points[:, 1], own, WGS84 if on_earth else crs, context))
        return moved if on_earth else moved * QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), compat.METRES)

    cut = iter(np.split(measured(vertices, crs), np.cumsum([len(part) for source in parts for part in source])))
    outlines = Outlines([[next(cut) for _ in source] for source in parts], geographic=on_earth, filled=filled)
    starts = np.column_stack(transform_points(x, y, their_crs, crs, context))
    limit, links, lost, far = run.number("MAX_DISTANCE"), [], [], []
    for hole, (place, start) in enumerate(zip(measured(np.column_stack([x, y]), their_crs), starts)):
        run.progress(0.9 * hole / len(starts))
        nearest = None if np.isnan([*place, *start]).any() else outlines.nearest(*place)
        if nearest is None or np.isnan(nearest.distance) or (on_earth and abs(place[1]) > 90):
            lost.append(names[hole])
        elif limit is not None and nearest.distance > limit:
            far.append(names[hole])
        else:
            end = _end(nearest, vertices, sources.points)
            start[0] -= 360 * np.round((start[0] - end[0]) / 360) * crs.isGeographic()
            links.append((hole, nearest, line(*np.transpose([start, end]))))
    for left, text in (
        (lost, tr("Boreholes with no usable position ({count}) get no link: {names}. Check both layers' CRSs.")),
        (far, tr("Boreholes with no source within the greatest distance ({count}) get no link: {names}.")),
    ):
        warn_of_holes(run, text, left)
    return links


def _end(nearest: Nearest, vertices: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Where a link ends: at the nearest place of a source, or in the middle of the footprint that it starts in."""
    if nearest.vertex is None:
        return centres[nearest.source]
    first, along = int(nearest.vertex), nearest.vertex % 1
    return vertices[first] + along * (vertices[first + bool(along)] - vertices[first])


def _notes(link: _Link, holes: Holes) -> str | None:
    drilled, stopped = holes.depth[link.hole], holes.stopped[link.hole]
    reasons = (
        (np.isnan(drilled), tr("no drilled depth")),
        (stopped, tr("stopped in the cover at {depth:g} m").format(depth=drilled)),
        (stopped and drilled > link.estimated, tr("the estimate is too shallow")),
        (np.isnan(link.estimated), tr("no estimated depth")),
        (link.caveat, link.caveat),
        (link.distance > FAR * link.estimated, tr("far from the source for its depth")),
    )
    return "; ".join(text for holds, text in reasons if holds) or None


def _summary(comparison: Comparison) -> str:
    differences = comparison.difference[comparison.compared]
    if not differences.size:
        return tr("No borehole has both a source and a drilled depth.")
    text = tr("Boreholes compared: {count}. Median difference {bias:+.1f} m, or {size:.1f} m without its sign.")
    text = text.format(count=differences.size, bias=np.median(differences), size=np.median(np.abs(differences)))
    if comparison.judged.any():
        within = tr("Within 2 sd: {agree} of {count}.")
        text += "\n" + within.format(agree=comparison.agrees.sum(), count=comparison.judged.sum())
    return text
