"""A survey's readings as small dots, coloured as its grid would be."""

from __future__ import annotations

import re

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsFeatureRequest,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsRendererRange,
    QgsVectorLayer,
)

from ....core.formats.names import with_role
from ....core.survey.screening import HUGE
from .survey import SURVEY_RAMP

ADDED = re.compile(r"(levelled|model|residual)(_\d+)?")  # the fields that algorithms add to readings
SAMPLE = 3000  # features from which the classes are taken
DOT = "1.1"  # millimetres


def style_readings(layer: QgsVectorLayer) -> None:
    """Give each colour an equal share of the readings. A layer with no field named like a value is left as it is."""
    names = [field.name() for field in layer.fields() if field.isNumeric()]
    name = next(filter(ADDED.fullmatch, reversed(names)), None) or with_role(names, "value")
    values = _sample(layer, name) if name else np.empty(0)
    if not values.size:
        return
    inner = np.quantile(values, np.linspace(0, 1, len(SURVEY_RAMP) + 1)[1:-1])
    places = max(-int(np.floor(np.log10(np.ptp(inner) or 1.0))) + 2, 0)
    breaks, colours = np.unique(inner.round(places), return_index=True)
    texts = [f"{at:.{places}f}" for at in breaks]
    labels = [f"≤ {texts[0]}", *(f"{low} – {high}" for low, high in zip(texts, texts[1:])), f"> {texts[-1]}"]
    edges, ranges = [-HUGE, *breaks.tolist(), HUGE], []
    for low, high, colour, label in zip(edges, edges[1:], [*colours, -1], labels):
        symbol = QgsMarkerSymbol.createSimple({"size": DOT, "color": SURVEY_RAMP[colour], "outline_style": "no"})
        ranges.append(QgsRendererRange(low, high, symbol, label))
    layer.setRenderer(QgsGraduatedSymbolRenderer(QgsExpression.quotedColumnRef(name), ranges))


def _sample(layer: QgsVectorLayer, name: str) -> np.ndarray:
    """Values spread over a layer that was just written, whose features are therefore numbered in a row."""
    request, count = QgsFeatureRequest().setSubsetOfAttributes([name], layer.fields()), layer.featureCount()
    if count > SAMPLE:
        request.setFilterFids(np.linspace(1, count - 1, SAMPLE).astype(int).tolist())
    cells = (feature[name] for feature in layer.getFeatures(request))
    values = np.array([cell for cell in cells if isinstance(cell, (int, float))], float)
    return values[np.abs(values) < HUGE]
