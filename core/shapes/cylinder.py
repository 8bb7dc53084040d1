"""A horizontal cylinder, as a long box of square section."""

from __future__ import annotations

from collections.abc import Iterator

from .box import Box
from .dyke import DYKE, elongated
from .geometry import HEIGHT, LENGTH, STRIKE, WIDTH, Geometry
from .shape import ENDLESS, SLENDER, Shape


def _like(box: Geometry, forced: bool) -> Iterator[Geometry]:
    g, z = box.lengthwise(), box.reach
    if forced or elongated(g):
        thin = min(g.width, 0.4 * z)
        yield g._replace(top=z - thin / 2, width=thin, height=thin)


# Nothing is spared: a dyke is far commoner than a horizontal rod, and should win a tie.
CYLINDER = Shape(
    "cylinder",
    Box,
    anchor=0.5,
    varies=(LENGTH, (WIDTH, HEIGHT), STRIKE),
    ordinary=(2 * ENDLESS, 0.3, 0.3),
    like=_like,
    typical={LENGTH: (8.0, 1.4), WIDTH: (0.35, 0.8)},
    proportions=((LENGTH, WIDTH, SLENDER),),
    thin=(WIDTH, HEIGHT),
    traced=True,
    doubted_for=DYKE.name,
)
