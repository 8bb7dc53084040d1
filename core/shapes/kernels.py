"""The fields of a dipole, a sheared box and a contact, with their derivatives.

Each kernel works in the body's own frame: x along strike, y across it toward the dip, z down, with the
origin at the centre of the top face, which lies `top` below each station. It holds a few `terms`, one row
each, such that the total-field anomaly in nT of magnetization m under a main field of direction f is

    m @ kernel.weights(f) @ kernel.terms

`slopes(c)` gives the derivatives of `c @ terms` with respect to the body's x, y, top, length, width and height.
"""

from __future__ import annotations

from typing import Union

import numpy as np

NT_PER_AMPERE = 100.0  # μ0/4π in nT·m/A
SIGN = np.array([-1.0, 1.0])

Top = Union[float, np.ndarray]  # one number under a level sensor


class Dipole:
    """A point dipole, which is the field outside a sphere. Its "magnetization" is its moment."""

    def __init__(self, x: np.ndarray, y: np.ndarray, top: Top, *_sizes: float) -> None:
        self.x, self.y, self.z = x, y, top
        self.inverse = 1 / (x * x + y * y + top * top)
        self.decay = 3 * self.inverse**2 * np.sqrt(self.inverse)
        self.terms = np.array([x * x - top * top, y * y - top * top, x * y, -x * top, -y * top]) * self.decay

    def weights(self, f: np.ndarray) -> np.ndarray:
        x, y, z = f * NT_PER_AMPERE
        return np.array([[2 * x / 3, -x / 3, y, z, 0], [-y / 3, 2 * y / 3, x, 0, z], [-z / 3, -z / 3, 0, x, y]])

    def slopes(self, c: np.ndarray) -> np.ndarray:
        x, y, z = self.x, self.y, self.z
        radial = 5 * (c @ self.terms) * self.inverse
        out = np.zeros((6, x.size))
        out[0] = radial * x - self.decay * (2 * c[0] * x + c[2] * y - c[3] * z)
        out[1] = radial * y - self.decay * (2 * c[1] * y + c[2] * x - c[4] * z)
        out[2] = -radial * z - self.decay * (2 * (c[0] + c[1]) * z + c[3] * x + c[4] * y)
        return out


def _alternate(corners: np.ndarray) -> np.ndarray:
    """Sum over the corners, far ones positive and near ones negative along each axis."""
    while corners.ndim > 1:
        corners = corners[1] - corners[0]
    return corners


def _log_sum(corners: np.ndarray) -> np.ndarray:
    """`_alternate` of the logarithms, with a single logarithm."""
    while corners.ndim > 1:
        corners = corners[1] / corners[0]
    return np.log(corners)


def _angle_sum(sine: np.ndarray, cosine: np.ndarray) -> np.ndarray:
    """`_alternate` of angles whose differences along the first axis lie within ±π, at half the arctangents."""
    return _alternate(np.arctan2(sine[1] * cosine[0] - cosine[1] * sine[0], cosine[1] * cosine[0] + sine[1] * sine[0]))


class Box:
    """A box with a horizontal top, sheared in y by `cot`, the cotangent of its dip.

    The second derivatives of its volume potential need one logarithm for each set of parallel edges and one
    solid angle for each of two pairs of faces; Laplace's equation gives the third pair. Corner arrays are
    indexed [x, y, z, station]; w runs down the dip and v is normal to the dipping faces.
    """

    def __init__(
        self, x: np.ndarray, y: np.ndarray, top: Top, length: float, width: float, height: float, cot: float
    ) -> None:
        self.sin = sin = 1 / np.sqrt(1 + cot * cot)
        self.cos = cos = cot * sin
        self.z = z = np.array([top, top + height]).reshape(2, -1)
        self.x = x = (SIGN[:, None] * (length / 2) - x)[:, None, None]
        self.y = y = (SIGN[:, None] * (width / 2) + [0.0, height * cot])[:, :, None] - y
        self.w = w = y * cos + z * sin
        self.v = v = y[:, :1] * sin - top * cos
        off_axis = y * y + z * z
        self.r = r = np.sqrt(x * x + off_axis)
        self.rx, self.ry, self.rw = r + x, r + y, r + w
        self.terms = np.array(
            [
                _log_sum(self.rx),
                _log_sum(self.ry),
                _log_sum(self.rw),
                _angle_sum(x * y, z * r),
                # This form of the dipping faces' angle has no jump where a station lies in their plane.
                -_alternate(np.arctan2(x * v, off_axis + w * r)),
            ]
        )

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
        along, across, down = u / self.rx, u / self.ry, u / self.rw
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


class Face:
    """A stretch of vertical contact, with the magnetized rock toward +y.

    A slab's field is that of poles and of bound currents on its side faces. One face alone therefore gives the
    contact's anomaly without inventing far sides for the slab, and tends to the 2-D step as it lengthens.
    """

    def __init__(
        self, x: np.ndarray, y: np.ndarray, top: Top, length: float, _width: float, height: float, _cot: float
    ) -> None:
        self.x = x = (SIGN[:, None] * (length / 2) - x)[:, None]
        self.y, self.z = y, z = -y, np.array([top, top + height]).reshape(2, -1)
        off_axis = y * y + z * z
        self.r = r = np.sqrt(x * x + off_axis)
        self.terms = np.array([_log_sum(r + x), _log_sum(r + z), -_alternate(np.arctan2(x * y, off_axis + z * r))])

    def weights(self, f: np.ndarray) -> np.ndarray:
        x, y, z = -f * NT_PER_AMPERE
        return np.array([[0, 0, 0], [z, x, -y], [y, 0, z]])

    def slopes(self, c: np.ndarray) -> np.ndarray:
        lx, lz, steep = c
        x, y, z, u = self.x, self.y, self.z, 1 / self.r
        along, down = u / (self.r + x), u / (self.r + z)
        ends = lx * u + down * (lz * x - steep * y)
        ends = ends[:, 1] - ends[:, 0]
        caps = lz * u + along * (lx * z - steep * y)
        caps = caps[1] - caps[0]
        shift = _alternate(along * (lx * y + steep * z) + down * (lz * y + steep * x))
        return np.array([ends[1] - ends[0], shift, caps[1] - caps[0], (ends[1] + ends[0]) / 2, 0 * shift, caps[1]])
