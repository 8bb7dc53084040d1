"""Interpolation of a potential field between stations at uneven heights, along the local strike.

Each patch, a few lines wide, takes the depth and the strike of sources under which its own stations are likeliest. It
predicts its cells by kriging with their covariance, and overlapping patches are blended.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..progress import Progress, part
from ..survey.mesh import Mesh
from .covariance import Layer, Patches, Stations

STRIDE = 2.25  # line spacings between patches. Each reaches to the middle of the next
STATIONS = 112  # from which a patch predicts: six lines, at four stations to a spacing
JUDGES = 72  # the nearest of them, by which its sources are chosen
BATCH = 250_000  # covariances at once, which stay in the processor's cache
LAYERS = np.array([(0.5, 5e-4), (1.0, 3e-4), (1.8, 6e-5), (3.2, 2e-5), (3.2, 1.5e-3)])  # depth and noise
STRIKES = 12  # tried in every patch
DRAWN = 4.0  # times that the sources are then longer than wide
PLAIN = 0.6  # of that stretch: a patch that takes more has a plain strike, and may take a longer one
LONG = 7.0
TEMPER = 3.0  # real fields follow the model loosely, so the stations' evidence is divided by this
SHARED = 0.4  # of a neighbouring patch's evidence for a strike that counts
CAUTION = 4.0  # log-odds against a long stretch, which would smear a compact body that two lines happen to cross


def krige(
    stations: Stations, mesh: Mesh, unit: complex, wanted: np.ndarray, detail: float = 1.0, progress: Progress = None
) -> np.ndarray:
    """The field in the `wanted` cells, and NaN in the others.

    `unit` is a line spacing along the lines, as east + i·north. A line has 4 × `detail` stations to a spacing.
    """
    stride = max(round(STRIDE * abs(unit) / mesh.cell), 1)
    padded = np.pad(wanted, [(stride, stride + -size % stride) for size in mesh.shape])
    filled = padded.reshape(len(padded) // stride, stride, -1, stride).any(axis=(1, 3))
    used = filled[:-1, :-1] | filled[1:, :-1] | filled[:-1, 1:] | filled[1:, 1:]  # a patch at each block's corner
    corner = np.argwhere(used) * stride
    centre = np.array([1, 1j]) @ mesh.position(corner[:, 1] - 0.5, corner[:, 0] - 0.5) / unit
    near = _nearest(stations.place, centre, round(STATIONS * detail), part(progress, 0, 0.03))
    spread = np.linspace(0, near.shape[1] - 1, min(STATIONS, near.shape[1])).astype(int)
    layers = _choose(stations, near[:, spread], used, part(progress, 0.03, 0.7))

    total, weight = np.zeros((2, *padded.shape), np.float32)
    side, reach = np.arange(-stride, stride), np.abs(stations.place[near[:, -1]] - centre)
    blend = np.outer(*[np.cos(np.pi / 2 * (side + 0.5) / stride) ** 2] * 2)
    level = float(np.median(stations.value))  # taken out, so that single precision holds a total field too
    for some in _batches(len(centre), near.shape[1] * max(near.shape[1], side.size**2), part(progress, 0.7, 1)):
        patches, layer = Patches(stations, near[some]), layers.take(some)
        weights, (row, column) = patches.weights(layer), corner[some].T[:, :, None, None]
        done = 0.7 + 0.3 * some.start / len(centre)
        for rows in _batches(side.size, row.size * side.size * near.shape[1], part(progress, done, done)):
            east, north = mesh.position(column + side, row + side[rows, None])
            cells = (east + 1j * north) / unit
            fields = patches.field(layer, weights, cells.reshape(len(cells), -1)).reshape(cells.shape) - level
            # Where lines are close, a patch's stations end short of its cells, and its neighbours know better.
            shares = blend[rows] / (1 + (np.abs(cells - centre[some, None, None]) / reach[some, None, None]) ** 12)
            for (top, left), field, share in zip(corner[some], fields, shares):
                window = slice(top + rows.start, top + rows.start + len(share)), slice(left, left + side.size)
                total[window] += share * field
                weight[window] += share
    inner = tuple(slice(stride, stride + size) for size in mesh.shape)
    return np.asarray(total[inner] / np.where(wanted, weight[inner], np.nan) + np.float32(level))


def _batches(count: int, each: int, progress: Progress) -> Iterator[slice]:
    size = max(BATCH // each, 1)
    for start in range(0, count, size):
        part(progress)(start / count)
        yield slice(start, start + size)


def _nearest(places: np.ndarray, centres: np.ndarray, count: int, progress: Progress) -> np.ndarray:
    tree = cKDTree(np.column_stack([places.real, places.imag]), balanced_tree=False)
    near = np.empty((len(centres), min(count, len(places))), np.int32)
    for some in _batches(len(centres), count, progress):
        near[some] = tree.query(np.column_stack([centres[some].real, centres[some].imag]), near.shape[1])[1]
    return near


def _choose(stations: Stations, near: np.ndarray, used: np.ndarray, progress: Progress) -> Layer:
    """The depth first, then the strike, and where that is plain, how far the sources are drawn out along it.

    Each is a mean over the candidates, weighted by their odds, so that a patch in doubt stays round.
    """
    judges, ones = near[:, :JUDGES], np.ones(len(near))
    depths = [Layer(depth * ones, noise * ones, 0j * ones) for depth, noise in LAYERS]
    depth, noise = np.exp(np.log(LAYERS).T @ _shares(_evidence(stations, judges, depths, part(progress, 0, 0.25))))

    stretches = np.append(0, np.log(DRAWN) * np.exp(2j * np.pi * np.arange(STRIKES) / STRIKES))
    strikes, pooled = [Layer(depth, noise, each * ones) for each in stretches], np.zeros((STRIKES + 1, *used.shape))
    pooled[:, used] = _evidence(stations, judges, strikes, part(progress, 0.25, 0.85))
    pooled = ndimage.correlate(pooled, [[[0, SHARED, 0], [SHARED, 1, SHARED], [0, SHARED, 0]]], mode="constant")
    pooled[0] += np.log(STRIKES)  # as likely beforehand as all the strikes together
    stretch = stretches @ _shares(pooled[:, used])

    plain = np.abs(stretch) > PLAIN * np.log(DRAWN)
    long = np.log(LONG) * np.exp(1j * (np.angle(stretch[plain]) + np.pi / STRIKES * np.array([[-1], [0], [1]])))
    rivals = np.vstack([0 * stretch[plain], stretch[plain], long])
    layers = [Layer(depth[plain], noise[plain], rival) for rival in rivals]
    evidence = _evidence(stations, near[plain], layers, part(progress, 0.85, 1)) * judges.shape[1] / near.shape[1]
    evidence[2:] -= CAUTION
    stretch[plain] = (_shares(evidence) * rivals).sum(axis=0)
    return Layer(depth, noise, stretch)


def _evidence(stations: Stations, near: np.ndarray, layers: list[Layer], progress: Progress) -> np.ndarray:
    out = np.empty((len(layers), len(near)))
    for some in _batches(len(near), near.shape[1] ** 2, progress):
        out[:, some] = Patches(stations, near[some]).log_likelihoods([layer.take(some) for layer in layers])
    return out / TEMPER


def _shares(evidence: np.ndarray) -> np.ndarray:
    odds = np.exp(evidence - evidence.max(axis=0))
    return np.asarray(odds / odds.sum(axis=0))
