"""A body's outline in plan."""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull

from .body import Body
from .solid import Survey

SLIVER = 0.02  # of its depth below the sensor: the width drawn for a contact, which has none


def outline(body: Body, survey: Survey, *, to_base: bool = True) -> np.ndarray:
    """East and north, as two rows, of the corners of what a body covers when seen from above.

    Without `to_base` it is the top face alone, as suits a dipping body whose base is only a guess. A bent body is
    outlined by its `Survey.pieces`.
    """
    site = survey.site(body.east, body.north)
    g = site.solid(body).geometry
    g = g._replace(length=body.length * site.scale, width=g.width or SLIVER * max(g.top, 1e-3 * g.length))
    top = body.kind.plan(g)
    if not to_base or abs(g.cot) < 1e-9:
        return g.points(top)
    corners = g.points(np.append(top, top + 1j * g.height * g.cot))
    return corners[:, ConvexHull(corners.T).vertices]
