"""A sphere. Its field is that of a point, so it stands for any body that is small for its depth."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .geometry import SIDES, Coordinate, Geometry
from .shape import NT_PER_AMPERE, Hint, Shape, circle

CORNERS = 48  # of its outline
COMPACT = 4.0  # depths: a longer body cannot pass for a point


class Dipole:
    """A point dipole, which is the field outside a sphere. Its "magnetization" is its moment."""

    def __init__(self, x: np.ndarray, y: np.ndarray, top: Coordinate, _: Geometry) -> None:
        self.x, self.y, self.z = x, y, top
        self.inverse = 1 / (x * x + y * y + top * top)
        self.decay = 3 * self.inverse**2 * np.sqrt(self.inverse)
        self.terms = np.array([x * x - top * top, y * y - top * top, x * y, -x * top, -y * top]) * self.decay

    def weights(self, f: np.ndarray) -> np.ndarray:
        x, y, z = f * NT_PER_AMPERE
        return np.array([[2 * x / 3, -x / 3, y, z, 0], [-y / 3, 2 * y / 3, x, 0, z], [-z / 3, -z / 3, 0, x, y]])

    def slopes(self, c: np.ndarray) -> np.ndarray:
        x, y, z = self.x, self.y, self.z
        radial = 5 * (c @ self.terms) * self.inverse
        out = np.zeros((6, x.size))
        out[0] = radial * x - self.decay * (2 * c[0] * x + c[2] * y - c[3] * z)
        out[1] = radial * y - self.decay * (2 * c[1] * y + c[2] * x - c[4] * z)
        out[2] = -radial * z - self.decay * (2 * (c[0] + c[1]) * z + c[3] * x + c[4] * y)
        return out


def _starts(hint: Hint) -> Iterator[Geometry]:
    """A higher index needs a greater depth for the same width of anomaly."""
    yield hint.at._replace(top=hint.at.top * min(max(4 / (max(hint.N, 0) + 1), 1), 1.5))


def _like(g: Geometry, forced: bool) -> Iterator[Geometry]:
    if forced or max(g.length, g.width) < COMPACT * g.reach:
        yield Geometry(g.east, g.north, math.hypot(g.reach, 0.4 * math.sqrt(g.length * g.width)))


SPHERE = Shape(
    "sphere",
    Dipole,
    anchor=0.5,
    varies=(),
    ordinary=(0.5, 0.5, 0.5),
    like=_like,
    starts=_starts,
    thin=SIDES,
    plan=lambda g: circle(CORNERS) * g.length / 2,
    fill=math.pi / 6,
)
