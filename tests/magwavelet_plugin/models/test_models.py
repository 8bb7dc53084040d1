"""The shipped models, and every algorithm as a step of a model and as a row of a batch."""

import numpy as np
import pytest
from magwavelet.core import Body, MainField, Mesh, forward_model
from magwavelet.magwavelet_plugin.provider import ALGORITHMS
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProxyProgressTask,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtTest import QTest
from qgis_helpers import read_raster, rows, write_raster

FIELD = {"INCLINATION": 30, "DECLINATION": 0}
TRANSFORM = 500_000, 50, 0, 1_100_000, 0, -50
X, Y, DEPTH = 501_500, 1_098_500, 250
Source = QgsProcessingModelChildParameterSource


@pytest.fixture
def values():
    body = Body("sphere", 1475, -1475, DEPTH - 100, 200, 200, 200, inclination=30, magnetization=9)
    anomaly = forward_model([body], Mesh.regular((60, 60), (50, -50)), MainField(30, 0))
    return anomaly + np.random.default_rng(1).normal(0, 0.2, anomaly.shape)


@pytest.fixture
def grid(tmp_path, values):
    return write_raster(tmp_path / "grid.tif", values, TRANSFORM, "EPSG:32648")


def layer(wkt, **attributes):
    fields = "".join(f"&field={name}:string" for name in attributes)
    made = QgsVectorLayer(f"{wkt.partition('(')[0]}?crs=EPSG:32648{fields}", "given", "memory")
    feature = QgsFeature(made.fields())
    feature.setAttributes(list(attributes.values()))
    feature.setGeometry(QgsGeometry.fromWkt(wkt))
    made.dataProvider().addFeature(feature)
    return QgsProject.instance().addMapLayer(made).id()


def geology():
    polygon = f"Polygon(({X - 900} {Y - 900}, {X + 900} {Y - 900}, {X} {Y + 900}, {X - 900} {Y - 900}))"
    return {"GEOLOGY": layer(polygon, unit="Basalt"), "UNIT_FIELD": "unit"}


def boreholes():
    return {"BOREHOLES": layer(f"Point({X + 30} {Y + 40})", met="240"), "DEPTH_FIELD": "met"}


@pytest.mark.parametrize("name", ["gridtogeology", "gridtoboreholes", "linestosources"])
def test_a_shipped_model_is_in_the_toolbox_and_valid(plugin, name):
    model = QgsApplication.processingRegistry().algorithmById(f"magwavelet:{name}")
    assert model.validate() == (True, [])
    sources = "interpret:Sources" if name == "linestosources" else "geology:Sources"
    assert {sources, "interpret:Traces", "interpret:Report"} <= {output.name() for output in model.outputDefinitions()}
    step = model.childAlgorithm("interpret")
    shapes = step.algorithm().parameterDefinition("SHAPES").defaultValue()
    assert step.parameterSources()["SHAPES"][0].staticValue() == shapes


def test_the_full_model_loads_styled_layers_from_temporary_outputs(run, layer_tree, grid):
    import processing

    project, context = QgsProject.instance(), QgsProcessingContext()
    context.setProject(project)
    loaded = "geology:Sources", "interpret:Footprints", "boreholes:Links"
    parameters = {name: QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project) for name in loaded}
    parameters.update(INPUT=grid, **FIELD, **geology(), **boreholes())
    processing.runAndLoadResults("magwavelet:gridtoboreholes", parameters, context=context)
    sources, footprints, links = (project.mapLayersByName(name.split(":")[1])[0] for name in loaded)
    assert {each.renderer().type() for each in (sources, footprints, links)} == {"RuleRenderer"}
    assert [row["geol_unit"] for row in rows(sources)] == ["Basalt"]
    assert "INCLINATION = 30" in sources.metadata().abstract()
    (link,) = rows(links)
    assert (link["distance"], link["diff"]) == pytest.approx((50, DEPTH - 240), abs=4)


