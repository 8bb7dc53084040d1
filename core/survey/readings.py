"""Readings along flight lines or walked lines."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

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
