"""The grid algorithms in real QGIS, on a synthetic lon/lat survey near the magnetic equator."""

import datetime
import json
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest
from magwavelet.core import Body, InputError, MainField, Mesh, forward_model
from magwavelet.magwavelet_plugin.algorithms.wavelet_options import parse_scales
from magwavelet.magwavelet_plugin.layers import body_json
from magwavelet.magwavelet_plugin.layers.fields import SOURCE_FIELDS
from osgeo import gdal
from qgis.core import QgsFeature, QgsFeatureRequest, QgsGeometry, QgsProcessingException, QgsVectorLayer
from qgis_helpers import Log, read_raster, rows, write_raster

# At 30° N on WGS 84, from the ellipsoid's radii. The survey is 6 km wide, so a flat mesh is right to 0.03 %.
METRES_EAST, METRES_NORTH = 96486.3, 110852.4
CELL, SIDE = 0.0006, 100
TRANSFORM = (105 - SIDE / 2 * CELL, CELL, 0, 30 + SIDE / 2 * CELL, 0, -CELL)
SPACING = CELL * METRES_EAST, -CELL * METRES_NORTH
MESH = Mesh.regular((SIDE, SIDE), SPACING, origin=tuple(-(SIDE - 1) / 2 * step for step in SPACING))
SURVEY = {"INCLINATION": 8, "DECLINATION": -3, "SENSOR_HEIGHT": 80}
SPHERE = Body("sphere", -1200, 1300, 200, 200, 200, 200, 0, 90, 20, -40, 30)
BLOCK = Body("block", 1000, -1200, 150, 900, 500, 400, 60, 90, 0.5, 8, -3)
ANOMALY = forward_model([SPHERE, BLOCK], MESH, MainField(8, -3), sensor_height=80)
NOISE = np.random.default_rng(3).normal(0, 0.3, MESH.shape)
GAP = np.zeros(MESH.shape, bool)
GAP[:8, -20:] = True


def lonlat(body):
    return 105 + body.east / METRES_EAST, 30 + body.north / METRES_NORTH


def offset(row, body):
    """Metres from a row's point to a body."""
    point, (lon, lat) = row["geometry"].asPoint(), lonlat(body)
    return np.hypot((point.x() - lon) * METRES_EAST, (point.y() - lat) * METRES_NORTH)


def points(*records, fields=""):
    """A layer of (lon, lat, attributes...)."""
    layer = QgsVectorLayer(f"Point?crs=EPSG:4326{fields}", "points", "memory")
    for lon, lat, *attributes in records:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(f"POINT ({lon} {lat})"))
        feature.setAttributes(attributes)
        assert layer.dataProvider().addFeature(feature)
    return layer


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    values = np.where(GAP, np.nan, ANOMALY + NOISE + 42000 + 0.1 * np.arange(SIDE))
    return write_raster(tmp_path_factory.mktemp("survey") / "từ trường.tif", values, TRANSFORM)


@pytest.fixture(scope="module")
def interpreted(plugin, grid):
    import processing

    names = {"OUTPUT": "s.gpkg", "FOOTPRINTS": "f.shp", "MODEL": "m.tif", "RESIDUAL": "r.tif", "REPORT": "r.html"}
    outputs = {name: str(Path(grid).with_name(file)) for name, file in names.items()}
    log = Log()
    results = processing.run("magwavelet:interpretgrid", {"INPUT": grid, **SURVEY, **outputs}, feedback=log)
    assert results == outputs
    return {**results, "log": log}


def editable(interpreted, **changes):
    """A copy of the sources, with fields of the sphere changed."""
    layer = QgsVectorLayer(interpreted["OUTPUT"])
    layer = layer.materialize(QgsFeatureRequest())
    first = next(layer.getFeatures())
    layer.dataProvider().changeAttributeValues({first.id(): {layer.fields().indexOf(k): v for k, v in changes.items()}})
    return layer, first.id()


def test_interpretgrid_finds_both_bodies(interpreted):
    sphere, block = rows(interpreted["OUTPUT"])
    assert list(sphere)[2:] == [field.name for field in SOURCE_FIELDS]
    assert [(row["id"], row["shape"]) for row in (sphere, block)] == [(1, "sphere"), (2, "block")]
    assert max(offset(sphere, SPHERE), offset(block, BLOCK)) < 10
    assert (sphere["lon"], sphere["lat"]) == pytest.approx(lonlat(SPHERE), abs=1e-4)
    assert (sphere["depth"], block["depth"]) == pytest.approx((300, 150), abs=8)
    assert (sphere["mag_inc"], sphere["mag_dec"]) == pytest.approx((-40, 30), abs=2)
    assert (sphere["size_along"], sphere["mag"]) == (None, None)
    assert "Sources found: 2" in interpreted["log"].text


