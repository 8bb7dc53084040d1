"""The `body` field: compact JSON in true metres and degrees, so it means the same on any grid.

Format 1, which must stay readable, and is still written for a body that needs no more:

    {"v":1,"shape":"dyke","at":[lon,lat],"top":…,"size":[along,across,vertical],"strike":…,"dip":…,"mag":[A/m,inc,dec]}

The body dips toward `strike` + 90°. `at` is where the point was written, and is absent in a local CRS. A source
that was located but not fitted has only `v`, `shape` and `at`, which let a later fit tell what the user changed.

Format 2 goes on with `sketch`, and then one of these, in metres east and north of the point:

    "outline":[east,north,east,north,…]            the top of a stock
    "parts":{"east":[…],"north":[…],"top":…,…}     a bent body's straight pieces; one value stands for all

`sketch` is that outline, or the line of those parts, with as many corners as fit in the text's first 254 characters.
So a body stays usable in a shapefile, even one that another program wrote. It is a length in metres, a colon, and
two base-64 digits for each coordinate, which run from minus to plus that length. A leading + marks an open line.
"""

from __future__ import annotations

import json
import re
import string
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.shapes.body import Body
from ...core.shapes.spine import along, simplified, spine
from ..i18n import tr

FORMAT = 2
DIGITS = 8  # significant: the longest text of format 1 is then about 220 characters
FEWER = 6  # in format 2, as many as the other fields have
PLACES = 8  # decimals of a degree: a millimetre
SHORTEST = 254  # characters in the shortest text field that is in use, a shapefile's
ALPHABET = string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/"
STEPS = len(ALPHABET) ** 2 - 1
HEAD = re.compile(r'\{"v":2,.*?"sketch":"[^"]*"')
COLUMNS = (
    "east", "north", "top", "length", "width", "height", "strike", "dip", "magnetization", "inclination", "declination",
)  # fmt: skip


class Stored(NamedTuple):
    shape: str | None = None
    at: tuple[float, float] | None = None
    body: Body | None = None


def encode(shape: str, body: Body | None, lon: float | None, lat: float | None) -> str:
    free = body is not None and bool(body.outline or body.parts)
    digits = FEWER if free else DIGITS
    record: dict[str, object] = {"v": 2 if free else 1, "shape": shape if body is None else body.shape}
    if lon is not None and lat is not None:
        record["at"] = [round(lon, PLACES), round(lat, PLACES)]
    if body is None:
        return _dump(record)
    top, strike, dip = _short([body.top, body.strike, body.dip], digits)
    size = _short([body.length, body.width, body.height], digits)
    magnetization = _short([body.magnetization, body.inclination, body.declination], digits)
    record.update(top=top, size=size, strike=strike, dip=dip, mag=magnetization)
    if free:
        record["sketch"] = _sketch(body, SHORTEST - len(_dump({**record, "sketch": ""})))
    if body.outline:
        record["outline"] = _short(np.ravel(body.outline), digits)
    if body.parts:
        columns = {name: _short([getattr(part, name) for part in body.parts], digits) for name in COLUMNS}
        columns["shape"] = [part.shape for part in body.parts]
        record["parts"] = {name: some if len(set(some)) > 1 else some[0] for name, some in columns.items()}
    return _dump(record)


def shortened(text: str) -> str:
    """What fits in any file: the body with only a sketch of its outline or trace."""
    head = HEAD.match(text)
    return head[0] + "}" if head and len(text) > SHORTEST else text


def is_sketch(text: str) -> bool:
    """Whether the whole outline or trace was lost in a field that was too short."""
    return bool(HEAD.match(text)) and not text.rstrip().endswith(("]}", "}}"))


def decode(text: str) -> Stored:
    """What a `body` field holds, with the body at the origin of the plane."""
    if not text.strip():
        return Stored()
    try:
        head = HEAD.match(text)
        record = json.loads(head[0] + "}" if head and is_sketch(text) else text)
        if record["v"] > FORMAT:
            raise InputError(tr("Its body field is from a newer MagWavelet. Update the plugin, or clear the field."))
        at = (float(record["at"][0]), float(record["at"][1])) if "at" in record else None
        if "top" not in record:
            return Stored(str(record["shape"]), at)
        (length, width, height), (strength, inclination, declination) = record["size"], record["mag"]
        numbers = record["top"], length, width, height, record["strike"], record["dip"]
        values: list[Any] = [float(number) for number in (*numbers, strength, inclination, declination)]
        body = _with_form(Body(record["shape"], 0.0, 0.0, *values), record)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        raise InputError(
            tr("Its body field is damaged or cut short. Clear it, and the other fields will be used.")
        ) from None
    return Stored(body.shape, at, body)


def _with_form(body: Body, record: dict[str, Any]) -> Body:
    if "parts" in record:
        parts = record["parts"]
        columns = np.broadcast_arrays(*(np.array(parts[name], float, ndmin=1) for name in COLUMNS), parts["shape"])
        rows = zip(*(column.tolist() for column in columns))
        return replace(body, parts=tuple(Body(str(shape), *numbers) for *numbers, shape in rows))
    if "outline" in record:
        return _outlined(body, np.array(record["outline"], float).reshape(-1, 2))
    if "sketch" not in record:
        return body
    reach, digits = str(record["sketch"]).split(":")
    steps = np.reshape([ALPHABET.index(digit) for digit in digits], (-1, 2, 2)) @ [len(ALPHABET), 1]
    points = (2 * steps / STEPS - 1) * abs(float(reach))
    return along(body, points) if reach.startswith("+") else _outlined(body, points)


def _outlined(body: Body, corners: np.ndarray) -> Body:
    return replace(body, outline=tuple((east, north) for east, north in corners.tolist()))


def _sketch(body: Body, room: int) -> str:
    points = spine(body) if body.parts else np.array(body.outline)
    mark = "+" if body.parts else ""
    reach = float(f"{1.1 * np.abs(points).max():.2g}")
    head = f"{mark}{reach:g}:"
    points = simplified(points, (room - len(head)) // 4, closed=not body.parts)
    steps = np.rint((np.clip(points / reach, -1, 1) + 1) / 2 * STEPS).astype(int).ravel().tolist()
    return head + "".join(ALPHABET[digit] for step in steps for digit in divmod(step, len(ALPHABET)))


def _short(numbers: Any, digits: int) -> list[Any]:
    rounded = [float(f"{number:.{digits}g}") for number in numbers]
    return [int(number) if number.is_integer() and abs(number) < 1e6 else number for number in rounded]


def _dump(record: dict[str, object]) -> str:
    return json.dumps(record, separators=(",", ":"))
