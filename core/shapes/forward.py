"""The anomaly of many bodies on a grid.

Far from a body its field is smooth, so it is computed on nested lattices: everywhere on the coarsest, and on
each finer one only close by, as a correction to what interpolation gives. The work for a body then hardly
depends on the size of the grid, and the error stays near a hundred-thousandth of the body's peak.
Over mountains it may reach a few thousandths, as the relief between coarse nodes enters to first order only.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from ..progress import Progress, part
from ..survey.field import MainField, MainFieldMap
from ..survey.mesh import Mesh
from ..survey.resample import AFTER, BEFORE, lagrange_weights, upsample
from ..survey.terrain import Terrain
from .body import Body
from .geometry import Geometry
from .solid import Solid, Survey

RATIO = 4  # between the spacings of two lattices
NEAR = 6  # spacings from a body, beyond which six-point interpolation is good to a thousandth of the local field
COARSEST = 2000  # nodes: below this, one more lattice costs more in calls than it saves
LIFT = 1e-3  # of a body's depth: the finite difference for its vertical gradient
REMEMBERED = 1 << 18  # cells, as in a tile: on a larger mesh the fields of the last bodies would take too much memory
WEIGHTS = lagrange_weights(np.arange(RATIO) / RATIO)

Vector = tuple[float, ...]
Span = tuple[range, range]  # rows and columns of nodes, in units of their lattice's spacing


def forward_model(
    bodies: Iterable[Body],
    mesh: Mesh,
    main_field: MainField | MainFieldMap,
    *,
    sensor_height: float = 0.0,
    terrain: Terrain | None = None,
    progress: Progress = None,
) -> np.ndarray:
    """The total-field anomaly of the bodies in nT, at each cell of the mesh, `sensor_height` metres above ground.

    A `terrain` gives the heights of the sensor and the ground instead.
    """
    survey = Survey(mesh, main_field, sensor_height, terrain)
    return render(survey.solids(bodies), survey.on(mesh), progress)


def field_at(
    bodies: Iterable[Body],
    mesh: Mesh,
    main_field: MainField | MainFieldMap,
    east: np.ndarray,
    north: np.ndarray,
    *,
    sensor_height: float = 0.0,
    terrain: Terrain | None = None,
) -> np.ndarray:
    """The total-field anomaly of the bodies in nT, at any points of the mesh's plane."""
    survey = Survey(mesh, main_field, sensor_height, terrain)
    up = survey.up(east, north)
    return sum((solid.anomaly(east, north, up) for solid in survey.solids(bodies)), np.zeros(np.shape(east)))


def render(solids: Sequence[Solid], survey: Survey, progress: Progress = None) -> np.ndarray:
    """The summed anomaly of solids at each cell of the survey's mesh."""
    report, lattices = part(progress), _lattices(survey)
    sums = [np.zeros((lattice.layers, *lattice.nodes.shape[1:])) for lattice in lattices]
    # A search takes a body out, and later puts it back.
    patches = _remembered if math.prod(survey.mesh.shape) <= REMEMBERED else _patches
    for done, solid in enumerate(solids):
        report(done / len(solids))
        sign = math.copysign(1, solid.magnetization.sum())
        vectors = tuple(sign * solid.magnetization), tuple(solid.field)
        for level, cut, patch in patches(survey, solid.shape, solid.geometry, *vectors, solid.level):
            sums[level][cut] += sign * patch
    for level in range(len(lattices) - 2, -1, -1):
        sums[level] += lattices[level].refine(sums[level + 1], lattices[level].span)
    return sums[0][0]


def _patches(
    survey: Survey, shape: str, g: Geometry, magnetization: Vector, field: Vector, height: float
) -> list[tuple[int, tuple[slice, ...], np.ndarray]]:
    """What one solid adds to each lattice, and where."""
    solid, lattices = Solid(shape, g, np.array(magnetization), np.array(field), height), _lattices(survey)
    longest = float(np.linalg.norm(survey.mesh.steps(), axis=0).max())
    span = lattices[-1].span
    exact = lattices[-1].exact(solid, span)
    patches = [(len(lattices) - 1, lattices[-1].cut(span), exact)]
    for level in range(len(lattices) - 2, -1, -1):
        fine, coarse = lattices[level : level + 2]
        near = _near(solid, survey.mesh, fine.span, RATIO**level, NEAR * RATIO ** (level + 1) * longest)
        if near is None:
            break
        support = _support(near)
        known = all(n.start >= s.start and n.stop <= s.stop for n, s in zip(support, span))
        rough = fine.refine(exact[_cut(support, span)] if known else coarse.exact(solid, support), near)
        span, exact = near, fine.exact(solid, near)
        patches.append((level, fine.cut(near), exact - rough))
    return patches


