"""Intrusions on a free outline, outcrops, and the ratings that go with them."""

from dataclasses import replace

import numpy as np
import pytest
from magwavelet.core import Body, Grid, Start, Terrain, fit_bodies, forward_model, interpret_grid
from magwavelet.core.fit.rating import rate
from magwavelet.core.interpret.edit import Row
from magwavelet.core.shapes.body import SHAPES
from magwavelet.core.shapes.solid import Survey
from synthetic_surveys import FIELD, HEIGHT, body, error, interpret, settings, survey

TURN = np.linspace(0, 2 * np.pi, 60, endpoint=False)
RIM = 1000 * np.exp(0.25 * np.cos(3 * TURN + 1) + 0.1 * np.sin(4 * TURN) + 1j * TURN)
STOCK = Body("stock", 0, 0, 300, 2200, 2200, 1500, 0, 90, 2.0, -40, 30, tuple(zip(RIM.real, RIM.imag)))
GRID = survey([STOCK])
PLANE = Survey(GRID.mesh, FIELD, HEIGHT)


def test_a_lobed_intrusion_is_one_stock_with_its_outline():
    (source,) = interpret(GRID)
    assert (source.shape, source.quality) == ("stock", "good")
    assert error(source, STOCK) < 0.03
    assert (source.mag_inc, source.mag_dec) == pytest.approx((-40, 30), abs=2)
    corners = PLANE.place(source.body, source.body.outline)
    assert (
        np.abs(np.hypot(*corners.T) - np.interp(np.arctan2(*corners.T[::-1]), TURN, abs(RIM), period=2 * np.pi)).max()
        < 60
    )


def test_the_seven_older_shapes_give_no_stock_and_keep_their_freedom():
    (source,) = fit_bodies(GRID, FIELD, [Start(0, 0)], settings(shapes=SHAPES[:7]))
    assert source.shape in ("block", "plate")
    grid, starts = survey([body("dyke")]), [Start(0, 0)]
    assert fit_bodies(grid, FIELD, starts, settings(shapes=SHAPES[:7])) == fit_bodies(grid, FIELD, starts, settings())


def test_a_rough_sketch_of_the_outline_gives_the_depth():
    sketch = 1.15 * RIM[::7] + 80
    (source,) = fit_bodies(GRID, FIELD, [Start(80, 0, outline=tuple(zip(sketch.real, sketch.imag)))], settings())
    assert (source.shape, source.start) == ("stock", 0)
    assert error(source, STOCK) < 0.05


def test_a_held_outline_is_kept_as_drawn():
    (source,) = fit_bodies(GRID, FIELD, [Start(0, 0, outline=STOCK.outline, hold_position=True)], settings())
    assert source.body.volume / source.body.height == pytest.approx(STOCK.volume / STOCK.height)
    assert error(source, STOCK) < 0.02


def test_edits_reach_an_outline_and_the_parts_of_a_bent_body():
    assert Row(50, 0, {"size_along": 4400}, stored=STOCK).body(PLANE).volume == pytest.approx(2 * STOCK.volume)
    whole = body("dyke", strike=0)
    parts = tuple(replace(whole, north=side * whole.length / 4, length=whole.length / 2) for side in (-1, 1))
    edits = {"depth": 420, "mag": 3, "mag_inc": -10, "dip": 50, "strike": 20, "size_cross": 60, "size_along": 3000}
    straight, bent = (Row(200, 90, edits, stored=b).body(PLANE) for b in (whole, replace(whole, parts=parts)))
    assert len(bent.parts) == 2
    np.testing.assert_allclose(*(forward_model([b], GRID.mesh, FIELD) for b in (straight, bent)), atol=0.02)


def test_walls_that_lean_are_in_the_error():
    slices = [
        body("block", top=300 + z, height=200, length=700 + 0.4 * z, width=600 + 0.4 * z) for z in range(0, 1400, 200)
    ]
    (source,) = fit_bodies(survey(slices), FIELD, [Start(0, 0)], settings())
    assert 20 < source.depth - 300 < 2.5 * source.depth_sd


def test_an_outcrop_is_ordinary_but_a_wrong_height_is_not():
    true = body("block", top=0, field=FIELD)
    grid = Grid(forward_model([true], GRID.mesh, FIELD, sensor_height=300) + survey([], noise=0.5).values, GRID.mesh)
    right, wrong = (
        fit_bodies(grid, FIELD, [Start(0, 0, "block")], replace(settings(), sensor_height=height))[0]
        for height in (300, 450)
    )
    assert (right.quality, "crops out" in right.notes) == ("good", True) and 0 <= right.depth < 10
    assert wrong.quality != "good" and any("sensor height" in note for note in wrong.notes)


def test_a_held_depth_is_below_the_ground_where_the_body_settles():
    east = GRID.mesh.lattice()[0]
    terrain = Terrain(Grid(0.15 * east + HEIGHT, GRID.mesh), Grid(0.15 * east, GRID.mesh))
    true = body("sphere")
    grid = Grid(forward_model([true], GRID.mesh, FIELD, terrain=terrain) + survey([], noise=0.1).values, GRID.mesh)
    (source,) = fit_bodies(grid, FIELD, [Start(300, 0, "sphere", held={"depth": 450})], terrain=terrain)
    assert (source.depth, source.east) == pytest.approx((450, 0), abs=2)


def test_a_derivative_grid_is_never_good():
    sphere, mesh = body("sphere"), GRID.mesh
    low, high = (forward_model([sphere], mesh, FIELD, sensor_height=HEIGHT + lift) for lift in (-5, 5))
    source = interpret_grid(Grid(100 * (low - high) + survey([], noise=0.1).values, mesh), FIELD, settings())[0]
    assert source.quality != "good" and any("derivative" in note for note in source.notes)


def test_the_worst_test_sets_the_quality():
    assert rate(0.05, 9, 1) == ("good", [])
    assert [rate(*given)[0] for given in ((0.2, 9, 1), (0.05, 2, 1), (0.05, 9, 0.6), (np.nan, 9, 1))] == [
        "fair",
        "poor",
        "fair",
        "poor",
    ]
