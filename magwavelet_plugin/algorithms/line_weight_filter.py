"""The line-weight filter on the readings of a layer."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsFields, QgsProcessingParameterFeatureSink

from ...core import InputError, line_weight_filter
from ...core.published.lineweight import C0, C2
from .. import compat
from ..i18n import tr
from ..layers.styles import Look
from ..layers.tables import BATCH
from .base import Algorithm, Run
from .profile_input import add_profile_parameters, read_lines


class LineWeightFilter(Algorithm):
    title = tr("Line-weight filter")
    group_id = "profiles"
    help_text = tr(
        "Smooths each line with the line-weight filter, and adds the result as the field “filtered”.\n\n"
        "The filter is C0·h0 + C2·h2, a Gaussian and its second derivative, scaled to unit gain. With the published "
        "weights it removes noise and leaves broader anomalies almost unchanged, where a plain Gaussian would "
        "widen them and make their sources seem deeper."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        add_profile_parameters(self)
        self.add_number(
            "SIGMA",
            tr("Width σ (m)"),
            tr("Keep it under a third of the shallowest depth below the sensor. Empty: each line's median step."),
            minimum=0,
        )
        self.add_number("C0", tr("Weight C0"), tr("Of the Gaussian."), default=C0, advanced=True)
        self.add_number("C2", tr("Weight C2"), tr("Of its second derivative."), default=C2, advanced=True)
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Filtered readings"), compat.TABLE),
            tr("The input with the field “filtered”, which is NULL where there is no reading."),
        )

    def execute(self, run: Run) -> None:
        table, lines = read_lines(run)
        sigma, longest = run.number("SIGMA"), max(line.profile.length for line in lines)
        if sigma is not None and not 0 < sigma <= longest:
            message = tr(
                "The width σ (SIGMA) must lie above zero and within the line's {length:g} m, not at {sigma:g}."
            )
            raise InputError(message.format(length=longest, sigma=sigma))
        filtered = np.full(len(table), np.nan)
        for done, line in enumerate(lines):
            run.progress(0.3 * done / len(lines))
            width = None if sigma is None else min(sigma, line.profile.length)
            smooth = line_weight_filter(line.profile, width, c0=run.number("C0") or 0.0, c2=run.number("C2") or 0.0)
            filtered[line.rows] = np.interp(line.distance, smooth.distance, smooth.values)
            filtered[line.rows[np.isnan(line.values)]] = np.nan

        kept = [index for index, field in enumerate(table.fields) if field.name().lower() != "filtered"]
        fields = QgsFields()
        for field in [
            *(table.fields[index] for index in kept),
            compat.make_field("filtered", float, tr("Filtered (nT)")),
        ]:
            fields.append(field)
        source = self.parameterAsSource(run.parameters, "INPUT", run.context)
        kind = compat.WkbType.NoGeometry if table.points is None or source is None else source.wkbType()
        sink = run.outputs.sink("OUTPUT", fields, kind, table.crs)
        run.present("OUTPUT", Look.PLAIN)
        for row, (feature, value) in enumerate(zip(table.features(), filtered.tolist())):
            if not row % BATCH:
                run.progress(0.3 + 0.7 * row / len(table))
            attributes, geometry = feature.attributes(), feature.geometry() if feature.hasGeometry() else None
            if sink:
                sink.add([*(attributes[index] for index in kept), value if value == value else None], geometry)
