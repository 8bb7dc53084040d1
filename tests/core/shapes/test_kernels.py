"""The forward fields against physics."""

from dataclasses import replace

import numpy as np
import pytest
from magwavelet.core import Body, InputError, MainField, Mesh, forward_model
from magwavelet.core.shapes.box import Box
from magwavelet.core.shapes.contact import Face
from magwavelet.core.shapes.forward import field_at
from magwavelet.core.shapes.geometry import Geometry
from magwavelet.core.shapes.shape import circle
from magwavelet.core.shapes.sphere import Dipole
from magwavelet.core.shapes.stock import Prism
from magwavelet.core.survey.field import unit_vector

MESH = Mesh.regular((41, 41), 50.0, origin=(-1000, -1000))
FIELD = MainField(25, -12)
DYKE = Body("dyke", 40, -30, 150, 700, 120, 400, 33, 55, 2.0, -40, 110)
SPHERE = Body("sphere", 40, -30, 150, 200, 200, 200, 0, 90, 2.0, -40, 110)
CONTACT = Body("contact", 40, -30, 150, 900, 0, 500, 200, 90, 2.0, -40, 110)
CROOK = ((-300, -200), (300, -200), (300, 0), (-100, 0), (-100, 400), (-300, 400))
STOCK = Body("stock", 40, -30, 150, 600, 600, 400, 33, 90, 2.0, -40, 110, outline=CROOK)


def anomaly(bodies, height=0.0, east=0.0, north=0.0):
    x, y = MESH.lattice()
    return field_at(bodies, MESH, FIELD, x + east, y + north, sensor_height=height)


def dipoles(points, moment):
    """The textbook dipole, summed over points given as east, north and depth."""
    x, y = MESH.lattice()
    r = np.stack([x, y, 0 * x], -1)[:, :, None] - points
    size, f = np.linalg.norm(r, axis=-1), unit_vector(FIELD.inclination, FIELD.declination)
    return (100 * (3 * (r @ moment) * (r @ f) / size**5 - moment @ f / size**3)).sum(-1)


def test_sphere_is_a_dipole():
    expected = dipoles(np.array([[40, -30, 250]]), SPHERE.vector * 4 / 3 * np.pi * 100**3)
    np.testing.assert_allclose(anomaly([SPHERE]), expected, atol=1e-9)


@pytest.mark.parametrize("dip", [90, 55, 20, 130])
def test_box_is_the_integral_of_its_dipoles(dip):
    body = replace(DYKE, dip=dip)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    strike, expected = np.radians(body.strike), 0
    for (a, wa), (b, wb), (c, wc) in (
        np.stack(np.meshgrid(*[range(3)] * 3), -1).reshape(-1, 3, 1).choose(np.column_stack([nodes, weights]))
    ):
        cells = np.meshgrid(
            (np.arange(8) + (a + 1) / 2) / 8, (np.arange(2) + (b + 1) / 2) / 2, (np.arange(12) + (c + 1) / 2) / 12
        )
        along, across, down = (cell.ravel() for cell in cells)
        along, down = (along - 0.5) * body.length, down * body.height
        across = (across - 0.5) * body.width + down / np.tan(np.radians(dip))
        east = body.east + along * np.sin(strike) + across * np.cos(strike)
        north = body.north + along * np.cos(strike) - across * np.sin(strike)
        points = np.column_stack([east, north, body.top + down])
        expected += dipoles(points, body.vector * body.volume / len(points) * wa * wb * wc / 8)
    np.testing.assert_allclose(anomaly([body]), expected, atol=2e-4 * np.abs(expected).max())


def test_small_cube_tends_to_a_dipole():
    cube = Body("block", 0, 0, 495, 10, 10, 10, 20, 90, 3.0, 10, 60)
    expected = dipoles(np.array([[0, 0, 500]]), cube.vector * 1000)
    np.testing.assert_allclose(anomaly([cube]), expected, atol=1e-6 * np.abs(expected).max())


def test_box_is_the_sum_of_its_parts():
    shift = 100 / np.tan(np.radians(DYKE.dip))
    across = np.radians(DYKE.strike + 90)
    lower = replace(DYKE, top=250, height=300, east=40 + shift * np.sin(across), north=-30 + shift * np.cos(across))
    np.testing.assert_allclose(anomaly([replace(DYKE, height=100), lower]), anomaly([DYKE]), atol=1e-9)


