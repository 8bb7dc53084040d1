"""The basement surface, against synthetic rock at known depths."""

from functools import lru_cache

import numpy as np
import pytest
from magwavelet.benchmarks.basins import CELL, LINE_SPACING, flown, make_basin
from magwavelet.core import (
    Borehole,
    Cancelled,
    Grid,
    InputError,
    MainField,
    Mesh,
    Settings,
    Terrain,
    Top,
    basement_depth,
)
from magwavelet.core.basement import energy, nodes
from magwavelet.core.parallel.executors import open_executor
from scipy import fft, ndimage

SIDE, HEIGHT, DEPTH = 160, 100.0, 400.0
MESH = Mesh.regular((SIDE, SIDE), CELL)
INNER = np.s_[16:-16, 16:-16]
ROW, COLUMN = np.mgrid[:SIDE, :SIDE]


@lru_cache(None)
def field(below=HEIGHT + DEPTH, inclination=60.0, exponent=2.3):
    """Of rock with a level top, this far below the sensor, from its spectrum."""
    north, east = 2 * np.pi * fft.fftfreq(2 * SIDE, CELL)[:, None], 2 * np.pi * fft.rfftfreq(2 * SIDE, CELL)
    k, dip = np.maximum(np.hypot(east, north), 1e-4), np.radians(inclination)
    gain = (np.sin(dip) + 1j * np.cos(dip) * north / k) ** 2 * (1000 * k) ** (-exponent / 2) * np.exp(-k * below)
    return 1000 * fft.irfft2(fft.rfft2(np.random.default_rng(1).normal(size=(2 * SIDE,) * 2)) * gain)[:SIDE, :SIDE]


def noisy(values):
    return values + np.random.default_rng(2).normal(0, 0.1, values.shape)


def surface(values, inclination=60.0, mesh=MESH, **options):
    return basement_depth(Grid(noisy(values), mesh), MainField(inclination, 0), Settings(HEIGHT), **options)


@pytest.fixture(scope="module")
def plain():
    return surface(field()).read()


@pytest.mark.parametrize(("depth", "inclination"), [(150, 90), (400, 0), (1100, -30)])
def test_a_level_basement_at_any_latitude(depth, inclination):
    found, sd = (band[INNER] for band in surface(field(depth + HEIGHT, inclination), inclination).read())
    assert np.median(found) == pytest.approx(depth, abs=0.08 * (depth + HEIGHT))
    assert np.mean(np.abs(found - depth) < 2 * sd) > 0.95 and np.median(sd) < 0.2 * (depth + HEIGHT)


