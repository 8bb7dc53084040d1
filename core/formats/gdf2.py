"""ASEG-GDF2: records in a .dat file, whose fields a .dfn file defines with Fortran formats."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Callable

from ..errors import InputError
from ..progress import Progress
from . import limits
from .delimited import partial_record
from .geosoft import Projection
from .numbers import is_missing, is_number, readings
from .table import Table, too_wide
from .text import TextFile, Warn, beside, read_sidecar

FORMAT = re.compile(r"(\d{0,9})([AIFEDGLX])(\d{0,9})(?:\.\d+)?", re.IGNORECASE | re.ASCII)
SAMPLE = 200  # records that show whether the file keeps to its declared widths


@dataclass(frozen=True)
class _Field:
    name: str
    span: slice
    numeric: bool
    null: str
    unit: str
    title: str


def read_gdf2(file: TextFile, definition: Path, warn: Warn, encoding: str | None, progress: Progress = None) -> Table:
    """The data records, with each field's declared null left empty."""
    fields, others = _read_definition(definition, warn, encoding)
    records = ((n, line) for n, line in file.lines(progress) if line.strip() and not line.upper().startswith(others))
    sample = list(islice(records, SAMPLE))
    if fields[0].name.upper() == "RT" and not any(line[: fields[0].span.stop].strip().isalpha() for _, line in sample):
        padded = sum(_keeps_widths(line, fields) for _, line in sample) > len(sample) / 2
        fields = _shifted(fields[1:], 0 if padded else -fields[0].span.stop)  # the record type is blank, or left out
    if not fields:
        raise InputError(f"{definition.name} defines no data fields, so it is damaged. Check the file.")
    # Many programs ignore the declared widths and separate the fields instead.
    aligners = (str, lambda line: line.removeprefix("DATA"), lambda line: _indented(line, fields[0]))
    least = max(0.9 * (len(sample) - 1), 1)
    align = next((way for way in aligners if sum(_keeps_widths(way(s), fields) for _, s in sample) >= least), None)
    rows = _rows(file, chain(sample, records), fields, align, warn)
    table = Table(file.name, [field.name for field in fields], rows, warn, decimal=".")
    table.units = {name: field.unit for name, field in zip(table.names, fields)}
    table.titles = {name: field.title for name, field in zip(table.names, fields) if field.title}
    if not len(table):
        raise InputError(f"{file.name} holds no complete record. Copy or download it again.")
    return table


def read_projection(definition: Path) -> Projection | None:
    """The CRS in the PROJ record of the .met or .prj file, if there is one."""
    path = beside(definition, f"{definition.stem}.met", f"{definition.stem}.prj")
    for line in read_sidecar(path, lambda message: None) if path else ():
        if record := re.match(r"PROJ(?!C|ECT)\s*(\S.*?)(?:\s{2,}(\S.*?)?(?:\s{2,}|$)|$)", line):
            method = re.search(r"(?i)transverse mercator" + r"\s+(-?[\d.]+)" * 5, line)
            proj = "+proj=tmerc +lat_0={} +lon_0={} +k={} +x_0={} +y_0={}".format(*method.groups()) if method else ""
            return Projection(record[1], "", record[2] or "", proj)
    return None


def _shifted(fields: Sequence[_Field], by: int) -> list[_Field]:
    return [replace(field, span=slice(field.span.start + by, field.span.stop + by)) for field in fields]


def _indented(line: str, first: _Field) -> str:
    """A record whose leading spaces were trimmed, with its first cell back at the right of its field."""
    return " " * (first.span.stop - len(line.split()[0])) + line.lstrip()


def _attribute(text: str, key: str) -> str:
    found = re.search(rf"(?i)\b{key}S?\s*[=:]\s*([^,:]*)", text)
    return found[1].strip() if found else ""


