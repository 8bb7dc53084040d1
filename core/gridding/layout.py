"""How a survey was flown or walked: its lines, their direction and their spacing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, spatial

from ..errors import InputError
from ..formats.tracks import derive_lines
from ..survey.readings import Readings, by_line

FEWEST = 12  # readings: fewer make no map
WINDING = 1.5  # length over extent, beyond which a line doubles back, and is really several
CHORDS = 24  # straight pieces that stand for a line while its course is measured
ALIGNED = 20.0  # degrees from the survey's direction within which a piece belongs to a traverse
ORDERLY = 0.4  # of the length: where less is aligned, the readings lie on no parallel lines. Chance gives 0.22
SLICES = 200  # across the lines, in which their spacing is measured
REPEAT = 0.3  # of the usual gap: a line this close to another repeats it
NARROW = 50  # length over width, beyond which lines that cross and recross are one line, repeated
SAMPLE = 20_000  # scattered stations that are triangulated at most


@dataclass(frozen=True)
class Layout:
    """In the plane's metres and degrees. Stations that lie on no parallel lines have no azimuth."""

    spacing: float  # between the traverses, or between scattered stations
    azimuth: float | None  # of the traverses, from 0 to 180
    step: float  # between the readings of a line
    widest: float  # the spacing in the most open part of the survey

    @property
    def heading(self) -> complex:
        """A unit step along the traverses, as east + i·north."""
        return complex(1j * np.exp(-1j * np.radians(self.azimuth or 0.0)))


