"""How near two bodies are, in terms of their anomalies."""

from __future__ import annotations

import math

import numpy as np

from ..shapes.geometry import Geometry

NEIGHBOUR = 2.0  # summed depths between outlines, within which two anomalies overlap enough to be fitted together
TOUCHING = 0.5  # summed depths between outlines, within which two bodies may be one
ALIKE = 3.0  # ratio of widths beyond which two anomalies are told apart by wavelength alone
TWIN = 1.5  # ratio of depths within which two anomalies may be parts of one body
TWINS_APART = 12.0  # summed depths between their centres
FLANK = 3.0  # depths from a rim, where the anomaly of a sloping wall has died away
ALONG = np.linspace(0, 1, 17)  # points on a long side: a few depths apart on the longest dyke


def closeness(a: Geometry, b: Geometry) -> float:
    """The gap between two outlines over their summed depths; infinite if they are no neighbours at all."""
    depths = a.reach + b.reach
    least = math.hypot(a.east - b.east, a.north - b.north) - (a.length + a.width + b.length + b.width) / 2
    if least > NEIGHBOUR * depths or not alike(a, b):
        return math.inf
    return float(min(a.distance(*_rim(b)).min(), b.distance(*_rim(a)).min())) / depths


def alike(a: Geometry, b: Geometry) -> bool:
    """Whether two anomalies have much the same wavelengths."""
    return 1 / ALIKE < a.extent / b.extent < ALIKE


def upon(a: Geometry, b: Geometry) -> bool:
    """Whether the middle of `a` lies in the heart of the anomaly of `b`."""
    return bool(b.distance(a.east, a.north) < b.reach + TOUCHING * min(a.reach, b.reach))


def within(a: Geometry, b: Geometry) -> bool:
    """Whether `a` lies on the top of `b` or on its flanks, from end to end."""
    return bool(b.distance(a.east, a.north) < b.reach and b.distance(*a.corners()).max() < FLANK * b.reach)


def twins(a: Geometry, b: Geometry) -> bool:
    """Whether two bodies could be the two ends of one long body, or the two sides of one wide body."""
    apart = math.hypot(a.east - b.east, a.north - b.north) / (a.reach + b.reach)
    if not 1 / TWIN < a.reach / b.reach < TWIN or apart > TWINS_APART:
        return False
    sides = [max(g.length, g.width, g.reach) for g in (a, b)]
    return 1 / TWIN**2 < sides[0] / sides[1] < TWIN**2


def _rim(g: Geometry) -> np.ndarray:
    if g.outline:
        return g.points(g.rim())
    corners = g.corners()
    sides = ((0, 3), (1, 2)) if g.length >= g.width else ((0, 1), (3, 2))
    return np.hstack([corners[:, [i]] * (1 - ALONG) + corners[:, [j]] * ALONG for i, j in sides])


def moved(before: Geometry, after: Geometry, depths: float) -> bool:
    """Whether the outline has shifted by this many depths, or the depth by a third as much."""
    shift = max(a.distance(*b.points(b.rim())).max() for a, b in ((before, after), (after, before)))
    return bool(shift > depths * before.reach or abs(math.log(after.reach / before.reach)) > depths / 3)
