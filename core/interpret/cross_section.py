"""The bodies of a map as a line meets them: cut by it or beside it, with their anomaly along it. Nothing is fitted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import spatial

from ..fit.profile_noise import steadied
from ..progress import Progress, part
from ..shapes.body import Body
from ..shapes.geometry import Geometry
from ..shapes.solid import Survey
from ..source import Source, Stretch
from ..survey.profile import Profile
from .profile_result import ProfileResult, ProfileSettings, ProfileSource
from .profiles import with_curve

FELT = 15.0  # depths below the sensor: the anomaly of what lies farther off is as smooth as the regional field
BESIDE = 1.0  # depths: a body this near still gives the line about half of its anomaly, and is shown
HAIR = 1e-4  # of its depth: the width given to a face, so that a line has a way in and a way out
ARC = 24  # steps across a sphere
OF_A_STRETCH = ("depth", "depth_sd", "elevation", "N", "strike", "dip", "dip_dir", "size_cross", "quality", "notes")


@dataclass(frozen=True)
class MetSource(ProfileSource):
    """A map's source at one place on a line. Away from its own point, a long body has its values there."""

    rank: int = 0  # among the sources that were given
    beside: float = 0.0  # metres from the line to its top; zero if the line cuts that
    ground: float = 0.0  # the elevation from which its depth counts
    cuts: tuple[np.ndarray, ...] = ()  # polygons, as rows of distance and elevation
    sized: bool = False  # whether the data fix all their sides
    own: bool = True  # whether its values are those of its row


@dataclass(frozen=True, eq=False)
class _Meeting:
    piece: Body
    place: complex  # on the line, in the plane
    distance: float
    beside: float
    depth: float  # below the sensor
    ground: float
    cuts: list[np.ndarray]


def cross_section(
    profile: Profile, places: np.ndarray, sources: Sequence[Source], survey: Survey, progress: Progress = None
) -> ProfileResult:
    """The sources near a profile that has its heights, and whose stations lie at `places`: east + i·north."""
    tree = spatial.cKDTree(np.column_stack([places.real, places.imag]))
    clearance = profile.clearance_at(float(np.median(profile.distance)))
    up = None if survey.terrain is None else steadied(profile)[0].up
    model, met, depths = np.zeros(places.size), [], []
    for rank, source in enumerate(sources):
        pieces = [] if source.body is None else survey.pieces(source.body)
        away = tree.query([(piece.east, piece.north) for piece in pieces])[0] if pieces else ()
        meetings = []
        for piece, distance in zip(pieces, away):
            part(progress)(rank / len(sources))
            if distance > FELT * (piece.depth + clearance) + math.hypot(piece.length, piece.width) / 2:
                continue
            site = survey.site(piece.east, piece.north)
            solid = site.solid(piece)
            model += solid.anomaly(places.real, places.imag, up)
            ground, depth = site.level - site.sensor_height, piece.depth + site.sensor_height
            meeting = _meet(profile, places, piece, solid.geometry, site.scale, ground, depth)
            meetings += [own for own in meeting if own.beside <= BESIDE * depth or own.cuts]
        for first, cuts in _grouped(meetings):
            met.append(_described(source, rank, first, cuts, survey, profile.known))
            depths.append(first.depth)
    met.sort(key=lambda source: (source.beside > 0, -source.amplitude))
    return with_curve(ProfileResult(profile, ProfileSettings(), tuple(met)), model, depths)


def _meet(
    profile: Profile, places: np.ndarray, piece: Body, g: Geometry, scale: float, ground: float, depth: float
) -> list[_Meeting]:
    """Each passage of the line through a straight body or, if it has none, its nearest approach."""
    along, across = g.offsets(places.real, places.imag)
    path, away = along + 1j * across, g.distance(places.real, places.imag)
    if (
        away.min()
        > BESIDE * depth + abs(g.cot) * g.height + np.abs(np.diff(path)).max() + piece.height * piece.kind.point
    ):
        return []
    g = g._replace(width=g.width or HAIR * depth * (not piece.kind.point))
    distance = _refined(profile.distance, path, g, piece.height * scale / 2)
    points = np.interp(distance, profile.distance, places)
    upper, lower = _span(g, points, piece.height * scale, piece.kind.point)
    away = g.distance(points.real, points.imag) / scale
    runs = np.flatnonzero(np.diff(upper < lower, prepend=False, append=False)).reshape(-1, 2)
    meetings = []
    for run in [slice(*ends) for ends in runs] or [slice(None)]:
        nearest = np.flatnonzero(away[run] <= away[run].min() + 1e-9 * depth)
        middle = float(distance[run][nearest[[0, -1]]].mean()) if runs.size else float(distance[nearest[0]])
        top, base = (ground - piece.top - side[run] / scale for side in (upper, lower))
        cuts = [np.column_stack([np.r_[distance[run], distance[run][::-1]], np.r_[top, base[::-1]]])] * bool(runs.size)
        beside = float(away[run].min())
        place = complex(np.interp(middle, profile.distance, places))
        meetings.append(_Meeting(piece, place, middle, beside * (beside > profile.spacing / 2), depth, ground, cuts))
    return meetings


