"""A stock: an upright prism on a free outline (Plouff 1976, doi 10.1190/1.1440645)."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .geometry import FIRST_LOBE, HEIGHT, LENGTH, SIDES, STRIKE, WIDTH, Coordinate, Geometry, harmonics
from .shape import ENDLESS, NT_PER_AMPERE, SLENDER, Shape, circle

WIDE = 0.8  # depths of the box that fits it, which is too deep: the outline of a narrower body hardly shows
SIDE = 0.8  # depths between corners, at which a wall's field no longer shows them
CORNERS = (24, 96)  # the fewest and the most
LOBE = 2.5  # depths along the rim: a shorter lobe has a twelfth of the effect of a long one
HARMONICS = (5, 12)  # the highest one, on the smallest and the largest outline


class Prism:
    """The second derivatives of the volume potential: xx, yy, xy, xz and yz. Arrays are [top or base, corner, station].

    Each wall gives a logarithm along its top and base, one down each edge, and a solid angle.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, top: Coordinate, g: Geometry) -> None:
        self.g, self.rim = g, g.rim()
        ring = np.append(self.rim, self.rim[0])
        sides = np.diff(ring)
        size = np.abs(sides)[:, None]
        tx, ty = (part(sides) / (size[:, 0] + 1e-200) for part in (np.real, np.imag))  # the outward normal is (ty, -tx)
        self.x, self.y = x, y = ring.real[:, None] - x, ring.imag[:, None] - y
        self.z = z = np.array([top, top + g.height]).reshape(2, 1, -1)
        self.r = r = np.sqrt((x * x + y * y) + z * z)
        self.q = q = r + z
        down = np.log(q[1] / q[0])
        down = down[1:] - down[:-1]
        ends = r[:, 1:] + r[:, :-1]
        along = np.log((ends[1] + size) * (ends[0] - size) / ((ends[1] - size) * (ends[0] + size)))
        cross = x[:-1] * y[1:] - y[:-1] * x[1:]
        dot = q[:, 1:] * q[:, :-1] + (x[:-1] * x[1:] + y[:-1] * y[1:])
        half = np.arctan2(cross * (dot[1] - dot[0]), dot[0] * dot[1] + cross * cross)
        flat = np.array([ty * tx, -tx * ty, ty * ty]) @ down - 2 * np.array([ty * ty, tx * tx, -tx * ty]) @ half
        self.terms = np.concatenate([flat, np.array([ty, -tx]) @ along])

    def weights(self, f: np.ndarray) -> np.ndarray:
        x, y, z = f * NT_PER_AMPERE
        return np.array([[x, 0, y, z, 0], [0, y, x, 0, z], [-z, -z, 0, x, y]])

    def slopes(self, c: np.ndarray) -> np.ndarray:
        """Moving a corner adds a thin pipe there. That is right to a few per cent while corners are `SIDE` apart."""
        xx, yy, xy, xz, yz = c.tolist()
        g, rim = self.g, self.rim
        x, y, z, r, q = (
            a.astype(np.float32) for a in (self.x[:-1], self.y[:-1], self.z, self.r[:, :-1], self.q[:, :-1])
        )
        normal = -0.5j * (np.roll(rim, -1) - np.roll(rim, 1))  # outward, and as long as the corner's share of the rim
        nx, ny = normal.real, normal.imag
        u, v = 1 / r, 1 / q
        cube = u * u * u
        pipes = (
            cube * ((1 + r * v) * v * (xx * x * x + yy * y * y + xy * x * y) + (xz * x + yz * y)) - (xx + yy) * u * v
        )
        moves = [nx, ny, nx * rim.real / g.length, ny * rim.imag / g.width]
        grown = harmonics(g.outline, len(g.lobes)) * (nx * rim.real + ny * rim.imag)
        walls = np.vstack([*moves, grown]).astype(np.float32) @ (pipes[0] - pipes[1])
        ax, ay, az = np.array([xx * nx + xy * ny, yy * ny, xz * nx + yz * ny], np.float32)
        caps = (cube * (ax[:, None] * x + ay[:, None] * y)).sum(axis=1) + z[:, 0] * (az @ cube)
        return np.vstack([walls[:2], caps[0] - caps[1], walls[2:4], -caps[1], walls[4:]])


def _refined(g: Geometry) -> Geometry:
    rim = g.rim()
    sides = np.abs(np.roll(rim, -1) - rim) / g.top
    unit, around = np.array(g.outline), float(sides.sum())
    count = int(np.clip(around / SIDE, *CORNERS))
    if not g.lobes:  # the outline is held, so it only gains corners along its sides
        parts = np.maximum(np.rint(sides / around * count), 1).astype(int)
        at = np.concatenate([i + np.arange(n) / n for i, n in enumerate(parts)])
        return g._replace(outline=tuple(np.interp(at, np.arange(unit.size), unit, period=unit.size)))
    highest = int(np.clip(around / LOBE, *HARMONICS))
    orders = np.arange(-highest, highest + 1)
    series = circle(unit.size) ** -orders[:, None] @ unit / unit.size * (2 * np.abs(orders) < unit.size)
    outline = series @ circle(max(count, 4 * highest)) ** orders[:, None]
    return g._replace(outline=tuple(outline), lobes=(g.lobes + (0.0,) * 2 * highest)[: 2 * (highest - FIRST_LOBE + 1)])


def loosened(g: Geometry) -> Geometry:
    """A smooth outline near a given one, with lobes to be fitted."""
    unit = np.array(g.outline)
    run = np.append(0, np.cumsum(np.abs(np.roll(g.rim(), -1) - g.rim())))
    even = np.interp(np.arange(CORNERS[1]) / CORNERS[1], run[:-1] / run[-1], unit, period=1)
    return _refined(g._replace(outline=tuple(even), lobes=(0.0,)))


def _like(g: Geometry, forced: bool) -> Iterator[Geometry]:
    """A box that stands for a lobed body lies too deep and too thin, which blurs its corners."""
    if forced or (min(g.length, g.width) > WIDE * g.top and max(g.length, g.width) < SLENDER * min(g.length, g.width)):
        g = g.lengthwise()
        top, height = 0.75 * g.top, max(g.height, g.top)
        g = g._replace(top=top, length=1.1 * g.length, width=1.1 * g.width, height=height, cot=0.0)
        yield _refined(g._replace(outline=tuple(circle(CORNERS[0])), lobes=(0.0,)))


STOCK = Shape(
    "stock",
    Prism,
    anchor=0.0,
    varies=(*SIDES, STRIKE),
    ordinary=(4.0, 4.0, ENDLESS),
    like=_like,
    typical={LENGTH: (5.0, 1.3), WIDTH: (4.0, 1.3), HEIGHT: (4.0, 1.0)},
    fill=math.pi / 4,
    refined=_refined,
)
