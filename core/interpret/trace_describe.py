"""From a trace to a source with its stretches: what is fixed, what is not, and how far to trust it."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np

from ..fit.rating import COARSE, QUALITIES, rate, smoothing_error
from ..fit.section import anomaly
from ..locate.ridges import xy
from ..shapes.solid import Site, Survey
from ..shapes.spine import spine
from ..source import Points, Settings, Source, Stretch
from .scene import AT_BOUND, Scene
from .trace import HEIGHTS, INDICES, SHAPES, WIDTHS, Trace
from .trace_body import attitude, bent, facing, field_of, parts, sites
from .trace_fit import SHALLOWEST, SMOOTH, Blend, along, odds
from .trace_sections import covers

STRETCH = 3  # nodes, or depths of a straight body
# The error of a depth, as a share of that below the sensor. Calibrated on the synthetic swarms of `make accuracy`.
LEAST_SD = 0.03  # for a base, a width and a taper that no section shows
SHARED = 0.17  # of one section's variance, that averaging leaves: neighbouring sections overlap
RAGGED = 0.17  # times the root of the misfit: a body that is no simple sheet has no one depth
BLURRED = 0.5  # times (blur / depth)²: how much too deep gridding makes a line that runs between the flight lines
TEMPER = 1.7  # the evidence between forms is divided by this, as the noise model is only an estimate
RIVAL = 0.15  # probability from which another shape is named
RESOLVED = 0.9  # probability that a dyke is wider than the thinnest form, from which its width is given
UNBLURRED = 5.0  # times the blur of gridding, which a width must exceed as well
UPRIGHT = 8.0  # degrees from the vertical, within which the side of a dip is not known
CORRELATED = 8.0  # flight lines that a narrow trace must cross: in folded ground, fewer anomalies line up by chance
AIRBORNE = 0.75  # of the sensor's height: a fitted depth less than this is no outcrop but an error


def describe_trace(trace: Trace, survey: Survey, settings: Settings, near: complex | None = None) -> Source:
    """The row of a fitted trace. Its point is on the stretch `near` a place, or else on a typical one."""
    trace = facing(trace, field_of(trace, survey))
    groups = np.array_split(np.arange(trace.at.size), max(round(trace.at.size / STRETCH), 1))
    points = trace.at[[own[own.size // 2] for own in groups]]
    facts = _Facts(trace, survey, settings)
    stretches = [facts.stretch(own, site) for own, site in zip(groups, sites(points, survey))]
    number = _typical(stretches) if near is None else int(np.abs(points - near).argmin())
    s, point = stretches[number], complex(points[number])
    assumed = settings.assumed_magnetization if trace.index == 1 and not facts.wide else None
    body = bent(parts(trace, survey, settings, assumed), point, s.depth, survey)
    body = replace(body, strike=s.strike or 0.0, dip=s.dip or body.dip, width=s.size_cross or body.width)
    topped, closed = not body.kind.anchor, not trace.nodes["open"][[0, -1]].any()
    fixed = {
        "length": closed,
        "width": body.kind.face or facts.wide or bool(assumed),
        "base" if topped else "thickness": False,
        "dip": not topped or s.dip is not None,
        "magnetization": bool(assumed),
    }
    notes = [f"{', '.join(name for name, ok in fixed.items() if not ok)} unresolved"]
    notes += ["size from the assumed magnetization"] * bool(assumed)
    grade = max(QUALITIES.index(s.quality), _median_grade(stretches))
    notes += [f"most of its length is {QUALITIES[grade]} or worse"] * (QUALITIES[grade] != s.quality)
    return Source(
        point.real,
        point.imag,
        s.shape,
        s.depth,
        s.depth_sd,
        float(np.median(facts.peak)),
        QUALITIES[grade],
        (*s.notes, *notes, "values are those of the stretch at this point"),
        N=s.N,
        depth_top=s.depth if topped else None,
        size_along=body.length if closed else None,
        size_cross=body.width if assumed else s.size_cross,
        strike=s.strike,
        dip=s.dip,
        dip_dir=s.dip_dir,
        rms=float(np.median(facts.peak * np.sqrt(facts.left))) / 2,
        body=body,
        elevation=s.elevation,
        stretches=tuple(stretches),
    )


class _Facts:
    """What is known at each node of a trace."""

    def __init__(self, trace: Trace, survey: Survey, settings: Settings) -> None:
        nodes, doubt = trace.nodes, odds(trace.nodes, TEMPER)
        self.trace, self.cell, self.bounds = trace, survey.mesh.cell, trace.bounds()
        self.spacing, self.azimuth = settings.line_spacing or 0.0, settings.line_azimuth  # of the flight lines
        self.distance = np.append(0, np.cumsum(np.abs(np.diff(self.bounds))))
        self.attitude, self.error, self.peak = (
            attitude(trace, field_of(trace, survey), settings),
            relative_sd(trace),
            _peak(trace),
        )
        # The share of a section that is left: its own fit flatters it, and the smoothed one blames every swelling.
        left = np.cbrt((1 - nodes["agreement"].clip(0, 1) ** 2) ** 2 * nodes["misfits"].min(axis=1))
        self.left = along(left, np.ones(nodes.size), SMOOTH / 2)
        rivals = np.flatnonzero(np.bincount(INDICES, doubt) > RIVAL)
        self.notes = [f"a {SHAPES[i]} fits about as well" for i in rivals if i != trace.index]
        thick = doubt[(INDICES == 1) & (WIDTHS[0] < WIDTHS)].sum() > RESOLVED
        self.wide = bool(thick and trace.width > UNBLURRED * np.median(nodes["blur"] / trace.depth))

    def _guessed(self, own: np.ndarray, site: Site) -> list[str]:
        """Why the course of a narrow stretch is unsure: it only joins the anomalies of adjacent flight lines."""
        steps, ends = np.diff(self.bounds), own[(own == 0) | (own == self.trace.at.size - 1)]
        if self.azimuth is not None:
            steps = (steps * cmath.exp(1j * math.radians(self.azimuth + site.turn))).real
        if np.abs(steps).sum() < CORRELATED * self.spacing * site.scale:
            return ["few flight lines cross it"]
        return [] if self.trace.nodes["open"][ends].all() else ["its end is unsure between the flight lines"]

    def stretch(self, own: np.ndarray, site: Site) -> Stretch:
        trace, nodes = self.trace, self.trace.nodes
        ends, z, ground = self.bounds[[own[0], own[-1] + 1]], float(trace.depth[own].mean()), site.below_sensor(0)
        coarse = smoothing_error(z, ground, self.cell) if not self.spacing else 0.0
        sd = math.hypot(self.error[own].mean() * z, max(ground - z, 0), coarse)
        poor = ["top above the ground: check the sensor height"] * (z < AIRBORNE * ground)
        poor += ["too shallow for the cell size"] * (z < AT_BOUND * SHALLOWEST * self.cell)
        poor += ["too short for its depth to be fitted as a line"] * (nodes.size < 2 * STRETCH)
        fair = ["less than one cell below the sensor"] * (z < self.cell and not poor)
        index, left = _index(nodes[max(own[0] - STRETCH, 0) : own[-1] + STRETCH + 1]), float(self.left[own].mean())
        clarity, coverage = math.sqrt(max(1 - left, 0) / (left + 1e-9)), float(nodes["coverage"][own].mean())
        guessed = self._guessed(own, site) if z < self.spacing * site.scale else []
        quality, notes = rate(
            sd / max(z, ground), clarity, coverage, index, at_best_fair=fair, poor=poor, a_grade_lower=guessed
        )
        depth, dip = max(site.below_ground(z), 0.0), float(self.attitude.dips[own].mean())
        dips = self.attitude.polarity != 0 and trace.index == 1 and quality != QUALITIES[-1]
        strike = (90 - math.degrees(cmath.phase(ends[1] - ends[0])) - site.turn + 180 * (dips and dip > 90)) % 360
        notes += [COARSE] * (coarse > sd / 2)
        notes += self.notes + ["dip assumes induced magnetization"] * dips
        return Stretch(
            _points(np.concatenate([ends[:1], trace.at[own], ends[1:]])),
            float(self.distance[own[0]] + self.distance[own[-1] + 1]) / 2 / site.scale,
            SHAPES[trace.index],
            depth,
            sd / site.scale,
            float(self.peak[own].max()),
            quality,
            tuple(notes),
            site.elevation(depth),
            index,
            strike,
            min(dip, 180 - dip) if dips else None,
            (strike + 90) % 360 if dips and abs(dip - 90) > UPRIGHT else None,
            trace.width * z / site.scale if self.wide else None,
            {1: "normal", -1: "reversed"}.get(self.attitude.polarity) if trace.index else None,
        )


def relative_sd(trace: Trace) -> np.ndarray:
    """The honest error of each node's depth, as a share of it."""
    nodes, blend, even = trace.nodes, Blend(trace.nodes), np.ones(trace.nodes.size)
    scatter = along((blend.log - np.log(trace.depth)) ** 2, np.sqrt(blend.trust))
    apart = blend.trust @ (np.log(nodes["depths"]) - blend.log[:, None]) / blend.trust.sum()
    misfit = along(nodes["misfits"].min(axis=1), blend.trust)
    formal = 1 / along(blend.trust, even, SMOOTH / 2)
    blurred = BLURRED * along(nodes["blur"] / trace.depth, even) ** 2
    return np.sqrt(
        LEAST_SD**2 + SHARED * (formal + scatter) + odds(nodes, TEMPER) @ apart**2 + RAGGED**2 * misfit + blurred**2
    )


