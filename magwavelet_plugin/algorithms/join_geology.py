"""Name the mapped geological unit above each source."""

from __future__ import annotations

import html
from collections import Counter
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsProcessingFeatureSource,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
)

from ...core.errors import InputError
from .. import compat
from ..i18n import tr
from ..layers import body_json
from ..layers.fields import FIELDS
from ..layers.frame import transform_points
from ..layers.provenance import PRODUCT, metadata_of, stored_breaks
from ..layers.styles import Look
from ..layers.tables import UNCHECKED
from .base import Algorithm, Run
from .remembered import layer_of, settings_in
from .source_outputs import warn_of_sketches

UNIT = "geol_unit"


class JoinGeology(Algorithm):
    title = tr("Join sources to geological units")
    group_id = "data"
    help_text = tr(
        "Adds to each source the name of the mapped unit above it, in the field geol_unit, and keeps the style.\n\n"
        "The two layers may be in different CRSs. Each source stays one row: where polygons overlap, all their names "
        "are given, and off the map the field is empty. The unit is what crops out at the source's point, which need "
        "not be the rock at its depth."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(
            QgsProcessingParameterFeatureSource("SOURCES", tr("Sources"), [compat.POINTS]),
            tr("A source layer, from a grid or from profiles."),
        )
        self.add(
            QgsProcessingParameterFeatureSource("GEOLOGY", tr("Geological map"), [compat.POLYGONS]),
            tr("Polygons, in any CRS."),
        )
        unit = self.add(
            QgsProcessingParameterField("UNIT_FIELD", tr("Unit name field"), parentLayerParameterName="GEOLOGY"),
            tr("The map's field that names each unit."),
        )
        unit.setGuiDefaultValueOverride("unit")  # or else blank, where the dialog would offer the map's row number
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Sources with geology"), compat.POINTS),
            tr("The sources, with geol_unit added or replaced."),
        )

    def execute(self, run: Run) -> None:
        sources, geology = _layer(run, "SOURCES"), _layer(run, "GEOLOGY")
        column = geology.fields().lookupField(run.text("UNIT_FIELD"))
        if column < 0:
            message = tr("The geological map has no field “{name}”. Choose one of: {names}.")
            raise InputError(message.format(name=run.text("UNIT_FIELD"), names=", ".join(geology.fields().names())))
        features = list(sources.getFeatures(QgsFeatureRequest(), UNCHECKED))
        x, y = np.reshape([_place(feature) for feature in features], (-1, 2)).T
        x, y = transform_points(x, y, sources.sourceCrs(), geology.sourceCrs(), run.context.transformContext())
        units = _units_at(run, x, y, geology, column)

        kept = [index for index, field in enumerate(sources.fields()) if field.name().lower() != UNIT]
        fields = QgsFields()
        for field in (sources.fields()[index] for index in kept):
            if field.name() in FIELDS and not field.alias():
                field.setAlias(FIELDS[field.name()].alias)
            fields.append(field)
        fields.append(compat.make_field(UNIT, str, tr("Geological unit")))
        sink = run.outputs.sink("OUTPUT", fields, sources.wkbType(), sources.sourceCrs())
        assert sink is not None
        body, sketches = sources.fields().lookupField("body"), 0
        for feature, unit in zip(features, units):
            values = feature.attributes()
            if sink.short_text and body >= 0 and isinstance(whole := values[body], str):
                values[body] = body_json.shortened(whole)
                sketches += values[body] != whole
            sink.add([*(values[index] for index in kept), unit], feature.geometry())
        warn_of_sketches(run, sketches)

        for unit, count in Counter(units).most_common():
            run.info(f"{unit or tr('No unit')}: {count}")
        if features and not any(units):
            run.warn(tr("No source lies on a named unit. Check the field, and that the map covers the survey."))
        layer = layer_of(run, "SOURCES")
        history = metadata_of(layer).history() if layer is not None else []
        if history and history[0].startswith(PRODUCT):
            run.used[tr("Sources made by")] = html.unescape("; ".join(history))
        if layer is not None:  # the copy is still a source layer, with that run's classes and survey
            run.depth_breaks = stored_breaks(metadata_of(layer))
            run.used.update({name: str(value) for name, value in settings_in(layer).items()})
        run.present("OUTPUT", Look.SOURCES if {"shape", "depth"} <= set(fields.names()) else Look.PLAIN)


def _layer(run: Run, name: str) -> QgsProcessingFeatureSource:
    layer = run.algorithm.parameterAsSource(run.parameters, name, run.context)
    label = run.algorithm.parameterDefinition(name).description()
    if layer is None:
        raise InputError(tr("{label} cannot be read as a vector layer. Check the file.").format(label=label))
    if not layer.sourceCrs().isValid():
        raise InputError(tr("{label} has no CRS. Assign one in Layer Properties ▸ Source.").format(label=label))
    return layer


def _place(feature: QgsFeature) -> tuple[float, float]:
    if feature.geometry().isEmpty():
        return np.nan, np.nan
    point = feature.geometry().centroid().asPoint()
    return point.x(), point.y()


def _units_at(run: Run, x: np.ndarray, y: np.ndarray, geology: QgsProcessingFeatureSource, column: int) -> list[Any]:
    """The names at each point, or None. Published maps often have invalid polygons, which still hold points."""
    found: list[set[str]] = [set() for _ in x]
    request = QgsFeatureRequest().setSubsetOfAttributes([column])
    for done, polygon in enumerate(geology.getFeatures(request, UNCHECKED)):
        run.progress(min(done / max(geology.featureCount(), 1), 1.0))
        name, shape = compat.plain(polygon[column]), polygon.geometry()
        if name is None or not str(name).strip() or shape.isEmpty():
            continue
        box = shape.boundingBox()
        east = (x - box.xMinimum()) % 360 + box.xMinimum() if geology.sourceCrs().isGeographic() else x
        near = (east >= box.xMinimum()) & (east <= box.xMaximum()) & (y >= box.yMinimum()) & (y <= box.yMaximum())
        if near.any():
            engine = QgsGeometry.createGeometryEngine(shape.constGet())
            engine.prepareGeometry()
            for index in np.flatnonzero(near):
                if engine.intersects(QgsPoint(float(east[index]), float(y[index]))):
                    found[index].add(str(name).strip())
    return ["; ".join(sorted(names)) or None for names in found]
