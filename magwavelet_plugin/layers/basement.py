"""A basement surface as a raster: its two bands, its values at points, and its contours."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from osgeo import gdal, ogr
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsGeometry, QgsRasterLayer
from scipy import ndimage

from ...core.survey.blocks import by_block
from ..i18n import tr
from .destination import open_dataset
from .fields import Field
from .frame import Frame
from .geometry import line
from .rasters import BandCells, RasterSource, open_frame
from .styles.survey import is_shading

BANDS = ("Depth to basement (m)", "Depth to basement sd (m)")  # never translated: they are what marks such a raster
CONTOUR_FIELDS = (Field("depth", float, tr("Depth"), "m", tr("Of the basement, below the ground.")),)
LEVELS = 10  # contours, at most, across all but the extremes of a surface
SHORTEST = 12  # cells along a contour: a smaller ring is finer than the surface is known
EMPTY = -1.0  # no depth is negative


def is_basement(layer: object) -> bool:
    """Whether a layer is a surface from `basementdepth`."""
    if not isinstance(layer, QgsRasterLayer) or layer.providerType() != "gdal" or layer.bandCount() < 2:
        return False
    return BANDS[0] in layer.bandName(1) and not is_shading(layer)


def basement_at(
    layer: QgsRasterLayer | RasterSource | str | Path,
    x: ArrayLike,
    y: ArrayLike,
    crs: QgsCoordinateReferenceSystem,
    context: QgsCoordinateTransformContext | None = None,
    *,
    smooth: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """Depth and sd at points of any CRS: bilinear if `smooth`, else the cell's own. NaN where there is none."""
    source = RasterSource.of(layer)
    frame, dataset = open_frame(source, context), open_dataset(source.uri, gdal.OF_RASTER)
    assert dataset is not None
    columns, rows = frame.cells(*frame.adopt(x, y, crs))
    inside, out = np.flatnonzero(frame.holds(columns, rows)), np.full((2, np.size(rows)), np.nan)
    index = np.clip(np.reshape([rows, columns], (2, -1))[:, inside], 0, np.array(frame.shape)[:, None] - 1)
    for band in range(min(dataset.RasterCount, 2)):
        cells = BandCells(dataset, band + 1, (slice(0, frame.shape[0]), slice(0, frame.shape[1])), source)
        for piece in by_block(index):
            some = index[:, piece]
            first, last = some.min(axis=1).astype(int), some.max(axis=1).astype(int) + 2
            values = cells[first[0] : last[0], first[1] : last[1]]
            found = ndimage.map_coordinates(values, some - first[:, None], order=int(smooth), mode="nearest")
            out[band, inside[piece]] = found
    return out[0].reshape(np.shape(rows)), out[1].reshape(np.shape(rows))


def contour_interval(depth: np.ndarray, sd: np.ndarray) -> float:
    """A round one, in metres. One much finer than the error would draw only that."""
    low, high = np.nanpercentile(depth, [2, 98])
    least = max((high - low) / LEVELS, np.nanmedian(sd) / 2, 1e-3)
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 2.5, 5, 10) if step * decade >= least)


def contours(depth: np.ndarray, step: int, frame: Frame, interval: float) -> Iterator[tuple[float, QgsGeometry]]:
    """Each line and its depth, from the depths at every `step`-th cell of a frame."""
    raster = gdal.GetDriverByName("MEM").Create("", depth.shape[1], depth.shape[0], 1, gdal.GDT_Float64)
    raster.SetGeoTransform((-step / 2, step, 0, -step / 2, 0, step))  # to the frame's columns and rows
    raster.GetRasterBand(1).WriteArray(np.nan_to_num(depth, nan=EMPTY))
    store = (ogr.GetDriverByName("Memory") or ogr.GetDriverByName("MEM")).CreateDataSource("")
    lines = store.CreateLayer("contours")
    lines.CreateField(ogr.FieldDefn("depth", ogr.OFTReal))
    gdal.ContourGenerate(raster.GetRasterBand(1), interval, 0, [], 1, EMPTY, lines, -1, 0)
    for feature in lines:
        shape = feature.GetGeometryRef()
        if feature["depth"] > 0 and shape.Length() >= SHORTEST:
            columns, rows = np.array(shape.SimplifyPreserveTopology(0.02 * step).GetPoints())[:, :2].T
            yield feature["depth"], line(*frame.xy(columns, rows))
