"""The line-weight filter: a Gaussian plus its second derivative, which smooths noise and keeps edges."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from ..errors import InputError
from ..survey.profile import Profile
from ..wavelets.transform1d import extend

C0, C2 = 0.07, -0.1  # the published weights, which make the response maximally flat


def line_weight_filter(profile: Profile, sigma: float | None = None, *, c0: float = C0, c2: float = C2) -> Profile:
    """The profile, at its own stations, convolved with c0·h0 + c2·h2 scaled to unit gain.

    h0 and h2 are Hermite functions of width `sigma` metres, by default one spacing. The response is
    e^(−u/2)·(1 − u·c2/(√8·c0)) with u = k²σ². A constant or a straight line passes unchanged.
    """
    width = profile.spacing if sigma is None else sigma
    if not 0 < width <= profile.length:
        raise InputError(f"Sigma must lie above zero and within the line's {profile.length:g} m, not at {width}.")
    if not (math.isfinite(c0) and math.isfinite(c2) and c0 != 0):
        raise InputError(f"C0 and C2 must be numbers, and C0 not zero. The published values are {C0} and {C2}.")
    lattice = profile.lattice
    size = lattice.values.size
    extended = extend(lattice.values, math.ceil(8 * width / lattice.spacing) + 16)
    u = (2 * np.pi * fft.rfftfreq(extended.size, lattice.spacing) * width) ** 2
    smooth = fft.irfft(fft.rfft(extended) * np.exp(-u / 2) * (1 - u * c2 / (math.sqrt(8) * c0)), extended.size)
    even = Profile(lattice.distance, smooth[:size] + lattice.values - extended[:size])
    return profile.with_values(even.resample(even.values, profile.distance))