def test_oblong_cells_give_the_same_depth(plain):
    found = surface(field()[::2], mesh=Mesh.regular((SIDE // 2, SIDE), (CELL, 2 * CELL))).read()[0]
    assert np.median(found) == pytest.approx(np.median(plain[0]), rel=0.08)


@pytest.mark.parametrize("gridded", [False, True])
def test_a_faulted_basin_with_wells_is_followed_within_its_errors(gridded):
    basin = make_basin(3, "patchy", SIDE, culture=not gridded)
    settings = Settings(basin.height, line_spacing=LINE_SPACING * CELL if gridded else None)
    grid = Grid(flown(basin, 0) if gridded else basin.values, MESH)
    found, sd = (
        b[INNER] for b in basement_depth(grid, MainField(basin.inclination, basin.declination), settings).read()
    )
    miss = np.abs(found - basin.depth[INNER])
    assert np.median(miss / (basin.depth[INNER] + basin.height)) < 0.2 and np.mean(miss < 2 * sd) > 0.85
    assert np.corrcoef(found.ravel(), basin.depth[INNER].ravel())[0, 1] > 0.7


@pytest.mark.parametrize(
    ("values", "noise", "blur"),
    [
        (0.0 * ROW, 0, 0),
        (48_000 + 0.3 * ROW, 0, 0),
        (0.0 * ROW, 1, 0),
        (0.0 * ROW, 3, 1.5),
        ((ROW - 30) ** 2 / 50, 1, 0),
    ],
)
def test_noise_or_a_regional_field_gives_no_surface(values, noise, blur):
    values = values + ndimage.gaussian_filter(np.random.default_rng(0).normal(0, noise, values.shape), blur)
    found = basement_depth(Grid(values, MESH), MainField(10, 0), boreholes=[Borehole(5000, 5000, 100)])
    assert found.empty and np.isnan(found.read()).all() and not found.left_out.compared.any()


def test_wells_a_pipeline_and_a_body_in_the_cover_do_not_pull_it_up(plain):
    def pole(row, column, below):
        return (1 + ((ROW - row) ** 2 + (COLUMN - column) ** 2) / below**2) ** -1.5

    across = COLUMN - 110 - 0.2 * ROW
    steel = 80 * pole(40, 40, 1) + 30 * pole(120, 60, 1) + 15 * (1 - across**2) / (1 + across**2) ** 2
    found = surface(field() + steel + 40 * pole(80, 50, 2)).read()[0]
    assert ((found - plain[0]) / (DEPTH + HEIGHT))[INNER].min() > -0.3 and np.mean(found < plain[0] - 50) < 0.08


def test_the_error_grows_at_edges_gaps_and_barren_rock(plain):
    typical = np.median(plain[1])
    assert np.median(plain[1][0]) > 1.3 * typical
    values = field().copy()
    values[60:100, 60:100] = values[20, 20] = np.nan
    depth, sd = surface(values).read()
    assert np.isnan(depth[62:98, 62:98]).all() and np.isfinite(depth[20, 20])
    assert np.median(sd[59, 65:95]) > 1.3 * typical
    faded = surface(field() * np.clip((np.hypot(ROW - 80, COLUMN - 80) - 20) / 40, 0, 1) ** 4).read()
    assert faded[1, 80, 80] > 2 * typical


def test_the_error_grows_on_a_coarse_grid(plain):
    values = field()[::4, ::4]
    assert np.median(surface(values, mesh=Mesh.regular(values.shape, 4 * CELL)).read()[1]) > 3 * np.median(plain[1])


def test_the_surface_passes_through_holes_which_correct_it_far_away():
    values = field(exponent=1.0)  # rock far from the assumed texture, which seems too shallow
    free = surface(values).read()
    places = [(20, 25), (25, 70), (60, 20), (55, 60), (40, 42)]
    holes = [Borehole(CELL * column, CELL * row, DEPTH) for row, column in places]
    tied = surface(values, boreholes=[*holes, Borehole(-1e5, 0, 5)])
    depth, sd = tied.read()
    assert [depth[at] for at in places] == pytest.approx([DEPTH] * 5) and max(sd[at] for at in places) < 0.03 * DEPTH
    far = np.s_[110:140, 110:140]
    assert abs(np.median(depth[far]) - DEPTH) < 0.5 * abs(np.median(free[0][far]) - DEPTH)
    assert tied.left_out.compared.tolist() == [True] * 5 + [False]
    without = surface(values, boreholes=holes[1:]).read()[0][places[0]]
    assert tied.left_out.estimated[0] == pytest.approx(without, rel=0.02)
    np.testing.assert_allclose(tied.read(slice(17, 60), slice(23, 71)), [depth[17:60, 23:71], sd[17:60, 23:71]])


def test_a_hole_that_stopped_in_cover_only_pushes_down(plain):
    shallow, deep = (surface(field(), boreholes=[Borehole(8000, 8000, d, False)]).read() for d in (100, 600))
    np.testing.assert_allclose(shallow, plain)
    assert deep[0, 80, 80] >= 600 - 1e-6 and deep[0, 80, 90] > plain[0, 80, 90] + 20 and deep[1, 80, 80] > 20


def test_tops_count_by_their_errors_but_not_from_the_cover(plain):
    def moved(depth, sd):
        found = surface(field(), tops=[Top(8000, 8000, depth, sd, 1)])
        return found.read()[0, 80, 80] - plain[0, 80, 80], found.tops_used

    target = plain[0, 80, 80] + 100
    assert 100 > moved(target, 5)[0] > 5 * moved(target, 400)[0] > 0
    assert moved(10, 2) == (0, 0)


def test_under_a_rough_drape_the_basement_keeps_its_elevation():
    ground = 1000 + 60 * np.sin(ROW / 2.0) * np.sin(COLUMN / 2.5) + 1.5 * (COLUMN - 80)
    below = ground + HEIGHT - 400
    levels = np.arange(475.0, 950, 25)
    stack = np.array([field(level) for level in levels])
    index, share = np.divmod((below - levels[0]) / 25, 1)
    lower, upper = (np.take_along_axis(stack, index.astype(int)[None] + step, 0)[0] for step in (0, 1))
    terrain = Terrain(Grid(ground + HEIGHT, MESH), Grid(ground, MESH))
    elevation = ground - surface(lower + share * (upper - lower), terrain=terrain).read()[0]
    for half in (np.s_[16:-16, 16:80], np.s_[16:-16, 80:-16]):
        assert np.median(elevation[half]) == pytest.approx(400, abs=70)


def test_tiles_leave_no_seam_and_workers_change_nothing(plain, monkeypatch):
    monkeypatch.setattr(energy, "TILE", 80)
    tiled = surface(field()).read()
    np.testing.assert_allclose(tiled[0][INNER], plain[0][INNER], rtol=0.02)
    with open_executor(2) as executor:
        np.testing.assert_array_equal(surface(field(), executor=executor).read(), tiled)


def test_the_wider_stride_of_a_large_grid_gives_the_same_depth(plain, monkeypatch):
    monkeypatch.setattr(nodes, "MOST", 600)
    found = surface(field())
    assert found.nodes.stride == 7 and np.median(found.read()[0]) == pytest.approx(np.median(plain[0]), rel=0.04)


def test_bad_holes_are_refused_and_a_run_cancels():
    with pytest.raises(InputError, match="negative"):
        surface(field(), boreholes=[Borehole(0, 0, -5)])

    def cancel(fraction):
        if fraction > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        surface(field(), progress=cancel)
