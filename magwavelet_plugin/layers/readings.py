"""A survey's readings in a point layer or a line file: a few columns as arrays, and copies with fields added.

A layer may hold millions, so only the columns that are asked for are read, and numbers never pass through text.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsProcessingFeatureSource,
    QgsVectorLayer,
)

from ...core.errors import InputError
from ...core.formats import table as core
from ...core.formats.names import distinct
from ...core.formats.numbers import as_text
from ...core.formats.text import Warn
from ...core.progress import Progress, part
from .. import compat
from ..i18n import tr
from .geopackage_points import stored_columns
from .sinks import Sink
from .tables import BATCH, UNCHECKED, Table


class Points(NamedTuple):
    """Rows of an input. `columns` may hold only some of its `fields`."""

    name: str
    columns: core.Table
    x: np.ndarray
    y: np.ndarray
    crs: QgsCoordinateReferenceSystem
    kind: Any  # of the geometry
    fields: Callable[[], QgsFields]
    features: Callable[[], Iterator[QgsFeature]]


class _Columns(core.Table):
    """A table that also holds columns that are numbers already."""

    def __init__(self, label: str, cells: Mapping[str, np.ndarray | list[str]], warn: Warn) -> None:
        cells = dict(zip(distinct(cells), cells.values()))
        self._arrays = {name: column for name, column in cells.items() if isinstance(column, np.ndarray)}
        texts = [name for name in cells if name not in self._arrays]
        super().__init__(label, texts, enumerate(zip(*(cells[name] for name in texts)), 1), warn)
        self.names = [*self.names, *self._arrays]
        self.row_numbers = np.arange(len(next(iter(cells.values())))) + 1

    def labels(self, name: str) -> list[str]:
        if self.find(name) not in self._arrays:
            return super().labels(name)
        kinds, which = np.unique(np.nan_to_num(self._arrays[self.find(name)], nan=-np.inf), return_inverse=True)
        labels = [as_text(kind) if math.isfinite(kind) else "" for kind in kinds.tolist()]
        return [labels[index] for index in which.tolist()]

    def texts(self, name: str) -> list[str]:
        return self.labels(name) if self.find(name) in self._arrays else super().texts(name)

    def _parse(self, name: str) -> np.ndarray:
        return self._arrays[name] if name in self._arrays else super()._parse(name)


def layer_points(
    source: QgsProcessingFeatureSource,
    layer: QgsVectorLayer | None,
    names: Sequence[str],
    warn: Warn,
    progress: Progress,
) -> Points:
    """The places of a source's points, and these of its fields. `layer` is the source's, if all of it is wanted."""
    names = list(dict.fromkeys(names))
    stored = None if layer is None else stored_columns(layer, names, progress)
    places, columns = stored or _feature_columns(source, names, progress)

    def features() -> Iterator[QgsFeature]:
        return source.getFeatures(QgsFeatureRequest(), UNCHECKED)

    name, (x, y) = source.sourceName(), places.T
    table = _Columns(f"“{name}”", columns, warn)
    return Points(name, table, x, y, source.sourceCrs(), source.wkbType(), source.fields, features)


def _feature_columns(
    source: QgsProcessingFeatureSource, names: Sequence[str], progress: Progress
) -> tuple[np.ndarray, dict[str, np.ndarray | list[str]]]:
    fields, total = source.fields(), max(source.featureCount(), 1)
    indices = [fields.indexOf(name) for name in names]
    numeric = [fields[index].isNumeric() for index in indices]
    parts: list[list[Any]] = [[] for _ in indices]
    places: list[np.ndarray] = []
    known: dict[str, str] = {}
    features = source.getFeatures(QgsFeatureRequest().setSubsetOfAttributes(indices), UNCHECKED)
    while rows := [
        ((point := feature.geometry().vertexAt(0)).x(), point.y(), *map(feature.__getitem__, indices))
        for feature in islice(features, BATCH)
    ]:
        part(progress)(len(places) * BATCH / total)
        x, y, *columns = zip(*rows)
        places.append(np.column_stack([x, y]))
        for number, held, cells in zip(numeric, parts, columns):
            if number:
                held.append(_floats(cells))
            else:
                held.extend(known.setdefault(text, text) for text in map(as_text, map(compat.plain, cells)))
    if not places:
        raise InputError(tr("The input has no rows. Check the layer and its filter."))
    read = {name: np.concatenate(held) if number else held for name, number, held in zip(names, numeric, parts)}
    return np.concatenate(places), read


def table_points(name: str, table: Table, x: np.ndarray, y: np.ndarray, crs: QgsCoordinateReferenceSystem) -> Points:
    """A plain table's rows as points."""

    def features() -> Iterator[QgsFeature]:
        for feature, *place in zip(table.features(), x, y):
            if math.isfinite(sum(place)):
                feature.setGeometry(QgsGeometry(QgsPoint(*place)))
            yield feature

    return Points(name, table.columns, x, y, crs, compat.WkbType.Point, lambda: table.fields, features)


def _floats(cells: Sequence[Any]) -> np.ndarray:
    try:
        return np.array(cells, float)
    except TypeError:  # Qt 5's NULL
        return np.array([compat.plain(cell) for cell in cells], float)


class Copy:
    """An output that holds the input's features with numeric fields added, NULL for the rows that were left out."""

    def __init__(
        self, points: Points, rows: np.ndarray, added: Mapping[str, str], open_sink: Callable[[QgsFields], Sink | None]
    ) -> None:
        """`added` maps names to aliases. A name that the input has gets a number."""
        self.points, self.rows = points, rows
        fields = QgsFields(points.fields())
        self.names = distinct(added, fields.names())
        for name, alias in zip(self.names, added.values()):
            fields.append(compat.make_field(name, float, alias))
        self.sink = open_sink(fields)

    def write(self, columns: Sequence[np.ndarray], progress: Progress = None) -> None:
        """Write a column for each added field, with a value for each reading."""
        assert self.sink is not None
        values = np.full((len(self.points.x), len(columns)), np.nan)
        values[self.rows] = np.column_stack(columns)
        features = self.points.features()
        for start in range(0, len(values), BATCH):
            part(progress)(start / len(values))
            batch = list(islice(features, BATCH))
            for feature, row in zip(batch, values[start : start + BATCH].tolist()):
                attributes = feature.attributes()
                feature.setFields(self.sink.fields, False)
                feature.setAttributes([*attributes, *(None if math.isnan(value) else value for value in row)])
            self.sink.add_features(batch)
