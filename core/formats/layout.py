"""Working out, from its first lines, how a text table is laid out."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from . import limits, names
from .numbers import is_missing, is_number
from .table import too_wide

SPACES = " "  # as a delimiter: any run of white space
COMMENT = re.compile(r"""\s*"?(?:/+|#+(?!N/A|VALUE|DIV|NUM|\d)|[%!\\]+(?!N\b))""")
LINE_HEADER = re.compile(  # Geosoft's kinds of line
    r"\s*(line|tie|base|test|trend|special|random)\s*((?<=\s)[a-z_]*\d[\w.:\-]*|\d[\w.:\-]*)[\s,;]*", re.IGNORECASE
)
UNIT = re.compile(
    r"[(\[].*[)\]]|[-=_ ]*|°|[npuµμ]t(/k?m)?|gammas?|gauss|[kc]?m|met(er|re)s?|ft|feet|deg(rees?)?|rad|m?s(ec)?|units?",
    re.I,
)
HEADER_GAPS = (r"\s{2,}|\t", r"\s+(?![(\[\s])", r"\s*[,;]\s*")  # wide ones; any but before a unit; punctuation
HEMISPHERE = re.compile(r"\d ?[NSEW],|,[NSEW] ?\d")  # between commas, as in 22 30 18 S, whose spaces part no cells
STEADY = 5  # rows in a run that show the data have begun, where one numeric column is all there is to go by


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]  # blank where the file has no header
    start: int  # the number of the first line after the titles and the header
    skipped: list[str]  # titles: the lines before it that are neither header nor comment
    units: list[str]  # of the columns, where a row of them follows the header


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells. Apostrophes may quote one. The last ends in a newline if its quotation marks are still open."""
    if "'" in line and '"' not in line:
        edge = r"\s" if delimiter == SPACES else re.escape(delimiter)
        line = re.sub(rf"(?<![^{edge}]) *'([^']*)' *(?![^{edge}])", r'"\1"' if delimiter != SPACES else r' "\1" ', line)
    if '"' not in line:
        return line.split() if delimiter == SPACES else line.split(delimiter)
    if delimiter == SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    return next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=True))


def choose_delimiter(label: str, lines: Sequence[str]) -> str:
    """The delimiter that most lines of numbers vote for."""
    votes = Counter(filter(None, (_vote(line) for line in lines if not COMMENT.match(line))))
    if not votes:
        raise no_table(label)
    return votes.most_common(1)[0][0]


def no_table(label: str) -> InputError:
    return InputError(
        f"No table of numbers was found in {label}. It should have one reading on each line, in two or more columns "
        "separated by commas, semicolons, tabs or spaces."
    )


def _vote(line: str) -> str | None:
    if line.count(",") + line.count(";") + len(line.split()) > 4 * limits.MAX_COLUMNS:
        line = line[: limits.MAX_COLUMNS]

    def found(delimiter: str) -> list[str]:
        cells = split(line, delimiter)
        return [cell.strip() for cell in cells if is_number(cell)] if len(cells) > 1 else []

    spaced = found(SPACES)
    for delimiter in ";|\t":  # these are never part of a number
        if delimiter in line and (cells := found(delimiter)):
            mixed = len(spaced) == len(line.split()) and len(cells) < sum(map(bool, map(str.strip, line.split("\t"))))
            return SPACES if delimiter == "\t" and mixed else delimiter
    # In "1,5 2,5" the commas are decimal: spaces leave more of the line as numbers.
    by_commas = len("".join(found(",")))
    if by_commas and HEMISPHERE.search(line):
        return ","
    if spaced and (not by_commas or (len(spaced) > 1 and len("".join(spaced)) > by_commas)):
        return SPACES
    return "," if by_commas else None


def find_layout(label: str, sample: Sequence[tuple[int, str]], delimiter: str) -> Layout:
    """Tell titles, header, units and data apart, by which columns hold numbers."""
    rows = {n: _trimmed(split(line, delimiter)) for n, line in sample if not COMMENT.match(line)}
    if any(len(cells) > limits.MAX_COLUMNS for cells in rows.values()):
        raise too_wide(label)
    numeric = {n: {i for i, cell in enumerate(cells) if is_number(cell)} for n, cells in rows.items()}
    data = [n for n in rows if numeric[n]]
    if not data:
        raise no_table(label)
    late = data[len(data) // 3 :]  # clear of any titles
    usual = Counter(len(rows[n]) for n in late).most_common(1)[0][0]
    counts = Counter(i for n in late for i in numeric[n])
    columns = {i for i, count in counts.items() if count > len(late) / 2} or set(counts)

    def worded(cells: Sequence[str]) -> int:
        return sum(not (is_number(cells[i]) or is_missing(cells[i])) for i in columns if i < len(cells))

    def is_data(n: int) -> bool:
        return len(numeric[n] & columns) >= min(2, len(columns)) and worded(rows[n]) < len(columns) / 2

    order, run, runs = list(rows), 0, {}
    for n in reversed(order):
        runs[n] = run = run + 1 if is_data(n) else 0
    if not any(runs.values()):
        raise no_table(label)
    first = next(n for n in order if runs[n] >= (1 if len(columns) > 1 else min(STEADY, max(runs.values()))))

    widest = max(len(rows[n]) for n in data if n >= first and is_data(n))
    for width in (usual, widest):  # they differ where most rows are short
        candidates = {n: _header_cells(line, delimiter, width) for n, line in sample if n < first}
        headers = {
            n: cells
            for n, cells in candidates.items()
            if worded(cells) >= max(len(columns) / 2, 1) and any(c.isalpha() for c in "".join(cells))
        }
        if chosen := _choose_header(headers, set(rows), width, delimiter):
            break
    above = [n for n in order if n < first]
    if chosen is None:
        if delimiter != SPACES and above and len(rows[above[-1]]) > 1 and not numeric[above[-1]]:
            raise InputError(
                f"In {label}, row {above[-1]} names {len(rows[above[-1]])} columns, but the rows below have {usual}. "
                "Name every column. If the numbers have decimal commas, separate the columns with semicolons."
            )
        header = [""] * widest
        start = first
        for n in reversed(above):  # short or faulty rows at the very top are data too
            if not numeric[n] or len(rows[n]) < 2 or worded(rows[n]) > len(numeric[n]) - (len(rows[n]) != usual):
                break
            start = n
    else:
        header = headers[chosen]
        start = next(n for n in order if n > chosen and not all(UNIT.fullmatch(c.strip()) for c in rows[n]))
    titles = [line.strip() for n, line in sample if n in rows and n < (chosen or start)]
    below = (_header_cells(line, delimiter, len(header)) for n, line in sample if (chosen or start) < n < start)
    stated = (cells for cells in below if all(UNIT.fullmatch(cell.strip()) for cell in cells))
    units = next((cells for cells in stated if delimiter != SPACES or len(cells) == len(header)), [])
    return Layout(delimiter, header, start, titles, [cell.strip(" ()[]-=_") for cell in units])


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _header_cells(line: str, delimiter: str, width: int) -> list[str]:
    """A line's cells if it is a header, which may be written as a comment, and may have spaces in its names."""
    comment = COMMENT.match(line)
    text = line[comment.end() :] if comment and '"' not in comment[0] else line
    if delimiter != SPACES:
        cells = _trimmed(split(text, delimiter))
        return cells if len(cells) > 1 or not comment else text.split()
    text = re.sub(r"\s{2,}", "  ", text.strip())
    ways = [split(text, SPACES), *(re.split(gap, text) for gap in HEADER_GAPS)]
    return next((cells for cells in ways if len(cells) == width), ways[0])


def _choose_header(headers: dict[int, list[str]], bare: set[int], width: int, delimiter: str) -> int | None:
    """The last line that names every column. One outside a comment, or with a well-known name, comes first."""

    def known(cells: list[str]) -> bool:
        return any(names.with_role(cells, role) for role in ("x", "lon", "line"))

    fitting = [
        n
        for n, cells in headers.items()
        # In a comment or between spaces, a title such as "Survey of 2020" may by chance have a word for each column.
        if (len(cells) == width and not ((delimiter == SPACES or n not in bare) and any(map(is_number, cells))))
        or (len(cells) > width and n in bare and delimiter != SPACES)
    ]
    named = [n for n in fitting if not all(UNIT.fullmatch(cell.strip()) for cell in headers[n])] or fitting
    best = max(named, key=lambda n: (n in bare and delimiter != SPACES, known(headers[n]), n), default=None)
    return best and next(n for n in named if headers[n] == headers[best])
