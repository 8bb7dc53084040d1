"""A grid's values along a line, and the order of stations that lie along one."""

from __future__ import annotations

import numpy as np

from ..progress import Progress, part
from .grid import Grid

WINDOW = 256  # cells along a piece of the grid that is read at a time
DETOUR = 1.05  # stations whose path is this much longer than it need be are not in the order of the line
STRAIGHT = 0.02  # scatter across a line, over its length, under which it is straight
JITTER = 3.0  # and over its mean step, under which that scatter is the error of the positions


def sample_cells(grid: Grid, columns: np.ndarray, rows: np.ndarray, *, progress: Progress = None) -> np.ndarray:
    """Values at fractional cells by cubic interpolation, and NaN where the nearest cell is a gap or off the grid.

    Beside a gap or an edge, where some of the sixteen cells are missing, it is linear among those that are there.
    """
    out = np.full(columns.shape, np.nan)
    shape = np.array(grid.mesh.shape)
    cells = np.column_stack([rows, columns])
    inside = np.flatnonzero((np.abs(cells - (shape - 1) / 2) <= shape / 2).all(axis=1))
    pieces = np.split(inside, np.flatnonzero(np.diff(cells[inside] // WINDOW, axis=0).any(axis=1)) + 1)
    for done, piece in enumerate(pieces if inside.size else ()):
        part(progress)(done / len(pieces))
        corner = np.floor(cells[piece]).astype(int)
        low, high = corner.min(axis=0) - 1, corner.max(axis=0) + 3
        window = grid.read(*map(slice, np.maximum(low, 0), high))
        before = np.maximum(-low, 0)
        window = np.pad(window, np.column_stack([before, high - low - before - window.shape]), constant_values=np.nan)
        row, column = (corner - 1 - low).T[..., None] + np.arange(4)
        out[piece] = _interpolate(window[row[:, :, None], column[:, None, :]], (cells[piece] - corner).T)
    return out


def _interpolate(around: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """Within the middle of each 4 × 4 block, at (row, column) fractions of a cell."""
    t = fraction[..., None]
    cubic = np.concatenate(
        [t * (t - 1) * (2 - t) / 6, (t * t - 1) * (t - 2) / 2, t * (t + 1) * (2 - t) / 2, t * (t * t - 1) / 6], axis=-1
    )
    values = np.einsum("nr,nrc,nc->n", cubic[0], around, cubic[1])
    linear, middle = np.concatenate([1 - t, t], axis=-1), around[:, 1:3, 1:3]
    weights = linear[0][:, :, None] * linear[1][:, None, :] * np.isfinite(middle)
    fallback = (weights * np.nan_to_num(middle)).sum(axis=(1, 2)) / np.maximum(weights.sum(axis=(1, 2)), 1e-9)
    nearest = middle[(np.arange(len(middle)), *(fraction > 0.5).astype(int))]
    return np.where(np.isnan(nearest), np.nan, np.where(np.isnan(values), fallback, values))


def line_up(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices of the line on which stations (x + i·y, equal units) lie, and each station's vertex.

    The order of the rows is kept unless it doubles back: then the stations are put in order along their trend and,
    if that is straight, moved onto it. A station that was visited again is one vertex.
    """
    _, first, which = np.unique(points, return_index=True, return_inverse=True)
    order = np.argsort(first)
    vertices, which = points[first[order]], np.argsort(order)[which]
    centre = vertices.mean()
    trend = np.exp(0.5j * np.angle(((vertices - centre) ** 2).sum()))
    trend *= -1 if ((vertices[0] - centre) / trend).real > 0 else 1
    turned = (vertices - centre) / trend
    straight = turned.imag.std() <= min(STRAIGHT, JITTER / vertices.size) * np.ptp(turned.real)
    order = np.argsort(turned.real, kind="stable")
    tidy = (centre + trend * turned.real if straight else vertices)[order]
    if np.abs(np.diff(vertices)).sum() > DETOUR * np.abs(np.diff(tidy)).sum():
        return tidy, np.argsort(order)[which]
    return vertices, which