def test_every_algorithm_runs_in_one_model_on_temporary_outputs(run, values, tmp_path):
    import processing

    x, y = np.meshgrid(500_025 + 50 * np.arange(60), 1_099_975 - 50 * np.arange(60))
    np.savetxt(tmp_path / "grid.xyz", np.c_[x.ravel(), y.ravel(), values.ravel()], "%.3f")
    line = np.c_[x[:, 30], y[:, 30], values[:, 30]]
    np.savetxt(tmp_path / "line.csv", line, "%.3f", ",", header="x,y,value", comments="")
    lines = np.column_stack([each[:, ::3].T.ravel() for each in (x, y, values)])
    np.savetxt(tmp_path / "lines.csv", lines, "%.3f", ",", header="x,y,value", comments="")
    flown = {"INPUT": str(tmp_path / "lines.csv"), "CRS": "EPSG:32648"}
    total = write_raster(tmp_path / "total.tif", values + 41_500, TRANSFORM, "EPSG:32648")
    grid, sources, points = ("importgrid", "OUTPUT"), ("interpretgrid", "OUTPUT"), ("extractprofile", "OUTPUT")
    profile = {"VALUE_FIELD": "value"}
    steps = {
        "importgrid": {"INPUT": str(tmp_path / "grid.xyz"), "CRS": "EPSG:32648"},
        "importlines": {"INPUT": str(tmp_path / "line.csv"), "CRS": "EPSG:32648"},
        "removeigrf": {"INPUT": total, "SURVEY_DATE": "2010-01-01"},
        "gridlines": flown,
        "interpretlines": {**flown, **FIELD},
        "filtergrid": {"INPUT": ("gridlines", "OUTPUT")},
        "basementdepth": {"INPUT": grid, **FIELD},
        "exportbodies": {"SOURCES": sources},
        "cwt2d": {"INPUT": grid},
        "locatesources": {"INPUT": grid, **FIELD},
        "interpretgrid": {"INPUT": grid, **FIELD},
        "fitbodies": {"INPUT": grid, "SOURCES": ("locatesources", "OUTPUT"), **FIELD},
        "forwardmodel": {"INPUT": grid, "SOURCES": ("fitbodies", "OUTPUT"), **FIELD},
        "joingeology": {"SOURCES": sources, **geology()},
        "compareboreholes": {"SOURCES": ("joingeology", "OUTPUT"), **boreholes()},
        "extractprofile": {"INPUT": grid, "LINES": layer(f"LineString({X} {Y - 1400}, {X} {Y + 1400})")},
        "cwt1d": {"INPUT": points, **profile},
        "lineweightfilter": {"INPUT": ("importlines", "OUTPUT"), **profile},
        "interpretprofile": {"INPUT": points, **profile, **FIELD},
    }
    assert set(steps) == {entry.split(".")[1].lower() for entry in ALGORITHMS}
    model = QgsProcessingModelAlgorithm("everything")
    for name, inputs in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"magwavelet:{name}")
        child.setChildId(name)
        child.setDescription(name)
        for key, value in inputs.items():
            source = Source.fromChildOutput(*value) if isinstance(value, tuple) else Source.fromStaticValue(value)
            child.addParameterSources(key, [source])
        output = QgsProcessingModelOutput(name, name)
        output.setChildId(name)
        output.setChildOutputName(child.algorithm().destinationParameterDefinitions()[0].name())
        child.setModelOutputs({name: output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    names = [definition.name() for definition in model.destinationParameterDefinitions()]
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    results = processing.run(model, dict.fromkeys(names, "TEMPORARY_OUTPUT"), context=context)
    made = {name.split(":")[-1]: results[name] for name in names}
    assert set(made) == set(steps)
    for name in ("locatesources", "interpretgrid", "interpretlines", "fitbodies", "joingeology", "interpretprofile"):
        assert rows(made[name])[0]["depth"] == pytest.approx(DEPTH, rel=0.1), name
    assert np.std(read_raster(made["forwardmodel"]) - values) < 0.3
    assert all(rows(made[name]) for name in ("compareboreholes", "cwt1d", "lineweightfilter"))


@pytest.mark.parametrize("name", ["interpretgrid", "gridtogeology"])
def test_a_bad_grid_does_not_stop_a_batch(run, layer_tree, grid, tmp_path, name):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    bad = write_raster(tmp_path / "bad.tif", np.full((60, 60), np.nan), TRANSFORM, "EPSG:32648")
    output, more = ("OUTPUT", {}) if name == "interpretgrid" else ("geology:Sources", geology())
    jobs = [
        {"INPUT": path, output: str(tmp_path / f"{row}.gpkg"), **FIELD, **more}
        for row, path in enumerate((grid, bad, grid))
    ]
    dialog = BatchAlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById(f"magwavelet:{name}"))
    panel = dialog.mainWidget()
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    panel.addRow(len(jobs) - panel.batchRowCount())
    for row, job in enumerate(jobs):
        for wrapper in filter(None, panel.wrappers[row]):
            if (key := wrapper.parameterDefinition().name()) in job:
                wrapper.setParameterValue(job[key], context)
        panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column[output]).setValue(job[output])
    dialog.runAlgorithm()
    while not dialog.runButton().isEnabled():  # newer QGIS runs the rows in the background
        QTest.qWait(20)
    sip.delete(dialog)
    for task in QgsApplication.taskManager().activeTasks():  # 3.22 leaves its progress task, and would wait for it
        if task.inherits("QgsProxyProgressTask"):
            sip.cast(task, QgsProxyProgressTask).finalize(True)
    assert [len(rows(tmp_path / f"{row}.gpkg")) for row in (0, 2)] == [1, 1]
    assert not (tmp_path / "1.gpkg").exists()
