"""The plugin with its dock open in a window, and settings of its own."""

import sys

import numpy as np
import pytest
from dock_helpers import LEFT, Window, spheres, wait_until
from qgis.core import QgsApplication, QgsProject, QgsSettings
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QSettings
from qgis.PyQt.QtTest import QTest


@pytest.fixture(autouse=True)
def _own_settings(qgis_app, tmp_path_factory):
    for form in (QSettings.Format.NativeFormat, QSettings.Format.IniFormat):
        QSettings.setPath(form, QSettings.Scope.UserScope, str(tmp_path_factory.getbasetemp() / "settings"))
    QgsSettings().remove("magwavelet/dock")


@pytest.fixture
def window(qgis_app, monkeypatch):
    """An exception in a slot or a paint event, which Qt would only print, fails the test."""
    escaped = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: escaped.append(error))
    window = Window()
    yield window
    wait_until(lambda: not QgsApplication.taskManager().countActiveTasks())
    window.canvas.setLayers([])
    QgsProject.instance().clear()
    sip.delete(window)
    if escaped:
        raise escaped[0]


@pytest.fixture
def gui(window, monkeypatch):
    """The plugin in the window. Its provider is left out, since other tests have one registered."""
    import magwavelet

    loaded = magwavelet.classFactory(window)
    monkeypatch.setattr(loaded, "initProcessing", lambda: None)
    loaded.initGui()
    yield loaded
    loaded.unload()


@pytest.fixture
def open_dock(window, gui):
    def click():
        (action,) = (action for action in window.tools.actions() if "scalogram" in action.text().lower())
        assert action in window.menu.actions()
        QgsApplication.processEvents()
        QTest.mouseClick(window.tools.widgetForAction(action), LEFT)
        QgsApplication.processEvents()
        return gui.dock

    return click


@pytest.fixture
def dock(open_dock):
    return open_dock()


@pytest.fixture
def grid(window, dock, tmp_path):
    """8 by 4 km, with a sphere 500 m below the sensor and 3 km from the west edge."""
    noise = np.random.default_rng(1).normal(0, 0.3, (81, 161))
    return window.add_grid(tmp_path / "survey.tif", spheres(161, 81, 50, (3000, 500, 1e8)) + noise, 50)
