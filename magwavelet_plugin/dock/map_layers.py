"""Which of the project's layers a section can show, and copies of them that a task may read."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)

from ...core.formats.names import words
from ...core.formats.numbers import as_text
from ...core.formats.table import Table as Columns
from .. import memory
from ..algorithms.remembered import MEAN_CLEARANCE, find_raster, settings_in
from ..compat import plain
from ..layers.provenance import metadata_of
from ..layers.rasters import RasterSource
from ..layers.tables import Table
from .settings import Survey, updated

GEOMETRY = QgsWkbTypes.GeometryType
# Words in the name of a layer or of a field, in English, Vietnamese, Portuguese and Spanish.
HOLE_WORDS = ("hole", "drill", "bore", "well", "collar", "bhid", "khoan", "furo", "sond", "pozo")
DEPTH_WORDS = ("drilled", "depth", "basement", "td", "eoh", "sau", "profundidade", "profundidad", "prof")


class Chosen(NamedTuple):
    """Layers by their ids. Without `bodies`, the profile is interpreted alone."""

    bodies: str | None = None
    basement: str | None = None
    boreholes: str | None = None


def layer_of(layer_id: str | None) -> Any:
    layer = QgsProject.instance().mapLayer(layer_id or "")
    return layer if layer is not None and layer.isValid() else None


def listed(wanted: Callable[[QgsMapLayer], object]) -> list[Any]:
    """The project's layers of some kind: the visible ones first, and each lot from the top of the legend."""
    project = QgsProject.instance()
    nodes = [node for node in project.layerTreeRoot().findLayers() if layer_of(node.layerId())]
    ordered = [node.layer() for node in sorted(nodes, key=lambda node: not node.isVisible())]
    return [layer for layer in dict.fromkeys(ordered) if wanted(layer)]


def rasters() -> dict[str, str]:
    """The names of the rasters that may hold elevations, by their sources."""
    layers = [layer for layer in QgsProject.instance().mapLayers().values() if layer.providerType() == "gdal"]
    return {layer.source(): layer.name() for layer in sorted(layers, key=lambda layer: layer.name().casefold())}


def raster_of(source: str | None) -> RasterSource | None:
    """A remembered raster, with the CRS and the gaps that its layer has, if it is in the project."""
    if source is None:
        return None
    same = (layer for layer in listed(lambda layer: isinstance(layer, QgsRasterLayer)) if layer.source() == source)
    return RasterSource.of(next(same, source))


def is_vector(layer: QgsMapLayer, kind: Any) -> bool:
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() == kind


def has_fields(layer: QgsVectorLayer, *names: str) -> bool:
    return all(layer.fields().lookupField(name) >= 0 for name in names)


def is_sources(layer: QgsMapLayer) -> bool:
    """Those of a profile are left out: they are no bodies, having no length or strike."""
    points = is_vector(layer, GEOMETRY.PointGeometry)
    return points and has_fields(layer, "shape", "depth", "body") and not has_fields(layer, "line", "distance")


def is_traces(layer: QgsMapLayer) -> bool:
    return is_vector(layer, GEOMETRY.LineGeometry) and has_fields(layer, "id", "depth", "polarity")


def _history(layer: QgsMapLayer) -> str:
    """A layer that was made from another has that one's history as a single entry, escaped once more."""
    return html.unescape(html.unescape("; ".join(metadata_of(layer).history())))


def same_run(layer: QgsMapLayer, wanted: Callable[[QgsMapLayer], object]) -> Any:
    """The layer of some kind that was made with this one: by the same parameters, and in its group if there are two."""
    root, own = QgsProject.instance().layerTreeRoot(), _history(layer)
    pairs = [(other, *sorted((own, _history(other)), key=len)) for other in listed(wanted)]
    others = [other for other, short, long in pairs if short == long or (short and short in long)]
    if len(others) > 1 and (node := root.findLayer(layer)) is not None:
        others = [other for other in others if root.findLayer(other).parent() == node.parent()]
    return others[0] if len(others) == 1 else None


def depth_field(layer: QgsMapLayer) -> str | None:
    """The field of a layer's drilled depths, if it may be one of boreholes or of their links."""
    if is_vector(layer, GEOMETRY.LineGeometry) and has_fields(layer, "borehole", "drilled"):
        return "drilled"
    if not is_vector(layer, GEOMETRY.PointGeometry) or has_fields(layer, "shape", "depth"):
        return None
    return next((name for word in DEPTH_WORDS for name in layer.fields().names() if word in words(name)), None)


def names_holes(layer: QgsVectorLayer) -> bool:
    """Whether a layer says that it holds boreholes, and not just anything that has a depth."""
    return any(word in name.casefold() for name in (layer.name(), *layer.fields().names()) for word in HOLE_WORDS)


def found_on(sources: QgsMapLayer, layer: QgsMapLayer) -> bool:
    return settings_in(sources).get("INPUT") in (layer.name(), Path(layer.source().split("|")[0]).name)


def survey_of(sources: QgsMapLayer, layer: QgsMapLayer | None = None) -> Survey:
    """How a source layer's metadata say that its survey was flown, to be used with `layer`.

    Without one, rasters are only named. A grid has no use for the readings' own heights, and takes their mean.
    """
    stored = settings_in(sources)
    for name in memory.RASTERS if layer is not None else ():
        if name in stored:
            stored[name] = find_raster(stored[name], QgsProject.instance(), [sources, layer])
    if MEAN_CLEARANCE in stored and not isinstance(layer, QgsVectorLayer):
        stored.update(SENSOR_HEIGHT=round(stored[MEAN_CLEARANCE], 1), ALTITUDE_FIELD=None, CLEARANCE_FIELD=None)
    return updated(Survey(), {key: stored.get(name) for name, key in memory.KEYS.items()})


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A vector layer as it was, unsaved edits included, for one task."""

    name: str
    crs: QgsCoordinateReferenceSystem
    source: QgsVectorLayerFeatureSource
    fields: QgsFields
    expression: str = ""  # that the features must meet

    @classmethod
    def of(cls, layer: QgsVectorLayer, expression: str = "") -> Snapshot:
        crs, source = QgsCoordinateReferenceSystem(layer.crs()), QgsVectorLayerFeatureSource(layer)
        return cls(layer.name(), crs, source, layer.fields(), expression)

    def features(self, poll: Callable[[], None]) -> Iterator[QgsFeature]:
        request = QgsFeatureRequest()
        if self.expression:
            request.setFilterExpression(self.expression)
        for feature in self.source.getFeatures(request):
            poll()
            yield feature

    def table(self, names: Iterable[str], warn: Callable[[str], None], poll: Callable[[], None]) -> Table:
        """Some of its columns, with the first vertex of each feature."""
        wanted, rows, points = list(dict.fromkeys(names)), [], []
        for feature in self.features(poll):
            rows.append([as_text(plain(feature[name])) for name in wanted])
            points.append(((point := feature.geometry().vertexAt(0)).x(), point.y()))
        stored = [at for at, name in enumerate(wanted) if self.fields.field(name).isNumeric()]
        columns = Columns(f"“{self.name}”", wanted, enumerate(rows, 1), warn, stored=stored)
        table = Table(columns, points=np.reshape(points, (-1, 2)))
        table.crs = self.crs
        return table
