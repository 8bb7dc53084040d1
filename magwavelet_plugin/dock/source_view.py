"""The chosen source: its numbers, its caveats, and the log-log line that gives its N."""

from __future__ import annotations

import html

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QFontInfo
from qgis.PyQt.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QSizePolicy,
    QTextBrowser,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...core.interpret.cross_section import MetSource
from ...core.interpret.profile_result import ProfileSource
from ..figures.profile import draw_index
from ..i18n import tr
from ..layers.fields import FIELDS
from ..palette import shape_name
from ..report.markup import number
from .controls import Choice
from .panel import Panel
from .session import Session

LISTED = (
    "elevation",
    "N",
    "depth_base",
    "size_cross",
    "strike",
    "dip",
    "dip_dir",
    "mag",
    "amplitude",
)  # where they are known


def metres(distance: float) -> str:
    return f"{distance / 1000:.2f} km" if abs(distance) >= 10_000 else f"{number(distance)} m"


class SourceView(QWidget):
    def __init__(self, session: Session, button: QToolButton) -> None:
        super().__init__()
        self.session, self._button = session, button
        self._listed: tuple[ProfileSource, ...] | None = None
        self._described: ProfileSource | None = None
        self.list = Choice({})
        self.list.setToolTip(tr("The sources, strongest first. A click on a plot chooses the nearest."))
        self.list.activated.connect(session.choose)
        self.details = QTextBrowser()
        self.details.setFrameShape(QFrame.Shape.NoFrame)
        self.details.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.details.setMinimumSize(120, 50)
        self.details.document().setDocumentMargin(2)
        font = self.details.font()
        font.setPointSizeF(0.9 * QFontInfo(font).pointSizeF())
        self.details.setFont(font)
        self.index = Panel()
        self._beside = QBoxLayout(QBoxLayout.Direction.LeftToRight)
        self._beside.addWidget(self.details, 4)
        self._beside.addWidget(self.index, 3)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        row = QHBoxLayout()
        row.addWidget(self.list, 1)
        row.addWidget(button)
        layout.addLayout(row)
        layout.addLayout(self._beside, 1)

    def arrange(self, upright: bool) -> None:
        styles = Qt.ToolButtonStyle
        self._button.setToolButtonStyle(styles.ToolButtonIconOnly if upright else styles.ToolButtonTextBesideIcon)
        self._beside.setDirection(QBoxLayout.Direction.TopToBottom if upright else QBoxLayout.Direction.LeftToRight)

    def refresh(self) -> None:
        self.setVisible(self.session.sampled is not None)
        interpreted = self.session.interpreted
        self._button.setEnabled(bool(interpreted and interpreted.found))
        numbers = interpreted.numbers if interpreted else ()
        sampled, sources, source = self.session.sampled, self.session.sources, self.session.source
        if sources is not self._listed:
            self._listed = sources
            self.list.clear()
            self.list.addItems(
                [
                    _title(numbers[each.rank] if isinstance(each, MetSource) else str(rank), each)
                    for rank, each in enumerate(sources, 1)
                ]
            )
            self.list.setEnabled(bool(sources))
        if source is self._described:
            return
        self._described = source
        grounded = any(step and step.grounded for step in (sampled, interpreted))
        text = "" if source is None else _details(source, grounded)
        self.details.setHtml(text)
        self.details.setToolTip(text)  # a small dock shows only its first lines
        self.index.setVisible(not isinstance(source, MetSource))  # the map's N was not measured on this line
        if source is None:
            self.index.show_drawing(None)
        else:
            self.list.setCurrentIndex(self.session.chosen)
            self.index.show_drawing(lambda axes, theme: draw_index(axes, source, theme=theme), source)


def _title(rank: str, source: ProfileSource) -> str:
    return tr("{rank}: {shape} at {distance}").format(
        rank=rank, shape=shape_name(source.shape), distance=metres(source.distance)
    )


def _details(source: ProfileSource, grounded: bool) -> str:
    quality = {"good": tr("good"), "fair": tr("fair"), "poor": tr("poor")}.get(source.quality, source.quality)
    heading = tr("{depth} ± {sd} m below ground") if grounded else tr("{depth} ± {sd} m below the sensor")
    heading = heading.format(depth=number(source.depth), sd=number(source.depth_sd, 2))
    known = [(FIELDS[name], getattr(source, name)) for name in LISTED if getattr(source, name) is not None]
    lines = [f"{FIELDS['quality'].label}: {quality}"]
    if isinstance(source, MetSource) and source.beside:
        lines.append(tr("Its top is {distance} beside the line.").format(distance=metres(source.beside)))
    if isinstance(source, MetSource) and not source.own:
        lines.append(tr("These are its values here, not those at its point."))
    lines += [f"{field.label}: {number(value)} {field.unit}".replace(" °", "°") for field, value in known]
    notes = "; ".join(source.notes)
    return f"<b>{html.escape(heading)}</b><br>{'<br>'.join(map(html.escape, lines))}<br><i>{html.escape(notes)}</i>"
