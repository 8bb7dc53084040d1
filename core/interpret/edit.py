"""From a row of a source layer to a body: the stored one with the interpreter's edits, or one built from the fields."""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..shapes.body import Body
from ..shapes.geometry import LENGTH
from ..shapes.registry import shape_named
from ..shapes.shape import ENDLESS, Shape
from ..shapes.solid import Survey
from ..source import HOLDABLE, Start

SIZES = ("size_along", "size_cross", "size_vert")
NUMBERS = (*HOLDABLE, "moment", "amplitude")  # the fields that a body is built from
# A field within this of the stored body's value was rounded in storage, not edited: a share, and metres or degrees.
RELATIVE, ABSOLUTE = 2e-5, 2e-3
PERIODS = {"strike": 180.0, "dip_dir": 360.0, "mag_dec": 360.0}
LINKED = ({"depth", "depth_top", "depth_base", "size_vert"}, {"strike", "dip_dir"})  # each set says one thing twice


@dataclass(frozen=True)
class Row:
    """A point of a source layer. Any part of it but its position may be missing."""

    east: float
    north: float
    values: Mapping[str, float]  # those of NUMBERS that are filled
    shape: str | None = None  # as its field says now
    stored: Body | None = None
    reported: str | None = None  # the shape that the row was written with

    def __post_init__(self) -> None:
        flat = ("size_cross", "moment") if self._kind.face else ()  # a face has no width, and so no volume
        for name in (*SIZES, "mag", "moment"):
            if self.values.get(name, 1) <= 0 and name in self.edits and name not in flat:
                raise InputError(f"{name} must be above zero, not {self.values[name]:g}. Correct it or leave it empty.")
        if not 0 < self.values.get("dip", 90) < 180:
            raise InputError(f"dip must lie above 0° and below 180°, not at {self.values['dip']:g}°.")
        if abs(self.values.get("mag_inc", 0)) > 90:
            raise InputError(f"mag_inc must lie between -90° and 90°, not at {self.values['mag_inc']:g}°.")

    @property
    def edits(self) -> dict[str, float]:
        """The filled fields that the stored body does not account for."""
        if self.stored is None:
            return dict(self.values)
        known = describe(self.stored)
        periods = {**PERIODS, "strike": 360.0} if self.stored.kind.face else PERIODS
        return {
            name: value
            for name, value in self.values.items()
            if name in known and not _same(value, known[name], periods.get(name), name in ("mag", "moment"))
        }

    def body(self, survey: Survey) -> Body:
        """The body that the row stands for. Raises InputError if it says too little to compute an anomaly."""
        return self._with_form(self._plain(survey))

    def _with_form(self, body: Body) -> Body:
        """An edited body with the stored outline or parts, changed as its own numbers were."""
        return body if self.stored is None or self._rebuilt else carried(_upright(self.stored), body)

    def _plain(self, survey: Survey) -> Body:
        body, sized = self._geometry(survey)
        values, edits = self.values, self.edits
        if self.stored is not None and not self._rebuilt:
            keeps_moment = "moment" in edits or ("moment" in values and "mag" not in values and edits.keys() & {*SIZES})
            volume = self._with_form(body).volume
            strength = values["moment"] / volume if keeps_moment and volume else body.magnetization
            return replace(body, magnetization=edits.get("mag", strength))
        if "mag" in values and sized:
            return replace(body, magnetization=values["mag"])
        if "moment" in values and body.volume:
            if "mag" in values and body.kind.point:
                size = (6 * values["moment"] / values["mag"] / math.pi) ** (1 / 3)
                body = replace(body, top=body.depth - size / 2, length=size, width=size, height=size)
            return replace(body, magnetization=values["moment"] / body.volume)
        if "amplitude" in values:
            return replace(body, magnetization=abs(values["amplitude"]) / _peak(replace(body, magnetization=1), survey))
        if self.stored is not None:
            return replace(
                body, magnetization=_peak(self.stored, survey) / _peak(replace(body, magnetization=1), survey)
            )
        raise InputError("Its strength is unknown. Fill mag and the sizes, or moment, or amplitude.")

    def assumed(self) -> list[str]:
        """The fields that a row with no stored body lacks, and that its anomaly depends on."""
        if self.stored is not None and not self._rebuilt:
            return []
        shape = self._kind
        sizes = self._sizes(shape, self.values)
        if "depth_base" in self.values:
            sizes[2] = 1.0
        lacking = [name for name, size in zip(SIZES, sizes) if size is None and not shape.point]
        lacking += ["shape"] * (self.shape is None and self.stored is None)
        lacking += ["strike"] * (shape.strikes and not self.values.keys() & {"strike", "dip_dir"})
        return lacking + [name for name in ("mag_inc", "mag_dec") if name not in self.values and self.stored is None]

    def start(self, survey: Survey, fixed: Collection[str] = ()) -> Start:
        """Where a fit begins. `fixed` names what it keeps: fields, where they are filled, "shape" and "position".

        A shape that differs from the one reported was set by the interpreter, and is kept too.
        """
        shape = self.shape if "shape" in fixed or self.shape != self.reported else None
        depth = self.values.get("depth", self.values.get("depth_top"))
        body = None
        if self.stored is not None or (depth is not None and self.values.keys() & {*SIZES, "depth_base", "strike"}):
            body = self._with_form(self._geometry(survey)[0])
        held = {name: self.values[name] for name in fixed if name in HOLDABLE and name in self.values}
        for group in LINKED:
            edited = held.keys() & group & self.edits.keys()
            if body is not None and edited:  # a field that was left as it was follows the edited one
                held.update({name: describe(body)[name] for name in held.keys() & (group - edited)})
        return Start(self.east, self.north, shape, depth, body, held, "position" in fixed)

    @property
    def _kind(self) -> Shape:
        if self.stored is not None:
            return shape_named(self.shape or self.stored.shape)
        return shape_named(self.shape or ("block" if len(self.values.keys() & {*SIZES}) > 1 else "sphere"))

    @property
    def _rebuilt(self) -> bool:
        """Whether the stored body is of no use for its sizes, as its shape was changed."""
        return self.stored is not None and self._kind is not self.stored.kind

    @staticmethod
    def _sizes(shape: Shape, values: Mapping[str, float]) -> list[float | None]:
        sizes = [values.get(name) for name in SIZES]
        equal = [side - LENGTH for side in shape.equal]
        given = [size for size in (sizes[axis] for axis in equal) if size]
        for axis in equal if given else ():
            if shape.point or sizes[axis] is None:
                sizes[axis] = math.prod(given) ** (1 / len(given))
        if shape.face:
            sizes[1] = 0.0
        return sizes

    def _geometry(self, survey: Survey) -> tuple[Body, bool]:
        """The body but for its strength, and whether every size that matters to its anomaly was given."""
        shape, edits, stored = self._kind, self.edits, self.stored
        if stored is not None and not self._rebuilt:
            body, sized = _upright(replace(stored, east=self.east, north=self.north)), True
            sizes = [edits.get(name) for name in SIZES] if not shape.point else self._sizes(shape, edits)
        else:
            if stored is not None:  # the depth on show now stands for the new shape, and the old top and base go
                kept = {name: value for name, value in self.values.items() if name in (*SIZES, "depth")}
                edits = {**({} if edits.keys() & {"depth_top"} else {"depth": stored.depth}), **kept, **edits}
            sizes = self._sizes(shape, edits)
            body = self._typical(shape, edits, survey)
            given = [size is not None for size in sizes[:2]] + [sizes[2] is not None or "depth_base" in edits]
            sized = all(given[axis] or ratio >= ENDLESS for axis, ratio in enumerate(shape.ordinary))
        top, height = _vertical(body, edits, sizes[2])
        length, width = (height, height) if shape.point else (sizes[0] or body.length, sizes[1] or body.width)
        body = replace(body, top=top, length=length, width=width * (not shape.face), height=height)
        direction = edits.get("mag_inc", body.inclination), edits.get("mag_dec", body.declination)
        body = replace(
            body, inclination=direction[0], declination=direction[1], magnetization=edits.get("mag", body.magnetization)
        )
        return _upright(replace(body, strike=_strike(body, edits), dip=edits.get("dip", body.dip))), sized

    def _typical(self, shape: Shape, edits: Mapping[str, float], survey: Survey) -> Body:
        """A body of ordinary proportions at the row's depth: as the stored one is turned and magnetized, or induced."""
        depth = edits.get("depth", edits.get("depth_top"))
        if depth is None:
            raise InputError("It has no depth. Fill depth, or find it with “Fit bodies” first.")
        if depth + survey.sensor_height <= 0:
            raise InputError(f"A depth of {depth:g} m is not below the sensor. Check it and the sensor height.")
        length, width, height = (ratio * (depth + survey.sensor_height) for ratio in shape.ordinary)
        top = depth - shape.anchor * height * ("depth" in edits)
        field = survey.main_field.at(self.east, self.north)
        direction = field.inclination, field.declination
        body = Body(shape.name, self.east, self.north, top, length, width, height, 0, 90, 1, *direction)
        if (old := self.stored) is None:
            return body
        dip = old.dip if shape.dips else 90.0
        return replace(body, strike=old.strike, dip=dip, inclination=old.inclination, declination=old.declination)


