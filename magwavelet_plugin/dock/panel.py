"""One plot as a widget. It keeps its picture, so a control redraws only the panels that it changes."""

from __future__ import annotations

from typing import Any, Callable, NamedTuple

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from qgis.PyQt.QtCore import QEvent, QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import (
    QColor,
    QImage,
    QLinearGradient,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPalette,
    QPen,
    QWheelEvent,
)
from qgis.PyQt.QtWidgets import QApplication, QSizePolicy, QWidget

from ..figures.theme import DARK, FONT, LIGHT, Theme
from ..i18n import tr

Drawing = Callable[[Axes, Theme], Any]

DPI = 96
# Pixels around the axes. They are fixed, so that stacked panels line up without a layout pass.
LEFT, TOP, TITLED, BOTTOM, LABELLED = 56, 4, 17, 5, 32
TITLE = 13  # from the widget's edge to the inner side of an axis's title
LEAST_HEIGHT = 64  # of the axes: room for their label and three ticks
RAMP = 6  # the width of a key's colours
ZOOM = 1.3  # for one notch of the wheel


class Key(NamedTuple):
    """What the colours of a panel mean."""

    title: str
    ramp: tuple[str, ...]


class Panel(QWidget):
    """Draws when it is next painted, so a burst of changes, or a hidden dock, costs one drawing at most."""

    right, top, least = 8, TOP, LEAST_HEIGHT  # pixels of margin, and of the axes' height
    follows = False  # whether what it draws depends on its span and its size

    def __init__(self) -> None:
        super().__init__()
        self.figure = Figure(dpi=DPI, frameon=False)
        self._canvas = FigureCanvasAgg(self.figure)
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set_title("", y=1)  # a fixed place, or matplotlib measures every tick to find one
        self._drawing: Drawing | None = None
        self._shown: tuple[object, ...] = ()
        self._span: tuple[float, float] | None = None
        self._labelled = True
        self._drawn: object = None  # the drawing and the theme that the axes hold
        self._painted: object = None  # everything that the picture depends on
        self._picture = QImage()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.set_labelled(True)

    @property
    def theme(self) -> Theme:
        return DARK if self.palette().color(QPalette.ColorRole.Window).lightness() < 128 else LIGHT

    def show_drawing(self, drawing: Drawing | None, *shown: object) -> None:
        """`shown` are the objects that it draws. If they are the same ones as before, nothing is done."""
        if len(shown) != len(self._shown) or any(new is not old for new, old in zip(shown, self._shown)):
            self._drawing, self._shown = drawing, shown
            self.update()

    def set_labelled(self, labelled: bool) -> None:
        """Whether the x axis has its numbers and title, which only the lowest panel of a stack needs."""
        self._labelled = labelled
        self.axes.tick_params(labelbottom=labelled)
        self.axes.xaxis.label.set_visible(labelled)
        self.setMinimumSize(LEFT + 110, self.top + self.least + self._bottom)
        self.update()

    @property
    def _bottom(self) -> int:
        return LABELLED if self._labelled else BOTTOM

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._drawing is None:
            return
        state = (self._drawing, self.theme, self._span, self._labelled, self.size(), self.devicePixelRatioF())
        if state != self._painted:
            self._painted = state
            self._render(self._drawing)
        painter = QPainter(self)
        painter.drawImage(0, 0, self._picture)
        self._overlay(painter)
        painter.end()

    def _overlay(self, painter: QPainter) -> None:
        """Paint what changes too often to go through matplotlib."""

    def _empty(self) -> None:
        """Unlike `Axes.clear` this keeps the ticks, which take longer to make than all the rest takes to draw."""
        axes = self.axes
        for artist in (*axes.images, *axes.lines, *axes.collections, *axes.patches, *axes.texts, axes.get_legend()):
            if artist is not None:
                artist.remove()
        for side in ("left", "right"):
            axes.set_title("", loc=side, y=1)
        axes.relim()
        axes.set_autoscale_on(True)

    def _label_distance(self, low: float, high: float) -> None:
        unit, label = (1000, tr("Distance (km)")) if high - low > 5000 else (1, tr("Distance (m)"))
        self.axes.set_xlabel(label, color=self.theme.ink, fontsize=FONT)
        self.axes.xaxis.set_major_formatter(lambda distance, _: f"{round(distance / unit, 6):.8g}")

    def _render(self, drawing: Drawing) -> None:
        axes, width, height, ratio = self.axes, self.width(), self.height(), self.devicePixelRatioF()
        self.figure.set_dpi(DPI * ratio)
        self.figure.set_size_inches(width / DPI, height / DPI)
        inner = (width - LEFT - self.right) / width, (height - self.top - self._bottom) / height
        axes.set_position((LEFT / width, self._bottom / height, *inner))
        state = (drawing, self.theme, *((self._span, self.size()) if self.follows else ()))
        if self._drawn != state:
            self._drawn = state
            self._empty()
            drawing(axes, self.theme)
        if self._span is not None:
            self._label_distance(*self._span)
            axes.set_xlim(self._span)
        axes.xaxis.set_label_coords(0.5 + (LEFT - self.right) / 2 / width, TITLE / height, self.figure.transFigure)
        axes.yaxis.set_label_coords(TITLE / width, self._bottom / height + inner[1] / 2, self.figure.transFigure)
        self._canvas.draw()
        pixels = self._canvas.buffer_rgba()
        self._picture = QImage(pixels.tobytes(), *pixels.shape[1::-1], QImage.Format.Format_RGBA8888).copy()
        self._picture.setDevicePixelRatio(ratio)


