"""Lines derived from tracks whose true lines are known."""

import numpy as np
import pytest
from magwavelet.core.formats.survey import read_survey
from magwavelet.core.formats.tracks import derive_lines


def survey(lines, readings, spacing, *, both_ways=True):
    """Positions one step apart along each line, and the line of each."""
    along = np.arange(float(readings))
    track = [line * spacing + 1j * along[:: -1 if both_ways and line % 2 else 1] for line in range(lines)]
    return np.concatenate(track), np.repeat(np.arange(1, lines + 1), readings)


def derived(track):
    return derive_lines(track.real, track.imag)


@pytest.mark.parametrize("both_ways", [True, False])
@pytest.mark.parametrize("spacing", [1, 2, 4, 30])
def test_parallel_lines_at_any_heading(spacing, both_ways):
    random = np.random.default_rng(spacing)
    for _ in range(10):
        track, truth = survey(random.integers(2, 9), random.integers(12, 900), spacing, both_ways=both_ways)
        track = (track + random.normal(0, 0.02, (len(track), 2)) @ [1, 1j]) * 7 * np.exp(1j * random.uniform(0, 7))
        np.testing.assert_array_equal(derived(track), truth)


def test_gaps_repeats_bad_fixes_and_wander_do_not_split_a_line():
    along = np.arange(9000.0)
    track = 1j * along + 12 * np.sin(along / 90)
    track[700] += 40
    track = np.repeat(np.delete(track, np.s_[3000:3400]), 3)
    assert set(derived(track)) == {1}


@pytest.mark.parametrize("leap", [-300j, 120 + 100j, -90, 60_000j])
def test_lines_flown_end_to_end_are_told_apart(leap):
    first = 100j * np.arange(200)
    assert derived(np.append(first, first + first[-1] + leap)).tolist() == [1] * 200 + [2] * 200


def test_a_walk_with_noisy_positions():
    track, truth = survey(6, 500, 20)
    noisy = track + np.random.default_rng(0).normal(0, 1, (len(track), 2)) @ [1, 1j]
    found = derived(noisy)
    assert found.max() == 6
    assert np.mean(found == truth) > 0.99


def test_a_flight_that_records_its_turns():
    turn = 20 * np.exp(1j * np.linspace(np.pi, 0, 63))[1:-1] + 20 + 499j
    found = derived(np.concatenate([1j * np.arange(500), turn, 40 + 1j * np.arange(500)[::-1]]))
    assert len(set(found[:500])) == len(set(found[-500:])) == 1
    assert found[0] != found[-1]


def test_tracks_too_short_to_have_a_course():
    assert [derived(np.array(track, complex)).tolist() for track in ([], [1], [1] * 5)] == [[], [1], [1] * 5]


def test_no_numbered_line_of_a_real_survey_is_split(shared):
    table = read_survey(shared / "surveys" / "rio_lines.csv.xz", print).table
    found = derive_lines(table.numbers("longitude") * 102_900, table.numbers("latitude") * 111_200)
    numbered = table.texts("line_number")
    assert len(set(zip(numbered, found))) == len(set(numbered)) == 314
    assert found.max() > 300  # a few numbered lines continue each other with no sign of it
