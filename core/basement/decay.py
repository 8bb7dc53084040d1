"""Depth from the decay of energy over the bands, at each node alone.

Depths here are below the sensor, and are handled as logarithms, so that an error is a share of the depth.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from .bands import DEPTH_STEP, FINEST, Bands

QUIET = 10  # percentile of a band's energy over the survey that stands for its quietest ground
TYPICAL = 1.25  # the median energy of noise over that percentile of it
FLAT, STEEP = 2.0, 4.0  # ratios of power between neighbouring bands: no rock is flatter, and no noise is steeper
SMOOTHED = 5  # bands in which gridding may have smoothed the noise: down to a wavelength of ten cells
WHITE = 2.5  # power at wavelengths about three times that of the next band, over its own: for rock, ten or more
TAIL = 0.7  # of the depth that the next bands give: where the whole survey gives less, the band is not of rock
TAIL_CELLS, TAIL_SHARE = 2.0, 0.03  # but it is, if it seems deeper than this or holds more of the gradient's energy
CLEAR, CLEAR_BANDS = 5.0, 3  # a depth needs this ratio of signal to noise in this many bands, which chance never gives
MARGIN = 3.0  # the ratio of signal to noise about which a band's weight fades
LONGEST = 0.7  # radians per depth: the wavenumber below which it fades too
STEPS = 7  # of Gauss-Newton; the logarithm of energy is nearly linear in depth
CHUNK = 1 << 15  # nodes fitted at once


def noise_floor(logs: np.ndarray, inside: np.ndarray, white: np.ndarray) -> np.ndarray:
    """Each band's noise energy. It is white below the knee of the quietest ground's spectrum, and all there is above.

    Gridding smooths the noise, so the knee need not be at the finest band.
    """
    quiet = np.exp(np.percentile(logs[:, inside], QUIET, axis=1)) / white
    rise = quiet[1:] / quiet[:-1]
    steep = np.minimum(rise[:-1], rise[1:]) > STEEP
    flat = [band for band in range(len(rise))[:SMOOTHED] if rise[band] < FLAT and steep[band:].any()]
    knee = max(flat, default=0)
    coarser = quiet[SMOOTHED + 2 : SMOOTHED + 5]
    if coarser.size and np.median(coarser) < WHITE * quiet[SMOOTHED]:
        knee = SMOOTHED
    return TYPICAL * white * np.r_[quiet[:knee], np.full(len(white) - knee, quiet[knee])]


def gridding_floor(
    logs: np.ndarray, inside: np.ndarray, noise: np.ndarray, white: np.ndarray, bands: Bands, decay: np.ndarray
) -> np.ndarray:
    """The energy, [band, row, column], of the errors of position and interpolation, which grow with the gradient.

    They show as a tail: fine bands that seem to come from far shallower than the next ones, all over the survey.
    """
    slope = np.tensordot(bands.peaks**2, np.exp(logs), 1)
    share = np.array(
        [np.median(np.maximum(np.exp(log) - n, 0.1 * n)[inside] / slope[inside]) for log, n in zip(logs, noise)]
    )
    pairs = zip(np.diff(np.log(share)), np.maximum.accumulate(np.diff(decay, axis=0), axis=1))
    depth = np.exp([np.interp(rise, rises, bands.log_depths) for rise, rises in pairs])
    tail = [
        band
        for band in range(len(depth) - 2)[:SMOOTHED]
        if depth[band] < min(TAIL * depth[band + 1 : band + 3].min(), TAIL_CELLS * FINEST / bands.peaks[0])
        and share[band] * bands.peaks[band] ** 2 < TAIL_SHARE
    ]
    if not tail:
        return np.zeros((len(logs), 1, 1))
    share[tail[-1] :] = share[tail[-1]] / white[tail[-1]] * white[tail[-1] :]
    return share.astype(np.float32)[:, None, None] * slope.astype(np.float32)


@dataclass(frozen=True, eq=False)
class Fit:
    log_depth: np.ndarray
    strength: np.ndarray  # the logarithm of the rock's power
    clear: np.ndarray  # whether enough stands above the noise for these to mean anything


def fit_decay(
    logs: np.ndarray, noise: np.ndarray, bands: Bands, decay: np.ndarray, report: Callable[[float], None]
) -> Fit:
    """Depth and strength at each node, by weighted least squares on the logarithm of energy above the noise."""
    flat, table, slopes = logs.reshape(len(logs), -1), bands.log_depths, np.gradient(decay, DEPTH_STEP, axis=1)
    out, peaks = np.empty((3, flat.shape[1])), bands.peaks[:, None]
    floors = np.broadcast_to(noise, logs.shape).reshape(flat.shape)
    for start in range(0, flat.shape[1], CHUNK):
        report(start / flat.shape[1])
        floor = floors[:, start : start + CHUNK].astype(float)
        seen = np.maximum(np.exp(flat[:, start : start + CHUNK].astype(float)) - floor, 0.1 * floor)
        observed, clear = np.log(seen), seen > CLEAR * floor
        finest = (clear[:-1] & clear[1:]).argmax(axis=0)
        signal = np.where(np.arange(len(logs))[:, None] >= finest, seen, 1e-6 * floor)
        depth = np.clip(np.log(3 / bands.peaks[finest]), table[0], table[-1])
        for step in range(STEPS):
            index = np.rint((depth - table[0]) / DEPTH_STEP).astype(int)
            slope = slopes[:, index]
            model = decay[:, index] + slope * (depth - table[index])
            # Finer bands hold more independent samples and depend less on the rock's texture, until the noise takes
            # over. Wavelengths far beyond the depth tell of the rock's base, not its top.
            weight = (peaks / peaks[0]) ** 3 * (signal / (signal + MARGIN * floor)) ** 4
            weight /= 1 + (LONGEST / peaks / np.exp(depth)) ** 6
            weight /= weight.sum(axis=0)
            mean_slope, offset = (weight * slope).sum(axis=0), (weight * (observed - model)).sum(axis=0)
            lever, left = slope - mean_slope, observed - model - offset
            reach = (weight * lever**2).sum(axis=0) + 1e-12
            change = np.clip((weight * lever * left).sum(axis=0) / reach, -0.7, 0.7)
            change = np.clip(depth + change, table[0], table[-1]) - depth
            depth, strength = depth + change, offset - mean_slope * change
            if step:  # energy that the model does not expect is not the basement's
                signal = np.minimum(np.exp(np.minimum(model + slope * change + strength, 700)), 3 * seen) + 1e-6 * floor
        usable = (clear.sum(axis=0) >= CLEAR_BANDS) & (depth < table[-1])
        out[:, start : start + CHUNK] = depth, strength, usable
    depth, strength, usable = out.reshape(3, *logs.shape[1:])
    return Fit(depth, strength, usable > 0)
