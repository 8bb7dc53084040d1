"""The two promises, held against what release 0.1.0 (commit 01d4392) offered and wrote."""

import json
import shutil

import numpy as np
import pytest
from magwavelet.magwavelet_plugin.dock import settings
from qgis.core import QgsProcessingModelAlgorithm, QgsSettings, QgsVectorLayer
from qgis_helpers import read_raster, rows
from release_record import SURVEY, algorithms, python_names


@pytest.fixture
def released(root, tmp_path):
    """A copy, since QGIS writes beside what it opens."""
    return shutil.copytree(root / "tests" / "release" / "0.1.0", tmp_path / "released")


@pytest.fixture
def record(released):
    return json.loads((released / "record.json").read_text(encoding="utf-8"))


def assert_same_bodies(found, stored):
    assert [row["shape"] for row in found] == [row["shape"] for row in stored]
    for new, old in zip(found, stored):
        assert new["depth"] == pytest.approx(old["depth"], abs=old["depth_sd"])


def test_a_call_written_for_the_release_still_binds(record):
    now = python_names()
    for name, old in record["python"].items():
        positional = [argument for argument in old if argument[1] != "KEYWORD_ONLY"]
        assert now[name][: len(positional)] == positional, name
        assert all(argument in now[name] for argument in old), name
        assert all(argument in old or argument[2] != "required" for argument in now[name]), name


def test_algorithms_keep_their_parameters_options_and_outputs(plugin, record):
    now = algorithms(plugin.provider)
    for name, old in record["algorithms"].items():
        assert set(old["outputs"]) <= set(now[name]["outputs"]), name
        assert old["parameters"].keys() <= now[name]["parameters"].keys(), name
        for key, new in now[name]["parameters"].items():
            was = old["parameters"].get(key, {**new, "optional": True})
            assert new["type"] == was["type"] and new["optional"] >= was["optional"], (name, key)
            assert new["options"][: len(was["options"])] == was["options"], (name, key)


def test_the_same_run_gives_the_released_fields_first_and_the_same_bodies(run, released):
    layer = run("interpretgrid", INPUT=released / "grid.tif", **SURVEY, OUTPUT="memory:")["OUTPUT"]
    names = QgsVectorLayer(str(released / "sources.shp")).fields().names()
    assert layer.fields().names()[: len(names)] == names
    assert_same_bodies(rows(layer), rows(released / "sources.gpkg"))


@pytest.mark.parametrize("name", ["sources.gpkg", "sources.shp"])
def test_a_released_layer_gives_its_model_and_can_be_refitted(run, released, tmp_path, name):
    given = {"INPUT": released / "grid.tif", "SOURCES": released / name, **SURVEY}
    model = read_raster(run("forwardmodel", **given, OUTPUT=tmp_path / "model.tif")["OUTPUT"])
    stored = read_raster(released / "model.tif")
    np.testing.assert_allclose(model, stored, atol=1e-4 * np.abs(stored).max())
    assert_same_bodies(rows(run("fitbodies", **given, OUTPUT="memory:")["OUTPUT"]), rows(released / name))


def test_released_dock_settings_are_read_whole(plugin, record):
    for key, value in record["settings"].items():
        QgsSettings().setValue(key, value)
    try:
        loaded = {**vars(settings.load_settings()), **vars(settings.load_survey("grid.tif"))}
    finally:
        QgsSettings().remove(settings.GROUP)
    for text in record["settings"].values():
        assert {"format": 1, **loaded}.items() >= json.loads(text).items()


def test_a_released_model_runs(plugin, released):
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(released / "released.model3"))
    result = processing.run(model, {"GRID": str(released / "grid.tif"), "find:Sources": "memory:"})
    assert [row["shape"] for row in rows(result["find:Sources"])] == [
        r["shape"] for r in rows(released / "sources.shp")
    ]
