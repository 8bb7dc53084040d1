"""A raster as a core Grid that is read a window at a time.

Cells come straight from GDAL, never through QGIS, which resamples a rotated or south-up raster.
"""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import partial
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
from ...core.formats.units import Quantity
from ...core.survey.blocks import READ, blocks
from ...core.survey.dummies import SINGLE
from ...core.survey.grid import Grid
from ...core.survey.screening import HUGE, Findings, ScreenedCells, census_windows
from ..i18n import tr
from .destination import quiet_gdal
from .frame import Frame
from .quantity import factor_to_nanoteslas
from .raster_files import damaged, fingerprint, metadata_of, open_file, quantity_in
from .screening import report

CACHE = 64 << 20  # bytes of a raster's blocks that GDAL may keep; left alone it takes a twentieth of all memory
AT_ONCE = 1 << 22  # cells that are screened on opening, in under a second; a larger grid is screened as it is read
KEPT = 4  # rasters whose screening is remembered, since the dock opens its grid again for every line
COLOURS = (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand, gdal.GCI_PaletteIndex, gdal.GCI_AlphaBand)

_findings: dict[str, Findings] = {}


@dataclass(frozen=True)
class RasterSource:
    """What is needed of a layer to read it in any thread, even after the layer is removed."""

    uri: str  # as GDAL opens it
    name: str
    crs: QgsCoordinateReferenceSystem | None = None  # the layer's own, which wins over the file's
    gaps: dict[int, list[tuple[float, float]]] = field(default_factory=dict)  # the user's no-data ranges, by band
    undeclared: tuple[int, ...] = ()  # bands whose own no-data value the user has switched off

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
        bands = range(1, layer.bandCount() + 1)
        gaps = {band: [(span.min(), span.max()) for span in provider.userNoDataValues(band)] for band in bands}
        off = tuple(b for b in bands if provider.sourceHasNoDataValue(b) and not provider.useSourceNoDataValue(b))
        return cls(uri, layer.name(), QgsCoordinateReferenceSystem(layer.crs()), gaps, off)


@dataclass(frozen=True)
class Raster:
    name: str
    frame: Frame
    grid: Grid
    metadata: dict[str, str] = field(default_factory=dict)  # GDAL's items, such as LINE_SPACING
    quantity: Quantity = field(default_factory=Quantity)  # what the file and the layer's name say that it holds


def open_frame(source: RasterSource, context: QgsCoordinateTransformContext | None = None) -> Frame:
    """The lattice of a raster whose values do not matter."""
    return _frame(open_file(source.uri, source.name), source, context)


