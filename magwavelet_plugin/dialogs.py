"""Processing's own dialog, prefilled with what is known of the chosen layer, and with dates as 1990-06-30."""

from __future__ import annotations

import importlib
import os
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterString,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
)
from qgis.gui import QgsGui
from qgis.PyQt.QtCore import QObject, pyqtSlot
from qgis.PyQt.QtWidgets import QWidget
from qgis.utils import iface

from . import compat, memory
from .algorithms.remembered import MEAN_CLEARANCE, find_raster, settings_in
from .i18n import tr
from .layers.styles import LOOK_PROPERTY
from .layers.styles.survey import SHADES

# Processing's dialog is no stable API, and has moved. Where it is in neither place, QGIS opens it without the prefill.
CLASSES = ("processing.gui.algorithm_widget.AlgorithmWidget", "processing.gui.AlgorithmDialog.AlgorithmDialog")


def prefilled_dialog(algorithm: QgsProcessingAlgorithm, parent: QWidget | None) -> QWidget | None:
    for path in CLASSES:
        module, _, name = path.rpartition(".")
        try:
            dialog = getattr(importlib.import_module(module), name)(algorithm, parent=parent)
        except (ImportError, AttributeError, TypeError):
            continue
        wrappers = getattr(dialog.mainWidget(), "wrappers", None)
        if isinstance(wrappers, dict):
            for definition in algorithm.parameterDefinitions():
                if definition.type() == "datetime" and definition.name() in wrappers:
                    wrappers[definition.name()] = _date_box(definition, wrappers[definition.name()])
            _Prefill(dialog, algorithm, wrappers)
        return dialog
    return None


def _date_box(definition: QgsProcessingParameterDefinition, calendar: Any) -> Any:
    """A text box in place of QGIS's calendar, which drops a typed date, or its year, without a word.

    The text is still checked as a date, so a wrong one is refused.
    """
    text = QgsProcessingParameterString(definition.name(), definition.description(), optional=True)
    text.setHelp(definition.help())
    wrapper = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(text, calendar.type())
    wrapper.kept = text, calendar  # a wrapper does not own its definition, and the others may point to the calendar
    old, box = calendar.wrappedWidget(), wrapper.createWrappedWidget(QgsProcessingContext())
    before = old.previousInFocusChain()
    old.parentWidget().layout().replaceWidget(old, box)
    old.hide()
    QWidget.setTabOrder(before, box)
    box.setPlaceholderText(tr("year-month-day, as 1990-06-30"))
    return wrapper


