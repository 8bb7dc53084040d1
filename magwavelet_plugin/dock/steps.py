"""From a profile to its scalogram and its sources, as functions that may run in any thread."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry

from ...core.errors import InputError
from ...core.interpret.cross_section import cross_section
from ...core.interpret.profile_result import ProfileResult, ProfileSettings
from ...core.methods import interpret_profile
from ...core.progress import part
from ...core.published.lineweight import line_weight_filter
from ...core.survey.field import MainField
from ...core.survey.profile import Profile
from ...core.wavelets.fans import fans_under
from ...core.wavelets.maxima1d import Maximum, find_maxima
from ...core.wavelets.phase_lines import MeetingPoint
from ...core.wavelets.transform1d import Scalogram, cwt1d, default_scales
from ..i18n import tr
from ..layers.profiles import profile_source_feature
from ..main_field import main_field_at
from .map_bodies import MapBodies, sources_in
from .sampling import Sampled, survey_under
from .settings import DockSettings, Survey

Progress = Callable[[float], None]

NOMINAL = 0.3  # share by which a line's mean clearance may differ from the one that was planned
SCALES = 64  # rows of a scalogram: about one for every two pixels of a panel


@dataclass(frozen=True, eq=False)
class Transformed:
    filtered: Profile | None
    scalogram: Scalogram
    maxima: tuple[Maximum, ...]
    fans: tuple[MeetingPoint, ...]


@dataclass(frozen=True, eq=False)
class Found:
    """A source as a row of a layer."""

    row: dict[str, Any]
    point: QgsGeometry
    crs: QgsCoordinateReferenceSystem


@dataclass(frozen=True, eq=False)
class Interpreted:
    result: ProfileResult
    main_field: MainField | None
    found: list[Found]  # of the profile alone
    warnings: tuple[str, ...]
    layer: str | None = None  # the name of the map's layer, if the sources are its own
    numbers: tuple[str, ...] = ()  # their ids there, by rank
    grounded: bool = False  # whether their depths count from the ground, whatever the dock's heights

    @property
    def caption(self) -> str:
        if self.layer is not None:
            return tr("The map's bodies: {layer}").format(layer=self.layer)
        return tr("This profile alone: {method}").format(method=method_names()[self.result.settings.method].lower())

    @property
    def curve(self) -> str:
        return tr("Fitted") if self.layer is None else tr("Map's model")


def method_names() -> dict[str, str]:
    return {"default": tr("Fit bodies"), "scale-maxima": tr("Scale maxima"), "phase-lines": tr("Phase lines")}


def transform_options(settings: DockSettings) -> tuple[Any, ...]:
    """Everything that `transform` reads."""
    s = settings
    return s.wavelet, s.gradient, s.normalization, s.first_scale, s.last_scale, s.filtered and s.sigma


def transform(profile: Profile, settings: DockSettings, progress: Progress) -> Transformed:
    filtered = line_weight_filter(profile, settings.sigma * profile.spacing) if settings.filtered else None
    scalogram = cwt1d(
        filtered or profile,
        _scales(settings, (filtered or profile).lattice.values.size),
        wavelet=settings.wavelet,
        gradient=settings.gradient,
        normalization=settings.normalization,
    )
    progress(0.3)
    maxima = tuple(find_maxima(scalogram))
    progress(0.6)
    return Transformed(filtered, scalogram, maxima, tuple(fans_under(scalogram, maxima)))


def _scales(settings: DockSettings, samples: int) -> np.ndarray:
    first = settings.first_scale
    last = min(settings.last_scale or max(default_scales(samples)[-1], 2 * first), samples)
    if not first < last:
        message = tr("The smallest scale must be below the largest, {last:g} samples. Lower it.")
        raise InputError(message.format(last=last))
    return np.geomspace(first, last, SCALES)


def profile_settings(settings: DockSettings, survey: Survey, spacing: float) -> ProfileSettings:
    """What the method reads of the controls, and no more, so that the others never restart it."""
    if settings.method == "default":
        return ProfileSettings(survey.sensor_height)
    # Lines of Farshad-Sailhac phase do not meet, so that method then takes its own wavelet.
    own = settings.method == "phase-lines" and settings.wavelet == "farshad-sailhac"
    return ProfileSettings(
        survey.sensor_height,
        settings.method,
        wavelet=None if own else settings.wavelet,
        gradient=settings.gradient,
        normalization=settings.normalization,
        filter_sigma=settings.sigma * spacing if settings.filtered else None,
    )


def _main_field(sampled: Sampled, survey: Survey, warn: Callable[[str], None]) -> MainField | None:
    profile = sampled.profile
    lon, lat = map(float, sampled.track.lonlat_at(profile.distance[0] + profile.length / 2))
    date = datetime.date.fromisoformat(survey.date) if survey.date else None
    lonlat = (lon, lat) if np.isfinite(lon + lat) else None
    try:
        return main_field_at(survey.inclination, survey.declination, date, lonlat=lonlat, log=lambda text: None)
    except InputError as error:  # such as one angle typed and not yet the other: depths do not need the field
        warn(str(error))
        return None


def interpret(sampled: Sampled, settings: DockSettings, survey: Survey, progress: Progress) -> Interpreted:
    """The sources that the profile gives by itself."""
    warnings: list[str] = []
    track, profile, field = sampled.track, sampled.profile, _main_field(sampled, survey, warnings.append)
    result = interpret_profile(profile, field, profile_settings(settings, survey, profile.spacing), progress=progress)
    found = [
        Found(*profile_source_feature(source, rank, sampled.name, track), track.crs)
        for rank, source in enumerate(result.sources, 1)
    ]
    return Interpreted(result, field, found, tuple(warnings))


def meet(sampled: Sampled, bodies: MapBodies, survey: Survey, progress: Progress) -> Interpreted:
    """The map's own sources along the profile, and their anomaly."""
    warnings: list[str] = []
    field = _main_field(sampled, survey, warnings.append) or _main_field(sampled, bodies.survey, warnings.append)
    frame, places, flown = survey_under(sampled, field or MainField(90, 0), lambda: progress(0))
    numbers, sources = sources_in(bodies, frame, flown, warnings.append, part(progress, 0, 0.3))
    result = cross_section(sampled.profile, places, sources, flown, part(progress, 0.3, 1))
    if field is None:
        result = replace(result, fitted=None, regional=None)
        warnings.append(tr("The bodies' curve needs the main field. Give it under Field."))
    grounded = bool(bodies.survey.dem or bodies.survey.sensor_height or bodies.survey.clearance_field)
    if _other_heights(sampled, bodies.survey):
        message = tr("“{layer}” was found with other heights than those under Heights, so its curve may not fit.")
        warnings.append(message.format(layer=bodies.sources.name))
    return Interpreted(result, field, [], tuple(warnings), bodies.sources.name, numbers, grounded)


def _other_heights(sampled: Sampled, then: Survey) -> bool:
    """Whether bodies that were found in a survey flown `then` would lie at another depth below this sensor."""
    if then.dem and not sampled.profile.known:
        return True
    others = then.flight_altitude is not None or then.altitude_grid or then.altitude_field or then.clearance_field
    if others:
        return bool(then.dem or then.sensor_height) and not sampled.grounded
    # A line's own heights differ a little from the survey's nominal one.
    tolerance = 1e-3 if sampled.grid is not None and not np.ptp(sampled.clearance.round(3)) else NOMINAL
    return bool(then.sensor_height) and abs(sampled.clearance.mean() / then.sensor_height - 1) > tolerance
