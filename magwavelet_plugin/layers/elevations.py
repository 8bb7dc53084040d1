"""A raster of elevations in any CRS and of any cell size, read at points. Safe in any thread, and bounded in memory."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Callable

import numpy as np
from numpy.typing import ArrayLike
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsRasterLayer
from scipy import ndimage

from ...core.errors import InputError
from ...core.survey.blocks import READ, blocks, by_block
from ...core.survey.resample import block_mean
from ..i18n import tr
from .raster_files import open_file
from .rasters import BandCells, RasterSource, open_frame

FOOT = 0.3048
FEET = re.compile(r"\b(ft|ftus|foot|feet)\b")
LOWEST, HIGHEST = -11_000.0, 30_000.0  # metres: no ground or aircraft lies beyond, so such a cell is a dummy
DUMMIES = (-9999.0, -999.0, 9999.0)  # taken as gaps even if undeclared; where one is real, its neighbours replace it
TOUCH = 1e-3  # of the interpolation's weight: with less on cells that have a value, a point is in a gap


class Elevations:
    """The first band of a raster, in metres. Flat seas and lakes are real here, unlike flat patches of a survey."""

    def __init__(
        self,
        layer: QgsRasterLayer | RasterSource | str | Path,
        context: QgsCoordinateTransformContext | None = None,
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        source = RasterSource.of(layer)
        self.name, self.frame, self.poll = source.name, open_frame(source, context), poll
        dataset = open_file(source.uri, source.name)
        band = dataset.GetRasterBand(1)
        if band.DataType == gdal.GDT_Byte and (dataset.RasterCount >= 3 or band.GetColorTable() is not None):
            message = tr("“{name}” is a picture, not elevations. Use the raster that it was drawn from.")
            raise InputError(message.format(name=self.name))
        self.in_feet = bool(FEET.search((band.GetUnitType() or "").lower().replace("_", " ")))
        rows, columns = self.frame.shape
        self._cells = BandCells(dataset, 1, (slice(0, rows), slice(0, columns)), source)

    def at(self, x: ArrayLike, y: ArrayLike, crs: QgsCoordinateReferenceSystem, stride: int = 1) -> np.ndarray:
        """Elevations at points of any CRS, bilinear between the means of `stride` × `stride` cells.

        They are NaN off the raster and in its gaps.
        """
        columns, rows = self.frame.cells(*self.frame.adopt(x, y, crs))
        out = np.full(np.size(rows), np.nan)
        inside = np.flatnonzero(self.frame.holds(columns, rows))
        size = -(-np.array(self.frame.shape)[:, None] // stride)
        index = np.clip((np.reshape([rows, columns], (2, -1))[:, inside] + 0.5) / stride - 0.5, 0, size - 1)
        for piece in by_block(index):
            some = index[:, piece]
            first = some.min(axis=1).astype(int)
            values = self._means(first, np.minimum(some.max(axis=1).astype(int) + 2, size[:, 0]), stride)
            total, weight = (
                ndimage.map_coordinates(layer, some - first[:, None], order=1, mode="nearest")
                for layer in (np.nan_to_num(values), np.isfinite(values).astype(float))
            )
            out[inside[piece]] = total / np.where(weight > TOUCH, weight, np.nan)
        return out.reshape(np.shape(rows))

    def _means(self, first: np.ndarray, last: np.ndarray, stride: int) -> np.ndarray:
        out = np.empty(last - first)
        for piece in blocks((out.shape[0], out.shape[1]), max(READ // stride, 1)):
            self.poll()
            rows, columns = (slice((at + s.start) * stride, (at + s.stop) * stride) for at, s in zip(first, piece))
            values = self._cells[rows, columns]
            values[np.isin(values, DUMMIES)] = np.nan
            values *= FOOT if self.in_feet else 1.0
            values[(values < LOWEST) | (values > HIGHEST)] = np.nan
            out[piece] = block_mean(values, stride, 0.0)
        return out
