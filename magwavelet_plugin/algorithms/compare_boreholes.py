"""Source depths against drilled depths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsUnitTypes,
)

from ...core.boreholes import Comparison, Nearest, Outlines
from ...core.errors import InputError
from ...core.formats.names import matches, with_role
from ...core.shapes.body import SHAPES, TOPPED
from .. import compat, dependencies
from ..i18n import tr
from ..layers.fields import Field, qgs_fields
from ..layers.frame import WGS84, transform_points
from ..layers.styles import Look
from ..layers.tables import Table, read_table
from .base import Algorithm, Run
from .table_input import add_coordinate_parameters, locate

FIGURE_TYPES = ("png", "svg", "pdf")
FAR = 2.0  # depths: a hole this far from a source's point or outline has probably met something else
LISTED = 10  # boreholes named in a warning

LINK_FIELDS = (
    Field("borehole", str, tr("Borehole"), "", tr("Its name, or else its row.")),
    Field("source_id", int, tr("Source"), "", tr("The id of the nearest source.")),
    Field("shape", str, tr("Shape"), "", tr("The source's shape.")),
    Field("quality", str, tr("Quality"), "", tr("The source's quality.")),
    Field("distance", float, tr("Distance"), "m", tr("On the ground, to the point or the outline; 0 inside it.")),
    Field("drilled", float, tr("Drilled depth"), "m", tr("From the borehole table.")),
    Field("estimated", float, tr("Estimated depth"), "m", tr("The source's depth, or its top.")),
    Field("depth_sd", float, tr("Depth sd"), "m", tr("Standard deviation of the estimated depth.")),
    Field("diff", float, tr("Difference"), "m", tr("Estimated less drilled: positive where the estimate is deeper.")),
    Field("diff_sd", float, tr("Difference in sd"), "", tr("The difference over the standard deviation.")),
    Field("notes", str, tr("Notes"), "", tr("Why the two depths may not be comparable.")),
)


class CompareBoreholes(Algorithm):
    title = tr("Compare with boreholes")
    group_id = "data"
    help_text = tr(
        "Links each borehole to the nearest source or footprint, and compares the drilled and estimated depths.\n\n"
        "The layers may be in different CRSs, and distances are true metres. The boreholes may also be a plain table "
        "with coordinate columns. Holes are taken as vertical, with depths below the ground.\n\n"
        "The depth of a sphere, plate or cylinder is that of its centre, so a hole meets it sooner. The notes say so, "
        "and the depth to the top can be compared instead."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(
            QgsProcessingParameterFeatureSource(
                "SOURCES", tr("Sources or footprints"), [compat.POINTS, compat.POLYGONS]
            ),
            tr("A source layer, or its footprints."),
        )
        self.add(
            QgsProcessingParameterFeatureSource("BOREHOLES", tr("Boreholes"), [compat.TABLE]),
            tr("Points in any CRS, or a table with coordinate columns."),
        )
        depth = self.add(
            QgsProcessingParameterField("DEPTH_FIELD", tr("Drilled depth field"), None, "BOREHOLES"),
            tr("Metres below the ground at which each hole met the magnetic body. It may be typed as text."),
        )
        depth.setGuiDefaultValueOverride("depth")  # or the dialog would start with the first field, often an id
        self.add(
            QgsProcessingParameterField("NAME_FIELD", tr("Borehole name field"), None, "BOREHOLES", optional=True),
            tr("Empty: a field named like “name” or “hole”, or else the row's number."),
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
        self.add(
            QgsProcessingParameterCrs("CRS", tr("CRS of a borehole table"), optional=True),
            tr("For boreholes in a plain table. Empty: WGS 84 for longitude and latitude columns."),
            advanced=True,
        )
        add_coordinate_parameters(self, advanced=True)
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Borehole links"), compat.LINES),
            tr("A line from each borehole to its source, in the sources' CRS."),
        )
        filters = ";;".join(f"{kind.upper()} (*.{kind})" for kind in FIGURE_TYPES)
        self.add(
            QgsProcessingParameterFileDestination("FIGURE", tr("Depth plot"), filters, optional=True),
            tr("Estimated against drilled depth, as PNG, SVG or PDF."),
        )

    def execute(self, run: Run) -> None:
        figure = run.outputs.file("FIGURE")
        if figure is not None:
            dependencies.require("matplotlib")
            if figure.suffix[1:].lower() not in FIGURE_TYPES:
                raise InputError(
                    tr("The plot cannot be saved as {name}. Use .png, .svg or .pdf.").format(name=figure.name)
                )
        sources, holes = (
            read_table(self, run.parameters, n, run.context, run.feedback) for n in ("SOURCES", "BOREHOLES")
        )
        if sources.points is None or not sources.crs.isValid():
            raise InputError(tr("The sources have no geometry or no CRS. Use a source layer, with its CRS assigned."))
        names, drilled = _names(run, holes), holes.metres(run.text("DEPTH_FIELD"))
        if (drilled < 0).any():
            message = tr("Borehole {name} has a depth of {depth:g}. Give depths as positive metres below the ground.")
            raise InputError(message.format(name=names[np.nanargmin(drilled)], depth=np.nanmin(drilled)))
        estimated, sd, centred = _estimates(sources, run.choice("ESTIMATE"))
        links = _links(run, sources, holes, names)
        chosen = [link.source for link in links]
        comparison = Comparison(drilled[[link.hole for link in links]], estimated[chosen], sd[chosen])

        sink = run.outputs.sink("OUTPUT", qgs_fields(LINK_FIELDS), compat.WkbType.LineString, sources.crs)
        assert sink is not None
        ids, shapes, qualities = (_labels(sources, name) for name in ("id", "shape", "quality"))
        numbers = zip(comparison.drilled, comparison.estimated, comparison.sd, comparison.difference, comparison.in_sd)
        for link, depths in zip(links, numbers):
            i, notes = link.source, _notes(link.distance, *depths[:2], centred[link.source])
            about = [
                names[link.hole],
                int(ids[i]) if ids[i].isdecimal() else i + 1,
                shapes[i] or None,
                qualities[i] or None,
            ]
            sink.add([*about, link.distance, *(None if np.isnan(d) else float(d) for d in depths), notes], link.line)
        summary = _summary(comparison)
        run.info(summary.replace("\n", " "))
        if figure is not None:
            from ..figures.boreholes import borehole_figure

            borehole_figure(comparison, [names[link.hole] for link in links], summary).savefig(figure, dpi=150)
        run.present("OUTPUT", Look.BOREHOLE_LINKS)


@dataclass(frozen=True)
class _Link:
    hole: int
    source: int
    distance: float
    line: QgsGeometry


def _labels(table: Table, name: str) -> list[str]:
    return table.texts(name) if matches(table.names, name) else [""] * len(table)


def _names(run: Run, holes: Table) -> list[str]:
    column = run.text("NAME_FIELD") or with_role(holes.names, "name")
    return [name or str(row) for row, name in enumerate(holes.texts(column) if column else [""] * len(holes), 1)]


def _estimates(sources: Table, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each source's depth, its standard deviation, and whether it is that of a centre."""
    depth = sources.numbers("depth")
    sd = sources.numbers("depth_sd") if matches(sources.names, "depth_sd") else np.full(len(sources), np.nan)
    centred = np.array([shape.lower() in set(SHAPES) - TOPPED for shape in _labels(sources, "shape")], bool)
    if kind == "top" and centred.any():
        depth[centred], sd[centred] = sources.numbers("depth_top")[centred], np.nan
    return depth, sd, centred & (kind != "top")


