"""The points, lines and polygons of a layer as the starts of a fit."""

from __future__ import annotations

import statistics
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsField, QgsGeometry

from ...core.errors import InputError
from ...core.interpret.drawn import chains, middle_of, midline
from ...core.interpret.edit import Row
from ...core.shapes.registry import KINDS
from ...core.shapes.solid import Survey
from ...core.shapes.spine import spine
from ...core.source import Points, Start
from .. import compat
from ..i18n import tr
from .fields import SOURCE_FIELDS
from .frame import Frame
from .geometry import polygon, rim
from .sources import naming, read_sources
from .tables import Table

TOUCHING = 2.0  # cells between the ends of two lines that were meant to meet
HOMONYMS = ("notes", "quality", "elevation", "easting", "northing")  # the user's own, in a layer that is not ours
TEXT_ID = "input_id"  # keeps an id that is not a whole number


class Given(NamedTuple):
    label: str  # what messages call it
    start: Start
    number: int | None  # its id
    own: list[Any]  # the values of the user's own fields


class _Feature(NamedTuple):
    label: str
    row: Row
    name: str  # its id, as text
    own: list[Any]
    lines: list[np.ndarray]  # rows of east and north
    rings: list[np.ndarray]


def read_starts(
    table: Table, frame: Frame, survey: Survey, fixed: Collection[str]
) -> tuple[list[Given], list[QgsField]]:
    """A start for each point, and one for the lines or polygons that share an id. Also the user's own fields."""
    names = table.keys
    ids = table.texts(names["id"]) if "id" in names else [""] * len(table)
    features = list(table.features())
    forms = [_forms(feature.geometry(), table, frame) for feature in features]
    ours = {"fid", *(field.name.lower() for field in SOURCE_FIELDS)}
    ours.update(("distance", "polarity") if any(lines for lines, _ in forms) else ())
    ours.update(("outline",) if any(rings for _, rings in forms) else ())
    homonyms = () if {"depth_sd", "quality"} <= names.keys() else HOMONYMS
    kept, fields = [], []
    for index, field in enumerate(map(QgsField, table.fields)):
        if field.name().strip().lower() in homonyms:
            field.setName(f"in_{field.name()}")
        if field.name().strip().lower() not in ours:
            kept.append(index)
            fields.append(field)
    worded = TEXT_ID not in names and any(name and _whole(name) is None for name in ids)
    fields += [compat.make_field(TEXT_ID, str, tr("Id in the input"))] * worded

    groups: dict[object, list[_Feature]] = {}
    for index, (label, row) in enumerate(read_sources(table, frame)):
        own = [*(features[index][column] for column in kept), *[ids[index] or None] * worded]
        shared = ids[index] and any(forms[index])
        groups.setdefault(ids[index] if shared else index, []).append(
            _Feature(label, row, ids[index], own, *forms[index])
        )
    # A trace stays one even where a stretch was deleted. Elsewhere an id may be a mere default, shared by chance.
    gap = np.inf if "distance" in names else TOUCHING * survey.mesh.cell
    given = []
    for group in groups.values():
        first = group[0]
        own = [
            next((v for v in values if compat.plain(v) is not None), None) for values in zip(*(f.own for f in group))
        ]
        with naming(first.label):
            given += [
                Given(first.label, start, _whole(first.name), own) for start in _starts(group, survey, fixed, gap)
            ]
    return given, fields


def _starts(group: Sequence[_Feature], survey: Survey, fixed: Collection[str], gap: float) -> Iterator[Start]:
    lines = [line for feature in group for line in feature.lines]
    rings = [ring for feature in group for ring in feature.rings]
    if not (lines or rings):
        start = group[0].row.start(survey, fixed)
        if start.body is not None and start.body.parts:
            start = replace(start, line=_points(survey.place(start.body, spine(start.body))))
        elif start.body is not None and start.body.outline:
            start = replace(start, outline=_points(survey.place(start.body, start.body.outline)))
        yield start
        return

    def typical(members: Sequence[_Feature], at: np.ndarray) -> Start:
        rows = [feature.row for feature in members]
        names = {name for row in rows for name in row.values}
        values = {name: statistics.median_low(r.values[name] for r in rows if name in r.values) for name in names}
        shape = statistics.mode([row.shape for row in rows if row.shape] or [None])
        return replace(Row(float(at[0]), float(at[1]), values, shape).start(survey, fixed), body=None)

    owners = [feature for feature in group for _ in feature.lines]
    for line, members in chains(lines, gap):
        yield replace(typical([owners[i] for i in members], middle_of(line)), line=_points(line))
    if rings:
        union = QgsGeometry.unaryUnion([polygon(*ring.T).makeValid() for ring in rings])
        pieces = [piece for piece in union.asGeometryCollection() if piece.area() > 0]
        if not pieces:
            raise InputError(tr("Its polygon has no area. Draw it again, or delete it."))
        for piece in sorted(pieces, key=lambda piece: -piece.area()):
            ring, centre = rim(piece).T, piece.centroid().asPoint()
            start = typical(group, np.array([centre.x(), centre.y()]))
            if start.shape and KINDS[start.shape].traced:  # the footprint of a long body
                yield replace(typical(group, middle_of(line := midline(ring))), line=_points(line))
            else:
                yield replace(start, outline=_points(ring))


def _forms(geometry: QgsGeometry, table: Table, frame: Frame) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """A geometry's lines and outer rings in the plane. A line of no length is only a point."""
    if geometry.isEmpty() or not geometry.constGet().dimension():
        return [], []
    forms = []
    for piece in QgsGeometry(geometry.constGet().segmentize()).asGeometryCollection():
        curve = piece.constGet().exteriorRing() if geometry.constGet().dimension() == 2 else piece.constGet()
        x, y = np.reshape([(vertex.x(), vertex.y()) for vertex in curve.vertices()], (-1, 2)).T
        points = np.column_stack(frame.to_plane(*frame.adopt(x, y, table.crs)))
        points = points[np.isfinite(points).all(axis=1)]
        points = points[np.append(True, np.diff(points, axis=0).any(axis=1))[: len(points)]]
        forms += [points] * (len(points) > 1)
    return ([], forms) if geometry.constGet().dimension() == 2 else (forms, [])


def _points(rows: np.ndarray) -> Points:
    return tuple((east, north) for east, north in rows.tolist())


def _whole(text: str) -> int | None:
    """An id that the field can hold."""
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else None
