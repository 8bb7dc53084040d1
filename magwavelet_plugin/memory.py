"""How each layer was surveyed, kept in the QGIS profile so that it is typed once.

Only dialogs and the dock read it, and they show what they read. A run never does, so a script or a model gives the
same result on any machine.
"""

from __future__ import annotations

import datetime
import hashlib
import json
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from qgis.core import QgsSettings

FORMAT = 1  # of the stored JSON. A later format may add keys, but never changes the meaning of one
GROUP = "magwavelet/dock/surveys"

# Each parameter with its stored key. Those of one topic only make sense together, and are replaced together.
HEIGHTS = {
    "SENSOR_HEIGHT": "sensor_height",
    "DEM": "dem",
    "FLIGHT_ALTITUDE": "flight_altitude",
    "ALTITUDE_GRID": "altitude_grid",
    "ALTITUDE_FIELD": "altitude_field",
    "CLEARANCE_FIELD": "clearance_field",
}
MAIN_FIELD = {"INCLINATION": "inclination", "DECLINATION": "declination", "SURVEY_DATE": "date"}
TOPICS = (HEIGHTS, MAIN_FIELD, {"LINE_SPACING": "line_spacing"})
KEYS = {name: key for topic in TOPICS for name, key in topic.items()}
RASTERS = ("DEM", "ALTITUDE_GRID")
RANGES = {
    "sensor_height": (0.0, 999_999.0),
    "flight_altitude": (-99_999.0, 999_999.0),
    "inclination": (-90.0, 90.0),
    "declination": (-360.0, 360.0),
    "line_spacing": (0.0, 999_999.0),
}


def recall(uri: str) -> dict[str, Any]:
    """The usable values that are kept for a layer's source, by their keys. A raster is kept as its source."""
    return {key: value for key, value in _stored(uri).items() if key in KEYS.values() and usable(key, value)}


def remember(uri: str, values: Mapping[str, Any]) -> None:
    """Keep these values, by their keys, beside any others. None forgets one."""
    QgsSettings().setValue(_key(uri), json.dumps({"format": FORMAT, **_stored(uri), **values}))


def usable(key: str, value: Any) -> bool:
    if key in RANGES:
        low, high = RANGES[key]
        return type(value) in (int, float) and low <= value <= high
    if key != "date":
        return isinstance(value, str) and bool(value)
    try:
        return datetime.date.fromisoformat(value).isoformat() == value
    except (TypeError, ValueError):
        return False


def _stored(uri: str) -> dict[str, Any]:
    try:
        values = json.loads(QgsSettings().value(_key(uri)))
    except (TypeError, ValueError, RecursionError):
        return {}
    return values if isinstance(values, dict) else {}


def _key(uri: str) -> str:
    """A digest, because an address has slashes, which make groups, and may hold a password."""
    path, *options = uri.split("|")
    tables = [option for option in options if option.startswith("layername=")]
    address = path if tables in ([], [f"layername={PurePath(path).stem}"]) else f"{path}|{tables[0]}"
    return f"{GROUP}/{hashlib.sha256(address.encode(errors='replace')).hexdigest()[:16]}"
