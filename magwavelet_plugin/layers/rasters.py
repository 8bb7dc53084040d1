"""A raster as a core Grid that is read a window at a time.

Cells come straight from GDAL, never through QGIS, which resamples a rotated or south-up raster.
"""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsRectangle,
)

from ...core.errors import InputError
from ...core.formats import gxf
from ...core.formats.geosoft import is_geosoft_grid
from ...core.survey.blocks import READ, blocks
from ...core.survey.grid import Grid
from ..i18n import tr
from .destination import open_dataset, quiet_gdal
from .dummies import HUGE, undeclared_dummies
from .frame import Frame

CACHE = 64 << 20  # bytes of a raster's blocks that GDAL may keep; left alone it takes a twentieth of all memory
SAMPLE = 1 << 21  # cells searched for undeclared dummies: the whole of most surveys
PATCHES = 9  # along each side of a larger raster, reaching its edges, where dummies mostly are
RAW_DRIVERS = ("ENVI", "ERS", "EHdr", "GenBin", "PAux", "RRASTER")
NAMED = 4  # dummies listed in a warning
COLOURS = (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand, gdal.GCI_PaletteIndex, gdal.GCI_AlphaBand)


@dataclass(frozen=True)
class RasterSource:
    """What is needed of a layer to read it in any thread, even after the layer is removed."""

    uri: str  # as GDAL opens it
    name: str
    crs: QgsCoordinateReferenceSystem | None = None  # the layer's own, which wins over the file's
    gaps: dict[int, list[tuple[float, float]]] = field(default_factory=dict)  # the user's no-data ranges, by band

    @classmethod
    def of(cls, layer: QgsRasterLayer | RasterSource | str | Path) -> RasterSource:
        if isinstance(layer, RasterSource):
            return layer
        if not isinstance(layer, QgsRasterLayer):
            return cls(str(layer), Path(layer).stem)
        if layer.providerType() != "gdal":
            message = tr("“{name}” is a map service or a virtual layer, not a file of values. Export it as a GeoTIFF.")
            raise InputError(message.format(name=layer.name()))
        uri = layer.source()
        if "|" in uri and not os.path.exists(uri):  # QGIS's own options follow the path
            uri = QgsProviderRegistry.instance().decodeUri("gdal", uri)["path"]
        provider = layer.dataProvider()
        gaps = {
            band: [(span.min(), span.max()) for span in provider.userNoDataValues(band)]
            for band in range(1, layer.bandCount() + 1)
        }
        return cls(uri, layer.name(), QgsCoordinateReferenceSystem(layer.crs()), gaps)


@dataclass(frozen=True)
class Raster:
    name: str
    frame: Frame
    grid: Grid


def open_frame(source: RasterSource, context: QgsCoordinateTransformContext | None = None) -> Frame:
    """The lattice of a raster whose values do not matter."""
    return _frame(_open(source), source, context)


def open_raster(
    layer: QgsRasterLayer | RasterSource | str | Path,
    band: int = 1,
    *,
    extent: QgsRectangle | None = None,
    extent_crs: QgsCoordinateReferenceSystem | None = None,
    transform_context: QgsCoordinateTransformContext | None = None,
    warn: Callable[[str], None] | None = None,
    poll: Callable[[], None] = lambda: None,
) -> Raster:
    """One band in nT, within an extent if one is given. `poll` is called between reads, and may raise to cancel."""
    source = RasterSource.of(layer)
    dataset = _open(source)
    _check_band(dataset, band, source.name)
    frame = _frame(dataset, source, transform_context)
    rows, columns = (slice(0, size) for size in frame.shape)
    if extent is not None:
        rows, columns = frame.covering(extent, extent_crs or frame.crs)
        frame = frame.window(rows, columns)
    cells = BandCells(dataset, band, (rows, columns), source)
    grid = Grid(cells, frame.mesh)
    met = cells.find_dummies(poll)
    if met and warn:
        message = tr("Cells of {values} are taken as gaps, though the file does not declare them as no data.")
        warn(message.format(values=", ".join(f"{value:.8g}" for value in met)))
    for block in blocks(frame.shape, READ):
        poll()
        if not np.isnan(cells[block]).all():
            return Raster(source.name, frame, grid)
    raise InputError(tr("All cells of “{name}” are empty. Check the band and the extent.").format(name=source.name))


