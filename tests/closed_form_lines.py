"""Synthetic surveys along lines, over fields that have closed forms."""

import numpy as np
from magwavelet.core import Readings


def dipole(east, north, up, depth, direction=(60, 10), peak=500):
    """The anomaly of an induced dipole `depth` under the origin. At the pole it would reach `peak` at elevation 0."""
    dip, azimuth = np.radians(direction)
    along = (east * np.sin(azimuth) + north * np.cos(azimuth)) * np.cos(dip) - (up + depth) * np.sin(dip)
    squared = east**2 + north**2 + (up + depth) ** 2
    return peak * depth**3 / 2 * (3 * along**2 / squared - 1) / squared**1.5


def sheet(east, north, up, depth, strike, peak=100):
    """That of an endless thin dyke through the origin."""
    across = east * np.cos(np.radians(strike)) - north * np.sin(np.radians(strike))
    return (peak * depth * np.exp(0.7j) / (depth + up - 1j * across)).real


def fly(field, *, lines=15, spacing=100.0, azimuth=0.0, ties=0, heights=0.0, noise=0.2, seed=0):
    """A square about the origin, flown to and fro on lines that wander, each up to `heights` off elevation 0.

    Ties are numbered from 100.
    """
    rng, half = np.random.default_rng(seed), (lines - 1) / 2
    along, tracks = np.linspace(-half, half, 10 * lines), {}
    for number in range(lines):
        tracks[number] = (number - half + 0.04 * np.sin(along + 2 * number) + 1j * along)[:: 1 - 2 * (number % 2)]
    for number in range(ties):
        tracks[100 + number] = 1.02 * along + 1j * half * (2 * (number + 0.5) / ties - 1)
    place = np.concatenate(list(tracks.values())) * spacing * np.exp(-1j * np.radians(azimuth))
    line, up = (np.repeat(each, len(along)) for each in (list(tracks), rng.uniform(-heights, heights, len(tracks))))
    return Readings(place.real, place.imag, field(place.real, place.imag, up) + rng.normal(0, noise, len(up)), line, up)
