"""How a real intrusion departs from an upright, uniform body, in ways that a fit would take for another depth."""

from __future__ import annotations

import numpy as np

from ..shapes.geometry import LENGTH, WIDTH
from ..shapes.solid import Solid
from .window import Window

LEAN = 0.12  # the sd of the tangent by which a wide body's walls lean outward: most are within 15° of upright
CHANGE = 0.3  # the sd of the share by which its lower part is more magnetic
SHOULDER = 4.0  # depths below the top: what the walls do lower down is taken up by the base, and leaves the top alone
SLICES = 3  # in which the walls are moved; their effect fades smoothly with depth


def departures(solid: Solid, window: Window) -> np.ndarray:
    """Two rows of anomalies at a window's points: of walls that lean by one sd, and of one sd of change with depth."""
    g, axes = solid.geometry, solid.geometry.axes()
    edges = g.top * np.geomspace(1, 1 + min(g.height / g.top, SHOULDER), 2 * SLICES + 1) - g.top
    rise = 0.0 if window.up is None else window.up - solid.level
    leaning, lower = np.zeros(window.data.size), []
    for down, thickness in zip(edges[1::2], np.diff(edges[::2])):
        part = g.shifted(0, down * g.cot)._replace(top=g.top + down, height=g.height - down)
        kernel = solid.kind.kernel(*part.offsets(window.east, window.north), part.top + rise, part)
        amounts = (axes @ solid.magnetization) @ kernel.weights(axes @ solid.field)
        leaning += 2 * thickness * kernel.slopes(amounts)[[LENGTH, WIDTH]].sum(axis=0)
        lower.append(amounts @ kernel.terms)
    slender = min(g.length / g.top, g.width / g.top, 1.0)  # a narrow body's walls lean less, in proportion
    return np.array([LEAN * slender * leaning, CHANGE * lower[SLICES // 2]])
