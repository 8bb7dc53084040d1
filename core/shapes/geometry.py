"""The place and form of a body: in the mesh's plane, with depths below the sensor and angles in radians."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple, Union

import numpy as np

Coordinate = Union[float, np.ndarray]

EAST, NORTH, DEPTH, LENGTH, WIDTH, HEIGHT, STRIKE, COT = range(8)  # the slots of a geometry's numbers
SIDES = (LENGTH, WIDTH, HEIGHT)
LONG = 4.0  # extents: from this length on, the middle of a body hardly feels its ends
RECTANGLE = (1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j)
FIRST_LOBE = 3  # the harmonics below it are a shift and an ellipse, which a geometry has already
PAIRS = 1 << 16  # of a point and a side at a time, to bound the memory


class Geometry(NamedTuple):
    """A sphere is a point: its `top` is its centre and its sizes are zero.

    A top face that is no rectangle has an `outline`: its corners, as along + i·across in units of half the length and
    half the width, turning from the first axis to the second. `lobes` push them in and out; see `harmonics`.
    """

    east: float
    north: float
    top: float
    length: float = 0.0
    width: float = 0.0
    height: float = 0.0
    strike: float = 0.0
    cot: float = 0.0  # of the dip
    outline: tuple[complex, ...] = ()
    lobes: tuple[float, ...] = ()

    def axes(self) -> np.ndarray:
        """The rotation from east-north-down to along strike, across it and down."""
        sin, cos = math.sin(self.strike), math.cos(self.strike)
        return np.array([[sin, cos, 0], [cos, -sin, 0], [0, 0, 1]])

    def offsets(self, east: Coordinate, north: Coordinate) -> tuple[np.ndarray, np.ndarray]:
        """Distances of points from the centre of the top face, along strike and across it."""
        sin, cos = math.sin(self.strike), math.cos(self.strike)
        x, y = np.subtract(east, self.east), np.subtract(north, self.north)
        return x * sin + y * cos, x * cos - y * sin

    def points(self, offsets: np.ndarray) -> np.ndarray:
        """The inverse of `offsets`, for along + i·across: east and north as two rows."""
        turned = offsets * complex(math.cos(self.strike), math.sin(self.strike))
        return np.array([self.east + turned.imag, self.north + turned.real])

    def rim(self) -> np.ndarray:
        """The corners of the top face, as along + i·across in metres."""
        unit = np.array(self.outline or RECTANGLE)
        if self.lobes:
            unit = unit * np.exp(self.lobes @ harmonics(self.outline, len(self.lobes)))
        return (unit.real * self.length + 1j * unit.imag * self.width) / 2

    def distance(self, east: Coordinate, north: Coordinate) -> np.ndarray:
        """Horizontal distance of points from the top face."""
        along, across = self.offsets(east, north)
        if self.outline:
            return _outside(self.rim(), along + 1j * across)
        along, across = np.maximum(np.abs(along) - self.length / 2, 0), np.maximum(np.abs(across) - self.width / 2, 0)
        return np.sqrt(along * along + across * across)

    def corners(self, margin: float = 0.0) -> np.ndarray:
        """East and north, as two rows, of the corners of a rectangle that clears the top face by `margin`."""
        back, front, left, right = -self.length / 2, self.length / 2, -self.width / 2, self.width / 2
        if self.outline:
            rim = self.rim()
            back, front, left, right = rim.real.min(), rim.real.max(), rim.imag.min(), rim.imag.max()
        along, across = np.array([[front + margin, back - margin], [right + margin, left - margin]])
        return self.points(along[[0, 0, 1, 1]] + 1j * across[[0, 1, 1, 0]])

    def shifted(self, along: float, across: float) -> Geometry:
        sin, cos = math.sin(self.strike), math.cos(self.strike)
        return self._replace(east=self.east + along * sin + across * cos, north=self.north + along * cos - across * sin)

    def turned(self) -> Geometry:
        """The same top face with its axes swapped, over an upright box."""
        return self._replace(length=self.width, width=self.length, strike=self.strike + math.pi / 2, cot=0.0)

    def lengthwise(self) -> Geometry:
        """The box with its strike along its longer side."""
        return self.turned() if self.width > self.length else self

    @property
    def reach(self) -> float:
        """The depth that sets the width of the anomaly: the centre of a thin body, near the top of a tall one."""
        return self.top + 0.5 * self.height * self.top / (self.top + self.height)

    @property
    def extent(self) -> float:
        """The half-width of the anomaly across its narrow way, from the body's depth and its size."""
        return math.hypot(self.reach, min(self.length, self.width) / 2)

    @property
    def long(self) -> bool:
        """Whether its anomaly is a line rather than a patch."""
        return max(self.length, self.width) > LONG * self.extent


@lru_cache(maxsize=16)
def harmonics(outline: tuple[complex, ...], count: int) -> np.ndarray:
    """What each lobe adds to the log of each corner's radius: cos 3θ, sin 3θ, cos 4θ and so on, a row for each.

    All corners at one bearing move alike, so an outline never comes to cross itself.
    """
    lobe = np.arange(count)[:, None]
    return np.cos((FIRST_LOBE + lobe // 2) * np.angle(outline) - math.pi / 2 * (lobe % 2))


def area(ring: np.ndarray) -> float:
    """Of a polygon of complex corners; negative if they turn from the imaginary axis to the real one."""
    return float((ring.conj() * np.roll(ring, -1)).imag.sum() / 2)


def _outside(ring: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The distance of points from a polygon, both complex; zero inside it."""
    flat, sides = np.ravel(points), (np.roll(ring, -1) - ring)[:, None]
    out, step = np.empty(flat.size), PAIRS // ring.size + 1
    for first in range(0, flat.size, step):
        x, y = (part(flat[first : first + step]) - part(ring)[:, None] for part in (np.real, np.imag))
        share = np.clip((x * sides.real + y * sides.imag) / (np.abs(sides) ** 2 + 1e-200), 0, 1)
        nearest = ((x - share * sides.real) ** 2 + (y - share * sides.imag) ** 2).min(axis=0)
        above = y > 0
        crossed = (above != np.roll(above, -1, axis=0)) & ((y * sides.real > x * sides.imag) == above)
        out[first : first + step] = np.sqrt(nearest) * (crossed.sum(axis=0) % 2 == 0)
    return out.reshape(np.shape(points))
