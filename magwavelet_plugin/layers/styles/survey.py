"""A survey as geophysicists draw it: histogram-equalized colour with sun shading.

No renderer of QGIS does both, so the shading is a second layer of the same file, blended over the first. Both are
plain QGIS styles, and a saved project draws the same without the plugin.
"""

from __future__ import annotations

import math
import re
from xml.etree import ElementTree

import numpy as np
from qgis.core import (
    QgsBilinearRasterResampler,
    QgsCubicRasterResampler,
    QgsHillshadeRenderer,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsRasterLayer,
    QgsRectangle,
)
from qgis.PyQt.QtGui import QPainter

from ...i18n import tr
from ...palette import CLIPPED
from .rasters import SAMPLE, SHADES, cells, overlay, paint_classes, sample

SURVEY_RAMP = (
    "#1f2fa8", "#1f62e0", "#1fa0f0", "#2fd0e0", "#2fd08c", "#5fd63c", "#b4e632",
    "#fae632", "#fcb42a", "#fa7d24", "#ee3f2a", "#e82f86", "#f78cdc",
)  # fmt: skip
SUN_AZIMUTH = 45.0  # the usual one, which also lights the east-west anomalies of low latitudes
SUN_ALTITUDE = 45.0  # QGIS 3.22 counts it from the zenith, so only this one draws the same either way
DIMMING = -52  # brings level ground from 180 to the middle grey that leaves the colour beneath as it is
RELIEF = 0.15  # the slope at which the median gradient is drawn
SHADE_OPACITY = 0.55  # so that the colour can still be read in full shadow
PATCHES = 3  # along each side of a grid, in which its gradient is measured


def style_survey(layer: QgsRasterLayer, band: int = 1, unit: str | None = None) -> QgsRasterLayer | None:
    """Give each colour an equal area and, if the layer is in a project's tree, put its shading just above it.

    Returns the shading, which a second call reuses. For a layer in a project, call it in the main thread.
    The legend's `unit` is by default the one in brackets at the end of the band's name, or else nT.
    """
    if unit is None:
        named = re.search(r"\(([^()]{1,8})\)$", layer.bandName(band).replace(" (Gray)", ""))
        unit = named[1] if named else "nT"
    values = sample(layer, band)
    shares = np.linspace(CLIPPED, 100 - CLIPPED, len(SURVEY_RAMP))
    levels = np.percentile(values, shares) if values.size else np.zeros(len(shares))
    levels, first = np.unique(levels, return_index=True)  # a value that many cells share gets one colour
    gap = np.diff(levels).min() if levels.size > 1 else 1.0
    places = max(1 - math.floor(math.log10(gap)), 0)
    labels = [f"{level:.{places}f} {unit}".strip() for level in levels]
    paint_classes(layer, band, levels.tolist(), [SURVEY_RAMP[at] for at in first], labels)
    _smooth(layer)
    layer.triggerRepaint()
    shading = overlay(layer, tr("{name}: sun shading"))
    if shading is not None:
        renderer = QgsHillshadeRenderer(shading.dataProvider(), band, SUN_AZIMUTH, SUN_ALTITUDE)
        renderer.setZFactor(RELIEF / _gradient(layer, band))
        renderer.setOpacity(SHADE_OPACITY)
        shading.setRenderer(renderer)
        shading.brightnessFilter().setBrightness(DIMMING)
        shading.setBlendMode(QPainter.CompositionMode.CompositionMode_HardLight)
        _smooth(shading)
        shading.triggerRepaint()
    return shading


def has_default_style(layer: QgsRasterLayer) -> bool:
    """Whether a raster still looks as QGIS draws its file unasked, so that restyling it loses no choice of a user's."""
    if not layer.isValid() or layer.providerType() != "gdal" or len(layer.styleManager().styles()) > 1:
        return False
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    fresh = QgsRasterLayer(layer.source(), "", "gdal", options)
    return fresh.isValid() and layer.blendMode() == fresh.blendMode() and _drawing(layer) == _drawing(fresh)


def is_shading(layer: QgsMapLayer) -> bool:
    """Whether a layer is only drawn over another, as its sun shading is."""
    return bool(layer.customProperty(SHADES))


def _drawing(layer: QgsRasterLayer) -> list[object]:
    """The settings that colour a raster, less the ends of its stretch: QGIS estimates those anew, and notes
    elsewhere whether the user typed them."""
    style = QgsMapLayerStyle()
    style.readFromLayer(layer)
    pipe = ElementTree.fromstring(style.xmlData()).iterfind("pipe//*")
    return [(e.tag, e.attrib, (e.text or "").strip()) for e in pipe if e.tag not in ("minValue", "maxValue")]


def _smooth(layer: QgsRasterLayer) -> None:
    """Interpolate between cells, or a close view of the shading shows only their edges."""
    layer.resampleFilter().setZoomedInResampler(QgsCubicRasterResampler())
    layer.resampleFilter().setZoomedOutResampler(QgsBilinearRasterResampler())


def _gradient(layer: QgsRasterLayer, band: int) -> float:
    """The median gradient from cell to cell, per unit of the layer's CRS, where there is any."""
    extent, width, height = layer.extent(), layer.rasterUnitsPerPixelX(), layer.rasterUnitsPerPixelY()
    columns, rows = min(layer.width(), SAMPLE // 2), min(layer.height(), SAMPLE // 2)
    slopes = []
    for row in np.unique(np.linspace(0, layer.height() - rows, PATCHES, dtype=int)):
        for column in np.unique(np.linspace(0, layer.width() - columns, PATCHES, dtype=int)):
            west, south = extent.xMinimum() + column * width, extent.yMinimum() + row * height
            patch = QgsRectangle(west, south, west + columns * width, south + rows * height)
            values = cells(layer, band, patch, columns, rows)
            slope = np.hypot(np.diff(values, axis=1)[1:] / width, np.diff(values, axis=0)[:, 1:] / height)
            slopes.append(slope[slope > 0])
    known = np.concatenate(slopes)
    return float(np.median(known)) if known.size else 1.0
