"""How far a fitted body can be trusted."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..shapes.geometry import DEPTH, HEIGHT, LONG, Geometry
from ..shapes.shape import TALL
from ..shapes.solid import Solid
from .choose import CONTENDER, LENIENT, PENALTY, direction_sd, score
from .departures import departures
from .families import Hypothesis
from .marquardt import Fit, Problem, fit
from .noise import NORMAL
from .starts import Guess
from .window import LEAST_EXTENT, Window

NEAR = 1.5  # depths around the outline, where a body's anomaly is its own
NEGLIGIBLE = 1e-4  # weight of a rival: even one a whole depth away would add just 1 % to the sd
OUT = 4 * CONTENDER  # χ² behind the best, from which no refit of the neighbours brings a shape back
THICKER = 2.0  # on the error of a box that rivals a flat body: its base may lie far lower, but hardly higher
TEMPER = 4.0  # χ² is divided by this to weigh rival shapes, as the noise model is only an estimate


@dataclass(frozen=True, eq=False)
class Finding:
    """A fitted body with what is known of its errors. Lengths are the plane's metres."""

    hypothesis: Hypothesis
    solid: Solid
    score: float  # by how much, in χ², it beats having no body here
    clarity: float  # its anomaly over the misfit, near it and at its own wavelengths
    amplitude: float  # nT
    rms: float  # nT
    coverage: float  # share of the ground near it that has data
    covariance: np.ndarray  # formal, of the geometry
    strength_sd: float  # of the magnetization, relative
    direction_sd: float  # degrees, were the direction free
    whitened: bool = False  # fitted under a learned noise model
    rival: str | None = None  # another shape that fits about as well
    rival_spread: float = 0.0  # of the depth, among the shapes
    weighting_spread: float = 0.0  # of the depth, between the whitened and the high-pass fit
    contenders: tuple[Guess, ...] | None = None  # the other families that a refit need try, once a shape is chosen
    at_marker: float = math.inf  # the clarity where a long body's point stands
    sway: float = 0.0  # of the depth, from leaning walls and a magnetization that changes downward
    rise: float = 0.0  # by which its top would go up, if no bound held it

    @property
    def geometry(self) -> Geometry:
        return self.solid.geometry

    @property
    def depth(self) -> float:
        """Below the sensor, of the point that stands for this shape."""
        return self.geometry.top + self.solid.kind.anchor * self.geometry.height

    def depth_sd(self) -> float:
        """The formal error of `depth`."""
        return _sd_at(self.covariance, self.solid.kind.anchor)


def appraise(fits: list[Fit], other: Problem | None = None) -> Finding:
    """Appraise the first of `choose`'s fits. `other` is the same ground under the other weighting."""
    best = fits[0]
    h, solid, window = best.hypothesis, best.solids[0], best.problem.window
    misfit, anomaly, g = best.misfit(), best.anomaly(), h.geometry
    reach = max(NEAR * g.reach, 2 * window.spacing)
    near = g.distance(window.east, window.north) <= reach
    near = near if near.any() else ~near
    covariance, spread = best.covariances()
    free = next((f for f in fits if f.hypothesis.family == h.family and f.hypothesis.direction is None), None)
    m = solid.magnetization
    finding = Finding(
        h,
        solid,
        float(best.problem.target @ best.problem.target) - score(best, LENIENT),
        clarity(best),
        float(np.abs(anomaly).max()),
        float(np.sqrt(np.mean(misfit[near] ** 2))),
        _coverage(g, window, reach),
        covariance,
        math.sqrt(max(m @ spread @ m, 0.0)) / (m @ m + 1e-100),
        math.inf if free is None else math.degrees(direction_sd(free)),
        at_marker=_at_marker(best),
        rise=best.rise(),
    )
    behind = np.maximum([score(f) - score(best) for f in fits], 0) / max(best.chi2 / misfit.size, 1.0)
    weights = np.exp(-behind / (2 * TEMPER))
    apart = np.array([_apart(f, finding) if weight > NEGLIGIBLE else 0.0 for f, weight in zip(fits, weights)])
    rivals = [
        f.hypothesis.shape for f, gap in zip(fits, behind) if gap < 2 * PENALTY and f.hypothesis.shape != solid.shape
    ]
    finding = replace(
        finding, rival=next(iter(rivals), None), rival_spread=math.sqrt(weights @ apart**2 / weights.sum())
    )
    if len(fits) > 1:
        close = {f.hypothesis.family: f.hypothesis.geometry for f, gap in zip(fits[::-1], behind[::-1]) if gap < OUT}
        finding = replace(finding, contenders=tuple(guess for guess in close.items() if guess[0] != h.family))
    if other is not None and not (solid.kind.anchor or solid.kind.traced):
        finding = replace(finding, sway=best.sway(departures(solid, window)))
    if other is not None:
        moved = fit(other, [h], steps=10).hypothesis.geometry
        finding = replace(finding, weighting_spread=abs(moved.top + solid.kind.anchor * moved.height - finding.depth))
    return finding


