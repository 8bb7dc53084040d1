import numpy as np
import pytest
from magwavelet.core import Body, Grid, MainField, Mesh, Settings, Terrain, forward_model, interpret_grid
from magwavelet.core.shapes.forward import field_at
from magwavelet.core.survey.field import unit_vector
from scipy import ndimage

MESH, FIELD = Mesh.regular((120, 130), (50, -50)), MainField(12, -8)


def mountains(clearance=70):
    rough = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=MESH.shape), 7)
    ground = 900 + 110 * rough / rough.std()
    sensor = ndimage.gaussian_filter(ndimage.maximum_filter(ground, 7), 2) + clearance
    return Terrain(Grid(sensor, MESH), Grid(ground, MESH))


def test_a_dipping_block_under_mountains_is_the_sum_of_its_dipoles():
    terrain = mountains()
    row, column = np.unravel_index(terrain.ground.values[20:-20, 20:-20].argmax(), (80, 90))
    east, north = MESH.position(column + 20, row + 20)
    body = Body("block", east, north, 60, 120, 80, 100, 90, 60, 3, -30, 50)
    top, (x, y), up = terrain.ground_at(east, north) - 60, MESH.lattice(), terrain.sensor.values
    assert (up < top - 100).any()  # some stations lie below its base
    expected, cells = 0, (np.arange(8) + 0.5) / 8
    for a, b, c in np.array(np.meshgrid(cells - 0.5, cells - 0.5, cells)).reshape(3, -1).T:
        r = np.array([x - east - 120 * a, y - north + 80 * b + 100 * c / np.tan(np.radians(60)), top - 100 * c - up])
        m, f, size = body.vector * body.volume / 512, unit_vector(12, -8), np.linalg.norm(r, axis=0)
        expected += 100 * (3 * np.tensordot(m, r, 1) * np.tensordot(f, r, 1) / size**5 - m @ f / size**3)
    model = forward_model([body], MESH, FIELD, terrain=terrain)
    np.testing.assert_allclose(model, expected, atol=2e-3 * np.abs(expected).max())


@pytest.mark.parametrize(("top", "error"), [(40, 5e-4), (1500, 3e-3)])
def test_nested_lattices_follow_an_uneven_sensor(top, error):
    terrain, bodies = mountains(), [Body("block", 3000, -2500, top, 700, 300, 500, 20, 90, 2, 40, 10)]
    exact = field_at(bodies, MESH, FIELD, *MESH.lattice(), terrain=terrain)
    model = forward_model(bodies, MESH, FIELD, terrain=terrain)
    np.testing.assert_allclose(model, exact, atol=error * np.abs(exact).max())


def test_depth_is_below_the_ground_over_the_body():
    terrain, body = mountains(), Body("block", 3200, -2900, 140, 500, 300, 300, 30, 90, 2, -40, 60)
    values = forward_model([body], MESH, FIELD, terrain=terrain) + np.random.default_rng(0).normal(0, 0.1, MESH.shape)
    (source,) = interpret_grid(Grid(values, MESH), FIELD, Settings(), terrain=terrain)
    assert source.depth == pytest.approx(140, abs=3)
    assert source.elevation == pytest.approx(terrain.ground_at(3200, -2900) - 140, abs=3)


def test_a_part_of_the_terrain_agrees_with_the_whole_and_fills_its_gaps():
    terrain = mountains()
    terrain.ground.values[40, 50] = np.nan
    window = MESH.window(slice(30, 60), slice(45, 70))
    part = terrain.around(window).ground_at(*window.lattice())
    np.testing.assert_allclose(part, terrain.ground_at(*window.lattice()))
    assert part[10, 5] in terrain.ground.values[39:42, 49:52]
