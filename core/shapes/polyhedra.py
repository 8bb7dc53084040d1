"""A body as a closed surface of triangles."""

from __future__ import annotations

import math
from typing import Callable, NamedTuple

import numpy as np

from .body import Body
from .geometry import area
from .solid import Survey
from .spine import spine

SHEET = 0.02  # of its depth or, near the ground, of a tenth of its height: the thickness given to a contact
RINGS = 11  # parallels of a sphere; with twice as many meridians its volume is 3 % short

Ground = Callable[[np.ndarray], np.ndarray]  # elevations at rows of east and north


class Polyhedron(NamedTuple):
    vertices: np.ndarray  # rows of east and north in the plane, and elevation
    faces: np.ndarray  # rows of three vertices, anticlockwise seen from outside


def polyhedron(body: Body, survey: Survey, ground: Ground) -> Polyhedron:
    """The body as it was modelled. Each straight part hangs from the ground above its own middle."""
    rings = _bent(body, survey, ground) if body.parts else _straight(body, survey, ground)
    count, corners = rings.shape[:2]
    here = (np.arange(count - 1)[:, None] * corners + np.arange(corners)).ravel()
    ahead = here - here % corners + (here + 1) % corners
    walls = np.r_[np.c_[here, ahead, ahead + corners], np.c_[here, ahead + corners, here + corners]]
    cap = np.array([[0, 1, 2], [0, 2, 3]]) if body.parts else _triangles(rings[0, :, :2] @ [1, 1j])
    vertices, faces = rings.reshape(-1, 3), np.r_[walls, cap[:, ::-1], cap + (count - 1) * corners]
    outward = np.linalg.det((vertices - vertices.mean(axis=0))[faces]).sum() > 0
    return Polyhedron(vertices, faces if outward else faces[:, ::-1])


def joints(body: Body, survey: Survey) -> np.ndarray:
    """The ends of a bent body's parts in the plane, in the parts' own order."""
    points, centres = spine(body), np.array([(part.east, part.north) for part in body.parts])
    points = min(points, points[::-1], key=lambda line: np.abs((line[1:] + line[:-1]) / 2 - centres).sum())
    return survey.place(body, points)


def _width(body: Body) -> float:
    return body.width or SHEET * max(body.top, body.height / 10)


def _lean(body: Body, survey: Survey) -> np.ndarray:
    """From the top face to the base, east and north in the plane."""
    toward = math.radians(body.strike + 90)
    reach = body.height * math.tan(math.radians(90 - body.dip)) * body.kind.dips
    return survey.place(body, [reach * math.sin(toward), reach * math.cos(toward)])[0] - (body.east, body.north)


def _straight(body: Body, survey: Survey, ground: Ground) -> np.ndarray:
    """Level rings, as [ring, corner, coordinate]."""
    site, middle = survey.site(body.east, body.north), np.array([body.east, body.north])
    g = site.solid(body).geometry._replace(length=body.length * site.scale, width=_width(body) * site.scale)
    plan, top = g.points(body.kind.plan(g)).T, float(ground(middle[None])[0]) - body.top
    if body.kind.point:
        plan, down = plan[:: max(len(plan) // (2 * RINGS), 1)], np.linspace(0.05, math.pi - 0.05, RINGS + 2)
        levels = [(middle + (plan - middle) * math.sin(at), body.height * (1 - math.cos(at)) / 2) for at in down]
    else:
        levels = [(plan, 0.0), (plan + _lean(body, survey), body.height)]
    return np.array([np.c_[ring, np.full(len(ring), top - below)] for ring, below in levels])


def _bent(body: Body, survey: Survey, ground: Ground) -> np.ndarray:
    """A section at each joint, midway between those of the parts that meet there."""
    pieces, points = survey.pieces(body), joints(body, survey)
    along = np.diff(points, axis=0)
    across = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    half = across * survey.site(body.east, body.north).scale * np.array([[_width(piece) / 2] for piece in pieces])
    top = ground(np.array([(piece.east, piece.north) for piece in pieces])) - [piece.top for piece in pieces]
    down = np.array([(*_lean(piece, survey), -piece.height) for piece in pieces])
    values = np.pad(np.c_[half, 0 * top, top, down], ((1, 1), (0, 0)), mode="edge")
    half, top, down = np.hsplit((values[1:] + values[:-1]) / 2, [3, 4])
    half[1:-1] /= np.maximum((1 + (across[1:] * across[:-1]).sum(axis=1)) / 2, 0.25)[:, None]  # a mitre keeps the width
    crest = np.c_[points, top]
    return np.stack([crest - half, crest + half, crest + half + down, crest - half + down], axis=1)


def _triangles(ring: np.ndarray) -> np.ndarray:
    """Cut a polygon of complex corners into triangles that turn as it does, an ear at a time."""
    ring = ring - ring.mean()
    ring = ring if area(ring) > 0 else ring.conj()
    left, out = np.arange(len(ring)), []
    while len(left) > 3:
        a, b, c = (ring[np.roll(left, step)] for step in (1, 0, -1))
        turns = ((b - a).conj() * (c - b)).imag
        blocking = b[turns <= 0]  # only a corner that turns inward can lie in an ear
        sides = [((q - p).conj()[:, None] * (blocking - p[:, None])).imag >= 0 for p, q in ((a, b), (b, c), (c, a))]
        covers = (np.all(sides, axis=0) & (blocking != a[:, None]) & (blocking != c[:, None])).any(axis=1)
        ear = int(np.argmin(np.where((turns > 0) & ~covers, np.abs(c - a), np.inf)))
        out.append(left[[ear - 1, ear, (ear + 1) % len(left)]])
        left = np.delete(left, ear)
    return np.array([*out, left])