def _parts(geometry: QgsGeometry) -> list[np.ndarray]:
    """A polygon's rings, or each vertex of anything else."""
    if geometry.area() > 0:
        polygons = geometry.asMultiPolygon() if geometry.isMultipart() else [geometry.asPolygon()]
        return [np.array([(p.x(), p.y()) for p in ring]) for polygon in polygons for ring in polygon]
    return [np.array([(p.x(), p.y())]) for p in geometry.vertices()]


def _links(run: Run, sources: Table, holes: Table, names: list[str]) -> list[_Link]:
    assert sources.points is not None
    context, crs = run.context.transformContext(), sources.crs
    if holes.points is None:
        places = locate(run, holes.columns)
        x, y, their_crs = places.x, places.y, places.crs
    elif not holes.crs.isValid():
        raise InputError(tr("The boreholes have no CRS. Assign one in Layer Properties ▸ Source."))
    else:
        (x, y), their_crs = holes.points.T, holes.crs
    parts = [_parts(feature.geometry()) for feature in sources.features()]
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
    outlines = Outlines([[next(cut) for _ in source] for source in parts], geographic=on_earth)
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
            line = QgsGeometry.fromPolylineXY([QgsPointXY(*start), QgsPointXY(*end)])
            links.append(_Link(hole, nearest.source, nearest.distance, line))
    for left, text in (
        (lost, tr("Boreholes with no usable position ({count}) get no link: {names}. Check both layers' CRSs.")),
        (far, tr("Boreholes with no source within the greatest distance ({count}) get no link: {names}.")),
    ):
        if left:
            run.warn(text.format(count=len(left), names=", ".join(left[:LISTED]) + ", …" * (len(left) > LISTED)))
    return links


def _end(nearest: Nearest, vertices: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Where a link ends: at the nearest place of a source, or in the middle of the footprint that it starts in."""
    if nearest.vertex is None:
        return centres[nearest.source]
    first, along = int(nearest.vertex), nearest.vertex % 1
    return vertices[first] + along * (vertices[first + bool(along)] - vertices[first])


def _notes(distance: float, drilled: float, estimated: float, centred: bool) -> str | None:
    reasons = (
        (np.isnan(drilled), tr("no drilled depth")),
        (np.isnan(estimated), tr("no estimated depth")),
        (centred, tr("the estimate is of the centre, not the top")),
        (distance > FAR * estimated, tr("far from the source for its depth")),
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
