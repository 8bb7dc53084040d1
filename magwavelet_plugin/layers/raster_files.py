"""Opening a raster's file, with the checks and corrections that GDAL does not make."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal

from ...core.errors import InputError
from ...core.formats import netcdf
from ...core.formats.geosoft import is_geosoft_grid
from ...core.formats.gxf import read_gxf
from ...core.formats.units import Quantity, quantity_of, unit_in
from ..i18n import tr
from .destination import open_dataset

RAW_DRIVERS = ("ENVI", "ERS", "EHdr", "GenBin", "PAux", "RRASTER")
UNIT_KEYS = ("units", "unit", "z#units", "zunits")
TITLE_KEYS = ("long_name", "title", "nc_global#title", "tifftag_imagedescription", "tifftag_documentname")


def open_file(uri: str, name: str, poll: Callable[[], None] = lambda: None) -> gdal.Dataset:
    """A raster's dataset, or an error that says why there is none."""
    dataset = open_dataset(uri, gdal.OF_RASTER)
    if dataset is None and is_geosoft_grid(uri):
        message = tr("{path} is a Geosoft grid. Convert it with MagWavelet's “Import grid” (importgrid) first.")
        raise InputError(message.format(path=uri))
    if dataset is None:
        message = tr(
            "{path} cannot be opened as a raster: it is missing, truncated, or in a format that QGIS does not read. "
            "Copy it again or, if it is XYZ text, convert it with “Import grid” (importgrid)."
        )
        raise InputError(message.format(path=uri))
    if not dataset.RasterCount:
        message = tr("“{name}” holds several grids. Add the one you want to the project, or give one of: {names}")
        raise InputError(message.format(name=name, names=", ".join(name for name, _ in dataset.GetSubDatasets())))
    files = [Path(file) for file in dataset.GetFileList() or () if os.path.isfile(file)]
    if files and dataset.GetDriver().ShortName == "GXF":
        return _from_gxf(files[0], dataset.GetProjection(), poll)
    if files and _is_truncated(dataset, files):
        raise damaged(name, tr("it is shorter than its header says"))
    return dataset


def damaged(name: str, reason: str) -> InputError:
    message = tr("“{name}” is truncated or damaged ({reason}). Copy or export it again.")
    return InputError(message.format(name=name, reason=reason.strip().rstrip(".")))


def fingerprint(dataset: gdal.Dataset) -> list[tuple[int, int, int]]:
    """Numbers that change when a dataset's files do. Empty where it has none, or may change beside them."""
    files = dataset.GetFileList() or ()
    if dataset.GetDriver().ShortName in ("GPKG", "VRT") or not all(map(os.path.isfile, files)):
        return []
    return [(status.st_ino, status.st_size, status.st_mtime_ns) for status in map(os.stat, files)]


def metadata_of(dataset: gdal.Dataset, band: int) -> dict[str, str]:
    """The metadata items of a dataset and of one band, whose own win."""
    return {**(dataset.GetMetadata() or {}), **(dataset.GetRasterBand(band).GetMetadata() or {})}


def quantity_in(dataset: gdal.Dataset, number: int, *names: str) -> Quantity:
    """What a band holds, by its unit and titles and by the `names` of its layer and file. Those state no unit."""
    band, items = (
        dataset.GetRasterBand(number),
        {key.lower(): text for key, text in metadata_of(dataset, number).items()},
    )
    titles = [band.GetDescription(), *(items.get(key, "") for key in TITLE_KEYS)]
    units = [band.GetUnitType(), *(items.get(key) for key in UNIT_KEYS), *map(unit_in, titles[:2])]
    return quantity_of(next(filter(None, units), ""), *titles, *names)


def _from_gxf(path: Path, projection: str, poll: Callable[[], None]) -> gdal.Dataset:
    grid = read_gxf(path, lambda fraction: poll())
    dataset = gdal.GetDriverByName("MEM").Create("", *grid.values.shape[::-1], 1, gdal.GDT_Float64)
    dataset.SetGeoTransform([float(number) for number in grid.transform])
    dataset.SetProjection(projection)
    band = dataset.GetRasterBand(1)
    band.WriteArray(np.ascontiguousarray(grid.values))
    band.SetUnitType(grid.unit)
    band.SetDescription(grid.title)
    return dataset


def _is_truncated(dataset: gdal.Dataset, files: list[Path]) -> bool:
    """GDAL reads the missing end of a raw or classic netCDF file as zeros, with no error."""
    driver = dataset.GetDriver().ShortName
    if driver in ("netCDF", "GMT"):
        return netcdf.is_truncated(files[0])
    # An ER Mapper header may point at another raster, compressed as it likes; raw cells have no extension.
    if driver not in RAW_DRIVERS or (driver == "ERS" and files[0].with_suffix("") not in files):
        return False
    with files[0].open("rb") as file:
        if file.read(2) == b"\x1f\x8b":
            return False
    cells = dataset.RasterXSize * dataset.RasterYSize * dataset.RasterCount
    offset = (dataset.GetMetadataItem("header_offset", "ENVI") or "").strip()
    needed = cells * gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8 + int(
        offset if offset.isdigit() else 0
    )
    return bool(max(map(os.path.getsize, files)) < needed)
