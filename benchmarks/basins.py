"""Seeded synthetic basins: unevenly magnetized rock under a faulted cover, with wells, a pipeline and noise.

The field is summed over thin layers in the Fourier domain, and shares no code with the method that it tests.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, interpolate, ndimage
from scipy.spatial import cKDTree

TEXTURES = ("fractal", "banded", "patchy", "terranes", "dykes", "layered", "barren", "sparse")
CELL = 100.0
MARGIN = 48  # cells of rock beyond the grid, so that the field does not wrap around
LAYERS = 40  # between the shallowest and the deepest basement
NOISE = 0.2  # nT
WELLS = 8
HOLES = 8
LINE_SPACING = 5  # cells


@dataclass(frozen=True, eq=False)
class Basin:
    """Rows run north, and lengths are metres."""

    values: np.ndarray
    depth: np.ndarray  # below the ground
    height: float  # of the sensor
    inclination: float
    declination: float
    holes: np.ndarray  # rows of east, north and depth


def make_basin(seed: int, texture: str, side: int = 256, *, deeper: float = 1.0, culture: bool = True) -> Basin:
    """A basin 3 to 9 cells deep on average, times `deeper`. `culture` adds the wells and the pipeline."""
    rng = np.random.default_rng([seed, TEXTURES.index(texture)])
    size = side + 2 * MARGIN
    height, inclination, declination = rng.uniform(0.7, 1.6), rng.uniform(-80, 80), rng.uniform(-20, 20)
    across = _distance_from_curve(rng, size)
    relief = rng.uniform(0.2, 0.45) * _smooth(rng, size, max(deeper, 1) * rng.uniform(14, 28)) + rng.uniform(
        0, 0.35
    ) * np.tanh(across)
    depth = deeper * rng.uniform(3, 9) * np.exp(relief)

    north, east = 2 * np.pi * fft.fftfreq(size)[:, None], 2 * np.pi * fft.rfftfreq(size)
    k = np.maximum(np.hypot(east, north), 1e-9)
    dip, azimuth = np.radians([inclination, declination])
    direction = (np.sin(dip) + 1j * np.cos(dip) * (east * np.sin(azimuth) + north * np.cos(azimuth)) / k) ** 2
    tops = np.r_[np.geomspace(depth.min(), depth.max(), LAYERS), depth.max() * np.geomspace(1.1, 4, 12)]
    rock, spectrum = _rock(rng, size, texture), np.zeros(k.shape, complex)
    for top, base in zip(tops, tops[1:]):
        if texture == "layered":  # the rock changes downward too, and is new every three cells
            kept = np.exp(-(base - top) / 3)
            rock = kept * rock + np.sqrt(1 - kept**2) * _rock(rng, size, texture)
        filled = np.clip((base - depth) / (base - top), 0, 1)
        spectrum += fft.rfft2(rock * filled) * (np.exp(-k * (top + height)) - np.exp(-k * (base + height)))
    inner = (slice(MARGIN, -MARGIN),) * 2
    values = fft.irfft2(spectrum * direction, (size, size))[inner]
    values *= rng.uniform(40, 200) / values.std()
    noise = rng.normal(0, NOISE, values.shape)
    row, column = rng.integers(16, side - 16, (2, HOLES))
    if culture:
        poles = np.zeros((size, size))
        poles[tuple(rng.integers(MARGIN, size - MARGIN, (2, WELLS)))] = (
            rng.uniform(5, 60, WELLS) * 2 * np.pi * height**2
        )
        pipeline = np.exp(-(_distance_from_curve(rng, size) ** 2)) * rng.uniform(5, 30) * rng.integers(2)
        steel = fft.rfft2(poles) * np.sqrt(direction) + fft.rfft2(pipeline) * k * direction
        values += fft.irfft2(steel * np.exp(-k * height), (size, size))[inner]
    depth = CELL * depth[inner]
    holes = np.c_[CELL * column, CELL * row, depth[row, column]]
    return Basin(values + noise, depth, CELL * height, inclination, declination, holes)


def flown(basin: Basin, seed: int) -> np.ndarray:
    """The basin's values as a plain gridder gives them: by triangles, from east-west lines and off-level ties."""
    rng, side = np.random.default_rng(seed), len(basin.values)
    run, tracks = np.arange(-1.0, side + 1), []
    for spacing, level, axes in ((LINE_SPACING, 0.3, [0, 1]), (8 * LINE_SPACING, 3.0, [1, 0])):
        for at in np.arange(-1, side + spacing, spacing):
            wander = 0.4 * np.sin(run / rng.uniform(10, 30) + rng.uniform(0, 7))
            place = np.array([at + wander, run + rng.uniform(-0.5, 0.5)])[axes]
            values = ndimage.map_coordinates(basin.values, place, mode="nearest") + rng.normal(0, level)
            tracks.append(np.vstack([place + rng.normal(0, 0.03, place.shape), values]))
    row, column, values = np.hstack(tracks)
    return interpolate.griddata((row, column), values, tuple(np.mgrid[:side, :side]))


