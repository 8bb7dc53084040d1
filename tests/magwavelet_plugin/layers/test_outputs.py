"""Outputs appear whole or not at all, and never at the cost of another file."""

import os
import shutil
import sqlite3
import subprocess
import sys

import numpy as np
import pytest
from magwavelet.core import InputError
from magwavelet.magwavelet_plugin import compat
from magwavelet.magwavelet_plugin.algorithms.base import Algorithm
from magwavelet.magwavelet_plugin.layers import container
from magwavelet.magwavelet_plugin.layers.destination import Staged
from magwavelet.magwavelet_plugin.layers.fields import FIELDS, qgs_fields
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProject,
    QgsVectorLayer,
)
from qgis_helpers import Log, read_raster, rows, write_raster

TRANSFORM = (105.0, 0.01, 0.0, 10.0, 0.0, -0.01)
VALUES = np.arange(20.0).reshape(4, 5) / 8
NOTE = "Bạc Liêu 磁気"
MOMENT = 1.23456789e17


class Writer(Algorithm):
    """Writes every kind of output, then ends as it is told to."""

    title, group_id, help_text = "Writer", "data", "Writes."

    def initAlgorithm(self, config=None):
        self.add(QgsProcessingParameterRasterLayer("GRID", "Grid", optional=True))
        self.add(QgsProcessingParameterFeatureSource("TABLE", "Table", optional=True))
        self.add_choice("ENDING", "Ending", {"well": "Well", "error": "Error", "cancel": "Cancel"})
        self.add_number("ID", "Id", default=1, minimum=0, maximum=9, integer=True)
        self.add_number("BANDS", "Bands", default=1, integer=True)
        self.add_number("ROWS", "Rows", default=4, integer=True)
        for name in ("POINTS", "MORE"):
            self.add(QgsProcessingParameterFeatureSink(name, name, optional=True, createByDefault=False))
        self.add(QgsProcessingParameterRasterDestination("RASTER", "Raster", optional=True, createByDefault=False))
        self.add(QgsProcessingParameterFileDestination("TEXT", "Text", "HTML (*.html)", None, True, False))

    def execute(self, run):
        run.progress(0.5)
        crs = QgsCoordinateReferenceSystem("EPSG:4326")
        for name in ("POINTS", "MORE"):
            fields = qgs_fields(FIELDS[key] for key in ("id", "moment", "notes"))
            if sink := run.outputs.sink(name, fields, compat.WkbType.Point, crs):
                sink.add([run.integer("ID"), MOMENT, NOTE], QgsGeometry.fromWkt("POINT (105 10)"))
        bands = ["name"] * run.integer("BANDS")
        if raster := run.outputs.raster("RASTER", (run.integer("ROWS"), 5), TRANSFORM, crs, bands):
            raster.write(np.where(VALUES == 1, np.nan, VALUES) + run.integer("ID"))
        if path := run.outputs.file("TEXT"):
            path.write_text(str(run.integer("ID")))
        if run.choice("ENDING") == "error":
            raise InputError("It went wrong.")
        if run.choice("ENDING") == "cancel":
            run.feedback.cancel()


def write(context=None, log=None, **parameters):
    parameters = {key: str(value) if isinstance(value, os.PathLike) else value for key, value in parameters.items()}
    return Writer().create().run(parameters, context or QgsProcessingContext(), log or Log(), {}, False)[0]


def contents(folder):
    return {path.name: path.read_bytes() if path.is_file() else None for path in folder.iterdir()}


def table(path, name):
    return f"ogr:dbname='{path}' table=\"{name}\" (geom)"


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson"])
def test_text_and_large_numbers_survive_any_path_and_default_encoding(tmp_path, ending):
    context = QgsProcessingContext()
    context.setDefaultEncoding("ISO-8859-1")
    path = tmp_path / f"Từ trường (1992).{ending}"
    assert write(context, POINTS=path) == write(context, POINTS=path) == {"POINTS": str(path)}
    (row,) = rows(path)
    assert (row["notes"], row["moment"]) == (NOTE, pytest.approx(MOMENT))
    assert not [name for name in contents(tmp_path) if name.startswith(".")]