class BandCells:
    """A window of a band that reads like an array: scaled, with NaN in every kind of gap."""

    def __init__(self, dataset: gdal.Dataset, band: int, window: tuple[slice, slice], source: RasterSource) -> None:
        self.dataset, self.band, self.name = dataset, dataset.GetRasterBand(band), source.name
        self.first = window[0].start, window[1].start
        self.shape = window[0].stop - window[0].start, window[1].stop - window[1].start
        self.scale, self.offset = self.band.GetScale() or 1.0, self.band.GetOffset() or 0.0
        self.declared = self.band.GetNoDataValue()
        self.masked = bool(self.band.GetMaskFlags() & gdal.GMF_PER_DATASET)
        self.ranges = source.gaps.get(band, [])
        self.dummies: list[float] = []
        self.cached = 0

    def __getitem__(self, window: tuple[slice, slice]) -> np.ndarray:
        stored, gaps = self._stored(*window)
        values = self._scaled(stored)
        gaps |= ~(np.abs(values) < HUGE)
        if not gaps.all():
            known = stored[~gaps]
            low, high = float(known.min()), float(known.max())
            for dummy in self.dummies:
                if low <= dummy <= high:
                    gaps |= stored == stored.dtype.type(dummy)
        values[gaps] = np.nan
        return values

    def find_dummies(self, poll: Callable[[], None]) -> list[float]:
        """Settle which undeclared values are gaps, and return those that were met."""
        spans = [[slice(None)], [slice(None)]]
        if self.shape[0] * self.shape[1] > SAMPLE:
            side = math.isqrt(SAMPLE) // PATCHES
            starts = [
                np.unique(np.linspace(0, max(n - side, 0), min(PATCHES, n // side + 1), dtype=int)) for n in self.shape
            ]
            spans = [[slice(start, start + side) for start in axis.tolist()] for axis in starts]
        patches = []
        for rows in spans[0]:
            for columns in spans[1]:
                poll()
                stored, gaps = self._stored(rows, columns)
                patches.append(stored[~gaps & np.isfinite(stored)])
        sample = np.concatenate(patches)
        huge = np.abs(self._scaled(sample)) >= HUGE
        self.dummies = undeclared_dummies(sample[~huge])
        return np.unique(sample[huge | np.isin(sample, self.dummies)])[:NAMED].tolist()

    def _scaled(self, stored: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return stored.astype(float) * self.scale + self.offset

    def _stored(self, rows: slice, columns: slice) -> tuple[np.ndarray, np.ndarray]:
        """The values as the file stores them, and where it or the user declares a gap."""
        down, across = range(*rows.indices(self.shape[0])), range(*columns.indices(self.shape[1]))
        if not (down and across):
            return np.empty((len(down), len(across))), np.empty((len(down), len(across)), bool)
        stored = self._read(self.band, down, across)
        gaps = self._read(self.band.GetMaskBand(), down, across) == 0 if self.masked else np.zeros(stored.shape, bool)
        if self.declared is not None:
            with np.errstate(over="ignore"):
                gaps |= stored == (stored.dtype.type(self.declared) if stored.dtype.kind == "f" else self.declared)
        for low, high in self.ranges:  # QGIS leaves an open end as NaN
            values = self._scaled(stored).astype(np.float32)
            gaps |= ~(values < np.float32(low)) & ~(values > np.float32(high))
        return stored, gaps

    def _read(self, band: gdal.Band, rows: range, columns: range) -> np.ndarray:
        width, height = band.GetBlockSize()
        row_bytes = (len(columns) + width) * gdal.GetDataTypeSize(band.DataType) // 8
        step, parts = max(CACHE // row_bytes, height), []
        for first in rows[::step]:
            count = min(step, rows.stop - first)
            with quiet_gdal():
                try:
                    part = band.ReadAsArray(self.first[1] + columns.start, self.first[0] + first, len(columns), count)
                except RuntimeError:
                    part = None
                if part is None:
                    raise _damaged(self.name, gdal.GetLastErrorMsg())
            parts.append(part)
            self.cached += count * row_bytes
            if self.cached > CACHE:
                self.dataset.FlushCache()
                self.cached = 0
        return parts[0] if len(parts) == 1 else np.vstack(parts)


def _damaged(name: str, reason: str) -> InputError:
    message = tr("“{name}” is truncated or damaged ({reason}). Copy or export it again.")
    return InputError(message.format(name=name, reason=reason.strip().rstrip(".")))


def _open(source: RasterSource) -> gdal.Dataset:
    dataset = open_dataset(source.uri, gdal.OF_RASTER)
    if dataset is None and is_geosoft_grid(source.uri):
        message = tr("{path} is a Geosoft grid. Convert it with MagWavelet's “Import grid” (importgrid) first.")
        raise InputError(message.format(path=source.uri))
    if dataset is None:
        message = tr(
            "{path} cannot be opened as a raster: it is missing, truncated, or in a format that QGIS does not read. "
            "Copy it again or, if it is XYZ text, convert it with “Import grid” (importgrid)."
        )
        raise InputError(message.format(path=source.uri))
    if not dataset.RasterCount:
        message = tr("“{name}” holds several grids. Add the one you want to the project, or give one of: {names}")
        raise InputError(
            message.format(name=source.name, names=", ".join(name for name, _ in dataset.GetSubDatasets()))
        )
    _check_length(dataset, source.name)
    return dataset


def _check_length(dataset: gdal.Dataset, name: str) -> None:
    """GDAL reads the missing end of a raw, GXF or classic netCDF file as zeros, with no error."""
    driver, files = (
        dataset.GetDriver().ShortName,
        [file for file in dataset.GetFileList() or () if os.path.isfile(file)],
    )
    cells = dataset.RasterXSize * dataset.RasterYSize * dataset.RasterCount
    if driver == "GXF" and files and gxf.is_truncated(Path(files[0]), cells):
        raise _damaged(name, tr("it is shorter than its header says"))
    if driver not in (*RAW_DRIVERS, "netCDF") or not files:
        return
    with open(files[0], "rb") as file:
        start = file.read(3)
    plain = start == b"CDF" if driver == "netCDF" else not start.startswith(b"\x1f\x8b")  # others are compressed
    needed = cells * gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8
    # An ER Mapper header may point at another raster, compressed as it likes; raw cells have no extension.
    plain &= driver != "ERS" or any(Path(file) == Path(files[0]).with_suffix("") for file in files)
    if plain and max(map(os.path.getsize, files)) < needed:
        raise _damaged(name, tr("it is shorter than its header says"))


def _check_band(dataset: gdal.Dataset, number: int, name: str) -> None:
    if not 1 <= number <= dataset.RasterCount:
        message = tr("“{name}” has no band {band}. Choose one from 1 to {count}.")
        raise InputError(message.format(name=name, band=number, count=dataset.RasterCount))
    band = dataset.GetRasterBand(number)
    coloured = band.GetColorInterpretation() in COLOURS
    unscaled = band.GetScale() in (None, 1)
    if unscaled and (
        (band.DataType == gdal.GDT_Byte and (coloured or dataset.RasterCount >= 3))
        or (band.DataType == gdal.GDT_UInt16 and coloured)
    ):
        message = tr(
            "“{name}” is a picture (RGB or palette), not magnetic values. Use the grid that it was drawn from."
        )
        raise InputError(message.format(name=name))
    if gdal.DataTypeIsComplex(band.DataType):
        raise InputError(tr("“{name}” holds complex numbers. Use a grid of the anomaly in nT.").format(name=name))


def _frame(dataset: gdal.Dataset, source: RasterSource, context: QgsCoordinateTransformContext | None) -> Frame:
    transform = dataset.GetGeoTransform()
    if transform == (0, 1, 0, 0, 0, 1):
        message = tr("“{name}” has no position or cell size, and so no CRS. Georeference it, or warp it to a grid.")
        raise InputError(message.format(name=source.name))
    crs = source.crs
    if crs is None or not crs.isValid():
        crs = QgsCoordinateReferenceSystem.fromWkt(dataset.GetProjection())
    if not crs.isValid():
        message = tr(
            "“{name}” has no CRS. Assign one in Layer Properties ▸ Source, or with “Assign projection”, and run again."
        )
        raise InputError(message.format(name=source.name))
    return Frame((dataset.RasterYSize, dataset.RasterXSize), transform, crs, context)
