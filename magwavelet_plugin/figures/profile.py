"""The panels of a profile. Each draws on given axes, with the distance in metres along x."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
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
from ..palette import INK, MODULUS_RAMP, PHASE_RAMP
from .section import Surroundings, draw_section, scale_section
from .theme import FONT, LIGHT, Theme, dress, plain_numbers

MODULUS_COLOURS = LinearSegmentedColormap.from_list("modulus", MODULUS_RAMP)
PHASE_COLOURS = LinearSegmentedColormap.from_list("phase", PHASE_RAMP)
COLUMNS = 3000  # of an image: more than a page or a screen shows
DOTTED = 120  # stations up to which each is drawn as a dot


def draw_anomaly(
    axes: Axes,
    profile: Profile,
    result: ProfileResult | None = None,
    *,
    filtered: Profile | None = None,
    model: str = "",
    span: tuple[float, float] | None = None,
    theme: Theme = LIGHT,
) -> None:
    """The readings, broken at gaps, with the result's curve, whose name is `model`, and the filtered one."""
    dress(axes, theme, tr("Field (nT)"))
    breaks = np.flatnonzero(np.diff(profile.distance) > GAP * profile.spacing) + 1
    along = np.insert(profile.distance, breaks, np.nan)
    dots = {"marker": "o", "markersize": 2.5} if along.size <= DOTTED else {}
    axes.plot(along, np.insert(profile.values, breaks, np.nan), color=theme.ink, lw=1, label=tr("Observed"), **dots)
    if filtered is not None:
        axes.plot(along, np.insert(filtered.values, breaks, np.nan), color=theme.accent, lw=1, label=tr("Filtered"))
    if result is not None and result.fitted is not None and result.sources:
        axes.plot(
            along, np.insert(result.fitted, breaks, np.nan), color=theme.model, lw=1.2, label=model or tr("Fitted")
        )
        if result.regional is not None:  # so that what it absorbs does not pass for modelled
            rest = np.insert(result.regional, breaks, np.nan)
            axes.plot(along, rest, color=theme.faint, lw=0.8, ls="--", label=tr("Regional"))
    axes.set_xlim(span or profile.distance[[0, -1]])
    inside = np.abs(along - np.mean(axes.get_xlim())) <= np.ptp(axes.get_xlim()) / 2 + profile.spacing
    shown = np.concatenate([line.get_ydata()[inside] for line in axes.lines if line.get_linestyle() == "-"])
    if shown.size and np.ptp(shown):
        axes.set_ylim(shown.min() - 0.06 * np.ptp(shown), shown.max() + 0.06 * np.ptp(shown))
    plain_numbers(axes)
    if len(axes.lines) > 1:  # above the panel, where it can hide no peak
        style = {"fontsize": FONT, "labelcolor": theme.ink, "handlelength": 1.4, "columnspacing": 1, "frameon": False}
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=4, borderpad=0, borderaxespad=0.2, **style)


def _image(axes: Axes, scalogram: Scalogram, values: np.ndarray, theme: Theme, **style: object) -> AxesImage:
    """Values over distance and scale. The y axis is log10 of the scale in metres, labelled in metres."""
    dress(axes, theme, tr("Scale (m)"))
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


def draw_index(axes: Axes, source: ProfileSource | None, *, theme: Theme = LIGHT) -> None:
    """The log-log line whose slope gives a source's structural index."""
    dress(axes, theme, tr("log(W/aᵞ)"))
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
    model: str = "",
    caption: str = "",
    around: Surroundings | None = None,
    true_scale: bool | None = None,
    figure: Figure | None = None,
) -> Figure:
    """All the panels on one page. The log-log plot is that of `selected`, else of the strongest.

    `model` names the result's curve and `caption` its bodies. Given `true_scale`, the section states its scale.
    """
    if figure is None:
        figure = Figure(figsize=(9, 6.5 if result is None else 8), constrained_layout=True)
    # Everything that stands beside the panels shares one column, so that they line up.
    indexed = result is not None and any(source.index_fit for source in result.sources)
    heights = (1, 1, 1) if result is None else (1.1, 0.8, 0.8, 1.6)
    grid = figure.add_gridspec(len(heights), 2, width_ratios=(1, 0.2 if indexed else 0.02), height_ratios=heights)
    first = figure.add_subplot(grid[0, 0])
    panels = [first, *(figure.add_subplot(grid[row, 0], sharex=first) for row in range(1, grid.nrows))]
    draw_anomaly(first, profile, result, filtered=filtered, model=model)
    images = draw_modulus(panels[1], scalogram, maxima), draw_phase(panels[2], scalogram, meeting_points)
    for row, image, label in zip((1, 2), images, (tr("Modulus"), tr("Phase (°)"))):
        place = grid[row, 1].subgridspec(1, 2, width_ratios=(1, 7))[0] if indexed else grid[row, 1]
        bar = figure.colorbar(image, cax=figure.add_subplot(place), ticks=[-180, -90, 0, 90, 180] if row == 2 else None)
        dress(bar.ax, LIGHT, label)
        bar.ax.yaxis.get_offset_text().set_fontsize(FONT)
    source = tr("gradient") if scalogram.gradient else tr("field")
    heading = tr("{wavelet} transform of the {source}, n = {n:g}")
    heading = heading.format(wavelet=WAVELETS[scalogram.wavelet].title, source=source, n=scalogram.normalization)
    panels[1].set_title(heading, loc="left", fontsize=FONT, color=INK, pad=3)
    if result is not None:
        draw_section(panels[3], result, selected=selected, caption=caption, around=around)
        if indexed:
            draw_index(figure.add_subplot(grid[3, 1]), selected or result.sources[0])
    for panel in panels[:-1]:
        panel.tick_params(labelbottom=False)
    panels[-1].set_xlabel(tr("Distance (m)"), color=INK, fontsize=FONT)
    panels[-1].ticklabel_format(axis="x", style="plain", useOffset=False)
    if title:
        first.set_title(title.replace("$", r"\$"), loc="left", fontsize=FONT + 2, color=INK)  # $ would start a formula
    figure.align_ylabels(panels)
    if result is not None and true_scale is not None:
        FigureCanvasAgg(figure).draw()  # which settles the size of the panel
        scale_section(panels[3], true_scale)
    return figure