class _Prefill(QObject):
    """Follows the survey and SOURCES. It replaces only what it put in itself, never what the user typed."""

    def __init__(self, dialog: QWidget, algorithm: QgsProcessingAlgorithm, wrappers: dict[str, Any]) -> None:
        super().__init__(dialog)
        self.context = QgsProcessingContext()
        self.context.setProject(QgsProject.instance())
        inputs = [d.name() for d in algorithm.parameterDefinitions() if not d.isDestination()]
        self.wrappers = {name: wrappers[name] for name in inputs if name in wrappers}
        self.defaults = {name: self._value(name) for name in memory.KEYS if name in self.wrappers}
        self.filled = dict(self.defaults)
        self.readings: QgsMapLayer | None = None  # those that were chosen here, in place of a grid
        self._choose_layers(algorithm)
        for name in self.wrappers.keys() & {"INPUT", "SOURCES", "READINGS"}:
            self.wrappers[name].widgetValueHasChanged.connect(self.fill)
        self.fill()

    @pyqtSlot()
    def fill(self) -> None:
        grid, sources = self._layer("INPUT"), self._layer("SOURCES")
        if grid is not None and self.readings is not None and self.readings == self._layer("READINGS"):
            self.readings = None
            self._put("READINGS", None)
        survey = self._layer("READINGS") if grid is None else grid
        kept = {} if survey is None else memory.recall(survey.source())
        stored = settings_in(sources)
        if MEAN_CLEARANCE in stored and isinstance(survey, QgsRasterLayer) and kept.get("altitude_grid"):
            stored = {name: value for name, value in stored.items() if name not in memory.HEIGHTS}  # the grid's own
        for topic in memory.TOPICS:
            for name in topic.keys() & self.defaults.keys():
                value = kept.get(topic[name])
                if stored.keys() & topic.keys() and not stored.keys() & topic.keys() - self.defaults.keys():
                    value = self._stored(name, stored.get(name), value, [sources, survey])
                if name in memory.RASTERS and value is not None:
                    value = self._in_project(value)
                if self._value(name) == self.filled[name]:
                    self._put(name, self.defaults[name] if value is None else value)
                    self.filled[name] = self._value(name)

    def _stored(self, name: str, value: Any, kept: Any, beside: list[QgsMapLayer | None]) -> Any:
        if name not in memory.RASTERS or value is None:
            return value
        return find_raster(value, self.context.project(), beside) or kept

    def _choose_layers(self, algorithm: QgsProcessingAlgorithm) -> None:
        """QGIS offers the active layer, or else the first or none, and after a run that is seldom the one meant."""
        project = self.context.project()
        layers = [layer for layer in project.layerTreeRoot().layerOrder() if not layer.customProperty(SHADES)]
        sources = algorithm.parameterDefinition("SOURCES")
        if sources is not None and not sources.flags() & compat.OPTIONAL and not self._meant_as_sources():
            self._choose("SOURCES", [layer for layer in layers if layer.customProperty(LOOK_PROPERTY) == "sources"])
        if "INPUT" not in self.wrappers:
            return
        named = settings_in(self._layer("SOURCES")).get("INPUT")
        lines = [one for one in layers if named in (one.name(), Path(one.source().partition("|")[0]).name)]
        if "READINGS" in self.wrappers and lines and not isinstance(lines[0], QgsRasterLayer):
            self.readings = lines[0]
            self._put("INPUT", None)
            self._put("READINGS", lines[0].id())
            return
        raster, current = algorithm.parameterDefinition("INPUT").type() == "raster", self._layer("INPUT")
        layers = [layer for layer in layers if isinstance(layer, QgsRasterLayer) == raster]
        wanted = [find_raster(named, project, [])] if named else []
        if current is not None and (self._is_active("INPUT") or memory.recall(current.source())):
            wanted.append(current.source())
        choices = [layer for source in wanted for layer in layers if layer.source() == source]
        self._choose("INPUT", choices + [layer for layer in layers if memory.recall(layer.source())])

    def _choose(self, name: str, layers: list[QgsMapLayer]) -> None:
        if layers and layers[0] != self._layer(name):
            self._put(name, layers[0].id())

    def _meant_as_sources(self) -> bool:
        """The last result to be loaded is selected too, and it may be the contours."""
        layer = self._layer("SOURCES")
        look = None if layer is None else layer.customProperty(LOOK_PROPERTY)
        return self._is_active("SOURCES") and (not look or look in ("sources", "traces", "footprints"))

    def _is_active(self, name: str) -> bool:
        return iface is not None and self._layer(name) is not None and iface.activeLayer() == self._layer(name)

    def _in_project(self, source: str) -> str | None:
        """A raster's layer or else its file; None if it is gone."""
        layers = self.context.project().mapLayers().values()
        return next((one.id() for one in layers if one.source() == source), source if os.path.isfile(source) else None)

    def _layer(self, name: str) -> QgsMapLayer | None:
        value = self._value(name) if name in self.wrappers else None
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source.staticValue()
        if isinstance(value, str) and value:
            return QgsProcessingUtils.mapLayerFromString(value, self.context)
        return value if isinstance(value, QgsMapLayer) else None

    def _value(self, name: str) -> Any:
        value = compat.plain(self.wrappers[name].parameterValue())
        return None if isinstance(value, str) and not value else value

    def _put(self, name: str, value: Any) -> None:
        self.wrappers[name].setParameterValue(value, self.context)
