"""From a fitted section to a row of the source layer: what the data fix, how well, and what they leave open."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..fit.profile_choice import Choice
from ..fit.profile_window import SHALLOWEST, Fit
from ..fit.rating import rate
from ..locate.index1d import measure_index
from ..shapes.sections import BOX, CYLINDER, RIBBON, SIMPLE, SPHERE, Section
from ..shapes.shape import NT_PER_AMPERE
from ..survey.field import MainField, unit_vector
from ..survey.profile import GAP, Profile
from .profile_result import ProfileSource
from .profile_search import ONLY_NOISE, Found, Search

SD_FACTOR = 1.15  # the residual understates the noise that the fit absorbed; calibrated by benchmarks/profiles.py
RIVAL_SD = 4.0  # times the preferred form's formal sd: the most that a rival's own sd counts for
MODEL_ERROR = 0.5  # depth error per unit of relative misfit beyond the noise: the true shape is none of the forms
RIVAL = 0.15  # share of the weight above which another shape is named
RESOLVED = 0.35  # largest relative sd of a size that is reported
DIP_SD = 12.0  # degrees: largest sd of a dip that is reported
FLAT = 0.25  # height over width under which a body is a plate
NEAR = 2.5  # depths on each side of a source, within which a line has nearly all that fixes its depth
IN_PLANE = 0.1  # least squared part of the main field in the section's plane: with less, induction gives no anomaly
INDUCED_MATCH = 0.97  # correlation of a sphere's anomaly with an induced one, above which it is taken as induced
INDEX_RANGE = (-0.8, 4.0)  # no source has an N outside it
CANCELLED = 2.0  # amplitude over the range of the readings, beyond which other terms of the model undo the body
SPIKE = 0.25  # an anomaly with less than this at its second strongest station rests on one reading
OPEN_END = 2.0  # depths that the outline of a body with no known base runs down

UNCLEAR = "hardly stands out from the geological background"
AT_GROUND = "reaches the ground: it crops out, or the sensor height is too great"
NO_FIELD = "main field or line direction not given: phase free, dip and magnetization unknown"


def field_along(profile: Profile, main_field: MainField | None, distance: float, depth: float) -> np.ndarray | None:
    """The main field's unit vector across, along and below the line at a source, or None if that is not known."""
    azimuth = profile.azimuth_at(distance, 2 * depth)
    if main_field is None or azimuth is None:
        return None
    return unit_vector(main_field.inclination, main_field.declination - azimuth)


def rate_under(
    profile: Profile,
    distance: float,
    depth: float,
    depth_sd: float,
    clarity: float = math.inf,
    index: float | None = None,
    *,
    at_best_fair: Sequence[str] = (),
    poor: Sequence[str] = (),
) -> tuple[str, list[str]]:
    """`rate` for a source at a depth below the sensor, with what the layout of the stations around it says."""
    steps = np.diff(profile.distance)
    near = np.diff(profile.distance.clip(distance - NEAR * depth, distance + NEAR * depth))
    seen = near * (steps <= max(GAP * profile.spacing, depth / 2))
    sparse = ["stations are farther apart than the source is deep"] * bool(seen @ steps > depth * seen.sum())
    coverage = float(seen.sum()) / (2 * NEAR * depth)
    return rate(depth_sd / depth, clarity, coverage, index, at_best_fair=[*at_best_fair, *sparse], poor=poor)


def dip_fields(angle: float, azimuth: float) -> dict[str, float]:
    """Dip and its direction, from the angle in degrees below the line's forward direction."""
    return {"dip": min(angle, 180 - angle), "dip_dir": (azimuth + 180 * (angle > 90)) % 360}


def shape_of_index(index: float) -> str:
    """The simple shape whose structural index is nearest."""
    return SIMPLE[min(max(round(index), 0), 3)].shape


def local_amplitude(profile: Profile, distance: float, depth: float) -> float:
    """The largest departure, within three depths of a source, from the line between the ends of that stretch."""
    away = np.abs(profile.distance - distance)
    near = away <= max(3 * depth, np.partition(away, 4)[4])
    along, values = profile.distance[near], profile.values[near]
    return float(np.abs(values - np.interp(along, along[[0, -1]], values[[0, -1]])).max())


def is_source(body: Found, search: Search) -> bool:
    """False for what is modelled only to keep it out of the way: a spike, a regional swell, a body off the line."""
    section, along = body.section, search.profile.distance
    away = np.abs(along - section.position)
    own = section.field(search.profile.stations[away <= max(3 * section.depth, np.partition(away, 6)[6])])
    swell = body.choice.best.bounded[1] or np.ptp(own) > CANCELLED * np.ptp(search.profile.values)
    too_deep = swell and section.depth > search.profile.length / 8
    second, first = np.sort(np.abs(own - np.median(own)))[-2:]
    spike = section.depth < 1.25 * SHALLOWEST * search.profile.spacing or second < SPIKE * first
    return bool(along[0] <= section.position <= along[-1] and not too_deep and not spike)


