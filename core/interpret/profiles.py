"""The default interpretation of a profile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..fit.profile_noise import steadied
from ..progress import Progress, part
from ..survey.field import MainField
from ..survey.profile import Profile
from .profile_describe import describe, is_source
from .profile_result import ProfileResult, ProfileSettings
from .profile_search import Search

REGIONAL = 5.0  # depths of the median body over which the residual is smoothed into the regional field


def by_fitting(
    profile: Profile, main_field: MainField | None, settings: ProfileSettings, progress: Progress
) -> ProfileResult:
    """The bodies under a profile that has its heights, and the curve that they give."""
    profile, wander = steadied(profile)
    search = Search(profile, wander)
    search.run(part(progress, 0, 0.95))
    bodies = [body for body in search.bodies if is_source(body, search)]
    sources = []
    for done, body in enumerate(bodies):
        part(progress, 0.95, 1)(done / len(bodies))
        sources.append(describe(body, search, main_field))
    model = sum((body.section.field(profile.stations) for body in bodies), np.zeros(profile.distance.size))
    return with_curve(ProfileResult(profile, settings, tuple(sources)), model, [body.section.depth for body in bodies])


def with_curve(result: ProfileResult, model: np.ndarray, depths: Sequence[float]) -> ProfileResult:
    """The result with the anomaly of bodies at these depths below the sensor, on a smooth regional field."""
    profile, model = result.profile, model - np.median(model)  # the field of a contact has no level of its own
    width = REGIONAL * float(np.median(depths)) if depths else profile.length
    regional = _smooth(profile, profile.values - model, min(width, profile.length))
    return replace(result, fitted=model + regional, regional=regional)


def _smooth(profile: Profile, values: np.ndarray, width: float) -> np.ndarray:
    """A running straight line with a bell-shaped weight, which follows a trend right to the ends."""
    lattice = profile.lattice
    x = np.linspace(-1, 1, lattice.distance.size)
    y = profile.resample(values, lattice.distance)
    sums = np.array([np.ones(x.size), x, x * x, y - y.mean(), x * (y - y.mean())])
    for _ in range(3):
        sums = ndimage.uniform_filter1d(sums, 2 * int(width / lattice.spacing / 2) + 3, mode="constant")
    mean_x, square, mean_y, cross = sums[1:] / sums[0]
    line = y.mean() + mean_y + (cross - mean_x * mean_y) / (square - mean_x**2) * (x - mean_x)
    return np.interp(profile.distance, lattice.distance, line)
