"""Maps of the depth to basement and of its error."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ...core import Borehole, Mesh
from ..i18n import tr
from ..palette import DEPTH_RAMP, INK

DRAWN = 400  # cells along a side, at most: the surface is smooth
WIDTH = 9.6  # inches


def basement_maps(values: np.ndarray, mesh: Mesh, holes: Sequence[Borehole]) -> Figure:
    """`values` are the depth and its sd on `mesh`. The axes are kilometres of the conformal plane."""
    step = -(-max(mesh.shape) // DRAWN)
    values = values[:, ::step, ::step]
    x, y = mesh.lattice(*((np.arange(size + 1) - 0.5) * step for size in values.shape[:0:-1])) / 1000
    tall = float(np.ptp(y) / np.ptp(x))
    wide = tall < 0.5
    figure = Figure(figsize=(WIDTH, 1.2 + (16 * tall if wide else min(3.8 * tall, 9))), constrained_layout=True)
    ramps = LinearSegmentedColormap.from_list("depth", DEPTH_RAMP), "Oranges"
    titles = tr("Depth to basement (m)"), tr("Its standard deviation (m)")
    for axes, cells, ramp, title in zip(figure.subplots(*((2, 1) if wide else (1, 2))), values, ramps, titles):
        low, high = np.nanpercentile(cells, [1, 99])
        image = axes.pcolormesh(x, y, np.ma.masked_invalid(cells), cmap=ramp, vmin=low, vmax=max(high, low + 1e-3))
        figure.colorbar(image, ax=axes, shrink=0.8, extend="both")
        for reached, fill, label in ((True, "white", tr("Borehole")), (False, "none", tr("Stopped in cover"))):
            if some := [hole[:2] for hole in holes if hole.reached == reached]:
                style = {"marker": "o" if reached else "v", "facecolors": fill, "edgecolors": INK, "label": label}
                axes.scatter(*np.transpose(some) / 1000, s=22, linewidths=0.8, **style)
        axes.set(aspect="equal", facecolor="#d9dbdf", title=title, xlabel=tr("Kilometres from the middle"))
    if holes:
        axes.legend(fontsize=8, loc="upper right")
    return figure
