"""First guesses: where each family starts from a wavelet estimate, or from a body of another shape."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..locate.homogeneity import Estimate
from ..shapes.solid import Geometry

Guess = tuple[str, Geometry]

ELONGATED = 0.55  # of `Estimate.elongation`: a sphere at the equator reaches 0.8, so this only adds starts
STEP = 1.3  # an index below this may be a contact's, which a finite throw raises from 0 toward 1
LINEAR = 0.9  # elongation that only a long source reaches
BROAD = 2.2  # an index below this may be the edge of something wide
SPOKES = 12  # directions tried from an end: two depths along, the nearest is under half a depth astray
LONG = 2.0  # length over width from which a body may be a dyke or a cylinder


def from_estimate(e: Estimate) -> Iterator[Guess]:
    """Starts that cover what the anomaly might be."""
    z, at = e.depth, Geometry(e.east, e.north, e.depth, strike=e.strike)
    yield "sphere", at._replace(top=z * min(max(4 / (max(e.index, 0) + 1), 1), 1.5))
    yield "block", at._replace(top=0.65 * z, length=1.2 * z, width=z, height=z)
    if e.elongation > ELONGATED:
        yield "block", at._replace(top=0.9 * z, length=6 * z, width=0.4 * z, height=(0.5 if e.index > 1.7 else 3) * z)
        if e.index < STEP and e.elongation > LINEAR:
            yield "contact", at._replace(top=0.7 * z, length=12 * z, height=6 * z)
    if e.index < BROAD:
        for side in (-1, 1):
            yield "block", _shifted(at._replace(top=0.8 * z, length=4 * z, width=3 * z, height=0.6 * z), 1.5 * side * z)
    else:
        yield broad(at)


def radiating(e: Estimate) -> Iterator[Guess]:
    """Long bodies that end at the estimate. An end often answers more strongly than the middle does."""
    z = e.depth
    for azimuth in np.linspace(0, 2 * math.pi, SPOKES, endpoint=False):
        east, north = e.east + 3.5 * z * math.sin(azimuth), e.north + 3.5 * z * math.cos(azimuth)
        yield "block", Geometry(east, north, 0.7 * z, 7 * z, 0.4 * z, (0.5 if e.index > 2 else 2) * z, azimuth)


def broad(sphere: Geometry) -> Guess:
    """The wide, shallow plate whose anomaly is most like that of a deep sphere."""
    z = sphere.top
    return "plate", sphere._replace(top=0.35 * z, length=1.5 * z, width=1.3 * z, height=0.1 * z)


def variants(g: Geometry, everything: bool = False) -> Iterator[Guess]:
    """The nearest member of each family that could pass for this body; with `everything`, of every family."""
    if not g.length:
        yield broad(g)
        g = g._replace(top=0.75 * g.top, length=0.6 * g.top, width=0.5 * g.top, height=0.5 * g.top)
    g = g._replace(width=g.width or 0.3 * g.top)
    dipping = g
    if g.width > g.length:
        g = g._replace(length=g.width, width=g.length, strike=g.strike + math.pi / 2, cot=0.0)
    z, long, side = g.reach, g.length > LONG * g.width, math.sqrt(g.length * g.width)
    yield "block", g
    thin = min(g.height, 0.25 * z)
    yield "plate", g._replace(top=z - thin / 2, height=thin)
    if everything or g.length < 4 * z:
        yield "sphere", Geometry(g.east, g.north, math.hypot(z, 0.4 * side))
        yield "pipe", g._replace(length=min(side, 2 * z), width=min(side, 2 * z), height=max(g.height, 4 * z))
    if everything or long or g.length > 2.5 * z:
        thin = min(g.width, 0.4 * z)
        yield "cylinder", g._replace(top=z - thin / 2, width=thin, height=thin)
        if g.height < 2 * z or g.width > z:
            yield "dyke", g._replace(top=0.85 * z, width=thin, height=max(g.height, 3 * z))
    yield "dyke", dipping
    if not long:  # a compact body may lean along either of its axes
        yield (
            "dyke",
            dipping._replace(length=dipping.width, width=dipping.length, strike=dipping.strike + math.pi / 2, cot=0.0),
        )
    if everything or g.length > 6 * z:
        for side in (-0.5, 0.5) if g.width > 1.5 * z else (0.0,):
            yield (
                "contact",
                _shifted(g._replace(length=max(g.length, 11 * z), height=max(g.height, 4 * z)), side * g.width),
            )


def spanning(parts: Sequence[Geometry]) -> Iterator[Guess]:
    """Single boxes that cover several bodies: along the line between them, and along the longest one."""
    corners = np.hstack([g.corners() for g in parts])
    top, z = min(g.top for g in parts), min(g.reach for g in parts)
    between = math.atan2(parts[-1].east - parts[0].east, parts[-1].north - parts[0].north)
    for strike in (between, max(parts, key=lambda g: g.length).strike):
        frame = Geometry(0, 0, top, strike=strike)
        offsets = np.array(frame.offsets(*corners))
        east, north = frame.axes()[:2, :2].T @ (offsets.max(axis=1) + offsets.min(axis=1)) / 2
        length, width = np.maximum(np.ptp(offsets, axis=1), 0.5 * z)
        yield "block", Geometry(east, north, max(top, 0.75 * z), length, width, 0.5 * z, strike)


def halves(g: Geometry) -> list[Guess]:
    """Two small boxes toward the ends of a large one."""
    if g.width > g.length:
        g = g._replace(length=g.width, width=g.length, strike=g.strike + math.pi / 2)
    half = g._replace(
        length=0.3 * g.length, width=min(0.7 * g.width, 0.3 * g.length), height=min(g.height, g.top), cot=0.0
    )
    east, north = g.axes()[0, :2] * 0.3 * g.length
    return [("block", half._replace(east=g.east + side * east, north=g.north + side * north)) for side in (-1, 1)]


def _shifted(g: Geometry, across: float) -> Geometry:
    east, north = g.axes()[1, :2] * across
    return g._replace(east=g.east + east, north=g.north + north)
