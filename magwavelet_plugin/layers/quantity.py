"""Values that are not a total field in nT: converted where the unit is stated, and otherwise warned of."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np

from ...core.formats.units import STRONGEST, Quantity, likely_unit
from ...core.source import Source
from ...core.survey.field import REMANENT, MainField, MainFieldMap, angle_between, unit_vector
from ..i18n import tr

Warn = Callable[[str], None]

HIGHEST_INDEX = 3.4  # a sphere's 3 and the error of a measured index; a derivative adds 1
POLAR = 80.0  # degrees of inclination, from which a main field is the pole's
LOW = 30.0  # and up to which a grid is reduced to the equator
MIRRORED = 35.0  # degrees from the mirror image: a fit to a reduced grid trades some of the angle for its shape
LEADING = 10  # strongest sources, which are the ones that speak for a grid


def factor_to_nanoteslas(quantity: Quantity, name: str, sample: np.ndarray, warn: Warn) -> float:
    """What to multiply the values by, given a sample of them. The log hears of it, and of values that are no field."""
    if quantity.kind == "derivative":
        message = tr(
            "By “{evidence}”, “{name}” is a derivative or gradient, not a total field. Shapes, depths and "
            "magnetizations from it will be wrong. Use the total field that it was made from."
        )
        warn(message.format(name=name, evidence=quantity.evidence))
    if quantity.kind == "other":
        message = tr("“{name}” is in {unit}, so it is not a magnetic field. Check that it is the one you meant.")
        warn(message.format(name=name, unit=quantity.unit))
    sample = sample[np.isfinite(sample)]
    low, middle, high = np.percentile(sample, [10, 50, 90]) if sample.size else (0.0, 0.0, 0.0)
    if quantity.factor != 1 and abs(middle) * quantity.factor < STRONGEST:
        warn(tr("“{name}” is in {unit}, as it says, and is converted to nT.").format(name=name, unit=quantity.unit))
        return quantity.factor
    if quantity.factor != 1:
        message = tr("“{name}” says that it is in {unit}, but its values are too large for that. They are taken as nT.")
        warn(message.format(name=name, unit=quantity.unit))
    elif not quantity.unit and (unit := likely_unit(low, high)):
        message = tr(
            "“{name}” keeps near {value:.4g}, as a total field in {unit} would, but is taken as nT. If it is in "
            "{unit}, convert it: depths are not affected, but amplitudes and magnetizations are."
        )
        warn(message.format(name=name, value=middle, unit=unit))
    return 1.0


def warn_of_results(
    sources: Sequence[Source], main_field: MainField | MainFieldMap, warn: Warn, quantity: Quantity | None = None
) -> None:
    """Say so if the sources, or the grid's name, show it to be a derivative, or reduced to the pole or the equator.

    A reduction takes away the anomalies' skew. Under the true main field, only a magnetization that is its mirror
    image does the same.
    """
    quantity = quantity or Quantity()
    leading = sorted(sources, key=lambda source: -abs(source.amplitude))[:LEADING]
    if quantity.kind != "derivative" and _most(leading, [s.N and s.N > HIGHEST_INDEX for s in leading]):
        warn(
            tr(
                "The strongest anomalies fall off faster than any body's (N is above 3). The grid is probably a "
                "derivative or a gradient, and then shapes and depths are wrong. Use the total field."
            )
        )
    field = main_field.at(0.0, 0.0)
    remedy = tr(
        "For a grid reduced to the pole give an inclination of 90°, and for one reduced to the equator 0°, instead of "
        "the survey's. Better, use the total field that it was made from."
    )
    if abs(field.inclination) >= POLAR or field.inclination == 0:
        return
    if quantity.kind == "reduced":
        message = tr("By its name, “{evidence}” is reduced to the pole or the equator.")
        warn(message.format(evidence=quantity.evidence) + " " + remedy)
        return
    mirrors = [unit_vector(field.inclination, field.declination + 180)]
    mirrors += [unit_vector(-field.inclination, field.declination)] * (abs(field.inclination) <= LOW)
    if any(_most(leading, [_points_along(source, mirror) for source in leading]) for mirror in mirrors):
        message = tr(
            "The strongest anomalies lack the skew that this main field gives. Either their bodies are remanent, or "
            "the grid is reduced to the pole or the equator."
        )
        warn(message + " " + remedy)


def _points_along(source: Source, direction: np.ndarray) -> bool | None:
    """Whether a source is remanent in about a direction. None if its magnetization is not known."""
    if source.mag_inc is None or source.mag_dec is None:
        return None
    away = angle_between(unit_vector(source.mag_inc, source.mag_dec), direction)
    remanence = source.rem_angle or 0.0
    return remanence > REMANENT and away < min(MIRRORED, 0.75 * remanence)


def _most(sources: Sequence[Source], votes: Sequence[object]) -> bool:
    """Whether the votes carry more than half of the amplitude of those sources that have one."""
    return sum(abs(s.amplitude) * (1 if vote else -1) for s, vote in zip(sources, votes) if vote is not None) > 0
