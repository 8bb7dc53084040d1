"""Joining traces end to end: over crossings, faint stretches and the seams of tiles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..locate.ridges import xy
from .trace import Trace

GAP = 7.0  # half-widths: a crossing at a low angle hides about this much of a line; more between long parts
OVERLAP = 6.0  # half-widths by which two ends may have passed each other
ASIDE = 0.6  # half-widths that two ends may miss each other by, sideways
BEND = 0.45  # radians between their headings
DEEPER = 0.55  # the log of the ratio of their depths
PHASE = 1.2  # radians between their sections' shapes
LAST = 4  # nodes that say where an end is heading, and how deep


def _chains(traces: Sequence[Trace], cell: float) -> list[list[tuple[int, bool]]]:
    """The traces that form each line, in order, and whether each is walked backward."""
    if not traces:
        return []
    at, heading, unit, phase = np.array([_end(t, cell, side) for t in traces for side in (0, 1)]).T
    unit = unit.real
    near = cKDTree(xy(at)).query_ball_point(xy(at), 2.5 * GAP * unit)
    pairs = np.array(
        [
            (a, b)
            for a, some in enumerate(near)
            for b in some
            if a // 2 < b // 2 and traces[a // 2].stripe == traces[b // 2].stripe
        ],
        int,
    ).reshape(-1, 2)
    a, b = pairs.T
    size, course = np.sqrt(unit[a] * unit[b]), heading[a] - heading[b]
    gap = (at[b] - at[a]) * course.conj() / (np.abs(course) + 1e-12) / size
    slack, sizes = 1 + np.abs(gap.real).clip(max=GAP) / GAP, np.repeat([t.at.size for t in traces], 2)
    reach = np.clip(np.minimum(sizes[a], sizes[b]) / 2, GAP, 1.8 * GAP)
    cost = (
        (gap.real / np.where(gap.real > 0, reach, OVERLAP)) ** 4
        + (gap.imag / (ASIDE * slack)) ** 2
        + (np.angle(-heading[a] / heading[b]) / (BEND * slack)) ** 2
        + (np.log(unit[a] / unit[b]) / DEEPER) ** 2
        + (np.angle(phase[a] * phase[b]) / PHASE) ** 2
    )
    partner, group = np.full(at.size, -1), np.arange(len(traces))
    for first, second in pairs[np.argsort(cost, kind="stable")[: int((cost < 2.5).sum())]]:
        if partner[first] < 0 and partner[second] < 0 and group[first // 2] != group[second // 2]:
            partner[first], partner[second] = second, first
            group[group == group[second // 2]] = group[first // 2]
    found: list[list[tuple[int, bool]]] = []
    walked = set()
    for end in np.flatnonzero(partner < 0).tolist():
        if group[end // 2] not in walked:
            walked.add(group[end // 2])
            found.append([])
            while end >= 0:
                found[-1].append((end // 2, bool(end % 2)))
                end = int(partner[end ^ 1])
    return found


def _end(trace: Trace, cell: float, last: int) -> tuple[complex, complex, complex, complex]:
    """Where an end lies, its outward heading, its half-width, and the phase of its section when walked outward."""
    end = trace.cut(slice(-LAST, None)) if last else trace.cut(slice(LAST)).reversed()
    run = end.at[-1] - end.at[0]
    return end.at[-1], run / abs(run), end.unit(cell).mean(), end.nodes["peak"].sum() * (1 if end.index else 1j)


def linked(traces: Sequence[Trace], cell: float) -> list[Trace]:
    """The traces, with those that continue each other made one."""
    return [_joined(traces, chain, cell) for chain in _chains(traces, cell)]


def _joined(traces: Sequence[Trace], chain: Sequence[tuple[int, bool]], cell: float) -> Trace:
    """One trace from a chain, of the longest one's form. Its gaps are bridged by nodes that are not yet taken."""
    parts = [traces[i].reversed() if backward else traces[i] for i, backward in chain]
    main = max(parts, key=lambda t: t.nodes.size)
    nodes = parts[0].nodes
    for before, part in zip(parts, parts[1:]):
        after, course = part.nodes, before.heading[-1] + part.heading[0]
        step = float(part.unit(cell)[0])
        while (
            min(nodes.size, after.size) > 1
            and ((after["at"][0] - nodes["at"][-1]) / course).real * abs(course) < 0.4 * step
        ):
            nodes, after = (nodes[:-1], after) if (nodes.size + after.size) % 2 else (nodes, after[1:])
        count = max(round(abs(after["at"][0] - nodes["at"][-1]) / step), 1)
        bridge = np.array([nodes[-1] if 2 * i < count else after[0] for i in range(1, count)], nodes.dtype)
        bridge["at"] = np.linspace(nodes["at"][-1], after["at"][0], count + 1)[1:-1]
        bridge["taken"], bridge["agreement"], bridge["misfits"], bridge["variances"], bridge["offsets"] = 0, 0, 1, 1, 0
        nodes = np.concatenate([nodes, bridge, after])
    return replace(main, nodes=nodes, beaten=all(part.beaten for part in parts))
