"""What one run was told is in the next dialog, and never silently in a script."""

import numpy as np
import pytest
from magwavelet.core import Body, MainField, Mesh, forward_model
from magwavelet.core.shapes.forward import field_at
from magwavelet.magwavelet_plugin import memory
from magwavelet.magwavelet_plugin.layers.grouping import restack
from magwavelet.magwavelet_plugin.layers.styles import Look
from magwavelet.magwavelet_plugin.layers.styles.survey import is_shading
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsSettings,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QDate
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QLineEdit
from qgis_helpers import Log, rows, with_features, write_raster

TRANSFORM = (500_000, 100, 0, 1_100_000, 0, -100)


@pytest.fixture
def layers(run, layer_tree, tmp_path):
    body = Body("sphere", 1500, -1500, 200, 200, 200, 200, inclination=6, magnetization=9)
    values = forward_model([body], Mesh.regular((30, 30), (100, -100)), MainField(6, 0), sensor_height=80)
    values += np.random.default_rng(1).normal(0, 0.1, values.shape)
    made = {
        name: QgsRasterLayer(write_raster(tmp_path / f"{name}.tif", cells, TRANSFORM, "EPSG:32648"), name)
        for name, cells in (("dem", 0 * values + 40), ("survey", values), ("other", -values))
    }
    QgsProject.instance().addMapLayers(list(made.values()))
    QgsSettings().remove(memory.GROUP)
    yield made
    QgsSettings().remove(memory.GROUP)


@pytest.fixture
def dialog(layers, qgis_iface, monkeypatch):
    import processing

    monkeypatch.setattr(qgis_iface, "browserModel", lambda: None, raising=False)  # pytest-qgis's window has none
    opened = []
    yield lambda name: opened.append(processing.createAlgorithmDialog(f"magwavelet:{name}")) or opened[-1]
    for one in opened:
        sip.delete(one)


def load(name, **parameters):
    import processing

    project, context = QgsProject.instance(), QgsProcessingContext()
    context.setProject(project)
    outputs = {
        output: QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
        for output in ("FOOTPRINTS", "OUTPUT", "TRACES")
    }
    return processing.runAndLoadResults(f"magwavelet:{name}", {**parameters, **outputs}, context=context)


def locate(layers):
    survey = {"SENSOR_HEIGHT": 80, "SURVEY_DATE": "1990-06-30", "DEM": layers["dem"].id()}
    return load("locatesources", INPUT=layers["survey"].id(), **survey)


@pytest.mark.parametrize("name", ["interpretgrid", "fitbodies"])
def test_the_next_dialog_has_the_grid_its_heights_and_its_date(layers, dialog, name):
    found = locate(layers)
    shown = dialog(name).mainWidget().createProcessingParameters()
    assert (shown["INPUT"], shown["DEM"]) == (layers["survey"].id(), layers["dem"].id())
    assert (shown["SENSOR_HEIGHT"], shown["SURVEY_DATE"]) == (80, "1990-06-30")
    assert shown.get("SOURCES", found["OUTPUT"]) == found["OUTPUT"]


def test_another_layer_loses_the_prefill_but_not_what_was_typed(run, layers, dialog):
    locate(layers)
    opened = dialog("interpretgrid")
    opened.setParameters({"INCLINATION": 12})
    opened.setParameters({"INPUT": layers["other"].id()})
    shown = opened.mainWidget().createProcessingParameters()
    assert (shown["SENSOR_HEIGHT"], shown["INCLINATION"]) == (0, 12)
    assert not shown["DEM"] and not shown["SURVEY_DATE"]
    with pytest.raises(QgsProcessingException, match="main field is unknown"):
        run("locatesources", INPUT=layers["survey"], OUTPUT="memory:")


def test_a_date_typed_year_first_is_kept_and_any_other_is_refused(dialog):
    opened = dialog("interpretgrid")
    (box,) = (edit for edit in opened.findChildren(QLineEdit) if "1990-06-30" in edit.placeholderText())
    QTest.keyClicks(box, "1990-06-30")
    assert opened.mainWidget().createProcessingParameters()["SURVEY_DATE"] == "1990-06-30"
    opened.setParameters({"SURVEY_DATE": QDate(1978, 4, 20)})  # as the history does
    assert box.text() == "1978-04-20"
    box.setText("30/06/90")
    with pytest.raises(Exception) as refusal:  # its class is private to Processing
        opened.mainWidget().createProcessingParameters()
    assert refusal.value.parameter.name() == "SURVEY_DATE"


