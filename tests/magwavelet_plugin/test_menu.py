"""The plugin's menu, in a window."""

import magwavelet
import numpy as np
import pytest
from dock_helpers import Window
from magwavelet.magwavelet_plugin import manual
from magwavelet.magwavelet_plugin.plugin import INTERPRETING, PREPARING, USING, algorithm_named
from qgis.core import QgsProject
from qgis.PyQt import sip


@pytest.fixture
def window(run, monkeypatch):
    window = Window()
    loaded = magwavelet.classFactory(window)
    monkeypatch.setattr(loaded, "initProcessing", lambda: None)  # a provider is registered already
    loaded.initGui()
    window.entries = {action.text(): action for action in window.menu.actions()}
    yield window
    loaded.unload()
    assert not window.menu.actions()
    window.canvas.setLayers([])
    sip.delete(window)


def test_each_entry_opens_the_dialog_of_its_name_and_a_run_gives_the_usual_outputs(window, monkeypatch):
    opened = {}
    monkeypatch.setattr("processing.execAlgorithmDialog", opened.__setitem__)
    for name in (*PREPARING, *INTERPRETING, *USING):
        window.entries[f"{algorithm_named(name).displayName()}…"].trigger()
        assert list(opened)[-1] == f"magwavelet:{name}"
    for name in ("interpretgrid", "interpretlines", "fitbodies"):
        assert opened[f"magwavelet:{name}"].keys() >= {"TRACES", "FOOTPRINTS", "REPORT"}


def test_one_click_shades_the_selected_grid_once(window, tmp_path, monkeypatch):
    shade = window.entries["Shade the selected grid"]
    shade.trigger()
    assert "Select a grid" in window.bar.currentItem().text()
    grid = window.add_grid(tmp_path / "grid.tif", np.random.default_rng(0).normal(size=(20, 20)), 50)
    monkeypatch.setattr(window, "activeLayer", lambda: QgsProject.instance().layerTreeRoot().layerOrder()[0])
    for _ in range(2):  # the second time, the shading is what is selected
        shade.trigger()
    kinds = sorted(layer.renderer().type() for layer in QgsProject.instance().mapLayers().values())
    assert kinds == ["hillshade", grid.renderer().type()] == ["hillshade", "singlebandpseudocolor"]


def test_help_is_the_rendered_page_where_there_is_one(tmp_path, monkeypatch):
    monkeypatch.setattr(manual, "ROOT", tmp_path)
    assert manual.url().toLocalFile() == str(tmp_path / "README.md")
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "reference.html").touch()
    assert manual.url("reference", "cwt2d").toString().endswith("/docs/reference.html#cwt2d")
