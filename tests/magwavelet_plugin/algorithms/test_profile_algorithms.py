"""The four profile algorithms in real QGIS."""

import numpy as np
import pytest
from magwavelet.core import Profile, cwt1d
from qgis.core import (
    QgsDistanceArea,
    QgsPointXY,
    QgsProcessingException,
    QgsVectorLayer,
)
from qgis_helpers import Log, rows, with_features, write_raster

ALONG = np.arange(0, 6000.0, 20)
COLUMNS = {"VALUE_FIELD": "tfa", "DISTANCE_FIELD": "distance"}
EARTH = QgsDistanceArea()


@pytest.fixture(autouse=True)
def _ellipsoid(plugin):
    EARTH.setEllipsoid("WGS84")


def cylinder(along, at=2500, depth=200):
    return (4e6 * np.exp(0.7j) / (along - at - 1j * depth) ** 2).real


def layer_of(kind, features, crs="EPSG:4326", fields="field=name:string&field=tfa:string"):
    return with_features(QgsVectorLayer(f"{kind}?crs={crs}&{fields}", "survey", "memory"), features)


def flown(name, start, azimuth, values, along=ALONG):
    places = (EARTH.computeSpheroidProject(QgsPointXY(*start), d, np.radians(azimuth)) for d in along)
    return [(f"POINT({(p.x() + 180) % 360 - 180!r} {p.y()!r})", name, str(v)) for p, v in zip(places, values)]


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "line.csv"
    np.savetxt(path, np.column_stack([ALONG, cylinder(ALONG)]), delimiter=",", header="distance,tfa", comments="")
    return path


@pytest.mark.parametrize("method", [0, "scale maxima", "phase-lines"])
def test_a_plain_table_gives_a_plain_table_of_sources(run, table, method):
    output = run("interpretprofile", INPUT=table, METHOD=method, SENSOR_HEIGHT=50, OUTPUT="memory:", **COLUMNS)[
        "OUTPUT"
    ]
    (row,) = rows(output)
    assert not output.isSpatial()
    assert (row["distance"], row["depth"]) == pytest.approx((2500, 150), abs=10)
    assert (row["shape"], row["lon"], row["dip"]) == ("cylinder", None, None)


def test_a_lonlat_survey_in_true_metres_with_a_report(run, tmp_path):
    shuffled = flown("<b>B</b>", (179.96, 60.1), 90, cylinder(ALONG, 4000, 300) / 4)
    np.random.default_rng(0).shuffle(shuffled)
    first = flown("A", (179.9, 60), 200, 45000 + cylinder(ALONG))
    survey = layer_of("Point", [*first, first[40], *shuffled, *flown("stub", (179, 60), 0, [1, 2, 3])])
    log, report = Log(), tmp_path / "report.html"
    options = {"VALUE_FIELD": "TFA", "LINE_FIELD": "name", "OUTPUT": "memory:", "REPORT": report}
    a, b = rows(run("interpretprofile", log, INPUT=survey, **options)["OUTPUT"])
    assert [(row["id"], row["line"]) for row in (a, b)] == [(1, "A"), (2, "<b>B</b>")]
    assert (a["distance"], a["depth"], b["depth"]) == pytest.approx((2500, 200, 300), rel=0.005)
    for row, start, azimuth, at in ((a, (179.9, 60), 200, 2500), (b, (179.96, 60.1), 90, 4000)):
        true = EARTH.computeSpheroidProject(QgsPointXY(*start), at, np.radians(azimuth))
        assert EARTH.measureLine(true, row["geometry"].asPoint()) < 5
        assert (row["lon"], row["lat"]) == pytest.approx(tuple(row["geometry"].asPoint()), abs=1e-6)
    assert "stub" in log.warnings[0]
    assert "&lt;b&gt;B" in report.read_text(encoding="utf-8")


def test_dip_direction_comes_from_the_points_or_the_azimuth(run, tmp_path):
    # A sheet that dips 60° forward, induced by a vertical field.
    sheet = (1e4 * np.exp(-1j * np.radians(60)) / (ALONG - 3000 - 150j)).real
    path = tmp_path / "sheet.csv"
    np.savetxt(path, np.column_stack([ALONG, sheet]), delimiter=",", header="distance,tfa", comments="")
    field = {"INCLINATION": 90, "DECLINATION": 0, "VALUE_FIELD": "tfa", "OUTPUT": "memory:"}
    points = layer_of("Point", flown("A", (20, -50), 115, sheet))
    for given in ({"INPUT": points}, {"INPUT": path, "DISTANCE_FIELD": "distance", "AZIMUTH": 115}):
        (row,) = rows(run("interpretprofile", **given, **field)["OUTPUT"])
        assert (row["dip"], row["dip_dir"]) == pytest.approx((60, 115), abs=0.5)


