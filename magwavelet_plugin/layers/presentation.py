"""Give a finished output its style and metadata: in its file, and in the project if it is about to be loaded."""

from __future__ import annotations

from pathlib import Path
from typing import Callable

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ..i18n import tr
from .grouping import Group, restack
from .provenance import Run, layer_metadata
from .styles import LOOK_PROPERTY, Look, apply_style

RASTER_LOOKS = frozenset({Look.BASEMENT, Look.ELEVATION, Look.MODULUS, Look.PHASE, Look.ANOMALY, Look.GRID})
STYLE_NAME = "MagWavelet"


class _Dresser(QgsProcessingLayerPostProcessorInterface):
    """Styles a layer as Processing loads it, which it does without the style saved in the file."""

    def __init__(self, look: Look, run: Run, group: Group | None) -> None:
        super().__init__()
        self.look, self.run, self.group = look, run, group

    def postProcessLayer(self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: object) -> None:
        if self.group is None:
            restack(layer, self.look)  # first, so that its shading is made in the right place
        dress(layer, self.look, self.run)
        if self.group is not None:
            self.group.take(layer, self.look)
        layer.triggerRepaint()
        _waiting.discard(self)


_waiting: set[_Dresser] = set()  # QGIS owns only the C++ half of a post-processor


def present_output(
    context: QgsProcessingContext,
    destination: str,
    look: Look,
    run: Run,
    feedback: QgsProcessingFeedback,
    name: str | None = None,
    group: Group | None = None,
) -> None:
    """Call once the output is closed and in its final place. `destination` is the value that the algorithm returns."""
    held = context.temporaryLayerStore().mapLayer(destination)
    if held is not None:
        dress(held, look, run)
    else:
        for problem in _save(destination, look, run):
            feedback.pushWarning(
                tr("The layer is complete, but its style or metadata were not saved: {0}").format(problem)
            )
    if context.willLoadLayerOnCompletion(destination):
        details = context.layerToLoadOnCompletionDetails(destination)
        if name:
            details.name, details.forceName = name, True
        if hasattr(details, "layerSortKey"):  # from QGIS 3.32; else a raster may load over the sources and hide them
            details.layerSortKey = len(Look) - look.value
        dresser = _Dresser(look, run, group)
        _waiting.add(dresser)
        details.setPostProcessor(dresser)


def dress(layer: QgsMapLayer, look: Look, run: Run) -> bool:
    """Set a layer's metadata and style. False if it has no style, as a plain table has none."""
    layer.setMetadata(layer_metadata(run, layer))
    return apply_style(layer, look)


def _save(destination: str, look: Look, run: Run) -> list[str]:
    """Store the style and the metadata with the data, and return what went wrong."""
    layer = _open(destination, look)
    if not layer.isValid():
        return []  # not a file: a database table is styled when it is loaded
    path = Path(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())["path"])
    styled, packaged = dress(layer, look, run), path.suffix.lower() == ".gpkg"
    problems = []
    if styled and packaged and hasattr(layer, "saveStyleToDatabase"):  # rasters have it from QGIS 3.26
        problems.append(_save_in_package(layer))
    elif styled:
        problems.append(_save_beside(path.with_suffix(".qml"), LOOK_PROPERTY, layer.saveNamedStyle))
    if packaged and isinstance(layer, QgsVectorLayer):
        message, saved = layer.saveDefaultMetadata()
        problems.append("" if saved else message)
    else:
        problems.append(_save_beside(path.with_suffix(".qmd"), "<identifier>magwavelet:", layer.saveNamedMetadata))
    return [problem for problem in problems if problem]


def _open(destination: str, look: Look) -> QgsMapLayer:
    if look in RASTER_LOOKS:
        return QgsRasterLayer(destination, "", "gdal", QgsRasterLayer.LayerOptions(False))
    if destination.lower().endswith(".gpkg"):  # QGIS saves metadata only for a table that it opened by name
        destination += f"|layername={Path(destination).stem}"
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    return QgsVectorLayer(destination, "", "ogr", options)


def _save_in_package(layer: QgsMapLayer) -> str:
    # Older QGIS asks in a dialog before replacing a style, which a worker thread must never open.
    related, identifiers, names, _, _ = layer.listStylesInDatabase()
    for identifier, name in list(zip(identifiers, names))[: max(related, 0)]:
        if name == STYLE_NAME:
            layer.deleteStyleFromDatabase(identifier)
    return layer.saveStyleToDatabase(STYLE_NAME, layer.metadata().title(), True, "") or ""


def _save_beside(path: Path, mark: str, save: Callable[[str], tuple[str, bool]]) -> str:
    """Write a side file, unless the user has one of that name: it may belong to the input, under another extension."""
    try:
        if path.exists() and mark.encode() not in path.read_bytes():
            return tr("{0} exists already, and was left as it is.").format(path.name)
    except OSError as error:
        return str(error)
    message, saved = save(str(path))
    return "" if saved else message
