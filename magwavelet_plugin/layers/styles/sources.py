"""The source layer: a symbol for the shape, a colour for the depth, and strike and dip as on a geological map."""

from __future__ import annotations

from qgis.core import (
    QgsFeatureRequest,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)

from ...i18n import tr
from ...palette import INK, MARKERS, OTHER_MARKER, POOR_OPACITY, VERTICAL, shape_name
from ..fields import FIELDS
from .parts import (
    classes_of,
    column,
    depth_text,
    dip_text,
    distinct,
    fading,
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

SIZE = 3.7  # mm, of the circle
STRIKE_LENGTH = 10.5  # mm
DIP_LENGTH = 4.4  # mm from the centre
STEP = 1e-4  # degrees, about 10 m: short enough to be straight in any projection
CLEAR = "0,0,0,0"

Rule = QgsRuleBasedRenderer.Rule
Key = QgsSymbolLayer.Property


def style_sources(layer: QgsVectorLayer) -> None:
    """Rules draw in turn: the ticks, the fill for the depth, then the outline for the shape."""
    root = Rule(None)
    for rule in (*_attitude_rules(layer), *_depth_rules(layer), *_shape_rules(layer)):
        root.appendChild(rule)
    renderer = QgsRuleBasedRenderer(root)
    if column(layer, "id") != "NULL":  # the strongest on top
        renderer.setOrderBy(QgsFeatureRequest.OrderBy([QgsFeatureRequest.OrderByClause('"id"', False)]))
        renderer.setOrderByEnabled(True)
    layer.setRenderer(renderer)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(_labels(layer)))
    layer.setLabelsEnabled(True)
    layer.setDisplayExpression(f"concat({column(layer, 'id')}, ': ', \"shape\", ', ', {number('depth')}, ' m')")
    layer.setMapTipTemplate(_tip(layer))
    style_table(layer, FIELDS.values())


def on_map(azimuth: str) -> str:
    """An expression that turns an azimuth from true north into an angle on the map, whatever the map's CRS.

    It takes a short step over the ground and sees where that lands. This covers both the turn of grid north
    and the stretch of a map in degrees.
    """
    ahead = f"translate(@here, {STEP} * sin(@turn) / cos(radians(y(@here))), {STEP} * cos(@turn))"
    return (
        "coalesce(try("
        "with_variable('here', make_point(lon, lat), "
        f"with_variable('turn', radians({azimuth}), "
        "with_variable('target', if(coalesce(@map_crs, '') = '', 'WKT:' || @map_crs_wkt, @map_crs), "
        f"degrees(azimuth(transform(@here, 'EPSG:4326', @target), transform({ahead}, 'EPSG:4326', @target))))))"
        f"), {azimuth})"
    )


def _symbol(layer: QgsVectorLayer, parts: list[QgsSymbolLayer]) -> QgsMarkerSymbol:
    symbol = stacked(QgsMarkerSymbol(), parts)
    symbol.setDataDefinedProperty(QgsSymbol.Property.PropertyOpacity, fading(layer))
    return symbol


def _attitude_rules(layer: QgsVectorLayer) -> list[QgsRuleBasedRenderer.Rule]:
    if column(layer, "strike") == "NULL":
        return []
    dip, toward = column(layer, "dip"), column(layer, "dip_dir")
    # Length, shift from the centre, direction, and when it shows. A vertical body has a tick on each side.
    strokes = (
        (STRIKE_LENGTH, 0.0, '"strike"', None),
        (
            DIP_LENGTH,
            DIP_LENGTH / 2,
            f'coalesce({toward}, "strike" + 90)',
            f"{dip} >= {VERTICAL} OR {dip} + {toward} > 0",
        ),
        (DIP_LENGTH, -DIP_LENGTH / 2, f'coalesce({toward}, "strike" + 90)', f"{dip} >= {VERTICAL}"),
    )
    parts = []
    for colour, width in (("255,255,255,220", 1.0), (INK, 0.45)):
        for length, shift, azimuth, when in strokes:
            part = marker("line", length, colour, colour, width, offset=f"0,{-shift}")
            part.setAngle(180 if shift > 0 else 0 if shift else 90)  # shows only in the legend
            part.setDataDefinedProperty(Key.PropertyAngle, QgsProperty.fromExpression(on_map(azimuth)))
            if when:
                part.setDataDefinedProperty(Key.PropertyLayerEnabled, QgsProperty.fromExpression(f"if({when}, 1, 0)"))
            parts.append(part)
    return [Rule(_symbol(layer, parts), filterExp='"strike" IS NOT NULL', label=tr("Strike and dip"))]


