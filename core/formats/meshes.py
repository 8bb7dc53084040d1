"""Writers of triangle meshes for mine-planning software: DXF (R12, of 3DFACE entities) and Wavefront OBJ."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

GREEN, GREY = 3, 8  # among AutoCAD's colours: of a body that the data fix, and of one that is partly assumed


class Mesh(NamedTuple):
    name: str  # letters, digits and underscores, at most 31 of them, as a DXF layer needs
    vertices: np.ndarray  # rows of x, y and z, with z up
    faces: np.ndarray  # rows of three vertices, counted from zero
    assumed: str  # what the data do not fix, in words; empty if nothing


def write_meshes(path: Path, meshes: Sequence[Mesh], heading: str, poll: Callable[[], None]) -> None:
    """In the format that the path's extension names, which is one of `WRITERS`."""
    with open(path, "w", encoding="ascii", errors="replace", newline="\r\n") as file:
        for text in WRITERS[path.suffix[1:].lower()](meshes, " ".join(heading.split())):
            poll()
            file.write(text)


def _remark(mesh: Mesh) -> str:
    return f"{mesh.name}: assumed {mesh.assumed or 'nothing'}"


def _obj(meshes: Sequence[Mesh], heading: str) -> Iterator[str]:
    yield f"# {heading}\n"
    first = 1
    for mesh in meshes:
        yield f"# {_remark(mesh)}\no {mesh.name}\n"
        yield "".join("v {:.4f} {:.4f} {:.4f}\n".format(*vertex) for vertex in mesh.vertices.tolist())
        yield "".join("f {} {} {}\n".format(*face) for face in (mesh.faces + first).tolist())
        first += len(mesh.vertices)


def _dxf(meshes: Sequence[Mesh], heading: str) -> Iterator[str]:
    def pairs(*items: object) -> str:
        return "".join(f"{code:>3}\n{value}\n" for code, value in zip(items[::2], items[1::2]))

    yield pairs(999, heading[:250], 0, "SECTION", 2, "HEADER", 9, "$ACADVER", 1, "AC1009", 0, "ENDSEC")
    yield pairs(0, "SECTION", 2, "TABLES", 0, "TABLE", 2, "LTYPE", 70, 1)
    yield pairs(0, "LTYPE", 2, "CONTINUOUS", 70, 0, 3, "Solid line", 72, 65, 73, 0, 40, 0.0, 0, "ENDTAB")
    yield pairs(0, "TABLE", 2, "LAYER", 70, len(meshes))
    for mesh in meshes:
        yield pairs(0, "LAYER", 2, mesh.name, 70, 0, 62, GREY if mesh.assumed else GREEN, 6, "CONTINUOUS")
    yield pairs(0, "ENDTAB", 0, "ENDSEC", 0, "SECTION", 2, "ENTITIES")
    codes = [10 * axis + corner for corner in range(4) for axis in (1, 2, 3)]
    for mesh in meshes:
        face = pairs(0, "3DFACE", 8, mesh.name, *(item for code in codes for item in (code, "{:.4f}")))
        corners = mesh.vertices[mesh.faces[:, [0, 1, 2, 2]]].reshape(-1, 12)
        yield pairs(999, _remark(mesh)) + "".join(face.format(*row) for row in corners.tolist())
    yield pairs(0, "ENDSEC", 0, "EOF")


WRITERS = {"dxf": _dxf, "obj": _obj}