def test_model_residual_footprints_and_report(interpreted):
    assert gdal.Open(interpreted["MODEL"]).GetGeoTransform() == TRANSFORM
    assert np.abs(read_raster(interpreted["MODEL"]) - ANOMALY).max() < 0.01 * np.abs(ANOMALY).max()
    residual = read_raster(interpreted["RESIDUAL"])
    np.testing.assert_array_equal(np.isnan(residual), GAP)
    assert np.nanstd(residual - NOISE) < 0.1
    assert abs(np.nanmean(residual)) < 0.01
    sphere, block = rows(interpreted["FOOTPRINTS"])
    assert (sphere["outline"], block["outline"]) == ("nominal", "resolved")
    assert block["geometry"].area() * METRES_EAST * METRES_NORTH == pytest.approx(900 * 500, rel=0.08)
    assert "từ trường" in Path(interpreted["REPORT"]).read_text(encoding="utf-8")


def test_progress_only_rises(interpreted):
    steps = interpreted["log"].steps
    assert steps == sorted(steps)
    assert len(steps) > 10
    assert steps[-1] == 100


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.gpkg", []), ("a.shp", []), ("utm.shp", ["-t_srs", "EPSG:32648"]), ("a.csv", [])],
)
def test_forwardmodel_reproduces_the_model(run, grid, interpreted, tmp_path, name, options):
    gdal.VectorTranslate(str(tmp_path / name), interpreted["OUTPUT"], options=options)
    output = run("forwardmodel", SOURCES=tmp_path / name, INPUT=grid, OUTPUT=tmp_path / "f.tif", **SURVEY)["OUTPUT"]
    np.testing.assert_allclose(read_raster(output), read_raster(interpreted["MODEL"]), atol=0.005)


@pytest.mark.parametrize("how", ["moved", "retyped"])
def test_forwardmodel_follows_an_edited_position_and_depth(run, grid, interpreted, tmp_path, how):
    moved = replace(SPHERE, east=-500, top=300)
    layer, first = editable(interpreted, depth=400, **({"lon": lonlat(moved)[0]} if how == "retyped" else {}))
    if how == "moved":
        layer.dataProvider().changeGeometryValues({first: QgsGeometry.fromWkt("POINT ({} {})".format(*lonlat(moved)))})
    output = run("forwardmodel", SOURCES=layer, INPUT=grid, OUTPUT=tmp_path / "f.tif", **SURVEY)["OUTPUT"]
    expected = forward_model([moved, BLOCK], MESH, MainField(8, -3), sensor_height=80)
    assert np.abs(read_raster(output) - expected).max() < 0.02 * np.abs(expected).max()


@pytest.mark.parametrize("mesh", [{}, {"EXTENT": "104.99,105.01,29.99,30.01 [EPSG:4326]", "CELL_SIZE": 20}])
def test_forwardmodel_of_a_typed_dipole_needs_no_template(run, tmp_path, mesh):
    layer = points((105, 30, "200", "1e7"), fields="&field=Depth:string&field=MOMENT:string")
    log = Log()
    output = run("forwardmodel", log, SOURCES=layer, INCLINATION=90, DECLINATION=0, OUTPUT=tmp_path / "f.tif", **mesh)
    assert read_raster(output["OUTPUT"]).max() == pytest.approx(200 * 1e7 / 200**3, rel=0.01 if mesh else 0.1)
    _, width, _, _, _, height = gdal.Open(output["OUTPUT"]).GetGeoTransform()
    assert (width * METRES_EAST, -height * METRES_NORTH) == pytest.approx([mesh.get("CELL_SIZE", 50)] * 2, rel=1e-3)
    assert "mag_inc (1)" in log.text


def test_a_body_means_the_same_at_the_corner_of_a_wide_grid_as_at_the_centre_of_a_small_one(run, tmp_path):
    wide = write_raster(tmp_path / "wide.tif", np.zeros((500, 1000), "int16"), (170, 0.04, 0, 70, 0, -0.04))
    fields = "&field=shape:string" + "".join(
        f"&field={name}:double" for name in ("depth", "strike", "dip", "size_cross", "mag")
    )
    common = {"SOURCES": points((-153, 67, "dyke", 9000, 30, 50, 2000, 1), fields=fields), "INPUT": wide, **SURVEY}
    whole = read_raster(run("forwardmodel", OUTPUT=tmp_path / "a.tif", **common)["OUTPUT"])
    extent = "-155,-151,66,68 [EPSG:4326]"
    near = read_raster(run("forwardmodel", EXTENT=extent, OUTPUT=tmp_path / "b.tif", **common)["OUTPUT"])
    assert np.abs(whole[50:100, 875:975] - near).max() < 0.02 * np.abs(near).max()


