"""Footprints and borehole links."""

from __future__ import annotations

from qgis.core import (
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRuleBasedRenderer,
    QgsSimpleLineSymbolLayer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from ...i18n import tr
from ...palette import INK, LINES
from ..footprints import FOOTPRINT_FIELDS
from .parts import classes_of, column, dashed, fading, label_settings, map_tip, number, quoted, stacked, within
from .table import style_table

LONG_BODIES = "long"  # the key of their rule among the footprints

Rule = QgsRuleBasedRenderer.Rule


def style_footprints(layer: QgsVectorLayer) -> None:
    """Outlines in the colours of the sources, with nothing inside, so that the map below stays readable.

    An outline whose size the data do not fix is dashed. Long bodies have a rule of their own, to switch them off by.
    """
    long = f"{column(layer, 'shape')} IN ({', '.join(map(quoted, LINES))})"
    root = Rule(None)
    for key, condition, label in (
        ("compact", f"NOT coalesce({long}, FALSE)", tr("Compact bodies")),
        (LONG_BODIES, long, tr("Dykes, contacts and cylinders")),
    ):
        family = Rule(None, filterExp=condition, label=label)
        family.setRuleKey(key)
        for depths in classes_of(layer):
            family.appendChild(Rule(_outline(layer, depths.colour), filterExp=within(depths), label=depths.label))
        root.appendChild(family)
    layer.setRenderer(QgsRuleBasedRenderer(root))
    heading = f"concat({quoted(tr('Source'))}, ' ', {column(layer, 'id')}, ': ' || {column(layer, 'shape')})"
    rows = ((tr("Depth"), f"{number('depth')} || ' m'"), (tr("Quality"), column(layer, "quality")))
    layer.setMapTipTemplate(map_tip(heading, rows))
    style_table(layer, FOOTPRINT_FIELDS)


def _outline(layer: QgsVectorLayer, colour: str) -> QgsFillSymbol:
    casing = QgsSimpleLineSymbolLayer(QColor(255, 255, 255, 210), 1.0)
    line = QgsSimpleLineSymbolLayer(QColor(colour).darker(125), 0.5)
    for part in (casing, line):
        part.setPenCapStyle(Qt.PenCapStyle.FlatCap)
        dashes = dashed(f"{column(layer, 'outline')} = 'nominal'", "1.6;1.1")
        part.setDataDefinedProperty(QgsSymbolLayer.Property.PropertyCustomDash, dashes)
    symbol = stacked(QgsFillSymbol(), [casing, line])
    symbol.setDataDefinedProperty(QgsSymbol.Property.PropertyOpacity, fading(layer))
    return symbol


def style_links(layer: QgsVectorLayer) -> None:
    """Lines from each borehole to its source, coloured by how well their depths agree."""
    misfit = f"abs({column(layer, 'diff_sd')})"
    classes = (
        (f"{misfit} <= 2", "#00876c", tr("Within 2 sd")),
        (f"{misfit} > 2", "#d55e00", tr("More than 2 sd off")),
        (f"{misfit} IS NULL", "#7b8290", tr("Not compared")),
    )
    root = Rule(None)
    for condition, colour, label in classes:
        # A borehole often sits on its source, so a ring marks it even where the line has no length.
        ring = QgsMarkerLineSymbolLayer.create({"placement": "firstvertex", "rotate": "0"})
        ring.setSubSymbol(
            QgsMarkerSymbol.createSimple(
                {"size": "4.6", "color": "0,0,0,0", "outline_color": colour, "outline_width": "0.6"}
            )
        )
        lines = [QgsSimpleLineSymbolLayer(QColor("white"), 1.0), QgsSimpleLineSymbolLayer(QColor(colour), 0.5)]
        root.appendChild(Rule(stacked(QgsLineSymbol(), [*lines, ring]), filterExp=condition, label=label))
    layer.setRenderer(QgsRuleBasedRenderer(root))

    difference = column(layer, "diff")
    signed = f"if({difference} > 0, '+', '') || {number(difference)} || ' m'"
    labels = label_settings(f"'Δ ' || {signed}", 8.0, INK)
    labels.placement = QgsPalLayerSettings.Placement.AroundPoint
    labels.geometryGenerator, labels.geometryGeneratorEnabled = "start_point($geometry)", True
    labels.dist = 3.0
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
    rows = (
        (tr("Source"), column(layer, "source_id")),
        (tr("Distance"), f"{number(column(layer, 'distance'))} || ' m'"),
        (tr("Drilled depth"), f"{number(column(layer, 'drilled'))} || ' m'"),
        (tr("Estimated depth"), f"{number(column(layer, 'estimated'))} || ' m'"),
        (tr("Difference"), f"{signed} || coalesce(' (' || {number(column(layer, 'diff_sd'))} || ' sd)', '')"),
    )
    heading = f"concat({quoted(tr('Borehole'))}, ' ', {column(layer, 'borehole')})"
    layer.setMapTipTemplate(map_tip(heading, rows, column(layer, "notes")))
