"""What the rest of the core may ask of a shape. Each shape is one file, which `registry` lists."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Callable, NamedTuple, Protocol

import numpy as np

from .geometry import COT, DEPTH, EAST, LENGTH, NORTH, SIDES, STRIKE, WIDTH, Coordinate, Geometry

NT_PER_AMPERE = 100.0  # μ0/4π in nT·m/A
SLENDER = 3.5  # "about four": a side this many times another makes a box a rod or a sheet
TALL = 2.0  # depths: the base of a taller body hardly shows, so the data fix its top and not its centre
ENDLESS = 10.0  # depths: an anomaly hardly depends on a size beyond this


class Kernel(Protocol):
    """A shape's field at some stations, in its own frame: x along strike, y across it toward the dip, z down.

    The origin is the centre of the top face. The total-field anomaly in nT of magnetization m, under a main field of
    direction f, is `m @ weights(f) @ terms`.
    """

    terms: np.ndarray  # a few rows, with a column for each station

    def weights(self, f: np.ndarray) -> np.ndarray: ...

    def slopes(self, c: np.ndarray) -> np.ndarray:
        """The derivatives of `c @ terms` by the body's x, y, top, length, width and height, and then by its lobes."""


class Hint(NamedTuple):
    """What the wavelets say of an anomaly."""

    at: Geometry  # a point at its depth, with its strike
    N: float
    elongated: bool
    linear: bool


@dataclass(frozen=True, eq=False)
class Shape:
    """A family of geometries: its field, what a fit may vary, and what is plausible where the data say nothing."""

    name: str
    kernel: Callable[[np.ndarray, np.ndarray, Coordinate, Geometry], Kernel]  # of x, y and top at each station
    anchor: float  # how far down it `depth` is measured, as a share of its height
    varies: tuple[int | tuple[int, ...], ...]  # slots besides its position and depth; those in a tuple are equal
    ordinary: tuple[float, float, float]  # sizes in depths, for a body that is given none
    like: Callable[[Geometry, bool], Iterable[Geometry]]  # members that could pass for a box; if forced, the nearest
    starts: Callable[[Hint], Iterable[Geometry]] = lambda _: ()
    # Size over depth, and its log spread. These are broad, and only decide a size that the data leave open.
    typical: dict[int, tuple[float, float]] = field(default_factory=dict)
    proportions: tuple[tuple[int, int, float], ...] = ()  # larger, smaller and least ratio, kept when the shape is held
    thin: tuple[int, ...] = ()  # sizes that trade with the magnetization, so that the moment is fixed without them
    spared: int = 0  # unknowns that the choice of shape does not charge for, as their prior mostly sets them
    long: bool = False  # whether a typical member is long; only a typical one is spared anything
    traced: bool = False  # it is drawn as a line, and may bend
    doubted_for: str | None = None  # the commoner shape that it is taken for, unless its anomaly is clear
    named: Callable[[Geometry], str] | None = None  # unless held, it takes any proportions and its name from them
    plan: Callable[[Geometry], np.ndarray] = Geometry.rim  # the corners of a member of real size, seen from above
    fill: float = 1.0  # its share of the box around it, unless it has an outline
    # For a free outline: the member with as many corners and lobes as its depth can resolve.
    refined: Callable[[Geometry], Geometry] | None = None

    @cached_property
    def free(self) -> tuple[tuple[int, ...], ...]:
        """The groups of slots that a fit varies together."""
        return tuple((group,) if isinstance(group, int) else group for group in (EAST, NORTH, DEPTH, *self.varies))

    @cached_property
    def slots(self) -> frozenset[int]:
        return frozenset(slot for group in self.free for slot in group)

    @property
    def point(self) -> bool:
        """Whether its field is that of a point, which tells its moment and nothing of its size."""
        return LENGTH not in self.slots

    @property
    def face(self) -> bool:
        """Whether it is one face of no width, with the magnetized rock to the right of its strike."""
        return not self.point and WIDTH not in self.slots

    @property
    def strikes(self) -> bool:
        return STRIKE in self.slots

    @property
    def dips(self) -> bool:
        return COT in self.slots

    @property
    def outlined(self) -> bool:
        return self.refined is not None

    @property
    def equal(self) -> tuple[int, ...]:
        """The sizes that are always the same."""
        return SIDES if self.point else max((group for group in self.free if len(group) > 1), default=())


def circle(corners: int) -> np.ndarray:
    """A regular polygon of unit radius, as complex numbers."""
    return np.exp(2j * math.pi * np.arange(corners) / corners)
