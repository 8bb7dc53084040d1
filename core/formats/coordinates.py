"""Coordinate columns: which they are, and their order, sign and unit, from all that a file says of them."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np

from ..errors import InputError
from . import names, numbers
from .table import NotNumeric, Table
from .units import LENGTHS

Pair = tuple[str, str]

ANGULAR = re.compile(r"(?i)°|deg|dd\b|rad")
# GEM's instruments put the latitude first. They are known by their name, or by columns of nT and signal quality.
GEM_COLUMNS = {"nt", "sq"}
LATITUDE_FIRST = re.compile(r"(?i)\bgem systems|\bgsmp?-?\d\d|\bx\W{1,4}(is )?lat")
SEXAGESIMAL = re.compile(
    r"(?i)([NSEW]?)\s*([-+]?)(\d+(?:[.,]\d+(?![.\d]))?)"  # a hemisphere may stand at either end
    r"(?:[°ºod:.\s]+(\d\d?(?:[.,]\d+(?![.\d]))?)(?:['′m:.\s]+(\d\d?(?:[.,]\d+)?))?)?[°ºo'′\"″\s]*([NSEW]?)"
)
NEGATIVE = {"lon": {"w", "west", "oeste"}, "lat": {"s", "south", "sul", "sur"}}  # in a column's name or unit
HEMISPHERE = re.compile(r"^(ns|ew|field)|hem|ref|lat|lon")  # a column of them; another may give the line's heading
LETTERS = {"lon": "EW", "lat": "NS"}
RANGE = {"lon": 360.0, "lat": 90.0}


def named_pair(table: Table, geographic: bool) -> Pair | None:
    """The columns that the file calls longitude and latitude, or else easting and northing."""
    angular = [name for name in table.names if ANGULAR.match(table.unit(name))]
    if not geographic:
        return _with_roles([name for name in table.names if name not in angular], "x", "y")
    described = {table.titles.get(name, name): name for name in angular}
    if pair := _with_roles(table.names, "lon", "lat"):
        return pair
    if pair := _with_roles(list(described), "lon", "lat"):
        return described[pair[0]], described[pair[1]]
    unnamed = ("field_1", "field_2") if table.names[:2] == ["field_1", "field_2"] else None
    pair = _with_roles(table.names, "x", "y") or unnamed
    words = {re.sub(r"[^a-z]", "", name.lower()) for name in table.names}
    if (
        pair
        and (words >= GEM_COLUMNS or any(map(LATITUDE_FIRST.search, table.comments)))
        and _may_be_degrees(table, pair[::-1])
    ):
        return pair[::-1]
    return _with_roles(angular, "x", "y")


def _with_roles(columns: list[str], *roles: str) -> Pair | None:
    x, y = (names.with_role(columns, role) for role in roles)
    return (x, y) if x and y else None


def _may_be_degrees(table: Table, columns: Pair) -> bool:
    """Whether columns fit as longitude and latitude, and are finer than the station numbers of a local grid."""
    with suppress(InputError):
        lon, lat = map(table.numbers, columns)
        fine = np.abs(lon * 1000 - np.round(lon * 1000)) + np.abs(lat * 1000 - np.round(lat * 1000)) > 1e-6
        return bool(fine.any() and not ((np.abs(lon) > RANGE["lon"]) | (np.abs(lat) > RANGE["lat"])).any())
    return False


def lengths(table: Table, name: str, unit: float) -> np.ndarray:
    """A column in a CRS's `unit`, which is given in metres. It is taken to be in that unit unless it states another."""
    stated = table.unit(name).lower()
    metres = 1.0 if re.fullmatch(r"m|met(er|re)s?", stated) else LENGTHS.get(stated, unit)
    if abs(metres / unit - 1) < 1e-4:  # the several feet are not told apart
        return table.numbers(name)
    table.warn(f"Column “{name}” is in {stated}, as the file says, and is converted to the unit of the CRS.")
    return table.numbers(name) * metres / unit


def longitude_latitude(table: Table, columns: Pair) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude in signed decimal degrees, however they are written."""
    lon, lat = (_signed(table, name, axis) for name, axis in zip(columns, LETTERS))
    known = ~np.isnan(lon + lat)
    size = np.abs([lon[known], lat[known]])
    beyond = (size > [[RANGE["lon"]], [RANGE["lat"]]]).any(axis=0)
    named = columns == _with_roles(table.names, "lon", "lat")
    packed = (size % 100 < 60).all() and (size <= [[18_000], [9_000]]).all()
    if named and packed and 2 * beyond.sum() > size.any(axis=0).sum() and size[0].max() > 90:
        table.warn(f"Columns “{columns[0]}” and “{columns[1]}” are read as degrees and minutes (ddmm.mm), as in NMEA.")
        lon, lat = (np.trunc(angle / 100) + np.fmod(angle, 100) / 60 for angle in (lon, lat))
    return lon, lat


def _signed(table: Table, name: str, axis: str) -> np.ndarray:
    try:
        values = table.numbers(name)
    except NotNumeric:
        values = np.array([_angle(table, name, row, cell, axis) for row, cell in enumerate(table.cells(name))])
    if table.unit(name).lower().startswith("rad"):
        values = np.degrees(values)
    letters = _hemispheres(table, name, axis)
    if letters is not None:
        table.warn(f"Column “{name}” takes its sign from the letters of the hemispheres beside it.")
        return np.where(letters == LETTERS[axis][1], -np.abs(values), values)
    said = {*names.words(name), *names.words(table.unit(name))}
    either = set(LETTERS[axis].lower()) <= said  # "Latitude (N/S)"
    if NEGATIVE[axis] & said and not either and not (values < 0).any():
        table.warn(f"Column “{name}” counts to the west or south, as its name says, and is made negative.")
        return -values
    return values


def _hemispheres(table: Table, name: str, axis: str) -> np.ndarray | None:
    """Each row's letter, where a column of the two hemispheres stands near a coordinate."""
    at = table.names.index(name)
    for other in (*table.names[at + 1 : at + 3], *table.names[max(at - 1, 0) : at]):
        cells = (cell.upper() for cell in table.cells(other))
        if (
            HEMISPHERE.search(names.fold(other))
            and all(cell in ("", *LETTERS[axis]) for cell in cells)
            and any(table.cells(other))
        ):
            return np.array([cell.upper() for cell in table.cells(other)])
    return None


def _angle(table: Table, name: str, row: int, cell: str, axis: str) -> float:
    """A cell such as 47.6N, W 15 12.5, 47°36'00.5"S or Geosoft's -47.36.00.50."""
    if numbers.is_missing(cell):
        return np.nan
    found = SEXAGESIMAL.fullmatch(cell.strip().translate(str.maketrans("−–’”", "--'\"")))
    if found:
        letter, parts = (
            (found[1] + found[6]).upper(),
            [float((part or "0").replace(",", ".")) for part in found.groups()[2:5]],
        )
        if letter in ("", *LETTERS[axis]) and max(parts[1:]) < 60:
            negative = found[2] == "-" or letter == LETTERS[axis][1]
            return (parts[0] + parts[1] / 60 + parts[2] / 3600) * (-1 if negative else 1)
    raise InputError(
        f"In {table.label}, row {table.row_numbers[row]}, column “{name}”: “{cell[:40]}” is not a "
        f"{'longitude' if axis == 'lon' else 'latitude'}. Correct the cell, or choose other coordinate columns."
    )
