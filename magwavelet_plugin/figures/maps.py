"""The map of a survey with its sources."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Callable

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ...core.shapes.solid import Survey
from ...core.source import Source
from ...core.survey.mesh import Mesh
from ..i18n import tr
from ..palette import (
    ANOMALY_RAMP,
    ANOMALY_STOPS,
    INK,
    MARKERS,
    POOR_OPACITY,
    DepthClass,
    colour_limit,
    depth_breaks,
    depth_classes,
    shape_name,
)

LonLat = Callable[[np.ndarray, np.ndarray], Any]  # longitude and latitude of (columns, rows)

WIDTH = 9.6  # inches
MAP_WIDTH, MAP_HEIGHT, MARGIN = 7.0, 8.0, 0.4  # inches, at most
LEGEND_HEAD, LEGEND_ROW = 1.0, 0.19  # inches
LABELLED = 40  # sources: more numbers than this hide the map
HALO = [patheffects.withStroke(linewidth=2.2, foreground="white")]


def anomaly_colours() -> LinearSegmentedColormap:
    """The ramp of the anomaly layers, grey in the gaps."""
    colours = LinearSegmentedColormap.from_list("anomaly", list(zip(ANOMALY_STOPS, ANOMALY_RAMP)), 255)
    colours.set_bad("#d9dbdf")
    return colours


def survey_map(
    values: np.ndarray,
    mesh: Mesh,
    survey: Survey,
    sources: Sequence[Source],
    always_labelled: Sequence[int],
    lonlat: LonLat | None,
) -> tuple[Figure, np.ndarray]:
    """Draw values on `mesh`, a coarser copy of the survey's, in the conformal plane.

    Also returns where each source is, as fractions of the figure from its lower left corner.
    """
    x, y = mesh.lattice(np.arange(mesh.shape[1] + 1) - 0.5, np.arange(mesh.shape[0] + 1) - 0.5)
    inches = min(MAP_WIDTH / np.ptp(x), MAP_HEIGHT / np.ptp(y))  # for a metre
    across, up = np.ptp(x) * inches, np.ptp(y) * inches
    classes = depth_classes(depth_breaks(source.depth for source in sources))
    legend_height = LEGEND_HEAD + LEGEND_ROW * (len(classes) + len({source.shape for source in sources}) + 3)
    height = max(up, legend_height) + 1.3 * MARGIN
    figure = Figure(figsize=(WIDTH, height))

    def box(left: float, top: float, wide: float, tall: float) -> Axes:
        return figure.add_axes((left / WIDTH, 1 - (top + tall) / height, wide / WIDTH, tall / height))

    left = MARGIN + (MAP_WIDTH - across) / 2
    axes = box(left, MARGIN / 2, across, up)
    limit = colour_limit(values)
    image = axes.pcolormesh(x, y, values, cmap=anomaly_colours(), vmin=-limit, vmax=limit)
    axes.set(
        xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), xticks=[], yticks=[], facecolor="#d9dbdf", autoscale_on=False
    )
    if lonlat is not None:
        _graticule(axes, survey.mesh, lonlat)
    scale, turn = survey.mesh.distortion(x.mean(), y.mean())
    _scale_and_north(axes, np.ptp(x) / scale, turn)
    _draw_sources(axes, survey, sources, classes)
    positions = np.reshape([(source.east, source.north) for source in sources], (-1, 2))
    _label(axes, positions * inches, positions, always_labelled)

    side = left + across + 0.3
    bar = figure.colorbar(image, cax=box(side, MARGIN + 0.1, 1.7, 0.13), orientation="horizontal", extend="both")
    bar.set_ticks([-limit, 0, limit])
    bar.ax.tick_params(labelsize=8)
    bar.ax.set_title(tr("Anomaly (nT)"), fontsize=9, loc="left")
    if sources:
        _legend(box(side - 0.08, MARGIN + 0.55, 1.8, legend_height - 0.6), sources, classes)
    return figure, (axes.transData + figure.transFigure.inverted()).transform(positions)


def _draw_sources(axes: Axes, survey: Survey, sources: Sequence[Source], classes: Sequence[DepthClass]) -> None:
    area = float(np.clip(2600 / max(len(sources), 1) ** 0.8, 20, 70))  # square points: smaller in a crowd
    for poor in (True, False):
        chosen = [source for source in reversed(sources) if (source.quality == "poor") == poor]
        alpha = POOR_OPACITY if poor else 1.0
        faces = [survey.solid(s.body).geometry for s in chosen if s.body is not None and s.shape != "sphere"]
        if faces:
            rings = np.hstack([np.c_[face.corners()[:, [0, 1, 2, 3, 0]], [np.nan, np.nan]] for face in faces])
            axes.plot(*rings, color=INK, linewidth=0.6, alpha=0.75 * alpha)
        for shape, marker in MARKERS.items():
            if some := [source for source in chosen if source.shape == shape]:
                axes.scatter(
                    [source.east for source in some],
                    [source.north for source in some],
                    s=area * (1.9 if shape == "cylinder" else 1.0),
                    c=[next(c.colour for c in classes if c.low <= source.depth < c.high) for source in some],
                    marker=marker.matplotlib,
                    edgecolors=INK,
                    linewidths=0.7,
                    alpha=alpha,
                    path_effects=[] if poor else HALO,
                    zorder=3 + (not poor),
                )


def _label(axes: Axes, on_paper: np.ndarray, positions: np.ndarray, always: Sequence[int]) -> None:
    """Number the main sources, then the strongest of the others where there is room."""
    placed: list[int] = []
    for index in dict.fromkeys([*always, *range(min(len(positions), LABELLED))]):
        main = index in always
        if main or not placed or np.abs(on_paper[placed] - on_paper[index]).max(axis=1).min() > 0.22:
            placed.append(index)
            axes.annotate(
                str(index + 1), tuple(positions[index]), (5, 4), textcoords="offset points", color=INK, zorder=6,
                fontsize=9 if main else 7, fontweight="bold" if main else "normal", path_effects=HALO,
            )  # fmt: skip


def _legend(axes: Axes, sources: Sequence[Source], classes: Sequence[DepthClass]) -> None:
    def entry(label: str, marker: str = "", colour: str = "white", alpha: float = 1.0) -> Line2D:
        return Line2D([], [], ls="", marker=marker, mfc=colour, mec=INK, ms=7, mew=0.7, alpha=alpha, label=label)

    shapes = {source.shape for source in sources}
    entries = [
        *(entry(depths.label, "o", depths.colour) for depths in classes),
        entry(tr("faded: poor quality"), "o", classes[len(classes) // 2].colour, POOR_OPACITY),
        entry(" "),
        *(entry(shape_name(shape), marker.matplotlib) for shape, marker in MARKERS.items() if shape in shapes),
        Line2D([], [], color=INK, linewidth=0.6, label=tr("top face")),
    ]
    axes.set_axis_off()
    axes.text(0.05, 1, tr("Depth and shape"), fontsize=9, va="top")
    axes.legend(
        handles=entries, loc="upper left", bbox_to_anchor=(0, 0.95), frameon=False, fontsize=8, labelspacing=0.7
    )


def _graticule(axes: Axes, mesh: Mesh, lonlat: LonLat) -> None:
    """Meridians and parallels, named where they come nearest the lower and the left edge."""
    columns, rows = (np.linspace(-0.5, size - 0.5, 41) for size in mesh.shape[::-1])
    x, y = mesh.lattice(columns, rows)
    lon, lat = np.reshape(lonlat(*(at.ravel() for at in np.meshgrid(columns, rows))), (2, *x.shape))
    lon = (lon - lon[20, 20] + 180) % 360 - 180 + lon[20, 20]
    if not np.isfinite(lon + lat).all() or np.ptp(lon) > 180:  # around a pole, meridians have no common edge
        return
    for axis, along, other, degrees, sides in ((axes.xaxis, x, y, lon, "EW"), (axes.yaxis, y, x, lat, "NS")):
        levels = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(degrees.min(), degrees.max())
        levels = levels[(levels > degrees.min()) & (levels < degrees.max())]
        axes.contour(x, y, degrees, levels, colors=INK, linewidths=0.3, alpha=0.3, linestyles="solid")
        edges = [np.s_[0, :], np.s_[-1, :], np.s_[:, 0], np.s_[:, -1]]
        edge = min(edges, key=lambda e: other[e].mean())
        order = np.argsort(degrees[edge])
        ticks = np.interp(levels, degrees[edge][order], along[edge][order], left=np.nan, right=np.nan)
        wrapped = (levels[np.isfinite(ticks)] + 180) % 360 - 180
        axis.set_ticks(ticks[np.isfinite(ticks)])
        axis.set_ticklabels([f"{abs(round(at, 7)):.9g}°{sides[bool(at < 0)]}" for at in wrapped], fontsize=8)
    for label in axes.get_yticklabels():
        label.set(rotation=90, va="center")


def _scale_and_north(axes: Axes, width: float, turn: float) -> None:
    decade = 10 ** math.floor(math.log10(width / 4))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= width / 4)
    text = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    ends = [0.04, 0.04 + length / width]
    outline = [patheffects.withStroke(linewidth=4.5, foreground="white")]
    axes.plot(
        ends, [0.035] * 2, transform=axes.transAxes, color=INK, lw=2.5, solid_capstyle="butt", path_effects=outline
    )
    style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "color": INK, "path_effects": HALO}
    axes.annotate(text, (sum(ends) / 2, 0.035), (0, 5), "axes fraction", fontsize=8, **style)
    tail = -26 * math.sin(math.radians(turn)), -26 * math.cos(math.radians(turn))
    arrow = {"arrowstyle": "-|>", "color": INK, "linewidth": 1.2}
    axes.annotate("N", (0.955, 0.975), tail, "axes fraction", fontsize=9, va="center", arrowprops=arrow, **style)
