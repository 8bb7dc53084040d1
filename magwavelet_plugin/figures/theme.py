"""The colours and the dress of a profile's panels."""

from __future__ import annotations

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..palette import INK

FONT = 8


class Theme(NamedTuple):
    """Colours of a figure."""

    paper: str
    ink: str
    faint: str
    model: str
    accent: str
    earth: str


LIGHT = Theme("#ffffff", INK, "#9aa1ad", "#d55e00", "#0072b2", "#8c6d31")
DARK = Theme("#232629", "#e6e8eb", "#7b8290", "#ff9d57", "#56b4e9", "#c9a66b")


def dress(axes: Axes, theme: Theme, label: str) -> None:
    axes.set_facecolor(theme.paper)
    axes.tick_params(colors=theme.ink, labelsize=FONT, length=2.5)
    axes.set_ylabel(label, color=theme.ink, fontsize=FONT)
    for spine in axes.spines.values():
        spine.set_edgecolor(theme.faint)


def plain_numbers(axes: Axes) -> None:
    """A total field near 54,200 nT reads better in full than as an offset."""
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=3))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 9):.8g}".replace("-", "−")))