def _read_definition(path: Path, warn: Warn, encoding: str | None) -> tuple[list[_Field], tuple[str, ...]]:
    """The fields of a data record, and the prefixes that mark records of other types."""
    fields: list[_Field] = []
    others, position = {"COMM"}, 0
    lines = [line.split(";") for line in read_sidecar(path, warn, encoding)]
    kinds = [re.match(r"\s*DEFN.*RT\s*=\s*(\w*)", line[0].upper()) for line in lines]
    named = [kind[1] for kind in kinds if kind and kind[1] not in ("", "COMM", "PROJ", "TRNS")]
    blank = any(kind and not kind[1] and ":" in "".join(line[1:]) for kind, line in zip(kinds, lines))
    data = "DATA" if blank or "DATA" in named else max(named, key=named.count, default="")  # it may have any name
    for kind, (_, *definitions) in zip(kinds, lines):
        if kind is None or kind[1] not in ("", data):
            others.update([kind[1]] if kind else [])
            continue
        for definition in definitions:
            if not definition.strip() or re.match(r"\s*END\s*DEFN", definition.upper()):
                continue
            name, _, rest = definition.partition(":")
            form = FORMAT.fullmatch(re.split("[:,]", rest)[0].strip())
            if form is None:
                raise InputError(f"In {path.name}, “{definition[:40]}” has no format such as F10.2. Correct it.")
            count, letter, width = int(form[1] or 1), form[2].upper(), int(form[3] or 1)
            if len(fields) + count > limits.MAX_COLUMNS:
                raise too_wide(path.name)
            null, unit, title = (_attribute(rest, key) for key in ("NULL", "UNIT", "NAME"))
            for index in range(count):
                if letter != "X":  # X skips characters
                    label = name.strip() + f"_{index + 1}" * (count > 1)
                    span = slice(position, position + width)
                    fields.append(_Field(label, span, letter not in "AL", null.partition(" ")[0], unit, title))
                position += width
    if not fields:
        raise InputError(f"{path.name} defines no data fields, so it is damaged or not ASEG-GDF2. Check the file.")
    return fields, tuple(others)


def _is_whole(line: str, fields: Sequence[_Field]) -> bool:
    """Whether a record of fixed widths reaches its end. Numbers are set to the right, but text may be trimmed."""
    return len(line) >= max((field.span.stop for field in fields if field.numeric), default=1)


def _keeps_widths(line: str, fields: Sequence[_Field]) -> bool:
    cells = (line[field.span].strip() for field in fields if field.numeric)
    return (
        _is_whole(line, fields)
        and not line[fields[-1].span.stop :].strip(" *")
        and all((is_number(cell) and not set(cell) & set(" ,")) or is_missing(cell) for cell in cells)
    )


def _rows(
    file: TextFile,
    records: Iterator[tuple[int, str]],
    fields: Sequence[_Field],
    align: Callable[[str], str] | None,
    warn: Warn,
) -> Iterator[tuple[int, list[str]]]:
    nulls = [(i, field.null, readings(field.null).get(".")) for i, field in enumerate(fields) if field.null]
    spans, ahead = [field.span for field in fields], next(records, None)
    while ahead is not None:
        (number, line), ahead = ahead, next(records, None)
        if align:
            line = align(line)
            cells = [line[span].strip() for span in spans]
            whole = _is_whole(line, fields) and not line[spans[-1].stop :].strip(" *")
        else:
            cells = _separated(line, fields)
            whole = len(cells) >= len(fields) and not "".join(cells[len(fields) :]).strip("*")
        if not whole and ahead is None:
            warn(partial_record(file.name, number))
        elif not whole:
            raise InputError(
                f"In {file.name}, row {number} does not have the {len(fields)} fields that the .dfn file defines. "
                "Check that the two files belong together, or correct the row."
            )
        else:
            for i, text, value in nulls:
                if cells[i] == text or (value is not None and _equals(cells[i], value)):
                    cells[i] = ""
            yield number, cells[: len(fields)]


def _separated(line: str, fields: Sequence[_Field]) -> list[str]:
    """A record's cells. Text at its end may be left out, or hold spaces."""
    delimiter = next((mark for mark in "\t," if line.count(mark) >= len(fields) - 1 > 0), "," if "," in line else None)
    cells = [cell.strip() for cell in line.split(delimiter)]
    if delimiter == "\t" and "".join(cells[len(fields) :]).strip("*"):  # tabs that only pad
        cells = line.split()
    if cells[0].upper() == "DATA" and fields[0].name.upper() != "RT":
        del cells[0]
    if fields[-1].numeric or any(field.numeric for field in fields[len(cells) :]):
        return cells
    return [*(cells + [""] * len(fields))[: len(fields) - 1], " ".join(cells[len(fields) - 1 :])]


def _equals(cell: str, value: float) -> bool:
    try:
        return float(cell.upper().replace("D", "E")) == value
    except ValueError:
        return False
