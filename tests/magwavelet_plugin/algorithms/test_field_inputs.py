"""Faulty and unusual inputs in real QGIS: each gives the clean result, or says why not."""

import numpy as np
import pytest
from magwavelet.core import MainField, Source
from magwavelet.core.formats.units import Quantity
from magwavelet.magwavelet_plugin.layers.quantity import warn_of_results
from magwavelet.magwavelet_plugin.layers.rasters import open_raster
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsRasterLayer
from qgis_helpers import Log, rows, write_raster

UTM, PLACE = "EPSG:32633", (500_000, 20, 0, 5_300_000, 0, -20)
EAST, NORTH = np.meshgrid(np.arange(70.0), np.arange(60.0))
FIELD = 80 * np.sin(EAST / 9) * np.cos(NORTH / 7) + np.random.default_rng(0).normal(0, 0.3, EAST.shape)
CORNER = EAST + NORTH < 25


def opened(path, **options):
    warnings = []
    return open_raster(path, warn=warnings.append, **options).grid.read(), " ".join(warnings)


@pytest.mark.parametrize("method", ["near", "bilinear", "cubic", "cubicspline", "lanczos"])
@pytest.mark.parametrize(("level", "dummy", "cell"), [(0, -99999, 20), (48500, 0, 11), (0, -1e32, 33)])
def test_an_undeclared_dummy_after_reprojection(method, level, dummy, cell, tmp_path):
    def warped(name, values):
        source = write_raster(tmp_path / f"{name}.tif", values.astype("f4"), PLACE, UTM)
        options = {"dstSRS": "EPSG:32632", "xRes": cell, "yRes": cell, "resampleAlg": method, "dstNodata": np.nan}
        gdal.Warp(str(tmp_path / f"{name}2.tif"), source, **options)
        return opened(tmp_path / f"{name}2.tif")

    truth, said = warped("clean", FIELD + level)
    values, warned = warped("holed", np.where(CORNER, dummy, FIELD + level))
    assert warned and not said
    assert np.nanmax(np.abs(values - truth)) < 15
    assert np.isfinite(values).sum() > 0.82 * np.isfinite(truth).sum()


def test_a_grid_is_counted_at_every_opening_and_screened_again_once_it_changes(tmp_path):
    for gaps in (CORNER, CORNER[::-1] & (EAST > 3)):
        path = write_raster(tmp_path / "a.tif", np.where(gaps, -99999, FIELD), PLACE, UTM)
        for values, said in (opened(path), opened(path)):
            np.testing.assert_array_equal(np.isnan(values), gaps)
            assert said.endswith(f"gaps: {gaps.sum()}.")


def test_a_float_alpha_band_masks(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.array([FIELD, 255.0 * ~CORNER], "f4"), PLACE, UTM)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.GetRasterBand(2).SetColorInterpretation(gdal.GCI_AlphaBand)
    del dataset
    np.testing.assert_array_equal(np.isnan(opened(path)[0]), CORNER)


def test_a_no_data_value_that_is_switched_off_is_a_reading(tmp_path):
    layer = QgsRasterLayer(write_raster(tmp_path / "a.tif", FIELD.round().astype("i2"), PLACE, UTM, nodata=0))
    np.testing.assert_array_equal(np.isnan(opened(layer)[0]), FIELD.round() == 0)
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    np.testing.assert_array_equal(opened(layer)[0], FIELD.round())


@pytest.mark.parametrize(
    ("unit", "stored", "wanted", "words"),
    [
        ("pT", 1e3, 1, "converted"),
        ("T", 1e-9, 1, "converted"),
        ("T", 1, 1, "too large"),
        ("nT/m", 1, 1, "derivative"),
        ("", 1e-3, 1e-3, "μT"),
    ],
)
def test_a_stated_unit_is_used_and_survives_an_import(unit, stored, wanted, words, run, tmp_path):
    path = write_raster(tmp_path / "a.tif", (FIELD + 48500) * stored, PLACE, UTM)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.GetRasterBand(1).SetUnitType(unit)
    dataset.SetMetadataItem("LINE_SPACING", "200")
    del dataset
    assert open_raster(path).metadata["LINE_SPACING"] == "200"
    for file in (path, run("importgrid", INPUT=path, OUTPUT=tmp_path / "b.tif")["OUTPUT"]):
        values, said = opened(file)
        np.testing.assert_allclose(values, (FIELD + 48500) * wanted)
        assert words in said


@pytest.mark.parametrize(
    ("fields", "inclination", "kind", "words"),
    [
        ({"N": 3.0, "mag_inc": 40, "mag_dec": 10, "rem_angle": 1}, 40, "field", None),
        ({"N": 3.0, "mag_inc": -69, "mag_dec": -16, "rem_angle": 110}, 40, "field", None),
        ({"N": 3.9}, 40, "field", "derivative"),
        ({"mag_inc": 45, "mag_dec": -165, "rem_angle": 95}, 40, "field", "lack the skew"),
        ({}, 40, "reduced", "By its name"),
        ({}, 90, "reduced", None),
    ],
)
def test_results_that_show_a_derivative_or_a_reduction(fields, inclination, kind, words):
    warnings, sources = (
        [],
        [Source(0, 0, "sphere", 100, 1, 300, "good", **fields), Source(9, 9, "dyke", 50, 1, 20, "fair", N=1)],
    )
    warn_of_results(sources, MainField(inclination, 10), warnings.append, Quantity(kind))
    assert [words in warning for warning in warnings] == [True] * bool(words)


