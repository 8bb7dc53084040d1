"""Colour ramps for coefficients, phase and anomalies, and what all the raster styles share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import (
    Qgis,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsMapLayer,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRectangle,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

from ....core.survey.screening import HUGE
from ...palette import ANOMALY_RAMP, ANOMALY_STOPS, MODULUS_RAMP, PHASE_RAMP, colour_limit

SHADES = "magwavelet/shades"  # a property of an overlay: the id of the layer that it lies on
PEAKS = 0.05  # percent of a modulus beyond its ramp: its peaks mark the sources, so few may be flattened
SAMPLE = 400  # cells along a side: enough for a percentile, and quick on a raster of any size


def style_modulus(layer: QgsRasterLayer) -> None:
    """A perceptually uniform ramp from zero."""
    band = _middle_band(layer)
    paint(layer, band, MODULUS_RAMP, 0.0, colour_limit(sample(layer, band), PEAKS))


def style_phase(layer: QgsRasterLayer) -> None:
    """A ramp whose ends meet, as −180° and 180° do."""
    paint(layer, _middle_band(layer), PHASE_RAMP, -180.0, 180.0, labels=("-180°", "180°"))


def style_anomaly(layer: QgsRasterLayer) -> None:
    """A diverging ramp centred on zero."""
    limit = colour_limit(sample(layer, 1))
    paint(layer, 1, ANOMALY_RAMP, -limit, limit, stops=ANOMALY_STOPS, labels=(f"{-limit:g} nT", f"{limit:g} nT"))


def _middle_band(layer: QgsRasterLayer) -> int:
    """The finest scale shows mostly noise, and the coarsest mostly the region."""
    return (layer.bandCount() + 1) // 2


def overlay(layer: QgsRasterLayer, name: str) -> QgsRasterLayer | None:
    """A second layer of the same file just above a layer, made once; None if that is in no project's tree.

    `name` holds {name} for the layer's own.
    """
    project = layer.project()
    node = project.layerTreeRoot().findLayer(layer.id()) if project else None
    if node is None:
        return None
    for other in project.mapLayers().values():
        if other.customProperty(SHADES) == layer.id():
            return other
    copy = layer.clone()
    copy.setName(name.format(name=layer.name()))
    copy.setCustomProperty(SHADES, layer.id())
    copy.setFlags(QgsMapLayer.LayerFlag.Removable)  # a click on the map should identify the raster, and only once
    project.addMapLayer(copy, False)
    group = node.parent()
    added = group.insertLayer(group.children().index(node), copy)
    added.setItemVisibilityChecked(node.itemVisibilityChecked())
    added.setExpanded(False)
    return copy


def cells(layer: QgsRasterLayer, band: int, extent: QgsRectangle, columns: int, rows: int) -> np.ndarray:
    """A band over an extent, with NaN in its gaps."""
    block = layer.dataProvider().block(band, extent, columns, rows)
    if not block.isValid() or not block.convert(Qgis.DataType.Float64):
        return np.full((rows, columns), np.nan)
    values = np.frombuffer(bytes(block.data()), np.float64).reshape(rows, columns)
    gaps = ~(np.abs(values) < HUGE)
    if block.hasNoDataValue():
        gaps |= np.isclose(values, block.noDataValue(), rtol=1e-7, atol=0)
    return np.where(gaps, np.nan, values)


def sample(layer: QgsRasterLayer, band: int) -> np.ndarray:
    """Values spread evenly over a band, without its gaps."""
    values = cells(layer, band, layer.extent(), min(layer.width(), SAMPLE), min(layer.height(), SAMPLE))
    return values[~np.isnan(values)]


def paint_classes(
    layer: QgsRasterLayer, band: int, values: Sequence[float], colours: Sequence[str], labels: Sequence[str]
) -> None:
    """Blend between colours at uneven values. The legend lists them, since a bar would squeeze most into a line."""
    function = QgsColorRampShader(values[0], values[-1])
    items = zip(values, map(QColor, colours), labels)
    function.setColorRampItemList([QgsColorRampShader.ColorRampItem(*item) for item in items])
    legend = QgsColorRampLegendNodeSettings()
    legend.setUseContinuousLegend(False)
    function.setLegendSettings(legend)
    _render(layer, band, function, values[0], values[-1])


def paint(
    layer: QgsRasterLayer,
    band: int,
    ramp: Sequence[str],
    low: float,
    high: float,
    *,
    stops: Sequence[float] = (),
    labels: tuple[str, str] | None = None,
) -> None:
    colours = [QColor(colour) for colour in ramp]
    stops = stops or np.linspace(0, 1, len(ramp)).tolist()
    inner = [QgsGradientStop(at, colour) for at, colour in zip(stops[1:-1], colours[1:-1])]
    function = QgsColorRampShader(low, high, QgsGradientColorRamp(colours[0], colours[-1], False, inner))
    values = [low + at * (high - low) for at in stops]
    function.setColorRampItemList([QgsColorRampShader.ColorRampItem(v, c, f"{v:.5g}") for v, c in zip(values, colours)])
    legend = QgsColorRampLegendNodeSettings()
    minimum, maximum = labels or (f"{low:g}", f"{high:g}")
    legend.setMinimumLabel(minimum)
    legend.setMaximumLabel(maximum)
    function.setLegendSettings(legend)
    _render(layer, band, function, low, high)


def _render(layer: QgsRasterLayer, band: int, function: QgsColorRampShader, low: float, high: float) -> None:
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    renderer.setShader(shader)
    layer.setRenderer(renderer)
