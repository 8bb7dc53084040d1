"""Columns and points from any vector layer or plain table that is given to an algorithm.

A text file or a spreadsheet goes through the core's reader, since OGR misreads title rows, decimal commas and
most encodings. Any other layer is read as QGIS shows it, with numbers that were typed as text taken as numbers.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProviderRegistry,
    QgsVectorLayer,
)

from ...core.errors import Cancelled, InputError
from ...core.formats import table as core
from ...core.formats.delimited import read_delimited
from ...core.formats.names import with_role
from ...core.formats.numbers import as_text
from ...core.formats.survey import Survey, read_survey
from ...core.formats.text import Warn
from ...core.formats.units import quantity_of
from ...core.progress import Progress, part
from .. import compat
from ..i18n import tr
from .quantity import factor_to_nanoteslas

UNCHECKED = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
SHEETS = (".xlsx", ".xls", ".ods")
BATCH = 2000  # rows between two chances to cancel


class Table:
    """An input's columns. `points` holds each row's x and y in `crs`, and is None for a plain table."""

    def __init__(
        self,
        columns: core.Table,
        shown: Sequence[str] = (),
        source: QgsProcessingFeatureSource | None = None,
        points: np.ndarray | None = None,
    ) -> None:
        self.columns, self.names, self.points = columns, columns.names, points
        self.crs = source.sourceCrs() if source and points is not None else QgsCoordinateReferenceSystem()
        self._shown, self._source = list(shown), source

    def __len__(self) -> int:
        return len(self.columns)

    def find(self, name: str) -> str:
        """The column meant by a name in any letter case, or by the name that QGIS shows for it, however garbled."""
        try:
            return self.columns.find(name)
        except InputError:
            if name in self._shown and len(self._shown) == len(self.names):
                return self.names[self._shown.index(name)]
            raise

    @cached_property
    def keys(self) -> dict[str, str]:
        """Each column by its name in lower case, as the plugin's own fields are known in any format."""
        return {name.strip().lower(): name for name in reversed(self.names)}

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats, with NaN where it is empty or holds a dummy."""
        return self.columns.numbers(self.find(name))

    def nanoteslas(self, name: str) -> np.ndarray:
        """A column of the magnetic field, converted where it states another unit. The log hears if it is no field."""
        name, values = self.find(name), self.numbers(name)
        if np.isnan(values).all():
            raise InputError(tr("The field “{name}” holds no numbers. Choose another.").format(name=name))
        flag = with_role(self.names, "valid")
        if flag and flag != name and set(flags := self.texts(flag)) - {""} == {"0", "1"}:
            invalid = np.array(flags) == "0"
            if invalid.mean() < 0.5:
                values[invalid] = np.nan
                message = tr("Readings that the field “{name}” marks as not valid are taken as gaps: {count}.")
                self.columns.warn(message.format(name=flag, count=invalid.sum()))
        quantity = quantity_of(self.columns.unit(name), name)
        return values * factor_to_nanoteslas(quantity, name, values, self.columns.warn)

    def metres(self, name: str) -> np.ndarray:
        """A column of lengths, converted where its name gives another unit."""
        return self.columns.metres(self.find(name))

    def texts(self, name: str) -> list[str]:
        """A column as labels, empty where there is none."""
        return self.columns.labels(self.find(name))

    @property
    def fields(self) -> QgsFields:
        """The fields of `features`."""
        return self._source.fields() if self._source else fields_of(self.names, self._typed)

    def features(self) -> Iterator[QgsFeature]:
        """The input row by row, to copy to an output."""
        if self._source:
            yield from self._source.getFeatures(QgsFeatureRequest(), UNCHECKED)
            return
        fields = self.fields
        for row in rows_of(self._typed):
            feature = QgsFeature(fields)
            feature.setAttributes(row)
            yield feature

    @cached_property
    def _typed(self) -> list[Any]:
        return [self.columns.typed(name) for name in self.names]


def read_table(
    algorithm: QgsProcessingAlgorithm,
    parameters: dict[str, Any],
    name: str,
    context: QgsProcessingContext,
    feedback: QgsProcessingFeedback,
) -> Table:
    """The table that a feature-source parameter names."""

    def poll(fraction: float) -> None:
        if feedback.isCanceled():
            raise Cancelled

    value, warn = parameters.get(name), feedback.pushWarning
    whole = True
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        whole = not (value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", ""))
        parameters = {**parameters, name: value.source} if whole else parameters
    source = algorithm.parameterAsSource(parameters, name, context)
    if source is None:
        path = algorithm.parameterAsString(parameters, name, context)
        if not os.path.isfile(path):
            raise InputError(tr("{path} was not found, or is not a table. Check the path.").format(path=path))
        return Table(read_file(Path(path), warn, progress=poll).table)
    layer = algorithm.parameterAsVectorLayer(parameters, name, context) if whole else None
    if layer is not None and (file := _bare_file(layer)):
        if file.suffix.lower() in SHEETS:
            return Table(read_delimited(_Sheet(layer), warn, None, poll)[0], source.fields().names())
        chosen = layer.dataProvider().encoding()  # the user's choice, unless it is one of QGIS's defaults
        encoding = chosen if chosen.lower().startswith("windows-") else None
        return Table(read_survey(file, warn, encoding=encoding, progress=poll).table, source.fields().names())
    return _read_features(source, warn, poll)


def read_file(
    path: Path, warn: Warn, *, encoding: str | None = None, decimal: str | None = None, progress: Progress = None
) -> Survey:
    """A file of readings: text of any kind, or the first sheet of a spreadsheet."""
    if path.suffix.lower() in SHEETS:
        layer = QgsVectorLayer(str(path), path.name, "ogr")
        if layer.isValid():
            if len(layer.dataProvider().subLayers()) > 1:
                warn(tr("{name} has several sheets. Only the first is read.").format(name=path.name))
            return Survey(*read_delimited(_Sheet(layer), warn, decimal, progress))
    return read_survey(path, warn, encoding=encoding, decimal=decimal, progress=progress)


def fields_of(names: Sequence[str], columns: Sequence[Any]) -> QgsFields:
    """Fields for columns that are arrays of floats or lists of text."""
    fields = QgsFields()
    for name, column in zip(names, columns):
        fields.append(compat.make_field(name, float if isinstance(column, np.ndarray) else str))
    return fields


def rows_of(columns: Sequence[Any]) -> Iterator[list[Any]]:
    """Such columns as rows of attributes, with None where there is no value."""
    for start in range(0, len(columns[0]), BATCH):
        yield from map(list, zip(*(_attributes(column[start : start + BATCH]) for column in columns)))


def _attributes(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray):
        return [None if math.isnan(value) else value for value in column.tolist()]
    return [text or None for text in column]


def _bare_file(layer: QgsVectorLayer) -> Path | None:
    """The file behind a text or spreadsheet layer that has no geometry, filter, join or unsaved edit."""
    if layer.providerType() != "ogr" or layer.isSpatial() or layer.subsetString() or layer.isModified():
        return None
    path = Path(QgsProviderRegistry.instance().decodeUri("ogr", layer.source())["path"])
    plain = layer.storageType() == "CSV" or path.suffix.lower() in SHEETS
    return path if plain and path.is_file() and len(layer.fields()) == len(layer.dataProvider().fields()) else None


def _read_features(source: QgsProcessingFeatureSource, warn: Warn, poll: Callable[[float], None]) -> Table:
    spatial = source.wkbType() != compat.WkbType.NoGeometry
    places: list[tuple[float, float]] = []

    def rows() -> Iterator[tuple[int, list[str]]]:
        for number, feature in enumerate(source.getFeatures(QgsFeatureRequest(), UNCHECKED), 1):
            if not number % BATCH:
                poll(0.0)
            if spatial:
                places.append(_place(feature.geometry()))
            yield number, [_cell(value) for value in feature.attributes()]

    names = source.fields().names()
    stored = [index for index, field in enumerate(source.fields()) if field.isNumeric()]
    columns = core.Table(f"“{source.sourceName()}”", names, rows(), warn, stored=stored)
    return Table(columns, names, source, np.reshape(places, (-1, 2)) if spatial else None)


def _place(geometry: QgsGeometry) -> tuple[float, float]:
    if geometry.isEmpty():
        return math.nan, math.nan
    point = geometry.vertexAt(0) if geometry.constGet().nCoordinates() == 1 else geometry.centroid().vertexAt(0)
    return point.x(), point.y()


def _cell(value: Any) -> str:
    return as_text(value.toString("yyyy-MM-dd") if hasattr(value, "daysTo") else compat.plain(value))


class _Sheet:
    """A spreadsheet's rows as lines of text, so that its titles and header are found as in a text file."""

    size, ends_with_newline = 1 << 30, True

    def __init__(self, layer: QgsVectorLayer) -> None:
        self.layer, self.name = layer, layer.name()

    def lines(self, progress: Progress = None) -> Iterator[tuple[int, str]]:
        names = [
            "" if name == f"Field{number}" else name  # OGR's name for a column whose header it did not find
            for number, name in enumerate(self.layer.fields().names(), 1)
        ]
        yield 1, self._line(names)
        for feature in self.layer.getFeatures():
            part(progress)(feature.id() / max(self.layer.featureCount(), 1))
            yield feature.id(), self._line([_cell(value) for value in feature.attributes()])

    @staticmethod
    def _line(cells: Sequence[str]) -> str:
        return "|".join('"{}"'.format(" ".join(cell.replace('"', '""').splitlines())) for cell in cells)
