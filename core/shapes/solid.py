"""A body as the kernels see it: in the mesh's plane, with depths below the sensor and angles in radians."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..survey.field import MainField, MainFieldMap, angles, unit_vector
from ..survey.mesh import Mesh
from ..survey.terrain import Terrain
from .body import Body
from .geometry import Geometry, area
from .registry import KINDS
from .shape import Shape, circle

GRAZING = 1e-4  # of a body's size: a top level with the sensor is put this far below it, off the singular edges
ELLIPSE = 64  # corners of an outline that is given only its sizes
CHUNK = 2048  # stations at a time, so that the corner arrays stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Solid:
    """A body with the main field's direction at its place, both in the plane's own east-north-down frame."""

    shape: str
    geometry: Geometry
    magnetization: np.ndarray  # A/m, or the moment of a sphere
    field: np.ndarray
    level: float = 0.0  # the elevation from which its depths count: about that of the sensor above it

    @property
    def kind(self) -> Shape:
        return KINDS[self.shape]

    def anomaly(self, east: np.ndarray, north: np.ndarray, up: np.ndarray | None = None) -> np.ndarray:
        """The total-field anomaly in nT, at stations of elevation `up`, or on the body's own level."""
        g = self.geometry
        along, across = g.offsets(np.ravel(east), np.ravel(north))
        axes, out, chunk = g.axes(), np.empty(along.size), CHUNK // (1 + len(g.outline) // 12) + 1
        for first in range(0, along.size, chunk):
            some = slice(first, first + chunk)
            top = g.top if up is None else g.top + up.ravel()[some] - self.level
            kernel = self.kind.kernel(along[some], across[some], top, g)
            out[some] = (axes @ self.magnetization) @ kernel.weights(axes @ self.field) @ kernel.terms
        return out.reshape(np.shape(east))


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
        top = self.below_sensor(body.depth if body.kind.point else body.top)
        if top < 0:
            raise InputError(f"A {body.shape} at depth {body.depth:g} m lies above the sensor. Check its depth.")
        sizes = body.length * self.scale, body.width * self.scale, body.height * self.scale
        top = max(top, GRAZING * min(sizes[0], sizes[2]))
        if body.kind.point:
            geometry, vector = Geometry(body.east, body.north, top), vector * body.volume * self.scale**3
        else:
            cot = math.tan(math.radians(90 - body.dip))
            geometry = Geometry(body.east, body.north, top, *sizes, math.radians(body.strike + self.turn), cot)
        if body.kind.outlined:
            geometry = geometry._replace(cot=0.0, outline=_unit_outline(body))
        return Solid(body.shape, geometry, vector, self.field, self.level)

    def body(self, solid: Solid, diameter: float | None = None) -> Body:
        """The inverse of `solid`. A point's diameter is by default half its depth, or what fits under the ground."""
        g = solid.geometry
        strength = float(np.linalg.norm(solid.magnetization))
        inclination, declination = angles(solid.magnetization)
        direction = inclination, (declination - self.turn + 180) % 360 - 180
        top = self.below_ground(g.top)
        if solid.kind.point:
            size = diameter or max(min(g.top / self.scale / 2, 2 * top), g.top / self.scale / 20)
            strength /= solid.kind.fill * (size * self.scale) ** 3
            return Body(solid.shape, g.east, g.north, top - size / 2, size, size, size, 0.0, 90.0, strength, *direction)
        strike = (math.degrees(g.strike) - self.turn + 180 * (g.cot < 0)) % (360 if g.cot or solid.kind.face else 180)
        rim = g.rim() / self.scale
        sizes = float(np.ptp(rim.real)), float(np.ptp(rim.imag)), g.height / self.scale
        dip = 90 - math.degrees(math.atan(abs(g.cot)))
        rim *= np.exp(1j * (g.strike - math.radians(self.turn)))
        outline = tuple(zip(rim.imag.tolist(), rim.real.tolist())) if g.outline else ()
        return Body(solid.shape, g.east, g.north, top, *sizes, strike, dip, strength, *direction, outline)


def _unit_outline(body: Body) -> tuple[complex, ...]:
    """A body's outline as a `Geometry` holds it."""
    if not body.outline:
        return tuple(circle(ELLIPSE))
    rim = np.array(body.outline) @ [1j, 1] * np.exp(-1j * math.radians(body.strike))
    unit = 2 * (rim.real / body.length + 1j * rim.imag / body.width)
    return tuple(unit if area(unit) > 0 else unit[::-1])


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
