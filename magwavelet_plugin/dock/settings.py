"""What the controls say, and how it is remembered between sessions."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, TypeVar

from qgis.core import QgsSettings

from ...core.interpret.profile_result import PROFILE_METHODS
from ...core.wavelets.spectra import WAVELETS
from ...core.wavelets.transform1d import MAX_NORMALIZATION
from .. import memory

FORMAT = 1  # of the stored JSON. A later format may add keys, but never changes the meaning of one
GROUP = "magwavelet/dock"
DIRECTIONS = ("across-strike", "north-south", "east-west")


@dataclass(frozen=True)
class DockSettings:
    """Choices that hold for any grid."""

    wavelet: str = "farshad-sailhac"
    gradient: bool = False
    normalization: float = 0.0
    first_scale: float = 1.0  # samples
    last_scale: float | None = None  # None: chosen from the line's length
    filtered: bool = False
    sigma: float = 2.0  # samples, so that it suits the next grid too
    method: str = "default"
    direction: str = "across-strike"  # of a profile through a source
    folder: str = ""  # of the last export
    true_scale: bool = False
    scalogram: bool = False  # whether its two panels are shown


@dataclass(frozen=True)
class Survey:
    """How one layer was surveyed: the dock's part of what `memory` keeps, under its keys."""

    sensor_height: float = 0.0
    inclination: float | None = None
    declination: float | None = None
    date: str | None = None  # ISO 8601
    dem: str | None = None  # a raster's source
    flight_altitude: float | None = None  # of a grid
    altitude_grid: str | None = None
    altitude_field: str | None = None  # of readings; None for the field that is named like one
    clearance_field: str | None = None

    @property
    def heights(self) -> Survey:
        """All but the main field."""
        return replace(self, inclination=None, declination=None, date=None)


Stored = TypeVar("Stored", DockSettings, Survey)

CHOICES = {"wavelet": tuple(WAVELETS), "method": PROFILE_METHODS, "direction": DIRECTIONS}
RANGES = {
    "normalization": (0.0, MAX_NORMALIZATION),
    "first_scale": (0.5, 9999.0),
    "last_scale": (1.0, 9999.0),
    "sigma": (0.5, 99.0),
    **memory.RANGES,
}


def load_settings() -> DockSettings:
    return updated(DockSettings(), parsed(QgsSettings().value(f"{GROUP}/settings")))


def save_settings(settings: DockSettings) -> None:
    QgsSettings().setValue(f"{GROUP}/settings", json.dumps({"format": FORMAT, **asdict(settings)}))


def load_survey(uri: str) -> Survey:
    return updated(Survey(), memory.recall(uri))


def save_survey(uri: str, survey: Survey) -> None:
    memory.remember(uri, asdict(survey))


def parsed(text: Any) -> dict[str, Any]:
    """A stored JSON object; empty for anything else."""
    try:
        values = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        return {}
    return values if isinstance(values, dict) else {}


def updated(stored: Stored, values: dict[str, Any]) -> Stored:
    """A copy with those of the values that are usable. Anything else is ignored."""
    names = [field.name for field in fields(stored)]
    return replace(stored, **{name: values[name] for name in names if _usable(stored, name, values.get(name))})


def _usable(stored: Stored, name: str, value: Any) -> bool:
    if isinstance(stored, Survey):
        return memory.usable(name, value)
    if name in CHOICES:
        return value in CHOICES[name]
    if name in RANGES:
        low, high = RANGES[name]
        return type(value) in (int, float) and low <= value <= high
    return type(value) is type(getattr(stored, name))
