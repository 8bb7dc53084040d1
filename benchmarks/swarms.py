"""Bent dykes and contacts on seeded synthetic swarms, beside Euler deconvolution.

python -m magwavelet.benchmarks.swarms. The rocks are not the fitted forms: dykes dip, swell, thicken with depth, end at
any base and vary in magnetization, and some are remanent. They cross in textured ground.
"""

from __future__ import annotations

import argparse
import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import interpolate, ndimage
from scipy.spatial import cKDTree

from ..core import Body, Grid, MainField, Mesh, Settings, Source, Terrain, forward_model, interpret_grid, locate_sources
from ..core.fit.rating import QUALITIES
from ..core.survey.line_spacing import estimate_lines
from .scenes import CELL, geology
from .timing import print_machine, print_table

GROUNDS = ("level", "from lines", "mountains")
SIZE = 200  # cells
SPACING = 4  # cells between the lines that a grid is made from
NEAR = 0.6  # depths below the sensor, by which a trace may stray from the true line
RIM = 6  # cells at the edge that are not scored
PLACE = np.dtype([("at", complex), ("depth", float), ("below", float), ("index", int), ("number", int)])


@dataclass(frozen=True)
class Swarm:
    grid: Grid
    main_field: MainField
    settings: Settings
    terrain: Terrain | None
    truth: np.ndarray  # of `PLACE`, every two cells along each top


