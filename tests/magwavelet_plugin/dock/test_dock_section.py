"""The map's own layers in section, heights, flight lines, and what the project keeps."""

import csv
import json

import numpy as np
import pytest
from dock_helpers import MIDDLE, UTM, WEST, along, settle, spheres, take_tool
from magwavelet.core import Body, Source
from magwavelet.magwavelet_plugin import memory
from magwavelet.magwavelet_plugin.dock import export, saved
from magwavelet.magwavelet_plugin.layers.basement import BANDS
from magwavelet.magwavelet_plugin.layers.fields import qgs_fields
from magwavelet.magwavelet_plugin.layers.sources import source_row
from osgeo import gdal
from qgis.core import QgsFeature, QgsGeometry, QgsLayerMetadata, QgsPointXY, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis_helpers import with_features, write_raster

SPHERE = Body("sphere", 0, 0, 300, 200, 200, 200, magnetization=1e8 / (np.pi / 6 * 200**3))  # that of the grid
POLE = {"sensor_height": 100, "inclination": 90, "declination": 0}


def add_sources(window, *placed):
    """A source layer of (metres east, body), numbered from 7."""
    layer = QgsVectorLayer(f"Point?crs={UTM.authid()}", "Sources", "memory")
    layer.dataProvider().addAttributes(qgs_fields().toList())
    layer.updateFields()
    for number, (east, body) in enumerate(placed, 7):
        source = Source(0, 0, body.shape, body.depth, 4.0, 100.0, "fair", body=body)
        feature = QgsFeature(layer.fields())
        feature.setAttributes(list(source_row(source, number, None, None).values()))
        feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(WEST + east, MIDDLE)))
        layer.dataProvider().addFeature(feature)
    return window.add(layer)


def drawn(panel):
    panel.grab()
    return [text.get_text() for text in panel.axes.texts]


def test_a_click_shows_the_maps_body_and_its_curve_and_the_profile_alone_is_another_choice(
    window, dock, grid, tmp_path
):
    memory.remember(grid.source(), POLE)
    layer = add_sources(window, (3000, SPHERE), (3150, Body("dyke", 0, 0, 128, 3000, 1, 500, magnetization=1e-3)))
    take_tool(dock, dock.source_tool)
    window.click_map(3150)
    settle(dock)
    session = dock.session
    assert dock.source_view.list.currentText().startswith("8: dyke") and "dyke 128 m" in drawn(dock.plots.section)
    assert "The map's bodies" in dock.plots.section.axes.get_title("left") and not dock.layer_button.isEnabled()
    result = session.interpreted.result
    assert np.std(result.profile.values - result.fitted) < 0.5 and np.ptp(result.regional) < 1
    export.write_sources(tmp_path / "met.csv", export.Shown(session.sampled, None, session.interpreted, None), float)
    met = csv.DictReader((tmp_path / "met.csv").read_text(encoding="utf-8-sig").splitlines())
    assert sorted((row["id"], row["depth"]) for row in met) == [("7", "400"), ("8", "128")]

    layer.startEditing()
    layer.changeAttributeValue(2, layer.fields().indexOf("depth"), 150.0)
    settle(dock)
    assert session.source.depth == 150
    layer.rollBack()
    dock.layers.bodies.set(None)
    settle(dock)
    assert [(source.shape, round(source.depth, -1)) for source in session.sources] == [("sphere", 420)]  # 150 m aside
    assert drawn(dock.plots.section) and "This profile alone" in dock.plots.section.axes.get_title("left")


def test_a_click_on_a_trace_gives_that_stretch(window, dock, grid):
    add_sources(window, (5000, Body("dyke", 0, 0, 128, 3600, 10, 500)))
    numbers = "".join(f"&field={name}:double" for name in ("depth", "depth_sd", "amplitude", "strike"))
    fields = f"field=id:integer{numbers}&field=quality:string&field=polarity:string"
    stretches = [
        (
            f"LineString({WEST + 5000} {MIDDLE + low}, {WEST + 5000} {MIDDLE + high})",
            7,
            depth,
            9.0,
            50.0,
            0.0,
            "poor",
            None,
        )
        for low, high, depth in ((-1800, 900, 128.0), (900, 1800, 141.0))
    ]
    window.add_features(f"LineString?crs={UTM.authid()}&{fields}", "Traces", *stretches)
    take_tool(dock, dock.source_tool)
    window.click_map(5000, 1400)
    settle(dock)
    assert (dock.session.source.depth, dock.session.source.quality) == (141, "poor")
    assert "needs the main field" in dock.status.text() and dock.session.interpreted.result.fitted is None


