"""The demo on the command line, and the example in the window."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from magwavelet.core import Body, MainField, Mesh, forward_model
from magwavelet.magwavelet_plugin.example import files, printout, scene
from magwavelet.magwavelet_plugin.example import project as example_project
from magwavelet.magwavelet_plugin.example.menu import ExampleTask
from osgeo import gdal
from qgis.core import QgsProject, QgsVectorLayer
from qgis.gui import QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QCoreApplication, QEventLoop
from qgis_helpers import read_raster, rows, write_raster

LAYERS = 15


def demo(folder, *arguments):
    command = [sys.executable, "-m", "magwavelet.magwavelet_plugin.example", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


def test_the_demo_finds_the_bodies_and_leaves_a_project_that_can_be_moved(tmp_path, root, qgis_app):
    done = demo(tmp_path)
    assert done.returncode == 0, done.stderr
    assert "true body" in done.stdout and "missed" not in done.stdout
    folder = shutil.move(tmp_path / "demo" / "synthetic", tmp_path / "thư mục")
    found = rows(folder / "sources.gpkg")
    for body in rows(folder / files.TRUTH):
        nearest = min(found, key=lambda row: row["geometry"].distance(body["geometry"]))
        assert nearest["shape"] == body["shape"]
        true = scene.cover(nearest["easting"] - files.CENTRE[0], nearest["northing"] - files.CENTRE[1])
        assert nearest["depth"] == pytest.approx(true, rel=0.2)
        assert nearest["geol_unit"] in example_project.UNITS
    tutorial = (root / "docs" / "tutorial.md").read_text(encoding="utf-8")
    quoted = {shape: float(depth) for shape, depth in re.findall(r"(?m)^\| (\w+) \| (\d+) ± ", tutorial)}
    assert {row["shape"]: row["depth"] for row in found} == pytest.approx(quoted, rel=0.05), "update the tutorial"
    depth, sd = read_raster(folder / "basement.tif")
    west, cell, _, north, _, _ = gdal.Open(str(folder / "basement.tif")).GetGeoTransform()
    down, across = (np.indices(depth.shape) + 0.5) * cell
    error = depth - scene.cover(west + across - files.CENTRE[0], north - down - files.CENTRE[1])
    assert np.mean(np.abs(error) < 2 * sd) > 0.8
    project = QgsProject()
    assert project.read(str(folder / "project.qgz"))
    assert project.crs().authid() == files.UTM
    assert [layer.isValid() for layer in project.mapLayers().values()] == [True] * LAYERS
    assert project.mapLayersByName("Borehole links")[0].renderer().type() == "RuleRenderer"
    assert "Source 1:" in (folder / "report.html").read_text(encoding="utf-8")


def test_the_demo_says_what_it_assumes_of_a_users_grid(tmp_path, qgis_app):
    body = Body("sphere", 1000, -1000, 150, 200, 200, 200, inclination=4, magnetization=9)
    values = forward_model([body], Mesh.regular((40, 40), (50, -50)), MainField(4, 0))
    values += np.random.default_rng(1).normal(0, 0.2, values.shape)
    grid = write_raster(tmp_path / "my grid.tif", values, (5e5, 50, 0, 1.1e6, 0, -50), "EPSG:32648")
    done = demo(tmp_path, f"--grid={grid}", "--inclination=")
    assert done.returncode == 0, done.stderr
    assert "IGRF of 2010-01-01" in done.stdout and "below the sensor" in done.stdout
    assert rows(tmp_path / "demo" / "my grid" / "sources.gpkg")[0]["depth"] == pytest.approx(250, rel=0.03)


def test_the_demo_names_a_missing_grid(tmp_path):
    done = demo(tmp_path, "--grid=absent.tif")
    assert done.returncode == 1
    assert "absent.tif does not exist" in done.stderr and "Traceback" not in done.stderr


def test_the_printout_admits_misses_and_false_sources(qgis_app):
    stray = {
        "id": 1,
        "easting": 503_500,
        "northing": 1_108_500,
        "shape": "pipe",
        "depth": 50.0,
        "depth_sd": 9.0,
        "quality": "poor",
    }
    lines = printout.beside_truth([{**stray, "geol_unit": None}]).splitlines()
    assert sum("missed" in line for line in lines) == len(scene.BODIES)
    assert lines[-1].split()[:4] == ["none", "|", "1", "pipe"]


class Window:
    def __init__(self):
        self.bar, self.canvas = QgsMessageBar(), QgsMapCanvas()

    def messageBar(self):
        return self.bar

    def setActiveLayer(self, layer):
        self.active = layer.name()

    def mapCanvas(self):
        return self.canvas


@pytest.mark.parametrize("cancelled", [False, True])
def test_the_example_joins_the_users_project_or_leaves_no_trace(run, tmp_path, cancelled):
    project, window, loop = QgsProject.instance(), Window(), QEventLoop()
    theirs = project.addMapLayer(QgsVectorLayer("Point?crs=EPSG:28355", "mine", "memory"))
    project.setCrs(theirs.crs())
    (tmp_path / "example-1").mkdir()
    task = ExampleTask(window, tmp_path)
    task.destroyed.connect(loop.quit)
    if cancelled:
        task.progressChanged.connect(lambda percent: percent > 5 and task.cancel())
    task.start()
    loop.exec()
    QCoreApplication.processEvents()
    assert project.mapLayer(theirs.id()) is theirs and project.crs().authid() == "EPSG:28355"
    assert len(project.mapLayers()) == 1 + LAYERS * (not cancelled)
    assert (tmp_path / "example-2").exists() != cancelled
    assert len(window.bar.items()) == (not cancelled)
    project.clear()
    assert not window.bar.items()


def test_a_failure_is_shown_in_the_message_bar(run, tmp_path):
    window, loop = Window(), QEventLoop()
    (tmp_path / "file").touch()
    task = ExampleTask(window, tmp_path / "file" / "folder")
    task.destroyed.connect(loop.quit)
    task.start()
    loop.exec()
    assert [item.text().startswith("The example could not be built") for item in window.bar.items()] == [True]
