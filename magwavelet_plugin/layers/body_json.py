"""The `body` field: compact JSON in true metres and degrees, so it means the same on any grid.

Format 1, which must stay readable:

    {"v":1,"shape":"dyke","at":[lon,lat],"top":…,"size":[along,across,vertical],"strike":…,"dip":…,"mag":[A/m,inc,dec]}

The body dips toward `strike` + 90°. `at` is where the point was written, and is absent in a local CRS. A source
that was located but not fitted has only `v`, `shape` and `at`, which let a later fit tell what the user changed.
"""

from __future__ import annotations

import json
from typing import Any, NamedTuple

from ...core.errors import InputError
from ...core.shapes.body import Body
from ..i18n import tr

FORMAT = 1
DIGITS = 8  # significant: the longest text is then about 220 characters, within a shapefile's 254
PLACES = 8  # decimals of a degree: a millimetre


class Stored(NamedTuple):
    shape: str | None = None
    at: tuple[float, float] | None = None
    body: Body | None = None


def encode(shape: str, body: Body | None, lon: float | None, lat: float | None) -> str:
    def short(*numbers: float) -> list[float]:
        return [float(f"{number:.{DIGITS}g}") for number in numbers]

    record: dict[str, object] = {"v": FORMAT, "shape": shape if body is None else body.shape}
    if lon is not None and lat is not None:
        record["at"] = [round(lon, PLACES), round(lat, PLACES)]
    if body is not None:
        top, strike, dip = short(body.top, body.strike, body.dip)
        size = short(body.length, body.width, body.height)
        magnetization = short(body.magnetization, body.inclination, body.declination)
        record.update(top=top, size=size, strike=strike, dip=dip, mag=magnetization)
    return json.dumps(record, separators=(",", ":"))


def decode(text: str) -> Stored:
    """What a `body` field holds, with the body at the origin of the plane."""
    if not text.strip():
        return Stored()
    try:
        record = json.loads(text)
        if record["v"] > FORMAT:
            raise InputError(tr("Its body field is from a newer MagWavelet. Update the plugin, or clear the field."))
        at = (float(record["at"][0]), float(record["at"][1])) if "at" in record else None
        if "top" not in record:
            return Stored(str(record["shape"]), at)
        (length, width, height), (strength, inclination, declination) = record["size"], record["mag"]
        numbers = (
            record["top"],
            length,
            width,
            height,
            record["strike"],
            record["dip"],
            strength,
            inclination,
            declination,
        )
        values: list[Any] = [float(number) for number in numbers]
        body = Body(record["shape"], 0.0, 0.0, *values)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        raise InputError(
            tr("Its body field is damaged or cut short. Clear it, and the other fields will be used.")
        ) from None
    return Stored(body.shape, at, body)
