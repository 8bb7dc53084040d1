"""Interpolation of a potential field between stations at uneven heights, along the local strike.

The field in a patch a few lines wide is taken to be that of random sources on a buried layer. Its covariance between
two stations is then 1/√(r² + (z₁ + z₂)²), with z a station's height above half the layer's depth: harmonic in both, so
heights count as they should. Shrinking r along a strike draws the sources out in that direction. Each patch takes the
depth and the strike under which its own stations are likeliest, and the patches' predictions are blended.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..progress import Progress, part
from ..survey.mesh import Mesh
from .layout import Layout

STRIDE = 2.25  # line spacings between patches. Each reaches to the middle of the next
JUDGES = 72  # stations by which a patch's covariance is chosen: four lines
STATIONS = 112  # and from which it predicts: five or six
BATCH = 200_000  # covariances at once, which stay in the processor's cache
# Depths in line spacings, each with the variance of the noise as a share of the field's change over a spacing.
LAYERS = np.array([(0.5, 1e-3), (1.0, 1e-3), (1.8, 5e-4), (3.2, 3e-4), (3.2, 3e-2)])
STRIKES = 12  # tried in every patch
DRAWN = 4.0  # times that the sources are then longer than wide
LONG = 7.0  # the same, for a patch whose strike is plain
TEMPER = 5.0  # the stations are far from independent draws of the model, so their evidence is divided by this
SHARED = 0.4
TREND = 1e3  # variance of a patch's level and slopes, as a multiple of the field's: they are all but free
LOWEST = 0.3  # of the layer's depth: no station counts as nearer to it
BRIDGE = 1.8
PLAIN = 0.6
TURNS=[-.5,0,.5]
T2=.7
P0=2.
P1=2.


class Stations(NamedTuple):
    """Lengths are in line spacings, and the lines run along the real axis."""

    place: np.ndarray
    rise: np.ndarray  # above the surface that the grid lies on
    value: np.ndarray


class Model(NamedTuple):
    """The covariance of each patch."""

    depth: np.ndarray
    noise: np.ndarray
    stretch: np.ndarray  # the logarithm of length over width, times e^(2i·strike)

    def take(self, which: np.ndarray | slice) -> Model:
        return Model(*(column[which] for column in self))


def krige(
    place: np.ndarray,
    rise: np.ndarray,
    value: np.ndarray,
    mesh: Mesh,
    wanted: np.ndarray,
    layout: Layout,
    progress: Progress = None,
) -> np.ndarray:
    """The field in the `wanted` cells, from stations at east + i·north that lie `rise` metres above the cells."""
    unit = layout.heading * layout.spacing
    stations = Stations(place / unit, rise / layout.spacing, value)
    stride = max(round(STRIDE * layout.spacing / mesh.cell), 1)
    blocks = [-(-size // stride) for size in mesh.shape]
    padded = np.pad(wanted, [(stride, (count + 1) * stride - size) for count, size in zip(blocks, mesh.shape)])
    filled = padded.reshape(blocks[0] + 2, stride, -1, stride).any(axis=(1, 3))
    used = filled[:-1, :-1] | filled[1:, :-1] | filled[:-1, 1:] | filled[1:, 1:]  # a patch at each block's corner
    corner = np.argwhere(used) * stride
    centre = np.array([1, 1j]) @ mesh.position(corner[:, 1] - 0.5, corner[:, 0] - 0.5) / unit
    tree = cKDTree(np.column_stack([stations.place.real, stations.place.imag]), balanced_tree=False)
    near = np.empty((len(centre), min(STATIONS, len(place))), np.int32)
    for some in _batches(len(centre), STATIONS, part(progress, 0, 0.05)):
        near[some] = tree.query(np.column_stack([centre[some].real, centre[some].imag]), near.shape[1])[1]
    model = _choose(stations, near, used, part(progress, 0.05, 0.7))

    total, side = np.zeros(padded.shape, np.float32), np.arange(-stride, stride)
    blend = np.cos(np.pi / 2 * (side + 0.5) / stride) ** 2
    level = float(np.median(value))  # taken out, so that single precision holds a total field too
    for some in _batches(len(centre), near.shape[1] * max(near.shape[1], side.size**2), part(progress, 0.7, 1)):
        row, column = corner[some].T[:, :, None, None]
        east, north = mesh.position(column + side, row + side[:, None])
        cells = (east + 1j * north).reshape(len(east), -1) / unit
        fields = _predict(stations, near[some], model.take(some), cells) - level
        for (top, left), field in zip(corner[some], fields.reshape(east.shape) * np.outer(blend, blend)):
            total[top : top + side.size, left : left + side.size] += field
    return np.where(wanted, total[stride:, stride:][: mesh.shape[0], : mesh.shape[1]] + np.float32(level), np.nan)


def _batches(count: int, each: int, progress: Progress) -> Iterator[slice]:
    size = max(BATCH // each, 1)
    for start in range(0, count, size):
        part(progress)(start / count)
        yield slice(start, start + size)


def _choose(stations: Stations, near: np.ndarray, used: np.ndarray, progress: Progress) -> Model:
    """The depth first, then the strike, and where that is plain, how far the sources are drawn out along it."""

    def evidence(models: list[Model], which: np.ndarray, count: int, start: float, end: float) -> np.ndarray:
        out = np.empty((len(models), len(which)))
        for some in _batches(len(which), count**2, part(progress, start, end)):
            patch = _patch(stations, near[which[some], :count])
            out[:, some] = [_log_likelihood(patch, model.take(which[some])) for model in models]
        return out / TEMPER

    def pooled(own: np.ndarray) -> np.ndarray:
        spread = np.zeros((len(own), *used.shape))
        spread[:, used] = own
        around = SHARED * np.array([[[0, 1, 0], [1, 0, 1], [0, 1, 0]]])
        return np.asarray(own + ndimage.correlate(spread, around, mode="constant")[:, used])

    every, ones = np.arange(len(near)), np.ones(len(near))
    layers = evidence([Model(depth * ones, noise * ones, 0j * ones) for depth, noise in LAYERS], every, JUDGES, 0, 0.3)
    model = Model(*np.exp(np.log(LAYERS).T @ _shares(layers)), 0j * ones)

    stretches = np.append(0, np.log(DRAWN) * np.exp(2j * np.pi * np.arange(STRIKES) / STRIKES))
    strikes = evidence([model._replace(stretch=stretch * ones) for stretch in stretches], every, JUDGES, 0.3, 0.8)
    strikes = pooled(strikes)
    strikes[0] += np.log(STRIKES)  # as likely beforehand as all the strikes together
    model = model._replace(stretch=stretches @ _shares(strikes))

    plain = np.flatnonzero(np.abs(model.stretch) > PLAIN * np.log(DRAWN))
    turns = np.log(LONG) * np.exp(2j * np.pi * np.array(TURNS) / STRIKES)
    rivals = np.vstack([0 * model.stretch, model.stretch, turns[:, None] * np.exp(1j * np.angle(model.stretch))])
    again = evidence([model._replace(stretch=rival) for rival in rivals], plain, STATIONS, 0.8, 1) * T2
    shares = _shares(again + np.array([P0, P1] + [0] * len(TURNS))[:, None])
    model.stretch[plain] = (shares * rivals[:, plain]).sum(axis=0)
    return model


def _shares(evidence: np.ndarray) -> np.ndarray:
    odds = np.exp(evidence - evidence.max(axis=0))
    return np.asarray(odds / odds.sum(axis=0))


def _patch(stations: Stations, near: np.ndarray) -> Stations:
    """The stations of some patches, a row to each, placed and valued from the first."""
    place, value = stations.place[near], stations.value[near]
    return Stations(place - place[:, :1], stations.rise[near], value - value[:, :1])


def _seen(place: np.ndarray, rise: np.ndarray | float, model: Model) -> np.ndarray:
    """x, y and z of places in the space where the sources are round. Lengths along the lines are kept."""
    turn, shrink = np.exp(-0.5j * np.angle(model.stretch))[:, None], np.exp(-np.abs(model.stretch))[:, None]
    scale, turned, half = 1 / np.hypot(shrink * turn.real, turn.imag), place * turn, model.depth[:, None] / 2
    scale = np.minimum(scale, np.sqrt(np.maximum(2 * half / BRIDGE, 1) / shrink))
    z = np.maximum(half + rise * scale, LOWEST * half)
    return np.array(np.broadcast_arrays(turned.real * (shrink * scale), turned.imag * scale, z)) / (2 * half)


def _covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The squared distances from places to the images of others are one product of matrices."""
    left = np.stack([*first, (first**2).sum(axis=0), np.ones(first.shape[1:])], axis=2)
    x, y, z = 2 * second
    out = left @ np.stack([-x, -y, z, np.ones(x.shape), (second**2).sum(axis=0)], axis=1)
    return np.reciprocal(np.sqrt(out, out=out), out=out)


