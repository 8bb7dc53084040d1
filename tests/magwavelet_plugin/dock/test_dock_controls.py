"""The controls, the panels, and what is remembered."""

import json
from dataclasses import asdict, fields

import numpy as np
import pytest
from dock_helpers import LEFT, NO_KEYS, along, settle, spheres
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from magwavelet.magwavelet_plugin.dock.settings import DockSettings, Survey, load_settings, load_survey, updated
from qgis.core import QgsApplication, QgsSettings
from qgis.PyQt.QtCore import QDate, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QColor, QPalette, QWheelEvent
from qgis.PyQt.QtTest import QTest

KEY = "magwavelet/dock/settings"


def pictures(dock):
    assert dock.plots.phase.isVisible()
    return [panel.grab().toImage() for panel in dock.plots.panels]


def type_in(box, text):
    box.selectAll()
    QTest.keyClicks(box, text)
    QTest.keyClick(box, Qt.Key.Key_Return)


@pytest.fixture
def dock(dock):
    dock.controls.setCurrentIndex(3)  # Transform, which brings up the scalogram
    return dock


@pytest.fixture
def pair(window, dock, tmp_path):
    """Model 2 of the 2017 paper: a small sphere 3 km deep at 43 km, and a large one 9 km deep at 50 km."""
    moments = [2.6 * 4 / 3 * np.pi * radius**3 for radius in (1000, 6000)]
    window.add_grid(
        tmp_path / "model 2.tif", spheres(501, 21, 200, (43e3, 3e3, moments[0]), (50e3, 9e3, moments[1])), 200
    )
    along(window, dock, 0, 100e3)


