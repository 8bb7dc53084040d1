"""Delimited text with or without a header, and Geosoft XYZ, which adds comments and a header for each line."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from ..errors import InputError
from ..progress import Progress
from .layout import COMMENT, LINE_HEADER, SPACES, Layout, choose_delimiter, find_layout, no_table, split
from .limits import MAX_LINE
from .numbers import is_number, readings
from .table import Table
from .text import Text, Warn

SAMPLE_LINES = 600  # outside comments: enough to get past any titles
SAMPLE_CHARACTERS = 1 << 20  # ends the sample sooner in a very wide file, or one with endless comments
BLANK = re.compile(r"""[\s,;|"]*""")
SPARSEST = 20  # cells for each character: a file of rows so short that it has more is not a table
SUMMARY = re.compile(r"\s*(totals?|sum|mean|average|tổng( cộng)?|trung bình):?\s*", re.IGNORECASE)  # under a table
TOKEN = re.compile(r"\S+")

Lines = Iterator[tuple[int, str]]


@dataclass(frozen=True)
class LineHeader:
    row: int  # the number of its line in the file
    kind: str  # Line, Tie, ...
    name: str


def read_delimited(
    file: Text, warn: Warn, decimal: str | None = None, progress: Progress = None
) -> tuple[Table, list[LineHeader]]:
    """The table in a text file, and any Geosoft line headers among its rows."""
    label = file.name
    headers: list[LineHeader] = []
    lines = _content(file.lines(progress), headers)
    try:
        sample = _sample(lines)
        delimiter = choose_delimiter(label, [line for _, line in sample])
        lines = _joined(label, chain(sample, lines), delimiter)
        sample = _sample(lines)
        layout = find_layout(label, sample, delimiter)
        if layout.skipped:
            warn(f"Title rows of {label} were skipped: {len(layout.skipped)}, the last “{layout.skipped[-1][:60]}”.")
        body = ((n, line) for n, line in chain(sample, lines) if n >= layout.start and not COMMENT.match(line))
        rows = _Rows(file, layout, [line for n, line in sample if n >= layout.start and not COMMENT.match(line)])
        # Semicolons are the delimiter where commas are decimal, so there 1,234 is very likely no thousand.
        table = Table(label, layout.names, rows.read(body, warn), warn, decimal=decimal, lenient=delimiter == ";")
    except csv.Error as error:
        raise InputError(f"{label} is damaged ({error}). Save it again as CSV.") from None
    if not len(table):
        raise no_table(label)
    table.units = dict(zip(table.names, layout.units))
    table.comments = [line for number, line in sample if number < layout.start]
    return table, headers


def partial_record(label: str, number: int) -> str:
    return f"The last record of {label}, in row {number}, is incomplete and was dropped. The file may be truncated."


def _content(lines: Lines, headers: list[LineHeader]) -> Lines:
    """The lines that are not blank. Line headers go into `headers` instead."""
    for number, line in lines:
        if header := LINE_HEADER.fullmatch(line):
            headers.append(LineHeader(number, header[1].capitalize(), header[2]))
        elif not BLANK.fullmatch(line):
            yield number, line


def _sample(lines: Lines) -> list[tuple[int, str]]:
    sample, count, size = [], 0, 0
    for number, line in lines:
        comment = bool(COMMENT.match(line))
        if size < SAMPLE_CHARACTERS or not comment:
            sample.append((number, line))
        count, size = count + (not comment), size + len(line)
        if count >= SAMPLE_LINES or (size >= SAMPLE_CHARACTERS and count >= 10):
            break
    return sample


def _joined(label: str, lines: Lines, delimiter: str) -> Lines:
    """The lines, with those that a quoted cell runs across made one."""
    for number, line in lines:
        if '"' in line and line.count('"') % 2 and not COMMENT.match(line) and split(line, delimiter)[-1][-1:] == "\n":
            for _, more in lines:
                line += " " + more
                if more.count('"') % 2 or len(line) > MAX_LINE:
                    break
            if line.count('"') % 2:
                raise InputError(f"In {label}, a quotation mark in row {number} is never closed. Close or remove it.")
        yield number, line


