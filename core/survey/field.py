"""The Earth's main field, and directions in the east-north-down frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..errors import InputError

REMANENT = 20.0  # degrees from the main field, beyond which anisotropy or self-demagnetization is an unlikely cause


def unit_vector(inclination: float, declination: float) -> np.ndarray:
    """East, north and down components of a direction given in degrees."""
    dip, azimuth = np.radians([inclination, declination])
    return np.array([np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), np.sin(dip)])


def angles(vector: np.ndarray) -> tuple[float, float]:
    """Inclination and declination of an east-north-down vector, in degrees."""
    east, north, down = vector
    return float(np.degrees(np.arctan2(down, np.hypot(east, north)))), float(np.degrees(np.arctan2(east, north)))


def angle_between(first: np.ndarray, second: np.ndarray) -> float:
    """The angle between two vectors, in degrees."""
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second)), first @ second)))


@dataclass(frozen=True)
class MainField:
    """The main field's direction in degrees: inclination positive down, declination east of true north."""

    inclination: float
    declination: float

    def __post_init__(self) -> None:
        if not -90 <= self.inclination <= 90:
            raise InputError(f"The inclination must lie between -90° and 90°, not {self.inclination}.")
        if not -360 <= self.declination <= 360:
            raise InputError(f"The declination must lie between -360° and 360°, not {self.declination}.")

    def at(self, east: float, north: float) -> MainField:
        """The field at a point of the plane: the same everywhere."""
        return self


@dataclass(frozen=True, eq=False)
class MainFieldMap:
    """A main field that varies over a wide survey, given in degrees at the nodes of a rectangle in the plane."""

    east: np.ndarray  # rising
    north: np.ndarray  # rising
    inclination: np.ndarray  # [north, east]
    declination: np.ndarray  # [north, east], from true north

    def at(self, east: float, north: float) -> MainField:
        """The field at a point of the plane. Vectors are interpolated, so a declination near 180° is safe."""
        node = [[np.interp(x, axis, np.arange(axis.size))] for x, axis in ((north, self.north), (east, self.east))]
        dip, azimuth = np.radians(self.inclination), np.radians(self.declination)
        parts = np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), np.sin(dip)
        return MainField(*angles(np.array([ndimage.map_coordinates(p, node, order=1)[0] for p in parts])))
