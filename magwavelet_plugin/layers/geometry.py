"""Arrays of coordinates as QGIS's geometries, and back."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY


def line(x: np.ndarray, y: np.ndarray) -> QgsGeometry:
    return QgsGeometry.fromPolylineXY(_points(x, y))


def polygon(x: np.ndarray, y: np.ndarray) -> QgsGeometry:
    return QgsGeometry.fromPolygonXY([_points(x, y)])


def largest(geometry: QgsGeometry) -> QgsGeometry:
    """The part with the most area."""
    return max(geometry.asGeometryCollection(), key=lambda part: part.area(), default=geometry)


def rim(geometry: QgsGeometry) -> np.ndarray:
    """x and y, as two rows, of the outer ring of the largest polygon, without its closing point."""
    return np.array([(point.x(), point.y()) for point in largest(geometry).asPolygon()[0][:-1]]).T


def _points(x: np.ndarray, y: np.ndarray) -> list[QgsPointXY]:
    return [QgsPointXY(*point) for point in zip(x.tolist(), y.tolist())]
