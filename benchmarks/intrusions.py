"""Seeded synthetic intrusions, whose rocks are none of the fitted shapes.

Each is a stack of slices on a lobed outline that widens or narrows downward, unevenly magnetized. Its field is
summed in the Fourier domain, so it owes nothing to the kernels of the fit.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import fft, interpolate, ndimage

from ..core import Body, Grid, MainField, Mesh
from ..core.survey.field import unit_vector
from .scenes import CELL, Scene, Target, geology

SIDE = 176  # cells
FINE = 2  # voxels along a cell
SLICES = 8
RADII = ((2.0, 4.0), (1.5, 3.0), (0.8, 1.5), (0.4, 0.8))  # depths, for the body in each quarter of the grid
LINES = 3  # cells between the flight lines of every other scene


def make_intrusions(seed: int) -> Scene:
    """Four intrusions 3 to 6 cells below the sensor, with peaks of 100 to 300 nT in 1 to 3 nT of geology.

    Half are remanent. Walls lean by up to 15°, the magnetization varies by a quarter, and a third of the bodies are
    half or twice as strong below their upper part. A scene of odd seed is gridded from lines by splines.
    """
    rng = np.random.default_rng([seed, 11])
    mesh = Mesh.regular((SIDE, SIDE), CELL)
    field = MainField(float(rng.choice([0, 4, -10, 20, -35, 50, -65, 85])), rng.uniform(-20, 20))
    height = rng.uniform(0.5, 1.5) * CELL
    values = rng.uniform(1, 3) * geology(rng, mesh.shape, rng.uniform(2.5, 3.5), rng.uniform(1, 3))
    targets = []
    for quarter, radii in zip(rng.permutation(4), RADII):
        east, north = (np.array(divmod(quarter, 2)) * 0.44 + 0.28 + rng.uniform(-0.02, 0.02, 2)) * SIDE * CELL
        top = rng.uniform(3, 6) * CELL
        body, anomaly = _intrusion(rng, field, complex(east, north), top, rng.uniform(*radii) * top, height)
        values += anomaly * rng.uniform(100, 300) / np.abs(anomaly).max()
        targets.append(Target("stock", body))
    values += rng.normal(0, 0.4, mesh.shape)
    if seed % 2:
        flown = np.unique(np.r_[0:SIDE:LINES, SIDE - 1])
        values = interpolate.CubicSpline(flown, values[:, flown], axis=1)(np.arange(SIDE))
    return Scene(Grid(values, mesh), field, height, targets)


def _intrusion(
    rng: np.random.Generator, field: MainField, centre: complex, top: float, radius: float, height: float
) -> tuple[Body, np.ndarray]:
    """A body with the true top, and its anomaly in any unit."""
    orders = np.arange(2, 8)
    lobes = (rng.normal(size=orders.size) + 1j * rng.normal(size=orders.size)) * 0.35 / orders**1.5

    def rim(bearing: np.ndarray) -> np.ndarray:
        return radius * np.exp(sum((lobe * np.exp(1j * order * bearing)).real for lobe, order in zip(lobes, orders)))

    direction = field.inclination, field.declination
    if rng.random() < 0.5:
        direction = math.degrees(math.asin(rng.uniform(-1, 1))), rng.uniform(-180, 180)
    nodes, size = np.arange(SIDE * FINE) * CELL / FINE, 2 * SIDE * FINE
    offsets = nodes + 1j * nodes[:, None] - centre
    inside = (rim(np.angle(offsets)) - np.abs(offsets)) * FINE / CELL  # voxels from the rim
    grain = ndimage.gaussian_filter(rng.normal(size=offsets.shape), 0.7 * top * FINE / CELL)
    grain = np.exp(0.25 * grain / grain.std())
    east, north = (2 * np.pi * f(size, CELL / FINE) for f in (fft.rfftfreq, fft.fftfreq))
    k = np.hypot(east, north[:, None]) + 1e-20
    depths = top * np.geomspace(1, rng.uniform(2.5, 9), SLICES + 1)
    lean, lower = math.tan(math.radians(rng.uniform(-8, 15))), rng.choice([1, 1, 1, 1, 0.5, 2])
    spectrum = np.zeros(k.shape, complex)
    for upper, base in zip(depths, depths[1:]):
        rock = np.clip(inside + lean * ((upper + base) / 2 - top) * FINE / CELL + 0.5, 0, 1) * grain
        strength = lower if upper > 2 * top else 1
        spectrum += strength * fft.rfft2(rock, (size, size)) * (np.exp(-k * upper) - np.exp(-k * base))
    for x, y, z in (unit_vector(*direction), unit_vector(field.inclination, field.declination)):
        spectrum *= z + 1j * (x * east + y * north[:, None]) / k
    bearings = np.linspace(0, 2 * math.pi, 72, endpoint=False)
    ring = rim(bearings) * np.exp(1j * bearings)
    sizes = np.ptp(ring.imag), np.ptp(ring.real), depths[-1] - top
    outline = tuple(zip(ring.real, ring.imag))
    body = Body("stock", centre.real, centre.imag, top - height, *sizes, 0, 90, 1, *direction, outline)
    return body, fft.irfft2(spectrum, (size, size))[: SIDE * FINE : FINE, : SIDE * FINE : FINE]
