"""`grid_lines` beside cubic interpolation and Harmonica: python -m magwavelet.benchmarks.gridding

Synthetic surveys of dipoles and of endless dykes, one to three line spacings below the sensor, are flown on level lines
that wander, each at its own height. The error is the sd of the grid's error over that of the field. Harmonica's
equivalent sources are given the best of six settings on each survey; `grid_lines` has none.
"""

from __future__ import annotations

import argparse
import time
import tracemalloc
from functools import partial
from itertools import product
from typing import Callable

import harmonica
import numpy as np
from scipy.interpolate import griddata

from ..core import Readings, grid_lines
from .timing import Work, median_times, print_machine, print_table

SPACING = 100.0
SETTINGS = tuple(product((SPACING, 2 * SPACING, 4 * SPACING), (0.01, 1.0)))  # the sources' depth, and the damping

Field = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def make_field(rng: np.random.Generator, side: float, dipoles: int, dykes: int) -> Field:
    places = rng.uniform(0.15 * side, 0.85 * side, (dipoles + dykes, 2))
    depths, turns = SPACING * rng.uniform(1, 3, len(places)), np.exp(2j * np.pi * rng.random(len(places)))
    dip = rng.uniform(-np.pi / 2, np.pi / 2)

    def field(east: np.ndarray, north: np.ndarray, up: np.ndarray) -> np.ndarray:
        total = np.zeros(np.shape(east))
        for number, ((x, y), depth, turn) in enumerate(zip(places, depths, turns)):
            offset = east - x + 1j * (north - y)
            if number < dipoles:
                squared, along = (
                    abs(offset) ** 2 + (up + depth) ** 2,
                    offset.imag * np.cos(dip) - (up + depth) * np.sin(dip),
                )
                total += 200 * depth**3 * (3 * along**2 / squared - 1) / squared**1.5
            else:  # a dyke's top is half as deep, since its field falls off more slowly
                total += (50 * depth * np.exp(2j * dip) / (depth / 2 + up - 1j * (offset * turn).real)).real
        return total

    return field


def fly(rng: np.random.Generator, field: Field, lines: int, samples: int) -> Readings:
    line = np.repeat(np.arange(lines), lines * samples)
    north = np.tile(np.arange(lines * samples) * SPACING / samples, lines)
    east = SPACING * (line + 0.08 * np.sin(north / (3 * SPACING) + rng.uniform(0, 7, lines)[line]))
    up = rng.uniform(-0.08, 0.08, lines)[line] * SPACING
    return Readings(east, north, field(east, north, up) + rng.normal(0, 0.5, len(up)), line, up)


def errors(seed: int, dipoles: int, dykes: int, lines: int = 20) -> list[float]:
    rng = np.random.default_rng(seed)
    field = make_field(rng, lines * SPACING, dipoles, dykes)
    readings = fly(rng, field, lines, 5)
    gridded, inner = grid_lines(readings), np.s_[6:-6, 6:-6]
    assert gridded.sensor is not None
    cells = tuple(axis[inner] for axis in (*gridded.grid.mesh.lattice(), gridded.sensor.read()))
    stations, true = (readings.east, readings.north, readings.up), field(*cells)
    grids = [gridded.grid.read()[inner], griddata(stations[:2], readings.value, cells[:2], "cubic")]
    for depth, damping in SETTINGS:
        grids.append(harmonica.EquivalentSources(damping, depth=depth).fit(stations, readings.value).predict(cells))
    ours, cubic, *peer = (100 * np.std(grid - true) / true.std() for grid in grids)
    return [ours, cubic, min(peer)]


def boosted(readings: Readings) -> None:
    """Harmonica's method for large surveys, with as many sources and cells as `grid_lines` has stations and cells."""
    sources = harmonica.EquivalentSourcesGB(1.0, depth=2 * SPACING, block_size=SPACING / 4, window_size=12 * SPACING)
    sources.fit((readings.east, readings.north, readings.up), readings.value)
    east, north = np.mgrid[0 : readings.east.max() : SPACING / 4, 0 : readings.north.max() : SPACING / 4]
    sources.predict((east, north, np.zeros_like(east)))


def survey(lines: int, samples: int) -> Readings:
    rng = np.random.default_rng(0)
    return fly(rng, make_field(rng, lines * SPACING, 12, 4), lines, samples)


def growth(lines: int) -> tuple[str, ...]:
    readings, began = survey(lines, 25), time.process_time()
    grid_lines(readings)
    seconds = time.process_time() - began
    tracemalloc.start()
    grid_lines(readings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{len(readings):,}", f"{seconds:.1f}", f"{peak / 1e6:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=4, help="of each kind")
    scenes = range(parser.parse_args().scenes)
    kinds = {"Dipoles": (6, 0), "Dykes": (0, 3), "Both": (6, 3)}
    rows = (
        (name, *(f"{error:.1f}" for error in np.mean([errors(seed, *counts) for seed in scenes], axis=0)))
        for name, counts in kinds.items()
    )
    print_table("Mean error of the grid (%)", ("Sources", "grid_lines", "Cubic", "Harmonica, best of six"), rows)
    readings = survey(40, 10)
    work: Work = {
        "grid_lines": partial(grid_lines, readings),
        "Harmonica, gradient-boosted": partial(boosted, readings),
    }
    times = median_times(work, 1, warm_each=False)
    print_table(f"{len(readings):,} readings", ("Method", "Time (s)"), ((k, f"{t:.1f}") for k, t in times.items()))
    print_table("Ten times the readings", ("Readings", "Time (s)", "Peak memory (MB)"), map(growth, (63, 200)))
    print_machine("harmonica")


if __name__ == "__main__":
    main()
