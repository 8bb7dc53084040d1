"""Files as instruments and contractors write them, built here from each format's specification."""

import numpy as np
import pytest
from magwavelet.core import InputError
from magwavelet.core.formats import netcdf
from magwavelet.core.formats.coordinates import lengths, longitude_latitude, named_pair
from magwavelet.core.formats.gxf import read_gxf
from magwavelet.core.formats.names import with_role
from magwavelet.core.formats.survey import read_survey
from magwavelet.core.formats.units import quantity_of, unit_in
from scipy.io import netcdf_file


@pytest.fixture
def read(tmp_path):
    def call(text, name="a.txt", warn=lambda message: None):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_survey(tmp_path / name, warn).table

    return call


def gxf(tmp_path, body, **head):
    text = "".join(f"#{key}\n{value}\n" for key, value in head.items())
    (tmp_path / "a.gxf").write_text(f"A comment\n{text}#GRID\n{body}\n")
    return read_gxf(tmp_path / "a.gxf")


@pytest.mark.parametrize(
    ("sense", "stored"),
    {
        1: "456 123",
        -1: "41 52 63",
        2: "14 25 36",
        -2: "123 456",
        3: "321 654",
        -3: "36 25 14",
        4: "63 52 41",
        -4: "654 321",
    }.items(),
)
def test_every_gxf_sense_gives_the_same_rotated_grid(sense, stored, tmp_path):
    rows = stored.split()
    steps = (10, 20) if len(rows) == 2 else (20, 10)
    head = {"POINTS": len(rows[0]), "ROWS": len(rows), "PTSEPARATION": steps[0], "RWSEPARATION": steps[1]}
    body = "\n".join(" ".join(row) for row in rows)
    grid = gxf(
        tmp_path,
        body,
        **head,
        XORIGIN=100,
        YORIGIN=500,
        ROTATION=90,
        SENSE=sense,
        TRANSFORM='2, 100, "pT"',
        DUMMY="5.0",
    )
    np.testing.assert_array_equal(grid.values, [[102, 104, 106], [108, np.nan, 112]])
    # The bottom row runs north from the origin, and the top row lies west of it.
    assert grid.transform == pytest.approx((70, 0, 20, 495, 10, 0))
    assert grid.unit == "pT"


def test_gxf_in_base_90_with_repeats_and_dummies(tmp_path):
    head = {"POINTS": 4, "ROWS": 2, "GTYPE": 2, "TRANSFORM": "0.5 -1"}
    np.testing.assert_array_equal(
        gxf(tmp_path, '&\'""%(\n%)\n$ a comment\n""%\'!!%%~~', **head).values,
        [[np.nan, np.nan, -1, 4048.5], [45, 1, 1, 1]],
    )
    with pytest.raises(InputError, match="truncated"):
        gxf(tmp_path, '&\'""%(%)', **head)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("rows", [5, None])
def test_a_netcdf_file_that_lacks_its_last_value(version, rows, tmp_path):
    path = tmp_path / "a.nc"
    with netcdf_file(path, "w", version=version) as file:
        file.title = "a header that is longer than the missing end"
        file.createDimension("y", rows)
        file.createDimension("x", 3)
        file.createVariable("y", "d", ("y",))[:5] = np.arange(5)
        file.createVariable("z", "f", ("y", "x"))[:5] = np.ones((5, 3))
    assert not netcdf.is_truncated(path)
    path.write_bytes(path.read_bytes()[:-4])
    assert netcdf.is_truncated(path)


DFN = "DEFN ST=RECD,RT=COMM;RT:A4;COMMENTS:A76\n"
DFN += "DEFN 1 ST=RECD,RT={};{}FLTLINE:F7.1;MAG:F9.2:NULL=-99.99:UNIT:pT;METER:A12;SERIAL:A6\n"


