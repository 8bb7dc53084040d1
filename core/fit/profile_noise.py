"""The background of a profile as correlated noise, learned from the residual.

This is a second noise model beside `noise.whitener`, since one line gives that filter too few points to learn from.
With that one in its place, on 20 lines of each kind of benchmarks/profiles.py, the 90th centile of the depth error
rises from 3.7 to 7.3 % (wide), 5.6 to 9.3 % (crowded) and 8.6 to 11 % (geology), and the time nearly triples, though
on crowded lines it finds 96 % of the bodies for 90 %.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ..wavelets.spectra import wavelet_named
from ..wavelets.transform1d import Scalogram

WHITE_SHARE = 0.08  # least white noise, over the correlated noise near a body's size: real bodies are not boxes


@dataclass(frozen=True, eq=False)
class Noise:
    """White noise plus layers of random sources, each with the covariance variance / (1 + (lag/length)²)."""

    white: float  # variance
    lengths: np.ndarray  # metres: twice the layer's depth
    variances: np.ndarray

    def covariance(self, distance: np.ndarray, counts: np.ndarray, depth: float) -> np.ndarray:
        """Between means of `counts` stations around each distance, for the fit of a body at about `depth`."""
        lag = (distance[:, None] - distance) ** 2
        near = self.variances @ np.minimum(2 * depth / self.lengths, 1) ** 4
        out = np.diag(max(self.white, WHITE_SHARE**2 * near, 1e-10 * self.variances.sum()) / counts)
        for length, variance in zip(self.lengths, self.variances):
            out += variance * length**2 / (length**2 + lag)
        return out


def learn_noise(residual: Scalogram, white: float) -> Noise:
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
    return Noise(white**2, lengths[used] * residual.spacing, mixture[1:][used])
