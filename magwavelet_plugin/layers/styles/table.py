"""The attribute table: what matters first, under readable names. The style holds all this, not the file's columns."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import QgsEditorWidgetSetup, QgsVectorLayer

from ....core.shapes.body import SHAPES
from ...palette import shape_name
from ..fields import Field

FIRST = ("shape", "depth", "depth_sd", "quality", "notes", "id", "elevation", "easting", "northing")
HIDDEN = ("body", "fid")
NOTES_WIDTH = 320  # pixels
NO_VALUE = "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"  # how a value map says NULL


def style_table(layer: QgsVectorLayer, fields: Iterable[Field]) -> None:
    for field in fields:
        if (index := layer.fields().indexOf(field.name)) >= 0:
            layer.setFieldAlias(index, field.alias)
    if (index := layer.fields().indexOf("shape")) >= 0:
        choices = [*({shape_name(shape): shape} for shape in SHAPES), {"–": NO_VALUE}]
        layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup("ValueMap", {"map": choices}))
    config = layer.attributeTableConfig()
    config.update(layer.fields())
    columns = config.columns()
    for column in columns:
        column.hidden |= column.name in HIDDEN
        column.width = NOTES_WIDTH if column.name == "notes" else column.width
    config.setColumns(sorted(columns, key=lambda c: FIRST.index(c.name) if c.name in FIRST else len(FIRST)))
    layer.setAttributeTableConfig(config)
