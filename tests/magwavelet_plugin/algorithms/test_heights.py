"""Heights in real QGIS: a dipole under a synthetic hill, whose field is written out here."""

import numpy as np
import pytest
from magwavelet.core.survey.field import unit_vector
from magwavelet.magwavelet_plugin.layers.elevations import Elevations
from magwavelet.magwavelet_plugin.layers.frame import Frame
from magwavelet.magwavelet_plugin.layers.terrain import Surfaces
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException
from qgis_helpers import Log, read_raster, rows, write_raster

UTM, SIDE, CELL = "EPSG:32648", 48, 50.0
MIDDLE = 500_000, 1_100_000  # on the central meridian, where the scale is 0.9996
TRANSFORM = (MIDDLE[0] - SIDE / 2 * CELL, CELL, 0, MIDDLE[1] + SIDE / 2 * CELL, 0, -CELL)
FIELD = {"INCLINATION": 20, "DECLINATION": 0}
DEPTH, AT = 150.0, (125, -75)


def lattice(side, cell):
    axis = (np.arange(side) - (side - 1) / 2) * cell
    return np.meshgrid(axis, -axis)


def hill(east, north):
    return 700 + 0.05 * east + 180 * np.exp(-((east + 150) ** 2 + north**2) / 600**2)


def anomaly(up):
    east, north = lattice(SIDE, CELL)
    r = np.array([(east - AT[0]) / 0.9996, (north - AT[1]) / 0.9996, hill(*AT) - DEPTH - up + 0 * east])
    size = np.linalg.norm(r, axis=0)
    return 100 * 2e7 * (3 * (np.tensordot(unit_vector(20, 0), r, 1) / size) ** 2 - 1) / size**3


GROUND = hill(*lattice(SIDE, CELL))
DRAPED = 0.5 * GROUND + 560


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("heights")
    noise = np.random.default_rng(0).normal(0, 0.05, GROUND.shape)
    grids = {"level": anomaly(1000) + noise, "draped": anomaly(DRAPED) + noise, "follows": anomaly(GROUND + 80) + noise}
    grids.update(altitude=DRAPED, lifted=GROUND + 80, half=np.where(lattice(SIDE, CELL)[0] < 0, GROUND, np.nan))
    made = {name: write_raster(folder / f"{name}.tif", values, TRANSFORM, UTM) for name, values in grids.items()}
    fine = (MIDDLE[0] - 1500, 10, 0, MIDDLE[1] + 1500, 0, -10)
    feet = write_raster(folder / "feet.tif", hill(*lattice(300, 10)) / 0.3048, fine, UTM)
    made["dem"] = str(folder / "dem.tif")  # finer, in degrees, and in feet
    dataset = gdal.Warp(made["dem"], feet, dstSRS="EPSG:4326", resampleAlg="bilinear", dstNodata=-32768)
    dataset.GetRasterBand(1).SetUnitType("ft")
    return {**made, "feet": feet}


def given(files, heights):
    return {**FIELD, **{name: files.get(value, value) for name, value in heights.items()}}


@pytest.mark.parametrize(
    "heights",
    [
        {"INPUT": "level", "DEM": "dem", "FLIGHT_ALTITUDE": 1000, "SENSOR_HEIGHT": 5},
        {"INPUT": "follows", "DEM": "dem", "SENSOR_HEIGHT": 80},
        {"INPUT": "follows", "ALTITUDE_GRID": "lifted", "SENSOR_HEIGHT": 80},
    ],
)
def test_any_two_heights_give_the_depth_and_the_elevation(run, files, heights):
    (row,) = rows(run("interpretgrid", **given(files, heights), SHAPES="sphere", OUTPUT="memory:")["OUTPUT"])
    assert (row["depth"], row["elevation"]) == pytest.approx((DEPTH, hill(*AT) - DEPTH), abs=1.5)
    assert (row["easting"], row["northing"]) == pytest.approx(np.add(MIDDLE, AT), abs=1.5)


