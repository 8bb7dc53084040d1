"""Pieces that the vector styles share: expressions, labels and map tips."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence

from qgis.core import (
    QgsExpression,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSimpleMarkerSymbolLayer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor, QFont, QFontInfo

from ...i18n import tr
from ...palette import INK, POOR_OPACITY, DepthClass, depth_breaks, depth_classes
from ..provenance import metadata_of, stored_breaks

TIP_STYLE = f"font:9pt sans-serif;color:{INK}"

quoted = QgsExpression.quotedString


def column(layer: QgsVectorLayer, name: str) -> str:
    """A field in an expression, or NULL if the layer lacks it."""
    return QgsExpression.quotedColumnRef(name) if layer.fields().lookupField(name) >= 0 else "NULL"


def distinct(layer: QgsVectorLayer, name: str) -> set[object]:
    """The values in a field, other than NULL."""
    index = layer.fields().lookupField(name)
    values = layer.uniqueValues(index) if index >= 0 else ()
    return {value for value in values if isinstance(value, (str, int, float))}


def classes_of(layer: QgsVectorLayer) -> list[DepthClass]:
    """The depth classes that a layer's run chose for all its layers, or else classes for the layer's own depths."""
    return depth_classes(stored_breaks(layer.metadata()) or _breaks_for(layer))


def breaks_of(layer: QgsVectorLayer) -> tuple[float, ...]:
    """The depths between the classes that a layer is drawn in, even if the user has changed them."""
    renderer = layer.renderer()
    rules = renderer.rootRule().descendants() if isinstance(renderer, QgsRuleBasedRenderer) else []
    drawn = {float(at) for rule in rules for at in re.findall(r'"depth" >= (\d+\.?\d*)\b', rule.filterExpression())}
    return tuple(sorted(drawn)) or stored_breaks(metadata_of(layer)) or _breaks_for(layer)


def _breaks_for(layer: QgsVectorLayer) -> tuple[float, ...]:
    return depth_breaks(depth for depth in distinct(layer, "depth") if isinstance(depth, (int, float)))


def within(depths: DepthClass) -> str:
    """The condition that a feature lies in a depth class."""
    bounds = ((">=", depths.low), ("<", depths.high))
    return " AND ".join(f'"depth" {sign} {bound:.10g}' for sign, bound in bounds if abs(bound) != float("inf"))


def fading(layer: QgsVectorLayer, opacity: float = POOR_OPACITY) -> QgsProperty:
    """An opacity in percent that fades poor sources."""
    return QgsProperty.fromExpression(f"if({column(layer, 'quality')} = 'poor', {opacity * 100:g}, 100)")


def dashed(condition: str, pattern: str) -> QgsProperty:
    """Dashes where a condition holds. Given NULL elsewhere, QGIS would keep the dashes of the feature before."""
    return QgsProperty.fromExpression(f"if({condition}, '{pattern}', '9999;0')")


def stacked(symbol: QgsSymbol, parts: Sequence[QgsSymbolLayer]) -> QgsSymbol:
    """A new symbol with these parts, lowest first. Given to its constructor, they would be freed twice."""
    for part in parts:
        symbol.appendSymbolLayer(part)
    symbol.deleteSymbolLayer(0)
    return symbol


def marker(name: str, size: float, fill: str, stroke: str, width: float, **more: str) -> QgsSymbolLayer:
    properties = {"name": name, "size": size, "color": fill, "outline_color": stroke, "outline_width": width, **more}
    return QgsSimpleMarkerSymbolLayer.create({key: str(value) for key, value in properties.items()})


def number(value: str) -> str:
    """An expression for a value as text: whole from 20 up, with decimals below that for walked surveys."""
    return f"to_string(round({value}, CASE WHEN abs({value}) >= 20 THEN 0 WHEN abs({value}) >= 1 THEN 1 ELSE 2 END))"


def shown(layer: QgsVectorLayer, name: str, unit: str = "") -> str:
    """An expression for a field as text, with its unit."""
    return f"{number(column(layer, name))} || '{unit}'"


def dip_text(layer: QgsVectorLayer) -> str:
    """An expression for the dip and, where it is known, its direction."""
    return f"{shown(layer, 'dip', '°')} || coalesce(' → ' || {shown(layer, 'dip_dir', '°')}, '')"


def depth_text(layer: QgsVectorLayer) -> str:
    """An expression for the depth, without decimals that its error makes meaningless."""
    return f"if({column(layer, 'depth_sd')} >= 1, to_string(round(depth)), {number('depth')})"


def escaped(value: str) -> str:
    """An expression for a value as HTML text, so that nothing a user typed becomes markup."""
    return f"replace(to_string({value}), array('&', '<', '>'), array('&amp;', '&lt;', '&gt;'))"


def map_tip(heading: str, rows: Sequence[tuple[str, str]], footer: str = "NULL") -> str:
    """A map tip from expressions, each row with its label. Rows whose value is NULL are left out."""
    cells = "".join(
        "[% coalesce({} || {} || '</td></tr>', '') %]".format(
            quoted(f'<tr><td nowrap style="padding-right:10px;color:#5b6472">{html.escape(label)}</td><td nowrap>'),
            escaped(value),
        )
        for label, value in rows
    )
    return (
        f'<div style="{TIP_STYLE};width:250px;padding:4px;background:white"><b>[% {escaped(heading)} %]</b>'
        f'<table cellpadding="0" cellspacing="1" style="{TIP_STYLE}">{cells}</table>'
        f"<i>[% coalesce({escaped(footer)}, '') %]</i></div>"
    )


def source_tip(layer: QgsVectorLayer, rows: Sequence[tuple[str, str]]) -> str:
    """The map tip of a source or a stretch: its depth, elevation and quality, then `rows`, and its notes."""
    first = (
        (tr("Depth"), f"{number('depth')} || coalesce(' ± ' || {shown(layer, 'depth_sd')}, '') || ' m'"),
        (tr("Elevation"), shown(layer, "elevation", " m")),
        (tr("Quality"), column(layer, "quality")),
    )
    heading = f"concat({quoted(tr('Source'))}, ' ', {column(layer, 'id')}, ': ' || \"shape\")"
    return map_tip(heading, (*first, *rows), column(layer, "notes"))


def label_settings(expression: str, size: float = 9.0, colour: str = INK) -> QgsPalLayerSettings:
    """Labels with a white halo, legible over any map."""
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.9)
    halo.setColor(QColor("white"))
    text = QgsTextFormat()
    # With no screen Qt's default names a font that may not exist, and QGIS then warns whoever opens the style.
    text.setFont(QFont(QFontInfo(QFont()).family()))
    text.setSize(size)
    text.setColor(QColor(colour))
    text.setBuffer(halo)
    settings = QgsPalLayerSettings()
    settings.fieldName, settings.isExpression = expression, True
    settings.setFormat(text)
    return settings
