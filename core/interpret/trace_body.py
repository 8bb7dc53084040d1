"""From a trace to rock: its dip and magnetization, its quick field, and a bent body whose field is exact."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..locate.ridges import xy
from ..shapes.body import Body
from ..shapes.ribbons import Ribbons
from ..shapes.solid import Site, Survey
from ..source import Settings
from ..survey.field import angles
from .trace import HEIGHTS, SHAPES, Trace
from .trace_fit import along

# What one straight part may leave out: sideways and vertically, in depths, and of the magnetization.
ASTRAY, UNEVEN, VARIES = 0.1, 0.06, 0.2
FLATTEST = 35.0  # degrees of dip: a section that would need less is remanent instead
STEADY = 0.85  # mean cosine of the sections' phases about their own mean, below which they say nothing of a dip
IN_SECTION = 0.3  # of the main field: with less across the strike, a phase is mostly noise
DIP_SMOOTH = 5.0  # nodes
UNSEEN = 0.15  # damps the part of an induced magnetization that runs along the strike, which a section cannot show
ALIKE_SITES = 16  # places in a row that share one scale, north and main field


@dataclass(frozen=True, eq=False)
class Attitude:
    """A section fixes only the difference between the dip and the magnetization's direction in it."""

    polarity: int  # 1 along the main field, −1 against it, 0 where neither would give a plausible dip
    dips: np.ndarray  # degrees toward the right of the strike, at each node; 90 unless the polarity is known
    lengthwise: np.ndarray  # the magnetization along the strike, over that in section


def attitude(trace: Trace, field: np.ndarray, settings: Settings) -> Attitude:
    own, upright = trace.in_section(field), np.full(trace.at.size, 90.0)
    phase, weight = np.exp(1j * np.angle(trace.amounts(field) * own.conj())), np.abs(own) ** 2 + 1e-9
    mean = phase @ weight / weight.sum()
    polarity = 1 if mean.real > 0 else -1
    plausible = abs(math.degrees(cmath.phase(polarity * mean))) < 90 - FLATTEST and abs(mean) > STEADY
    if settings.magnetization == "free" or not plausible or weight.mean() < IN_SECTION**2:
        return Attitude(0, upright, 0 * upright)
    dips = np.clip(90 - np.degrees(np.angle(polarity * along(phase, weight, DIP_SMOOTH))), FLATTEST, 180 - FLATTEST)
    lengthwise = polarity * (xy(trace.heading) @ field[:2]) * np.abs(own) / (weight + UNSEEN)
    return Attitude(polarity, dips if trace.index == 1 else upright, lengthwise)


def facing(trace: Trace, field: np.ndarray) -> Trace:
    """The trace, walked so that the more magnetic side of a contact, or the dip of a dyke, is on its right."""
    turned = (trace.amounts(field) * trace.in_section(field).conj()).sum()
    return trace.reversed() if (turned.real if trace.index == 0 else turned.imag * turned.real) < 0 else trace


