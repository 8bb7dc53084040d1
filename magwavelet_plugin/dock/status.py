"""The lines of text that say what the dock shows, what it is doing, and what went wrong."""

from __future__ import annotations

import html

import numpy as np
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QFontInfo
from qgis.PyQt.QtWidgets import QWIDGETSIZE_MAX, QLabel, QSizePolicy

from ..i18n import tr
from ..report.markup import number
from .lines import Flight
from .session import Session
from .source_view import metres

WARNING = "#d9730d"  # legible on light and on dark grey


class Status(QLabel):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._said: tuple[str, bool] | None = None
        self._separator = "<br>"
        font = self.font()
        font.setPointSizeF(0.9 * QFontInfo(font).pointSizeF())
        self.setFont(font)
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)

    def arrange(self, in_line: bool) -> None:
        self._separator = " · " if in_line else "<br>"
        self._write(None)

    def say(self, message: str, failure: bool = False) -> None:
        """Show a message until something next changes."""
        self._said = (message, failure)
        self._write(None)

    def refresh(self) -> None:
        self._said = None
        columns = ", ".join(self.session.sampled.columns) if self.session.sampled else ""
        self.setToolTip(columns and "<p>{}</p>".format(html.escape(tr("Fields used: {names}").format(names=columns))))
        self._write(None)

    def show_reading(self, distance: float | None) -> None:
        self._write(distance)

    def _write(self, distance: float | None) -> None:
        # A reading may wrap differently from the text that it replaces, and the plots must not jump under the cursor.
        least, most = (0, QWIDGETSIZE_MAX) if distance is None else (self.height(), self.height())
        self.setMinimumHeight(least)
        self.setMaximumHeight(most)
        session = self.session
        warnings = list(dict.fromkeys(session.problems.values()))
        for step in (session.sampled, session.interpreted):
            warnings += step.warnings if step else ()
        lines = [(self._line(distance), False), self._said or (self._state(), False), (" ".join(warnings), True)]
        styled = f'<span style="color: {WARNING}">{{}}</span>'
        self.setText(
            self._separator.join((styled if bad else "{}").format(html.escape(text)) for text, bad in lines if text)
        )

    def _line(self, distance: float | None) -> str:
        sampled = self.session.sampled
        if sampled is None:
            return ""
        profile = sampled.profile
        if distance is None:
            return tr("{name}: {length}, every {spacing}").format(
                name=sampled.name,
                length=metres(sampled.track.length),
                spacing=metres(profile.spacing),
            )
        nearest = np.argmin(np.abs(profile.distance - distance))
        known = abs(profile.distance[nearest] - distance) <= profile.spacing
        value = f"{profile.values[nearest]:.2f} nT" if known else tr("no data")
        return f"{sampled.name}: {metres(distance)}, {value}"

    def _state(self) -> str:
        session = self.session
        if session.place is None or (session.grid is None and not isinstance(session.place, Flight)):
            if session.grid is None:
                return tr("Add a magnetic grid or survey lines to the project, then take a profile.")
            return tr("Take a profile: draw a line on the map, or click a line, a source or a reading there.")
        for runner in session.runners:
            if runner.busy:
                return runner.description + "…"
        if session.interpreted is None or session.sampled is None:
            return ""
        if not session.sources and session.interpreted.layer is None:
            return tr("No source stands out from the noise on this line.")
        field = session.interpreted.main_field
        clearance = session.sampled.clearance
        height = "–".join(dict.fromkeys(number(max(round(end, 1), 0)) for end in (clearance.min(), clearance.max())))
        sensor = tr("Sensor at {height} m").format(height=height) if clearance.any() else tr("No sensor height")
        if field is None:
            return tr("{sensor}; no main field (see Field)").format(sensor=sensor)
        return f"{sensor}; I = {field.inclination:.1f}°, D = {field.declination:.1f}°"