class _Rows:
    """Turns lines into rows of the layout's width."""

    def __init__(self, file: Text, layout: Layout, sample: Sequence[str]) -> None:
        self.file, self.label, self.delimiter, self.width = file, file.name, layout.delimiter, len(layout.names)
        full = [line for line in sample[:-1] if len(split(line, self.delimiter)) == self.width]
        self.edges: list[dict[int, int]] = []  # where columns are aligned: each one's index, by its start or its end
        for side in (0, 1):
            edges = {tuple(token.span()[side] for token in TOKEN.finditer(line)) for line in full}
            aligned = len(edges) == 1 and len(full) > 1 and any("  " in line for line in full)
            self.edges.append({edge: i for i, edge in enumerate(edges.pop()[: self.width])} if aligned else {})
        # Digits after the point in the last column, where a program wrote them all alike.
        decimals = {_decimals(split(line, self.delimiter)[-1]) for line in full}
        self.decimals = decimals.pop() if len(decimals) == 1 and len(full) >= 10 else 0

    def read(self, lines: Lines, warn: Warn) -> Iterator[tuple[int, list[str]]]:
        odd: Counter[str] = Counter()
        first: dict[str, int] = {}
        previous: list[str] = []
        ahead = next(lines, None)
        while ahead is not None:
            (number, line), ahead = ahead, next(lines, None)
            cells = split(line, self.delimiter)
            if not any(map(is_number, cells)) or SUMMARY.fullmatch(cells[0]):
                odd["text"] += 1
                first.setdefault("text", number)
                continue
            if ahead is None and self._is_partial(cells):
                warn(partial_record(self.label, number))
                break
            if len(cells) < self.width:
                odd["short"] += 1
                first.setdefault("short", number)
                if odd["short"] * self.width > SPARSEST * self.file.size:
                    raise no_table(self.label)
                cells = self._padded(number, line, cells, previous)
            elif len(cells) == self.width:
                previous = cells
            elif "".join(cells[self.width :]).strip():
                raise InputError(
                    f"In {self.label}, row {number} has {len(cells)} cells, but the table has {self.width} columns. "
                    "Correct the row. A cell that holds the delimiter, or a decimal comma, needs quotation marks."
                )
            yield number, cells[: self.width]
        if odd["text"]:
            warn(f"Rows of {self.label} with no reading were skipped: {odd['text']}, from row {first['text']}.")
        if odd["short"]:
            warn(
                f"Short rows in {self.label}: {odd['short']}, from row {first['short']}. "
                "The cells that they lack are left empty."
            )

    def _is_partial(self, cells: list[str]) -> bool:
        """Whether the last row was cut off: it has no line ending, and lacks cells or digits."""
        if self.file.ends_with_newline:
            return False
        return len(cells) < self.width or _decimals(cells[self.width - 1]) < self.decimals

    def _padded(self, number: int, line: str, cells: list[str], previous: list[str]) -> list[str]:
        """A short row at full width. Between spaces an empty cell leaves no trace, and need not be the last."""
        lacking = [""] * (self.width - len(cells))
        if self.delimiter != SPACES:
            return cells + lacking
        for side, edges in enumerate(self.edges):
            placed = {edges.get(token.span()[side]): token[0].strip('"') for token in TOKEN.finditer(line)}
            if None not in placed:
                return [placed.get(i, "") for i in range(self.width)]
        # Readings change little from row to row, so cells that clearly resemble later columns have slipped.
        kept = slipped = 0.0
        for cell, above, later in reversed(list(zip(cells, previous, previous[len(lacking) :]))):
            kept, slipped = kept + _unlikeness(cell, above), slipped + _unlikeness(cell, later)
            if kept > 0.5 and slipped < kept / 10:
                raise InputError(
                    f"In {self.label}, row {number} lacks a cell, and not the last one. Put * where a value is missing."
                )
        return cells + lacking


def _decimals(cell: str) -> int:
    digits = re.fullmatch(r"\s*[+-]?\d*[.,](\d+)\s*", cell)
    return len(digits[1]) if digits else 0


def _unlikeness(first: str, second: str) -> float:
    """From 0 for equal numbers to 1 for those of another sign or size."""
    a, b = (next(iter(readings(cell).values()), None) for cell in (first, second))
    if a is None or b is None:
        return float((a is None) != (b is None))
    return abs(a - b) / (abs(a) + abs(b) or 1)
