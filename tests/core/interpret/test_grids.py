"""The main job on bodies whose truth is known."""

import numpy as np
import pytest
from magwavelet.core import Cancelled, Grid, InputError, MainField, forward_model, interpret_grid, locate_sources
from magwavelet.core.survey.field import angle_between, unit_vector
from scipy import ndimage
from synthetic_surveys import CELL, FIELD, HEIGHT, SIZES, body, error, interpret, nearest, settings, survey

INDEX = {"sphere": 3, "pipe": 2, "cylinder": 2, "dyke": 1}


@pytest.mark.parametrize("inclination", [0, 30, 60, 90])
@pytest.mark.parametrize("shape", SIZES)
def test_recovers_each_shape_at_each_inclination(shape, inclination):
    field = MainField(inclination, 8)
    true = body(shape, 130, -70, field=field)
    (source,) = interpret(survey([true], field, seed=inclination), field)
    assert source.shape == shape
    assert error(source, true) < 0.05
    assert abs(source.depth - true.depth) < 3 * source.depth_sd
    assert np.hypot(source.east - true.east, source.north - true.north) < 30
    if shape in INDEX:
        assert abs(source.N - INDEX[shape]) < 0.35
    if shape == "dyke":
        assert (source.dip, source.dip_dir) == pytest.approx((65, 150), abs=3)
    if shape in ("block", "plate"):
        assert sorted([source.size_along, source.size_cross]) == pytest.approx([true.width, true.length], rel=0.06)


def test_remanence_is_measured_and_induction_is_named():
    (remanent,) = interpret(survey([body("block", inclination=-50, declination=140)]))
    assert angle_between(unit_vector(remanent.mag_inc, remanent.mag_dec), unit_vector(-50, 140)) < 2
    assert remanent.rem_angle == pytest.approx(angle_between(unit_vector(20, -5), unit_vector(-50, 140)), abs=2)
    assert "remanent" in remanent.notes
    (forced,) = interpret(survey([body("sphere", inclination=35)]), magnetization="induced")
    assert (forced.mag_inc, forced.rem_angle) == (pytest.approx(20), None)
    assert "induced magnetization assumed" in forced.notes


def test_what_the_data_do_not_fix_is_empty_until_a_magnetization_is_assumed():
    true = body("sphere")
    (plain,) = interpret(survey([true]))
    assert (plain.size_along, plain.depth_top, plain.mag, plain.strike) == (None,) * 4
    assert plain.moment == pytest.approx(2 * true.volume, rel=0.02)
    (sized,) = interpret(survey([true]), assumed_magnetization=2.0)
    assert (sized.size_along, sized.depth_top) == pytest.approx((300, 300), rel=0.02)
    thin = survey([body("dyke", width=20)], noise=0.01)
    assert interpret(thin)[0].size_cross is None
    assert interpret(thin, assumed_magnetization=2.0)[0].size_cross == pytest.approx(20, rel=0.1)


def test_a_weak_body_beside_one_eight_times_stronger():
    strong, weak = body("block", -600), body("sphere", 900, 200, magnetization=1.0)
    peaks = [np.abs(forward_model([b], survey([]).mesh, FIELD, sensor_height=HEIGHT)).max() for b in (strong, weak)]
    assert peaks[0] > 8 * peaks[1]
    sources = interpret(survey([strong, weak], noise=0.001))
    assert [s.shape for s in sources] == ["block", "sphere"]
    assert error(sources[1], weak) < 0.03


def test_an_irregular_intrusion_is_one_source():
    rng = np.random.default_rng(3)
    lumps = [body("sphere", *rng.normal(0, 220, 2), top=rng.uniform(450, 800)) for _ in range(25)]
    assert len(interpret(survey(lumps))) == 1


@pytest.mark.parametrize(("strike", "east"), [(25, 0), (90, 0), (88, 29e3)])
def test_a_dyke_that_leaves_the_grid_is_one_dyke_of_unknown_length(strike, east):
    true = body("dyke", east, length=60e3, strike=strike)
    (source,) = interpret(survey([true]))
    assert (source.shape, source.size_along) == ("dyke", None)
    assert error(source, true) < 0.04
    assert source.strike == pytest.approx(strike, abs=1)


def test_a_rod_along_the_field_at_the_equator_is_not_two_poles():
    field = MainField(2, 0)
    true = body("cylinder", strike=8, field=field)
    (source,) = interpret(survey([true], field), field)
    assert source.size_along == pytest.approx(4500, rel=0.05)


@pytest.mark.parametrize(("inclination", "strike"), [(60, 20), (5, 80), (-40, 130)])
def test_the_edge_of_a_slab_is_a_contact(inclination, strike):
    field, across = MainField(inclination, 0), np.radians(strike + 90)
    slab = body(
        "block",
        1e5 * np.sin(across),
        1e5 * np.cos(across),
        field=field,
        length=4e5,
        width=2e5,
        height=4000,
        strike=strike,
    )
    (source,) = interpret(survey([slab], field, noise=0.002), field)
    assert source.shape == "contact"
    assert error(source, slab) < 0.05
    assert abs(source.east * np.sin(across) + source.north * np.cos(across)) < 30
    assert abs((source.strike - strike + 90) % 180 - 90) < 1


