"""A grid sampled along lines."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
)

from ...core import InputError
from ...core.formats.names import listing
from ...core.formats.numbers import as_text
from ...core.progress import part
from .. import compat
from ..i18n import tr
from ..layers.fields import Field, qgs_fields
from ..layers.profiles import Track, sample_raster
from ..layers.styles import Look
from ..layers.tables import BATCH, UNCHECKED
from .base import Algorithm, Run
from .grid_input import add_grid_parameters, read_grid

SAMPLE_FIELDS = (
    Field("line", str, tr("Line"), "", tr("The line's name, or its number in the layer; .1, .2 for its parts.")),
    Field("distance", float, tr("Distance"), "m", tr("True metres from the line's first vertex.")),
    Field("value", float, tr("Value"), "nT", tr("The grid's value; NULL in a gap.")),
)


class ExtractProfile(Algorithm):
    title = tr("Extract profiles from a grid")
    group_id = "profiles"
    help_text = tr(
        "Samples a grid at even steps along lines, ready for the other profile algorithms.\n\n"
        "Lines may bend and be in any CRS. Distances are true metres from each line's first vertex, and values are "
        "interpolated cubically. A gap in the grid gives NULL; the ends of a line that lie off the grid are left out."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        add_grid_parameters(self)
        self.add(
            QgsProcessingParameterFeatureSource("LINES", tr("Lines"), [compat.LINES]),
            tr("Each part of each feature becomes a profile. Draw them across the strike of the anomalies."),
        )
        self.add(
            QgsProcessingParameterField("LINE_FIELD", tr("Name field"), None, "LINES", compat.ANY_FIELD, False, True),
            tr("Names the profiles. Empty: they are numbered from 1."),
        )
        self.add_number("SPACING", tr("Spacing (m)"), tr("Between samples. Empty or 0: about one cell."), minimum=0)
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Profile points"), compat.POINTS),
            tr("Points with the fields line, distance and value, in the grid's CRS."),
        )

    def execute(self, run: Run) -> None:
        raster, lines = read_grid(run), self.parameterAsSource(run.parameters, "LINES", run.context)
        if lines is None:
            raise InputError(tr("{path} is not a layer of lines. Check the path.").format(path=run.text("LINES")))
        field = lines.fields().lookupField(run.text("LINE_FIELD"))
        if run.given("LINE_FIELD") and field < 0:
            message = tr("The lines have no field “{name}”. Choose one of: {names}.")
            raise InputError(message.format(name=run.text("LINE_FIELD"), names=", ".join(lines.fields().names())))
        sink = run.outputs.sink("OUTPUT", qgs_fields(SAMPLE_FIELDS), compat.WkbType.Point, raster.frame.crs)
        run.present("OUTPUT", Look.PLAIN)
        names: set[str] = set()
        missed, total = [], max(lines.featureCount(), 1)
        for number, feature in enumerate(lines.getFeatures(QgsFeatureRequest(), UNCHECKED)):
            report = part(run.progress, min(number / total, 1), min((number + 1) / total, 1))
            label = (as_text(compat.plain(feature[field])) if field >= 0 else "") or str(number + 1)
            for name, vertices in _parts(feature, label, names):
                track = Track(vertices[:, 0], vertices[:, 1], lines.sourceCrs(), run.context.transformContext())
                distance, values = sample_raster(raster, track, run.number("SPACING"), part(report, 0, 0.5))
                covered = np.flatnonzero(np.isfinite(values))
                if not covered.size:
                    missed.append(name)
                elif sink:
                    distance, values = (array[covered[0] : covered[-1] + 1] for array in (distance, values))
                    x, y = raster.frame.adopt(*track.point_at(distance), track.crs)
                    for done, (along, value, *place) in enumerate(np.column_stack([distance, values, x, y]).tolist()):
                        if not done % BATCH:
                            report(0.5 + 0.5 * done / distance.size)
                        point = QgsGeometry.fromPointXY(QgsPointXY(*place))
                        sink.add([name, along, value if value == value else None], point)
        if not names:
            raise InputError(tr("The layer holds no line with a length. Draw one, or check the selection."))
        if len(missed) == len(names):
            raise InputError(tr("No line crosses the grid's data. Check the CRS of the lines and of the grid."))
        if missed:
            message = tr("Lines that miss the grid's data: {count} ({names}).")
            run.warn(message.format(count=len(missed), names=listing(missed)))


def _parts(feature: QgsFeature, label: str, names: set[str]) -> list[tuple[str, np.ndarray]]:
    """The vertices of each part that has a length, under a name that is then added to `names`."""
    geometry = feature.geometry()
    if geometry.isEmpty():
        return []
    geometry.convertToStraightSegment()
    outlines = [np.array([(v.x(), v.y()) for v in piece.vertices()]) for piece in geometry.constParts()]
    outlines = [vertices for vertices in outlines if len(vertices) > 1 and np.ptp(vertices, axis=0).any()]
    parts, count = [], 0
    for vertices in outlines:
        name = label
        while name in names or (name == label and len(outlines) > 1):
            count += 1
            name = f"{label}.{count}"
        names.add(name)
        parts.append((name, vertices))
    return parts
