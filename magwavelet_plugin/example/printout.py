"""Sources as a table for the terminal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsGeometry, QgsPointXY, QgsVectorLayer

from ..compat import plain
from . import files, scene

Row = dict[str, Any]

LISTED = 25  # of a survey's sources: a screenful
MATCH = 300.0  # metres from a true body's top within which a source stands for it; the bodies are much farther apart


def read_rows(path: Path) -> list[Row]:
    layer = QgsVectorLayer(str(path))
    return [dict(zip(layer.fields().names(), map(plain, feature.attributes()))) for feature in layer.getFeatures()]


def source_list(rows: Sequence[Row]) -> str:
    """The strongest sources of any grid."""
    if not rows:
        return "No source was found: nothing in the grid stands out from its noise."
    lines = [["id", "shape", "lon", "lat", "depth (m)", "amplitude (nT)", "quality"]]
    for row in rows[:LISTED]:
        place = ["" if row[name] is None else f"{row[name]:.5f}" for name in ("lon", "lat")]
        lines.append([str(row["id"]), row["shape"], *place, _depth(row), f"{row['amplitude']:.0f}", row["quality"]])
    return _aligned(lines) + (f"\n... and {len(rows) - LISTED} weaker sources." if len(rows) > LISTED else "")


def beside_truth(rows: Sequence[Row]) -> str:
    """Each synthetic body with the nearest source, then any source that stands for no body.

    The depth of a dyke or contact changes along it, and the true one here is that under the source's point.
    """
    places = {row["id"]: QgsGeometry.fromPointXY(QgsPointXY(row["easting"], row["northing"])) for row in rows}
    left = list(rows)
    lines = [
        ["true body", "depth (m)", "|", "id", "found", "depth (m)", "error", "offset (m)", "quality", "mapped unit"]
    ]
    for body in scene.BODIES:
        top = files.top_of(body) if body.parts else files.top_of(body).convexHull()
        offsets = [top.distance(places[row["id"]]) for row in left]
        if min(offsets, default=math.inf) > MATCH:
            lines.append([body.shape, f"{body.depth:.0f}", "|", "", "missed", *[""] * 5])
            continue
        row = left.pop(offsets.index(min(offsets)))
        place = row["easting"] - files.CENTRE[0], row["northing"] - files.CENTRE[1]
        depth = float(scene.cover(*place)) if body.parts else body.depth
        found = _found(row, f"{row['depth'] / depth - 1:+.1%}", f"{min(offsets):.0f}")
        lines.append([body.shape, f"{depth:.0f}", "|", *found])
    lines += [["none", "", "|", *_found(row, "", "")] for row in left]
    return _aligned(lines)


def _found(row: Row, error: str, offset: str) -> list[str]:
    return [str(row["id"]), row["shape"], _depth(row), error, offset, row["quality"], row["geol_unit"] or ""]


def _depth(row: Row) -> str:
    decimals = 0 if row["depth_sd"] >= 1 else 2
    return f"{row['depth']:.{decimals}f} ± {row['depth_sd']:.{decimals}f}"


def _aligned(lines: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines)]
    return "\n".join("  ".join(cell.rjust(width) for cell, width in zip(line, widths)).rstrip() for line in lines)
