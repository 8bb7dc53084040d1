"""A body as the kernels see it: in the mesh's plane, with depths below the sensor and angles in radians."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Union

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..survey.field import MainField, MainFieldMap, angles, unit_vector
from ..survey.mesh import Mesh
from ..survey.terrain import Terrain
from .body import Body
from .kernels import Box, Dipole, Face

Coordinate = Union[float, np.ndarray]
Kernel = Union[Box, Dipole, Face]
KERNELS: dict[str, type[Kernel]] = {"sphere": Dipole, "contact": Face}  # every other shape is a Box
GRAZING = 1e-4  # of a body's size: a top level with the sensor is put this far below it, off the singular edges
LONG = 4.0  # extents: from this length on, the middle of a body hardly feels its ends
CHUNK = 2048  # stations at a time, so that the corner arrays stay in the processor's cache


class Geometry(NamedTuple):
    """A sphere is a point: its `top` is its centre and its sizes are zero."""

    east: float
    north: float
    top: float
    length: float = 0.0
    width: float = 0.0
    height: float = 0.0
    strike: float = 0.0
    cot: float = 0.0  # of the dip

    def axes(self) -> np.ndarray:
        """The rotation from east-north-down to along strike, across it and down."""
        sin, cos = math.sin(self.strike), math.cos(self.strike)
        return np.array([[sin, cos, 0], [cos, -sin, 0], [0, 0, 1]])

    def offsets(self, east: Coordinate, north: Coordinate) -> tuple[np.ndarray, np.ndarray]:
        """Distances of points from the centre of the top face, along strike and across it."""
        sin, cos = math.sin(self.strike), math.cos(self.strike)
        x, y = np.subtract(east, self.east), np.subtract(north, self.north)
        return x * sin + y * cos, x * cos - y * sin

    def distance(self, east: Coordinate, north: Coordinate) -> np.ndarray:
        """Horizontal distance of points from the top face."""
        along, across = self.offsets(east, north)
        along, across = np.maximum(np.abs(along) - self.length / 2, 0), np.maximum(np.abs(across) - self.width / 2, 0)
        return np.sqrt(along * along + across * across)

    def corners(self, margin: float = 0.0) -> np.ndarray:
        """East and north, as two rows, of the top face's corners when it is grown by `margin`."""
        half = np.array([[self.length / 2 + margin], [self.width / 2 + margin]]) * [[1, 1, -1, -1], [1, -1, -1, 1]]
        return self.axes()[:2, :2].T @ half + [[self.east], [self.north]]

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


@dataclass(frozen=True, eq=False)
class Solid:
    """A body with the main field's direction at its place, both in the plane's own east-north-down frame."""

    shape: str
    geometry: Geometry
    magnetization: np.ndarray  # A/m, or the moment of a sphere
    field: np.ndarray
    level: float = 0.0  # the elevation from which its depths count: about that of the sensor above it

    def anomaly(self, east: np.ndarray, north: np.ndarray, up: np.ndarray | None = None) -> np.ndarray:
        """The total-field anomaly in nT, at stations of elevation `up`, or on the body's own level."""
        along, across = self.geometry.offsets(np.ravel(east), np.ravel(north))
        axes, out = self.geometry.axes(), np.empty(along.size)
        for first in range(0, along.size, CHUNK):
            some = slice(first, first + CHUNK)
            kernel = kernel_of(
                self.shape,
                self.geometry,
                along[some],
                across[some],
                0.0 if up is None else up.ravel()[some] - self.level,
            )
            out[some] = (axes @ self.magnetization) @ kernel.weights(axes @ self.field) @ kernel.terms
        return out.reshape(np.shape(east))


def kernel_of(shape: str, geometry: Geometry, along: np.ndarray, across: np.ndarray, rise: Coordinate = 0.0) -> Kernel:
    """The kernel of a shape, at stations given in its own frame, `rise` above its level."""
    g = geometry
    return KERNELS.get(shape, Box)(along, across, g.top + rise, g.length, g.width, g.height, g.cot)


