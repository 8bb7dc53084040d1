"""The ways of taking a profile on the map, and the marks that show it there."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsMapLayer, QgsPointXY, QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool, QgsMapToolIdentify, QgsRubberBand, QgsVertexMarker
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QPoint, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QKeyEvent
from qgis.PyQt.QtWidgets import QApplication

from ..i18n import tr
from ..layers.frame import transform_points
from ..layers.profiles import Track
from ..palette import INK
from .lines import Line, Place

ACCENT = "#ffd21f"  # yellow with a dark edge shows on a red-blue anomaly map and on a grey one
DRAWN_POINTS = 500  # along a line, besides its corners, so that it bends as it should in another CRS


def _band(canvas: QgsMapCanvas) -> QgsRubberBand:
    band = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.LineGeometry)
    band.setColor(QColor(ACCENT))
    band.setSecondaryStrokeColor(QColor(INK))
    band.setWidth(2)
    return band


def _marker(canvas: QgsMapCanvas, icon: QgsVertexMarker.IconType, size: int, fill: str) -> QgsVertexMarker:
    marker = QgsVertexMarker(canvas)
    marker.setIconType(icon)
    marker.setIconSize(size)
    marker.setPenWidth(2)
    marker.setColor(QColor(INK))
    marker.setFillColor(QColor(fill))
    marker.hide()
    return marker


def _remove(*items: QgsRubberBand | QgsVertexMarker) -> None:
    for item in items:
        if not sip.isdeleted(item):
            sip.delete(item)  # which also takes it off the map


class DrawTool(QgsMapTool):
    """Drag a straight line, or click each corner and end with a right click, a double click or Enter."""

    chosen = pyqtSignal(object)  # a Line

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._points: list[QgsPointXY] = []
        self._pressed: QPoint | None = None
        self._count = 0
        self._band = _band(canvas)
        canvas.destinationCrsChanged.connect(self.forget)

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._pressed = event.pos()
            self._add(event.snapPoint())

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if self._points:
            self._show([*self._points, event.snapPoint()])

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        pressed, self._pressed = self._pressed, None
        if event.button() == Qt.MouseButton.RightButton:
            self._finish()
        elif pressed is not None and (event.pos() - pressed).manhattanLength() > QApplication.startDragDistance():
            self._add(event.snapPoint())
            if len(self._points) == 2:
                self._finish()

    def canvasDoubleClickEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and len(self._points) > 1:
            self._finish()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._finish()
        elif event.key() == Qt.Key.Key_Escape:
            self.forget()
        elif event.key() in (Qt.Key.Key_Backspace, Qt.Key.Key_Delete) and self._points:
            self._points.pop()
            self._show(self._points)
            event.ignore()  # QGIS's sign that the key is used up; it would delete the selected features

    def deactivate(self) -> None:
        self.forget()
        super().deactivate()

    def forget(self) -> None:
        """Drop the unfinished line."""
        self._points, self._pressed = [], None
        self._show([])

    def remove(self) -> None:
        self.canvas().destinationCrsChanged.disconnect(self.forget)
        _remove(self._band)

    def _add(self, point: QgsPointXY) -> None:
        if point not in self._points[-1:]:
            self._points.append(point)

    def _show(self, points: list[QgsPointXY]) -> None:
        if not sip.isdeleted(self._band):
            self._band.setToGeometry(QgsGeometry.fromPolylineXY(points), None)

    def _finish(self) -> None:
        points = self._points
        self.forget()
        if len(points) > 1:
            self._count += 1
            name = tr("Line {number}").format(number=self._count)
            self.chosen.emit(Line.of(name, points, self.canvas().mapSettings().destinationCrs()))


class PickTool(QgsMapToolIdentify):
    """Click a feature of any visible layer that it `takes`."""

    chosen = pyqtSignal(object)  # what `read` makes of it
    missed = pyqtSignal()

    def __init__(
        self,
        canvas: QgsMapCanvas,
        takes: Callable[[QgsMapLayer], object],
        read: Callable[[QgsVectorLayer, QgsFeature, QgsPointXY], Place],
    ) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self._takes, self._read = takes, read

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        layers = [layer for layer in self.canvas().layers() if self._takes(layer)]
        mode, at = QgsMapToolIdentify.IdentifyMode.TopDownStopAtFirst, event.pos()
        hits = self.identify(at.x(), at.y(), layers, mode) if layers else []
        if not hits:
            self.missed.emit()
            return
        layer = hits[0].mLayer
        click = self.toLayerCoordinates(layer, event.mapPoint())
        nearest = min(hits, key=lambda hit: hit.mFeature.geometry().distance(QgsGeometry.fromPointXY(click)))
        self.chosen.emit(self._read(layer, nearest.mFeature, click))


class Marks:
    """The line on the map, a square at its start, a triangle on the chosen source, and a dot under the cursor."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        icons = QgsVertexMarker.IconType
        self.canvas, self.band = canvas, _band(canvas)
        self.start = _marker(canvas, icons.ICON_BOX, 8, ACCENT)
        self.source = _marker(canvas, icons.ICON_INVERTED_TRIANGLE, 13, ACCENT)
        self.cursor = _marker(canvas, icons.ICON_CIRCLE, 13, "white")
        self._track: Track | None = None
        self._source: float | None = None
        canvas.destinationCrsChanged.connect(self._draw)

    def show(self, track: Track | None, source: float | None) -> None:
        """Show a line, and a source at a distance along it."""
        if (track, source) != (self._track, self._source):
            self._track, self._source = track, source
            self._draw()

    def move_cursor(self, distance: float | None) -> None:
        self._place(self.cursor, distance)

    def remove(self) -> None:
        self.canvas.destinationCrsChanged.disconnect(self._draw)
        _remove(self.band, self.start, self.source, self.cursor)

    def _draw(self) -> None:
        track = self._track
        along = np.empty(0) if track is None else np.union1d(track.distance, np.linspace(0, track.length, DRAWN_POINTS))
        self.band.setToGeometry(QgsGeometry.fromPolylineXY(self._on_map(along)), None)
        for marker, distance in ((self.start, 0.0), (self.source, self._source), (self.cursor, None)):
            self._place(marker, distance)

    def _place(self, marker: QgsVertexMarker, distance: float | None) -> None:
        points = [] if distance is None else self._on_map(np.array([distance]))
        if points:
            marker.setCenter(points[0])
        marker.setVisible(bool(points))

    def _on_map(self, distance: np.ndarray) -> list[QgsPointXY]:
        if self._track is None:
            return []
        x, y = self._track.point_at(distance)
        crs = self.canvas.mapSettings().destinationCrs()
        if crs.isValid():  # a map with no CRS draws each layer in its own
            x, y = transform_points(x, y, self._track.crs, crs, QgsProject.instance().transformContext())
        return [QgsPointXY(*point) for point in zip(x.tolist(), y.tolist()) if math.isfinite(sum(point))]
