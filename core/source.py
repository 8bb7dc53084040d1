"""What an interpretation is asked, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from .errors import InputError
from .shapes.body import SHAPES, Body

METHODS = ("default", "published")
MAGNETIZATIONS = ("auto", "induced", "free")
LEAST_TILE = 64  # cells: a smaller tile would be nearly all overlap
HOLDABLE = (
    "depth", "depth_top", "depth_base", "size_along", "size_cross", "size_vert",
    "strike", "dip", "dip_dir", "mag", "mag_inc", "mag_dec",
)  # fmt: skip


Points = tuple[tuple[float, float], ...]  # east and north in the mesh's plane


@dataclass(frozen=True)
class Stretch:
    """A piece of a dyke, contact or cylinder, a few depths long. Its values mean what they do for a `Source`."""

    line: Points  # along the top; it ends where the next stretch begins
    distance: float  # along the trace, to its middle
    shape: str
    depth: float
    depth_sd: float
    amplitude: float
    quality: str
    notes: tuple[str, ...] = ()
    elevation: float | None = None
    N: float | None = None
    strike: float | None = None
    dip: float | None = None
    dip_dir: float | None = None
    size_cross: float | None = None
    polarity: str | None = None  # normal or reversed


@dataclass(frozen=True)
class FirstFields:
    """The fields of `Source` that come before a subclass's own, since scripts may give them by position."""

    east: float  # centre of the top face, in the mesh's plane
    north: float
    shape: str
    depth: float
    depth_sd: float
    amplitude: float  # nT
    quality: str  # good, fair or poor
    notes: tuple[str, ...] = ()
    N: float | None = None
    depth_top: float | None = None
    depth_base: float | None = None
    depth_cwt: float | None = None
    size_along: float | None = None
    size_cross: float | None = None
    size_vert: float | None = None
    size_ns: float | None = None
    size_ew: float | None = None
    strike: float | None = None
    dip: float | None = None
    dip_dir: float | None = None
    mag: float | None = None  # A/m
    mag_inc: float | None = None
    mag_dec: float | None = None
    moment: float | None = None  # A·m²
    rem_angle: float | None = None
    rms: float | None = None  # nT
    body: Body | None = None


@dataclass(frozen=True)
class Source(FirstFields):
    """One row of a source layer. None stands for a value that the data do not fix, and `notes` says why.

    Lengths are true metres, depths are below the ground, and azimuths are degrees from true north. Where
    there is a `body`, every filled field that describes it agrees with it.
    """

    elevation: float | None = None  # of the point that `depth` describes, where the ground's is known
    stretches: tuple[Stretch, ...] = ()  # of a dyke, contact or cylinder, straight or bent
    start: int | None = None  # from `fit_bodies`: the index of the start that it was fitted from


@dataclass(frozen=True)
class Start:
    """An interpreter's hypothesis, from which a fit begins. A bare position is enough."""

    east: float
    north: float
    shape: str | None = None  # held if given, else chosen by the fit
    depth: float | None = None  # a first guess, where there is no body
    body: Body | None = None  # a first guess in full; it is moved to `east` and `north`
    held: Mapping[str, float] = field(default_factory=dict)  # values of `HOLDABLE` fields that the fit keeps
    hold_position: bool = False
    line: Points = ()  # a digitized dyke or contact
    outline: Points = ()  # a digitized intrusion

    def __post_init__(self) -> None:
        if self.shape is not None and self.shape not in SHAPES:
            raise InputError(f"Unknown shape {self.shape!r}. Use one of: {', '.join(SHAPES)}.")
        for name, value in self.held.items():
            if name not in HOLDABLE:
                raise InputError(f"{name!r} cannot be held. These can: {', '.join(HOLDABLE)}.")
            if not math.isfinite(value) or (value <= 0 and (name.startswith("size") or name in ("dip", "mag"))):
                raise InputError(f"{name} cannot be held at {value}. Give a usable value, or leave it empty.")


@dataclass(frozen=True)
class Settings:
    """Options of the grid interpretation. Lengths are metres, and depths are below the ground."""

    sensor_height: float = 0.0
    method: str = "default"
    shapes: tuple[str, ...] = SHAPES
    magnetization: str = "auto"
    assumed_magnetization: float | None = None  # A/m; gives a size where only its product with this is fixed
    min_depth: float | None = None
    max_depth: float | None = None
    max_sources: int | None = None
    printed_k: bool = False  # the published method with the papers' depth factors, not computed ones
    tile: int = 256  # cells along the side of a tile, without its overlap
    line_spacing: float | None = None  # of the flight lines that the grid was made from
    line_azimuth: float | None = None  # their direction, in degrees from true north

    def __post_init__(self) -> None:
        if not 0 <= self.sensor_height < math.inf:
            raise InputError(f"The sensor height must be zero or more metres above ground, not {self.sensor_height}.")
        for value, allowed in ((self.method, METHODS), (self.magnetization, MAGNETIZATIONS)):
            if value not in allowed:
                raise InputError(f"Unknown option {value!r}. Use one of: {', '.join(allowed)}.")
        if not self.shapes or set(self.shapes) - set(SHAPES):
            raise InputError(f"Choose at least one shape, and only from: {', '.join(SHAPES)}.")
        for name in ("assumed_magnetization", "max_depth", "max_sources", "line_spacing"):
            number = getattr(self, name)
            if number is not None and not number > 0:
                raise InputError(f"{name} must be above zero, not {number}. Leave it empty for no limit.")
        if self.tile < LEAST_TILE:
            raise InputError(f"A tile must be at least {LEAST_TILE} cells wide, not {self.tile}.")
        if self.min_depth is not None and not 0 <= self.min_depth < (self.max_depth or math.inf):
            raise InputError(f"The minimum depth must lie between zero and the maximum depth, not at {self.min_depth}.")
