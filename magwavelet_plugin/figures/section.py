"""The section under a profile: the ground, the sensor, the bodies, the basement and boreholes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import FuncFormatter

from ...core import Profile, ProfileResult, ProfileSource
from ...core.interpret.cross_section import MetSource
from ..i18n import tr
from ..palette import MARKERS, OTHER_MARKER, POOR_OPACITY, shape_name
from .theme import FONT, LIGHT, Theme, dress, plain_numbers

LETTER = 0.6  # of the font's size: the mean width of a label's letters
DEEP = 3.0  # times its top's depth below the sensor: a deeper base is off the panel, which it would leave mostly empty


class Hole(NamedTuple):
    """A vertical borehole, in metres along the line, beside it, and below the ground."""

    name: str
    distance: float
    beside: float
    depth: float


class Surroundings(NamedTuple):
    """What else the map has along a line. The basement's depth and its sd are at the profile's stations."""

    basement: tuple[np.ndarray, np.ndarray] | None = None
    holes: tuple[Hole, ...] = ()


class _Heights:
    """A profile's surfaces on the y axis: elevations, or heights above the ground where that is taken as level."""

    def __init__(self, profile: Profile) -> None:
        assert profile.up is not None and profile.ground is not None
        self.distance, self.level = profile.distance, not profile.known and not np.ptp(profile.ground)
        self.datum = float(profile.ground[0]) if self.level else 0.0
        self.up, self.ground = profile.up - self.datum, profile.ground - self.datum

    def ground_at(self, distance: float) -> float:
        return float(np.interp(distance, self.distance, self.ground))

    def over(self, source: ProfileSource) -> float:
        """The ground from which a source's depth counts."""
        return source.ground - self.datum if isinstance(source, MetSource) else self.ground_at(source.distance)


def draw_section(
    axes: Axes,
    result: ProfileResult,
    *,
    selected: ProfileSource | None = None,
    caption: str = "",
    around: Surroundings | None = None,
    span: tuple[float, float] | None = None,
    theme: Theme = LIGHT,
) -> None:
    """The sources within `span` with two sd of depth and their outlines, and any phase lines extended to them."""
    profile = result.profile.flown(result.settings.sensor_height)
    heights, along, around = _Heights(profile), profile.distance, around or Surroundings()
    first, last = span or (along[0], along[-1])
    sources = [source for source in result.sources if first <= source.distance <= last]
    holes = [hole for hole in around.holes if first <= hole.distance <= last]
    seen = slice(max(int(np.searchsorted(along, first)) - 1, 0), int(np.searchsorted(along, last)) + 1)
    top, lowest = float(heights.up[seen].max()), float(heights.ground[seen].min())
    floors = [_floor(source, heights, top) for source in sources]
    floors += [heights.ground_at(hole.distance) - 1.1 * hole.depth for hole in holes]
    if around.basement is not None:
        under = (heights.ground - 1.25 * around.basement[0])[seen]
        floors += [under[np.isfinite(under)].min()] if np.isfinite(under).any() else []
    bottom = min(*(floors or [lowest - (last - first) / 10]), lowest - 3 * profile.spacing, 1.3 * lowest - 0.3 * top)

    dress(axes, theme, tr("Depth (m)") if heights.level else tr("Elevation (m)"))
    plain_numbers(axes)
    if heights.level:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{round(-y, 9) + 0.0:.8g}".replace("-", "−")))
    axes.set(xlim=(first, last), ylim=(bottom, top + 0.06 * (top - bottom)))
    _draw_ground(axes, heights, around, bottom - (last - first), theme)
    rays = [
        [(line.distance[0], level + line.height[0]), (point.distance, level - point.depth)]
        for point in result.meeting_points
        for level in [profile.up_at(point.distance) - heights.datum]
        for line in point.lines
    ]
    axes.add_collection(LineCollection(rays, colors=theme.faint, linewidths=0.5), autolim=False)
    _draw_outlines(axes, result.sources, selected, heights, bottom, theme)
    _draw_marks(axes, sources, selected, heights, theme)
    labels = [
        (f"{shape_name(s.shape)} {float(f'{s.depth:.3g}'):.8g} m", s.distance, heights.over(s) - s.depth)
        for s in sorted(sources, key=lambda source: source is not selected)
    ]
    labels[1:1] = _draw_holes(axes, holes, heights, theme)
    _label(axes, labels, theme)
    if not result.sources:
        note = tr("No body on this line") if caption else tr("No source stands out from the noise")
        axes.text(0.5, 0.45, note, transform=axes.transAxes, ha="center", color=theme.faint, fontsize=FONT)
    axes.set_title(_verbatim(caption), loc="left", y=1, pad=3, fontsize=FONT, color=theme.ink)


