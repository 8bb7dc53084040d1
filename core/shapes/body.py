"""A uniformly magnetized body, and the names of shapes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..survey.field import unit_vector

SHAPES = ("sphere", "block", "plate", "pipe", "dyke", "cylinder", "contact")
TOPPED = frozenset({"block", "pipe", "dyke", "contact"})  # their depth is that of the top; of the rest, the centre


@dataclass(frozen=True)
class Body:
    """A body in true metres and degrees from true north.

    A sphere has its diameter as all three sizes. A contact is one vertical face, of no width, with the
    magnetized rock to the right of its strike. Every other shape is a box with a horizontal top, sheared
    across its strike so that it dips toward `strike` + 90°.

    A bent body is the sum of its `parts`. Its own numbers are only typical of them, but for its whole `length`.
    """

    shape: str
    east: float  # centre of the top face, in the mesh's plane
    north: float
    top: float  # below the ground
    length: float  # along strike
    width: float  # across strike, horizontally
    height: float  # vertically
    strike: float = 0.0
    dip: float = 90.0
    magnetization: float = 1.0  # A/m
    inclination: float = 90.0  # of the magnetization
    declination: float = 0.0
    outline: tuple[tuple[float, float], ...] = ()  # a stock's top face, in metres east and north of its point
    parts: tuple[Body, ...] = ()  # a bent body's straight pieces, end to end, whose positions are such offsets too

    def __post_init__(self) -> None:
        if self.shape not in SHAPES:
            raise InputError(f"Unknown shape {self.shape!r}. Use one of: {', '.join(SHAPES)}.")
        for name, value in vars(self).items():
            if name not in ("shape", "outline", "parts") and not math.isfinite(value):
                raise InputError(f"A body's {name} must be a finite number, not {value}.")
        if min(self.length, self.height) <= 0 or (self.width <= 0 and self.shape != "contact"):
            raise InputError(f"A {self.shape} needs sizes above zero, not {self.length}, {self.width}, {self.height}.")
        if not 0 < self.dip < 180:
            raise InputError(f"A body's dip must lie between 0° and 180°, not {self.dip}.")

    @property
    def depth(self) -> float:
        """The depth that stands for this shape: the top of a block, pipe, dyke or contact, else the centre."""
        return self.top if self.shape in TOPPED else self.top + self.height / 2

    @property
    def volume(self) -> float:
        """In cubic metres."""
        return self.length * self.width * self.height * (math.pi / 6 if self.shape == "sphere" else 1)

    @property
    def vector(self) -> np.ndarray:
        """The magnetization's east, north and down components, in A/m."""
        return self.magnetization * unit_vector(self.inclination, self.declination)
