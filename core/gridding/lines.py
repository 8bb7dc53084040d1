"""From readings along lines to a levelled grid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..progress import Progress, part
from ..survey.grid import MIN_CELLS, Grid
from ..survey.mesh import Mesh
from ..survey.readings import Readings
from ..survey.terrain import Terrain
from .courses import Courses
from .covariance import Stations
from .kriging import krige
from .layout import Layout, line_layout, single_lines
from .levelling import level_lines
from .surface import covered, smooth_surface

CELLS = 4  # to a line spacing: the usual choice, which keeps most of the detail along the lines
FINEST = 2.0  # times finer: smaller cells than that only interpolate
MOST_CELLS = 50e6  # about 1.5 GB while gridding
RIM = 0.4  # line spacings beyond the outermost readings that are filled
BRIDGED = 3.2  # line spacings: the gap of two missing lines is filled, and a wider one left empty
FLOWN = 0.75  # line spacings over which heights are smoothed, so that no single line marks the surface


@dataclass(frozen=True, eq=False)
class Gridded:
    """A survey, levelled and gridded."""

    grid: Grid  # the field on `sensor`, with NaN far from the readings
    sensor: Grid | None  # the elevation of the smooth surface flown; None if the readings have none
    ground: Grid | None  # that of the ground, smoothed alike
    readings: Readings  # levelled, in the order given
    correction: np.ndarray  # nT added to each reading
    layout: Layout

    def terrain(self, sensor_height: float = 0.0, known: bool = True) -> Terrain | None:
        """The two surfaces. Where the readings have no ground, it is put `sensor_height` below the sensor."""
        if self.sensor is None:
            return None
        ground = self.ground or Grid(self.sensor.read() - sensor_height, self.sensor.mesh)
        return Terrain(self.sensor, ground, known and self.ground is not None)


def usual_cell(layout: Layout) -> float:
    """A quarter of the line spacing, to two digits."""
    return float(f"{layout.spacing / CELLS:.2g}")


def lattice(low: np.ndarray, high: np.ndarray, cell: np.ndarray | float) -> tuple[np.ndarray, tuple[int, int]]:
    """The (x, y) of the lower left corner, and the rows and columns, of cells that hold a box.

    Their edges lie on whole multiples of the cell, so that neighbouring surveys share a lattice.
    """
    first, last = np.floor(low / cell), np.floor(high / cell) + 1
    lacking = np.ceil(np.maximum(MIN_CELLS - (last - first), 0) / 2)
    columns, rows = last - first + 2 * lacking
    if columns * rows > MOST_CELLS:
        raise InputError(
            f"The grid would have {columns:.0f} × {rows:.0f} cells. Use larger cells, or select a part of the survey "
            "and leave out any readings that lie far from it."
        )
    return (first - lacking) * cell, (int(rows), int(columns))


def grid_lines(
    readings: Readings,
    mesh: Mesh | None = None,
    *,
    cell: float | None = None,
    level: bool = True,
    progress: Progress = None,
) -> Gridded:
    """Level readings, and grid them on the smooth surface that was flown.

    The cells are those of `mesh`, or else squares of side `cell`, by default a quarter of the line spacing.
    """
    columns = (readings.east, readings.north, readings.value, readings.up, readings.ground)
    if not all(np.isfinite(column).all() for column in columns if column is not None):
        raise InputError("Some readings lack a position, a value or a height. Leave them out with Readings.take.")
    if cell is not None and not 0 < cell < np.inf:
        raise InputError(f"The cell size must be above zero, not {cell}.")
    lines = replace(readings, line=single_lines(readings))
    layout = line_layout(lines)
    if mesh is None:
        cell, plan = cell or usual_cell(layout), np.array([readings.east, readings.north])
        corner, shape = lattice(plan.min(axis=1), plan.max(axis=1), cell)
        mesh = Mesh.regular(shape, cell, origin=(corner[0] + cell / 2, corner[1] + cell / 2))
    part(progress)(0.05)
    correction, spare = np.zeros(len(readings)), np.zeros(len(readings), bool)
    place = readings.east + 1j * readings.north
    if layout.azimuth is not None:
        courses = Courses(lines, layout)
        place = courses.steadied
        spare = courses.spare()  # a tie would draw a band of finer detail than the rest, and of its own errors
        if level:
            correction = level_lines(lines, courses, part(progress, 0.05, 0.2))
    levelled = replace(readings, value=readings.value + correction)

    spacing = layout.spacing / mesh.cell
    detail = float(np.clip(min(spacing, layout.spacing / layout.step) / CELLS, 1, FINEST))
    means = _thinned(replace(levelled, line=lines.line).take(~spare), place[~spare] * CELLS * detail / layout.spacing)
    part(progress)(0.22)
    cells = mesh.index(means.east, means.north)[::-1]
    sensor, ground = (
        None if heights is None else smooth_surface(cells, heights, mesh.shape, FLOWN * spacing)
        for heights in (means.up, means.ground)
    )
    part(progress)(0.24)
    rise = np.zeros(len(means))
    if sensor is not None:
        rise = means.up - ndimage.map_coordinates(sensor, cells, order=1, mode="nearest")
    gap = max(BRIDGED * spacing, 1.5 * layout.widest / mesh.cell, 3)
    wanted, unit = covered(cells, mesh.shape, max(RIM * spacing, 1), gap), layout.heading * layout.spacing
    stations = Stations((means.east + 1j * means.north) / unit, rise / layout.spacing, means.value, means.line)
    values = krige(stations, mesh, unit, wanted, detail, part(progress, 0.25, 1))
    surfaces = [None if surface is None else Grid(surface, mesh) for surface in (sensor, ground)]
    return Gridded(Grid(values, mesh), surfaces[0], surfaces[1], levelled, correction, layout)


def _thinned(readings: Readings, place: np.ndarray) -> Readings:
    """The mean of the readings in each unit square of `place`. Repeated lines merge, and noise averages out."""
    along, across = (np.floor(axis - axis.min()).astype(np.int64) for axis in (place.real, place.imag))
    _, first, square = np.unique(across * (along.max() + 1) + along, return_index=True, return_inverse=True)
    count = np.bincount(square)
    east, north, value = (np.bincount(square, each) / count for each in (readings.east, readings.north, readings.value))
    up, ground = (
        None if each is None else np.bincount(square, each) / count for each in (readings.up, readings.ground)
    )
    return Readings(east, north, value, readings.line[first], up, ground)
