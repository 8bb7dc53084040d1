"""The accuracy benchmark's peer: Harmonica's Euler deconvolution, told where each body is and its index.

Gaps are filled and a plane is removed, as for our own transform. The field is continued upward to calm the noise,
and its derivatives are exact ones, by FFT. The window is centred on the body and sized from its true depth.
"""

from __future__ import annotations

from itertools import product

import harmonica
import numpy as np
from scipy import fft

from ..core.wavelets.prepare import fill_gaps, pad, remove_plane
from .scenes import Scene

# The index of each kind, and how far down the body the point lies that it locates, as a share of the height.
# A block, plate or stock has no true index: theirs did best, of 0.5, 1, 1.5 and so on, on seeds 100 to 107.
INDICES = {
    "sphere": (3.0, 0.5),
    "ellipsoid": (3.0, 0.5),
    "cylinder": (2.0, 0.5),
    "pipe": (2.0, 0.0),
    "dyke": (1.0, 0.0),
    "block": (2.5, 0.5),
    "plate": (1.0, 0.0),
    "stock": (0.5, 0.0),
}
LIFTS = (0.0, 0.5, 1.0, 2.0)  # cells of upward continuation
WINDOWS = (0.75, 1.0, 1.5, 2.0)  # half-widths, in depths of the body's top below the continued field
RECIPES = tuple(product(LIFTS, WINDOWS))  # all are run, and the benchmark reports the best for each ground
RIM = 8  # windows on the rim of a stock, whose median depth is taken
MARGIN = 32  # cells of padding


def euler_errors(scene: Scene) -> np.ndarray:
    """Depth errors as shares of the depth below the sensor: [recipe, body]."""
    values, cell = scene.grid.read(), scene.grid.mesh.cell
    east, north = scene.grid.mesh.lattice()
    fields = {lift: field_and_gradient(values, lift, cell) for lift in LIFTS}
    errors = np.zeros((len(RECIPES), len(scene.targets)))
    for row, (lift, window) in zip(errors, RECIPES):
        for at, target in enumerate(scene.targets):
            body, (index, share), height = target.body, INDICES[target.kind], scene.sensor_height + lift * cell
            reach, depths = window * (body.top + height), []
            for x, y in body.outline[:: len(body.outline) // RIM] if body.outline else [(0, 0)]:
                inside = (np.abs(east - body.east - x) <= reach) & (np.abs(north - body.north - y) <= reach)
                if (inside & np.isfinite(values)).sum() >= inside.sum() / 2:  # else the filled values are all there is
                    inside &= np.isfinite(values)
                euler = harmonica.EulerDeconvolution(structural_index=index)
                euler.fit((east[inside], north[inside], np.full(inside.sum(), height)), tuple(fields[lift][:, inside]))
                depths.append(-euler.location_[2])
            true = body.top + share * body.height
            row[at] = abs(np.median(depths) - true) / (true + scene.sensor_height)
    return errors


def field_and_gradient(values: np.ndarray, lift: float, cell: float) -> np.ndarray:
    """The field `lift` cells higher, and its derivatives per metre toward east, north and up."""
    padded = pad(fill_gaps(remove_plane(values)), MARGIN)
    north, east = 2 * np.pi * fft.fftfreq(padded.shape[0])[:, None], 2 * np.pi * fft.rfftfreq(padded.shape[1])
    radial = np.hypot(east, north)
    spectrum = fft.rfft2(padded) * np.exp(-radial * lift)
    gains = (1, 1j * east / cell, 1j * north / cell, -radial / cell)
    return np.array([fft.irfft2(spectrum * gain, padded.shape)[: values.shape[0], : values.shape[1]] for gain in gains])
