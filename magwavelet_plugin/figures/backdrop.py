"""What lies under the sources on a report's map: the shaded anomaly, the ground, and the survey's own coordinates."""

from __future__ import annotations

import math
from typing import Any, Callable, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from ...core.survey.mesh import Mesh
from ..i18n import tr
from ..palette import ANOMALY_RAMP, CLIPPED, INK

GAP = "#d9dbdf"
GROUND = "#7a4a1c"
PALE = 0.72  # of the ramp's strength, so that lines and symbols stand out from it
RELIEF = 0.16  # of the brightness, that the sun adds or takes away at most
NODES = 41  # along each side of a lattice between whose nodes a smooth map is interpolated
HALO = [patheffects.withStroke(linewidth=2.2, foreground="white")]


class Axis(NamedTuple):
    """The survey's own CRS."""

    at: Callable[[np.ndarray, np.ndarray], Any]  # x and y of (columns, rows)
    geographic: bool


def draw_anomaly(axes: Axes, key: Axes, values: np.ndarray, mesh: Mesh) -> None:
    """Each colour gets an equal area, and a sun in the north-east shows the faint lines that colour alone hides."""
    known = values[np.isfinite(values)]
    shares = np.linspace(CLIPPED, 100 - CLIPPED, 65)
    levels = np.percentile(known, shares) if known.size else np.zeros(shares.size)
    colours = LinearSegmentedColormap.from_list("anomaly", ANOMALY_RAMP)
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    size = np.ceil(np.array([north - south, east - west]) / mesh.cell * max(600 / max(mesh.shape), 1))
    nodes = mesh.index(*np.meshgrid(np.linspace(west, east, NODES), np.linspace(south, north, NODES)))[::-1]
    pixels = np.meshgrid(*((np.arange(count) + 0.5) / count * (NODES - 1) for count in size), indexing="ij")
    index = np.array([ndimage.map_coordinates(axis, pixels, order=1) for axis in nodes])
    image = ndimage.map_coordinates(values, index, order=1, mode="nearest")
    for at, count in zip(index, mesh.shape):
        image[np.abs(at - (count - 1) / 2) > count / 2] = np.nan
    rank = np.interp(np.nan_to_num(image), levels, shares / 100) if np.ptp(levels) else np.full(image.shape, 0.5)
    slope = np.nan_to_num(sum(np.gradient(np.pad(image, 1, "edge"))))[1:-1, 1:-1]
    typical = np.median(np.abs(slope[slope != 0])) if slope.any() else 1.0
    light = 1 - RELIEF * (0.3 + np.arctan(slope / typical / 2) * 2 / math.pi)
    painted = np.clip((1 - PALE * (1 - colours(rank)[..., :3])) * light[..., None], 0, 1)
    painted = np.dstack([painted, np.isfinite(image)])
    axes.imshow(painted, origin="lower", extent=(west, east, south, north), aspect="auto", interpolation="nearest")

    key.imshow(1 - PALE * (1 - colours(shares[None] / 100)[..., :3]), extent=(0, 100, 0, 1), aspect="auto")
    marks = (2, 25, 50, 75, 98)
    texts = [f"{float(f'{at:.2g}'):g}".replace("-", "−") for at in np.interp(marks, shares, levels)]
    key.set(yticks=[], xticks=marks, xticklabels=texts)
    key.tick_params(labelsize=7)
    key.set_title(tr("Anomaly (nT)"), fontsize=9, loc="left")


def draw_ground(axes: Axes, ground: np.ndarray, mesh: Mesh) -> float | None:
    """A few contours. Returns their interval, or None if the ground is level."""
    levels = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(ground.min(), ground.max())
    inside = levels[(levels > ground.min()) & (levels < ground.max())]
    if np.ptp(ground) < 1e-3 * mesh.cell or not inside.size:
        return None
    lines = axes.contour(*mesh.lattice(), ground, inside, colors=GROUND, linewidths=0.4, alpha=0.7, linestyles="solid")
    axes.clabel(lines, inside[::2], fmt="%g", fontsize=6)
    return float(levels[1] - levels[0])


def draw_graticule(axes: Axes, mesh: Mesh, crs: Axis) -> None:
    """Lines of round coordinates, named where they come nearest the lower and the left edge."""
    columns, rows = (np.linspace(-0.5, size - 0.5, NODES) for size in mesh.shape[::-1])
    x, y = mesh.lattice(columns, rows)
    first, second = crs.at(*np.meshgrid(columns, rows))
    if crs.geographic and np.ptp(first) > 180:  # around a pole, meridians have no common edge
        return
    for axis, along, other, values, sides in ((axes.xaxis, x, y, first, "EW"), (axes.yaxis, y, x, second, "NS")):
        levels = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max())
        levels = levels[(levels > values.min()) & (levels < values.max())]
        axes.contour(x, y, values, levels, colors=INK, linewidths=0.3, alpha=0.3, linestyles="solid")
        edges = [np.s_[0, :], np.s_[-1, :], np.s_[:, 0], np.s_[:, -1]]
        edge = min(edges, key=lambda e: other[e].mean())
        order = np.argsort(values[edge])
        ticks = np.interp(levels, values[edge][order], along[edge][order], left=np.nan, right=np.nan)
        shown = levels[np.isfinite(ticks)]
        if crs.geographic:
            texts = [f"{abs(round(at, 7)):.9g}°{sides[bool(at < 0)]}" for at in (shown + 180) % 360 - 180]
        else:
            texts = [f"{round(at, 6):.12g} {sides[0]}" for at in shown]
        axis.set_ticks(ticks[np.isfinite(ticks)])
        axis.set_ticklabels(texts, fontsize=8)
    for label in axes.get_yticklabels():
        label.set(rotation=90, va="center")


def draw_scale_and_north(axes: Axes, width: float, turn: float) -> None:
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
