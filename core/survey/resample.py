"""Moving between a lattice and a coarser one, and cutting and filling windows of it."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

BEFORE, AFTER = 2, 3  # coarse nodes that six-point interpolation reads on each side of an interval's start


def block_mean(values: np.ndarray, stride: int, least: float = 0.5) -> np.ndarray:
    """Means of `stride` × `stride` blocks; NaN where less than the share `least` of a block has data."""
    if stride == 1:
        return values
    rows, columns = (-(-size // stride) for size in values.shape)
    whole = cut(values, 0, 0, (rows * stride, columns * stride))
    valid = whole == whole

    def total(array: np.ndarray) -> np.ndarray:
        summed = array.reshape(rows, stride, -1).sum(axis=1, dtype=float)
        return summed.reshape(rows, columns, stride) @ np.ones(stride)

    count = total(valid)
    return total(np.where(valid, whole, 0)) / np.where((count >= least * stride**2) & (count > 0), count, np.nan)


def cut(values: np.ndarray, row: int, column: int, shape: tuple[int, int]) -> np.ndarray:
    """A copy of the window that starts at (row, column), with NaN where it leaves the array."""
    out = np.full(shape, np.nan)
    inside = values[max(row, 0) : max(row + shape[0], 0), max(column, 0) : max(column + shape[1], 0)]
    first = max(-row, 0), max(-column, 0)
    out[first[0] : first[0] + inside.shape[0], first[1] : first[1] + inside.shape[1]] = inside
    return out


def fill_nearest(values: np.ndarray) -> np.ndarray:
    """The values with the nearest one in each gap, unless all are gaps."""
    gaps = np.isnan(values)
    if not gaps.any() or gaps.all():
        return values
    return values[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]


def sharpen(means: np.ndarray, stride: int) -> np.ndarray:
    """Estimate the values at block centres from block means. Left blurred, a source would seem deeper."""
    out = means.copy()
    gain = (1 - stride**-2) / 24
    for view, source in ((out, means), (out.T, means.T)):
        view[1:-1] -= gain * np.nan_to_num(source[2:] - 2 * source[1:-1] + source[:-2])
    return out


def lagrange_weights(fractions: np.ndarray) -> np.ndarray:
    """Weights of the six nodes around an interval, one column for each fraction of the way along it."""
    nodes = np.arange(-BEFORE, AFTER + 1.0)
    return np.linalg.solve(np.vander(nodes, increasing=True).T, np.vander(fractions, nodes.size, increasing=True).T)


def upsample(coarse: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Interpolate every interval that has its six nodes, along both axes."""
    weights = weights.astype(coarse.dtype)
    wide = (sliding_window_view(coarse, len(weights), axis=1) @ weights).reshape(len(coarse), -1)
    return (weights.T @ sliding_window_view(wide, len(weights), axis=0).swapaxes(1, 2)).reshape(-1, wide.shape[1])
