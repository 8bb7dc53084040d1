"""Bent dykes and contacts. Their true fields are sums of the box kernels, which the sections do not use."""

import numpy as np
import pytest
from magwavelet.core import (
    Body,
    Grid,
    InputError,
    MainField,
    Mesh,
    Start,
    Terrain,
    fit_bodies,
    forward_model,
    locate_sources,
)
from magwavelet.core.locate.ridges import xy
from magwavelet.core.shapes.ribbons import Ribbons, ribbon_field
from magwavelet.core.shapes.solid import Survey
from magwavelet.core.shapes.spine import along
from magwavelet.core.survey.field import unit_vector
from magwavelet.core.wavelets.lowering import lowered
from scipy import ndimage
from synthetic_surveys import CELL, FIELD, HEIGHT, body, interpret, settings, survey

X = np.linspace(-1, 1, 31)


def bent(shape, points, top=250, field=FIELD, **changes):
    sizes = {"width": 80, "height": 2500} if shape == "dyke" else {"height": 5000, "magnetization": 0.5}
    return along(body(shape, top=top, field=field, **{**sizes, "dip": 90, **changes}), np.column_stack(points))


def vertices(source):
    return np.array([point for stretch in source.stretches for point in stretch.line])


@pytest.fixture(scope="module")
def crossing():
    dyke = bent("dyke", (4200 * X, 900 * np.sin(2.5 * X) + 1200 * X), dip=65)
    contact = bent("contact", (-4000 * X + 900 * X**2, 8000 * X), top=150)
    grid = survey([dyke, contact, body("sphere", 3200, -3000, magnetization=8)], shape=(120, 120), noise=0.002)
    return grid, interpret(grid)


def test_a_dyke_and_a_contact_that_cross_are_one_source_each(crossing):
    found = {source.shape: source for source in crossing[1]}
    assert len(crossing[1]) == 3 and found.keys() == {"dyke", "contact", "sphere"}
    for shape, depth, index in (("dyke", 250, 1), ("contact", 150, 0)):
        stretches = found[shape].stretches
        assert np.median([s.depth for s in stretches]) == pytest.approx(depth, abs=0.08 * (depth + HEIGHT))
        assert np.mean([abs(s.depth - depth) < 2 * s.depth_sd for s in stretches]) > 0.85
        assert pytest.approx(index, abs=0.35) == found[shape].N
        assert all(a.line[-1] == b.line[0] and a.distance < b.distance for a, b in zip(stretches, stretches[1:]))
    x, y = vertices(found["dyke"]).T
    assert np.abs(y - 900 * np.sin(2.5 * x / 4200) - 1200 * x / 4200).mean() < 40
    assert (x.min(), x.max()) == pytest.approx((-4200, 4200), abs=450)
    assert (found["dyke"].dip, found["dyke"].stretches[1].polarity) == (pytest.approx(65, abs=10), "normal")
    assert abs(found["dyke"].dip_dir - 160) < 40
    assert found["dyke"].size_along and found["contact"].size_along is None  # the contact leaves the grid


def test_the_stored_bodies_give_the_data_back(crossing):
    grid, sources = crossing
    left = grid.read() - forward_model([s.body for s in sources], grid.mesh, FIELD, sensor_height=HEIGHT)
    assert np.hypot(*np.gradient(left)).mean() < 0.3 * np.hypot(*np.gradient(grid.read())).mean()


def test_a_roughly_digitized_line_finds_its_dyke_and_keeps_what_is_held(crossing):
    grid, sources = crossing
    x = np.linspace(-0.9, 0.9, 5)
    line = tuple(zip(4200 * x, 900 * np.sin(2.5 * x) + 1200 * x + 200))
    others = [Start(s.east, s.north, body=s.body) for s in sources if s.shape != "dyke"]
    fitted = {s.start: s for s in fit_bodies(grid, FIELD, [Start(*line[1], line=line), *others], settings())}
    assert (fitted[0].shape, fitted[0].depth) == ("dyke", pytest.approx(250, abs=30))
    for number, start in enumerate(others, 1):
        assert (fitted[number].shape, fitted[number].depth) == (
            start.body.shape,
            pytest.approx(start.body.depth, abs=20),
        )
    (held,) = fit_bodies(grid, FIELD, [Start(*line[1], line=line, held={"depth": 400})], settings())
    assert [s.depth for s in held.stretches] == pytest.approx([400] * len(held.stretches))


def test_lines_drawn_on_no_anomaly_are_poor_and_stay_finite(crossing):
    grid, turn = crossing[0], np.exp(1j * np.linspace(0, 6, 30))
    rings = [tuple(map(tuple, xy(-3500 - 3500j + radius * turn))) for radius in (600, 900, 1200, 1500)]
    sources = fit_bodies(grid, FIELD, [Start(*ring[0], line=ring) for ring in rings], settings())
    assert [s.quality for s in sources] == ["poor"] * 4
    assert max(s.amplitude for s in sources) < 3 * np.ptp(grid.values)


