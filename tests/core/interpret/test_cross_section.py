"""Sections through a map's bodies, against plane geometry."""

from dataclasses import replace

import numpy as np
import pytest
from magwavelet.core import Body, Grid, MainField, Mesh, Profile, Source, Stretch, Terrain
from magwavelet.core.interpret.cross_section import cross_section
from magwavelet.core.shapes.geometry import area
from magwavelet.core.shapes.solid import Survey
from magwavelet.core.shapes.spine import along

MESH = Mesh.regular((81, 81), 100.0, origin=(-4000, -4000))
X = np.arange(-3000.0, 3001, 50)


def section(body, values=0 * X, north=0.0, terrain=None, **fields):
    """Along a line that runs east, with distance zero at east zero."""
    heights = {"up": terrain.sensor_at(X, 0 * X), "ground": terrain.ground_at(X, 0 * X)} if terrain else {}
    source = Source(body.east, body.north, body.shape, body.depth, 5.0, 100.0, "good", body=body, **fields)
    survey = Survey(MESH, MainField(90, 0), 80.0, terrain)
    return cross_section(Profile(X, values, **heights).flown(80), X + 1j * north, [source], survey)


def area_of(met):
    return sum(abs(area(cut @ [1, 1j])) for cut in met.cuts)


def test_a_dyke_thinner_than_a_step_has_its_apparent_width_and_dip():
    (met,) = section(Body("dyke", 20, 0, 120, 9000, 4, 600, 60, 45)).sources
    (cut,) = met.cuts
    assert (met.distance, met.depth, met.beside) == pytest.approx((20, 120, 0), abs=0.01)
    assert area_of(met) == pytest.approx(8 * 600, rel=1e-3)
    assert (cut[:, 0].max(), cut[:, 1].min(), cut[:, 1].max()) == pytest.approx((1224, -800, -200), abs=0.1)


def test_a_contact_is_met_where_its_face_crosses():
    (met,) = section(Body("contact", 0, 1000, 90, 9000, 0, 800, 45)).sources
    assert (met.distance, met.beside, np.ptp(met.cuts[0][:, 1])) == pytest.approx((-1000, 0, 800), abs=0.1)


def test_a_line_across_both_arms_of_a_stock_cuts_it_twice():
    outline = ((-900, -900), (900, -900), (900, 500), (400, 500), (400, -400), (-600, -400), (-600, 500), (-900, 500))
    met = section(Body("stock", 0, 0, 60, 1400, 1800, 1000, outline=outline)).sources
    assert sorted((round(each.distance), round(area_of(each) / 1000)) for each in met) == [(-750, 300), (650, 500)]


def test_a_sphere_has_an_outline_only_if_its_size_is_known_and_is_shown_only_if_near():
    sphere = Body("sphere", 500, 0, 200, 400, 400, 400)
    (sized,), (unsized,) = (section(sphere, north=120, size_along=size).sources for size in (400.0, None))
    assert area_of(sized) == pytest.approx(np.pi * (200**2 - 120**2), rel=0.03)
    assert (unsized.cuts, unsized.distance, unsized.beside) == ((), 500, pytest.approx(120))
    assert section(sphere, north=700).sources == ()


def test_a_bent_dyke_has_the_values_of_the_stretch_at_each_crossing():
    points = np.array([(-2000, -1500), (0, 0), (1000, 1000), (2600, -600.0)])
    body = along(Body("dyke", 0, 0, 100, 6000, 20, 900), points)
    body = replace(body, parts=(*body.parts[:2], replace(body.parts[2], top=170)))
    lines = [tuple(map(tuple, points[at : at + 2])) for at in range(3)]
    stretches = tuple(Stretch(line, 0, "dyke", top, 9, 50, "fair") for line, top in zip(lines, (100, 100, 170)))
    for given, quality in (((), "good"), (stretches, "fair")):
        first, second = sorted(section(body, stretches=given).sources, key=lambda met: met.distance)
        assert (first.depth, first.quality, second.depth, second.quality) == (100, "good", 170, quality)
        assert (first.distance, second.distance) == pytest.approx((0, 2000), abs=15)


def test_over_hills_the_curve_is_the_dipoles_and_the_body_lies_under_its_own_ground():
    east = MESH.lattice()[0]
    terrain = Terrain(Grid(1000 + 150 * np.sin(east / 700), MESH), Grid(700 + east / 20, MESH))
    sphere = Body("sphere", 1000, 0, 150, 100, 100, 100, magnetization=50)
    below = terrain.sensor_at(X, 0 * X) - 550
    field = 100 * 50 * sphere.volume * (2 * below**2 - (X - 1000) ** 2) / (below**2 + (X - 1000) ** 2) ** 2.5
    result = section(sphere, 5e4 + field + X / 100, terrain=terrain)
    assert result.sources[0].elevation == pytest.approx(550)
    assert result.fitted == pytest.approx(result.profile.values, abs=1e-6)
    assert result.regional - result.regional[0] == pytest.approx((X - X[0]) / 100, abs=1e-6)
