"""Tracks whose true positions and lengths are known."""

import numpy as np
import pytest
from magwavelet.core import Readings
from magwavelet.core.survey.positions import lost_fixes, sensors_of, steadied, stray_fixes, tidy_readings
from scipy import signal

ALONG = np.arange(600.0)
UTM = 500_000 + 5_300_000j


def length(points):
    return np.abs(np.diff(points)).sum()


def scatter(size, sd, memory=0.0):
    white = np.random.default_rng(3).normal(0, sd * np.sqrt(1 - memory**2), (size, 2)) @ [1, 1j]
    return signal.lfilter([1], [1, -memory], white)


def rows_of(mask):
    return np.flatnonzero(mask).tolist()


@pytest.mark.parametrize("origin", [UTM, 15.2 + 47.6j, -0.5 + 0.3j])
@pytest.mark.parametrize("rows", [[57], [0, 1, 2, 3, 4, 5], list(range(100, 500))])
def test_zeros_for_no_fix(origin, rows):
    points = origin + ALONG * (1j if origin == UTM else 1e-5j)
    points[rows] = 0
    assert rows_of(lost_fixes(points.real, points.imag)) == rows


def test_one_zero_coordinate_and_a_lost_sign():
    x, y = np.full(600, 15.2), 47.6 + 1e-5 * ALONG
    x[10:30], y[300], x[400] = 0, -y[300], np.nan
    assert rows_of(lost_fixes(x, y)) == [*range(10, 30), 300, 400]


def test_a_local_grid_keeps_its_origin_and_a_survey_its_far_block():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(0, 50.0, 10), ALONG[:40], indexing="ij"))
    assert not lost_fixes(x, y).any()
    assert not lost_fixes(np.append(x, x[:12] + 9e4) + 5e5, np.append(y, y[:12]) + 6e6).any()


@pytest.mark.parametrize("rows", [[57], [0], [599], [200, 201, 202], list(range(300, 340)), [10, 12, 400]])
@pytest.mark.parametrize("offset", [12, 900 + 300j])
def test_stray_fixes(rows, offset):
    points = UTM + 0.2j * ALONG + scatter(600, 0.02)
    points[rows] += offset
    assert rows_of(stray_fixes(points)) == rows


def test_a_stalled_receiver():
    points = UTM + 1j * ALONG
    points[200:230] = points[200]
    assert rows_of(stray_fixes(points)) == list(range(201, 230))


ORDINARY = {
    "straight": 1j * ALONG,
    "winding": 1j * ALONG + 12 * np.sin(ALONG / 9),
    "corners": np.cumsum(np.repeat([1, 1j, -1, 1j, 1], 12)),
    "gaps": 1j * np.delete(ALONG, np.r_[1:40, 100:300, 301:330, 560:599]),
    "uneven stations": 1j * np.cumsum(np.random.default_rng(0).uniform(0.5, 4, 200)),
    "three readings at each station": np.repeat(1j * ALONG[:60], 3),
    "rounded": (1.4 * ALONG).round() + 1j * (7.9 * ALONG).round(),
    "there and back": np.append(1j * ALONG, 5 + 1j * ALONG[::-1]),
    "in no order": 1j * np.random.default_rng(0).permutation(ALONG),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_tracks_are_left_alone(name):
    points = UTM + ORDINARY[name]
    readings, tally = tidy_readings(Readings(points.real, points.imag, points.real, np.ones(points.size, int)))
    np.testing.assert_allclose(readings.east + 1j * readings.north, points, rtol=0, atol=0.8 * (name == "rounded"))
    assert set(readings.line) == {1}
    assert set(tally.counts) <= ({"scattered"} if name == "rounded" else set())


@pytest.mark.parametrize(
    ("step", "sd", "memory"), [(0.1, 0.1, 0), (0.1, 0.5, 0), (1, 0.3, 0), (0.2, 0.3, 0.8), (2, 2, 0)]
)
@pytest.mark.parametrize("bend", [0, 20])
def test_scatter_is_not_distance(step, sd, memory, bend):
    truth = step * (1j * ALONG + bend * np.sin(ALONG / 60))
    assert length(steadied(UTM + truth + scatter(600, sd, memory))) == pytest.approx(length(truth), rel=0.03)


def test_a_pause_adds_no_length():
    truth = 0.1j * np.insert(ALONG, 300, np.full(300, 300))
    assert length(steadied(truth + scatter(900, 0.1))) == pytest.approx(length(truth), rel=0.02)


def test_uneven_stations_keep_their_places_along_the_line():
    along = np.cumsum(np.random.default_rng(0).uniform(1, 9, 150))
    points = steadied(1j * along + scatter(150, 0.5).real)
    assert np.abs(points.imag - along).max() < 0.3
    assert points.real.std() < 0.35


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize("step", [0.05, 0.25, 3])
def test_sensors_in_turn_are_told_apart_even_where_a_row_is_missing(count, step):
    points = np.delete((1j * step * ALONG[:, None] - np.arange(count)).ravel(), 401) * np.exp(0.6j)
    truth = np.delete(np.tile(np.arange(count), 600), 401)
    assert np.mean(sensors_of(UTM + points + scatter(points.size, 0.01)) == truth) > 0.995


def test_each_sensor_becomes_a_line():
    points = UTM + (0.25j * ALONG[:, None] + [0.5, -0.5]).ravel()
    points[7] = 0
    readings, tally = tidy_readings(Readings(points.real, points.imag, points.real, np.full(1200, 4)))
    assert set(zip(readings.east - UTM.real, readings.line)) == {(0.5, 4), (-0.5, 5)}
    assert tally.counts == {"lost": 1, "interleaved": 1}
