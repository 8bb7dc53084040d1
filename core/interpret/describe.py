"""From a fitted body to a row for the user: what is fixed, what is not, and how far to trust it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..fit.appraise import Finding
from ..fit.choose import CONTENDER
from ..fit.marquardt import fit
from ..fit.rating import COARSE, rate
from ..shapes.body import Body
from ..shapes.geometry import COT, DEPTH, SIDES, STRIKE, Geometry
from ..shapes.solid import Site
from ..source import Source
from ..survey.field import REMANENT, angle_between
from .measure import Measures, measure
from .neighbours import TOUCHING
from .scene import AT_BOUND, SHALLOWEST, Member, Scene

CALIBRATION = 1.5  # on formal errors, since the noise model is learned from a misfit that the fit has made small
SWAY = 1.6  # on the effect of leaning walls in a body wider than it is deep, which a first-order estimate underrates
WEIGHTING = 0.5  # of the gap between the depths under the two weightings: their standard deviation
LEAST_SD = 0.003  # of the depth, for thinning and for the curvature of the Earth
UNEXPLAINED = 0.5  # of the depth, over the clarity: for a body too ragged to have a noise model
NOTED = 0.05  # of the depth: a source of error this large is named
RISES = 1.65  # sd by which the data must lift a top out of the ground: a one-sided test, at 95 %
PRESSED = 3.0  # on the rise that the ground prevents, as its sd: the other sizes have given way, and hide most of it
STOPPED = 0.25  # of the depth: the least sd of a fit that the cell size has stopped, or that its N contradicts
SHARED = 0.15  # of the depth: the least sd of a body whose anomaly a trace has partly taken
BEND = math.radians(50)  # two lines that meet at a sharper angle are two bodies
POINTED = 1.5  # N below which an anomaly is not that of a point, whose N is 3
RESOLVED = 0.4  # a size or a magnetization is given when its sd is below this share of it
RESOLVED_ANGLE = 15.0  # degrees, likewise for a strike, a dip or a direction


def depth_sd(finding: Finding) -> float:
    """The honest error of the depth, in the plane's metres."""
    f = finding
    least = LEAST_SD if f.whitened else UNEXPLAINED / max(f.clarity, 1.0)
    spreads = f.rival_spread, WEIGHTING * f.weighting_spread
    wide = min(f.geometry.length, f.geometry.width) > f.depth
    return math.hypot(CALIBRATION * f.depth_sd(), (SWAY if wide else 1.0) * f.sway, *spreads, least * f.depth)


def describe(scene: Scene, member: Member) -> Source:
    """The row for one member of a scene."""
    finding = member.finding
    g, site = finding.geometry, scene.survey.site_of(finding.solid)
    notes: list[str] = []
    diameter = _diameter(member, site, scene.settings.assumed_magnetization, notes)
    body = site.body(finding.solid, diameter)
    if DEPTH in member.choices.holds.slots:
        notes.append("depth held")
    elif body.top < 0 and not body.kind.point:  # the fit's last steps took it under slightly lower ground
        body = replace(body, top=0.0)
    fields = _sizes(finding, body, diameter is not None, _ends_seen(scene, finding), notes)
    fields.update(_attitude(finding, body, notes))
    fields.update(_magnetization(member, body, site, fields, notes))
    if member.assumed:
        notes.append("size from the assumed magnetization")

    measures = measure(scene, finding)
    sd, quality = _rated(scene, member, site, measures.index, notes)
    return Source(
        g.east,
        g.north,
        body.shape,
        body.depth,
        sd / site.scale,
        finding.amplitude,
        quality,
        tuple(notes),
        rms=finding.rms,
        body=body,
        elevation=site.elevation(body.depth),
        **fields,
        **_wavelet_fields(measures, member, site),
    )