def scale_section(axes: Axes, true_scale: bool, theme: Theme = LIGHT) -> None:
    """Give depth the scale of distance if asked, and state the exaggeration. The panel must have its final size."""
    (bottom, top), true_height = axes.get_ylim(), float(np.ptp(axes.get_xlim())) * axes.bbox.height / axes.bbox.width
    if true_scale:
        axes.set_ylim(top + 0.05 * true_height - true_height, top + 0.05 * true_height)
        labels = [text for text in axes.texts if hasattr(text, "xy")]
        for text in labels:
            text.remove()
        _label(axes, [(text.get_text().replace(r"\$", "$"), *text.xy) for text in labels], theme)
    times = f"{float(f'{true_height / (top - bottom):.2g}'):g}"
    text = tr("True scale") if true_scale else tr("Vertical × {times}").format(times=times)
    axes.set_title(text, loc="right", y=1, pad=3, fontsize=FONT, color=theme.ink)


def _floor(source: ProfileSource, heights: _Heights, top: float) -> float:
    """How far down the panel must reach for a source."""
    ground = heights.over(source)
    below = top - ground + source.depth
    base = min(1.1 * (source.depth_base or 0), DEEP * below)
    return ground - max(source.depth + 0.8 * below, source.depth + min(2.2 * source.depth_sd, below), base)


def _draw_ground(axes: Axes, heights: _Heights, around: Surroundings, bottom: float, theme: Theme) -> None:
    along, ground = heights.distance, heights.ground
    axes.fill_between(along, ground, bottom, color=theme.earth, alpha=0.07, lw=0)
    axes.plot(along, ground, color=theme.earth, lw=1)
    if (heights.up != ground).any():
        axes.plot(along, heights.up, color=theme.faint, lw=0.8, ls=":")
    if around.basement is not None:
        depth, sd = around.basement
        upper, lower = ground - np.maximum(depth - 2 * sd, 0), ground - depth - 2 * sd
        axes.fill_between(along, upper, lower, color=theme.earth, alpha=0.12, lw=0)
        axes.plot(along, ground - depth, color=theme.earth, lw=1.2, ls="-.")
        shown = np.flatnonzero(np.isfinite(depth) & (along >= axes.get_xlim()[0]))
        if shown.size:
            style = {"color": theme.earth, "fontsize": FONT, "va": "bottom", "clip_on": True}
            axes.text(along[shown[0]], (ground - depth)[shown[0]], " " + tr("basement"), **style).set_in_layout(False)


def _draw_outlines(
    axes: Axes,
    sources: Sequence[ProfileSource],
    selected: ProfileSource | None,
    heights: _Heights,
    bottom: float,
    theme: Theme,
) -> None:
    """Solid where the data fix every side, and otherwise dashed and paler."""
    for sized in (False, True):
        shapes, colours = [], []
        for source in sources:
            if isinstance(source, MetSource):
                own = [cut - (0, heights.datum) for cut in source.cuts] * (source.sized == sized)
            elif source.outline and (source.depth_base is not None) == sized:
                own = [_reaching(source, heights.over(source) - bottom) * (1, -1) + (0, heights.over(source))]
            else:
                continue
            shapes += own
            colours += [theme.model if source is selected else theme.accent] * len(own)
        style = {"facecolors": [colour + ("50" if sized else "22") for colour in colours], "edgecolors": colours}
        axes.add_collection(
            PolyCollection(shapes, linestyles="-" if sized else "--", linewidths=1.1 if sized else 0.8, **style),
            autolim=False,
        )


