"""A dyke: a long thin box, which may dip. Unless it is held, it stands for every dipping box."""

from __future__ import annotations

from collections.abc import Iterator

from .box import Box, name_box
from .geometry import COT, HEIGHT, LENGTH, SIDES, STRIKE, WIDTH, Geometry
from .shape import ENDLESS, SLENDER, Shape

ELONGATED = 2.0  # length over width, from which a body has an axis


def elongated(g: Geometry) -> bool:
    """Whether a box that is turned lengthwise may be a sheet or a rod."""
    return g.length > min(ELONGATED * g.width, 2.5 * g.reach)


def _like(box: Geometry, forced: bool) -> Iterator[Geometry]:
    g, z = box.lengthwise(), box.reach
    if (forced or elongated(g)) and (g.height < 2 * z or g.width > z):
        yield g._replace(top=0.85 * z, width=min(g.width, 0.4 * z), height=max(g.height, 3 * z))
    yield box
    if g.length <= ELONGATED * g.width:  # a compact body may lean along either of its axes
        yield box.turned()


DYKE = Shape(
    "dyke",
    Box,
    anchor=0.0,
    varies=(*SIDES, STRIKE, COT),
    ordinary=(2 * ENDLESS, 0.25, ENDLESS),
    like=_like,
    typical={LENGTH: (10.0, 1.4), WIDTH: (0.3, 1.0), HEIGHT: (5.0, 1.0)},
    proportions=((LENGTH, WIDTH, SLENDER), (HEIGHT, WIDTH, SLENDER)),
    thin=(WIDTH,),
    spared=2,
    long=True,
    traced=True,
    named=name_box,
)
