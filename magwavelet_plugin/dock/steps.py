"""From a line on a grid to its sources, as functions that may run in any thread."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsGeometry

from ...core.errors import InputError
from ...core.interpret.profile_result import ProfileResult, ProfileSettings
from ...core.methods import interpret_profile
from ...core.published.lineweight import line_weight_filter
from ...core.survey.field import MainField
from ...core.survey.profile import MIN_STATIONS, Profile
from ...core.wavelets.fans import fans_under
from ...core.wavelets.maxima1d import Maximum, find_maxima
from ...core.wavelets.phase_lines import MeetingPoint
from ...core.wavelets.transform1d import Scalogram, cwt1d, default_scales
from ..i18n import tr
from ..layers.profiles import Track, profile_source_feature, sample_raster
from ..layers.rasters import RasterSource, open_raster
from ..main_field import main_field_at
from .lines import Line, Target
from .settings import DockSettings, Survey

Progress = Callable[[float], None]

SCALES = 64  # rows of a scalogram: about one for every two pixels of a panel


@dataclass(frozen=True)
class GridBand:
    source: RasterSource
    band: int


@dataclass(frozen=True, eq=False)
class Sampled:
    name: str
    track: Track
    profile: Profile
    warnings: tuple[str, ...]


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
    found: list[Found]
    warnings: tuple[str, ...]


def sample(
    grid: GridBand,
    place: Line | Target,
    settings: DockSettings,
    survey: Survey,
    context: QgsCoordinateTransformContext,
    progress: Progress,
) -> Sampled:
    """The grid along a line. What lies off the grid or in its gaps is left out, with a warning."""
    warnings: list[str] = []
    raster = open_raster(
        grid.source, grid.band, transform_context=context, warn=warnings.append, poll=lambda: progress(0)
    )
    line = place.line(raster.frame, settings.direction, survey.sensor_height) if isinstance(place, Target) else place
    track = Track(line.x, line.y, line.crs if line.crs.isValid() else raster.frame.crs, context)
    distance, values = sample_raster(raster, track, progress=progress)
    known = np.isfinite(values)
    if not known.any():
        message = tr("The line misses “{name}”. Take one across the grid, or choose another grid.")
        raise InputError(message.format(name=raster.name))
    if known.sum() < MIN_STATIONS:
        message = tr("The line crosses too few cells with values. Take one across at least {count}.")
        raise InputError(message.format(count=MIN_STATIONS))
    if not known.all():
        message = tr("{share:.0f} % of the line is off the grid or in gaps.")
        warnings.append(message.format(share=np.clip(100 * np.mean(~known), 1, 99)))
    return Sampled(line.name, track, Profile(distance, values, track.azimuth_at(distance)), tuple(warnings))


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


def interpret(sampled: Sampled, settings: DockSettings, survey: Survey, progress: Progress) -> Interpreted:
    track, profile = sampled.track, sampled.profile
    lon, lat = map(float, track.lonlat_at(profile.distance[0] + profile.length / 2))
    date = datetime.date.fromisoformat(survey.date) if survey.date else None
    lonlat = (lon, lat) if np.isfinite(lon + lat) else None
    warnings = []
    try:
        field = main_field_at(survey.inclination, survey.declination, date, lonlat=lonlat, log=lambda text: None)
    except InputError as error:  # such as one angle typed and not yet the other: depths do not need the field
        field = None
        warnings.append(str(error))
    result = interpret_profile(profile, field, profile_settings(settings, survey, profile.spacing), progress=progress)
    found = [
        Found(*profile_source_feature(source, rank, sampled.name, track), track.crs)
        for rank, source in enumerate(result.sources, 1)
    ]
    return Interpreted(result, field, found, tuple(warnings))
