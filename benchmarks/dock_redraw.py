"""Time from a change of each of the dock's controls to its finished repaint, on a synthetic line of 2,000 samples.

    python -m magwavelet.benchmarks.dock_redraw

Exits 1 if a control's median is over the target. Processor time is beside it, for a machine that is busy.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Callable

import numpy as np
from osgeo import gdal
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QSettings, Qt
from qgis.PyQt.QtWidgets import QMainWindow

from .timing import print_table

TARGET = 0.2  # seconds
SAMPLES, CELL = 2000, 50.0
BODIES = 20
REPEATS = 9
WEST, NORTH = 450_000.0, 1_100_000.0


class Window(QMainWindow):
    """What the dock uses of QGIS's window."""

    def mainWindow(self) -> QMainWindow:
        return self

    def mapCanvas(self) -> QgsMapCanvas:
        return self.centralWidget()

    def activeLayer(self) -> None:
        return None


def make_grid(path: Path) -> QgsRasterLayer:
    """Horizontal cylinders of random depth and phase, in noise."""
    random, along = np.random.default_rng(0), np.arange(SAMPLES) * CELL
    values = random.normal(0, 0.5, SAMPLES)
    for position in np.linspace(0.03, 0.97, BODIES) * along[-1]:
        depth, phase = random.uniform(200, 900), random.uniform(0, 2 * np.pi)
        values += (100 * np.exp(1j * phase) * (depth / (along - position + 1j * depth)) ** 2).real
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), SAMPLES, 21, 1, gdal.GDT_Float32)
    dataset.SetProjection("EPSG:32648")
    dataset.SetGeoTransform((WEST - CELL / 2, CELL, 0, NORTH + 10.5 * CELL, 0, -CELL))
    dataset.GetRasterBand(1).WriteArray(np.tile(values, (21, 1)))
    del dataset
    return QgsRasterLayer(str(path), "synthetic")


def measure(edit: Callable[[int], None], panel: Any) -> np.ndarray:
    """Elapsed and processor seconds of each repeat, until the panel has painted a new scalogram."""
    times = []
    for repeat in range(1, REPEATS + 1):
        before = list(panel.axes.images)
        start = np.array([time.perf_counter(), time.process_time()])
        edit(repeat)
        while list(panel.axes.images) == before:
            assert time.perf_counter() < start[0] + 30, "the control changed nothing"
            QgsApplication.processEvents()
        times.append([time.perf_counter(), time.process_time()] - start)
    return np.array(times)


def edits(controls: Any) -> dict[str, Callable[[int], None]]:
    def with_phase_lines(repeat: int) -> None:
        """The published methods also start again in a task, which competes for Python."""
        controls.method.set("phase-lines")
        controls.normalization.setValue(repeat / 10)

    return {
        "wavelet": lambda repeat: controls.wavelet.setCurrentIndex((controls.wavelet.currentIndex() + 1) % 3),
        "field or gradient": lambda repeat: controls.gradient.set(not controls.gradient.get()),
        "n": lambda repeat: controls.normalization.setValue(repeat / 10),
        "scales": lambda repeat: controls.last_scale.setValue(40 * repeat),
        "filter": lambda repeat: controls.filtered.toggle(),
        "n, with phase lines": with_phase_lines,
    }


def wait_for(dock: Any) -> None:
    while dock.session.busy:
        time.sleep(0.02)
        QgsApplication.processEvents()
    for _ in range(3):  # the layout, and then the paint
        QgsApplication.processEvents()


def main(folder: Path) -> bool:
    from ..magwavelet_plugin.dock.dock import ScalogramDock
    from ..magwavelet_plugin.dock.lines import Line

    window = Window()
    window.setCentralWidget(QgsMapCanvas())
    window.resize(1600, 1000)
    window.show()
    grid = QgsProject.instance().addMapLayer(make_grid(folder / "grid.tif"))
    dock = ScalogramDock(window)
    dock.show()
    dock.scalogram.setChecked(True)
    dock.take(Line("synthetic", np.array([WEST, WEST + (SAMPLES - 1) * CELL * 0.9996]), np.full(2, NORTH), grid.crs()))
    wait_for(dock)
    assert dock.session.sampled is not None
    title = f"Dock redraw, {dock.session.sampled.profile.values.size:,} samples, {len(dock.session.sources)} sources"
    passed, rows = True, []
    for place, area in (("side", "RightDockWidgetArea"), ("bottom", "BottomDockWidgetArea")):
        window.addDockWidget(getattr(Qt.DockWidgetArea, area), dock)
        dock.controls.method.set("default")
        wait_for(dock)
        for name, edit in edits(dock.controls).items():
            elapsed, processor = measure(edit, dock.plots.phase).T
            seconds = np.median(elapsed), elapsed.max(), np.median(processor)
            rows.append((place, name, *(f"{value:.3f}" for value in seconds)))
            passed &= bool(np.median(elapsed) <= TARGET)
    print_table(title, ("Dock", "Control", "Median (s)", "Longest (s)", "Processor (s)"), rows)
    wait_for(dock)
    dock.unload()
    QgsProject.instance().clear()
    return passed


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as scratch:
        application = QgsApplication([], True, scratch)
        for form in (QSettings.Format.NativeFormat, QSettings.Format.IniFormat):  # leave the user's settings alone
            QSettings.setPath(form, QSettings.Scope.UserScope, scratch)
        application.initQgis()
        within_target = main(Path(scratch))
        application.exitQgis()
    sys.exit(not within_target)
