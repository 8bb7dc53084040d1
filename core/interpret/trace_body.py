"""From a trace to a bent body: straight parts, end to end, whose fields are exact."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from ..locate.ridges import xy
from ..shapes.body import Body
from ..shapes.solid import GRAZING, Survey
from ..source import Settings
from ..survey.field import angles
from .trace import HEIGHTS, SHAPES, Trace
from .trace_fit import along

# What one straight part may leave out: sideways and vertically, in depths, and of the magnetization.
ASTRAY, UNEVEN, VARIES = 0.08, 0.05, 0.15
FLATTEST = 35.0  # degrees of dip: a section that would need less is remanent instead
STEADY = 0.85  # mean cosine of the sections' phases about their own mean, below which they say nothing of a dip
IN_SECTION = 0.3  # of the main field: with less across the strike, a phase is mostly noise
DIP_SMOOTH = 5.0  # nodes
UNSEEN = 0.15  # damps the part of an induced magnetization that runs along the strike, which a section cannot show


@dataclass(frozen=True, eq=False)
class Attitude:
    """A section fixes only the difference between the dip and the magnetization's direction in it."""

    polarity: int  # 1 along the main field, −1 against it, 0 where neither would give a plausible dip
    dips: np.ndarray  # degrees toward the right of the strike, at each node, if the polarity is known


def attitude(trace: Trace, field: np.ndarray, settings: Settings) -> Attitude:
    own = trace.in_section(field)
    phase, weight = np.exp(1j * np.angle(trace.amounts(field) * own.conj())), np.abs(own) ** 2 + 1e-9
    mean = phase @ weight / weight.sum()
    polarity = 1 if mean.real > 0 else -1
    plausible = abs(math.degrees(cmath.phase(polarity * mean))) < 90 - FLATTEST and abs(mean) > STEADY
    if settings.magnetization == "free" or not plausible or weight.mean() < IN_SECTION**2:
        return Attitude(0, np.full(phase.size, 90.0))
    dips = 90 - np.degrees(np.angle(polarity * along(phase, weight, DIP_SMOOTH)))
    return Attitude(
        polarity, np.clip(dips, FLATTEST, 180 - FLATTEST) if trace.index == 1 else np.full(phase.size, 90.0)
    )


def facing(trace: Trace, field: np.ndarray) -> Trace:
    """The trace, walked so that the more magnetic side of a contact, or the dip of a dyke, is on its right."""
    turned = (trace.amounts(field) * trace.in_section(field).conj()).sum()
    return trace.reversed() if (turned.real if trace.index == 0 else turned.imag * turned.real) < 0 else trace


def parts(trace: Trace, survey: Survey, settings: Settings) -> list[Body]:
    """The straight pieces of a trace, placed in the plane."""
    trace, middle = trace.extended(), trace.at[trace.at.size // 2]
    field = survey.site(middle.real, middle.imag).field
    bounds, amounts, known = trace.bounds(), trace.amounts(field), attitude(trace, field, settings)
    up = survey.up(trace.at.real, trace.at.imag)
    top = trace.depth - (0 if up is None else up)
    bodies = []
    for own in _straight(slice(0, top.size), bounds, top, trace.depth, amounts):
        start, end = bounds[own.start], bounds[own.stop]
        centre, heading = (start + end) / 2, (end - start) / abs(end - start)
        site = survey.site(centre.real, centre.imag)
        z, dip = (
            max(top[own].mean() + (0 if up is None else site.level), 0.5 * trace.depth[own].min()),
            known.dips[own].mean(),
        )
        width, height = trace.width * z * (trace.index > 0), HEIGHTS[trace.index] * z
        size = (1.0, width * math.sin(math.radians(dip)), width * height)[trace.index]
        across = amounts[own].mean() / size * cmath.exp(1j * math.radians(dip - 90))
        if trace.index == 1 and settings.assumed_magnetization and trace.width < 2 * FORMS_THIN:
            stronger = max(settings.assumed_magnetization / (abs(across) + 1e-30), width / z)
            width, across = width / stronger, across * stronger
        f = site.field
        share = math.hypot(f[0] * heading.imag - f[1] * heading.real, f[2])
        lengthwise = (
            known.polarity * abs(across) * (f[0] * heading.real + f[1] * heading.imag) * share / (share**2 + UNSEEN)
        )
        flat = heading * (lengthwise - 1j * across.real)
        vector = np.array([flat.real, flat.imag, across.imag])
        inclination, declination = angles(vector)
        sizes = abs(end - start) / site.scale, width / site.scale, height / site.scale
        bodies.append(
            Body(
                SHAPES[trace.index],
                centre.real,
                centre.imag,
                max(
                    site.below_ground(z - (height / 2 if trace.index == 2 else 0)),
                    0.0 if site.sensor_height else GRAZING,
                ),
                *sizes,
                (90 - math.degrees(cmath.phase(heading)) - site.turn) % 360,
                float(dip),
                float(np.linalg.norm(vector)),
                inclination,
                (declination - site.turn + 180) % 360 - 180,
            )
        )
    return bodies


FORMS_THIN = 0.3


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
    return [
        part
        for some in (slice(own.start, half), slice(half, own.stop))
        for part in _straight(some, bounds, top, depth, amounts)
    ]
