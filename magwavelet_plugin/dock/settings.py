"""What the controls say, and how it is remembered between sessions."""

from __future__ import annotations

import datetime
import hashlib
import json
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, TypeVar

from qgis.core import QgsSettings

from ...core.interpret.profile_result import PROFILE_METHODS
from ...core.wavelets.spectra import WAVELETS
from ...core.wavelets.transform1d import MAX_NORMALIZATION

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


@dataclass(frozen=True)
class Survey:
    """How one grid was flown. It is kept for each grid, since another survey's height would shift every depth."""

    sensor_height: float = 0.0
    inclination: float | None = None
    declination: float | None = None
    date: str | None = None  # ISO 8601


Stored = TypeVar("Stored", DockSettings, Survey)

CHOICES = {"wavelet": tuple(WAVELETS), "method": PROFILE_METHODS, "direction": DIRECTIONS}
RANGES = {
    "normalization": (0.0, MAX_NORMALIZATION),
    "first_scale": (0.5, 9999.0),
    "last_scale": (1.0, 9999.0),
    "sigma": (0.5, 99.0),
    "sensor_height": (0.0, 999_999.0),
    "inclination": (-90.0, 90.0),
    "declination": (-360.0, 360.0),
}


def load_settings() -> DockSettings:
    return _load(DockSettings(), f"{GROUP}/settings")


def save_settings(settings: DockSettings) -> None:
    _save(settings, f"{GROUP}/settings")


def load_survey(uri: str) -> Survey:
    return _load(Survey(), _survey_key(uri))


def save_survey(uri: str, survey: Survey) -> None:
    _save(survey, _survey_key(uri))


def updated(stored: Stored, values: dict[str, Any]) -> Stored:
    """A copy with those of the values that are usable. Anything else is ignored."""
    names = [field.name for field in fields(stored)]
    return replace(stored, **{name: values[name] for name in names if _usable(stored, name, values.get(name))})


def _survey_key(uri: str) -> str:
    """A digest, because a grid's address has slashes, which make groups, and may hold a password."""
    return f"{GROUP}/surveys/{hashlib.sha256(uri.encode(errors='replace')).hexdigest()[:16]}"


def _save(stored: Stored, key: str) -> None:
    QgsSettings().setValue(key, json.dumps({"format": FORMAT, **asdict(stored)}))


def _load(default: Stored, key: str) -> Stored:
    try:
        values = json.loads(QgsSettings().value(key))
    except (TypeError, ValueError, RecursionError):
        return default
    return updated(default, values) if isinstance(values, dict) else default


def _usable(stored: Stored, name: str, value: Any) -> bool:
    if name in CHOICES:
        return value in CHOICES[name]
    if name in RANGES:
        low, high = RANGES[name]
        return type(value) in (int, float) and low <= value <= high
    if name == "date":
        try:
            return datetime.date.fromisoformat(value).isoformat() == value
        except (TypeError, ValueError):
            return False
    return type(value) is type(getattr(stored, name))
