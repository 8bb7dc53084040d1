"""Geosoft's text grids (GXF, revision 3).

GDAL drops their rotation and the transform of plain values, refuses those stored by columns, and reads a missing end as
zeros.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..progress import Progress
from . import limits
from .lattice import Transform
from .text import TextFile

ZERO, DUMMY, REPEAT = 37, ord("!"), ord('"')  # characters of base 90
BATCH = 20_000  # lines that are parsed at once
# By #SENSE: whether the stored rows run up or down the grid, and whether they start at its top and at its right.
SENSES = {
    1: (False, False, False),
    -1: (True, False, False),
    2: (True, True, False),
    -2: (False, True, False),
    3: (False, True, True),
    -3: (True, True, True),
    4: (True, False, True),
    -4: (False, False, True),
}


@dataclass(frozen=True, eq=False)
class GxfGrid:
    values: np.ndarray  # the top row first, with NaN for dummies
    transform: Transform
    title: str
    unit: str


def read_gxf(path: Path, progress: Progress = None) -> GxfGrid:
    """The grid in its stated unit. The origin is its bottom left node, in whatever order the nodes are stored."""
    file = TextFile(path, lambda message: None, None, progress)
    lines = (line.strip() for _, line in file.lines(progress))
    head = _header(lines)

    def number(key: str, default: float, position: int = 0) -> float:
        words = re.split(r"[,\s]+", head.get(key, ""))[position:]
        return float(words[0].upper().replace("D", "E")) if words and words[0] else default

    try:
        points, rows, digits, sense = (
            int(number(*pair)) for pair in (("POIN", 0), ("ROWS", 0), ("GTYP", 0), ("SENS", 1))
        )
        by_columns, from_top, from_right = SENSES[sense]
        if not (min(points, rows) > 0 and 0 <= digits <= 9):
            raise ValueError
        if points * rows > max(limits.MAX_EXPANSION * file.size, limits.SMALL_TEXT_BYTES):
            raise EOFError
        stored = _base_90(lines, digits, points * rows) if digits else _plain(lines, number("DUMM", math.nan))
        if stored.size < points * rows:
            raise EOFError
        values = stored[: points * rows].reshape(rows, points) * number("TRAN", 1) + number("TRAN", 0, 1)
        steps = number("PTSE", 1), number("RWSE", 1)
        origin, turn = complex(number("XORI", 0), number("YORI", 0)), np.exp(1j * np.radians(number("ROTA", 0)))
    except EOFError:
        raise InputError(f"{path.name} is truncated: it is shorter than its header says. Copy it again.") from None
    except (ValueError, KeyError, OverflowError):
        raise InputError(f"{path.name} is damaged: a number in it is not valid GXF. Export it again.") from None
    values, (width, height) = (values.T, steps[::-1]) if by_columns else (values, steps)
    values = values[:: 1 if from_top else -1, :: -1 if from_right else 1]
    corner = origin + complex(-width / 2, (len(values) - 0.5) * height) * turn
    right, down = width * turn, -1j * height * turn
    unit = re.split(r"[,\s]+", head.get("TRAN", ""), maxsplit=2)[2:]
    transform = corner.real, right.real, down.real + 0.0, corner.imag, right.imag, down.imag
    return GxfGrid(values, transform, head.get("TITL", "").strip('"'), "".join(unit).strip('" '))


def _header(lines: Iterator[str]) -> dict[str, str]:
    """The first line of each object up to #GRID, by the first four letters of its label."""
    head: dict[str, str] = {}
    key = ""
    for line in lines:
        if line.startswith("#"):
            label, *rest = line.split(None, 1)
            if label.upper() == "#GRID":
                break
            key, line = label[1:5].upper(), "".join(rest)
        if line and key:
            head.setdefault(key, line)
    return head


def _plain(lines: Iterator[str], dummy: float) -> np.ndarray:
    parts = [np.empty(0)]
    while batch := list(islice(lines, BATCH)):
        parts.append(np.array(" ".join(batch).upper().replace(",", " ").replace("D", "E").split(), float))
    values = np.concatenate(parts)
    values[values == dummy] = np.nan
    return values


def _base_90(lines: Iterator[str], digits: int, cells: int) -> np.ndarray:
    """Numbers of a fixed count of characters. A repeat mark is followed by a count, and then by the value."""
    text = "".join(line for line in lines if not line.startswith("$")).encode("ascii")
    codes = np.frombuffer(text, np.uint8, len(text) // digits * digits).reshape(-1, digits)
    values = np.zeros(len(codes))
    for column in codes.T:
        values = 90 * values + (column - float(ZERO))
    values[codes[:, 0] == DUMMY] = np.nan
    marks, counts = np.flatnonzero(codes[:-2, 0] == REPEAT), np.ones(len(codes), int)
    if not (values[marks + 1] >= 0).all() or values[marks + 1].sum() > cells:
        raise ValueError
    counts[codes[:, 0] == REPEAT] = counts[marks + 1] = 0
    counts[marks + 2] = values[marks + 1]
    return np.repeat(values, counts)
