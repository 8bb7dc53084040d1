"""The colours, symbols and ranges that layers and reports share, so that both tell the same story."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .i18n import tr

# Evenly spaced samples of the viridis, magma (both CC0) and twilight colour maps.
DEPTH_RAMP = ("#fde725", "#addc30", "#5ec962", "#28ae80", "#21918c", "#2c728e", "#3b528b", "#472d7b", "#440154")
MODULUS_RAMP = ("#000004", "#1d1147", "#51127c", "#832681", "#b73779", "#e75263", "#fc8961", "#fec488", "#fcfdbf")
PHASE_RAMP = ("#e2d9e2", "#95b5c7", "#6276ba", "#592a8f", "#2f1436", "#741e4f", "#b25652", "#cca389", "#e2d9e2")
ANOMALY_RAMP = ("#173f7a", "#3572b0", "#7aabd2", "#c3dae9", "#f7f6f3", "#f6cfb8", "#e5946f", "#c04e3c", "#7c1620")
# A few strong anomalies dwarf the rest, so the stops crowd toward zero, where the weak ones then keep some colour.
ANOMALY_STOPS = (0.0, 0.25, 0.39, 0.465, 0.5, 0.535, 0.61, 0.75, 1.0)

INK = "#1c2430"
POOR_OPACITY = 0.5
VERTICAL = 87.0  # degrees of dip from which a body is drawn as vertical: no fit tells the side of a steeper one

ROUND_NUMBERS = (1.0, 1.5, 2.0, 3.0, 5.0, 7.0)
OUTCROP = 4.0  # a body this many times shallower than most all but crops out, and needs no finer classes
MOST_BREAKS = 5  # six shades of one ramp are as many as the eye tells apart on a small symbol
CLIPPED = 0.5  # percent of cells beyond a colour range, so that one spike does not bleach the map


class Marker(NamedTuple):
    """A shape's symbol in QGIS and in matplotlib, and the size that gives it the weight of the circle."""

    qgis: str
    matplotlib: str
    size: float


MARKERS = {
    "sphere": Marker("circle", "o", 1.0),
    "block": Marker("square", "s", 0.9),
    "plate": Marker("pentagon", "p", 1.15),
    "pipe": Marker("equilateral_triangle", "^", 1.35),
    "dyke": Marker("diamond", "D", 1.2),
    "cylinder": Marker("star", "*", 1.5),
    "contact": Marker("cross_fill", "P", 1.15),
    "stock": Marker("hexagon", "h", 1.2),
}
OTHER_MARKER = Marker("cross2", "X", 0.8)


class Line(NamedTuple):
    """A shape's trace, in mm: the width of its colour, and what an edge on both sides adds to that."""

    width: float
    edge: str
    margin: float


# As on a geological map, a dyke is a band of rock between two walls, and a contact is one fine line.
LINES = {"dyke": Line(0.75, INK, 0.4), "contact": Line(0.45, "#ffffff", 0.5), "cylinder": Line(1.3, "#ffffff", 0.4)}
OTHER_LINE = LINES["dyke"]
POOR_WIDTH = 0.7  # of a trace's


class DepthClass(NamedTuple):
    """Depths from `low` up to, but not including, `high`. The outer classes are open, so edited depths still draw."""

    low: float
    high: float
    colour: str
    label: str


def depth_breaks(depths: Iterable[float]) -> tuple[float, ...]:
    """Round numbers that span the given depths in equal ratios."""
    positive = [depth for depth in depths if 0 < depth < math.inf] or [100.0]
    low, middle, high = np.percentile(positive, [5, 50, 90])
    low = max(low, middle / OUTCROP)
    decades = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 1)
    series = [float(f"{number}e{decade}") for decade in decades for number in ROUND_NUMBERS]
    breaks = [at for at in series if low < at <= high] or [min(series, key=lambda at: abs(at - low))]
    stride = math.ceil(len(breaks) / MOST_BREAKS)
    return tuple(breaks[(len(breaks) - 1) % stride // 2 :: stride])


def depth_classes(breaks: Sequence[float]) -> list[DepthClass]:
    """The classes on either side of each break, shallowest first."""
    texts = [f"{at:.10g}" for at in breaks]
    labels = [f"< {texts[0]} m", *(f"{a} – {b} m" for a, b in zip(texts, texts[1:])), f"≥ {texts[-1]} m"]
    edges = [-math.inf, *breaks, math.inf]
    # The ramp's darkest end would hide the outline that tells the shape.
    colours = [blend(DEPTH_RAMP, at) for at in np.linspace(0, 0.88, len(labels))]
    return [DepthClass(*entry) for entry in zip(edges, edges[1:], colours, labels)]


def blend(ramp: Sequence[str], fraction: float) -> str:
    """The colour at a fraction of the way along a ramp."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp]).T
    stops = np.linspace(0, 1, len(ramp))
    return "#" + bytes(round(float(np.interp(fraction, stops, row))) for row in channels).hex()


def colour_limit(values: np.ndarray, clipped: float = CLIPPED) -> float:
    """The end of a colour range that starts at zero or is centred on it, to two digits and above zero."""
    sizes = np.abs(values[np.isfinite(values)])
    limit = (np.percentile(sizes, 100 - clipped) or sizes.max()) if sizes.size else 0.0
    return float(f"{limit:.2g}") or 1.0


def shape_name(shape: str) -> str:
    """A value of the `shape` field in the user's language."""
    names = {
        "sphere": tr("sphere"),
        "block": tr("block"),
        "plate": tr("plate"),
        "pipe": tr("pipe"),
        "dyke": tr("dyke"),
        "cylinder": tr("cylinder"),
        "contact": tr("contact"),
        "stock": tr("stock"),
    }
    return names.get(shape, shape)
