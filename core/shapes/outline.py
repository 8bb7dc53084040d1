"""A body's outline in plan."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import ConvexHull

from .body import Body
from .solid import Survey

CIRCLE = 48  # corners of a sphere's outline
SLIVER = 0.02  # of its depth below the sensor: the width drawn for a contact, which has none


def outline(body: Body, survey: Survey, *, to_base: bool = True) -> np.ndarray:
    """East and north, as two rows, of the corners of what a body covers when seen from above.

    Without `to_base` it is the top face alone, as suits a dipping body whose base is only a guess.
    """
    g = survey.solid(body).geometry
    if body.shape == "sphere":
        turn = np.linspace(0, 2 * math.pi, CIRCLE, endpoint=False)
        radius = body.length / 2 * survey.site(body.east, body.north).scale
        return np.array([body.east + radius * np.cos(turn), body.north + radius * np.sin(turn)])
    top = g._replace(width=g.width or SLIVER * max(g.top, 1e-3 * g.length)).corners()
    if not to_base or abs(g.cot) < 1e-9:
        return top
    corners = np.hstack([top, top + g.height * g.cot * g.axes()[1, :2, None]])
    return corners[:, ConvexHull(corners.T).vertices]
