"""A contact: one vertical face, between rocks of different magnetization."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .box import SIGN, alternate, log_sum
from .geometry import DEPTH, HEIGHT, LENGTH, STRIKE, Coordinate, Geometry
from .shape import ENDLESS, NT_PER_AMPERE, TALL, Hint, Shape

STEP = 1.3  # an index below this may be a contact's, which a finite throw raises from 0 toward 1


class Face:
    """A stretch of vertical contact, with the magnetized rock toward +y.

    A slab's field is that of poles and of bound currents on its side faces. One face alone therefore gives the
    contact's anomaly without inventing far sides for the slab, and tends to the 2-D step as it lengthens.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, top: Coordinate, g: Geometry) -> None:
        self.x = x = (SIGN[:, None] * (g.length / 2) - x)[:, None]
        self.y, self.z = y, z = -y, np.array([top, top + g.height]).reshape(2, -1)
        off_axis = y * y + z * z
        self.r = r = np.sqrt(x * x + off_axis)
        self.terms = np.array([log_sum(r + x), log_sum(r + z), -alternate(np.arctan2(x * y, off_axis + z * r))])

    def weights(self, f: np.ndarray) -> np.ndarray:
        x, y, z = -f * NT_PER_AMPERE
        return np.array([[0, 0, 0], [z, x, -y], [y, 0, z]])

    def slopes(self, c: np.ndarray) -> np.ndarray:
        lx, lz, steep = c
        x, y, z, u = self.x, self.y, self.z, 1 / self.r
        along, down = u / (self.r + x), u / (self.r + z)
        ends = lx * u + down * (lz * x - steep * y)
        ends = ends[:, 1] - ends[:, 0]
        caps = lz * u + along * (lx * z - steep * y)
        caps = caps[1] - caps[0]
        shift = alternate(along * (lx * y + steep * z) + down * (lz * y + steep * x))
        return np.array([ends[1] - ends[0], shift, caps[1] - caps[0], (ends[1] + ends[0]) / 2, 0 * shift, caps[1]])


def _starts(hint: Hint) -> Iterator[Geometry]:
    z = hint.at.top
    if hint.linear and hint.N < STEP:
        yield hint.at._replace(top=0.7 * z, length=12 * z, height=6 * z)


def _like(box: Geometry, forced: bool) -> Iterator[Geometry]:
    g, z = box.lengthwise(), box.reach
    if forced or g.length > 6 * z:
        for side in (-0.5, 0.5) if g.width > 1.5 * z else (0.0,):
            yield g._replace(length=max(g.length, 11 * z), height=max(g.height, 4 * z)).shifted(0, side * g.width)


# A thinner step is the edge of a sheet, whose field is that of a dyke; a shorter one is no boundary.
# It is charged extra, as a short step with its loose ends can mimic much else in cluttered ground.
CONTACT = Shape(
    "contact",
    Face,
    anchor=0.0,
    varies=(LENGTH, HEIGHT, STRIKE),
    ordinary=(2 * ENDLESS, 0.0, ENDLESS),
    like=_like,
    starts=_starts,
    typical={LENGTH: (20.0, 1.2), HEIGHT: (8.0, 1.0)},
    proportions=((HEIGHT, DEPTH, TALL), (LENGTH, DEPTH, ENDLESS)),
    spared=-2,
    long=True,
    traced=True,
)
