"""A pipe: a tall upright box of square section."""

from __future__ import annotations

import math
from collections.abc import Iterator

from .box import Box
from .geometry import HEIGHT, LENGTH, WIDTH, Geometry
from .shape import ENDLESS, SLENDER, Shape
from .sphere import COMPACT


def _like(g: Geometry, forced: bool) -> Iterator[Geometry]:
    z = g.reach
    if forced or max(g.length, g.width) < COMPACT * z:
        side = min(math.sqrt(g.length * g.width), 2 * z)
        yield g.lengthwise()._replace(length=side, width=side, height=max(g.height, 4 * z))


PIPE = Shape(
    "pipe",
    Box,
    anchor=0.0,
    varies=((LENGTH, WIDTH), HEIGHT),
    ordinary=(0.4, 0.4, ENDLESS),
    like=_like,
    typical={WIDTH: (0.5, 0.8), HEIGHT: (8.0, 1.0)},
    proportions=((HEIGHT, WIDTH, SLENDER),),
    thin=(LENGTH, WIDTH),
    spared=1,
)
