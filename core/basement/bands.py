"""The wavelet bands in which energy is measured, and the energy that rock at each depth puts in them.

Over unevenly magnetized rock whose top is z below the sensor, power falls as k^−β·e^(−2kz) (Spector and Grant 1970,
doi 10.1190/1.1440092, with a power law for the rock).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..survey.field import unit_vector

ORDER = 10  # of the wavelet k^n·exp(−k²σ²/2). Through a lower one, long wavelengths would swamp the short ones.
FINEST = 2.4  # radians per cell: the band's upper flank then ends at the Nyquist limit
RATIO = math.sqrt(2)  # between neighbouring bands, which then overlap at half power
WAVES = 3  # wavelengths of the coarsest band across the grid
BETA = 2.3  # what leaves seeded basins of several textures unbiased; half a unit more makes the surface 8 % shallower
STRAIGHT, LONGEST = (
    1.5,
    10.0,
)  # line spacings, and at most cells: the sd of the length over which a tie line is straight
SHALLOWEST = 0.25  # cells: no grid can tell a smaller depth from this one
DEPTH_STEP = 0.06  # in the logarithm, between the depths that are tabulated


@dataclass(frozen=True, eq=False)
class Bands:
    """Isotropic wavelets, finest first. Wavenumbers are radians per metre of the plane.

    On a grid made from flight lines they look along the lines: across them it holds no short wavelength, and
    its levelling errors vary in no other direction. They also ignore what runs dead straight across the lines, as
    the error of a tie line does.
    """

    peaks: np.ndarray
    line_spacing: float | None = None
    line_azimuth: float = 0.0  # degrees clockwise from the plane's y axis

    @classmethod
    def spanning(cls, cell: float, side: float, line_spacing: float | None = None, azimuth: float = 0.0) -> Bands:
        """All that fit between a cell and a grid's side."""
        count = 1 + int(math.log(FINEST / cell * side / (2 * math.pi * WAVES), RATIO))
        return cls(FINEST / cell / RATIO ** np.arange(max(count, 1)), line_spacing, azimuth)

    @property
    def log_depths(self) -> np.ndarray:
        """Of the depths that are tabulated: down to where only the coarsest band holds energy."""
        return np.arange(math.log(SHALLOWEST * FINEST / self.peaks[0]), math.log(4 / self.peaks[-1]), DEPTH_STEP)

    def gain(self, band: int, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """A band's spectrum at these wavenumbers."""
        square = east**2 + north**2
        relative = square / float(self.peaks[band]) ** 2
        gain = (relative * np.exp(1 - relative)) ** (ORDER // 2)
        if self.line_spacing is None:
            return gain
        along, across = self._turned(east, north)
        straight = max(min(STRAIGHT * self.line_spacing, LONGEST * FINEST / self.peaks[0]), 4 / self.peaks[band])
        gain = gain * -np.expm1(-((across * float(straight)) ** 2))
        return gain * along**2 / np.maximum(square, 1e-30) * np.exp(-((across * self.line_spacing / math.pi) ** 2))

    def decay(self, inclination: float, declination: float) -> np.ndarray:
        """The logarithm of the energy, [band, depth], over rock of unit strength that is magnetized by induction."""
        k = np.geomspace(self.peaks[-1] / 30, 2.5 * self.peaks[0], 250)[:, None]
        turn = np.linspace(0, math.pi, 60 if self.line_spacing is None else 240, endpoint=False)
        east, north = k * np.sin(turn), k * np.cos(turn)
        x, y, down = unit_vector(inclination, declination)
        power = (down**2 + ((x * east + y * north) / k) ** 2) ** 2 * k ** (2 - BETA)  # in each step of log k
        if self.line_spacing is not None:  # what is too short for the lines is aliased, not lost
            along, across = self._turned(east, north)
            limit = math.pi / self.line_spacing
            across = (across + limit) % (2 * limit) - limit
            east, north = self._turned(along, across)
            # A gridder smooths about as much as straight lines between the readings would.
            power = power * np.exp(-((along * FINEST / self.peaks[0]) ** 2 + (across * self.line_spacing) ** 2) / 6)
        passed = np.array([(self.gain(band, east, north) ** 2 * power).sum(axis=1) for band in range(len(self.peaks))])
        return np.log(passed @ np.exp(-2 * k * np.exp(self.log_depths)) + 1e-300)

    def _turned(self, east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Components along and across the lines. It is its own inverse."""
        sin, cos = math.sin(math.radians(self.line_azimuth)), math.cos(math.radians(self.line_azimuth))
        return east * sin + north * cos, east * cos - north * sin
