"""However a grid is saved, the same values are read at the same places, or an error names the cause."""

import numpy as np
import pytest
from magwavelet.core import InputError
from magwavelet.core.survey import screening
from magwavelet.magwavelet_plugin.layers import rasters
from magwavelet.magwavelet_plugin.layers.frame import WGS84, Frame, transform_points
from magwavelet.magwavelet_plugin.layers.rasters import open_raster
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsDistanceArea,
    QgsPointXY,
    QgsRasterLayer,
    QgsRasterRange,
    QgsRectangle,
)
from qgis_helpers import write_raster

LONLAT = (105.0, 0.01, 0.0, 10.0, 0.0, -0.01)
VALUES = np.random.default_rng(1).normal(0, 200, (40, 50)).astype("float32")
GAP = np.zeros(VALUES.shape, bool)
GAP[:6, :30] = GAP[20, 20] = True


def crs(text):
    return QgsCoordinateReferenceSystem(f"PROJ:{text}" if text.startswith("+") else text)


def read(path, **options):
    return open_raster(path, **options).grid.read()


@pytest.mark.parametrize(
    ("name", "transform"),
    [
        ("EPSG:4326", (100, 0.2, 0, 70, 0, -0.15)),  # 20° wide, far north
        ("EPSG:4326", (175, 0.1, 0, -20, 0, 0.1)),  # across the 180th meridian, south up
        ("EPSG:4326", (300, 0.01, 0.004, -5, 0.004, -0.01)),  # longitudes to 360, rotated
        ("EPSG:4807", (2, 0.02, 0, 52, 0, -0.02)),  # grads from Paris
        ("EPSG:3857", (1e6, 5e3, 0, 8e6, 0, -5e3)),
        ("EPSG:2263", (9e5, 500, 0, 3e5, 0, -500)),  # feet
        ("EPSG:3031", (1e6, 5e3, 0, -1e6, 0, -5e3)),  # north is far from up
        ("EPSG:3577", (-1.5e6, 2e4, 0, -1.5e6, 0, -2e4)),  # equal area, so not conformal
        ("EPSG:2048", (3e4, 100, 0, 3.7e6, 0, 100)),  # westing and southing
        ("EPSG:31467", (3.5e6, 100, 0, 5.5e6, 0, -100)),  # northing first
        ("EPSG:7405", (4e5, 100, 0, 3e5, 0, -100)),  # with a height
        ("+proj=utm +zone=48 +ellps=intl +towgs84=-100,50,20", (5e5, 100, 0, 1e6, 0, -100)),
    ],
)
def test_metres_and_north_are_true_everywhere(name, transform):
    frame = Frame((80, 100), transform, crs(name))
    geodesic = QgsDistanceArea()
    geodesic.setSourceCrs(WGS84, QgsCoordinateTransformContext())
    geodesic.setEllipsoid("EPSG:7030")
    for column, row in ((2, 3), (50, 40), (96, 75)):
        for step in ((0.05, 0), (0, 0.05)):
            cells = [column, column + step[0]], [row, row + step[1]]
            first, second = (QgsPointXY(*point) for point in zip(*frame.cell_lonlat(*cells)))
            east, north = frame.mesh.position(*cells)
            scale, turn = frame.mesh.distortion(east[0], north[0])
            moved = np.diff(east)[0], np.diff(north)[0]
            assert np.hypot(*moved) / scale == pytest.approx(geodesic.measureLine(first, second), rel=1.5e-3)
            error = np.degrees(np.arctan2(*moved) - geodesic.bearing(first, second)) - turn
            assert (error + 180) % 360 - 180 == pytest.approx(0, abs=0.05)
    x, y = frame.xy([-30, 10, 130], [-20, 10, 100])  # off the raster too
    np.testing.assert_allclose(frame.cells(*frame.from_plane(*frame.to_plane(x, y))), frame.cells(x, y), atol=1e-3)
    np.testing.assert_allclose(frame.cells(*frame.adopt(*frame.lonlat(x, y), WGS84)), frame.cells(x, y), atol=1e-3)


