"""The reports, parsed as a browser would."""

import base64
import io
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from magwavelet.core import Body, Cancelled, Grid, MainField, Mesh, Source, forward_model
from magwavelet.core.shapes.solid import Survey
from magwavelet.magwavelet_plugin.figures.backdrop import Axis
from magwavelet.magwavelet_plugin.layers.provenance import Run, Setting
from magwavelet.magwavelet_plugin.layers.sources import source_row
from magwavelet.magwavelet_plugin.report import grid as grid_report
from magwavelet.magwavelet_plugin.report import profile as profile_report
from magwavelet.magwavelet_plugin.report.markup import number
from magwavelet.magwavelet_plugin.report.table import value_of
from matplotlib.image import imread

TEXT = '</title><b onload="x">Đồng & $\\frac{$'
RUN = Run("magwavelet:interpretgrid", "Interpret grid", "9.9", (Setting("INPUT", TEXT, TEXT),))
FIELD = MainField(6, 0)
BODY = Body("block", 2000, 2000, 300, 800, 400, 500, strike=30, inclination=6)
SOURCE = Source(2000, 2000, "block", 300, 12, 55, "good", (TEXT,), strike=30, body=BODY)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]

    def count(self, name):
        return sum(tag == name for tag, _ in self.tags)


def written(tmp_path, sources, grid=None, run=RUN, **options):
    mesh = Mesh.regular((40, 40), 100)
    grid_report.write_grid_report(
        tmp_path / "report.html",
        run=run,
        name=TEXT,
        grid=grid or Grid(forward_model([BODY], mesh, FIELD), mesh),
        survey=Survey(mesh if grid is None else grid.mesh, FIELD, 0.0),
        sources=sources,
        rows=[source_row(source, rank, 105.0, 10.0) for rank, source in enumerate(sources, 1)],
        crs=Axis(lambda columns, rows: (179.99 + columns / 1000, rows / 1000), True),
        **options,
    )
    return Page(tmp_path / "report.html")


def test_a_report_is_whole_self_contained_and_escaped(tmp_path):
    page = written(tmp_path, [SOURCE, replace(SOURCE, east=0, body=None)])
    assert len(page.values("src")) == 3  # the map, and a sheet for each source
    for source in page.values("src"):
        assert imread(io.BytesIO(base64.b64decode(source.removeprefix("data:image/png;base64,")))).std() > 0.05
    for link in page.values("href"):
        assert link[1:] in page.values("id") or link.startswith("https://doi.org/10.22144/")
    assert not page.values("onload")
    assert f"Magnetic sources: {TEXT}" in page.texts
    assert page.texts.count(TEXT) == 6  # a parameter's name and value, and each note in the table and on its page
    assert "Source 1: block at 300 ± 12 m " in page.texts


def test_an_empty_result_says_so(tmp_path):
    page = written(tmp_path, [])
    assert any(text.startswith("No source was found") for text in page.texts)
    assert page.count("article") == 0


def test_depths_below_the_sensor_are_pointed_out(tmp_path, monkeypatch):
    monkeypatch.setattr(grid_report, "MAIN_SOURCES", 0)
    for height, expected in (("0", True), ("80", False)):
        page = written(tmp_path, [SOURCE], run=replace(RUN, settings=(Setting("SENSOR_HEIGHT", "", height),)))
        assert any("below the sensor" in text for text in page.texts) == expected


def test_many_sources_on_a_large_grid_are_read_in_small_windows(tmp_path, monkeypatch):
    class Lazy:
        shape, largest = (5000, 4000), 0

        def __getitem__(self, window):
            rows, columns = (np.arange(span.start, span.stop) for span in window)
            self.largest = max(self.largest, rows.size * columns.size)
            return np.sin(rows / 50)[:, None] * np.cos(columns / 70)

    monkeypatch.setattr(grid_report, "MAIN_SOURCES", 2)
    places = np.random.default_rng(0).uniform(0, 390_000, (500, 2))
    sources = [replace(SOURCE, east=x, north=y, body=replace(BODY, east=x, north=y)) for x, y in places.tolist()]
    sources[0] = replace(sources[0], quality="poor")
    cells, steps = Lazy(), []
    page = written(tmp_path, sources, Grid(cells, Mesh.regular(cells.shape, 100)), progress=steps.append)
    assert sum(anchor.startswith("row-") for anchor in page.values("id")) == 500
    assert [anchor for anchor in page.values("id") if anchor.startswith("source-")] == ["source-2", "source-3"]
    assert cells.largest < 1.2e6
    assert np.diff(steps).min() > -1e-9 and steps[-1] == pytest.approx(1)


def test_a_cancelled_report_writes_nothing(tmp_path):
    def cancel(fraction):
        if fraction > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        written(tmp_path, [SOURCE], progress=cancel)
    assert not list(tmp_path.iterdir())


def test_a_profile_report_tables_every_line_and_draws_the_strongest(tmp_path, monkeypatch):
    monkeypatch.setattr(profile_report, "DRAWN_LINES", 2)
    drawn = []

    def section(name, amplitude):
        row = {**source_row(replace(SOURCE, amplitude=amplitude), 1, None, None), "line": name, "distance": 15.0}
        return profile_report.ProfileSection(name, [row] if amplitude else [], lambda figure: drawn.append(name))

    sections = [section(TEXT, 50), section("weak", 2), section("empty", 0), section("strong", 90)]
    profile_report.write_profile_report(tmp_path / "lines.html", run=RUN, name="lines", sections=sections)
    page = Page(tmp_path / "lines.html")
    assert drawn == [TEXT, "strong"]
    assert {"weak", f"Line {TEXT}"} <= set(page.texts)
    assert not page.values("onload")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "–"),
        (0, "0"),
        (1234.5, "1234"),
        (2.345678, "2.35"),
        (-70.64, "−70.6"),
        (-1e-9, "0.000"),
        (5.14e9, "5.14e9"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    ("depth", "sd", "text"),
    [(421.3, 5.4, "421 5"), (0.559, 0.221, "0.56 0.22"), (70.6, 76, "71 76"), (421.34, 0.3, "421.3 0.3")],
)
def test_a_depth_and_its_sd_end_at_the_same_place(depth, sd, text):
    row = {"depth": depth, "depth_sd": sd}
    assert " ".join(value_of(row, name) for name in row) == text
