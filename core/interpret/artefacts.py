"""Fits that are worth subtracting but are no bodies to report: stripes, the regional field, tails, roots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..fit.appraise import Finding
from ..shapes.solid import Solid
from .candidates import SHADOW
from .neighbours import ALIKE
from .scene import AT_BOUND, Scene

LEAST_COVERAGE = 0.45  # of the ground near a body: with less, its middle lies beyond the edge or in a gap
TERRACE = 1.5  # steps between stored values: rounding a smooth field leaves terraces, each one step high
ALIGNED = 5.0  # degrees: lines are flown, and their errors gridded, about this true to an axis
REGIONAL = 1 / 6  # of the grid's shorter side: a wider anomaly cannot be told from the regional field
CURIE = 30e3  # metres: deeper rock is nearly everywhere too hot to be magnetic
CONVINCING = 5.0  # clarity from which even such a body is believed
WIDEST_STRIPE = 5.0  # cells: grids have four or five to a line spacing
STRIPE = 3.0  # clarity: a level error is no potential field, so no buried body fits it this well,
STRIPE_AIRBORNE = 15.0  # though one pressed against the ground may
STRETCHES = np.geomspace(1 / 4, 16, 19)  # of a fitted height, the range in which an unresolved base may truly lie
ROOT = 0.5  # of a deep anomaly: moving such a base leaves about a tenth of a false one, and nearly all of a true one


def is_artefact(scene: Scene, finding: Finding) -> bool:
    """Whether a fit is mere rounding, lies off the data, or is poor and either regional or along a survey axis."""
    if finding.amplitude < TERRACE * scene.step:
        return True
    g = finding.geometry
    column, row = scene.mesh.index(g.east, g.north)
    rows, columns = scene.mesh.shape
    if finding.coverage < LEAST_COVERAGE or not (g.long or (-0.5 < row < rows - 0.5 and -0.5 < column < columns - 0.5)):
        return True
    site = scene.survey.site_of(finding.solid)
    regional = g.extent > REGIONAL * min(rows, columns) * scene.cell or site.below_ground(g.top) > CURIE
    if regional and finding.clarity < CONVINCING:
        return True
    if not g.long or g.extent > WIDEST_STRIPE * scene.cell:
        return False
    airborne = g.top < AT_BOUND * max(site.below_sensor(0), scene.finest)
    return along_axis(scene, g.east, g.north, g.strike) and finding.clarity < (STRIPE_AIRBORNE if airborne else STRIPE)


def along_axis(scene: Scene, east: float, north: float, strike: float) -> bool:
    """Whether a strike, in radians, follows the lines or ties; if they are unknown, any axis or cardinal point."""
    axes = np.array([math.degrees(math.atan2(*scene.mesh.steps()[:, 0])), scene.mesh.distortion(east, north)[1]])
    if scene.readings is not None:
        axes = np.degrees([scene.readings.azimuth])
    return bool(np.abs((math.degrees(strike) - axes + 45) % 90 - 45).min() < ALIGNED)


def is_root(deep: Solid, others: Sequence[Solid]) -> bool:
    """Whether a deep body only corrects the bases of the shallow ones above it, which their own windows cannot fix.

    Both fields are continued upward by its depth, which leaves the wavelengths at which it was found.
    """
    g = deep.geometry
    above = [
        other
        for other in others
        if other.geometry.height
        and ALIKE * other.geometry.reach < g.reach
        and other.geometry.distance(g.east, g.north) < g.reach
    ]
    if not above:
        return False
    steps = np.linspace(-2, 2, 9) * g.reach
    points = np.meshgrid(g.east + steps, g.north + steps)

    def lifted(solid: Solid, stretch: float = 1.0) -> np.ndarray:
        own = solid.geometry
        field = replace(solid, geometry=own._replace(top=own.top + g.reach, height=stretch * own.height)).anomaly(
            *points
        )
        return field - field.mean()

    anomaly, fields = lifted(deep), [lifted(other) for other in above]
    if np.linalg.norm(anomaly) < SHADOW * np.linalg.norm(sum(fields)):
        return True
    return any(
        np.linalg.norm(lifted(other, stretch) - field - anomaly) < ROOT * np.linalg.norm(anomaly)
        for other, field in zip(above, fields)
        for stretch in STRETCHES
    )