def _rock(rng: np.random.Generator, size: int, texture: str) -> np.ndarray:
    """A map of magnetization."""
    if texture in ("fractal", "layered"):
        return _fractal(rng, size, rng.uniform(2, 3.5) if texture == "fractal" else 2.5)
    if texture == "patchy":  # a log-normal susceptibility, so that a few strong bodies dominate
        return np.exp(rng.uniform(0.8, 1.4) * _fractal(rng, size, rng.uniform(2, 3)))
    if texture == "barren":  # a fifth of the basement is not magnetic
        return _fractal(rng, size, rng.uniform(2, 3)) * np.clip(4 * (0.85 - _smooth(rng, size, 18)), 0, 1)
    row, column = np.mgrid[:size, :size] + 12 * np.array([_smooth(rng, size, 25), _smooth(rng, size, 25)])
    if texture == "banded":  # folded beds
        turn = rng.uniform(0, np.pi)
        along, across = row * np.cos(turn) + column * np.sin(turn), column * np.cos(turn) - row * np.sin(turn)
        beds = _fractal(rng, size, rng.uniform(2, 3))
        return np.exp(0.7 * ndimage.map_coordinates(beds, [along / 4, across], order=3, mode="grid-wrap"))
    if texture == "terranes":  # uniform blocks with sharp contacts
        count = rng.integers(80, 300)
        block = cKDTree(rng.uniform(0, size, (count, 2))).query(np.stack([row, column], axis=-1))[1]
        return rng.lognormal(0, 0.8, count)[block] * (1 + 0.1 * _fractal(rng, size, 2.5))
    if texture == "sparse":  # a few strong dykes and stocks in nearly barren rock
        dykes = sum(rng.normal(0, 3) * np.exp(-(_distance_from_curve(rng, size, 0.5) ** 2)) for _ in range(5))
        return dykes + (_smooth(rng, size, 10) > 1.7) + 0.04 * _fractal(rng, size, 3)
    dykes = sum(rng.normal(0, 3) * np.exp(-(_distance_from_curve(rng, size, 0.6) ** 2)) for _ in range(16))
    return dykes + 0.5 * _fractal(rng, size, 3)


def _fractal(rng: np.random.Generator, size: int, exponent: float) -> np.ndarray:
    """Noise of unit variance whose power falls as k to the minus `exponent`, below a wavelength of 100 cells."""
    k = np.hypot(np.hypot(fft.fftfreq(size)[:, None], fft.rfftfreq(size)), 0.01)
    values = fft.irfft2(fft.rfft2(rng.normal(size=(size, size))) * k ** (-exponent / 2), (size, size))
    return values / values.std()


def _smooth(rng: np.random.Generator, size: int, width: float) -> np.ndarray:
    white = fft.rfft2(rng.normal(size=(size, size)))
    values = fft.irfft2(ndimage.fourier_gaussian(white, width, size), (size, size))
    return (values - values.mean()) / values.std()


def _distance_from_curve(rng: np.random.Generator, size: int, spread: float = 0.2) -> np.ndarray:
    """In cells, with a sign, from a winding line that passes within `spread` sides of the middle."""
    row, column = np.mgrid[:size, :size] - size / 2
    turn, phase = rng.uniform(0, 2 * np.pi, 2)
    along, across = row * np.cos(turn) + column * np.sin(turn), column * np.cos(turn) - row * np.sin(turn)
    return across - rng.uniform(-spread, spread) * size + 6 * np.sin(along / 35 + phase)
