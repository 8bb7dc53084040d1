"""The scalogram of a profile, as a table and a figure."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterString,
)

from ...core import InputError, Scalogram, cwt1d
from ...core.progress import Progress, part
from ...core.published.meeting import find_meeting_points
from ...core.wavelets.fans import fans_under
from ...core.wavelets.maxima1d import find_maxima
from ...core.wavelets.transform1d import MAX_NORMALIZATION, default_scales
from .. import compat
from ..i18n import tr
from ..layers.fields import Field, qgs_fields
from ..layers.profile_lines import Line
from ..layers.sinks import Sink
from ..layers.styles import Look
from ..layers.tables import BATCH
from .base import Algorithm, Run
from .figure_output import add_figure, figure_path
from .profile_input import add_profile_parameters, read_lines
from .wavelet_options import add_wavelet, scales_of

MAX_ROWS = 20_000_000  # of the table: several gigabytes, and some minutes to write
SURVEY_ROWS = 2_000_000  # beyond this the default scales are thinned, down to one an octave

COEFFICIENT_FIELDS = (
    Field("line", str, tr("Line"), "", tr("The profile.")),
    Field("distance", float, tr("Distance"), "m", tr("Along it, at even steps. Gaps have no rows.")),
    Field("scale", float, tr("Scale"), tr("samples"), tr("The wavelet's scale a.")),
    Field("scale_m", float, tr("Scale"), "m", tr("a times the step.")),
    Field("real", float, tr("Real part"), "", tr("Of the coefficient.")),
    Field("imag", float, tr("Imaginary part"), "", tr("Of the coefficient.")),
    Field("modulus", float, tr("Modulus"), "", tr("Of the coefficient.")),
    Field("phase", float, tr("Phase"), "°", tr("From −180 to 180.")),
)


def add_transform_options(algorithm: Algorithm, *, gradient: bool, advanced: bool = False) -> None:
    """GRADIENT, with that default, and NORMALIZATION."""
    algorithm.add(
        QgsProcessingParameterBoolean("GRADIENT", tr("Transform the horizontal gradient"), gradient),
        tr("Instead of the field. It separates neighbours better and shows contacts, but takes more noise."),
        advanced=advanced,
    )
    algorithm.add_number(
        "NORMALIZATION",
        tr("Normalization n"),
        tr("Multiplies the coefficients by a^−n, on top of 1/√a. At 1.5 it parts a weak source from a strong one."),
        default=0,
        minimum=-MAX_NORMALIZATION,
        maximum=MAX_NORMALIZATION,
        advanced=advanced,
    )


class Cwt1D(Algorithm):
    title = tr("Wavelet transform of a profile")
    group_id = "profiles"
    help_text = tr(
        "Computes the continuous wavelet transform of each line, as a table and a figure.\n\n"
        "The modulus has a maximum over each source, at a scale that grows with its depth. With the Poisson "
        "wavelets, lines of equal phase point to the source.\n\n"
        "Each line is first resampled at its median step, and the straight line between its ends is removed."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        add_profile_parameters(self)
        add_wavelet(self)
        self.add(
            QgsProcessingParameterString("SCALES", tr("Scales (samples)"), optional=True),
            tr("A list such as 1, 2, 4.5, or a range such as 1:40:0.5. Empty: from 1 to a quarter of the line."),
        )
        add_transform_options(self, gradient=False)
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Wavelet coefficients"), compat.TABLE),
            tr("A row for each sample and scale: line, distance, scale, scale_m, real, imag, modulus and phase."),
        )
        add_figure(
            self,
            tr("Scalogram"),
            tr("Profile, modulus and phase, as PNG, SVG or PDF. Of several lines, the one with the largest anomaly."),
        )

    def execute(self, run: Run) -> None:
        figure = figure_path(run)
        _, lines = read_lines(run)
        scales = _scales(run, [line.profile.lattice.values.size for line in lines])
        fields, nowhere = qgs_fields(COEFFICIENT_FIELDS), QgsCoordinateReferenceSystem()
        sink = run.outputs.sink("OUTPUT", fields, compat.WkbType.NoGeometry, nowhere)
        run.present("OUTPUT", Look.PLAIN)
        drawn = max(
            (line for line, own in zip(lines, scales) if own.size), key=lambda line: np.ptp(line.profile.values)
        )
        for done, (line, own) in enumerate(zip(lines, scales)):
            if not own.size:
                continue
            scalogram = cwt1d(
                line.profile,
                own,
                wavelet=run.choice("WAVELET"),
                gradient=run.flag("GRADIENT"),
                normalization=run.number("NORMALIZATION") or 0.0,
            )
            if sink:
                _write(sink, line.name, scalogram, part(run.progress, done / len(lines), (done + 1) / len(lines)))
            if figure is not None and line is drawn:
                _draw(figure, line, scalogram)
                if len(lines) > 1:
                    run.info(tr("The figure shows line {name}, which has the largest anomaly.").format(name=line.name))


def _scales(run: Run, sizes: list[int]) -> list[np.ndarray]:
    """The scales of each line. One that is shorter than a given scale goes without it."""
    given = np.array(scales_of(run))
    if given.size:
        if given.max() > max(sizes):
            message = tr("A scale of {scale:g} samples is longer than the line's {size}. Use smaller scales.")
            raise InputError(message.format(scale=given.max(), size=max(sizes)))
        scales = [given[given <= size] for size in sizes]
    else:
        for voices in (8, 4, 2, 1):
            scales = [default_scales(size, voices) for size in sizes]
            if np.dot(sizes, [own.size for own in scales]) <= SURVEY_ROWS:
                break
    rows = int(np.dot(sizes, [own.size for own in scales]))
    if rows > MAX_ROWS:
        message = tr(
            "The table would have {rows} rows, and the limit is {most}. Use fewer scales, or select some lines."
        )
        raise InputError(message.format(rows=rows, most=MAX_ROWS))
    return scales


def _write(sink: Sink, name: str, scalogram: Scalogram, progress: Progress) -> None:
    distance = scalogram.distance[~scalogram.gaps]
    for done, (scale, row) in enumerate(zip(scalogram.scales.tolist(), scalogram.coefficients[:, ~scalogram.gaps])):
        columns = np.column_stack([distance, row.real, row.imag, np.abs(row), np.degrees(np.angle(row))]).tolist()
        for count, (along, *parts) in enumerate(columns):
            if not count % BATCH:
                part(progress)(done / scalogram.scales.size)
            sink.add([name or None, along, scale, scale * scalogram.spacing, *parts])


def _draw(path: Path, line: Line, scalogram: Scalogram) -> None:
    from ..figures.profile import profile_figure

    title = tr("Line {0}").format(line.name) if line.name else ""
    maxima = find_maxima(scalogram, line.profile.noise)
    points = find_meeting_points(scalogram, line.profile.noise) or fans_under(scalogram, maxima)
    profile_figure(line.profile, scalogram, maxima=maxima, meeting_points=points, title=title).savefig(path, dpi=200)
