"""A raster output, written a block at a time."""

from __future__ import annotations

import math
import uuid
from collections.abc import Sequence
from typing import Any, Callable

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterFileWriter

from ...core.errors import InputError
from ..i18n import tr
from .crs_cache import crs_wkt
from .destination import Staged, open_dataset, quiet_gdal, write_error, writing

TILE = 256  # cells along a GeoTIFF tile
DUMMY = -1e32  # for formats other than GeoTIFF, many of which cannot hold NaN
TEXT_BYTES = 28  # for a cell of a format other than GeoTIFF, at worst: one written as text


class RasterWriter:
    """Floating-point bands with NaN in the gaps. Other formats are copied from a GeoTIFF at the end."""

    def __init__(
        self,
        staged: Staged,
        shape: tuple[int, int],
        transform: Sequence[float],
        crs: QgsCoordinateReferenceSystem,
        bands: Sequence[str],
        double: bool,
    ) -> None:
        self.staged, self.shape, self.bands = staged, shape, list(bands)
        self.transform, self.wkt = [float(number) for number in transform], crs_wkt(crs)
        self.driver = QgsRasterFileWriter.driverForExtension(staged.path.suffix.lstrip("."))
        self.direct = self.driver == "GTiff"
        self.type: np.dtype[Any] = np.dtype(float if double else np.float32)
        self.dummy = np.nan if self.direct else float(np.array(DUMMY, self.type))
        self.work = staged.path if self.direct else staged.folder / f"{uuid.uuid4().hex}.tif"
        self.dataset: gdal.Dataset | None = None

    @property
    def size(self) -> int:
        """Bytes needed on the disk."""
        return self.shape[0] * self.shape[1] * len(self.bands) * (self.type.itemsize + TEXT_BYTES * (not self.direct))

    def open(self) -> None:
        if not self.direct:
            self._try_format()
        options = ["INTERLEAVE=BAND", "BIGTIFF=IF_NEEDED", "SPARSE_OK=TRUE"]  # sparse: a cancel fills no blank tiles
        with writing(self.staged.place.path):
            self.dataset = self._create(str(self.work), self.shape, options + ["TILED=YES"] * (min(self.shape) > TILE))

    def write(self, values: np.ndarray, rows: slice = slice(None), columns: slice = slice(None), band: int = 0) -> None:
        """Write a block of one band, counted from zero."""
        assert self.dataset is not None
        cells = np.asarray(values, self.type)
        if not self.direct:
            cells = np.where(np.isnan(cells), self.type.type(self.dummy), cells)
        with writing(self.staged.place.path):
            target = self.dataset.GetRasterBand(band + 1)
            target.WriteArray(cells, columns.start or 0, rows.start or 0)
            target.FlushCache()  # or GDAL's cache grows to a twentieth of the machine's memory

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        """A block of the first band, as it was written."""
        assert self.dataset is not None
        with writing(self.staged.place.path):
            size = columns.stop - columns.start, rows.stop - rows.start
            cells = self.dataset.GetRasterBand(1).ReadAsArray(columns.start, rows.start, *size)
        return np.where(cells == self.type.type(self.dummy), np.nan, cells.astype(float))

    def close(self) -> None:
        self.dataset = None

    def finish(self, poll: Callable[[], None]) -> None:
        place = self.staged.place
        with writing(place.path):
            self.close()
        if self.direct:
            return

        def carry_on(*_: object) -> bool:
            try:
                poll()
            except Exception:  # it cannot pass through GDAL, and is raised again below
                return False
            return True

        try:
            with writing(place.path):
                driver, options = gdal.GetDriverByName(self.driver), [f"RASTER_TABLE={place.table}"] * bool(place.table)
                if driver.CreateCopy(str(self.staged.path), gdal.Open(str(self.work)), 0, options, carry_on) is None:
                    raise write_error(place.path)
        finally:
            poll()
        self.work.unlink()

    def _create(self, name: str, shape: tuple[int, int], options: list[str], driver: str = "GTiff") -> gdal.Dataset:
        kind = gdal.GDT_Float64 if self.type == np.float64 else gdal.GDT_Float32
        dataset = gdal.GetDriverByName(driver).Create(name, shape[1], shape[0], len(self.bands), kind, options)
        if dataset is None:
            raise write_error(self.staged.place.path)
        dataset.SetGeoTransform(self.transform)
        dataset.SetProjection(self.wkt)
        for number, description in enumerate(self.bands, 1):
            dataset.GetRasterBand(number).SetDescription(description)
            dataset.GetRasterBand(number).SetNoDataValue(self.dummy)
        return dataset

    def _try_format(self) -> None:
        """Refuse now a format that would round the values, drop bands or misplace the cells: try it on a sample."""
        size, value = 4, 1234.5625
        sample = self._create("", (size, size), [], "MEM")
        for number in range(len(self.bands)):
            sample.GetRasterBand(number + 1).Fill(value)
        driver = gdal.GetDriverByName(self.driver) if self.driver not in ("", "VRT") else None
        with quiet_gdal():
            try:
                made = driver is not None and driver.CreateCopy(str(self.staged.path), sample, 0) is not None
            except RuntimeError:
                made = False
            copy = open_dataset(str(self.staged.path), gdal.OF_RASTER) if made else None
            kept = (
                copy is not None
                and copy.RasterCount == len(self.bands)
                and np.allclose(copy.ReadAsArray(), value, rtol=1e-6)
                and np.allclose(copy.GetGeoTransform(), self.transform, 1e-9, 1e-4 * math.hypot(*self.transform[1:3]))
            )
            del copy
        for file in self.staged.folder.iterdir():
            file.unlink()
        if not kept:
            message = tr("The format of {path} cannot hold this grid's values, bands or position. Use .tif.")
            raise InputError(message.format(path=self.staged.place.path))
