"""From each node's own depth to a surface that ignores the cover's bodies and keeps its faults, with its error."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..progress import Progress, part
from ..wavelets.prepare import fill_gaps
from .bands import Bands
from .decay import CLEAR, CLEAR_BANDS, fit_decay, gridding_floor, noise_floor
from .energy import Energies
from .nodes import Nodes

LEAST_MEASURED = 0.01  # of the survey: on less, there is no surface to draw
FINEST_STEP = 1e-4  # nT: no magnetometer reads finer, so a flat grid counts as noise of this size
NEAR = 2.0  # radians of a band: the sd of the window in which a node's energy is averaged
# The other windows are Gaussians too, whose sd is given in depths.
MEDIAN = 2.2  # of the median that is the first surface: whatever is narrower than this is not the basement's top
WINDOW = 1.4  # of the mean that follows
SURROUND = 5.0  # of the ground that a node is compared with
LEAST_WINDOW, LEAST_LINES = 6.0, 2.5  # cells and line spacings: the second is wider than the mark of a tie line
ALIKE = 0.25  # in log depth: the sd within which ground counts as the same block
FEEBLE = 2.0  # in log power: a node this much weaker than its surroundings is steel or barren rock, and loses weight
AIRBORNE = 0.75  # of the sensor's height: a lesser depth lies in the air, and is that of some noise
SLICE = 0.2  # between the log depths at which windows are computed

# The local error, in log depth. Its terms are set by the errors on seeded basins.
PER_SPREAD = 0.33  # of the scatter of the nodes' own depths, which grows with rough rock, faults and noise
PER_PIT = 1.0  # of the depth below the surroundings: a narrow pit looks the same as rock that is not magnetic
RELIEF = 0.08  # the part of that depth that ordinary relief accounts for
PER_WEAKNESS = 0.07  # of the log power that the rock lacks beside the survey's median
# A few strong bodies in barren rock seem too deep from between them. It shows as a scatter of log power above EVEN.
PER_UNEVEN, EVEN, MOST_UNEVEN = 0.45, 1.4, 0.2
ONE_WAY = 0.1  # on a grid from lines, since the rock is then measured in one direction only
UNSEEN = 0.6  # where nothing is measured. It grows with the window's empty share.
PER_CELL, PER_LINE = 0.3, 0.1  # of a cell and of the line spacing, for what gridding does to the shortest wavelengths


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays over the nodes, without gaps."""

    log_depth: np.ndarray  # below the sensor
    sd: np.ndarray  # of the part of its error that is local
    sensor: np.ndarray  # the elevation that the depth counts from
    measured: np.ndarray  # False where only noise is seen, and the depth is carried in from around
    noise: float  # nT


def estimate(
    energies: Energies, nodes: Nodes, bands: Bands, decay: np.ndarray, clearance: np.ndarray, progress: Progress
) -> Estimate | None:
    """The surface that the grid alone gives; None if it holds only noise. `clearance` is the sensor's, at the nodes."""
    inside = energies.cover > 0.5
    if len(bands.peaks) < CLEAR_BANDS or not inside.any():
        return None
    logs, whole = _averaged(energies, inside.astype(float), nodes, bands, part(progress, 0, 0.1))
    noise = noise_floor(logs, inside, energies.white)
    floor = noise[:, None, None].astype(np.float32) + gridding_floor(logs, inside, noise, energies.white, bands, decay)
    fit = fit_decay(logs, floor, bands, decay, part(progress, 0.1, 0.4))
    measured = inside & fit.clear
    sure = measured & ((whole & (logs > np.log((CLEAR + 1) * floor))).sum(axis=0) >= 2)  # not just the padding's doing
    if sure.sum() < LEAST_MEASURED * inside.sum():
        return None

    airborne = measured & (np.exp(fit.log_depth) < AIRBORNE * clearance)
    if airborne.sum() < measured.sum() / 2:  # or else the basement crops out, or the height is wrong
        measured &= ~airborne
    seen, typical = measured.astype(float), np.median(fit.log_depth[measured])
    strength = np.where(measured, fit.strength - np.median(fit.strength[measured]), 0)
    usual = nodes.mean(strength, seen, SURROUND * np.exp(typical))
    uneven = np.sqrt(nodes.mean(np.minimum((strength - usual) ** 2, 16), seen, SURROUND * np.exp(typical)).clip(0))
    weight = seen * np.exp(np.clip(strength - usual + FEEBLE, -6, 0))
    least = max(LEAST_WINDOW * nodes.cell, LEAST_LINES * (bands.line_spacing or 0))
    guide = _median(fit.log_depth, weight, nodes, least, part(progress, 0.4, 0.6))
    own = np.where(measured, fit.log_depth, guide)

    def around(level: float) -> np.ndarray:
        """Local means for ground at this log depth. The first takes only nodes that are like it, so keeps a step."""
        width = max(WINDOW * np.exp(level), least)
        same = weight * np.exp(-0.5 * ((own - level) / ALIKE) ** 2)
        return np.array(
            [
                level + nodes.blur(same * (own - level), width) / (nodes.blur(same, width) + 0.02),
                nodes.mean(energies.sensor, inside * (same + 1e-3), width),
                nodes.blur(seen, width),
                nodes.mean((own - level) ** 2, weight, width),
                nodes.mean(guide, weight, SURROUND / WINDOW * width),
                nodes.mean(strength, seen, width),
            ]
        )

    means = np.zeros((6, *guide.shape))
    for level, share in _slices(guide, part(progress, 0.6, 1)):
        means += share * around(level)
    log_depth, sensor, support, variance, surroundings, strength = means
    # Where little is seen, a small depth is no reason for a small error.
    blind = np.exp(np.clip(typical - log_depth, 0, 1))
    errors = (
        PER_SPREAD * np.sqrt(np.abs(variance)),
        PER_PIT * np.maximum(log_depth - surroundings - RELIEF, 0),
        np.clip(PER_UNEVEN * (uneven - EVEN), 0, MOST_UNEVEN),
        blind * PER_WEAKNESS * np.minimum(strength, 0),
        ONE_WAY * (bands.line_spacing is not None),
        blind * UNSEEN * np.abs(1 - support) ** 1.5,
        np.minimum(_smoothing(nodes.cell, bands.line_spacing, np.median(clearance[inside])) / np.exp(log_depth), 1),
    )
    sd = np.sqrt(sum(error**2 for error in errors))
    return Estimate(log_depth, sd, sensor, measured, float(np.sqrt((noise / energies.white).max())))


