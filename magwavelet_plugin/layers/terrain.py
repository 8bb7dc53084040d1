"""Elevation rasters as the core's Terrain, resampled onto a survey's own cells as they are read.

So a fit, its model and a later forward model all see the same ground, however fine the DEM is.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import product
from typing import Callable, NamedTuple

import numpy as np
from scipy import ndimage

from ...core.errors import InputError
from ...core.survey.blocks import Block
from ...core.survey.grid import Grid
from ...core.survey.heights import Clearance, heights_from
from ...core.survey.resample import fill_nearest
from ...core.survey.terrain import MARGIN, Terrain
from ..i18n import tr
from .elevations import Elevations
from .frame import Frame, transform_points

PATCH = 256  # cells along a piece that is resampled at a time
KEPT = 36  # such pieces: 38 MB, and all that the largest tile touches
NODES = 17  # along a piece's side, carried exactly into the raster's CRS; between them the error is far under a cell
RIM = 2  # cells from a value, within which a gap is only the ragged edge that reprojection leaves
VOIDS = 0.005  # of a survey: so much may lie in a raster's voids, as SRTM's on cliffs, and take the nearest value


class Patch(NamedTuple):
    up: np.ndarray
    ground: np.ndarray
    gaps: tuple[np.ndarray, ...]  # of each raster, before they were filled


class Surfaces:
    """The sensor and the ground over a frame and `margin` cells around it. One of `dem` and `altitude` is needed."""

    def __init__(
        self,
        frame: Frame,
        dem: Elevations | None,
        altitude: Elevations | float | None,
        sensor_height: float,
        margin: int = MARGIN,
    ) -> None:
        self.frame, self.margin = frame, margin
        self.rasters = [raster for raster in (dem, altitude) if isinstance(raster, Elevations)]
        self.patch = lru_cache(KEPT)(partial(_patch, frame, margin, dem, altitude, sensor_height))
        self.known = dem is not None or sensor_height > 0

    def terrain(self) -> Terrain:
        shape = self.frame.shape[0] + 2 * self.margin, self.frame.shape[1] + 2 * self.margin
        mesh = self.frame.mesh.resampled(shape, (-self.margin, -self.margin), (1, 1))
        sensor, ground = (Grid(_Cells(self, shape, layer), mesh) for layer in (0, 1))
        return Terrain(sensor, ground, self.known)

    def check(self, surveyed: Callable[[Block], np.ndarray] | None, warn: Callable[[str], None]) -> Clearance:
        """Refuse a partial raster or a sensor under the ground, at the cells that `surveyed` marks, or at all."""
        clearance, cells, missing = Clearance(), 0, np.zeros((len(self.rasters), 2), int)
        for (row, down, rows), (column, across, columns) in product(*(_cuts(self.margin, n) for n in self.frame.shape)):
            patch, used = self.patch(row, column), np.zeros((PATCH, PATCH), bool)
            used[down, across] = True if surveyed is None else surveyed((rows, columns))
            cells += int(used.sum())
            for counts, gaps in zip(missing, patch.gaps):
                far = ndimage.minimum_filter(gaps, 2 * RIM + 1) if gaps.any() else gaps
                counts += (used & gaps).sum(), (used & far).sum()
            for gaps in patch.gaps:
                used &= ~gaps
            clearance.add((patch.up - patch.ground)[used])
        for raster, (lacking, far) in zip(self.rasters, missing.tolist()):
            require_cover(raster.name, cells, lacking, far, warn)
        clearance.require()
        return clearance


def require_cover(name: str, stations: int, lacking: int, far: int, warn: Callable[[str], None]) -> None:
    """Refuse an elevation raster that lacks too many stations, counting only those that are `far` from a value."""
    if far > VOIDS * stations:
        message = tr(
            "“{name}” covers only {share:.3g} % of the survey. Use a raster that covers all of it, or a smaller "
            "extent. Check its CRS, and if it has no data over the sea, fill that with 0."
        )
        raise InputError(message.format(name=name, share=min(100 * (1 - lacking / stations), 99.9)))
    if lacking:
        message = tr("“{name}” has no value at {count} of {total} stations. They take the nearest one.")
        warn(message.format(name=name, count=lacking, total=stations))


def _cuts(first: int, count: int) -> Iterator[tuple[int, slice, slice]]:
    """Each piece that a run of cells crosses: its number, the cells in it, and the same cells in the run."""
    for number in range(first // PATCH, -(-(first + count) // PATCH)):
        low, high = max(first, number * PATCH), min(first + count, (number + 1) * PATCH)
        yield number, slice(low - number * PATCH, high - number * PATCH), slice(low - first, high - first)


def _patch(
    frame: Frame,
    margin: int,
    dem: Elevations | None,
    altitude: Elevations | float | None,
    height: float,
    row: int,
    column: int,
) -> Patch:
    ground, up = (
        _resampled(given, frame, row * PATCH - margin, column * PATCH - margin)
        if isinstance(given, Elevations)
        else None
        for given in (dem, altitude)
    )
    gaps = tuple(np.isnan(values) for values in (ground, up) if values is not None)
    if isinstance(altitude, (int, float)):
        up = np.full((PATCH, PATCH), float(altitude))
    heights = heights_from(ground, up, None, height)
    assert heights is not None
    ground = fill_nearest(heights.ground)
    # Where it was not flown the sensor keeps its clearance, so that it never runs into a hill.
    return Patch(ground + fill_nearest(heights.up - ground), ground, gaps)


def _resampled(raster: Elevations, frame: Frame, row: int, column: int) -> np.ndarray:
    nodes = np.linspace(0, PATCH - 1, NODES)
    crs = raster.frame.crs
    x, y = transform_points(*frame.xy(*np.meshgrid(column + nodes, row + nodes)), frame.crs, crs, frame.context)
    if crs.isGeographic() and np.isfinite(x).any():
        start = x[np.isfinite(x)][0]
        x = (x - start + 180) % 360 - 180 + start
    cells = np.array(raster.frame.cells(x, y))
    steps = np.concatenate([np.hypot(*np.diff(cells, axis=axis)).ravel() for axis in (1, 2)]) / nodes[1]
    steps = steps[np.isfinite(steps)]
    stride = max(int(steps.min() + 0.01), 1) if steps.size else 1
    index = np.indices((PATCH, PATCH)) / nodes[1]
    x, y = (ndimage.map_coordinates(axis, index, order=1, mode="nearest") for axis in (x, y))
    return raster.at(x, y, crs, stride)


class _Cells:
    """One of the two surfaces, read like an array."""

    def __init__(self, surfaces: Surfaces, shape: tuple[int, int], layer: int) -> None:
        self.surfaces, self.shape, self.layer = surfaces, shape, layer

    def __getitem__(self, window: Block) -> np.ndarray:
        spans = [range(*span.indices(size)) for span, size in zip(window, self.shape)]
        out = np.empty([len(span) for span in spans])
        for (row, down, rows), (column, across, columns) in product(*(_cuts(s.start, len(s)) for s in spans)):
            patch = self.surfaces.patch(row, column)
            out[rows, columns] = (patch.up, patch.ground)[self.layer][down, across]
        return out
