"""Vector outputs. Features reach their destination only when the whole run has succeeded."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingContext,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ...core.errors import InputError
from ..compat import FIELD_TYPES
from ..i18n import tr
from .destination import Staged, write_error, writing

SHAPEFILE_TEXT = 254  # bytes in a text field
SHAPEFILE_NUMBER = (32, 12)  # digits in all and after the point: room for a moment of 1e18 and a longitude


class Sink:
    """What an algorithm writes features to."""

    short_text = False  # whether a text field holds only SHAPEFILE_TEXT bytes

    def __init__(self, fields: QgsFields, label: str) -> None:
        self.fields, self.label = fields, label
        self.target: Any = None

    def add(self, attributes: Sequence[Any], geometry: QgsGeometry | None = None) -> None:
        """Add a row of plain Python values in the fields' order, with None for NULL."""
        feature = QgsFeature(self.fields)
        feature.setAttributes(list(attributes))
        if geometry is not None:
            feature.setGeometry(geometry)
        self.add_features([feature])

    def add_features(self, features: Iterable[QgsFeature]) -> None:
        if not self.target.addFeatures(list(features), QgsFeatureSink.Flag.FastInsert):
            raise write_error(self.label, self.target.lastError())

    def close(self) -> None:
        self.target = None

    def finish(self, poll: Callable[[], None]) -> None:
        """Complete everything short of touching the destination."""


class LayerSink(Sink):
    """A temporary layer, filled as it goes; or a database table, opened and filled at the end."""

    def __init__(self, fields: QgsFields, label: str, create: Callable[[], tuple[Any, str]], temporary: bool) -> None:
        super().__init__(fields, label)
        self.create = create
        self.waiting: list[QgsFeature] = []
        self.target, self.layer_id = create() if temporary else (None, "")

    def add_features(self, features: Iterable[QgsFeature]) -> None:
        if self.target is None:
            self.waiting.extend(features)
        else:
            super().add_features(features)

    def commit(self) -> str:
        if self.target is None:
            self.target, self.layer_id = self.create()
            self.add_features(self.waiting)
        self.close()
        return self.layer_id


class FileSink(Sink):
    """A file in any format that OGR writes, always in UTF-8, or a table of a GeoPackage."""

    def __init__(
        self,
        staged: Staged,
        fields: QgsFields,
        geometry: Any,
        crs: QgsCoordinateReferenceSystem,
        context: QgsProcessingContext,
    ) -> None:
        super().__init__(fields, str(staged.place.path))
        self.staged = staged
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = QgsVectorFileWriter.driverForExtension(staged.path.suffix)
        if not options.driverName:
            raise InputError(tr("{path} has no known vector format. Use .gpkg or .shp.").format(path=self.label))
        options.fileEncoding = "UTF-8"
        options.layerName = staged.place.table or staged.path.stem
        options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
        options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
        self.short_text = options.driverName in ("ESRI Shapefile", "MapInfo File", "MapInfo MIF")
        if options.driverName == "ESRI Shapefile":
            fields = _widened(fields)
        flags = QgsFeatureSink.SinkFlags(QgsFeatureSink.SinkFlag.RegeneratePrimaryKey)
        self.target = QgsVectorFileWriter.create(
            str(staged.path), fields, geometry, crs, context.transformContext(), options, flags
        )
        if self.target.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise write_error(self.label, self.target.errorMessage())

    def finish(self, poll: Callable[[], None]) -> None:
        with writing(self.label):
            self.close()

    def announce(self) -> None:
        """Let QGIS see a GeoPackage as it now is, after the last write to it.

        QGIS 3.22 notes when each file that it opens was changed. If that note is out of date, opening a GeoPackage with
        styles by its bare path uses freed memory, and may crash. Opening it by table renews the note safely.
        """
        place = self.staged.place
        if place.table is not None:
            options = QgsVectorLayer.LayerOptions()
            options.skipCrsValidation = True
            QgsVectorLayer(f"{place.path}|layername={place.table}", "", "ogr", options)


def _widened(fields: QgsFields) -> QgsFields:
    """A shapefile stores numbers as text of a fixed width, and the default one is too narrow for a moment."""
    out = QgsFields()
    for field in map(QgsField, fields):
        if field.length() <= 0 and field.type() == FIELD_TYPES[float]:
            field.setLength(SHAPEFILE_NUMBER[0])
            field.setPrecision(SHAPEFILE_NUMBER[1])
        elif field.length() <= 0 and field.type() == FIELD_TYPES[str]:
            field.setLength(SHAPEFILE_TEXT)
        out.append(field)
    return out
