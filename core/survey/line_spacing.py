"""Where the lines ran that a grid was made from.

A gridder bends its surface at the readings and as little as it can between them. So the grid's high differences are
large along the lines, and the spectrum of their size has a sharp peak at the lines' spacing and direction.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval, polyvander
from scipy import fft, ndimage

from ..progress import Progress, part
from .blocks import blocks
from .grid import Grid
from .mesh import Mesh
from .readings import Readings

SPACINGS = (2.6, 20.0)  # cells. With closer lines a gridder invents nothing; wider ones cannot be told from geology
AROUND = 6.0  # cells over which a difference is compared with its neighbours, so that quiet ground counts too
DEPTH = 0.25  # of the mean difference: the least amplitude of its wave across the lines
SHARP = 25.0  # the peak's power over that around it, which chance gives once in thirty million frequencies
HARMONIC = 0.4  # of a peak's power: with this much at a half or a third of its frequency, that is the spacing
# Resampling also leaves a peak. But it is along an axis and without the lull between the lines, or else one of a pair.
BETWEEN = (0.2, 0.55)  # the differences between the lines over those on them: along an axis, and obliquely
OBLIQUE = math.sin(math.radians(10))
CROSSWISE = 0.3  # of the peak's power, in another direction: tie lines have far less
ALIASES = 6  # harmonics that a line one cell wide is allowed
FOLLOWED = 1.5  # spacings over which a line is taken to be straight
ASTRAY = math.cos(math.radians(20))  # a peak further from the stated direction is not that of the lines
ON_CELL = 0.15  # cells: a line's place is known no better, so this near a cell it takes that cell's value
INFILL = 2.2  # ratio of spacings within one survey
SAMPLE, SAMPLES = 256, 9  # cells along each of the blocks from which a large grid is judged, and their number


class Lines(NamedTuple):
    """In true metres, and degrees from true north."""

    spacing: float
    azimuth: float


class _Peak(NamedTuple):
    wave: np.ndarray  # cycles per column and per row
    marks: np.ndarray  # the differences in which it shows best
    crosswise: float  # the greatest power in another direction, as a share of its own
    valid: np.ndarray  # the cells that have differences


def estimate_lines(grid: Grid, progress: Progress = None) -> Lines | None:
    """The spacing and direction of a grid's lines; None unless most of it shows the same direction."""
    pieces, found, filled = blocks(grid.mesh.shape, SAMPLE), [], 0
    pieces = [pieces[i] for i in np.random.default_rng(0).permutation(len(pieces))]
    for block in pieces:
        part(progress)(filled / SAMPLES)
        values = grid.read(*block)
        if np.isfinite(values).sum() < 0.25 * values.size and len(pieces) > 1:
            continue
        peak, filled = _peak(values), filled + 1
        if peak is not None and _is_of_lines(peak):
            found.append(_lines_of(peak.wave, grid.mesh.window(*block)))
        if filled == SAMPLES:
            break
    alike = [[b for b in found if abs(math.cos(math.radians(a.azimuth - b.azimuth))) > ASTRAY] for a in found]
    most = sorted(max(alike, key=lambda some: len(some))) if alike else []
    return most[len(most) // 2] if most and 2 * len(most) >= filled else None


def line_cells(values: np.ndarray, mesh: Mesh, spacing: float, azimuth: float | None) -> Readings | None:
    """The grid's values on the lines, as readings; None if the lines are so close that every cell counts.

    Where the grid shows its lines they are followed, bends and infill included. Where it does not, straight lines at
    the given spacing stand in, which hold as much as the survey did. With no `azimuth` they run along the rougher axis.
    """
    stated = _wave_of(spacing, azimuth, values, mesh)
    if np.linalg.norm(stated) > 1 / SPACINGS[0]:
        return None
    peak = _peak(values)
    if peak is not None:
        own, given = np.linalg.norm(peak.wave), np.linalg.norm(stated)
        parallel = azimuth is None or abs(peak.wave @ stated) > ASTRAY * own * given
        peak = peak if parallel and 1 / INFILL < own / given < INFILL else None
    wave = stated if peak is None else peak.wave
    if peak is None:
        phase = 2j * np.pi * (wave[0] * np.arange(mesh.shape[1]) + wave[1] * np.arange(mesh.shape[0])[:, None])
        faint = sum(np.sum(_marks(d) * np.exp(-phase)) for d in _differences(values))
        marks = np.exp(phase + 1j * np.angle(faint)).real
    else:
        marks = peak.marks
    row, column, line = _ridges(marks, wave)
    index = np.array([row, column])
    nearest = np.rint(index).astype(int)
    aside, step = (index - nearest).sum(axis=0), np.array([[0], [1]] if abs(wave[0]) >= abs(wave[1]) else [[1], [0]])
    lags, padded = np.arange(-2, 3), np.pad(values, 2, constant_values=np.nan)
    cells = np.array([padded[tuple(nearest + 2 + lag * step)] for lag in lags])
    between = (np.abs(aside) > ON_CELL) & np.isfinite(cells).all(axis=0)
    value = np.where(
        between, polyval(aside, np.linalg.solve(polyvander(lags, 4), np.nan_to_num(cells)), False), cells[2]
    )
    east, north = mesh.position(*np.where(between, index, nearest)[::-1])
    return Readings(east, north, value, line).take(np.isfinite(value))


def _differences(values: np.ndarray) -> list[np.ndarray]:
    """Those that each gridder keeps small: minimum curvature, then splines and straight lines along either axis."""

    def second(some: np.ndarray, axis: int) -> np.ndarray:
        return ndimage.correlate1d(some, [1.0, -2.0, 1.0], axis, mode="constant", cval=np.nan)

    across, down = second(values, 1), second(values, 0)
    fourth = second(across, 1), second(down, 0)
    return [np.abs(d) for d in (sum(fourth) + 2 * second(across, 0), *fourth, across, down)]


def _marks(differences: np.ndarray) -> np.ndarray:
    """How much each difference exceeds those around it, as a share of them; 0 in gaps."""
    valid = differences == differences
    size = np.where(valid, differences, 0)
    mean, share = (ndimage.uniform_filter(a, int(2 * AROUND + 1)) for a in (size, valid * 1.0))
    return np.where(valid & (mean > 0), np.minimum(size * share / np.maximum(mean, 1e-30), AROUND) - 1, 0)


def _peak(values: np.ndarray) -> _Peak | None:
    """The wave of the lines, if the grid shows one."""
    differences = _differences(values)
    valid = differences[0] == differences[0]
    if valid.sum() < (4 * AROUND) ** 2:
        return None
    size = [fft.next_fast_len(2 * n) for n in values.shape]  # padded, to measure a peak between two frequencies
    down, across = fft.fftfreq(size[0])[:, None], fft.rfftfreq(size[1])[None]
    frequency = np.hypot(across, down)
    allowed = (frequency > 1 / SPACINGS[1]) & (frequency < 1 / SPACINGS[0])
    marks = [_marks(d) for d in differences]
    powers = [np.abs(fft.rfft2(m.astype(np.float32), size)) ** 2 * allowed for m in marks]
    best = int(np.argmax([power.max() for power in powers]))
    power = powers[best]
    top = np.array(np.unravel_index(power.argmax(), power.shape))
    height, signed = power.max(), np.array([round(down[top[0], 0] * size[0]), top[1]])
    for share in (3, 2):
        rows, columns = _near(np.rint(signed / share), 2, power.shape)
        lower = power[np.ix_(rows, columns)]
        if lower.max() > HARMONIC * height:
            i, j = np.unravel_index(lower.argmax(), lower.shape)
            top = np.array([rows[i], columns[j]])
            break
    around = np.ix_(*_near(top, 12, power.shape))
    wave = np.array([across[0, top[1]], down[top[0], 0]])
    if not (2 * math.sqrt(height) > DEPTH * valid.sum() and height > SHARP * np.median(power[around][allowed[around]])):
        return None
    crosswise = np.abs(across * wave[0] + down * wave[1]) < 0.5 * frequency * np.linalg.norm(wave)
    for order in (*range(-ALIASES, -1), *range(2, ALIASES + 1)):  # the lattice folds an oblique wave's harmonics back
        apart = [(axis - order * own + 0.5) % 1 - 0.5 for axis, own in zip((across, down), wave)]
        crosswise &= (np.abs(apart[0]) * size[1] > 2 + abs(order)) | (np.abs(apart[1]) * size[0] > 2 + abs(order))
    return _Peak(wave, marks[best], max(other[crosswise].max(initial=0.0) for other in powers) / height, valid)


def _is_of_lines(peak: _Peak) -> bool:
    oblique = np.abs(peak.wave).min() > OBLIQUE * np.linalg.norm(peak.wave)
    return peak.crosswise < CROSSWISE and _between(peak.marks, peak.wave, peak.valid) < BETWEEN[int(oblique)]


def _near(at: np.ndarray, reach: int, shape: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns around a place in a half spectrum."""
    row, column = (np.arange(-reach, reach + 1) + int(index) for index in at)
    return row % shape[0], np.clip(column, 0, shape[1] - 1)


def _between(marks: np.ndarray, wave: np.ndarray, valid: np.ndarray) -> float:
    """The typical difference midway between the lines over that on them."""
    row, column, _ = np.rint(_ridges(marks, wave)).astype(int)
    on, off = np.zeros((2, *marks.shape), bool)
    on[row, column] = True
    step = wave / (wave @ wave) / 2
    off[np.rint(row + step[1]).astype(int) % len(off), np.rint(column + step[0]).astype(int) % off.shape[1]] = True
    if not (on & valid).any() or not (off & valid).any():
        return math.inf
    return float(np.median(marks[off & valid] + 1) / (np.median(marks[on & valid] + 1) + 1e-30))


def _middle(mesh: Mesh) -> tuple[float, float]:
    return mesh.distortion(*mesh.position(*np.divide(mesh.shape[::-1], 2)))


def _lines_of(wave: np.ndarray, mesh: Mesh) -> Lines:
    (scale, turn), (east, north) = _middle(mesh), np.linalg.solve(mesh.steps().T, wave)
    return Lines(1 / math.hypot(east, north) / scale, (math.degrees(math.atan2(east, north)) + 90 - turn) % 180)


def _wave_of(spacing: float, azimuth: float | None, values: np.ndarray, mesh: Mesh) -> np.ndarray:
    scale, turn = _middle(mesh)
    if azimuth is None:
        across, down = _differences(values)[1:3]
        normal = np.linalg.inv(mesh.steps())[int(np.sum(across > down) > np.sum(across < down))]
    else:
        normal = np.array([math.cos(math.radians(azimuth + turn)), -math.sin(math.radians(azimuth + turn))])
    return mesh.steps().T @ normal / np.linalg.norm(normal) / (spacing * scale)


def _ridges(marks: np.ndarray, wave: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row, column and number of points on the ridges of the marks, in order along each, a cell apart."""
    across, down = wave
    if abs(down) > abs(across):
        column, row, line = _ridges(marks.T, wave[::-1])
        return row, column, line
    rows, columns = marks.shape
    spacing, shift = 1 / abs(across), -down / across * np.arange(rows)
    shift -= math.ceil(shift.max()) + 1
    wide = np.arange(columns + math.ceil(-shift.min()) + 1) + shift[:, None]  # sheared, so that the lines stand upright
    upright = ndimage.map_coordinates(marks, [np.broadcast_to(np.arange(rows)[:, None], wide.shape), wide], order=1)
    smooth = ndimage.gaussian_filter(upright, (FOLLOWED * spacing, spacing / 10))
    left, middle, right = smooth[:, :-2], smooth[:, 1:-1], smooth[:, 2:]
    labels = ndimage.label((middle > left) & (middle >= right) & (middle > 0), np.ones((3, 3)))[0]
    row, at = np.nonzero(labels)
    order = np.unique(labels[row, at].astype(np.int64) * rows + row, return_index=True)[1]  # a fork keeps one branch
    row, at = row[order], at[order]
    a, b, c = left[row, at], middle[row, at], right[row, at]
    column, line = wide[row, at + 1] + (c - a) / (4 * b - 2 * a - 2 * c), labels[row, at]
    kept = (column > -0.5) & (column < columns - 0.5) & (np.bincount(line)[line] > spacing)
    return row[kept], column[kept], line[kept]
