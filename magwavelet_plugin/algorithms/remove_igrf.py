"""Total field to anomaly."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterRasterDestination
from scipy.interpolate import RectBivariateSpline

from ...core.errors import InputError
from ...core.survey.blocks import READ, blocks
from ...core.survey.readings import Readings
from ..i18n import tr
from ..layers.frame import Frame
from ..layers.styles import Look
from ..main_field import describe_igrf, igrf
from .base import Algorithm, Run
from .grid_input import add_grid_parameters, add_survey_date, read_grid, survey_date

NODES = 41  # along each side: on a continent, cubic interpolation between them is good to 0.1 nT
WEAKEST = 0.3  # of IGRF: no rock cancels more of the main field over a whole block of cells
TOTAL = 15_000  # nT: the main field is nowhere under 22,000, and no survey's median anomaly is near this
RADIUS = 6_371_200  # metres: IGRF's Earth
LARGE_OFFSET = 1000  # nT: a survey's mean anomaly is rarely a third of this


class RemoveIgrf(Algorithm):
    title = tr("Remove IGRF")
    group_id = "data"
    same_survey = ("OUTPUT",)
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
        intensity = _intensity(run, frame, date, altitude)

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
        _log_mean(run, total / count)
        run.present("OUTPUT", Look.ANOMALY)


def anomaly_of_readings(
    run: Run, frame: Frame, readings: Readings, columns: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """The values of readings at these cells, less IGRF if they are a total field and SURVEY_DATE is given."""
    level, date = float(np.median(readings.value)), survey_date(run)
    if level < TOTAL:
        return readings.value
    if date is None or not frame.on_earth:
        message = tr(
            "The values are near {level:.0f} nT, so they are a total field, and they keep its level and slope. To "
            "remove the IGRF, give the survey date, and a CRS that is not local."
        )
        run.warn(message.format(level=level))
        return readings.value
    altitude = 0.0 if readings.up is None else float(readings.up.mean())
    field = _intensity(run, frame, date, altitude).ev(rows, columns)
    if readings.up is not None:
        field *= 1 - 3 * (readings.up - altitude) / RADIUS  # as a dipole's does
    run.info(tr("The values are a total field, so the IGRF is removed."))
    run.used[tr("IGRF removed")] = date.isoformat()
    _log_mean(run, float(np.mean(readings.value - field)))
    return np.asarray(readings.value - field)


def _intensity(run: Run, frame: Frame, date: datetime.date, altitude: float) -> RectBivariateSpline:
    """IGRF's, by row and column."""
    rows, columns = (np.linspace(0, size - 1, NODES) for size in frame.shape)
    vectors = igrf(*frame.cell_lonlat(*np.meshgrid(columns, rows)), date, altitude)
    run.info(describe_igrf(vectors[:, NODES // 2, NODES // 2], date))
    return RectBivariateSpline(rows, columns, np.linalg.norm(vectors, axis=0))


def _log_mean(run: Run, mean: float) -> None:
    run.info(tr("The mean anomaly is {mean:.1f} nT.").format(mean=mean))
    if abs(mean) > LARGE_OFFSET:
        run.warn(tr("That is far from zero. Check the date, the CRS, and whether a base level was added."))
