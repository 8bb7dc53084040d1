"""First guesses: where each family starts from a wavelet estimate, or from a body of another shape."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..locate.homogeneity import Estimate
from ..shapes.block import BLOCK
from ..shapes.geometry import Geometry
from ..shapes.plate import PLATE, broad
from ..shapes.registry import KINDS
from ..shapes.shape import Hint

Guess = tuple[str, Geometry]

ELONGATED = 0.55  # of `Estimate.elongation`: a sphere at the equator reaches 0.8, so this only adds starts
LINEAR = 0.9  # elongation that only a long source reaches


def from_estimate(e: Estimate) -> Iterator[Guess]:
    """Starts that cover what the anomaly might be."""
    at = Geometry(e.east, e.north, e.depth, strike=e.strike)
    hint = Hint(at, e.index, e.elongation > ELONGATED, e.elongation > LINEAR)
    return ((name, g) for name, kind in KINDS.items() for g in kind.starts(hint))


def radiating(e: Estimate, azimuth: float) -> Guess:
    """A long body that ends at the estimate. An end often answers more strongly than the middle does."""
    z = e.depth
    body = Geometry(e.east, e.north, 0.7 * z, 7 * z, 0.4 * z, (0.5 if e.index > 2 else 2) * z, azimuth)
    return BLOCK.name, body.shifted(3.5 * z, 0)


def widened(point: Geometry) -> Guess:
    """A wide body, of which a point may be only the middle."""
    return PLATE.name, broad(point)


def boxed(g: Geometry) -> Geometry:
    """The box that is most like a body."""
    if not g.length:
        return g._replace(top=0.75 * g.top, length=0.6 * g.top, width=0.5 * g.top, height=0.5 * g.top)
    if g.outline:
        return g._replace(length=0.9 * g.length, width=0.9 * g.width, outline=(), lobes=())
    return g._replace(width=g.width or 0.3 * g.top)


def variants(g: Geometry, shapes: Sequence[str], forced: bool = False) -> Iterator[Guess]:
    """The nearest members of those of these shapes that could pass for a body; if `forced`, of them all."""
    # General boxes come first, as the best fit so far lets the others be given up early.
    for name in sorted(shapes, key=lambda name: name != BLOCK.name):
        yield from ((name, member) for member in KINDS[name].like(boxed(g), forced))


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
        yield BLOCK.name, Geometry(east, north, max(top, 0.75 * z), length, width, 0.5 * z, strike)


def halves(g: Geometry) -> list[Guess]:
    """Two small boxes toward the ends of a large one."""
    g = boxed(g).lengthwise()
    half = g._replace(
        length=0.3 * g.length, width=min(0.7 * g.width, 0.3 * g.length), height=min(g.height, g.top), cot=0.0
    )
    return [(BLOCK.name, half.shifted(0.3 * side * g.length, 0)) for side in (-1, 1)]
