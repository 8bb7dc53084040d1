"""A block: an upright box whose sides are alike. While a body is being found, it stands for every upright box."""

from __future__ import annotations

from collections.abc import Iterator

from .box import Box, name_box
from .geometry import HEIGHT, LENGTH, SIDES, STRIKE, WIDTH, Geometry
from .shape import SLENDER, Hint, Shape

BROAD = 2.2  # an index below this may be the edge of something wide


def _starts(hint: Hint) -> Iterator[Geometry]:
    at, z = hint.at, hint.at.top
    yield at._replace(top=0.65 * z, length=1.2 * z, width=z, height=z)
    if hint.elongated:
        yield at._replace(top=0.9 * z, length=6 * z, width=0.4 * z, height=(0.5 if hint.N > 1.7 else 3) * z)
    for side in (-1, 1) if hint.N < BROAD else ():
        yield at._replace(top=0.8 * z, length=4 * z, width=3 * z, height=0.6 * z).shifted(0, 1.5 * side * z)


BLOCK = Shape(
    "block",
    Box,
    anchor=0.0,
    varies=(*SIDES, STRIKE),
    ordinary=(1.0, 1.0, 1.0),
    like=lambda g, _: [g.lengthwise()],
    starts=_starts,
    typical={LENGTH: (2.0, 1.3), WIDTH: (1.2, 1.1), HEIGHT: (1.5, 1.1)},
    proportions=tuple((a, b, 1 / SLENDER) for a in SIDES for b in SIDES if a != b),
    named=name_box,
)
