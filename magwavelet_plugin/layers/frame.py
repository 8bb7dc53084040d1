"""Where a raster lies: its cells, its CRS, the core's conformal plane, and WGS 84.

The plane is an oblique stereographic projection about the raster's centre, on the raster's own ellipsoid, so no
datum shift stands between the two.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from osgeo import osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsRectangle,
)

from ...core.errors import InputError
from ...core.survey.mesh import Mesh
from ..i18n import tr
from .crs_cache import crs_wkt, restored
from .destination import quiet_gdal

Pair = tuple[np.ndarray, np.ndarray]

WGS84 = QgsCoordinateReferenceSystem("EPSG:4326")
STEP = 1e-4  # degrees along the meridian, about 11 m, over which scale and north are measured
FINEST_CELL = 0.04  # metres: finer than any survey, so smaller cells at small coordinates are really degrees
SIDE = 500  # points along each side of an outline that is carried into another CRS


def transform_points(
    x: ArrayLike,
    y: ArrayLike,
    source: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
    context: QgsCoordinateTransformContext | None = None,
) -> Pair:
    """Points in another CRS, as QGIS would draw them; NaN where that fails."""
    points = np.array(np.broadcast_arrays(x, y), float)
    source, target = restored(source), restored(target)
    if source != target:
        transform = QgsCoordinateTransform(source, target, context or QgsCoordinateTransformContext())
        flat = points.reshape(2, -1)
        for index, point in enumerate(flat.T.tolist()):
            try:
                moved = transform.transform(*point) if transform.isValid() and math.isfinite(sum(point)) else None
            except QgsCsException:
                moved = None
            flat[:, index] = np.nan if moved is None else (moved.x(), moved.y())
        points[~np.isfinite(points)] = np.nan
    return points[0], points[1]


class Frame:
    """A lattice of `shape` rows and columns with GDAL's `transform`. Whole columns and rows are cell centres."""

    def __init__(
        self,
        shape: tuple[int, int],
        transform: Sequence[float],
        crs: QgsCoordinateReferenceSystem,
        context: QgsCoordinateTransformContext | None = None,
    ) -> None:
        self.shape, self.transform, self.context = shape, tuple(transform), context
        self.crs = restored(crs)
        self._steps = np.reshape(self.transform, (2, 3))[:, 1:]
        if not (np.isfinite(self.transform).all() and np.linalg.det(self._steps)):
            raise InputError(tr("The grid's cell size is zero or not a number. Georeference it again."))
        self._reference = _reference(crs_wkt(self.crs))
        self._reference.DemoteTo2D()
        self._degrees = math.degrees(self._reference.GetAngularUnits()) if self._reference.IsGeographic() else None
        self._middle = tuple(float(part) for part in self.xy((shape[1] - 1) / 2, (shape[0] - 1) / 2))
        self._check_units()

    @property
    def on_earth(self) -> bool:
        """False for a mine grid or another local CRS, which has no longitude and whose north is its y axis."""
        return bool(self._reference.IsGeographic() or self._reference.IsProjected())

    @property
    def unit(self) -> float:
        """Metres in the unit of a projected or local CRS."""
        return float(self._reference.GetLinearUnits())

    @cached_property
    def mesh(self) -> Mesh:
        def locate(columns: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
            x, y = self.xy(columns, rows)
            if self.on_earth:
                return self._plane.locate(x, y)
            unit = self.unit
            return (x - self._middle[0]) * unit, (y - self._middle[1]) * unit, np.ones(x.size), np.zeros(x.size)

        return Mesh.curved(self.shape, locate)

    def xy(self, columns: ArrayLike, rows: ArrayLike) -> Pair:
        """Coordinates in the CRS."""
        t, columns, rows = self.transform, np.add(columns, 0.5), np.add(rows, 0.5)
        return t[0] + t[1] * columns + t[2] * rows, t[3] + t[4] * columns + t[5] * rows

    def cells(self, x: ArrayLike, y: ArrayLike) -> Pair:
        """Columns and rows: the inverse of `xy`."""
        (a, b), (c, d) = np.linalg.inv(self._steps)
        x, y = np.subtract(x, self.transform[0]), np.subtract(y, self.transform[3])
        return a * x + b * y - 0.5, c * x + d * y - 0.5

    def holds(self, columns: ArrayLike, rows: ArrayLike) -> np.ndarray:
        """Whether each place is on the raster."""
        middle_row, middle_column = (np.array(self.shape) - 1) / 2
        across, down = np.abs(np.subtract(columns, middle_column)), np.abs(np.subtract(rows, middle_row))
        return (across <= self.shape[1] / 2) & (down <= self.shape[0] / 2)

    def to_plane(self, x: ArrayLike, y: ArrayLike) -> Pair:
        """East and north in the plane. On the raster the mesh decides, so that cells and sources agree exactly."""
        cells = self.cells(x, y)
        plane = self.mesh.position(*cells)
        if self.on_earth and not (inside := self.holds(*cells)).all():
            plane = np.where(inside, plane, self._plane.forward(x, y))
        return plane[0], plane[1]

    def from_plane(self, east: ArrayLike, north: ArrayLike) -> Pair:
        """Coordinates in the CRS, in the raster's own range of longitudes."""
        column, row = self.mesh.index(east, north)
        x, y = self.xy(column, row)
        if self.on_earth and not (inside := self.holds(column, row)).all():
            far_x, far_y = self._plane.inverse(east, north)
            x, y = np.where(inside, x, self._near(far_x)), np.where(inside, y, far_y)
        return x, y

    def lonlat(self, x: ArrayLike, y: ArrayLike) -> Pair:
        """WGS 84 longitude, from −180° to 180°, and latitude; NaN in a local CRS."""
        lon, lat = transform_points(x, y, self.crs, WGS84, self.context)
        return (lon + 180) % 360 - 180, lat

    def cell_lonlat(self, columns: ArrayLike, rows: ArrayLike) -> Pair:
        return self.lonlat(*self.xy(columns, rows))

    def adopt(self, x: ArrayLike, y: ArrayLike, crs: QgsCoordinateReferenceSystem) -> Pair:
        """Points of another layer in this CRS and its range of longitudes. With no CRS they are taken as they are."""
        x, y = transform_points(x, y, crs if crs.isValid() else self.crs, self.crs, self.context)
        return self._near(x), y

    def outline(self) -> Pair:
        """Columns and rows of points all round the raster's edge."""
        return ring(-0.5, -0.5, self.shape[1] - 0.5, self.shape[0] - 0.5)

    def covering(self, extent: QgsRectangle, crs: QgsCoordinateReferenceSystem) -> tuple[slice, slice]:
        """The rows and columns whose centres an extent covers."""
        crs = crs if crs.isValid() else self.crs
        west, south, east, north = extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()
        # The overlap's outline is made of parts of each one's own. That holds even for an extent of the whole world.
        theirs = np.array(self.cells(*self.adopt(*ring(west, south, east, north), crs)))
        ours = np.array(self.outline())
        x, y = transform_points(*self.xy(*ours), self.crs, crs, self.context)
        if crs.isGeographic():
            x = (x - west) % 360 + west
        covered = (x >= west) & (x <= east) & (y >= south) & (y <= north)
        points = np.hstack([theirs[:, self.holds(*theirs)], ours[:, covered]])
        if points.size:
            first, last = np.ceil(points.min(axis=1) - 1e-6), np.floor(points.max(axis=1) + 1e-6)
            if (last >= first).all():
                return slice(int(first[1]), int(last[1]) + 1), slice(int(first[0]), int(last[0]) + 1)
        raise InputError(tr("The extent covers none of the grid. Check it and its CRS, or leave it empty."))

    def window(self, rows: slice, columns: slice) -> Frame:
        """The frame of a part of the raster, with a plane of its own."""
        x, y = self.xy(columns.start - 0.5, rows.start - 0.5)
        transform = (float(x), *self.transform[1:3], float(y), *self.transform[4:])
        return Frame((rows.stop - rows.start, columns.stop - columns.start), transform, self.crs, self.context)

    @cached_property
    def _plane(self) -> _Plane:
        return _Plane(self._reference, *self._middle)

    def _near(self, x: np.ndarray) -> np.ndarray:
        if self._degrees is None:
            return x
        turn = 360 / self._degrees
        return x - turn * np.round((x - self._middle[0]) / turn)

    def _check_units(self) -> None:
        x, y = np.abs(self.xy([0, self.shape[1] - 1] * 2, [0, 0, self.shape[0] - 1, self.shape[0] - 1])).max(axis=1)
        cell = float(np.abs(self._steps).max())
        name = self.crs.authid() or self.crs.description()
        if not (self.on_earth or self._reference.IsLocal()):
            message = tr("{crs} is not a CRS for maps. Assign the grid's true CRS in Layer Properties ▸ Source.")
            raise InputError(message.format(crs=name))
        if self._degrees is not None and (x * self._degrees > 540 or (y - cell / 2) * self._degrees > 90):
            message = tr(
                "The grid's CRS ({crs}) is in degrees, but its coordinates reach {x:.7g}, {y:.7g}: they look like "
                "metres. Assign its true CRS in Layer Properties ▸ Source."
            )
            raise InputError(message.format(crs=name, x=x, y=y))
        if self._reference.IsProjected() and cell * self.unit < FINEST_CELL and x <= 360 and y <= 90:
            message = tr(
                "The grid's CRS ({crs}) is projected, but its cells of {cell:.3g} at {x:.7g}, {y:.7g} look like "
                "degrees. Assign its true CRS in Layer Properties ▸ Source."
            )
            raise InputError(message.format(crs=name, cell=cell, x=x, y=y))


class _Plane:
    """The stereographic plane about a point of a CRS."""

    def __init__(self, reference: osr.SpatialReference, x: float, y: float) -> None:
        geographic = reference.CloneGeogCS()
        geographic.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
        self.unit = math.degrees(geographic.GetAngularUnits())
        self.major, self.minor = reference.GetSemiMajor(), reference.GetSemiMinor()
        self.unproject = _Mover(reference, geographic)
        self.project = _Mover(geographic, reference)
        lon, lat = (float(part) * self.unit for part in self.unproject(x, y))
        if not abs(lat) <= 90:
            raise InputError(
                tr("The grid's coordinates lie outside its CRS. Assign its true CRS in Layer Properties ▸ Source.")
            )
        ellipsoid = f"+a={self.major!r} +b={self.minor!r}"
        degrees = _reference(f"+proj=longlat {ellipsoid}")
        plane = _reference(f"+proj=stere +lon_0={(lon + 180) % 360 - 180!r} +lat_0={lat!r} {ellipsoid}")
        self.flatten, self.unflatten = _Mover(degrees, plane), _Mover(plane, degrees)

    def forward(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        return self.flatten(*self.unproject(x, y) * self.unit)

    def inverse(self, east: ArrayLike, north: ArrayLike) -> np.ndarray:
        return self.project(*self.unflatten(east, north) / self.unit)

    def locate(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """East, north, scale and the azimuth of true north, as `Mesh.curved` wants them."""
        lon, lat = self.unproject(x, y) * self.unit
        east, north = self.flatten(lon, lat)
        lat = np.clip(lat, STEP - 90, 90 - STEP)
        step = self.flatten(lon, lat + STEP / 2) - self.flatten(lon, lat - STEP / 2)
        eccentricity = 1 - (self.minor / self.major) ** 2  # squared
        radius = self.major * (1 - eccentricity) / (1 - eccentricity * np.sin(np.radians(lat)) ** 2) ** 1.5
        return east, north, np.hypot(*step) / (radius * math.radians(STEP)), np.degrees(np.arctan2(*step))


class _Mover:
    """Carries arrays of points between two CRSs of one datum, with NaN where that fails."""

    def __init__(self, source: osr.SpatialReference, target: osr.SpatialReference) -> None:
        self.transformation = None if source.IsSame(target) else osr.CoordinateTransformation(source, target)

    def __call__(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        points = np.array(np.broadcast_arrays(x, y), float)
        if self.transformation is None or not points.size:
            return points
        with quiet_gdal():
            try:
                moved = np.array(self.transformation.TransformPoints(points.reshape(2, -1).T.tolist()))[:, :2]
            except RuntimeError:
                return np.full(points.shape, np.nan)
        return np.where(np.isfinite(moved), moved, np.nan).T.reshape(points.shape)


def ring(left: float, bottom: float, right: float, top: float) -> Pair:
    """Points all round a rectangle."""
    along = np.arange(4 * SIDE) / SIDE
    return (
        np.interp(along, range(5), [left, right, right, left, left]),
        np.interp(along, range(5), [bottom, bottom, top, top, bottom]),
    )


def _reference(definition: str) -> osr.SpatialReference:
    reference = osr.SpatialReference()
    if definition.startswith("+"):
        reference.ImportFromProj4(definition)
    else:
        reference.ImportFromWkt(definition)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference
