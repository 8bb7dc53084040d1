"""Traces as on a geological map: a line for the shape, a colour for the depth, dashes where poor, and dip ticks."""

from __future__ import annotations

from typing import Callable

from qgis.core import (
    QgsLineSymbol,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSimpleLineSymbolLayer,
    QgsSymbolLayer,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from ...i18n import tr
from ...palette import INK, LINES, OTHER_LINE, POOR_WIDTH, VERTICAL, DepthClass, Line, shape_name
from ..traces import TRACE_FIELDS
from .parts import (
    classes_of,
    column,
    dashed,
    depth_text,
    dip_text,
    distinct,
    label_settings,
    marker,
    number,
    quoted,
    shown,
    source_tip,
    stacked,
    within,
)
from .table import style_table

DASHES = "1.8;1.2"  # mm
TICK = 1.9  # mm
ROOM = 6.0  # mm on the map that a stretch needs for a tick: shorter ones would make a comb
LABEL_ROOM = 14.0  # and for its depth

Rule = QgsRuleBasedRenderer.Rule
Key = QgsSymbolLayer.Property


def style_traces(layer: QgsVectorLayer) -> None:
    """Symbol levels draw all the ticks, then the outlines, then the colours, so that stretches join without seams."""
    classes, shapes = classes_of(layer), [shape for shape in LINES if shape in distinct(layer, "shape")]
    root = Rule(None)
    for depths in classes:
        root.appendChild(Rule(_line(layer, depths.colour), 0, 0, within(depths), depths.label))
    for shape in shapes:  # these and the next are only keys for the legend
        root.appendChild(Rule(_key(shape, classes), 0, 0, "FALSE", shape_name(shape)))
    root.appendChild(Rule(_key("dyke", classes, poor=True), 0, 0, "FALSE", tr("dashed: poor quality")))
    if column(layer, "dip") != "NULL":
        ticked = f"\"dip\" IS NOT NULL AND coalesce({column(layer, 'quality')}, '') != 'poor'"
        root.appendChild(Rule(_ticks(layer), 0, 0, ticked, tr("Dip")))
    layer.setRenderer(QgsRuleBasedRenderer(root))
    layer.setLabeling(QgsVectorLayerSimpleLabeling(_labels(layer)))
    layer.setLabelsEnabled(True)
    layer.setDisplayExpression(f"concat({column(layer, 'id')}, ': ', \"shape\", ', ', {number('depth')}, ' m')")
    layer.setMapTipTemplate(_tip(layer))
    style_table(layer, TRACE_FIELDS)


def _stroke(colour: str, width: float, level: int) -> QgsSimpleLineSymbolLayer:
    part = QgsSimpleLineSymbolLayer(QColor(colour), width)
    part.setPenCapStyle(Qt.PenCapStyle.FlatCap)
    part.setPenJoinStyle(Qt.PenJoinStyle.RoundJoin)
    part.setRenderingPass(level)
    return part


def _key(shape: str, classes: list[DepthClass], poor: bool = False) -> QgsLineSymbol:
    look = LINES[shape]
    parts = [_stroke(look.edge, look.width + look.margin, 1), _stroke(classes[len(classes) // 2].colour, look.width, 2)]
    for part in parts if poor else ():
        part.setUseCustomDashPattern(True)
        part.setCustomDashVector([float(length) for length in DASHES.split(";")])
    return stacked(QgsLineSymbol(), parts)


def _line(layer: QgsVectorLayer, colour: str) -> QgsLineSymbol:
    def by_shape(value: Callable[[Line], str]) -> str:
        cases = " ".join(f"WHEN \"shape\" = '{shape}' THEN {value(look)}" for shape, look in LINES.items())
        return f"CASE {cases} ELSE {value(OTHER_LINE)} END"

    poor = f"{column(layer, 'quality')} = 'poor'"
    edge, core = _stroke(INK, OTHER_LINE.width + OTHER_LINE.margin, 1), _stroke(colour, OTHER_LINE.width, 2)
    thinner = f" * if({poor}, {POOR_WIDTH}, 1)"
    for part, key, expression in (
        (edge, Key.PropertyStrokeColor, by_shape(lambda look: quoted(look.edge))),
        (edge, Key.PropertyStrokeWidth, by_shape(lambda look: f"{look.width + look.margin:g}") + thinner),
        (core, Key.PropertyStrokeWidth, by_shape(lambda look: f"{look.width:g}") + thinner),
    ):
        part.setDataDefinedProperty(key, QgsProperty.fromExpression(expression))
        part.setDataDefinedProperty(Key.PropertyCustomDash, dashed(poor, DASHES))
    return stacked(QgsLineSymbol(), [edge, core])


def _longer_than(millimetres: float) -> str:
    """Whether a stretch is this long on the map. Its ends are taken in the layer's CRS, which may be in degrees."""
    return (
        "coalesce(try(length(transform($geometry, @layer_crs, if(coalesce(@map_crs, '') = '', 'WKT:' || @map_crs_wkt, "
        "@map_crs))) * if(@map_units = 'degrees', 111000, if(@map_units = 'feet', 0.3048, 1))"
        f" > @map_scale * {millimetres / 1000:g}), TRUE)"
    )


def _ticks(layer: QgsVectorLayer) -> QgsLineSymbol:
    """Square to the line on the map, on the side of `dip_dir`; on both sides where the body is vertical."""
    toward = column(layer, "dip_dir")
    # Only the side matters here, so grid north may stand in for true north.
    right = f"sin(radians({toward}) - azimuth(start_point($geometry), end_point($geometry))) > 0"
    parts = []
    for shift, side in ((1, right), (-1, f"NOT ({right})")):
        tick = marker("line", TICK, INK, INK, 0.35, offset=f"0,{shift * TICK / 2}")
        part = QgsMarkerLineSymbolLayer.create({"placement": "centralpoint", "rotate": "1"})
        part.setSubSymbol(stacked(QgsMarkerSymbol(), [tick]))
        enabled = f'if(("dip" >= {VERTICAL} OR {side}) AND {_longer_than(ROOM)}, 1, 0)'
        part.setDataDefinedProperty(Key.PropertyLayerEnabled, QgsProperty.fromExpression(enabled))
        parts.append(part)
    return stacked(QgsLineSymbol(), [*parts, _stroke(INK, 0.1, 0)])


def _labels(layer: QgsVectorLayer) -> QgsPalLayerSettings:
    """Each stretch's depth, once the map is large enough to give it room. A source's own label comes first."""
    poor = f"{column(layer, 'quality')} = 'poor'"
    settings = label_settings(f"if({_longer_than(LABEL_ROOM)}, {depth_text(layer)} || if({poor}, '?', ''), NULL)", 7.5)
    settings.placement = QgsPalLayerSettings.Placement.Line
    settings.dist, settings.priority = 1.0, 1
    settings.obstacleSettings().setIsObstacle(False)
    return settings


def _tip(layer: QgsVectorLayer) -> str:
    rows = (
        (tr("Distance"), shown(layer, "distance", " m")),
        (tr("Width"), shown(layer, "size_cross", " m")),
        (tr("Dip"), dip_text(layer)),
        (tr("Polarity"), column(layer, "polarity")),
        (tr("Amplitude"), shown(layer, "amplitude", " nT")),
    )
    return source_tip(layer, rows)
