"""Taking profiles with the mouse, and what may happen to the project meanwhile."""

import threading

import numpy as np
import pytest
from dock_helpers import LEFT, MIDDLE, NO_KEYS, UTM, WEST, along, draw, settle, spheres, take_tool, wait_until
from magwavelet.core import Cancelled
from magwavelet.core.methods import interpret_profile
from magwavelet.magwavelet_plugin.dock import steps
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsLayerMetadata, QgsProject, QgsRectangle
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QPoint, Qt, QThreadPool
from qgis.PyQt.QtTest import QTest

POINTS = f"Point?crs={UTM.authid()}&field=id:integer&field=depth:double&field=strike:double"
SPHERE = f"Point({WEST + 3000} {MIDDLE})"


def is_clear(dock):
    marks = dock.marks
    return dock.session.sampled is None and not marks.band.numberOfVertices() and not marks.start.isVisible()


def test_a_dragged_line_finds_the_sphere(window, dock, grid):
    dock.scalogram.click()
    take_tool(dock, dock.draw_tool)
    QTest.mousePress(window.canvas.viewport(), LEFT, NO_KEYS, window.pixel(500))
    QTest.mouseRelease(window.canvas.viewport(), LEFT, NO_KEYS, window.pixel(7500))
    settle(dock)
    source = dock.session.source
    assert (source.shape, source.distance, source.depth) == (
        "sphere",
        pytest.approx(2500, abs=20),
        pytest.approx(500, 0.03),
    )
    assert dock.marks.source.center().distance(window.on_map(3000)) < 20
    assert "sphere" in dock.source_view.list.currentText()
    assert all(panel.axes.has_data() for panel in (*dock.plots.panels, dock.source_view.index))


def test_corners_can_be_taken_back_and_a_double_click_ends_the_line(window, dock, grid):
    take_tool(dock, dock.draw_tool)
    window.click_map(7000, 1500)
    QTest.keyClick(window.canvas, Qt.Key.Key_Escape)
    for corner in ((1000, 0), (5000, 0), (7000, -1800)):
        window.click_map(*corner)
    QTest.keyClick(window.canvas, Qt.Key.Key_Backspace)
    window.click_map(5000, 1500)
    QTest.mouseDClick(window.canvas.viewport(), LEFT, NO_KEYS, window.pixel(5000, 1500))
    settle(dock)
    assert dock.session.sampled.track.length == pytest.approx(4000 + 1500, abs=40)


def test_one_point_is_not_a_line(window, dock, grid):
    draw(window, dock, (1000, 0), (1000, 0))
    assert dock.session.place is None


def test_a_picked_line_is_the_part_that_was_clicked_in_any_crs(window, dock, grid):
    window.canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    parts = [[window.on_map(east, north) for east in ends] for north, ends in ((1500, (0, 2000)), (0, (7000, 1000)))]
    wkt = ",".join("(" + ",".join(f"{point.x()} {point.y()}" for point in part) + ")" for part in parts)
    window.canvas.setDestinationCrs(UTM)
    window.canvas.setExtent(grid.extent())
    window.add_features(
        "MultiLineString?crs=EPSG:4326&field=Line:string", "Flight", (f"MultiLineString({wkt})", "<b>7")
    )
    take_tool(dock, dock.line_tool)
    window.click_map(6000, -1500)
    assert "No line there" in dock.status.text()
    window.click_map(6000)
    settle(dock)
    assert dock.session.source.distance == pytest.approx(4000, abs=10)
    assert "Flight &lt;b&gt;7" in dock.status.text()


@pytest.mark.parametrize(("strike", "azimuth"), [(None, 0), (30.0, 120)])
def test_a_profile_through_a_source_crosses_its_strike(window, dock, grid, strike, azimuth):
    window.add_features(POINTS, "Sources", (SPHERE, 1, 500.0, strike))
    take_tool(dock, dock.source_tool)
    window.click_map(3000)
    settle(dock)
    assert (dock.session.sampled.profile.azimuth_at(4000) - azimuth + 90) % 180 - 90 == pytest.approx(0, abs=0.1)
    assert dock.marks.source.center().distance(window.on_map(3000)) < 15
    dock.controls.direction.set("east-west")
    settle(dock)
    assert dock.session.sampled.profile.azimuth_at(4000) == pytest.approx(90, abs=0.1)