def test_each_run_is_one_group_over_the_shaded_survey(layers):
    load("fitbodies", INPUT=layers["survey"].id(), SOURCES=locate(layers)["OUTPUT"], SHAPES="sphere")
    root = QgsProject.instance().layerTreeRoot()
    groups = root.children()[:2]
    assert [(group.name(), group.isVisible()) for group in groups] == [("survey (2)", True), ("survey", False)]
    assert [node.name() for node in groups[0].children()] == ["Sources", "Traces", "Footprints"]
    assert len(root.findLayers()) == len(QgsProject.instance().mapLayers()) == 9
    assert [is_shading(node.layer()) for node in root.findLayers()].count(True) == 1
    assert layers["survey"].renderer().type() == "singlebandpseudocolor"


def test_a_style_that_the_user_chose_is_kept(layers):
    layers["survey"].renderer().setOpacity(0.5)
    locate(layers)
    assert layers["survey"].renderer().type() == "singlebandgray"


def test_the_memory_merges_and_ignores_what_it_cannot_use(layers):
    memory.remember("a/b.gpkg", {"sensor_height": 80, "date": "30/06/90", "inclination": 95, "later": 1})
    memory.remember("a/b.gpkg|layername=b", {"dem": "c.tif"})
    assert memory.recall("a/b.gpkg") == {"sensor_height": 80, "dem": "c.tif"}
    assert memory.recall("a/b.gpkg|layername=c") == {}


def test_sources_from_readings_are_refitted_at_their_heights_and_not_drawn_twice(run, layers, dialog):
    """The altitude column is known by its name alone, so no parameter tells of it."""
    east, north = (
        at.ravel() for at in np.meshgrid(np.arange(100, 2901, 200.0), np.arange(-2900, -99, 50.0), indexing="ij")
    )
    body = Body("sphere", 1500, -1500, 200, 200, 200, 200, inclination=6, magnetization=9)
    values = field_at([body], Mesh.regular((30, 30), (100, -100)), MainField(6, 0), east, north, sensor_height=80)
    values += np.random.default_rng(1).normal(0, 0.1, values.shape)
    lines = QgsVectorLayer(
        "Point?crs=EPSG:32648&field=line:int&field=tmi:double&field=altitude:double", "lines", "memory"
    )
    readings = zip(east.tolist(), north.tolist(), values.tolist())
    with_features(lines, [(f"POINT ({500_050 + x} {1_099_950 + y})", int(x), value, 120.0) for x, y, value in readings])
    QgsProject.instance().addMapLayer(lines)
    survey = {"DEM": layers["dem"].id(), "INCLINATION": 6, "DECLINATION": 0, "SHAPES": "sphere"}
    found = load("interpretlines", INPUT=lines.id(), **survey)["OUTPUT"]

    opened = dialog("fitbodies")
    shown = opened.mainWidget().createProcessingParameters()
    assert (shown["READINGS"], shown["SOURCES"], shown["INPUT"] or None) == (lines.id(), found, None)
    opened.setParameters({"INPUT": layers["survey"].id()})
    assert not opened.mainWidget().createProcessingParameters()["READINGS"]

    log = Log()
    on_grid = run("fitbodies", log, INPUT=layers["survey"], SOURCES=found, OUTPUT="memory:", SENSOR_HEIGHT=0, **survey)
    assert rows(on_grid["OUTPUT"])[0]["depth"] == pytest.approx(300, rel=0.02)
    assert any("each reading's own height" in warning for warning in log.warnings)
    load("fitbodies", INPUT=layers["survey"].id(), SOURCES=found)
    groups = QgsProject.instance().layerTreeRoot().children()[:2]
    assert [(group.name(), group.isVisible()) for group in groups] == [("survey", True), ("lines", False)]


def test_a_new_layer_parts_no_grid_from_its_shading_and_hides_no_sources(layers):
    locate(layers)
    project, root = QgsProject.instance(), QgsProject.instance().layerTreeRoot()
    grid, group = root.findLayer(layers["survey"].id()), root.children()[0]
    for name, parent, index in (("tilt", root, root.children().index(grid)), ("basement", group, 0)):
        layer = project.addMapLayer(QgsRasterLayer(layers["other"].source(), name), False)
        parent.insertLayer(index, layer)
        restack(layer, Look.BASEMENT)
    names = [node.name() for node in root.findLayers()]
    assert names[names.index("tilt") :][:3] == ["tilt", "survey: sun shading", "survey"]
    assert group.children()[0].name() == "Sources"
    assert group.children()[-1].name() == "basement"