def _smoothing(cell: float, line_spacing: float | None, clearance: float) -> float:
    """The depth, in metres, that gridding alone may have added or taken away.

    Cells that are wider than the sensor was high can hold the field only once it is filtered, by an unknown amount.
    """
    coarse = min(max(PER_CELL * cell / max(clearance, 1e-9), PER_CELL), 1.0)
    return max(coarse * cell, PER_LINE * (line_spacing or 0))


def _averaged(
    energies: Energies, inside: np.ndarray, nodes: Nodes, bands: Bands, report: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Local means of the logarithm of energy, which a strong body nearby moves far less than it would the energy.

    Also returns where each band's wavelet lies almost wholly on the data.
    """
    logs, whole = np.empty_like(energies.energy), np.empty(energies.energy.shape, bool)
    for band, peak in enumerate(bands.peaks):
        report(band / len(logs))
        energy = np.maximum(energies.energy[band], energies.white[band] * max(energies.rounding, FINEST_STEP) ** 2 / 12)
        # A wavelet that reaches a gap or an edge sees the padding.
        trust = inside * np.clip(2 * nodes.blur(inside, max(3 / peak, nodes.spacing.max())) - 1, 0.2, 1) ** 4
        logs[band] = nodes.mean(np.log(energy), trust, float(np.hypot(NEAR / peak, 2 * nodes.cell)))
        whole[band] = trust > 0.9
    return logs, whole


def _median(
    log_depth: np.ndarray, weight: np.ndarray, nodes: Nodes, least: float, report: Callable[[float], None]
) -> np.ndarray:
    """A local median whose window grows with it: the greatest depth below which half of its own window lies."""
    known = log_depth[weight > 0]
    levels = np.arange(known.min() - SLICE, known.max() + 2 * SLICE, SLICE)
    out, before = np.full(log_depth.shape, np.nan), np.zeros(log_depth.shape)
    for done, level in enumerate(levels):
        report(done / len(levels))
        width = max(MEDIAN * np.exp(level), least)
        above = nodes.mean(np.clip((level - log_depth) / SLICE + 0.5, 0, 1), weight, width)
        reached = (before < 0.5) & (above >= 0.5)
        out[reached] = level - SLICE * (above[reached] - 0.5) / (above[reached] - before[reached])
        before = above
    return fill_gaps(np.where(weight > 0, out, np.nan))


def _slices(log_depth: np.ndarray, report: Callable[[float], None]) -> Iterator[tuple[float, np.ndarray]]:
    """Evenly spaced log depths, each with its share in every node. The shares add up to one."""
    levels = SLICE * np.arange(np.floor(log_depth.min() / SLICE), np.ceil(log_depth.max() / SLICE) + 1)
    for done, level in enumerate(levels):
        report(done / len(levels))
        yield level, np.maximum(1 - np.abs(log_depth - level) / SLICE, 0)
