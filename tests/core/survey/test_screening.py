"""Faults put into known fields become gaps, and ordinary fields lose nothing."""

import numpy as np
import pytest
from magwavelet.core import Readings
from magwavelet.core.survey import screening
from magwavelet.core.survey.screening import ScreenedCells, screen_line, screen_readings
from scipy import ndimage

X = np.arange(200.0)
EAST, NORTH = np.meshgrid(np.arange(80.0), np.arange(80.0))


def sphere(east, north, depth, inclination=60, peak=300):
    along = north * np.cos(np.radians(inclination)) - depth * np.sin(np.radians(inclination))
    squared = east**2 + north**2 + depth**2
    return peak * depth**3 / 2 * (3 * along**2 / squared - 1) / squared**1.5


def noisy(values, sd=0.5, seed=1):
    return values + np.random.default_rng(seed).normal(0, sd, np.shape(values))


LINE = noisy(1500 * (9 - 0.4 * (X - 100)) / ((X - 100) ** 2 + 100)).round(2)
GRID = noisy(sphere(EAST - 41.3, NORTH - 38.6, 8) + 0.8 * EAST - 20)
CORNER = EAST + 2 * NORTH < 40


def screened(values):
    if values.ndim == 1:
        return screen_line(values)
    cells = ScreenedCells(lambda rows, columns: values[rows, columns].copy(), values.shape)
    return cells[:, :], cells.tally


def assert_gaps(values, faults):
    out, tally = screened(values)
    np.testing.assert_array_equal(out, np.where(faults, np.nan, values))
    assert sum(tally.counts.values()) == np.count_nonzero(faults)
    return tally


@pytest.mark.parametrize("clean", [LINE, GRID], ids=["line", "grid"])
@pytest.mark.parametrize("share", [0.015, 0.3])
@pytest.mark.parametrize(
    ("level", "mark"), [(48500, 0), (48500, 12345.6), (48500, 99999.99), (0, -777), (200, 0), (0, 9999)]
)
def test_scattered_dummies_of_any_value(clean, share, level, mark):
    faults = np.random.default_rng(2).random(clean.shape) < share
    assert_gaps(np.where(faults, mark, clean + level), faults)


@pytest.mark.parametrize("mark", [0, -1, 17, 5000])
@pytest.mark.parametrize("digits", [0, 6])
def test_a_filled_corner_goes_and_true_readings_of_its_value_stay(mark, digits):
    assert_gaps(np.where(CORNER, mark, (GRID + 0.9 * NORTH - 35).round(digits)), CORNER)


def test_a_lost_lock_with_garbage_and_with_more_zeros_than_readings():
    values = LINE + 48500
    values[20:26] = 31000, 72000, 18, 55000, 25000, 61000
    values[40:70] = np.random.default_rng(0).uniform(0, 900, 30)
    values = np.append(values, np.zeros(300))
    assert assert_gaps(values, values != np.resize(LINE + 48500, 500)).counts["dropout"] >= 330


@pytest.mark.parametrize(("clean", "at"), [(LINE, [0, 30, 33, 140, 199]), (GRID, [0, 40, 1000, 1002, 5000, 6399])])
def test_spikes_anywhere(clean, at):
    values = clean.copy()
    values.flat[at] += np.resize([300, -170, 90], len(at))
    assert_gaps(values, values != clean)


def test_dropouts_from_which_the_main_field_was_subtracted():
    faults = (X > 20) & (X < 60)
    assert_gaps(np.where(faults, -48500 - X / 100, LINE), faults)


def test_a_stuck_sensor():
    values = LINE.copy()
    values[85:97] = values[85]
    assert_gaps(values, (X >= 85) & (X < 97))