@pytest.mark.parametrize("kind", ["flat", "white", "geology", "stripes", "one bad line", "spike", "ragged"])
def test_nothing_is_found_where_there_is_nothing(kind):
    grid, rng = survey([], noise=0 if kind == "flat" else 1), np.random.default_rng(5)
    values = grid.values
    if kind == "geology":
        values += 40 * ndimage.gaussian_filter(rng.normal(size=values.shape), 3)
    if kind == "stripes":
        values += np.repeat(rng.normal(0, 6, 30), 3)
    if kind == "one bad line":
        values[40:42] += 25
    if kind == "spike":
        values[30, 50] += 5000
    if kind == "ragged":
        x, y = grid.mesh.lattice()
        values += 300 * np.cos(x / 9000 + y / 7000)
        values[(x + y > 3000) | (np.hypot(x + 1000, y) < 900)] = np.nan
    assert interpret(grid) == []
    assert locate_sources(grid, FIELD, settings()) == []


def test_noise_free_input_gives_no_extra_bodies():
    bodies = [body("block", -2000, 1500), body("sphere", 2000, -1500, magnetization=8)]
    sources = interpret(survey(bodies, noise=0))
    assert len(sources) == 2
    assert all(error(nearest(sources, b), b) < 0.01 for b in bodies)


def test_rounding_to_whole_numbers_gives_no_extra_bodies():
    grid = survey([body("block", magnetization=0.4)], noise=0)
    assert [s.shape for s in interpret(Grid(np.round(grid.values), grid.mesh))] == ["block"]


def test_errors_are_honest_in_correlated_noise():
    inside, spread = [], []
    for seed in range(20):
        true = body(list(SIZES)[seed % 6], top=250 + 10 * seed)
        grid = survey([true], seed=seed)
        noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=grid.mesh.shape), 2.5)
        grid.values[:] += 0.02 * np.abs(grid.values).max() * noise / noise.std()
        source = nearest(interpret(grid), true)
        truth = true.top if source.depth == source.body.top else true.top + true.height / 2
        inside.append(abs(source.depth - truth) <= 2 * source.depth_sd)
        spread.append(source.depth_sd / (true.depth + HEIGHT))
    assert np.mean(inside) >= 0.8
    assert np.median(spread) < 0.08


def test_limits_on_depth_number_and_shape():
    grid = survey([body("sphere", -2000, top=200), body("sphere", 2000, top=600, magnetization=4)], noise=0.002)
    assert [round(s.depth, -2) for s in interpret(grid, min_depth=500)] in ([700], [800])
    assert [s.east < 0 for s in interpret(grid, max_depth=500)] == [True]
    assert [s.east < 0 for s in interpret(grid, max_sources=1)] == [True]
    assert {s.shape for s in interpret(grid, shapes=("block", "dyke"))} == {"block"}


def test_the_same_input_gives_the_same_output():
    grid = survey([body("dyke"), body("sphere", 2000, -2000, magnetization=8)])
    assert interpret(grid) == interpret(grid)


@pytest.mark.parametrize("shape", ["sphere", "pipe", "cylinder", "dyke"])
def test_wavelets_alone_give_depth_and_index(shape):
    true = body(shape)
    source = nearest(locate_sources(survey([true], noise=0.002), FIELD, settings()), true)
    assert error(source, true) < 0.2
    assert abs(source.N - INDEX[shape]) < 0.5
    assert source.body is None


def test_tiles_match_one_piece_and_report_a_body_on_a_seam_once():
    bodies = [
        body("sphere", 0, 0, magnetization=10),  # where four tiles meet
        body("dyke", 500, 7000, length=20e3, strike=80),  # through several tiles
        body("block", -7000, -50),
        body("sphere", 5000, -7000, top=2000, length=1500, width=1500, height=1500, magnetization=8),  # a coarser level
    ]
    grid = survey(bodies, shape=(280, 280), noise=0.002)
    whole, tiled = interpret(grid), interpret(grid, tile=70)
    assert len(whole) == len(tiled) == len(bodies)
    for true in bodies:
        a, b = nearest(whole, true), nearest(tiled, true)
        assert a.shape == b.shape == true.shape
        assert max(error(a, true), error(b, true)) < 0.03
        assert np.hypot(a.east - b.east, a.north - b.north) < CELL / 2


def test_the_root_of_a_tall_body_is_no_second_source():
    field = MainField(-65, 0)
    grid = survey([body("pipe", top=200, height=12e3, field=field)], field, shape=(520, 520), noise=0.003)
    assert [s.shape for s in interpret(grid, field)] == ["pipe"]


def test_a_deep_body_beside_a_tall_one_is_not_taken_for_its_root():
    deep = body("sphere", 1500, 0, top=2000, length=1500, width=1500, height=1500, magnetization=0.5)
    sources = interpret(survey([body("pipe"), deep], shape=(400, 400), noise=0.003))
    assert len(sources) == 2 and error(nearest(sources, deep), deep) < 0.15


def test_progress_rises_to_one_and_cancels():
    grid, seen = survey([body("sphere")]), []
    interpret_grid(grid, FIELD, settings(), progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1 and len(set(seen)) > 3

    def stop(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        interpret_grid(grid, FIELD, settings(), progress=stop)


def test_an_empty_grid_is_refused():
    mesh = survey([]).mesh
    with pytest.raises(InputError, match="All cells are empty"):
        interpret(Grid(np.full(mesh.shape, np.nan), mesh))