def test_a_new_project_finds_its_grid_and_takes_its_heights_from_sources_found_on_lines(window, open_dock, tmp_path):
    grid = window.add_grid(tmp_path / "survey.tif", spheres(161, 81, 50, (3000, 500, 1e8)), 50)
    dem = window.add_grid(tmp_path / "a DEM.tif", np.full((81, 161), 700.0), 50)
    metadata = QgsLayerMetadata()
    history = "INPUT = lines", "DEM = a DEM.tif", "INCLINATION = 90", "DECLINATION = 0", "Mean sensor height (m) = 100"
    metadata.setHistory(["MagWavelet 0.2.0, magwavelet:interpretlines", *history])
    add_sources(window, (3000, SPHERE)).setMetadata(metadata)
    along(window, dock := open_dock(), 1000, 7000)
    assert (dock.session.grid.source.name, dock.controls.dem.get()) == (grid.name(), dem.source())
    result = dock.session.interpreted.result
    assert np.std(result.profile.values - result.fitted) < 0.2 and not dock.session.interpreted.warnings


def test_a_dem_boreholes_true_scale_and_the_legend(window, dock, grid, tmp_path):
    ground = np.tile(600 + np.arange(100.0), (60, 1))  # 630 m over the sphere
    transform = (WEST - 50, 100, 0, MIDDLE + 3000, 0, -100)
    dem = QgsRasterLayer(write_raster(tmp_path / "terrain.tif", ground, transform, UTM.authid()), "terrain")
    QgsProject.instance().addMapLayer(dem)
    holes = [(f"Point({WEST + 4000} {MIDDLE + north})", name, "150") for north, name in ((120, "$B_1$"), (900, "far"))]
    window.add_features(f"Point?crs={UTM.authid()}&field=hole:string&field=Depth_m:string", "Drilling", *holes)
    along(window, dock, 1000, 7000)
    dock.controls.dem.set(dem.source())
    dock.controls.flight_altitude.set(800)
    settle(dock)
    assert (dock.session.source.depth, dock.session.source.elevation) == pytest.approx((330, 300), abs=10)
    assert memory.recall(grid.source()).items() >= {"dem": dem.source(), "flight_altitude": 800}.items()
    (hole,) = dock.session.around.holes
    assert hole[1:] == pytest.approx((3000, 120, 150), abs=3) and r"\$B_1\$, 120 m aside" in drawn(dock.plots.section)

    axes = dock.plots.section.axes
    assert axes.get_ylabel() == "Elevation (m)" and axes.bbox.height > 180
    dock.true_scale.click()
    for span in (None, (1000, 3000)):
        dock.plots.zoom(span)
        drawn(dock.plots.section)
        across, down = axes.transData.transform((100, 100)) - axes.transData.transform((0, 0))
        assert down == pytest.approx(across, rel=1e-3)
    drawn(field := dock.plots.anomaly)
    legend = field.axes.get_legend().get_window_extent(field.figure.canvas.get_renderer())
    assert field.axes.bbox.y1 <= legend.y0 < legend.y1 <= field.height()
    dock.controls.flight_altitude.set(620)
    settle(dock)
    assert "under the ground" in dock.status.text()


def test_the_basement_is_drawn_under_the_ground(window, dock, grid, tmp_path):
    depth = np.tile(200 + np.arange(50.0), (60, 1))  # it ends 5 km from the west edge
    transform = (WEST - 50, 100, 0, MIDDLE + 3000, 0, -100)
    dataset = gdal.Open(write_raster(tmp_path / "a.tif", [depth, depth / 10], transform, UTM.authid()), gdal.GA_Update)
    dataset.GetRasterBand(1).SetDescription(BANDS[0])
    del dataset
    along(window, dock, 1000, 7000)
    QgsProject.instance().addMapLayer(QgsRasterLayer(str(tmp_path / "a.tif"), "Basement"))
    settle(dock)
    assert " basement" in drawn(dock.plots.section)
    (curve,) = (line for line in dock.plots.section.axes.lines if line.get_linestyle() == "-.")
    assert np.interp([0, 3000, 5000], *curve.get_data()) == pytest.approx([-210, -240, np.nan], abs=0.1, nan_ok=True)


