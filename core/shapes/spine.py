"""A long body as the line along its top, and back. Points are rows of true metres east and north of the body's own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .body import Body


def spine(body: Body) -> np.ndarray:
    """The ends and joints of a body's parts, running the way that it strikes."""
    parts = body.parts or (replace(body, east=0.0, north=0.0),)
    centres = np.array([complex(part.east, part.north) for part in parts])
    halves = np.array([0.5j * part.length * np.exp(-1j * np.radians(part.strike)) for part in parts])
    ahead = np.gradient(centres) if len(parts) > 1 else halves
    sense = np.where((halves * ahead.conj()).real < 0, -1, 1)
    starts, ends = centres - sense * halves, centres + sense * halves
    points = np.concatenate([starts[:1], (starts[1:] + ends[:-1]) / 2, ends[-1:]])
    if sense @ np.abs(halves) < 0:
        points = points[::-1]
    return np.column_stack([points.real, points.imag])


def along(body: Body, points: np.ndarray) -> Body:
    """The body bent along a line, with the same section and magnetization all the way."""
    straight = replace(body, parts=())
    parts = [
        replace(
            straight, east=east, north=north, length=float(np.hypot(x, y)), strike=np.degrees(np.arctan2(x, y)) % 360
        )
        for (east, north), (x, y) in zip(((points[1:] + points[:-1]) / 2).tolist(), np.diff(points, axis=0).tolist())
        if x or y
    ]
    return replace(body, parts=tuple(parts))


def simplified(points: np.ndarray, count: int, *, closed: bool) -> np.ndarray:
    """At most `count` of the points: the one that spans the least triangle with its neighbours goes first.

    A closed outline is then scaled to its former area, which sets the strength of its anomaly.
    """
    whole = kept = points @ [1, 1j]
    while len(kept) > max(count, 3):
        areas = np.abs(((np.roll(kept, 1) - kept).conj() * (np.roll(kept, -1) - kept)).imag)
        if not closed:
            areas[[0, -1]] = np.inf
        kept = np.delete(kept, areas.argmin())
    if closed and len(kept) < len(whole):
        before, after = ((ring.conj() * np.roll(ring, -1)).imag.sum() for ring in (whole, kept))
        kept = kept.mean() + (kept - kept.mean()) * np.sqrt(abs(before / after))
    return np.column_stack([kept.real, kept.imag])
