"""Readings through the toolbox, and grids that were made from them."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer
from qgis_helpers import Log, read_raster, rows, with_features, write_raster
from synthetic_lines import CLEARANCE, FIELD, dipole, flown, level_survey, sphere

SPHERE = sphere(0, 0, 70)
ORIGIN = 500_000, 1_100_000  # on the central meridian
SURVEY = {"INCLINATION": FIELD.inclination, "DECLINATION": FIELD.declination}
READINGS = flown([SPHERE], half=900, offsets=1.0)
TRUE = dipole(SPHERE, READINGS.east, READINGS.north, READINGS.up)


@pytest.fixture
def readings(plugin):
    r, fields = READINGS, "field=line:integer&field=tfa:double&field=altitude:double&field=clearance:double"
    table = np.column_stack([r.east + ORIGIN[0], r.north + ORIGIN[1], r.line, r.value, r.up + 300, r.up]).tolist()
    table[5][3] = None
    layer = QgsVectorLayer(f"Point?crs=EPSG:32648&{fields}", "survey", "memory")
    return with_features(layer, [(f"POINT ({x} {y})", int(line), *rest) for x, y, line, *rest in table])


def column(layer, name):
    return np.array([row[name] for row in rows(layer)], float)


def test_sources_model_and_residual_come_from_the_readings_and_can_be_refitted(run, readings, tmp_path):
    log, outputs = Log(), {"OUTPUT": "memory:", "MODEL": "memory:", "RESIDUAL": "memory:", "GRID": tmp_path / "g.tif"}
    found = run("interpretlines", log, INPUT=readings, **SURVEY, WORKERS=1, **outputs)
    (row,) = rows(found["OUTPUT"])
    assert (row["shape"], row["elevation"]) == ("sphere", pytest.approx(300 - SPHERE.depth, abs=2))
    model, residual = column(found["MODEL"], "model"), column(found["RESIDUAL"], "residual")
    assert np.flatnonzero(np.isnan(model)).tolist() == [5]
    assert np.nanmax(np.abs(model - TRUE)) < 0.02 * np.abs(TRUE).max() and np.nanstd(residual) < 1.5
    assert float(gdal.Open(found["GRID"]).GetMetadataItem("LINE_SPACING")) == pytest.approx(150, rel=0.05)
    assert log.steps == sorted(log.steps)

    given = {"SOURCES": found["OUTPUT"], **SURVEY, "MODEL_READINGS": "memory:"}
    forward = run("forwardmodel", READINGS=readings, **given, OUTPUT=tmp_path / "model.tif")
    np.testing.assert_allclose(column(forward["MODEL_READINGS"], "model"), model, atol=0.01)
    assert read_raster(forward["OUTPUT"]).shape == read_raster(found["GRID"]).shape
    (again,) = rows(run("fitbodies", INPUT=readings, **given, OUTPUT="memory:")["OUTPUT"])
    assert again["depth"] == pytest.approx(row["depth"], abs=row["depth_sd"])


def test_a_cancelled_run_writes_nothing(run, readings, tmp_path):
    run(
        "interpretlines",
        Log(cancel_at=16),
        INPUT=readings,
        **SURVEY,
        OUTPUT=tmp_path / "s.gpkg",
        GRID=tmp_path / "g.tif",
    )
    assert not list(tmp_path.iterdir())


@pytest.fixture
def grid(tmp_path):
    east, north = level_survey((48, 48)).mesh.lattice()[:, ::-1]
    values = dipole(SPHERE, east, north, CLEARANCE) + np.random.default_rng(0).normal(0, 0.2, east.shape)
    return write_raster(
        tmp_path / "grid.tif", values, (ORIGIN[0] - 612.5, 25, 0, ORIGIN[1] + 587.5, 0, -25), "EPSG:32648"
    )


@pytest.fixture
def point(plugin):
    return with_features(
        QgsVectorLayer("Point?crs=EPSG:32648", "start", "memory"), [("POINT ({} {})".format(*ORIGIN),)]
    )


def test_a_grid_and_readings_exclude_each_other(run, readings, grid, point):
    for given, words in (
        ({"INPUT": grid, "READINGS": readings}, "Clear one"),
        ({}, "or give readings"),
        ({"INPUT": grid, "MODEL_READINGS": "memory:"}, "need readings"),
    ):
        with pytest.raises(QgsProcessingException, match=words):
            run("fitbodies", SOURCES=point, **SURVEY, **given, OUTPUT="memory:")


@pytest.mark.parametrize(
    ("stored", "given", "said"),
    [
        ("100", 125, "125 m, as given"),
        ("100", None, "100 m, from the grid's metadata"),
        ("wide", None, "shows no lines"),
        ("100", 5000, "under four lines"),
    ],
)
def test_the_log_says_which_line_spacing_was_assumed(run, grid, point, stored, given, said):
    gdal.Open(grid, gdal.GA_Update).SetMetadata({"LINE_SPACING": stored, "LINE_AZIMUTH": "90"})
    log, options = Log(), {"LINE_SPACING": given, "SHAPES": "sphere", "SENSOR_HEIGHT": CLEARANCE}
    (row,) = rows(run("fitbodies", log, INPUT=grid, SOURCES=point, **SURVEY, **options, OUTPUT="memory:")["OUTPUT"])
    assert said in log.text and row["depth"] == pytest.approx(SPHERE.depth, abs=2)


def test_a_guessed_altitude_yields_to_a_chosen_clearance_and_is_doubted_beside_a_sensor_height(run, readings, tmp_path):
    transform = ORIGIN[0] - 2000, 200, 0, ORIGIN[1] + 2000, 0, -200
    dem = write_raster(tmp_path / "dem.tif", np.full((20, 20), 100.0), transform, "EPSG:32648")  # on another datum
    none = QgsVectorLayer("Point?crs=EPSG:32648", "none", "memory")
    given = {"SOURCES": none, "READINGS": readings, "DEM": dem, **SURVEY, "OUTPUT": tmp_path / "a.tif"}
    clearance = np.delete(READINGS.up, 5).mean()
    run("forwardmodel", log := Log(), **given, CLEARANCE_FIELD="clearance")
    assert f"{clearance:.4g} m on average" in log.text
    run("forwardmodel", log := Log(), **given, SENSOR_HEIGHT=CLEARANCE)
    assert f"put the sensor {clearance + 200:.4g} m above the ground" in log.text