@pytest.mark.parametrize("ending", ["tif", "nc", "asc", "gpkg", "img"])
def test_raster_formats_keep_values_gaps_and_position(tmp_path, ending):
    result = write(RASTER=tmp_path / f"lưới 1.{ending}")["RASTER"]
    np.testing.assert_allclose(read_raster(result), np.where(VALUES == 1, np.nan, VALUES) + 1)
    assert gdal.Open(result).GetGeoTransform() == pytest.approx(TRANSFORM)


@pytest.mark.parametrize(("name", "bands"), [("a.png", 1), ("a.asc", 2), ("a.vrt", 1), ("a.what", 1)])
def test_a_format_that_would_lose_data_is_refused(tmp_path, name, bands):
    with pytest.raises(QgsProcessingException, match=r"Use \.tif"):
        write(RASTER=tmp_path / name, BANDS=bands)
    assert not contents(tmp_path)


@pytest.mark.parametrize("ending", ["error", "cancel"])
@pytest.mark.parametrize("earlier", [False, True])
def test_a_run_that_does_not_finish_changes_nothing(tmp_path, ending, earlier):
    outputs = {"POINTS": "a.shp", "MORE": "b.gpkg", "RASTER": "c.tif", "TEXT": "d.html"}
    outputs = {name: tmp_path / file for name, file in outputs.items()}
    if earlier:
        write(**outputs)
    before = contents(tmp_path)
    if ending == "error":
        with pytest.raises(QgsProcessingException, match=r"^It went wrong\.$"):
            write(ID=2, ENDING=ending, **outputs)
    else:
        assert write(ID=2, ENDING=ending, **outputs) == {}
    assert contents(tmp_path) == before


@pytest.mark.parametrize("ending", ["well", "cancel"])
def test_only_finished_layers_are_loaded(tmp_path, ending):
    context = QgsProcessingContext()
    targets = {"POINTS": "TEMPORARY_OUTPUT", "MORE": table(tmp_path / "a.gpkg", "b"), "RASTER": str(tmp_path / "c.tif")}
    outputs = {name: QgsProcessingOutputLayerDefinition(t, QgsProject.instance()) for name, t in targets.items()}
    results = write(context, ENDING=ending, **outputs)
    assert len(results) == (3 if ending == "well" else 0)
    assert set(context.layersToLoadOnCompletion()) == set(results.values())
    assert context.temporaryLayerStore().count() == (ending == "well")
    if results:
        assert context.getMapLayer(results["POINTS"]).fields().field("moment").alias() == "Moment (A·m²)"


def test_other_layers_of_a_geopackage_are_untouched(tmp_path):
    path = tmp_path / "project.gpkg"
    write(ID=1, POINTS=table(path, "geology"), MORE=table(path, "nguồn"))
    shown = QgsVectorLayer(f"{path}|layername=geology")  # held open, as in a project
    replaced = write(ID=2, POINTS=table(path, "nguồn"), MORE=path)
    assert [[row["id"] for row in rows(layer)] for layer in (shown, *replaced.values())] == [[1], [2], [2]]
    assert gdal.OpenEx(str(path), gdal.OF_VECTOR).GetLayerCount() == 3


def test_a_raster_joins_a_geopackage_and_replaces_only_itself(tmp_path):
    path = tmp_path / "project.gpkg"
    write(ID=1, POINTS=table(path, "geology"), RASTER=path)
    replaced = read_raster(write(ID=5, RASTER=path)["RASTER"])
    np.testing.assert_allclose(replaced, np.where(VALUES == 1, np.nan, VALUES) + 5)
    assert len(rows(f"{path}|layername=geology")) == 1


