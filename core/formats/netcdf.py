"""A check of classic netCDF files, whose missing end the netCDF library reads as zeros."""

from __future__ import annotations

import math
from pathlib import Path
from typing import BinaryIO

TYPE_BYTES = 0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8  # by nc_type


def is_truncated(path: Path) -> bool:
    """Whether a file ends before the last value that its header places. Those in HDF5 check themselves."""
    with path.open("rb") as file:
        magic = file.read(4)
        if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return False
        try:
            return _length(file, magic[3]) > path.stat().st_size
        except (EOFError, IndexError):
            return True


def _length(file: BinaryIO, version: int) -> int:
    """From the header: the dimensions, the attributes, and each variable's shape and offset."""
    width = 8 if version == 5 else 4

    def number(size: int = width) -> int:
        if len(data := file.read(size)) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def skip(size: int) -> None:
        file.seek(size + -size % 4, 1)

    def items() -> range:
        number(4)  # the list's tag
        return range(number())

    def skip_attributes() -> None:
        for _ in items():
            skip(number())
            skip(TYPE_BYTES[number(4)] * number())

    records, dimensions, fixed, repeated = number(), [], [0], []
    for _ in items():
        skip(number())
        dimensions.append(number())
    skip_attributes()
    for _ in items():
        skip(number())
        shape = [dimensions[number()] for _ in range(number())]
        skip_attributes()
        size, _, begin = (
            TYPE_BYTES[number(4)] * math.prod(filter(None, shape)),
            number(),
            number(4 if version == 1 else 8),
        )
        if 0 in shape:  # along the unlimited dimension
            repeated.append((begin, size))
        else:
            fixed.append(begin + size)
    if not 0 < records < 256**width - 1:  # all ones: the writer did not count them
        return max(fixed)
    stride = sum(size + -size % 4 * (len(repeated) > 1) for _, size in repeated)
    return max(fixed + [begin + (records - 1) * stride + size for begin, size in repeated])