def field_of(trace: Trace, survey: Survey) -> np.ndarray:
    middle = trace.at[trace.at.size // 2]
    return survey.site(middle.real, middle.imag).field


def sites(points: np.ndarray, survey: Survey) -> list[Site]:
    """The site at each of some complex points along a line."""
    shared = [survey.site(point.real, point.imag) for point in points[::ALIKE_SITES]]
    found = [shared[i // ALIKE_SITES] for i in range(points.size)]
    if survey.terrain is None:
        return found
    levels, grounds = (
        at(points.real, points.imag).tolist() for at in (survey.terrain.sensor_at, survey.terrain.ground_at)
    )
    return [
        replace(site, sensor_height=level - ground, level=level, ground=None if site.ground is None else ground)
        for site, level, ground in zip(found, levels, grounds)
    ]


def ribbons(traces: Sequence[Trace], survey: Survey, settings: Settings, field: np.ndarray | None = None) -> Ribbons:
    """A piece for each node. The main field is that at each trace, unless one is given for all."""
    rows = []
    for t in (trace.extended() for trace in traces):
        own, bounds = field_of(t, survey) if field is None else field, t.bounds()
        amounts, index = t.amounts(own), np.full(t.at.size, t.index)
        lengthwise = np.abs(amounts) * attitude(t, own, settings).lengthwise * (t.index > 0)
        rows.append(
            (
                bounds[:-1],
                bounds[1:],
                index,
                t.depth,
                t.width * t.depth,
                HEIGHTS[t.index] * t.depth,
                amounts,
                lengthwise,
            )
        )
    return Ribbons(*(np.concatenate(column) for column in zip(*rows))) if rows else Ribbons(*np.zeros((8, 0)))


def parts(trace: Trace, survey: Survey, settings: Settings, assumed: float | None = None) -> list[Body]:
    """The straight pieces of a trace, placed in the plane. An `assumed` magnetization sets the width of a sheet."""
    trace, field = trace.extended(), field_of(trace, survey)
    bounds, amounts, known = trace.bounds(), trace.amounts(field), attitude(trace, field, settings)
    up = survey.up(trace.at.real, trace.at.imag)
    top = trace.depth - (0 if up is None else up)
    straight = _straight(slice(0, top.size), bounds, top, trace.depth, amounts)
    starts, ends = bounds[[own.start for own in straight]], bounds[[own.stop for own in straight]]
    bodies = []
    for own, start, end, site in zip(straight, starts, ends, sites((starts + ends) / 2, survey)):
        centre, heading, dip = (start + end) / 2, (end - start) / abs(end - start), float(known.dips[own].mean())
        z = max(top[own].mean() + site.level, 0.5 * trace.depth[own].min())
        width, height = trace.width * z * (trace.index > 0), HEIGHTS[trace.index] * z
        size = (1.0, width * math.sin(math.radians(dip)), width * height)[trace.index]
        across = amounts[own].mean() / size * cmath.exp(1j * math.radians(dip - 90))
        flat = heading * (abs(across) * known.lengthwise[own].mean() - 1j * across.real)
        vector = np.array([flat.real, flat.imag, across.imag])
        strength, (inclination, declination) = float(np.linalg.norm(vector)), angles(vector)
        if assumed and strength:
            narrower = max(assumed / strength, width / z)  # wider than it is deep, it would no longer fit
            width, strength = width / narrower, strength * narrower
        bodies.append(
            Body(
                SHAPES[trace.index],
                centre.real,
                centre.imag,
                max(site.below_ground(z - (height / 2 if trace.index == 2 else 0)), 0.0),
                *(abs(end - start) / site.scale, width / site.scale, height / site.scale),
                (90 - math.degrees(cmath.phase(heading)) - site.turn) % 360,
                dip,
                strength,
                inclination,
                (declination - site.turn + 180) % 360 - 180,
            )
        )
    return bodies


def bent(pieces: list[Body], point: complex, depth: float, survey: Survey) -> Body:
    """One body from its pieces, with the numbers of the piece that is nearest to its point."""
    places = np.array([complex(piece.east, piece.north) for piece in pieces])
    offsets = survey.offsets(point.real, point.imag, xy(places)).tolist()
    typical = pieces[int(np.abs(places - point).argmin())]
    return replace(
        typical,
        east=point.real,
        north=point.imag,
        top=typical.top + depth - typical.depth,
        length=sum(piece.length for piece in pieces),
        parts=tuple(replace(piece, east=east, north=north) for piece, (east, north) in zip(pieces, offsets)),
    )


def _straight(own: slice, bounds: np.ndarray, top: np.ndarray, depth: np.ndarray, amounts: np.ndarray) -> list[slice]:
    """Halve a run of nodes until each half is straight and even enough to be one part."""
    points, z, amount = bounds[own.start : own.stop + 1], depth[own].min(), amounts[own].mean()
    chord = points[-1] - points[0]
    if own.stop - own.start < 2 or (
        np.abs(((points - points[0]) * chord.conj()).imag).max() < ASTRAY * z * abs(chord)
        and np.ptp(top[own]) < 2 * UNEVEN * z
        and np.abs(amounts[own] - amount).max() <= VARIES * abs(amount)
    ):
        return [own]
    half = (own.start + own.stop) // 2
    halves = slice(own.start, half), slice(half, own.stop)
    return [part for some in halves for part in _straight(some, bounds, top, depth, amounts)]
