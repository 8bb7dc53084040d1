"""Grid lines and Filter grid, and the reading of a survey that they and Interpret lines share."""

import datetime
from functools import partial

import numpy as np
import pytest
from closed_form_lines import dipole, fly
from magwavelet.magwavelet_plugin.main_field import igrf
from osgeo import gdal, osr
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer
from qgis_helpers import Log, read_raster, rows, write_raster

BODY = partial(dipole, depth=300)
READINGS = fly(BODY, lines=9, azimuth=30, ties=2, heights=1)
UTM, X, Y = "EPSG:32648", 500_000, 1_100_000


def moved(east, north, source, target):
    references = [osr.SpatialReference(), osr.SpatialReference()]
    for reference, text in zip(references, (source, target)):
        reference.SetFromUserInput(text)
        reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return np.array(osr.CoordinateTransformation(*references).TransformPoints(np.c_[east, north].tolist())).T[:2]


def line_file(path, **changes):
    columns = {"x": X + READINGS.east, "y": Y + READINGS.north, "line": READINGS.line, "tfa": READINGS.value}
    columns = {**columns, "gps_alt": 400 + READINGS.up, **changes}
    columns = {name: column for name, column in columns.items() if column is not None}
    np.savetxt(path, np.column_stack(list(columns.values())), "%.12g", ",", header=",".join(columns), comments="")
    return path


def miss(path, local=UTM, origin=(X, Y)):
    """The grid's largest error about the body, as a share of its peak."""
    dataset, values = gdal.Open(str(path)), read_raster(path)
    t, (row, column) = dataset.GetGeoTransform(), np.indices(values.shape).reshape(2, -1) + 0.5
    east, north = moved(t[0] + t[1] * column, t[3] + t[5] * row, dataset.GetProjection(), local) - np.c_[origin].T
    return np.abs(values.ravel() - BODY(east, north, 0))[np.hypot(east, north) < 350].max() / 400


def test_a_line_file_gives_the_grid_the_surface_and_the_corrections(run, tmp_path):
    error, log = 12.0 * (READINGS.line == 3), Log()
    value = np.where(np.arange(len(error)) == 7, np.nan, READINGS.value + error)
    outputs = {"OUTPUT": tmp_path / "grid.tif", "ALTITUDE_GRID": tmp_path / "up.tif", "LEVELLED": "memory:"}
    result = run("gridlines", log, INPUT=line_file(tmp_path / "a.csv", tfa=value), CRS=UTM, **outputs)
    dataset = gdal.Open(result["OUTPUT"])
    assert miss(result["OUTPUT"]) < 0.04
    assert dataset.GetGeoTransform()[1] == 25
    assert float(dataset.GetMetadataItem("LINE_SPACING")) == pytest.approx(100, rel=0.02)
    assert float(dataset.GetMetadataItem("LINE_AZIMUTH")) == pytest.approx(30, abs=0.5)
    surface = read_raster(result["ALTITUDE_GRID"])
    assert (np.isnan(surface) == np.isnan(read_raster(result["OUTPUT"]))).all()
    assert np.isnan(surface[0, 0])
    assert np.nanmedian(surface) == pytest.approx(400, abs=1)
    levelled = rows(result["LEVELLED"])
    assert [number for number, row in enumerate(levelled) if row["levelled"] is None] == [7]
    assert levelled[300]["correction"] == pytest.approx(-12, abs=2)
    assert levelled[300]["levelled"] == pytest.approx(levelled[300]["tfa"] + levelled[300]["correction"])
    assert all(words in log.text for words in ("“tfa”", "“gps_alt”", "left out: 1", "by line, are 3: -1"))
    assert result["LEVELLED"].renderer().classAttribute() == '"levelled"'


