"""The jobs that come in a default and a published method, and the choice between the two."""

from __future__ import annotations

from concurrent.futures import Executor

from .interpret import grids, wavelet_only
from .parallel.blas import one_thread
from .progress import Progress
from .published.grids import interpret_published, locate_published
from .source import Settings, Source
from .survey.field import MainField, MainFieldMap
from .survey.grid import Grid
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
