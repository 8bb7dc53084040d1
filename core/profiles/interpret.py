"""Interpretation of a profile, by any of the three methods."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..progress import Progress, part
from ..published.lineweight import line_weight_filter
from ..published.meeting import by_phase_lines
from ..published.scale_maxima import by_scale_maxima
from ..survey.field import MainField
from ..survey.profile import Profile
from .describe import describe, is_source
from .result import ProfileResult, ProfileSettings
from .search import Search

REGIONAL = 5.0  # depths of the median body over which the residual is smoothed into the regional field


def interpret_profile(
    profile: Profile,
    main_field: MainField | None = None,
    settings: ProfileSettings | None = None,
    *,
    progress: Progress = None,
) -> ProfileResult:
    """Find the sources under a line, strongest first. The main field need not have been removed from the values.

    Without `main_field` or the profile's azimuth, dip and magnetization are None and k is that of a vertical field.
    Long bodies are taken to cross the line at a right angle; an oblique one seems deeper than it is.
    """
    settings = settings or ProfileSettings()
    part(progress)(0)
    if settings.method == "default":
        result = _by_fitting(profile, main_field, settings, progress)
    else:
        filtered = profile if settings.filter_sigma is None else line_weight_filter(profile, settings.filter_sigma)
        method = by_scale_maxima if settings.method == "scale-maxima" else by_phase_lines
        result = method(filtered, main_field, settings, progress)
    part(progress)(1)
    ranked = sorted(result.sources, key=lambda source: -source.amplitude)
    return replace(result, profile=profile, sources=tuple(ranked[: settings.max_sources]))


def _by_fitting(
    profile: Profile, main_field: MainField | None, settings: ProfileSettings, progress: Progress
) -> ProfileResult:
    search = Search(profile, settings.sensor_height)
    search.run(part(progress, 0, 0.95))
    bodies = [body for body in search.bodies if is_source(body, search)]
    sources = []
    for done, body in enumerate(bodies):
        part(progress, 0.95, 1)(done / len(bodies))
        sources.append(describe(body, search, main_field))
    model = sum((body.section.field(profile.distance) for body in bodies), np.zeros(profile.distance.size))
    model -= np.median(model)  # the field of a contact has no level of its own
    width = REGIONAL * float(np.median([body.section.depth for body in bodies])) if bodies else profile.length
    regional = _smooth(profile, profile.values - model, min(width, profile.length))
    return ProfileResult(profile, settings, tuple(sources), model + regional, regional)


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
