"""Stocks and bent bodies: stored, drawn, and read back from lines and polygons."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from magwavelet.core import Body, Grid, MainField, Source, Stretch, Terrain, forward_model
from magwavelet.core.interpret.drawn import chains, midline
from magwavelet.core.shapes.solid import Survey
from magwavelet.core.shapes.spine import along, spine
from magwavelet.core.survey.susceptibility import susceptibility
from magwavelet.magwavelet_plugin.layers import body_json
from magwavelet.magwavelet_plugin.layers.coordinates import Coordinates
from magwavelet.magwavelet_plugin.layers.footprints import footprint
from magwavelet.magwavelet_plugin.layers.frame import WGS84, Frame
from magwavelet.magwavelet_plugin.layers.sources import source_row
from magwavelet.magwavelet_plugin.layers.starts import read_starts
from magwavelet.magwavelet_plugin.layers.tables import read_table
from magwavelet.magwavelet_plugin.layers.traces import trace_features
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingContext, QgsVectorFileWriter, QgsVectorLayer
from qgis_helpers import Log, read_raster, rows, with_features, write_raster

UTM, TRANSFORM = "EPSG:32648", (497_000, 100, 0, 1_103_000, 0, -100)  # about (500 000, 1 100 000)
TURN = np.linspace(0, 2 * np.pi, 80, endpoint=False)
RIM = 900 * (1 + 0.25 * np.cos(3 * TURN)) * np.exp(1j * TURN)
STOCK = Body("stock", 0, 0, 212.3456, 2012.345, 1912.345, 1512.345, 123.4567, 90, 1.234567, -42.34567, -123.4567)
STOCK = replace(STOCK, outline=tuple(zip(RIM.real.tolist(), RIM.imag.tolist())))
LINE = np.column_stack([np.linspace(-2400, 2400, 61), 500 * np.sin(np.linspace(-3, 3, 61))])
DYKE = along(Body("dyke", 0, 0, 150, 5200, 40, 1500, 60, 70, 2, 30, 10), LINE)
DYKE = replace(DYKE, parts=tuple(replace(part, top=140 + i / 3) for i, part in enumerate(DYKE.parts)))


@pytest.fixture
def frame(plugin):
    return Frame((60, 60), TRANSFORM, QgsCoordinateReferenceSystem(UTM))


def layer(kind, fields, *features):
    columns = "".join(f"&field={field}" for field in fields.split())
    return with_features(QgsVectorLayer(f"{kind}?crs={UTM}{columns}", "drawn", "memory"), features)


def wkt(points):
    return ", ".join(f"{500_000 + east} {1_100_000 + north}" for east, north in points)


def starts_of(plugin, frame, drawn, fixed=()):
    table = read_table(
        plugin.provider.algorithm("fitbodies"), {"SOURCES": drawn}, "SOURCES", QgsProcessingContext(), Log()
    )
    return read_starts(table, frame, Survey(frame.mesh, MainField(30, 0), 50), fixed)


def test_an_outline_and_parts_come_back_whole():
    stock, dyke = (body_json.decode(body_json.encode("", body, 105, 10)).body for body in (STOCK, DYKE))
    np.testing.assert_allclose(stock.outline, STOCK.outline, atol=0.01)
    np.testing.assert_allclose(*([astuple(part)[1:12] for part in body.parts] for body in (dyke, DYKE)), atol=0.01)
    np.testing.assert_allclose(spine(dyke), LINE, atol=0.01)


@pytest.mark.parametrize("body", [STOCK, DYKE])
def test_a_shapefile_keeps_a_sketch_whoever_cuts_the_text(run, tmp_path, body):
    text = body_json.encode("", body, -123.12345678, -12.12345678)
    assert len(body_json.shortened(text).encode()) <= 254 < len(text)
    assert body_json.decode(text[:254]) == body_json.decode(body_json.shortened(text))
    whole = layer("Point", "body:string(0)", ("POINT (500000 1100000)", text))
    QgsVectorFileWriter.writeAsVectorFormat(whole, str(tmp_path / "s.gpkg"), "UTF-8")
    gdal.VectorTranslate(str(tmp_path / "s.shp"), str(tmp_path / "s.gpkg"))
    given = {"INPUT": write_raster(tmp_path / "t.tif", np.zeros((60, 60)), TRANSFORM, UTM), "SENSOR_HEIGHT": 50}
    models, log = [], Log()
    for name in ("s.gpkg", "s.shp"):
        assert not log.warnings
        run(
            "forwardmodel",
            log,
            **given,
            SOURCES=tmp_path / name,
            INCLINATION=30,
            DECLINATION=0,
            OUTPUT=tmp_path / "m.tif",
        )
        models.append(read_raster(tmp_path / "m.tif"))
    assert "1 outlines or traces were simplified" in log.text
    assert 0 < np.std(models[1] - models[0]) < 0.15 * np.std(models[0])


def test_footprints_and_traces_follow_the_body(frame):
    survey = Survey(frame.mesh, MainField(30, 0), 50)
    lengths = np.hypot(*np.diff(LINE, axis=0).T)
    for body, area in ((STOCK, np.pi * 900**2 * (1 + 0.25**2 / 2)), (DYKE, 40 * lengths.sum())):
        source = Source(0, 0, body.shape, 150, 9, 80, "good", body=body)
        shape = footprint(source, source_row(source, 1, None, None), survey, frame)[1]
        assert shape.isGeosValid() and shape.area() == pytest.approx(area, rel=0.01)
    stretches = [Stretch(tuple(map(tuple, LINE[at : at + 31])), at, "dyke", 150, 9, 80, "good") for at in (0, 30)]
    (values, first), (_, second) = trace_features(replace(source, stretches=tuple(stretches)), 7, frame)
    assert values[:4] == [7, 0, "dyke", 150] and shape.buffer(1, 2).contains(first.combine(second))
    assert first.asPolyline()[-1] == second.asPolyline()[0]


def test_the_stretches_of_one_id_are_one_start_in_any_order(plugin, frame):
    pieces = (
        (LINE[25:41], 1, 100, None),
        (LINE[:21], 1, 300, "mine"),
        (LINE[40:][::-1], 1, 200, None),
        (LINE + 900, 4, 50, None),
    )
    features = [(f"LINESTRING ({wkt(line)})", number, 0, depth, own) for line, number, depth, own in pieces]
    drawn = layer("LineString", "id:integer distance:double depth:double notes:string", *features)
    (one, other), fields = starts_of(plugin, frame, drawn, ["depth"])
    np.testing.assert_allclose(one.start.line, np.vstack([LINE[:21], LINE[25:]]), atol=1.5)
    assert (one.number, other.number, one.start.held, one.own) == (1, 4, {"depth": 200}, ["mine"])
    assert [field.name() for field in fields] == ["in_notes"]


def test_lines_that_share_only_a_default_id_stay_apart(plugin, frame):
    drawn = layer("MultiLineString", "Id:integer", *((f"MULTILINESTRING (({wkt(LINE + by)}))", 0) for by in (0, 900)))
    assert len(starts_of(plugin, frame, drawn)[0]) == 2


def test_a_polygon_is_an_outline_unless_it_is_a_dyke(plugin, frame):
    rings = np.array(STOCK.outline), np.vstack([LINE + np.array([0, 20]), LINE[::-1] - np.array([0, 20])])
    features = [
        (f"POLYGON (({wkt([*ring, ring[0]])}))", *own) for ring, own in zip(rings, (("A", None), ("B", "dyke")))
    ]
    (stock, dyke), fields = starts_of(plugin, frame, layer("Polygon", "id:string shape:string", *features))
    assert len(stock.start.outline) == 80 and np.hypot(stock.start.east, stock.start.north) < 1
    east, north = np.transpose(dyke.start.line)
    np.testing.assert_allclose(north, 500 * np.sin(east / 800), atol=21)
    assert (fields[0].name(), stock.own, stock.number) == ("input_id", ["A"], None)


def test_a_drawn_line_over_terrain_gives_traces_and_a_model_that_its_layer_reproduces(run, frame, tmp_path):
    ground = 400 + 15 * np.sin(np.arange(60) / 9) * np.ones((60, 1))
    terrain = Terrain(Grid(ground * 0 + 500, frame.mesh), Grid(ground, frame.mesh))
    dyke = along(replace(DYKE, inclination=30, declination=0), LINE[::3])
    values = forward_model([dyke], frame.mesh, MainField(30, 0), terrain=terrain)
    values += np.random.default_rng(0).normal(0, 0.1, values.shape)
    grid, dem = (write_raster(tmp_path / f"{n}.tif", v, TRANSFORM, UTM) for n, v in (("a", values), ("dem", ground)))
    drawn = layer("LineString", "id:integer", (f"LINESTRING ({wkt(LINE[::3] + 30)})", 12))
    survey = {"DEM": dem, "FLIGHT_ALTITUDE": 500, "INCLINATION": 30, "DECLINATION": 0}
    outputs = {"OUTPUT": tmp_path / "s.gpkg", "TRACES": "memory:", "MODEL": tmp_path / "m.tif"}
    fitted = run("fitbodies", INPUT=grid, SOURCES=drawn, **survey, **outputs)
    stretches = rows(fitted["TRACES"])
    assert len(stretches) > 2 and {(row["id"], row["shape"]) for row in stretches} == {(12, "dyke")}
    assert np.median([row["depth"] for row in stretches]) == pytest.approx(150, abs=35)
    assert all(abs(row["elevation"] + row["depth"] - 400) < 16 for row in stretches)
    model = read_raster(run("forwardmodel", INPUT=grid, SOURCES=fitted["OUTPUT"], OUTPUT=tmp_path / "f.tif")["OUTPUT"])
    np.testing.assert_allclose(model, read_raster(fitted["MODEL"]), atol=1e-3 * np.abs(values).max())


def test_chains_and_midlines():
    ((chain, members),) = chains([LINE[30:], LINE[:31][::-1]], 1.0)
    np.testing.assert_array_equal(chain, LINE)
    assert members == [0, 1]
    np.testing.assert_allclose(midline(np.array([[0, 0], [5, 1], [10, 0], [5, -1.0]]))[:, 1], 0, atol=1e-12)


def test_a_geographic_survey_has_one_utm_zone(plugin):
    coordinates = Coordinates(WGS84, 105.0, -0.001)
    assert coordinates.at(105, 0)[2:] == pytest.approx((500_000, 10_000_000), abs=0.01)
    assert coordinates.at(108.5, 0).easting > 880_000 and "EPSG:32748" in coordinates.name


def test_only_an_induced_magnetization_has_a_susceptibility():
    field = MainField(60, 0)
    assert susceptibility(0.3979, (55, 5), field, 50_000) == pytest.approx(0.01, rel=1e-3)  # H is 39.79 A/m
    assert susceptibility(0.3979, (-60, 180), field, 50_000) is None
    assert susceptibility(0.3979, (60, 0), field, None) is None