@pytest.mark.parametrize(
    ("kind", "declared", "row"),
    [
        ("DATA", "RT:A4;", "DATA   92.057743.270 SCINTREX G3"),
        ("DATA", "RT:A4;", "       92.057743.270 SCINTREX G3"),
        ("", "RT:A4;", "   92.057743.270 SCINTREX G3"),
        ("", "RT:A4;", "92.0 57743.27 SCINTREX G3"),
        ("DATA", "RT:A4;", "92\t57743.27\tSCINTREX G3\t"),
        ("DATA", "", "DATA   92.057743.270 SCINTREX G3"),
        ("MAGS", "RT:A4;", "MAGS,92,57743.27,SCINTREX G3"),
    ],
)
def test_gdf2_records_with_and_without_their_type(kind, declared, row, read, tmp_path):
    (tmp_path / "a.dfn").write_text(DFN.format(kind, declared))
    table = read("COMM made up\n" + f"{row}\n" * 3, "a.dat")
    assert (table.numbers("FLTLINE")[2], table.numbers("MAG")[2], table.texts("METER")[2]) == (
        92,
        57743.27,
        "SCINTREX G3",
    )
    assert table.unit("MAG") == "pT"


def test_gdf2_units_and_titles_tell_degrees_from_metres(read, tmp_path):
    fields = "NORTH:F7.2:UNIT=dega:NAME=GDA_LAT;EAST:F7.2:UNIT=dega:NAME=GDA_LONG;MGA_E:I7:UNIT=m;MGA_N:I8:UNIT=m"
    (tmp_path / "a.dfn").write_text(f"DEFN 1 ST=RECD,RT=;{fields}\n")
    table = read(" -33.21 142.80 667813 6324164\n", "a.dat")
    assert (named_pair(table, True), named_pair(table, False)) == (("EAST", "NORTH"), ("MGA_E", "MGA_N"))


@pytest.mark.parametrize(
    ("second", "own", "warned"), [("65 12", "", 0), ("65 12 1", "", 0), ("90 0 1", "", 1), ("0 0 0", "65 12 ", 1)]
)
def test_ubc_observations(second, own, warned, read):
    warnings, rows = [], "".join(f"5e5 {6e6 + i} 40 {own}{i}.5E+00 2\n" for i in range(4))
    table = read(f"! made up\n65 12 51000 !! field\n{second}\n\n4\n{rows}", warn=warnings.append)
    assert (table.numbers("tfa").tolist(), len(warnings)) == ([0.5, 1.5, 2.5, 3.5], warned)
    read(f"65 12 51000\n65 12\n9\n{rows}", warn=warnings.append)
    assert any("declares 9" in warning for warning in warnings)


@pytest.mark.parametrize("gap", [",", ";", " ", "\t"])
def test_cells_between_apostrophes(gap, read):
    table = read(
        "".join(
            gap.join(row) + "\n" for row in [["n", "note", "t"], ["1", "'$GGA,1;2 3\t4'", "5"], ["2", "o'clock", "'6"]]
        )
    )
    assert (table.texts("note"), table.numbers("t").tolist()) == (["$GGA,1;2 3\t4", "o'clock"], [5, 6])


def test_a_stray_byte_leaves_the_rest_in_utf8(read):
    table = read("Tuyến,Từ trường,note\n1,2,5".encode() + b"\xb0C\n")
    assert (table.names[:2], table.texts("note")) == (["Tuyến", "Từ trường"], ["5°C"])


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,t\n22.505S,43.25W,1",
        "lat,lon,t\nS 22 30.3,W 43 15,1",
        "lat,lon,t\n22°30'18.0\"S,43°15'00\"W,1",
        "lat;lon;t\n-22:30:18,0;-43:15:00;1",
        "lat lon t\n-22.30.18.00 -43.15.00.00 1",
        "lat,ns,lon,ew,t\n2230.300,S,04315.000,W,1",
        "lat,lon,t\n-2230.300,-4315.000,1",
        "Latitude (°S),Lon_W,t\n22.505,43.25,1",
        "Latitude (N/S),West longitude,t\n-22.505,43.25,1",
        "lat,lon,t\nrad,rad,nT\n-0.39278634816,-0.75485490149,1",
        "/Gem Systems GSM-19W\n/X Y nT\n-22.5050001 -43.25 1",
        "/Gem Systems GSM-19W v7.0\n-22.5050001 -43.25 1",
        "/X Y nT sq\n-22.5050001 -43.25 1 99",
        "X,Y,nT,sq\n-22.5050001,-43.25,1,99",
        "sq,Y,X,nT\n99,-43.25,-22.5050001,1",
        "# X = latitude\nX,Y,t\n-22.5050001,-43.25,1",
    ],
)
def test_every_way_to_write_one_place(text, read):
    table = read(text + "\n")
    assert np.ravel(longitude_latitude(table, named_pair(table, True))) == pytest.approx([-43.25, -22.505])


