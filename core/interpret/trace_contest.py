"""Traces and simple bodies in one scene: which of the two explains a piece of ground.

The rim of an intrusion, a row of small bodies and a clean straight dyke all draw ridges. So only lines that no simple
body could make are taken out before the search. The rest stay in, and stand only where the search does no better.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import cKDTree

from ..fit.section import Sections
from ..locate.ridges import runs
from ..shapes.solid import Geometry
from ..wavelets.maxima2d import Maximum
from .artefacts import is_artefact
from .neighbours import ALIKE
from .scene import Member, Scene
from .search import search
from .settle import ISOLATED, settle
from .tiles import Tile
from .trace import Trace
from .trace_links import linked
from .trace_search import AGREES, LEAST_NODES, Tracer
from .trace_sections import Ground

TRACING = 0.3  # of a tile's time
SHORT = 14.0  # half-widths between its ends: an intrusion's side, or a few bodies in a row, may be this long
STRAIGHT = 0.2  # half-widths, the rms distance from a straight line within which a box may be the better model
CURLED = 1.7  # its length over its chord, from which it may run round an intrusion
ARC = 0.9  # radians between the headings of its ends, likewise
ARC_NODES, SWELLS = 10, 3.0  # so may a part that turns half as far in so many nodes, and is this much stronger
LARGEST = 30.0  # half-widths: the rim of a larger one is a contact
CLEAN = 0.05  # of a section's whitened energy: simple bodies that leave less have explained it
CLEAR_LONG = 2.5  # clarity from which a long or wide body is the better model of its line or its rim
WON = 0.55  # share of a trace's nodes that they must explain
UPON = 1.5  # half-widths from a trace, within which a doubtful body is only a swelling of it
BESIDE, WEAKER = 2.5, 0.3  # within so many half-widths, a body with less of its anomaly is within its misfit
ALONG = 0.4  # share of a long body that must lie on the trace
FELT = 4.0  # depths from a body, within which a trace has taken up some of its anomaly
STRONGER = 2.0  # times the trace's anomaly there, from which it is a body of its own


def contested(trace: Trace, cell: float) -> bool:
    """Whether a simple body could have drawn this line."""
    span, (before, after) = np.abs(trace.at - trace.at[np.abs(trace.at - trace.at[0]).argmax()]).max(), trace.outward()
    curled = trace.distance[-1] > CURLED * abs(trace.at[-1] - trace.at[0]) or abs(np.angle(-after / before)) > ARC
    short = span < (LARGEST if curled else SHORT) * np.median(trace.unit(cell))
    return not trace.stripe and bool(short or _straight(trace, cell))


def _straight(trace: Trace, cell: float) -> bool:
    middle = trace.at[1:-1] - trace.at[1:-1].mean()
    aside = (middle * np.exp(-0.5j * np.angle((middle**2).sum()))).imag.std()
    return bool(aside < STRAIGHT * np.median(trace.unit(cell)))


def _at_arcs(trace: Trace, cell: float) -> list[Trace]:
    """A long trace, cut where it swings round a strong anomaly: a dyke may lead a ridge onto an intrusion's rim."""
    if trace.stripe or trace.at.size < ARC_NODES + LEAST_NODES or contested(trace, cell):
        return [trace]
    course, strength = np.unwrap(np.angle(trace.heading)), np.abs(trace.nodes["peak"])
    window = np.ones(ARC_NODES)
    strong = np.convolve(strength, window, "valid") > SWELLS * ARC_NODES * np.percentile(strength, 25)
    arcs = np.convolve(strong & (np.ptp(sliding_window_view(course, ARC_NODES), axis=1) > ARC / 2), window) > 0
    for run in runs(~arcs):
        arcs[run] = run.stop - run.start < LEAST_NODES
    return [trace.cut(run) for mask in (arcs, ~arcs) for run in runs(mask)]


def search_with_traces(
    scene: Scene, tile: Tile, wanted: Callable[[Maximum], bool], report: Callable[[float], None]
) -> tuple[list[Trace], list[Member]]:
    """Fill a scene. Gives the traces, some of them `beaten`, and the members that are more than part of one."""
    tracer = Tracer(scene, tile.core)
    tracer.search(lambda fraction: report(TRACING * fraction))
    tracer.traces = [part for t in tracer.traces for part in _at_arcs(t, scene.cell)]
    doubtful = [contested(t, scene.cell) for t in tracer.traces]
    certain = [t for t, doubt in zip(tracer.traces, doubtful) if not doubt]
    taken, clear = tracer.field_of(certain), _clear_of(certain, scene)
    scene.subtract_field(taken)
    search(
        scene,
        tile.largest_scale,
        lambda m: wanted(m) and clear(m),
        lambda fraction: report(TRACING + (0.95 - TRACING) * fraction),
    )
    if not tracer.traces:
        return [], list(scene.members)
    left, members = Ground(scene), [m for m in scene.members if not is_artefact(scene, m.finding)]
    traces = [
        part
        for t, doubt in zip(tracer.traces, doubtful)
        for part in (_judged(t, tracer, left, members) if doubt else [t])
    ]
    standing = [t for t in traces if not t.beaten]
    members = [m for m in scene.members if not any(part_of(m, t, scene.cell) for t in standing)]
    if standing and members:  # once more, now clear of the bodies beside them
        tracer.ground = tracer.ground.less([m.finding.solid for m in members], scene.poll)
        tracer.take(linked(standing, scene.cell))
        tracer.measure()
        standing = tracer.traces
        scene.subtract_field(tracer.model - taken)
        scene.swap([m for m in scene.members if m not in members], [])
        for member in members:
            member.settled = not any(
                (member.geometry.distance(t.at.real, t.at.imag) < FELT * member.geometry.reach).any() for t in standing
            )
            member.refits = min(member.refits, 1)
        settle(scene, lambda _: scene.poll())
        members = scene.members
        for member in members:
            member.on_trace = any(_shares(member, t, scene.cell) for t in standing)
    # What is straight in this tile may yet be part of a bent body.
    beaten = [t for t in traces if t.beaten and _straight(t, scene.cell)]
    return [tracer.opened(t) for t in (*standing, *beaten) if not t.stripe], members