@pytest.mark.parametrize("column", ["Sensor ID", "n"])
def test_a_drone_line_with_every_fault_gives_the_true_depth(column, run, tmp_path):
    random, along = np.random.default_rng(0), np.repeat(np.arange(0, 80, 0.25), 2)
    field = 48.5 + 0.6 * (3.6 - 0.4 * (along - 40)) / ((along - 40) ** 2 + 16) + random.normal(0, 3e-4, 640)
    x, y = 5e5 + np.tile([0.5, -0.5], 320) + random.normal(0, 0.08, 640), 53e5 + along + random.normal(0, 0.08, 640)
    x[100], y[100], x[401], field[[50, 330]], field[500] = 0, 0, x[401] + 30, 0, 49.5
    columns = np.column_stack([x, y, np.tile([1, 2], 320), field])
    np.savetxt(tmp_path / "a.csv", columns, "%.10g", ",", header=f"Easting,Northing,{column},Mag (uT)", comments="")
    log = Log()
    points = run("importlines", log, INPUT=tmp_path / "a.csv", CRS=UTM, OUTPUT="memory:")["OUTPUT"]
    found = rows(run("interpretprofile", log, INPUT=points, VALUE_FIELD="Mag (uT)", OUTPUT="memory:")["OUTPUT"])
    assert sorted(row["line"] for row in found) == ["1 sensor 1", "1 sensor 2"]
    assert [(row["depth"], row["amplitude"]) for row in found] == [pytest.approx((4, 150), rel=0.06)] * 2
    for words in ("0, 0", "several sensors", "converted", "strays", "Dropouts", "Spikes"):
        assert words in log.text


def test_x_and_y_are_put_in_the_order_that_the_longitudes_bear_out(run, tmp_path):
    (tmp_path / "a.csv").write_text("X,Y,lon,lat\n5300000,500000,15,47.8533\n")
    (row,) = rows(run("importlines", INPUT=tmp_path / "a.csv", CRS=UTM, OUTPUT="memory:")["OUTPUT"])
    assert tuple(row["geometry"].asPoint()) == (500_000, 5_300_000)


@pytest.mark.parametrize(
    ("text", "words"), [("15.2,47.6\n15.21,47.6", "hold degrees"), ("500,5300\n503,5301", "kilometres")]
)
def test_coordinates_in_an_unstated_unit_are_asked_about(text, words, run, tmp_path):
    (tmp_path / "a.csv").write_text(f"X,Y\n{text}\n")
    with pytest.raises(QgsProcessingException, match=words):
        run("importlines", INPUT=tmp_path / "a.csv", CRS=UTM, OUTPUT="memory:")


def test_a_gdf2_projection_with_no_epsg_name_is_built_from_its_parameters(run, tmp_path):
    (tmp_path / "a.dfn").write_text("DEFN 1 ST=RECD,RT=;EAST:F9.1;NORTH:F10.1;LON:F8.3;LAT:F8.3;END DEFN\n")
    (tmp_path / "a.dat").write_text(" 500000.0 6681214.6 147.000 -30.000\n")
    (tmp_path / "a.prj").write_text(
        "PROJGDA94 / UTM zone 55S   GDA94   6378137 0.0818 0Transverse Mercator   0 147 0.9996 500000 10000000\n"
    )
    log = Log()
    assert not run("importlines", log, INPUT=tmp_path / "a.dat", OUTPUT="memory:")["OUTPUT"].crs().isGeographic()
    assert not log.warnings


def test_a_gxf_stored_by_columns_is_read_as_a_layer_and_imported(run, tmp_path):
    head = {"POINTS": 60, "ROWS": 70, "PTSEPARATION": 20, "RWSEPARATION": 20, "XORIGIN": 500_010, "YORIGIN": 5_298_810}
    text = "".join(f"#{key}\n{value}\n" for key, value in {**head, "SENSE": -1}.items())
    np.savetxt(tmp_path / "a.gxf", FIELD[::-1].T.reshape(-1, 5), "%.4f", header=text + "#GRID", comments="")
    layer = QgsRasterLayer(str(tmp_path / "a.gxf"))
    layer.setCrs(QgsCoordinateReferenceSystem(UTM))
    for source in (layer, run("importgrid", INPUT=tmp_path / "a.gxf", CRS=UTM, OUTPUT=tmp_path / "a.tif")["OUTPUT"]):
        raster = open_raster(source)
        np.testing.assert_allclose(raster.grid.read(), FIELD, atol=1e-4)
        assert raster.frame.transform == pytest.approx(PLACE)