def carried(old: Body, new: Body) -> Body:
    """`new` with the outline and the parts of `old`, shifted, stretched, turned and magnetized as the whole was."""
    if replace(old, east=new.east, north=new.north) == new:
        return new
    dip = new.dip - old.dip
    turn = (new.strike - old.strike + 90) % 180 - 90
    flip = math.cos(math.radians(new.strike - old.strike)) < 0  # the same line, with the dip or the rock across it
    along, across = new.length / old.length, new.width / old.width if old.width else 1.0

    def moved(east: float, north: float, across: float) -> tuple[float, float]:
        own = complex(north, east) * cmath.rect(1, -math.radians(old.strike))
        own = complex(own.real * along, own.imag * across) * cmath.rect(1, math.radians(old.strike + turn))
        return own.imag, own.real

    def piece(part: Body) -> Body:
        east, north = moved(part.east, part.north, along)
        height = part.height * new.height / old.height
        own = {name: getattr(new, name) for name in ("inclination", "declination")}
        if dip or flip:  # an edited dip holds all along, toward the side on which the whole dips
            against = math.cos(math.radians(part.strike - old.strike)) < 0 and not old.kind.face
            part = replace(part, strike=part.strike + 180 * (flip != against), dip=new.dip)
        return replace(
            part,
            east=east,
            north=north,
            top=part.depth + new.depth - old.depth - part.kind.anchor * height,
            length=part.length * along,
            width=part.width * across,
            height=height,
            strike=(part.strike + turn) % 360,
            magnetization=part.magnetization * new.magnetization / old.magnetization if old.magnetization else 0.0,
            **({} if (new.inclination, new.declination) == (old.inclination, old.declination) else own),
        )

    return replace(
        new, outline=tuple(moved(*corner, across) for corner in old.outline), parts=tuple(map(piece, old.parts))
    )