def test_with_no_ground_depths_are_below_the_sensor(run, files):
    log, heights = Log(), {"INPUT": "draped", "ALTITUDE_GRID": "altitude"}
    (row,) = rows(run("interpretgrid", log, **given(files, heights), SHAPES="sphere", OUTPUT="memory:")["OUTPUT"])
    assert row["depth"] == pytest.approx(0.5 * hill(*AT) + 560 - (hill(*AT) - DEPTH), abs=1.5)
    assert row["elevation"] is None
    assert "below the sensor" in log.text


def test_a_refit_and_a_forward_model_take_the_terrain_from_the_layer(run, files, tmp_path):
    heights = given(files, {"INPUT": "draped", "DEM": "dem", "ALTITUDE_GRID": "altitude"})
    found = run("interpretgrid", **heights, SHAPES="sphere", OUTPUT=tmp_path / "s.shp", MODEL=tmp_path / "m.tif")
    bare, log = {"INPUT": files["draped"], "SOURCES": found["OUTPUT"]}, Log()
    model = read_raster(run("forwardmodel", log, **bare, OUTPUT=tmp_path / "f.tif")["OUTPUT"])
    np.testing.assert_allclose(model, read_raster(found["MODEL"]), atol=0.01)
    np.testing.assert_allclose(model, anomaly(DRAPED), atol=0.005 * np.abs(model).max())
    assert "dem.tif, as in the sources' metadata" in log.text and not log.warnings
    assert rows(run("fitbodies", **bare, OUTPUT="memory:")["OUTPUT"])[0]["depth"] == pytest.approx(DEPTH, abs=1.5)

    run("forwardmodel", log, **bare, FLIGHT_ALTITUDE=1000, INCLINATION=60, DECLINATION=0, OUTPUT=tmp_path / "f.tif")
    assert ["Flight altitude" in log.warnings[0], "had 20.0°" in log.warnings[1]] == [True, True]
    with pytest.raises(QgsProcessingException, match=r"found with .*dem\.tif"):
        run("forwardmodel", SOURCES=found["OUTPUT"], OUTPUT=tmp_path / "f.tif")


@pytest.mark.parametrize(
    ("heights", "message"),
    [
        ({"DEM": "half"}, "covers only 50 %"),
        ({"ALTITUDE_GRID": "half"}, "covers only 50 %"),
        ({"DEM": "dem", "FLIGHT_ALTITUDE": 850}, "under the ground.*datum"),
        ({"DEM": "feet", "ALTITUDE_GRID": "altitude"}, "under the ground.*feet"),
        ({"FLIGHT_ALTITUDE": 1000, "ALTITUDE_GRID": "altitude"}, "Clear one"),
    ],
)
def test_impossible_heights_are_refused(run, files, heights, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("locatesources", **given(files, {"INPUT": "draped", **heights}), OUTPUT="memory:")


def test_a_coarse_dem_of_the_globe_is_read_on_both_sides_of_the_180th_meridian(plugin, tmp_path):
    lon, lat = np.meshgrid(np.arange(-179.5, 180), np.arange(89.5, -90, -1))
    dem = Elevations(write_raster(tmp_path / "globe.tif", 10 * (lon % 360) + lat, (-180, 1, 0, 90, 0, -1)))
    frame = Frame((300, 300), (178.5, 0.01, 0, -15, 0, -0.01), QgsCoordinateReferenceSystem("EPSG:4326"))
    columns, lines = np.array([5, 90, 210, 295]), np.array([3, 280, 100, 299])
    x, y = frame.xy(columns, lines)
    ground = Surfaces(frame, dem, None, 50).terrain().ground_at(*frame.mesh.position(columns, lines))
    np.testing.assert_allclose(ground, 10 * x + y, atol=1e-3)


def test_a_void_is_filled_and_counted_and_a_flat_sea_is_kept(plugin, tmp_path):
    values = np.maximum(GROUND - 720, 0).astype("int16")
    values[24, 20] = -32768
    dem = Elevations(write_raster(tmp_path / "void.tif", values, TRANSFORM, UTM))
    surfaces, warnings = Surfaces(dem.frame, dem, None, 50), []
    assert surfaces.check(None, warnings.append).mean == pytest.approx(50)
    assert "at 1 of 2304" in warnings[0]
    ground = surfaces.terrain().ground_at(*dem.frame.mesh.position([20, 0], [24, 0]))
    assert round(ground[0]) in values[23:26, 19:22] and ground[1] == 0
