"""Filters in the wavenumber domain, for a grid of any size, with gaps, on any mesh.

A large grid is split in two. Its long wavelengths are filtered whole, on coarse cells. What is left reaches only a
short way, so it is filtered block by block, and the blocks meet without a seam.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Callable, NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..progress import Progress, part
from ..survey.blocks import READ, Block, blocks, read_coarse
from ..survey.field import MainField, MainFieldMap, unit_vector
from ..survey.grid import Grid
from ..survey.mesh import Mesh
from ..survey.resample import AFTER, BEFORE, cut, lagrange_weights, upsample
from ..wavelets.prepare import fill_gaps, plane_from, plane_moments

WHOLE = 1500  # cells along a side that are transformed at once
BLUR = 1.5  # coarse cells: the width of the Gaussian that parts long wavelengths from short
REACH = 16  # coarse cells around a block, beyond which short wavelengths add under a thousandth
FADE = 0.25  # of a grid's size, over which it is continued to zero
VARIES = 0.04  # change in the cells' shape, or radians in the field, between places whose filters are blended
MOST_NODES = 6  # such places along a side


class Waves(NamedTuple):
    """Radians per true metre, towards true east and north, and the main field's east, north and down parts."""

    east: np.ndarray
    north: np.ndarray
    size: np.ndarray
    field: np.ndarray


class Response(NamedTuple):
    """A linear filter. A plane has no spectrum, so it is taken out first, and these say what the filter makes of it."""

    gain: Callable[[Waves], np.ndarray]
    keeps: bool = False  # the plane itself
    slope: tuple[float, float] = (0.0, 0.0)  # its slope towards east and north


class Piece(NamedTuple):
    """Filtered images of a block and of a margin around it, with NaN in the gaps."""

    block: Block
    images: list[np.ndarray]
    inner: Block  # the block, within the images


