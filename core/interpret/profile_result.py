"""What the interpretation of a profile is asked, and what it answers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..locate.index1d import IndexFit
from ..source import FirstFields, Settings, Source
from ..survey.profile import Profile
from ..wavelets.maxima1d import Maximum
from ..wavelets.phase_lines import MeetingPoint
from ..wavelets.spectra import wavelet_named
from ..wavelets.transform1d import Scalogram, check_normalization

PROFILE_METHODS = ("default", "scale-maxima", "phase-lines")


@dataclass(frozen=True)
class ProfileSettings:
    """Options of the profile interpretation. The default method uses only the first three."""

    sensor_height: float = 0.0
    method: str = "default"
    max_sources: int | None = None
    wavelet: str | None = None  # None: Farshad-Sailhac for scale maxima, Poisson-Hardy for phase lines
    gradient: bool = True  # transform the horizontal gradient, not the field
    normalization: float = 0.0  # the n of a^−n
    filter_sigma: float | None = None  # metres; the line-weight filter is applied first if it is given
    printed_k: bool = False  # scale maxima with the papers' depth factors, not computed ones

    def __post_init__(self) -> None:
        Settings(sensor_height=self.sensor_height, max_sources=self.max_sources)
        if self.method not in PROFILE_METHODS:
            raise InputError(f"Unknown method {self.method!r}. Use one of: {', '.join(PROFILE_METHODS)}.")
        if self.wavelet is not None:
            wavelet_named(self.wavelet)
        if self.method == "phase-lines" and self.wavelet == "farshad-sailhac":
            raise InputError("Lines of Farshad-Sailhac phase do not meet at the source. Use Poisson or Poisson-Hardy.")
        check_normalization(self.normalization)
        if self.filter_sigma is not None and not 0 < self.filter_sigma < math.inf:
            raise InputError(
                f"The filter's sigma must be above zero, not {self.filter_sigma}. Leave it empty for none."
            )


@dataclass(frozen=True)
class _SectionFields(FirstFields):
    outline: tuple[tuple[float, float], ...] = ()
    index_fit: IndexFit | None = None


@dataclass(frozen=True)
class ProfileSource(Source, _SectionFields):
    """A source under a profile. Its plane has the line as the x axis, so `east` is the distance along it.

    `outline` is the section as (distance, depth below ground) corners: none for a sphere or a cylinder, whose size
    is not fixed, two for a thin sheet or a contact's face, four for a wide body. Without `depth_base`, its lower
    end is open.
    """

    @property
    def distance(self) -> float:
        """Metres along the line."""
        return self.east


@dataclass(frozen=True, eq=False)
class ProfileResult:
    """The sources of one line, strongest first, and the evidence for them."""

    profile: Profile
    settings: ProfileSettings
    sources: tuple[ProfileSource, ...]
    fitted: np.ndarray | None = None  # default method: bodies plus `regional`, at `profile.distance`
    regional: np.ndarray | None = None
    scalogram: Scalogram | None = None  # the other two methods: what they were read from
    maxima: tuple[Maximum, ...] = ()
    meeting_points: tuple[MeetingPoint, ...] = ()
