"""Put a folder of results into a QGIS project, as groups of styled layers."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Callable, NamedTuple

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsLayerTreeGroup,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProject,
    QgsRasterLayer,
    QgsReferencedRectangle,
    QgsRendererCategory,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor, QPainter

from ...core.errors import InputError
from ..i18n import tr
from ..layers import grouping
from ..layers.styles import Look, apply_style
from ..layers.styles.parts import label_settings
from ..layers.styles.survey import style_survey
from ..layers.styles.vectors import LONG_BODIES
from ..palette import INK
from . import files, workflow

PROJECT = "project.qgz"
UNITS = {"Schist": "#c9d8c0", "Gneiss": "#d9c2e0", "Granodiorite": "#efb7b7"}


class Entry(NamedTuple):
    """A layer and how it starts out in the legend."""

    layer: QgsMapLayer
    visible: bool = True
    expanded: bool = False


def add_results(project: QgsProject, folder: Path, grid: Path, name: str) -> QgsRasterLayer:
    """The outputs of one interpretation over their grid, which is returned."""
    raster = QgsRasterLayer(str(grid), name)
    rest = [
        Entry(QgsRasterLayer(str(folder / workflow.RESIDUAL), tr("Residual")), visible=False),
        Entry(QgsRasterLayer(str(folder / workflow.MODEL), tr("Model")), visible=False),
        Entry(raster),
    ]
    add_group(project, name, rest)
    _add_sources(project, folder, name, [])
    style_survey(raster)
    return raster


def add_example(project: QgsProject, folder: Path) -> QgsRasterLayer:
    """The synthetic data and, above them, their interpretation. Returns the grid."""
    truth = QgsVectorLayer(str(folder / files.TRUTH), tr("Synthetic true bodies"))
    truth.renderer().setSymbol(QgsLineSymbol.createSimple({"color": "white", "width": "0.5", "line_style": "dot"}))
    _label(
        truth,
        "shape || ', ' || least || if(greatest > least, ' to ' || greatest, '') || ' m'",
        QgsPalLayerSettings.Placement.Line,
    )
    holes = QgsVectorLayer(str(folder / files.BOREHOLES), tr("Synthetic boreholes"))
    holes.renderer().setSymbol(QgsMarkerSymbol.createSimple({"size": "1.8", "color": INK, "outline_color": "white"}))
    _label(holes, "name", QgsPalLayerSettings.Placement.AroundPoint)
    lines = QgsVectorLayer(str(folder / files.LINES), tr("Synthetic flight lines"))
    lines.renderer().setSymbol(QgsMarkerSymbol.createSimple({"size": "0.4", "color": INK, "outline_style": "no"}))
    grid = QgsRasterLayer(str(folder / workflow.GRID), tr("Synthetic grid"))
    data = [
        Entry(truth, visible=False),
        Entry(holes),
        Entry(lines, visible=False),
        Entry(_geology(folder), visible=False),
        Entry(grid),
        Entry(QgsRasterLayer(str(folder / workflow.ALTITUDE), tr("Synthetic altitude")), visible=False),
        Entry(QgsRasterLayer(str(folder / files.DEM), tr("Synthetic DEM")), visible=False),
    ]
    add_group(project, tr("Synthetic example"), data)
    style_survey(grid)
    more = [
        Entry(QgsVectorLayer(str(folder / workflow.LINKS), tr("Borehole links")), visible=False),
        Entry(QgsVectorLayer(str(folder / workflow.CONTOURS), tr("Basement contours")), visible=False),
        Entry(QgsRasterLayer(str(folder / workflow.BASEMENT), tr("Depth to basement")), visible=False),
    ]
    _add_sources(project, folder, lines.name(), more)
    apply_style(more[-1].layer, Look.BASEMENT)  # in a project it gains a veil where it is uncertain
    return grid


def _add_sources(project: QgsProject, folder: Path, survey: str, more: Sequence[Entry]) -> None:
    """As a run's own group, which the next run on this survey switches off. The layers bring their styles."""
    entries = [
        Entry(QgsVectorLayer(str(folder / workflow.SOURCES), tr("Sources")), expanded=True),
        Entry(QgsVectorLayer(str(folder / workflow.TRACES), tr("Traces"))),
        Entry(QgsVectorLayer(str(folder / workflow.FOOTPRINTS), tr("Footprints"))),
    ]
    entries[-1].layer.renderer().checkLegendSymbolItem(LONG_BODIES, False)  # the traces show them
    group = add_group(project, tr("{name}: interpretation").format(name=survey), [*entries, *more])
    group.setCustomProperty(grouping.SURVEY, survey)
    group.setCustomProperty(grouping.REPORT, str(folder / workflow.REPORT))


def add_group(project: QgsProject, title: str, entries: Sequence[Entry]) -> QgsLayerTreeGroup:
    """Add the layers at the top of the legend, and change nothing else."""
    group = project.layerTreeRoot().insertGroup(0, title)
    for entry in entries:
        project.addMapLayer(entry.layer, False)
        node = group.addLayer(entry.layer)
        node.setItemVisibilityChecked(entry.visible)
        node.setExpanded(entry.expanded)
    return group


def extent_of(grid: QgsRasterLayer) -> QgsReferencedRectangle:
    """The grid, with a little room around it."""
    extent = grid.extent()
    extent.scale(1.04)
    return QgsReferencedRectangle(extent, grid.crs())


def write_project(folder: Path, title: str, fill: Callable[[QgsProject], QgsRasterLayer]) -> Path:
    """Save a project with relative paths, so that the folder can be moved. `fill` adds the layers."""
    project, path = QgsProject(), folder / PROJECT
    grid = fill(project)
    project.setTitle(title)
    project.setCrs(grid.crs())
    project.writeEntry("SpatialRefSys", "/ProjectionsEnabled", 1)  # or QGIS drops the CRS on reading
    project.viewSettings().setDefaultViewExtent(extent_of(grid))
    written, reason = project.write(str(path)), project.error()
    project.clear()
    if not written:
        raise InputError(tr("Cannot write {path}: {reason}").format(path=path, reason=reason))
    return path


def _label(layer: QgsVectorLayer, text: str, placement: Any) -> None:
    settings = label_settings(text, 7.5, "#4a5260")
    settings.placement, settings.dist, settings.priority = placement, 2.0, 3
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def _geology(folder: Path) -> QgsVectorLayer:
    layer = QgsVectorLayer(str(folder / files.GEOLOGY), tr("Synthetic geology"))
    categories = []
    for unit, colour in UNITS.items():
        symbol = QgsFillSymbol.createSimple({"outline_color": "#8a8577", "outline_width": "0.25"})
        symbol.symbolLayer(0).setFillColor(QColor(colour))
        categories.append(QgsRendererCategory(unit, symbol, unit))
    layer.setRenderer(QgsCategorizedSymbolRenderer("unit", categories))
    layer.setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply)  # the anomaly shows through
    _label(layer, "upper(unit)", QgsPalLayerSettings.Placement.Horizontal)
    return layer
