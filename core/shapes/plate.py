"""A plate: a thin horizontal box."""

from __future__ import annotations

from collections.abc import Iterator

from .block import BROAD
from .box import Box
from .geometry import HEIGHT, LENGTH, SIDES, STRIKE, WIDTH, Geometry
from .shape import SLENDER, Shape


def broad(point: Geometry) -> Geometry:
    """The wide, shallow plate whose anomaly is most like that of a deep point."""
    z = point.top
    return point._replace(top=0.35 * z, length=1.5 * z, width=1.3 * z, height=0.1 * z)


def _like(g: Geometry, _: bool) -> Iterator[Geometry]:
    thin = min(g.height, 0.25 * g.reach)
    yield g.lengthwise()._replace(top=g.reach - thin / 2, height=thin)


PLATE = Shape(
    "plate",
    Box,
    anchor=0.5,
    varies=(*SIDES, STRIKE),
    ordinary=(2.0, 2.0, 0.2),
    like=_like,
    starts=lambda hint: [broad(hint.at)] if hint.N >= BROAD else [],
    typical={LENGTH: (3.0, 1.2), WIDTH: (2.5, 1.0), HEIGHT: (0.2, 1.0)},
    proportions=((LENGTH, HEIGHT, SLENDER), (WIDTH, HEIGHT, SLENDER)),
    thin=(HEIGHT,),
    spared=1,
)
