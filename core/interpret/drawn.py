"""Lines and outlines as an interpreter draws them. Points are rows of east and north."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import distance


def chains(lines: Sequence[np.ndarray], gap: float) -> Iterator[tuple[np.ndarray, list[int]]]:
    """Join lines end to end, nearest ends first and up to `gap` apart, in whatever order and sense they were drawn.

    Yields each chain, which runs the way of the first line in it, and the indices of its lines.
    """
    left = list(range(len(lines)))
    ends = np.reshape([(line[0], line[-1]) for line in lines], (-1, 2, 2))
    while left:
        members = [left.pop(0)]
        chain = lines[members[0]]
        while left:
            apart = np.linalg.norm(ends[left][:, :, None] - chain[[0, -1]], axis=-1)
            which, theirs, ours = np.unravel_index(apart.argmin(), apart.shape)
            if apart.min() > gap:
                break
            members.append(left.pop(which))
            onward = lines[members[-1]][:: -1 if theirs else 1][int(apart.min() < 1e-6 * np.ptp(chain)) :]
            chain = np.vstack([chain, onward] if ours else [onward[::-1], chain])
        yield chain, members


def middle_of(line: np.ndarray) -> np.ndarray:
    """The point halfway along a line."""
    return _at(line, np.array([0.5]))[0]


def midline(ring: np.ndarray) -> np.ndarray:
    """The line along the middle of a long, narrow outline, between its two most distant corners."""
    first, last = sorted(np.unravel_index(distance.cdist(ring, ring).argmax(), (len(ring),) * 2))
    sides = ring[first : last + 1], np.vstack([ring[last:], ring[: first + 1]])[::-1]
    shares = np.linspace(0, 1, max(len(side) for side in sides))
    return (_at(sides[0], shares) + _at(sides[1], shares)) / 2


def _at(line: np.ndarray, shares: np.ndarray) -> np.ndarray:
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    return np.column_stack([np.interp(shares * along[-1], along, axis) for axis in line.T])
