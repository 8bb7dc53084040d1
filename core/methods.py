"""The jobs that come in a default and a published method, and the choice between the two."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace

from .interpret import grids, wavelet_only
from .interpret.profile_result import ProfileResult, ProfileSettings
from .interpret.profiles import by_fitting
from .parallel.blas import one_thread
from .progress import Progress, part
from .published.grids import interpret_published, locate_published
from .published.lineweight import line_weight_filter
from .published.meeting import by_phase_lines
from .published.scale_maxima import by_scale_maxima
from .source import Settings, Source
from .survey.field import MainField, MainFieldMap
from .survey.grid import Grid
from .survey.profile import Profile
from .survey.terrain import Terrain


@one_thread()
def interpret_grid(
    grid: Grid,
    main_field: MainField | MainFieldMap,
    settings: Settings = Settings(),  # noqa: B008 (frozen)
    *,
    terrain: Terrain | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> list[Source]:
    """Find and model every source, strongest first.

    A `terrain` gives the heights of the sensor and the ground, in place of `settings.sensor_height`. A large grid is
    read in overlapping tiles, which go through `executor` if one is given; the result does not depend on it.
    `progress(fraction)` is called often, and cancels the work by raising `Cancelled`.
    """
    if settings.method == "published":
        return interpret_published(grid, main_field, settings, terrain=terrain, progress=progress)
    return grids.interpret_grid(grid, main_field, settings, terrain=terrain, executor=executor, progress=progress)


@one_thread()
def locate_sources(
    grid: Grid,
    main_field: MainField | MainFieldMap,
    settings: Settings = Settings(),  # noqa: B008 (frozen)
    *,
    terrain: Terrain | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> list[Source]:
    """Position, depth and structural index of each source, strongest first. Quick, and rougher than a fit."""
    if settings.method == "published":
        return locate_published(grid, main_field, settings, terrain=terrain, progress=progress)
    return wavelet_only.locate_sources(
        grid, main_field, settings, terrain=terrain, executor=executor, progress=progress
    )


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
    The default method fits each station at its own elevation, where the profile has heights.
    """
    settings = settings or ProfileSettings()
    flown = profile.flown(settings.sensor_height)
    part(progress)(0)
    if settings.method == "default":
        result = by_fitting(flown, main_field, settings, progress)
    else:
        filtered = flown if settings.filter_sigma is None else line_weight_filter(flown, settings.filter_sigma)
        method = by_scale_maxima if settings.method == "scale-maxima" else by_phase_lines
        result = method(filtered, main_field, settings, progress)
    part(progress)(1)
    ranked = sorted(result.sources, key=lambda source: -source.amplitude)
    return replace(result, profile=profile, sources=tuple(ranked[: settings.max_sources]))
