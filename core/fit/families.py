"""A body as a fit sees it: what may vary, what is held, and the parameters with their bounds and priors."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Callable

import numpy as np

from ..shapes.geometry import COT, DEPTH, FIRST_LOBE, HEIGHT, LENGTH, SIDES, WIDTH, Geometry
from ..shapes.registry import KINDS
from ..shapes.shape import Shape

STIFF = 0.01  # how far, in log units, a held proportion gives way
FLATTEST = 3.0  # cot(dip): below 18° a sheet is a plate, and a rod a cylinder
COT_SD = 1.0  # most dips are steeper than 45°
LOBE_SD = 1.5  # of the log of the radius, over the square of the harmonic: an outline is smooth, but may be a clover


@dataclass(frozen=True, eq=False)
class Holds:
    """What the interpreter has fixed, in the plane's units."""

    slots: dict[int, float] = field(default_factory=dict)  # DEPTH is that of the anchor
    anchor: float | None = None  # where a depth is held, if not at the shape's own
    strength: float | None = None  # A/m

    def of_point(self) -> Holds:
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
    def kind(self) -> Shape:
        return KINDS[self.family]

    @property
    def shape(self) -> str:
        named = self.kind.named
        return self.family if named is None or self.strict else named(self.geometry)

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
    """The parameters of one hypothesis: their start, bounds and prior, and the geometry that they stand for.

    They are its position in units of the starting depth, the logarithms of depth and sizes, its strike, the cotangent
    of its dip, and its lobes.
    """

    def __init__(self, hypothesis: Hypothesis, limits: Limits) -> None:
        g, holds, family = hypothesis.geometry, hypothesis.holds, hypothesis.kind
        if family.point:
            holds = holds.of_point()
        self.anchor = family.anchor if holds.anchor is None else holds.anchor
        self.outline, lobes = g.outline, np.arange(8, 8 + len(g.lobes))
        self.unit = g.reach
        ceiling = limits.shallowest(hypothesis)
        self.shallowest = min(ceiling, 0.5 * holds.slots[DEPTH]) if DEPTH in holds.slots else ceiling
        groups = [tuple(slot for slot in group if slot not in holds.slots) for group in family.free]
        self.sized = [slot in family.slots for slot in SIDES]
        values = [g.east, g.north, g.top + self.anchor * g.height, *g[3:7], g.cot * family.dips, *g.lobes]
        for group in family.free:
            held = [holds.slots[slot] for slot in group if slot in holds.slots]
            for slot in group if len(group) > 1 else ():
                values[slot] = held[0] if held else math.sqrt(g[:8][group[0]] * g[:8][group[1]])
            if held and len(group) > 1:
                groups[family.free.index(group)] = ()
        for slot, value in holds.slots.items():
            values[slot] = value
        self.base = np.array(values)
        self.base[:2] /= self.unit
        self.base[2:6] = np.log(np.maximum(self.base[2:6], 1e-3 * self.unit))
        groups = [group for group in groups if group] + [(slot,) for slot in lobes]
        self.spread = np.zeros((len(values), len(groups)))
        for column, group in enumerate(groups):
            self.spread[group, column] = 1
        self.slots = [group[0] for group in groups]

        west, south, east, north = np.array(limits.box) / self.unit
        least, most = math.log(0.01 * self.unit), math.log(limits.longest)
        shallow = math.log(ceiling * (1 + 0.05 * (self.anchor > 0)))
        low = np.array([west, south, shallow, least, least, least, -np.inf, -FLATTEST, *[-1.0] * lobes.size])
        deep = max(math.log(limits.deepest), shallow)
        high = np.array([east, north, deep, most, most, most, np.inf, FLATTEST, *[1.0] * lobes.size])
        self.low, self.high = low[self.slots], high[self.slots]
        self.start = self.base[self.slots]
        self.base[self.spread.any(axis=1)] = 0
        self.start = self.confine(self.start)

        # Each prior is a row of (rows @ slots - centre); a proportion counts only while it is negative.
        eye = np.eye(len(values))
        priors = [((eye[s] - eye[DEPTH]) / sd, math.log(ratio) / sd) for s, (ratio, sd) in family.typical.items()]
        priors.append((eye[COT] / COT_SD, 0.0))
        priors += [(eye[slot] * (FIRST_LOBE + i // 2) ** 2 / LOBE_SD, 0.0) for i, slot in enumerate(lobes)]
        kept = family.proportions if hypothesis.strict or family.named is None else ()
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
        east, north, depth, *sizes, strike, cot = (slots := (self.base + self.spread @ p).tolist())[:8]
        length, width, height = (math.exp(size) * sized for size, sized in zip(sizes, self.sized))
        top = max(math.exp(depth) - self.anchor * height, 0.01 * self.shallowest)
        place = east * self.unit, north * self.unit, top
        return Geometry(*place, length, width, height, strike, cot, self.outline, tuple(slots[8:]))

    def slopes(self, g: Geometry) -> np.ndarray:
        """The derivatives of the geometry's eight numbers, and of its lobes, with respect to the parameters."""
        scales = [self.unit, self.unit, g.top + self.anchor * g.height, g.length, g.width, g.height]
        slopes = np.diag(scales + [1] * (2 + len(g.lobes)))
        slopes[DEPTH, HEIGHT] = -self.anchor * g.height
        return slopes @ self.spread

    def prior(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The prior as residuals of unit variance, and their derivatives."""
        residual = self.prior_slope @ p + self.prior_offset
        active = ~self.hinged | (residual < 0)
        return residual * active, self.prior_slope * active[:, None]