def test_a_mine_grid_is_flat_in_its_own_unit():
    local = QgsCoordinateReferenceSystem.fromWkt('LOCAL_CS["mine",UNIT["foot",0.3048],AXIS["X",EAST],AXIS["Y",NORTH]]')
    frame = Frame((20, 20), (1000, 10, 0, 5000, 0, -10), local)
    np.testing.assert_allclose(frame.mesh.steps(), [[3.048, 0], [0, -3.048]], atol=1e-9)
    assert np.isnan(frame.cell_lonlat(1, 1)).all()


@pytest.mark.parametrize("dummy", [np.nan, np.inf, -99999, -9999, -999.9, -1e32, 1.70141e38, 999999, -88888, 0])
@pytest.mark.parametrize("kind", ["float32", "float64"])
def test_undeclared_dummies_are_gaps(tmp_path, dummy, kind):
    warnings = []
    values = read(
        write_raster(tmp_path / "a.tif", np.where(GAP, dummy, VALUES).astype(kind), LONLAT), warn=warnings.append
    )
    np.testing.assert_array_equal(values, np.where(GAP, np.nan, VALUES))
    assert len(warnings) == np.isfinite(dummy)


def test_dummies_outside_the_sample_are_gaps_too(tmp_path, monkeypatch):
    monkeypatch.setattr(screening, "SAMPLE", 100)
    monkeypatch.setattr(rasters, "CACHE", 500)
    values = VALUES.copy()
    values[17, 23] = -99999
    np.testing.assert_array_equal(np.isnan(read(write_raster(tmp_path / "a.tif", values, LONLAT))), values == -99999)


@pytest.mark.parametrize("level", [0, -999, 32767])
def test_measurements_that_pass_through_a_dummy_are_kept(tmp_path, level):
    values = np.round(VALUES / 20).astype("int32") + level
    assert (values == level).sum() > 20
    np.testing.assert_array_equal(read(write_raster(tmp_path / "a.tif", values, LONLAT)), values)


@pytest.mark.parametrize("declared", [None, -32768])
def test_scaled_integers(tmp_path, declared):
    stored = np.where(GAP, -32768, np.round(VALUES / 0.05)).astype("int16")
    path = write_raster(tmp_path / "a.tif", stored, LONLAT, nodata=declared, scale=0.05, offset=42000)
    np.testing.assert_allclose(read(path), np.where(GAP, np.nan, VALUES.astype(float) + 42000), atol=0.026, rtol=0)


def test_a_mask_band_and_a_chosen_band(tmp_path):
    path = write_raster(tmp_path / "a.tif", [VALUES, 2 * VALUES, 3 * VALUES], LONLAT)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(255 * ~GAP)
    del dataset
    np.testing.assert_array_equal(read(path, band=2), np.where(GAP, np.nan, 2 * VALUES))


def test_what_the_user_set_on_the_layer_wins(tmp_path):
    layer = QgsRasterLayer(write_raster(tmp_path / "a.tif", np.where(GAP, 5.5, VALUES), (5e5, 50, 0, 1e6, 0, -50)))
    layer.setCrs(crs("EPSG:32648"))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(5.5, 5.5)])
    raster = open_raster(layer)
    assert raster.frame.cell_lonlat(-0.5, 0)[0] == pytest.approx(105)
    np.testing.assert_array_equal(np.isnan(raster.grid.read()), GAP)


@pytest.mark.parametrize("west", [105, 300, 179.8])
@pytest.mark.parametrize("name", ["EPSG:4326", "EPSG:3832"])
def test_an_extent_in_any_crs_selects_its_cells(tmp_path, west, name):
    path = write_raster(tmp_path / "a.tif", VALUES, (west, *LONLAT[1:]))
    x, y = transform_points(np.array([0.1, 0.4]) + west - 360 * (west > 180), [9.7, 9.95], WGS84, crs(name))
    raster = open_raster(path, extent=QgsRectangle(x[0], y[0], x[1], y[1]), extent_crs=crs(name))
    np.testing.assert_array_equal(raster.grid.read(), VALUES[5:30, 10:40])
    assert raster.frame.transform == pytest.approx((west + 0.1, 0.01, 0, 9.95, 0, -0.01))


