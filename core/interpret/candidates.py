"""From maxima of the wavelet modulus to places worth a fit."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Callable

import numpy as np

from ..locate.homogeneity import HALF, Estimate, Patch
from ..survey.blocks import Block
from ..wavelets.maxima2d import AROUND, Maximum, find_maxima, stride_for, surroundings
from .scene import FLOOR, Scene

STALE = 0.6  # of a maximum's modulus: with less left, a body found since has explained it
PROMINENT = 2.8  # times the median modulus around it: less is the texture of the ground, not an anomaly
PLAIN = 4.5  # below this many times, few fits on real ground are better than poor,
HOMOGENEOUS = 0.4  # unless homogeneity fixes the depth to this share of it
OUTSTANDING = 7.0  # from this many times, an anomaly catches the eye
DOMINANT = 0.75  # of the largest modulus around it: beside something stronger and unexplained, no fit is sound
SLACK = 0.85  # on `PROMINENT` and `DOMINANT`, as a patch and the whole grid do not give quite the same modulus
GONE = 0.1  # of the range of the field around a maximum: with less left, so is too little of the maximum
SHADOW = 0.2  # of the model's modulus at the same place and scale: less than this is that model's own misfit
DEEP_SHADOW = 0.5  # the same, for a maximum that does not stand out
DEPTH_PER_SCALE = 1.3  # the modulus peaks at a scale of half the depth of a sphere, and 1.4 times that of a sheet


def detect(scene: Scene, largest: float) -> list[Maximum]:
    """The maxima of a scene's residual, up to a scale in cells."""
    floor = FLOOR * float(np.nanmax(np.abs(scene.data))) + 10 * scene.rounding
    return find_maxima(scene.residual, scene.mesh.steps() / scene.cell, largest, floor, lambda _: scene.poll())


def stands_out(maximum: Maximum) -> bool:
    """Whether an anomaly is so plain that even a poor fit of it is worth having."""
    return maximum.modulus > OUTSTANDING * maximum.typical


def promising(maximum: Maximum, estimate: Estimate) -> bool:
    """Whether a fit may come to anything: the anomaly is plain, or its coefficients are those of one source."""
    return maximum.modulus > PLAIN * maximum.typical or estimate.depth_sd < HOMOGENEOUS * estimate.depth


def worth_a_look(scene: Scene, maximum: Maximum, detected_in: np.ndarray) -> bool:
    """A far cheaper test than `candidate`, from what detection measured and from how the residual has changed since."""
    if maximum.modulus < SLACK * PROMINENT * maximum.typical:
        return False

    def spread(values: Callable[[Block], np.ndarray], scales: float) -> float:
        reach, step = scales * maximum.scale, stride_for(maximum.scale)
        rows, columns = (
            slice(max(int(at - reach), 0), int(at + reach) + 2, step) for at in (maximum.row, maximum.column)
        )
        cells = values((rows, columns))
        cells = cells[cells == cells]
        return float(np.ptp(cells)) if cells.size else 0.0

    if maximum.modulus < SLACK * DOMINANT * maximum.highest and not (
        stands_out(maximum) and spread(lambda at: detected_in[at] - scene.residual[at], AROUND) > maximum.highest
    ):
        return False
    return spread(scene.residual.__getitem__, 2.0) > GONE * spread(detected_in.__getitem__, 2.0)


def candidate(scene: Scene, maximum: Maximum) -> Estimate | None:
    """The source under a maximum, if the maximum is still there and is an anomaly in its own right."""
    at = scene.mesh, maximum.column, maximum.row, maximum.scale
    patch = Patch(scene.residual, *at)
    if not patch.valid.any():
        return None
    modulus = patch.modulus()
    typical, highest = surroundings(np.where(patch.valid, modulus, np.nan), patch.scale)
    if modulus[HALF, HALF] < max(STALE * maximum.modulus, PROMINENT * typical, DOMINANT * highest):
        return None
    shadow = SHADOW if stands_out(maximum) else DEEP_SHADOW
    if scene.model.any() and maximum.modulus < shadow * Patch(scene.model, *at).modulus()[HALF, HALF]:
        return None
    return patch.locate()


def plausible(estimate: Estimate, east: float, north: float, scale: float) -> bool:
    """Whether an estimate could be the source of coefficients at this place and scale, in metres."""
    apart = math.hypot(estimate.east - east, estimate.north - north)
    return 0.3 * scale < estimate.depth < 8 * scale and -1 < estimate.index < 6 and apart < estimate.depth + scale


def start_from(scene: Scene, maximum: Maximum, estimate: Estimate) -> Estimate:
    """Where to start a fit. Shallow clutter pulls homogeneity up toward itself, so the scale sets a least depth."""
    east, north = scene.mesh.position(maximum.column, maximum.row)
    scale = maximum.scale * scene.cell
    if not plausible(estimate, east, north, scale):
        estimate = replace(estimate, east=east, north=north, depth=0.0)
    return replace(estimate, depth=max(estimate.depth, DEPTH_PER_SCALE * scale))
