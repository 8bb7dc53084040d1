"""Styles and metadata reach the file, the temporary layer and the project."""

import numpy as np
import pytest
from magwavelet.core import Body, MainField, Mesh, forward_model
from magwavelet.magwavelet_plugin.provider import version
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate
from qgis_helpers import Log, write_raster

SURVEY = {"INCLINATION": 6, "DECLINATION": -1, "SENSOR_HEIGHT": 80}


@pytest.fixture
def grid(tmp_path):
    body = Body("sphere", 2000, -2000, 200, 200, 200, 200, inclination=6, magnetization=9)
    values = forward_model([body], Mesh.regular((40, 40), (100, -100)), MainField(6, 0), sensor_height=80)
    values += np.random.default_rng(1).normal(0, 0.1, values.shape)
    return write_raster(tmp_path / "a&b.tif", values, (500_000, 100, 0, 1_100_000, 0, -100), "EPSG:32648")


def assert_dressed(layer, renderer="RuleRenderer"):
    assert layer.renderer().type() == renderer
    if not layer.metadata().history():
        layer.loadDefaultMetadata()  # as the QGIS window does on adding a file
    history = layer.metadata().history()
    assert history[0].startswith(f"MagWavelet {version()}, magwavelet:")
    assert "INPUT = a&amp;b.tif" in history


@pytest.mark.parametrize("name", ["sources.gpkg", "sources.shp", "sources.geojson"])
def test_a_file_opened_later_has_its_style_and_metadata(run, grid, tmp_path, name):
    log = Log()
    for height in (10, 80):  # the second run replaces what the first one saved
        path = run("locatesources", log, INPUT=grid, OUTPUT=tmp_path / name, **{**SURVEY, "SENSOR_HEIGHT": height})[
            "OUTPUT"
        ]
    layer = QgsVectorLayer(path)
    assert_dressed(layer)
    assert "SENSOR_HEIGHT = 80" in layer.metadata().history()
    assert layer.labelsEnabled() and layer.mapTipTemplate()
    assert layer.labeling().settings().format().fontFound()
    shown = [column.name for column in layer.attributeTableConfig().columns() if not column.hidden]
    assert shown[:5] == ["shape", "depth", "depth_sd", "quality", "notes"] and "body" not in shown
    assert layer.fields().field("depth_sd").alias() == "Depth sd (m)"
    assert {"stock": "stock"} in layer.editorWidgetSetup(layer.fields().indexOf("shape")).config()["map"]
    assert not log.warnings


def test_a_geopackage_holds_one_style_for_each_table_and_needs_no_other_file(run, grid, tmp_path):
    package = tmp_path / "out" / "all.gpkg"
    package.parent.mkdir()
    tables = {name: f"ogr:dbname='{package}' table=\"{name}\" (geom)" for name in ("OUTPUT", "FOOTPRINTS")}
    for _ in range(2):
        results = run("interpretgrid", INPUT=grid, **SURVEY, **tables)
    assert [file.name for file in package.parent.iterdir()] == ["all.gpkg"]
    for name in tables:
        layer = QgsVectorLayer(results[name])
        assert_dressed(layer)
        assert layer.listStylesInDatabase()[0] == 1


@pytest.mark.parametrize("name", ["modulus.tif", "modulus.gpkg"])
def test_a_raster_opened_later_has_its_style_and_metadata(run, grid, tmp_path, name):
    layer = QgsRasterLayer(run("cwt2d", INPUT=grid, SCALES="2", MODULUS=tmp_path / name)["MODULUS"])
    assert_dressed(layer, "singlebandpseudocolor")


@pytest.mark.parametrize("date", ["1992-06-30", QDate(1992, 6, 30)])
def test_each_kind_of_parameter_is_recorded_in_words(run, grid, date):
    extent = "500100, 503900, 1096100, 1099900 [EPSG:32648]"
    results = run("interpretgrid", INPUT=grid, OUTPUT="TEMPORARY_OUTPUT", SURVEY_DATE=date, EXTENT=extent, SHAPES=[0])
    history = results["OUTPUT"].metadata().history()
    assert {"SURVEY_DATE = 1992-06-30", f"EXTENT = {extent}", "SENSOR_HEIGHT = 0", "PRINTED_K = no"} <= set(history)
    assert "shapes = sphere" in map(str.lower, history)
    assert any(line.startswith("IGRF inclination") for line in history)


def test_a_temporary_layer_is_styled(run, grid):
    assert_dressed(run("locatesources", INPUT=grid, OUTPUT="TEMPORARY_OUTPUT", **SURVEY)["OUTPUT"])


def test_layers_load_into_the_project_styled(run, layer_tree, grid, tmp_path):
    import processing

    project, context = QgsProject.instance(), QgsProcessingContext()
    context.setProject(project)
    places = {"OUTPUT": str(tmp_path / "s.gpkg"), "FOOTPRINTS": "TEMPORARY_OUTPUT", "RESIDUAL": "TEMPORARY_OUTPUT"}
    outputs = {name: QgsProcessingOutputLayerDefinition(place, project) for name, place in places.items()}
    processing.runAndLoadResults("magwavelet:interpretgrid", {"INPUT": grid, **SURVEY, **outputs}, context=context)
    assert len(project.mapLayers()) == 3
    for layer in project.mapLayers().values():
        assert layer.metadata().history()
        assert_dressed(layer, "RuleRenderer" if isinstance(layer, QgsVectorLayer) else "singlebandpseudocolor")


def test_the_style_of_an_input_with_the_same_stem_is_kept(run, grid, tmp_path):
    theirs, log = tmp_path / "a&b.qml", Log()
    theirs.write_text("<qgis>the user's own</qgis>")
    run("locatesources", log, INPUT=grid, OUTPUT=tmp_path / "a&b.shp", **SURVEY)
    assert theirs.read_text() == "<qgis>the user's own</qgis>"
    assert any("a&b.qml" in warning for warning in log.warnings)
