"""Apparent sizes from the edges of the wavelet phase (doi 10.22144/ctu.jsi.2020.098)."""

from __future__ import annotations

import numpy as np

from ..survey.profile import Lattice, white_noise
from ..wavelets.transform1d import scalogram

SCALES = np.array([1.0, 1.5, 2, 3, 4, 6, 8, 12])  # samples; the smallest that is clear of noise is used
CLEAR = 3.0  # noise levels, as white noise keeps its size in the transform: the phase is then good to about 15°


def apparent_size(values: np.ndarray, spacing: float, centre: float) -> float | None:
    """The distance in metres between the phase edges on either side of the fractional index `centre`.

    The edges are where the Farshad-Sailhac phase has turned ±π/2 from its value at the centre, which for a
    symmetric anomaly are the published ±π/2 crossings. This is a true width only for a body wider than it is
    deep: over a sphere it is about 0.8 of the depth. None if an edge is off the line or lost in noise.
    """
    if values.size < 5 or not 0 <= centre <= values.size - 1 or not np.ptp(values) > 0:
        return None
    index = np.arange(values.size, dtype=float)
    lattice = Lattice(index, np.asarray(values, float), np.zeros(values.size, bool), 1.0)
    floor = CLEAR * max(white_noise(index, values), 1e-6 * float(np.ptp(values)))
    middle = round(centre)
    for line in scalogram(lattice, SCALES, "farshad-sailhac").coefficients:
        if abs(line[middle]) < floor:
            continue
        phase = np.append(0, np.cumsum(np.angle(line[1:] * line[:-1].conj()), dtype=float))
        turn = np.abs(phase - np.interp(centre, index, phase))
        beyond = np.flatnonzero(turn >= np.pi / 2)
        left, right = beyond[beyond < centre], beyond[beyond > centre]
        if left.size and right.size and np.abs(line[left[-1] + 1 : right[0]]).min(initial=np.inf) >= floor:
            edges = []
            for outer, inner in ((left[-1], left[-1] + 1), (right[0], right[0] - 1)):
                start, turned = (inner, turn[inner]) if (inner - centre) * (outer - centre) > 0 else (centre, 0.0)
                edges.append(start + (outer - start) * (np.pi / 2 - turned) / (turn[outer] - turned))
            return float((edges[1] - edges[0]) * spacing)
    return None
