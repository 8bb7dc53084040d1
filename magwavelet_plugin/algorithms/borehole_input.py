"""The parameters that give boreholes, and the optional columns of the source layers that they are set against."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
)

from ...core.errors import InputError
from ...core.formats.names import listing, matches, with_role
from .. import compat
from ..i18n import tr
from ..layers.tables import Table, read_table
from .base import Algorithm, Run
from .table_input import add_coordinate_parameters, locate

YES = frozenset({"1", "true", "t", "yes", "y", "x", "có"})
NO = frozenset({"", "0", "false", "f", "no", "n", "không"})


@dataclass(frozen=True, eq=False)
class Holes:
    """One entry for each row of the table, with NaN for what it lacks."""

    names: list[str]
    x: np.ndarray
    y: np.ndarray
    crs: QgsCoordinateReferenceSystem
    depth: np.ndarray
    stopped: np.ndarray  # whether it ended in the cover, so that its depth is only a lower bound


def add_boreholes(algorithm: Algorithm, depth_help: str, *, optional: bool = False) -> None:
    """BOREHOLES, DEPTH_FIELD and NAME_FIELD."""
    algorithm.add(
        QgsProcessingParameterFeatureSource("BOREHOLES", tr("Boreholes"), [compat.TABLE], optional=optional),
        tr("Points in any CRS, or a table with coordinate columns."),
    )
    depth = algorithm.add(
        QgsProcessingParameterField("DEPTH_FIELD", tr("Drilled depth field"), None, "BOREHOLES", optional=optional),
        depth_help,
    )
    depth.setGuiDefaultValueOverride("depth")  # or the dialog would start with the first field, often an id
    algorithm.add(
        QgsProcessingParameterField("NAME_FIELD", tr("Borehole name field"), None, "BOREHOLES", optional=True),
        tr("Empty: a field named like “name” or “hole”, or else the row's number."),
    )


def add_borehole_options(algorithm: Algorithm) -> None:
    """STOPPED_FIELD, and where the rows of a plain table lie."""
    algorithm.add(
        QgsProcessingParameterField("STOPPED_FIELD", tr("Stopped-in-cover field"), None, "BOREHOLES", optional=True),
        tr(
            "yes, true or 1 for a hole that ended short of its target, whose depth is then only a lower bound. "
            "Or each hole's whole length, which is such a bound where the drilled depth is empty."
        ),
    )
    algorithm.add(
        QgsProcessingParameterCrs("CRS", tr("CRS of a borehole table"), optional=True),
        tr("For boreholes in a plain table. Empty: WGS 84 for longitude and latitude columns."),
        advanced=True,
    )
    add_coordinate_parameters(algorithm, advanced=True)


def read_holes(run: Run) -> Holes:
    table = read_table(run.algorithm, run.parameters, "BOREHOLES", run.context, run.feedback)
    if not run.given("DEPTH_FIELD"):
        message = tr("Choose the boreholes' drilled depth field (DEPTH_FIELD), one of: {names}.")
        raise InputError(message.format(names=table.columns.listing()))
    column = run.text("NAME_FIELD") or with_role(table.names, "name")
    names = [name or str(row) for row, name in enumerate(table.texts(column) if column else [""] * len(table), 1)]
    depth, stopped = table.metres(run.text("DEPTH_FIELD")), np.zeros(len(table), bool)
    if run.given("STOPPED_FIELD"):
        depth, stopped = _stopped(table, run.text("STOPPED_FIELD"), depth)
    if (depth < 0).any():
        message = tr("Borehole {name} has a depth of {depth:g}. Give depths as positive metres below the ground.")
        raise InputError(message.format(name=names[np.nanargmin(depth)], depth=np.nanmin(depth)))
    if table.points is None:
        places = locate(run, table.columns)
        return Holes(names, places.x, places.y, places.crs, depth, stopped)
    if not table.crs.isValid():
        raise InputError(tr("The boreholes have no CRS. Assign one in Layer Properties ▸ Source."))
    return Holes(names, table.points[:, 0], table.points[:, 1], table.crs, depth, stopped)


def _stopped(table: Table, name: str, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    words = [text.strip().lower() for text in table.texts(name)]
    if {*words} <= YES | NO:
        return depth, np.array([word in YES for word in words], bool)
    if not any(word[:1].isdigit() for word in {*words} - YES - NO):
        message = tr("The field {name} holds “{word}”. It must hold yes or no, or else the holes' lengths.")
        raise InputError(message.format(name=name, word=next(word for word in words if word not in YES | NO)))
    length = table.metres(name)
    return np.where(np.isnan(depth), length, depth), np.isnan(depth) & ~np.isnan(length)


def warn_of_holes(run: Run, text: str, names: Sequence[str]) -> None:
    """Warn, if there are any, with their `count` and the first few `names`."""
    if names:
        run.warn(text.format(count=len(names), names=listing(names)))


def labels(table: Table, name: str) -> list[str]:
    return table.texts(name) if matches(table.names, name) else [""] * len(table)


def optional_numbers(table: Table, name: str) -> np.ndarray:
    return table.numbers(name) if matches(table.names, name) else np.full(len(table), np.nan)


def source_ids(table: Table) -> list[int]:
    """Each row's id, or else its number."""
    return [int(text) if text.isdecimal() else row for row, text in enumerate(labels(table, "id"), 1)]
