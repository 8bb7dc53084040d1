"""The wavelet measures of one body's anomaly, with its neighbours taken out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..fit.appraise import Finding
from ..locate.homogeneity import Patch
from ..locate.phase_edges import apparent_size
from ..survey.mesh import Mesh
from .scene import Scene

SCALE = 0.45  # of the depth: small, so that a pipe or a dyke shows its top before its base
POINT = 3.5  # a broad, flat top fades faster than a point at first, so a higher index is measured again
FARTHER = (1, 2, 3)  # from these multiples of the scale
INDICES = (-0.5, 5.0)  # outside this range it is not the anomaly of one homogeneous source, nor a derivative of one


@dataclass(frozen=True)
class Measures:
    """In the plane's metres; the depth is below the sensor."""

    index: float | None
    depth: float | None
    size_ns: float | None
    size_ew: float | None


def measure(scene: Scene, finding: Finding) -> Measures:
    """The structural index from homogeneity, and the apparent sizes from phase edges."""
    g = finding.geometry
    column, row = scene.mesh.index(g.east, g.north)
    # A wide body is homogeneous only when seen from farther than its width.
    scale = max(SCALE * math.hypot(g.reach, min(g.length, g.width) / 2) / scene.cell, 1.0)
    for farther in FARTHER:
        estimate = Patch(scene.regridded(), scene.mesh, column, row, farther * scale, finding.solid.anomaly).locate()
        if estimate is None or estimate.index < POINT:
            break
    if estimate is not None and not (INDICES[0] <= estimate.index <= INDICES[1] and estimate.depth > 0):
        estimate = None
    turn = math.radians(scene.mesh.distortion(g.east, g.north)[1])
    half = 6 * g.reach + min(max(g.length, g.width), 20 * g.reach)
    spacing = max(scene.cell, g.reach / 6)
    sizes = []
    for azimuth in (turn, turn + math.pi / 2):
        east, north = line_through(g.east, g.north, azimuth, half, spacing)
        # The residual is taken as zero where there are no data, so there the body speaks for itself.
        values = finding.solid.anomaly(east, north) + np.nan_to_num(sample(scene.regridded(), scene.mesh, east, north))
        sizes.append(apparent_size(values, spacing, (values.size - 1) / 2))
    return Measures(None, None, *sizes) if estimate is None else Measures(estimate.index, estimate.depth, *sizes)


def line_through(
    east: float, north: float, azimuth: float, half: float, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced points, `half` metres each way from a place."""
    distance = spacing * np.arange(-round(half / spacing), round(half / spacing) + 1)
    return east + distance * math.sin(azimuth), north + distance * math.cos(azimuth)


def sample(values: np.ndarray, mesh: Mesh, east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Bilinear values at points of the plane; NaN outside the data."""
    return ndimage.map_coordinates(values, mesh.index(east, north)[::-1], order=1, cval=np.nan)