def test_the_real_steel_bar(run, shared):
    columns = {"VALUE_FIELD": "median_total_field_nT", "DISTANCE_FIELD": "position_m"}
    (row,) = rows(
        run("interpretprofile", INPUT=shared / "surveys/rebar_profile.csv", OUTPUT="memory:", **columns)["OUTPUT"]
    )
    assert row["distance"] == pytest.approx(15, abs=0.5)
    assert row["depth"] == pytest.approx(2.2, rel=0.3)


def test_extract_along_a_bent_line_in_another_crs(run, tmp_path):
    def surface(lon, lat):
        return 100 * np.sin(60 * lon) * np.cos(90 * lat)

    lon, lat = np.meshgrid(10 + 0.002 * (np.arange(200) + 0.5), 60.2 - 0.001 * (np.arange(200) + 0.5))
    values = np.where(np.abs(lon - 10.1) < 0.004, -99999, surface(lon, lat))
    grid = write_raster(tmp_path / "grid.tif", values, (10, 0.002, 0, 60.2, 0, -0.001), nodata=-99999)
    bent = "MULTILINESTRING((557000 6655000, 570000 6656000, 572000 6668000), (100 100, 200 200))"
    lines, log = layer_of("MultiLineString", [(bent, "x", "")], "EPSG:32632"), Log()
    points = rows(run("extractprofile", log, INPUT=grid, LINES=lines, SPACING=150, OUTPUT="memory:")["OUTPUT"])
    places = [row["geometry"].asPoint() for row in points]
    assert [row["distance"] for row in points] == pytest.approx(150 * np.arange(len(points)))
    assert np.median([EARTH.measureLine(*pair) for pair in zip(places, places[1:])]) == pytest.approx(150, rel=1e-5)
    for row, place in zip(points, places):
        if abs(place.x() - 10.1) < 0.004:
            assert row["value"] is None
        elif abs(place.x() - 10.1) > 0.008:
            assert row["value"] == pytest.approx(surface(*place), abs=0.01)
    assert {row["line"] for row in points} == {"1.1"}
    assert "1.2" in log.warnings[0]
    with pytest.raises(QgsProcessingException, match="No line crosses"):
        run(
            "extractprofile",
            INPUT=grid,
            LINES=layer_of("LineString", [("LINESTRING(0 0, 1 1)", "", "")]),
            OUTPUT="memory:",
        )


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_the_transform_as_a_table_and_a_figure(run, table, tmp_path, suffix, start):
    figure = tmp_path / f"scalogram.{suffix}"
    options = {"SCALES": "2, 8", "WAVELET": "poisson", "GRADIENT": True, "NORMALIZATION": 1, "FIGURE": figure}
    got = rows(run("cwt1d", INPUT=table, OUTPUT="memory:", **options, **COLUMNS)["OUTPUT"])
    expected = cwt1d(Profile(ALONG, cylinder(ALONG)), [2, 8], wavelet="poisson", gradient=True, normalization=1)
    assert [complex(row["real"], row["imag"]) for row in got] == pytest.approx(expected.coefficients.ravel(), abs=1e-6)
    assert [(row["distance"], row["scale_m"]) for row in got[299:301]] == [(5980, 40), (0, 160)]
    assert figure.read_bytes().startswith(start)


