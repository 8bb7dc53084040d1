"""The field in a patch of a survey, as that of random sources on a buried layer.

Its covariance between two stations is 1/√(r² + (z₁ + z₂)²), with z a station's height above half the layer's depth.
That is harmonic at both, so heights count as they should. Shrinking r along a strike draws the sources out in that
direction. Every function takes many patches, one to a row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import spotrf

TREND = 1e3  # variance of a patch's level and slopes, in units of the field's: they are all but free
UNLEVEL = 3e-4  # and that of each line's own level, so that two close lines that disagree raise no ripples
LOWEST = 0.3  # of its usual height above the layer: no station counts as lower
BRIDGE = 1.8  # line spacings: a strike along the lines may not narrow the sources below this, or each line is a ridge
NARROWEST = 0.45  # and none below this, or each wiggle of a line is drawn out into a streak
IMPOSSIBLE = -1e9  # the log-likelihood of a covariance that cannot be factored


class Stations(NamedTuple):
    """Lengths are in line spacings, and the lines run along the real axis."""

    place: np.ndarray
    rise: np.ndarray  # above the surface that the grid lies on
    value: np.ndarray
    line: np.ndarray


class Layer(NamedTuple):
    """The sources under each patch."""

    depth: np.ndarray  # as it appears along the lines
    noise: np.ndarray  # the variance of the stations' errors, in units of the field's
    stretch: np.ndarray  # the logarithm of their length over their width, times e^(2i·strike)

    def take(self, which: np.ndarray | slice) -> Layer:
        return Layer(*(column[which] for column in self))


class Patches:
    """The stations that each row of `near` picks."""

    def __init__(self, stations: Stations, near: np.ndarray) -> None:
        place, self.rise, value, line = (column[near] for column in stations)
        self.origin, self.level, self.count = place[:, :1], value[:, :1], near.shape[1]
        self.place, self.value = place - self.origin, value - self.level
        self._unlevel = np.zeros((len(near), self.count + 4, self.count + 4), np.float32)
        self._unlevel[:, :-4, :-4][line[:, :, None] == line[:, None]] = UNLEVEL

    def log_likelihoods(self, layers: list[Layer]) -> np.ndarray:
        """Of each layer, whatever a patch's trend and amplitude. Single precision is enough to compare them."""
        count, size = self.count, np.abs(self.value).max(axis=1, keepdims=True)
        border = np.stack([*_trend(self.place), self.value / np.where(size > 0, size, 1)], axis=2)
        system, out = np.empty_like(self._unlevel), np.empty((len(layers), len(border)))
        for row, layer in zip(out, layers):
            self._fill(system, layer)
            # Factoring the bordered matrix whitens its border on the way.
            system[:, :count, count:], system[:, count:, count:] = border, 1e30 * np.eye(4)
            failed = np.array([spotrf(matrix.T, lower=1, clean=0, overwrite_a=1)[1] for matrix in system]) != 0
            system[failed] = np.eye(count + 4)
            white = system[:, :count, count:].astype(float)
            small = np.linalg.cholesky(white.swapaxes(1, 2) @ white + np.diag([1 / TREND] * 3 + [1e-4]))
            own, fitted = (np.log(np.diagonal(matrix, axis1=1, axis2=2)) for matrix in (system, small))
            row[:] = -own[:, :count].sum(axis=1) - fitted @ [1, 1, 1, count - 3]
            row[failed] = IMPOSSIBLE
        return out

    def weights(self, layer: Layer) -> np.ndarray:
        """Of each station's covariance, and then of the trend's three terms, in the likeliest field."""
        count, system = self.count, np.empty(self._unlevel.shape)
        self._fill(system, layer)
        system, border = system[:, :-1, :-1], np.stack(_trend(self.place), axis=2)
        system[:, :count, count:], system[:, count:, :count] = border, border.swapaxes(1, 2)
        system[:, count:, count:] = -np.eye(3) / TREND
        return np.linalg.solve(system, np.pad(self.value, [(0, 0), (0, 3)])[:, :, None])

    def field(self, layer: Layer, weights: np.ndarray, places: np.ndarray) -> np.ndarray:
        """That field at places on the surface."""
        places = places - self.origin
        covariance = np.empty((*places.shape, self.count))
        _covariance(_seen(places, 0.0, layer), _seen(self.place, self.rise, layer), covariance)
        field = covariance @ weights[:, :-3] + np.stack(_trend(places), axis=2) @ weights[:, -3:]
        return np.asarray(field[:, :, 0] + self.level)

    def _fill(self, system: np.ndarray, layer: Layer) -> None:
        """The stations' covariance, errors included. The four rows and columns of the border are left meaningless."""
        seen = _seen(self.place, self.rise, layer)
        seen = np.concatenate([seen, np.ones((*seen.shape[:2], 4))], axis=2)
        _covariance(seen, seen, system)
        system += self._unlevel
        system.reshape(len(system), -1)[:, :: self.count + 5] += layer.noise[:, None]


def _seen(place: np.ndarray, rise: np.ndarray | float, layer: Layer) -> np.ndarray:
    """x, y and z of places, in depths, in the space where the sources are round."""
    turn, shrink = np.exp(-0.5j * np.angle(layer.stretch))[:, None], np.exp(-np.abs(layer.stretch))[:, None]
    depth, turned = layer.depth[:, None], place * turn
    # Lengths along the lines are kept, so that the depth can be chosen before the strike.
    scale = np.minimum(1 / np.hypot(shrink * turn.real, turn.imag), np.sqrt(np.maximum(depth / BRIDGE, 1) / shrink))
    scale = np.minimum(scale / depth, 1 / NARROWEST)
    z = np.maximum(0.5 + rise * scale, LOWEST / 2)
    return np.array(np.broadcast_arrays(turned.real * (shrink * scale), turned.imag * scale, z))


def _covariance(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    """The squared distances from some places to the mirror images of others are one product of matrices."""
    left, right = np.ones((*first.shape[1:], 5), out.dtype), np.ones((len(out), 5, second.shape[2]), out.dtype)
    left[..., :3], left[..., 3] = first.transpose(1, 2, 0), (first**2).sum(axis=0)
    right[:, :3], right[:, 4] = second.swapaxes(0, 1) * [[-2], [-2], [2]], (second**2).sum(axis=0)
    np.matmul(left, right, out=out)
    np.sqrt(out, out=out)
    np.divide(1, out, out=out)


def _trend(place: np.ndarray) -> list[np.ndarray]:
    return [np.ones(place.shape), place.real, place.imag]