def test_outputs_lie_over_a_rotated_grid_across_the_180th_meridian(run, tmp_path):
    transform = (180 + SIDE / 2 * CELL, 0, -CELL, TRANSFORM[3], -CELL, 0)
    path = write_raster(tmp_path / "a.tif", np.rot90(ANOMALY + NOISE), transform)
    results = run(
        "interpretgrid", INPUT=path, OUTPUT="memory:", FOOTPRINTS="memory:", MODEL=tmp_path / "m.tif", **SURVEY
    )
    block, outline = rows(results["OUTPUT"])[1], rows(results["FOOTPRINTS"])[1]["geometry"]
    assert (block["geometry"].asPoint().x(), block["lon"]) == pytest.approx(
        np.add(lonlat(BLOCK)[0], [75, -285]), abs=1e-4
    )
    assert outline.contains(block["geometry"])
    assert outline.boundingBox().width() < 0.02
    assert gdal.Open(results["MODEL"]).GetGeoTransform() == transform
    assert np.abs(read_raster(results["MODEL"]) - np.rot90(ANOMALY)).max() < 0.01 * np.abs(ANOMALY).max()


def test_fitbodies_from_bare_points(run, grid):
    layer, log = points(np.add(lonlat(BLOCK), 0.001), np.add(lonlat(SPHERE), -0.001), (106, 30)), Log()
    sphere, block = rows(run("fitbodies", log, INPUT=grid, SOURCES=layer, OUTPUT="memory:", **SURVEY)["OUTPUT"])
    assert (sphere["depth"], block["depth"]) == pytest.approx((300, 150), abs=8)
    assert log.warnings == ["Row 3 lies off the grid, and is left out."]


def test_fitbodies_holds_a_drilled_depth_a_position_and_a_set_shape(run, grid, interpreted):
    layer, _ = editable(interpreted, depth=220, shape="Pipe")
    fitted = run("fitbodies", INPUT=grid, SOURCES=layer, FIXED="depth;position", OUTPUT="memory:", **SURVEY)["OUTPUT"]
    pipe, before = next(row for row in rows(fitted) if offset(row, SPHERE) < 100), rows(layer)[0]
    assert (pipe["shape"], pipe["depth"]) == ("pipe", 220)
    assert (pipe["lon"], pipe["lat"]) == pytest.approx((before["lon"], before["lat"]), abs=1e-7)


def test_located_sources_can_be_fitted(run, grid):
    located = run("locatesources", INPUT=grid, OUTPUT="memory:", **SURVEY)["OUTPUT"]
    first = rows(located)[0]
    assert offset(first, SPHERE) < 40
    assert (first["depth"], first["N"]) == pytest.approx((300, 3), rel=0.1)
    assert "top" not in json.loads(first["body"])
    fitted = rows(run("fitbodies", INPUT=grid, SOURCES=located, OUTPUT="memory:", **SURVEY)["OUTPUT"])
    assert fitted[0]["depth"] == pytest.approx(300, abs=4)


def test_an_extent_and_a_survey_date(run, grid):
    log, extent = Log(), "104.97,105,30,30.03 [EPSG:4326]"
    result = run(
        "interpretgrid", log, INPUT=grid, EXTENT=extent, SURVEY_DATE=datetime.date(1992, 6, 30), OUTPUT="memory:"
    )
    assert offset(rows(result["OUTPUT"])[0], SPHERE) < 100
    assert all(offset(row, BLOCK) > 1000 for row in rows(result["OUTPUT"]))
    assert "IGRF on 1992-06-30" in log.text
    assert "50 × 50 cells" in log.text


@pytest.mark.parametrize("values", [NOISE, NOISE * 0, NOISE * 0 + 42000])
def test_a_flat_or_pure_noise_grid_gives_an_empty_layer_and_says_so(run, tmp_path, values):
    log, path = Log(), write_raster(tmp_path / "a.tif", values, TRANSFORM)
    results = run("interpretgrid", log, INPUT=path, OUTPUT=tmp_path / "s.shp", MODEL=tmp_path / "m.tif", **SURVEY)
    assert rows(results["OUTPUT"]) == []
    assert not read_raster(results["MODEL"]).any()
    assert "No sources were found" in log.text


