"""Total field to anomaly."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterRasterDestination
from scipy.interpolate import RectBivariateSpline

from ...core.errors import InputError
from ...core.survey.blocks import READ, blocks
from ..i18n import tr
from ..layers.styles import Look
from ..main_field import describe_igrf, igrf
from .base import Algorithm, Run
from .grid_input import add_grid_parameters, add_survey_date, read_grid, survey_date

NODES = 41  # along each side: on a continent, cubic interpolation between them is good to 0.1 nT
WEAKEST = 0.3  # of IGRF: no rock cancels more of the main field over a whole block of cells
LARGE_OFFSET = 1000  # nT: a survey's mean anomaly is rarely a third of this


class RemoveIgrf(Algorithm):
    title = tr("Remove IGRF")
    group_id = "data"
    help_text = tr(
        "Turns a total-field grid into an anomaly grid, by subtracting the intensity of IGRF at each cell.\n\n"
        "The International Geomagnetic Reference Field is taken at the survey's date and altitude. A grid that is "
        "already an anomaly is refused. The output has the input's cells and gaps."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        add_grid_parameters(self)
        add_survey_date(self, tr("Survey date (needed)"))
        self.add_number(
            "ALTITUDE",
            tr("Sensor altitude above sea level (m)"),
            tr("The survey's mean altitude. An error of 100 m shifts the whole anomaly by 1 to 3 nT."),
            default=0,
            minimum=-12_000,
            maximum=1_000_000,
        )
        self.add(QgsProcessingParameterRasterDestination("OUTPUT", tr("Anomaly")), tr("The input less IGRF, in nT."))

    def execute(self, run: Run) -> None:
        date, altitude = survey_date(run), run.number("ALTITUDE") or 0.0
        if date is None:
            raise InputError(tr("IGRF changes from year to year. Give the survey date."))
        raster = read_grid(run)
        frame = raster.frame
        if not frame.on_earth:
            raise InputError(tr("A local CRS has no place on the globe for the IGRF. Give the grid a real CRS."))
        rows, columns = (np.linspace(0, size - 1, NODES) for size in frame.shape)
        vectors = igrf(*frame.cell_lonlat(*np.meshgrid(columns, rows)), date, altitude)
        run.info(describe_igrf(vectors[:, NODES // 2, NODES // 2], date))
        intensity = RectBivariateSpline(rows, columns, np.linalg.norm(vectors, axis=0))

        out = run.outputs.raster("OUTPUT", frame.shape, frame.transform, frame.crs, [tr("Anomaly (nT)")])
        assert out is not None
        pieces, total, count = blocks(frame.shape, READ), 0.0, 0
        for done, block in enumerate(pieces):
            run.progress(done / len(pieces))
            values, field = raster.grid.read(*block), intensity(*(np.arange(s.start, s.stop) for s in block))
            anomaly, known = values - field, ~np.isnan(values)
            if not count and known.any() and np.median(values[known]) < WEAKEST * field.min():
                message = tr(
                    "“{name}” has values near {value:.0f} where IGRF is {field:.0f} nT, so it is not a total field in "
                    "nT. If it is already an anomaly, interpret it as it is."
                )
                raise InputError(message.format(name=raster.name, value=np.median(values[known]), field=field.mean()))
            total, count = total + anomaly[known].sum(), count + int(known.sum())
            out.write(anomaly, *block)
        run.info(tr("The mean anomaly is {mean:.1f} nT.").format(mean=total / count))
        if abs(total / count) > LARGE_OFFSET:
            run.warn(tr("That is far from zero. Check the date, the CRS, and whether a base level was added."))
        run.present("OUTPUT", Look.ANOMALY)