def dump(path):
    """All that a GeoPackage holds, read from a copy and without GDAL."""
    copy = sqlite3.connect(shutil.copy(path, path.parent.parent / f"{path.parent.name}.copy"))
    assert not copy.execute("PRAGMA foreign_key_check").fetchall()
    tables = [name for (name,) in copy.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
    held = {name: copy.execute(f'SELECT * FROM "{name}"').fetchall() for name in tables if name != "sqlite_sequence"}
    held["schema"] = sorted(sql for (sql,) in copy.execute("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL"))
    copy.close()
    return held


def test_a_replaced_raster_table_is_as_gdal_writes_it(tmp_path):
    path = tmp_path / "O'Hara lưới.gpkg"
    write(RASTER=path)
    first = dump(path)
    write(RASTER=path)
    second = dump(path)
    assert set(second["schema"]) >= set(first["schema"])
    for name in ("gpkg_contents", "gpkg_tile_matrix", "gpkg_2d_gridded_tile_ancillary", path.stem):
        assert len(second[name]) == len(first[name]) == 1
    assert "magwavelet_" not in repr(second)


def hold_open(monkeypatch, path, truly_moved=False):
    """As on Windows, where a file that is open cannot be renamed or replaced."""
    replace = os.replace

    def guarded(source, destination):
        if path in (source, destination) and not (truly_moved and source == destination):
            raise PermissionError(13, "The file is being used by another process")
        replace(source, destination)

    monkeypatch.setattr(os, "replace", guarded)


@pytest.mark.parametrize("held", ["a.dbf", "c.tif", "d.html"])
@pytest.mark.parametrize("late", [False, True])
def test_a_file_in_use_is_refused_before_the_work_and_leaves_every_output_old(tmp_path, monkeypatch, held, late):
    outputs = {"POINTS": "a.shp", "MORE": "b.gpkg", "RASTER": "c.tif", "TEXT": "d.html"}
    outputs = {name: tmp_path / file for name, file in outputs.items()}
    write(**outputs)
    before, log = contents(tmp_path), Log()
    hold_open(monkeypatch, tmp_path / held, truly_moved=late)
    with pytest.raises(QgsProcessingException, match=f"Cannot replace .*{held}.*Remove its layer"):
        write(log=log, ID=2, **outputs)
    assert bool(log.steps) == late
    assert contents(tmp_path) == before


def test_a_table_that_fails_leaves_the_raster_tables_and_files_old(tmp_path, monkeypatch):
    path = tmp_path / "project.gpkg"
    outputs = {"POINTS": table(path, "a"), "MORE": table(path, "b"), "RASTER": path, "TEXT": tmp_path / "d.html"}
    write(**outputs)
    before, rename = dump(path), container._rename_raster

    def fail_afterwards(*arguments):
        rename(*arguments)
        raise InputError("The disk is full.")

    monkeypatch.setattr(container, "_rename_raster", fail_afterwards)
    with pytest.raises(QgsProcessingException, match="disk is full"):
        write(ID=2, **outputs)
    assert dump(path) == before
    assert (tmp_path / "d.html").read_text() == "1"
    assert set(contents(tmp_path)) == {"project.gpkg", "d.html"}


def test_a_geopackage_that_another_program_is_writing_is_refused_before_the_work(tmp_path, monkeypatch):
    path, log = tmp_path / "a.gpkg", Log()
    write(RASTER=path)
    monkeypatch.setenv("SQLITE_BUSY_TIMEOUT", "10")
    script = "import sqlite3, sys; c = sqlite3.connect(sys.argv[1]); c.execute('BEGIN IMMEDIATE'); print(); input()"
    with subprocess.Popen([sys.executable, "-uc", script, path], stdin=-1, stdout=-1, stderr=-3) as other:
        other.stdout.readline()
        with pytest.raises(QgsProcessingException, match="damaged or locked"):
            write(log=log, RASTER=path)
    assert not log.steps


def test_a_table_of_another_kind_is_not_replaced(tmp_path):
    write(POINTS=tmp_path / "a.gpkg", RASTER=tmp_path / "b.gpkg")
    for parameters in ({"RASTER": tmp_path / "a.gpkg"}, {"POINTS": tmp_path / "b.gpkg"}):
        with pytest.raises(QgsProcessingException, match="another kind"):
            write(**parameters)


def test_outputs_are_staged_in_a_folder_with_the_usual_permissions(tmp_path):
    """On Windows a file inherits them from the folder that it was made in, and keeps them when it is moved."""
    (tmp_path / "usual").mkdir()
    assert Staged(tmp_path / "a.tif").folder.stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_stale_statistics_go_with_the_file_they_describe(tmp_path):
    write(RASTER=tmp_path / "a.tif")
    gdal.Info(str(tmp_path / "a.tif"), stats=True)
    assert set(contents(tmp_path)) == {"a.tif", "a.tif.aux.xml"}
    write(RASTER=tmp_path / "a.tif", ID=5)
    assert set(contents(tmp_path)) == {"a.tif"}


def test_an_output_that_is_an_input_is_refused(tmp_path):
    grid = write_raster(tmp_path / "grid.tif", VALUES, TRANSFORM)
    (tmp_path / "link.tif").symlink_to(grid)
    gdal.BuildVRT(str(tmp_path / "mosaic.vrt"), [grid]).FlushCache()
    gdal.Translate(str(tmp_path / "text.asc"), grid).FlushCache()
    layer = write(POINTS=table(tmp_path / "a.gpkg", "b"))["POINTS"]
    before = set(contents(tmp_path)), (tmp_path / "grid.tif").read_bytes()
    for parameters in (
        {"GRID": grid, "RASTER": grid},
        {"GRID": grid, "RASTER": tmp_path / "link.tif"},
        {"GRID": tmp_path / "mosaic.vrt", "RASTER": grid},
        {"GRID": tmp_path / "text.asc", "POINTS": tmp_path / "text.shp"},  # they would share text.prj
        {"TABLE": layer, "POINTS": table(tmp_path / "a.gpkg", "B")},
        {"TABLE": tmp_path / "a.gpkg", "POINTS": table(tmp_path / "a.gpkg", "b")},
    ):
        with pytest.raises(QgsProcessingException, match="would overwrite the input"):
            write(**parameters)
    assert {name for name in contents(tmp_path) if not name.endswith(("-wal", "-shm"))} == before[0]
    assert (tmp_path / "grid.tif").read_bytes() == before[1]
    assert rows(write(TABLE=layer, POINTS=table(tmp_path / "a.gpkg", "c"))["POINTS"])


def test_impossible_destinations_are_refused(tmp_path):
    (tmp_path / "notes.gpkg").write_text("not a database")
    for parameters, message in (
        ({"POINTS": tmp_path / "absent" / "a.shp"}, "Cannot write in the folder"),
        ({"RASTER": tmp_path / "notes.gpkg" / "a.tif"}, "Cannot write in the folder"),
        ({"POINTS": tmp_path}, "is a folder"),
        ({"POINTS": tmp_path / "notes.gpkg"}, "damaged or locked"),
        ({"POINTS": tmp_path / "a.shp", "MORE": tmp_path / "a.shp"}, "would both be written"),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            write(**parameters)
    assert contents(tmp_path) == {"notes.gpkg": b"not a database"}


def test_an_output_too_large_for_the_disk_is_refused(tmp_path):
    bands = shutil.disk_usage(tmp_path).free // (4 * 5 * 10**9) + 2
    with pytest.raises(QgsProcessingException, match="GB free"):
        write(RASTER=tmp_path / "a.tif", ROWS=10**9, BANDS=bands)
    assert not contents(tmp_path)


def test_bad_parameters_name_the_remedy():
    check = Writer().create().checkParameterValues
    assert check({"ENDING": "cancel"}, QgsProcessingContext()) == (True, "")
    assert check({"ID": 12}, QgsProcessingContext()) == (False, "Id (ID) must be a number from 0 to 9, not 12.")
    assert "0 (well), 1 (error), 2 (cancel)" in check({"ENDING": "badly"}, QgsProcessingContext())[1]
