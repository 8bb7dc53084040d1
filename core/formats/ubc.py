"""UBC-GIF magnetic observation files: the main field, a direction and a count, and then a station on each row."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from ..progress import Progress
from .delimited import read_delimited
from .numbers import readings
from .table import Table
from .text import TextFile, Warn

HEAD = 3  # rows before the stations
WEAKEST = 1000.0  # nT: a smaller third number is no main field


def read_ubc(file: TextFile, warn: Warn, progress: Progress = None) -> Table | None:
    """The stations, or None if the file is not of this kind."""
    start = [line.replace(",", " ").split() for _, line in islice(_content(file), HEAD + 1)]
    if [len(row) for row in start[:HEAD]] not in ([3, 2, 1], [3, 3, 1]) or len(start) <= HEAD:
        return None
    try:
        (inclination, declination, strength), direction, (count,) = (
            [readings(cell)["."] for cell in row] for row in start[:HEAD]
        )
    except KeyError:
        return None
    if max(abs(inclination), abs(direction[0])) > 90 or strength < WEAKEST or count % 1:
        return None
    each = direction[2:] == [0]  # every station has a direction of its own
    columns = ["easting", "northing", "elevation", *["ainc", "adec"] * each, "tfa", "error"]
    table = read_delimited(_Stations(file, columns[: len(start[HEAD])]), warn, ".", progress)[0]
    table.remarks = [f"Main field: inclination {inclination:g}°, declination {declination:g}°, {strength:g} nT."]
    if len(table) != count:
        warn(f"{file.name} declares {count:.0f} stations, but holds {len(table)}. It may be truncated.")
    turned = abs(direction[0] - inclination) + abs((direction[1] - declination + 180) % 360 - 180) > 1
    if each or turned or direction[2:] == [2]:
        warn(f"By its second row, {file.name} may hold a component or an amplitude, not the total-field anomaly.")
    return table


def _content(file: TextFile, progress: Progress = None) -> Iterator[tuple[int, str]]:
    """The lines without their comments, which start with an exclamation mark."""
    return ((number, text) for number, line in file.lines(progress) if (text := line.partition("!")[0].strip()))


class _Stations:
    """The stations as a plain table with a header."""

    def __init__(self, file: TextFile, columns: list[str]) -> None:
        self.file, self.columns, self.name, self.size, self.ends_with_newline = (
            file,
            columns,
            file.name,
            file.size,
            True,
        )

    def lines(self, progress: Progress = None) -> Iterator[tuple[int, str]]:
        yield 1, " ".join(self.columns)
        yield from ((n, line.replace(",", " ")) for n, line in islice(_content(self.file, progress), HEAD, None))
        self.ends_with_newline = self.file.ends_with_newline
