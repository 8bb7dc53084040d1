"""The bodies of a source layer where there is no grid to give them a plane, and the lines along the bent ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateTransformContext

from ...core.errors import InputError
from ...core.formats.names import matches
from ...core.interpret.edit import Row
from ...core.shapes.body import Body
from ...core.shapes.polyhedra import joints
from ...core.shapes.solid import Survey
from ...core.survey.field import MainField
from ..i18n import tr
from .frame import WGS84, Frame
from .sources import naming, read_sources

if TYPE_CHECKING:
    from .tables import Table

CELLS = 16  # along each side of the frame
SENSOR = 1000.0  # metres above the ground: only a body's form is wanted, and no body lies above this
GRAZING = 1.0  # metres, likewise: sizes that a row lacks go with its depth below the sensor, which is then its own


class Piece(NamedTuple):
    """A straight part of a bent body."""

    row: int  # of the table
    ends: np.ndarray  # two rows of x and y, in the frame's CRS
    depth: float


def frame_around(table: Table, context: QgsCoordinateTransformContext) -> Frame:
    """A frame over a source layer's points, or over its `lon` and `lat` if it is a plain table."""
    crs = WGS84 if table.points is None else table.crs
    if not crs.isValid():
        raise InputError(tr("The sources have no CRS. Assign one in Layer Properties ▸ Source."))
    x, y = (table.numbers("lon"), table.numbers("lat")) if table.points is None else table.points.T
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    if not x.size:
        raise InputError(tr("No source has a position. Give them points, or lon and lat."))
    if crs.isGeographic():
        x = x - 360 * np.round((x - x[0]) / 360)
    margin = 0.01 if crs.isGeographic() else 1000.0
    width, height = ((np.ptp(axis) + 2 * margin) / CELLS for axis in (x, y))
    return Frame((CELLS, CELLS), (x.min() - margin, width, 0, y.max() + margin, 0, -height), crs, context)


def bare_survey(frame: Frame) -> Survey:
    """One that places bodies in a frame's plane, and is good for nothing else."""
    return Survey(frame.mesh, MainField(90, 0), SENSOR)


def form_of(label: str, row: Row, survey: Survey) -> Body:
    """A row's body, with the user's edits. Its magnetization may be made up."""
    with naming(label):
        magnetized = row if row.stored else replace(row, values={"amplitude": 1.0, **row.values})
        return magnetized.body(replace(survey, sensor_height=GRAZING))


def bent_pieces(table: Table, context: QgsCoordinateTransformContext) -> Iterator[Piece]:
    """The parts of every bent body in a layer of points, in the layer's CRS."""
    if not matches(table.names, "body") or not any("parts" in text for text in table.texts("body")):
        return
    frame = frame_around(table, context)
    survey = bare_survey(frame)
    for number, (label, row) in enumerate(read_sources(table, frame)):
        if row.stored is not None and row.stored.parts and (body := form_of(label, row, survey)).parts:
            points = np.column_stack(frame.from_plane(*joints(body, survey).T))
            yield from (Piece(number, points[at : at + 2], part.depth) for at, part in enumerate(body.parts))
