"""Named columns of cells, kept as they were typed until they are asked for as numbers or as text."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice
from typing import Callable

import numpy as np

from ..errors import InputError
from ..survey.dummies import customary_dummies
from . import limits, names, numbers, units
from .text import Warn

CHUNK_CELLS = 200_000  # held as Python strings at once; the rest are joined, at a byte for each character
MAX_LISTED = 40  # column names in a message
NOT_PLAIN = re.compile(r"[^0-9eE+\-.\n]")
# A cell whose point cannot be a thousands separator, and one whose comma cannot.
SURE = {
    mark: re.compile(rf"^[+-]?(?:(?:0?|\d{{4,}})[{mark}]\d+|\d+[{mark}](?:\d\d?|\d{{4,}}))(?:[eEdD][+-]?\d+)?$", re.M)
    for mark in ".,"
}


class NotNumeric(InputError):
    """A column holds a cell that is no number."""


class Table:
    """`rows` gives each row's number, for messages, and as many cells as there are names.

    `decimal` is the decimal mark, where the user gave it. Where neither it nor the cells settle a value such as
    1,234, it is an error, unless `lenient`: then it gets a warning. The columns at `stored` held real
    numbers, not typed ones, so their point is beyond doubt and says nothing of the others.
    """

    def __init__(
        self,
        label: str,
        columns: Sequence[str],
        rows: Iterable[tuple[int, Sequence[str]]],
        warn: Warn,
        *,
        decimal: str | None = None,
        lenient: bool = False,
        stored: Collection[int] = (),
    ) -> None:
        if len(columns) > limits.MAX_COLUMNS:
            raise too_wide(label)
        self.label, self.names, self.warn = label, names.distinct(columns), warn
        self.decimal, self.lenient = decimal, lenient
        self.units: dict[str, str] = {}  # by column, where the file states them apart from the names
        self.titles: dict[str, str] = {}  # likewise, their longer names
        self.comments: list[str] = []  # the titles and comments above the table
        self.remarks: list[str] = []  # what else the file states, for the log
        self._stored = {self.names[index] for index in stored}
        self.poll: Callable[[], None] = lambda: None  # called while a long column is parsed, and may cancel
        self._chunks: dict[str, list[str]] = {name: [] for name in self.names}
        self._numbers: dict[str, np.ndarray] = {}
        numbered, remaining = [np.empty(0, int)], iter(rows)
        while chunk := list(islice(remaining, CHUNK_CELLS // max(len(columns), 1))):
            numbered.append(np.array([number for number, _ in chunk]))
            for name, cells in zip(self.names, zip(*(row for _, row in chunk))):
                joined = "\n".join(map(str.strip, cells))
                if joined.count("\n") >= len(cells):
                    joined = "\n".join(cell.strip().replace("\n", " ") for cell in cells)
                self._chunks[name].append(joined)
        self.row_numbers = np.concatenate(numbered)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def find(self, name: str) -> str:
        """The column meant by a name in any letter case, with or without accents, or by its number from 1."""
        found = names.matches(self.names, name)
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"In {self.label}, “{name}” could be any of: {', '.join(found)}. Give the exact name.")
        position = re.fullmatch(r"(?:field_)?([0-9]{1,4})", name.strip().lower())
        if position and 1 <= int(position[1]) <= len(self.names):
            return self.names[int(position[1]) - 1]
        raise InputError(f"{self.label} has no column “{name}”. Choose one of: {self.listing()}.")

    def listing(self) -> str:
        """The columns' names, for a message."""
        return names.listing(self.names, MAX_LISTED)

    def cells(self, name: str) -> Iterator[str]:
        """A column as it was typed."""
        return chain.from_iterable(chunk.split("\n") for chunk in self._chunks[self.find(name)])

    def texts(self, name: str) -> list[str]:
        """A column as text, empty where there is no value. Equal cells share their memory."""
        cells, known = self.cells(name), {"*": ""}
        return [known.setdefault(cell, cell) for cell in cells]

    def labels(self, name: str) -> list[str]:
        """A column of names, such as those of lines. 8001,04 becomes 8001.04, but 10.1 and 10.10 stay apart."""
        texts = self.texts(name)
        kinds = set(texts) - {""}
        if any(re.search(r"[^\w.-]", text) for text in kinds) and all(map(numbers.is_number, kinds)):
            with suppress(InputError):
                named = dict(zip(texts, map(numbers.as_text, self._parse(self.find(name)).tolist())))
                if len(set(named.values())) == len(named):
                    return [named[text] for text in texts]
        spaced = {text: " ".join(text.split()) for text in set(texts)}
        return [spaced[text] for text in texts]

    def numbers(self, name: str) -> np.ndarray:
        """A column as a new array of floats, with NaN for empty cells and dummies. Any other text is an error."""
        name = self.find(name)
        if name not in self._numbers:
            values = self._parse(name)
            if found := customary_dummies(np.unique(values[values == values])).tolist():
                gaps = np.isin(values, found)
                values[gaps] = np.nan
                listed = ", ".join(f"{value:.10g}" for value in found[:3])
                self.warn(f"In column “{name}”, {listed} was taken as a dummy for no value ({gaps.sum()} rows).")
            self._numbers[name] = values
        return self._numbers[name].copy()

    def unit(self, name: str) -> str:
        """The unit that the file states for a column, or that its name ends in; empty if there is none."""
        name = self.find(name)
        return self.units.get(name) or units.unit_in(name)

    def metres(self, name: str) -> np.ndarray:
        """A column of lengths. They are converted where it states another unit, as “depth (ft)” does."""
        name = self.find(name)
        unit = ["", *names.words(self.units.get(name) or name)][-1]
        if unit in units.LENGTHS:
            self.warn(f"Column “{name}” is taken to be in {unit}, as the file says, and converted to metres.")
        return self.numbers(name) * units.LENGTHS.get(unit, 1.0)

    def typed(self, name: str) -> np.ndarray | list[str]:
        """A column as numbers if it holds nothing else, and otherwise as text."""
        try:
            return self.numbers(name)
        except NotNumeric as error:
            texts = self.texts(name)
            sample = texts[:: len(texts) // 100 + 1]
            if sum(map(numbers.is_number, sample)) > len(sample) / 2:
                self.warn(f"{error} The column is kept as text.")
            return texts

    def _parse(self, name: str) -> np.ndarray:
        chunks = self._chunks[name]
        mark, doubt = self._mark(name)
        parts, done = [np.empty(0)], 0
        for chunk in chunks:
            self.poll()
            values = _plain(chunk, mark) if doubt != "refuse" else None
            if values is None:
                cells = chunk.split("\n")
                values = np.array([self._value(name, done + i, c, mark, doubt) for i, c in enumerate(cells)])
            parts.append(values)
            done += len(values)
        if doubt == "warn":
            cell = next((c for c in self.cells(name) if len(set(numbers.readings(c).values())) > 1), None)
            if cell is not None:
                self.warn(
                    f"In column “{name}”, {cell} was read as {numbers.readings(cell)[mark]:.15g}. If that is wrong, "
                    "save the file without thousands separators."
                )
        return np.concatenate(parts)

    def _mark(self, name: str) -> tuple[str, str]:
        """A column's decimal mark, and what to do about a cell that the other mark would read differently."""
        if name in self._stored:
            return ".", "accept"
        if self.decimal:
            return self.decimal, "accept"
        own = self._marks[name]
        if own:
            return (next(iter(own)), "accept") if len(own) == 1 else (".", "refuse")
        used = {mark for mark in ".," if any(mark in chunk for chunk in self._chunks[name])}
        others = set().union(*self._marks.values())
        if len(others) == 1:
            sure = self.lenient or others == {"."}  # the rest of the file is the best guide, but a slim one to 1.234
            return next(iter(others)), "accept" if used <= others else "warn" if sure else "refuse"
        if len(used) == 1 and self.lenient and not others:
            return next(iter(used)), "warn"
        return ".", "refuse" if "," in used else "accept"

    @cached_property
    def _marks(self) -> dict[str, set[str]]:
        """The decimal marks that each column's own cells prove."""
        out: dict[str, set[str]] = {}
        for name, chunks in self._chunks.items():
            out[name] = set()
            if name in self._stored:
                continue
            for chunk in chunks:
                out[name] |= {m for m in ".," if m not in out[name] and m in chunk and SURE[m].search(chunk)}
            if not out[name] and any("." in chunk or "," in chunk for chunk in chunks):
                out[name] = numbers.proven_marks(islice(self.cells(name), 1000))  # as in 1.234,5
        return out

    def _value(self, name: str, index: int, cell: str, mark: str, doubt: str) -> float:
        found = numbers.readings(cell)
        if len(set(found.values())) == 1 or (found and doubt != "refuse"):
            return found.get(mark, next(iter(found.values())))
        if not found and numbers.is_missing(cell):
            return np.nan
        where = f"In {self.label}, row {self.row_numbers[index]}, column “{name}”"
        if not found:
            raise NotNumeric(f"{where}: “{cell[:40]}” is not a number. Correct the cell, or empty it.")
        raise InputError(
            f"{where}: “{cell}” could be {found[',']:.15g} or {found['.']:.15g}. Save the file with decimal points and "
            "without thousands separators, or import it and choose the decimal mark."
        )


def too_wide(label: str) -> InputError:
    return InputError(f"{label} has more than {limits.MAX_COLUMNS:,} columns. Export only those that you need.")


def _plain(chunk: str, mark: str) -> np.ndarray | None:
    """The fast way, for a chunk of bare numbers, stars and empty cells; None for any other."""
    if mark == ",":
        if "." in chunk:
            return None
        chunk = chunk.replace(",", ".")
    if NOT_PLAIN.search(chunk.replace("*", "")):
        return None
    try:
        return np.array([float(cell) if cell and cell != "*" else np.nan for cell in chunk.split("\n")])
    except ValueError:
        return None