def _system(patch: Stations, model: Model, columns: list[np.ndarray]) -> np.ndarray:
    """The covariance of the stations, noise included, bordered by these columns."""
    seen, count = _seen(patch.place, patch.rise, model), patch.place.shape[1]
    out = np.zeros((len(patch.place), count + len(columns), count + len(columns)))
    out[:, :count, :count] = _covariance(seen, seen)
    out[:, range(count), range(count)] += (model.noise * (1 - 1 / np.hypot(1, 1 / model.depth)))[:, None]
    out[:, count:, :count] = np.stack(columns, axis=1)
    out[:, :count, count:] = np.stack(columns, axis=2)
    return out


def _trend(place: np.ndarray) -> list[np.ndarray]:
    return [np.ones(place.shape), place.real, place.imag]


def _log_likelihood(patch: Stations, model: Model) -> np.ndarray:
    """Whatever the patch's trend and amplitude. Factoring the bordered matrix whitens its border on the way."""
    count, size = patch.place.shape[1], np.abs(patch.value).max(axis=1, keepdims=True)
    system = _system(patch, model, [*_trend(patch.place), patch.value / np.where(size > 0, size, 1)])
    system[:, count:, count:] = 1e30 * np.eye(4)
    factor = np.linalg.cholesky(system)
    white = factor[:, count:, :count]
    small = np.linalg.cholesky(white @ white.swapaxes(1, 2) + np.diag([1 / TREND] * 3 + [1e-6]))
    own, fitted = (np.log(np.diagonal(matrix, axis1=1, axis2=2)) for matrix in (factor, small))
    return np.asarray(-own[:, :count].sum(axis=1) - fitted[:, :3].sum(axis=1) - (count - 3) * fitted[:, 3])


def _predict(stations: Stations, near: np.ndarray, model: Model, cells: np.ndarray) -> np.ndarray:
    patch, count = _patch(stations, near), near.shape[1]
    system = _system(patch, model, _trend(patch.place))
    system[:, count:, count:] = -np.eye(3) / TREND
    weights = np.linalg.solve(system, np.pad(patch.value, [(0, 0), (0, 3)])[:, :, None])
    cells = cells - stations.place[near[:, :1]]
    field = _covariance(_seen(cells, 0.0, model), _seen(patch.place, patch.rise, model)) @ weights[:, :count]
    field += np.stack(_trend(cells), axis=2) @ weights[:, count:]
    return np.asarray(field[:, :, 0] + stations.value[near[:, :1]])
