"""The main field of a survey: the angles that the user gave, or IGRF at the survey's date."""

from __future__ import annotations

import datetime
import importlib
from collections.abc import Sequence
from types import ModuleType
from typing import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..core import InputError, MainField, MainFieldMap, Mesh
from ..core.survey.field import angle_between, angles
from .i18n import tr

Log = Callable[[str], None]
ToLonLat = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]  # columns, rows to WGS 84

NODES = 17  # along each side of a map: 250 km apart on a continent, a twelfth of IGRF's shortest wavelength
UNIFORM = 0.1  # degrees: a field that turns less over the grid is within IGRF's own error of being constant
BATCH = 2000  # points that IGRF is asked for at a time: 24 MB
POLE = 90 - 1e-6  # east and north have no meaning at the pole itself


def main_field(
    inclination: float | None,
    declination: float | None,
    date: datetime.date | None,
    *,
    mesh: Mesh,
    to_lonlat: ToLonLat,
    log: Log,
) -> MainField | MainFieldMap:
    """The main field over a grid. It is a map where IGRF turns noticeably across the grid."""
    given = _given(inclination, declination, log)
    if given is not None:
        return given
    if date is None:
        raise InputError(
            tr("The main field is unknown. Give the survey date, or both the inclination and the declination.")
        )
    rows, columns = (np.linspace(0, size - 1, NODES) for size in mesh.shape)
    east, north = (np.linspace(axis.min(), axis.max(), NODES) for axis in mesh.lattice(columns, rows))
    column, row = mesh.index(*np.meshgrid(east, north)).reshape(2, -1)
    # The corners of the rectangle may lie off the grid, even off the globe; they take the nearest edge's field.
    column, row = np.clip(column, 0, mesh.shape[1] - 1), np.clip(row, 0, mesh.shape[0] - 1)
    vectors = igrf(*to_lonlat(column, row), date).T
    middle = vectors[len(vectors) // 2]
    centre = _logged(middle, date, log)
    if max(angle_between(middle, vector) for vector in vectors) < UNIFORM:
        return centre
    dips, azimuths = np.array([angles(vector) for vector in vectors]).T.reshape(2, NODES, NODES)
    log(
        tr(
            "Across the grid the inclination runs from {0:.2f}° to {1:.2f}° and the declination from {2:.2f}° to "
            "{3:.2f}°. Each source uses the values at its own position."
        ).format(dips.min(), dips.max(), azimuths.min(), azimuths.max())
    )
    return MainFieldMap(east, north, dips, azimuths)


def main_field_at(
    inclination: float | None,
    declination: float | None,
    date: datetime.date | None,
    *,
    lonlat: tuple[float, float] | None,
    log: Log,
) -> MainField | None:
    """The main field at one place, or None where the user gave neither the angles nor a date."""
    given = _given(inclination, declination, log)
    if given is not None or date is None:
        return given
    if lonlat is None:
        raise InputError(
            tr(
                "IGRF needs a position as well as the survey date, and this input has none. Use a point layer with "
                "a CRS, or give the inclination and the declination."
            )
        )
    return _logged(igrf(*lonlat, date), date, log)


def igrf(lon: ArrayLike, lat: ArrayLike, date: datetime.date, altitude: float = 0.0) -> np.ndarray:
    """East, north and down components in nT, stacked on the first axis, `altitude` metres above the ellipsoid.

    The model takes about 12 kB of memory for each point, so interpolate between a few thousand at most.
    """
    model = _model()
    epochs = model.read_shc()[0].index
    first, last = epochs[0].date(), epochs[-1].date()
    day = datetime.datetime(date.year, date.month, date.day)
    if not first <= day.date() <= last:
        raise InputError(
            tr("The survey date {0} is outside the range of IGRF, {1} to {2}. Correct the date.").format(
                day.date().isoformat(), first.isoformat(), last.isoformat()
            )
        )
    lons, lats = np.asarray(lon, float), np.asarray(lat, float)
    if not (np.isfinite(lons).all() and (np.abs(lats) <= 90 + 1e-6).all()):
        raise InputError(tr("Part of the input lies off the globe, so IGRF has no value there. Check its CRS."))
    east, north, up = model.igrf(lons, np.clip(lats, -POLE, POLE), altitude / 1000, day)
    return np.array([east[0], north[0], -up[0]])


def intensities(
    places: Sequence[tuple[float | None, float | None]], date: datetime.date | None, log: Log
) -> list[float | None]:
    """The main field's strength in nT at each longitude and latitude. It is optional, so a failure is only logged."""
    lon, lat = np.array(places, float).reshape(-1, 2).T
    if not len(places):
        return []
    try:
        if date is not None and np.isfinite(lon + lat).all():
            some = (slice(first, first + BATCH) for first in range(0, lon.size, BATCH))
            return np.linalg.norm(np.hstack([igrf(lon[s], lat[s], date) for s in some]), axis=0).tolist()
        log(tr("suscept is left empty: the main field's strength needs the survey date and a place on the globe."))
    except InputError as error:
        log(tr("suscept is left empty. {reason}").format(reason=error))
    return [None] * len(places)


def describe_igrf(vector: np.ndarray, date: datetime.date) -> str:
    """One result of `igrf`, for the log."""
    text = tr("Main field from IGRF on {0}: inclination {1:.2f}°, declination {2:.2f}°, intensity {3:.0f} nT.")
    return text.format(date.isoformat()[:10], *angles(vector), np.linalg.norm(vector))


def _given(inclination: float | None, declination: float | None, log: Log) -> MainField | None:
    if inclination is None and declination is None:
        return None
    if inclination is None or declination is None:
        raise InputError(
            tr(
                "Only one angle of the main field is given. Give both the inclination and the declination, or leave "
                "both empty and give the survey date."
            )
        )
    field = MainField(inclination, declination)
    log(tr("Main field as given: inclination {0:.2f}°, declination {1:.2f}°.").format(inclination, declination))
    return field


def _logged(vector: np.ndarray, date: datetime.date, log: Log) -> MainField:
    log(describe_igrf(vector, date))
    return MainField(*angles(vector))


def _model() -> ModuleType:
    """ppigrf's module: the copy in the plugin's zip, or in a checkout the installed one."""
    try:
        importlib.import_module("pandas")
    except (ImportError, ValueError) as error:  # a pandas built for another numpy raises ValueError
        raise InputError(
            tr(
                "IGRF needs the Python package pandas, which this QGIS lacks. Install pandas, or give the inclination "
                "and the declination instead of the survey date."
            )
        ) from error
    for name in ("..vendor.ppigrf.ppigrf", "ppigrf.ppigrf"):
        try:
            return importlib.import_module(name, __package__)
        except ModuleNotFoundError:
            continue
    raise InputError(
        tr(
            "IGRF needs the Python package ppigrf, which comes in the plugin's zip. Install the plugin from its zip, "
            "or give the inclination and the declination instead of the survey date."
        )
    )
