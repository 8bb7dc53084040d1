"""Survey lines from a text file, as points."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsPoint,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
)

from ...core.formats.names import distinct
from ...core.formats.survey import Survey, of_sensor, sensors_in
from ...core.formats.tracks import derive_lines
from ...core.progress import part
from ...core.survey.positions import roughly_in_metres, sensors_of
from ...core.survey.screening import Tally
from .. import compat
from ..i18n import tr
from ..layers.crs import crs_from_projection
from ..layers.screening import report
from ..layers.styles import Look
from ..layers.tables import BATCH, fields_of, rows_of
from .base import Algorithm, Run
from .table_input import (
    Places,
    add_coordinate_parameters,
    add_text_parameters,
    input_path,
    locate,
    placed_rows,
    read_text,
)

LINE = "line"
RESERVED = (LINE, "fid", "geom")  # a GeoPackage keeps the last two for itself


class ImportLines(Algorithm):
    title = tr("Import lines")
    group_id = "data"
    help_text = tr(
        "Reads survey lines from Geosoft XYZ, ASEG-GDF2, UBC, delimited text or a spreadsheet, as points.\n\n"
        "The delimiter, header, decimal mark and encoding are found from the file, which may be compressed. For "
        "ASEG-GDF2 choose the .dat or the .dfn file. Every column is kept, and dummies become empty values.\n\n"
        "The field “line” tells the lines apart. Where the file has no line numbers, they are derived from the turns "
        "and jumps of the track. The log lists the columns used, and every row that was left out."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(
            QgsProcessingParameterFile("INPUT", tr("Line file")),
            tr("Geosoft XYZ, ASEG-GDF2, CSV or other text, perhaps as .gz, .xz, .bz2 or .zip; or a spreadsheet."),
        )
        self.add(
            QgsProcessingParameterCrs("CRS", tr("CRS of the coordinates"), optional=True),
            tr("Empty: the CRS that the file names, or else WGS 84 for longitude and latitude columns."),
        )
        add_coordinate_parameters(self)
        self.add(
            QgsProcessingParameterString("LINE_FIELD", tr("Line column"), optional=True),
            tr("A name or a number. Empty: the line headers, a column named like “line”, or else turns and jumps."),
            advanced=True,
        )
        add_text_parameters(self)
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Survey lines"), compat.POINTS),
            tr("One point for each reading, in the file's order, with its columns and the field “line”."),
        )

    def execute(self, run: Run) -> None:
        path = input_path(run)
        survey = read_text(run, path, part(run.progress, 0, 0.3))
        table = survey.table
        places = locate(run, table, crs_from_projection(survey.projection) if survey.projection else None)
        placed = placed_rows(run, table, places)
        lines, origin = _lines(run, survey, places, placed)
        kept = [name for name in table.names if not (name == origin and name.lower() == LINE)]
        columns = [lines, *(table.typed(name) for name in kept)]

        fields = fields_of([LINE, *distinct(kept, RESERVED)], columns)
        sink = run.outputs.sink("OUTPUT", fields, compat.WkbType.Point, places.crs)
        assert sink is not None
        rows, labels = zip(rows_of(columns), places.x, places.y, placed), set()
        for start in range(0, len(table), BATCH):
            run.progress(0.4 + 0.6 * start / len(table))
            features = []
            for attributes, x, y, wanted in islice(rows, BATCH):
                if wanted:
                    labels.add(attributes[0])
                    features.append(QgsFeature(fields))
                    features[-1].setAttributes(attributes)
                    features[-1].setGeometry(QgsGeometry(QgsPoint(x, y)))
            sink.add_features(features)
        message = tr("Points: {points}. Lines: {lines}. Columns: {names}.")
        run.info(message.format(points=placed.sum(), lines=len(labels), names=table.listing()))
        run.present("OUTPUT", Look.READINGS, path.name.partition(".")[0])


def _lines(run: Run, survey: Survey, places: Places, placed: np.ndarray) -> tuple[list[str], str | None]:
    """Each row's line, which holds one sensor only, and the column that it came from."""
    rows, tally = np.flatnonzero(placed), Tally()
    points = roughly_in_metres(places.x[rows], places.y[rows], places.crs.isGeographic())[0]
    found, named = survey.lines(run.text("LINE_FIELD")), sensors_in(survey.table)
    if found:
        run.info(tr("Lines: from the column {name}.").format(name=found[1]) if found[1] else tr("Lines: from headers."))
    else:
        run.info(tr("Lines: the file numbers none, so they are derived from its turns and jumps."))
    labels, origin = found or ([""] * len(placed), None)
    for line, own in _grouped(labels[row] for row in rows):
        run.poll()
        sensors = _grouped([named[row] for row in rows[own]] if named else (sensors_of(points[own]) + 1).tolist())
        for sensor, some in sensors:
            track, own_labels = points[own[some]], [line] * some.size
            if not found:
                own_labels = list(map(str, derive_lines(track.real, track.imag, part(run.progress, 0.3, 0.4)).tolist()))
            shown = {label: of_sensor(label, sensor) if len(sensors) > 1 else label for label in set(own_labels)}
            for row, label in zip(rows[own[some]].tolist(), own_labels):
                labels[row] = shown[label]
        tally.counts["interleaved"] += len(shown) * (len(sensors) > 1)
    report(tally, run.warn)
    return labels, origin


def _grouped(labels: Iterable[Any]) -> list[tuple[Any, np.ndarray]]:
    """Each label, with the places at which it stands."""
    groups: dict[Any, list[int]] = {}
    for place, label in enumerate(labels):
        groups.setdefault(label, []).append(place)
    return [(label, np.array(places)) for label, places in groups.items()]
