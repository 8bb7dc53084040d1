"""The synthetic ground, and the survey flown over it. The place is real; nothing in it is.

Hills of sandstone cover a basement that deepens to the east. The basement holds a stock, a bent dyke and the contact
of a magnetic gneiss, all cut off at its surface, and a reversely magnetized pipe. Positions are metres east and north
of the survey's centre.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from ...core import Body, Grid, MainField, Mesh, Readings, Terrain
from ...core.shapes.forward import field_at
from ...core.shapes.spine import along

# Near the magnetic equator, where an anomaly is a low that lies beside its body, and reduction to the pole fails.
MAIN_FIELD = MainField(6.0, -1.0)
HALF = 4600.0, 3000.0  # of the survey's width and height
SPACING, TIES, STEP = 200.0, 1400.0, 25.0  # between lines, between ties, and between readings
CLEARANCE = 80.0  # above the smoothed ground, which is all that an aircraft can follow
LAND = Mesh.regular((160, 224), 50.0, origin=(-5575.0, -3975.0))  # the survey, and room around it
NOISE, LEVEL_ERROR, BASEMENT_NOISE = 0.2, 3.0, 6.0  # nT
ROUGHNESS = 3.0  # the power of the basement's magnetization falls with this power of wavenumber
SEED = 2020


def ground(east: ArrayLike, north: ArrayLike, *, smoothed: bool = False) -> np.ndarray:
    """Elevation."""
    x, y = np.divide(east, 1000), np.divide(north, 1000)
    hills = 28 * np.sin(0.9 * x + 0.5 * y + 1) + 20 * np.cos(0.4 * x - 1.2 * y)
    return 320 + hills + (0 if smoothed else 9 * np.sin(2.6 * x + 1.3 * np.sin(1.7 * y)) * np.cos(2.1 * y + 0.6 * x))


def cover(east: ArrayLike, north: ArrayLike) -> np.ndarray:
    """The depth of the basement below the ground."""
    basement = 185 - 50 * np.tanh((np.add(east, 0.3 * np.asarray(north)) - 600) / 2600)
    return ground(east, north) - basement - 0.6 * (ground(east, north, smoothed=True) - 320)


def _bent(shape: str, points: np.ndarray, width: float, dip: float, magnetization: float) -> Body:
    """An induced body along a line, whose top follows the basement's surface."""
    east, north = points[len(points) // 2]
    length, direction = (
        float(np.hypot(*np.diff(points, axis=0).T).sum()),
        (MAIN_FIELD.inclination, MAIN_FIELD.declination),
    )
    body = along(
        Body(shape, east, north, 0, length, width, 3000, 90, dip, magnetization, *direction), points - (east, north)
    )
    parts = tuple(replace(part, top=float(cover(east + part.east, north + part.north))) for part in body.parts)
    return replace(body, top=float(cover(east, north)), parts=parts)


def _stock(east: float, north: float) -> Body:
    turn = np.linspace(0, 2 * np.pi, 36, endpoint=False)
    rim = (1 + 0.16 * np.cos(3 * turn + 0.6) + 0.08 * np.sin(2 * turn)) * (820 * np.cos(turn) + 560j * np.sin(turn))
    rim *= np.exp(0.3j)
    top, outline = round(float(cover(east, north))), tuple(zip(rim.real.tolist(), rim.imag.tolist()))
    return Body(
        "stock", east, north, top, 1100, 1700, 3000, 0, 90, 1.0, MAIN_FIELD.inclination, MAIN_FIELD.declination, outline
    )


_x, _far = np.linspace(-4000, 4000, 33), np.linspace(-7000, 7000, 36)
DYKE_LINE = np.column_stack([_x, -350 + 0.2 * _x + 330 * np.sin(_x / 1250)])
CONTACT_LINE = np.column_stack([_far, -2000 + 0.04 * _far + 230 * np.cos(_far / 1400)])
STOCK = _stock(-2300.0, 1350.0)
DYKE = _bent("dyke", DYKE_LINE, 40, 70, 4.0)
CONTACT = _bent("contact", CONTACT_LINE, 0, 90, 0.8)
PIPE = Body("pipe", 1500.0, 1850.0, round(float(cover(1500, 1850))), 320, 320, 2500, 0, 90, 4.0, -35, 160)
BODIES = STOCK, DYKE, CONTACT, PIPE
# Each hole was drilled to the basement: into the stock, into the dyke, and into neither.
HOLES = {"SYN-1": (STOCK.east + 150, STOCK.north - 80), "SYN-2": tuple(DYKE_LINE[16]), "SYN-3": (3400.0, -900.0)}


def elevations() -> np.ndarray:
    """The ground, on the cells of LAND."""
    return ground(*LAND.lattice())


def fly() -> Readings:
    """Lines to the north and south by turns, then ties. They wander, and each is a little off level."""
    random = np.random.RandomState(SEED)  # the one generator whose numbers numpy never changes
    tracks: list[np.ndarray] = []
    for axis, spacing in enumerate((SPACING, TIES)):
        run = np.arange(-HALF[1 - axis], HALF[1 - axis] + 1, STEP)
        count = int(HALF[axis] // spacing)
        for number in range(-count, count + 1):
            side = number * spacing + 12 * np.sin(run / 900 + random.uniform(0, 2 * np.pi))
            track = np.array([side, run] if axis == 0 else [run, side])[:, :: 1 if number % 2 else -1]
            tracks.append(np.vstack([track, np.full(run.size, len(tracks))]))
    east, north, numbers = np.hstack(tracks)
    line = numbers.astype(int)
    terrain = Terrain(Grid(ground(*LAND.lattice(), smoothed=True) + CLEARANCE, LAND), Grid(elevations(), LAND))
    up = terrain.sensor_at(east, north)
    value = field_at(BODIES, LAND, MAIN_FIELD, east, north, terrain=terrain)
    value += _basement(east, north, up - ground(east, north) + cover(east, north), random)
    value += random.normal(0, LEVEL_ERROR, len(tracks))[line] + random.normal(0, NOISE, east.size)
    return Readings(east, north, value, line, up)


def _basement(east: np.ndarray, north: np.ndarray, distance: np.ndarray, random: np.random.RandomState) -> np.ndarray:
    """The field of unevenly magnetized rock, taken at each reading as if its top were level, `distance` below."""
    ky, kx = np.meshgrid(*(2 * np.pi * fft.fftfreq(size, LAND.cell) for size in LAND.shape), indexing="ij")
    k = np.maximum(np.hypot(kx, ky), 2 * np.pi / 2500)  # longer waves are a regional field, which surveys remove
    inclination, declination = np.radians([MAIN_FIELD.inclination, MAIN_FIELD.declination])
    tilt = np.sin(inclination) + 1j * np.cos(inclination) * (kx * np.sin(declination) + ky * np.cos(declination)) / k
    spectrum = fft.fft2(random.standard_normal(LAND.shape)) * k ** (-ROUGHNESS / 2) * tilt**2
    levels = np.linspace(distance.min(), distance.max(), 16)
    stack = np.array([fft.ifft2(spectrum * np.exp(-k * level)).real for level in levels])
    index = np.interp(distance, levels, range(len(levels))), *LAND.index(east, north)[::-1]
    field = ndimage.map_coordinates(stack, index, mode="nearest")
    return BASEMENT_NOISE * field / field.std()


def outline(body: Body) -> np.ndarray:
    """The line along a body's top, or round it."""
    if body.parts:
        line = DYKE_LINE if body is DYKE else CONTACT_LINE
        return line[np.abs(line[:, 0]) <= HALF[0]]
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * body.width / 2
    ring = np.add(body.outline or square, (body.east, body.north))
    return np.vstack([ring, ring[:1]])


def units() -> list[tuple[str, np.ndarray]]:
    """The outline of each unit of the basement, youngest first: each covers those after it."""
    (east, north), far = HALF, 3 * HALF[0]
    gneiss = np.vstack([CONTACT_LINE, [(far, -far), (-far, -far)]])
    everywhere = np.array([(-east, -north), (east, -north), (east, north), (-east, north)])
    return [("Granodiorite", outline(STOCK)), ("Gneiss", gneiss), ("Schist", everywhere)]
