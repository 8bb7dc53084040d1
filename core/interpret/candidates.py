"""From maxima of the wavelet modulus to places worth a fit."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..locate.homogeneity import HALF, Estimate, Patch
from ..wavelets.maxima2d import AROUND, Maximum, find_maxima, modulus_at, stride_for, surroundings
from .scene import FLOOR, Scene

STALE = 0.6  # of a maximum's modulus: with less left, a body found since has explained it
PROMINENT = 2.8  # times the median modulus around it: less is the texture of the ground, not an anomaly
PLAIN = 4.0  # on cluttered ground: below this many times, hardly any fit is better than poor
GRIDDER = 2.1  # cells: the scale of half a usual line spacing
HOMOGENEOUS = 0.4  # of the depth: the largest error that the coefficients of a single source give it
OUTSTANDING = 7.0  # from this many times, an anomaly catches the eye
DOMINANT = 0.75  # of the largest modulus around it: beside something stronger and unexplained, no fit is sound
SLACK = 0.85  # on these thresholds in a first screening, whose modulus is not quite that of a patch
SHADOW = 0.2  # of the model's modulus at the same place and scale: less than this is that model's own misfit
DEEP_SHADOW = 0.5  # the same, for a maximum that does not stand out
DEPTH_PER_SCALE = 1.3  # the modulus peaks at a scale of half the depth of a sphere, and 1.4 times that of a sheet


def detect(scene: Scene, largest: float) -> list[Maximum]:
    """The maxima of a scene's residual, up to a scale in cells."""
    floor = FLOOR * float(np.nanmax(np.abs(scene.data))) + 10 * scene.rounding
    return find_maxima(scene.residual, _steps(scene), largest, floor, lambda _: scene.poll())


def prominent(maximum: Maximum, cluttered: bool = False) -> bool:
    """Whether a maximum may be more than the texture of the ground."""
    return maximum.modulus > (PLAIN if cluttered else SLACK * PROMINENT) * maximum.typical


def stands_out(maximum: Maximum) -> bool:
    """Whether an anomaly is so plain that even a poor fit of it is worth having."""
    return maximum.modulus > OUTSTANDING * maximum.typical


def promising(maximum: Maximum, estimate: Estimate) -> bool:
    """False for the finest anomalies, most of which were made in gridding, unless they are those of one source."""
    return maximum.scale > GRIDDER or estimate.depth_sd < HOMOGENEOUS * estimate.depth


def worth_a_look(scene: Scene, maximum: Maximum, detected_in: np.ndarray) -> bool:
    """A far cheaper test than `candidate`, from what detection measured and from how the residual has changed since."""
    if maximum.modulus < SLACK * DOMINANT * maximum.highest:
        reach, step = AROUND * maximum.scale, stride_for(maximum.scale)
        near = tuple(slice(max(int(at - reach), 0), int(at + reach) + 2, step) for at in (maximum.row, maximum.column))
        # Only a body that has since been taken out beside it can have made it the strongest.
        if not (stands_out(maximum) and (np.abs(detected_in[near] - scene.residual[near]) > maximum.highest).any()):
            return False
    now, then = (modulus_at(values, _steps(scene), maximum) for values in (scene.residual, detected_in))
    return now > SLACK * STALE * then


def _steps(scene: Scene) -> np.ndarray:
    return scene.mesh.steps() / scene.cell


def candidate(scene: Scene, maximum: Maximum) -> Estimate | None:
    """The source under a maximum, if the maximum is still there and is an anomaly in its own right."""
    shadow = SHADOW if stands_out(maximum) else DEEP_SHADOW
    if maximum.modulus < shadow * modulus_at(scene.model, _steps(scene), maximum):
        return None
    patch = Patch(scene.residual, scene.mesh, maximum.column, maximum.row, maximum.scale, quick=True)
    if not patch.valid.any():
        return None
    modulus = patch.modulus()
    typical, highest = surroundings(np.where(patch.valid, modulus, np.nan), patch.scale)
    if modulus[HALF, HALF] < max(STALE * maximum.modulus, PROMINENT * typical, DOMINANT * highest):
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
