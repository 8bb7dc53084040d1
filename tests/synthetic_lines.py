"""Synthetic flight lines over known bodies."""

import numpy as np
from magwavelet.core import Body, MainField, Mesh, Readings
from magwavelet.core.shapes.solid import Survey

FIELD = MainField(25, -8)
CLEARANCE = 50.0


def sphere(east, north, depth, size=1.0):
    """Induced, with a peak of some hundred nT. `size` scales the whole scene."""
    diameter = 0.4 * (depth + CLEARANCE)
    place = np.multiply((east, north, depth - diameter / 2, diameter, diameter, diameter), size)
    return Body("sphere", *place, 0, 90, 50.0, FIELD.inclination, FIELD.declination)


def dipole(body, east, north, up):
    """The closed form of an induced sphere's anomaly, under ground at elevation 0."""
    i, d = np.radians([body.inclination, body.declination])
    x, y, z = east - body.east, north - body.north, -up - body.depth
    along, square = np.cos(i) * (x * np.sin(d) + y * np.cos(d)) + z * np.sin(i), x * x + y * y + z * z
    return 100 * body.magnetization * body.volume * (3 * along**2 / square - 1) / square**1.5


def flown(spheres, half=1500.0, spacing=150.0, azimuth=20.0, offsets=2.0, size=1.0, seed=0):
    """Wavering lines, flown to and fro at uneven heights over level ground, each with a level error."""
    rng = np.random.default_rng(seed)
    along, across = np.meshgrid(np.arange(-half, half, 12.0), np.arange(-half, half + 1, spacing) + spacing / 2)
    along[::2] = along[::2, ::-1]
    line = np.indices(along.shape)[0].ravel()
    along, across = along.ravel(), across.ravel() + 8 * np.sin(along.ravel() / 300 + 2 * line)
    place = size * (across + 1j * along) * np.exp(-1j * np.radians(azimuth))
    up = size * (CLEARANCE + 12 * np.sin(along / 170 + 5 * line))
    value = sum(dipole(body, place.real, place.imag, up) for body in spheres) + rng.normal(0, 0.2, line.size)
    value += rng.normal(0, offsets, line.max() + 1)[line]
    return Readings(place.real, place.imag, value, line, up, np.zeros(line.size))


def level_survey(shape=(80, 80), cell=25.0):
    return Survey(Mesh.regular(shape, cell, origin=(-shape[1] * cell / 2, -shape[0] * cell / 2)), FIELD, CLEARANCE)