@pytest.mark.parametrize(("found_on", "depth"), [("survey", 400), ("survey.tif", 400), ("another grid", 500)])
def test_a_source_found_on_this_grid_brings_its_survey(window, dock, grid, found_on, depth):
    metadata = QgsLayerMetadata()
    metadata.setHistory(
        ["MagWavelet 0.1.0", f"INPUT = {found_on}", "SENSOR_HEIGHT = 100", "INCLINATION = 90", "DECLINATION = 0"]
    )
    window.add_features(POINTS, "Sources", (SPHERE, 1, 400.0, None)).setMetadata(metadata)
    take_tool(dock, dock.source_tool)
    window.click_map(3000)
    settle(dock)
    assert dock.session.source.depth == pytest.approx(depth, abs=15)


def test_the_cursor_on_any_plot_moves_the_marker_also_after_the_map_changes_crs(window, dock, grid):
    dock.scalogram.click()
    along(window, dock, 1000, 7000)
    source = dock.session.source
    for crs, metre in (("EPSG:32648", 1), ("EPSG:4326", 1e-5), ("EPSG:3857", 1)):
        window.canvas.setDestinationCrs(QgsCoordinateReferenceSystem(crs))
        assert dock.marks.band.getPoint(0, 0).distance(window.on_map(1000)) < metre
        for panel, distance in zip(dock.plots.panels, (500, 2000, 3500, 5500)):
            window.hover(panel, QPoint(round(panel.pixel(distance)), 30))
            assert dock.marks.cursor.isVisible()
            assert dock.marks.cursor.center().distance(window.on_map(1000 + distance)) < 20 * metre
            # The pixel is also where matplotlib drew that distance.
            assert panel.axes.transData.transform((distance, 1))[0] == pytest.approx(panel.pixel(distance), abs=1)
    assert dock.session.source is source
    window.hover(window.canvas, QPoint(5, 5))
    assert not dock.marks.cursor.isVisible()


def test_a_line_drawn_on_a_map_in_degrees_has_true_metres(window, dock, grid):
    take_tool(dock, dock.draw_tool)
    window.click_map(0, 1000)  # in the old CRS, so it must be dropped
    window.canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    window.canvas.setExtent(QgsRectangle(window.on_map(0, -2000), window.on_map(8000, 2000)))
    draw(window, dock, (1000, 0), (7000, 0))
    assert dock.session.sampled.track.length == pytest.approx(6000, abs=25)
    assert dock.session.source.depth == pytest.approx(500, rel=0.03)


def test_a_long_line_is_transformed_in_a_task(window, dock, tmp_path):
    window.add_grid(tmp_path / "long.tif", spheres(6001, 21, 10, (30e3, 100, 1e6)), 10)
    along(window, dock, 0, 60e3)
    dock.controls.normalization.setValue(0.5)
    dock.controls.normalization.setValue(1)
    assert dock.session.transformer.busy, dock.status.text()
    settle(dock)
    assert dock.session.transformed.scalogram.normalization == 1
    assert dock.session.transformed.maxima[0].distance == pytest.approx(30e3, abs=20)


def test_a_line_that_leaves_the_grid(window, dock, grid):
    draw(window, dock, (-1500, 0), (6000, 0))
    assert "20 % of the line is off the grid" in dock.status.text()
    assert dock.session.source.distance == pytest.approx(4500, abs=25)
    draw(window, dock, (-1500, -1000), (-1500, 1000))
    assert "misses “survey”" in dock.status.text()
    assert is_clear(dock) and not dock.export_button.isEnabled() and not dock.layer_button.isEnabled()
    draw(window, dock, (-1500, 0), (150, 0))
    assert "too few cells" in dock.status.text()


def test_removing_the_line_layer_keeps_the_profile_and_removing_the_grid_clears_it(window, dock, grid, tmp_path):
    window.add_grid(tmp_path / "terrain.tif", spheres(161, 81, 50, (5000, 300, 1e8)), 50)
    dock.grids.layers.setLayer(grid)
    along(window, dock, 1000, 7000)
    QgsProject.instance().removeMapLayer(QgsProject.instance().mapLayersByName("Flight")[0])
    dock.controls.sensor_height.setValue(100)
    settle(dock)
    assert dock.session.source.depth == pytest.approx(400, abs=15)
    QgsProject.instance().removeMapLayer(grid)
    settle(dock)
    assert is_clear(dock)
    draw(window, dock, (1000, 0), (7000, 0))
    assert dock.session.source.depth == pytest.approx(300, rel=0.03)  # the other grid, without the first one's height


