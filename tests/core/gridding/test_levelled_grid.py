"""Levelling and gridding, against the fields that the lines were flown over."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from closed_form_lines import dipole, fly, sheet
from magwavelet.core import Cancelled, InputError, Readings, grid_lines
from magwavelet.core.survey.readings import filled_along_lines
from scipy.interpolate import griddata

BODY = partial(dipole, depth=200)


def misfit(gridded, field, within=550):
    """The error's sd as a share of the field's, on the grid's own surface."""
    east, north = gridded.grid.mesh.lattice()
    true = field(east, north, 0.0 if gridded.sensor is None else gridded.sensor.read())
    inner = np.hypot(east, north) < within
    return np.std((gridded.grid.read() - true)[inner]) / true[inner].std()


def joined(*parts):
    names = "east", "north", "value", "line", "up"
    return Readings(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def off_level(readings, size, seed=1):
    offsets = np.random.default_rng(seed).normal(0, size, readings.line.max() + 1)[readings.line]
    return replace(readings, value=readings.value + offsets), offsets


@pytest.mark.parametrize(("spacing", "azimuth"), [(100, 0), (100, 115), (1, 40), (4000, 90)])
def test_the_layout_is_measured_and_the_field_recovered_at_any_scale(spacing, azimuth):
    field = partial(dipole, depth=2 * spacing)
    gridded = grid_lines(fly(field, spacing=spacing, azimuth=azimuth, ties=2))
    assert gridded.layout.spacing == pytest.approx(spacing, rel=0.02)
    assert abs((gridded.layout.azimuth - azimuth + 90) % 180 - 90) < 0.5
    assert gridded.grid.mesh.cell == pytest.approx(spacing / 4, rel=0.03)
    assert misfit(gridded, field, 5.5 * spacing) < 0.04  # what the lines miss of so shallow a body


def test_each_reading_counts_at_its_own_height():
    readings = fly(BODY, heights=25)
    assert misfit(grid_lines(readings, level=False), BODY) < 0.04
    assert misfit(grid_lines(replace(readings, up=None), level=False), BODY) > 0.1


def test_the_surface_follows_the_hills_and_not_each_line():
    def hills(east, north):
        return 900 + 0.1 * east + 60 * np.cos(north / 300)

    readings = fly(BODY)
    up = hills(readings.east, readings.north) + 10 * (-1) ** readings.line
    terrain = grid_lines(replace(readings, up=up, ground=up - 80)).terrain()
    east, north = np.mgrid[-500:501:20, -500:501:20]
    assert terrain.known
    assert np.abs(terrain.sensor_at(east, north) - hills(east, north)).max() < 5
    assert terrain.sensor_at(east, north) - terrain.ground_at(east, north) == pytest.approx(80, abs=0.01)


@pytest.mark.parametrize("strike", [25, 50, 140])
def test_an_oblique_dyke_is_no_string_of_beads(strike):
    dyke = partial(sheet, depth=50, strike=strike)
    readings = fly(dyke)
    gridded = grid_lines(readings)
    east, north = gridded.grid.mesh.lattice()
    cubic = griddata((readings.east, readings.north), readings.value, (east, north), "cubic")
    beaded = replace(gridded, grid=replace(gridded.grid, values=cubic))
    assert misfit(gridded, dyke) < min(0.04, misfit(beaded, dyke) / 4)


def test_cells_far_from_the_readings_stay_empty():
    readings = fly(BODY, lines=21)
    gridded = grid_lines(readings.take((np.hypot(readings.east - 400, readings.north) > 350) & (readings.line != 4)))
    east, north = gridded.grid.mesh.lattice()
    empty, from_hole = np.isnan(gridded.grid.read()), np.hypot(east - 400, north)
    assert empty[from_hole < 280].all()
    assert not empty[(from_hole > 400) & (np.maximum(abs(east), abs(north)) < 990)].any()


@pytest.mark.parametrize(("ties", "left"), [(3, 0.1), (0, 0.25)])
def test_level_errors_are_removed(ties, left):
    clean = fly(partial(dipole, depth=300, peak=100), lines=21, ties=ties)
    readings, offsets = off_level(clean, 5)
    gridded = grid_lines(readings)
    assert gridded.readings.value == pytest.approx(readings.value + gridded.correction)
    before, after = (errors.reshape(21 + ties, -1).mean(axis=1) for errors in (offsets, offsets + gridded.correction))
    if ties:
        assert after.std() < left * before.std()
    assert np.diff(after[:21], 2).std() < left * np.diff(before[:21], 2).std()
    assert not grid_lines(readings, level=False).correction.any()


@pytest.mark.parametrize("ties", [0, 3])
def test_a_level_survey_stays_as_it_is(ties):
    assert np.abs(grid_lines(fly(BODY, ties=ties)).correction).max() < 0.5


def test_a_tie_that_is_off_level_moves_alone():
    readings = fly(BODY, ties=3)
    error = 40.0 * (readings.line == 100)
    gridded = grid_lines(replace(readings, value=readings.value + error))
    assert np.abs(gridded.correction + error).max() < 1


def test_a_bad_tie_does_not_stripe_level_lines():
    readings = fly(BODY, ties=1)
    error = 20 * np.sin(readings.east / 70) * (readings.line == 100)
    gridded = grid_lines(replace(readings, value=readings.value + error))
    assert np.abs(gridded.correction[readings.line < 100]).max() < 1.5


@pytest.mark.parametrize("ties", [0, 2])
def test_a_bad_stretch_is_mended(ties):
    readings = fly(BODY, lines=25, ties=ties)
    error = 80.0 * ((readings.line == 4) & (np.abs(readings.north - 200) < 600))
    gridded = grid_lines(replace(readings, value=readings.value + error))
    assert np.median(gridded.correction[error > 0]) == pytest.approx(-80, abs=2)
    assert np.abs(gridded.correction[readings.line != 4]).max() < 2


@pytest.mark.parametrize(("strike", "ties"), [(0, 3), (6, 0)])
def test_a_dyke_along_the_lines_is_kept_if_ties_show_it_or_it_leaves_its_line(strike, ties):
    assert np.abs(grid_lines(fly(partial(sheet, depth=60, strike=strike), ties=ties)).correction).max() < 3


def test_unnumbered_lines_with_their_turns():
    readings, parts = fly(BODY), []
    for number in range(15):
        line = readings.take(readings.line == number)
        turn = (
            line.east[-1]
            + 50
            + 1j * line.north[-1]
            - 50 * np.exp(-1j * np.sign(line.north[-1]) * np.arange(1, 15) * np.pi / 15)
        )
        zeros = np.zeros(len(turn))
        parts += [line, Readings(turn.real, turn.imag, BODY(turn.real, turn.imag, 0), zeros, zeros)]
    flight = joined(*parts)
    gridded = grid_lines(replace(flight, line=np.zeros(len(flight), int)))
    assert gridded.layout.spacing == pytest.approx(100, rel=0.03)
    assert misfit(gridded, BODY) < 0.025


@pytest.mark.parametrize("renumbered", [0, 50])
def test_repeated_lines(renumbered):
    first, again = fly(BODY), fly(BODY, seed=1)
    again = replace(again, value=again.value + 6 * (again.line % 3 == 0), line=again.line + renumbered)
    gridded = grid_lines(joined(first, again))
    assert gridded.layout.spacing == pytest.approx(100, rel=0.03)
    assert misfit(gridded, BODY) < 0.03


@pytest.mark.parametrize("numbered", [True, False])
def test_rows_in_any_order(numbered):
    readings = fly(BODY)
    readings = readings.take(np.random.default_rng(0).permutation(len(readings)))
    gridded = grid_lines(readings if numbered else replace(readings, line=0 * readings.line))
    assert gridded.layout.spacing == pytest.approx(100, rel=0.1)
    assert misfit(gridded, BODY) < 0.025


def test_long_pauses_at_the_starts_of_the_lines():
    readings = fly(BODY, lines=9)
    each = np.arange(len(readings))
    gridded = grid_lines(readings.take(np.repeat(each, np.where(each % 90, 1, 300))))
    assert gridded.layout.step == pytest.approx(9, abs=0.2)
    assert misfit(gridded, BODY, 350) < 0.025


def test_scattered_stations():
    east, north = np.random.default_rng(0).uniform(-700, 700, (2, 600))
    gridded = grid_lines(Readings(east, north, BODY(east, north, 0), np.zeros(600, int)))
    assert gridded.layout.azimuth is None
    assert misfit(gridded, BODY) < 0.04


def test_a_walked_survey_with_scattered_positions():
    field = partial(dipole, depth=4)
    readings = fly(field, spacing=2, lines=21)
    east, north = np.random.default_rng(0).normal(0, 0.2, (2, len(readings)))
    gridded = grid_lines(replace(readings, east=readings.east + east, north=readings.north + north))
    assert gridded.layout.spacing == pytest.approx(2, rel=0.05)
    assert misfit(gridded, field, 15) < 0.18  # cubic interpolation leaves 0.23


@pytest.mark.parametrize("level", [0.0, 52_000.0])
def test_a_flat_survey_gives_a_flat_grid(level):
    readings = fly(BODY, lines=5)
    values = grid_lines(replace(readings, value=level + 0 * readings.value)).grid.read()
    assert np.nanmin(values) == np.nanmax(values) == level


@pytest.mark.parametrize("passes", [1, 2, 4])
def test_one_line_is_refused_however_often_it_was_flown(passes):
    north, line = np.tile(np.arange(0, 3000, 10.0), passes), np.repeat(np.arange(passes), 300)
    east = 0.3 * north + 5 * np.sin(north / (150 + 40 * line) + line)
    with pytest.raises(InputError, match=r"single line.*Interpret profiles"):
        grid_lines(Readings(east, north, np.sin(north / 99), line))


def test_bad_arguments_are_named():
    readings = fly(BODY, lines=5)
    with pytest.raises(InputError, match="at least 12"):
        grid_lines(readings.take(np.arange(5)))
    with pytest.raises(InputError, match="larger cells"):
        grid_lines(readings, cell=0.001)
    with pytest.raises(InputError, match="lack"):
        grid_lines(replace(readings, up=np.where(readings.line == 2, np.nan, 0)))


def test_progress_rises_and_cancels():
    steps = []

    def progress(fraction):
        steps.append(fraction)
        if fraction > 0.9:
            raise Cancelled

    with pytest.raises(Cancelled):
        grid_lines(fly(BODY, ties=2), progress=progress)
    assert np.diff(steps).min() > -1e-9
    assert np.diff(steps).max() < 0.3


def test_missing_heights_come_from_the_line_or_the_nearest_one():
    readings = fly(BODY, lines=5)
    true = 300 + 0.1 * readings.north
    gaps = (readings.line == 2) | (np.abs(readings.north - 50) < 60)
    filled = filled_along_lines(np.where(gaps, np.nan, true), readings)
    assert filled[readings.line != 2] == pytest.approx(true[readings.line != 2])
    assert np.abs(filled - true).max() < 7
