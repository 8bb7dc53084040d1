"""The published procedure for grids, on the papers' synthetic models."""

import numpy as np
import pytest
from magwavelet.benchmarks import papers
from magwavelet.core import (
    Body,
    Cancelled,
    Grid,
    InputError,
    MainField,
    Mesh,
    Settings,
    Terrain,
    forward_model,
    interpret_grid,
    locate_sources,
)

PUBLISHED = Settings(method="published")


def sphere_grid(field, height=0.0):
    mesh = Mesh.regular((161, 161), 200.0, origin=(-16e3, -16e3))
    body = Body("sphere", 0, 0, 1800 - height, 2400, 2400, 2400, 0, 90, 2.6, field.inclination, field.declination)
    return Grid(forward_model([body], mesh, field, sensor_height=height), mesh)


def test_the_2020_sphere_with_gaps_and_a_flight_height():
    grid = sphere_grid(papers.EQUATOR, 300)
    grid.values[:20, :50] = grid.values[110:114] = np.nan
    (source,) = locate_sources(grid, papers.EQUATOR, Settings(300, "published"))
    assert np.hypot(source.east, source.north) < 150
    assert (source.shape, source.N) == ("sphere", pytest.approx(3, abs=0.2))
    assert (source.depth, source.size_ns, source.dip) == pytest.approx((2700, 2200, 90), rel=0.06)


@pytest.mark.parametrize("job", [locate_sources, interpret_grid])
def test_depth_is_below_the_ground_over_the_body(job):
    """The sphere's centre lies 3 km under a level flight at 1,000 m, where the sloping ground is at 600 m."""
    grid = sphere_grid(papers.EQUATOR)
    east = grid.mesh.lattice()[0]
    terrain = Terrain(Grid(0 * east + 1000, grid.mesh), Grid(600 + east / 100, grid.mesh))
    (source,) = job(grid, papers.EQUATOR, PUBLISHED, terrain=terrain)
    assert (source.depth, source.elevation) == pytest.approx((2600, -2000), abs=120)


def test_k_is_computed_for_the_field_unless_the_printed_one_is_asked_for():
    grid = sphere_grid(papers.POLE)
    (computed,) = locate_sources(grid, papers.POLE, PUBLISHED)
    (printed,) = locate_sources(grid, papers.POLE, Settings(method="published", printed_k=True))
    assert computed.depth == pytest.approx(3000, rel=0.05)
    assert printed.depth == pytest.approx(3000 * 0.8933 / 0.61, rel=0.07)


@pytest.fixture(scope="module")
def three():
    mesh = Mesh.regular((51, 51), 2000.0)
    noise = 12 * (np.random.default_rng(0).random(mesh.shape) - 0.5)
    return Grid(forward_model(papers.THREE, mesh, MainField(4, 0)) + noise, mesh)


def test_the_fit_of_2021_holds_the_sizes_and_finds_each_direction(three):
    sources = interpret_grid(three, MainField(4, 0), PUBLISHED)
    assert len(sources) == 3
    for body in papers.THREE:
        source = papers.nearest(sources, body)
        assert (source.east, source.north) == pytest.approx((body.east, body.north), abs=500)
        assert (source.mag_inc, source.mag_dec) == pytest.approx((4, body.declination), abs=3)
        assert abs(source.depth - (body.depth if source.shape == body.shape else body.top)) < 2 * source.depth_sd
    block = papers.nearest(sources, papers.THREE[0]).body
    assert sorted([block.length, block.width]) == pytest.approx([sources[0].size_ns, sources[0].size_ew], rel=0.01)


def test_limits_on_number_and_depth(three):
    assert len(locate_sources(three, MainField(4, 0), Settings(method="published", max_sources=2))) == 2
    assert interpret_grid(three, MainField(4, 0), Settings(method="published", min_depth=30e3)) == []


def test_noise_and_flat_ground_give_nothing():
    mesh = Mesh.regular((120, 90), 50.0)
    for values in (np.random.default_rng(1).normal(size=mesh.shape), np.full(mesh.shape, 4e4)):
        assert interpret_grid(Grid(values, mesh), papers.POLE, PUBLISHED) == []


def test_a_huge_grid_is_refused_and_a_run_can_be_cancelled(three):
    huge = Grid(np.broadcast_to(0.0, (9000, 9000)), Mesh.regular((9000, 9000), 1.0))
    with pytest.raises(InputError, match="smaller extent"):
        locate_sources(huge, papers.POLE, PUBLISHED)

    def cancel(fraction):
        if fraction > 0.1:
            raise Cancelled

    with pytest.raises(Cancelled):
        interpret_grid(three, MainField(4, 0), PUBLISHED, progress=cancel)
