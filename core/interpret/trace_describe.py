"""From a trace to a source with its stretches: what is fixed, what is not, and how far to trust it."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np

from ..fit.rating import QUALITIES, rate
from ..fit.section import anomaly
from ..locate.ridges import xy
from ..shapes.solid import Survey
from ..shapes.spine import spine
from ..source import Points, Settings, Source, Stretch
from .scene import Scene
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
AIRBORNE = 0.75  # of the sensor's height: a fitted depth less than this is no outcrop but an error


def describe_trace(trace: Trace, survey: Survey, settings: Settings) -> Source:
    """The row of a fitted trace. Its point is on a stretch that is typical of it, near its middle."""
    field = field_of(trace, survey)
    trace = facing(trace, field)
    nodes, bounds = trace.nodes, trace.bounds()
    known, doubt, error = attitude(trace, field, settings), odds(nodes, TEMPER), relative_sd(trace)
    # A section's own fit flatters it, and the smoothed one blames it for every swelling.
    left = np.cbrt((1 - nodes["agreement"].clip(0, 1) ** 2) ** 2 * nodes["misfits"].min(axis=1))
    left = along(left, np.ones(nodes.size), SMOOTH / 2)
    shape, notes = SHAPES[trace.index], []
    shapes = np.bincount(INDICES, doubt)
    notes += [f"a {SHAPES[i]} fits about as well" for i in np.flatnonzero(shapes > RIVAL) if i != trace.index]
    blur = np.median(nodes["blur"] / trace.depth)
    wide = (
        trace.index == 1
        and doubt[(INDICES == 1) & (WIDTHS.min(where=INDICES == 1, initial=9) < WIDTHS)].sum() > RESOLVED
        and trace.width > 5 * blur
    )
    assumed = settings.assumed_magnetization if trace.index == 1 and not wide else None
    peak = _peak(trace)
    distance = np.append(0, np.cumsum(np.abs(np.diff(bounds))))
    groups = np.array_split(np.arange(nodes.size), max(round(nodes.size / STRETCH), 1))
    stretches, points = [], trace.at[[own[own.size // 2] for own in groups]]
    for own, site in zip(groups, sites(points, survey)):
        ends, z = bounds[[own[0], own[-1] + 1]], float(trace.depth[own].mean())
        ground, sd = site.below_sensor(0), float(error[own].mean())
        poor = ["top above the ground: check the sensor height"] if z < AIRBORNE * ground else []
        poor += ["too shallow for the cell size"] if z < 1.1 * SHALLOWEST * survey.mesh.cell else []
        sd = math.hypot(sd * z, max(ground - z, 0)) / max(z, ground)
        index, share = _index(nodes[max(own[0] - STRETCH, 0) : own[-1] + STRETCH + 1]), float(left[own].mean())
        fair = ["less than one cell below the sensor"] if z < survey.mesh.cell and not poor else []
        clarity = math.sqrt(max(1 - share, 0) / (share + 1e-9))
        quality, reasons = rate(sd, clarity, float(nodes["coverage"][own].mean()), index, at_best_fair=fair, poor=poor)
        depth, strike = (
            max(site.below_ground(z), 0.0),
            (90 - math.degrees(cmath.phase(ends[1] - ends[0])) - site.turn) % 360,
        )
        dip = float(known.dips[own].mean()) if known.polarity and trace.index == 1 else None
        stretches.append(
            Stretch(
                _points(np.concatenate([ends[:1], trace.at[own], ends[1:]])),
                float(distance[own[0]] + distance[own[-1] + 1]) / 2 / site.scale,
                shape,
                depth,
                sd * max(z, ground) / site.scale,
                float(peak[own].max()),
                quality,
                (*reasons, *notes, *(["dip assumes induced magnetization"] if dip else [])),
                site.elevation(depth),
                index,
                (strike + 180) % 360 if dip and dip > 90 else strike,
                dip and min(dip, 180 - dip),
                dip and (strike + (270 if dip > 90 else 90)) % 360,
                trace.width * z / site.scale if wide else None,
                {1: "normal", -1: "reversed"}.get(known.polarity) if trace.index else None,
            )
        )
    number = _typical(stretches)
    s, point = stretches[number], complex(points[number])
    body = bent(parts(trace, survey, settings, assumed), point, s.depth, survey)
    if s.dip is not None and s.strike is not None:
        body = replace(body, dip=s.dip)
    body = replace(body, strike=s.strike or 0.0, width=s.size_cross or body.width)
    closed = not nodes["open"][[0, -1]].any()
    unresolved = (
        ["length"] * (not closed)
        + ["width"] * (trace.index > 0 and not wide)
        + ["base" if trace.index < 2 else "thickness"]
        + ["dip"] * (trace.index < 2 and not s.dip)
    )
    return Source(
        point.real,
        point.imag,
        shape,
        s.depth,
        s.depth_sd,
        float(np.median(peak)),
        s.quality,
        (
            *s.notes,
            f"{', '.join(unresolved)} unresolved",
            "magnetization unresolved",
            "see its stretches for the depth along it",
        ),
        N=_index(nodes),
        depth_top=s.depth if trace.index < 2 else None,
        size_along=body.length if closed else None,
        size_cross=s.size_cross,
        strike=s.strike,
        dip=s.dip,
        dip_dir=s.dip_dir,
        rms=float(np.median(peak * np.sqrt(left))) / 2,
        body=body,
        elevation=s.elevation,
        stretches=tuple(stretches),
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


def _typical(stretches: list[Stretch]) -> int:
    """The stretch of the median quality that is nearest the median depth, and the middle."""
    grades = np.array([QUALITIES.index(s.quality) for s in stretches])
    depths, errors = np.array([(s.depth, s.depth_sd) for s in stretches]).T
    cost = np.abs(depths - np.median(depths)) / np.median(errors) + 2 * np.abs(np.linspace(-1, 1, grades.size))
    return int(np.where(grades == np.sort(grades)[grades.size // 2], cost, np.inf).argmin())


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
