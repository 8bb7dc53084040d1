"""Bodies in company: which of them stand, which are one, and their joint refit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Callable

from ..fit.appraise import Finding, appraise, clarity
from ..fit.choose import Choices, best_of, choose, score
from ..fit.marquardt import Fit, fit
from ..fit.rating import CLARITY
from ..fit.starts import halves, spanning
from ..fit.window import layout
from ..shapes.geometry import Geometry
from .artefacts import is_artefact
from .explore import identify
from .neighbours import NEIGHBOUR, TOUCHING, alike, closeness, moved, twins, upon, within
from .scene import Member, Scene

SIGNIFICANT = 50.0  # gain in χ². Detection has already kept chance out
CLEAR = 1.7  # clarity of a compact body: it explains three quarters of the variance near it
CLEAR_LONG = 1.1  # of a long one, which is tested over more ground
KEPT = 0.8  # of those thresholds, for a body to stay: a refit under other weights need not score as well
ISOLATED = 5.0  # clarity from which a body is believed even on a line of anomalies, or on top of a larger body
SEPARATE = 8.0  # clarity of both, from which two bodies that lie on each other are not one imperfect body
MURKY = 3.0  # clarity under which a body leaves a tenth of the variance near it, enough to hide another
GRAIN = 0.35  # of an intrusion's anomaly: its magnetization commonly varies by this much,
DISTINCT_GRAIN = 15.0  # but not in patches that one simple body fits with this clarity
CANCELLING = 0.6  # two anomalies more anticorrelated than this are one body and a correction to it
DISTINCT = 0.8  # the score of two touching bodies over that of one, above which they are one
HALVED = 0.5  # the cost of two bodies over that of the one they replace
ALIKE_PEAKS = 2.5  # ratio of amplitudes within which two anomalies may be the ends of one body
GROUP = 4  # bodies in one joint fit: the rest of a crowd is reached through their own neighbours
GROUP_POINTS = 6000  # a larger window costs more than refitting its bodies in turn
REFITS = (2, 6)  # for a doubtful body or an outline, and for a clear box: further refits move neither by its own error
BYSTANDER = (0, 1)  # the same for a body that another tile or level reports, and is only in the way here
STILL = 0.1  # depths: a body that moved less in a refit leaves its neighbours as they are


def stands(finding: Finding, share: float = 1.0) -> bool:
    """Whether a fit is good enough to be a body. At an edge a fit has fewer data to contradict it, so needs more."""
    g = finding.geometry
    least = CLEAR_LONG + (CLEAR - CLEAR_LONG) / math.hypot(1, max(g.length, g.width) / g.extent / 4)
    return finding.score > share * SIGNIFICANT and finding.clarity * max(finding.coverage, 0.6) ** 2 > share * least


def is_grain(scene: Scene, g: Geometry, amplitude: float, clarity: float = 0.0) -> bool:
    """Whether an anomaly is only the uneven magnetization, or the sloping wall, of an intrusion in the scene."""
    return clarity < DISTINCT_GRAIN and any(
        m.geometry.outline and amplitude < GRAIN * m.finding.amplitude and within(g, m.geometry) for m in scene.members
    )


def _together(scene: Scene, group: Sequence[Member], gentle: bool) -> Fit | None:
    problem = scene.problem([m.geometry for m in group], [m.finding.solid for m in group], gentle=gentle)
    return None if problem is None else fit(problem, [m.finding.hypothesis for m in group], steps=10)


def _as_one(scene: Scene, two: Fit, first: Member, thorough: bool) -> Fit:
    """The best single body on the ground of a pair; if `thorough`, of any shape."""
    guesses = [*spanning([h.geometry for h in two.hypotheses]), (first.finding.hypothesis.family, first.geometry)]
    choices = first.choices.beside(first.finding.hypothesis)
    one = best_of(two.problem, choices, guesses, scene.poll)
    return choose(two.problem, choices, one.hypothesis, scene.poll)[0] if thorough else one


def _outshines(clear: Finding, murky: Finding) -> bool:
    """Whether a body is too clear to give way to another: a long, poor fit costs little more for what it crosses."""
    return clear.clarity > SEPARATE and murky.clarity < MURKY


def _merge(scene: Scene, pair: list[Member], one: Fit, better: bool) -> Member | None:
    """Replace a pair by one body, if that is `better` than the pair or is more than the first of them again."""
    finding = appraise([one])
    if not ((better or moved(pair[0].geometry, finding.geometry, 0.5)) and stands(finding)):
        return None
    if any(_outshines(member.finding, finding) for member in pair):
        return None
    merged = Member(finding, pair[0].choices, pair[0].depth_cwt)
    scene.swap(pair, [merged])
    scene.unsettle(merged)
    return merged


def reconcile(scene: Scene, member: Member) -> Member | None:
    """Merge a body with one that it touches, or drop it, unless they are clearly two. Returns what stands for it."""
    g, own = member.geometry, member.finding
    stronger = [m.geometry for m in scene.members if m.finding.amplitude > own.amplitude]
    detail = own.clarity < ISOLATED and not g.long and any(upon(g, other) and not alike(g, other) for other in stronger)
    if detail or is_grain(scene, g, own.amplitude, own.clarity):
        scene.swap([member], [])
        return None
    for other in scene.neighbours(member, TOUCHING)[:2]:
        pair = [other, member]
        two = _together(scene, pair, gentle=True)
        if two is None:
            continue
        a, b = (h.geometry for h in two.hypotheses)
        stacked = upon(a, b) or upon(b, a)
        one = _as_one(scene, two, other, thorough=clarity(two, 0) > ISOLATED)
        first, second = two.anomaly(0), two.anomaly(1)
        cancel = first @ second < -CANCELLING * math.sqrt((first @ first) * (second @ second))
        separate = not cancel and min(clarity(two, 0), clarity(two, 1)) > SEPARATE
        if score(two) < DISTINCT * score(one) and (separate or not stacked):
            continue
        merged = _merge(scene, pair, one, score(one) < score(two))
        if merged is not None:
            return merged
        if (stacked or score(one) < score(two)) and not _outshines(own, other.finding):
            scene.swap([member], [])
            return None
    return member


def split(scene: Scene, one: Fit, choices: Choices) -> bool:
    """Add two bodies in place of a poor fit, if it spans two anomalies that are each clear. True if it did."""
    g = one.hypothesis.geometry
    if max(g.length, g.width) < 3 * g.reach:
        return False
    choices = choices.beside(one.hypothesis)
    two = fit(one.problem, [choices.hypothesis(*guess) for guess in halves(g)], steps=20, rival=HALVED * one.cost)
    a, b = (h.geometry for h in two.hypotheses)
    if two.cost > HALVED * one.cost or closeness(a, b) < TOUCHING / 2 or min(clarity(two, 0), clarity(two, 1)) < CLEAR:
        return False
    members = [
        Member(
            replace(
                appraise([one]),
                hypothesis=h,
                solid=solid,
                clarity=clarity(two, i),
                amplitude=float(abs(two.anomaly(i)).max()),
            ),
            choices,
        )
        for i, (h, solid) in enumerate(zip(two.hypotheses, two.solids))
    ]
    scene.swap([], members)
    for member in members:
        if member in scene.members:
            scene.unsettle(member)
            reconcile(scene, member)
    return True


def join_twins(scene: Scene) -> None:
    """Replace two like bodies by one that spans them, where that fits better.

    A long body that runs along the main field shows little but its two ends, and a wide one its two sides.
    """
    for member in sorted((m for m in scene.members if not m.settled), key=lambda m: -m.finding.amplitude):
        g, peak = member.geometry, member.finding.amplitude
        alikes = [
            other
            for other in scene.members
            if other is not member
            and twins(g, other.geometry)
            and min(other.finding.clarity, member.finding.clarity) > CLEAR
            and 1 / ALIKE_PEAKS < other.finding.amplitude / peak < ALIKE_PEAKS
        ]
        for other in sorted(alikes, key=lambda m: math.hypot(m.geometry.east - g.east, m.geometry.north - g.north))[:2]:
            if member not in scene.members or other in member.strangers:
                continue
            member.strangers.append(other)
            other.strangers.append(member)
            pair = [member, other]
            spans = list(spanning([g, other.geometry]))
            problem = scene.problem([spans[0][1]], [m.finding.solid for m in pair], gentle=True)
            if problem is None:
                continue
            two = fit(problem, [m.finding.hypothesis for m in pair], steps=2)
            choices = member.choices.beside(member.finding.hypothesis)
            one = min((fit(problem, [choices.hypothesis(*guess)], rival=two.cost) for guess in spans), key=score)
            if score(one) < score(two):
                _merge(scene, pair, one, better=True)


def settle(scene: Scene, report: Callable[[float], None], prune: bool = True) -> None:
    """Refit each unsettled member: with its neighbours, then alone for its shape. `prune` drops what has fallen."""
    waiting = sorted((m for m in scene.members if not m.settled), key=lambda m: -m.finding.amplitude)
    for done, member in enumerate(waiting):
        report(done / len(waiting))
        exact = member.finding.clarity > ISOLATED and not member.geometry.outline
        allowed = REFITS if scene.matters(member.geometry) else BYSTANDER
        if member not in scene.members or member.refits >= allowed[exact]:
            continue
        member.refits += 1
        if prune and member.finding.clarity < CLARITY[1] and is_artefact(scene, member.finding):
            member.settled = True  # it will not be reported, and is subtracted well enough
            continue
        before, finding = member.finding, None
        if not prune or before.clarity > CLEAR:
            before = _refit_with_neighbours(scene, member)
        if not (prune and is_grain(scene, before.geometry, before.amplitude, before.clarity)):
            finding = identify(
                scene, before.hypothesis, before.solid, member.choices, [member.finding.solid], before.contenders
            )
        if prune and (finding is None or not stands(finding, KEPT)):
            scene.unsettle(member)
            scene.swap([member], [])
            continue
        member.settled = True
        scene.update(member, finding or before)
        if finding is not None:
            if finding.geometry.outline and not before.geometry.outline:
                for other in scene.members:  # what was found on it may be part of it
                    other.settled = other.settled and not within(other.geometry, finding.geometry)
            same = finding.hypothesis.family == before.hypothesis.family
            member.settled = same and not moved(before.geometry, finding.geometry, STILL)
        # Bodies that were fitted apart may have come together.
        for other in scene.neighbours(member, TOUCHING)[:1] if prune else ():
            stacked = upon(member.geometry, other.geometry) or upon(other.geometry, member.geometry)
            if other.finding.amplitude >= member.finding.amplitude and (stacked or member.finding.clarity > ISOLATED):
                reconcile(scene, member)


def _refit_with_neighbours(scene: Scene, member: Member) -> Finding:
    """The neighbours take their new fits. The member's own is only returned, as it is about to change again."""
    group = [member]
    for other in scene.neighbours(member, NEIGHBOUR):
        if len(group) < GROUP and layout([m.geometry for m in (*group, other)], scene.cell)[1] < GROUP_POINTS:
            group.append(other)
    joint = _together(scene, group, not all(m.finding.whitened for m in group)) if len(group) > 1 else None
    if joint is None:
        return member.finding
    own, *others = (
        replace(m.finding, hypothesis=h, solid=solid) for m, h, solid in zip(group, joint.hypotheses, joint.solids)
    )
    scene.subtract([finding.solid for finding in others], [m.finding.solid for m in group[1:]])
    for m, finding in zip(group[1:], others):
        m.settled = m.settled and not moved(m.geometry, finding.geometry, 3 * STILL)
        m.finding = finding
    return own