def test_an_outcrop_on_a_coarse_smoothed_grid_is_not_trusted_to_be_deep():
    fine = survey([bent("dyke", (7000 * X, 1200 * np.sin(2.5 * X)), top=0, width=30)], shape=(70, 160), noise=0)
    values = ndimage.gaussian_filter(fine.values, 4)[2::4, 2::4]
    sources = interpret(Grid(values, fine.mesh.window(slice(2, None, 4), slice(2, None, 4))))
    assert {(source.shape, source.quality) for source in sources} == {("dyke", "poor")}
    assert all(200 < source.depth < 2.5 * source.depth_sd for source in sources)


@pytest.mark.parametrize(("half", "few"), [(1900, True), (4200, False)])
def test_a_course_that_the_flight_lines_leave_open_is_never_good(half, few):
    grid = survey([bent("dyke", (0.2 * half * np.sin(2.5 * X), half * X), top=100)], shape=(120, 80), noise=0.002)
    source, *rest = sorted(interpret(grid, line_spacing=5 * CELL, line_azimuth=90), key=lambda s: -len(s.stretches))
    assert all(s.quality != "good" for s in rest)  # what the trace leaves of its ends
    first, *middle, last = source.stretches
    assert "good" not in (first.quality, last.quality)
    assert any(s.quality == "good" for s in middle) != few
    assert all(("few flight lines cross it" in s.notes) == few for s in middle)


def test_the_limbs_of_a_short_bent_dyke_are_not_confidently_wrong():
    grid = survey([bent("dyke", (340 * np.sin(2.5 * X), 1700 * X), top=100)], shape=(120, 80), noise=0.002)
    sources = interpret(grid, line_spacing=5 * CELL, line_azimuth=90)
    assert sources and all(abs(s.depth - 100) < 2 * s.depth_sd for s in sources)


def test_a_sensor_higher_than_the_survey_is_long_is_refused():
    with pytest.raises(InputError, match="Check the sensor height"):
        interpret(Grid(np.zeros((20, 20)), Mesh.regular((20, 20), 0.01)))


def test_a_reversed_dyke_is_one_source_across_tiles_at_the_equator():
    field = MainField(0, 0)
    dyke = bent("dyke", (11000 * X, 1100 * np.sin(3 * X)), field=field, declination=180)
    (source,) = interpret(survey([dyke], field, shape=(60, 210)), field, tile=64)
    assert np.ptp(vertices(source)[:, 0]) > 20000
    assert {s.polarity for s in source.stretches} == {"reversed"}
    assert source.depth == pytest.approx(250, abs=25)


def test_stripes_and_the_rim_of_a_sphere_are_not_traced():
    grid = survey([body("sphere")], shape=(100, 100))
    grid.values[:, [20, 47, 80]] += 0.15 * np.abs(grid.values).max()
    assert [(s.shape, s.stretches) for s in locate_sources(grid, FIELD, settings())] == [("sphere", ())]


@pytest.mark.parametrize("index", [0, 1, 2])
def test_the_quick_field_is_that_of_the_exact_kernels_on_a_slope(index):
    mesh = Mesh.regular((70, 80), (CELL, -0.8 * CELL))
    east, north = mesh.lattice()
    ground = 0.1 * north + 60 * np.sin(east / 500)
    terrain = Terrain(Grid(ground + HEIGHT, mesh), Grid(ground, mesh))
    width, height = (600, 2000) if index == 0 else (60, 2000 if index == 1 else 60)
    true = Body("block", 4000, -2800, 250, 300, width, height, 90, 90, 1.0, 40, 180)
    if index:
        start, end, depth = np.array([3850 - 2800j]), np.array([4150 - 2800j]), 350 + 30 * (index - 1)
    else:  # a block is four contacts, each with the rock on its right
        start = 4000 - 2800j + np.array([-150 + 300j, 150 + 300j, 150 - 300j, -150 - 300j])
        end = np.roll(start, -1)
        depth = 350 + terrain.ground_at(*xy((start + end) / 2).T) - terrain.ground_at(4000, -2800)
    across = -np.cos(np.radians(40)) * (-1j * (end - start) / np.abs(end - start)).imag
    amount = (across + 1j * np.sin(np.radians(40))) * (1, width, width * height)[index]
    pieces = Ribbons(*np.broadcast_arrays(start, end, index, depth, width * (index > 0), height, amount, 0))
    quick = ribbon_field(pieces, Survey(mesh, FIELD, 0, terrain), unit_vector(20, -5))
    exact = forward_model([true], mesh, FIELD, terrain=terrain)
    assert np.ptp(quick - exact) < 0.08 * np.ptp(exact)


def test_a_survey_is_lowered_only_as_far_as_its_noise_allows():
    sphere, mesh = body("sphere", 3200, 3200, top=0), Mesh.regular((64, 64), CELL)
    high, low = (forward_model([sphere], mesh, FIELD, sensor_height=height) for height in (300, 150))
    values, drop = lowered(high, np.eye(2), 1.5)
    assert drop == 1.5 and np.abs(values - low)[8:-8, 8:-8].max() < 0.02 * np.abs(low).max()
    noisy = high + np.random.default_rng(0).normal(0, 0.01 * np.abs(high).max(), high.shape)
    assert lowered(noisy, np.eye(2), 1.5)[1] == 0
