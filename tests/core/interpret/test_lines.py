"""Bodies from readings along lines, against the closed form of a sphere."""

from dataclasses import replace

import numpy as np
import pytest
from magwavelet.core import InputError, Readings, Settings, Start, fit_bodies_to_lines, grid_lines, interpret_lines
from magwavelet.core.fit.noise import whitener
from magwavelet.core.interpret import lines
from magwavelet.core.interpret.scene import Scene
from magwavelet.core.shapes.geometry import Geometry
from magwavelet.core.shapes.solid import Survey
from scipy import signal
from synthetic_lines import CLEARANCE, FIELD, dipole, flown, sphere

SPHERE = sphere(0, 0, 70)  # midway between two lines
COMPACT = Settings(shapes=("sphere", "block"))


@pytest.fixture(scope="module")
def gridded():
    return grid_lines(flown([SPHERE], half=1050))


def assert_found(sources, body, within=0.02, size=1.0):
    (source,) = sources
    below = body.depth + CLEARANCE * size
    assert source.shape == "sphere" and abs(source.depth - body.depth) < min(within * below, 3 * source.depth_sd)
    assert np.hypot(source.east - body.east, source.north - body.north) < 2 * within * below


def test_a_sphere_between_two_lines_is_fixed_by_the_readings(gridded):
    sources = interpret_lines(gridded, FIELD)
    assert_found(sources, SPHERE)
    assert sources[0].elevation == pytest.approx(-sources[0].depth)


def test_a_walked_survey_with_halts_a_hundred_metres_across():
    body = sphere(100, -200, 120, size=0.04)
    r = flown([body], half=1200, size=0.04, offsets=0.5)
    halts = np.repeat(np.arange(len(r)), np.where(np.arange(len(r)) % 97, 1, 40))
    assert_found(interpret_lines(r.take(halts), FIELD, COMPACT), body, size=0.04)


def test_scattered_stations_in_any_order():
    body, rng = sphere(0, 0, 150), np.random.default_rng(1)
    east, north = rng.uniform(-900, 900, (2, 900))
    value = dipole(body, east, north, CLEARANCE) + rng.normal(0, 0.2, east.size)
    stations = Readings(east, north, value, np.zeros(east.size, int))
    assert_found(interpret_lines(stations, FIELD, replace(COMPACT, sensor_height=CLEARANCE)), body)


def test_noise_and_level_errors_are_no_sources():
    assert interpret_lines(flown([]), FIELD) == []


def test_a_bare_point_is_fitted_to_the_readings(gridded):
    assert_found(fit_bodies_to_lines(gridded, FIELD, [Start(40, -50)], COMPACT), SPHERE)


def test_the_published_method_is_refused(gridded):
    with pytest.raises(InputError, match="needs a grid"):
        interpret_lines(gridded, FIELD, Settings(method="published"))


@pytest.mark.parametrize(("direct", "tolerance"), [(np.inf, 1e-9), (0, 2e-3)])
def test_the_field_at_the_readings_is_that_of_their_own_heights(gridded, monkeypatch, direct, tolerance):
    monkeypatch.setattr(lines, "DIRECT", direct)
    monkeypatch.setattr(lines, "BLOCK", 40)
    r, bodies = gridded.readings, [SPHERE, sphere(500, 300, 20), sphere(-300, 400, 600)]
    true = sum(dipole(body, r.east, r.north, r.up) for body in bodies)
    model = lines.anomaly_at(bodies, Survey(gridded.grid.mesh, FIELD, 0.0, gridded.terrain()), r)
    assert np.abs(model - true).max() < tolerance * np.abs(true).max()


def test_a_tile_and_its_scene_take_a_body_out_of_the_readings(gridded):
    level = lines.lines_level(gridded, FIELD, Settings())
    tile, solids = level.tile(level.cores()[0]), level.survey.solids([SPHERE])
    scene, stripped = Scene.of(tile, lambda: None), Scene.of(tile.less(solids, lambda: None), lambda: None)
    before = scene.readings.residual().value
    scene.subtract(solids)
    left = scene.readings.residual()
    plane = np.column_stack([np.ones(len(left)), left.east, left.north])  # each scene takes out its own
    apart = left.value - stripped.readings.residual().value
    assert np.abs(apart - plane @ np.linalg.lstsq(plane, apart, rcond=None)[0]).max() < 0.02
    assert np.abs(np.diff(left.value)[np.diff(left.line) == 0]).max() < 1.5 < np.abs(np.diff(before)).max() / 5
    scene.subtract([], solids)
    np.testing.assert_allclose(scene.readings.residual().value, before, atol=1e-9)


def test_red_noise_with_level_errors_is_whitened_along_the_lines(gridded):
    level, rng = lines.lines_level(gridded, FIELD, Settings()), np.random.default_rng(2)
    window = Scene.of(level.tile(level.cores()[0]), lambda: None).window([Geometry(0, 0, 200)])
    line, earlier = window.pattern.lines, window.pattern.neighbours()[:, 0]
    noise = signal.lfilter([1], [1, -0.8], rng.normal(size=line.size)) + 30 * rng.normal(size=line.size)[line]
    white = whitener(window, noise, 0.0)(noise[None])[:, 0]
    assert 0.8 < white.std() < 1.2
    assert abs(np.corrcoef(white[earlier >= 0], white[earlier[earlier >= 0]])[0, 1]) < 0.2