_remembered = lru_cache(maxsize=48)(_patches)


def _cut(span: Span, within: Span) -> tuple[slice, ...]:
    return slice(None), *(slice(n.start - s.start, n.stop - s.start) for n, s in zip(span, within))


class _Lattice:
    """Nodes on the sensor's surface. Where that is uneven, a coarse lattice also carries the vertical gradient."""

    def __init__(self, survey: Survey, span: Span, stride: int, coarser: _Lattice | None) -> None:
        self.span = span
        self.nodes = survey.mesh.lattice(np.array(span[1]) * stride, np.array(span[0]) * stride)
        self.up = survey.up(*self.nodes)
        self.layers = 1 if self.up is None or stride == 1 else 2
        self.relief = None  # what interpolation from the coarser lattice misses of the surface
        if self.up is not None and coarser is not None and coarser.up is not None:
            self.relief = self.up - _refine(coarser.up, span)

    def cut(self, span: Span) -> tuple[slice, ...]:
        return _cut(span, self.span)

    def exact(self, solid: Solid, span: Span) -> np.ndarray:
        cut = self.cut(span)
        up = None if self.up is None else self.up[cut[1:]]
        east, north = self.nodes[cut]
        field = solid.anomaly(east, north, up)
        if up is None or self.layers == 1:
            return field[None]
        step = LIFT * solid.geometry.top
        return np.array([field, (solid.anomaly(east, north, up + step) - field) / step])

    def refine(self, coarse: np.ndarray, span: Span) -> np.ndarray:
        fine = np.array([_refine(layer, span) for layer in coarse])
        if self.relief is not None:
            fine[0] += fine[1] * self.relief[self.cut(span)[1:]]
        return fine[: self.layers]


@lru_cache(maxsize=1)  # a search renders on one survey again and again
def _lattices(survey: Survey) -> list[_Lattice]:
    """From the cells themselves to the coarsest."""
    spans: list[Span] = [(range(survey.mesh.shape[0]), range(survey.mesh.shape[1]))]
    while len(spans[-1][0]) * len(spans[-1][1]) > COARSEST:
        spans.append(_support(spans[-1]))
    lattices: list[_Lattice] = []
    for level in reversed(range(len(spans))):
        lattices.insert(0, _Lattice(survey, spans[level], RATIO**level, lattices[0] if lattices else None))
    return lattices


def _support(span: Span) -> Span:
    """The nodes of the next coarser lattice from which these are interpolated."""
    rows, columns = (range(nodes[0] // RATIO - BEFORE, nodes[-1] // RATIO + AFTER + 1) for nodes in span)
    return rows, columns


def _refine(coarse: np.ndarray, span: Span) -> np.ndarray:
    rows, columns = (slice(nodes[0] % RATIO, nodes[0] % RATIO + len(nodes)) for nodes in span)
    return upsample(coarse, WEIGHTS)[rows, columns]


def _near(solid: Solid, mesh: Mesh, span: Span, stride: int, distance: float) -> Span | None:
    """The part of `span` within `distance` of the solid, or None."""
    g = solid.geometry
    if g.top >= distance:
        return None
    # A dipping body comes within that distance of stations down its dip too.
    lean = min(g.height, distance - g.top) * g.cot
    east, north = g.axes()[1, :2] * lean / 2
    shadow = g._replace(east=g.east + east, north=g.north + north, width=g.width + abs(lean))
    index = mesh.index(*shadow.corners(math.sqrt(distance**2 - g.top**2)))[::-1] / stride
    rows, columns = (
        range(max(math.floor(at.min()), nodes.start), min(math.ceil(at.max()) + 1, nodes.stop))
        for at, nodes in zip(index, span)
    )
    return (rows, columns) if rows and columns else None
