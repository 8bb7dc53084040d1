"""The phase-lines method: sources lie where lines of equal Poisson or Poisson-Hardy phase meet.

At fine scales the lines point to the corners of a body's top, and at coarse ones to its centre.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..interpret.profile_describe import (
    AT_GROUND,
    INDEX_RANGE,
    NO_FIELD,
    OPEN_END,
    UNCLEAR,
    dip_fields,
    local_amplitude,
    rate_under,
    shape_of_index,
)
from ..interpret.profile_result import ProfileResult, ProfileSettings, ProfileSource
from ..locate.index1d import IndexFit, log_line
from ..progress import Progress, part
from ..shapes.sections import DISTINCT, separation
from ..survey.field import MainField
from ..survey.profile import Profile
from ..wavelets.maxima1d import EDGE, clearance, follow_ridge, prominence, threshold
from ..wavelets.phase_lines import MeetingPoint, meeting_point, trace_fan
from ..wavelets.spectra import wavelet_named
from ..wavelets.transform1d import Scalogram, cwt1d

OCTAVES = 1.5  # of scale in one fan: fewer give no slope, and more blend the corners with the centre
STRIDE = 0.5  # octaves between the fans of one ridge
AGREE = 0.15  # relative difference under which two fans show the same depth
LOOSE = 0.3  # scatter over depth beyond which the lines do not meet
METHOD_SD = 0.08  # of the depth: the top of a real body is not a single corner
WIDEST = 12.0  # depths between two corners of one top
CORNER = 0.7  # largest N of a corner
CLOSED = 1.6  # least N, at coarse scales, of a body that has a base
LOWER = 1.3  # times the top's depth: a meeting point that is a different one
ALONE = 3.0  # times depth plus scale
SPREAD = 4.0  # from the series of the coefficients in μ/Z², averaged over a fan


@dataclass(frozen=True, eq=False)
class _Fan:
    point: MeetingPoint
    index: float
    line: IndexFit
    polarity: complex  # the coefficient on the crest

    @property
    def place(self) -> complex:
        return complex(self.point.distance, self.point.depth)


@dataclass(frozen=True, eq=False)
class _Ridge:
    top: _Fan  # the finest fan that its neighbour in scale confirms
    doubt: float  # metres between the depths of those two
    coarser: list[_Fan]
    clear: bool  # somewhere beyond the reach of the background


def find_meeting_points(scalogram: Scalogram, white: float = 0.0) -> list[MeetingPoint]:
    """The points from which `by_phase_lines` reads its sources; none for a wavelet whose phase lines curve."""
    if scalogram.wavelet == "farshad-sailhac":
        return []
    return [fan.point for tops, centre in _bodies(scalogram, white, None) for fan in _fans_of(tops, centre)]


def _fans_of(tops: list[_Ridge], centre: _Fan | None) -> list[_Fan]:
    return [ridge.top for ridge in tops] + ([centre] if centre else [])


def _fan(scalogram: Scalogram, rows: np.ndarray, ridge: np.ndarray) -> _Fan | None:
    point = meeting_point(trace_fan(scalogram, rows, ridge))
    if point is None or point.scatter > LOOSE * point.depth:
        return None
    order, scales = wavelet_named(scalogram.wavelet).order, scalogram.scales[rows]
    crest = scalogram.coefficients[rows, ridge[rows]]
    modulus = np.abs(crest) * scales ** (scalogram.normalization - 0.5 - order)
    line = log_line(scales * scalogram.spacing, modulus, point.depth)
    index = -line.slope - order - scalogram.gradient
    beneath = abs(scalogram.distance[ridge[rows[0]]] - point.distance) < (point.depth + scales[0] * scalogram.spacing)
    return _Fan(point, index, line, complex(crest[0])) if beneath and INDEX_RANGE[0] < index < INDEX_RANGE[1] else None


def _ridges(scalogram: Scalogram, white: float, progress: Progress) -> list[_Ridge]:
    """Each crest that stands above the noise, followed from fine scales to coarse."""
    modulus, scales = np.abs(scalogram.coefficients), scalogram.scales
    octave, every = np.log2(scales), np.arange(scales.size)
    inside = clearance(scalogram.gaps) > 2 * EDGE * scales[:, None]
    crests = (modulus > prominence(scalogram, white)[:, None]) & inside
    above = modulus > threshold(scalogram, white)[:, None]
    crests[:, 1:-1] &= (modulus[:, 1:-1] >= modulus[:, :-2]) & (modulus[:, 1:-1] > modulus[:, 2:])
    level, seen, found = scalogram.background, np.zeros(modulus.shape, bool), []
    starts = list(zip(*np.nonzero(crests)))
    for done, (row, column) in enumerate(starts):
        if seen[row, column]:
            continue
        part(progress)(done / len(starts))
        ridge = follow_ridge(modulus, row, column)
        # The ridge ends where it jumps to a stronger neighbour's.
        jumps = np.flatnonzero((np.abs(np.diff(ridge)) > 1 + scales[:-1] / 2) & (every[:-1] >= row))
        end = jumps[0] + 1 if jumps.size else scales.size
        seen[every[row:end], ridge[row:end]] = True
        usable = (every >= row) & (every < end) & inside[every, ridge] & (modulus[every, ridge] > level)
        fans = []
        for low in np.arange(octave[row], octave[usable].max(initial=-np.inf) - OCTAVES / 2, STRIDE):
            rows = np.flatnonzero(usable & (octave >= low - 1e-9) & (octave <= low + OCTAVES))
            fan = _fan(scalogram, rows, ridge) if rows.size >= 3 else None
            fans += [fan] if fan else []
        change = [abs(a.place - b.place) / a.point.depth for a, b in zip(fans, fans[1:])]
        if change and min(change) < LOOSE:
            at = next(i for i, own in enumerate(change) if own <= max(AGREE, min(change)))
            clear = bool(above[every, ridge][usable].any())
            found.append(_Ridge(fans[at], change[at] * fans[at].point.depth, fans[at + 1 :], clear))
    distinct: list[_Ridge] = []
    for ridge_found in sorted(found, key=lambda own: (own.doubt + own.top.point.scatter) / own.top.point.depth):
        if all(separation(ridge_found.top.place, other.top.place) > DISTINCT for other in distinct):
            distinct.append(ridge_found)
    return sorted(distinct, key=lambda own: own.top.point.distance)


def _bodies(scalogram: Scalogram, white: float, progress: Progress) -> list[tuple[list[_Ridge], _Fan | None]]:
    """The one or two ridges over each body's top, and the fan that points to its centre if there is one."""
    ridges = _ridges(scalogram, white, progress)
    closed = [ridge for ridge in ridges if ridge.top.index > CLOSED]
    left, bodies = [ridge for ridge in ridges if ridge not in closed], []
    while left:
        tops = [left.pop(0)]
        tops += [other for other in left[:1] if _one_top(tops[0].top, other.top)]
        left = left[len(tops) - 1 :]
        # The centre shows on a ridge of its own, or where a ridge from the top has grown wider than the body.
        own = [ridge for ridge in closed if _beneath(ridge.top, tops, 1)][:1]
        steady = [
            fan
            for ridge in tops + own
            for fan, before in zip(ridge.coarser[1:], ridge.coarser)
            if fan.index > CLOSED and abs(fan.place - before.place) < AGREE * fan.point.depth
        ]
        others = np.array([ridge.top.place for ridge in closed if ridge not in own])
        below = [fan for fan in steady if _beneath(fan, tops, 2) and (separation(others, fan.place) > DISTINCT).all()]
        strangers = [ridge.top.point.distance for ridge in ridges if ridge not in tops + own]
        below = [fan for fan in below + [ridge.top for ridge in own] if _alone(fan, strangers)]
        closed = [ridge for ridge in closed if not (below and ridge in own)]
        bodies.append((tops, min(below, key=lambda fan: abs(fan.index - 2), default=None)))
    return bodies + [([ridge], None) for ridge in closed]