def open_raster(
    layer: QgsRasterLayer | RasterSource | str | Path,
    band: int = 1,
    *,
    extent: QgsRectangle | None = None,
    extent_crs: QgsCoordinateReferenceSystem | None = None,
    transform_context: QgsCoordinateTransformContext | None = None,
    warn: Callable[[str], None] | None = None,
    poll: Callable[[], None] = lambda: None,
    magnetic: bool = True,
) -> Raster:
    """One band in nT, with NaN for all that is no measurement, within an extent if one is given.

    `poll` is called between reads, and may raise to cancel. A band that is not `magnetic` keeps its unit, and loses
    only its dummies.
    """
    source, warn = RasterSource.of(layer), warn or (lambda message: None)
    dataset = open_file(source.uri, source.name, poll)
    _check_band(dataset, band, source.name)
    frame = _frame(dataset, source, transform_context)
    rows, columns = (slice(0, size) for size in frame.shape)
    if extent is not None:
        rows, columns = frame.covering(extent, extent_crs or frame.crs)
        frame = frame.window(rows, columns)
    cells = BandCells(dataset, band, (rows, columns), source)
    quantity = quantity_in(dataset, band, source.name, Path(source.uri).stem)
    if magnetic:
        windows = census_windows(frame.shape)
        sample = np.concatenate([cells[window].ravel()[::7] for window in windows[:: len(windows) // 9 + 1]])
        cells.factor = factor_to_nanoteslas(quantity, source.name, sample, warn)
    files = fingerprint(dataset)
    key = repr((files, source.uri, source.gaps, source.undeclared, band, rows, columns, magnetic, cells.factor))
    screened = ScreenedCells(
        cells.read,
        frame.shape,
        partial(report, warn=warn),
        customary=cells.scaled(SINGLE),
        magnetic=magnetic,
        findings=_findings.get(key),
        poll=poll,
    )
    if files:
        _findings[key] = screened.findings
        for old in list(_findings)[:-KEPT]:
            _findings.pop(old, None)
    grid, filled = Grid(screened, frame.mesh), False
    for block in blocks(frame.shape, READ):
        if not filled or frame.shape[0] * frame.shape[1] <= AT_ONCE:
            poll()
            filled |= not np.isnan(screened[block]).all()
    if filled:
        return Raster(source.name, frame, grid, metadata_of(dataset, band), quantity)
    raise InputError(tr("All cells of “{name}” are empty. Check the band and the extent.").format(name=source.name))


class BandCells:
    """A window of a band that reads like an array: scaled, with NaN in the gaps that are declared."""

    def __init__(self, dataset: gdal.Dataset, band: int, window: tuple[slice, slice], source: RasterSource) -> None:
        self.dataset, self.band, self.name = dataset, dataset.GetRasterBand(band), source.name
        self.first = window[0].start, window[1].start
        self.shape = window[0].stop - window[0].start, window[1].stop - window[1].start
        self.scale, self.offset = self.band.GetScale() or 1.0, self.band.GetOffset() or 0.0
        self.factor = 1.0  # from the band's unit to the one that is wanted
        self.declared = None if band in source.undeclared else self.band.GetNoDataValue()
        others = (dataset.GetRasterBand(other) for other in range(1, dataset.RasterCount + 1) if other != band)
        # GDAL takes an alpha band for a mask only if it holds whole numbers of 8 or 16 bits.
        self.masks = [other for other in others if other.GetColorInterpretation() == gdal.GCI_AlphaBand]
        if self.band.GetMaskFlags() & gdal.GMF_PER_DATASET:
            self.masks.append(self.band.GetMaskBand())
        self.ranges = source.gaps.get(band, [])
        self.cached = 0

    def __getitem__(self, window: tuple[slice, slice]) -> np.ndarray:
        values = self.read(*window)
        values[np.abs(values) >= HUGE] = np.nan
        return values

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        """A window that still holds its huge dummies, to be counted."""
        stored, gaps = self._stored(rows, columns)
        values = self.scaled(stored)
        values[gaps | np.isinf(values)] = np.nan
        return values

    def scaled(self, stored: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return stored.astype(float) * (self.scale * self.factor) + self.offset * self.factor

    def _stored(self, rows: slice, columns: slice) -> tuple[np.ndarray, np.ndarray]:
        """The values as the file stores them, and where it or the user declares a gap."""
        down, across = range(*rows.indices(self.shape[0])), range(*columns.indices(self.shape[1]))
        if not (down and across):
            return np.empty((len(down), len(across))), np.empty((len(down), len(across)), bool)
        stored = self._read(self.band, down, across)
        gaps = np.zeros(stored.shape, bool)
        for mask in self.masks:
            gaps |= ~(self._read(mask, down, across) > 0)
        if self.declared is not None:
            with np.errstate(over="ignore"):
                gaps |= stored == (stored.dtype.type(self.declared) if stored.dtype.kind == "f" else self.declared)
        for low, high in self.ranges:  # QGIS leaves an open end as NaN
            values = (self.scaled(stored) / self.factor).astype(np.float32)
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
                    raise damaged(self.name, gdal.GetLastErrorMsg())
            parts.append(part)
            self.cached += count * row_bytes
            if self.cached > CACHE:
                self.dataset.FlushCache()
                self.cached = 0
        return parts[0] if len(parts) == 1 else np.vstack(parts)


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
