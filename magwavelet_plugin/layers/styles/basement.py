"""The basement's depth, elevation and contours."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsLineSymbol,
    QgsPalLayerSettings,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)

from ... import compat
from ...i18n import tr
from ...palette import DEPTH_RAMP, INK
from .parts import label_settings
from .rasters import overlay, paint, paint_classes, sample

VEIL = ("#00ffffff", "#c8ffffff")  # from clear to nearly white
VEILED = 2.0  # times the median sd, at which the veil is thickest


def style_basement(layer: QgsRasterLayer) -> None:
    """The sources' ramp of depth. In a project, a second layer of the same file veils it where it is uncertain."""
    _ramp(layer, DEPTH_RAMP)
    errors = sample(layer, 2)
    if errors.size and (veil := overlay(layer, tr("{name}: faded where uncertain"))) is not None:
        clear = float(f"{np.median(errors):.2g}") or 1.0
        paint_classes(veil, 2, [clear, VEILED * clear], VEIL, [f"sd ≤ {clear:g} m", f"sd ≥ {VEILED * clear:g} m"])


def style_elevation(layer: QgsRasterLayer) -> None:
    """The same ramp, so that low ground has the colours of depth."""
    _ramp(layer, DEPTH_RAMP[::-1])


def style_contours(layer: QgsVectorLayer) -> None:
    """Thin lines with their depths written along them."""
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": INK, "width": "0.18"})))
    labels = label_settings("to_string(\"depth\") || ' m'", 7.5)
    labels.placement, labels.repeatDistance = QgsPalLayerSettings.Placement.Curved, 120.0
    labels.lineSettings().setPlacementFlags(compat.ON_LINE)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def _ramp(layer: QgsRasterLayer, colours: tuple[str, ...]) -> None:
    values = sample(layer, 1)
    low, high = (float(f"{end:.3g}") for end in (np.percentile(values, [1, 99]) if values.size else (0, 1)))
    high = high if high > low else low + 1
    paint(layer, 1, colours, low, high, labels=(f"{low:g} m", f"{high:g} m"))
