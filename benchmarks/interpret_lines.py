"""`interpret_lines` beside gridding first, and at ten times the size: python -m magwavelet.benchmarks.interpret_lines

Synthetic bodies are flown along lines whose spacing is about their depth, each with a level error. The other methods
get a grid of cubic splines across the same lines, without those errors. Times are processor seconds on one thread.
"""

from __future__ import annotations

import argparse
import math
import resource
import time
from dataclasses import replace
from typing import Callable

import numpy as np
from scipy import interpolate

from ..core import Grid, Readings, Settings, Source, interpret_grid, interpret_lines
from ..core.interpret.lines import anomaly_at
from ..core.shapes.solid import Survey
from .scale import apart
from .scenes import CELL, Scene, make_scene
from .scoring import score, total
from .timing import print_machine, print_table

SPACING = 4 * CELL
PER_CELL = 6  # readings along a line
SIDE, BODIES = 176, 8  # cells along a scene, and the bodies in it
NOISE, LEVELS = 0.4, 2.0  # nT, of a reading and of a line


def flown(scene: Scene, seed: int) -> tuple[Readings, Scene]:
    """North-south lines over a scene's bodies, and the scene with the grid that splines make of them."""
    rng, mesh = np.random.default_rng(seed), scene.grid.mesh
    across = np.arange(0, (mesh.shape[1] - 1) * CELL, SPACING) + CELL
    north, east = np.meshgrid(np.arange((mesh.shape[0] - 1) * PER_CELL + 1) * CELL / PER_CELL, across)
    line = np.indices(east.shape)[0].ravel()
    readings = Readings(east.ravel(), north.ravel(), np.zeros(line.size), line)
    value = anomaly_at([t.body for t in scene.targets], Survey(mesh, scene.main_field, scene.sensor_height), readings)
    value += rng.normal(0, NOISE, value.size)
    splines = interpolate.CubicSpline(across, value.reshape(east.shape)[:, ::PER_CELL], extrapolate=False)
    grid = Grid(splines(np.arange(mesh.shape[1]) * CELL).T, mesh)
    return replace(readings, value=value + rng.normal(0, LEVELS, across.size)[line]), replace(scene, grid=grid)


def on_grid(spacing: float | None) -> Callable[[Readings, Scene], list[Source]]:
    return lambda _, s: interpret_grid(s.grid, s.main_field, Settings(s.sensor_height, line_spacing=spacing))


def on_lines(readings: Readings, scene: Scene) -> list[Source]:
    return interpret_lines(readings, scene.main_field, Settings(scene.sensor_height))


def errors_of(errors: np.ndarray) -> str:
    return "{:.1f} / {:.1f}".format(*100 * np.quantile(errors, [0.5, 0.9]))


def method_row(name: str, method: Callable[..., list[Source]], surveys: list[tuple[Readings, Scene]]) -> list[object]:
    began = time.process_time()
    result = total([score(method(readings, scene), scene) for readings, scene in surveys])
    seconds, (error, sd) = time.process_time() - began, np.transpose([(hit.error, hit.sd) for hit in result.hits])
    found, false = f"{len(result.hits)} of {result.bodies}", len(result.repeats) + len(result.strays)
    return [
        name,
        found,
        false,
        errors_of(error),
        f"{100 * np.mean(error <= 2 * sd):.0f}",
        f"{seconds / len(surveys):.2f}",
    ]


def euler_row(surveys: list[tuple[Readings, Scene]]) -> list[object]:
    from .euler import RECIPES, euler_errors

    began = time.process_time()
    errors = np.hstack([euler_errors(scene) for _, scene in surveys])
    seconds = (time.process_time() - began) / len(RECIPES) / len(surveys)
    name = f"Splines, Harmonica's Euler: told each place and index, best of {len(RECIPES)} settings"
    return [name, "", "", errors_of(min(errors, key=np.median)), "", f"{seconds:.2f}"]


def size_row(times: int) -> list[object]:
    side = round(SIDE * math.sqrt(times))
    readings, scene = flown(make_scene(0, "clean", (side, side), BODIES * times), 0)
    row = method_row(f"{len(readings):,}", on_lines, [(readings, scene)])
    return [*row, f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=4, help="for the comparison (default: 4)")
    parser.add_argument("--sizes", type=int, nargs="*", default=(3, 30), help="areas, in scenes (default: 3 30)")
    options = parser.parse_args()
    columns = ("Found", "False", "Depth error (%), median / 90th", "Within 2 sd (%)", "Time (s)")
    if options.scenes > 0:
        surveys = [flown(make_scene(seed, "clean", (SIDE, SIDE), BODIES), seed) for seed in range(options.scenes)]
        methods = {
            "`interpret_lines`": on_lines,
            "Splines, `interpret_grid` with the line spacing": on_grid(SPACING),
            "Splines, `interpret_grid` trusting every cell": on_grid(None),
        }
        rows = [*(method_row(name, method, surveys) for name, method in methods.items()), euler_row(surveys)]
        print_table(f"Synthetic flight lines, {options.scenes} scenes", ("Method", *columns), rows)
    if options.sizes:
        sizes = (apart(size_row, times) for times in options.sizes)
        print_table("`interpret_lines` on larger synthetic surveys", ("Readings", *columns, "Peak memory (MB)"), sizes)
    print_machine("harmonica")


if __name__ == "__main__":
    main()
