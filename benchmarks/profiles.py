"""Accuracy of the profile methods on seeded synthetic lines: python -m magwavelet.benchmarks.profiles

The anomalies come from the 3-D kernels, which the profile methods do not use, so bodies have real widths and ends.
"""

from __future__ import annotations

import argparse
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, ndimage

from ..core import Body, MainField, Mesh, Profile, ProfileSettings, ProfileSource, interpret_profile
from ..core.interpret.profile_result import PROFILE_METHODS
from ..core.shapes.forward import field_at

STATIONS, STEP, HEIGHT = 600, 20.0, 50.0
ENDLESS = 3e6  # metres
INDEX = {"sphere": 3, "cylinder": 2, "dyke": 1, "contact": 0}


@dataclass(frozen=True)
class Kind:
    """A kind of synthetic line. Noise is in nT, beside anomalies of 60 to 300 nT."""

    bodies: int
    white: float
    geology: float = 0.0
    ragged: bool = False  # uneven stations, and two gaps
    finite: bool = False  # wide dykes with a base


KINDS = {
    "clean": Kind(4, 1.0),
    "noisy": Kind(4, 4.0),
    "wide": Kind(4, 1.0, finite=True),
    "crowded": Kind(10, 1.0),
    "geology": Kind(4, 1.0, geology=8.0),
    "ragged": Kind(4, 1.0, geology=3.0, ragged=True),
}


def background(random: np.random.Generator, size: int) -> np.ndarray:
    """Correlated noise of unit standard deviation: a power law, seen from the sensor's height."""
    omega = 2 * np.pi * fft.rfftfreq(4 * size, 1.0)[1:]
    gain = np.append(0, omega ** -random.uniform(0.5, 1.2) * np.exp(-omega * HEIGHT / STEP))
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=4 * size)) * gain)[:size]
    return (noise - noise.mean()) / noise.std()


def random_body(random: np.random.Generator, north: float, field: MainField, finite: bool) -> Body:
    """A body of unit magnetization under a line that runs north."""
    shape = str(random.choice(list(INDEX), p=[0.1, 0.1, 0.7, 0.1] if finite else None))
    below = random.uniform(100, 300)
    size = below * random.uniform(0.1, 0.4)
    direction: dict[str, Any] = {"inclination": field.inclination, "declination": field.declination}
    if shape == "dyke":
        limits = ((0.8, 4), (2, 8)) if finite else ((0.02, 0.3), (1e3, 1e3))
        width, height = (below * random.uniform(low, high) for low, high in limits)
        dip = random.uniform(45, 135)
        return Body(shape, 0, north, below - HEIGHT, ENDLESS, width, height, 270, dip, **direction)
    if shape == "contact":
        return Body(shape, 0, north, below - HEIGHT, ENDLESS, 0, ENDLESS / 10, 270, **direction)
    length = size if shape == "sphere" else ENDLESS
    return Body(shape, 0, north, below - HEIGHT - size / 2, length, size, size, 270, **direction)


def synthetic_line(kind: Kind, seed: int) -> tuple[Profile, MainField, list[Body]]:
    """One seeded line, its main field and its bodies."""
    random = np.random.default_rng(seed)
    field = MainField(random.uniform(-90, 90), random.uniform(-30, 30))
    even = np.arange(STATIONS) * STEP
    along = even
    if kind.ragged:
        along = even + random.uniform(-0.45, 0.45, STATIONS) * STEP
        for start in random.uniform(0, even[-1], 2):
            along = along[(along < start) | (along > start + 15 * STEP)]
    values = kind.white * random.normal(size=along.size) + random.normal() * along / 200 + 45000
    values = values + kind.geology * np.interp(along, even, background(random, STATIONS))
    places = (np.arange(kind.bodies) + random.uniform(0.25, 0.75, kind.bodies)) / kind.bodies
    bodies = [random_body(random, (0.05 + 0.9 * place) * even[-1], field, kind.finite) for place in places]
    for body in bodies:
        own = field_at([body], Mesh.regular((12, 12), STEP), field, 0 * along, along, sensor_height=HEIGHT)
        near = np.abs(along - body.north) < 5 * (body.depth + HEIGHT)
        values += own * random.uniform(60, 300) / np.ptp(own[near])
    return Profile(along, values, 0.0), field, bodies


