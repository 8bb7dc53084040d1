"""The data and the model around one source, on a square lattice in true metres with true north up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..progress import Progress, part
from ..shapes.body import Body
from ..shapes.forward import render
from ..shapes.solid import Geometry, Survey
from ..shapes.spine import spine
from ..source import Source
from ..survey.blocks import read_coarse
from ..survey.grid import Grid
from ..survey.mesh import Mesh
from ..wavelets.prepare import remove_plane
from ..wavelets.transform2d import cwt2d

NODES = 129  # along a side: odd, so that one lies on the source
REACHES = 3.5  # depths from a body's edge, where even a sphere's anomaly has fallen to a few percent
LEAST_CELLS = 8  # from the source to the window's edge
FAR = 12  # depths from the window, beyond which a body adds little but a plane to it
MOST_PIECES = 300  # of the other bodies in one model: about a second, even under a deep source's wide window
SCALES = np.geomspace(1.5, NODES / 2, 32)  # in nodes


@dataclass(frozen=True, eq=False)
class CloseUp:
    """Arrays are in nT, indexed [north, east], with NaN where there are no data."""

    offsets: np.ndarray  # of the nodes from the source, in metres, the same along both axes
    observed: np.ndarray  # less the plane that the model leaves
    model: np.ndarray  # of all the bodies
    own: np.ndarray  # of this body alone
    outline: np.ndarray | None  # east and north of the body's top face, as two rows
    scales: np.ndarray  # metres
    scalogram: np.ndarray  # [scale, node]: the 2-D modulus of the observed field along a line through the source
    northward: bool  # whether that line runs north, or else east: whichever crosses the strike
    omitted: int  # the weakest bodies nearby, which `model` leaves out where there are too many

    @property
    def residual(self) -> np.ndarray:
        return self.observed - self.model


def close_up(grid: Grid, survey: Survey, source: Source, bodies: Sequence[Body], progress: Progress = None) -> CloseUp:
    """Reads only the cells around the source, averaged if they are many, so the size of the grid does not matter.

    `bodies` are those of all the sources, strongest first.
    """
    mesh, site = grid.mesh, survey.site(source.east, source.north)
    half = _half_width(source, survey)
    offsets = np.linspace(-half, half, NODES)
    turned = (offsets + 1j * offsets[:, None]) * site.scale * np.exp(-1j * math.radians(site.turn))
    index = mesh.index(source.east + turned.real, source.north + turned.imag)[::-1]
    stride = max(int(2 * half * site.scale / mesh.cell / NODES), 1)
    rows, columns = (
        slice(int(np.clip(at.min() - stride, 0, size - 2)), int(np.clip(at.max() + 2 * stride, 2, size)))
        for at, size in zip(index, mesh.shape)
    )
    values = read_coarse(grid, (rows, columns), stride, part(progress, 0, 0.3))
    first = rows.start + (stride - 1) / 2, columns.start + (stride - 1) / 2
    window = mesh.resampled((values.shape[0], values.shape[1]), first, (stride, stride))
    nodes = (index - np.reshape(first, (2, 1, 1))) / stride

    def resampled(cells: np.ndarray) -> np.ndarray:
        # Data and model go through the same interpolation, so that it adds nothing to the residual.
        return ndimage.map_coordinates(cells + 0 * values, nodes, order=1, cval=np.nan)

    def field(pieces: Sequence[Body], report: Progress) -> np.ndarray:
        return resampled(render(local.solids(pieces), local, report))

    def near(body: Body) -> list[Body]:
        pieces = survey.pieces(body) if _matters(body, source, half, survey.sensor_height) else []
        return [piece for piece in pieces if _matters(piece, source, half, survey.sensor_height)]

    local = survey.on(window)
    others = [pieces for body in bodies if body != source.body and (pieces := near(body))]
    kept = int((np.cumsum([len(pieces) for pieces in others]) <= MOST_PIECES).sum())
    own = field(near(source.body) if source.body else [], part(progress, 0.3, 0.4))
    model = own + field([piece for pieces in others[:kept] for piece in pieces], part(progress, 0.4, 0.8))
    observed = resampled(values)
    northward = source.strike is None or 45 <= source.strike % 180 <= 135
    scalogram = np.full((SCALES.size, NODES), np.nan)
    if np.isfinite(observed).any():
        observed = model + remove_plane(observed - model)
        # Divided by the scale, the modulus has its peak at a scale that the window can hold.
        for block in cwt2d(Grid(observed, Mesh.regular((NODES, NODES), 1.0)), SCALES.tolist(), normalization=1.0):
            scalogram[block.scale_index] = block.modulus[:, NODES // 2] if northward else block.modulus[NODES // 2]
    part(progress)(1.0)
    scales = SCALES * (offsets[1] - offsets[0])
    outline = None if source.body is None else top_face(source.body)
    return CloseUp(
        offsets,
        observed,
        model,
        own,
        outline,
        scales,
        scalogram,
        northward,
        len(others) - kept,
    )


def _half_width(source: Source, survey: Survey) -> float:
    """The whole anomaly of a compact body, and the middle part of a long one."""
    body, cell = source.body, survey.mesh.cell
    reach = source.depth + survey.sensor_height
    size = 0.0
    if body is not None and not body.kind.point:
        short, long = sorted((body.length, body.width))
        size = min(long, 2 * short + 6 * reach) / 2
    return min(max(size + REACHES * reach, LEAST_CELLS * cell), cell * max(survey.mesh.shape) * 0.6)


def _matters(body: Body, source: Source, half: float, sensor_height: float) -> bool:
    distance = math.hypot(body.east - source.east, body.north - source.north)
    return distance < 1.5 * half + max(body.length, body.width) + FAR * (body.depth + sensor_height)


def top_face(body: Body) -> np.ndarray | None:
    """True metres east and north of its point, as two rows: a closed ring, or the line along a bent body."""
    if body.parts:
        return spine(body).T
    if body.outline:
        return np.transpose([*body.outline, body.outline[0]])
    if body.kind.point:  # the field of a sphere does not say its size
        return None
    face = Geometry(0.0, 0.0, 0.0, body.length, body.width, strike=math.radians(body.strike))
    return face.corners()[:, [0, 1, 2, 3, 0]]