def _rated(scene: Scene, member: Member, site: Site, index: float | None, notes: list[str]) -> tuple[float, str]:
    """The depth's error, in the plane's metres, and its quality."""
    finding, g = member.finding, member.geometry
    fair, poor = [], []
    sampling = scene.sampling_error(g)
    ground = site.below_sensor(0)
    coarse = scene.smoothing_error(finding.depth, site)
    sd = math.hypot(depth_sd(finding), sampling, coarse)
    notes += [COARSE] * (coarse > sd / 2)
    if sampling > NOTED * finding.depth:
        notes.append("shallow for the line spacing")
    if DEPTH not in member.choices.holds.slots and g.top < AT_BOUND * max(ground, scene.finest):
        if ground < scene.finest:
            sd = max(sd, STOPPED * finding.depth)
            poor.append("too shallow for the cell size")
        elif finding.rise > max(NOTED * finding.depth, RISES * sd):
            sd = PRESSED * finding.rise
            fair.append("would rise above the ground: check the sensor height")
        else:
            notes.append("crops out")
    if member.on_trace or any(_in_line(member, other) for other in scene.neighbours(member, TOUCHING)):
        sd = max(sd, SHARED * finding.depth)
        fair.append("touches a trace, and may be part of it")
    if not poor and g.reach < scene.finest / SHALLOWEST:
        fair.append("less than one cell below the sensor")
    if finding.solid.kind.point and index is not None and index < POINTED:
        sd = max(sd, STOPPED * finding.depth)
        poor.append("N is too low for a sphere: the source may be wider and shallower")
    clarity = min(finding.clarity, finding.at_marker)
    quality, doubts = rate(sd / finding.depth, clarity, finding.coverage, index, at_best_fair=fair, poor=poor)
    notes += doubts + [f"a {finding.rival} fits about as well"] * bool(finding.rival)
    return sd, quality


def _in_line(a: Member, b: Member) -> bool:
    """Whether two straight bodies may be the limbs of one that bends."""
    turn = a.geometry.lengthwise().strike - b.geometry.lengthwise().strike
    return a.finding.solid.kind.traced and b.finding.solid.kind.traced and abs(math.cos(turn)) > math.cos(BEND)


def _wavelet_fields(measures: Measures, member: Member, site: Site) -> dict[str, Any]:
    depth = measures.depth if member.depth_cwt is None else member.depth_cwt
    return {
        "N": measures.index,
        "depth_cwt": None if depth is None else site.below_ground(depth),
        "size_ns": measures.size_ns and measures.size_ns / site.scale,
        "size_ew": measures.size_ew and measures.size_ew / site.scale,
    }


def _diameter(member: Member, site: Site, assumed: float | None, notes: list[str]) -> float | None:
    """A sphere's diameter, where a held size or a magnetization gives it."""
    finding, holds = member.finding, member.choices.holds
    if not finding.solid.kind.point:
        return None
    if holds.diameter is not None:
        return holds.diameter / site.scale
    if holds.anchor is not None:
        diameter = (holds.slots[DEPTH] - finding.depth) / (holds.anchor - 0.5) / site.scale
        if diameter > 0:
            return diameter
        notes.append("the held depth lies on the wrong side of the sphere's centre")
    strength = holds.strength or assumed
    if strength is None:
        return None
    diameter = float(6 / math.pi * np.linalg.norm(finding.solid.magnetization) / strength) ** (1 / 3) / site.scale
    if diameter / 2 > site.below_ground(finding.depth):
        notes.append("with the assumed magnetization it would rise above the ground")
        return None
    if holds.strength is None:
        notes.append("size from the assumed magnetization")
    return diameter


def _ends_seen(scene: Scene, finding: Finding) -> tuple[bool, bool]:
    """Whether the data cover both ends of the body, along strike and across it."""
    g = finding.geometry
    corners = g.corners()
    column, row = np.rint(scene.mesh.index(*(corners + np.roll(corners, -1, axis=1)) / 2)).astype(int)
    reach = math.ceil(0.5 * g.reach / scene.cell)
    seen = [
        np.isfinite(
            scene.data[max(r - reach, 0) : max(r + reach + 1, 0), max(c - reach, 0) : max(c + reach + 1, 0)]
        ).any()
        for r, c in zip(row, column)
    ]
    return bool(seen[0] and seen[2]), bool(seen[1] and seen[3])


def _sizes(finding: Finding, body: Body, sized: bool, seen: tuple[bool, bool], notes: list[str]) -> dict[str, Any]:
    g = finding.geometry
    if body.kind.point:
        fixed = [sized] * 3
        if not sized:
            notes.append("only the moment is fixed, not the size or the magnetization")
    else:
        spread = CALIBRATION * np.sqrt(np.maximum(finding.covariance.diagonal(), 0))
        fixed = [spread[slot] < RESOLVED * size and ok for slot, size, ok in zip(SIDES, g[3:6], (*seen, True))]
        vertical = "base" if body.depth == body.top else "thickness"
        names = [name for name, ok in zip(("length", "width", vertical), fixed) if not ok]
        if body.kind.face:
            names.remove("width")
        if names:
            notes.append(f"{', '.join(names)} unresolved")
    return {
        "size_along": body.length if fixed[0] else None,
        "size_cross": body.width if fixed[1] else None,
        "size_vert": body.height if fixed[2] else None,
        "depth_top": body.top if fixed[2] or body.depth == body.top else None,
        "depth_base": body.top + body.height if fixed[2] else None,
    }


