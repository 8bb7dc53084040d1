"""Numbers as people type them: either decimal mark, grouped thousands, and the many ways of saying "no value"."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset(
    {"", "*", "-", "--", "—", "?", ".", "nan", "-nan", "na", "n/a", "n.a.", "nd", "null", "none", "nil", "nodata"}
    | {"#n/a", "#value!", "#div/0!", "#num!", "\\n", "inf", "-inf"}
)

_WHOLE = r"(?:\d*|[1-9]\d{0,2}(?:%s\d{3})+)"
_EXPONENT = r"(?:[eEdD][+-]?\d{1,3})?"
WITH_MARK = {
    ".": re.compile(r"[+-]?(?=\.?\d)" + _WHOLE % "[, ']" + r"(?:\.\d*)?" + _EXPONENT, re.ASCII),
    ",": re.compile(r"[+-]?(?=,?\d)" + _WHOLE % "[. ']" + r"(?:,\d+)?" + _EXPONENT, re.ASCII),
}
_DIGITS = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}
_OUR_UNIT = re.compile(r"(?<=\d) ?(m|nT|°)$")  # any other unit would need converting, so it is left to be refused
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")  # as spreadsheets may show one: (5) or 5-
_SIGNS = str.maketrans("−–’", "--'")


def tidy(cell: str) -> str:
    """A cell without padding, typographic signs, or the apostrophe with which a spreadsheet marks text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS).replace("\u200b", "")
    return cell.strip().strip("'")


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value. Fortran fills a field that overflows with stars."""
    return tidy(cell).lower().strip("*") in MISSING


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(WITH_MARK["."].fullmatch(cell) or readings(cell))


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number. "1,234" has two, and they differ."""
    cell = _OUR_UNIT.sub("", tidy(cell))
    if negative := _NEGATIVE.fullmatch(cell):
        cell = "-" + (negative[1] or negative[2])
    return {mark: float(cell.translate(_DIGITS[mark])) for mark, form in WITH_MARK.items() if form.fullmatch(cell)}


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    return {next(iter(found)) for found in map(readings, cells) if len(found) == 1}


def as_text(value: object) -> str:
    """A value as a label, the same whether it was stored as 10, 10.0 or "10"."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()
