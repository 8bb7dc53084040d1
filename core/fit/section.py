"""The fit of long bodies in section, thousands of sections at a time.

With w = x − i·z from the top to a station, a contact's anomaly is Re[c·i·log w], a sheet's Re[c·i/w] and a cylinder's
Re[c/w²]. The complex c holds the magnetization, the main field and the dip, and is linear. Only the position and the
depth are iterated, so every section takes the same few steps in one array operation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

STATIONS = 25  # in a section
HALF = 3.5  # of a section's length, in units of its anomaly's half-width
ACROSS = np.linspace(-HALF, HALF, STATIONS)
POWER = 1.5  # of the wavenumber, which whitens the field of unevenly magnetized rock
BLUR = 0.15  # half-widths: finer detail than this belongs to a real body's raggedness
FOCUS = 2.2  # half-widths from the top at which a station's weight has halved, so that neighbours pull little
FREEDOM = 4.0  # independent values that a section's misfit is worth, after that smoothing and the fit
STEPS = 4
OFFSET_SD, DEPTH_SD = 0.6, 0.7  # in half-widths and in log depth: priors that keep a fit on its own anomaly


class Kind(NamedTuple):
    """One kind of section."""

    N: int  # 0 for a contact, 1 for a sheet, 2 for a cylinder
    width: float  # depths. A contact's is that of a gradual change


def anomaly(index: int, w: np.ndarray, width: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What c multiplies, averaged over a width, and its derivative in w."""
    right, left = w + width / 2, w - width / 2
    if index == 2:
        return 1 / (right * left), -2 * w / (right * left) ** 2
    ratio = _log(right / left) / width
    if index == 1:
        return 1j * ratio, -1j / (right * left)
    return 1j * (left * ratio + _log(right)), 1j * ratio


def _log(w: np.ndarray) -> np.ndarray:
    """Several times faster than numpy's complex logarithm. The cut is straight up from a station, in the air."""
    x, y = np.ascontiguousarray(w.real), np.ascontiguousarray(w.imag)
    return 0.5 * np.log(x * x + y * y) + 1j * np.arctan2(y, x)


@dataclass(frozen=True, eq=False)
class Sections:
    """Rows of stations across long bodies. Lengths are in each row's `unit`, the half-width of its anomaly."""

    unit: np.ndarray  # metres
    across: np.ndarray  # to the right of the strike; about `ACROSS`
    rise: np.ndarray  # of the sensor, above its level over the body
    values: np.ndarray  # nT
    valid: np.ndarray
    blur: np.ndarray  # finer detail than this is not in the data

    def whitener(self) -> np.ndarray:
        """For each row, the matrix that whitens its values. A level and a slope vanish under it."""
        count = STATIONS - 1
        k = np.pi * np.arange(count) / (2 * HALF)
        gain = (k > 0) * k ** (POWER - 1) * np.exp(-0.5 * (k * np.hypot(self.blur, BLUR)[:, None]) ** 2)
        cosines = fft.dct(np.eye(count), norm="ortho")
        seen = self.valid[:, 1:] & self.valid[:, :-1]
        taper = seen / np.sqrt(1 + ((ACROSS[1:] + ACROSS[:-1]) / 2 / FOCUS) ** 4)
        slopes = np.diff(np.eye(STATIONS)) * seen[:, None, :]
        return (((slopes @ cosines) * gain[:, None, :]) @ cosines.T * taper[:, None, :]).astype(np.float32)


class SectionFits(NamedTuple):
    """Each is indexed [section, form]. Lengths are in the section's unit."""

    offset: np.ndarray
    depth: np.ndarray
    amount: np.ndarray  # c, in nT
    misfit: np.ndarray  # the share of the whitened energy that is left
    variance: np.ndarray  # of the log of the depth
    energy: np.ndarray  # whitened, of the data


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)[..., None]


def fit_sections(
    sections: Sections, whitener: np.ndarray, depth: np.ndarray, forms: Sequence[Kind], known: np.ndarray
) -> SectionFits:
    """Fit every form to every section, from a body of index `known` at this depth under its middle."""
    data = (sections.values - sections.values[:, [STATIONS // 2]])[:, None, :].astype(np.float32) @ whitener
    energy = _dot(data, data) + np.float32(1e-30)
    data /= np.sqrt(energy)
    indices, widths = np.array(forms).T
    # At one half-width, a body that falls off faster lies deeper.
    start = np.log(depth[:, None] * ((indices + 2.2) / (known[:, None] + 2.2)))[..., None].astype(np.float32)
    stations = (sections.across - 1j * sections.rise)[:, None, :].astype(np.complex64)
    offset, log = np.zeros_like(start), start.copy()
    width = (widths * depth[:, None])[..., None].astype(np.float32)
    for step in range(STEPS + 1):
        z = np.exp(log)
        w = stations - offset - 1j * z
        w.imag = np.minimum(w.imag, -0.2 * z)  # a station in a valley still looks down on the body
        parts = np.empty((2, *w.shape), np.complex64)
        for index in {form.N for form in forms}:
            parts[:, :, indices == index] = anomaly(index, w[:, indices == index], width[:, indices == index])
        even, odd, slope_even, slope_odd = (
            np.array([parts[0].real, -parts[0].imag, parts[1].real, -parts[1].imag]) @ whitener
        )
        first = _dot(even, even) + np.float32(1e-20)
        lean = _dot(even, odd) / first
        odd = odd - lean * even
        second = _dot(odd, odd) + np.float32(1e-20)
        real, imaginary = _dot(data, even) / first, _dot(data, odd) / second
        left = data - real * even - imaginary * odd
        real = real - lean * imaginary
        sideways, down = -(real * slope_even + imaginary * slope_odd), z * (imaginary * slope_even - real * slope_odd)
        sideways, down = (s - _dot(s, even) / first * even - _dot(s, odd) / second * odd for s in (sideways, down))
        misfit = _dot(left, left)
        noise = misfit / FREEDOM + np.float32(1e-6)
        a, b, d = (
            _dot(sideways, sideways) + noise / OFFSET_SD**2,
            _dot(sideways, down),
            _dot(down, down) + noise / DEPTH_SD**2,
        )
        determinant = np.maximum(a * d - b * b, np.float32(1e-4) * a * d)
        if step < STEPS:
            u, v = (
                _dot(sideways, left) - noise * offset / OFFSET_SD**2,
                _dot(down, left) - noise * (log - start) / DEPTH_SD**2,
            )
            offset = np.clip(offset + np.clip((d * u - b * v) / determinant, -0.3, 0.3), -1, 1)
            log = np.clip(log + np.clip((a * v - b * u) / determinant, -0.4, 0.4), start - 1, start + 1)
    amount = (real + 1j * imaginary) * np.sqrt(energy)
    results = offset, z, amount, misfit, noise * a / determinant, energy + 0 * misfit
    return SectionFits(*(values[..., 0].astype(np.result_type(values, float)) for values in results))