def _by_shape(values: dict[str, str], other: str) -> QgsProperty:
    cases = " ".join(f"WHEN \"shape\" = '{shape}' THEN {value}" for shape, value in values.items())
    return QgsProperty.fromExpression(f"CASE {cases} ELSE {other} END")


def _shaped(fill: str, stroke: str, width: float) -> QgsSymbolLayer:
    """A marker that takes the form of each feature's shape."""
    part = marker("circle", SIZE, fill, stroke, width, joinstyle="miter")
    names = _by_shape({shape: quoted(look.qgis) for shape, look in MARKERS.items()}, quoted(OTHER_MARKER.qgis))
    sizes = _by_shape({shape: f"{SIZE * look.size:g}" for shape, look in MARKERS.items()}, str(SIZE))
    part.setDataDefinedProperty(Key.PropertyName, names)
    part.setDataDefinedProperty(Key.PropertySize, sizes)
    return part


def _depth_rules(layer: QgsVectorLayer) -> list[QgsRuleBasedRenderer.Rule]:
    def rule(colour: str, condition: str, label: str) -> QgsRuleBasedRenderer.Rule:
        return Rule(
            _symbol(layer, [_shaped(CLEAR, "white", 0.8), _shaped(colour, "white", 0.0)]), 0, 0, condition, label
        )

    classes = classes_of(layer)
    faded = rule(classes[len(classes) // 2].colour, "FALSE", tr("faded: poor quality"))  # only a key to the fading
    faded.symbol().setOpacity(POOR_OPACITY)
    return [*(rule(depths.colour, within(depths), depths.label) for depths in classes), faded]


def _shape_rules(layer: QgsVectorLayer) -> list[QgsRuleBasedRenderer.Rule]:
    """The shapes that the layer has. The last rule draws whatever is added later, such as a bare point."""
    shapes, rules = [shape for shape in MARKERS if shape in distinct(layer, "shape")], []
    for shape in shapes:
        outline = marker(MARKERS[shape].qgis, SIZE * MARKERS[shape].size, CLEAR, INK, 0.3, joinstyle="miter")
        rules.append(Rule(_symbol(layer, [outline]), 0, 0, f"shape = '{shape}'", shape_name(shape)))
    other = _shaped(CLEAR, INK, 0.3)
    other.setShape(other.decodeShape(OTHER_MARKER.qgis)[0])
    condition = f"NOT array_contains(array({', '.join(map(quoted, shapes))}), coalesce(shape, ''))"
    return [*rules, Rule(_symbol(layer, [other]), 0, 0, condition, tr("other"))]


def _labels(layer: QgsVectorLayer) -> QgsPalLayerSettings:
    dip, rank, quality = (column(layer, name) for name in ("dip", "id", "quality"))
    dipping = f"if({dip} < {VERTICAL}, ', ' || round({dip}) || '°', '')"
    settings = label_settings(f"{depth_text(layer)} || ' m' || if({quality} = 'poor', '?', {dipping})")
    settings.placement = QgsPalLayerSettings.Placement.AroundPoint
    settings.dist = 3.4
    key, defined = QgsPalLayerSettings.Property, settings.dataDefinedProperties()
    # A poor source's label is smaller, not faded, which no shaded grid would let one read.
    defined.setProperty(key.Size, QgsProperty.fromExpression(f"if({quality} = 'poor', 7.5, 9)"))
    defined.setProperty(key.Bold, QgsProperty.fromExpression(f"coalesce({quality}, '') != 'poor'"))
    # Where labels compete, trusted and strong sources keep theirs.
    priority = f"if({quality} = 'poor', 1, 5) + 5 / sqrt(coalesce({rank}, 1))"
    defined.setProperty(key.Priority, QgsProperty.fromExpression(priority))
    settings.setDataDefinedProperties(defined)
    return settings


def _tip(layer: QgsVectorLayer) -> str:
    rows = (
        (tr("Top"), shown(layer, "depth_top", " m")),
        (tr("Base"), shown(layer, "depth_base", " m")),
        (tr("Length"), shown(layer, "size_along", " m")),
        (tr("Width"), shown(layer, "size_cross", " m")),
        (tr("Strike"), shown(layer, "strike", "°")),
        (tr("Dip"), dip_text(layer)),
        (tr("Magnetization"), shown(layer, "mag", " A/m")),
        (tr("Amplitude"), shown(layer, "amplitude", " nT")),
        (tr("Line"), column(layer, "line")),
        (tr("Geological unit"), column(layer, "geol_unit")),
    )
    return source_tip(layer, rows)
