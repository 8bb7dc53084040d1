"""The parameters that say how to read a text file, and where a plain table's rows lie."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterString,
    QgsUnitTypes,
)

from ...core.errors import InputError
from ...core.formats.coordinates import lengths, longitude_latitude, named_pair
from ...core.formats.survey import Survey
from ...core.formats.table import Table
from ...core.progress import Progress
from ...core.survey.positions import lost_fixes
from .. import compat
from ..i18n import tr
from ..layers.frame import WGS84, transform_points
from ..layers.tables import read_file
from .base import Algorithm, Run

MARGIN = 1.0  # degrees beyond a CRS's area of use: surveys overrun a UTM zone by about as much
SMALLEST = 1.0  # metres: a survey that spans less is in degrees
WIDEST = 300.0  # kilometres across the largest survey in one projection
AGREE = 0.005  # degrees, about 500 m: two datums differ by less, and two zones by far more


@dataclass(frozen=True, eq=False)
class Places:
    columns: tuple[str, str]
    x: np.ndarray
    y: np.ndarray
    crs: QgsCoordinateReferenceSystem


def add_coordinate_parameters(algorithm: Algorithm, *, advanced: bool = False) -> None:
    """X_FIELD and Y_FIELD. `locate` also reads a parameter called CRS."""
    for name, text in (("X_FIELD", tr("Easting or longitude column")), ("Y_FIELD", tr("Northing or latitude column"))):
        algorithm.add(
            QgsProcessingParameterString(name, text, optional=True),
            tr("A name, or a number counted from 1. Empty: found by its name; with no header, the first two columns."),
            advanced=advanced,
        )


def add_text_parameters(algorithm: Algorithm) -> None:
    """DECIMAL and ENCODING."""
    algorithm.add_choice(
        "DECIMAL",
        tr("Decimal mark"),
        {"auto": tr("From the file"), "point": tr("Point (1.5)"), "comma": tr("Comma (1,5)")},
        tr("Settles numbers such as 1,234 where nothing else in the file does."),
        advanced=True,
    )
    algorithm.add(
        QgsProcessingParameterString("ENCODING", tr("Text encoding"), optional=True),
        tr("Such as windows-1258, for a file that is not in Unicode. Empty: the likeliest, which the log names."),
        advanced=True,
    )


def input_path(run: Run) -> Path:
    path = Path(run.algorithm.parameterAsFile(run.parameters, "INPUT", run.context))
    if not path.is_file():
        raise InputError(tr("{path} was not found. Check the path.").format(path=path))
    return path


def read_text(run: Run, path: Path, progress: Progress) -> Survey:
    decimal = {"point": ".", "comma": ","}.get(run.choice("DECIMAL"))
    survey = read_file(path, run.warn, encoding=run.text("ENCODING") or None, decimal=decimal, progress=progress)
    survey.table.poll = run.poll
    for remark in survey.table.remarks:
        run.info(remark)
    return survey


def given_crs(run: Run) -> QgsCoordinateReferenceSystem:
    """The CRS parameter; invalid if it is empty."""
    crs = run.algorithm.parameterAsCrs(run.parameters, "CRS", run.context)
    value = run.parameters.get("CRS")
    if not crs.isValid() and isinstance(value, str) and value.strip():
        crs = QgsCoordinateReferenceSystem.fromProj(value)
        if not crs.isValid():
            raise InputError(tr("{value} is not a known CRS. Give a code such as EPSG:32648.").format(value=value))
    return crs


def crs_name(crs: QgsCoordinateReferenceSystem) -> str:
    return crs.authid() or crs.description() or crs.toProj()


def no_crs(name: str) -> InputError:
    return InputError(tr("{name} does not say which CRS it is in. Choose its CRS, and run again.").format(name=name))


def locate(run: Run, table: Table, stated: QgsCoordinateReferenceSystem | None = None) -> Places:
    """Where a table's rows lie. The user's CRS wins over `stated`, the one that the file names."""
    given = given_crs(run)
    crs = given if given.isValid() or stated is None else stated
    degrees, metres = named_pair(table, geographic=True), named_pair(table, geographic=False)
    chosen = _chosen_columns(run, table)
    columns = chosen or (metres or degrees if crs.isValid() and not crs.isGeographic() else degrees or metres)
    if columns is None and table.names[:2] != ["field_1", "field_2"]:
        message = tr("No coordinate columns were recognised in {name}. Choose two of: {names}.")
        raise InputError(message.format(name=table.label, names=table.listing()))
    columns = columns or ("field_1", "field_2")
    if degrees == columns[::-1] and chosen:
        message = tr("The file gives {y} as the longitude and {x} as the latitude. Check the order that you chose.")
        run.warn(message.format(x=columns[0], y=columns[1]))
    elif degrees == columns[::-1]:
        columns = degrees
    elif degrees and columns != degrees and crs.isValid() and not _agree(run, table, columns, crs, degrees):
        message = tr("In {crs}, the columns {x} and {y} do not lie where the longitude and latitude columns say.")
        complaint = message.format(crs=crs_name(crs), x=columns[0], y=columns[1])
        if not chosen and _agree(run, table, columns[::-1], crs, degrees):
            run.warn(complaint + " " + tr("They do in the other order, which is used."))
            columns = columns[::-1]
        elif given.isValid() or chosen:
            run.warn(complaint + " " + tr("Check the CRS."))
        else:
            run.warn(complaint + " " + tr("That CRS, which the file names, is ignored."))
            columns = degrees
    if columns == degrees and not crs.isGeographic():
        if given.isValid():
            message = tr("{x} and {y} hold degrees, but {crs} is projected. Choose a geographic CRS, or none.")
            raise InputError(message.format(x=columns[0], y=columns[1], crs=crs_name(crs)))
        crs = WGS84
        run.warn(tr("Longitude and latitude are taken as WGS 84. If the survey used another datum, choose its CRS."))
    if not crs.isValid():
        raise no_crs(table.label)
    x, y = _coordinates(table, columns, crs)
    lost = lost_fixes(x, y)
    places = Places(columns, np.where(lost, np.nan, x), np.where(lost, np.nan, y), crs)
    _check(run, table, places, chosen is not None)
    run.info(tr("Coordinates: {x} and {y}, in {crs}.").format(x=columns[0], y=columns[1], crs=crs_name(crs)))
    return places


def placed_rows(run: Run, table: Table, places: Places) -> np.ndarray:
    """Whether each row has a position. The log counts those that have none."""
    placed = ~np.isnan(places.x + places.y)
    if not placed.all():
        message = tr(
            "Rows with no position, or a lost one such as 0, 0, were left out: {count}, the first at row {row}."
        )
        run.warn(message.format(count=(~placed).sum(), row=table.row_numbers[placed.argmin()]))
    return placed


def _chosen_columns(run: Run, table: Table) -> tuple[str, str] | None:
    x, y = (table.find(run.text(name)) if run.text(name) else None for name in ("X_FIELD", "Y_FIELD"))
    if x is None and y is None:
        return None
    if x is None or y is None or x == y:
        raise InputError(tr("Give two different coordinate columns, or leave both empty."))
    return x, y


def _coordinates(
    table: Table, columns: tuple[str, str], crs: QgsCoordinateReferenceSystem
) -> tuple[np.ndarray, np.ndarray]:
    if crs.isGeographic():
        return longitude_latitude(table, columns)
    unit = QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), compat.METRES)
    return lengths(table, columns[0], unit), lengths(table, columns[1], unit)


def _typical(*columns: np.ndarray) -> np.ndarray:
    """The values of one row from the thick of the survey; NaN if no row has them all."""
    values = np.array(columns)
    values = values[:, ~np.isnan(values).any(axis=0)]
    values = values[:, values[:2].any(axis=0)] if values[:2].any() else values
    return values[:, np.argsort(values[0])[values.shape[1] // 2]] if values.size else np.full(len(columns), np.nan)


def _agree(
    run: Run, table: Table, columns: tuple[str, str], crs: QgsCoordinateReferenceSystem, degrees: tuple[str, str]
) -> bool:
    """False if a row's coordinates in a CRS are not at its longitude and latitude."""
    try:
        x, y, lon, lat = _typical(*_coordinates(table, columns, crs), *longitude_latitude(table, degrees))
    except InputError:  # they are not needed
        return True
    there = transform_points(x, y, crs, WGS84, run.context.transformContext())
    return bool(np.isnan(x) or np.hypot((there[0] - lon + 180) % 360 - 180, there[1] - lat) <= AGREE)