def make_swarm(seed: int, ground: str) -> Swarm:
    rng, mesh = np.random.default_rng([seed, GROUNDS.index(ground), 11]), Mesh.regular((SIZE, SIZE), CELL)
    field, height = (
        MainField(rng.uniform(-75, 75) * rng.choice([0.15, 1]), rng.uniform(-20, 20)),
        rng.uniform(0.8, 2) * CELL,
    )
    terrain = None
    if ground == "mountains":
        relief = 1.2 * CELL * geology(rng, mesh.shape, 4.5, 3)
        terrain = Terrain(
            Grid(ndimage.gaussian_filter(ndimage.maximum_filter(relief, 5), 4) + height, mesh), Grid(relief, mesh)
        )
    trends = np.radians(rng.uniform(55, 80) * rng.choice([-1, 1])) + np.radians([0, rng.uniform(40, 70)]) * rng.choice(
        [-1, 1]
    )
    places, bodies = [], []
    for number in range(7):
        own, line = _long_body(rng, "contact" if number == 3 else "dyke", trends[number % 2], number // 2, field)
        bodies += own
        places += [(complex(b.east, b.north), b.top, b.top + height, b.shape == "dyke", number) for b in line]
    values = forward_model(bodies, mesh, field, sensor_height=height, terrain=terrain)
    values += rng.uniform(1, 4) * geology(rng, mesh.shape, 3, height / CELL + 2) + rng.normal(0, 0.3, mesh.shape)
    if ground == "from lines":
        flown = np.append(np.arange(0, SIZE - 1, SPACING), SIZE - 1)
        values = interpolate.CubicSpline(flown, values[:, flown] + rng.normal(0, 0.3, flown.size), axis=1)(
            np.arange(SIZE)
        )
    truth, grid = np.array(places, PLACE), Grid(values, mesh)
    if terrain is not None:
        x, y = truth["at"].real, truth["at"].imag
        truth["below"] = truth["depth"] + terrain.sensor_at(x, y) - terrain.ground_at(x, y)
    lines = estimate_lines(grid)
    settings = (
        Settings(height) if lines is None else Settings(height, line_spacing=lines.spacing, line_azimuth=lines.azimuth)
    )
    return Swarm(grid, field, settings, terrain, truth)


def _long_body(
    rng: np.random.Generator, shape: str, trend: float, lane: int, field: MainField
) -> tuple[list[Body], list[Body]]:
    """All its pieces, and those of its top."""
    count = 170 if shape == "contact" else int(rng.uniform(45, 140))

    def wander(amount: float, width: float) -> np.ndarray:
        return amount * ndimage.gaussian_filter1d(rng.normal(size=count), width) * np.sqrt(3.5 * width)

    strike = trend + rng.normal(0, 0.08) + wander(0.2, 12)
    line = np.cumsum(2j * CELL * np.exp(-1j * strike))
    aside = (lane - 1.25 + rng.uniform(-0.2, 0.2)) * 42 + 1j * rng.uniform(-25, 25)
    line += CELL * (SIZE * (0.5 + 0.5j) + aside * np.exp(-1j * trend)) - line[count // 2]
    top = CELL * np.exp(rng.uniform(0, 1.7) + wander(0.2, 15))
    below, dip = top.mean() + CELL, 90 if shape == "contact" else rng.uniform(60, 120)
    width, base = rng.uniform(0.1, 0.8) * below * np.exp(wander(0.2, 6)), rng.uniform(5, 25) * below
    strength = rng.uniform(0.3, 1.5) * (0.5 if shape == "contact" else below / width.mean()) * np.exp(wander(0.25, 4))
    direction = (
        (field.inclination, field.declination) if rng.random() < 0.6 else (rng.uniform(-80, 80), rng.uniform(0, 360))
    )
    tops = [
        Body(shape, p.real, p.imag, z, 2 * CELL, w * (shape == "dyke"), base, np.degrees(s), dip, m, *direction)
        for p, z, w, s, m in zip(line, top, width, strike, strength)
    ]
    swell = rng.uniform(0, 0.4) * (shape == "dyke")
    shift = below / np.tan(np.radians(dip)) * np.exp(-1j * strike)
    roots = [
        replace(
            b, east=b.east + s.real, north=b.north + s.imag, top=b.top + below, magnetization=swell * b.magnetization
        )
        for b, s in zip(tops, shift)
    ]
    return tops + roots * (swell > 0), tops


def _inside(points: np.ndarray) -> np.ndarray:
    return np.maximum(*(np.abs(part / CELL - SIZE / 2) for part in (points.real, points.imag))) < SIZE / 2 - RIM


def score(sources: Sequence[Source], swarm: Swarm) -> dict[str, np.ndarray]:
    """For each true place whether it was traced, for those that were how well, and for each drawn one if it is true."""
    rows = [
        (start + (end - start) * share, number, s.depth, s.depth_sd, QUALITIES.index(s.quality), s.shape == "dyke")
        for number, source in enumerate(sources)
        for s in source.stretches
        for start, end in zip(np.array(s.line[:-1]) @ [1, 1j], np.array(s.line[1:]) @ [1, 1j])
        for share in np.arange(0, 1, CELL / max(abs(end - start), CELL))
    ]
    drawn, *columns = np.array([*rows, (1e9, 0, 0, 0, 0, 0)]).T
    truth = swarm.truth[_inside(swarm.truth["at"])]
    apart, nearest = cKDTree(np.c_[drawn.real, drawn.imag]).query(np.c_[truth["at"].real, truth["at"].imag])
    found = apart < NEAR * truth["below"]
    truth, (number, depth, sd, grade, dyke) = truth[found], np.real(columns)[:, nearest[found]]
    drawn = drawn[_inside(drawn)]
    apart, nearest = cKDTree(np.c_[swarm.truth["at"].real, swarm.truth["at"].imag]).query(np.c_[drawn.real, drawn.imag])
    shares = [np.unique(number[truth["number"] == n], return_counts=True)[1] for n in np.unique(truth["number"])]
    return {
        "found": found,
        "true": apart < np.hypot(NEAR * swarm.truth["below"][nearest], CELL),
        "pieces": np.array([(counts > 0.1 * counts.sum()).sum() for counts in shares]),
        "error": np.abs(depth - truth["depth"]) / truth["below"],
        "sd": sd / truth["below"],
        "grade": grade,
        "shape": dyke == truth["index"],
    }


def euler_errors(swarm: Swarm) -> np.ndarray:
    """[recipe, place]. Euler's equation is solved in a window on every fifth true place, with the true index."""
    from .euler import LIFTS, WINDOWS, field_and_gradient, harmonica

    truth, (east, north) = swarm.truth[_inside(swarm.truth["at"])][::5], swarm.grid.mesh.lattice()
    fields = {lift: field_and_gradient(swarm.grid.read(), lift, CELL) for lift in LIFTS}
    errors = np.zeros((len(LIFTS) * len(WINDOWS), truth.size))
    for row, (lift, window) in zip(errors, product(LIFTS, WINDOWS)):
        for at, place in enumerate(truth):
            reach = max(window * (place["below"] + lift * CELL), 1.5 * CELL)
            inside = (np.abs(east - place["at"].real) <= reach) & (np.abs(north - place["at"].imag) <= reach)
            euler = harmonica.EulerDeconvolution(structural_index=max(place["index"], 1e-3))
            euler.fit((east[inside], north[inside], np.full(inside.sum(), lift * CELL)), tuple(fields[lift][:, inside]))
            row[at] = abs(-euler.location_[2] / place["below"] - 1)
    return errors


def run_swarm(seed: int, ground: str) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], np.ndarray]:
    swarm = make_swarm(seed, ground)
    given = swarm.grid, swarm.main_field, swarm.settings
    fitted, located = (score(job(*given, terrain=swarm.terrain), swarm) for job in (interpret_grid, locate_sources))
    return fitted, located, euler_errors(swarm)


