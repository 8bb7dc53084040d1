"""Each body's outline in plan, as a polygon."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY

from ...core.shapes.outline import outline
from ...core.shapes.solid import Survey
from ...core.source import Source
from ..i18n import tr
from .fields import FIELDS, Field
from .frame import Frame

STEPS = 8  # along each side of a box, which is not straight in every CRS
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
)


def footprint(source: Source, row: dict[str, Any], survey: Survey, frame: Frame) -> tuple[list[Any], QgsGeometry]:
    """The attributes and polygon of a fitted source. An unresolved base is left out, and an unresolved end is cut off
    where the grid ends, since nothing is known beyond it."""
    assert source.body is not None
    corners = outline(source.body, survey, to_base=source.depth_base is not None)
    steps = 1 if source.shape == "sphere" else STEPS
    count = corners.shape[1]
    points = [np.interp(np.arange(count * steps) / steps, range(count), axis, period=count) for axis in corners]
    polygon = _polygon(*frame.from_plane(*points))
    resolved = source.size_along is not None and (source.size_cross is not None or source.shape == "contact")
    if not resolved:
        rows, columns = frame.shape
        grid = _polygon(*frame.xy(np.array([0, columns, columns, 0]) - 0.5, np.array([0, 0, rows, rows]) - 0.5))
        inside = polygon.intersection(grid)
        if inside.area() > 0 and not inside.isMultipart():
            polygon = inside
    return [*(row[name] for name in COPIED), "resolved" if resolved else "nominal"], polygon


def _polygon(x: np.ndarray, y: np.ndarray) -> QgsGeometry:
    return QgsGeometry.fromPolygonXY([[QgsPointXY(*point) for point in zip(x.tolist(), y.tolist())]])
