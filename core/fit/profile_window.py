"""Marquardt fits of sections to a stretch of profile, with amplitudes and a regional line solved inside each step."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ..shapes.sections import STEP, Form, Guess, Section
from ..survey.profile import Profile
from .descent import STEPS, damped_step, descend, solve
from .profile_noise import Noise

REACH = 10.0  # depths on each side of a corner: beyond, even a contact's field is nearly a straight line
BIN = 0.15  # stations are averaged over this fraction of their distance from the nearest corner
LEAST_STATIONS = 10  # on each side of a body, however shallow it is
SHALLOWEST = 0.4  # spacings: a shallower body shows at one station only
DEEPEST = 1 / 3  # of the line's length: a deeper body cannot be told from the regional field
LARGEST = 12.0  # depths: the corners of a larger body are separate sources
SMALLEST = 0.02  # depths: a smaller size changes the field by a part in ten thousand
LEVEL = 1e-6  # metres: elevations closer than this differ by rounding


@dataclass(frozen=True, eq=False)
class Window:
    """Binned data, and the matrix that whitens them and removes what other unknowns can explain."""

    profile: Profile
    stations: np.ndarray  # distance − i·elevation
    data: np.ndarray  # already multiplied by `weights`
    weights: np.ndarray
    freedom: int
    widest: float = LARGEST

    @classmethod
    def around(
        cls,
        points: np.ndarray,
        profile: Profile,
        residual: np.ndarray,
        free: Sequence[Section],
        noise: Noise,
    ) -> Window:
        """The stations near `points` (position + i·depth, the subject first), with the `free` sections put back.

        Only the residual is averaged, so the bins do not blur a model that already fits.
        """
        along = profile.distance
        middle = int(np.searchsorted(along, points[0].real))
        first = min(int(np.searchsorted(along, (points.real - REACH * points.imag).min())), middle - LEAST_STATIONS)
        last = max(int(np.searchsorted(along, (points.real + REACH * points.imag).max())), middle + LEAST_STATIONS)
        inside = slice(max(first, 0), last)
        along = along[inside]
        pace = np.diff(along, prepend=along[0]) / (BIN * np.abs(along[:, None] - points).min(axis=1))
        starts = np.flatnonzero(np.diff(np.floor(np.cumsum(pace)), prepend=-1))
        counts = np.diff(starts, append=along.size)
        stations, data = (np.add.reduceat(array[inside], starts) / counts for array in (profile.stations, residual))
        data += sum(section.field(stations) for section in free)
        root = linalg.cholesky(noise.covariance(stations.real, counts, points[0].imag), lower=True, check_finite=False)
        weights = lapack.dtrtri(root, lower=1)[0]
        window = cls(profile, stations, weights @ data, weights, stations.size)
        # A regional field, the main field's own included, changes with height as well as along the line.
        offsets = stations - stations[0]
        regional = [np.ones(stations.size), offsets.real] + [offsets.imag] * bool(np.ptp(offsets.imag) > LEVEL)
        return window._without(np.column_stack(regional))

    def _without(self, columns: np.ndarray) -> Window:
        whitened = self.weights @ columns
        basis, strength, _ = np.linalg.svd(whitened / (np.linalg.norm(whitened, axis=0) + 1e-300), full_matrices=False)
        basis = basis[:, strength > 1e-7]
        data, weights = (array - basis @ (basis.T @ array) for array in (self.data, self.weights))
        return replace(self, data=data, weights=weights, freedom=self.freedom - basis.shape[1])

    def allowing(self, neighbours: Sequence[Section]) -> Window:
        """The window for a fit beside `neighbours`, which may adjust to it to first order."""
        if not neighbours:
            return self
        terms = [(section.terms(self.stations), section.amplitudes) for section in neighbours]
        return self._without(
            np.hstack([block for t, amplitudes in terms for block in (t[:, 0], t[:, 1:] @ amplitudes)])
        )

    def _shallowest(self, position: float) -> float:
        return max(SHALLOWEST * self.profile.spacing, self.profile.clearance_at(position))

    def _limits(self, form: Form, geometry: np.ndarray) -> np.ndarray:
        first, last, shallowest = self.stations[0].real, self.stations[-1].real, self._shallowest(geometry[0])
        deepest = max(DEEPEST * self.profile.length, 2 * shallowest)
        depth = min(max(float(geometry[1]), shallowest), deepest)
        small, large = SMALLEST * depth, min(LARGEST * depth, last - first)
        start = dict(zip(form.sizes, np.abs(geometry[2:])))
        across = max(self.widest * depth, 2 * start.get("half_width", 0), start.get("shift", 0))
        across = min(across, large)
        sizes = {
            "half_width": (small, across / 2),
            "shift": (-across, across),
            "height": (depth / 2 if form is STEP else small, large),  # a lower step is a sheet's edge
        }
        position = max(geometry[0] - 3 * depth, first - depth), geometry[0] + 3 * depth
        depths = shallowest, min(deepest, 4 * depth)
        return np.array([position, depths, *(sizes[name] for name in form.sizes)])

    def fit(self, starts: Sequence[Guess], steps: int = STEPS, rival: float = math.inf) -> Fit:
        """Fit sections together, each from its form and a first geometry, with its depth below the sensor there."""
        for allowed in (steps, steps, 0):
            low, high = np.vstack([self._limits(*start) for start in starts]).T
            geometry = np.clip(np.concatenate([first for _, first in starts]), low, high)
            spans = _spans(first.size for _, first in starts)
            parts = [(form, span, self.profile.up_at(first[0])) for (form, first), span in zip(starts, spans)]
            unit = np.concatenate([np.full(span.stop - span.start, geometry[span][1]) for span in spans])
            result = descend(Fit(self, parts, geometry / unit, unit, (low / unit, high / unit)), allowed, rival)
            # A section that has moved along a slope may now stand above the ground, and starts again under it.
            if all(own.depth > self._shallowest(own.position) - LEVEL for own in result.sections):
                break
            starts = [(own.form, own.geometry) for own in result.sections]
        return result


def _spans(sizes: Iterable[int]) -> list[slice]:
    ends = [0, *accumulate(sizes)]
    return list(map(slice, ends, ends[1:]))


class Fit:
    """Sections at one geometry, with their best amplitudes. `cost` is χ².

    Each part is a form, its span of the parameters `p`, and the elevation from which its depths count. A parameter's
    `unit` is the first depth of its section.
    """

    def __init__(
        self,
        window: Window,
        parts: list[tuple[Form, slice, float]],
        p: np.ndarray,
        unit: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
    ) -> None:
        self._window, self._parts, self._p, self._unit, self._bounds = window, parts, p, unit, bounds
        terms = [form.terms((p * unit)[span], window.stations + 1j * level) for form, span, level in parts]
        self._terms = [(window.weights @ own.reshape(len(own), -1)).reshape(own.shape) for own in terms]
        self._basis = basis = np.concatenate([own[:, 0] for own in self._terms], axis=1)
        self._gram = basis.T @ basis
        self._gram.flat[:: basis.shape[1] + 1] *= 1 + 1e-11
        amplitudes = solve(self._gram, window.data @ basis)
        self._misfit = window.data - basis @ amplitudes
        self.cost = float(self._misfit @ self._misfit)
        self._amplitudes = [amplitudes[span] for span in _spans(form.amplitudes for form, _, _ in parts)]

    @cached_property
    def sections(self) -> tuple[Section, ...]:
        """Each with its depth below the sensor over it."""
        geometry, up_at = self._p * self._unit, self._window.profile.up_at
        return tuple(
            Section(form, geometry[span], amplitudes, level).below(up_at(geometry[span][0]))
            for (form, span, level), amplitudes in zip(self._parts, self._amplitudes)
        )

    @property
    def bounded(self) -> np.ndarray:
        """Which of the geometry stopped at a limit."""
        return (self._p <= self._bounds[0]) | (self._p >= self._bounds[1])

    def _slopes(self) -> np.ndarray:
        return np.concatenate([own[:, 1:] @ amplitudes for own, amplitudes in zip(self._terms, self._amplitudes)], 1)

    def moved(self, damping: float) -> tuple[Fit, float]:
        """One damped step, by Kaufman's form of variable projection, and the gain that it promised."""
        slopes = self._slopes() * self._unit
        slopes -= self._basis @ solve(self._gram, self._basis.T @ slopes)
        p, promised = damped_step(slopes.T @ slopes, self._misfit @ slopes, self._p, *self._bounds, damping)
        return Fit(self._window, self._parts, p, self._unit, self._bounds), promised

    def covariance(self) -> np.ndarray:
        """Of each section's geometry and then of each one's amplitudes, if the noise model is right."""
        jacobian = np.hstack([self._slopes(), self._basis])
        norm = np.linalg.norm(jacobian, axis=0) + 1e-300
        jacobian /= norm
        return np.linalg.inv(jacobian.T @ jacobian + 1e-12 * np.eye(norm.size)) / norm / norm[:, None]
