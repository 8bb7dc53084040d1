"""The layers of one interpretation, in one group named after the survey, over the survey in colour."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from pathlib import Path

from qgis import utils
from qgis.core import (
    QgsAction,
    QgsLayerTree,
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ..i18n import tr
from .styles import LOOK_PROPERTY, Look
from .styles.survey import SHADES, has_default_style, style_survey
from .styles.vectors import LONG_BODIES

SURVEY = "magwavelet/survey"  # a property of the group: the survey's name
REPORT = "magwavelet/report"  # and the path of its report


@dataclass
class Group:
    """Filled in during a run. Its layers are then taken in one by one, in the main thread, as Processing loads them."""

    name: str
    grid: str = ""  # the id of the input's layer
    starts: str = ""  # and of the sources that are refitted
    band: int = 1
    report: str = ""
    traced: bool = False  # whether the run gives traces, beside which the footprints of long bodies only clutter
    _title: str = ""

    def take(self, layer: QgsMapLayer, look: Look) -> None:
        project = layer.project()
        node = None if project is None else project.layerTreeRoot().findLayer(layer.id())
        if node is None:
            return
        group = project.layerTreeRoot().findGroup(self._title) if self._title else None
        group = self._open(project) if group is None else group
        above = [other for other in group.findLayers() if _rank(other.layer()) <= look.value]
        # A layer that is left without a node, even for a moment, is removed from the project.
        group.insertLayer(len(above), layer).setExpanded(look is Look.SOURCES)
        node.parent().removeChildNode(node)
        for shading in project.layerTreeRoot().findLayers():
            if shading.layer() is not None and shading.layer().customProperty(SHADES) == layer.id():
                group.insertLayer(len(above), shading.layer()).setExpanded(False)
                shading.parent().removeChildNode(shading)
        if self.traced and look is Look.FOOTPRINTS:
            layer.renderer().checkLegendSymbolItem(LONG_BODIES, False)
        if self.report and look is Look.SOURCES:
            _offer_report(layer, self.report)
        if utils.iface is not None and look is Look.SOURCES:  # newer QGIS has chosen any one of the results
            utils.iface.setActiveLayer(layer)

    def _open(self, project: QgsProject) -> QgsLayerTreeGroup:
        """Earlier runs on the survey and a refitted one are switched off, or each label would show twice."""
        root = project.layerTreeRoot()
        for earlier in root.findGroups():
            survey = earlier.customProperty(SURVEY)
            if survey == self.name or (survey and earlier.findLayer(self.starts) is not None):
                earlier.setItemVisibilityChecked(False)
                earlier.setExpanded(False)
        titles = (self.name if number == 1 else f"{self.name} ({number})" for number in count(1))
        self._title = next(title for title in titles if root.findGroup(title) is None)
        group = root.insertGroup(0, self._title)
        group.setCustomProperty(SURVEY, self.name)
        group.setCustomProperty(REPORT, self.report)
        grid = project.mapLayer(self.grid)
        if isinstance(grid, QgsRasterLayer) and not grid.customProperty(SHADES) and has_default_style(grid):
            style_survey(grid, self.band)
        return group


def restack(layer: QgsMapLayer, look: Look) -> None:
    """QGIS loads a layer just above the selected one, where it may part a grid from its shading, or hide sources."""
    project = layer.project()
    node = None if project is None else project.layerTreeRoot().findLayer(layer.id())
    if node is None:
        return
    parent = node.parent()
    others = [child.layer() if QgsLayerTree.isLayer(child) else None for child in parent.children()]
    start = place = parent.children().index(node)
    del others[start]
    if place and others[place - 1] is not None and others[place - 1].customProperty(SHADES):
        place -= 1
    while place < len(others) and (below := others[place]) is not None and _belongs_above(below, look):
        place += 1
    if place != start:
        selected = utils.iface is not None and utils.iface.activeLayer() == layer
        parent.insertLayer(place + (place > start), layer).setExpanded(node.isExpanded())
        parent.removeChildNode(node)
        if selected:
            utils.iface.setActiveLayer(layer)


def _belongs_above(layer: QgsMapLayer, look: Look) -> bool:
    return isinstance(layer, QgsVectorLayer) and bool(layer.customProperty(LOOK_PROPERTY)) and _rank(layer) < look.value


def _rank(layer: QgsMapLayer) -> int:
    """Its place in the stack; for a shading, that of its grid."""
    if layer.customProperty(SHADES) and (grid := layer.project().mapLayer(layer.customProperty(SHADES))) is not None:
        layer = grid
    return Look.__members__.get(str(layer.customProperty(LOOK_PROPERTY)).upper(), Look.PLAIN).value


def _offer_report(layer: QgsVectorLayer, path: str) -> None:
    """As an address, in which nothing of a folder's name can be read as an expression."""
    action = QgsAction(QgsAction.ActionType.OpenUrl, tr("Open the report"), Path(path).resolve().as_uri(), False)
    action.setActionScopes({"Layer", "Canvas", "Feature"})
    layer.actions().addAction(action)
