"""What the dock shows, as a figure or as CSV. A file appears only once it is whole."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, cast

import matplotlib
import numpy as np

from ...core.errors import InputError
from ...core.interpret.cross_section import MetSource
from ...core.interpret.profile_result import ProfileResult, ProfileSource
from ..figures.profile import profile_figure
from ..figures.section import Surroundings
from ..i18n import tr
from ..layers.destination import Staged, write_error
from ..layers.fields import PROFILE_SOURCE_FIELDS
from .sampling import Sampled
from .steps import Interpreted, Progress, Transformed

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
PRINT_DPI = 300
EDITABLE_TEXT = {"pdf.fonttype": 42, "svg.fonttype": "none"}  # journals refuse matplotlib's default Type 3 fonts
MET = ("distance", "beside", "shape", "depth", "depth_sd", "elevation", "quality")
FORMULA = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run text that starts with one of these


@dataclass(frozen=True)
class Shown:
    """The session at one moment, which a task may read while the user carries on."""

    sampled: Sampled
    transformed: Transformed
    interpreted: Interpreted | None
    source: ProfileSource | None
    around: Surroundings | None = None
    true_scale: bool = False

    @property
    def result(self) -> ProfileResult | None:
        return self.interpreted.result if self.interpreted else None


Writer = Callable[[Path, Shown, Progress], Path]


def write_figure(path: Path, shown: Shown, progress: Progress) -> Path:
    """All the panels, dark on white whatever the theme."""
    if path.suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(tr("{name} has no known figure format. Use .png, .svg or .pdf.").format(name=path.name))
    transformed = shown.transformed
    figure = profile_figure(
        shown.sampled.profile,
        transformed.scalogram,
        shown.result,
        maxima=transformed.maxima,
        meeting_points=transformed.fans,
        filtered=transformed.filtered,
        selected=shown.source,
        title=shown.sampled.name,
        model=shown.interpreted.curve if shown.interpreted else "",
        caption=shown.interpreted.caption if shown.interpreted else "",
        around=shown.around,
        true_scale=shown.true_scale,
    )
    with _staged(path, progress) as staged, matplotlib.rc_context(EDITABLE_TEXT):
        figure.savefig(staged, dpi=PRINT_DPI, facecolor="white")
    return path


def write_profile(path: Path, shown: Shown, progress: Progress) -> Path:
    """One row for each sample."""
    track, profile, filtered = shown.sampled.track, shown.sampled.profile, shown.transformed.filtered
    result = shown.result
    lon, lat = track.lonlat_at(profile.distance)
    columns = {
        "distance": profile.distance,
        "lon": lon,
        "lat": lat,
        "value": profile.values,
        "filtered": filtered and filtered.values,
        "fitted": result and result.fitted,
        "regional": result and result.regional,
        "altitude": profile.up if profile.known else None,
        "ground": profile.ground if profile.known else None,
    }
    known = {name: np.asarray(column).tolist() for name, column in columns.items() if column is not None}
    return _write_csv(path, list(known), zip(*known.values()), progress)


def write_scalogram(path: Path, shown: Shown, progress: Progress) -> Path:
    """One row for each coefficient."""
    scalogram = shown.transformed.scalogram

    def rows() -> Iterator[tuple[float, ...]]:
        for row, scale in enumerate(scalogram.scales.tolist()):
            progress(row / scalogram.scales.size)
            arrays = scalogram.distance, scalogram.modulus[row], scalogram.phase[row]
            for distance, modulus, phase in zip(*(array.tolist() for array in arrays)):
                yield distance, scale, scale * scalogram.spacing, modulus, phase

    return _write_csv(path, ["distance", "scale", "scale_m", "modulus", "phase"], rows(), progress)


def write_sources(path: Path, shown: Shown, progress: Progress) -> Path:
    """One row for each source, with the fields of a source layer; or for each place where the line meets the map's."""
    if shown.interpreted is not None and shown.interpreted.layer is not None:
        numbers, met = shown.interpreted.numbers, cast("Sequence[MetSource]", shown.interpreted.result.sources)
        rows = (
            [numbers[source.rank], *(getattr(source, name) for name in MET), "; ".join(source.notes)] for source in met
        )
        return _write_csv(path, ["id", *MET, "notes"], rows, progress)
    names = [field.name for field in PROFILE_SOURCE_FIELDS]
    found = shown.interpreted.found if shown.interpreted else []
    return _write_csv(path, names, ([each.row[name] for name in names] for each in found), progress)


def _write_csv(path: Path, names: Sequence[str], rows: Iterable[Sequence[Any]], progress: Progress) -> Path:
    # Without the byte-order mark Excel misreads any letter beyond ASCII.
    with _staged(path, progress) as staged, staged.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(names)
        writer.writerows(map(_cell, row) for row in rows)
    return path


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    return "'" + value if isinstance(value, str) and value.startswith(FORMULA) else value


@contextmanager
def _staged(path: Path, progress: Progress) -> Iterator[Path]:
    staged = Staged(path)
    try:
        yield staged.path
        progress(1)
        staged.move()
    except OSError as error:
        raise write_error(path, error.strerror) from None
    finally:
        staged.discard()
