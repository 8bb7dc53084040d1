"""Geosoft's binary grid (.grd, version 2), and the CRS in the .xml file beside it.

A header of 512 bytes is followed by vectors of elements: rows from the south, or columns from the west. In a
compressed grid a table of blocks comes first, and each block is a zlib stream of whole vectors.
"""

from __future__ import annotations

import html
import math
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ..errors import InputError
from ..survey.dummies import HUGE
from . import limits
from .lattice import Transform
from .text import beside, read_sidecar, unreadable

HEADER_BYTES = 512
COMPRESSED = 1024  # added to the element size
BLOCK_PREFIX = 16  # bytes before each zlib stream
ZLIB_BEST = 1032  # no zlib stream unpacks to more than this many times its size
COLOUR = 3  # the sign flag of a picture
TYPES = {  # by element size and sign flag: the type and its dummy
    (1, 0): ("u1", 255), (2, 0): ("<u2", 65535), (4, 0): ("<u4", 4294967295),
    (1, 1): ("i1", -127), (2, 1): ("<i2", -32767), (4, 1): ("<i4", -2147483647),
    (4, 2): ("<f4", -1e32), (8, 2): ("<f8", -1e32),
}  # fmt: skip
STRIP_CELLS = 2 << 20  # read at once: 16 MB of floats


class _Header(NamedTuple):
    size: int
    sign: int
    elements: int  # in a vector
    vectors: int
    order: int  # 1: vectors run along x; -1: along y
    element_step: float
    vector_step: float
    x: float  # of the first node
    y: float
    rotation: float  # degrees anticlockwise about it
    base: float  # value = stored / multiplier + base
    multiplier: float


@dataclass(frozen=True)
class Projection:
    """What a file says of its CRS. Any part may be missing."""

    name: str = ""
    epsg: str = ""
    datum: str = ""
    proj: str = ""  # a PROJ string with the ellipsoid, but no datum
    unit: float | None = None  # metres


def is_geosoft_grid(path: str | Path) -> bool:
    """Whether a file begins as a Geosoft grid does. The format has no signature, and shares its extension."""
    try:
        with open(path, "rb") as file:
            size, sign, _, _, order = struct.unpack("<5i", file.read(20))
    except (OSError, ValueError, struct.error):
        return False
    return size & ~COMPRESSED in (1, 2, 4, 8) and 0 <= sign <= COLOUR and 1 <= abs(order) <= 4


