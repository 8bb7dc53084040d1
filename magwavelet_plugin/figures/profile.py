"""The panels of a profile. Each draws on given axes, with the distance in metres along x."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from ...core import Profile, ProfileResult, ProfileSource, Scalogram
from ...core.survey.profile import GAP
from ...core.wavelets.maxima1d import Maximum
from ...core.wavelets.phase_lines import MeetingPoint
from ...core.wavelets.spectra import WAVELETS
from ..i18n import tr
from ..palette import INK, MARKERS, MODULUS_RAMP, PHASE_RAMP, POOR_OPACITY, shape_name

MODULUS_COLOURS = LinearSegmentedColormap.from_list("modulus", MODULUS_RAMP)
PHASE_COLOURS = LinearSegmentedColormap.from_list("phase", PHASE_RAMP)
COLUMNS = 3000  # of an image: more than a page or a screen shows
DOTTED = 120  # stations up to which each is drawn as a dot
LABELLED = 8  # sources in a section, the strongest: more labels would overlap
LABEL_WIDTH = 1.1  # inches
FONT = 8


class Theme(NamedTuple):
    """Colours of a figure."""

    paper: str
    ink: str
    faint: str
    model: str
    accent: str


LIGHT = Theme("#ffffff", INK, "#9aa1ad", "#d55e00", "#0072b2")
DARK = Theme("#232629", "#e6e8eb", "#7b8290", "#ff9d57", "#56b4e9")


def _dress(axes: Axes, theme: Theme, label: str) -> None:
    axes.set_facecolor(theme.paper)
    axes.tick_params(colors=theme.ink, labelsize=FONT, length=2.5)
    axes.set_ylabel(label, color=theme.ink, fontsize=FONT)
    for spine in axes.spines.values():
        spine.set_edgecolor(theme.faint)


def _plain_numbers(axes: Axes) -> None:
    """A total field near 54,200 nT reads better in full than as an offset."""
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=3))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 9):.8g}".replace("-", "−")))


def _legend(axes: Axes, theme: Theme) -> None:
    style = {"fontsize": FONT, "labelcolor": theme.ink, "facecolor": theme.paper, "edgecolor": "none"}
    axes.legend(loc="upper right", ncol=4, framealpha=0.7, handlelength=1.4, columnspacing=1, **style)


def draw_anomaly(
    axes: Axes,
    profile: Profile,
    result: ProfileResult | None = None,
    *,
    filtered: Profile | None = None,
    theme: Theme = LIGHT,
) -> None:
    """The readings, broken at gaps, with the fitted and the filtered curve where there are such."""
    _dress(axes, theme, tr("Field (nT)"))
    breaks = np.flatnonzero(np.diff(profile.distance) > GAP * profile.spacing) + 1
    along = np.insert(profile.distance, breaks, np.nan)
    dots = {"marker": "o", "markersize": 2.5} if along.size <= DOTTED else {}
    axes.plot(along, np.insert(profile.values, breaks, np.nan), color=theme.ink, lw=1, label=tr("Observed"), **dots)
    if filtered is not None:
        axes.plot(along, np.insert(filtered.values, breaks, np.nan), color=theme.accent, lw=1, label=tr("Filtered"))
    if result is not None and result.fitted is not None and result.sources:
        axes.plot(along, np.insert(result.fitted, breaks, np.nan), color=theme.model, lw=1.2, label=tr("Fitted"))
        if result.regional is not None:  # so that what it absorbs does not pass for modelled
            rest = np.insert(result.regional, breaks, np.nan)
            axes.plot(along, rest, color=theme.faint, lw=0.8, ls="--", label=tr("Regional"), scaley=False)
    axes.set_xlim(profile.distance[0], profile.distance[-1])
    axes.margins(y=0.12)
    _plain_numbers(axes)
    if len(axes.lines) > 1:
        _legend(axes, theme)
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.15 * (high - low))


def _image(axes: Axes, scalogram: Scalogram, values: np.ndarray, theme: Theme, **style: object) -> AxesImage:
    """Values over distance and scale. The y axis is log10 of the scale in metres, labelled in metres."""
    _dress(axes, theme, tr("Scale (m)"))
    levels = np.log10(scalogram.scales * scalogram.spacing)
    steps = np.diff(levels) if levels.size > 1 else np.array([0.3])
    even = np.linspace(levels[0], levels[-1], min(round(np.ptp(levels) / steps.min()), 256) + 1)
    half = (even[1] - even[0] if even.size > 1 else steps[0]) / 2
    bottom, top = even[0] - half, even[-1] + half
    rows = np.abs(even[:, None] - levels).argmin(axis=1)
    left, right = scalogram.distance[[0, -1]]
    extent = left - scalogram.spacing / 2, right + scalogram.spacing / 2, bottom, top
    image = axes.imshow(values[rows], extent=extent, origin="lower", aspect="auto", interpolation="nearest", **style)
    leading = (1,) if top - bottom > 2.6 else (1, 3) if top - bottom > 1.2 else (1, 2, 5)
    ticks = np.add.outer(np.arange(np.floor(bottom), top), np.log10(leading)).ravel()
    ticks = ticks[(ticks >= bottom) & (ticks <= top)]
    axes.yaxis.set_major_locator(FixedLocator(ticks if ticks.size > 1 else np.unique(levels[[0, -1]])))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda level, _: f"{float(f'{10**level:.3g}'):.8g}"))
    axes.set(xlim=(left, right), ylim=(bottom, top))
    return image


def draw_modulus(
    axes: Axes, scalogram: Scalogram, maxima: Sequence[Maximum] = (), *, theme: Theme = LIGHT
) -> AxesImage:
    """The modulus, with a cross on each maximum."""
    modulus = scalogram.modulus
    stride = -(-modulus.shape[1] // COLUMNS)
    if stride > 1:
        modulus = np.fmax.reduceat(modulus, np.arange(0, modulus.shape[1], stride), axis=1)
    image = _image(axes, scalogram, modulus, theme, cmap=MODULUS_COLOURS, vmin=0)
    places = np.array([(peak.distance, np.log10(peak.scale * scalogram.spacing)) for peak in maxima]).reshape(-1, 2)
    axes.plot(*places.T, "P", color="white", markeredgecolor=INK, markeredgewidth=0.7, markersize=7)
    return image


def draw_phase(
    axes: Axes, scalogram: Scalogram, meeting_points: Sequence[MeetingPoint] = (), *, theme: Theme = LIGHT
) -> AxesImage:
    """The phase in degrees, with the lines of equal phase that lead to each meeting point."""
    phase = np.degrees(scalogram.phase[:, :: -(-scalogram.distance.size // COLUMNS)])
    image = _image(axes, scalogram, phase, theme, cmap=PHASE_COLOURS, vmin=-180, vmax=180)
    lines = [np.column_stack([line.distance, np.log10(line.height)]) for p in meeting_points for line in p.lines]
    axes.add_collection(LineCollection(lines, colors="#39ff88", linewidths=0.8), autolim=False)
    return image


def draw_section(
    axes: Axes, result: ProfileResult, *, selected: ProfileSource | None = None, theme: Theme = LIGHT
) -> None:
    """The sources below the ground with two sd of depth, their outlines, and any phase lines extended to them."""
    _dress(axes, theme, tr("Depth (m)"))
    height, sources, along = result.settings.sensor_height, result.sources, result.profile.distance
    reach = [max(1.4 * (s.depth + min(2 * s.depth_sd, s.depth + height)), 1.1 * (s.depth_base or 0)) for s in sources]
    bottom = max([*reach, 2 * height, 3 * result.profile.spacing]) if sources else result.profile.length / 10
    axes.axhline(0, color=theme.faint, lw=0.8)
    rays = [
        [(line.distance[0], -height - line.height[0]), (point.distance, point.depth - height)]
        for point in result.meeting_points
        for line in point.lines
    ]
    axes.add_collection(LineCollection(rays, colors=theme.faint, linewidths=0.5), autolim=False)
    colours = [theme.model if source is selected else theme.accent for source in sources]
    outlined = [(source, colour) for source, colour in zip(sources, colours) if source.outline]
    for closed in (True, False):
        group = [(_reaching(s, bottom), colour) for s, colour in outlined if (s.depth_base is not None) == closed]
        style = {"facecolors": [c + "30" for _, c in group], "edgecolors": [c for _, c in group], "linewidths": 1.1}
        shapes = PolyCollection([outline for outline, _ in group], linestyles="-" if closed else "--", **style)
        shapes.set_verts([outline for outline, _ in group], closed=closed)
        axes.add_collection(shapes, autolim=False)
    bars = [[(s.distance, s.depth - 2 * s.depth_sd), (s.distance, s.depth + 2 * s.depth_sd)] for s in sources]
    axes.add_collection(LineCollection(bars, colors=theme.ink, linewidths=0.7), autolim=False)
    for shape in dict.fromkeys(source.shape for source in sources):
        own = [(s, colour) for s, colour in zip(sources, colours) if s.shape == shape]
        fills = [colour + f"{round(255 * (POOR_OPACITY if s.quality == 'poor' else 1)):02x}" for s, colour in own]
        marker, places = MARKERS[shape], np.array([(s.distance, s.depth) for s, _ in own])
        style = {"s": 36 * marker.size**2, "c": fills, "marker": marker.matplotlib, "edgecolors": theme.ink}
        axes.scatter(*places.T, lw=0.6, zorder=3, **style)
    taken: list[float] = []
    width = LABEL_WIDTH * axes.figure.dpi / axes.bbox.width
    for source in [*([] if selected is None else [selected]), *sources[:LABELLED]]:
        place = (source.distance - along[0]) / result.profile.length
        side = -1 if place > 1 - width else 1
        if all(abs(place + side * width / 2 - other) > width for other in taken):
            taken.append(place + side * width / 2)
            text = f"{shape_name(source.shape)} {float(f'{source.depth:.3g}'):.8g} m"
            style = {"color": theme.ink, "fontsize": FONT, "ha": "left" if side > 0 else "right", "va": "center"}
            label = axes.annotate(
                text, (source.distance, source.depth), (7 * side, 0), textcoords="offset points", **style
            )
            label.set_in_layout(False)
    if not sources:
        note = tr("No source stands out from the noise")
        axes.text(0.5, 0.45, note, transform=axes.transAxes, ha="center", color=theme.faint, fontsize=FONT)
    axes.set(xlim=(along[0], along[-1]), ylim=(bottom, -min(max(height, 0.08 * bottom), 0.3 * bottom)))
    _plain_numbers(axes)


def _reaching(source: ProfileSource, bottom: float) -> np.ndarray:
    """The outline, with an open lower end run on toward the bottom of the panel."""
    outline = np.array(source.outline)
    if source.depth_base is None and source.shape != "plate":
        for low, top in ((0, 1), (3, 2)) if len(outline) == 4 else ((1, 0),):
            down = outline[low] - outline[top]
            outline[low] = outline[top] + down * np.clip(bottom / max(down[1], 1e-9), 1, 3)
    return outline


def draw_index(axes: Axes, source: ProfileSource | None, *, theme: Theme = LIGHT) -> None:
    """The log-log line whose slope gives a source's structural index."""
    _dress(axes, theme, tr("log(W/aᵞ)"))
    axes.set_xlabel(tr("log(a + z)"), color=theme.ink, fontsize=FONT)
    if source is None or source.index_fit is None or source.N is None:
        axes.set(xticks=[], yticks=[])
        return
    line = source.index_fit
    axes.plot(line.x, line.y, "o", color=theme.accent, markersize=3.5)
    axes.plot(line.x, line.slope * line.x + line.intercept, color=theme.model, lw=1)
    text = f"β = {line.slope:.2f}\nN = {source.N:.2f}".replace("-", "−")
    axes.text(0.96, 0.94, text, transform=axes.transAxes, ha="right", va="top", color=theme.ink, fontsize=FONT)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3))


