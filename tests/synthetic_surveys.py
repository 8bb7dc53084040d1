"""Small synthetic surveys for the tests of the grid pipeline. The kernels behind them are tested against physics."""

import numpy as np
from magwavelet.core import Body, Grid, MainField, Mesh, Settings, forward_model, interpret_grid

CELL, HEIGHT = 100.0, 100.0
FIELD = MainField(20, -5)
SIZES = {
    "sphere": (300, 300, 300),
    "block": (900, 600, 600),
    "plate": (1600, 1100, 60),
    "pipe": (200, 200, 4000),
    "dyke": (4500, 100, 2000),
    "cylinder": (4500, 150, 150),
}


def body(shape, east=0.0, north=0.0, top=300.0, field=FIELD, **changes):
    sizes = dict(zip(("length", "width", "height"), SIZES.get(shape, (1, 0, 1))))
    induced = {"magnetization": 2.0, "inclination": field.inclination, "declination": field.declination}
    return Body(
        shape, east, north, top, **{**sizes, "strike": 60, "dip": 65 if shape == "dyke" else 90, **induced, **changes}
    )


def survey(bodies, field=FIELD, shape=(90, 90), noise=0.004, seed=0):
    """A grid centred on the origin, with a regional slope and white noise in shares of the peak."""
    mesh = Mesh.regular(shape, CELL, origin=(-shape[1] * CELL / 2, -shape[0] * CELL / 2))
    values = forward_model(bodies, mesh, field, sensor_height=HEIGHT)
    peak = np.abs(values).max() or 1.0
    values += peak * (np.random.default_rng(seed).normal(0, noise, shape) + 1e-5 * mesh.lattice()[0])
    return Grid(values, mesh)


def settings(**options):
    return Settings(sensor_height=HEIGHT, **options)


def interpret(grid, field=FIELD, **options):
    return interpret_grid(grid, field, settings(**options))


def nearest(sources, true):
    return min(sources, key=lambda s: np.hypot(s.east - true.east, s.north - true.north))


def error(source, true):
    """Of the depth, as a share of the depth below the sensor."""
    return abs(source.depth - true.depth) / (true.depth + HEIGHT)
