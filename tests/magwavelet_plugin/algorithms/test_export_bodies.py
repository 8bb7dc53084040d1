"""exportbodies in real QGIS: closed solids of the right volume, and files that other libraries read."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest
from magwavelet.core import Body
from magwavelet.core.shapes.spine import along
from magwavelet.magwavelet_plugin.layers import body_json
from osgeo import ogr
from qgis.core import QgsProcessingException, QgsVectorLayer
from qgis_helpers import Log, rows, with_features, write_raster

CRS = "EPSG:32648"
SCALE = 0.9996  # of UTM on its central meridian
FIELDS = "id:integer shape:string depth:double depth_base:double elevation:double body:string(9999)"
ELL = ((-300, -300), (300, -300), (300, 0), (0, 0), (0, 300), (-300, 300))
DYKE = Body("dyke", 0, 0, 100, 2000, 20, 300, strike=0, dip=45)
BENT = along(replace(DYKE, dip=90), np.array([(-600.0, -800), (0, 0), (0, 1000)]))
BENT = replace(BENT, parts=(replace(BENT.parts[0], top=60), replace(BENT.parts[1], top=140)))
BODIES = (  # with their volumes
    (Body("sphere", 0, 0, 100, 200, 200, 200), math.pi / 6 * 200**3),
    (DYKE, 2000 * 20 * 300),
    (Body("stock", 0, 0, 50, 600, 600, 400, outline=ELL), 3 * 300**2 * 400),
    (Body("contact", 0, 0, 100, 3000, 0, 500, strike=30), 3000 * 2 * 500),
    (BENT, 2000 * 20 * 300),
)


def points(fields, features, crs=CRS, kind="Point"):
    uri = f"{kind}?crs={crs}&" + "&".join(f"field={field}" for field in fields.split())
    return with_features(QgsVectorLayer(uri, "sources", "memory"), features)


def sources(ground=None):
    features = [
        (
            f"POINT(500000 {1_100_000 + 3000 * at})",
            at + 1,
            body.shape,
            body.depth,
            body.top + body.height if body.outline else None,
            None if ground is None else ground - body.depth,
            body_json.encode(body.shape, body, None, None),
        )
        for at, (body, _) in enumerate(BODIES)
    ]
    return points(FIELDS, features)


def triangles(geometry):
    return np.array([(p.x(), p.y(), p.z()) for p in geometry.vertices()]).reshape(-1, 4, 3)[:, :3]


def volume(faces):
    """Signed, so that it is positive only if the faces look outward. Every edge must be met once in each direction."""
    edges = Counter((tuple(face[i]), tuple(face[i - 1])) for face in faces.tolist() for i in range(3))
    assert all(count == 1 and edges[end, start] == 1 for (start, end), count in edges.items())
    return np.linalg.det(faces - faces[0, 0]).sum() / 6


def test_solids_are_closed_and_say_what_is_assumed(run):
    layer = run("exportbodies", SOURCES=sources(ground=500), OUTPUT="memory:")["OUTPUT"]
    solids = rows(layer)
    assert [volume(triangles(s["geometry"])) for s in solids] == pytest.approx([v for _, v in BODIES], rel=0.05)
    assert [(s["z_top"], s["z_base"]) for s in solids[1:]] == [(400, 100), (450, 50), (400, -100), (440, 60)]
    assert [s["assumed"] for s in solids[:3]] == ["size", "base, length, width, strike, dip", "dip"]
    dyke, stock = (triangles(s["geometry"]) for s in solids[1:3])
    assert dyke[dyke[..., 2] == 100][:, 0].max() == pytest.approx(500_000 + 310 * SCALE, abs=0.1)  # it dips east
    cap = stock[(stock[..., 2] == 450).all(axis=1)]
    assert (np.cross(cap[:, 1] - cap[:, 0], cap[:, 2] - cap[:, 0])[:, 2] > 0).all()  # none spans the notch
    assert layer.renderer3D() is not None


def test_ogr_reads_the_dxf_and_a_dem_sets_the_ground(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.full((30, 30), 250.0), (490e3, 1e3, 0, 1120e3, 0, -1e3), CRS)
    result = run("exportbodies", SOURCES=sources(500), DEM=dem, OUTPUT=tmp_path / "s.gpkg", MESH=tmp_path / "s.dxf")
    file, faces = ogr.Open(result["MESH"]), defaultdict(list)
    for feature in file.GetLayer(0):
        faces[feature["Layer"]].append(feature.GetGeometryRef().GetGeometryRef(0).GetPoints()[:3])
    assert list(faces) == [f"{at + 1}_{body.shape.upper()}_ASSUMED" for at, (body, _) in enumerate(BODIES)]
    solids = rows(result["OUTPUT"])
    for read, solid in zip(faces.values(), solids):
        np.testing.assert_allclose(read, triangles(solid["geometry"]), rtol=0, atol=1e-3)
    assert solids[1]["z_top"] == 150
    far = points("shape:string depth:double", [("POINT(600000 1100000)", "sphere", 100)])
    with pytest.raises(QgsProcessingException, match="Row 1 lies outside"):
        run("exportbodies", SOURCES=far, DEM=dem, OUTPUT="memory:")


def test_an_edited_depth_moves_the_solid_and_not_the_ground(run):
    row = "POINT(500000 1100000)", 1, "dyke", 150, None, 500 - DYKE.depth, body_json.encode("dyke", DYKE, None, None)
    (solid,) = rows(run("exportbodies", SOURCES=points(FIELDS, [row]), OUTPUT="memory:")["OUTPUT"])
    assert (solid["depth"], solid["z_top"]) == (150, 350)


def test_a_row_with_no_sizes_is_drawn_in_proportion_to_its_depth(run):
    typed = points("shape:string depth:double", [("POINT(500000 1100000)", name, 40) for name in ("sphere", "plate")])
    for solid in rows(run("exportbodies", SOURCES=typed, OUTPUT="memory:")["OUTPUT"]):
        assert -60 < solid["z_base"] < -40 < solid["z_top"] < -20


def test_trimesh_reads_the_obj_as_closed_solids(run, tmp_path):
    trimesh = pytest.importorskip("trimesh")
    result = run("exportbodies", SOURCES=sources(500), OUTPUT="memory:", MESH=tmp_path / "solids.obj")
    read = trimesh.load(result["MESH"], force="scene", split_objects=True, group_material=False).geometry
    names = [f"{at + 1}_{body.shape.upper()}_ASSUMED" for at, (body, _) in enumerate(BODIES)]
    assert sorted(read) == names
    for name, solid, (_, true) in zip(names, rows(result["OUTPUT"]), BODIES):
        assert read[name].is_volume  # closed, with every face looking outward
        np.testing.assert_allclose(read[name].triangles, triangles(solid["geometry"]), rtol=0, atol=1e-3)
        assert read[name].apply_translation(-read[name].centroid).volume == pytest.approx(true, rel=0.05)


def test_a_typed_row_in_degrees_gives_an_obj_in_metres(run, tmp_path):
    fields = "shape:string depth:double size_along:double size_cross:double size_vert:double strike:double dip:double"
    typed, log = points(fields, [("POINT(105 10)", "block", 80, 400, 200, 100, 0, 90)] * 2, "EPSG:4326"), Log()
    result = run("exportbodies", log, SOURCES=typed, OUTPUT="memory:", MESH=tmp_path / "solids.obj")
    assert rows(result["OUTPUT"])[0]["assumed"] is None and "ground is at zero" in log.text and "32648" in log.text
    lines = [line.split() for line in (tmp_path / "solids.obj").read_text().splitlines()]
    vertices, faces = (
        np.array([line[1:] for line in lines if line[0] == key], kind) for key, kind in zip("vf", (float, int))
    )
    assert [line[1] for line in lines if line[0] == "o"] == ["1_BLOCK", "2_BLOCK"]
    assert volume(vertices[faces[12:] - 1]) == pytest.approx(400 * 200 * 100 * SCALE**2, rel=1e-4)
    assert vertices.mean(axis=0)[[0, 2]] == pytest.approx([500_000, -130], abs=0.01)
    with pytest.raises(QgsProcessingException, match=r"\.dxf or \.obj"):
        run("exportbodies", SOURCES=typed, OUTPUT="memory:", MESH=tmp_path / "solids.stl")


def test_a_hole_is_compared_with_the_nearest_stretch(run):
    holes = points("depth:double", [("POINT(500030 1112900)", 150), ("POINT(499700 1111600)", 50)])
    lines = ["LINESTRING(499400 1111200, 500000 1112000)", "LINESTRING(500000 1112000, 500000 1113000)"]
    traces = points("id:integer depth:double", [(lines[0], 5, 60), (lines[1], 5, 140)], kind="LineString")
    for layer in (sources(), traces):
        links = rows(
            run("compareboreholes", SOURCES=layer, BOREHOLES=holes, DEPTH_FIELD="depth", OUTPUT="memory:")["OUTPUT"]
        )
        assert [(link["source_id"], link["diff"]) for link in links] == [(5, -10), (5, 10)]
        assert [link["distance"] for link in links] == pytest.approx([30, 0], abs=0.1)
