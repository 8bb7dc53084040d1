"""Replacing some tables of a GeoPackage that holds others too: all of them, or none."""

from __future__ import annotations

import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from osgeo import gdal

from ...core.errors import InputError
from ..i18n import tr
from .destination import Staged, open_dataset, write_error, writing

# Where the GeoPackage standard and its extension for grids name a raster's table.
RASTER_NAMES = (
    ("gpkg_contents", "identifier"),
    ("gpkg_contents", "table_name"),
    ("gpkg_tile_matrix_set", "table_name"),
    ("gpkg_tile_matrix", "table_name"),
    ("gpkg_2d_gridded_coverage_ancillary", "tile_matrix_set_name"),
    ("gpkg_2d_gridded_tile_ancillary", "tpudt_name"),
    ("gpkg_extensions", "table_name"),
    ("gpkg_metadata_reference", "table_name"),
)


def check(staged: Staged) -> None:
    """Refuse a file that cannot take this table now."""
    path, table = staged.place.path, str(staged.place.table)
    dataset = _open(path)
    try:
        _sql(dataset, path, "BEGIN EXCLUSIVE TRANSACTION")
    except InputError:
        raise _locked(path) from None
    _sql(dataset, path, "ROLLBACK TRANSACTION")
    is_vector = dataset.GetLayerByName(table) is not None
    if _holds(dataset, path, table) and is_vector == staged.is_raster:
        message = tr("{path} has a layer of another kind named {table}. Choose another name or file.")
        raise InputError(message.format(path=path, table=table))


@contextmanager
def joining(outputs: Sequence[Staged]) -> Iterator[None]:
    """Replace tables of one file in one transaction, which is committed if the block ends well.

    GDAL cannot write a raster inside a transaction. So it is added first under a spare name, and renamed inside.
    """
    path = outputs[0].place.path
    spares = {staged: f"magwavelet_{uuid.uuid4().hex}" for staged in outputs if staged.is_raster}
    dataset = None
    try:
        for staged, spare in spares.items():
            with writing(path):
                options = ["APPEND_SUBDATASET=YES", f"RASTER_TABLE={spare}", f"RASTER_IDENTIFIER={spare}"]
                if gdal.GetDriverByName("GPKG").CreateCopy(str(path), gdal.Open(str(staged.path)), 0, options) is None:
                    raise write_error(path)
        dataset = _open(path)
        with writing(path):
            dataset.StartTransaction()
        for staged in outputs:
            if staged.is_raster:
                _rename_raster(dataset, path, spares[staged], str(staged.place.table))
            else:
                _copy_features(dataset, staged)
        yield
        with writing(path):
            if dataset.CommitTransaction():
                raise write_error(path)
    except BaseException:
        if dataset is not None:
            with suppress(InputError), writing(path):
                dataset.RollbackTransaction()
                dataset = None
        for spare in spares.values():
            with suppress(InputError):
                _drop(_open(path), path, spare)
        raise


def _copy_features(dataset: gdal.Dataset, staged: Staged) -> None:
    # No transaction but ours: with -gt 0 alone, older GDAL commits after each feature.
    options = ["-overwrite", "-nln", str(staged.place.table), "-lyr_transaction", "-gt", "0"]
    with writing(staged.place.path):
        if not gdal.VectorTranslate(dataset, str(staged.path), options=options):
            raise write_error(staged.place.path)


def _rename_raster(dataset: gdal.Dataset, path: Path, spare: str, table: str) -> None:
    """Only the newest GDAL can do this itself."""
    _drop(dataset, path, table)
    triggers = _sql(
        dataset, path, f"SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = '{spare}'"
    )
    for name, _ in triggers:
        _sql(dataset, path, f"DROP TRIGGER {_name(name)}")
    _sql(dataset, path, "PRAGMA defer_foreign_keys = ON")
    _sql(dataset, path, f"ALTER TABLE main.{spare} RENAME TO {_name(table)}")
    for register, column in RASTER_NAMES:
        if _holds(dataset, path, register):
            _sql(dataset, path, f"UPDATE {register} SET {column} = {_text(table)} WHERE {column} = '{spare}'")
    for name, definition in triggers:
        definition = definition.replace(_name(name), _name(name.replace(spare, table)))
        _sql(dataset, path, definition.replace(f'"{spare}"', _name(table)).replace(spare, _text(table)[1:-1]))


def _drop(dataset: gdal.Dataset, path: Path, table: str) -> None:
    if _holds(dataset, path, table):
        _sql(dataset, path, f"DROP TABLE {_name(table)}")


def _holds(dataset: gdal.Dataset, path: Path, table: str) -> bool:
    return bool(_sql(dataset, path, f"SELECT name FROM sqlite_master WHERE lower(name) = lower({_text(table)})"))


def _sql(dataset: gdal.Dataset, path: Path, statement: str) -> list[list[str]]:
    with writing(path):
        answer = dataset.ExecuteSQL(statement)
        if answer is None:
            return []
        rows = [[row.GetField(index) for index in range(row.GetFieldCount())] for row in answer]
        dataset.ReleaseResultSet(answer)
    return rows


def _name(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def _text(text: str) -> str:
    return "'{}'".format(text.replace("'", "''"))


def _open(path: Path) -> gdal.Dataset:
    dataset = open_dataset(str(path), gdal.OF_UPDATE | gdal.OF_VECTOR)
    if dataset is None:
        raise _locked(path)
    return dataset


def _locked(path: Path) -> InputError:
    message = tr("{path} is damaged or locked, so no layer can be added. Close it, or choose another file.")
    return InputError(message.format(path=path))
