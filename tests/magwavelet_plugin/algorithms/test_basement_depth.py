"""basementdepth in real QGIS, and compareboreholes on its surface."""

import numpy as np
import pytest
from magwavelet.benchmarks.basins import make_basin
from magwavelet.magwavelet_plugin.layers.basement import basement_at, is_basement
from magwavelet.magwavelet_plugin.layers.frame import WGS84
from magwavelet.magwavelet_plugin.layers.styles import Look, apply_style
from qgis.core import QgsProcessingException, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis_helpers import Log, read_raster, rows, with_features, write_raster

SIDE, STEP = 96, 100 / 111_000
WHERE = (105.0, STEP, 0, SIDE * STEP, 0, -STEP)  # lon/lat, at the equator
HOLES = {"<b>A": (20, 20), "B": (30, 70), "C": (70, 40), "D": (60, 75)}


def place(row, column):
    return 105 + (column + 0.5) * STEP, (SIDE - row - 0.5) * STEP


@pytest.fixture(scope="module")
def basin():
    return make_basin(4, "fractal", SIDE)


@pytest.fixture
def given(basin, tmp_path):
    grid = write_raster(tmp_path / "grid.tif", basin.values[::-1], WHERE)
    field = {"INCLINATION": basin.inclination, "DECLINATION": basin.declination}
    return {"INPUT": grid, "SENSOR_HEIGHT": basin.height, **field, "OUTPUT": tmp_path / "depth.tif"}


@pytest.fixture
def holes(basin, tmp_path):
    lines = ["{},{!r},{!r},{},9000".format(name, *place(*at), basin.depth[::-1][at]) for name, at in HOLES.items()]
    lines += ["short,{!r},{!r},,1500".format(*place(45, 10)), "away,100,5,50,60"]
    (tmp_path / "holes.csv").write_text("\n".join(["hole,lon,lat,depth,length", *lines]) + "\n")
    return {"BOREHOLES": tmp_path / "holes.csv", "DEPTH_FIELD": "depth", "STOPPED_FIELD": "length"}


def test_every_output_of_a_drilled_basin(run, basin, given, holes, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.full((20, 20), 350.0), (104.9, 0.02, 0, 0.2, 0, -0.02))
    log, more = Log(), {"ELEVATION": tmp_path / "top.tif", "CONTOURS": "memory:", "REPORT": tmp_path / "report.html"}
    result = run("basementdepth", log, **given, **holes, DEM=dem, **more)
    (depth, sd), true = read_raster(result["OUTPUT"]), basin.depth[::-1]
    assert [depth[at] for at in HOLES.values()] == pytest.approx([true[at] for at in HOLES.values()], rel=1e-5)
    assert depth[45, 10] >= 1499.99 and np.mean(np.abs(depth - true) < 2 * sd) > 0.8
    np.testing.assert_allclose(read_raster(result["ELEVATION"]), 350 - depth, atol=0.01)
    lines = rows(result["CONTOURS"])
    assert len({line["depth"] for line in lines}) >= 4
    for line in lines:
        x, y = np.array([(point.x(), point.y()) for point in line["geometry"].vertices()]).T
        assert np.nanmedian(basement_at(result["OUTPUT"], x, y, WGS84)[0]) == pytest.approx(line["depth"], rel=1e-3)
    assert "Leave-one-out" in log.text and "of which 1 stopped" in log.text and "left out: away" in log.text
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Leave-one-out" in page and "&lt;b&gt;A" in page and page.count("<img") == 2

    layer = QgsProject.instance().addMapLayer(QgsRasterLayer(result["OUTPUT"], "depth"))
    assert layer.renderer().type() == "singlebandpseudocolor" and not is_basement(QgsRasterLayer(given["INPUT"]))
    apply_style(layer, Look.BASEMENT)
    stack = QgsProject.instance().layerTreeRoot().layerOrder()
    assert [(each.renderer().band(), is_basement(each)) for each in stack] == [(2, False), (1, True)]

    links = rows(run("compareboreholes", log, SURFACE=result["OUTPUT"], **holes, OUTPUT="memory:")["OUTPUT"])
    assert [link["borehole"] for link in links] == [*HOLES, "short"] and "no test of it" in log.text
    assert "tied" in links[0]["notes"] and links[-1]["diff"] is None and "stopped" in links[-1]["notes"]


def test_stretches_pull_the_surface_and_untied_holes_test_it(run, basin, given, holes, tmp_path):
    free = read_raster(run("basementdepth", **given)["OUTPUT"])
    link = rows(run("compareboreholes", SURFACE=given["OUTPUT"], **holes, OUTPUT="memory:")["OUTPUT"])[1]
    assert (link["shape"], link["notes"]) == ("basement", None)
    assert [link["estimated"], link["depth_sd"]] == pytest.approx(free[:, 30, 70])
    fields = "field=id:integer&field=shape:string&field=depth:double&field=depth_sd:double&field=quality:string"
    stretches = [
        ("LINESTRING({} {}, {} {})".format(*place(row, 46), *place(row, 50)), row, "dyke", depth, 5.0, quality)
        for row, depth, quality in ((20, 1.2 * float(free[0, 20, 48]), "good"), (80, 10.0, "poor"))
    ]
    traces, log = (
        with_features(QgsVectorLayer(f"LineString?crs=EPSG:4326&{fields}", "traces", "memory"), stretches),
        Log(),
    )
    tied = read_raster(
        run("basementdepth", log, **{**given, "OUTPUT": tmp_path / "tied.tif"}, SOURCES=traces)["OUTPUT"]
    )
    assert 1.05 < tied[0, 20, 48] / free[0, 20, 48] < 1.2 and "left out: 1" in log.text and "used: 1 of 1" in log.text


def test_noise_gives_an_empty_surface_and_a_warning(run, given, tmp_path):
    write_raster(given["INPUT"], np.random.default_rng(0).normal(size=(SIDE, SIDE)), WHERE)
    log = Log()
    result = run("basementdepth", log, **given, CONTOURS="memory:", REPORT=tmp_path / "report.html")
    assert np.isnan(read_raster(result["OUTPUT"])).all() and not rows(result["CONTOURS"])
    assert "only noise" in log.warnings[-1] and "only noise" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_bad_borehole_fields_are_named_and_nothing_is_written(run, given, holes):
    with pytest.raises(QgsProcessingException, match="DEPTH_FIELD"):
        run("basementdepth", **given, BOREHOLES=holes["BOREHOLES"])
    with pytest.raises(QgsProcessingException, match="yes or no"):
        run("basementdepth", **given, **{**holes, "STOPPED_FIELD": "hole"})
    with pytest.raises(QgsProcessingException, match="either"):
        run("compareboreholes", **holes, OUTPUT="memory:")
    assert not given["OUTPUT"].exists()
