"""The synthetic survey, geological map and boreholes. The place is real; nothing in it is."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingContext,
)
from scipy import ndimage

from ...core import Body, MainField, forward_model
from .. import compat
from ..layers.destination import Staged
from ..layers.frame import WGS84, Frame, transform_points
from ..layers.raster_writer import RasterWriter
from ..layers.sinks import FileSink

SURVEY, GEOLOGY, BOREHOLES, TRUTH = (
    f"synthetic_{n}" for n in ("survey.tif", "geology.gpkg", "boreholes.gpkg", "truth.gpkg")
)

# Near the magnetic equator, where an anomaly is a low that lies beside its body, and reduction to the pole fails.
MAIN_FIELD = MainField(6.0, -1.0)
SENSOR_HEIGHT = 100.0
SHAPE = 160, 210
TRANSFORM = 105.5, 0.001, 0.0, 10.08, 0.0, -0.001
UTM = "EPSG:32648"  # of the geology and the boreholes, since real ones seldom share the grid's CRS
NOISE, GEOLOGICAL_NOISE = 0.4, 0.5  # nT
SEED = 2020

_INDUCED = MAIN_FIELD.inclination, MAIN_FIELD.declination
# Shape, east, north, top, length, width, height, strike, dip, magnetization and its direction
BODIES = (
    Body("block", -5600, 3700, 420, 2400, 1500, 1100, 115, 90, 1.3, *_INDUCED),
    Body("dyke", 3600, -4300, 180, 8000, 110, 1800, 68, 60, 2.4, *_INDUCED),
    Body("pipe", 1000, 2000, 140, 260, 260, 2500, 0, 90, 4.5, -35, 160),  # remanent, and reversed
    Body("sphere", -6500, -4200, 500, 800, 800, 800, 0, 90, 5.0, *_INDUCED),
    Body("plate", 6900, 4200, 300, 2000, 1300, 90, 35, 90, 3.2, *_INDUCED),
    Body("sphere", -1700, -1600, 130, 240, 240, 240, 0, 90, 5.0, *_INDUCED),
)
# Name, the body that it was aimed at, and how far east and north of that body's point it was collared
HOLES = (("SYN-1", 0, 300, -720), ("SYN-2", 1, -1390, -560), ("SYN-3", 2, 40, -30))
UNITS = {"Alluvium": "#fbf3c4", "Sandstone": "#e9d3a8", "Volcanic rocks": "#b9d8b0", "Granodiorite": "#efb7b7"}


def survey_frame() -> Frame:
    return Frame(SHAPE, TRANSFORM, WGS84)


def write_scene(folder: Path) -> None:
    """Write the four files. They are the same on every run."""
    frame = survey_frame()
    staged = Staged(folder / SURVEY)
    try:
        writer = RasterWriter(staged, SHAPE, TRANSFORM, WGS84, ["Synthetic anomaly (nT)"], False)
        writer.open()
        writer.write(_anomaly(frame))
        writer.finish(lambda: None)
        staged.move()
    finally:
        staged.discard()
    utm = QgsCoordinateReferenceSystem(UTM)

    def placed(east: Any, north: Any, crs: QgsCoordinateReferenceSystem = utm) -> list[QgsPointXY]:
        x, y = transform_points(*frame.from_plane(np.atleast_1d(east), np.atleast_1d(north)), WGS84, crs)
        return [QgsPointXY(*point) for point in zip(x.tolist(), y.tolist())]

    def point(east: float, north: float, crs: QgsCoordinateReferenceSystem = utm) -> QgsGeometry:
        return QgsGeometry.fromPointXY(placed(east, north, crs)[0])

    units = []
    uncovered = QgsGeometry.fromPolygonXY([placed(*frame.mesh.position(*frame.outline()))]).simplify(1.0)
    for name, outline in _outlines():
        unit = uncovered.intersection(QgsGeometry.fromPolygonXY([placed(*outline)]))
        uncovered = uncovered.difference(unit)
        unit.convertToMultiType()
        units.append(([name], unit))
    _write(folder / GEOLOGY, {"unit": str}, units, utm)

    holes: list[tuple[list[Any], QgsGeometry]] = []
    for name, index, east, north in HOLES:
        body = BODIES[index]
        holes.append(([name, float(body.top)], point(body.east + east, body.north + north)))
    _write(folder / BOREHOLES, {"name": str, "depth": float}, holes, utm)

    truth = [([b.shape, float(b.depth), float(b.top)], point(b.east, b.north, WGS84)) for b in BODIES]
    _write(folder / TRUTH, {"shape": str, "depth": float, "depth_top": float}, truth, WGS84)


def _anomaly(frame: Frame) -> np.ndarray:
    """The bodies, a regional slope, and noise from both the instrument and the geology."""
    random = np.random.RandomState(SEED)  # the one generator whose numbers numpy never changes
    geology = ndimage.gaussian_filter(random.standard_normal(SHAPE), 3)
    east, north = frame.mesh.lattice()
    rest = 2e-4 * east - 3e-4 * north + GEOLOGICAL_NOISE * geology / geology.std() + random.normal(0, NOISE, SHAPE)
    return forward_model(BODIES, frame.mesh, MAIN_FIELD, sensor_height=SENSOR_HEIGHT) + rest


def _outlines() -> list[tuple[str, np.ndarray]]:
    """East and north of each unit's outline, youngest first: each covers those after it."""
    along, turn = np.linspace(-14000, 14000, 140), np.linspace(0, 2 * np.pi, 90, endpoint=False)
    river = 1500 * np.sin(along / 2600) + 0.12 * along + 1900, along
    banks = np.hstack([(river[0] - 900, along), (river[0][::-1] + 900 + 350 * np.sin(along / 1500), along[::-1])])
    radius = 1 + 0.12 * np.sin(3 * turn) + 0.07 * np.cos(5 * turn)
    pluton = np.array([-5700 + 3500 * radius * np.cos(turn), 3900 + 2600 * radius * np.sin(turn)])
    contact = np.array([along, -3000 + 0.3 * along + 700 * np.sin(along / 2100) + 250 * np.sin(along / 700)])
    south = np.hstack([contact, [[14000, -14000], [-14000, -14000]]])
    everywhere = np.array([[-14000, 14000, 14000, -14000], [-14000, -14000, 14000, 14000]])
    return [("Alluvium", banks), ("Granodiorite", pluton), ("Volcanic rocks", south), ("Sandstone", everywhere)]


def _write(
    path: Path,
    columns: dict[str, type],
    features: Sequence[tuple[list[Any], QgsGeometry]],
    crs: QgsCoordinateReferenceSystem,
) -> None:
    fields = QgsFields()
    for name, kind in columns.items():
        fields.append(compat.make_field(name, kind))
    staged = Staged(path)
    try:
        sink = FileSink(staged, fields, features[0][1].wkbType(), crs, QgsProcessingContext())
        for attributes, geometry in features:
            sink.add(attributes, geometry)
        sink.finish(lambda: None)
        staged.move()
    finally:
        staged.discard()
