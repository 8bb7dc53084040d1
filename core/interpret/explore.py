"""One body at a time: from a wavelet estimate to a rough body, and from that to a named and appraised one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..fit.appraise import Finding, appraise, clarity
from ..fit.choose import Choices, choose, race
from ..fit.families import Hypothesis
from ..fit.marquardt import Fit, fit
from ..fit.starts import Guess, from_estimate, radiating, widened
from ..locate.homogeneity import Estimate
from ..shapes.solid import Geometry, Solid
from .neighbours import moved
from .scene import Scene

DRIFT = 3.0  # times its starting depth: a fit that sinks further has left its anomaly for the regional field
REGROWTHS = 4  # times that a window may follow a body as it grows
WHITEN_ABOVE = 1.5  # clarity: below it the misfit is as much body as noise, and teaches the filter nothing true
KEEP = 0.7  # of its clarity, that a body must keep when whitened,
CLEAN = 6.0  # unless it still has this much


def explore(
    scene: Scene, estimate: Estimate, choices: Choices, also: Sequence[Guess] = (), hopeless: float = 0.0
) -> Fit | None:
    """The best body for an estimate, with the window following it until it stops moving or growing."""
    z = max(estimate.depth, scene.cell)
    around = [Geometry(estimate.east, estimate.north, z, 1.5 * z, 1.5 * z), *(g for _, g in also)]
    deepest = DRIFT * max(g.reach for g in around)
    problem = scene.problem(around, gentle=True, deepest=deepest)
    if problem is None:
        return None
    spoke = min(radiating(estimate), key=lambda guess: fit(problem, [choices.hypothesis(*guess)], steps=0).cost)
    best = race(problem, choices, [*from_estimate(estimate), spoke, *also], scene.poll)
    return _follow(scene, best, choices, deepest, hopeless)


def explore_ridge(scene: Scene, body: Geometry, strike: float, choices: Choices, hopeless: float) -> Fit | None:
    """The best long body along a strike, through the place of a compact one."""
    z = max(body.reach, 2 * scene.cell)
    line = Geometry(body.east, body.north, z, 14 * z, 0.3 * z, 0.3 * z, strike)
    problem = scene.problem([line], gentle=True, deepest=DRIFT * z)
    if problem is None:
        return None
    guesses = [("cylinder", line), ("block", line._replace(top=0.6 * z, height=3 * z))]
    return _follow(scene, race(problem, choices, guesses, scene.poll), choices, DRIFT * z, hopeless)


def _follow(scene: Scene, best: Fit, choices: Choices, deepest: float, hopeless: float) -> Fit | None:
    for _ in range(REGROWTHS):
        if clarity(best) < hopeless:
            return None
        before = best.hypothesis.geometry
        problem = scene.problem([before], model=best.solids, gentle=True, deepest=deepest)
        if problem is None:
            return None
        if not best.hypothesis.kind.point:
            best = fit(problem, best.hypotheses, steps=15)
        else:  # in its own window, a sphere may prove to be the middle of something wider
            best = race(problem, choices, [(best.hypothesis.family, before), widened(before)], scene.poll)
        if not moved(before, best.hypothesis.geometry, 1.0):
            break
    return best


def identify(
    scene: Scene, known: Hypothesis, solid: Solid, choices: Choices, back: Sequence[Solid] = ()
) -> Finding | None:
    """Choose the shape of a body that is already about right, and appraise it.

    Whitening is far more accurate where a simple body fits, but on a ragged one it chases the sharpest detail and
    abandons the anomaly. So it is kept only while the body still explains about as much.
    """
    gentle = scene.problem([known.geometry], back, [solid], gentle=True)
    if gentle is None:
        return None
    first = fit(gentle, [known if known.holds is choices.holds else choices.hypothesis(known.family, known.geometry)])
    whitened = scene.problem([known.geometry], back, first.solids)
    if whitened is not None and clarity(first) > WHITEN_ABOVE:
        fits = choose(whitened, choices, first.hypothesis, scene.poll)
        if clarity(fits[0]) > min(KEEP * clarity(first), CLEAN):
            return replace(appraise(fits, gentle), whitened=True)
    return appraise(choose(gentle, choices, first.hypothesis, scene.poll), whitened)
