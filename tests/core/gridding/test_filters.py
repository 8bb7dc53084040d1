"""Grid filters against the closed form of a dipole's field."""

import numpy as np
import pytest
from closed_form_lines import dipole
from magwavelet.core import Cancelled, Grid, InputError, MainField, MainFieldMap, Mesh
from magwavelet.core.gridding import fourier
from magwavelet.core.gridding.filters import filter_grid

MESH = Mesh.regular((120, 140), (20, -25), origin=(-1400, 1500))
EAST, NORTH = MESH.lattice()


def field(up=0.0, east=0.0, north=0.0, direction=(50, 20), place=(EAST, NORTH)):
    return dipole(place[0] + east, place[1] + north, up, 150, direction)


def filtered(values, name, mesh=MESH, **options):
    out = np.full(mesh.shape, np.inf)
    for block, part in filter_grid(Grid(values, mesh), name, **options):
        out[block] = part
    return out


def truths(place=(EAST, NORTH)):
    east, north, down = (
        (field(**{axis: step}, place=place) - field(**{axis: -step}, place=place)) / 0.02
        for axis, step in (("east", 0.01), ("north", 0.01), ("up", -0.01))
    )
    return {
        "vertical": down,
        "horizontal": np.hypot(east, north),
        "total": np.sqrt(east**2 + north**2 + down**2),
        "upward": field(up=80, place=place),
        "pole": field(direction=(90, 0), place=place),
        "equator": field(direction=(0, 20), place=place),
    }


def error(got, want):
    return np.nanmax(np.abs(got - want)) / np.abs(want).max()


OPTIONS = {"height": 80, "main_field": MainField(50, 20)}


@pytest.mark.parametrize("name", truths())
def test_each_filter_gives_the_closed_form(name):
    assert error(filtered(field(), name, **OPTIONS), truths()[name]) < 0.005


def test_the_tilt_is_the_angle_of_the_gradient():
    true, near = truths(), np.hypot(EAST, NORTH) < 400
    tilt = np.degrees(np.arctan2(true["vertical"], true["horizontal"]))
    assert np.abs(filtered(field(), "tilt") - tilt)[near].max() < 1


def test_a_regional_plane_is_continued_and_has_its_slope():
    plane = 50_000 + 0.03 * EAST - 0.04 * NORTH
    assert filtered(plane, "upward", height=100) == pytest.approx(plane, abs=1e-6)
    assert filtered(plane, "horizontal") == pytest.approx(0.05)
    assert filtered(plane, "vertical") == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("name", ["total", "upward", "pole"])
def test_gaps_stay_and_blocks_leave_no_seam(name, monkeypatch):
    values = np.where((np.hypot(EAST - 700, NORTH) < 200) | (EAST + NORTH < -1800), np.nan, field() + 300)
    want = truths()[name] + 300 * (name != "total")
    whole = filtered(values, name, **OPTIONS)
    monkeypatch.setattr(fourier, "WHOLE", 50)
    monkeypatch.setattr(fourier, "READ", 70)  # four blocks, which meet on the anomaly
    pieced = filtered(values, name, **OPTIONS)
    for got in (whole, pieced):
        assert (np.isnan(got) == np.isnan(values)).all()
        assert np.nanmax(np.abs(got - want)) < 0.006 * np.ptp(want)


def test_cells_that_narrow_and_turn_across_the_grid():
    def locate(column, row):  # a fan, as lon/lat cells near a pole are
        radius, angle = 8000 + 25 * (row - 60), (column - 70) / 400
        return radius * np.sin(angle), 8000 - radius * np.cos(angle), 1 + 0 * angle, -np.degrees(angle)

    mesh = Mesh.curved(MESH.shape, locate)
    east, north = mesh.lattice()
    place = east - 500, north - 700
    for name in ("vertical", "horizontal", "upward"):
        assert error(filtered(field(place=place), name, mesh, height=80), truths(place)[name]) < 0.02


def test_each_place_is_reduced_with_its_own_field():
    values = sum(field(east=east, direction=(dip, 0)) for east, dip in ((700, 40), (-700, 50)))
    want = sum(field(east=east, direction=(90, 0)) for east in (700, -700))
    varying = MainFieldMap(np.array([-1400, 1400]), np.array([-1500, 1500]), np.array([[35, 55]] * 2), np.zeros((2, 2)))
    assert error(filtered(values, "pole", main_field=varying), want) < 0.03
    assert error(filtered(values, "pole", main_field=MainField(45, 0)), want) > 0.1


@pytest.mark.parametrize("inclination", [0, 5, -10])
def test_reduction_to_the_pole_is_stable_at_the_equator(inclination):
    noise = np.random.default_rng(0).normal(0, 1, MESH.shape)
    got = filtered(field(direction=(inclination, 20)) + noise, "pole", main_field=MainField(inclination, 20))
    assert np.hypot(EAST, NORTH).flat[got.argmax()] < 40
    assert got[np.hypot(EAST, NORTH) > 900].std() < 0.03 * got.max()


@pytest.mark.parametrize("azimuth", [0, 65])
def test_destriping_takes_the_stripes_and_leaves_the_anomaly(azimuth):
    across = EAST * np.cos(np.radians(azimuth)) - NORTH * np.sin(np.radians(azimuth))
    stripes, lines = 5 * np.sin(np.pi * across / 80), {"line_spacing": 80, "line_azimuth": azimuth}
    miss = filtered(field() + stripes, "destripe", **lines) - field()
    assert miss.std() < 0.3 * stripes.std()
    assert np.abs(miss).max() < 0.02 * field().max()


@pytest.mark.parametrize(
    ("name", "cause"), [("upward", "height"), ("pole", "main field"), ("destripe", "spacing"), ("x", "tilt")]
)
def test_what_a_filter_lacks_is_named(name, cause):
    with pytest.raises(InputError, match=cause):
        filter_grid(Grid(field(), MESH), name)


def test_a_filter_can_be_cancelled():
    def cancel(fraction):
        if fraction >= 0.1:
            raise Cancelled

    with pytest.raises(Cancelled):
        filtered(field(), "tilt", progress=cancel)