def _index(nodes: np.ndarray) -> float | None:
    """N, from the misfits of the thinnest form of each index, which are near a parabola in it."""
    misfits = nodes["misfits"][:, [np.flatnonzero(index == INDICES)[0] for index in range(3)]]
    if not np.isfinite(misfits).all():
        return None
    # Equal steps in 1 / (N + 2) change a whitened section about equally.
    curve = np.polyfit(1 / np.arange(2, 5), (misfits / (misfits.mean(axis=1, keepdims=True) + 1e-9)).mean(axis=0), 2)
    least = -curve[1] / (2 * curve[0]) if curve[0] > 0 else 0.0
    return float(1 / least - 2) if 1 / 6 < least < 1 / 1.5 else None


def _peak(trace: Trace) -> np.ndarray:
    """The largest anomaly across each node, in nT."""
    x, width = np.linspace(-3, 3, 25), np.array(trace.width)
    shape = anomaly(trace.index, x - 1j, width)[0]
    if trace.index < 2:
        shape -= anomaly(trace.index, x - 1j * (1 + HEIGHTS[trace.index]), width)[0]
    return np.abs((trace.nodes["peak"][:, None] * shape).real).max(axis=1)


def _median_grade(stretches: list[Stretch]) -> int:
    return sorted(QUALITIES.index(s.quality) for s in stretches)[len(stretches) // 2]


def _typical(stretches: list[Stretch]) -> int:
    """The stretch of the median quality that is nearest the median depth, and the middle."""
    grades = np.array([QUALITIES.index(s.quality) for s in stretches])
    depths, errors = np.array([(s.depth, s.depth_sd) for s in stretches]).T
    cost = np.abs(depths - np.median(depths)) / np.median(errors) + 4 * np.abs(np.linspace(-1, 1, grades.size))
    return int(np.where(grades == _median_grade(stretches), cost, np.inf).argmin())


def _points(line: np.ndarray) -> Points:
    return tuple((east, north) for east, north in xy(line).tolist())


def with_stretches(source: Source, scene: Scene) -> Source:
    """A straight dyke, contact or cylinder, with a stretch for every few depths of it that the data cover."""
    body, survey = source.body, scene.survey
    if body is None or not body.kind.traced:
        return source
    site = survey.site(body.east, body.north)
    lengthwise = body if body.length >= body.width else replace(body, length=body.width, strike=body.strike + 90)
    start, end = survey.place(body, spine(lengthwise)) @ [1, 1j]
    line = np.linspace(start, end, 201)
    seen = np.flatnonzero(covers(scene.data, scene.mesh, line))
    start, end = line[seen[[0, -1]]] if seen.size > 1 else (start, end)
    count = max(round(abs(end - start) / (STRETCH * max(site.below_sensor(source.depth), survey.mesh.cell))), 1)
    bounds, stretches = np.linspace(start, end, count + 1), []
    polarity = None if source.rem_angle is None or body.kind.face else "normal" if source.rem_angle < 90 else "reversed"
    for number in range(count):
        middle = bounds[number : number + 2].mean()
        here = survey.site(middle.real, middle.imag, site.level)
        stretches.append(
            Stretch(
                _points(bounds[number : number + 2]),
                abs(middle - start) / site.scale,
                source.shape,
                max(source.depth + site.sensor_height - here.sensor_height, 0.0),
                source.depth_sd,
                source.amplitude,
                source.quality,
                source.notes,
                source.elevation,
                source.N,
                source.strike,
                source.dip,
                source.dip_dir,
                source.size_cross,
                polarity,
            )
        )
    return replace(source, stretches=tuple(stretches))
