"""The 1-D continuous wavelet transform of a profile."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, interpolate

from ..errors import InputError
from ..survey.profile import Lattice, Profile
from .spectra import Wavelet, wavelet_named
from .spectrum2d import BAND
from .transform2d import MAX_SCALES

VOICES = 8  # default scales to an octave: a parabola through three then places a maximum to a part in a thousand
MARGIN = 256  # samples, or a sixteenth of a longer line: the extension is a guess, so more of it gains nothing
PIVOT = 4  # samples that fix the level at each end; one alone would turn its noise into a step
STRAIGHT = 1e-6  # of the range: a profile that departs less from a line does so only by rounding
QUIET = 0.35  # quantile of the modulus that stands for noise: under the median, as anomalies may fill half a line
MAX_NORMALIZATION = 2.0  # beyond 2.5 no source has a maximum over scale
MAX_COEFFICIENTS = 1 << 26  # half a gigabyte
TAPS = 8  # nodes of the spline that fills in a broad scale: its error is then that of single precision
LEAST_STRIDE = 3  # samples between those nodes, under which a whole FFT is as fast
RUN = 40  # samples, at most, that one row of nodes gives
CACHED_BANK = 1 << 20  # gains in the largest filter bank that is kept for the next call


@dataclass(frozen=True, eq=False)
class Scalogram:
    """Complex wavelet coefficients, indexed [scale, sample], in single precision.

    Scales are in samples of `spacing` metres. `coefficients` runs on through gaps; `modulus` and `phase` are NaN there.
    """

    distance: np.ndarray
    spacing: float
    scales: np.ndarray
    coefficients: np.ndarray
    gaps: np.ndarray
    wavelet: str
    gradient: bool
    normalization: float

    @cached_property
    def modulus(self) -> np.ndarray:
        """In nT, or nT/m for the gradient, times a^(1/2 − normalization)."""
        return np.where(self.gaps, np.float32("nan"), np.abs(self.coefficients))

    @cached_property
    def phase(self) -> np.ndarray:
        """In radians."""
        return np.where(self.gaps, np.float32("nan"), np.angle(self.coefficients))

    @cached_property
    def background(self) -> np.ndarray:
        """The root mean square modulus of the noise at each scale, from the line's quiet parts."""
        modulus = np.abs(self.coefficients[:, ~self.gaps])
        rank = int(QUIET * modulus.shape[1])
        # The modulus of Gaussian noise has a Rayleigh distribution.
        return np.partition(modulus, rank, axis=1)[:, rank].astype(float) / np.sqrt(-np.log(1 - QUIET))


def default_scales(samples: int, voices: int = VOICES) -> np.ndarray:
    """Scales in equal ratios, from one sample to a quarter of the line, and at most 96 of them."""
    octaves = math.log2(max(samples / 4, 4))
    return 2 ** np.linspace(0, octaves, min(round(voices * octaves) + 1, 96))


def cwt1d(
    profile: Profile,
    scales: Sequence[float] | np.ndarray | None = None,
    *,
    wavelet: str = "farshad-sailhac",
    gradient: bool = False,
    normalization: float = 0.0,
) -> Scalogram:
    """W(a, b) = a^−n ∫ f(x) ψ*((x − b)/a) dx / √a, with x, b and the scales a in samples of `profile.spacing`.

    f is the profile less the line between its ends or, with `gradient`, the derivative of that in nT/m.
    n is `normalization`. Scales come back sorted, without repeats.
    """
    lattice = profile.lattice
    size = lattice.values.size
    chosen = default_scales(size) if scales is None else np.unique(np.asarray(scales, float))
    if not 0 < chosen.size <= MAX_SCALES:
        raise InputError(f"Give between 1 and {MAX_SCALES} scales, not {chosen.size}.")
    if not (chosen[0] > 0 and chosen[-1] <= size):
        raise InputError(f"Each scale must lie above zero and within the line's {size} samples.")
    if chosen.size * size > MAX_COEFFICIENTS:
        raise InputError(f"{chosen.size} scales of {size} samples are too many. Use fewer scales, or split the line.")
    check_normalization(normalization)
    return scalogram(lattice, chosen, wavelet, gradient=gradient, normalization=normalization)


def check_normalization(normalization: float) -> None:
    """Refuse an n for which sources have no maximum."""
    if not -MAX_NORMALIZATION <= normalization <= MAX_NORMALIZATION:
        raise InputError(
            f"The normalization must lie between -{MAX_NORMALIZATION:g} and {MAX_NORMALIZATION:g}, "
            f"not {normalization}. The papers use 0 to 1.5."
        )


