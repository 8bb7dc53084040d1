"""Making a grid fit for the FFT: no trend, no gaps, no step at the edges."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage, sparse

from ..survey.resample import block_mean

RIM = 4  # cells of a gap that are solved at each level; the rest comes from the coarser one
TENSION = 0.05  # weight of slope against curvature: enough to stop a fill from overshooting in a wide gap
SWEEPS = 24  # conjugate-gradient steps, about what a rim of that width needs


def plane_moments(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The normal equations [A | b] of the plane c0 + c1·row + c2·column. Those of several blocks add up."""
    valid = values == values
    down, across = np.vander(rows, 3, increasing=True), np.vander(columns, 3, increasing=True)
    count, data = down.T @ valid @ across, down.T @ np.where(valid, values, 0) @ across
    powers = ((0, 0), (1, 0), (0, 1))
    return np.array([[*(count[i + k, j + m] for k, m in powers), data[i, j]] for i, j in powers])


def plane_from(moments: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The least-squares plane on a block, from `plane_moments`."""
    level, down, across = np.linalg.lstsq(moments[:, :3], moments[:, 3], rcond=None)[0]
    return (level + down * rows)[:, None] + across * columns


def remove_plane(values: np.ndarray) -> np.ndarray:
    """The values less their least-squares plane. Gaps stay NaN."""
    rows, columns = (np.linspace(-1, 1, size) for size in values.shape)
    return values - plane_from(plane_moments(values, rows, columns), rows, columns)


def resolution(values: np.ndarray) -> float:
    """The step to which the values were rounded: that of whole numbers, say, or else of single precision."""
    levels = np.unique(values[values == values])
    return max(float(np.diff(levels).min()) if levels.size > 1 else 0.0, 1e-6 * float(np.abs(levels).max(initial=0.0)))


def fill_gaps(values: np.ndarray) -> np.ndarray:
    """Fill NaN with a surface of least curvature under slight tension, so that no kink marks a gap's rim."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    if gaps.all() or max(values.shape) <= RIM:
        return np.where(gaps, 0.0 if gaps.all() else values[~gaps].mean(), values)
    coarse = np.pad(fill_gaps(block_mean(values, 2, least=0.0)), 1, mode="edge")
    for _ in range(2):  # bilinear, from block centres back to cells
        middle = 0.75 * coarse[1:-1]
        coarse = np.stack([middle + 0.25 * coarse[:-2], middle + 0.25 * coarse[2:]], 1).reshape(-1, middle.shape[1]).T
    filled = np.where(gaps, coarse[: values.shape[0], : values.shape[1]], values)
    if max(values.shape) > 3 * RIM:  # on the last few levels, curvature is lost in the blocks anyway
        _relax(filled, gaps & ndimage.maximum_filter(~gaps, 2 * RIM + 1))
    return filled


def _relax(values: np.ndarray, free: np.ndarray) -> None:
    """Lower the curvature by changing the `free` cells in place."""
    rows, columns = values.shape
    row, column = np.nonzero(ndimage.binary_dilation(free))
    cell = row * columns + column
    around = [
        cell - columns * (row > 0),
        cell + columns * (row < rows - 1),
        cell - (column > 0),
        cell + (column < columns - 1),
    ]
    stencil = np.column_stack([cell, *around]).ravel()
    weights = np.tile([4.0, -1, -1, -1, -1], cell.size)
    laplacian = sparse.csr_matrix((weights, stencil, np.arange(0, stencil.size + 1, 5)), (cell.size, values.size))
    unknown = free.ravel()[cell]
    inner = laplacian[:, cell[unknown]]
    back = inner.T

    def force(curvature: np.ndarray) -> np.ndarray:
        return back @ curvature + TENSION * curvature[unknown]

    # Conjugate gradients, for a fixed number of steps: scipy's solver names its tolerance differently by version.
    residual = -force(laplacian @ values.ravel())
    change, direction, size = np.zeros_like(residual), residual.copy(), residual @ residual
    for _ in range(SWEEPS):
        pushed = force(inner @ direction)
        stiffness = direction @ pushed
        if not min(stiffness, size) > 0:
            break
        change += size / stiffness * direction
        residual -= size / stiffness * pushed
        size, before = residual @ residual, size
        direction = residual + size / before * direction
    values[free] += change


def pad(values: np.ndarray, margin: int) -> np.ndarray:
    """Extend a gap-free grid by at least `margin` on each side, to a fast FFT size, with the data at [0, 0].

    The extension is the data turned about each edge, which keeps the slope, fading to zero.
    """
    shape = [fft.next_fast_len(size + 2 * margin, real=True) for size in values.shape]
    out = np.zeros(shape, values.dtype)
    out[: values.shape[0], : values.shape[1]] = values
    for view, size in ((out[:, : values.shape[1]], values.shape[0]), (out.T, values.shape[1])):
        reach = min(margin, size - 1)
        if reach:
            fade = (np.cos(np.pi / 2 * np.arange(1, reach + 1) / (reach + 1)) ** 2).astype(values.dtype)[:, None]
            view[size : size + reach] = (2 * view[size - 1] - view[size - 1 - reach : size - 1][::-1]) * fade
            view[-reach:] = ((2 * view[0] - view[1 : reach + 1]) * fade)[::-1]
    return out


def wavenumbers(shape: tuple[int, ...], steps: np.ndarray) -> np.ndarray:
    """East and north, stacked, of each term of an `rfft2`, in radians per unit of a mesh's `steps`."""
    lattice = 2 * np.pi * np.array(np.meshgrid(fft.rfftfreq(shape[1]), fft.fftfreq(shape[0])))
    return np.tensordot(np.linalg.inv(steps).T, lattice, 1)
