"""Position, depth and structural index from the homogeneity of the Poisson transform across scales.

At scale a, that transform is a times the gradient of the field continued upward by a. Each component g of
the gradient is homogeneous about the source, so

    (x − x0) ∂g/∂x + (y − y0) ∂g/∂y − (z0 + a) ∂g/∂z = −(N + 1) g        (z down)

at every scale, which is linear in x0, y0, z0 and N together. No table of depth factors, no assumed index.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import fft, ndimage

from ..survey.mesh import Mesh
from ..survey.resample import block_mean, cut, fill_nearest
from ..wavelets.maxima2d import HALF, WAVELET, stride_for
from ..wavelets.prepare import fill_gaps, remove_plane
from ..wavelets.spectrum2d import Spectrum

PADDING = 12  # nodes, which makes the FFT 64 × 64
CLEAR = 1.2  # scales from the centre, beyond which a rough fill of the gaps will do for a first guess
ALONG = 1e-3  # damping on position: along the strike of a long body, homogeneity says nothing


@dataclass(frozen=True)
class Estimate:
    """A source as the wavelets see it, in the mesh's plane."""

    east: float
    north: float
    depth: float  # below the sensor
    depth_sd: float
    index: float
    strike: float  # radians; the direction in which the anomaly changes least
    elongation: float  # 0 for a round anomaly, 1 for a 2-D one
    amplitude: float  # nT
    trade: float = 0.0  # how much deeper it would be for each unit more of the index


class Patch:
    """The ground around one place, on the lattice that suits one scale (in cells).

    `plus(east, north)` is an anomaly to add to it: that of a body which `values` has been stripped of.
    A `quick` patch fills distant gaps roughly.
    """

    def __init__(
        self,
        values: np.ndarray,
        mesh: Mesh,
        column: float,
        row: float,
        scale: float,
        plus: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
        quick: bool = False,
    ) -> None:
        stride = stride_for(scale)
        first = [round(at - (stride - 1) / 2) - HALF * stride for at in (row, column)]
        means = block_mean(cut(values, first[0], first[1], (2 * HALF * stride, 2 * HALF * stride)), stride, 0.3)
        self.mesh = mesh.resampled(
            means.shape, (first[0] + (stride - 1) / 2, first[1] + (stride - 1) / 2), (stride, stride)
        )
        self.valid = means == means
        self.spacing = self.mesh.cell
        self.scale = scale / stride
        clear = min(math.ceil(CLEAR * self.scale), HALF)
        afar = quick and self.valid[HALF - clear : HALF + clear, HALF - clear : HALF + clear].all()
        self.values = (_fill_roughly if afar else fill_gaps)(remove_plane(means))
        if plus is not None:
            self.values = self.values + plus(*self.mesh.lattice())
        self.spectrum = Spectrum(self.values, self.mesh.steps() / self.spacing, PADDING)

    def modulus(self) -> np.ndarray:
        """The detection modulus at each node. The patch's own place is node (HALF, HALF)."""
        return np.sqrt(sum(part * part for part in self.spectrum.steerable(WAVELET, self.scale)))

    def locate(self, heights: tuple[float, ...] = (0.7, 1.2, 2.0), radius: float = 2.0) -> Estimate | None:
        """Solve for the source under the centre from Poisson scales `heights`, within `radius`; both in scales."""
        nodes = self.mesh.lattice()
        centre = nodes[:, HALF, HALF]
        x, y = (nodes - centre[:, None, None]) / self.spacing
        reach = radius * self.scale + 1
        near = self.valid & (x * x + y * y <= reach**2)
        if near.sum() < 8:
            return None
        x, y, s = x[near], y[near], self.spectrum
        taper = np.exp(-(x * x + y * y) / reach**2)
        d = np.array([1j * s.east, 1j * s.north, s.radial])
        operators = np.concatenate([d, d[0] * d, d[1] * d[1:]])
        rows, tensor = [], np.zeros((2, 2))
        for height in np.multiply(heights, self.scale):
            fields = fft.irfft2(operators * (s.values * np.exp(-np.float32(height) * s.radial)), s.size)
            gx, gy, gz, xx, xy, xz, yy, yz = fields[:, : 2 * HALF, : 2 * HALF][:, near].astype(float)
            g, dx, dy, dz = np.array([[gx, gy, gz], [xx, xy, xz], [xy, yy, yz], [xz, yz, -xx - yy]])
            block = np.array([dx, dy, dz, -g, x * dx + y * dy - height * dz])
            # A regional slope adds a constant to each component, so each equation keeps only its variation.
            block = ((block - (block @ taper**2 / (taper @ taper))[:, :, None]) * taper).reshape(5, -1)
            rows.append(block / (np.linalg.norm(block[2]) + 1e-30))
            tensor += rows[-1][:2] @ rows[-1][:2].T
        system = np.hstack(rows)
        normal = system[:4] @ system[:4].T + np.diag([ALONG, ALONG, 1e-12, 1e-12])
        east, north, depth, degree = solution = np.linalg.solve(normal, system[:4] @ system[4])
        misfit = system[4] - solution @ system[:4]
        # The coefficients are smooth, so the equations hold only about one independent value per square scale.
        independent = max(3 * near.sum() / (1 + self.scale) ** 2 - 4, 1)
        inverse = np.linalg.inv(normal)
        spread = math.sqrt(misfit @ misfit / independent * abs(inverse[2, 2]))
        (weak, strong), axes = np.linalg.eigh(tensor)
        return Estimate(
            centre[0] + east * self.spacing,
            centre[1] + north * self.spacing,
            depth * self.spacing,
            spread * self.spacing,
            degree - 1,
            math.atan2(axes[0, 0], axes[1, 0]),
            1 - weak / (strong + 1e-30),
            float(np.abs(self.values[near]).max()),
            inverse[2, 3] / inverse[3, 3] * self.spacing,
        )


def _fill_roughly(values: np.ndarray) -> np.ndarray:
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    return np.where(gaps, ndimage.uniform_filter(fill_nearest(values), 5, mode="nearest"), values)
