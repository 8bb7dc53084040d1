"""IGRF against the values that BGS and NOAA publish, and the choice between angles and a date."""

import csv
import sys
from datetime import date, timedelta

import numpy as np
import pytest
from magwavelet.core import InputError, MainField, MainFieldMap, Mesh
from magwavelet.core.survey.field import angles
from magwavelet.magwavelet_plugin.main_field import igrf, main_field, main_field_at
from osgeo import gdal

DAY = date(2020, 1, 1)


def over(degrees, inclination=None, declination=None, day=DAY, log=print):
    """The field over a north-up grid of 101 cells a side, centred on 106° E, 10° N."""
    step = degrees / 100
    mesh = Mesh.regular((101, 101), (step * 111e3, -step * 111e3))

    def to_lonlat(columns, rows):
        return 106 + (columns - 50) * step, 10 - (rows - 50) * step

    return main_field(inclination, declination, day, mesh=mesh, to_lonlat=to_lonlat, log=log), mesh, to_lonlat


def test_the_field_is_vertical_at_the_published_dip_poles():
    # Alken et al. 2021, doi 10.1186/s40623-020-01288-x, for 2020.0
    assert angles(igrf(162.87, 86.49, DAY))[0] == pytest.approx(90, abs=0.05)
    assert angles(igrf(135.87, -64.08, DAY))[0] == pytest.approx(-90, abs=0.05)
    assert np.isfinite(igrf([0, 0], [90, -90], DAY)).all()


def test_noaa_points(shared):
    with (shared / "igrf" / "test_noaa_points.csv").open() as file:
        points = [row for row in csv.DictReader(file) if not "1996" <= row["date"] < "2000"]
    for row in points[::4]:
        got = igrf(
            float(row["lon"]), float(row["lat"]), date.fromisoformat(row["date"]), float(row["ellipsoid_height_m"])
        )
        assert got == pytest.approx([float(row[key]) for key in ("east_nT", "north_nT", "down_nT")], abs=1)


def test_given_angles_win_over_the_date():
    assert over(1, -20, 5)[0] == MainField(-20, 5)
    assert main_field_at(0, 0, DAY, lonlat=None, log=print) == MainField(0, 0)


def test_a_small_grid_has_one_field_and_logs_it():
    said = []
    field = over(0.02, log=said.append)[0]
    assert (field.inclination, field.declination) == pytest.approx(angles(igrf(106, 10, DAY)))
    assert f"inclination {field.inclination:.2f}°, declination {field.declination:.2f}°" in said[0]


def test_a_wide_grid_has_the_field_of_each_place():
    field, mesh, to_lonlat = over(30)
    assert isinstance(field, MainFieldMap)
    for column, row in ((3, 4), (91, 22), (40, 97)):
        here = field.at(*mesh.position(column, row))
        assert (here.inclination, here.declination) == pytest.approx(
            angles(igrf(*to_lonlat(column, row), DAY)), abs=0.05
        )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"day": date(1899, 12, 31)}, "outside the range of IGRF, 1900-01-01"),
        ({"day": date(9999, 1, 1)}, "outside the range"),
        ({"day": None}, "Give the survey date"),
        ({"inclination": 10}, "Only one angle"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(InputError, match=words):
        over(1, **arguments)


def test_a_profile_may_have_no_main_field_but_a_date_needs_a_place():
    assert main_field_at(None, None, None, lonlat=None, log=print) is None
    with pytest.raises(InputError, match="needs a position"):
        main_field_at(None, None, DAY, lonlat=None, log=print)


def test_without_pandas_it_asks_for_the_angles(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match=r"pandas.*inclination and the declination"):
        over(1)
    assert over(1, 10, 2)[0] == MainField(10, 2)


def test_bgs_grid(shared):
    root = gdal.OpenEx(str(shared / "igrf" / "igrf14-bgs.nc"), gdal.OF_MULTIDIM_RASTER).GetRootGroup()
    east, north, up, days, lon, lat = (
        root.OpenMDArray(name).ReadAsArray() for name in ("bx", "by", "bz", "time", "longitude", "latitude")
    )
    for index, day in enumerate(days):
        got = igrf(*np.meshgrid(lon, lat), date(1930, 4, 20) + timedelta(int(day)))
        assert np.abs(got - [east[index], north[index], -up[index]])[:, 1:-1].max() < 1.5  # they are rounded to 1 nT
