"""Smooth surfaces through the heights of readings, and the cells that the readings cover."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..wavelets.prepare import fill_gaps

SUPPORT = 0.05  # of the usual density of readings: with less, a mean is that of a few far ones
ROUNDS = 3  # of smoothing what the last round left, which gives hills and slopes back their height


def smooth_surface(cells: np.ndarray, heights: np.ndarray, shape: tuple[int, int], width: float) -> np.ndarray:
    """A surface without gaps through heights at (row, column) `cells`, smoothed over about `width` cells."""
    stride = max(width / 2, 1.0)  # finer nodes would hold nothing more
    nodes, size = cells / stride, tuple(int(np.ceil((length - 1) / stride)) + 1 for length in shape)
    flat = np.ravel_multi_index(tuple(np.rint(nodes).astype(int)), size, mode="clip")

    def blurred(weights: np.ndarray | None) -> np.ndarray:
        sums = np.bincount(flat, weights, size[0] * size[1]).reshape(size).astype(float)
        return ndimage.gaussian_filter(sums, width / stride, mode="constant")

    density = blurred(None)
    density[density < SUPPORT * np.median(density.ravel()[flat])] = np.nan
    surface = np.full(size, heights.mean())
    for _ in range(ROUNDS):
        left = heights - ndimage.map_coordinates(surface, nodes, order=1, mode="nearest")
        surface += fill_gaps(blurred(left) / density)
    return ndimage.affine_transform(surface, np.eye(2) / stride, 0, shape, np.float32, 3, "nearest")


def covered(cells: np.ndarray, shape: tuple[int, int], rim: float, gap: float) -> np.ndarray:
    """The cells within `rim` of a station, and those in a gap narrower than `gap`. All three are in cells."""
    stride = max(rim / 2, 1.0)
    margin = int(gap / 2 / stride) + 2
    empty = np.ones([int(length / stride) + 2 * margin + 1 for length in shape], bool)
    empty.flat[np.ravel_multi_index(tuple(np.rint(cells / stride).astype(int) + margin), empty.shape, "clip")] = False
    far = ndimage.distance_transform_edt(empty) * stride > gap / 2
    inward = ndimage.distance_transform_edt(~far) * stride
    return ndimage.affine_transform(inward, np.eye(2) / stride, margin, shape, np.float32, 1, "nearest") > gap / 2 - rim