def pair(bodies: list[Body], sources: tuple[ProfileSource, ...]) -> list[tuple[Body, ProfileSource]]:
    """Each body with the nearest source within half a depth of its top."""
    left, pairs = list(sources), []
    for body in bodies:
        source = min(left, key=lambda s: abs(s.distance - body.north), default=None)
        if source and abs(source.distance - body.north) < (body.depth + HEIGHT + body.width) / 2:
            left.remove(source)
            pairs.append((body, source))
    return pairs


def noise_lines(count: int) -> dict[str, list[Profile]]:
    """Lines with no body: white, correlated and smooth noise, from two dozen stations to two thousand."""
    random = np.random.default_rng(0)
    sizes = [(24, 100, 500, 2000)[line % 4] for line in range(count)]
    makers = {
        "white": lambda size: random.normal(size=size),
        "correlated": lambda size: 8 * background(random, size) + random.normal(size=size),
        "smooth": lambda size: ndimage.gaussian_filter1d(random.normal(size=size + 40), 3)[20:-20],
    }
    return {name: [Profile(np.arange(n) * STEP, make(n)) for n in sizes] for name, make in makers.items()}


def main() -> None:
    """Print the tables of docs/profiles.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=40, help="of each kind")
    parser.add_argument("--seed", type=int, default=1000, help="of the first line")
    parser.add_argument("--method", choices=PROFILE_METHODS, default="default")
    options = parser.parse_args()
    settings = ProfileSettings(HEIGHT, options.method)
    print("| Lines | Found % | Right % | Depth error % | 90th centile % | Within 2 sd % ", end="")
    print("| sd % | N error | Dip error ° | ms a line |")
    print("|---" * 10 + "|")
    by_quality: dict[str, list[float]] = {"good": [], "fair": [], "poor": []}
    for name, kind in KINDS.items():
        pairs, count, began = [], Counter[str](), time.process_time()
        for seed in range(options.seed, options.seed + options.lines):
            profile, field, bodies = synthetic_line(kind, seed)
            sources = interpret_profile(profile, field, settings).sources
            pairs += pair(bodies, sources)
            count.update(bodies=len(bodies), sources=len(sources))
        error, sd = np.array([np.array([abs(s.depth - b.depth), s.depth_sd]) / (b.depth + HEIGHT) for b, s in pairs]).T
        for (_, source), own in zip(pairs, error):
            by_quality[source.quality].append(100 * own)
        index = [abs(s.N - INDEX[b.shape]) for b, s in pairs if s.N is not None and b.width < b.depth]
        dips = [
            abs((180 - s.dip if s.dip_dir == 180 else s.dip) - b.dip) for b, s in pairs if s.dip and b.shape == "dyke"
        ]
        print(
            f"| {name} | {100 * len(pairs) / count['bodies']:.0f} | {100 * len(pairs) / count['sources']:.0f} "
            f"| {100 * np.median(error):.1f} | {100 * np.quantile(error, 0.9):.1f} "
            f"| {100 * np.mean(error < 2 * sd):.0f} | {100 * np.median(sd):.1f} | {np.median(index):.2f} "
            f"| {f'{np.median(dips):.1f}' if dips else ''} "
            f"| {1e3 * (time.process_time() - began) / options.lines:.0f} |",
            flush=True,
        )
    for quality, errors in by_quality.items():
        if errors:
            median, worst = np.quantile(errors, [0.5, 0.9])
            print(f"{quality}: {len(errors)} rows, depth error {median:.1f} %, 90th centile {worst:.1f} %")
    for name, lines in noise_lines(2 * options.lines).items():
        found = [source.quality for line in lines for source in interpret_profile(line, None, settings).sources]
        print(f"{name} noise: {len(found)} sources on {len(lines)} lines {dict(Counter(found))}")


if __name__ == "__main__":
    main()