@pytest.fixture
def readings(window, tmp_path):
    """Two lines 90 m over hills, and no grid. Under the second lies a cylinder, 150 m below the ground."""
    x = np.arange(0, 6000.0, 20)
    ground = 500 + 80 * np.sin(x / 400)
    values = (4e6 / (x - 2500 - 1j * (ground + 90 - (ground[125] - 150))) ** 2).real
    rows = [
        (f"Point({WEST + east} {MIDDLE + north})", name, value * scale, 90.0, level)
        for name, north, scale in (("10", 600, 0), ("2'0", 0, 1))
        for east, value, level in zip(x.tolist(), values.tolist(), ground.tolist())
    ]
    fields = "field=line:string&field=tmi:double&field=radalt:double&field=dtm:double"
    layer = window.add(with_features(QgsVectorLayer(f"Point?crs={UTM.authid()}&{fields}", "Survey", "memory"), rows))
    window.canvas.setExtent(layer.extent().buffered(1000))
    return layer


def test_a_flight_line_is_its_own_readings_at_their_own_heights(window, dock, readings):
    take_tool(dock, dock.flight_tool)
    window.click_map(4000)
    settle(dock)
    session = dock.session
    assert (session.sampled.profile.values.size, session.source.shape) == (300, "cylinder")
    assert (session.source.depth, session.source.elevation) == pytest.approx((150, 347.3), abs=1)
    add_sources(window, (2500, Body("cylinder", 0, 0, 140, 9000, 20, 20)))
    settle(dock)
    assert (session.source.distance, session.source.elevation) == pytest.approx((2500, 347.3), abs=2)
    dock.controls.value.set("dtm")
    settle(dock)
    assert session.sampled.profile.values.min() > 400
    QgsProject.instance().removeMapLayer(readings)
    settle(dock)
    assert session.sampled is None and session.place is None


@pytest.mark.parametrize("tool", ["line_tool", "source_tool", "flight_tool"])
def test_the_line_comes_back_with_the_project(window, gui, dock, open_dock, grid, tmp_path, tool):
    points = "\n".join(f"{WEST + east},{MIDDLE},1,{np.sin(east / 300)}" for east in range(0, 6000, 100))
    (tmp_path / "lines.csv").write_text(f"x,y,line,tmi\n{points}")
    uri = f"{(tmp_path / 'lines.csv').as_uri()}?xField=x&yField=y&crs={UTM.authid()}"
    window.add(QgsVectorLayer(uri, "lines", "delimitedtext"))
    window.add_grid(tmp_path / "another.tif", spheres(161, 81, 50), 50)
    window.add_features(f"Point?crs={UTM.authid()}", "Marks", (f"Point({WEST + 3000} {MIDDLE})",))
    along(window, dock, 1000, 7000)
    take_tool(dock, getattr(dock, tool))
    window.click_map(3000)
    settle(dock)
    values, project, path = dock.session.sampled.profile.values, QgsProject.instance(), str(tmp_path / "saved.qgs")
    assert project.write(path)
    window.canvas.setLayers([])
    project.clear()
    assert dock.session.place is None and saved.read() is None
    assert project.read(path)
    settle(dock)
    assert dock.session.sampled.profile.values == pytest.approx(values) and not project.isDirty()
    gui.unload()
    gui.initGui()
    settle(dock := open_dock())
    assert dock.session.sampled.profile.values == pytest.approx(values)


@pytest.mark.parametrize("place", [7, {}, {"name": "", "crs": "", "x": [1, 2], "y": [[]]}, {"name": "", "x": "NaN"}])
def test_a_damaged_entry_in_the_project_is_ignored(window, place):
    for kind in ("line", "target", "flight"):
        QgsProject.instance().writeEntry(*saved.ENTRY, json.dumps({kind: place, "grid": "", "band": 1}))
        assert saved.read() is None