def profile_figure(
    profile: Profile,
    scalogram: Scalogram,
    result: ProfileResult | None = None,
    *,
    maxima: Sequence[Maximum] = (),
    meeting_points: Sequence[MeetingPoint] = (),
    filtered: Profile | None = None,
    selected: ProfileSource | None = None,
    title: str = "",
    figure: Figure | None = None,
) -> Figure:
    """All the panels on one page. The log-log plot is that of `selected`, else of the strongest."""
    if figure is None:
        figure = Figure(figsize=(9, 6.5 if result is None else 8), constrained_layout=True)
    # Everything that stands beside the panels shares one column, so that they line up.
    grid = figure.add_gridspec(3 if result is None else 4, 2, width_ratios=(1, 0.02 if result is None else 0.2))
    first = figure.add_subplot(grid[0, 0])
    panels = [first, *(figure.add_subplot(grid[row, 0], sharex=first) for row in range(1, grid.nrows))]
    draw_anomaly(first, profile, result, filtered=filtered)
    images = draw_modulus(panels[1], scalogram, maxima), draw_phase(panels[2], scalogram, meeting_points)
    for row, image, label in zip((1, 2), images, (tr("Modulus"), tr("Phase (°)"))):
        place = grid[row, 1] if result is None else grid[row, 1].subgridspec(1, 2, width_ratios=(1, 7))[0]
        bar = figure.colorbar(image, cax=figure.add_subplot(place), ticks=[-180, -90, 0, 90, 180] if row == 2 else None)
        _dress(bar.ax, LIGHT, label)
        bar.ax.yaxis.get_offset_text().set_fontsize(FONT)
    source = tr("gradient") if scalogram.gradient else tr("field")
    caption = tr("{wavelet} transform of the {source}, n = {n:g}")
    caption = caption.format(wavelet=WAVELETS[scalogram.wavelet].title, source=source, n=scalogram.normalization)
    panels[1].set_title(caption, loc="left", fontsize=FONT, color=INK, pad=3)
    if result is not None:
        draw_section(panels[3], result, selected=selected)
        if result.sources:
            draw_index(figure.add_subplot(grid[3, 1]), selected or result.sources[0])
    for panel in panels[:-1]:
        panel.tick_params(labelbottom=False)
    panels[-1].set_xlabel(tr("Distance (m)"), color=INK, fontsize=FONT)
    panels[-1].ticklabel_format(axis="x", style="plain", useOffset=False)
    if title:
        first.set_title(title.replace("$", r"\$"), loc="left", fontsize=FONT + 2, color=INK)  # $ would start a formula
    figure.align_ylabels(panels)
    return figure