def _shape(section: Section) -> str:
    width, height = 2 * section.size("half_width"), section.size("height")
    if section.form in (RIBBON, BOX) and height < FLAT * max(width, abs(section.size("shift"))):
        return "plate"
    return "dyke" if section.form is BOX and width < FLAT * height else section.form.shape


def _depth(fit: Fit, centre: bool, level: float) -> tuple[float, float]:
    """Depth below an elevation of the top, or of the centre if the body has one, and its formal variance."""
    section = fit.sections[0].below(level)
    weights = np.zeros(section.form.unknowns)
    weights[1] = 1
    if centre and section.form in (RIBBON, BOX) and section.size("height") < 2 * section.depth:
        weights[section.geometry.size - 1] = 0.5
    depth = float(weights[: section.geometry.size] @ section.geometry)
    # Where two sizes trade off freely the linear estimate is endless, but the depth cannot leave its range.
    return depth, min(float(weights @ fit.covariance() @ weights), depth**2 / 4)


def describe(body: Found, search: Search, main_field: MainField | None) -> ProfileSource:
    """The row for one body."""
    section, choice, profile = body.section, body.choice, search.profile
    shape = _shape(section)
    centred = shape in ("sphere", "cylinder", "plate")
    position = section.position + (section.size("shift") / 2 if centred else 0)
    depth = section.depth + (section.size("height") / 2 if centred else 0)
    height = section.level - profile.up_at(position) + profile.clearance_at(position)  # from the ground up to its level

    reach = max(3 * depth + np.ptp(section.corners.real) / 2, np.sort(np.abs(profile.distance - position))[5])
    near = np.abs(profile.distance - position) <= reach
    along, own = profile.distance[near] - position, section.field(profile.stations[near])
    amplitude = float(np.ptp(own) if section.form.shape == "contact" else np.abs(own).max())
    left = search.residual[near]
    rms = float(np.std(left - np.polyval(np.polyfit(along, left, 1), along)))

    weights = choice.beliefs
    rivals, variances = np.array([_depth(fit, centred, section.level) for fit in choice.fits]).T
    # A rival's sizes may trade off with its depth, but only one way from zero, which the linear estimate ignores.
    variances[1:] = np.minimum(variances[1:], RIVAL_SD**2 * variances[0])
    variance = weights @ (SD_FACTOR**2 * max(choice.misfit, 1) * variances + (rivals - depth) ** 2)
    excess = rms / max(float(np.std(own)), 1e-300) * math.sqrt(max(1 - ONLY_NOISE / max(choice.misfit, 1), 0))
    depth_sd = min(math.sqrt(variance + (MODEL_ERROR * excess * depth) ** 2), depth)

    notes, doubts = list[str](), list[str]()
    if section.depth <= profile.clearance_at(section.position) * (1 + 1e-3):
        (doubts if excess else notes).append(AT_GROUND)  # an outcrop that leaves only noise is no reason for doubt
    shapes = [_shape(fit.sections[0]) for fit in choice.fits]
    for other in dict.fromkeys(shapes):
        if other != shape and weights[np.array(shapes) == other].sum() > RIVAL:
            notes.append(f"a {other} at {rivals[shapes.index(other)] - height:.4g} m fits about as well")

    fields = _Geometry(section, choice, field_along(profile, main_field, position, depth), height)
    fields.describe(shape, profile.azimuth_at(position, 2 * depth))
    index, line = measure_index(section, search.coefficients)
    measured = INDEX_RANGE[0] < index < INDEX_RANGE[1]
    if not measured:
        notes.append("N unresolved")
    if shape == "sphere" and "moment" not in fields.values:
        doubts.append("it may lie beside the line")
    quality, doubts = rate_under(
        profile,
        position,
        depth,
        depth_sd,
        float(np.std(own)) / max(rms, 1e-300),
        index,
        at_best_fair=doubts,
        poor=["its anomaly is largely cancelled by its neighbours"]
        * bool(amplitude > CANCELLED * np.ptp(profile.values[near])),
    )
    return ProfileSource(
        east=position,
        north=0.0,
        shape=shape,
        depth=max(depth - height, 0.0),
        depth_sd=depth_sd,
        amplitude=amplitude,
        quality=quality,
        notes=(*doubts, *notes, *fields.notes),
        N=index if measured else None,
        depth_cwt=max(body.depth_cwt - height, 0.0),
        rms=rms,
        elevation=profile.elevation(position, depth - height),
        index_fit=line,
        **fields.values,
    )