@dataclass(frozen=True)
class Site:
    """What converts between true units and the plane's at one place."""

    scale: float  # the plane's metres per true metre
    turn: float  # azimuth of true north in the plane, degrees
    sensor_height: float  # from the ground up to `level`
    main_field: MainField
    level: float = 0.0  # the elevation from which the plane's depths count
    ground: float | None = None  # its elevation, where that is known

    @property
    def field(self) -> np.ndarray:
        return self.direction(self.main_field.inclination, self.main_field.declination)

    def direction(self, inclination: float, declination: float) -> np.ndarray:
        return unit_vector(inclination, declination + self.turn)

    def below_sensor(self, depth: float) -> float:
        return (depth + self.sensor_height) * self.scale

    def below_ground(self, depth: float) -> float:
        return depth / self.scale - self.sensor_height

    def elevation(self, depth: float) -> float | None:
        """Of a point this many true metres below the ground."""
        return None if self.ground is None else self.ground - depth

    def solid(self, body: Body) -> Solid:
        vector = body.magnetization * self.direction(body.inclination, body.declination)
        top = self.below_sensor(body.depth if body.shape == "sphere" else body.top)
        if top < 0:
            raise InputError(f"A {body.shape} at depth {body.depth:g} m lies above the sensor. Check its depth.")
        sizes = body.length * self.scale, body.width * self.scale, body.height * self.scale
        top = max(top, GRAZING * min(sizes[0], sizes[2]))
        if body.shape == "sphere":
            geometry, vector = Geometry(body.east, body.north, top), vector * body.volume * self.scale**3
        else:
            cot = math.tan(math.radians(90 - body.dip))
            geometry = Geometry(body.east, body.north, top, *sizes, math.radians(body.strike + self.turn), cot)
        return Solid(body.shape, geometry, vector, self.field, self.level)

    def body(self, solid: Solid, diameter: float | None = None) -> Body:
        """The inverse of `solid`. The field of a sphere does not say its diameter: by default, half its depth."""
        g = solid.geometry
        strength = float(np.linalg.norm(solid.magnetization))
        inclination, declination = angles(solid.magnetization)
        direction = inclination, (declination - self.turn + 180) % 360 - 180
        top = self.below_ground(g.top)
        if solid.shape == "sphere":
            size = diameter or g.top / self.scale / 2
            strength /= math.pi / 6 * (size * self.scale) ** 3
            return Body("sphere", g.east, g.north, top - size / 2, size, size, size, 0.0, 90.0, strength, *direction)
        strike = (math.degrees(g.strike) - self.turn + 180 * (g.cot < 0)) % (
            360 if g.cot or solid.shape == "contact" else 180
        )
        sizes = g.length / self.scale, g.width / self.scale, g.height / self.scale
        dip = 90 - math.degrees(math.atan(abs(g.cot)))
        return Body(solid.shape, g.east, g.north, top, *sizes, strike, dip, strength, *direction)


@dataclass(frozen=True, eq=False)
class Survey:
    """Where and how a grid was measured."""

    mesh: Mesh
    main_field: MainField | MainFieldMap
    sensor_height: float  # above level ground, unless there is a terrain
    terrain: Terrain | None = None

    def on(self, mesh: Mesh) -> Survey:
        """The survey of another mesh in the same plane, with its part of the terrain in memory."""
        return replace(self, mesh=mesh, terrain=self.terrain and self.terrain.around(mesh))

    def up(self, east: np.ndarray, north: np.ndarray) -> np.ndarray | None:
        """The sensor's elevation at points of the plane; None where it is level."""
        return None if self.terrain is None else self.terrain.sensor_at(east, north)

    def site(self, east: float, north: float, level: float | None = None) -> Site:
        """Over a terrain, depths count from `level`, by default the sensor's elevation here."""
        distortion, field = self.mesh.distortion(east, north), self.main_field.at(east, north)
        if self.terrain is None:
            return Site(*distortion, self.sensor_height, field)
        ground = float(self.terrain.ground_at(east, north))
        level = float(self.terrain.sensor_at(east, north)) if level is None else level
        return Site(*distortion, level - ground, field, level, ground if self.terrain.known else None)

    def site_of(self, solid: Solid) -> Site:
        return self.site(solid.geometry.east, solid.geometry.north, solid.level)

    def place(self, body: Body, offsets: ArrayLike) -> np.ndarray:
        """East and north in the plane, a row for each offset from a body's point in true metres east and north."""
        scale, turn = self.mesh.distortion(body.east, body.north)
        z = np.asarray(offsets, float).reshape(-1, 2) @ [1, 1j] * scale * np.exp(-1j * math.radians(turn))
        return np.column_stack([z.real + body.east, z.imag + body.north])

    def offsets(self, east: float, north: float, points: ArrayLike) -> np.ndarray:
        """The inverse of `place`, for a body at this point."""
        scale, turn = self.mesh.distortion(east, north)
        z = (np.reshape(points, (-1, 2)) - [east, north]) @ [1, 1j] / scale * np.exp(1j * math.radians(turn))
        return np.column_stack([z.real, z.imag])

    def pieces(self, body: Body) -> list[Body]:
        """The straight bodies, placed in the plane, whose fields add up to this one's."""
        if not body.parts:
            return [body]
        places = self.place(body, [(piece.east, piece.north) for piece in body.parts]).tolist()
        return [replace(piece, east=east, north=north) for piece, (east, north) in zip(body.parts, places)]

    def solids(self, bodies: Iterable[Body]) -> list[Solid]:
        return [self.solid(piece) for body in bodies for piece in self.pieces(body)]

    def solid(self, body: Body) -> Solid:
        return self.site(body.east, body.north).solid(body)