def filtered_pieces(
    grid: Grid,
    responses: Sequence[Response],
    main_field: MainField | MainFieldMap | None = None,
    margin: int = 0,
    progress: Progress = None,
) -> Iterator[Piece]:
    """An image for each response, block by block, with at least `margin` cells around each where the grid has them."""
    shape, nodes = grid.mesh.shape, _Nodes(grid.mesh, main_field)
    whole, stride = (slice(0, shape[0]), slice(0, shape[1])), -(-max(shape) // WHOLE) // 2 * 2 + 1
    given = read_coarse(grid, whole, stride, part(progress, 0, 0.1), least=0.0)
    coarse = fill_gaps(given)
    axes = [np.arange(size) * stride + stride // 2 for size in coarse.shape]
    rim = coarse.copy()
    rim[1:-1, 1:-1] = np.nan  # a plane through all the cells would be tilted by every anomaly
    plane = plane_moments(rim, *(axis / size for axis, size in zip(axes, shape)))

    def trend(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return plane_from(plane, rows / shape[0], columns / shape[1])

    coarse = _padded(coarse - trend(*axes))
    if stride > 1:
        coarse = ndimage.gaussian_filter(coarse, BLUR, mode="wrap")
    # The padding wraps round, and its second half lies before the grid.
    index = [
        (np.arange(size) + (size - len(axis)) // 2) % size - (size - len(axis)) // 2
        for size, axis in zip(coarse.shape, axes)
    ]
    lows = nodes.filter(
        coarse, responses, [at * stride + stride // 2 for at in index], stride, part(progress, 0.1, 0.2)
    )
    pieces = [whole] if stride == 1 else blocks(shape, READ, stride)
    margin = 0 if stride == 1 else stride * (REACH + -(-margin // stride))
    for done, block in enumerate(pieces):
        report = part(progress, 0.2 + 0.8 * done / len(pieces), 0.2 + 0.8 * (done + 1) / len(pieces))
        report(0.0)
        rows, columns = (np.arange(span.start - margin, span.stop + margin) for span in block)
        if stride == 1:
            values, images = given, [low[whole] for low in lows]
        else:
            values = grid.read(*(slice(max(span.start - margin, 0), span.stop + margin) for span in block))
            values = cut(values, min(rows[0], 0), min(columns[0], 0), (len(rows), len(columns)))
            short = _filled(values - trend(rows, columns) - _fine(coarse, rows, columns, stride), stride)
            highs = nodes.filter(short, responses, [rows, columns], 1, report)
            images = [high + _fine(low, rows, columns, stride) for high, low in zip(highs, lows)]
        gradient = trend(np.arange(2), np.arange(2)).ravel() @ [[-1, -1], [1, 0], [0, 1], [0, 0]]
        for image, response in zip(images, responses):
            image += trend(rows, columns) if response.keeps else 0.0
            for share, steps, _ in nodes.around(rows, columns) if any(response.slope) else ():
                image += share * (np.linalg.solve(steps.T, gradient) @ response.slope)
            image[np.isnan(values)] = np.nan
        yield Piece(block, images, (slice(margin, len(rows) - margin), slice(margin, len(columns) - margin)))


def _padded(values: np.ndarray) -> np.ndarray:
    """The values at [0, 0] of a larger array, in which they die away smoothly. A mirror image would be reduced too."""
    margin = max(round(FADE * max(values.shape)), REACH)
    rows, columns = (fft.next_fast_len(size + 2 * margin, real=True) for size in values.shape)
    out = cut(values, -margin, -margin, (rows, columns))
    out[[0, -1]] = out[:, [0, -1]] = 0
    return np.roll(fill_gaps(out), (-margin, -margin), (0, 1))


def _fine(coarse: np.ndarray, rows: np.ndarray, columns: np.ndarray, stride: int) -> np.ndarray:
    """Coarse cells that wrap round, interpolated at a run of rows and columns that begins on a coarse cell's edge."""
    for axis, cells in enumerate((rows, columns)):
        coarse = coarse.take(
            np.arange(cells[0] // stride - 1 - BEFORE, cells[-1] // stride + 1 + AFTER), axis, mode="wrap"
        )
    first = stride - stride // 2
    return upsample(coarse, lagrange_weights(np.arange(stride) / stride))[first:, first:][: len(rows), : len(columns)]


def _filled(short: np.ndarray, stride: int) -> np.ndarray:
    """Short wavelengths die away inside a gap, so that every block fills it alike."""
    far = ndimage.minimum_filter(np.isnan(short), 2 * round(2 * BLUR * stride) + 1)
    return fill_gaps(np.where(far, 0.0, short))


class _Nodes:
    """Places over a grid where the cells' shape and the main field are taken. On most grids one is enough."""

    def __init__(self, mesh: Mesh, main_field: MainField | MainFieldMap | None) -> None:
        self.mesh, self.main_field = mesh, main_field or MainField(90, 0)
        ends = [np.linspace(0, size - 1, 3) for size in mesh.shape]
        local = [[self._at(row, column) for column in ends[1]] for row in ends[0]]
        cell = np.linalg.norm(local[1][1][0], axis=0)
        measures = np.array([[[*(steps / cell).ravel(), *field] for steps, field in row] for row in local])
        self.axes = []
        for axis, size in enumerate(mesh.shape):
            change = np.ptp(measures, axis=axis).max() / VARIES
            count = min(int(change) + 2, MOST_NODES)
            self.axes.append(np.linspace(0, size - 1, count) if change > 0.25 else np.array([(size - 1) / 2]))

    def _at(self, row: float, column: float) -> tuple[np.ndarray, np.ndarray]:
        """True metres east and north of a step in column and row, and the main field's direction."""
        place = self.mesh.position(column, row)
        (scale, north), field = self.mesh.distortion(*place), self.main_field.at(*place)
        cos, sin = np.cos(np.radians(north)), np.sin(np.radians(north))
        steps = np.array([[cos, -sin], [sin, cos]]) @ self.mesh.steps(column, row) / scale
        return steps, unit_vector(field.inclination, field.declination)

    def around(self, rows: np.ndarray, columns: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Each node that has a share in these cells: that share, and its steps and field."""
        for (row, down), (column, across) in product(*(zip(axis, np.eye(len(axis))) for axis in self.axes)):
            down, across = np.interp(rows, self.axes[0], down), np.interp(columns, self.axes[1], across)
            if down.any() and across.any():
                yield (np.outer(down, across), *self._at(row, column))

    def filter(
        self,
        values: np.ndarray,
        responses: Sequence[Response],
        cells: list[np.ndarray],
        stride: int,
        progress: Progress,
    ) -> list[np.ndarray]:
        """The images of values that lie at these rows and columns, `stride` apart."""
        shape = [fft.next_fast_len(size, real=True) for size in values.shape]
        spectrum, images = fft.rfft2(values, shape), [np.zeros(values.shape) for _ in responses]
        down, across = fft.fftfreq(shape[0], stride)[:, None], fft.rfftfreq(shape[1], stride)
        for share, steps, field in self.around(*cells):
            east, north = (2 * np.pi * (a * across + b * down) for a, b in np.linalg.inv(steps.T))
            waves = Waves(east, north, np.hypot(east, north), field)
            for image, response in zip(images, responses):
                part(progress)(0.0)
                image += share * fft.irfft2(spectrum * response.gain(waves), shape)[: len(image), : image.shape[1]]
        return images
