"""The background of a profile as correlated noise, learned from the residual.

This is a second noise model beside `noise.whitener`, since one line gives that filter too few points to learn from.
With that one in its place, on 20 lines of each kind of benchmarks/profiles.py, the 90th centile of the depth error
rises from 3.7 to 7.3 % (wide), 5.6 to 9.3 % (crowded) and 8.6 to 11 % (geology), and the time nearly triples, though
on crowded lines it finds 96 % of the bodies for 90 %.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, optimize

from ..survey.profile import Profile
from ..wavelets.spectra import wavelet_named
from ..wavelets.transform1d import Scalogram, extend

WHITE_SHARE = 0.08  # least white noise, over the correlated noise near a body's size: real bodies are not boxes
LEAST_STEADY = 3.0  # samples over which an altitude is smoothed, if the clearance is less: a path turns no faster
LEFT = 0.5  # of the jitter that was smoothed away: the error that stays in the altitudes


class Wander(NamedTuple):
    """The standard deviation, with the vertical gradient's sign, that errors of altitude give the readings."""

    distance: np.ndarray
    error: np.ndarray  # nT
    length: float  # metres over which such errors are alike


@dataclass(frozen=True, eq=False)
class Noise:
    """White noise plus layers of random sources, each with the covariance variance / (1 + (lag/length)²)."""

    white: float  # variance
    lengths: np.ndarray  # metres: twice the layer's depth
    variances: np.ndarray
    wander: Wander | None = None

    def covariance(self, distance: np.ndarray, counts: np.ndarray, depth: float) -> np.ndarray:
        """Between means of `counts` stations around each distance, for the fit of a body at about `depth`."""
        lag = (distance[:, None] - distance) ** 2
        near = self.variances @ np.minimum(2 * depth / self.lengths, 1) ** 4
        out = np.diag(max(self.white, WHITE_SHARE**2 * near, 1e-10 * self.variances.sum()) / counts)
        for length, variance in zip(self.lengths, self.variances):
            out += variance * length**2 / (length**2 + lag)
        if self.wander is not None:
            error = np.interp(distance, self.wander.distance, self.wander.error)
            out += np.outer(error, error) * np.exp(-lag / (2 * self.wander.length**2))
        return out


def learn_noise(residual: Scalogram, white: float, wander: Wander | None = None) -> Noise:
    """The mixture whose wavelet spectrum matches the quiet parts of the residual. `white` is its white noise in nT."""
    scales = residual.scales[:, None]
    lengths = 2.0 ** np.arange(1, np.log2(scales.max()) + 3)
    omega = np.geomspace(0.02 / scales.max(), np.pi, 160)
    passed = 2 * scales / np.pi * wavelet_named(residual.wavelet).gain(scales * omega) ** 2 * np.gradient(omega)
    response = passed @ np.column_stack([np.ones(omega.size), np.pi * lengths * np.exp(-omega[:, None] * lengths)])
    power = np.maximum(residual.background, white / 10) ** 2
    expected = power
    for _ in range(3):  # errors are relative to the true power, and grow as the line holds fewer wavelets
        weight = 1 / (expected * np.sqrt(residual.scales))
        design = response * weight[:, None]
        norm = np.linalg.norm(design, axis=0)
        mixture = optimize.nnls(design / norm, power * weight, maxiter=1000)[0] / norm
        expected = np.maximum(response @ mixture, power / 4)
    used = mixture[1:] > 0
    return Noise(white**2, lengths[used] * residual.spacing, mixture[1:][used], wander)


def steadied(profile: Profile) -> tuple[Profile, Wander | None]:
    """The profile without the jitter of its altitudes, unless the readings show that the sensor really moved so.

    Over a strong anomaly, a metre's error in an altitude is many times the noise of a reading. Real jitter changes the
    readings by the vertical gradient times itself, so their finest detail is regressed on that product.
    """
    assert profile.up is not None and profile.ground is not None
    if not np.ptp(profile.up):
        return profile, None
    lattice = profile.lattice
    width = max(float(np.median(profile.up - profile.ground)) / lattice.spacing, LEAST_STEADY)
    up = profile.resample(profile.up, lattice.distance)
    both = [extend(own, round(8 * width)) for own in (up, lattice.values)]
    k = 2 * np.pi * fft.rfftfreq(both[0].size)
    kept = (1 + (k * width) ** 2 / 2) * np.exp(-((k * width) ** 2) / 2)  # flat, so that it keeps a hill's height
    gains = [1 - kept, -k / lattice.spacing * np.exp(-(k**2))]
    jitter, gradient = fft.irfft(fft.rfft(both) * gains, both[0].size)[:, : lattice.distance.size]
    expected, seen = np.diff([jitter * gradient, lattice.values], 4)
    if expected @ seen > expected @ expected / 2:
        return profile, None
    steady = np.maximum(np.interp(profile.distance, lattice.distance, up - jitter), profile.ground)
    error = LEFT * np.sqrt(ndimage.gaussian_filter1d(jitter**2, 2 * width)) * gradient
    out = Profile(
        profile.distance, profile.values, profile.azimuth, up=steady, ground=profile.ground, known=profile.known
    )
    return out, Wander(lattice.distance, error, width * lattice.spacing)