def _reaching(source: ProfileSource, bottom: float) -> np.ndarray:
    """The outline, with an open lower end run on toward a depth."""
    outline = np.array(source.outline)
    if source.depth_base is None and source.shape != "plate":
        for low, top in ((0, 1), (3, 2)) if len(outline) == 4 else ((1, 0),):
            down = outline[low] - outline[top]
            outline[low] = outline[top] + down * np.clip(bottom / max(down[1], 1e-9), 1, 3)
    return outline


def _draw_marks(
    axes: Axes, sources: Sequence[ProfileSource], selected: ProfileSource | None, heights: _Heights, theme: Theme
) -> None:
    """Each source's symbol, which is hollow if it lies beside the line, on its error bar."""
    bars = [
        [(s.distance, heights.over(s) - max(s.depth + side * 2 * s.depth_sd, min(s.depth, 0))) for side in (-1, 1)]
        for s in sources
    ]
    axes.add_collection(LineCollection(bars, colors=theme.ink, linewidths=0.7, zorder=2.5), autolim=False)
    for shape in dict.fromkeys(source.shape for source in sources):
        own, marker = [source for source in sources if source.shape == shape], MARKERS.get(shape, OTHER_MARKER)
        fills, edges = [], []
        for source in own:
            colour, beside = theme.model if source is selected else theme.accent, getattr(source, "beside", 0)
            opacity = f"{round(255 * (POOR_OPACITY if source.quality == 'poor' else 1)):02x}"
            fills.append(theme.paper if beside else colour + opacity)
            edges.append(colour if beside else theme.ink)
        places = np.array([(source.distance, heights.over(source) - source.depth) for source in own])
        axes.scatter(*places.T, 36 * marker.size**2, fills, marker.matplotlib, edgecolors=edges, lw=0.7, zorder=3)


def _draw_holes(axes: Axes, holes: Sequence[Hole], heights: _Heights, theme: Theme) -> list[tuple[str, float, float]]:
    """Draw them, and give their labels."""
    labels = []
    for hole in holes:
        ground = heights.ground_at(hole.distance)
        style = {"color": theme.ink, "lw": 1.4, "marker": "_", "markersize": 7, "zorder": 3.5}
        axes.plot([hole.distance] * 2, [ground, ground - hole.depth], **style)
        text = tr("{name}, {beside} m aside") if hole.beside else "{name}"
        labels.append((text.format(name=hole.name, beside=f"{float(f'{hole.beside:.2g}'):.8g}"), hole.distance, ground))
    return labels


def _label(axes: Axes, labels: Sequence[tuple[str, float, float]], theme: Theme) -> None:
    """Write each text beside its point, unless both sides are taken by earlier ones or are off the panel."""
    height, taken = FONT * axes.figure.dpi / 72, list[tuple[float, float, float]]()
    for text, *point in labels:
        x, y = axes.transData.transform(point)
        for side in (1, -1):
            left, right = sorted((x, x + side * height * (1 + LETTER * len(text))))
            free = all(right < start or left > end or abs(y - row) > 1.1 * height for start, end, row in taken)
            if free and axes.bbox.x0 <= left and right <= axes.bbox.x1:
                taken.append((left, right, y))
                style = {"color": theme.ink, "fontsize": FONT, "ha": "left" if side > 0 else "right", "va": "center"}
                style["bbox"] = {"facecolor": theme.paper, "alpha": 0.7, "edgecolor": "none", "pad": 0.5}
                label = axes.annotate(_verbatim(text), point, (7 * side, 0), textcoords="offset points", **style)
                label.set_in_layout(False)
                label.set_zorder(4)
                break


def _verbatim(text: str) -> str:
    return text.replace("$", r"\$")  # which would start a formula
