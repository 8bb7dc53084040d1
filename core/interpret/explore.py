"""One body at a time: from a wavelet estimate to a rough body, and from that to a named and appraised one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ..fit.appraise import Finding, appraise, clarity, raggedness
from ..fit.choose import Choices, best_of, choose, finish, race, score, typical
from ..fit.families import Hypothesis
from ..fit.marquardt import Fit, Problem, fit
from ..fit.starts import Guess, boxed, from_estimate, radiating, widened
from ..locate.homogeneity import Estimate
from ..shapes.geometry import DEPTH, Geometry
from ..shapes.registry import KINDS
from ..shapes.solid import Solid
from .neighbours import moved
from .scene import Scene

DRIFT = 3.0  # times its starting depth: a fit that sinks further has left its anomaly for the regional field
REGROWTHS = 4  # times that a window may follow a body as it grows
WHITEN_ABOVE = 2.2  # clarity: below it the misfit is as much body as noise, and teaches the filter nothing true
BELIEVED = 3.5  # clarity at which the misfit is as small as the difference that a base makes to a sheet
BLURRED = 0.15  # of the depth: a grid whose smoothing may add this much gives any sheet the look of a rod
KEEP = 0.7  # of its clarity, that a body must keep when whitened,
CLEAN = 6.0  # unless it still has this much
COMPACT = 8.0  # clarity of a first fit, from which the anomaly is not just the end of something long
RECOVERY = 0.75  # of the least clarity: later steps seldom make up more than this
SPOKES = 6  # directions tried from an end, and then the two halfway beside the best
RAGGED = 3.0  # `raggedness` from which a box's misfit is its own, and an outline is worth trying
OUTLINED = (2.0, 3.5)  # least clarity of the box and of the outline, which could otherwise wind through any clutter
PROMISING = 0.7  # of a box's χ², that a few steps on an outline must reach
RELEVEL = 0.05  # of its depth: a body that has moved under a sensor this much higher or lower counts from there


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
    fits = race(problem, choices, [*from_estimate(estimate), *also], scene.poll)
    if clarity(fits[0]) < RECOVERY * hopeless:
        return None
    if clarity(fits[0]) < COMPACT:
        fits = race(problem, choices, [_spoke(problem, choices, estimate)], scene.poll, fits)
    rough = _follow(scene, finish(fits, scene.poll), choices, deepest, hopeless)
    return rough and outlined(scene, rough, choices)


def settled_in(scene: Scene, known: Hypothesis, choices: Choices) -> Fit | None:
    """The fit of a body whose form is given, but whose depth may be far out."""
    h = _prepared(scene, known)
    problem = scene.problem([h.geometry], gentle=True)
    return None if problem is None else _follow(scene, fit(problem, [h]), choices, math.inf)


def _spoke(problem: Problem, choices: Choices, estimate: Estimate) -> Guess:
    """The long body, of those that end at an estimate, that fits best as it stands."""
    costs: dict[float, float] = {}

    def best_of(turns: Sequence[float]) -> float:
        for turn in turns:
            guess = radiating(estimate, 2 * math.pi * turn / SPOKES)
            costs[turn] = fit(problem, [choices.hypothesis(*guess)], steps=0).cost
        return min(costs, key=costs.__getitem__)

    turn = best_of(range(SPOKES))
    return radiating(estimate, 2 * math.pi * best_of((turn - 0.5, turn + 0.5)) / SPOKES)


def _follow(
    scene: Scene, best: Fit, choices: Choices, deepest: float, hopeless: float = 0.0, back: Sequence[Solid] = ()
) -> Fit | None:
    for _ in range(REGROWTHS):
        if clarity(best) < hopeless:
            return None
        h = _prepared(scene, best.hypothesis)
        problem = scene.problem([h.geometry], back, best.solids, gentle=True, deepest=deepest)
        if problem is None:
            return None
        if h.kind.point:  # in its own window, a sphere may prove to be the middle of something wider
            best = best_of(problem, choices.beside(h), [(h.family, h.geometry), widened(h.geometry)], scene.poll)
        else:
            best = fit(problem, [h], steps=12)
        if not moved(h.geometry, best.hypothesis.geometry, 0.5 if h.kind.outlined else 1.0):
            break
    return best


def _prepared(scene: Scene, h: Hypothesis) -> Hypothesis:
    """A body for its next fit: with its depth below the sensor where it now lies, and an outline to suit that."""
    g = h.geometry
    if scene.survey.terrain is not None and DEPTH not in h.holds.slots:
        lift = scene.survey.site(g.east, g.north).level - h.level
        if abs(lift) > RELEVEL * g.top:
            h = replace(h, geometry=g._replace(top=max(g.top + lift, scene.finest)), level=h.level + lift)
    return h if h.kind.refined is None else h.at(h.kind.refined(h.geometry))


def outlined(scene: Scene, box: Fit, choices: Choices, back: Sequence[Solid] = ()) -> Fit:
    """The body on a free outline, if it is wide and ragged and the outline earns its unknowns; else as it is."""
    h = box.hypothesis
    # From afar an outcropping intrusion is a deep point, with the fine detail of its top left over.
    wide = widened(h.geometry)[1] if h.kind.point else boxed(h.geometry)
    guesses = [(name, g) for name in choices.shapes if KINDS[name].outlined for g in KINDS[name].like(wide, False)]
    if h.kind.outlined or not guesses or clarity(box) < OUTLINED[0] or raggedness(box) < RAGGED:
        return box
    goal = PROMISING * box.chi2
    first = fit(box.problem, [choices.beside(h).hypothesis(*guesses[0])], steps=6, rival=goal + box.cost - box.chi2)
    if first.chi2 > goal:
        return box
    best = _follow(scene, first, choices, DRIFT * h.geometry.reach, OUTLINED[1], back)
    if best is None or clarity(best) < OUTLINED[1] or not typical(best.hypothesis):
        return box
    return best if score(best) < score(fit(best.problem, [h], rival=score(best))) else box


def identify(
    scene: Scene,
    known: Hypothesis,
    solid: Solid,
    choices: Choices,
    back: Sequence[Solid] = (),
    rivals: Sequence[Guess] | None = None,
) -> Finding | None:
    """Choose the shape of a body that is already about right, and appraise it. `rivals` are those of its last choice.

    Whitening is far more accurate where a simple body fits, but on a ragged one it chases the sharpest detail and
    abandons the anomaly. So it is kept only while the body still explains about as much.
    """
    if known.holds is not choices.holds:
        geometry = known.geometry._replace(top=max(known.geometry.top + choices.level - known.level, scene.finest))
        known = choices.hypothesis(known.family, geometry)
    start = _prepared(scene, known)
    gentle = scene.problem([start.geometry], back, [solid], gentle=True)
    if gentle is None:
        return None
    first = outlined(scene, fit(gentle, [start]), choices, back)
    if (
        first.problem is not gentle
        or start.level != known.level
        or moved(known.geometry, first.hypothesis.geometry, 1.0)
    ):
        rivals = None
    gentle, h = first.problem, first.hypothesis
    choices, whitened = choices.beside(h), None
    if clarity(first) > WHITEN_ABOVE:
        whitened = scene.problem([h.geometry if h.kind.outlined else start.geometry], back, first.solids)
    if whitened is not None:
        fits = _ranked(scene, whitened, choices, h, rivals)
        if clarity(fits[0]) > min(KEEP * clarity(first), CLEAN):
            return replace(appraise(fits, gentle), whitened=True)
    return appraise(_ranked(scene, gentle, choices, h, rivals), whitened)


def _ranked(
    scene: Scene, problem: Problem, choices: Choices, known: Hypothesis, rivals: Sequence[Guess] | None
) -> list[Fit]:
    """`choose`, but a rod must be clear to be believed: a ragged sheet would pass for one."""
    fits = choose(problem, choices, known, scene.poll, rivals)
    commoner = KINDS[fits[0].hypothesis.shape].doubted_for
    if commoner is None or commoner not in choices.shapes:
        return fits
    depth = fits[0].hypothesis.geometry.reach
    if clarity(fits[0]) > BELIEVED and scene.smoothing_error(depth) < BLURRED * depth:
        return fits
    return choose(problem, replace(choices, shapes=(commoner,)), fits[0].hypothesis, scene.poll) + fits
