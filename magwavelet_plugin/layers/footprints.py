"""Each body's outline in plan, as a polygon."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import Qgis, QgsGeometry

from ...core.shapes.body import Body
from ...core.shapes.outline import SLIVER, outline
from ...core.shapes.solid import Survey
from ...core.shapes.spine import spine
from ...core.source import Source
from ..i18n import tr
from .fields import FIELDS, Field
from .frame import Frame
from .geometry import line, polygon, rim

CORNERS = 32  # at least, since the side of a box is not straight in every CRS
COPIED = ("id", "shape", "depth", "depth_sd", "amplitude", "quality")
FOOTPRINT_FIELDS = (
    *(FIELDS[name] for name in COPIED),
    Field(
        "outline",
        str,
        tr("Outline"),
        "",
        tr("resolved where the data fix the sizes in plan; nominal where one of them is only the fit's best guess."),
    ),
    FIELDS["elevation"],
)


def plan(source: Source, survey: Survey) -> np.ndarray:
    """East and north, as two rows, of a fitted source's corners. A stock and a bent body give their top."""
    body = source.body
    assert body is not None
    if body.parts:
        return _band(body, survey)
    return outline(body, survey, to_base=source.depth_base is not None)


def footprint(source: Source, row: dict[str, Any], survey: Survey, frame: Frame) -> tuple[list[Any], QgsGeometry]:
    """The attributes and polygon of a fitted source. An unresolved base is left out, and an unresolved end is cut off
    where the grid ends, since nothing is known beyond it."""
    assert source.body is not None
    corners = plan(source, survey)
    count = corners.shape[1]
    steps = -(-CORNERS // count)
    points = [np.interp(np.arange(count * steps) / steps, range(count), axis, period=count) for axis in corners]
    shape = polygon(*frame.from_plane(*points))
    sized = source.size_along is not None and (source.size_cross is not None or source.body.kind.face)
    resolved = sized or bool(source.body.outline)
    if not resolved:
        rows, columns = frame.shape
        grid = polygon(*frame.xy(np.array([0, columns, columns, 0]) - 0.5, np.array([0, 0, rows, rows]) - 0.5))
        inside = shape.intersection(grid)
        if inside.area() > 0 and not inside.isMultipart():
            shape = inside
    return [*(row[name] for name in COPIED), "resolved" if resolved else "nominal", row["elevation"]], shape


def _band(body: Body, survey: Survey) -> np.ndarray:
    """A strip of the body's typical width along its top, cut square at the ends."""
    width = max(body.width, SLIVER * (abs(body.top) + survey.sensor_height), 1e-5 * body.length)
    middle = line(*spine(body).T)
    strip = middle.buffer(width / 2, 2, Qgis.EndCapStyle.Flat, Qgis.JoinStyle.Round, 2.0)
    return survey.place(body, rim(strip).T).T