def test_an_extent_larger_than_the_grid_is_clipped(tmp_path):
    path = write_raster(tmp_path / "a.tif", VALUES, (5e5, 50, 0, 1e6, 0, -50), "EPSG:32648")
    assert read(path, extent=QgsRectangle(-180, -90, 180, 90), extent_crs=WGS84).shape == VALUES.shape
    np.testing.assert_array_equal(read(path, extent=QgsRectangle(0, 999000, 501000, 2e6)), VALUES[:20, :20])


@pytest.mark.parametrize(
    ("message", "saved", "options"),
    [
        ("has no CRS", {"crs": None}, {}),
        ("no position", {"transform": None}, {}),
        ("not a CRS for maps", {"crs": "EPSG:4978"}, {}),
        ("look like metres", {"transform": (5e5, 50, 0, 1e6, 0, -50)}, {}),
        ("look like degrees", {"crs": "EPSG:32648"}, {}),
        ("outside its CRS", {"crs": "EPSG:32648", "transform": (9e8, 50, 0, 1e6, 0, -50)}, {}),
        ("too much of the globe", {"transform": (-180, 7.2, 0, 90, 0, -4.5)}, {}),
        ("picture", {"values": np.ones((3, 40, 50), "uint8")}, {}),
        ("complex", {"values": VALUES * 1j}, {}),
        ("are empty", {"values": VALUES * np.nan}, {}),
        ("are empty", {"values": VALUES * 0 - 99999}, {}),
        ("Too few cells", {"values": VALUES[:5]}, {}),
        ("no band 2", {}, {"band": 2}),
        ("covers none", {}, {"extent": QgsRectangle(0, 0, 1, 1)}),
    ],
)
def test_bad_grids_are_refused_by_name(tmp_path, message, saved, options):
    path = write_raster(tmp_path / "a.tif", **{"values": VALUES, "transform": LONLAT, **saved})
    with pytest.raises(InputError, match=message):
        read(path, **options)


@pytest.mark.parametrize("driver", ["GTiff", "netCDF", "ENVI", "ERS", "AAIGrid", "GS7BG", "GSBG", "EHdr"])
def test_a_truncated_file_is_never_read_as_zeros(tmp_path, driver):
    path = tmp_path / {"ERS": "b.ers", "netCDF": "b.nc", "EHdr": "b.bil"}.get(driver, "b.grid")
    gdal.Translate(str(path), write_raster(tmp_path / "a.tif", VALUES, LONLAT), format=driver)
    source = rasters.RasterSource(str(path), "b", WGS84)
    np.testing.assert_allclose(read(source), VALUES, rtol=1e-6)
    data = path.with_suffix("") if driver == "ERS" else path
    data.write_bytes(data.read_bytes()[: data.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="truncated"):
        read(source)


def test_a_truncated_gxf_is_refused(tmp_path):
    head = "#POINTS\n50\n#ROWS\n40\n#PTSEPARATION\n0.01\n#RWSEPARATION\n0.01\n#XORIGIN\n105\n#YORIGIN\n9\n#GRID\n"
    lines = [" ".join(f"{value:.4f}" for value in part) + "\n" for part in VALUES[::-1].reshape(-1, 5)]
    source = rasters.RasterSource(str(tmp_path / "a.gxf"), "a", WGS84)
    (tmp_path / "a.gxf").write_text(head + "".join(lines))
    np.testing.assert_allclose(read(source), VALUES, atol=1e-3)
    (tmp_path / "a.gxf").write_text(head + "".join(lines[:200]))
    with pytest.raises(InputError, match="truncated"):
        read(source)
