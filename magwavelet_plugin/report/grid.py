"""The report of a grid's interpretation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.interpret.closeup import CloseUp, close_up
from ...core.progress import Progress, part
from ...core.shapes.solid import Survey
from ...core.source import Source
from ...core.survey.blocks import read_coarse
from ...core.survey.grid import Grid
from ...core.wavelets.prepare import remove_plane
from ..figures.backdrop import Axis
from ..figures.maps import survey_map
from ..figures.source_sheet import long_section, source_sheet
from ..i18n import tr
from ..layers.provenance import Run
from ..palette import depth_breaks, depth_classes
from .markup import Markup, picture, tag
from .page import write_page
from .table import MOST_ROWS, Row, facts, source_table, value_of

MAIN_SOURCES = 12  # each takes a page, a fifth of a megabyte and about half a second
MAP_CELLS = 700  # along the longer side: about one for each pixel


def write_grid_report(
    path: str | Path,
    *,
    run: Run,
    name: str,
    grid: Grid,
    survey: Survey,
    sources: Sequence[Source],
    rows: Sequence[Row],
    crs: Axis | None = None,
    progress: Progress = None,
) -> None:
    """Write one HTML file. `rows` are the `sources` as written to the layer, strongest first."""
    main = main_sources(sources)
    overview = _overview(run, grid, survey, sources, rows, main, crs, part(progress, 0, 0.2))
    bodies = [source.body for source in sources if source.body is not None]
    pages = [_introduction(len(main), len(sources))] if main else []
    for done, index in enumerate(main):
        stage = part(progress, 0.2 + 0.8 * done / len(main), 0.2 + 0.8 * (done + 1) / len(main))
        view = close_up(grid, survey, sources[index], bodies, part(stage, 0, 0.3))
        pages.append(_source_page(index, sources[index], rows[index], view, stage))
        stage(1.0)
    sections = (
        ("map", tr("Map"), overview),
        (
            "sources",
            tr("Sources"),
            source_table(rows, main, ("lon", "lat") if crs is not None and not crs.geographic else ()),
        ),
        ("main", tr("Main sources"), pages),
    )
    write_page(path, run, name, rows, sections)


def main_sources(sources: Sequence[Source]) -> list[int]:
    """The indices of the strongest sources, where a poor one gets a page only if there is room."""
    ranked = sorted(range(len(sources)), key=lambda index: sources[index].quality == "poor")
    return sorted(ranked[:MAIN_SOURCES])


def _overview(
    run: Run,
    grid: Grid,
    survey: Survey,
    sources: Sequence[Source],
    rows: Sequence[Row],
    main: Sequence[int],
    crs: Axis | None,
    progress: Progress,
) -> list[Markup]:
    shape = grid.mesh.shape
    stride = math.ceil(max(shape) / MAP_CELLS)
    values = read_coarse(grid, (slice(0, shape[0]), slice(0, shape[1])), stride, part(progress, 0, 0.5), least=0.0)
    mesh = grid.mesh.resampled((values.shape[0], values.shape[1]), ((stride - 1) / 2,) * 2, (stride, stride))
    classes = depth_classes(run.depth_breaks or depth_breaks(source.depth for source in sources))
    names = [str(row["id"]) for row in rows]
    figure, places = survey_map(
        remove_plane(values), mesh, survey, sources, names=names, main=main, classes=classes, crs=crs
    )
    part(progress)(0.7)
    links = [
        tag(
            "a",
            href=f"#source-{index + 1}" if index in main else f"#row-{index + 1}",
            title=_title(rows[index]),
            style=f"left:{100 * x:.2f}%;bottom:{100 * y:.2f}%",
            tabindex=-1,
        )
        for index, (x, y) in enumerate(places)
        if (index < MOST_ROWS or index in main) and 0 <= x <= 1 and 0 <= y <= 1
    ]
    caption = tr(
        "The anomaly less a plane, on {columns} × {rows} cells, with an equal area for each colour and lit from the "
        "north-east. Bold numbers have a page below."
    )
    image = picture(figure, tr("Map of the anomaly and its sources"))
    return [
        tag("div", image, *reversed(links), class_="map"),
        tag("p", caption.format(columns=shape[1], rows=shape[0]), class_="muted"),
    ]


def _introduction(shown: int, total: int) -> Markup:
    text = tr(
        "The three maps of a source share one colour scale, with true north up and a local plane removed. The outline "
        "is the fitted top face or trace, unresolved sizes included. The scalogram cuts through the modulus of the "
        "2-D Farshad-Sailhac transform (n = 1): a deeper source peaks at a larger scale."
    )
    choice = tr("These are the {0} strongest sources, taking good and fair ones before poor ones.").format(shown)
    return tag("p", choice + " " if shown < total else "", text, class_="muted")


def _title(row: Row) -> str:
    return tr("Source {id}: {shape} at {depth} ± {depth_sd} m").format(
        **{name: value_of(row, name) for name in ("id", "shape", "depth", "depth_sd")}
    )


def _source_page(index: int, source: Source, row: Row, view: CloseUp, progress: Progress) -> Markup:
    figure = source_sheet(view)
    part(progress)(0.6)
    caveats = list(source.notes)
    if (missing := float(np.isnan(view.observed).mean())) >= 0.05:
        caveats.append(tr("{0:.0%} of the area shown has no data").format(missing))
    if view.omitted:
        caveats.append(tr("the model shown leaves out the {0} weakest bodies of this area").format(view.omitted))
    listed = tag("ul", *(tag("li", note) for note in caveats)) if caveats else tag("p", tr("None particular to it."))
    return tag(
        "article",
        tag("h3", _title(row), " ", value_of(row, "quality"), tag("a", tr("Back to the map"), href="#map")),
        picture(figure, tr("Observed, modelled and residual maps, profiles and scalogram")),
        picture(long_section(source.stretches), tr("Depth along the trace")) if len(source.stretches) > 1 else "",
        facts(row),
        tag("div", tag("h4", tr("Caveats and notes")), listed, class_="caveats"),
        id=f"source-{index + 1}",
    )
