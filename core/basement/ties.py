"""Correcting the grid's own surface by drilled depths and the tops of sources: a Gaussian process on its error.

That error, in the logarithm of the depth below the sensor, has three parts: a bias that the whole survey shares, since
the rock's texture is not known; a regional one, as the texture changes; and the local one that the grid gave.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Callable

import numpy as np
from scipy import linalg, special
from scipy.spatial import cKDTree

from ..progress import Progress, part
from .estimate import Estimate
from .nodes import Nodes

BIAS, REGIONAL = 0.07, 0.06  # sd. Together they are the scatter of the median error between seeded basins.
LOCAL_RANGE, REGIONAL_RANGE = 3.0, 20.0  # depths, over which each error loses its correlation
LEAST_RANGE = 12.0  # cells
DRILLED = 0.02  # sd of a hole against the smooth surface around it
TOP = 0.1  # sd added to a source's own, since its top may lie below the basement's
TOPS_SHARE = 0.08  # sd of a bias that all sources share, so that their number alone cannot fix the survey's
ONE_SOURCE = 0.5  # correlation between the errors of one source's stretches
ODD_HOLE, ODD_TOP = 3.0, 2.0  # sd from the rest, beyond which a point is taken to be less sure than it says
FOREIGN = 3.5  # sd from the grid's surface, beyond which a source lies in the cover or deep in the basement
PRIOR_HOLES = 6  # the stated errors count as this many holes, when the real ones rescale them
PATCH = 12  # nodes between the middles of patches. Each is solved alone, which bounds time and memory.
NEAREST = 60  # holes, and as many sources, that a patch takes besides those inside it


@dataclass(frozen=True, eq=False)
class Points:
    """Depths that are known, one entry for each."""

    row: np.ndarray  # among the nodes, with a fraction
    column: np.ndarray
    log_depth: np.ndarray  # below the sensor
    sd: np.ndarray
    source: np.ndarray  # which one's top it is; −1 for a hole

    def __getitem__(self, some: np.ndarray) -> Points:
        return Points(*(getattr(self, each.name)[some] for each in fields(self)))

    def __add__(self, other: Points) -> Points:
        return Points(*(np.r_[getattr(self, each.name), getattr(other, each.name)] for each in fields(self)))

    def __len__(self) -> int:
        return len(self.row)

    def merged(self) -> tuple[Points, np.ndarray]:
        """One point for each node that has any, and which of them each of these went into."""
        key = np.rint(self.row) * 2**32 + np.rint(self.column)
        _, first, into = np.unique(key, return_index=True, return_inverse=True)
        weight = self.sd**-2.0
        values = self.row, self.column, self.log_depth, self.sd
        row, column, log_depth, sd = (np.bincount(into, weight * v) / np.bincount(into, weight) for v in values)
        return Points(row, column, log_depth, sd, self.source[first]), into


@dataclass(frozen=True, eq=False)
class Tied:
    log_depth: np.ndarray  # at the nodes
    sd: np.ndarray
    left_out: np.ndarray  # the log depth at each hole without it and the others of its node, and its sd
    tops_used: int


def tie(first: Estimate, nodes: Nodes, holes: Points, bounds: Points, tops: Points, progress: Progress) -> Tied:
    """The surface given holes that reached the basement, `bounds` that stopped above it, and the tops of sources."""
    poll = part(progress, 0, 0)
    process = _Process(first, nodes)
    off = np.abs(process.misses(tops)) / np.hypot(process.prior_sd(tops), np.hypot(tops.sd, TOP))
    tops = replace(tops, sd=np.hypot(tops.sd, TOP) * np.maximum(off / ODD_TOP, 1) ** 2)[off < FOREIGN]
    known, left_out = tops.merged()[0] if len(tops) else tops, np.empty((2, 0))
    if len(holes):
        merged, into = holes.merged()
        if len(merged) >= 3:  # they may show a bias far beyond what was expected
            process = replace(process, bias=max(BIAS, abs(float(np.median(process.misses(merged))))))
        error, sd = process.left_out(merged + known, len(merged), poll)
        shift = process.misses(merged) + error
        left_out = np.array([holes.log_depth - process.misses(holes) + shift[into], sd[into]])
        squares = np.minimum(np.abs(error) / sd, ODD_HOLE) ** 2
        scale = max(float(np.sqrt((squares.sum() + PRIOR_HOLES) / (len(squares) + PRIOR_HOLES))), 0.85)
        doubt = np.maximum((error / ODD_HOLE) ** 2 - (scale * sd) ** 2, 0)
        process, known = replace(process, scale=scale), replace(merged, sd=np.sqrt(merged.sd**2 + doubt)) + known
    if len(bounds):
        known = known + _bounding(process, known, bounds, poll)
    return Tied(*process.surface(known, part(progress)), left_out, len(tops))


def _bounding(process: _Process, known: Points, bounds: Points, poll: Callable[[float], None]) -> Points:
    """Points that move the surface as cutting off its distribution at each bound would."""
    bounds = bounds[np.argsort(-bounds.log_depth, kind="stable")]
    bounds = bounds[np.unique(bounds.merged()[1], return_index=True)[1]]  # the deepest of each node
    surface, spread = process.surface(known, poll)
    mean, sd = (process.nodes.between(values, bounds.row, bounds.column) for values in (surface, spread))
    cut = (bounds.log_depth - mean) / sd
    near = cut > -1  # a shallower one tells next to nothing
    bounds, mean, sd, cut = bounds[near], mean[near], sd[near], cut[near]
    shift = np.sqrt(2 / np.pi) / special.erfcx(cut / np.sqrt(2))  # of the mean, in sd
    lost = np.clip(shift * (shift - cut), 1e-3, 0.99)  # the share of the variance
    return replace(bounds, log_depth=mean + sd * shift / lost, sd=sd * np.sqrt(1 / lost - 1))


@dataclass(frozen=True, eq=False)
class _Process:
    first: Estimate
    nodes: Nodes
    bias: float = BIAS
    scale: float = 1.0  # of the regional and local errors

    def misses(self, points: Points) -> np.ndarray:
        """How much deeper the points are than the grid's surface."""
        return points.log_depth - self.nodes.between(self.first.log_depth, points.row, points.column)

    def prior_sd(self, points: Points) -> np.ndarray:
        return np.sqrt(self._variance(self.nodes.between(self.first.sd, points.row, points.column)))

    def surface(self, known: Points, report: Callable[[float], None]) -> tuple[np.ndarray, np.ndarray]:
        """Log depth and its sd at every node. Patches overlap by half and fade into each other."""
        if not len(known):
            return self.first.log_depth, np.sqrt(self._variance(self.first.sd))
        shape, nearby = self.first.sd.shape, _Nearby(known)
        shift, variance = np.zeros((2, *shape))
        middles = [(r, c) for r in range(0, shape[0] + PATCH - 1, PATCH) for c in range(0, shape[1] + PATCH - 1, PATCH)]
        for done, middle in enumerate(middles):
            report(done / len(middles))
            block = tuple(slice(max(at - PATCH + 1, 0), min(at + PATCH, size)) for at, size in zip(middle, shape))
            row, column = np.mgrid[block]
            share = (1 - np.abs(row - middle[0]) / PATCH) * (1 - np.abs(column - middle[1]) / PATCH)
            some = known[nearby.of(middle)]
            lower = linalg.cholesky(self._among(some), lower=True)
            cross = self._covariance(some.row, some.column, row.ravel(), column.ravel())
            whitened = linalg.solve_triangular(lower, np.c_[self.misses(some), cross], lower=True)
            shift[block] += share * (whitened[:, 0] @ whitened[:, 1:]).reshape(share.shape)
            variance[block] += share * (whitened[:, 1:] ** 2).sum(axis=0).reshape(share.shape)
        variance = np.maximum(self._variance(self.first.sd) - variance, DRILLED**2)
        return self.first.log_depth + shift, np.sqrt(variance)

    def left_out(self, known: Points, count: int, poll: Callable[[float], None]) -> tuple[np.ndarray, np.ndarray]:
        """The error of the surface at each of the first `count` points when that one is left out, and its sd."""
        error, sd, nearby = np.empty(count), np.empty(count), _Nearby(known)
        middles = PATCH * np.rint(np.c_[known.row, known.column][:count] / PATCH)
        for middle in np.unique(middles, axis=0):
            poll(0.0)
            index, own = nearby.of(tuple(middle)), np.flatnonzero((middles == middle).all(axis=1))
            precision, at = linalg.inv(self._among(known[index])), np.searchsorted(index, own)
            error[own] = -(precision[at] @ self.misses(known[index])) / precision[at, at]
            sd[own] = precision[at, at] ** -0.5
        return error, sd

    def _variance(self, local: np.ndarray) -> np.ndarray:
        return self.bias**2 + self.scale**2 * (REGIONAL**2 + local**2)

    def _among(self, points: Points) -> np.ndarray:
        top = points.source >= 0
        related = np.where(top[:, None] & (points.source[:, None] == points.source), ONE_SOURCE, 0.0)
        np.fill_diagonal(related, 1.0)
        errors = related * np.outer(points.sd, points.sd) + TOPS_SHARE**2 * np.outer(top, top)
        return errors + self._covariance(points.row, points.column, points.row, points.column)

    def _covariance(self, row: np.ndarray, column: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Exponential, so that a fault may step the surface, with a range that follows the depth (Paciorek's form)."""
        first, nodes = self.first, self.nodes
        depth, depths = (
            np.maximum(np.exp(nodes.between(first.log_depth, *at)), LEAST_RANGE / LOCAL_RANGE * nodes.cell)
            for at in ((row, column), (rows, columns))
        )
        square = (depth[:, None] ** 2 + depths**2) / 2
        down, across = (row[:, None] - rows) * nodes.spacing[0], (column[:, None] - columns) * nodes.spacing[1]
        apart = np.sqrt((down**2 + across**2) / square)
        local = np.outer(nodes.between(first.sd, row, column), nodes.between(first.sd, rows, columns))
        varying = local * np.exp(-apart / LOCAL_RANGE) + REGIONAL**2 * np.exp(-apart / REGIONAL_RANGE)
        return self.bias**2 + self.scale**2 * np.outer(depth, depths) / square * varying


class _Nearby:
    """Finds the points that bear on a patch. Holes are sought apart, so that a crowd of sources cannot hide them."""

    def __init__(self, points: Points) -> None:
        kinds = (np.flatnonzero(points.source < 0), np.flatnonzero(points.source >= 0))
        self.trees = [(index, cKDTree(np.c_[points.row, points.column][index])) for index in kinds if index.size]

    def of(self, middle: tuple[float, ...]) -> np.ndarray:
        found = []
        for index, tree in self.trees:
            count = min(len(tree.query_ball_point(middle, PATCH, p=np.inf)) + NEAREST, index.size)
            found.append(index[np.ravel(tree.query(middle, count, p=np.inf)[1])])
        return np.sort(np.concatenate(found))