def _fits(run: Run, crs: QgsCoordinateReferenceSystem, x: float, y: float) -> bool:
    """Whether a point lies where a CRS is meant to be used."""
    area = crs.bounds()
    if area.xMinimum() == area.xMaximum():  # a custom CRS has no such area
        return not crs.isGeographic() or (abs(x) <= 360 and abs(y) <= 90)
    if crs.isGeographic() != (abs(x) <= 360 and abs(y) <= 90):
        return False
    lon, lat = (x, y) if crs.isGeographic() else transform_points(x, y, crs, WGS84, run.context.transformContext())
    width = (area.xMaximum() - area.xMinimum()) % 360 or 360
    across = (lon - area.xMinimum() + MARGIN) % 360 <= width + 2 * MARGIN
    return bool(across and area.yMinimum() - MARGIN <= lat <= area.yMaximum() + MARGIN)


def _check(run: Run, table: Table, places: Places, chosen: bool) -> None:
    """Refuse coordinates that cannot be right, and warn of those that are unlikely to be."""
    x, y = _typical(places.x, places.y)
    about = {"x": places.columns[0], "y": places.columns[1], "crs": crs_name(places.crs), "at": f"{x:.9g}, {y:.9g}"}
    if np.isnan(x):
        raise InputError(tr("No row has both {x} and {y}. Choose other coordinate columns.").format(**about))
    if places.crs.isGeographic() and (wild := (np.abs(places.x) > 360) | (np.abs(places.y) > 90)).any():
        row = int(wild.argmax())
        message = tr(
            "{crs} is in degrees, but row {row} has {x} = {east:.9g} and {y} = {north:.9g}. If these are metres, "
            "choose their CRS. Otherwise correct the row, or the order of the coordinate columns."
        )
        raise InputError(message.format(row=table.row_numbers[row], east=places.x[row], north=places.y[row], **about))
    projected, unnamed = not places.crs.isGeographic(), places.columns == ("field_1", "field_2") and not chosen
    if _fits(run, places.crs, x, y):
        if unnamed and not projected and _fits(run, places.crs, y, x):
            run.warn(tr("The first column is taken as the longitude. If it is the latitude, choose the columns."))
        return
    spread = max(np.nanmax(axis) - np.nanmin(axis) for axis in (places.x, places.y))
    if projected and max(abs(x), abs(y)) <= 360 and 0 < spread < SMALLEST:
        message = tr("{x} and {y} hold degrees, but {crs} is projected. Choose a geographic CRS.")
        raise InputError(message.format(**about))
    complaint = tr("The point {at} in the columns {x} and {y} lies outside the area of {crs}.").format(**about)
    rivals = [places.columns[::-1]]  # in Vietnam, among other places, X is the northing
    if unnamed:
        rivals[:0] = zip(table.names[1:], table.names[2:])
    for rival in () if chosen else rivals:
        fits = False
        with suppress(InputError):
            fits = _fits(run, places.crs, *_typical(*map(table.numbers, rival)))
        if fits:
            advice = tr("The columns {x} and {y}, in that order, lie inside it. Choose the coordinate columns.")
            raise InputError(complaint + " " + advice.format(x=rival[0], y=rival[1]))
    if projected and not chosen and spread < WIDEST and _fits(run, places.crs, 1000 * x, 1000 * y):
        advice = tr("As kilometres it lies inside. If so, end the columns' names in (km); if not, choose the columns.")
        raise InputError(complaint + " " + advice)
    run.warn(complaint + " " + tr("Check the CRS."))
