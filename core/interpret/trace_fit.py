"""One pass of fitting traces: fit a section at every node, choose each trace's form, and smooth along it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import linalg

from ..fit.section import ACROSS, FREEDOM, Sections, anomaly, fit_sections
from ..locate.ridges import median
from .trace import FORMS, INDICES, ODDS, WIDTHS, Trace
from .trace_sections import Ground

SHAPE_ERROR = 0.004  # share of a section's energy that no simple form is expected to explain
MOST_VOTES = 8.0  # independent sections that a form's evidence counts for at most: their errors are alike
BESIDE = 0.7  # weight of the next flight line on each side
SMOOTH = 2.0  # nodes over which the depth is averaged
ROUGH = 0.05  # of the depth: what one section's estimate errs by, however well it fits
COVERED = 0.6  # of the middle of a section, that must have data
DEEPEST = 1 / 8  # of the grid's length: the section of anything deeper does not fit on it
STRONGEST = 2.0  # times the range of the values, which no anomaly in them exceeds
SHALLOWEST = 0.5  # cells
PEAK_WITH_DEPTH = 1.3  # power: a deeper fit of one whitened section is a stronger one too
BEADED = 3.0  # times the blur of gridding: the line is stiff over this length, or it would follow the beads
CLEAR = 0.12  # of the depth: a section whose error is less than this pulls harder on the line


def refit(
    traces: Sequence[Trace], ground: Ground, model: np.ndarray, forms: np.ndarray, exact: bool = False
) -> list[Trace]:
    """The traces with a fit of these `FORMS` at each node, to the residual plus what was taken out of it there."""
    if not traces:
        return []
    nodes, sizes = np.concatenate([t.nodes for t in traces]), [t.nodes.size for t in traces]
    unit = np.concatenate([t.unit(ground.survey.mesh.cell) for t in traces])
    index, width = (np.repeat(column, sizes) for column in zip(*((t.index, t.width) for t in traces)))
    sections, flown, nodes["blur"] = ground.sections(
        nodes["at"], np.concatenate([t.heading for t in traces]), unit, model, exact
    )
    depth, own = nodes["depth"] / unit, np.zeros(sections.values.shape, complex)
    for n in np.unique(index):
        z = depth[index == n, None]
        own[index == n] = (
            anomaly(
                n,
                sections.across[index == n] - 1j * np.maximum(z + sections.rise[index == n], 0.2 * z),
                width[index == n, None] * z,
            )[0]
            * z**n
        )
    sections = replace(sections, values=sections.values + (nodes["taken"][:, None] * own).real)
    sections = _stacked(sections, flown, np.repeat(np.arange(len(sizes)), sizes))
    whitener = sections.whitener()
    fits = fit_sections(sections, whitener, depth, [FORMS[i] for i in forms], index)
    data, expected = (
        (rows - rows[:, :1])[:, None] @ whitener for rows in (sections.values, (nodes["peak"][:, None] * own).real)
    )
    nodes["agreement"] = (
        (data * expected).sum(axis=2) / np.sqrt((data**2).sum(axis=2) * (expected**2).sum(axis=2) + 1e-60)
    )[:, 0]
    nodes["coverage"] = sections.valid[:, np.abs(ACROSS) < 2].mean(axis=1)
    nodes["strength"] = np.sqrt(fits.energy[:, 0] * np.maximum(1 - fits.misfit.min(axis=1), 0))
    nodes["misfits"], nodes["variances"], nodes["depths"] = np.inf, 1, nodes["depth"][:, None]
    # A line that was drawn on no anomaly would otherwise sink, drift and grow without end.
    peaks, mesh = fits.amount / fits.depth ** INDICES[forms], ground.survey.mesh
    most = STRONGEST * np.ptp(np.where(sections.valid, sections.values, sections.values[:, [ACROSS.size // 2]]), axis=1)
    nodes["peaks"][:, forms] = peaks * np.minimum(
        np.minimum(most, STRONGEST * ground.range)[:, None] / (np.abs(peaks) + 1e-30), 1
    )
    nodes["offsets"][:, forms] = fits.offset * (unit * (nodes["coverage"] > COVERED))[:, None]
    nodes["depths"][:, forms] = np.minimum(fits.depth * unit[:, None], DEEPEST * max(mesh.shape) * mesh.cell)
    nodes["misfits"][:, forms], nodes["variances"][:, forms] = fits.misfit, fits.variance
    return [replace(t, nodes=part) for t, part in zip(traces, np.split(nodes, np.cumsum(sizes)[:-1]))]


def _stacked(sections: Sections, flown: np.ndarray, owner: np.ndarray) -> Sections:
    """Each section along a flight line, averaged with those beside it: one line alone sees every stray anomaly."""
    rows = np.array([sections.values - sections.values.mean(axis=1, keepdims=True), sections.across, sections.rise])
    whole, total, count = sections.valid.all(axis=1), rows.copy(), np.ones(owner.size)
    pairs = BESIDE * (flown & whole)[1:] * (flown & whole)[:-1] * (owner[1:] == owner[:-1])
    for to, of in ((slice(1, None), slice(-1)), (slice(-1), slice(1, None))):
        total[:, to] += pairs[:, None] * rows[:, of]
        count[to] += pairs
    values, across, rise = total / count[:, None]
    return replace(sections, values=values, across=across, rise=rise)


def odds(nodes: np.ndarray, temper: float = 1.0) -> np.ndarray:
    """The probability of each form, for a whole trace. Clear sections have the most say."""
    weight = (1 - nodes["misfits"].min(axis=1)).clip(0) ** 4 * nodes["coverage"] ** 4 + 1e-9
    cost = weight @ np.log(nodes["misfits"] + SHAPE_ERROR) / weight.sum()
    log = ODDS - cost * FREEDOM / 2 * min(weight.sum() / 3, MOST_VOTES) / temper
    chance = np.exp(log - log.max())
    return chance / chance.sum()


def along(values: np.ndarray, trust: np.ndarray, width: float = SMOOTH) -> np.ndarray:
    """A weighted running mean. The kernel has long tails, so that sound nodes carry over a run of doubtful ones."""
    kernel = _kernel(width)
    middle = slice(kernel.size // 2, kernel.size // 2 + trust.size)
    return np.convolve(values * trust, kernel)[middle] / np.convolve(trust, kernel)[middle]


@cache
def _kernel(width: float) -> np.ndarray:
    return (1 + (np.arange(-int(8 * width), int(8 * width) + 1) / width) ** 2 / 5) ** -3


class Blend:
    """A fitted trace's likeliest index, and each section's fit as the mean over the forms of that index."""

    def __init__(self, nodes: np.ndarray) -> None:
        self.chance = odds(nodes)
        self.index = int(np.bincount(INDICES, self.chance).argmax())
        self.shares = shares = self.chance * (self.index == INDICES) / self.chance[self.index == INDICES].sum()
        self.log = np.log(nodes["depths"]) @ shares
        self.variance = nodes["variances"] @ shares / np.maximum(nodes["coverage"], 0.05) ** 4 + ROUGH**2
        self.trust = 1 / self.variance
        for _ in range(2):  # a section that disagrees with its neighbours counts little
            self.trust = 1 / (self.variance + (self.log - along(self.log, self.trust)) ** 2 / 2)


def settled(trace: Trace, cell: float, move: bool = True, held: np.ndarray | None = None) -> Trace:
    """A fitted trace with its form chosen, and its line, its strength and, unless `held`, its depth smoothed."""
    nodes, blend = trace.nodes.copy(), Blend(trace.nodes)
    nodes["depth"] = np.maximum(np.exp(along(blend.log, blend.trust)) if held is None else held, SHALLOWEST * cell)
    peak = nodes["peaks"] @ blend.shares * (nodes["depth"] / np.exp(blend.log)) ** PEAK_WITH_DEPTH
    nodes["peak"] = along(peak, blend.trust, SMOOTH / 2)
    if move:
        stiffness = 1 + (BEADED * nodes["blur"][1:-1] * (nodes.size - 1) / trace.distance[-1]) ** 4
        nodes["at"] = _faired(
            nodes["at"] - 1j * trace.heading * (nodes["offsets"] @ blend.shares), blend.trust, stiffness
        )
    return replace(trace, nodes=nodes, index=blend.index, width=float(WIDTHS @ blend.shares))


def _faired(points: np.ndarray, trust: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """A smooth line through points, by a penalty on its bending at each `inner` one."""
    weight, bands = 2 * trust / (median(trust) + CLEAR**-2), np.zeros((3, points.size))
    bands[0, 2:], bands[1, 1:], bands[2] = inner, np.convolve(inner, [-2, -2]), np.convolve(inner, [1, 4, 1]) + weight
    return points[0] + linalg.solveh_banded(bands, weight * (points - points[0]), check_finite=False)
