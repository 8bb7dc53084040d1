"""A grid that QGIS cannot open, as a raster."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFile,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterString,
)

from ...core.errors import InputError
from ...core.formats.geosoft import GeosoftGrid, is_geosoft_grid
from ...core.formats.lattice import grid_from_points
from ...core.formats.names import with_role
from ...core.formats.table import Table
from ...core.formats.text import beside
from ...core.progress import part
from ...core.survey.blocks import READ, blocks
from ..i18n import tr
from ..layers.crs import crs_from_projection
from ..layers.destination import open_dataset, quiet_gdal
from ..layers.frame import Frame
from ..layers.rasters import RasterSource, open_raster
from ..layers.styles import Look
from .base import Algorithm, Run
from .table_input import (
    add_coordinate_parameters,
    add_text_parameters,
    crs_name,
    given_crs,
    input_path,
    locate,
    no_crs,
    placed_rows,
    read_text,
)


@dataclass(frozen=True)
class _Import:
    shape: tuple[int, int]
    transform: Sequence[float]
    crs: QgsCoordinateReferenceSystem
    pieces: Iterable[tuple[slice, slice, np.ndarray]]  # rows, columns and their values
    double: bool
    unit: str = ""  # as the file states it


class ImportGrid(Algorithm):
    title = tr("Import grid")
    group_id = "data"
    help_text = tr(
        "Converts a Geosoft grid, or XYZ text on a regular mesh, to a raster.\n\n"
        "The format is told by the content, so Surfer and GMT files that are also called .grd work too, as does any "
        "other grid that QGIS opens. Values are never resampled, and a rotated grid stays rotated. Dummies become "
        "gaps.\n\n"
        "A Geosoft grid's CRS is read from the .xml file beside it. Where a file names no CRS, choose one."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(
            QgsProcessingParameterFile("INPUT", tr("Grid file")),
            tr("A Geosoft, Surfer or GMT .grd, or text with one node on each row."),
        )
        self.add(
            QgsProcessingParameterCrs("CRS", tr("CRS of the grid"), optional=True),
            tr("Empty: the CRS that the file names."),
        )
        add_coordinate_parameters(self, advanced=True)
        self.add(
            QgsProcessingParameterString("VALUE_FIELD", tr("Value column"), optional=True),
            tr("For XYZ text: a name, or a number counted from 1. Empty: the only other column of numbers."),
            advanced=True,
        )
        add_text_parameters(self)
        self.add(
            QgsProcessingParameterRasterDestination("OUTPUT", tr("Imported grid")),
            tr("The grid's own cells, with their CRS."),
        )

    def execute(self, run: Run) -> None:
        path = input_path(run)
        if is_geosoft_grid(path):
            grid = _geosoft(run, path)
        elif raster := _known_to_gdal(path):
            grid = _raster(run, raster)
        else:
            grid = _points(run, path)
        Frame(grid.shape, grid.transform, grid.crs)  # it refuses metres labelled as degrees, and the reverse
        band = f"{path.stem} ({grid.unit})" if grid.unit else path.stem
        out = run.outputs.raster("OUTPUT", grid.shape, grid.transform, grid.crs, [band], double=grid.double)
        assert out is not None
        cells, done, filled = grid.shape[0] * grid.shape[1], 0, 0
        start = run.feedback.progress() / 100
        for rows, columns, values in grid.pieces:
            out.write(values, rows, columns)
            done, filled = done + values.size, filled + int(np.isfinite(values).sum())
            part(run.progress, start, 1)(done / cells)
        if not filled:
            raise InputError(tr("All cells of {name} are empty. Check the file.").format(name=path.name))
        message = tr("{columns} × {rows} cells in {crs}, {gaps:.0%} of them gaps.")
        run.info(
            message.format(rows=grid.shape[0], columns=grid.shape[1], crs=crs_name(grid.crs), gaps=1 - filled / cells)
        )
        run.present("OUTPUT", Look.GRID, path.stem)


def _geosoft(run: Run, path: Path) -> _Import:
    grid, crs = GeosoftGrid(path), given_crs(run)
    projection = grid.projection()
    crs = crs if crs.isValid() else crs_from_projection(projection)
    if not crs.isValid() and projection:
        message = tr("The CRS of {name}, “{crs}”, is not one that QGIS knows. Choose its CRS, and run again.")
        raise InputError(message.format(name=path.name, crs=projection.name))
    if not crs.isValid():
        raise no_crs(path.name)
    return _Import(grid.shape, grid.transform, crs, grid.strips(), grid.double)


def _known_to_gdal(path: Path) -> Path | None:
    """The file by which GDAL knows a grid. Its own reader of XYZ text is stricter than ours about order and gaps."""
    header = beside(path, f"{path.name}.ers") or path
    with quiet_gdal():
        drivers = (gdal.GetDriver(index).ShortName for index in range(gdal.GetDriverCount()))
        allowed = [name for name in drivers if name != "XYZ"]
        return header if gdal.IdentifyDriverEx(str(header), gdal.OF_RASTER, allowed) else None


def _raster(run: Run, path: Path) -> _Import:
    dataset, crs = open_dataset(str(path), gdal.OF_RASTER), given_crs(run)
    if dataset is None:
        raise InputError(tr("{name} is truncated or damaged. Copy or export it again.").format(name=path.name))
    if dataset.RasterCount and not (crs.isValid() or dataset.GetProjection()):
        raise no_crs(path.name)
    if not crs.isValid() and 'DATUM["unknown' in dataset.GetProjection().replace("Unknown", "unknown"):
        run.warn(tr("{name} names no datum. If you know its CRS, choose it.").format(name=path.name))
    if dataset.RasterCount > 1:
        run.warn(tr("{name} has several bands. Only the first is imported.").format(name=path.name))
    source, context = RasterSource(str(path), path.name, crs), run.context.transformContext()
    raster = open_raster(source, transform_context=context, warn=run.warn, poll=run.poll, magnetic=False)
    frame = raster.frame
    pieces = ((*block, raster.grid.read(*block)) for block in blocks(frame.shape, READ))
    double = dataset.GetRasterBand(1).DataType != gdal.GDT_Float32 or dataset.GetDriver().ShortName == "GXF"
    return _Import(frame.shape, frame.transform, frame.crs, pieces, double, raster.quantity.unit)


def _points(run: Run, path: Path) -> _Import:
    table = read_text(run, path, part(run.progress, 0, 0.8)).table
    places = locate(run, table)
    name = table.find(run.text("VALUE_FIELD")) if run.text("VALUE_FIELD") else _value_column(table, places.columns)
    run.info(tr("Values: {name}.").format(name=name))
    placed = placed_rows(run, table, places)
    x = places.x[placed]
    if places.crs.isGeographic() and np.ptp(x % 360) < min(np.ptp(x), 180) - 1e-6:  # across the 180th meridian
        x = x % 360
    values, transform = grid_from_points(x, places.y[placed], table.numbers(name)[placed])
    shape = values.shape[0], values.shape[1]
    pieces = ((*block, values[block]) for block in blocks(shape, READ))
    return _Import(shape, transform, places.crs, pieces, True, table.unit(name))


def _value_column(table: Table, coordinates: Sequence[str]) -> str:
    taken = {*coordinates, *(with_role(table.names, role) for role in ("x", "y", "lon", "lat", "line"))}
    others = [name for name in table.names if name not in taken]
    if len(others) > 1:
        others = [name for name in others if isinstance(table.typed(name), np.ndarray)]
    if len(others) != 1:
        message = tr("It is not clear which column of {name} holds the values. Choose one of: {names}.")
        raise InputError(message.format(name=table.label, names=table.listing()))
    return others[0]
