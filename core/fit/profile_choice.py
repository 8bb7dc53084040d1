"""Choosing the form of one section among its rivals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..shapes.sections import (
    BOX,
    CONTACT,
    CYLINDER,
    RIBBON,
    SHEET,
    SIMPLE,
    SPHERE,
    STEP,
    WIDE_DYKE,
    Form,
    Guess,
    Section,
)
from .choose import CONTENDER, PENALTY
from .profile_window import Fit, Window

# χ² over which a rival's weight falls by e: above the ideal 2, as the noise model is an estimate. The grids' 8 widens
# the sd of benchmarks/profiles.py by up to 60 %, where 2 sd already hold over 90 % of the depths.
RIVAL_TEMPER = 3.0
HOPELESS = 2.0  # times the best χ²: the misfit is the unit of every price, so a form this far behind is no rival


@dataclass(frozen=True, eq=False)
class Choice:
    """Rival fits to one anomaly, the preferred one first."""

    fits: tuple[Fit, ...]
    misfit: float  # of the best, per degree of freedom, in units of the noise model's variance
    unexplained: float  # χ² with no body at all

    @property
    def best(self) -> Fit:
        """The fit with the least `score`."""
        return self.fits[0]

    @property
    def section(self) -> Section:
        """The preferred section."""
        return self.best.sections[0]

    @property
    def beliefs(self) -> np.ndarray:
        """How far each fit is believed, in shares of one. Sizes cost less than in the choice: real bodies have them."""
        scores = np.array([score(fit, self.misfit, PENALTY / 2) for fit in self.fits])
        weights = np.exp((scores.min() - scores) / RIVAL_TEMPER)
        return weights / weights.sum()

    @property
    def significance(self) -> float:
        """The χ² that the body explains, in units of the misfit around it."""
        return (self.unexplained - self.best.cost) / max(self.misfit, 1)


def score(fit: Fit, misfit: float, penalty: float = PENALTY) -> float:
    """The grids' criterion. A misfit above the noise is the model's own error, and widens every tolerance."""
    return fit.cost / max(misfit, 1) + penalty * sum(s.form.unknowns - s.form.spared for s in fit.sections)


def simple_starts(section: Section) -> list[Guess]:
    """Each simple form where it would give about the same anomaly: a higher index needs a greater depth."""
    index = min(section.form.index, 2.5) + bool(section.size("half_width")) + bool(section.size("height")) / 2
    position = section.position + (section.size("shift") / 2 if section.size("height") < section.depth else 0)
    return [(f, np.array([position, section.depth * (min(f.index, 2.5) + 1) / (index + 1)])) for f in SIMPLE]


def spanning_starts(first: Section, second: Section) -> list[Guess]:
    """Single sections of which the two might be the edges, or the top and the base."""
    upper, lower = sorted((first, second), key=lambda section: section.depth)
    reach = complex(lower.position - upper.position, lower.depth - upper.depth)
    finite = np.array([upper.position, upper.depth, reach.real, reach.imag])
    starts = [(RIBBON, finite), (STEP, finite)]
    if lower.depth < 2 * upper.depth:
        sides = np.array([own.position + side * own.size("half_width") for own in (first, second) for side in (-1, 1)])
        wide = np.array([(sides.min() + sides.max()) / 2, upper.depth + reach.imag / 2, np.ptp(sides) / 2])
        box = np.append(wide, [upper.size("shift"), upper.size("height") or 2 * wide[1]])
        return [(WIDE_DYKE, wide), (BOX, box), *starts]
    return [(BOX, np.insert(finite, 2, max(upper.size("half_width"), upper.depth / 3))), *starts]


def _richer_starts(fits: dict[Form, Fit]) -> Iterator[Guess]:
    """Finite and wide forms, grown from the simple fits. `fits` gains each result before the next start is made."""
    misfit = {form: fits[form].cost for form in SIMPLE}
    x, z = fits[SHEET].sections[0].geometry
    yield WIDE_DYKE, np.array([x, 0.8 * z, 0.6 * z])
    if min(misfit[CONTACT], misfit[SHEET]) < misfit[CYLINDER]:
        x0, z0 = fits[CONTACT].sections[0].geometry
        yield STEP, np.array([x0, 1.2 * z0, 0, 4 * z0])
    if min(misfit.values()) < misfit[CONTACT]:
        if misfit[SHEET] < min(misfit[CYLINDER], misfit[SPHERE]):
            yield RIBBON, np.array([x, 1.05 * z, 0, 5 * z])
        else:
            x, z = fits[CYLINDER].sections[0].geometry
            yield RIBBON, np.array([x, 0.75 * z, 0.1 * z, 0.6 * z])
            yield RIBBON, np.array([x - 0.4 * z, 0.9 * z, 0.8 * z, 0.05 * z])
        wide, thin = (fits.get(form, fits[SHEET]).sections[0] for form in (WIDE_DYKE, RIBBON))
        if wide.size("half_width") > 0.3 * wide.depth:
            yield BOX, np.array([wide.position, 1.1 * wide.depth, wide.size("half_width"), 0, 3 * wide.depth])
        else:
            x, z = thin.position, thin.depth
            yield BOX, np.array([x, 0.9 * z, 0.35 * z, thin.size("shift"), max(thin.size("height"), 0.3 * z)])


def choose(window: Window, starts: Sequence[Guess], *, richer: bool, rival: float = np.inf) -> Choice:
    """Fit every start and, if `richer`, the forms that grow from the simple ones, all of which `starts` must hold.

    `rival` is the χ² of another explanation, beside which hopeless starts are given up early.
    """
    fits: dict[Form, Fit] = {}

    def attempt(start: Guess) -> None:
        form = start[0]
        fit = window.fit([start], rival=min([rival, *(f.cost for f in fits.values())]) * HOPELESS + CONTENDER)
        if form not in fits or fit.cost < fits[form].cost:
            fits[form] = fit

    for start in starts:
        attempt(start)
    if richer:
        for start in _richer_starts(fits):
            if window.freedom > 3 * start[0].unknowns and start[0] is not starts[0][0]:
                attempt(start)
    misfit = min(fit.cost / max(window.freedom - form.unknowns, 1) for form, fit in fits.items())
    ranked = sorted(fits.values(), key=lambda fit: score(fit, misfit))
    return Choice(tuple(ranked), misfit, float(window.data @ window.data))