def test_raising_n_splits_the_two_spheres(dock, pair):
    QTest.keyClick(dock.controls.gradient, Qt.Key.Key_Down)
    assert [maximum.distance for maximum in dock.session.transformed.maxima] == [pytest.approx(50e3, abs=1e3)]
    before, slider = pictures(dock), dock.controls.slider
    for _ in range(3):  # each click beside the handle adds a half
        QTest.mouseClick(slider, LEFT, NO_KEYS, QPoint(slider.width() - 2, slider.height() // 2))
    assert dock.controls.normalization.value() == 1.5
    assert sorted(maximum.distance for maximum in dock.session.transformed.maxima) == pytest.approx(
        [43e3, 50e3], abs=1e3
    )
    assert pictures(dock)[1] != before[1]


def test_a_click_chooses_a_source_and_the_panels_zoom_together(dock, pair):
    panel = dock.plots.modulus
    assert dock.session.source.depth == pytest.approx(9000, rel=0.03)
    line = dock.source_view.index.grab().toImage()
    at = QPoint(round(panel.pixel(42e3)), 30)
    QTest.mouseClick(panel, LEFT, NO_KEYS, at)
    assert dock.session.source.depth == pytest.approx(3000, rel=0.03)
    assert (
        dock.source_view.list.currentText().startswith("2: sphere") and dock.source_view.index.grab().toImage() != line
    )

    under = panel.distance(at.x())
    phase, none = Qt.ScrollPhase.NoScrollPhase, Qt.MouseButton.NoButton
    wheel = QWheelEvent(
        QPointF(at), QPointF(panel.mapToGlobal(at)), QPoint(), QPoint(0, 600), none, NO_KEYS, phase, False
    )
    QgsApplication.sendEvent(panel, wheel)
    pictures(dock)
    low, high = dock.plots.span
    assert high - low < 30e3 and panel.distance(at.x()) == pytest.approx(under)
    assert {each.axes.get_xlim() for each in dock.plots.panels} == {(low, high)}
    dock.controls.normalization.setValue(1)
    assert dock.plots.span == (low, high)
    QTest.mouseDClick(panel, LEFT, NO_KEYS, at)
    assert dock.plots.span == pytest.approx((0, 100e3), abs=250)


def test_dragging_pans_and_chooses_nothing(window, dock, pair):
    dock.plots.zoom((40e3, 60e3))
    panel, chosen = dock.plots.anomaly, dock.session.source
    start, end = (panel.mapTo(window, QPoint(round(panel.pixel(distance)), 30)) for distance in (48e3, 43e3))
    QTest.mousePress(window.windowHandle(), LEFT, NO_KEYS, start)
    QTest.mouseMove(window.windowHandle(), end)
    QTest.mouseRelease(window.windowHandle(), LEFT, NO_KEYS, end)
    assert dock.plots.span == pytest.approx((45e3, 65e3), abs=100) and dock.session.source is chosen


def test_each_control_redraws_at_once_and_keeps_the_fit(window, dock, grid):
    along(window, dock, 0, 8000)
    controls, session, fit = dock.controls, dock.session, dock.session.interpreted
    for edit, read, expected in (
        (lambda: QTest.keyClick(controls.wavelet, Qt.Key.Key_Down), lambda now: now.scalogram.wavelet, "poisson"),
        (lambda: QTest.keyClick(controls.gradient, Qt.Key.Key_Down), lambda now: now.scalogram.gradient, True),
        (lambda: type_in(controls.first_scale, "2"), lambda now: now.scalogram.scales[0], 2),
        (lambda: type_in(controls.last_scale, "20"), lambda now: now.scalogram.scales[-1], 20),
        (
            lambda: QTest.mouseClick(controls.filtered, LEFT, NO_KEYS, QPoint(8, 10)),
            lambda now: bool(now.filtered),
            True,
        ),
        (lambda: type_in(controls.sigma, "9"), lambda now: now.filtered.values.max() < 150, True),
    ):
        before = pictures(dock)
        edit()
        after = pictures(dock)
        assert read(session.transformed) == expected and not session.busy and session.interpreted is fit
        assert after[1] != before[1] and after[2] != before[2] and after[3] == before[3]
    type_in(controls.first_scale, "30")
    assert "smallest scale must be below" in dock.status.text() and session.transformed is None
    type_in(controls.first_scale, "1")
    assert "smallest scale" not in dock.status.text() and session.transformed is not None


def test_a_redrawn_panel_is_the_same_as_a_fresh_one(window, dock, grid):
    along(window, dock, 0, 8000)
    first = pictures(dock)
    for wavelet, last, filtered in (("poisson-hardy", 8, True), ("farshad-sailhac", None, False)):
        dock.controls.wavelet.set(wavelet)
        dock.controls.last_scale.set(last)
        dock.controls.filtered.setChecked(filtered)
        now = pictures(dock)
    assert now == first


def test_a_published_method_follows_the_controls(window, dock, grid):
    along(window, dock, 0, 8000)
    dock.controls.method.set("scale-maxima")
    dock.controls.gradient.set(True)
    assert dock.session.source is None  # the fit's sources are not shown as this method's
    settle(dock)
    asked = dock.session.interpreted.result.settings
    assert (asked.method, asked.gradient) == ("scale-maxima", True)
    assert dock.session.source.depth == pytest.approx(500, rel=0.15)
    dock.controls.method.set("phase-lines")
    settle(dock)
    assert dock.session.source.distance == pytest.approx(3000, abs=50)


def test_the_main_field_comes_from_the_angles_or_the_date(window, dock, grid):
    along(window, dock, 0, 8000)
    dock.controls.date.setDate(QDate(2020, 1, 1))
    settle(dock)
    assert 3 < dock.session.interpreted.main_field.inclination < 9  # the Mekong delta
    type_in(dock.controls.inclination, "90")
    settle(dock)
    assert "Only one angle" in dock.status.text() and dock.session.source.moment is None
    type_in(dock.controls.declination, "0")
    settle(dock)
    assert dock.session.source.moment == pytest.approx(1e8, rel=0.05)


def test_the_layout_follows_the_shape_and_the_plots_the_theme(window, dock, grid):
    along(window, dock, 0, 8000)
    assert len({panel.x() for panel in dock.plots.panels}) == 1
    window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, dock)
    QTest.qWait(20)
    window.resizeDocks([dock], [360], Qt.Orientation.Vertical)
    QTest.qWait(20)
    assert len({panel.x() for panel in dock.plots.panels}) == 2
    assert dock.plots.section.axes.bbox.height >= 129
    assert not dock.widget().verticalScrollBar().isVisible() and not dock.widget().horizontalScrollBar().isVisible()
    for background in ("#efefef", "#323232"):
        dock.setPalette(QPalette(QColor(background), QColor(background)))
        for panel in dock.plots.panels:
            margin = panel.grab().toImage().copy(0, 0, 45, panel.height())  # the axis's numbers and title
            shades = [margin.pixelColor(x, y).lightness() for x in range(45) for y in range(margin.height())]
            assert max(abs(shade - QColor(background).lightness()) for shade in shades) > 130


def test_settings_are_remembered_and_a_survey_only_for_its_own_grid(window, gui, dock, grid, open_dock, tmp_path):
    wanted = DockSettings("poisson", True, 1.5, 2.0, 30.0, True, 3.5, "phase-lines", "east-west", scalogram=True)
    survey = Survey(120.0, -19.5, 0.0, "1978-04-20")
    dock.controls.show_values(wanted, survey)
    dock.controls.changed.emit()
    gui.unload()
    gui.initGui()
    dock = open_dock()
    assert (dock.controls.settings(dock.session.settings), dock.controls.survey()) == (wanted, survey)
    assert (dock.session.settings, dock.session.survey) == (wanted, survey)
    assert json.loads(QgsSettings().value(KEY))["format"] == 1
    dock.grids.layers.setLayer(window.add_grid(tmp_path / "other.tif", np.zeros((20, 20)), 50))
    assert dock.controls.survey() == Survey() and load_survey(grid.source()) == survey


@pytest.mark.parametrize("junk", ["", "{", "[1]", "null", 7, ["a", "b"], b"\xff", '{"sigma": NaN, "gradient": "no"}'])
def test_junk_in_the_settings_gives_the_defaults(junk):
    QgsSettings().setValue(KEY, junk)
    assert load_settings() == DockSettings()


def test_usable_values_are_kept_beside_junk_and_from_a_later_format():
    QgsSettings().setValue(KEY, '{"format": 9, "wavelet": "morlet", "normalization": 1, "sigma": -1, "new": [0]}')
    assert load_settings() == DockSettings(normalization=1)


NAMES = st.sampled_from([field.name for kind in (DockSettings, Survey) for field in fields(kind)])
VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.lists(st.none()) | st.dates().map(str)


@settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.dictionaries(NAMES, VALUES))
def test_whatever_is_accepted_can_be_shown(dock, values):
    stored, survey, controls = updated(DockSettings(), values), updated(Survey(), values), dock.controls
    controls.show_values(stored, survey)
    assert asdict(controls.settings(stored)) == pytest.approx(asdict(stored), abs=0.5)
    assert asdict(controls.survey()) == pytest.approx(asdict(survey), abs=0.051)