def test_another_project_opens_on_its_survey_and_not_on_a_result(window, dock, tmp_path):
    project, metadata = QgsProject.instance(), QgsLayerMetadata()
    metadata.setIdentifier("magwavelet:interpretgrid")
    window.add_grid(tmp_path / "a residual.tif", np.zeros((81, 161)), 50).setMetadata(metadata)
    window.add_grid(tmp_path / "survey.tif", spheres(161, 81, 50, (5000, 300, 1e8)), 50)
    assert project.write(str(tmp_path / "saved.qgs")) and project.read(str(tmp_path / "saved.qgs"))
    assert is_clear(dock) and dock.session.grid.source.name == "survey"


def test_the_profile_outlives_the_threads_that_made_it(window, dock, grid):
    along(window, dock, 1000, 7000)
    QThreadPool.globalInstance().waitForDone()  # which ends them, as half a minute of rest would
    window.canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    assert dock.marks.source.center().distance(window.on_map(3000)) < 15
    along(window, dock, 0, 6000)
    assert dock.session.source.depth == pytest.approx(500, rel=0.03)


def test_a_crs_assigned_to_the_grid_is_followed(window, dock, grid):
    along(window, dock, 1000, 7000)
    grid.setCrs(QgsCoordinateReferenceSystem("EPSG:32647"))
    settle(dock)
    assert "misses" in dock.status.text()


@pytest.fixture
def held(monkeypatch):
    """Keeps the interpretation busy until it is cancelled. The events tell that it began and that it stopped."""
    began, stopped = threading.Event(), threading.Event()

    def endless(*arguments, progress):
        assert threading.current_thread() is not threading.main_thread()
        began.set()
        try:
            for _ in range(6000):
                progress(0.5)
                stopped.wait(0.01)
        except Cancelled:
            stopped.set()
            raise

    monkeypatch.setattr(steps, "interpret_profile", endless)
    return began, stopped


@pytest.mark.parametrize("event", ["layer removed", "project closed"])
def test_losing_the_grid_during_a_task(window, dock, grid, held, monkeypatch, tmp_path, event):
    draw(window, dock, (1000, 0), (7000, 0), wait=False)
    wait_until(held[0].is_set)
    QgsProject.instance().removeMapLayer(grid) if event == "layer removed" else QgsProject.instance().clear()
    wait_until(held[1].is_set)
    assert is_clear(dock) and "Add a magnetic grid" in dock.status.text()
    monkeypatch.setattr(steps, "interpret_profile", interpret_profile)
    window.add_grid(tmp_path / "next.tif", spheres(161, 81, 50, (5000, 300, 1e8)), 50)
    draw(window, dock, (1000, 0), (7000, 0))
    assert dock.session.source.depth == pytest.approx(300, rel=0.03)


def test_controls_answer_during_a_task_and_qgis_can_cancel_it(window, dock, grid, held):
    draw(window, dock, (1000, 0), (7000, 0), wait=False)
    wait_until(held[0].is_set)
    dock.controls.wavelet.set("poisson")
    assert dock.session.transformed.scalogram.wavelet == "poisson" and not held[1].is_set()
    QgsApplication.taskManager().cancelAll()
    settle(dock)
    assert "Cancelled" in dock.status.text() and dock.export_button.isEnabled()


def test_an_unexpected_error_is_shown(window, dock, grid, monkeypatch):
    monkeypatch.setattr(steps, "interpret_profile", lambda *arguments, progress: 1 / 0)
    along(window, dock, 1000, 7000)
    assert "ZeroDivisionError" in dock.status.text()


def test_unloading_during_a_task_leaves_nothing(window, gui, open_dock, held, tmp_path):
    items = len(window.canvas.scene().items())
    grid = window.add_grid(tmp_path / "flat.tif", np.zeros((81, 161)), 50)
    draw(window, open_dock(), (1000, 0), (7000, 0), wait=False)
    wait_until(held[0].is_set)
    gui.unload()
    wait_until(lambda: held[1].is_set() and not QgsApplication.taskManager().countActiveTasks())
    assert len(window.canvas.scene().items()) == items and window.canvas.mapTool() is None
    assert not window.findChildren(QgsDockWidget) and not window.menu.actions() and not window.tools.actions()
    # Any connection that was left would now raise.
    window.canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    grid.setCrs(QgsCoordinateReferenceSystem("EPSG:32647"))
    QgsProject.instance().clear()


def test_closing_the_dock_takes_its_marks_and_tool_off_the_map(window, dock, grid, open_dock):
    along(window, dock, 1000, 7000)
    dock.close()
    assert window.canvas.mapTool() is None and not dock.marks.band.numberOfVertices()
    assert open_dock() is dock and dock.isVisible() and dock.marks.band.numberOfVertices()
