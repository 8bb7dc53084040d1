"""A uniformly magnetized body, and the names of shapes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..survey.field import unit_vector
from .geometry import area
from .registry import KINDS, shape_named
from .shape import Shape

SHAPES = tuple(KINDS)
TOPPED = frozenset(name for name, kind in KINDS.items() if not kind.anchor)  # their depth is that of the top


@dataclass(frozen=True)
class Body:
    """A body in true metres and degrees from true north.

    A sphere has its diameter as all three sizes. A contact is one vertical face, of no width, with the
    magnetized rock to the right of its strike. A stock has upright walls on its `outline`, or with none on an ellipse;
    its sizes are those of the box around it. Every other shape is a box with a horizontal top, sheared across its
    strike so that it dips toward `strike` + 90°.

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
        face = shape_named(self.shape).face
        for name, value in vars(self).items():
            if name not in ("shape", "outline", "parts") and not math.isfinite(value):
                raise InputError(f"A body's {name} must be a finite number, not {value}.")
        if min(self.length, self.height) <= 0 or (self.width <= 0 and not face):
            raise InputError(f"A {self.shape} needs sizes above zero, not {self.length}, {self.width}, {self.height}.")
        if not 0 < self.dip < 180:
            raise InputError(f"A body's dip must lie between 0° and 180°, not {self.dip}.")
        if self.outline and not (np.isfinite(self.outline).all() and self._area > 0):
            raise InputError("An outline needs three corners or more, which enclose some ground.")

    @property
    def kind(self) -> Shape:
        return KINDS[self.shape]

    @property
    def depth(self) -> float:
        """The depth that stands for this shape: the centre of a sphere, plate or cylinder, else the top."""
        return self.top + self.kind.anchor * self.height

    @property
    def volume(self) -> float:
        """In cubic metres."""
        return self.height * (self._area if self.outline else self.length * self.width * self.kind.fill)

    @property
    def _area(self) -> float:
        return abs(area(np.array(self.outline) @ [1, 1j]))

    @property
    def vector(self) -> np.ndarray:
        """The magnetization's east, north and down components, in A/m."""
        return self.magnetization * unit_vector(self.inclination, self.declination)
