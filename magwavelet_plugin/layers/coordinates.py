"""The coordinates that a row gives beside its point."""

from __future__ import annotations

import math
from typing import NamedTuple

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext

from .frame import WGS84, transform_points

PLACES = 3  # decimals of an easting or a northing: a millimetre
POLAR = 84.0  # degrees of latitude beyond which the polar stereographic zones stand in for UTM's


class Position(NamedTuple):
    """None where a value is unknown, as a longitude is in a local CRS."""

    lon: float | None = None
    lat: float | None = None
    easting: float | None = None
    northing: float | None = None


class Coordinates:
    """For the points of one survey, whose middle is at x and y: one UTM zone serves them all, so that they compare."""

    def __init__(
        self,
        crs: QgsCoordinateReferenceSystem,
        x: float,
        y: float,
        context: QgsCoordinateTransformContext | None = None,
    ) -> None:
        self.crs, self.context, self.projected = crs, context, crs
        if crs.isGeographic():
            lon, lat = map(float, transform_points(x, y, crs, WGS84, context))
            if math.isfinite(lon + lat):
                zone = 61 if abs(lat) > POLAR else int((lon + 180) % 360 // 6) + 1
                self.projected = QgsCoordinateReferenceSystem(f"EPSG:{(32700 if lat < 0 else 32600) + zone}")

    @property
    def name(self) -> str:
        """Of the CRS of `easting` and `northing`."""
        return ", ".join(filter(None, (self.projected.description(), self.projected.authid())))

    def at(self, x: float, y: float) -> Position:
        lon, lat = map(float, transform_points(x, y, self.crs, WGS84, self.context))
        easting, northing = map(float, transform_points(x, y, self.crs, self.projected, self.context))
        values = (lon + 180) % 360 - 180, lat, round(easting, PLACES), round(northing, PLACES)
        return Position(*(value if math.isfinite(value) else None for value in values))