@pytest.mark.parametrize("outline", [CROOK, CROOK[::-1], (*CROOK, CROOK[0])], ids=["left", "right", "closed"])
def test_a_crooked_stock_is_two_blocks(outline):
    stock, block = replace(STOCK, outline=outline), replace(STOCK, shape="block", strike=0, outline=())
    blocks = [replace(block, north=-130, length=200), replace(block, east=-160, north=170, length=400, width=200)]
    np.testing.assert_allclose(anomaly([stock]), anomaly(blocks), atol=1e-8)
    assert stock.volume == pytest.approx(sum(b.volume for b in blocks))


def test_distance_from_an_outline():
    g = Geometry(0, 0, 1, 2, 2, outline=tuple(complex(north, east) for east, north in CROOK))
    assert g.distance([0, -200, 0, 330, -400], [-100, 300, 300, 40, 0]) == pytest.approx([0, 0, 100, 50, 100])


def test_a_stock_s_slopes_are_near_its_differences():
    rng = np.random.default_rng(1)
    x, y = rng.uniform(-8, 8, (2, 300))
    start, c = np.array([0, 0, 1.3, 7.0, 5.0, 3.0, 0.2, -0.1, 0.05, 0.1]), rng.normal(size=5)

    def kernel(p):
        return Prism(x - p[0], y - p[1], p[2], Geometry(*p[:6], 0, 0, tuple(circle(96)), tuple(p[6:])))

    for slope, step in zip(kernel(start).slopes(c), 1e-5 * np.eye(start.size)):
        expected = c @ (kernel(start + step).terms - kernel(start - step).terms) / 2e-5
        np.testing.assert_allclose(slope, expected, atol=0.02 * np.abs(expected).max())


@pytest.mark.parametrize("body", [SPHERE, DYKE, CONTACT, STOCK], ids=lambda body: body.shape)
def test_laplace(body):
    middle = anomaly([body], 10)
    vertical = anomaly([body], 11) + anomaly([body], 9) - 2 * middle
    around = sum(anomaly([body], 10, *step) for step in ((1, 0), (-1, 0), (0, 1), (0, -1))) - 4 * middle
    assert np.abs(around + vertical).max() < 1e-3 * np.abs(vertical).max()


def test_long_contact_is_the_edge_of_a_wide_slab():
    contact = replace(CONTACT, length=4e6, strike=0)
    slab = replace(contact, shape="plate", width=2e6, east=40 + 1e6)
    np.testing.assert_allclose(anomaly([contact]), anomaly([slab]), atol=1e-3 * np.abs(anomaly([slab])).max())


@pytest.mark.parametrize(("kind", "cot"), [(Dipole, 0), (Box, 0), (Box, 0.8), (Box, -1.5), (Face, 0)])
def test_slopes_match_differences(kind, cot):
    rng = np.random.default_rng(1)
    x, y = rng.uniform(-8, 8, (2, 300))
    start = np.array([0, 0, 1.3, 5.0, 2.0, 3.0])

    def kernel(p):
        return kind(x - p[0], y - p[1], p[2], Geometry(*p, 0, cot))

    c = rng.normal(size=len(kernel(start).terms))
    expected = [c @ (kernel(start + step).terms - kernel(start - step).terms) / 2e-5 for step in 1e-5 * np.eye(6)]
    np.testing.assert_allclose(kernel(start).slopes(c), expected, atol=1e-6)


@pytest.mark.parametrize("body", [SPHERE, DYKE, CONTACT, STOCK, replace(DYKE, dip=15, height=3000, east=-4000)])
def test_nested_lattices_match_the_direct_sum(body):
    mesh = Mesh.regular((301, 420), (40.0, -30.0), origin=(-7000, 5000))
    direct = field_at([body], mesh, FIELD, *mesh.lattice())
    np.testing.assert_allclose(forward_model([body], mesh, FIELD), direct, atol=5e-5 * np.abs(direct).max())


def test_a_turned_and_stretched_plane_gives_the_same_field():
    turn = np.radians(30)

    def locate(column, row):
        east, north = MESH.position(column, row) * 1.2
        x, y = east * np.cos(turn) + north * np.sin(turn), north * np.cos(turn) - east * np.sin(turn)
        return x, y, np.full_like(x, 1.2), np.full_like(x, 30)

    body = replace(DYKE, east=0, north=0)
    turned = forward_model([body], Mesh.curved(MESH.shape, locate), FIELD, sensor_height=80)
    np.testing.assert_allclose(turned, anomaly([body], 80), atol=1e-6)


def test_a_body_above_the_sensor_is_refused():
    with pytest.raises(InputError, match="above the sensor"):
        anomaly([replace(DYKE, top=-60)], 50)
