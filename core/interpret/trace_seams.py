"""Traces across tiles and levels: each tile gives its own part of a line, and the parts are joined."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..locate.ridges import PARALLEL, runs, xy
from .tiles import Tile
from .trace import Trace
from .trace_contest import contested
from .trace_fit import settled
from .trace_links import linked
from .trace_search import LEAST_NODES

OVERLAP = 2  # nodes beyond a tile's core, so that even a short part has a heading
REPEATED = 0.5  # share of a coarse trace that runs along finer ones, from which it is only their root


def own_parts(traces: Sequence[Trace], tile: Tile) -> list[Trace]:
    """What a tile reports of its traces."""
    found = []
    for trace in traces:
        if tile.reports(float(np.median(trace.depth))):
            index = tile.survey.mesh.index(trace.at.real, trace.at.imag)
            inside = np.array([not tile.outside(column, row) for column, row in index.T])
            wider = np.convolve(inside, np.ones(2 * OVERLAP + 1), "same") > 0
            found += [trace.cut(run) for run in runs(wider) if run.stop - run.start > OVERLAP]
    return found


def whole_traces(parts: Sequence[Trace], finer: Sequence[Trace], cell: float) -> list[Trace]:
    """The traces of a level. One that simple bodies beat in every tile stands only if, as a whole, it is none."""
    traces = [settled(t, cell, move=False) for t in linked(parts, cell) if t.at.size >= LEAST_NODES]
    traces = [t for t in traces if not (t.beaten and contested(t, cell))]
    if not finer:
        return traces
    tree, heading = cKDTree(xy(np.concatenate([t.at for t in finer]))), np.concatenate([t.heading for t in finer])

    def repeats(trace: Trace) -> bool:
        apart, nearest = tree.query(xy(trace.at))
        return bool(
            np.mean((apart < trace.unit(cell)) & (np.abs((trace.heading / heading[nearest]).real) > PARALLEL))
            > REPEATED
        )

    return [t for t in traces if not repeats(t)]
