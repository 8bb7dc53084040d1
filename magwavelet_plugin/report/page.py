"""What every report has: its heading, and at the end the method's limits, the parameters and the citations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..i18n import catalog, language, tr
from ..layers.provenance import PRODUCT, Run
from .markup import Markup, join, tag
from .table import Row, quality_name, value_of

HERE = Path(__file__).parent
# Nothing may be fetched: the report reads the same offline, and tells nobody that it was opened.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"

CITATIONS = (
    (
        "Dương Quốc Chánh Tín, Dương Hiếu Đẩu and Nguyễn Thị Bích Liên (2020). Phân tích dữ liệu từ vùng vĩ độ thấp "
        "sử dụng phép biến đổi wavelet liên tục hai chiều. Tạp chí Khoa học Trường Đại học Cần Thơ 56.",
        "10.22144/ctu.jsi.2020.098",
    ),
    (
        "Dương Quốc Chánh Tín, Dương Hiếu Đẩu, Phạm Ngọc Ngân, Nguyễn Thanh Hải and Danh An (2021). Mô hình hóa các "
        "nguồn dị thường từ dựa trên sự kết hợp giữa phép biến đổi wavelet và thuật toán Marquardt. "
        "Tạp chí Khoa học Trường Đại học Cần Thơ.",
        "10.22144/ctu.jvn.2021.084",
    ),
    (
        "Dương Quốc Chánh Tín, Dương Hiếu Đẩu and Nguyễn Minh Tân (2017). Xác định các nguồn dị thường từ liền kề "
        "bằng phương pháp cực đại wavelet và sự chuẩn hóa tham số tỉ lệ. "
        "Tạp chí Phát triển Khoa học và Công nghệ 1(6).",
        "",
    ),
    (
        "Dương Hiếu Đẩu, Lương Phước Toàn and Lê Minh Tùng. Cải thiện độ phân giải khi xử lý tài liệu từ bằng biến đổi "
        "wavelet.",
        "",
    ),
)

Section = tuple[str, str, Sequence[Markup]]  # anchor, heading, content


def write_page(path: str | Path, run: Run, name: str, rows: Sequence[Row], sections: Sequence[Section]) -> None:
    """A report on sources, with their count above its sections and the method's limits below."""
    title = tr("Magnetic sources: {name}").format(name=name)
    summary = [_summary(rows), _height_notice(run) if rows else ""]
    write_html(path, run, title, summary, [*sections, ("limits", tr("How to read this"), [_limits()])])


def write_html(path: str | Path, run: Run, title: str, summary: Sequence[str], sections: Sequence[Section]) -> None:
    """Write the sections that have content, then the parameters and the citations."""
    ending = (
        ("parameters", tr("Parameters"), [_parameters(run)]),
        ("citations", tr("Citations"), [_citations(run)]),
    )
    shown = [section for section in (*sections, *ending) if section[2]]
    header = tag(
        "header",
        tag("p", f"{PRODUCT} {run.version} · {run.title}", class_="muted"),
        tag("h1", title),
        *summary,
        tag("nav", *(tag("a", heading, href=f"#{anchor}") for anchor, heading, _ in shown)),
    )
    body = join(tag("section", tag("h2", heading), *content, id=anchor) for anchor, heading, content in shown)
    style, script = ((HERE / file).read_text(encoding="utf-8") for file in ("report.css", "report.js"))
    text = (
        f'<!DOCTYPE html>\n<html lang="{language() if catalog(language()) else "en"}"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', title)}\n<style>\n{style}</style></head>\n<body>{header}\n{tag('main', body)}\n"
        f'<script type="module">\n{script}</script></body></html>\n'
    )
    Path(path).write_text(text, encoding="utf-8", errors="replace")


def _summary(rows: Sequence[Row]) -> Markup:
    if not rows:
        return tag("p", tr("No source was found: nothing in the data stands out from its noise."), class_="notice")
    counts = Counter(row["quality"] for row in rows)
    extremes = (value_of(pick(rows, key=lambda row: row["depth"]), "depth") for pick in (min, max))
    figures = [
        (str(len(rows)), tr("sources") if len(rows) > 1 else tr("source"), ""),
        *((str(counts[quality]), quality_name(quality), quality) for quality in ("good", "fair", "poor")),
        (" – ".join(dict.fromkeys(extremes)) + " m", tr("depth"), ""),
    ]
    cards = (tag("div", tag("b", value), label, class_=kind or None) for value, label, kind in figures)
    return tag("div", *cards, class_="summary")


def _height_notice(run: Run) -> str:
    given = {setting.name for setting in run.settings if setting.value not in ("", "0")}
    offered = any(setting.name == "SENSOR_HEIGHT" for setting in run.settings)
    if offered and not given & {"SENSOR_HEIGHT", "DEM", "CLEARANCE_FIELD"}:
        text = tr("The sensor height is 0, so depths are below the sensor. Subtract its height for drilling depths.")
        return tag("p", text, class_="notice")
    return ""


def _limits() -> Markup:
    points = (
        tr(
            "Depth is below the ground: to the top of a block, pipe, dyke, contact or stock, and to the centre of a "
            "sphere, plate or cylinder. It is only as right as the heights that were given. For a long body it is "
            "typical of the whole, and the traces give it for each stretch."
        ),
        tr(
            "The ± is one standard deviation. Plan for two, and for more where the rock is unlike the simple, "
            "uniformly magnetized body that was fitted."
        ),
        tr(
            "A dash marks a value that the data do not fix. Azimuths are from true north. Easting and northing are in "
            "the survey's own CRS, or its UTM zone if that is geographic. Longitude and latitude are in WGS 84."
        ),
        tr(
            "Different bodies can give the same anomaly, so a close fit is not proof. Check a source against the "
            "geology before drilling it, and treat a poor one as a hint."
        ),
    )
    return tag("ul", *(tag("li", point) for point in points))


def _parameters(run: Run) -> Markup:
    rows = (
        tag(
            "tr",
            tag("th", label),
            tag("td", value or tag("span", tr("not set"), class_="muted")),
            tag("td", tag("code", name)),
        )
        for name, label, value in run.settings
    )
    return tag("table", tag("tbody", *rows), class_="parameters")


def _citations(run: Run) -> Markup:
    papers = (
        tag("li", text, " ", tag("a", f"doi:{doi}", href=f"https://doi.org/{doi}") if doi else "")
        for text, doi in CITATIONS
    )
    own = tag("li", f"{PRODUCT} contributors. {PRODUCT} {run.version}, ", tag("code", run.algorithm), ".")
    return tag("ol", *papers, own, class_="citations")