def describe(body: Body) -> dict[str, float]:
    """Every field that a body fixes."""
    body = _upright(body)
    return {
        "depth": body.depth,
        "depth_top": body.top,
        "depth_base": body.top + body.height,
        **dict(zip(SIZES, (body.length, body.width, body.height))),
        "strike": body.strike,
        "dip": body.dip,
        "dip_dir": (body.strike + 90) % 360,
        "mag": body.magnetization,
        "mag_inc": body.inclination,
        "mag_dec": body.declination,
        "moment": body.magnetization * body.volume,
    }


def _same(value: float, known: float, period: float | None, relative_only: bool) -> bool:
    apart = abs(value - known) if period is None else abs((value - known + period / 2) % period - period / 2)
    return apart <= RELATIVE * abs(known) + (1e-9 if relative_only else ABSOLUTE)


def _upright(body: Body) -> Body:
    """The same body with a dip of 90° at most."""
    return replace(body, strike=(body.strike + 180) % 360, dip=180 - body.dip) if body.dip > 90 else body


def _vertical(body: Body, edits: Mapping[str, float], height: float | None) -> tuple[float, float]:
    """Top and height. One edited depth moves the body, but an edited base stretches it; two set both."""
    anchor = body.kind.anchor
    # Depths by how far down the body they are measured. Of two at the top, `depth` wins.
    marks = {
        share: edits[name]
        for name, share in (("depth_top", 0.0), ("depth", anchor), ("depth_base", 1.0))
        if name in edits
    }
    if height is None and marks.keys() == {1.0}:
        marks[0.0] = body.top
    if height is None and len(marks) > 1:
        height = (marks[max(marks)] - marks[min(marks)]) / (max(marks) - min(marks))
        if height <= 0:
            raise InputError("Its base must lie below its top. Check depth, depth_top and depth_base.")
    height = body.height if height is None else height
    share = anchor if anchor in marks or not marks else min(marks)
    return marks.get(share, body.depth) - share * height, height


def _strike(body: Body, edits: Mapping[str, float]) -> float:
    """The strike with the dip to its right. A box's `strike` gives only a line, and `dip_dir` its side."""
    facing = edits.get("dip_dir", body.strike + 90)
    if "strike" not in edits:
        return (facing - 90) % 360
    strike = edits["strike"]
    keep_side = "dip_dir" in edits or (body.dip != 90 and not body.kind.face)
    return (strike + 180 * (keep_side and math.cos(math.radians(strike + 90 - facing)) < 0)) % 360


def _peak(body: Body, survey: Survey) -> float:
    """The largest anomaly over a body and just around it."""
    solid = survey.solid(body)
    g = solid.geometry
    around = np.linspace(-1.5, 1.5, 31) * g.reach
    along, across = (np.add.outer([-size / 2, 0, size / 2], around).ravel() for size in (g.length, g.width))
    east, north = np.tensordot(g.axes()[:2, :2].T, np.meshgrid(along, across), 1)
    return float(np.abs(solid.anomaly(east + g.east, north + g.north)).max())
