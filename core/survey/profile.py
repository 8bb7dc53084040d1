"""Readings along a line."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import interpolate

from ..errors import InputError
from .heights import Clearance, heights_from

MIN_STATIONS = 8  # a body and a regional line take six numbers to describe
MAX_REFINEMENT = 8  # even samples per station: bounds the lattice of a line that is mostly gap
GAP = 4.5  # spacings: a longer step is a gap. Walked lines often take steps four times longer on the flanks
ROUNDING = 0.4  # of the last digit: above a uniform error's 0.29, as a reading that flickers errs by more
SAME_STATION = 1e-9  # of the line's length: closer than this, two distances differ only by rounding


def white_noise(distance: np.ndarray, values: np.ndarray) -> float:
    """The standard deviation of uncorrelated noise, from the median fourth difference, which anomalies hardly touch."""
    x, y = (sliding_window_view(array, 5) for array in (distance, values))
    weights = 1 / (x[:, :, None] - x[:, None, :] + np.eye(5)).prod(axis=2)
    return float(np.median(np.abs((weights * y).sum(axis=1)) / np.linalg.norm(weights, axis=1)) / 0.6745)


@dataclass(frozen=True, eq=False)
class Lattice:
    """A profile at even steps, as the FFT needs it. Where `gaps` is true, `values` is only a smooth bridge."""

    distance: np.ndarray
    values: np.ndarray
    gaps: np.ndarray
    spacing: float


class Profile:
    """Total field or its anomaly in nT, at distances in metres along a line.

    Stations may come in any order and at uneven steps. Those without a value are dropped, and repeated ones
    become their median. `azimuth` is the direction in which distance rises, in degrees from true north: one
    number, or one for each station of a line that bends.

    `up` and `ground` are the elevations of the sensor and of the ground, likewise one number or one for each station.
    Where one is left out, the sensor height of the settings gives it. Unless the ground is `known` it only marks where
    depths count from, and no elevation is reported.
    """

    def __init__(
        self,
        distance: ArrayLike,
        values: ArrayLike,
        azimuth: ArrayLike | None = None,
        *,
        up: ArrayLike | None = None,
        ground: ArrayLike | None = None,
        known: bool = True,
    ) -> None:
        along, readings = (np.ma.filled(np.ma.asarray(array, float), np.nan) for array in (distance, values))
        if along.ndim != 1 or along.shape != readings.shape:
            raise InputError(f"A profile needs one value for each distance, not {readings.shape} for {along.shape}.")
        order = np.flatnonzero(np.isfinite(along) & np.isfinite(readings))
        order = order[np.argsort(along[order], kind="stable")]
        span = along[order[-1]] - along[order[0]] if order.size else 0.0
        new = np.diff(along[order], prepend=-np.inf) > SAME_STATION * span
        first = np.flatnonzero(new)
        if first.size < MIN_STATIONS:
            raise InputError(
                f"Too few stations: the line has {first.size} with a value and a distance of their own, and needs "
                f"at least {MIN_STATIONS}. Check the value and distance fields, or use a longer line."
            )
        ranked = readings[order][np.lexsort((readings[order], np.cumsum(new)))]
        count = np.diff(first, append=order.size)
        self.distance: np.ndarray = along[order[first]]
        self.values: np.ndarray = (ranked[first + (count - 1) // 2] + ranked[first + count // 2]) / 2
        self.azimuth: np.ndarray | None = None
        if azimuth is not None:
            bearings = np.asarray(azimuth, float)
            if bearings.shape not in ((), along.shape) or not np.isfinite(np.resize(bearings, along.size)[order]).all():
                raise InputError("The azimuth must be one number, or one for each station.")
            self.azimuth = np.resize(bearings, along.size)[order[first]]

        def at_stations(name: str, heights: ArrayLike) -> np.ndarray:
            """A missing height lies between its neighbours', and a repeated station has the mean of its own."""
            given = np.ma.filled(np.ma.asarray(heights, float), np.nan)
            if given.shape not in ((), along.shape):
                raise InputError(f"The {name}'s elevation must be one number, or one for each station.")
            given = np.resize(given, along.size)[order]
            finite = np.isfinite(given)
            if not finite.any():
                raise InputError(f"No station of the line has an elevation of the {name}. Check the heights.")
            return np.add.reduceat(np.interp(along[order], along[order][finite], given[finite]), first) / count

        self.up = None if up is None else at_stations("sensor", up)
        self.ground = None if ground is None else at_stations("ground", ground)
        self.known = known and ground is not None
        if self.up is not None and self.ground is not None:
            Clearance().add(self.up - self.ground).require()

    def flown(self, sensor_height: float) -> Profile:
        """This profile with both of its heights. The sensor is `sensor_height` above ground unless both were given."""
        up, ground, known = heights_from(self.ground, self.up, None, sensor_height) or (0.0, -sensor_height, False)
        known &= self.known or self.ground is None
        return Profile(self.distance, self.values, self.azimuth, up=up, ground=ground, known=known)

    def with_values(self, values: np.ndarray) -> Profile:
        """Other values at the same stations."""
        return Profile(self.distance, values, self.azimuth, up=self.up, ground=self.ground, known=self.known)

    @cached_property
    def stations(self) -> np.ndarray:
        """Distance − i·elevation of each: the plane of a section, in which depth is the imaginary part."""
        return self.distance - 1j * (0.0 if self.up is None else self.up)

    def up_at(self, distance: float) -> float:
        """The sensor's elevation at a distance; zero where it is not given."""
        return 0.0 if self.up is None else float(np.interp(distance, self.distance, self.up))

    def clearance_at(self, distance: float) -> float:
        """The sensor's height above the ground at a distance; zero unless both are given."""
        if self.up is None or self.ground is None:
            return 0.0
        return max(self.up_at(distance) - float(np.interp(distance, self.distance, self.ground)), 0.0)

    def elevation(self, distance: float, depth: float) -> float | None:
        """Of a point at a depth below the ground, or None if the ground's is not known."""
        return self.up_at(distance) - self.clearance_at(distance) - depth if self.known else None

    @property
    def length(self) -> float:
        """From the first station to the last, in metres."""
        return float(self.distance[-1] - self.distance[0])

    @property
    def rounding(self) -> float:
        """The noise that the readings' last digit adds, in nT. In quiet ground it may be the only noise."""
        levels = np.unique(self.values)
        return ROUNDING * float(np.diff(levels).min()) if levels.size > 1 else 0.0

    @cached_property
    def noise(self) -> float:
        """The white noise on `lattice`, in nT. Uneven stations raise it, as sparse ones each stand for more samples."""
        steps = np.diff(self.distance).clip(max=GAP * self.spacing)
        sparseness = max(steps @ steps / steps.sum() / self.spacing, 1)
        return float(max(white_noise(self.distance, self.values), self.rounding) * np.sqrt(sparseness))

    @cached_property
    def spacing(self) -> float:
        """The step of `lattice`: about the median step between stations, and a whole fraction of the length."""
        steps = round(self.length / float(np.median(np.diff(self.distance))))
        return self.length / min(max(steps, MIN_STATIONS - 1), MAX_REFINEMENT * self.distance.size)

    @cached_property
    def lattice(self) -> Lattice:
        """The profile at even steps."""
        even = np.linspace(self.distance[0], self.distance[-1], round(self.length / self.spacing) + 1)
        after = np.clip(np.searchsorted(self.distance, even), 1, self.distance.size - 1)
        left, right = even - self.distance[after - 1], self.distance[after] - even
        gaps = (left + right > GAP * self.spacing) & (np.minimum(left, right) > self.spacing / 2)
        return Lattice(even, self.resample(self.values, even), gaps, self.spacing)

    def resample(self, values: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """Interpolate values given at the stations: cubically between near ones, and with no overshoot in a gap."""
        if distance.shape == self.distance.shape and np.abs(distance - self.distance).max() < 1e-4 * self.spacing:
            return values
        # A spline through stations much closer than the rest would magnify their noise, so those are averaged.
        cell = np.unique(np.round((self.distance - self.distance[0]) / self.spacing * 2), return_inverse=True)[1]
        x, y = (np.bincount(cell, array) / np.bincount(cell) for array in (self.distance, values))
        step = np.diff(x)
        wide = np.append(step, 0) > GAP * self.spacing
        slope = np.where(wide | np.roll(wide, 1), np.gradient(y, x), interpolate.CubicSpline(x, y)(x, 1))
        # At a gap's rim the slope is followed for a few steps only, since most of it may be noise.
        at = np.clip(np.searchsorted(x, distance) - 1, 0, step.size - 1)
        t, chord = (distance - x[at]) / step[at], np.diff(y)[at]
        power = np.maximum(step[at] / (GAP * self.spacing), 1) + 1
        inside = np.clip(t, 0, 1)
        leave = (slope[at] * step[at] - chord) * inside * (1 - inside) ** power
        arrive = (slope[at + 1] * step[at] - chord) * (1 - inside) * inside**power
        return y[at] + chord * t + leave - arrive

    def azimuth_at(self, distance: float, reach: float = 0.0) -> float | None:
        """The line's mean direction within `reach` of a distance, or None if it is not known."""
        if self.azimuth is None:
            return None
        away = np.abs(self.distance - distance)
        turn = np.exp(1j * np.radians(self.azimuth[away <= max(reach, away.min())])).sum()
        return float(np.degrees(np.angle(turn)) % 360)