def _alone(fan: _Fan, strangers: list[float]) -> bool:
    """Whether a coarse fan is out of reach of other sources, which would bend it into a false base."""
    reach = ALONE * (fan.point.depth + fan.point.lines[0].height[-1])
    return all(abs(distance - fan.point.distance) > reach for distance in strangers)


def _beneath(fan: _Fan, tops: list[_Ridge], slant: float) -> bool:
    """Whether a meeting point lies under a top, within `slant` metres sideways for each metre down."""
    places = np.array([ridge.top.place for ridge in tops])
    offset = fan.place - places.mean()
    deeper = fan.point.depth > LOWER * places.imag.mean()
    return bool(deeper and abs(offset.real) < np.ptp(places.real) / 2 + slant * offset.imag)


def _down(top: complex, width: float, centre: _Fan) -> complex:
    """From the middle of the top to that of the base.

    From a distance Z, a section of second moment μ = (width² + down²)/12 seems to lie i·SPREAD·μ/Z off its centre.
    """
    down = 2 * (centre.place - top)
    away = centre.point.depth + float(centre.point.lines[0].height.mean())
    for _ in range(8):
        down += (2 * (centre.place - 1j * SPREAD * (width**2 + down**2) / 12 / away - top) - down) / 2
    return down if abs(down) < 4 * abs(centre.place - top) else 0j