def scalogram(
    lattice: Lattice, scales: np.ndarray, wavelet: str, *, gradient: bool = False, normalization: float = 0.0
) -> Scalogram:
    """`cwt1d` of even samples at rising scales, unchecked."""
    size = lattice.values.size
    extended = extend(lattice.values, min(math.ceil(8 * scales[-1]) + 16, max(MARGIN, size // 16)))
    spectrum = fft.rfft(extended)
    if gradient:
        spectrum *= 2j * np.pi * fft.rfftfreq(extended.size, lattice.spacing)
    kind = wavelet_named(wavelet)
    spectrum = (spectrum * (-1j) ** kind.order).astype(np.complex64)
    build = _cached_bank if scales.size * spectrum.size <= CACHED_BANK else _bank
    out = np.empty((scales.size, extended.size), np.complex64)
    for rows, gains, spline in build(kind, extended.size, tuple(scales.tolist()), normalization):
        block, band = out[rows], gains.shape[1]  # a group at a time, while it is still in the processor's cache
        if spline is not None:
            nodes = fft.ifft(gains * spectrum[:band], extended.size // spline.stride).take(spline.nodes, axis=1)
            taps, phases = spline.weights.shape
            np.matmul(
                nodes.view(np.float32).reshape(-1, taps), spline.weights, block.view(np.float32).reshape(-1, phases)
            )
            continue
        np.multiply(gains, spectrum[:band], out=block[:, :band])
        block.view(np.uint8)[:, 8 * band :] = 0
        inverse = fft.ifft(block, overwrite_x=True)
        if not np.may_share_memory(inverse, block):
            block[:] = inverse
    coefficients = out[:, :size]
    return Scalogram(
        lattice.distance, lattice.spacing, scales, coefficients, lattice.gaps, wavelet, gradient, normalization
    )


class _Spline(NamedTuple):
    """Samples from every `stride`-th node of a B-spline, a run at a time, as one product of real matrices."""

    stride: int
    nodes: np.ndarray  # a row for each run
    weights: np.ndarray  # from their real and imaginary parts to those of its samples


def _spline(size: int, scale: float) -> _Spline | None:
    """A scale with so narrow a band needs only a short FFT. None if that would save nothing."""
    run = max(length for length in range(1, RUN + 1) if size % length == 0)
    strides = [step for step in range(LEAST_STRIDE, run + 1) if run % step == 0 and step <= np.pi * scale / BAND]
    if not strides:
        return None
    stride = strides[-1]
    near = np.arange(run // stride + TAPS - 1) - TAPS // 2 + 1
    basis = interpolate.BSpline.basis_element(np.arange(TAPS + 1) - TAPS / 2, extrapolate=False)
    weights = np.kron(np.nan_to_num(basis(np.arange(run) / stride - near[:, None])), np.eye(2)).astype(np.float32)
    return _Spline(stride, (np.arange(0, size, run)[:, None] // stride + near) % (size // stride), weights)


def _bank(
    wavelet: Wavelet, size: int, scales: tuple[float, ...], power: float
) -> list[tuple[slice, np.ndarray, _Spline | None]]:
    """The gains for groups of scales, each group cut where its smallest scale passes nothing more."""
    omega = 2 * np.pi * fft.rfftfreq(size)
    groups = []
    for first in range(0, len(scales), VOICES):
        rows = slice(first, first + VOICES)
        scale = np.array(scales[rows])[:, None]
        band = omega[omega <= BAND / scales[first]]
        # Zero and the Nyquist frequency belong to both halves of the spectrum, so they are not doubled.
        doubled = np.where((band > 0) & (band < np.pi * (1 - 1e-12)), 2, 1)
        gains = doubled * scale ** (0.5 - power) * wavelet.gain(np.minimum(scale * band, 2 * BAND))
        spline = _spline(size, scales[first])
        if spline is not None:  # what the spline smooths away is put in beforehand
            gains /= spline.stride * np.sinc(band * spline.stride / (2 * np.pi)) ** TAPS
        groups.append((rows, gains.astype(np.complex64), spline))
    return groups


_cached_bank = lru_cache(maxsize=16)(_bank)


def extend(values: np.ndarray, margin: int) -> np.ndarray:
    """The values less the line between their ends, continued to a fast FFT size and closing on themselves.

    The extension is the data turned about each end, which keeps the slope, fading to zero.
    """
    size = values.size
    out = np.zeros(fft.next_fast_len(size + 2 * margin, real=True))
    first, last, low, high = _end_level(values), _end_level(values[::-1]), values.min(), values.max()
    out[:size] = values - (first + (last - first) / max(size - 1, 1) * np.arange(size, dtype=float))
    if out.max() - out.min() < STRAIGHT * (high - low) + 1e-13 * max(high, -low):
        return np.zeros(out.size)
    reach = min(margin, size - 1)
    fade = np.cos(np.pi / 2 * np.arange(1, reach + 1) / (reach + 1)) ** 2
    out[size : size + reach] = -out[size - 1 - reach : size - 1][::-1] * fade
    out[out.size - reach :] = (-out[1 : reach + 1] * fade)[::-1]
    return out


def _end_level(values: np.ndarray) -> float:
    """The least-squares line through the first few values, at the first."""
    count = min(PIVOT, values.size)
    return float(values[:count] @ (4 * count - 2 - 6 * np.arange(count)) / (count * (count + 1)))