def test_a_heading_is_no_hemisphere(read):
    assert longitude_latitude(read("lon,lat,heading,t\n15,47,S,1\n"), ("lon", "lat"))[1] == 47


def test_a_gem_dump_on_a_local_grid_is_not_in_degrees(read):
    assert named_pair(read("/Gem Systems GSM-19W\n/X Y nT\n10 12.5 48000\n10 15 48001\n"), True) is None


@pytest.mark.parametrize(
    ("head", "unit", "value"),
    [
        ("X (km),t", 1, 2000),
        ("X_ft,t", 1, 0.6096),
        ("X,t\nkm,nT", 1, 2000),
        ("X [m],t", 0.3048, 6.5617),
        ("X,t", 0.3048, 2),
    ],
)
def test_stated_lengths_go_into_the_unit_of_the_crs(head, unit, value, read):
    table = read(f"{head}\n2,5\n")
    assert lengths(table, table.names[0], unit)[0] == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize(
    ("role", "columns"),
    [
        ("x", "EASTMGA56 MGA_E X_UTM17N UTMX AMG84EAST easting_km"),
        ("y", "NORTHMGA56 MGA55_N Y_UTM17N"),
        ("lat", "LATGDA94 GDA94LAT GPSLat"),
        ("lon", "LONGGDA94 GDA94LON LONG_GDA94"),
        ("line", "FLTLINE flight_line LINENO line_number"),
        ("value", "tfa TMI nT total_field_anomaly_nt Mag_Final MAG_LEV ΔT mag_pT"),
        ("altitude", "altitude_m GPS_HT GPSALT elevation height_orthometric_m height_ell_m"),
        ("clearance", "terrain_clearance_m RAD_ALT RALT"),
        ("ground", "topography_srtm_sea_level_m DEM"),
    ],
)
def test_usual_column_names(role, columns):
    others = ["FLIGHT", "line_type", "IGRF", "DIURNAL", "V_EAST", "Mag_lock", "sd_nT", "N_VAL", "field_1"]
    assert [with_role([*others, name], role) for name in columns.split()] == columns.split()


@pytest.mark.parametrize(
    ("name", "kind", "factor"),
    [
        *(
            (name, "field", 1)
            for name in ("tmi", "Total field [nT]", "ΔT", "delta_T", "startpoint", "as flown", "Mt Isa")
        ),
        ("Mag (µT)", "field", 1e3),
        ("mag_pT", "field", 1e-3),
        ("B (gauss)", "field", 1e5),
        *(
            (name, "derivative", 1)
            for name in ("a (nT/km)", "a_nT_per_m", "a [nT m-1]", "TMI_1VD", "mag_tilt", "RTP_AS")
        ),
        *((name, "reduced", 1) for name in ("brtpgrd", "TMIRTP", "mag_RTE", "Reduced to the pole")),
        ("Bouguer (mGal)", "other", 1),
    ],
)
def test_what_a_name_says_of_its_values(name, kind, factor):
    quantity = quantity_of(unit_in(name), name)
    assert (quantity.kind, quantity.factor) == (kind, factor)
