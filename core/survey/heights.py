"""The ground, the sensor's altitude and its clearance: any two give the third."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import InputError

TOUCHING = 0.01  # metres: a sensor this far under the ground lies on it, within the rounding of a file


class Heights(NamedTuple):
    """Elevations in metres. Unless the ground is `known` it only marks where depths count from."""

    up: np.ndarray
    ground: np.ndarray
    known: bool


def heights_from(
    ground: np.ndarray | None,
    altitude: np.ndarray | None,
    clearance: np.ndarray | None = None,
    sensor_height: float = 0.0,
) -> Heights | None:
    """The heights of stations from what is given of them; None if that is a level sensor over level ground.

    An altitude wins over a clearance, and that over `sensor_height`. An altitude alone has depths count from the
    sensor. A clearance alone has them count from a ground that is taken as level.
    """
    above = sensor_height if clearance is None else clearance
    if ground is not None:
        return Heights(ground + above if altitude is None else altitude, ground, True)
    if altitude is not None:
        return Heights(altitude, altitude - above, clearance is not None or sensor_height > 0)
    return None if clearance is None else Heights(clearance, np.zeros_like(clearance), False)


class Clearance:
    """The sensor's height above the ground, summed up over any number of pieces of a survey."""

    def __init__(self) -> None:
        self.count, self.under, self.total, self.least, self.most = 0, 0, 0.0, np.inf, -np.inf

    def add(self, clearance: np.ndarray) -> Clearance:
        values = clearance[np.isfinite(clearance)]
        self.count += values.size
        self.under += int((values < -TOUCHING).sum())
        self.total += float(values.sum())
        self.least, self.most = float(values.min(initial=self.least)), float(values.max(initial=self.most))
        return self

    @property
    def mean(self) -> float:
        return max(self.total / max(self.count, 1), 0.0)

    def require(self) -> None:
        """Refuse a sensor that is under the ground anywhere."""
        if self.under:
            raise InputError(
                f"The sensor is under the ground at {self.under} of {self.count} stations, by up to "
                f"{-self.least:.4g} m. Check that the altitude and the ground have one vertical datum (GPS heights are "
                "above the ellipsoid, most DEMs above sea level) and one unit (metres, not feet), and that the "
                "altitude is not a height above the ground."
            )