class GeosoftGrid:
    """A grid whose header has been checked against the file. `strips` reads its values in bounded memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                self._header = head = self._read_header(file)
                kind, self._dummy = TYPES[head.size & ~COMPRESSED, head.sign]
                self._type = np.dtype(kind)
                self._vector_bytes = head.elements * self._type.itemsize
                self._blocks = self._read_blocks(file, path.stat().st_size)
        except OSError as error:
            raise unreadable(path, error) from None
        self.shape = (head.vectors, head.elements) if head.order == 1 else (head.elements, head.vectors)
        self.double = self._type.itemsize == 8 or (self._type.itemsize == 4 and self._type.kind != "f")

    @property
    def transform(self) -> Transform:
        """GDAL's transform of the values as `strips` gives them, the top row first."""
        head = self._header
        dx, dy = (head.element_step, head.vector_step)[:: head.order]
        turn = complex(math.cos(math.radians(head.rotation)), math.sin(math.radians(head.rotation)))
        corner = complex(head.x, head.y) + complex(-dx / 2, (self.shape[0] - 0.5) * dy) * turn
        right, down = dx * turn, -1j * dy * turn
        return corner.real, right.real, down.real + 0.0, corner.imag, right.imag, down.imag

    def strips(self) -> Iterator[tuple[slice, slice, np.ndarray]]:
        """Rows, columns and their values, with NaN for dummies, until the grid is covered."""
        head, (rows, columns), done = self._header, self.shape, 0
        for data in self._batches():
            stored = np.frombuffer(data, self._type).reshape(-1, head.elements)
            with np.errstate(all="ignore"):
                values = stored.astype(float)
                gaps = ~(np.abs(values) < HUGE) | (values == self._dummy)
                values = np.where(gaps, np.nan, values / head.multiplier + head.base)
            first, done = done, done + len(values)
            if head.order == 1:
                yield slice(rows - done, rows - first), slice(0, columns), values[::-1]
            else:
                yield slice(0, rows), slice(first, done), values.T[::-1]

    def projection(self) -> Projection | None:
        """The CRS that the .xml beside the grid describes, if any."""
        path = beside(self.path, f"{self.path.name}.xml", f"{self.path.stem}.xml")
        text = "\n".join(read_sidecar(path, lambda message: None)) if path else ""
        section = text.rpartition("<georeference")[2].partition("</georeference")[0]
        main, units = _attributes(section, "projection"), _attributes(section, "units")
        if _attributes(section, "warp") and not self._header.rotation:  # a rotation is repeated there as a warp
            raise InputError(f"{self.path.name} is warped. Reproject it in Oasis montaj, and import the result.")
        if main.get("type", "UNKNOWN").upper() == "UNKNOWN":
            return None
        geographic = main["type"].upper() == "GEOGRAPHIC"
        numbers = {**main, **_attributes(section, "parameters"), **units}
        try:
            unit = None if geographic else float(numbers.get("unit_scale", 1))
        except ValueError:
            return None
        keys = {"a": "radius", "e": "eccentricity"}
        method = "longlat" if geographic else ""
        if main["type"].upper() == "TRANSVERSE_MERCATOR" and unit == 1:
            method = "tmerc"
            keys.update(k="scale", x_0="false_east", y_0="false_north", lat_0="lat_origin", lon_0="lon_origin")
        try:
            proj = method and f"+proj={method} " + " ".join(f"+{k}={float(numbers[v])!r}" for k, v in keys.items())
        except (KeyError, ValueError):
            proj = ""
        return Projection(main.get("name", ""), main.get("wellknown_epsg", ""), main.get("datum", ""), proj, unit)

    def _read_header(self, file: BinaryIO) -> _Header:
        name, data = self.path.name, file.read(HEADER_BYTES)
        if len(data) < HEADER_BYTES:
            raise self._damaged("its header is incomplete")
        head = _Header(*struct.unpack_from("<5i7d", data))
        if head.sign == COLOUR:
            raise InputError(f"{name} is a picture in colours, not values. Use the grid that it was drawn from.")
        if (head.size & ~COMPRESSED, head.sign) not in TYPES or abs(head.order) != 1:
            raise InputError(f"{name} has an unknown element type or order. Export it from Oasis montaj as GXF.")
        sides, cells = (head.elements, head.vectors), head.elements * head.vectors
        if max(sides) > limits.MAX_SIDE or cells * (head.size & ~COMPRESSED) > limits.MAX_GRID_BYTES:
            raise InputError(
                f"{name} claims {sides[0]:,} × {sides[1]:,} cells. The limits are {limits.MAX_SIDE:,} along a side and "
                f"{limits.MAX_GRID_BYTES >> 30} GB in all. If the file is not damaged, cut it into parts."
            )
        sane = all(abs(number) < HUGE for number in head) and head.multiplier != 0
        if not sane or min(*sides, head.element_step, head.vector_step) <= 0:
            raise self._damaged("its header has an impossible size, position or scale")
        return head

    def _read_blocks(self, file: BinaryIO, length: int) -> list[tuple[int, int, int]]:
        """Offset, stored size and unpacked size of each block. An uncompressed grid has none."""
        total = self._vector_bytes * self._header.vectors
        if not self._header.size & COMPRESSED:
            if HEADER_BYTES + total > length:
                raise self._damaged(f"it has {length:,} bytes of the {HEADER_BYTES + total:,} that its header claims")
            return []
        count, vectors = struct.unpack("<8x2i", file.read(16).ljust(16, b"\0"))
        if vectors < 1 or count != -(-self._header.vectors // vectors) or file.tell() + 12 * count > length:
            raise self._damaged("its table of blocks does not match its header")
        each = min(vectors * self._vector_bytes, total)
        if each > limits.MAX_BLOCK_BYTES:
            raise self._damaged(f"a block claims more than {limits.MAX_BLOCK_BYTES >> 20} MB")
        offsets, sizes = (np.frombuffer(file.read(width * count), f"<i{width}").tolist() for width in (8, 4))
        blocks = [(at, size, min(each, total - i * each)) for i, (at, size) in enumerate(zip(offsets, sizes))]
        if sum(sizes) > length or not all(
            HEADER_BYTES <= at <= length - size and size > BLOCK_PREFIX and unpacked <= size * ZLIB_BEST
            for at, size, unpacked in blocks
        ):
            raise self._damaged("it holds less data than its header claims")
        return blocks

    def _batches(self) -> Iterator[bytes]:
        """Whole vectors, about a strip at a time."""
        strip = max(STRIP_CELLS // self._header.elements, 1) * self._vector_bytes
        total = self._vector_bytes * self._header.vectors
        try:
            with self.path.open("rb") as file:
                file.seek(HEADER_BYTES)
                for start in range(0, 0 if self._blocks else total, strip):
                    yield self._whole(file.read(min(strip, total - start)), min(strip, total - start))
                batch = bytearray()
                for at, size, unpacked in self._blocks:
                    file.seek(at + BLOCK_PREFIX)
                    batch += self._unpack(file.read(size - BLOCK_PREFIX), unpacked)
                    while len(batch) >= strip:
                        yield bytes(batch[:strip])
                        del batch[:strip]
                if batch:
                    yield bytes(batch)
        except OSError as error:
            raise unreadable(self.path, error) from None

    def _unpack(self, data: bytes, size: int) -> bytes:
        stream = zlib.decompressobj()
        try:
            # The last block may be padded to full size. Reading on to the end of the stream checks its checksum.
            unpacked = stream.decompress(data, max(size, self._blocks[0][2]) + 1)
        except zlib.error:
            raise InputError(
                f"{self.path.name} is damaged, or is not compressed with zlib. Copy it again, or save it from Oasis "
                "montaj without compression."
            ) from None
        return self._whole(unpacked[:size] if stream.eof else b"", size)

    def _whole(self, data: bytes, size: int) -> bytes:
        if len(data) != size:
            raise self._damaged("a block has the wrong size")
        return data

    def _damaged(self, reason: str) -> InputError:
        return InputError(f"{self.path.name} is truncated or damaged: {reason}. Copy or download it again.")


def _attributes(xml: str, tag: str) -> dict[str, str]:
    """The attributes of the first element with a tag. Unlike an XML parser, this expands no entities."""
    element = re.search(rf"<{tag}\s([^<>]*)>", xml)
    pairs = re.findall(r"""\b(\w+)\s*=\s*(["'])(.*?)\2""", element[1]) if element else []
    return {key: html.unescape(value) for key, _, value in pairs}