def test_the_filter_keeps_the_rows_and_lowers_the_noise(run):
    noisy = cylinder(ALONG) + 3 * np.random.default_rng(1).normal(size=ALONG.size)
    stations = flown("A", (105, 10), 45, noisy)
    stations[7] = (*stations[7][:2], None)
    once = run("lineweightfilter", INPUT=layer_of("Point", stations), VALUE_FIELD="tfa", SIGMA=50, OUTPUT="memory:")
    got = rows(once["OUTPUT"])
    assert [row["tfa"] for row in got] == [station[2] for station in stations]
    assert got[7]["filtered"] is None
    assert np.std([row["filtered"] for row in got[8:]] - cylinder(ALONG[8:])) < 1.8
    twice = run("lineweightfilter", INPUT=once["OUTPUT"], VALUE_FIELD="filtered", OUTPUT="memory:")["OUTPUT"]
    assert twice.fields().names() == ["name", "tfa", "filtered"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("interpretprofile", {"VALUE_FIELD": "nope"}, "nope"),
        ("interpretprofile", {"DISTANCE_FIELD": None}, "distance field"),
        ("interpretprofile", {"LINE_FIELD": "distance"}, "Too few stations"),
        ("interpretprofile", {"INCLINATION": 30}, "declination"),
        ("interpretprofile", {"METHOD": 2, "WAVELET": "farshad-sailhac"}, "Poisson"),
        ("cwt1d", {"SCALES": "5000"}, "smaller scales"),
        ("lineweightfilter", {"SIGMA": 0}, "above zero"),
        ("lineweightfilter", {"C0": 0}, "C0"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(run, table, tmp_path, name, options, message):
    with pytest.raises(QgsProcessingException, match=message):
        run(name, INPUT=table, OUTPUT=tmp_path / "out.gpkg", **{**COLUMNS, **options})
    assert list(tmp_path.iterdir()) == [table]


def test_metres_labelled_as_degrees_are_refused(run):
    points = layer_of("Point", [(f"POINT({5e5 + d} 6e6)", "A", str(d)) for d in ALONG])
    with pytest.raises(QgsProcessingException, match="look like metres"):
        run("interpretprofile", INPUT=points, VALUE_FIELD="tfa", OUTPUT="memory:")


@pytest.mark.parametrize("name", ["interpretprofile", "cwt1d", "lineweightfilter"])
def test_a_cancelled_run_writes_nothing(run, table, tmp_path, name):
    run(name, Log(cancel_at=10), INPUT=table, OUTPUT=tmp_path / "out.gpkg", **COLUMNS)
    assert list(tmp_path.iterdir()) == [table]


@pytest.fixture
def hills(tmp_path):
    """A DEM in degrees, and a line in UTM flown unevenly over it, above a cylinder 150 m under the ground at 2.5 km."""

    def ground(lon):
        return 700 + 120 * np.sin((lon - 105) * 300)

    lon = 104.99 + 2e-4 * (np.arange(400) + 0.5)
    dem = write_raster(tmp_path / "dem.tif", np.tile(ground(lon), (20, 1)), (104.99, 2e-4, 0, 0.002, 0, -2e-4))
    under = ground(105 + ALONG / 111319.5)
    up = under + 90 + 40 * np.cos(ALONG / 310)
    centre = float(np.interp(2500, ALONG, under)) - 150
    values = (4e6 * np.exp(0.7j) / (ALONG - 2500 - 1j * (up - centre)) ** 2).real
    gps = [None if at % 50 == 7 else value for at, value in enumerate(up.tolist())]
    columns = zip((500e3 + 0.9996 * ALONG).tolist(), values.tolist(), gps, (up - under).tolist())
    fields = "field=tfa:double&field=gps:double&field=radar:double"
    return layer_of("Point", [(f"POINT({x} 0)", *rest) for x, *rest in columns], "EPSG:32648", fields), dem, centre


@pytest.mark.parametrize("left_out", ["DEM", "ALTITUDE_FIELD", "CLEARANCE_FIELD"])
def test_any_two_heights_give_the_depth_below_the_ground_and_the_elevation(run, hills, left_out):
    readings, dem, centre = hills
    heights = {"DEM": dem, "ALTITUDE_FIELD": "gps", "CLEARANCE_FIELD": "radar", left_out: None}
    (row,) = rows(run("interpretprofile", INPUT=readings, VALUE_FIELD="tfa", OUTPUT="memory:", **heights)["OUTPUT"])
    assert row["shape"] == "cylinder"
    assert (row["depth"], row["elevation"]) == pytest.approx((150, centre), abs=1)
    assert (row["easting"], row["northing"]) == pytest.approx((502499, 0), abs=1)


def test_a_clearance_taken_for_an_altitude_is_refused(run, hills):
    with pytest.raises(QgsProcessingException, match="under the ground"):
        run(
            "interpretprofile",
            INPUT=hills[0],
            VALUE_FIELD="tfa",
            DEM=hills[1],
            ALTITUDE_FIELD="radar",
            OUTPUT="memory:",
        )


def test_the_value_field_is_known_by_its_name_and_is_never_the_line(run):
    survey = layer_of(
        "Point", flown("10", (105, 10), 0, cylinder(ALONG)), fields="field=line:string&field=value:double"
    )
    assert rows(run("interpretprofile", INPUT=survey, OUTPUT="memory:")["OUTPUT"])[0]["shape"] == "cylinder"
    with pytest.raises(QgsProcessingException, match="cannot be the value"):
        run("interpretprofile", INPUT=survey, VALUE_FIELD="line", OUTPUT="memory:")
