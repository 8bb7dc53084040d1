"""The scale-maxima method of the 2017 and 2020 papers: one source for each peak of the scalogram."""

from __future__ import annotations

import numpy as np

from ..interpret.profile_describe import (
    AT_GROUND,
    NO_FIELD,
    UNCLEAR,
    field_along,
    local_amplitude,
    rate_under,
    shape_of_index,
)
from ..interpret.profile_result import ProfileResult, ProfileSettings, ProfileSource
from ..locate.phase_edges import apparent_size
from ..progress import Progress, part
from ..survey.field import MainField
from ..survey.profile import Profile
from ..wavelets.maxima1d import find_maxima
from ..wavelets.transform1d import cwt1d
from .depth_factor import printed_factors, read_maximum

SIZE_REACH = 24  # scales of the maximum on each side, within which its phase edges are sought


def by_scale_maxima(
    profile: Profile, main_field: MainField | None, settings: ProfileSettings, progress: Progress
) -> ProfileResult:
    """Position from each maximum, N from the slope of its ridge, depth from k, and size from the phase edges."""
    wavelet, lattice = settings.wavelet or "farshad-sailhac", profile.lattice
    if settings.printed_k:
        printed_factors(wavelet, settings.gradient, settings.normalization)
    scalogram = cwt1d(profile, wavelet=wavelet, gradient=settings.gradient, normalization=settings.normalization)
    maxima = find_maxima(scalogram, profile.noise)
    sources = []
    for done, maximum in enumerate(maxima):
        part(progress)(done / len(maxima))
        distance, scale = maximum.distance, maximum.scale * scalogram.spacing
        field = field_along(profile, main_field, distance, scale)
        reading = read_maximum(scalogram, maximum, profile.noise, field, printed_k=settings.printed_k)
        if reading is None:
            continue
        height = profile.clearance_at(distance)
        depth = max(reading.depth, height)
        raised, unclear = [AT_GROUND] * (reading.depth < height), [UNCLEAR] * (not maximum.clear)
        quality, doubts = rate_under(profile, distance, depth, reading.depth_sd, at_best_fair=raised, poor=unclear)
        shape = shape_of_index(reading.index)
        near = np.flatnonzero(np.abs(lattice.distance - distance) <= SIZE_REACH * max(scale, depth / 2))
        centre = (distance - lattice.distance[near[0]]) / lattice.spacing
        size = None if shape == "contact" else apparent_size(lattice.values[near], lattice.spacing, centre)
        notes = [*doubts, "size unresolved" if size is None else "size is apparent, from the phase edges"]
        notes.append("a body wider than it is deep is shallower than this")
        if field is None:
            notes.append(NO_FIELD if settings.printed_k else f"{NO_FIELD}, k is that of a vertical field")
        sources.append(
            ProfileSource(
                east=distance,
                north=0.0,
                shape=shape,
                depth=depth - height,
                depth_sd=reading.depth_sd,
                amplitude=local_amplitude(profile, distance, depth),
                quality=quality,
                notes=tuple(notes),
                N=reading.index,
                depth_cwt=depth - height,
                size_cross=size,
                elevation=profile.elevation(distance, depth - height),
                index_fit=reading.line,
            )
        )
    return ProfileResult(profile, settings, tuple(sources), scalogram=scalogram, maxima=tuple(maxima))
