"""How `interpret_grid` grows with the area, and with a second worker: python -m magwavelet.benchmarks.scale

Two synthetic grids with the same density of bodies, one ten times the area of the other, are read from disk by
windows. Each run has a process of its own. Times are by the clock, so the machine must be otherwise idle.
"""

from __future__ import annotations

import argparse
import math
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ..core import Grid, Settings, Source, interpret_grid
from ..core.parallel.executors import open_executor
from .scenes import Scene, make_scene
from .scoring import score
from .timing import print_machine, print_table


@dataclass(frozen=True)
class FileCells:
    """Single-precision rows in a file, of which only a window is ever in memory."""

    path: Path
    shape: tuple[int, int]

    def __getitem__(self, window: tuple[slice, slice]) -> np.ndarray:
        return np.array(np.memmap(self.path, np.float32, "r", shape=self.shape)[window])


@dataclass(frozen=True)
class Run:
    sources: list[Source]
    seconds: float
    peak: float  # MB, of the calling process
    worker_peak: float  # MB, of the largest worker


def write_scene(path: Path, shape: tuple[int, int], count: int) -> Scene:
    scene = make_scene(0, "clean", shape, count)
    scene.grid.read().astype(np.float32).tofile(path)
    return replace(scene, grid=Grid(FileCells(path, shape), scene.grid.mesh))


def measure(scene: Scene, workers: int) -> Run:
    began = time.perf_counter()
    with open_executor(workers, warn=print) as executor:
        sources = interpret_grid(scene.grid, scene.main_field, Settings(scene.sensor_height), executor=executor)
    seconds = time.perf_counter() - began
    own, worker = (resource.getrusage(who).ru_maxrss / 1024 for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return Run(sources, seconds, own, worker)


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call in a new process, so that one step's peak memory is not counted in the next."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def row(scene: Scene, workers: int, run: Run) -> list[object]:
    result = score(run.sources, scene)
    memory = f"{run.peak:.0f}" + (f", and up to {run.worker_peak:.0f} in each worker" if run.worker_peak else "")
    cells, found = "{1:,} × {0:,}".format(*scene.grid.mesh.shape), f"{len(result.hits)} of {result.bodies}"
    return [cells, workers, f"{run.seconds:.1f}", memory, found, len(result.repeats), len(result.strays)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, nargs=2, default=(924, 690), metavar=("COLUMNS", "ROWS"))
    parser.add_argument("--bodies", type=int, default=25, help="on the smaller grid (default: 25)")
    parser.add_argument("--times", type=int, default=10, help="the larger grid's area over the smaller's (default: 10)")
    options = parser.parse_args()
    runs: list[Run] = []

    def measured(scene: Scene, workers: int) -> list[object]:
        runs.append(apart(measure, scene, workers))
        return row(scene, workers, runs[-1])

    with tempfile.TemporaryDirectory() as folder:
        scenes = []
        for at, times in enumerate((1, options.times)):
            columns, rows = (round(side * math.sqrt(times)) for side in options.size)
            scenes.append(apart(write_scene, Path(folder, f"{at}.f4"), (rows, columns), options.bodies * times))
        heading = ("Cells", "Workers", "Time (s)", "Peak memory (MB)", "Found", "Repeats", "False")
        table = (measured(scene, workers) for scene in scenes for workers in (1, 2))
        print_table("`interpret_grid` on synthetic grids read from disk", heading, table)
    small, small_two, large, large_two = runs
    same = small.sources == small_two.sources and large.sources == large_two.sources
    print(f"\n{options.times} times the area takes {large.seconds / small.seconds:.1f} times as long on one worker.")
    print(
        f"Two workers are {small.seconds / small_two.seconds:.2f} times as fast on the smaller grid, and "
        f"{large.seconds / large_two.seconds:.2f} on the larger, with {'the same' if same else 'DIFFERENT'} sources."
    )
    print_machine()
    raise SystemExit(not same)


if __name__ == "__main__":
    main()
