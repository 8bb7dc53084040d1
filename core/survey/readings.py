"""Readings along flight lines or walked lines."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError


@dataclass(frozen=True, eq=False)
class Readings:
    """Stations in a plane, in metres. Those of one line are in the order in which they were taken."""

    east: np.ndarray
    north: np.ndarray
    value: np.ndarray  # nT
    line: np.ndarray  # a whole number for each line
    up: np.ndarray | None = None  # the sensor's elevation
    ground: np.ndarray | None = None  # the elevation of the ground under it

    def __post_init__(self) -> None:
        shapes = {np.shape(column) for column in self._columns() if column is not None}
        if len(shapes) > 1 or np.ndim(self.east) != 1:
            raise InputError(f"Readings need one of each value for every station, not arrays of shapes {shapes}.")

    def _columns(self) -> list[np.ndarray | None]:
        return [getattr(self, field.name) for field in fields(self)]

    def __len__(self) -> int:
        return len(self.east)

    def take(self, which: np.ndarray) -> Readings:
        """The readings that a mask or an array of indices picks."""
        return Readings(*(None if column is None else column[which] for column in self._columns()))  # type: ignore[arg-type]


def by_line(line: np.ndarray) -> list[np.ndarray]:
    """The indices of each line's readings, in their own order."""
    order = np.argsort(line, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(line[order])) + 1)


def filled_along_lines(column: np.ndarray, readings: Readings) -> np.ndarray:
    """A column of the readings with its NaNs filled: along the line between two values, or else from the nearest."""
    gaps = np.isnan(column)
    if not gaps.any() or gaps.all():
        return column
    order = np.argsort(readings.line, kind="stable")
    known, lacking = np.flatnonzero(~gaps[order]), np.flatnonzero(gaps[order])
    after, line = np.searchsorted(known, lacking).clip(1, len(known) - 1), readings.line[order]
    between = (line[known[after - 1]] == line[lacking]) & (line[known[after]] == line[lacking])
    out, loose = column.copy(), order[lacking[~between]]
    out[order[lacking]] = np.interp(lacking, known, column[order[known]])
    if loose.size:
        plan = np.column_stack([readings.east, readings.north])
        out[loose] = column[~gaps][cKDTree(plan[~gaps], balanced_tree=False).query(plan[loose])[1]]
    return out
