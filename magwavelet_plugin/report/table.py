"""Rows of a source layer as a table, and one row as a list of facts."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..i18n import tr
from ..layers.fields import FIELDS
from ..palette import shape_name
from .markup import EMPTY, Markup, decimals, fixed, join, number, tag

Row = Mapping[str, Any]

MOST_ROWS = 3000  # a browser still sorts these at once; the layer holds the rest
COLUMNS = (
    "id", "line", "distance", "shape", "quality", "depth", "depth_sd", "elevation", "easting", "northing", "lon", "lat",
    "size_along", "size_cross", "strike", "dip", "N", "amplitude", "rms",
)  # fmt: skip
IN_HEADING = ("id", "shape", "quality", "depth", "depth_sd", "body", "notes")


def quality_name(quality: str) -> str:
    return {"good": tr("good"), "fair": tr("fair"), "poor": tr("poor")}.get(quality, quality)


def value_of(row: Row, name: str) -> str:
    """A field's value, with the digits that it deserves."""
    value = row.get(name)
    if value is None:
        return EMPTY
    if name == "shape":
        return shape_name(value)
    if name == "quality":
        return tag("span", quality_name(value), class_=f"badge {value}")
    if FIELDS[name].kind is not float:
        return str(value)
    if not math.isfinite(value):
        return EMPTY
    if name in ("lon", "lat"):
        return fixed(value, 5)  # about a metre
    if name in ("easting", "northing", "elevation"):  # as fine as the depth, and to a metre at least
        return fixed(value, decimals(max(row.get("depth_sd") or 1.0, 0.01), 1))
    if name == "suscept":
        return f"{value:.2g}"
    if FIELDS[name].unit == "°" or name == "N":
        return fixed(value, 1 if name == "N" else 0)
    if name in ("depth", "depth_sd") and 0 < (sd := row.get("depth_sd") or 0) < math.inf:  # the two end together
        return fixed(value, max(min(decimals(row["depth"], 3), decimals(sd, 2)), decimals(sd, 1)))
    return number(value, 2 if name == "rms" else 3)


def source_table(rows: Sequence[Row], detailed: Collection[int] = (), without: Collection[str] = ()) -> list[Markup]:
    """A table that sorts and filters, `without` some columns. Rows at the indices `detailed` link to their pages."""
    if not rows:
        return []
    shown = [index for index in range(len(rows)) if index < MOST_ROWS or index in detailed]
    names = [name for name in COLUMNS if name not in without and any(rows[i].get(name) is not None for i in shown)]
    head = tag("tr", *(_heading(name) for name in names))
    groups = (_group(rows[index], index, names, index in detailed) for index in shown)
    controls = tag(
        "p",
        tag(
            "input",
            type="search",
            id="filter",
            placeholder=tr("Filter by shape, quality or note"),
            aria_label=tr("Filter"),
        ),
        tag("label", tag("input", type="checkbox", id="notes", checked=""), tr("Notes")),
        tag("span", tr("Click a heading to sort."), class_="muted"),
        class_="controls",
    )
    parts = [controls, tag("div", tag("table", tag("thead", head), *groups, class_="sources"), class_="scroll")]
    if len(shown) < len(rows):
        text = tr("The table lists {shown} of {total} sources. The source layer has them all.")
        parts.append(tag("p", text.format(shown=len(shown), total=len(rows)), class_="notice"))
    return parts


def facts(row: Row) -> Markup:
    """Every filled field of a row that its heading does not give."""
    names = [name for name in FIELDS if name not in IN_HEADING and row.get(name) is not None]
    return tag("dl", *(tag("div", tag("dt", FIELDS[name].alias), tag("dd", value_of(row, name))) for name in names))


def _kind(name: str) -> str | None:
    return "text" if FIELDS[name].kind is str else None


def _heading(name: str) -> Markup:
    field = FIELDS[name]
    label = tag("button", "N" if name == "N" else field.label, tag("small", field.unit or "\xa0"), type="button")
    return tag("th", label, title=field.description, class_=_kind(name), scope="col")


def _group(row: Row, index: int, names: Sequence[str], detailed: bool) -> Markup:
    def cell(name: str) -> Markup:
        value = value_of(row, name)
        content = tag("a", value, href=f"#source-{index + 1}") if name == "id" and detailed else value
        order = ("good", "fair", "poor").index(row[name]) if name == "quality" else None
        return tag("td", content, class_=_kind(name), data_order=order)

    lines = [tag("tr", *map(cell, names))]
    if row.get("notes"):
        lines.append(tag("tr", tag("td"), tag("td", row["notes"], colspan=len(names) - 1), class_="note"))
    return join([tag("tbody", *lines, id=f"row-{index + 1}"), "\n"])
