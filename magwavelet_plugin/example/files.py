"""The synthetic scene as the files that a user would have."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsFields, QgsGeometry, QgsPointXY, QgsProcessingContext

from ...core import Body
from .. import compat
from ..layers.destination import Staged
from ..layers.raster_writer import RasterWriter
from ..layers.sinks import FileSink
from . import scene

LINES, DEM, GEOLOGY, BOREHOLES, TRUTH = (
    f"synthetic_{name}" for name in ("lines.gpkg", "dem.tif", "geology.gpkg", "boreholes.gpkg", "truth.gpkg")
)
UTM = "EPSG:32648"
CENTRE = 500_000.0, 1_106_000.0  # on the zone's meridian, where its metres and north are the scene's to 0.04 %


def write_scene(folder: Path) -> None:
    """Write the five files. They are the same on every run."""
    r = scene.fly()
    assert r.up is not None
    rows = zip((r.line + 1).tolist(), r.value.round(2).tolist(), np.round(r.up, 1).tolist())
    points = map(QgsGeometry.fromPointXY, _placed(np.column_stack([r.east, r.north])))
    _write(folder / LINES, {"line": int, "anomaly": float, "altitude": float}, compat.WkbType.Point, zip(rows, points))
    _write_dem(folder / DEM)

    units, uncovered = [], QgsGeometry.fromPolygonXY([_placed(scene.units()[-1][1])])
    for name, outline in scene.units():
        unit = uncovered.intersection(QgsGeometry.fromPolygonXY([_placed(outline)]))
        uncovered = uncovered.difference(unit)
        unit.convertToMultiType()
        units.append(([name], unit))
    _write(folder / GEOLOGY, {"unit": str}, compat.WkbType.MultiPolygon, units)

    holes = [
        ([name, float(scene.cover(*place).round())], QgsGeometry.fromPointXY(_placed([place])[0]))
        for name, place in scene.HOLES.items()
    ]
    _write(folder / BOREHOLES, {"name": str, "depth": float}, compat.WkbType.Point, holes)
    truth = [([body.shape, *_depths(body)], top_of(body)) for body in scene.BODIES]
    _write(folder / TRUTH, {"shape": str, "least": float, "greatest": float}, compat.WkbType.LineString, truth)


def top_of(body: Body) -> QgsGeometry:
    """The line along a true body's top, or round it."""
    return QgsGeometry.fromPolylineXY(_placed(scene.outline(body)))


def _depths(body: Body) -> list[float]:
    """The least and the greatest depth of its top, under the survey."""
    tops = scene.cover(*scene.outline(body).T) if body.parts else np.array([body.top], float)
    return [float(tops.min().round()), float(tops.max().round())]


def _placed(points: Any) -> list[QgsPointXY]:
    return [QgsPointXY(*point) for point in np.add(points, CENTRE).tolist()]


def _write_dem(path: Path) -> None:
    land, cell = scene.LAND, scene.LAND.cell
    west, north = land.position(-0.5, land.shape[0] - 0.5) + CENTRE
    staged, crs = Staged(path), QgsCoordinateReferenceSystem(UTM)
    try:
        writer = RasterWriter(staged, land.shape, (west, cell, 0, north, 0, -cell), crs, ["Elevation (m)"], False)
        writer.open()
        writer.write(scene.elevations()[::-1])
        writer.finish(lambda: None)
        staged.move()
    finally:
        staged.discard()


def _write(path: Path, columns: dict[str, type], kind: Any, features: Iterable[tuple[Any, QgsGeometry]]) -> None:
    fields = QgsFields()
    for name, held in columns.items():
        fields.append(compat.make_field(name, held))
    staged = Staged(path)
    try:
        sink = FileSink(staged, fields, kind, QgsCoordinateReferenceSystem(UTM), QgsProcessingContext())
        for attributes, geometry in features:
            sink.add(attributes, geometry)
        sink.finish(lambda: None)
        staged.move()
    finally:
        staged.discard()