@pytest.mark.parametrize(
    "clean", [LINE, GRID, LINE.round() + 48500, GRID.round()], ids=["line", "grid", "whole line", "whole grid"]
)
@pytest.mark.parametrize("centile", [97, 90])
def test_a_clipped_peak(clean, centile):
    limit = np.percentile(clean, centile + 2 * (clean.ndim - 1)).round()
    assert assert_gaps(np.minimum(clean, limit), clean >= limit).counts["clipped"]


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(
    ("level", "dummy", "declared"), [(0, -99999, False), (0, -9999, True), (48500, 0, False), (150, 0, False)]
)
def test_dummies_smeared_by_resampling(order, level, dummy, declared):
    def resampled(values):
        kernel = {1: [0.3, 0.7], 3: [-0.0315, 0.2895, 0.8155, -0.0735]}[order]
        return ndimage.correlate1d(ndimage.correlate1d(values, kernel, 0), kernel, 1).astype("f4").astype(float)

    holes = CORNER | ((EAST == 65) & (NORTH == 60))
    values, truth = resampled(np.where(holes, dummy, GRID + level)), resampled(GRID + level)
    out, tally = screened(np.where(declared & (values == dummy), np.nan, values))
    wrong = np.abs(out - truth) > 12
    assert not wrong[ndimage.binary_dilation(CORNER, iterations=9) | (level != 150)].any()
    assert np.isfinite(out[~ndimage.binary_dilation(holes, iterations=7)]).all()
    assert tally.counts["smeared"]


ORDINARY = {
    "crosses zero": GRID,
    "whole numbers": GRID.round(),
    "through -999": (4 * GRID).round() - 999,
    "quiet flat ground": sphere(EAST - 40, NORTH - 40, 4).round(),
    "quiet with flicker": noisy(sphere(EAST - 40, NORTH - 40, 4), 0.15).round(),
    "flat ground as the lowest value": (300 * np.exp(-((EAST - 40) ** 2 + (NORTH - 40) ** 2) / 50)).round(),
    "whole numbers resampled": ndimage.shift(sphere(EAST - 40, NORTH - 40, 4).round(), 0.3, order=1),
    "constant": 0 * GRID + 48500,
    "no noise": sphere(EAST - 39.5, NORTH - 39.5, 5, 90),
    "a dyke along a column": 200 / (1 + (EAST - 40) ** 2),
    "a seam": GRID + 400 * (EAST > 70),
    "enlarged by repeating": np.kron(GRID[30:50, 30:50], np.ones((6, 6))),
    "enlarged linearly": ndimage.zoom(GRID[::4, ::4], (134 / 20, 153 / 20), order=1),
    "white noise": noisy(0 * GRID, 3).round(),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_grids_and_their_rows_lose_nothing(name):
    values = ORDINARY[name]
    for part in (values, values[40], values[:, 41]):
        assert_gaps(part, np.zeros(part.shape, bool))


@pytest.mark.parametrize("sd", [0, 0.5])
@pytest.mark.parametrize("depth", [1.2, 1.5, 2])
def test_the_sharpest_true_peaks_are_kept(depth, sd):
    random = np.random.default_rng(0)
    for inclination, (east, north) in zip([90, 90, 60, 30, 0, 0], [(0, 0), *random.uniform(-0.5, 0.5, (4, 2)), (0, 0)]):
        values = noisy(sphere(EAST[:40, :40] - 20 - east, NORTH[:40, :40] - 20 - north, depth, inclination, 1000), sd)
        for part in (values, values[20], values[:, 20]):
            assert_gaps(part, np.zeros(part.shape, bool))


def test_every_window_sees_the_same_gaps_and_each_is_counted_once(monkeypatch):
    values = np.where(CORNER, -99999, GRID)
    values[[26, 53], [53, 27]] = 900
    whole, tally = screened(values)
    monkeypatch.setattr(screening, "BLOCK", 30)
    heard = []
    cells = ScreenedCells(lambda rows, columns: values[rows, columns].copy(), values.shape, heard.append)
    np.testing.assert_array_equal(cells[20:27, 5:54], whole[20:27, 5:54])
    assert not heard
    np.testing.assert_array_equal(cells[:, :], whole)
    assert [each.counts for each in heard] == [tally.counts] == [{"dummy": CORNER.sum(), "spike": 2}]


def test_a_short_tie_off_level_is_no_burst():
    values = np.concatenate([LINE, LINE[:10] + 500, LINE])
    values[260] = 4000
    line = np.repeat([10, 900, 20], [200, 10, 200])
    kept, tally = screen_readings(Readings(np.arange(410.0), 0 * values, values, line))
    assert tally.kept.tolist() == [*range(260), *range(261, 410)] == kept.east.tolist()
