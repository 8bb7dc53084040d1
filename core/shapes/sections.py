"""The fields of simple bodies under a profile, whatever the direction of the main field and the magnetization.

With u = (x + i·z) − (x₀ + i·z₀) from a corner to the station, z down, a body that is long across the line gives
Re[c·log u] for a contact, Re[c/u] for a thin sheet and Re[c/u²] for a cylinder. Finite and wide bodies are
sums of those over their corners. The directions only turn the complex amplitude c, which is linear in a fit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

DISTINCT = 0.45  # separation, or one depth, under which a second body only corrects the first


@dataclass(frozen=True, eq=False)
class Form:
    """A family of sections. Its geometry is position and depth below the sensor, then its `sizes`, in metres."""

    shape: str
    index: int  # structural index of each corner; 3 stands for the sphere
    sizes: tuple[str, ...]  # of half_width, and shift and height from the top to the base
    corners: np.ndarray  # takes the geometry to the complex positions of the corners
    signs: np.ndarray

    @property
    def amplitudes(self) -> int:
        """How many linear coefficients it has."""
        return 3 if self.index == 3 else 2

    @property
    def unknowns(self) -> int:
        """How many numbers describe it."""
        return 2 + len(self.sizes) + self.amplitudes

    @property
    def spared(self) -> float:
        """Unknowns that the choice of shape does not charge for. A size is sought from several starts, and so gains
        more from noise than the sphere's third amplitude does.
        """
        return (self.amplitudes - 2) / 3

    def terms(self, geometry: np.ndarray, stations: np.ndarray) -> np.ndarray:
        """The field of each unit amplitude and its derivatives by the geometry: [station, 1 + geometry, amplitude].

        A station is its distance + i·its depth below the level from which the geometry's counts.
        """
        if self.index == 3:
            return _sphere(stations.real - geometry[0], geometry[1] - stations.imag)
        u = stations[:, None] - self.corners @ geometry
        inverse = 1 / u
        if self.index == 0:
            # The cut of the logarithm runs down into the body, where no station lies, even in a valley beside it.
            field, slope = np.log(np.abs(u)) + 1j * np.arctan2(u.real, -u.imag), -inverse
        else:
            field = inverse if self.index == 1 else inverse * inverse
            slope = self.index * field * inverse
        out = np.empty((stations.size, 1 + geometry.size), complex)
        out[:, 0], out[:, 1:] = field @ self.signs, (slope * self.signs) @ self.corners
        return out.view(float).reshape(stations.size, -1, 2)


def _sphere(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Any dipole gives a sum of x², xz and z² over r⁵. Beside the line, z is the slant distance to it."""
    inverse = (1 / (x * x + z * z))[:, None]
    out = np.zeros((x.size, 3, 3))
    out[:, 0, 0], out[:, 0, 1], out[:, 0, 2] = x * x, x * z, z * z
    out[:, 1], out[:, 2] = out[:, 0] * (5 * x[:, None] * inverse), out[:, 0] * (-5 * z[:, None] * inverse)
    out[:, 1, 0] -= 2 * x
    out[:, 1, 1] -= z
    out[:, 2, 1] += x
    out[:, 2, 2] += 2 * z
    return out * (inverse**2.5)[:, None]


def _form(shape: str, index: int, *, wide: bool = False, finite: bool = False) -> Form:
    corners: list[tuple[float, list[complex]]] = [(1.0, [1, 1j])]
    if wide:
        corners = [(sign * side, [*row, -side]) for sign, row in corners for side in (1, -1)]
    if finite:
        corners = [(sign * (1 - 2 * low), [*row, low, 1j * low]) for low in (0, 1) for sign, row in corners]
    signs, rows = zip(*corners)
    return Form(shape, index, ("half_width",) * wide + ("shift", "height") * finite, np.array(rows), np.array(signs))


Guess = tuple[Form, np.ndarray]  # a form and its first geometry

CONTACT, SHEET, CYLINDER, SPHERE = SIMPLE = tuple(
    _form(shape, index) for index, shape in enumerate(("contact", "dyke", "cylinder", "sphere"))
)
WIDE_DYKE = _form("dyke", 0, wide=True)
RIBBON = _form("dyke", 1, finite=True)  # a thin sheet with a lower end
STEP = _form("contact", 0, finite=True)  # the edge of a thick layer
BOX = _form("block", 0, wide=True, finite=True)


@dataclass(frozen=True, eq=False)
class Section:
    """One body under a profile."""

    form: Form
    geometry: np.ndarray
    amplitudes: np.ndarray
    level: float = 0.0  # the elevation from which its depths count: that of the sensor above it

    @property
    def position(self) -> float:
        """Distance along the line of the middle of its top, or of its centre if it is round."""
        return float(self.geometry[0])

    @property
    def depth(self) -> float:
        """Depth of that point below the sensor."""
        return float(self.geometry[1])

    def size(self, name: str) -> float:
        """One of the form's sizes, or zero if it has no such size."""
        return float(self.geometry[2 + self.form.sizes.index(name)]) if name in self.form.sizes else 0.0

    @property
    def corners(self) -> np.ndarray:
        """Position + i·depth of each corner."""
        return self.form.corners @ self.geometry

    def terms(self, stations: np.ndarray) -> np.ndarray:
        """Its form's terms at stations given as distance − i·elevation."""
        return self.form.terms(self.geometry, stations + 1j * self.level)

    def field(self, stations: np.ndarray) -> np.ndarray:
        """Its anomaly in nT at such stations. That of a contact is fixed only up to a constant."""
        return self.terms(stations)[:, 0] @ self.amplitudes

    def below(self, level: float) -> Section:
        """The same body, with its depths counted from another elevation."""
        geometry = self.geometry.copy()
        geometry[1] += level - self.level
        return Section(self.form, geometry, self.amplitudes, level)


def separation(first: np.ndarray | complex, second: np.ndarray | complex) -> np.ndarray:
    """How distinct the anomalies of two points (position + i·depth) are, from 0 to 1, whatever the scale.

    It is 0.45 for points one depth apart side by side, and 0.5 for one three times as deep as the other.
    """
    return np.abs(first - second) / np.abs(first - np.conj(second))


def overlap(first: Section, second: Section) -> bool:
    """Whether the top of either section lies within the other, or too near it to be told apart."""
    for outer, inner in ((first, second), (second, first)):
        top, down = complex(outer.position, outer.depth), complex(outer.size("shift"), outer.size("height"))
        point, half = complex(inner.position, inner.depth), outer.size("half_width")
        nearest = top + (down * min(max(((point - top) / down).real, 0), 1) if down else 0)
        if separation(nearest + min(max((point - nearest).real, -half), half), point) < DISTINCT:
            return True
    return False
