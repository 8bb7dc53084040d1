"""Lines on the ground: true metres along them, a raster's values on them, and the place of a source under them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsGeometry,
    QgsPointXY,
    QgsUnitTypes,
)

from ...core.errors import InputError
from ...core.interpret.profile_result import ProfileSource
from ...core.progress import Progress
from ...core.survey.mesh import unwrap_degrees
from ...core.survey.sampling import sample_cells
from .. import compat
from ..i18n import tr
from .coordinates import Coordinates, Position
from .crs_cache import restored
from .fields import PROFILE_SOURCE_FIELDS
from .frame import WGS84, Pair, transform_points
from .rasters import Raster
from .sources import source_row

MAJOR, ECCENTRICITY = 6378137.0, 0.00669437999014  # WGS 84: metres, and the square of the eccentricity
PIECE = 2000.0  # metres: over a longer step, a straight line on the map and on the ground part by over a part in 1e8
MAX_SAMPLES = 1_000_000  # on one line


class Track:
    """A line through vertices, straight between them in their CRS, measured in true metres.

    `distance` and `azimuth` (degrees from true north) are those of the vertices. A local CRS has its y axis as north.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        crs: QgsCoordinateReferenceSystem,
        context: QgsCoordinateTransformContext | None = None,
    ) -> None:
        crs = restored(crs)
        if not crs.isValid():
            raise InputError(tr("The line has no CRS. Assign it in Layer Properties ▸ Source."))
        self.crs, self._context = QgsCoordinateReferenceSystem(crs), context
        self._local = crs.toWkt().startswith(("LOCAL_CS", "ENGCRS"))
        x, y = np.array(x, float), np.array(y, float)
        self._west = -180.0 if x.min() < 0 else 0.0
        if crs.isGeographic():
            if np.abs(x).max() > 540 or np.abs(y).max() > 90:
                message = tr(
                    "The line's CRS ({crs}) is in degrees, but its coordinates look like metres. "
                    "Assign its true CRS in Layer Properties ▸ Source."
                )
                raise InputError(message.format(crs=crs.authid() or crs.description()))
            x = unwrap_degrees(x)
        steps = self._steps(x, y)
        vertices = np.append(0, np.cumsum(np.ceil(np.abs(steps) / PIECE).clip(1))).astype(int)
        self._x, self._y = (np.interp(np.arange(vertices[-1] + 1), vertices, axis) for axis in (x, y))
        if self._x.size > x.size:
            steps = self._steps(self._x, self._y)
        self._along = np.append(0, np.cumsum(np.abs(steps)))
        self._moves = np.append(0, np.cumsum(steps))
        self.distance: np.ndarray = self._along[vertices]
        self.length = float(self._along[-1])
        self.azimuth: np.ndarray = self.azimuth_at(self.distance)

    def _steps(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """From each point to the next in metres, as north + i·east."""
        if self._local:
            return np.diff(y + 1j * x) * QgsUnitTypes.fromUnitToUnitFactor(self.crs.mapUnits(), compat.METRES)
        lon, lat = np.radians(transform_points(x, y, self.crs, WGS84, self._context))
        if not np.isfinite(lon + lat).all():
            raise InputError(tr("The line lies outside its CRS. Assign its true CRS in Layer Properties ▸ Source."))
        middle = (lat[1:] + lat[:-1]) / 2
        radius = MAJOR / np.sqrt(1 - ECCENTRICITY * np.sin(middle) ** 2)
        north = np.diff(lat) * radius**3 / MAJOR**2 * (1 - ECCENTRICITY)
        return north + 1j * np.diff(np.unwrap(lon)) * radius * np.cos(middle)

    def azimuth_at(self, distance: ArrayLike) -> np.ndarray:
        """The line's direction at distances along it; at a bend, the mean of the two sides."""
        reach = 1e-6 * self.length
        ahead, behind = (np.interp(np.add(distance, side), self._along, self._moves) for side in (reach, -reach))
        return np.degrees(np.angle(ahead - behind)) % 360

    def point_at(self, distance: ArrayLike) -> Pair:
        """Coordinates in the CRS of distances along the line, held at its ends."""
        x, y = (np.interp(np.asarray(distance, float), self._along, axis) for axis in (self._x, self._y))
        if self.crs.isGeographic() and not self._west <= self._x.min() <= self._x.max() <= self._west + 360:
            x = (x - self._west) % 360 + self._west
        return x, y

    def lonlat_at(self, distance: ArrayLike) -> Pair:
        """WGS 84 longitude and latitude of distances along the line; NaN in a local CRS."""
        lon, lat = transform_points(*self.point_at(distance), self.crs, WGS84, self._context)
        return (lon + 180) % 360 - 180, lat


def sample_raster(raster: Raster, track: Track, spacing: float | None = None, progress: Progress = None) -> Pair:
    """Distances along a track and the raster's values there, by cubic interpolation; NaN in gaps and off the raster.

    Without `spacing`, steps are about one cell, and the last one ends on the line's end.
    """
    steps = track.length / (spacing or raster.frame.mesh.cell)
    if steps > MAX_SAMPLES:
        message = tr("A line of {length:.0f} m would take over {most} samples. Use a larger spacing or a shorter line.")
        raise InputError(message.format(length=track.length, most=MAX_SAMPLES))
    if spacing:
        distance = spacing * np.arange(math.floor(steps + 1e-6) + 1, dtype=float)
    else:
        distance = np.linspace(0, track.length, math.ceil(steps - 1e-6) + 1)
    cells = raster.frame.cells(*raster.frame.adopt(*track.point_at(distance), track.crs))
    return distance, sample_cells(raster.grid, *cells, progress=progress)


def profile_source_feature(
    source: ProfileSource, rank: int, line: str, track: Track | None, along: float | None = None
) -> tuple[dict[str, Any], QgsGeometry | None]:
    """A source's row of `PROFILE_SOURCE_FIELDS`, and its point in the track's CRS.

    `along` is its distance on the track, where that differs from its distance on the profile.
    """
    position, point = Position(), None
    if track is not None:
        along = source.distance if along is None else along
        x, y = map(float, track.point_at(along))
        middle_x, middle_y = map(float, track.point_at(track.length / 2))
        position = Coordinates(track.crs, middle_x, middle_y, track._context).at(x, y)
        point = QgsGeometry.fromPointXY(QgsPointXY(x, y))
    # A section is not a body: a profile says nothing of its length or strike.
    own = {"body": None, "line": line or None, "distance": round(source.distance, 4)}
    row = {**source_row(source, rank, *position), **own}
    return {field.name: row[field.name] for field in PROFILE_SOURCE_FIELDS}, point
