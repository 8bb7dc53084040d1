"""Drilled depths against estimated ones: which source is nearest each borehole, and how well the two agree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

MAJOR = 6_378_137.0  # WGS 84, metres
ECCENTRICITY = 6.69437999014e-3  # squared
RADIUS = 6_371_008.8  # mean: it only bends a chord into an arc, a change of one part in 100,000 at 100 km
AGREEMENT = 2.0  # standard deviations within which two depths agree


@dataclass(frozen=True)
class Nearest:
    source: int
    distance: float  # metres; 0 inside an outline
    vertex: float | None  # the nearest place, as a fractional index among all the vertices; None inside an outline


class Outlines:
    """Sources in plan, each a list of parts: a point, a line or a closed ring, as an array of rows of x and y.

    Coordinates are WGS 84 longitude and latitude if `geographic`, and otherwise metres. Only if `filled` do the
    parts have an inside.
    """

    def __init__(self, sources: Sequence[Sequence[np.ndarray]], *, geographic: bool, filled: bool = True) -> None:
        parts = [part for source in sources for part in source]
        self._filled = filled
        self._vertices = np.concatenate(parts)
        self._owner = np.repeat(np.arange(len(sources)), [sum(map(len, source)) for source in sources])
        self._next = np.arange(1, len(self._vertices) + 1)
        self._next[np.cumsum([len(part) for part in parts]) - 1] -= 1  # a part's last vertex leads nowhere
        self._space = _geocentric(*self._vertices.T) if geographic else None

    def nearest(self, x: float, y: float) -> Nearest:
        """The source nearest a point. Of several outlines around it, the one whose middle is nearest."""
        start = self._about(x, y)
        edge = start[self._next] - start
        crosses = ((start.imag > 0) != (start[self._next].imag > 0)) & self._filled
        east = start.real[crosses] - start.imag[crosses] * edge.real[crosses] / edge.imag[crosses]
        around = np.flatnonzero(np.bincount(self._owner[crosses][east > 0]) % 2)
        if around.size:
            return Nearest(int(min(around, key=lambda index: abs(start[self._owner == index].mean()))), 0.0, None)
        along = np.clip(-(start / np.where(edge == 0, np.inf, edge)).real, 0, 1)
        distances = np.abs(start + along * edge)
        best = int(distances.argmin())
        return Nearest(int(self._owner[best]), float(distances[best]), best + float(along[best]))

    def _about(self, x: float, y: float) -> np.ndarray:
        """The vertices as east + i·north of a point, at their true distance from it."""
        if self._space is None:
            return (self._vertices - (x, y)) @ (1, 1j)
        lon, lat = np.radians([x, y])
        east = np.array([-np.sin(lon), np.cos(lon), 0])
        north = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
        chords = self._space - _geocentric(x, y)
        arcs = 2 * RADIUS * np.arcsin(np.minimum(np.linalg.norm(chords, axis=1) / (2 * RADIUS), 1))
        return arcs * np.exp(1j * np.arctan2(chords @ north, chords @ east))


@dataclass(frozen=True, eq=False)
class Comparison:
    """Depths in metres, one entry for each borehole, with NaN for what is unknown."""

    drilled: np.ndarray
    estimated: np.ndarray
    sd: np.ndarray

    @property
    def difference(self) -> np.ndarray:
        """Positive where the estimate is too deep."""
        return self.estimated - self.drilled

    @property
    def in_sd(self) -> np.ndarray:
        """The difference in standard deviations of the estimate."""
        return self.difference / np.where(self.sd > 0, self.sd, np.nan)

    @property
    def compared(self) -> np.ndarray:
        return ~np.isnan(self.difference)

    @property
    def judged(self) -> np.ndarray:
        """Where there is also a standard deviation."""
        return ~np.isnan(self.in_sd)

    @property
    def agrees(self) -> np.ndarray:
        return np.abs(self.in_sd) <= AGREEMENT


def _geocentric(lon: np.ndarray | float, lat: np.ndarray | float) -> np.ndarray:
    lon, lat = np.radians(lon), np.radians(lat)
    normal = MAJOR / np.sqrt(1 - ECCENTRICITY * np.sin(lat) ** 2)
    across = normal * np.cos(lat)
    return np.stack([across * np.cos(lon), across * np.sin(lon), normal * (1 - ECCENTRICITY) * np.sin(lat)], axis=-1)
