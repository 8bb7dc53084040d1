"""The choice of shape and of magnetization, by an information criterion."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..shapes.body import SHAPES
from ..shapes.geometry import Geometry
from ..shapes.registry import KINDS
from .descent import descend
from .families import NO_HOLDS, Holds, Hypothesis
from .marquardt import Fit, Problem, fit
from .starts import Guess, boxed, variants

PENALTY = 6.0  # χ² for each unknown: Schwarz's ln n, for the few hundred points that a body's anomaly covers
LENIENT = 1.5  # while searching: a box can still be simplified later, but a sphere has lost the outline
REVERSED = 6.0  # χ² against an induced body that is less magnetic than its host, which is the rarer case
CONTENDER = 25.0  # χ² behind the best, within which a shape is not given up, and counts as a rival
HEATS = (2, 4, 10)  # steps for every start, for the finalists and for the winner
FINALISTS = 3
RIVAL_STEPS = 15  # for each shape; only the winner is fitted to the end
REMANENT = 8.0  # sd between a free magnetization and the main field, from which no induced fit comes near
OUTRUN = 2.0  # a start with this many times the best cost does not go on
WIDEST = 12.0  # depths: the sides of a wider box no longer feel each other, and each is a contact of its own


@dataclass(frozen=True, eq=False)
class Choices:
    """What one body may be."""

    field: np.ndarray
    shapes: tuple[str, ...] = SHAPES
    magnetization: str = "auto"
    direction: np.ndarray | None = None  # held by the interpreter
    holds: Holds = NO_HOLDS
    level: float = 0.0  # the elevation from which its depths count

    @property
    def limited(self) -> bool:
        """Whether the interpreter has ruled out a simple shape, whose name the others then must not take."""
        return any(name not in self.shapes and not kind.outlined for name, kind in KINDS.items())

    def beside(self, known: Hypothesis) -> Choices:
        """For guesses that are made from a known body, and so count their depths from its level."""
        return replace(self, level=known.level)

    def hypothesis(self, family: str, geometry: Geometry) -> Hypothesis:
        """With the freest magnetization allowed."""
        direction = self.field if self.direction is None and self.magnetization == "induced" else self.direction
        strict = self.limited and family in self.shapes
        return Hypothesis(family, geometry, self.field, direction, strict, self.holds, self.level)


def score(result: Fit, penalty: float = PENALTY) -> float:
    """Lower is better. The priors keep an unresolved size from running away; the penalty pays for it."""
    total = result.cost + penalty * result.unknowns
    for h, solid in zip(result.hypotheses, result.solids):
        family = h.kind
        total -= penalty * family.spared * (h.shape == h.family and h.geometry.long == family.long)
        if h.direction is not None and not family.face and solid.magnetization @ h.direction < 0:
            total += REVERSED
        if min(h.geometry.length, h.geometry.width) > WIDEST * h.geometry.reach and not (h.strict or family.outlined):
            total += result.cost
    return total


def race(
    problem: Problem, choices: Choices, guesses: Iterable[Guess], poll: Callable[[], None], running: Sequence[Fit] = ()
) -> list[Fit]:
    """Give every start a few steps, and keep the best of them and of those that are `running` already."""
    poll()
    hypotheses = (replace(choices.hypothesis(*guess), strict=False) for guess in guesses)
    return _leaders([*running, *(fit(problem, [h], steps=HEATS[0]) for h in hypotheses)])[:FINALISTS]


def finish(fits: Sequence[Fit], poll: Callable[[], None]) -> Fit:
    """Give the leaders of a race a few more steps, and take the best to the end."""
    poll()
    return descend(_leaders([descend(f, HEATS[1]) for f in fits])[0], HEATS[2])


def best_of(problem: Problem, choices: Choices, guesses: Iterable[Guess], poll: Callable[[], None]) -> Fit:
    return finish(race(problem, choices, guesses, poll), poll)


def _leaders(fits: list[Fit]) -> list[Fit]:
    fits = sorted(fits, key=lambda f: score(f, LENIENT))
    return [f for f in fits if f.cost < OUTRUN * fits[0].cost + CONTENDER]


def choose(
    problem: Problem,
    choices: Choices,
    known: Hypothesis,
    poll: Callable[[], None],
    rivals: Sequence[Guess] | None = None,
) -> list[Fit]:
    """Fit every shape that could pass for `known`. Best first; one fit for each family and kind of magnetization.

    Where an earlier choice left only some `rivals`, no others are tried.
    """
    fits: dict[tuple[str, bool], Fit] = {}

    def attempt(hypothesis: Hypothesis) -> None:
        poll()
        rival = min((f.cost for f in fits.values()), default=math.inf) + CONTENDER
        result = fit(problem, [hypothesis], steps=RIVAL_STEPS, rival=rival)
        key = hypothesis.family, hypothesis.direction is None
        if key not in fits or score(result) < score(fits[key]):
            fits[key] = result

    kept = known.family in choices.shapes and (choices.limited or typical(known))
    if kept:
        attempt(choices.hypothesis(known.family, known.geometry))
    if rivals is None or not kept:
        simple = [name for name in choices.shapes if not KINDS[name].outlined]  # an outline has to be grown first
        rivals = list(variants(known.geometry, simple or choices.shapes * (not kept), choices.limited))
    for family, geometry in rivals:
        if kept and family == known.family and (geometry == known.geometry or not known.kind.dips):
            continue
        if KINDS[family].dips and fits:
            if min(fits.values(), key=score).hypothesis.kind.point:
                continue  # what looks like a point shows no dip
            geometry = _from_upright(geometry, known.geometry, fits.values())
        attempt(choices.hypothesis(family, geometry))
    if choices.magnetization == "auto" and choices.direction is None:
        least = min(f.cost for f in fits.values())
        for free in sorted((f for f in fits.values() if f.cost < least + CONTENDER), key=score):
            for geometry in _if_induced(free):
                attempt(replace(free.hypothesis, direction=choices.field, geometry=geometry))
    key = min(fits, key=lambda key: score(fits[key]))
    fits[key] = fits[key].finished()
    # A dyke taken as upright would claim a dip that was never measured.
    dipping = {h.family for h in (f.hypothesis for f in fits.values()) if h.kind.dips and h.shape == h.family}
    return sorted((f for key, f in fits.items() if key[0] in dipping or f.hypothesis.shape not in dipping), key=score)


def _from_upright(start: Geometry, known: Geometry, fits: Iterable[Fit]) -> Geometry:
    """Where a dipping box would start from the `known` one, the best upright box has gone most of its way already."""
    box = boxed(known)
    upright = [f for f in fits if f.hypothesis.kind.named and not f.hypothesis.kind.dips]
    if not upright or box.cot or start not in (box, box.turned()):
        return start
    best = min(upright, key=score).hypothesis.geometry
    return best if start == box else best.turned()


def typical(h: Hypothesis) -> bool:
    """False for an outline that has narrowed until it is a bent line."""
    return not h.kind.outlined or any(h.kind.like(boxed(h.geometry), False))


def direction_sd(free: Fit) -> float:
    """Of a free magnetization, in radians."""
    m, spread = free.solids[0].magnetization, free.covariances()[1]
    size = m @ m + 1e-100
    return math.sqrt(max(np.trace(spread) - m @ spread @ m / size, 0.0) / size)


def _if_induced(free: Fit) -> list[Geometry]:
    """Where to start a body that was fitted with a free magnetization, were it induced; nowhere, if it cannot be."""
    h, m = free.hypothesis, free.solids[0].magnetization
    g, axes = h.geometry, h.geometry.axes()
    if not (h.kind.dips and g.length > 2 * g.width):
        across = math.sqrt(max(1 - (m @ h.field) ** 2 / (m @ m + 1e-100), 0.0))
        return [g] if g.long or across < REMANENT * direction_sd(free) + 0.1 else []
    # A long sheet's anomaly is unchanged when its dip and its magnetization turn together about the strike.
    m, f = axes @ m, axes @ h.field
    dip = math.atan2(1, g.cot) + math.atan2(f[2], f[1]) - math.atan2(m[2], m[1])
    turned = g._replace(cot=float(np.clip(math.tan(math.pi / 2 - dip), -2.5, 2.5)))
    return [turned, g] if abs(turned.cot - g.cot) > 0.2 else [turned]
