"""The shapes as families of geometries: what each may vary, and what is plausible where the data say nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Callable

import numpy as np

from ..shapes.body import TOPPED
from ..shapes.solid import Geometry

# A fit varies these: position in units of the starting depth, logarithms of depth and sizes, strike, cot(dip).
EAST, NORTH, DEPTH, LENGTH, WIDTH, HEIGHT, STRIKE, COT = range(8)

SLENDER = 3.5  # "about four": a side this many times another makes a box a rod or a sheet
TALL = 2.0  # depths: the base of a taller body hardly shows, so the data fix its top and not its centre
STIFF = 0.01  # how far, in log units, a held proportion gives way
FLATTEST = 3.0  # cot(dip): below 18° a sheet is a plate, and a rod a cylinder
COT_SD = 1.0  # most dips are steeper than 45°


@dataclass(frozen=True)
class Family:
    """`free` lists the groups of slots that vary together; `typical` gives size/depth and its log spread.

    The typical sizes are broad. They only decide a size that the data leave open, whose range then enters
    the depth's standard deviation. `proportions` are (larger, smaller, least ratio), kept when the shape is held.
    """

    free: tuple[tuple[int, ...], ...]
    typical: dict[int, tuple[float, float]]
    proportions: tuple[tuple[int, int, float], ...] = ()
    spared: int = 0  # unknowns that the choice of shape does not charge for, as their prior mostly sets them
    long: bool = False  # whether a typical member is long; only a typical one is spared anything
    general: bool = False  # takes any proportions, and its name from them, unless the shape is held


def _slots(*groups: int | tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    return tuple((group,) if isinstance(group, int) else group for group in (EAST, NORTH, DEPTH, *groups))


_SIDES = (LENGTH, WIDTH, HEIGHT)
FAMILIES = {
    "sphere": Family(_slots(), {}),
    "block": Family(
        _slots(*_SIDES, STRIKE),
        {LENGTH: (2.0, 1.3), WIDTH: (1.2, 1.1), HEIGHT: (1.5, 1.1)},
        tuple((a, b, 1 / SLENDER) for a in _SIDES for b in _SIDES if a != b),
        general=True,
    ),
    "plate": Family(
        _slots(*_SIDES, STRIKE),
        {LENGTH: (3.0, 1.2), WIDTH: (2.5, 1.0), HEIGHT: (0.2, 1.0)},
        ((LENGTH, HEIGHT, SLENDER), (WIDTH, HEIGHT, SLENDER)),
        spared=1,
    ),
    "pipe": Family(
        _slots((LENGTH, WIDTH), HEIGHT), {WIDTH: (0.5, 0.8), HEIGHT: (8.0, 1.0)}, ((HEIGHT, WIDTH, SLENDER),), spared=1
    ),
    "dyke": Family(
        _slots(*_SIDES, STRIKE, COT),
        {LENGTH: (10.0, 1.4), WIDTH: (0.3, 1.0), HEIGHT: (5.0, 1.0)},
        ((LENGTH, WIDTH, SLENDER), (HEIGHT, WIDTH, SLENDER)),
        spared=2,
        long=True,
        general=True,
    ),
    # Nothing is spared: a dyke is far commoner than a horizontal rod, and should win a tie.
    "cylinder": Family(
        _slots(LENGTH, (WIDTH, HEIGHT), STRIKE), {LENGTH: (8.0, 1.4), WIDTH: (0.35, 0.8)}, ((LENGTH, WIDTH, SLENDER),)
    ),
    # A thinner step is the edge of a sheet, whose field is that of a dyke; a shorter one is no boundary.
    # It is charged extra, as a short step with its loose ends can mimic much else in cluttered ground.
    "contact": Family(
        _slots(LENGTH, HEIGHT, STRIKE),
        {LENGTH: (20.0, 1.2), HEIGHT: (8.0, 1.0)},
        ((HEIGHT, DEPTH, TALL), (LENGTH, DEPTH, 10.0)),
        spared=-2,
        long=True,
    ),
}


def anchor_of(shape: str) -> float:
    """How far down a body its `depth` is measured, as a share of its height."""
    return 0.0 if shape in TOPPED else 0.5


def name_box(g: Geometry) -> str:
    """Name a box by its proportions."""
    long, short = max(g.length, g.width), min(g.length, g.width)
    largest, middle, least = sorted((long, short, g.height), reverse=True)
    rod, sheet = largest / middle, middle / least
    if g.height == largest and rod >= max(SLENDER, sheet):
        return "pipe"
    if sheet >= SLENDER:
        return "plate" if g.height == least else "dyke"
    if rod >= SLENDER and g.height <= TALL * g.top:
        return "cylinder"
    return "dyke" if long >= SLENDER * short and g.height >= short else "block"


@dataclass(frozen=True, eq=False)
class Holds:
    """What the interpreter has fixed, in the plane's units."""

    slots: dict[int, float] = field(default_factory=dict)  # DEPTH is that of the anchor
    anchor: float | None = None  # where a depth is held, if not at the shape's own
    strength: float | None = None  # A/m

    def of_sphere(self) -> Holds:
        """A sphere's field ignores its size, so a held top or base fixes its centre only together with one."""
        if self.anchor is None:
            return self
        slots = {slot: value for slot, value in self.slots.items() if slot != DEPTH}
        if self.diameter is not None:
            slots[DEPTH] = self.slots[DEPTH] + (0.5 - self.anchor) * self.diameter
        return Holds(slots, None, self.strength)

    @property
    def diameter(self) -> float | None:
        return next((self.slots[slot] for slot in (HEIGHT, LENGTH, WIDTH) if slot in self.slots), None)


