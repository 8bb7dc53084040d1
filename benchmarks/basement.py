"""The basement surface on seeded synthetic basins, beside windowed Euler deconvolution: accuracy, or --speed.

python -m magwavelet.benchmarks.basement needs Harmonica, which `make accuracy` installs in .venv-bench.
"""

from __future__ import annotations

import argparse
import tracemalloc
from collections.abc import Iterator, Sequence
from itertools import product

import harmonica
import numpy as np
from scipy import ndimage

from ..core import Borehole, Grid, MainField, Mesh, Settings, basement_depth
from ..core.survey.blocks import blocks
from .basins import CELL, LINE_SPACING, TEXTURES, Basin, flown, make_basin
from .euler import field_and_gradient
from .timing import median_times, print_machine, print_table, print_times

SCORED = np.s_[16:-16:4, 16:-16:4]
RECIPES = tuple(product((0.1, 0.5, 1.0), (12, 24)))  # Euler's index, and its window in cells
LIFT = 1.0  # cells of upward continuation, which calms its derivatives
SURE = 0.15  # of a solution's depth: the largest sd that is kept
SMOOTH = 10.0  # cells: the sd of the Gaussian that grids the solutions
# The texture, how many times deeper than usual, and whether the grid is made from lines.
GROUNDS = {
    **{texture: (texture, 1.0, False) for texture in TEXTURES},
    "patchy, 1 to 3 cells deep": ("patchy", 0.33, False),
    "patchy, 8 to 22 cells deep": ("patchy", 2.5, False),
    "patchy, gridded from lines": ("patchy", 1.0, True),
}


def euler_surface(values: np.ndarray, height: float, index: float, window: int) -> np.ndarray:
    """Depths below the ground, gridded from the solutions that are sure and lie inside their own window."""
    fields, (north, east) = field_and_gradient(values, LIFT, CELL), CELL * np.indices(values.shape)
    up, (total, count) = np.full(window**2, LIFT * CELL), np.zeros((2, *values.shape))
    for row, column in product(*(range(0, size - window + 1, window // 2) for size in values.shape)):
        block = np.s_[row : row + window, column : column + window]
        euler = harmonica.EulerDeconvolution(structural_index=index)
        euler.fit((east[block].ravel(), north[block].ravel(), up), tuple(field[block].ravel() for field in fields))
        x, y, z = euler.location_ / CELL
        inside = 0 <= x - column < window and 0 <= y - row < window
        if inside and np.sqrt(euler.covariance_[2, 2]) < -SURE * z * CELL:
            total[int(y), int(x)] += np.log(-z * CELL)
            count[int(y), int(x)] += 1
    mean = total.sum() / max(count.sum(), 1)
    total, count = (ndimage.gaussian_filter(each, SMOOTH) for each in (total, count))
    return np.exp((total + 1e-7 * mean) / (count + 1e-7)) - height


def ours(basin: Basin, values: np.ndarray, *, lines: bool = False, drilled: bool = False) -> np.ndarray:
    settings = Settings(basin.height, line_spacing=LINE_SPACING * CELL if lines else None, line_azimuth=90.0)
    holes = [Borehole(*hole) for hole in basin.holes] if drilled else []
    grid, field = (
        Grid(values, Mesh.regular((len(values), len(values)), CELL)),
        MainField(basin.inclination, basin.declination),
    )
    return basement_depth(grid, field, settings, boreholes=holes).read()


def accuracy_rows(seeds: Sequence[int]) -> Iterator[list[str]]:
    for ground, (texture, deeper, lines) in GROUNDS.items():
        scores = []
        for seed in seeds:
            basin = make_basin(seed, texture, deeper=deeper)
            values = flown(basin, seed) if lines else basin.values
            (free, free_sd), (tied, tied_sd) = (ours(basin, values, lines=lines, drilled=d) for d in (False, True))
            depths = [free, tied, *(euler_surface(values, basin.height, *recipe) for recipe in RECIPES)]
            sizes = free_sd, tied_sd, *(np.abs(depth - basin.depth) for depth in depths)
            scores.append([(100 * size / (basin.depth + basin.height))[SCORED].ravel() for size in sizes])
        free_sd, tied_sd, free, tied, *eulers = np.hstack(scores)
        cells = [ground]
        for errors, sd in ((free, free_sd), (tied, tied_sd)):
            cells += [_spread(errors), f"{np.median(sd):.0f}", f"{100 * np.mean(errors <= 2 * sd):.0f}"]
        yield [*cells, _spread(min(eulers, key=np.median))]


def _spread(errors: np.ndarray) -> str:
    return "{:.0f} / {:.0f}".format(*np.percentile(errors, [50, 90]))


class Repeated:
    """A grid of any size that takes no memory: one basin, mirrored again and again."""

    def __init__(self, values: np.ndarray, side: int) -> None:
        self.values, self.shape = np.pad(values, (0, len(values)), mode="symmetric"), (side, side)

    def __getitem__(self, window: tuple[slice, slice]) -> np.ndarray:
        return self.values[np.ix_(*(np.arange(axis.start, axis.stop) % len(self.values) for axis in window))]


def speed(sides: Sequence[int]) -> None:
    basin = make_basin(0, "patchy", 768)
    work = {
        "Depth to basement": lambda: ours(basin, basin.values),
        "with eight boreholes": lambda: ours(basin, basin.values, drilled=True),
        "Windowed Euler, one setting": lambda: euler_surface(basin.values, basin.height, *RECIPES[2]),
    }
    print_times("Depth to basement on 768 × 768 cells", median_times(work, 1, warm_each=False), "harmonica")

    def peak(side: int) -> list[object]:
        tracemalloc.start()
        grid = Grid(Repeated(basin.values, side), Mesh.regular((side, side), CELL))
        surface = basement_depth(grid, MainField(basin.inclination, basin.declination), Settings(basin.height))
        surface.read(*blocks((side, side), 512)[0])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return [side, surface.nodes.stride, round(most / 1e6)]

    print_table("Its memory", ("Cells along a side", "Cells between nodes", "Peak (MB)"), map(peak, sides))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=5, help="on each ground (default: 5)")
    parser.add_argument("--seed", type=int, default=1000, help="the first one (default: 1000); tune only on lower ones")
    parser.add_argument("--speed", action="store_true", help="measure time and memory instead")
    parser.add_argument("--sides", type=int, nargs="+", default=[2800, 5600], help="of the grids for the memory")
    options = parser.parse_known_args()[0]  # make passes on the options of the other benchmarks too
    if options.speed:
        return speed(options.sides)
    columns = ("Error", "sd", "Within 2 sd")
    heading = ("Basement", *columns, *(f"Drilled: {name}" for name in columns), "Euler: error")
    print_table("Depth to basement", heading, accuracy_rows(range(options.seed, options.seed + options.scenes)))
    print("\nPer cent of the depth below the sensor: errors as median / 90th percentile, and the median sd.")
    print(f"Euler has the best of {len(RECIPES)} settings on each ground.")
    return print_machine("harmonica")


if __name__ == "__main__":
    main()