def _refined(distance: np.ndarray, path: np.ndarray, g: Geometry, radius: float) -> np.ndarray:
    """The stations' distances, and those at which a cut through the body has a corner, however thin the body is."""
    if not g.length:
        middle = distance[np.abs(path).argmin()]
        return np.union1d(distance, (middle + 1.5 * radius * np.linspace(-1, 1, 3 * ARC)).clip(*distance[[0, -1]]))
    found = [distance]
    for ring in (g.rim(), g.rim() + 1j * g.height * g.cot)[: 1 + bool(g.cot)]:
        sides = np.roll(ring, -1) - ring
        left = ((path - ring[:, None]) * sides[:, None].conj()).imag
        side, step = np.nonzero((left[:, :-1] > 0) != (left[:, 1:] > 0))
        share = left[side, step] / (left[side, step] - left[side, step + 1])
        crossing = distance[step] + share * np.diff(distance)[step]
        found += [crossing - HAIR / 100 * g.top, crossing + HAIR / 100 * g.top]
    return np.unique(np.concatenate(found).clip(*distance[[0, -1]]))


def _span(g: Geometry, points: np.ndarray, height: float, ball: bool) -> tuple[np.ndarray, np.ndarray]:
    """From how far under its top to how far a vertical at each point is in the body. They meet where it misses."""
    along, across = g.offsets(points.real, points.imag)
    if ball:
        half = np.sqrt(np.maximum(height**2 / 4 - along**2 - across**2, 0))
        return height / 2 - half, height / 2 + half
    if abs(g.cot) * height < HAIR * g.top:
        return 0 * along, height * (g.distance(points.real, points.imag) == 0)
    upper, lower = np.sort([(across + side * g.width / 2) / g.cot for side in (-1, 1)], axis=0).clip(0, height)
    return upper, np.where(np.abs(along) <= g.length / 2, lower, upper)


def _grouped(meetings: list[_Meeting]) -> list[tuple[_Meeting, list[np.ndarray]]]:
    """Each crossing of one body, with the cuts through its pieces there; or else its nearest approach."""
    groups: list[tuple[_Meeting, list[np.ndarray]]] = []
    for meeting in sorted(meetings, key=lambda own: own.beside):
        nearest = min(groups, key=lambda group: abs(group[0].distance - meeting.distance), default=None)
        if nearest is None or (not meeting.beside and abs(nearest[0].distance - meeting.distance) > 2 * meeting.depth):
            groups.append((meeting, list(meeting.cuts)))
        else:
            nearest[1].extend(meeting.cuts)
    return groups


def _described(
    source: Source, rank: int, meeting: _Meeting, cuts: list[np.ndarray], survey: Survey, known: bool
) -> MetSource:
    assert source.body is not None
    values = {field.name: getattr(source, field.name) for field in fields(Source) if field.name != "stretches"}
    kind, at = source.body.kind, meeting.place
    long = bool(source.stretches or source.body.parts)
    own = not long or abs(at - complex(source.east, source.north)) < meeting.depth
    site = survey.site(source.east, source.north)
    ground = site.level - site.sensor_height if own else meeting.ground
    if not own and source.stretches:
        stretch = min(source.stretches, key=lambda each: _apart(each, at))
        values.update({name: getattr(stretch, name) for name in OF_A_STRETCH}, amplitude=stretch.amplitude)
    elif not own:
        values.update(depth=meeting.piece.depth, elevation=None)
    if known and values["elevation"] is None:
        values["elevation"] = ground - values["depth"]
    width = source.size_along if kind.point else values["size_cross"]
    return MetSource(
        **{**values, "east": meeting.distance, "north": 0.0},
        rank=rank,
        beside=meeting.beside,
        ground=ground,
        cuts=() if kind.point and width is None else tuple(cuts),
        sized=source.depth_base is not None and (kind.face or kind.outlined or width is not None),
        own=own,
    )


def _apart(stretch: Stretch, point: complex) -> float:
    line = np.array(stretch.line) @ [1, 1j] - point
    steps = np.diff(line)
    share = np.clip(-(line[:-1] * steps.conj()).real / (np.abs(steps) ** 2 + 1e-200), 0, 1)
    return float(np.abs(line[:-1] + share * steps).min())
