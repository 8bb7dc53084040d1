"""Sources to layers, and figures and numbers to files, through the dock's menus."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from dock_helpers import LEFT, MIDDLE, NO_KEYS, WEST, along, settle, spheres
from magwavelet.magwavelet_plugin.dock import export
from magwavelet.magwavelet_plugin.dock.settings import load_settings
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QFileDialog, QLineEdit
from qgis_helpers import rows


@pytest.fixture(autouse=True)
def _profile(window, dock, grid):
    along(window, dock, 1000, 7000)


def choose(button, text):
    assert button.isEnabled()
    menu = button.menu()
    menu.popup(QPoint(0, 0))
    (action,) = (action for action in menu.actions() if action.text().startswith(text))
    QTest.mouseClick(menu, LEFT, NO_KEYS, menu.actionGeometry(action).center())
    menu.hide()


def save(dock, text, path):
    choose(dock.export_button, text)
    (dialog,) = (dialog for dialog in dock.findChildren(QFileDialog) if dialog.isVisible())
    name = dialog.findChild(QLineEdit, "fileNameEdit")
    name.setText(str(path))
    QTest.keyClick(name, Qt.Key.Key_Return)
    settle(dock)


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_sources_go_to_a_new_layer_and_the_next_line_joins_them(window, dock):
    choose(dock.layer_button, "New")
    (layer,) = QgsProject.instance().mapLayersByName("Profile sources")
    (row,) = rows(layer)
    assert (row["id"], row["shape"], row["line"]) == (1, "sphere", "Flight 10")
    assert (row["distance"], row["depth"]) == pytest.approx((2000, 500), abs=15)
    assert row["geometry"].asPoint().distance(WEST + 3000, MIDDLE) < 10
    assert layer.labelsEnabled() and not layer.isEditable() and "INPUT = survey" in layer.metadata().history()
    choose(dock.layer_button, "Profile sources")
    assert layer.featureCount() == 1  # not twice
    along(window, dock, 0, 6000)
    choose(dock.layer_button, "Profile sources")
    assert sorted(row["id"] for row in rows(layer)) == [1, 2]


def test_sources_join_a_layer_in_another_crs_as_an_edit_that_can_be_undone(window, dock):
    definition = "MultiPointZ?crs=EPSG:4326&field=own:string&field=DEPTH:double&field=shape:string&field=id:integer"
    layer = window.add_features(definition, "Targets", ("MultiPointZ((104 10 0))", "mine", 1.0, "pipe", 41))
    choose(dock.layer_button, "Targets")
    (row,) = (row for row in rows(layer) if row["own"] is None)
    assert (row["id"], row["DEPTH"]) == (42, pytest.approx(500, abs=15))
    window.canvas.setDestinationCrs(layer.crs())
    assert row["geometry"].asMultiPoint()[0].distance(window.on_map(3000)) < 1e-4
    layer.undoStack().undo()
    assert [row["own"] for row in rows(layer)] == ["mine"]
    layer.rollBack()


def test_figures(dock, tmp_path):
    for name in ("mặt cắt", "figure.svg", "figure.pdf"):
        save(dock, "Figure", tmp_path / name)
    picture = QImage(str(tmp_path / "mặt cắt.png"))
    assert picture.width() > 2000 and picture.dotsPerMeterX() == round(300 / 0.0254)
    assert picture.pixelColor(0, 0).name() == "#ffffff"
    assert "Depth" in "".join(ElementTree.parse(tmp_path / "figure.svg").getroot().itertext())
    pdf = (tmp_path / "figure.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
    assert load_settings().folder == str(tmp_path)


def test_numbers(window, dock, tmp_path):
    QgsProject.instance().mapLayersByName("Flight")[0].setName("=1+1")
    window.click_map(4000)
    settle(dock)
    for text in ("Profile", "Scalogram", "Sources"):
        save(dock, text, tmp_path / text)
    samples = table(tmp_path / "Profile.csv")
    distance, value, fitted = (
        np.array([row[name] for row in samples], float) for name in ("distance", "value", "fitted")
    )
    truth = np.interp(1000 + distance, np.arange(8001), spheres(8001, 1, 1, (3000, 500, 1e8))[0])
    assert np.abs(value - truth).max() < 1.5 and np.abs(fitted - truth).max() < 1.5 and distance[-1] > 5950
    coefficients = table(tmp_path / "Scalogram.csv")
    assert len(coefficients) == len(samples) * len({row["scale"] for row in coefficients})
    assert float(max(coefficients, key=lambda row: float(row["modulus"]))["distance"]) == pytest.approx(2000, abs=50)
    (source,) = table(tmp_path / "Sources.csv")
    assert (float(source["depth"]), source["dip"], source["line"]) == (pytest.approx(500, abs=15), "", "'=1+1 10")


def test_a_folder_with_a_dot_still_gives_the_suffix(dock, tmp_path):
    (tmp_path / "v1.2").mkdir()
    save(dock, "Profile", tmp_path / "v1.2" / "line")
    assert [file.name for file in (tmp_path / "v1.2").iterdir()] == ["line.csv"]


def test_a_failed_export_says_why_and_keeps_the_earlier_file(dock, tmp_path):
    session, folder = dock.session, tmp_path / "out"
    shown = export.Shown(session.sampled, session.transformed, session.interpreted, session.source)
    dock.outputs.save(folder / "a.csv", export.write_profile, shown)
    settle(dock)
    assert "Cannot write in the folder" in dock.status.text()
    folder.mkdir()
    save(dock, "Figure", folder / "a.doc")
    assert "Use .png, .svg or .pdf" in dock.status.text()

    def full_disk(fraction):
        if fraction > 0.5:
            raise OSError(28, "No space left on device")

    (folder / "a.csv").write_text("earlier")
    with pytest.raises(export.InputError, match="No space"):
        export.write_scalogram(folder / "a.csv", shown, full_disk)
    assert [(file.name, file.read_text()) for file in folder.iterdir()] == [("a.csv", "earlier")]
