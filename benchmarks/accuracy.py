"""Accuracy on seeded synthetic scenes, beside Euler deconvolution: python -m magwavelet.benchmarks.accuracy

It needs Harmonica, which `make accuracy` installs in .venv-bench. The tables are Markdown.
"""

from __future__ import annotations

import argparse
import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

from ..core import Grid, MainField, Mesh, Settings, interpret_grid, locate_sources
from ..core.parallel.blas import one_thread
from .euler import RECIPES, euler_errors
from .intrusions import make_intrusions
from .scenes import CELL, GROUNDS, geology, make_scene
from .scoring import Hit, Score, score, total
from .timing import print_machine, print_table

QUALITIES = ("good", "fair", "poor")
NOISES = ("white", "correlated")
NOISE_SHAPE = (176, 176)
DEPTH = ("Median error", "90th percentile", "Truth within 2 sd", "Median sd")
BODY = ("Shape right", "Remanent direction: median error")
NOTES = """
Errors and sd are shares of the true depth below the sensor, at the point that the reported shape stands for; an
ellipsoid is compared centre to centre, and is left out of "shape right". A repeat is a second source on one body. On
cluttered ground a source on no listed body may be one of the weak real ones, so it is called extra, not false.
"""


@dataclass(frozen=True)
class Outcome:
    fitted: Score
    located: Score
    euler: np.ndarray  # [recipe, body]


def run_scene(seed: int, ground: str) -> Outcome:
    with one_thread():
        scene = make_scene(seed, ground) if ground in GROUNDS else make_intrusions(seed)
        given = scene.grid, scene.main_field, Settings(sensor_height=scene.sensor_height)
        return Outcome(score(interpret_grid(*given), scene), score(locate_sources(*given), scene), euler_errors(scene))


def run_noise(seed: int, noise: str) -> tuple[int, int]:
    """How many sources each method reports on a grid with no body."""
    rng = np.random.default_rng([seed, len(GROUNDS) + NOISES.index(noise)])
    values = rng.normal(0, 0.5, NOISE_SHAPE)
    if noise == "correlated":
        values += 4 * geology(rng, NOISE_SHAPE, rng.uniform(2.5, 3.5), rng.uniform(1, 3))
    given = Grid(values, Mesh.regular(NOISE_SHAPE, CELL)), MainField(rng.uniform(-90, 90), 0), Settings(CELL)
    with one_thread():
        return len(interpret_grid(*given)), len(locate_sources(*given))


def percent(shares: Sequence[float], percentile: float | None = None) -> str:
    """A percentile of shares, or the mean of yes-or-no values."""
    if not len(shares):
        return "–"
    if percentile is None:
        return f"{100 * np.mean(shares):.0f} %"
    return f"{100 * np.percentile(shares, percentile):.1f} %"


def depth_cells(hits: Sequence[Hit]) -> list[str]:
    errors, covered = [h.error for h in hits], [h.error <= 2 * h.sd for h in hits]
    return [percent(errors, 50), percent(errors, 90), percent(covered), percent([h.sd for h in hits], 50)]


def body_cells(hits: Sequence[Hit]) -> list[str]:
    angles = [h.direction for h in hits if h.direction is not None]
    direction = f"{np.median(angles):.1f}° ({len(angles)} given)" if angles else "–"
    return [percent([h.right_shape for h in hits if h.right_shape is not None]), direction]


def stray_cell(count: int, ground: str) -> str:
    return f"{count} extra" if ground == "cluttered" else str(count)


def count_cells(result: Score, ground: str) -> list[object]:
    return [f"{len(result.hits)} of {result.bodies}", len(result.repeats), stray_cell(len(result.strays), ground)]


def quality_rows(fitted: dict[str, Score]) -> Iterator[list[object]]:
    for ground, result in fitted.items():
        for quality in QUALITIES:
            hits = [hit for hit in result.hits if hit.quality == quality]
            counts = len(hits), result.repeats.count(quality), stray_cell(result.strays.count(quality), ground)
            yield [ground, quality, *counts, *depth_cells(hits), *body_cells(hits)]


def euler_row(ground: str, outcomes: Sequence[Outcome]) -> list[object]:
    """Euler's recipe with the least median error on this ground, beside the fit."""
    errors = np.hstack([outcome.euler for outcome in outcomes])
    best = int(np.argmin(np.median(errors, axis=1)))
    ours = depth_cells(total([outcome.fitted for outcome in outcomes]).hits)[:2]
    theirs = [percent(errors[best], percentile) for percentile in (50, 90)]
    return [ground, *ours, *theirs, *(f"{value:g}" for value in RECIPES[best])]


def report(outcomes: dict[str, list[Outcome]], noises: dict[str, list[tuple[int, int]]]) -> None:
    fitted = {ground: total([o.fitted for o in some]) for ground, some in outcomes.items()}
    located = {ground: total([o.located for o in some]) for ground, some in outcomes.items()}
    counts = ("Found", "Repeats", "False")
    print_table(
        "Interpret grid",
        ("Ground", *counts, *DEPTH, *BODY),
        ([g, *count_cells(s, g), *depth_cells(s.hits), *body_cells(s.hits)] for g, s in fitted.items()),
    )
    print(NOTES, end="")
    print_table("By quality", ("Ground", "Quality", *counts, *DEPTH, *BODY), quality_rows(fitted))
    print_table(
        "Locate sources, with no fit",
        ("Ground", *counts, *DEPTH),
        ([g, *count_cells(s, g), *depth_cells(s.hits)] for g, s in located.items()),
    )
    peer = ("Euler: median error", "Euler: 90th percentile", "Continued up (cells)", "Half-window (depths)")
    print_table(
        "Beside Euler deconvolution", ("Ground", *DEPTH[:2], *peer), map(euler_row, outcomes, outcomes.values())
    )
    print(f"\nEuler is told each body's place and index, and has the best of {len(RECIPES)} settings on each ground.")
    print("Its errors are over all bodies, and the fit's over those that it found.")
    print_table(
        "Sources reported in pure noise",
        ("Noise", "Grids", "Interpret grid", "Locate sources"),
        ([noise, len(some), *np.sum(some, axis=0)] for noise, some in noises.items() if some),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=20, help="on each ground (default: 20)")
    parser.add_argument("--noise", type=int, default=20, help="grids of each kind of pure noise (default: 20)")
    parser.add_argument("--seed", type=int, default=1000, help="the first one (default: 1000); tune only on lower ones")
    parser.add_argument("--grounds", nargs="+", choices=(*GROUNDS, "lobed"), default=(*GROUNDS, "lobed"))
    parser.add_argument("--workers", type=int, default=2, help="processes (default: 2)")
    options = parser.parse_args()
    if min(options.scenes, options.workers) < 1 or min(options.noise, options.seed) < 0:
        parser.error("--scenes and --workers must be 1 or more, and --noise and --seed 0 or more")
    seeds, noise_seeds = (range(options.seed, options.seed + count) for count in (options.scenes, options.noise))
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        scenes = {ground: pool.map(run_scene, seeds, [ground] * len(seeds)) for ground in options.grounds}
        noises = {noise: pool.map(run_noise, noise_seeds, [noise] * len(noise_seeds)) for noise in NOISES}
        report({key: list(some) for key, some in scenes.items()}, {key: list(some) for key, some in noises.items()})
    print(f"\nSynthetic scenes of seeds {seeds[0]} to {seeds[-1]} on each ground.")
    print_machine("harmonica")


if __name__ == "__main__":
    main()
