"""Adding a profile's sources to a point layer."""

from __future__ import annotations

import math

from qgis.core import (
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsVectorDataProvider,
    QgsVectorLayer,
    QgsVectorLayerUtils,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ..i18n import tr
from ..layers.fields import PROFILE_SOURCE_FIELDS, qgs_fields
from ..layers.frame import transform_points
from ..layers.provenance import Run, layer_metadata
from ..layers.styles import Look, apply_style
from .steps import Found


def source_layers() -> list[QgsVectorLayer]:
    """The project's point layers that can take sources."""
    return [
        layer
        for layer in QgsProject.instance().layerTreeRoot().layerOrder()
        if isinstance(layer, QgsVectorLayer)
        and layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
        and layer.fields().lookupField("depth") >= 0
        and layer.fields().lookupField("shape") >= 0
        and not layer.readOnly()
        and layer.dataProvider().capabilities() & QgsVectorDataProvider.Capability.AddFeatures
    ]


def new_layer(found: list[Found], name: str, run: Run) -> QgsVectorLayer:
    """A styled temporary layer in the project."""
    layer = QgsVectorLayer("Point?crs=EPSG:4326", name, "memory")
    layer.setCrs(found[0].crs)
    layer.dataProvider().addAttributes(qgs_fields(PROFILE_SOURCE_FIELDS).toList())
    layer.updateFields()
    add_to_layer(found, layer)
    layer.commitChanges()
    layer.setMetadata(layer_metadata(run, layer))
    apply_style(layer, Look.PROFILE_SOURCES)
    QgsProject.instance().addMapLayer(layer, False)
    QgsProject.instance().layerTreeRoot().insertLayer(0, layer)  # on top: under the grid it would be hidden
    return layer


def add_to_layer(found: list[Found], layer: QgsVectorLayer) -> None:
    """Add the sources as one edit, which the user can undo or save. Their ids follow the layer's highest."""
    fields, context = layer.fields(), QgsProject.instance().transformContext()
    rank = fields.lookupField("id")
    highest = layer.maximumValue(rank) if rank >= 0 else None
    first = max(int(highest), 0) + 1 if isinstance(highest, (int, float)) else 1
    features = []
    for number, source in enumerate(found, first):
        at = source.point.asPoint()
        x, y = transform_points(at.x(), at.y(), source.crs, layer.crs(), context)
        if math.isnan(x):
            raise InputError(tr("The sources lie outside the CRS of “{name}”.").format(name=layer.name()))
        values = {fields.lookupField(name): value for name, value in {**source.row, "id": number}.items()}
        values.pop(-1, None)
        point = QgsGeometry.fromPointXY(QgsPointXY(float(x), float(y)))
        features.append(QgsVectorLayerUtils.createFeature(layer, point, values))
    features = QgsVectorLayerUtils.makeFeaturesCompatible(features, layer)  # a Z, or a multipoint
    refusal = InputError(tr("“{name}” cannot be edited. Add the sources to a new layer.").format(name=layer.name()))
    if not (layer.isEditable() or layer.startEditing()):
        raise refusal
    layer.beginEditCommand(tr("Add profile sources"))
    if not layer.addFeatures(features):
        layer.destroyEditCommand()
        raise refusal
    layer.endEditCommand()
    layer.triggerRepaint()