def test_every_kind_of_layer_gives_the_same_grid(run, tmp_path):
    gaps = np.arange(len(READINGS)) % 50 == 3
    path = line_file(tmp_path / "a.csv", gps_alt=np.where(gaps, np.nan, 400 + READINGS.up))
    package, memory = (
        run("importlines", INPUT=path, CRS=UTM, OUTPUT=to)["OUTPUT"] for to in (tmp_path / "a.gpkg", "memory:")
    )
    counts = np.histogram(READINGS.value, [each.upperValue() for each in memory.renderer().ranges()])[0]
    assert np.ptp(counts) < 0.2 * counts.mean()
    text = QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y&crs={UTM}&detectTypes=no", "text", "delimitedtext")
    grids = []
    for number, source in enumerate((path, package, memory, text)):
        log = Log()
        grids.append(
            read_raster(run("gridlines", log, INPUT=source, CRS=UTM, OUTPUT=tmp_path / f"{number}.tif")["OUTPUT"])
        )
        assert f"is empty for {gaps.sum()} readings" in log.text
        np.testing.assert_allclose(grids[-1], grids[0], atol=0.01)


@pytest.mark.parametrize("how", ["filter", "selection"])
def test_only_the_chosen_features_are_read(run, tmp_path, how):
    package = run("importlines", INPUT=line_file(tmp_path / "a.csv"), CRS=UTM, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"]
    source = layer = QgsProject.instance().addMapLayer(QgsVectorLayer(package, "lines", "ogr"))
    if how == "filter":
        layer.setSubsetString("fid <= 450")
    else:
        layer.selectByIds(list(range(1, 451)))
        source = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    log = Log()
    assert (
        len(rows(run("gridlines", log, INPUT=source, OUTPUT=tmp_path / "a.tif", LEVELLED="memory:")["LEVELLED"])) == 450
    )
    assert "Readings: 450, on 5 lines" in log.text


@pytest.mark.parametrize(("crs", "lon"), [("EPSG:4326", 180), ("EPSG:3857", 20)])
def test_unnumbered_total_field_in_any_crs(run, tmp_path, crs, lon):
    local = f"+proj=aeqd +lon_0={lon} +lat_0=60 +datum=WGS84"
    x, y = moved(READINGS.east, READINGS.north, local, crs)
    total = READINGS.value + np.linalg.norm(igrf(lon, 60, datetime.date(2010, 1, 1), 400))
    path = line_file(tmp_path / "a.csv", x=x, y=y, line=None, tfa=total)
    out = run("gridlines", INPUT=path, CRS=crs, SURVEY_DATE="2010-01-01", CELL_SIZE=40, OUTPUT=tmp_path / "a.tif")[
        "OUTPUT"
    ]
    assert miss(out, local, (0, 0)) < 0.04
    dataset = gdal.Open(out)
    assert max(dataset.RasterXSize, dataset.RasterYSize) == pytest.approx(1100 / 40, abs=3)
    assert float(dataset.GetMetadataItem("LINE_SPACING")) == pytest.approx(100, rel=0.02)


def test_a_total_field_with_no_date_and_no_heights_is_gridded_as_it_is(run, tmp_path):
    path, log = line_file(tmp_path / "a.csv", tfa=READINGS.value + 42_000, gps_alt=None), Log()
    result = run("gridlines", log, INPUT=path, CRS=UTM, OUTPUT=tmp_path / "a.tif", ALTITUDE_GRID=tmp_path / "up.tif")
    assert np.nanmedian(read_raster(result["OUTPUT"])) == pytest.approx(42_000, abs=50)
    assert "give the survey date" in log.warnings[0]
    assert "no altitude grid" in log.warnings[1]
    assert not (tmp_path / "up.tif").exists()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"tfa": None, "channel": READINGS.value}, "Choose the value field from: x, y, line, gps_alt, channel"),
        ({"tfa": np.nan * READINGS.value}, "holds no numbers"),
        ({"x": X + 10.0 * np.arange(len(READINGS)), "y": Y + 0 * READINGS.north}, "single line"),
        ({"x": X + 0 * READINGS.east, "y": Y + 0 * READINGS.north}, "one place"),
    ],
)
def test_what_makes_no_map_is_refused(run, tmp_path, changes, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        run("gridlines", INPUT=line_file(tmp_path / "a.csv", **changes), CRS=UTM, OUTPUT=tmp_path / "a.tif")
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_a_cancelled_run_writes_nothing(run, tmp_path):
    assert not run("gridlines", Log(60), INPUT=line_file(tmp_path / "a.csv"), CRS=UTM, OUTPUT=tmp_path / "a.tif")
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_the_model_goes_from_a_line_file_to_sources(run, tmp_path):
    outputs = {"interpret:Sources": "memory:", "interpret:Grid": tmp_path / "grid.tif", "interpret:Report": None}
    path = line_file(tmp_path / "a.csv")
    result = run("linestosources", INPUT=path, CRS=UTM, SENSOR_HEIGHT=80, INCLINATION=60, DECLINATION=10, **outputs)
    assert rows(result["interpret:Sources"])[0]["elevation"] == pytest.approx(400 - 300, abs=6)
    assert miss(result["interpret:Grid"]) < 0.04


def test_filters_of_a_lonlat_grid_are_in_true_metres(run, tmp_path):
    lon, lat = np.meshgrid(20 + 0.001 * np.arange(-50, 50), 60 - 0.001 * np.arange(-30, 30))
    east, north = moved(lon.ravel(), lat.ravel(), "EPSG:4326", "+proj=aeqd +lon_0=20 +lat_0=60").reshape(2, *lon.shape)
    field = partial(dipole, east, north, depth=500)
    grid = write_raster(tmp_path / "a.tif", field(0), (19.9495, 0.001, 0, 60.0305, 0, -0.001))
    truths = {"vertical": field(-0.5) - field(0.5), "upward": field(150), "pole": field(0, direction=(90, 0))}
    for name, true in truths.items():
        out = run(
            "filtergrid",
            INPUT=grid,
            FILTER=name,
            HEIGHT=150,
            INCLINATION=60,
            DECLINATION=10,
            OUTPUT=tmp_path / f"{name}.tif",
        )
        assert np.abs(read_raster(out["OUTPUT"]) - true).max() < 0.015 * true.max()
    log = Log()
    run("filtergrid", log, INPUT=grid, FILTER="pole", INCLINATION=8, DECLINATION=0, OUTPUT=tmp_path / "low.tif")
    assert "low latitude" in log.warnings[0]
    with pytest.raises(QgsProcessingException, match="Give the line spacing"):
        run("filtergrid", INPUT=grid, FILTER="destripe", OUTPUT=tmp_path / "none.tif")


def test_destriping_takes_the_lines_from_the_grid(run, tmp_path):
    quiet = fly(lambda east, north, up: 0.02 * east, lines=9, azimuth=30)
    path = line_file(
        tmp_path / "a.csv",
        x=X + quiet.east,
        y=Y + quiet.north,
        line=quiet.line,
        gps_alt=None,
        tfa=quiet.value + 4 * (-1) ** quiet.line,
    )
    striped = run("gridlines", INPUT=path, CRS=UTM, LEVEL=False, OUTPUT=tmp_path / "a.tif")["OUTPUT"]
    clean = run("filtergrid", INPUT=striped, FILTER="destripe", OUTPUT=tmp_path / "b.tif")["OUTPUT"]
    before, after = (np.nanmedian(np.abs(np.diff(read_raster(each), axis=0))) for each in (striped, clean))
    assert after < before / 4


def test_a_ground_column_alone_is_no_altitude_without_a_warning(run, tmp_path):
    path, log = line_file(tmp_path / "a.csv", gps_alt=None, dem=300 + READINGS.up), Log()
    run("gridlines", log, INPUT=path, CRS=UTM, OUTPUT=tmp_path / "a.tif")
    assert "sensor is taken to lie on" in log.text
