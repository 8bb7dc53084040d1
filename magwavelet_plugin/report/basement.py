"""The report on a basement surface."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core import Borehole, Mesh
from ...core.boreholes import Comparison
from ..figures.basement import basement_maps
from ..figures.boreholes import borehole_figure
from ..i18n import tr
from ..layers.provenance import Run
from .markup import Markup, number, picture, tag
from .page import write_html

LISTED = 200  # boreholes in the table, those that agree worst


def write_basement_report(
    path: Path,
    run: Run,
    name: str,
    facts: Sequence[str],
    cautions: Sequence[str],
    values: np.ndarray,
    mesh: Mesh,
    names: Sequence[str],
    holes: Sequence[Borehole],
    left_out: Comparison,
) -> None:
    """`values` are the depth and its sd on `mesh`. `names`, `holes` and `left_out` have an entry for each borehole."""
    summary = [*(tag("p", text) for text in facts), *(tag("p", text, class_="notice") for text in cautions)]
    drawn = np.isfinite(values).any()
    maps = [picture(basement_maps(values, mesh, holes), tr("The depth to basement and its error"))] if drawn else []
    limits = (
        tr("Depth is below the ground, to the top of the magnetic rock. Weathered or barren basement counts as cover."),
        tr("It is an average over several depths' width of ground, so a narrow horst or trough is smoothed away."),
        tr("Plan for two standard deviations. Much of the error is shared by the whole map, and boreholes remove it."),
    )
    sections = (
        ("maps", tr("Maps"), maps),
        ("boreholes", tr("Boreholes"), _boreholes(names, left_out)),
        ("limits", tr("How to read this"), [tag("ul", *(tag("li", text) for text in limits))]),
    )
    write_html(path, run, tr("Depth to basement: {name}").format(name=name), summary, sections)


def _boreholes(names: Sequence[str], left_out: Comparison) -> list[Markup]:
    worst = sorted(np.flatnonzero(left_out.compared), key=lambda hole: -abs(left_out.in_sd[hole]))
    if not worst:
        return []
    about = tr("Each estimate is that of the surface with this hole left out.")
    heads = (tr("Borehole"), tr("Drilled depth (m)"), tr("Estimated (m)"), tr("sd (m)"), tr("Difference (m)"))
    columns = left_out.drilled, left_out.estimated, left_out.sd, left_out.difference
    rows = (
        tag("tr", tag("td", names[hole]), *(tag("td", number(float(column[hole]))) for column in columns))
        for hole in worst[:LISTED]
    )
    head = tag("thead", tag("tr", *(tag("td", tag("b", text)) for text in heads)))
    cut = tr("Of {total} holes, these are the {shown} that agree worst.").format(total=len(worst), shown=LISTED)
    return [
        tag("div", picture(borehole_figure(left_out, names, about), about), style="max-width:560px"),
        tag("p", cut if len(worst) > LISTED else about, class_="muted"),
        tag("table", head, tag("tbody", *rows), class_="parameters"),
    ]