def _coverage(g: Geometry, window: Window, reach: float) -> float:
    """The share of the ground near a body that has data. A long body is judged on the stretch that they cover."""
    seen, void = (
        points[:, g.distance(*points) <= reach] for points in (np.array([window.east, window.north]), window.void)
    )
    missing = void.shape[1]
    if g.long and seen.size:
        along, gaps = (g.offsets(*points)[int(g.width > g.length)] for points in (seen, void))
        if np.ptp(along) > LONG * g.extent:
            missing = int(((gaps > along.min()) & (gaps < along.max())).sum())
    return seen.shape[1] / max(seen.shape[1] + missing, 1)


def clarity(result: Fit, which: int = 0) -> float:
    """A body's anomaly over the misfit, near it and at its own wavelengths."""
    return _ratio(_bands(result, which)[0])


@lru_cache(maxsize=2)  # the same fit is asked about several times in a row
def _bands(result: Fit, which: int) -> tuple[np.ndarray, np.ndarray]:
    """Two rows, a body's anomaly and the misfit at its wavelengths, and which of the window's points they are of."""
    window = result.problem.window
    rows = np.array([result.anomaly(which), result.misfit()])
    g = result.hypotheses[which].geometry
    size = max(g.extent, LEAST_EXTENT * window.spacing)
    near = g.distance(window.east, window.north) <= NEAR * size
    return (window.smoother(size / 4)(rows) - window.smoother(size)(rows))[:, near], near


def _ratio(bands: np.ndarray) -> float:
    return float(np.linalg.norm(bands[0]) / (np.linalg.norm(bands[1]) + 1e-30))


def _at_marker(result: Fit) -> float:
    """The clarity of a long body's middle third, where it is marked and where it would be drilled.

    A rod along a level field has an anomaly only at its ends, so two clear ends vouch for the middle too.
    """
    g, window = result.hypothesis.geometry, result.problem.window
    length = max(g.length, g.width)
    if length < 2 * NEAR * g.extent:
        return math.inf
    bands, near = _bands(result, 0)
    along = g.offsets(window.east[near], window.north[near])[int(g.width > g.length)]
    back, middle, front = (_ratio(bands[:, np.clip(np.rint(3 * along / length), -1, 1) == i]) for i in (-1, 0, 1))
    return max(middle, min(back, front))


def raggedness(result: Fit) -> float:
    """The power of the fine misfit over a body, in units of that of the ground around it."""
    g, window, misfit = result.hypothesis.geometry, result.problem.window, result.misfit()
    power = (misfit - window.smoother(max(g.reach, window.spacing))(misfit[None])[0]) ** 2
    near = g.distance(window.east, window.north) <= g.reach
    if near.all() or not near.any():
        return math.inf
    return float(power[near].mean() / (np.median(power[~near]) / NORMAL + 1e-200))


def _apart(rival: Fit, finding: Finding) -> float:
    """How far off a rival puts the reported point. Another shape adds its own error there, which may be large."""
    g, anchor = rival.hypothesis.geometry, finding.solid.kind.anchor
    gap = _same_point(g, anchor, finding.geometry) - finding.depth
    flat = anchor and finding.geometry.height and not finding.solid.kind.traced
    if rival.hypothesis.family == finding.hypothesis.family or (
        rival.hypothesis.shape == finding.solid.shape and not flat
    ):
        return gap
    skew = THICKER if flat else 1.0
    return math.hypot(gap, skew * _sd_at(rival.covariances()[0], anchor * (g.height < TALL * g.top)))


def _sd_at(covariance: np.ndarray, anchor: float) -> float:
    """The formal error of the depth at `anchor` of the way down a body."""
    along = np.zeros(8)
    along[DEPTH], along[HEIGHT] = 1, anchor
    return math.sqrt(max(along @ covariance @ along, 0.0))


def _same_point(rival: Geometry, anchor: float, chosen: Geometry) -> float:
    """The rival's depth at the point that the chosen shape reports."""
    if anchor:
        return rival.top + min(rival.height, TALL * rival.top) / 2
    return rival.top if rival.height else rival.top - min(chosen.height, rival.top) / 2