def _attitude(finding: Finding, body: Body, notes: list[str]) -> dict[str, Any]:
    h = finding.hypothesis
    spread = CALIBRATION * np.degrees(np.sqrt(np.maximum(finding.covariance.diagonal(), 0)))
    has_strike = STRIKE in h.holds.slots or (h.kind.strikes and spread[STRIKE] < RESOLVED_ANGLE)
    dips = COT in h.holds.slots or h.kind.dips
    has_dip = dips and has_strike and spread[COT] / (1 + h.geometry.cot**2) < RESOLVED_ANGLE
    if (dips and not has_dip) or body.kind.face:
        notes.append("dip unresolved")
    if not has_strike and body.kind.strikes and not body.outline:
        notes.append("strike unresolved")
    return {
        "strike": body.strike if has_strike else None,
        "dip": body.dip if has_dip else None,
        "dip_dir": (body.strike + 90) % 360 if has_dip else None,
    }


def _magnetization(member: Member, body: Body, site: Site, sizes: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    finding, choices = member.finding, member.choices
    angle = angle_between(finding.solid.magnetization, site.field)
    held = choices.direction is not None
    induced = finding.hypothesis.direction is not None and not held
    # Along a contact, and with its dip unknown, no direction can be measured.
    measured = CALIBRATION * finding.direction_sd < RESOLVED_ANGLE and not body.kind.face
    if held:
        notes.append("magnetization direction held")
    elif induced:
        notes.append("consistent with induced magnetization" if measured else "induced magnetization assumed")
        if angle > 90 and not body.kind.face:
            notes.append("reversed, or less magnetic than its host")
    elif not measured:
        notes.append("magnetization direction unresolved")
    elif angle > REMANENT:
        notes.append("remanent")
    directed = held or induced or measured
    fixed = [sizes[name] is not None for name in ("size_along", "size_cross", "size_vert")]
    strength = all(fixed) if body.kind.point else CALIBRATION * finding.strength_sd < RESOLVED and directed
    if not body.kind.point and not strength and choices.holds.strength is None:
        notes.append("magnetization unresolved")
    # A moment needs the sides that are long enough to show; a thin side trades with the magnetization.
    moment = directed and all(ok or side in body.kind.thin for side, ok in zip(SIDES, fixed))
    return {
        "mag": body.magnetization if strength or (choices.holds.strength and not body.kind.point) else None,
        "mag_inc": body.inclination if directed else None,
        "mag_dec": body.declination if directed else None,
        "rem_angle": angle if held or measured else None,
        "moment": body.magnetization * body.volume if moment else None,
    }


def assume_magnetization(scene: Scene, member: Member) -> None:
    """Where only a thin side times the magnetization is fixed, take the side that the user's value gives."""
    assumed, before = scene.settings.assumed_magnetization, member.finding
    h, strength = before.hypothesis, float(np.linalg.norm(before.solid.magnetization))
    thin = [Geometry._fields[side] for side in before.solid.kind.thin if side in h.kind.slots]
    if not assumed or not thin or h.holds.strength or CALIBRATION * before.strength_sd < RESOLVED:
        return
    g = h.geometry._replace(
        **{side: getattr(h.geometry, side) * (strength / assumed) ** (1 / len(thin)) for side in thin}
    )
    g = g._replace(top=max(g.top + (h.geometry.height - g.height) / 2, 0.5 * g.top))
    held = replace(
        h, geometry=g, direction=before.solid.magnetization / strength, holds=replace(h.holds, strength=assumed)
    )
    problem = scene.problem([h.geometry], [before.solid])
    if problem is None:
        return
    free, result = fit(problem, [h]), fit(problem, [held])
    if result.chi2 < free.chi2 + CONTENDER and result.hypothesis.shape == h.shape:
        known = replace(result.hypothesis, direction=h.direction)
        scene.update(
            member,
            replace(
                before,
                hypothesis=known,
                solid=result.solids[0],
                covariance=_with_depth(result.covariances()[0], before),
                strength_sd=0.0,
            ),
        )
        member.assumed = True


def _with_depth(covariance: np.ndarray, before: Finding) -> np.ndarray:
    """An assumption is no measurement, so the depth keeps the error that it had without it."""
    out = np.diag(covariance.diagonal())
    out[DEPTH, DEPTH] = max(out[DEPTH, DEPTH], before.depth_sd() ** 2)
    return out
