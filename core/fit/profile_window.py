"""Marquardt fits of sections to a stretch of profile, with amplitudes and a regional line solved inside each step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ..shapes.sections import STEP, Form, Guess, Section
from ..survey.profile import Profile
from .profile_noise import Noise

REACH = 10.0  # depths on each side of a corner: beyond, even a contact's field is nearly a straight line
BIN = 0.15  # stations are averaged over this fraction of their distance from the nearest corner
LEAST_STATIONS = 10  # on each side of a body, however shallow it is
SHALLOWEST = 0.4  # spacings: a shallower body shows at one station only
DEEPEST = 1 / 3  # of the line's length: a deeper body cannot be told from the regional field
LARGEST = 12.0  # depths: the corners of a larger body are separate sources
SMALLEST = 0.02  # depths: a smaller size changes the field by a part in ten thousand
LEVEL = 1e-6  # metres: elevations closer than this differ by rounding
MAX_STEPS = 25
CONVERGED = 0.05  # fall in χ², in units of the local misfit, below which a further step changes nothing that matters


@dataclass(frozen=True, eq=False)
class Fit:
    """Sections at a minimum of χ²."""

    sections: tuple[Section, ...]
    chi2: float
    jacobian: np.ndarray  # whitened: by each section's geometry, then by each one's amplitudes
    bounded: np.ndarray  # which of the geometry stopped at a limit
    converged: bool

    def covariance(self) -> np.ndarray:
        """Of the geometry and amplitudes, if the noise model is right."""
        norm = np.linalg.norm(self.jacobian, axis=0) + 1e-300
        unit = self.jacobian / norm
        return np.linalg.inv(unit.T @ unit + 1e-12 * np.eye(norm.size)) / norm / norm[:, None]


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

    def fit(self, starts: Sequence[Guess], steps: int = MAX_STEPS) -> Fit:
        """Fit sections together, each from its form and a first geometry, with its depth below the sensor there."""
        result = self._descend(starts, steps)
        # A section that has moved along a slope may now stand above the ground.
        for more in (steps, 0):
            if any(own.depth < self._shallowest(own.position) - LEVEL for own in result.sections):
                result = self._descend([(own.form, own.geometry) for own in result.sections], more)
        return result

    def _descend(self, starts: Sequence[Guess], steps: int) -> Fit:
        levels = [self.profile.up_at(first[0]) for _, first in starts]
        forms = [(form, self.stations + 1j * level) for (form, _), level in zip(starts, levels)]
        lower, upper = np.vstack([self._limits(*start) for start in starts]).T
        geometry = np.clip(np.concatenate([first for _, first in starts]), lower, upper)
        state = self._evaluate(forms, geometry)
        damping, identity, converged = 1e-3, np.eye(geometry.size), False
        for _ in range(steps):
            pull, normal = state.gradient, state.normal
            moving = ~((geometry <= lower) & (pull < 0) | (geometry >= upper) & (pull > 0))
            scale = moving / np.sqrt(np.abs(normal.diagonal()) + 1e-300)
            step = scale * _solve(normal * scale * scale[:, None] + damping * identity, pull * scale)
            if not step @ pull > CONVERGED * max(state.chi2 / max(self.freedom, 1), 1) / (1 + 100 * damping):
                converged = True
                break
            moved = np.minimum(np.maximum(geometry + step, lower), upper)
            trial = self._evaluate(forms, moved)
            if trial.chi2 < state.chi2:
                geometry, state, damping = moved, trial, damping / 8
            else:
                damping = max(damping * 10, 1e-4)
        sections, at, linear = [], 0, 0
        for (form, _), level in zip(forms, levels):
            size = 2 + len(form.sizes)
            own = Section(form, geometry[at : at + size], state.amplitudes[linear : linear + form.amplitudes], level)
            sections.append(own.below(self.profile.up_at(own.position)))
            at, linear = at + size, linear + form.amplitudes
        bounded = (geometry <= lower) | (geometry >= upper)
        return Fit(tuple(sections), state.chi2, np.hstack([state.slopes, state.basis]), bounded, converged)

    def _evaluate(self, forms: list[tuple[Form, np.ndarray]], geometry: np.ndarray) -> _State:
        terms, at = [], 0
        for form, stations in forms:
            own = form.terms(geometry[at : at + 2 + len(form.sizes)], stations)
            terms.append((self.weights @ own.reshape(len(own), -1)).reshape(own.shape))
            at += 2 + len(form.sizes)
        basis = np.concatenate([own[:, 0] for own in terms], axis=1)
        gram = basis.T @ basis
        gram.flat[:: len(gram) + 1] *= 1 + 1e-11
        amplitudes = _solve(gram, self.data @ basis)
        misfit = self.data - basis @ amplitudes
        blocks, at = [], 0
        for own in terms:
            blocks.append(own[:, 1:] @ amplitudes[at : at + own.shape[2]])
            at += own.shape[2]
        slopes = np.concatenate(blocks, axis=1)
        projected = slopes - basis @ _solve(gram, basis.T @ slopes)  # Kaufman's form of variable projection
        return _State(float(misfit @ misfit), misfit @ projected, projected.T @ projected, amplitudes, basis, slopes)


@dataclass
class _State:
    chi2: float
    gradient: np.ndarray
    normal: np.ndarray
    amplitudes: np.ndarray
    basis: np.ndarray
    slopes: np.ndarray


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A positive definite system, or zero if it is singular. numpy's checks would cost more than the solving."""
    _, solution, failed = lapack.dposv(matrix, right)
    return np.zeros_like(right) if failed else solution
