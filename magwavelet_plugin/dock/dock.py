"""The dock itself: it lays the parts out and connects them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from qgis.core import QgsApplication, QgsMapLayer, QgsProject, QgsRasterLayer
from qgis.gui import QgsDockWidget
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QHideEvent, QResizeEvent, QShowEvent
from qgis.PyQt.QtWidgets import (
    QAction,
    QBoxLayout,
    QCheckBox,
    QDockWidget,
    QFrame,
    QHBoxLayout,
    QLabel,
    QMenu,
    QScrollArea,
    QToolBar,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..i18n import tr
from . import saved
from .controls import Controls
from .grid_choice import GridChoice
from .layer_choices import LayerChoices
from .lines import Flight, Place, Target, flight_of, line_field, line_of, target_of
from .map_layers import GEOMETRY, found_on, is_traces, is_vector, layer_of, rasters, survey_of
from .map_tools import DrawTool, Marks, PickTool
from .outputs import Outputs
from .plots import Plots
from .session import Session
from .settings import Survey, load_settings, load_survey, save_settings, save_survey
from .source_view import SourceView
from .status import Status

NARROW = 56  # digits across the dock when it first opens, at the side
CONTROLS = 42  # digits across the controls, where they stand beside the plots
SOURCE = 20  # and across the chosen source's numbers
BESIDE = 650  # pixels that two stacks of panels and the source need beside them
ICON_SIZE = 16


def _menu_button(icon: str, text: str, menu: QMenu) -> QToolButton:
    button = QToolButton()
    button.setIcon(QgsApplication.getThemeIcon(icon))
    button.setText(text)
    button.setToolTip(text)
    button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    button.setMenu(menu)
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    return button


def _holds_targets(layer: QgsMapLayer) -> bool:
    return is_traces(layer) or (is_vector(layer, GEOMETRY.PointGeometry) and not line_field(layer))


class ScalogramDock(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(tr("MagWavelet section"), iface.mainWindow())
        self.setObjectName("MagWaveletScalogram")  # under which QGIS remembers where it was docked
        self.canvas = iface.mapCanvas()
        self.session = Session(load_settings(), self)
        self.marks = Marks(self.canvas)
        self.grids, self.layers, self.status = GridChoice(), LayerChoices(self), Status(self.session)
        self.controls = Controls(self.layers.basement, self.layers.boreholes)
        self.true_scale = self._switch("true_scale", tr("True scale"), tr("Draw depth at the scale of distance."))
        self.scalogram = self._switch("scalogram", tr("Scalogram"), tr("Show the wavelet modulus and phase."))
        self.outputs = Outputs(self.session, self)
        self.layer_button = _menu_button("symbologyAdd.svg", tr("Add to layer"), self.outputs.layer_menu)
        self.export_button = _menu_button("mActionFileSave.svg", tr("Export"), self.outputs.export_menu)
        self.plots, self.source_view = Plots(self.session), SourceView(self.session, self.layer_button)
        self.grids.layout().addWidget(self.export_button)
        self.toolbar = QToolBar()
        self._add_tools()
        self._lay_out()

        self.session.changed.connect(self._refresh)
        self.grids.changed.connect(self._grid_changed)
        self.controls.changed.connect(self._controls_changed)
        self.controls.currentChanged.connect(self._tab_opened)
        self.layers.changed.connect(self._layers_changed)
        self.plots.hovered.connect(self.marks.move_cursor)
        self.plots.hovered.connect(self.status.show_reading)
        self.outputs.said.connect(self.status.say)
        self.outputs.saved_in.connect(self._remember_folder)
        self.closed.connect(self._put_tools_down)
        for signal, slot in self._project_signals():
            signal.connect(slot)
        self.grids.removed.connect(self._grid_removed)
        self.controls.last_scale.first_step = self._last_scale
        self.grids.prefer(iface.activeLayer())
        self._grid_changed()
        self._layers_changed()
        self._restore()
        if not iface.mainWindow().restoreDockWidget(self):
            self._dock_at_right(iface)

    def _dock_at_right(self, iface: Any) -> None:
        """As a tab of what is open there, such as the Results Viewer: below it, the section would have no room."""
        window, right = iface.mainWindow(), Qt.DockWidgetArea.RightDockWidgetArea
        docks = [dock for dock in window.findChildren(QDockWidget) if window.dockWidgetArea(dock) == right]
        others = [dock for dock in docks if dock.isVisible() and not dock.isFloating()]
        others += [dock for dock in docks if dock.objectName() == "ResultsViewer"]  # the first report opens it
        iface.addDockWidget(right, self)
        if others:
            window.tabifyDockWidget(others[0], self)
            self.show()
            self.raise_()
        window.resizeDocks([self], [self._digits(NARROW)], Qt.Orientation.Horizontal)
        window.resizeDocks([self], [window.height()], Qt.Orientation.Vertical)

    def unload(self) -> None:
        """Stop all work, without waiting for it, and leave nothing on the map."""
        for signal, slot in self._project_signals():
            signal.disconnect(slot)
        self.layers.stop()
        self.grids.changed.disconnect(self._grid_changed)
        self.session.stop()
        self.outputs.stop()
        self.close()
        self._put_tools_down()
        self.draw_tool.remove()
        self.marks.remove()
        for tool in self.tools:
            sip.delete(tool)
        sip.delete(self)  # at once, or QGIS would take it for the dock of the reloaded plugin

    def take(self, place: Place) -> None:
        """Show the profile along a line, through a source, or of a flight line, and keep it with the project."""
        before = self.session.place
        if isinstance(place, Flight) and isinstance(before, Flight) and place.layer == before.layer:
            place = replace(place, value=before.value)
        if isinstance(place, Target):
            self.layers.follow(place.layer)
        self._show(place)
        self._save()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._arrange()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._mark()

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        self._mark()

    def _project_signals(self) -> list[tuple[Any, Any]]:
        project = QgsProject.instance()
        return [
            (project.cleared, self._project_cleared),
            (project.readProject, self._restore),
            (project.layersAdded, self._layers_added),
            (project.layersRemoved, self._layers_removed),
        ]

    def _switch(self, name: str, text: str, tip: str) -> QCheckBox:
        def switched(on: bool) -> None:
            self.session.set_options(replace(self.session.settings, **{name: on}), self.session.survey)  # type: ignore[arg-type]
            save_settings(self.session.settings)

        box = QCheckBox(text)
        box.setToolTip(tip)
        box.setChecked(getattr(self.session.settings, name))
        box.toggled.connect(switched)
        return box

    def _add_tools(self) -> None:
        self.draw_tool = DrawTool(self.canvas)
        self.line_tool = PickTool(self.canvas, partial(is_vector, kind=GEOMETRY.LineGeometry), line_of)
        self.source_tool = PickTool(self.canvas, _holds_targets, target_of)
        self.flight_tool = PickTool(self.canvas, line_field, flight_of)
        self.tools: list[DrawTool | PickTool] = [self.draw_tool, self.line_tool, self.source_tool, self.flight_tool]
        for tool, message in (
            (self.line_tool, tr("No line there. Click a line of a visible layer.")),
            (self.source_tool, tr("No source there. Click a point or a trace of a visible layer.")),
            (self.flight_tool, tr("No reading there. Click a point of a visible layer that has a line field.")),
        ):
            tool.missed.connect(partial(self.status.say, message))
        looks = (
            ("mActionCaptureLine.svg", tr("Draw"), tr("Drag a line on the map, or click its corners and right-click.")),
            ("mIconLineLayer.svg", tr("Line"), tr("Click a line of any visible layer on the map.")),
            ("mIconPointLayer.svg", tr("Source"), tr("Click a source or a trace on the map for a profile across it.")),
            ("mIconGps.svg", tr("Flight line"), tr("Click an imported reading for the readings of its line.")),
        )
        self.toolbar.setIconSize(QSize(ICON_SIZE, ICON_SIZE))
        self.toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        for tool, (icon, text, tip) in zip(self.tools, looks):
            action = self.toolbar.addAction(QgsApplication.getThemeIcon(icon), text)
            action.setToolTip(tip)
            action.setCheckable(True)
            tool.setAction(action)
            tool.chosen.connect(self.take)
        self.toolbar.actionTriggered.connect(self._tool_clicked)

    def _lay_out(self) -> None:
        self._side = QWidget()
        column = QVBoxLayout(self._side)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(3)
        bodies, switches = QHBoxLayout(), QHBoxLayout()
        bodies.addWidget(QLabel(tr("Bodies")))
        bodies.addWidget(self.layers.bodies, 1)
        for switch in (self.true_scale, self.scalogram):
            switches.addWidget(switch)
        switches.addStretch()
        column.addWidget(self.grids)
        column.addLayout(bodies)
        column.addWidget(self.toolbar)
        column.addWidget(self.controls)
        column.addLayout(switches)
        column.addStretch()
        middle = QVBoxLayout()
        middle.setSpacing(3)
        middle.addWidget(self.status)
        middle.addWidget(self.plots, 1)
        body = QWidget()
        self._box = QBoxLayout(QBoxLayout.Direction.TopToBottom, body)
        self._box.setContentsMargins(4, 2, 4, 2)
        self._box.addWidget(self._side)
        self._box.addLayout(middle, 9)
        self._box.addWidget(self.source_view, 2)
        self._wide: bool | None = None
        self._arrange()
        # On a small screen the dock scrolls, and does not push the window's edge off it.
        scroll = QScrollArea()
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setWidgetResizable(True)
        scroll.setWidget(body)
        self.setWidget(scroll)

    def _digits(self, count: int) -> int:
        return self.fontMetrics().horizontalAdvance("0" * count)

    def _arrange(self) -> None:
        wide = self.width() > max(self._digits(CONTROLS) + BESIDE, 1.3 * self.height())
        if wide == self._wide:
            return
        self._wide = wide
        self._box.setDirection(QBoxLayout.Direction.LeftToRight if wide else QBoxLayout.Direction.TopToBottom)
        self._side.setMinimumWidth(self._digits(CONTROLS) if wide else 0)
        self.source_view.setMinimumWidth(self._digits(SOURCE) if wide else 0)
        self.status.arrange(in_line=wide)
        self.plots.arrange(columns=2 if wide else 1)
        self.source_view.arrange(upright=wide)

    def _tool_clicked(self, action: QAction) -> None:
        for tool in self.tools:
            if tool.action() is action and action.isChecked():
                self.canvas.setMapTool(tool)
                self.canvas.setFocus()
                self.status.say(action.toolTip())
            elif tool.action() is action:
                self.canvas.unsetMapTool(tool)

    def _put_tools_down(self) -> None:
        for tool in self.tools:
            self.canvas.unsetMapTool(tool)

    def _tab_opened(self) -> None:
        if self.controls.currentWidget().isAncestorOf(self.controls.wavelet):
            self.scalogram.setChecked(True)

    def _surveyed(self, place: Place | None) -> QgsMapLayer | None:
        """The layer that a profile's values come from."""
        return layer_of(place.layer) if isinstance(place, Flight) else self.grids.layers.currentLayer()

    def _recall(self, place: Place | None) -> Survey:
        """Show what is remembered of that layer or, if nothing is, what the map's sources record."""
        layer, flight = self._surveyed(place), place if isinstance(place, Flight) else None
        survey = Survey() if layer is None else load_survey(layer.source())
        origin, clicked = (
            layer_of(self.layers.chosen.bodies),
            layer_of(place.layer if isinstance(place, Target) else ""),
        )
        if layer is not None and clicked is not None and found_on(clicked, layer):
            origin = clicked
        if layer is not None and origin is not None and survey == Survey():
            survey = survey_of(origin, layer)
        self.controls.offer_rasters(rasters())
        self.controls.offer_fields(
            layer.fields().names() if flight and layer else None, flight.value if flight else None
        )
        self.controls.show_values(self.session.settings, survey)
        return survey

    def _show(self, place: Place | None) -> None:
        self.session.layers = self.layers.chosen
        self.session.set_place(place, self._recall(place))

    def _save(self) -> None:
        if self.session.place is not None:
            layer = self.grids.layers.currentLayer()
            saved.write(
                self.session.place, layer.id() if layer else "", self.grids.bands.currentBand(), self.layers.chosen
            )

    def _restore(self) -> None:
        if (kept := saved.read()) is None:
            return
        if not isinstance(kept.place, Flight) and not self.grids.choose(kept.grid, kept.band):
            return
        self.layers.choose(kept.layers)
        self._show(kept.place if self._surveyed(kept.place) else None)

    def _grid_changed(self) -> None:
        grid = self.grids.grid()
        if grid is None or grid != self.session.grid:
            self.session.set_grid(grid, self._recall(self.session.place))
            if not isinstance(self.session.place, Flight):  # which would outlast the grids of a project that closes
                self._save()

    def _grid_removed(self) -> None:
        """The list then falls to another raster, which may be anything and must not be interpreted unasked."""
        if not isinstance(self.session.place, Flight):
            self.session.set_place(None, self.session.survey)

    def _layers_changed(self) -> None:
        """The run that made a new layer may also have changed what is remembered."""
        session, chosen = self.session, self.layers.chosen
        other = chosen != session.layers
        session.set_options(session.settings, self._recall(session.place))
        session.set_layers(chosen)
        if other:
            self._save()

    def _controls_changed(self) -> None:
        session, place = self.session, self.session.place
        settings, survey = self.controls.settings(session.settings), self.controls.survey()
        save_settings(settings)
        if survey != session.survey and (layer := self._surveyed(place)) is not None:
            save_survey(layer.source(), survey)
        session.set_options(settings, survey)
        if isinstance(place, Flight) and place.value != self.controls.value.get():
            session.set_place(replace(place, value=self.controls.value.get()), survey)
            self._save()

    def _remember_folder(self, folder: str) -> None:
        self.session.settings = replace(self.session.settings, folder=folder)
        save_settings(self.session.settings)

    def _last_scale(self) -> float:
        transformed = self.session.transformed
        return 32.0 if transformed is None else float(transformed.scalogram.scales[-1])

    def _layers_added(self, layers: list[QgsMapLayer]) -> None:
        """As a project loads, the list takes whichever raster comes first."""
        if self.session.place is None and any(isinstance(layer, QgsRasterLayer) for layer in layers):
            self.grids.prefer(self.grids.layers.currentLayer())
        self.controls.offer_rasters(rasters())

    def _layers_removed(self) -> None:
        if isinstance(self.session.place, Flight) and self._surveyed(self.session.place) is None:
            self._show(None)
        self.controls.offer_rasters(rasters())

    def _project_cleared(self) -> None:
        self.draw_tool.forget()
        self._show(None)

    def _mark(self) -> None:
        sampled, source = self.session.sampled, self.session.source
        if sampled is None or self.isHidden():
            self.marks.show(None, None)
        else:
            self.marks.show(sampled.track, source.distance if source else None)

    def _refresh(self) -> None:
        session = self.session
        for part in (self.plots, self.source_view, self.status):
            part.refresh()
        self.controls.method.setEnabled(not session.layers.bodies)
        self._mark()
        self.export_button.setEnabled(session.transformed is not None and not session.busy)
