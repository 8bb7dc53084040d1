"""Where a grid's cells lie.

All the science happens in one *plane*: a conformal map of the ground, in metres, with x east and y north at
its centre. Cells keep their own lattice, so values are never resampled; the mesh says where each one falls
in the plane. A conformal plane only scales and turns a small body, and a magnetic field is unchanged by
scaling, so `scale` and `north` are all it takes to give true metres and true north at each source.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from ..errors import InputError

DEGREES = (1, 2, 3, 5, 8, 12, 18)  # polynomial degrees tried in turn for a curved mesh
TOLERANCE = 1e-3  # of a cell: far below what a fit can resolve
NEWTON_STEPS = 12  # the map is close to affine, so the inverse converges in three or four
EXACT = 1e-6  # of a cell, to which the inverse is found
BEYOND = 0.1  # of the grid's size: further out the series means nothing, and the map goes on along its tangent


def unwrap_degrees(angles: ArrayLike, axis: int = -1) -> np.ndarray:
    """Longitudes or azimuths with no jump of more than half a turn. numpy has this only from 1.21."""
    degrees = np.asarray(angles, float)
    return degrees + 360 * np.round((np.degrees(np.unwrap(np.radians(degrees), axis=axis)) - degrees) / 360)


def _chebyshev(argument: np.ndarray, terms: int) -> np.ndarray:
    basis = np.ones((terms, *argument.shape))
    basis[1] = argument
    for order in range(2, terms):
        basis[order] = 2 * argument * basis[order - 1] - basis[order - 2]
    return basis


@dataclass(frozen=True, eq=False)
class Mesh:
    """A smooth map from (column, row) to the plane. Whole numbers are cell centres.

    Build one with `regular` or `curved`.
    """

    shape: tuple[int, int]  # rows, columns
    coefficients: np.ndarray  # Chebyshev series in (row, column) of x, y, scale and north
    origin: tuple[float, float]  # the series' argument at row 0 and column 0
    step: tuple[float, float]  # and its change per row and per column

    @classmethod
    def regular(
        cls,
        shape: tuple[int, int],
        spacing: float | tuple[float, float],
        *,
        origin: tuple[float, float] = (0.0, 0.0),
    ) -> Mesh:
        """A flat mesh whose columns run east and rows north from `origin`, `spacing` (east, north) metres apart.

        A negative spacing runs the other way, as the rows of most rasters do.
        """
        east, north = np.broadcast_to(np.asarray(spacing, float), 2)
        if not (np.isfinite(east * north) and east * north != 0):
            raise InputError(f"The cell size must be a number other than zero, not {spacing}.")
        series = np.zeros((4, 2, 2))
        series[:3, 0, 0] = *origin, 1.0
        series[0, 0, 1], series[1, 1, 0] = east, north
        return cls((int(shape[0]), int(shape[1])), series, (0.0, 0.0), (1.0, 1.0))

    @classmethod
    def curved(
        cls,
        shape: tuple[int, int],
        locate: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]],
    ) -> Mesh:
        """A mesh in any projection.

        `locate(columns, rows)` takes flat arrays and returns x and y in a conformal plane, the plane's metres
        per true metre, and the azimuth of true north in the plane, in degrees clockwise from its y axis.
        """
        nodes = chebyshev.chebpts1(DEGREES[-1] + 7)
        rows, columns = ((nodes + 1) * size / 2 - 0.5 for size in shape)
        column, row = np.meshgrid(columns, rows)
        samples = np.array(locate(column.ravel(), row.ravel()), float).reshape(4, nodes.size, nodes.size)
        if np.isfinite(samples).all():
            samples[3] = unwrap_degrees(unwrap_degrees(samples[3], axis=0))
            cell = np.hypot(*np.ptp(samples[:2], axis=(1, 2))) / np.hypot(*shape)
            for degree in DEGREES:
                basis = chebyshev.chebvander(nodes, degree)
                inverse = np.linalg.pinv(basis)
                series = inverse @ samples @ inverse.T
                error = np.abs(basis @ series @ basis.T - samples).max(axis=(1, 2))
                # A thousandth in scale and a hundredth of a degree are far below any source's own error.
                if error[:2].max() <= TOLERANCE * cell and (
                    degree == DEGREES[-1] or (error[2] < 1e-3 and error[3] < 1e-2)
                ):
                    first, step = (1 / shape[0] - 1, 1 / shape[1] - 1), (2 / shape[0], 2 / shape[1])
                    return cls((int(shape[0]), int(shape[1])), series, first, step)
        raise InputError("The grid covers too much of the globe to be mapped onto a plane. Set a smaller extent.")

    def window(self, rows: slice, columns: slice) -> Mesh:
        """The mesh of `values[rows, columns]`, in the same plane."""
        r, c = range(*rows.indices(self.shape[0])), range(*columns.indices(self.shape[1]))
        return self.resampled((len(r), len(c)), (r.start, c.start), (r.step, c.step))

    def resampled(self, shape: tuple[int, ...], first: tuple[float, float], stride: tuple[float, float]) -> Mesh:
        """A mesh whose cell (0, 0) lies at (row, column) `first` of this one, with cells `stride` times as large."""
        origin = (self.origin[0] + first[0] * self.step[0], self.origin[1] + first[1] * self.step[1])
        return replace(
            self, shape=(shape[0], shape[1]), origin=origin, step=(self.step[0] * stride[0], self.step[1] * stride[1])
        )

    def _basis(self, axis: int, index: ArrayLike) -> np.ndarray:
        return _chebyshev(
            self.origin[axis] + self.step[axis] * np.asarray(index, float).ravel(), len(self.coefficients[0])
        )

    def _evaluate(self, series: np.ndarray, column: ArrayLike, row: ArrayLike) -> np.ndarray:
        columns, rows = np.broadcast_arrays(column, row)
        values = ((series @ self._basis(1, columns)) * self._basis(0, rows)).sum(axis=1)
        return values.reshape(len(series), *rows.shape)

    def position(self, column: ArrayLike, row: ArrayLike) -> np.ndarray:
        """x and y of each (column, row), stacked on the first axis."""
        return self._evaluate(self.coefficients[:2], column, row)

    def lattice(self, columns: ArrayLike | None = None, rows: ArrayLike | None = None) -> np.ndarray:
        """x and y at every crossing of `rows` and `columns` (default: all cells), of shape (2, rows, columns)."""
        down = self._basis(0, np.arange(self.shape[0]) if rows is None else rows)
        across = self._basis(1, np.arange(self.shape[1]) if columns is None else columns)
        return down.T @ self.coefficients[:2] @ across

    def index(self, east: ArrayLike, north: ArrayLike) -> np.ndarray:
        """Column and row of points of the plane, stacked on the first axis: the inverse of `position`."""
        target = np.array(np.broadcast_arrays(east, north), float)
        flat = target.reshape(2, -1)
        if self._inverse is not None:
            middle, to_unit, series = self._inverse
            unit = to_unit @ (flat - middle)
            if np.abs(unit).max(initial=0.0) <= 1:
                basis = _chebyshev(unit, len(series[0]))
                return ((series @ basis[:, 0]) * basis[:, 1]).sum(axis=1).reshape(target.shape)
        return self._newton(flat).reshape(target.shape)

    @cached_property
    def _inverse(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The middle, the matrix that takes the ground around it to a unit square, and the series of `index` there.

        A search asks for some 10⁴ single points in each tile. None if no short series will do.
        """
        size = np.array(self.shape[::-1], float)
        middle, steps = self.position(*(size[:, None] - 1) / 2), self.steps() * size * (0.5 + 0.8 * BEYOND)
        nodes = chebyshev.chebpts1(DEGREES[3] + 3)
        unit = np.reshape(np.meshgrid(nodes, nodes), (2, -1))
        samples = self._newton(middle + steps @ unit).reshape(2, nodes.size, nodes.size)
        for degree in DEGREES[:4] if np.isfinite(samples).all() else ():
            basis = _chebyshev(nodes, degree + 1)
            inverse = basis / (basis**2).sum(axis=1, keepdims=True)
            series = inverse @ samples @ inverse.T
            if np.abs(basis.T @ series @ basis - samples).max() < EXACT:
                return middle, np.linalg.inv(steps), series
        return None

    def _newton(self, flat: np.ndarray) -> np.ndarray:
        size = np.array(self.shape[::-1], float)[:, None]
        cell = np.repeat((size - 1) / 2, flat.shape[1], axis=1)
        for _ in range(NEWTON_STEPS):
            anchor = np.clip(cell, -BEYOND * size, (1 + BEYOND) * size)
            here, right, down = self.position(anchor[0] + [[0], [1], [0]], anchor[1] + [[0], [0], [1]]).swapaxes(0, 1)
            (a, c), (b, d), (x, y) = right - here, down - here, flat - here
            moved = anchor + np.array([d * x - b * y, a * y - c * x]) / (a * d - b * c)
            done = np.abs(moved - cell).max(initial=0.0) < EXACT or (
                len(self.coefficients[0]) == 2 and not self.coefficients[:2, 1, 1].any()
            )
            cell = moved
            if done:
                break
        return cell

    def steps(self, column: float | None = None, row: float | None = None) -> np.ndarray:
        """The matrix that takes a step in (column, row) to one in (x, y), by default at the middle."""
        c = (self.shape[1] - 1) / 2 if column is None else column
        r = (self.shape[0] - 1) / 2 if row is None else row
        points = self.position([c + 0.5, c, c - 0.5, c], [r, r + 0.5, r, r - 0.5])
        return points[:, :2] - points[:, 2:]

    @cached_property
    def cell(self) -> float:
        """The side of a square with the middle cell's area, in the plane's metres."""
        return float(np.sqrt(abs(np.linalg.det(self.steps()))))

    def distortion(self, east: float, north: float) -> tuple[float, float]:
        """The plane's metres per true metre at a point, and the azimuth of true north there in degrees."""
        series = self.coefficients[2:]
        if not series.reshape(2, -1)[:, 1:].any():
            return float(series[0, 0, 0]), float(series[1, 0, 0])
        size = np.array(self.shape[::-1])
        column, row = np.clip(self.index(east, north), -BEYOND * size, (1 + BEYOND) * size)
        scale, turn = self._evaluate(series, column, row)
        return float(scale), float(turn)
