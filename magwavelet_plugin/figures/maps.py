"""The map of a survey with its sources."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...core.interpret.closeup import top_face
from ...core.shapes.solid import Survey
from ...core.source import Source
from ...core.survey.mesh import Mesh
from ..i18n import tr
from ..palette import (
    ANOMALY_RAMP,
    ANOMALY_STOPS,
    INK,
    LINES,
    MARKERS,
    OTHER_LINE,
    POOR_OPACITY,
    POOR_WIDTH,
    DepthClass,
    shape_name,
)
from .backdrop import GAP, GROUND, HALO, Axis, draw_anomaly, draw_graticule, draw_ground, draw_scale_and_north

WIDTH = 9.6  # inches
MAP_WIDTH, MAP_HEIGHT, MARGIN = 7.0, 8.0, 0.4  # inches, at most
LEGEND_HEAD, LEGEND_ROW = 1.0, 0.19  # inches
LABELLED = 40  # sources: more numbers than this hide the map
POINTS = 2.0  # on this map, for each millimetre of a line's width on QGIS's
DASHES = (3.0, 2.0)  # points
GROUND_NODES = 150  # along the longer side: contours from more would only wriggle


def anomaly_colours() -> LinearSegmentedColormap:
    """The ramp of the anomaly layers, grey in the gaps."""
    colours = LinearSegmentedColormap.from_list("anomaly", list(zip(ANOMALY_STOPS, ANOMALY_RAMP)), 255)
    colours.set_bad(GAP)
    return colours


def survey_map(
    values: np.ndarray,
    mesh: Mesh,
    survey: Survey,
    sources: Sequence[Source],
    *,
    names: Sequence[str],
    main: Sequence[int],
    classes: Sequence[DepthClass],
    crs: Axis | None,
) -> tuple[Figure, np.ndarray]:
    """Draw values on `mesh`, a coarser copy of the survey's, in the conformal plane. `main` sources are always named.

    Also returns where each source is, as fractions of the figure from its lower left corner.
    """
    x, y = mesh.lattice(*(np.linspace(-0.5, size - 0.5, 41) for size in mesh.shape[::-1]))
    inches = min(MAP_WIDTH / np.ptp(x), MAP_HEIGHT / np.ptp(y))  # for a metre
    across, up = np.ptp(x) * inches, np.ptp(y) * inches
    entries = _entries(sources, classes)
    legend_height = LEGEND_HEAD + LEGEND_ROW * (len(entries) + 1)
    height = max(up, legend_height) + 1.3 * MARGIN
    figure = Figure(figsize=(WIDTH, height))

    def box(left: float, top: float, wide: float, tall: float) -> Axes:
        return figure.add_axes((left / WIDTH, 1 - (top + tall) / height, wide / WIDTH, tall / height))

    left = MARGIN + (MAP_WIDTH - across) / 2
    axes, side = box(left, MARGIN / 2, across, up), left + across + 0.3
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), xticks=[], yticks=[], facecolor=GAP, autoscale_on=False)
    draw_anomaly(axes, box(side, MARGIN + 0.1, 1.7, 0.13), values, mesh)
    if survey.terrain is not None and survey.terrain.known:
        stride = max(max(mesh.shape) // GROUND_NODES, 1)
        sparse = mesh.window(slice(None, None, stride), slice(None, None, stride))
        if min(sparse.shape) > 1 and (step := draw_ground(axes, survey.terrain.ground_at(*sparse.lattice()), sparse)):
            entries.append(Line2D([], [], color=GROUND, lw=0.6, label=tr("ground, every {0:g} m").format(step)))
    if crs is not None:
        draw_graticule(axes, survey.mesh, crs)
    scale, turn = survey.mesh.distortion(x.mean(), y.mean())
    draw_scale_and_north(axes, np.ptp(x) / scale, turn)
    _draw_traces(axes, sources, classes)
    _draw_bodies(axes, survey, [source for source in sources if not source.stretches], classes)
    positions = np.reshape([(source.east, source.north) for source in sources], (-1, 2))
    _label(axes, positions * inches, positions, names, main)
    if sources:
        key = box(side - 0.08, MARGIN + 0.55, 1.8, legend_height - 0.6)
        key.set_axis_off()
        key.text(0.05, 1, tr("Depth and shape"), fontsize=9, va="top")
        key.legend(
            handles=entries, loc="upper left", bbox_to_anchor=(0, 0.95), frameon=False, fontsize=8, labelspacing=0.7
        )
    return figure, (axes.transData + figure.transFigure.inverted()).transform(positions)


def colour_of(depth: float, classes: Sequence[DepthClass]) -> str:
    return next(depths.colour for depths in classes if depth < depths.high)


def _draw_traces(axes: Axes, sources: Sequence[Source], classes: Sequence[DepthClass]) -> None:
    stretches = [stretch for source in reversed(sources) for stretch in source.stretches]
    crowd = float(np.clip((300 / max(len(stretches), 1)) ** 0.2, 0.7, 1.0))  # finer where there are many
    for poor in (True, False):
        chosen = [stretch for stretch in stretches if (stretch.quality == "poor") == poor]
        looks = [LINES.get(stretch.shape, OTHER_LINE) for stretch in chosen]
        points = POINTS * crowd * (POOR_WIDTH if poor else 1.0)
        for colours, widths in (
            ([look.edge for look in looks], [look.width + look.margin for look in looks]),
            ([colour_of(stretch.depth, classes) for stretch in chosen], [look.width for look in looks]),
        ):
            if chosen:
                sizes = np.multiply(widths, points)
                styles: Any = [(0, tuple(DASHES / size)) for size in sizes] if poor else "solid"
                lines = [stretch.line for stretch in chosen]
                axes.add_collection(
                    LineCollection(lines, colors=colours, linewidths=sizes, linestyles=styles, zorder=2.5), False
                )


def _draw_bodies(axes: Axes, survey: Survey, sources: Sequence[Source], classes: Sequence[DepthClass]) -> None:
    area = float(np.clip(2600 / max(len(sources), 1) ** 0.8, 20, 70))  # square points: smaller in a crowd
    for poor in (True, False):
        chosen = [source for source in reversed(sources) if (source.quality == "poor") == poor]
        alpha = POOR_OPACITY if poor else 1.0
        bodies = [source.body for source in chosen if source.body is not None]
        rings = [survey.place(body, face.T) for body in bodies if (face := top_face(body)) is not None]
        axes.add_collection(LineCollection(rings, colors=INK, linewidths=0.7, alpha=0.85 * alpha), False)
        for shape, marker in MARKERS.items():
            if some := [source for source in chosen if source.shape == shape]:
                axes.scatter(
                    [source.east for source in some],
                    [source.north for source in some],
                    s=area * (1.9 if marker.matplotlib == "*" else 1.0),
                    c=[colour_of(source.depth, classes) for source in some],
                    marker=marker.matplotlib,
                    edgecolors=INK,
                    linewidths=0.7,
                    alpha=alpha,
                    path_effects=[] if poor else HALO,
                    zorder=3 + (not poor),
                )


def _label(axes: Axes, on_paper: np.ndarray, positions: np.ndarray, names: Sequence[str], main: Sequence[int]) -> None:
    """Name the main sources, then the strongest of the others where there is room."""
    placed: list[int] = []
    for index in dict.fromkeys([*main, *range(min(len(positions), LABELLED))]):
        bold = index in main
        if bold or not placed or np.abs(on_paper[placed] - on_paper[index]).max(axis=1).min() > 0.22:
            placed.append(index)
            axes.annotate(
                names[index], tuple(positions[index]), (5, 4), textcoords="offset points", color=INK, zorder=6,
                fontsize=9 if bold else 7, fontweight="bold" if bold else "normal", path_effects=HALO,
            )  # fmt: skip


def _entries(sources: Sequence[Source], classes: Sequence[DepthClass]) -> list[Line2D]:
    def symbol(label: str, marker: str = "", colour: str = "white", alpha: float = 1.0) -> Line2D:
        return Line2D([], [], ls="", marker=marker, mfc=colour, mec=INK, ms=7, mew=0.7, alpha=alpha, label=label)

    def line(label: str, shape: str, style: Any = "solid") -> Line2D:
        look = LINES.get(shape, OTHER_LINE)
        edge = [patheffects.withStroke(linewidth=POINTS * (look.width + look.margin), foreground=look.edge)]
        return Line2D([], [], color=middle, lw=POINTS * look.width, ls=style, path_effects=edge, label=label)

    middle = classes[len(classes) // 2].colour
    shapes = {source.shape for source in sources if not source.stretches}
    traced = sorted({stretch.shape for source in sources for stretch in source.stretches})
    return [
        *(symbol(depths.label, "o", depths.colour) for depths in classes),
        symbol(" "),
        *(line(shape_name(shape), shape) for shape in traced),
        *[line(tr("dashed: poor quality"), "", (0, DASHES))] * bool(traced),
        *(symbol(shape_name(shape), marker.matplotlib) for shape, marker in MARKERS.items() if shape in shapes),
        *[symbol(tr("faded: poor quality"), "o", middle, POOR_OPACITY)] * bool(shapes),
        *[Line2D([], [], color=INK, linewidth=0.7, label=tr("top face"))] * bool(shapes),
    ]
