"""The dock's line and its choice of layers, as the project keeps them."""

from __future__ import annotations

import json
import math
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsProject

from ..layers.crs_cache import crs_wkt
from .lines import Flight, Line, Place, Target
from .map_layers import Chosen
from .settings import parsed

FORMAT = 1  # of the stored JSON. A later format may add keys, but never changes the meaning of one
ENTRY = ("MagWavelet", "section")


class Saved(NamedTuple):
    place: Place
    grid: str  # a layer's id
    band: int
    layers: Chosen


def write(place: Place, grid: str, band: int, layers: Chosen) -> None:
    values = {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in vars(place).items()}
    if not isinstance(place, Flight):
        values["crs"] = crs_wkt(place.crs)
    record = {"format": FORMAT, type(place).__name__.lower(): values, "grid": grid, "band": band, **layers._asdict()}
    QgsProject.instance().writeEntry(*ENTRY, json.dumps(record))


def read() -> Saved | None:
    """None if the project has no line, or one that cannot be used."""
    record = parsed(QgsProject.instance().readEntry(*ENTRY)[0])
    try:
        layers = Chosen(*(_optional(str, record.get(name)) for name in Chosen._fields))
        return Saved(_place(record), str(record["grid"]), int(record["band"]), layers)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def _place(record: dict[str, Any]) -> Place:
    if "flight" in record:
        own = record["flight"]
        line = own["line"] if isinstance(own["line"], (int, float)) else _optional(str, own["line"])
        return Flight(str(own["name"]), str(own["layer"]), str(own["field"]), line, _optional(str, own["value"]))
    own = record.get("line") or record["target"]
    name, crs = str(own["name"]), QgsCoordinateReferenceSystem.fromWkt(str(own["crs"]))
    x, y = points = np.array([own["x"], own["y"]], float)
    if points.ndim != 1 + ("line" in record) or not points.size or not math.isfinite(points.sum()):
        raise ValueError("no position")
    if "line" in record:
        return Line(name, x, y, crs)
    depth, width, strike = (_optional(float, own[key]) for key in ("depth", "width", "strike"))
    return Target(name, float(x), float(y), crs, depth, width, strike, str(own["layer"]), str(own["number"]))


def _optional(kind: type, value: Any) -> Any:
    return None if value is None else kind(value)
