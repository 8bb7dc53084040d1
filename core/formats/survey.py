"""A file of readings in any of the text formats: its table, its coordinate columns and its lines."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..progress import Progress, part
from ..survey.positions import MOST_SENSORS
from . import names
from .delimited import LineHeader, read_delimited
from .gdf2 import read_gdf2, read_projection
from .geosoft import Projection
from .table import Table
from .text import PACKED_SUFFIXES, TextFile, Warn, beside
from .ubc import read_ubc

GDF2_SUFFIXES = (".dat", ".dfn", ".des", ".met")


@dataclass(frozen=True)
class Survey:
    table: Table
    headers: Sequence[LineHeader] = ()
    projection: Projection | None = None  # as the file gives it

    def lines(self, column: str | None = None) -> tuple[list[str], str | None] | None:
        """Each row's line, and the column it came from. None where the file numbers no lines.

        A column that is asked for comes first, then the line headers, then a column with a name such as `line`.
        """
        table = self.table
        known = names.with_role(table.names, "line")
        if known and not any(table.texts(known)):
            known = None
        # A lone "Line 5" above a table that has its own line column is a title.
        if not column and len(self.headers) > bool(known):
            index = np.searchsorted([header.row for header in self.headers], table.row_numbers)
            labels = ["", *_apart([h.name for h in self.headers], [h.kind for h in self.headers])]
            return [labels[i] for i in index], None
        column = table.find(column) if column else known
        if column is None:
            return None
        labels = table.labels(column)
        if not any(labels):
            raise InputError(f"The column “{column}” is empty. Choose another for the lines, or none to derive them.")
        kinds = names.with_role(table.names, "line type")
        return _apart(labels, table.texts(kinds)) if kinds else labels, column


def sensors_in(table: Table) -> list[str] | None:
    """Each row's sensor, where a column names several. One of readings, such as “Sensor 1”, has too many values."""
    column = names.with_role(table.names, "sensor")
    labels = table.labels(column) if column else []
    return labels if 1 < len(set(labels) - {""}) <= min(2 * MOST_SENSORS, len(labels) / 8) else None


def of_sensor(line: str, sensor: object) -> str:
    """The name of one sensor's part of a line."""
    return f"{line} sensor {sensor}".strip()


def read_survey(
    path: Path, warn: Warn, *, encoding: str | None = None, decimal: str | None = None, progress: Progress = None
) -> Survey:
    """Read Geosoft XYZ, ASEG-GDF2, UBC or delimited text, compressed or not. `warn` hears of what is left out."""
    bare = path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path
    definition = beside(path, f"{bare.stem}.dfn") if bare.suffix.lower() in GDF2_SUFFIXES else None
    if definition and bare.suffix.lower() != ".dat":
        data = beside(path, *(f"{bare.stem}.dat{suffix}" for suffix in ("", *PACKED_SUFFIXES)))
        if data is None:
            raise InputError(f"{path.name} only describes the data. Put {bare.stem}.dat in the same folder.")
        path = data
    file = TextFile(path, warn, encoding, part(progress, 0, 0.1))
    if definition:
        table = read_gdf2(file, definition, warn, encoding, part(progress, 0.1, 1))
        return Survey(table, projection=read_projection(definition))
    if (stations := read_ubc(file, warn, part(progress, 0.1, 1))) is not None:
        return Survey(stations)
    return Survey(*read_delimited(file, warn, decimal, part(progress, 0.1, 1)))


def _apart(labels: list[str], kinds: Sequence[str]) -> list[str]:
    """Line 10 and Tie 10 are different lines, so where a number is shared the tie becomes "Tie 10"."""
    used = defaultdict(set)
    for label, kind in set(zip(labels, kinds)):
        used[label].add(kind.lower())
    return [
        f"{kind.capitalize()} {label}".strip() if len(used[label]) > 1 and kind.lower() != "line" else label
        for label, kind in zip(labels, kinds)
    ]
