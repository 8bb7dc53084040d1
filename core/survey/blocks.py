"""Reading a large grid a block at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..progress import Progress, part
from .grid import Grid
from .resample import block_mean

Block = tuple[slice, slice]  # rows and columns

READ = 1024  # cells along one read: 8 MB


def blocks(shape: tuple[int, int], size: int, multiple: int = 1) -> list[Block]:
    """Cover a grid with near-equal blocks of about `size` cells a side at most, each starting on a `multiple`."""

    def cuts(length: int) -> list[slice]:
        count = -(-length // max(size, multiple))
        edges = [-(-length // multiple) * i // count * multiple for i in range(count)]
        return [slice(first, last) for first, last in zip(edges, [*edges[1:], length])]

    return [(rows, columns) for rows in cuts(shape[0]) for columns in cuts(shape[1])]


def by_block(index: np.ndarray) -> Iterator[np.ndarray]:
    """Masks that part points, given as rows and columns on a grid, into groups that one read can serve."""
    row, column = index // READ
    block = row * (column.max(initial=0) + 1) + column
    return (block == number for number in np.unique(block))


def read_coarse(grid: Grid, block: Block, stride: int, progress: Progress = None, least: float = 0.5) -> np.ndarray:
    """The `block_mean` of a block of the grid, never holding much more than the result."""
    shape = block[0].stop - block[0].start, block[1].stop - block[1].start
    out = np.empty((-(-shape[0] // stride), -(-shape[1] // stride)))
    pieces = blocks(shape, READ, stride)
    for done, piece in enumerate(pieces):
        part(progress)(done / len(pieces))
        values = grid.read(*(slice(b.start + p.start, b.start + p.stop) for b, p in zip(block, piece)))
        out[tuple(slice(p.start // stride, -(-p.stop // stride)) for p in piece)] = block_mean(values, stride, least)
    return out
