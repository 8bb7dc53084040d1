"""Apparent susceptibility: the magnetization over the main field that would induce it."""

from __future__ import annotations

import math

from .field import REMANENT, MainField, angle_between, unit_vector

MU0 = 400 * math.pi  # nT for each A/m


def susceptibility(
    magnetization: float | None,
    direction: tuple[float | None, float | None],
    main_field: MainField,
    intensity: float | None,
) -> float | None:
    """In SI, from A/m and nT. None if a value is unknown, or the magnetization does not lie along the main field."""
    inclination, declination = direction
    if magnetization is None or inclination is None or declination is None or not intensity:
        return None
    field = unit_vector(main_field.inclination, main_field.declination)
    induced = angle_between(unit_vector(inclination, declination), field) <= REMANENT
    return MU0 * magnetization / intensity if induced else None
