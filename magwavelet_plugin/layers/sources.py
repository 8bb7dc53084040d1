"""Sources as rows of a layer, and the rows of any point layer as bodies again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Callable

import numpy as np

from ...core.errors import InputError
from ...core.interpret.edit import NUMBERS, Row
from ...core.source import Source
from ..i18n import tr
from . import body_json
from .fields import SOURCE_FIELDS, stored_value
from .frame import WGS84, Frame

if TYPE_CHECKING:
    from .tables import Table

UNMOVED = 1e-6  # degrees, about 10 cm: a position within this of the stored one was rounded, not edited
SPELLINGS = {"dike": "dyke"}


def source_row(
    source: Source,
    number: int,
    lon: float | None,
    lat: float | None,
    easting: float | None = None,
    northing: float | None = None,
    suscept: float | None = None,
) -> dict[str, Any]:
    """The value of each source field, in their order, with None for NULL."""
    if lon is None or lat is None or not math.isfinite(lon + lat):
        lon = lat = None
    else:
        lon, lat = round(float(lon), body_json.PLACES), round(float(lat), body_json.PLACES)
    own = {
        "id": number,
        "lon": lon,
        "lat": lat,
        "body": body_json.encode(source.shape, source.body, lon, lat),
        "easting": easting,
        "northing": northing,
        "suscept": stored_value(suscept),
    }
    return {
        field.name: own[field.name] if field.name in own else stored_value(getattr(source, field.name))
        for field in SOURCE_FIELDS
    }


def read_sources(table: Table, frame: Frame) -> list[tuple[str, Row]]:
    """Each row in the frame's plane, with the name that messages call it by. Every field is optional."""
    names, blank = table.keys, np.full(len(table), np.nan)
    numbers = {key: table.numbers(names[key]) if key in names else blank for key in (*NUMBERS, "lon", "lat")}
    texts = {key: table.texts(names[key]) if key in names else [""] * len(table) for key in ("id", "shape", "body")}
    drawn = (blank, blank) if table.points is None else frame.adopt(table.points[:, 0], table.points[:, 1], table.crs)
    typed = frame.adopt(numbers["lon"], numbers["lat"], WGS84)
    rows = []
    for i in range(len(table)):
        label = tr("Source {id}").format(id=texts["id"][i]) if texts["id"][i] else tr("Row {row}").format(row=i + 1)
        with naming(label):
            stored = body_json.decode(texts["body"][i])
            x, y = drawn[0][i], drawn[1][i]
            retyped = (
                np.isfinite(typed[0][i]) and stored.at and not _at(stored.at, numbers["lon"][i], numbers["lat"][i])
            )
            if not np.isfinite(x) or (retyped and _at(stored.at, *frame.lonlat(x, y))):
                x, y = typed[0][i], typed[1][i]
            east, north = map(float, frame.to_plane(x, y)) if np.isfinite(x) else (math.nan, math.nan)
            if not math.isfinite(east + north):
                raise InputError(tr("It has no usable position. Give it a point or lon and lat, and check its CRS."))
            values = {key: float(numbers[key][i]) for key in NUMBERS if np.isfinite(numbers[key][i])}
            shape = texts["shape"][i].strip().lower()
            body = stored.body and replace(stored.body, east=east, north=north)
            rows.append((label, Row(east, north, values, SPELLINGS.get(shape, shape) or None, body, stored.shape)))
    return rows


def warn_of_lost_forms(table: Table, warn: Callable[[str], None]) -> None:
    """Say how many bodies were cut down to a sketch by a field that was too short."""
    texts = table.texts(table.keys["body"]) if "body" in table.keys else []
    if count := sum(map(body_json.is_sketch, texts)):
        message = tr(
            "{count} outlines or traces were simplified to fit this layer's format, so their field is approximate. "
            "Keep sources in a GeoPackage."
        )
        warn(message.format(count=count))


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Say which row an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def _at(place: tuple[float, float] | None, lon: Any, lat: Any) -> bool:
    return place is not None and abs((lon - place[0] + 180) % 360 - 180) < UNMOVED and abs(lat - place[1]) < UNMOVED
