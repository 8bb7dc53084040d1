"""Stations, their lattice, and sampling a grid."""

import numpy as np
import pytest
from magwavelet.core import Grid, InputError, Mesh, Profile
from magwavelet.core.survey.sampling import line_up, sample_cells


def test_order_repeats_and_blanks_give_the_clean_profile():
    x = np.arange(20.0)
    distance = np.r_[x, 5, 5, 7.5, np.nan]
    values = np.r_[x**2, 25, 9999, np.nan, 3]
    order = np.random.default_rng(0).permutation(distance.size)
    profile = Profile(distance[order], values[order])
    assert profile.distance.tolist() == x.tolist()
    assert profile.values.tolist() == (x**2).tolist()


def test_too_few_stations_are_refused():
    with pytest.raises(InputError, match="Too few stations"):
        Profile([0, 1, 2, 3] * 5, np.arange(20))


def test_the_lattice_follows_uneven_stations_and_marks_gaps():
    x = np.arange(300) + np.random.default_rng(1).uniform(-0.3, 0.3, 300)
    x = x[(x < 100) | (x > 140)]
    lattice = Profile(x, np.sin(x / 8)).lattice
    assert lattice.values[~lattice.gaps] == pytest.approx(np.sin(lattice.distance[~lattice.gaps] / 8), abs=0.02)
    assert lattice.distance[lattice.gaps][[0, -1]] == pytest.approx([100, 140], abs=2)
    assert np.abs(lattice.values).max() < 1.5


def test_one_stray_station_does_not_blow_up_the_lattice():
    assert Profile(np.r_[np.arange(50), 1e7], np.arange(51)).lattice.values.size < 500


def test_sampling_is_exact_for_a_cubic_and_empty_in_gaps():
    def surface(column, row):
        return (column / 100) ** 3 - row**2 * column / 1e4 + row

    values = surface(*np.meshgrid(np.arange(700.0), np.arange(40.0)))
    values[:, 500:510] = np.nan
    columns, rows = np.linspace(-5, 690, 900), np.linspace(2, 36, 900)
    got = sample_cells(Grid(values, Mesh.regular(values.shape, 1.0)), columns, rows)
    assert (np.isnan(got) == ((columns < -0.5) | (np.abs(columns - 504.5) < 5))).all()
    clear = (columns > 1) & (np.abs(columns - 504.5) > 7)
    assert got[clear] == pytest.approx(surface(columns, rows)[clear])


def test_a_hairpin_keeps_its_order_and_a_shuffled_line_is_sorted():
    hairpin = np.r_[np.arange(30), 30 + 5j, np.arange(29, -1, -1) + 10j]
    assert line_up(hairpin)[0].tolist() == hairpin.tolist()
    shuffled = np.random.default_rng(2).permutation(np.r_[np.arange(30), 4, 4]) * (3 + 4j)
    vertices, which = line_up(shuffled)
    assert np.abs(np.diff(vertices)) == pytest.approx(5)
    assert vertices[which] == pytest.approx(shuffled)
