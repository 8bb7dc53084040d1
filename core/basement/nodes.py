"""The coarse lattice on which the surface is worked out, and local averages on it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..survey.mesh import Mesh

STRIDE = 4  # cells between nodes: even the finest band blurs the surface over more
MOST = 1 << 19  # nodes. A larger grid gets a wider stride, which is what bounds the memory.
WIDE = 3.0  # nodes: a wider Gaussian is made of three boxes, whose cost does not grow with their width


@dataclass(frozen=True, eq=False)
class Nodes:
    """One node at the middle of each block of `stride` × `stride` cells."""

    cells: Mesh
    stride: int

    @classmethod
    def over(cls, cells: Mesh) -> Nodes:
        return cls(cells, max(STRIDE, math.ceil(math.sqrt(cells.shape[0] * cells.shape[1] / MOST))))

    @cached_property
    def mesh(self) -> Mesh:
        shape = tuple(-(-size // self.stride) for size in self.cells.shape)
        return self.cells.resampled(shape, ((self.stride - 1) / 2,) * 2, (self.stride, self.stride))

    @cached_property
    def spacing(self) -> np.ndarray:
        """Metres between rows and between columns."""
        return np.linalg.norm(self.mesh.steps(), axis=0)[::-1]

    @property
    def cell(self) -> float:
        """The longer side of a cell, which limits what the grid resolves."""
        return float(self.spacing.max()) / self.stride

    def blur(self, values: np.ndarray, width: float) -> np.ndarray:
        """Smooth the last two axes by a Gaussian of this sd in metres, with zero beyond the edges."""
        for axis, sd in zip((-2, -1), width / self.spacing):
            if sd < WIDE:
                values = ndimage.gaussian_filter1d(values, sd, axis, mode="constant", truncate=3.0)
                continue
            for box in _boxes(sd):
                values = ndimage.uniform_filter1d(values, box, axis, mode="constant")
        return values

    def mean(self, values: np.ndarray, weights: np.ndarray, width: float) -> np.ndarray:
        """A weighted local mean; the values themselves where nothing has weight."""
        least = 1e-6  # also far above the rounding error of a running sum
        return (self.blur(values * weights, width) + least * values) / (self.blur(weights, width) + least)

    def index(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        """The row and column among the nodes, with a fraction, of columns and rows of the cells."""
        return (np.array([row, column]) - (self.stride - 1) / 2) / self.stride

    def at(self, values: np.ndarray, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        """Node values at columns and rows of the cells."""
        return self.between(values, *self.index(column, row))

    @staticmethod
    def between(values: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Node values at their own rows and columns."""
        return ndimage.map_coordinates(values, [row, column], order=1, mode="nearest") if row.size else np.empty(0)


def _boxes(sd: float) -> list[int]:
    """Three odd widths whose variances add up to about sd²."""
    narrow = 2 * int(sd - 0.5) + 1
    wider = round((12 * sd**2 - 3 * (narrow**2 - 1)) / (4 * narrow + 4))
    return [narrow + 2 * (count < wider) for count in range(3)]
