"""Solids, on the map and in the 3-D view."""

from __future__ import annotations

from collections.abc import Iterator

from qgis.core import QgsFillSymbol, QgsRuleBasedRenderer, QgsVectorLayer
from qgis.PyQt.QtGui import QColor

from ... import compat
from ...i18n import tr
from ...palette import blend
from .parts import classes_of, within

PALER = 0.55  # of the way to white, for a solid that is partly assumed


def style_solids(layer: QgsVectorLayer) -> None:
    """In the sources' colours of depth, and paler where a part is assumed."""
    root = QgsRuleBasedRenderer.Rule(None)
    for condition, colour, label in _classes(layer):
        symbol = QgsFillSymbol.createSimple({"color": colour, "outline_color": colour, "outline_width": "0.1"})
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, filterExp=condition, label=label))
    layer.setRenderer(QgsRuleBasedRenderer(root))
    layer.setOpacity(0.7)
    try:
        from qgis import _3d
    except ImportError:  # a QGIS that was built without the 3-D view
        return
    rules = _3d.QgsRuleBased3DRenderer.Rule(None)
    for condition, colour, label in _classes(layer):
        material, solid = _3d.QgsPhongMaterialSettings(), _3d.QgsPolygon3DSymbol()
        material.setDiffuse(QColor(colour))
        material.setAmbient(QColor(colour).darker(250))
        (solid.setMaterialSettings if hasattr(solid, "setMaterialSettings") else solid.setMaterial)(material)
        solid.setAltitudeClamping(compat.absolute_altitude())
        rules.appendChild(_3d.QgsRuleBased3DRenderer.Rule(solid, condition, label))
    layer.setRenderer3D(_3d.QgsRuleBased3DRenderer(rules))


def _classes(layer: QgsVectorLayer) -> Iterator[tuple[str, str, str]]:
    for depths in classes_of(layer):
        yield f'{within(depths)} AND "assumed" IS NULL', depths.colour, depths.label
        label = tr("{depths}, partly assumed").format(depths=depths.label)
        yield f'{within(depths)} AND "assumed" IS NOT NULL', blend((depths.colour, "#ffffff"), PALER), label
