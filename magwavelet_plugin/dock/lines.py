"""Where the user wants a profile. A line and a point are copies, so they outlive their layer and the map's CRS."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Union

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsMapLayer, QgsPointXY, QgsVectorLayer

from ...core.errors import InputError
from ...core.formats.names import with_role
from ...core.formats.numbers import as_text
from ..compat import plain
from ..i18n import tr
from ..layers.frame import Frame
from .map_layers import GEOMETRY, has_fields, is_vector

REACH = 8.0  # depths below the sensor on each side of a source: a quarter of the line then holds its scales
LEAST_REACH = 32  # cells on each side
BARE_REACH = 64  # cells on each side of a point that has no depth


@dataclass(frozen=True, eq=False)
class Line:
    """A polyline, drawn or picked."""

    name: str
    x: np.ndarray
    y: np.ndarray
    crs: QgsCoordinateReferenceSystem

    @classmethod
    def of(cls, name: str, points: list[QgsPointXY], crs: QgsCoordinateReferenceSystem) -> Line:
        x, y = np.array([(point.x(), point.y()) for point in points]).reshape(-1, 2).T
        return cls(name, x, y, QgsCoordinateReferenceSystem(crs))


@dataclass(frozen=True, eq=False)
class Target:
    """A source, or any point, to lay a profile through."""

    name: str
    x: float
    y: float
    crs: QgsCoordinateReferenceSystem
    depth: float | None = None
    width: float | None = None
    strike: float | None = None
    layer: str = ""  # the id of the layer that it was picked from
    number: str = ""  # and its own there

    def line(self, frame: Frame, direction: str, sensor_height: float) -> Line:
        """A straight line centred on the point, long enough to hold its anomaly."""
        x, y = frame.adopt(self.x, self.y, self.crs)
        if not frame.holds(*frame.cells(x, y)):
            raise InputError(tr("That point is not on the grid. Click another, or choose the grid that it lies on."))
        east, north = map(float, frame.to_plane(x, y))
        scale, true_north = frame.mesh.distortion(east, north)
        across = 0.0 if self.strike is None else (self.strike + 90) % 180
        azimuth = math.radians(true_north + {"north-south": 0.0, "east-west": 90.0}.get(direction, across))
        cell = frame.mesh.cell
        reach = BARE_REACH * cell
        if self.depth is not None:
            reach = max(scale * (REACH * (self.depth + sensor_height) + abs(self.width or 0)), LEAST_REACH * cell)
        # Many vertices keep the line straight on the ground in any CRS.
        along = np.linspace(-1, 1, 17) * min(reach, math.hypot(*frame.shape) * cell)
        return Line(
            self.name,
            *frame.from_plane(east + along * math.sin(azimuth), north + along * math.cos(azimuth)),
            frame.crs,
        )


@dataclass(frozen=True)
class Flight:
    """One line of a layer of readings. It is read from the layer each time, so it goes when that does."""

    name: str
    layer: str  # its id
    field: str
    line: str | float | None  # in that field
    value: str | None = None  # the field of the readings; None for the one that is named like it


Place = Union[Line, Target, Flight]


def line_of(layer: QgsVectorLayer, feature: QgsFeature, click: QgsPointXY) -> Line:
    """A line feature. Of one in several separate parts, the part nearest to the click."""
    geometry = QgsGeometry(feature.geometry().constGet().segmentize())
    merged = geometry.mergeLines() if geometry.isMultipart() else geometry
    part = _nearest_part(geometry if merged.isEmpty() else merged, click)
    return Line.of(_name(layer, feature, "line"), [QgsPointXY(vertex) for vertex in part.vertices()], layer.crs())


def target_of(layer: QgsVectorLayer, feature: QgsFeature, click: QgsPointXY) -> Target:
    """A point feature, or the nearest point of a trace, with whichever source fields it has."""
    point = feature.geometry().nearestPoint(QgsGeometry.fromPointXY(click)).asPoint()
    depth, width, strike = (_number(_value(feature, name)) for name in ("depth", "size_cross", "strike"))
    crs, number = QgsCoordinateReferenceSystem(layer.crs()), as_text(_value(feature, "id"))
    return Target(_name(layer, feature, "id"), point.x(), point.y(), crs, depth, width, strike, layer.id(), number)


def _nearest_part(geometry: QgsGeometry, click: QgsPointXY) -> QgsGeometry:
    return min(geometry.asGeometryCollection(), key=QgsGeometry.fromPointXY(click).distance)


def _value(feature: QgsFeature, name: str) -> Any:
    index = feature.fields().lookupField(name)
    return None if index < 0 else plain(feature.attribute(index))


def _number(value: Any) -> float | None:
    try:
        return float(value) if math.isfinite(float(value)) else None
    except (TypeError, ValueError):
        return None


def _name(layer: QgsVectorLayer, feature: QgsFeature, key: str) -> str:
    own = _value(feature, key)
    return f"{layer.name()} {feature.id() if own is None else own}"


def line_field(layer: QgsMapLayer) -> str | None:
    """The field that names each reading's line, if the layer is one of readings."""
    if not is_vector(layer, GEOMETRY.PointGeometry) or has_fields(layer, "depth", "shape"):
        return None
    return with_role(layer.fields().names(), "line")


def flight_of(layer: QgsVectorLayer, feature: QgsFeature, click: QgsPointXY) -> Flight:
    """The line that a reading belongs to."""
    name = line_field(layer) or ""
    line = _value(feature, name)
    label = f"{layer.name()} {as_text(line)}".strip()
    return Flight(label, layer.id(), name, line if isinstance(line, (int, float, type(None))) else str(line))