def test_cwt2d_peaks_over_the_source_on_the_inputs_own_cells(run, grid, tmp_path):
    results = run("cwt2d", INPUT=grid, SCALES="2:3, 4.5", MODULUS=tmp_path / "m.tif", PHASE=tmp_path / "p.tif")
    dataset, modulus, phase = (
        gdal.Open(results["MODULUS"]),
        read_raster(results["MODULUS"]),
        read_raster(results["PHASE"]),
    )
    assert dataset.GetGeoTransform() == TRANSFORM
    assert [dataset.GetRasterBand(n).GetDescription().split(" (")[0] for n in (1, 2, 3)] == [
        "a = 2",
        "a = 3",
        "a = 4.5",
    ]
    row, column = np.unravel_index(np.nanargmax(modulus[0]), MESH.shape)
    assert np.hypot(*(MESH.position(column, row) - [SPHERE.east, SPHERE.north])) < 150
    np.testing.assert_array_equal(np.isnan(phase), [GAP] * 3)
    assert 179 < np.nanmax(np.abs(phase)) <= 180.001


@pytest.mark.parametrize("name", ["interpretgrid", "locatesources", "cwt2d", "fitbodies", "forwardmodel"])
def test_cancelling_leaves_nothing(run, grid, interpreted, tmp_path, name):
    outputs = {"MODULUS": tmp_path / "m.tif", "MODEL": tmp_path / "n.tif"}
    outputs["OUTPUT"] = tmp_path / ("o.tif" if name == "forwardmodel" else "o.gpkg")
    log = Log(cancel_at=1)
    assert run(name, log, INPUT=grid, SOURCES=interpreted["OUTPUT"], **SURVEY, **outputs) == {}
    assert log.steps[-1] < 100
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("interpretgrid", {"INCLINATION": 100}, "from -90 to 90"),
        ("interpretgrid", {"INCLINATION": None, "DECLINATION": None}, "date"),
        ("interpretgrid", {"INCLINATION": "8,5"}, "a point for decimals"),
        ("interpretgrid", {"SURVEY_DATE": "30/06/92"}, "not a date"),
        ("interpretgrid", {"MIN_DEPTH": 500, "MAX_DEPTH": 100}, "minimum depth"),
        ("interpretgrid", {"SENSOR_HEIGHT": float("nan")}, "finite"),
        ("interpretgrid", {"INPUT": "absent.tif"}, "not found"),
        ("interpretgrid", {"INPUT": __file__}, "importgrid"),
        ("locatesources", {"EXTENT": "0,1,0,1 [EPSG:4326]"}, "covers none"),
        ("cwt2d", {"SCALES": "1, two"}, "not a scale"),
        ("cwt2d", {"BAND": 3}, "no band 3"),
        ("fitbodies", {"FIXED": ["depth"]}, "no point has it filled"),
        ("forwardmodel", {}, "Row 1: It has no depth"),
    ],
)
def test_bad_input_names_its_cause(run, grid, tmp_path, name, parameters, message):
    outputs = {"MODULUS": tmp_path / "m.tif", "OUTPUT": tmp_path / "o.gpkg"}
    with pytest.raises(QgsProcessingException, match=message) as error:
        run(name, **{"INPUT": grid, "SOURCES": points(lonlat(SPHERE)), **SURVEY, **outputs, **parameters})
    assert "Traceback" not in str(error.value)
    assert not list(tmp_path.iterdir())


def test_the_longest_body_fits_a_shapefile_and_comes_back():
    odd = -1.23456789e-05
    body = Body("cylinder", 0, 0, odd, -odd, -odd, -odd, odd, -odd, odd, odd, odd)
    text = body_json.encode("cylinder", body, -123.123456789, -12.123456789)
    assert len(text) <= 254
    assert astuple(body_json.decode(text).body)[1:12] == pytest.approx(astuple(body)[1:12], rel=1e-7)
    for damaged, message in ((text[:100], "damaged"), ("[]", "damaged"), ('{"v":3}', "newer")):
        with pytest.raises(InputError, match=message):
            body_json.decode(damaged)


def test_the_first_format_of_the_body_stays_readable():
    text = '{"v":1,"shape":"dyke","at":[105,9],"top":10,"size":[900,20,300],"strike":45,"dip":70,"mag":[2,8,-3]}'
    assert body_json.decode(text) == ("dyke", (105, 9), Body("dyke", 0, 0, 10, 900, 20, 300, 45, 70, 2, 8, -3))


def test_scales_as_people_type_them():
    assert parse_scales("1,2, 4.5") == parse_scales("1; 2; 4,5") == parse_scales("[1 2 4.5]") == [1, 2, 4.5]
    assert parse_scales("1 : 2 : 0.25") == [1, 1.25, 1.5, 1.75, 2]
    for text in ("0", "-1", "nan", "4:1", "1:2:0", "1:2:3:4", "1:1e9"):
        with pytest.raises(InputError):
            parse_scales(text)