class _Geometry:
    """The sizes, dip and magnetization that a section's fit resolves."""

    def __init__(self, section: Section, choice: Choice, field: np.ndarray | None, sensor_height: float) -> None:
        self.section, self.field, self.top = section, field, section.depth - sensor_height
        self.covariance = choice.best.covariance() * SD_FACTOR**2 * max(choice.misfit, 1)
        self.bounded = choice.best.bounded
        self.values: dict[str, Any] = {}
        self.notes: list[str] = []

    def _sd(self, name: str) -> float:
        if name not in self.section.form.sizes:
            return math.inf
        at = 2 + self.section.form.sizes.index(name)
        return math.inf if self.bounded[at] else math.sqrt(abs(self.covariance[at, at]))

    def _resolved(self, name: str) -> bool:
        return self._sd(name) < RESOLVED * abs(self.section.size(name))

    def describe(self, shape: str, azimuth: float | None) -> None:
        if self.section.form is SPHERE:
            self.notes.append("size unresolved; taken to lie under the line, and shallower if it does not")
            self._sphere()
        elif self.section.form is CYLINDER:
            self.notes.append("size unresolved; taken to cross the line at a right angle")
        else:
            self._sizes(shape)
            self._outline(self._dip(shape, azimuth))
            self.notes.append("taken to cross the line at a right angle")
        if self.field is None:
            self.notes.append(NO_FIELD)

    def _sizes(self, shape: str) -> None:
        section = self.section
        if shape != "plate" or self._resolved("height"):
            self.values["depth_top"] = self.top
        if self._resolved("height"):
            self.values.update(depth_base=self.top + section.size("height"), size_vert=section.size("height"))
        else:
            self.notes.append("thickness unresolved" if shape == "plate" else "base unresolved")
        if self._resolved("half_width"):
            self.values["size_cross"] = 2 * section.size("half_width")
        elif shape == "plate" and self._resolved("shift"):
            self.values["size_cross"] = abs(section.size("shift"))
        elif shape != "contact":
            self.notes.append("width unresolved")

    def _dip(self, shape: str, azimuth: float | None) -> float:
        """Fill the dip where it is known, and return the angle at which to draw the body."""
        shift, height = self.section.size("shift"), self.section.size("height")
        angle = math.degrees(math.atan2(height, shift)) if height else 90.0
        if self.field is None or azimuth is None or shape == "plate":
            return angle
        # A sheet at angle δ has the amplitude −2·μ·F·M·thickness·e^(−iδ), F and M complex in the section's plane.
        plane, amplitude = complex(*self.field[1:]), complex(*self.section.amplitudes).conjugate()
        turn = np.array([amplitude.imag, amplitude.real]) / abs(amplitude) ** 2
        phase_sd = math.degrees(math.sqrt(abs(turn @ self.covariance[-2:, -2:] @ turn)))
        sides_sd = math.hypot(height * self._sd("shift"), shift * self._sd("height")) if height else math.inf
        if height and math.degrees(sides_sd / (shift**2 + height**2)) < DIP_SD:
            self.values.update(dip_fields(angle, azimuth))
        elif abs(plane) ** 2 > IN_PLANE and phase_sd < DIP_SD:
            angle = math.degrees(np.angle(plane**2 / amplitude)) % 180
            self.values.update(dip_fields(angle, azimuth))
            self.notes.append("dip assumes induced magnetization")
            slope = math.sin(math.radians(angle))
            if (shape == "contact" or self._resolved("half_width")) and slope > FLAT and not height:
                self.values["mag"] = abs(amplitude) / (2 * NT_PER_AMPERE * abs(plane) ** 2 * slope)
        else:
            self.notes.append("dip unresolved")
        return angle

    def _outline(self, angle: float) -> None:
        section = self.section
        half, down = section.size("half_width"), complex(section.size("shift"), section.size("height"))
        down = down or OPEN_END * section.depth * np.exp(1j * math.radians(angle))
        top = complex(section.position, self.top)
        corners = [top - half + down, top - half, top + half, top + half + down] if half else [top, top + down]
        self.values["outline"] = tuple((float(corner.real), float(corner.imag)) for corner in corners)

    def _sphere(self) -> None:
        if self.field is None:
            return
        _, along, down = self.field
        x = np.linspace(-3, 3, 25) * self.section.depth
        basis = SPHERE.terms(self.section.geometry, self.section.position + x)[:, 0]
        own, induced = basis @ self.section.amplitudes, basis @ [3 * along**2 - 1, -6 * along * down, 3 * down**2 - 1]
        if own @ induced > INDUCED_MATCH * np.linalg.norm(own) * np.linalg.norm(induced):
            self.values["moment"] = float(own @ induced / (induced @ induced) / NT_PER_AMPERE)
            self.notes.append("moment assumes induced magnetization")
        else:
            self.notes.append("not an induced sphere under the line: remanent, or to one side")
