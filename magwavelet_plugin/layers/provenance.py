"""What a run was asked, in words, for layer metadata and reports."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from qgis.core import (
    QgsLayerMetadata,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameters,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorLayer,
)

from ..compat import plain
from ..i18n import tr
from ..provider import version

PRODUCT = "MagWavelet"
METADATA_FORMAT = 1  # of the keywords and the history, for whoever reads them by program
BREAKS = "magwavelet depth classes"  # a vocabulary of keywords
# Values worked out in a run that later runs read. The history has them in English, for a reader in any language.
READ_BACK = {
    "Mean sensor height (m)": tr("Mean sensor height (m)"),
    "IGRF inclination at the centre": tr("IGRF inclination at the centre"),
    "IGRF declination at the centre": tr("IGRF declination at the centre"),
}
LAYER_TYPES = frozenset({"raster", "source", "vector", "layer", "file"})


class Setting(NamedTuple):
    """One parameter of a run."""

    name: str  # as in scripts; empty for a value worked out during the run
    label: str
    value: str


@dataclass(frozen=True)
class Run:
    """An algorithm, the plugin's version, and the parameters as text."""

    algorithm: str
    title: str
    version: str
    settings: tuple[Setting, ...]
    depth_breaks: tuple[float, ...] = ()  # between the colour classes that its layers and its report share


def describe_run(
    algorithm: QgsProcessingAlgorithm,
    parameters: Mapping[str, Any],
    context: QgsProcessingContext,
    used: Mapping[str, str] | None = None,
) -> Run:
    """Record the inputs of a run, defaults included. `used` adds values worked out on the way, by their labels."""
    settings = [
        Setting(definition.name(), definition.description(), _text(algorithm, definition, dict(parameters), context))
        for definition in algorithm.parameterDefinitions()
        if not definition.isDestination()
    ]
    settings += [Setting("", label, str(value)) for label, value in (used or {}).items()]
    return Run(f"magwavelet:{algorithm.name()}", algorithm.displayName(), version(), tuple(settings))


def layer_metadata(run: Run, layer: QgsMapLayer) -> QgsLayerMetadata:
    """Metadata that say how a layer was made. QGIS shows them as HTML, so the user's text is escaped."""
    given = [setting for setting in run.settings if setting.value]
    made = tr("Made by {product} {version}: {title}.").format(product=PRODUCT, version=run.version, title=run.title)
    metadata = QgsLayerMetadata()
    metadata.setType("dataset")
    metadata.setIdentifier(run.algorithm)
    metadata.setTitle(run.title)
    metadata.setCrs(layer.crs())
    metadata.setAbstract(html.escape("\n".join([made, *(f"{s.label}: {s.value}" for s in given)]), quote=False))
    metadata.setCategories(["Geoscientific Information"])
    metadata.addKeywords("magwavelet", [f"version={run.version}", f"format={METADATA_FORMAT}"])
    if run.depth_breaks:
        metadata.addKeywords(BREAKS, [f"{at:.10g}" for at in run.depth_breaks])
    english = {label: key for key, label in READ_BACK.items()}
    history = [f"{PRODUCT} {run.version}, {run.algorithm}"]
    history += [f"{s.name or english.get(s.label, s.label)} = {s.value}" for s in given]
    metadata.setHistory([html.escape(line, quote=False) for line in history])
    return metadata


def metadata_of(layer: QgsMapLayer) -> QgsLayerMetadata:
    """A layer's metadata, or those beside its file, which only the QGIS window loads unasked."""
    if layer.metadata().history() or layer.providerType() != "ogr":
        return layer.metadata()
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    twin = QgsVectorLayer(layer.source(), "", "ogr", options)
    twin.loadDefaultMetadata()
    return QgsLayerMetadata(twin.metadata())


def stored_breaks(metadata: QgsLayerMetadata) -> tuple[float, ...]:
    """The depths between a layer's colour classes; none if its metadata have none, or were garbled."""
    try:
        breaks = {float(word) for word in metadata.keywords(BREAKS)}
    except ValueError:
        return ()
    return tuple(sorted(at for at in breaks if math.isfinite(at)))


def stored_settings(metadata: QgsLayerMetadata) -> dict[str, str]:
    """The parameters that made a layer, as text by name; none if it is not the plugin's."""
    history = [html.unescape(line) for line in metadata.history()]
    if not history or not history[0].startswith(PRODUCT):
        return {}
    settings = (line.partition(" = ") for line in history[1:])
    return {READ_BACK.get(name, name): value for name, _, value in settings if value}


def _text(
    algorithm: QgsProcessingAlgorithm,
    definition: QgsProcessingParameterDefinition,
    parameters: dict[str, Any],
    context: QgsProcessingContext,
) -> str:
    name, kind = definition.name(), definition.type()
    value = parameters.get(name)
    if _is_empty(value):
        value = definition.defaultValue()
    if _is_empty(value):
        return ""
    if kind in LAYER_TYPES:
        return _layer_name(value, context)
    if kind == "enum":
        return ", ".join(definition.options()[index] for index in algorithm.parameterAsEnums(parameters, name, context))
    if kind == "boolean":
        return tr("yes") if algorithm.parameterAsBoolean(parameters, name, context) else tr("no")
    if kind in ("number", "distance"):
        return f"{algorithm.parameterAsDouble(parameters, name, context):.10g}"
    if kind == "datetime":
        return QgsProcessingParameters.parameterAsDate(definition, parameters, context).toString("yyyy-MM-dd") or str(
            value
        )
    if kind == "crs":
        crs = algorithm.parameterAsCrs(parameters, name, context)
        return crs.authid() or crs.toProj()
    if kind == "extent":
        box = algorithm.parameterAsExtent(parameters, name, context)
        crs = algorithm.parameterAsExtentCrs(parameters, name, context).authid()
        sides = ", ".join(f"{at:.10g}" for at in (box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum()))
        return f"{sides} [{crs}]" if crs else sides
    if isinstance(value, (list, tuple)):
        return ", ".join(map(str, value))
    return algorithm.parameterAsString(parameters, name, context)


def _is_empty(value: Any) -> bool:
    return plain(value) is None or (isinstance(value, (str, list)) and not value)


def _layer_name(value: Any, context: QgsProcessingContext) -> str:
    """A layer's name or its file's. Outputs get handed on, so folders and connection details stay out of them."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        name = _layer_name(value.source, context)
        return tr("{name} (selected features)").format(name=name) if value.selectedFeaturesOnly else name
    if isinstance(value, QgsProperty):
        value = value.valueAsString(context.expressionContext())[0]
    if isinstance(value, QgsMapLayer):
        return value.name()
    path, _, options = str(value).partition("|")
    file = re.split(r"[/\\]", path)[-1]
    if re.search(r"\.\w+$", file) and "=" not in path:
        table = re.search(r"layername=([^|]+)", options)
        return f"{file}, {table[1]}" if table else file
    layer = QgsProcessingUtils.mapLayerFromString(str(value), context, False)
    return layer.name() if layer and "=" not in layer.name() else tr("a layer") if "=" in path else file