def _one_top(first: _Fan, second: _Fan) -> bool:
    """Two corners at one depth, where magnetization begins and ends."""
    depths = sorted((first.point.depth, second.point.depth))
    opposite = abs(np.angle(-first.polarity / second.polarity)) < np.pi / 3
    near = abs(first.point.distance - second.point.distance) < WIDEST * depths[0]
    return bool(opposite and near and max(first.index, second.index) < CORNER and depths[1] < 1.5 * depths[0])


def by_phase_lines(
    profile: Profile, main_field: MainField | None, settings: ProfileSettings, progress: Progress
) -> ProfileResult:
    """Position and top of each body; its width from two meeting points side by side; base and dip from a lower one."""
    wavelet = settings.wavelet or "poisson-hardy"
    scalogram = cwt1d(profile, wavelet=wavelet, gradient=settings.gradient, normalization=settings.normalization)
    bodies = _bodies(scalogram, profile.noise, progress)
    sources = tuple(_source(tops, centre, profile, main_field) for tops, centre in bodies)
    points = tuple(fan.point for tops, centre in bodies for fan in _fans_of(tops, centre))
    return ProfileResult(profile, settings, sources, scalogram=scalogram, meeting_points=points)


def _source(tops: list[_Ridge], centre: _Fan | None, profile: Profile, main_field: MainField | None) -> ProfileSource:
    places = np.array([ridge.top.place for ridge in tops])
    height = profile.clearance_at(float(places.real.mean()))
    distance, depth, width = float(places.real.mean()), max(float(places.imag.mean()), height), np.ptp(places.real)
    first = tops[0].top
    index = float(np.mean([ridge.top.index for ridge in tops]))
    sd = math.hypot(METHOD_SD * depth, first.point.scatter, tops[0].doubt, float(np.ptp(places.imag)) / 2)
    raised, unclear = [AT_GROUND] * bool(places.imag.mean() < height), [UNCLEAR] * (not tops[0].clear)
    quality, notes = rate_under(profile, distance, depth, sd, index=index, at_best_fair=raised, poor=unclear)
    # With the centre and only one corner of a wide body, the centre gives the position, and nothing the dip.
    lone_corner = centre is not None and not width and index < 0.5
    if centre and lone_corner:
        distance = centre.point.distance
    shape = "block" if centre and (width or lone_corner) else "dyke" if width or centre else shape_of_index(index)
    top = complex(distance, depth - height)
    fields: dict[str, Any] = {}
    if shape in ("sphere", "cylinder"):
        notes.append("phase lines do not tell a sphere from a cylinder, or from a shallower, wide body")
    else:
        fields["depth_top"] = top.imag
    if width:
        fields["size_cross"] = float(width)
    elif shape != "contact":
        notes.append("width unresolved: one meeting point at the top")
    azimuth = None if main_field is None else profile.azimuth_at(distance, 2 * depth)
    down = _down(complex(distance, depth), width, centre) if centre else 0j
    if down.imag > 0:
        angle = math.degrees(np.angle(down))
        fields.update(depth_base=top.imag + down.imag, size_vert=down.imag)
        fields.update({} if azimuth is None or lone_corner else dip_fields(angle, azimuth))
        notes.append("base and dip are rough: the lower meeting point is taken as the centre")
    elif "depth_top" in fields:
        down = OPEN_END * 1j * depth
        notes.append("base and dip unresolved: no lower meeting point")
    if "depth_top" in fields:
        half = width / 2
        corners = [top - half + down, top - half, top + half, top + half + down] if width else [top, top + down]
        fields["outline"] = tuple((float(corner.real), float(corner.imag)) for corner in corners)
    return ProfileSource(
        east=distance,
        north=0.0,
        shape=shape,
        depth=top.imag,
        depth_sd=sd,
        amplitude=local_amplitude(profile, distance, depth + width / 4),
        quality=quality,
        notes=(*notes, NO_FIELD) if azimuth is None else tuple(notes),
        N=index,
        depth_cwt=top.imag,
        index_fit=first.line,
        elevation=profile.elevation(distance, top.imag),
        **fields,
    )