def distance_along(place: np.ndarray) -> np.ndarray:
    """Metres along one line, of its readings at east + i·north. The scatter of the positions adds no length."""
    if len(place) < 4:
        return np.append(0, np.cumsum(np.abs(np.diff(place))))
    offset = place - place.mean()
    straight = offset * np.exp(-0.5j * np.angle((offset**2).sum()))
    shuffled = np.median(np.abs(np.diff(place, 2))) > np.ptp(straight.real) / 5
    if shuffled and np.ptp(straight.imag) < np.ptp(straight.real) / 10:
        return straight.real - straight.real.min()
    lag = min(16, len(place) // 4)
    advance = np.abs(place[lag:] - place[:-lag]).mean() / lag
    width = 2 * int(min(2 * np.median(np.abs(np.diff(place, 2))) / (advance or 1.0), lag))
    if width:
        padded = np.pad(offset, width // 2, "reflect", reflect_type="odd")
        offset = np.convolve(padded, np.full(width, 1 / width), "valid")
        offset = (offset[1:] + offset[:-1]) / 2
    return np.append(0, np.cumsum(np.abs(np.diff(offset))))


def single_lines(readings: Readings) -> np.ndarray:
    """A number from 0 for each reading's line. One that doubles back, as a whole flight does, is cut at its turns."""
    place, numbers, count = readings.east + 1j * readings.north, np.zeros(len(readings), int), 0
    for rows in by_line(readings.line):
        own = place[rows]
        if rows.size and np.ptp(distance_along(own)) > WINDING * np.hypot(np.ptp(own.real), np.ptp(own.imag)):
            numbers[rows] = np.unique(derive_lines(own.real, own.imag), return_inverse=True)[1]
        numbers[rows] += count
        count = numbers[rows].max(initial=count) + 1
    return numbers


def line_layout(readings: Readings) -> Layout:
    """Measure the layout of readings whose lines do not double back. A single line is an error."""
    place = readings.east + 1j * readings.north
    if len(place) < FEWEST:
        raise InputError(f"A map needs at least {FEWEST} readings, and there are {len(place)}. Check the input.")
    starts, chords, steps = _chords(place, readings.line)
    heading = _direction(chords)
    aligned = np.abs((chords / heading).imag) < np.sin(np.radians(ALIGNED)) * np.abs(chords)
    if np.abs(chords[aligned]).sum() <= ORDERLY * np.abs(chords).sum():
        return _scattered(place)
    gaps = _gaps(starts[aligned] / heading, chords[aligned] / heading)
    if not gaps.size:
        return _scattered(place)
    usual, step = np.quantile(gaps, 0.85), float(np.median(steps))
    turned = place / heading
    if np.ptp(turned.real) > NARROW * np.ptp(turned.imag) and np.quantile(gaps, 0.25) <= REPEAT * usual:
        raise _one_line()
    gaps = gaps[gaps >= REPEAT * usual]
    spacing = float(np.median(gaps))
    if spacing < step / 2:  # the order of the rows is not that of the readings
        return _scattered(place)
    return Layout(spacing, float((90 - np.angle(heading, deg=True)) % 180), step, float(np.quantile(gaps, 0.95)))


def slices(start: np.ndarray, end: np.ndarray, interval: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where pieces, from `start` to `end`, cross whole multiples of `interval` on the real axis.

    Returns the multiple, the piece and the fraction of it, in order of the multiple and then of the imaginary part.
    """
    first, last = np.ceil(np.sort([start.real, end.real], axis=0) / interval).astype(int)
    piece = np.repeat(np.arange(len(start)), last - first)
    number = np.arange(len(piece)) + np.repeat(last - np.cumsum(last - first), last - first)
    chord = (end - start)[piece]
    fraction = (number * interval - start.real[piece]) / chord.real
    order = np.lexsort((start.imag[piece] + fraction * chord.imag, number))
    return number[order], piece[order], fraction[order]


def _chords(place: np.ndarray, line: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start of each straight piece, the move along it, and the step between its readings."""
    starts, chords, steps = [np.empty(0, complex)], [np.empty(0, complex)], [np.empty(0)]
    for rows in by_line(line):
        rows = rows[np.sort(np.unique(place[rows], return_index=True)[1])]  # a pause adds readings, and no steps
        if len(rows) > 2:
            rows = rows[np.argsort(distance_along(place[rows]), kind="stable")]
            marks = np.linspace(0, len(rows) - 1, min(CHORDS, len(rows) // 8 + 1) + 1).astype(int)
            starts.append(place[rows[marks[:-1]]])
            chords.append(np.diff(place[rows[marks]]))
            steps.append(np.abs(chords[-1]) / np.diff(marks))
    return np.concatenate(starts), np.concatenate(chords), np.concatenate(steps)


def _direction(chords: np.ndarray) -> complex:
    """The direction that most of the length has, as a unit step."""
    degrees = np.angle(chords, deg=True)
    lengths = np.bincount(np.floor(degrees).astype(int) % 180, np.abs(chords), 180).astype(float)
    mode = ndimage.gaussian_filter1d(lengths, ALIGNED / 4, mode="wrap").argmax() + 0.5
    near = chords[np.abs((degrees - mode + 90) % 180 - 90) < ALIGNED]
    return complex(np.exp(0.5j * np.angle((near * np.exp(1j * np.angle(near))).sum())))


def _gaps(starts: np.ndarray, chords: np.ndarray) -> np.ndarray:
    """Distances between neighbouring pieces, which run along the real axis."""
    extent = np.ptp(np.concatenate([starts.real, (starts + chords).real]))
    number, piece, fraction = slices(starts, starts + chords, min(extent / SLICES, np.median(np.abs(chords))))
    return np.diff((starts[piece] + fraction * chords[piece]).imag)[np.diff(number) == 0]


def _scattered(place: np.ndarray) -> Layout:
    """The spacing is the width of the circles that fit between the stations."""
    offset = np.unique(place - place.mean())
    turned = offset * np.exp(-0.5j * np.angle((offset**2).sum()))
    length, width = np.ptp(turned.real), np.ptp(turned.imag)
    if len(offset) < FEWEST or length > NARROW * width:
        raise _one_line()
    if len(offset) > SAMPLE:  # the middle of the survey stands for it all
        offset = offset[np.argsort(np.abs(offset - offset[np.abs(offset).argmin()]))[:SAMPLE]]
    corners = offset[spatial.Delaunay(np.column_stack([offset.real, offset.imag]), qhull_options="QJ").simplices]
    sides = corners - np.roll(corners, 1, axis=1)
    area = np.abs((sides[:, 0] * sides[:, 1].conj()).imag) / 2
    diameter = np.abs(sides).prod(axis=1) / np.maximum(2 * area, 1e-12 * length**2)
    order = np.argsort(diameter)
    share = np.cumsum((area / diameter)[order])  # by area alone, one bay in the outline would outweigh the rest
    spacing, widest = diameter[order[np.searchsorted(share, np.array([0.5, 0.95]) * share[-1])]]
    if spacing > width / 2:
        raise _one_line()
    return Layout(float(spacing), None, float(np.median(np.abs(sides).min(axis=1))), float(widest))


def _one_line() -> InputError:
    return InputError(
        "The readings lie along a single line, which makes no map. Use Interpret profiles on it, or add the other "
        "lines of the survey."
    )
