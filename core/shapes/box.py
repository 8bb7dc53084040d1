"""The sheared box, which several shapes share: its field, its derivatives, and its name by proportions."""

from __future__ import annotations

import math

import numpy as np

from .geometry import Coordinate, Geometry
from .shape import NT_PER_AMPERE, SLENDER, TALL

SIGN = np.array([-1.0, 1.0])
ROUNDING = 1e-9  # radians: an angle with the wrong sign is a full turn out, unless it is this small


def alternate(corners: np.ndarray) -> np.ndarray:
    """Sum over the corners, far ones positive and near ones negative along each axis."""
    while corners.ndim > 1:
        corners = corners[1] - corners[0]
    return corners


def log_sum(corners: np.ndarray, kept: int = 1) -> np.ndarray:
    """`alternate` of the logarithms, with a single logarithm. The last `kept` axes are not summed."""
    while corners.ndim > kept:
        corners = corners[1] / corners[0]
    return np.log(corners)


def _solid_angles(b: np.ndarray, normal: np.ndarray, cross: np.ndarray, rr: np.ndarray, xx: np.ndarray) -> np.ndarray:
    """Of the second of two rectangles less the first. Their edges along x are indexed [b, rectangle, station].

    A rectangle's is the alternating sum of atan(xb / normal·r). The sum is taken as a product of complex numbers, for
    one arctangent in place of four, and has the sign of `normal`. Of an edge's two ends, `cross` is x₁r₀ − x₀r₁,
    `rr` is r₀r₁ and `xx` is x₀x₁.
    """
    sine = b * np.abs(normal) * cross
    cosine = normal * normal * rr + b * b * xx
    real = cosine[1] * cosine[0] + sine[1] * sine[0] + 1e-200
    angle = np.arctan((sine[1] * cosine[0] - cosine[1] * sine[0]) / real)  # twice as quick as arctan2
    angle[real < 0] += math.pi
    angle[angle < -ROUNDING] += 2 * math.pi
    angle *= np.sign(normal)
    return angle[1] - angle[0]


class Box:
    """A box with a horizontal top, sheared in y by `cot`, the cotangent of its dip.

    The second derivatives of its volume potential need one logarithm for each set of parallel edges and one
    solid angle for each of two pairs of faces; Laplace's equation gives the third pair. Corner arrays are
    indexed [x, y, z, station]; w runs down the dip and v is normal to the dipping faces.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, top: Coordinate, g: Geometry) -> None:
        length, width, height, cot = g.length, g.width, g.height, g.cot
        self.sin = sin = 1 / math.sqrt(1 + cot * cot)
        self.cos = cos = cot * sin
        self.z = z = np.array([top, top + height]).reshape(2, -1)
        self.x = x = (SIGN[:, None] * (length / 2) - x)[:, None, None]
        y = (SIGN[:, None] * (width / 2) - y)[:, None]
        if cot:
            v, y = y * sin - top * cos, np.add(y, [[0.0], [height * cot]])
            w = y * cos + z * sin
        else:  # the same in smaller arrays
            v, w = y, z[None]
        self.y, self.w, self.v = y, w, v
        self.r = r = np.sqrt(x * x + (y * y + z * z))
        self.edges = edges = np.empty((3, *r.shape))  # r + x, r + y and r + w
        for along, out in zip((x, y, w), edges):
            np.add(r, along, out=out)
        cross, rr, xx = x[1] * r[0] - x[0] * r[1], r[0] * r[1], x[0] * x[1]
        self.terms = terms = np.empty((5, r.shape[-1]))
        terms[:3] = log_sum(edges.transpose(1, 2, 3, 0, 4), kept=2)
        terms[3] = _solid_angles(y, z, cross, rr, xx)
        terms[4] = _solid_angles(w.swapaxes(0, 1), v[:, 0], cross.swapaxes(0, 1), rr.swapaxes(0, 1), xx)

    def weights(self, f: np.ndarray) -> np.ndarray:
        x, y, z = f * NT_PER_AMPERE
        s, c = self.sin, self.cos
        down, normal = c * y + s * z, s * y - c * z
        return np.array(
            [[0, z, normal, x, x], [s * down, 0, s * x, 0, -s * normal], [s * normal, x, -c * x, -z, c * normal]]
        )

    def slopes(self, c: np.ndarray) -> np.ndarray:
        """Moving a face adds a thin sheet, whose field is algebraic: no further logarithm or arctangent."""
        lx, ly, lw, flat, steep = c
        x, y, z, w, v, sin, cos = self.x[:, 0], self.y, self.z, self.w, self.v, self.sin, self.cos
        u = 1 / self.r
        along, across, down = u / self.edges
        along, across, down = along[1] - along[0], across[:, 1] - across[:, 0], down[:, :, 1] - down[:, :, 0]
        u_yz, u_xz = u[1] - u[0], u[:, 1] - u[:, 0]
        ends = lx * u_xz + across * (ly * x - flat * z) + down * (lw * x - steep * v[:, 0])
        ends = ends[:, 1] - ends[:, 0]
        sides = (ly + cos * lw) * u_yz + along * (lx * y + (steep - flat) * z)
        side_edges = down * (sin * lw * v[:, 0] + sin * steep * x)
        sides = sides[:, 1] - sides[:, 0] + side_edges[1] - side_edges[0]
        caps = (cos * ly + lw) * u_yz + along * (lx * w + (flat - steep) * v)
        cap_edges = across * (sin * ly * z + sin * flat * x)
        caps = (caps[1] - caps[0] + cap_edges[1] - cap_edges[0]) / sin
        shift = sides[1] - sides[0]
        return np.array(
            [
                ends[1] - ends[0],
                shift,
                caps[1] - caps[0] - shift * (cos / sin),
                (ends[1] + ends[0]) / 2,
                (sides[1] + sides[0]) / 2,
                caps[1],
            ]
        )


def name_box(g: Geometry) -> str:
    """Name a box by its proportions."""
    long, short = max(g.length, g.width), min(g.length, g.width)
    largest, middle, least = sorted((long, short, g.height), reverse=True)
    rod, sheet = largest / middle, middle / least
    if g.height == largest and rod >= max(SLENDER, sheet):
        return "pipe"
    if sheet >= SLENDER:
        return "plate" if g.height == least else "dyke"
    if rod >= SLENDER and g.height <= TALL * g.top:
        return "cylinder"
    return "dyke" if long >= SLENDER * short and g.height >= short else "block"