class DistancePanel(Panel):
    """A panel with distance along the line as its x axis. Signals carry metres."""

    right = RAMP + TITLE + 5  # room for a key
    hovered = pyqtSignal(object)  # None when the cursor leaves
    clicked = pyqtSignal(float)
    span_asked = pyqtSignal(object)  # None for the whole line

    def __init__(self, key: Key | None = None) -> None:
        super().__init__()
        self._key = key
        self._cursor: float | None = None
        self._pressed: tuple[int, tuple[float, float]] | None = None  # where, and the span then
        self._dragged = False
        self.setMouseTracking(True)

    def set_span(self, span: tuple[float, float] | None) -> None:
        if span != self._span:
            self._span = span
            self.update()

    def set_cursor(self, distance: float | None) -> None:
        self._cursor = distance
        self.update()

    def pixel(self, distance: float) -> float:
        low, high = self._span or (0, 1)
        return LEFT + (distance - low) / (high - low) * (self.width() - LEFT - self.right)

    def distance(self, pixel: float) -> float | None:
        """None beside the axes."""
        fraction = (pixel - LEFT) / (self.width() - LEFT - self.right)
        if self._span is None or not 0 <= fraction <= 1:
            return None
        return self._span[0] + fraction * (self._span[1] - self._span[0])

    def _overlay(self, painter: QPainter) -> None:
        if self._key is not None:
            self._paint_key(painter, self._key)
        if self._cursor is None or self.distance(x := self.pixel(self._cursor)) is None:
            return
        # Dashes of black on white show on any colour of a scalogram.
        for colour, style in (("white", Qt.PenStyle.SolidLine), ("black", Qt.PenStyle.DashLine)):
            painter.setPen(QPen(QColor(colour), 1, style))
            painter.drawLine(QPointF(x, self.top), QPointF(x, self.height() - self._bottom))

    def _paint_key(self, painter: QPainter, key: Key) -> None:
        """A colour bar and its title in the right margin, both read upward."""
        length = self.height() - TOP - self._bottom
        font = painter.font()
        font.setPixelSize(round(FONT * DPI / 72))
        colours = QLinearGradient(0, 0, length, 0)
        colours.setStops([(at / (len(key.ramp) - 1), QColor(colour)) for at, colour in enumerate(key.ramp)])
        painter.save()
        painter.translate(self.width() - self.right + 3, TOP + length)
        painter.rotate(-90)
        painter.fillRect(QRectF(0, 0, length, RAMP), colours)
        painter.setFont(font)
        painter.setPen(QColor(self.theme.ink))
        painter.drawText(QRectF(-TOP, RAMP, length + 2 * TOP, TITLE + 1), Qt.AlignmentFlag.AlignCenter, key.title)
        painter.restore()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self._span is not None:
            self._pressed, self._dragged = (event.pos().x(), self._span), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed is not None:
            start, (low, high) = self._pressed
            self._dragged |= abs(event.pos().x() - start) > QApplication.startDragDistance()
            if self._dragged:
                shift = (start - event.pos().x()) / (self.width() - LEFT - self.right) * (high - low)
                self.span_asked.emit((low + shift, high + shift))
        self.hovered.emit(self.distance(event.pos().x()))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        pressed, self._pressed = self._pressed, None
        if pressed is not None and not self._dragged and (distance := self.distance(event.pos().x())) is not None:
            self.clicked.emit(distance)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.span_asked.emit(None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        at = self.distance(event.position().x())
        if at is None or self._span is None:
            event.ignore()  # the dock scrolls instead
            return
        factor = ZOOM ** (-event.angleDelta().y() / 120)
        self.span_asked.emit(tuple(at + (end - at) * factor for end in self._span))

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(None)


class TitledPanel(DistancePanel):
    """A panel with a line of text above it, which is drawn anew for the stretch that it shows."""

    top, follows = TITLED, True

    def __init__(self, least: int = LEAST_HEIGHT) -> None:
        super().__init__()
        self.least = least
