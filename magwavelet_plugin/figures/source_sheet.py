"""One source on a page: observed, modelled and residual maps, two profiles and the scalogram."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ...core.interpret.closeup import CloseUp
from ...core.source import Stretch
from ..i18n import tr
from ..palette import INK, MODULUS_RAMP, colour_limit
from .backdrop import GROUND
from .maps import anomaly_colours

WIDTH, HEIGHT = 9.6, 5.6  # inches
PANEL = 2.4  # inches
MODEL_COLOUR = "#c0392b"


def source_sheet(view: CloseUp) -> Figure:
    """The three maps share one colour scale, so that a small residual looks small."""
    figure = Figure(figsize=(WIDTH, HEIGHT))
    unit, metres = ("km", 1000) if view.offsets[-1] >= 1500 else ("m", 1)
    offsets, middle = view.offsets / metres, view.offsets.size // 2
    east, north = tr("East of the source ({0})").format(unit), tr("North of the source ({0})").format(unit)

    def panel(column: int, bottom: float, tall: float, title: str, label: str) -> Axes:
        left = 0.68 + column * (PANEL + 0.55)
        axes = figure.add_axes((left / WIDTH, bottom / HEIGHT, PANEL / WIDTH, tall / HEIGHT))
        axes.set_title(title, fontsize=9, y=1, pad=4)
        axes.set_xlabel(label, fontsize=8, labelpad=2)
        axes.set_xlim(offsets[0], offsets[-1])
        axes.tick_params(labelsize=7.5, length=2.5, pad=2)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        return axes

    def key(image: object, bottom: float, tall: float, title: str) -> None:
        bar = figure.colorbar(image, cax=figure.add_axes((9.05 / WIDTH, bottom / HEIGHT, 0.09 / WIDTH, tall / HEIGHT)))
        bar.ax.tick_params(labelsize=7, length=2, pad=1.5)
        bar.ax.set_title(title, fontsize=8, y=1, pad=4)

    limit = colour_limit(np.fmax(np.abs(view.observed), np.abs(view.model)))
    maps = ((tr("Observed"), view.observed), (tr("Modelled"), view.model), (tr("Residual"), view.residual))
    for column, (title, values) in enumerate(maps):
        axes = panel(column, 2.95, PANEL, title, east)
        image = axes.imshow(
            values, anomaly_colours(), vmin=-limit, vmax=limit, origin="lower", extent=(*offsets[[0, -1]],) * 2,
            interpolation="nearest",
        )  # fmt: skip
        axes.set_autoscale_on(False)
        for guide in (axes.axhline, axes.axvline):
            guide(0, color=INK, linewidth=0.5, linestyle=(0, (4, 4)), alpha=0.6)
        if view.outline is not None:
            axes.plot(*view.outline / metres, color=INK, linewidth=0.9)
        axes.plot(0, 0, "o", color=INK, markeredgecolor="white", markersize=4.5)
        axes.set_ylabel("" if column else north, fontsize=8)
    key(image, 2.95, PANEL, "nT")

    lines = ((tr("North–south profile"), north, np.s_[:, middle]), (tr("East–west profile"), east, np.s_[middle]))
    for column, (title, label, line) in enumerate(lines):
        axes = panel(column, 0.66, 1.55, title, label)
        axes.axhline(0, color=INK, linewidth=0.4, alpha=0.4)
        axes.plot(offsets, view.observed[line], color="#8b93a1", linewidth=2.6, label=tr("observed"))
        axes.plot(offsets, view.model[line], color=MODEL_COLOUR, linewidth=1.1, label=tr("all bodies"))
        axes.plot(offsets, view.own[line], color=INK, linewidth=0.8, linestyle=(0, (3, 2)), label=tr("this body alone"))
        axes.set_ylabel("" if column else tr("Anomaly (nT)"), fontsize=8)
    figure.legend(*axes.get_legend_handles_labels(), loc="lower center", bbox_to_anchor=(0.35, -0.005), ncol=3,
                  frameon=False, fontsize=8)  # fmt: skip

    axes = panel(2, 0.66, 1.55, tr("Scalogram"), north if view.northward else east)
    colours = LinearSegmentedColormap.from_list("modulus", MODULUS_RAMP)
    relative = view.scalogram / colour_limit(view.scalogram, 0)
    image = axes.pcolormesh(offsets, view.scales / metres, relative, cmap=colours, vmin=0, vmax=1, shading="nearest")
    axes.set(yscale="log", ylim=view.scales[[0, -1]] / metres, facecolor="#d9dbdf")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.axvline(0, color="white", linewidth=0.5, linestyle=(0, (4, 4)))
    axes.set_ylabel(tr("Scale ({0})").format(unit), fontsize=8, labelpad=1)
    key(image, 0.66, 1.55, "|W|")
    return figure


def long_section(stretches: Sequence[Stretch]) -> Figure:
    """The depth along a trace, with its error; as elevations under the ground where that is known."""
    figure = Figure(figsize=(WIDTH, 1.9))
    axes = figure.add_axes((0.68 / WIDTH, 0.22, 8.3 / WIDTH, 0.62))
    unit, metres = ("km", 1000) if stretches[-1].distance >= 1500 else ("m", 1)
    distance, depth, sd = np.array([(s.distance / metres, s.depth, s.depth_sd) for s in stretches]).T
    elevation, poor = (
        np.array([s.elevation for s in stretches], float),
        np.array([s.quality == "poor" for s in stretches]),
    )
    known = bool(np.isfinite(elevation).all())
    top = elevation if known else depth
    axes.plot(distance, elevation + depth if known else 0 * depth, color=GROUND, linewidth=1.0, label=tr("ground"))
    for some, colour, label in ((~poor, INK, tr("good or fair, ± 1 sd")), (poor, "#a3a9b4", tr("poor"))):
        if some.any():
            axes.errorbar(distance[some], top[some], sd[some], fmt="o", ms=2.5, lw=0.7, color=colour, label=label)
    if not known:
        axes.invert_yaxis()
    axes.set_xlabel(tr("Along the trace ({0})").format(unit), fontsize=8, labelpad=2)
    axes.set_ylabel(tr("Elevation (m)") if known else tr("Depth (m)"), fontsize=8)
    axes.tick_params(labelsize=7.5, length=2.5, pad=2)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncol=3, frameon=False, fontsize=8)
    return figure