def pooled(scores: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {key: np.concatenate([one[key] for one in scores]) for key in scores[0]}


def depth_cells(s: dict[str, np.ndarray], which: np.ndarray | slice = slice(None)) -> list[str]:
    error, sd = s["error"][which], s["sd"][which]
    figures = (*np.percentile(error, [50, 90]), np.mean(error <= 2 * sd), np.median(sd)) if error.size else ()
    return [f"{100 * figure:.1f} %" for figure in figures] or ["–"] * 4


def line_cells(s: dict[str, np.ndarray]) -> list[str]:
    return [*(f"{100 * s[key].mean():.0f} %" for key in ("found", "true", "shape")), f"{s['pieces'].mean():.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=6, help="on each ground (default: 6)")
    parser.add_argument("--seed", type=int, default=1000, help="the first one (default: 1000); tune only on lower ones")
    options = parser.parse_known_args()[0]
    seeds, depth = (
        range(options.seed, options.seed + options.scenes),
        ("Median error", "90th percentile", "Truth within 2 sd", "Median sd"),
    )
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        results = {ground: list(zip(*pool.map(run_swarm, seeds, [ground] * len(seeds)))) for ground in GROUNDS}
    rows = []
    for ground, (fitted, located, euler) in results.items():
        best = min(np.hstack(euler), key=np.median)
        rows += [
            [ground, name, *line_cells(s), *depth_cells(s)]
            for name, s in (("Interpret grid", pooled(fitted)), ("Locate sources", pooled(located)))
        ]
        rows.append(
            [
                ground,
                "Euler",
                *["–"] * 4,
                *(f"{100 * error:.1f} %" for error in np.percentile(best, [50, 90])),
                "–",
                "–",
            ]
        )
    print_table(
        "Traces", ("Ground", "Method", "Length found", "Length true", "Shape right", "Pieces each", *depth), rows
    )
    print("\nEuler is told each place and its index, and has the best of its settings on each ground.")
    s = pooled([one for fitted, _, _ in results.values() for one in fitted])
    by_quality = (
        [name, f"{100 * np.mean(s['grade'] == i):.0f} %", *depth_cells(s, s["grade"] == i)]
        for i, name in enumerate(QUALITIES)
    )
    print_table("Traces by quality", ("Quality", "Length", *depth), by_quality)
    print(f"\nSynthetic swarms of seeds {seeds[0]} to {seeds[-1]} on each ground.")
    print_machine("harmonica")


if __name__ == "__main__":
    main()
