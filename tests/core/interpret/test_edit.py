"""Rows of a source layer as bodies and starts, and their outlines."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from magwavelet.core import Body, InputError, MainField, Mesh, forward_model
from magwavelet.core.interpret.edit import Row, describe
from magwavelet.core.shapes.outline import outline
from magwavelet.core.shapes.solid import Survey

SURVEY = Survey(Mesh.regular((121, 121), 25.0, origin=(-1500, -1500)), MainField(12, -5), 50.0)
DYKE = Body("dyke", 0, 0, 100, 2000, 40, 800, 200, 60, 2.5, -30, 10)
SPHERE = Body("sphere", 0, 0, 200, 100, 100, 100, 0, 90, 3, 40, 20)
BODIES = [
    DYKE,
    SPHERE,
    Body("plate", 0, 0, 200, 900, 700, 30, 20, 90, 1, 12, -5),
    Body("contact", 0, 0, 150, 5000, 0, 2000, 250, 90, 1, 12, -5),
]


def row(body, stored=True, shape=None, **changes):
    values = {name: value for name, value in {**describe(body), **changes}.items() if value is not None}
    return Row(0, 0, values, shape or body.shape, body if stored else None, body.shape if stored else None)


def assert_same(found, expected):
    assert astuple(found)[:12] == pytest.approx(astuple(expected)[:12])
    assert (found.outline, found.parts) == (expected.outline, expected.parts)


@pytest.mark.parametrize("body", BODIES)
@pytest.mark.parametrize("stored", [True, False])
def test_an_unedited_row_is_its_body_with_or_without_the_stored_one(body, stored):
    assert_same(row(body, stored).body(SURVEY), body)
    assert row(body, stored).assumed() == []


def test_rounding_in_storage_is_no_edit():
    body = replace(DYKE, top=100.123456789, length=1999.99876, strike=359.9999999, magnetization=1.23456789e-4)
    rounded = {name: float(f"{value:.6g}") for name, value in describe(body).items()}
    assert row(body, **rounded).edits == {}


@pytest.mark.parametrize(
    ("body", "edits", "expected"),
    [
        (DYKE, {"depth": 150}, {"top": 150}),
        (DYKE, {"depth_top": 150}, {"top": 150}),
        (DYKE, {"depth_base": 500}, {"height": 400}),
        (DYKE, {"depth": 150, "depth_base": 500}, {"top": 150, "height": 350}),
        (DYKE, {"size_vert": 300, "size_cross": 10}, {"height": 300, "width": 10}),
        (DYKE, {"strike": 30}, {"strike": 210}),  # it still dips to the west
        (DYKE, {"dip_dir": 110}, {"strike": 20}),
        (DYKE, {"dip": 120}, {"strike": 20}),
        (DYKE, {"mag": 5, "mag_inc": 0}, {"magnetization": 5, "inclination": 0}),
        (DYKE, {"moment": 2 * 2.5 * DYKE.volume}, {"magnetization": 5}),
        (SPHERE, {"depth": 400}, {"top": 350}),
        (SPHERE, {"size_along": 200}, {"top": 150, "length": 200, "width": 200, "height": 200}),
        (  # where only the moment is fixed, a size trades with the magnetization
            SPHERE,
            {"size_along": 200, "mag": None},
            {"top": 150, "length": 200, "width": 200, "height": 200, "magnetization": 3 / 8},
        ),
        (BODIES[3], {"strike": 70}, {"strike": 70}),  # the other side of a contact is magnetic
    ],
)
def test_an_edited_field_overrides_the_stored_body(body, edits, expected):
    assert_same(row(body, **edits).body(SURVEY), replace(body, **expected))


def test_a_new_shape_keeps_the_depth_and_the_moment():
    unsized = dict.fromkeys(["size_along", "size_cross", "size_vert", "mag", "depth_top", "depth_base"])
    body = row(SPHERE, shape="pipe", **unsized).body(SURVEY)
    assert (body.shape, body.top, body.inclination) == ("pipe", 250, 40)
    assert body.height > 4 * body.width
    assert describe(body)["moment"] == pytest.approx(3 * SPHERE.volume)


def test_a_depth_and_a_moment_make_an_induced_sphere():
    typed = Row(0, 0, {"depth": 250, "moment": 1e7, "mag": 2})
    body = typed.body(SURVEY)
    assert (body.depth, body.inclination, body.declination) == pytest.approx((250, 12, -5))
    assert (body.magnetization, 2 * math.pi / 6 * body.length**3) == pytest.approx((2, 1e7))
    assert typed.assumed() == ["shape", "mag_inc", "mag_dec"]


@pytest.mark.parametrize("shape", ["sphere", "pipe", "dyke", "contact"])
def test_an_amplitude_gives_the_strength(shape):
    body = Row(0, 0, {"depth": 200, "amplitude": 80, "strike": 70}, shape).body(SURVEY)
    anomaly = forward_model([body], SURVEY.mesh, SURVEY.main_field, sensor_height=50)
    assert np.abs(anomaly).max() == pytest.approx(80, rel=0.1)


@pytest.mark.parametrize(
    ("values", "shape", "message"),
    [
        ({"moment": 1e7}, "sphere", "no depth"),
        ({"depth": 200, "mag": 2}, "sphere", "strength is unknown"),
        ({"depth": -60, "moment": 1e7}, "sphere", "not below the sensor"),
        ({"depth": 200, "depth_base": 100}, "block", "below its top"),
        ({"depth": 200, "size_cross": -1}, "dyke", "above zero"),
        ({"depth": 200, "dip": 0}, "dyke", "dip must"),
        ({}, "cube", "Unknown shape"),
    ],
)
def test_a_row_that_cannot_be_a_body_says_why(values, shape, message):
    with pytest.raises(InputError, match=message):
        Row(0, 0, values, shape).body(SURVEY)


def test_a_shape_is_held_only_if_the_user_set_or_fixed_it():
    assert row(DYKE).start(SURVEY).shape is None
    assert row(DYKE).start(SURVEY, ["shape"]).shape == "dyke"
    assert row(DYKE, shape="block").start(SURVEY).shape == "block"
    assert Row(0, 0, {}, "pipe").start(SURVEY).shape == "pipe"
    assert Row(0, 0, {"depth": 90}, "pipe", reported="pipe").start(SURVEY).shape is None  # located, not fitted


def test_only_filled_fields_are_held_and_stale_ones_follow_an_edit():
    start = row(DYKE, depth=130, dip=None).start(SURVEY, ["depth", "depth_top", "dip", "position"])
    assert (start.held, start.hold_position, start.body.top) == ({"depth": 130, "depth_top": 130}, True, 130)
    assert Row(5, 6, {}).start(SURVEY, ["depth"]).held == {}


def area(corners):
    east, north = corners
    return abs(east @ np.roll(north, 1) - north @ np.roll(east, 1)) / 2


def test_outlines_cover_the_body_seen_from_above():
    assert area(outline(SPHERE, SURVEY)) == pytest.approx(math.pi * 50**2, rel=0.01)
    assert area(outline(DYKE, SURVEY, to_base=False)) == pytest.approx(2000 * 40)
    whole = outline(DYKE, SURVEY)
    assert area(whole) == pytest.approx(2000 * (40 + 800 / math.tan(math.radians(60))))
    assert math.degrees(math.atan2(*whole.mean(axis=1))) % 360 == pytest.approx(290)
    assert 0 < area(outline(BODIES[3], SURVEY)) < 5000 * 10