def _energy(sections: Sections) -> np.ndarray:
    return (((sections.values - sections.values[:, :1])[:, None] @ sections.whitener()) ** 2).sum(axis=(1, 2))


def _judged(trace: Trace, tracer: Tracer, left: Ground, members: Sequence[Member]) -> list[Trace]:
    """A contested trace as it is, or `beaten`, or the long parts of it that the bodies on its strong ones leave."""
    unit = trace.unit(tracer.cell)
    near = [(m, _reaches(m.geometry, trace, unit)) for m in members]
    if not any(nodes.any() for _, nodes in near):
        return [trace]
    rest = _energy(left.sections(trace.at, trace.heading, unit, np.zeros(left.values.shape), True)[0])
    whole = trace.nodes["strength"] ** 2 / (1 - trace.nodes["misfits"].min(axis=1)).clip(0.05)
    explained = rest < whole * np.maximum(1 - trace.nodes["agreement"].clip(0) ** 2, CLEAN)
    clear = np.any(
        [
            nodes & (m.finding.clarity > (CLEAR_LONG if m.geometry.long or _wide(m.geometry) else ISOLATED))
            for m, nodes in near
        ],
        axis=0,
    )
    if np.average(explained | clear, weights=trace.nodes["strength"] + 1e-30) <= WON:
        return [trace]
    typical = np.median(np.abs(trace.nodes["peak"]))
    strong = np.any([nodes & (WEAKER * m.finding.amplitude > typical) for m, nodes in near], axis=0)
    tails = [
        run
        for run in runs(~(explained | clear | strong))
        if (trace.nodes["agreement"][run] > AGREES).sum() >= LEAST_NODES
    ]
    return [trace.cut(run) for run in tails] or [replace(trace, beaten=True)]


def _wide(g: Geometry) -> bool:
    """Whether a body's edges are far enough apart to draw ridges of their own."""
    return min(g.length, g.width) > 2 * g.reach


def _clear_of(traces: Sequence[Trace], scene: Scene) -> Callable[[Maximum], bool]:
    """A quick test that a maximum is more than the misfit of one of these traces."""
    if not traces:
        return lambda _: True
    at, unit = np.concatenate([t.at for t in traces]), np.concatenate([t.unit(scene.cell) for t in traces]) / scene.cell
    peak = np.concatenate([np.abs(t.nodes["peak"]) * (STRONGER if t.stripe else WEAKER) for t in traces])
    tree = cKDTree(scene.mesh.index(at.real, at.imag).T)

    def clear(m: Maximum) -> bool:
        apart, i = tree.query((m.column, m.row))
        return bool(apart > UPON * unit[i] or m.scale > UPON * unit[i] or m.modulus > peak[i] / 2)

    return clear


def _reaches(g: Geometry, trace: Trace, unit: np.ndarray, within: float = UPON) -> np.ndarray:
    """The nodes that lie on a body of their own wavelengths."""
    return (
        (g.distance(trace.at.real, trace.at.imag) < within * unit)
        & (g.reach < ALIKE * unit)
        & (unit < ALIKE * g.extent)
    )


def _shares(member: Member, trace: Trace, cell: float) -> bool:
    """Whether a trace reaches a body, and is strong enough to have taken a good part of its anomaly."""
    near = _reaches(member.geometry, trace, trace.unit(cell))
    return bool(near.any() and member.finding.amplitude < np.abs(trace.nodes["peak"][near]).max() / WEAKER)


def part_of(member: Member, trace: Trace, cell: float) -> bool:
    """Whether a body only repeats a trace, or corrects it: at an end, a crossing or a swelling."""
    g, unit, finding = member.geometry, trace.unit(cell), member.finding
    beside = _reaches(g, trace, unit, BESIDE)
    if not beside.any():
        return False
    near, peak = _reaches(g, trace, unit), np.abs(trace.nodes["peak"])
    if finding.amplitude < WEAKER * peak[beside].max():
        return True
    if _wide(g) and finding.clarity > CLEAR_LONG:
        return False  # the trace is its rim
    if g.long:
        return bool((near.sum() - 2 * UPON) * unit.mean() > ALONG * max(g.length, g.width))
    return bool(near.any()) and finding.clarity < ISOLATED and finding.amplitude < STRONGER * peak[near].max()