NO_HOLDS = Holds()


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One body to be fitted."""

    family: str
    geometry: Geometry
    field: np.ndarray
    direction: np.ndarray | None = None  # of the magnetization, if it is not free
    strict: bool = False  # keep the family's proportions, and so its name
    holds: Holds = NO_HOLDS
    level: float = 0.0  # the elevation from which its depths count

    @property
    def shapeless(self) -> bool:
        return FAMILIES[self.family].general and not self.strict

    @property
    def shape(self) -> str:
        return name_box(self.geometry) if self.shapeless else self.family

    def at(self, geometry: Geometry) -> Hypothesis:
        return replace(self, geometry=geometry)


@dataclass(frozen=True)
class Limits:
    """Bounds on a geometry, in metres."""

    shallowest: Callable[[Hypothesis], float]  # the ground over a body, or what the cells can resolve
    deepest: float
    longest: float
    box: tuple[float, float, float, float]  # west, south, east, north


class Chart:
    """The parameters of one hypothesis: their start, bounds and prior, and the geometry that they stand for."""

    def __init__(self, hypothesis: Hypothesis, limits: Limits) -> None:
        g, holds, family = hypothesis.geometry, hypothesis.holds, FAMILIES[hypothesis.family]
        if hypothesis.family == "sphere":
            holds = holds.of_sphere()
        self.anchor = anchor_of(hypothesis.family) if holds.anchor is None else holds.anchor
        self.unit = g.reach
        ceiling = limits.shallowest(hypothesis)
        self.shallowest = min(ceiling, 0.5 * holds.slots[DEPTH]) if DEPTH in holds.slots else ceiling
        groups = [tuple(slot for slot in group if slot not in holds.slots) for group in family.free]
        used = {slot for group in family.free for slot in group}
        self.sized = np.array([slot in used for slot in _SIDES])
        values = [g.east, g.north, g.top + self.anchor * g.height, *g[3:7], g.cot if COT in used else 0.0]
        for group in family.free:
            held = [holds.slots[slot] for slot in group if slot in holds.slots]
            for slot in group if len(group) > 1 else ():
                values[slot] = held[0] if held else math.sqrt(g[group[0]] * g[group[1]])
            if held and len(group) > 1:
                groups[family.free.index(group)] = ()
        for slot, value in holds.slots.items():
            values[slot] = value
        self.base = np.array(values)
        self.base[:2] /= self.unit
        self.base[2:6] = np.log(np.maximum(self.base[2:6], 1e-3 * self.unit))
        groups = [group for group in groups if group]
        self.spread = np.array([[slot in group for group in groups] for slot in range(8)], float).reshape(8, -1)
        self.slots = [group[0] for group in groups]

        west, south, east, north = np.array(limits.box) / self.unit
        least, most = math.log(0.01 * self.unit), math.log(limits.longest)
        shallow = math.log(ceiling * (1 + 0.05 * (self.anchor > 0)))
        low = np.array([west, south, shallow, least, least, least, -np.inf, -FLATTEST])
        high = np.array([east, north, max(math.log(limits.deepest), shallow), most, most, most, np.inf, FLATTEST])
        self.low, self.high = low[self.slots], high[self.slots]
        self.start = self.base[self.slots]
        self.base[self.spread.any(axis=1)] = 0
        self.start = self.confine(self.start)

        # Each prior is a row of (rows @ slots - centre); a proportion counts only while it is negative.
        eye = np.eye(8)
        priors = [((eye[s] - eye[DEPTH]) / sd, math.log(ratio) / sd) for s, (ratio, sd) in family.typical.items()]
        priors.append((eye[COT] / COT_SD, 0.0))
        kept = () if hypothesis.shapeless else family.proportions
        kept = tuple(p for p in kept if not {p[0], p[1]} <= holds.slots.keys())
        self.hinged = np.arange(len(priors) + len(kept)) >= len(priors)
        priors += [((eye[a] - eye[b]) / STIFF, math.log(ratio) / STIFF) for a, b, ratio in kept]
        rows = np.array([row for row, _ in priors])
        self.prior_slope, self.prior_offset = rows @ self.spread, rows @ self.base - [centre for _, centre in priors]

    def confine(self, p: np.ndarray) -> np.ndarray:
        """The nearest parameters within the bounds, with the top below the ground."""
        p = np.minimum(np.maximum(p, self.low), self.high)
        if self.anchor and self.sized[2]:
            column = self.spread[HEIGHT].argmax() if self.spread[HEIGHT].any() else None
            depth = math.exp(p[self.slots.index(DEPTH)] if DEPTH in self.slots else self.base[DEPTH])
            if column is not None:
                p[column] = min(p[column], math.log((depth - self.shallowest) / self.anchor))
            elif DEPTH in self.slots:
                p[self.slots.index(DEPTH)] = math.log(
                    max(depth, self.shallowest + self.anchor * math.exp(self.base[HEIGHT]))
                )
        return p

    def geometry(self, p: np.ndarray) -> Geometry:
        slots = self.base + self.spread @ p
        length, width, height = (np.exp(slots[3:6]) * self.sized).tolist()
        top = max(math.exp(slots[DEPTH]) - self.anchor * height, 0.01 * self.shallowest)
        return Geometry(
            slots[EAST] * self.unit, slots[NORTH] * self.unit, top, length, width, height, slots[STRIKE], slots[COT]
        )

    def slopes(self, g: Geometry) -> np.ndarray:
        """The derivatives of the geometry's eight numbers with respect to the parameters."""
        slopes = np.diag([self.unit, self.unit, g.top + self.anchor * g.height, g.length, g.width, g.height, 1, 1])
        slopes[DEPTH, HEIGHT] = -self.anchor * g.height
        return slopes @ self.spread

    def prior(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The prior as residuals of unit variance, and their derivatives."""
        residual = self.prior_slope @ p + self.prior_offset
        active = ~self.hinged | (residual < 0)
        return residual * active, self.prior_slope * active[:, None]
