"""A magnetic grid: values on a mesh."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..errors import InputError
from .mesh import Mesh

MIN_CELLS = 12  # along each side: fewer cannot hold an anomaly and the ground around it


class Cells(Protocol):
    """A 2-D array, or anything that reads like one a window at a time, such as a raster on disk."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Grid:
    """Total-field anomaly in nT, indexed [row, column], with NaN in the gaps.

    `values` is only ever read by slices of step 1, and only from the calling thread.
    """

    values: Cells
    mesh: Mesh

    def __post_init__(self) -> None:
        if tuple(self.values.shape) != self.mesh.shape:
            raise InputError(f"The values have shape {tuple(self.values.shape)}, but the mesh has {self.mesh.shape}.")
        if min(self.mesh.shape) < MIN_CELLS:
            rows, columns = self.mesh.shape
            raise InputError(
                f"Too few cells: the grid has {columns} × {rows}, and needs at least {MIN_CELLS} along each side. "
                "Use a larger extent or a finer grid."
            )

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> np.ndarray:
        """A window as a new float64 array, with NaN wherever a value is masked or not finite."""
        window = slice(*rows.indices(self.mesh.shape[0])[:2]), slice(*columns.indices(self.mesh.shape[1])[:2])
        values = np.ma.filled(np.ma.array(self.values[window], dtype=float, copy=True), np.nan)
        values[np.isinf(values)] = np.nan
        return values
