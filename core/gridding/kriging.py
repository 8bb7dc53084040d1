"""Interpolation of a potential field between stations at any heights."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..progress import Progress, part
from ..survey.mesh import Mesh

STATIONS = 100


def krige(
    place: np.ndarray,
    rise: np.ndarray,
    value: np.ndarray,
    mesh: Mesh,
    wanted: np.ndarray,
    spacing: float,
    progress: Progress,
) -> np.ndarray:
    """The field in the `wanted` cells, from stations at east + i·north that lie `rise` above the cells."""
    tree = cKDTree(np.column_stack([place.real, place.imag]))
    stride = max(round(1.5 * spacing / mesh.cell), 1)
    total, weights = np.zeros(mesh.shape), np.zeros(mesh.shape)

    def covariance(a: np.ndarray, b: np.ndarray, rises: np.ndarray) -> np.ndarray:
        z = np.maximum(1.5 + rises / spacing, 0.3)
        r = np.sqrt(np.abs(a[:, None] - b) ** 2 / spacing**2 + z * z)
        return 100 + z * np.log(z + r) - r

    for row in range(0, mesh.shape[0] + stride - 1, stride):
        part(progress)(row / mesh.shape[0])
        for column in range(0, mesh.shape[1] + stride - 1, stride):
            down, across = (
                np.arange(max(at - stride + 1, 0), min(at + stride, size))
                for at, size in zip((row, column), mesh.shape)
            )
            block = np.ix_(down, across)
            if not wanted[block].any():
                continue
            near = tree.query(mesh.position(column, row), min(STATIONS, len(place)))[1]
            east, north = mesh.lattice(across, down)
            matrix = covariance(place[near], place[near], rise[near, None] + rise[near]) + 1e-4 * np.eye(len(near))
            mean = value[near].mean()
            field = mean + covariance((east + 1j * north).ravel(), place[near], rise[near]) @ np.linalg.solve(
                matrix, value[near] - mean
            )
            weight = np.outer(stride - abs(down - row), stride - abs(across - column))
            total[block] += weight * field.reshape(weight.shape)
            weights[block] += weight
    return np.where(wanted, total / np.maximum(weights, 1), np.nan)
