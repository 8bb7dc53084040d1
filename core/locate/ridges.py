"""Ridges of the oriented wavelet's modulus, followed in position and strike.

Points are complex numbers here: east + i·north, in the plane's metres.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Callable, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..survey.blocks import Block
from ..survey.mesh import Mesh
from ..wavelets.oriented import LENGTH, STRIKES, OrientedTransform
from ..wavelets.prepare import fill_gaps

OCTAVES = (1, 2, 4)  # deeper lines are left to a coarser level of the grid
SEED = 2.7  # times the background. Noise reaches this here and there, and its sections then disagree
FAINT = 1.6  # times the background, below which a ridge is coasted over
CALM = 5.0  # samples over which the background is averaged
STEP = 2.0  # samples
COAST = 4  # steps: about the gap that a crossing or a fault leaves
TURN = 0.14  # radians at most in a step, a bend of fourteen samples' radius
SWERVE = 0.6  # samples sideways at most in a step
FADED = 0.12  # of its modulus so far: a ridge that falls so low has ended, however quiet the ground
SHORTEST = 2.6 * LENGTH  # samples: a compact anomaly draws a ridge almost this long
# A compact anomaly answers with the wavelet's own Gaussian, which is this wide at half its height and fades in this.
PEAK, SPOKE = 2.6 * LENGTH, 4.6 * LENGTH
APART = 2.0  # samples within which two ridges of one strike are one
PARALLEL = math.cos(math.radians(28))
MOST_STEPS = 150  # each way from a seed; longer ridges are linked from their parts


class Ridge(NamedTuple):
    points: np.ndarray
    scale: float  # metres: one sample of the octave that found it


def find_ridges(
    values: np.ndarray,
    region: Block,
    mesh: Mesh,
    field: np.ndarray,
    floor: float,
    known: Sequence[Ridge],
    poll: Callable[[], None],
) -> list[Ridge]:
    """The ridges in a region that do not repeat `known` ones, the finest first. `floor` is the least modulus, in nT."""
    values, mesh, found = values[region], mesh.window(*region), list(known)
    valid, transform = np.isfinite(values), OrientedTransform(fill_gaps(values), mesh.steps() / mesh.cell, OCTAVES[-1])
    for octave in OCTAVES:
        poll()
        if min(values.shape) < 2 * SHORTEST * octave:
            break
        scores = _Scores(*transform.modulus(octave), valid, mesh, octave, field, floor)
        poll()
        found += _distinct(scores.paths(), octave * mesh.cell, found)
    return found[len(known) :]


def tangents(points: np.ndarray) -> np.ndarray:
    """The unit direction of a line at each of its points."""
    step = np.concatenate([points[1:2] - points[:1], points[2:] - points[:-2], points[-1:] - points[-2:-1]])
    return step / np.maximum(np.abs(step), 1e-30)


def runs(mask: np.ndarray) -> Iterator[slice]:
    """Each unbroken run of true values."""
    padded = np.zeros(mask.size + 2, bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return map(slice, edges[::2], edges[1::2])


def median(values: np.ndarray) -> float:
    """Ten times quicker than numpy's on the few values of one line."""
    ranked = sorted(values.tolist())
    return (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2


def xy(points: np.ndarray) -> np.ndarray:
    """Complex points as rows of east and north."""
    return np.stack([points.real, points.imag], axis=-1)


class _Scores:
    """One octave's modulus, and the background that it must stand out of."""

    def __init__(
        self,
        modulus: np.ndarray,
        stride: np.ndarray,
        valid: np.ndarray,
        mesh: Mesh,
        octave: int,
        field: np.ndarray,
        floor: float,
    ) -> None:
        self.mesh, self.stride = mesh, stride
        self.to_index = np.linalg.inv(mesh.steps() / (octave * mesh.cell))[::-1] / stride[:, None]
        rows, columns = (
            np.minimum(np.rint(np.arange(n) * s), m - 1).astype(int)
            for n, s, m in zip(modulus.shape[1:], stride, valid.shape)
        )
        self.valid = valid[np.ix_(rows, columns)]
        self.log = np.log(modulus + np.float32(1e-3 * floor))
        # The quieter strikes tell of the ground, since lines raise the others.
        quiet = np.partition(self.log[::2], STRIKES // 6, axis=0)[STRIKES // 6]
        weight = ndimage.gaussian_filter(self.valid.astype(np.float32), CALM) + 1e-6
        self.background = np.maximum(ndimage.gaussian_filter(quiet * self.valid, CALM) / weight + 0.25, math.log(floor))
        self.background[~self.valid] = 1e3
        # Near the equator any rock answers most along the strikes that cross the main field.
        strikes = np.pi * np.arange(STRIKES) / STRIKES
        grain = field[2] ** 2 + (field[0] * np.cos(strikes) - field[1] * np.sin(strikes)) ** 2
        self.grain = (
            np.log(np.maximum(grain / np.sort(grain)[STRIKES // 3], 1)).clip(max=math.log(2)).astype(np.float32)
        )

    def _seeds(self) -> tuple[np.ndarray, np.ndarray]:
        rising = self.log - self.grain[:, None, None] - self.background > math.log(SEED)
        rising &= (self.log >= np.roll(self.log, 1, 0)) & (self.log > np.roll(self.log, -1, 0))
        strike, row, column = np.nonzero(rising[:, 1:-1, 1:-1])
        row, column = row + 1, column + 1
        here = self.log[strike, row, column]
        for down, right in ((0, 1), (1, 0), (1, 1), (1, -1), (0, -1), (-1, 0), (-1, -1), (-1, 1)):
            peak = here >= self.log[strike, row + down, column + right]
            strike, row, column, here = strike[peak], row[peak], column[peak], here[peak]
        return np.array([row, column], float), strike * np.pi / STRIKES

    def paths(self) -> list[np.ndarray]:
        """The path through every seed, best first."""
        at, strike = self._seeds()
        count = strike.size
        places, merits, logs = self._follow(np.tile(at, 2), np.concatenate([strike, strike + np.pi]))
        good = merits > 0
        lasts = np.where(good.any(axis=0), len(good) - good[::-1].argmax(axis=0), 1)
        length = STEP * (lasts[:count] + lasts[count:] - 2)
        logs = np.where(good, logs, -np.inf)
        both = np.concatenate([logs[:, :count], logs[1:, count:]])
        peaked = STEP * (both > both.max(axis=0) - math.log(2)).sum(axis=0) < PEAK
        long = np.flatnonzero(length >= np.where(peaked, SPOKE, SHORTEST))
        total = merits.clip(0, 1).sum(axis=0)
        paths = [
            np.concatenate([places[: lasts[i + count], :, i + count][:0:-1], places[: lasts[i], :, i]])
            for i in long[np.argsort(-(total[long] + total[long + count]), kind="stable")]
        ]
        if not paths:
            return []
        row, column = (np.concatenate(paths) * self.stride).T
        east, north = self.mesh.position(column, row)
        return np.split(east + 1j * north, np.cumsum([len(path) for path in paths])[:-1])

    def _follow(self, at: np.ndarray, heading: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Walk from all seeds at once. Gives each step's place, its log above `FAINT`, and that of its modulus."""
        places, (merits, logs) = np.zeros((MOST_STEPS, *at.shape)), np.zeros((2, MOST_STEPS, heading.size))
        alive, coasted = np.arange(heading.size), np.zeros(heading.size)
        volume, size = np.concatenate([self.log, self.log[:1]]), np.array(self.valid.shape)[:, None]
        usual = np.zeros(heading.size)
        for step in range(MOST_STEPS):
            side = self.to_index @ [np.cos(heading), -np.sin(heading)]
            strike = (heading / np.pi * STRIKES + np.array([0, 0, 0, -1, 1])[:, None]) % STRIKES
            row, column = at[:, None] + side[:, None] * np.array([0, -1, 1, 0, 0])[:, None]
            here, left, right, before, after = ndimage.map_coordinates(
                volume, [strike, row, column], order=1, mode="nearest"
            )
            usual = here if step == 0 else usual
            cell = tuple(np.clip(np.rint(at), 0, size - 1).astype(int))
            merit = here - self.background[cell] - self.grain[strike[0].astype(int) % STRIKES] - math.log(FAINT)
            inside = ((at > -0.5) & (at < size - 0.5)).all(axis=0)
            crest = (left + right < 2 * here) & (np.abs(right - left) < 5 * (2 * here - left - right))
            good = (merit > 0) & inside & crest & (here > usual + math.log(FADED))
            # Where something stronger crosses, the modulus is no guide, and the walk holds its course.
            trust = np.where(merit > 0, np.exp(-2 * np.maximum(here - usual - 0.2, 0)), 0)
            shift = trust * _climb(left, here, right, SWERVE)
            at = at + side * shift
            heading = (
                heading
                + trust * _climb(before, here, after, TURN / np.pi * STRIKES) * 0.7 * np.pi / STRIKES
                + 0.25 * shift / STEP
            )
            places[step][:, alive], merits[step, alive], logs[step, alive] = at, merit * good, here
            usual = usual + 0.2 * good * (here - usual)
            coasted = np.where(good, np.maximum(coasted - 1, 0), coasted + 1)
            on = inside & (coasted <= COAST)
            if not on.any():
                break
            alive, at, heading, usual, coasted = alive[on], at[:, on], heading[on], usual[on], coasted[on]
            at = at + STEP * self.to_index @ [np.sin(heading), np.cos(heading)]
        return places[: step + 1], merits[: step + 1], logs[: step + 1]


def _climb(before: np.ndarray, here: np.ndarray, after: np.ndarray, most: float) -> np.ndarray:
    """The way to the top of the parabola through three values."""
    return np.clip((after - before) / (2 * np.maximum(2 * here - before - after, 0.02)), -most, most)


def _distinct(paths: list[np.ndarray], scale: float, known: Sequence[Ridge]) -> list[Ridge]:
    """The parts of each path that no known ridge or better path has taken."""
    if not paths:
        return []
    points = np.concatenate(paths)
    heading = np.diff(points, append=0)
    lasts = np.cumsum([path.size for path in paths]) - 1
    heading[lasts] = heading[lasts - 1]
    heading /= np.abs(heading)
    tree, free = cKDTree(xy(points)), np.ones(points.size, bool)

    def take(line: np.ndarray, reach: float) -> None:
        near = tree.query_ball_point(xy(line), reach)
        index = np.concatenate(near).astype(int)
        along = np.repeat(tangents(line), [len(some) for some in near])
        free[index[np.abs((heading[index] * along.conj()).real) > PARALLEL]] = False

    for ridge in known:
        take(ridge.points, 1.2 * APART * max(scale, ridge.scale))
    ridges, first = [], 0
    for path in paths:
        own, first = slice(first, first + path.size), first + path.size
        if STEP * (free[own].sum() - 1) < SHORTEST:
            continue
        for run in list(runs(free[own])):
            line = _unlooped(path[run], APART * scale)
            if STEP * (line.size - 1) >= SHORTEST:
                ridges.append(Ridge(line, scale))
                take(line, 1.2 * APART * scale)
    return ridges


def _unlooped(line: np.ndarray, reach: float) -> np.ndarray:
    """A line up to where it comes back upon itself."""
    back = np.tril(np.abs(line[:, None] - line) < reach, -8).any(axis=1)
    return line[: back.argmax()] if back.any() else line
