"""Every shape. Stored models name one by its place here, so a new one goes last."""

from __future__ import annotations

from ..errors import InputError
from .block import BLOCK
from .contact import CONTACT
from .cylinder import CYLINDER
from .dyke import DYKE
from .pipe import PIPE
from .plate import PLATE
from .shape import Shape
from .sphere import SPHERE
from .stock import STOCK

KINDS = {shape.name: shape for shape in (SPHERE, BLOCK, PLATE, PIPE, DYKE, CYLINDER, CONTACT, STOCK)}


def shape_named(name: str) -> Shape:
    if name not in KINDS:
        raise InputError(f"Unknown shape {name!r}. Use one of: {', '.join(KINDS)}.")
    return KINDS[name]
