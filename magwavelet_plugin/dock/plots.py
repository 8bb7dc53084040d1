"""The panels that share the distance along the line, their zoom and their cursor."""

from __future__ import annotations

from matplotlib.axes import Axes
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QGridLayout, QWidget

from ..figures.profile import draw_anomaly, draw_modulus, draw_phase
from ..figures.section import draw_section, scale_section
from ..figures.theme import Theme
from ..i18n import tr
from ..palette import MODULUS_RAMP, PHASE_RAMP
from .panel import DistancePanel, Key, TitledPanel
from .sampling import Sampled
from .session import Session

LEAST_SPAN = 8  # samples across the panels at the closest zoom
LEAST_SECTION = 130  # pixels: room for a depth to be read


class Plots(QWidget):
    hovered = pyqtSignal(object)  # metres along the line, or None

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.anomaly, self.section = TitledPanel(), TitledPanel(LEAST_SECTION)
        self.modulus = DistancePanel(Key(tr("Modulus"), MODULUS_RAMP))
        self.phase = DistancePanel(Key(tr("Phase ±180°"), PHASE_RAMP))
        self.panels = (self.anomaly, self.modulus, self.phase, self.section)
        self.span: tuple[float, float] | None = None
        self._sampled: Sampled | None = None
        self._place: object = None
        self._layout = (1, False)  # columns, and whether the scalogram is shown
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(0)
        for panel in self.panels:
            panel.hovered.connect(self._hover)
            panel.clicked.connect(session.choose_near)
            panel.span_asked.connect(self.zoom)
        self.setStatusTip(tr("Click to choose a source. Scroll to zoom, drag to pan, double-click to see it all."))
        self.arrange(columns=1)

    def arrange(self, columns: int) -> None:
        """One stack, or the anomaly over the section beside the modulus over the phase, where those are shown."""
        self._layout = columns, scalogram = columns, self.session.settings.scalogram
        beside = columns > 1 and scalogram
        places = [(0, 0), (0, 1), (1, 1), (1, 0)] if beside else [(0, 0), (1, 0), (2, 0), (3, 0)]
        self._hover(None)
        for panel, (row, column) in zip(self.panels, places):
            self._grid.removeWidget(panel)
            self._grid.addWidget(panel, row, column)
            panel.set_labelled(row == max(places)[0])
        for panel in (self.modulus, self.phase):
            panel.setVisible(scalogram)
        for row, stretch in enumerate((1, 2, 0, 0) if beside else (3, 2 * scalogram, 2 * scalogram, 6)):
            self._grid.setRowStretch(row, stretch)

    def refresh(self) -> None:
        session = self.session
        sampled, transformed, source = session.sampled, session.transformed, session.source
        interpreted, around, true_scale = session.interpreted, session.around, session.settings.true_scale
        result = interpreted.result if interpreted else None
        if session.settings.scalogram != self._layout[1]:
            self.arrange(self._layout[0])
        if sampled is not self._sampled:
            self._sampled = sampled
            self._hover(None)
            if sampled is not None:  # other heights leave the zoom as it is
                self.zoom(self.span if sampled.place is self._place else None)
                self._place = sampled.place
        if sampled is None:
            for panel in self.panels:
                panel.show_drawing(None)
            return
        profile, filtered = sampled.profile, transformed.filtered if transformed else None
        self.anomaly.show_drawing(
            lambda axes, theme: draw_anomaly(
                axes,
                profile,
                result,
                filtered=filtered,
                model=interpreted.curve if interpreted else "",
                span=self.span,
                theme=theme,
            ),
            profile,
            result,
            filtered,
        )
        if transformed is None:
            self.modulus.show_drawing(None)
            self.phase.show_drawing(None)
        else:
            scalogram, maxima, fans = transformed.scalogram, transformed.maxima, transformed.fans
            self.modulus.show_drawing(lambda axes, theme: draw_modulus(axes, scalogram, maxima, theme=theme), scalogram)
            self.phase.show_drawing(lambda axes, theme: draw_phase(axes, scalogram, fans, theme=theme), scalogram)

        def section(axes: Axes, theme: Theme) -> None:
            assert interpreted is not None
            options = {"selected": source, "caption": interpreted.caption, "around": around, "span": self.span}
            draw_section(axes, interpreted.result, theme=theme, **options)  # type: ignore[arg-type]
            scale_section(axes, true_scale, theme)

        self.section.show_drawing(None if result is None else section, result, source, around, true_scale)

    def zoom(self, span: tuple[float, float] | None) -> None:
        """Show a stretch of the line, moved and cut to lie on it; None shows all."""
        if self._sampled is None:
            self.span = None
        else:
            profile = self._sampled.profile
            first, last = float(profile.distance[0]), float(profile.distance[-1])
            low, high = span or (first, last)
            width = min(max(high - low, LEAST_SPAN * profile.spacing), profile.length)
            low = min(max((low + high - width) / 2, first), last - width)
            self.span = (low, low + width)
        for panel in self.panels:
            panel.set_span(self.span)

    def _hover(self, distance: float | None) -> None:
        for panel in self.panels:
            panel.set_cursor(distance)
        self.hovered.emit(distance)
