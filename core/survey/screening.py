"""Values that are no measurement become gaps, by one set of rules for grids, lines and profiles.

A census of the survey finds the values that are marks wherever they stand: dummies, dropouts and the limits of a
clipped range. What is left is searched for shapes that no field has: plateaus, spikes and the fringes of dummies.
"""

from __future__ import annotations

import math
import zlib
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Callable

import numpy as np
from scipy import ndimage

from . import cliffs
from .blocks import Block, blocks
from .dummies import CUSTOMARY, SINGLE, customary_dummies
from .readings import Readings

HUGE = 1e9  # nT: no field comes within a thousandth of this
MAIN_FIELD = 15_000.0, 100_000.0  # nT: values that keep between these still hold the main field,
DROPOUT = 0.1  # and no rock cancels all but this share of it
NEIGHBOURS = 5  # distinct values on each side of a suspect, whose counts say how common it would be by chance
REPEATS = {1: 3, 2: 9}  # of a clipped value, by dimension: a symmetric peak may give two readings or eight cells
SUSPECTS = 8  # repeated values that are examined; a file rarely mixes more than three dummies
CLIFF = 6.0  # times the slope beyond it: a repeated value that its neighbours jump to by more is a dummy
CLIPPED = 32.0  # repeats times the steps of rounding to the next sample, which a smooth peak stays under
LONG_STEP = 4.5  # usual steps: readings further apart are not each other's neighbours
SAMPLE = 1 << 21  # cells in a grid's census: the whole of most surveys
PATCHES = 9  # along each side of a larger grid, reaching its edges, where dummies mostly are
BLOCK = 512  # cells along a piece of a grid that is screened at a time
KINDS = "dummy", "dropout", "clipped", "flat", "spike", "smeared"


@dataclass
class Tally:
    """How many values or positions of each kind were set aside or changed, and the dummies among them."""

    counts: Counter[str] = field(default_factory=Counter)
    dummies: set[float] = field(default_factory=set)
    kept: np.ndarray | None = None  # where readings were left out: the index that each of the others had

    def note(self, kinds: np.ndarray, values: np.ndarray) -> None:
        """Count the result of `Screen.kinds`."""
        if kinds.any():
            self.counts += Counter(dict(zip(KINDS, np.bincount(kinds.ravel())[1:].tolist())))
            self.dummies.update(np.unique(values[kinds == 1])[[0, -1]].tolist() if (kinds == 1).any() else ())


@dataclass(frozen=True)
class Screen:
    """What a census found. Without a `texture` the values are not magnetic, and only dummies are gaps."""

    dummies: tuple[float, ...]
    lowest: float = -math.inf  # any value under this is a dropout
    limits: tuple[float, ...] = ()  # of a range that was clipped
    texture: cliffs.Texture | None = None

    def kinds(self, values: np.ndarray) -> np.ndarray:
        """For each value, 0 if it is kept or already NaN, or else its place in `KINDS`, counted from 1."""
        out, left = np.zeros(values.shape, np.uint8), values.copy()

        def take(kind: str, mask: np.ndarray) -> None:
            out[mask], left[mask] = KINDS.index(kind) + 1, np.nan

        take("dummy", np.abs(left) >= HUGE)
        take("dropout", (left < self.lowest) & ((left == 0) | ~_among(left, self.dummies)))
        take("dummy", _among(left, self.dummies))
        take("clipped", _among(left, self.limits))
        if self.texture is not None and values.size:
            take("flat", cliffs.plateaus(left, self.texture.step))
            for _ in range(2):  # a smear has an outer fringe, and one spike hides the next
                spikes, fringes = cliffs.excursions(left, out > 0, self.texture)
                take("spike", spikes)
                take("smeared", fringes)
                if not (spikes.any() or fringes.any()):
                    break
        return out


def take_census(patches: list[np.ndarray], customary: np.ndarray = CUSTOMARY, *, magnetic: bool = True) -> Screen:
    """The screen for a survey in nT, from the whole of it or from pieces, which have NaN in their gaps."""
    known = np.concatenate([patch[np.abs(patch) < HUGE] for patch in patches])
    levels, counts = np.unique(known, return_counts=True)
    dummies = customary_dummies(levels, customary).tolist()
    if not magnetic:
        return Screen(tuple(dummies))
    real = ~np.isin(levels, dummies)
    lowest = _lowest(levels[real], counts[real])
    real &= levels >= lowest
    levels, counts = levels[real], counts[real]
    patches = [np.where((np.abs(p) < HUGE) & (p >= lowest) & ~_among(p, dummies), p, np.nan) for p in patches]
    texture = cliffs.texture_of(patches, levels)
    if repeated := _repeated_dummies(patches, levels, counts, texture.step):
        real = ~np.isin(levels, repeated)
        levels, counts, patches = (
            levels[real],
            counts[real],
            [np.where(_among(p, repeated), np.nan, p) for p in patches],
        )
        texture = cliffs.texture_of(patches, levels)
    return Screen((*dummies, *repeated), lowest, _limits(patches, levels, counts, texture.step), texture)


def _lowest(levels: np.ndarray, counts: np.ndarray) -> float:
    """The value under which a reading lacks the main field, whether or not that has since been subtracted from all."""
    weights = np.cumsum(counts * (levels != 0))
    if not weights.any():
        return -math.inf
    quartile, median = levels[np.searchsorted(weights, weights[-1] * np.array([0.25, 0.5]))]
    if MAIN_FIELD[0] < quartile and median < MAIN_FIELD[1]:
        return DROPOUT * float(median)
    above = levels[1:][(np.diff(levels) > MAIN_FIELD[0]) & (levels[1:] <= median)]
    if above.size and levels[-1] - above[-1] < MAIN_FIELD[0]:
        return float(above[-1]) - MAIN_FIELD[0]
    return -math.inf


def _repeated_dummies(patches: list[np.ndarray], levels: np.ndarray, counts: np.ndarray, step: float) -> list[float]:
    """Values that are repeated where no reading is, and that stand at the foot of a cliff or fill a plateau."""
    if levels.size < 2 or counts.max() < REPEATS[1]:
        return []
    usual = ndimage.maximum_filter(counts, footprint=np.arange(-NEIGHBOURS, NEIGHBOURS + 1) != 0, mode="constant")
    suspects = np.flatnonzero((counts >= REPEATS[1]) & (counts > 2 * usual))
    found = []
    for index in suspects[np.argsort(-counts[suspects] / usual[suspects], kind="stable")[:SUSPECTS]]:
        value = float(levels[index])
        near = slice(*np.searchsorted(levels, [value - 2.5 * step, value + 2.5 * step]))
        if counts[near].sum() - counts[index] > 3:  # readings have it too, so only their shape can tell
            continue
        jump, slope = cliffs.rim_of(patches, value)
        if jump > CLIFF * (slope + step) and slope > 0:
            found.append(value)
        elif counts[index] >= REPEATS[2] and not _is_limit(levels, index, jump):
            found += [value] * _fills_a_plateau(patches, value, step)
    return found


def _fills_a_plateau(patches: list[np.ndarray], value: float, step: float) -> bool:
    return any(value in patch and value in patch[cliffs.plateaus(patch, step)] for patch in patches)


def _is_limit(levels: np.ndarray, index: int, jump: float) -> bool:
    """Whether a value is at an end of the range, and the others run up to it."""
    inner = {0: 1, levels.size - 1: -2}.get(int(index))
    return inner is not None and abs(levels[index] - levels[inner]) <= jump


def _limits(patches: list[np.ndarray], levels: np.ndarray, counts: np.ndarray, step: float) -> tuple[float, ...]:
    """The highest and the lowest value, if they are repeated and are left too steeply for a smooth peak."""
    found = []
    for way in (1, -1) if levels.size > NEIGHBOURS else ():
        value, count, usual = float(levels[::way][0]), counts[::way][0], counts[::way][1 : NEIGHBOURS + 1].max()
        if count >= REPEATS[patches[0].ndim] and count > 2 * usual:
            jump, slope = cliffs.rim_of(patches, value)
            steep = jump > 2 * step and count * jump >= CLIPPED * step and slope > 0
            found += [value] * bool(steep or _fills_a_plateau(patches, value, step))
    return tuple(found)


def _among(values: np.ndarray, marks: tuple[float, ...] | list[float]) -> np.ndarray:
    out = np.zeros(values.shape, bool)
    for mark in marks:
        out |= values == mark
    return out


def screen_line(
    values: np.ndarray, distance: np.ndarray | None = None, line: np.ndarray | None = None
) -> tuple[np.ndarray, Tally]:
    """Readings in nT with NaN in place of those that are no measurement, and a count of them.

    Readings are in order along their `line`, and the lines follow each other. `distance` may be a complex position.
    """
    values, tally = np.where(np.isfinite(values), values, np.nan), Tally()
    known = np.flatnonzero(values == values)
    if not known.size:
        return values, tally
    apart = np.zeros(known.size - 1, bool) if line is None else np.diff(np.asarray(line)[known]) != 0
    if distance is not None:
        steps = np.abs(np.diff(np.asarray(distance)[known]))
        apart |= steps > LONG_STEP * (np.median(steps[steps > 0]) if (steps > 0).any() else 0)
    place = np.arange(known.size) + np.append(0, np.cumsum(apart))  # with a gap between those that are no neighbours
    row = np.full(place[-1] + 1, np.nan)
    row[place] = values[known]
    kinds = take_census([row], SINGLE).kinds(row)
    tally.note(kinds, row)
    values[known[kinds[place] > 0]] = np.nan
    return values, tally


def screen_readings(readings: Readings) -> tuple[Readings, Tally]:
    """The readings that are measurements, in their order, and a count of the others."""
    order = np.argsort(readings.line, kind="stable")
    places = (readings.east + 1j * readings.north)[order]
    values, tally = screen_line(readings.value[order], places, readings.line[order])
    tally.kept = np.sort(order[values == values])
    return readings.take(tally.kept), tally


def without_spikes(values: np.ndarray) -> np.ndarray:
    """Part of a grid, at any cell size, with NaN in place of its spikes and bursts."""
    texture = cliffs.texture_of([values], np.unique(values[values == values]))
    return np.where(cliffs.excursions(values, np.zeros(values.shape, bool), texture)[0], np.nan, values)


@dataclass(frozen=True)
class Findings:
    """What is known of a grid's screening. It may be kept for another reading of the same cells."""

    screen: Screen
    gaps: dict[int, bytes] = field(default_factory=dict)  # by block, packed
    tallies: dict[int, Tally] = field(default_factory=dict)


class ScreenedCells:
    """A grid that reads like an array, with NaN for all that is no measurement, whatever the window.

    Each block is screened when it is first read, and only its gaps are kept. `done` hears of the tally once every
    block has been. `read` gives a window as a new array, with NaN in the declared gaps.
    """

    def __init__(
        self,
        read: Callable[[slice, slice], np.ndarray],
        shape: tuple[int, int],
        done: Callable[[Tally], None] = lambda tally: None,
        *,
        customary: np.ndarray = SINGLE,
        magnetic: bool = True,
        findings: Findings | None = None,
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        self.read, self.shape, self.blocks = read, shape, blocks(shape, BLOCK)
        self._done: Callable[[Tally], None] | None = done
        self._bounds = np.array([[(span.start, span.stop) for span in block] for block in self.blocks])
        self._customary, self._magnetic = customary, magnetic
        patches = []
        for window in () if findings else census_windows(shape):
            poll()
            patches.append(read(*window))
        self.findings = findings or Findings(take_census(patches, customary, magnetic=magnetic))

    @property
    def tally(self) -> Tally:
        """Of the blocks that have been read."""
        each = list(self.findings.tallies.values())
        return Tally(sum((one.counts for one in each), Counter()), set().union(*(one.dummies for one in each)))

    def __getitem__(self, window: Block) -> np.ndarray:
        wanted = np.array([span.indices(size)[:2] for span, size in zip(window, self.shape)])
        values = self.read(*window)
        first, last = np.maximum(self._bounds[..., 0], wanted[:, 0]), np.minimum(self._bounds[..., 1], wanted[:, 1])
        for index in np.flatnonzero((first < last).all(axis=1)).tolist():
            if packed := self._screened(index):
                corner, size = self._bounds[index, :, 0], np.ptp(self._bounds[index], axis=1)
                gaps = np.unpackbits(np.frombuffer(zlib.decompress(packed), np.uint8), count=size.prod()).reshape(size)
                here, there = (tuple(map(slice, first[index] - at, last[index] - at)) for at in (wanted[:, 0], corner))
                values[here][gaps[there].view(bool)] = np.nan
        if self._done and len(self.findings.gaps) == len(self.blocks):
            self._done(self.tally)
            self._done = None
        return values

    def _screened(self, index: int) -> bytes:
        if index not in self.findings.gaps:
            block, margin = self.blocks[index], cliffs.REACH * self._magnetic
            outer = [slice(max(s.start - margin, 0), min(s.stop + margin, n)) for s, n in zip(block, self.shape)]
            inner = tuple(slice(s.start - o.start, s.stop - o.start) for s, o in zip(block, outer))
            values = self.read(*outer)
            kinds = self._screen_for(values).kinds(values)[inner]
            tally = Tally()
            tally.note(kinds, values[inner])
            self.findings.tallies[index] = tally
            self.findings.gaps[index] = zlib.compress(np.packbits(kinds).tobytes(), 1) if kinds.any() else b""
        return self.findings.gaps[index]

    def _screen_for(self, values: np.ndarray) -> Screen:
        """The screen, with any customary dummy at the ends of a block's range that the census missed."""
        screen, ends = self.findings.screen, [way.reduce(values, axis=None) for way in (np.fmin, np.fmax)]
        if math.prod(self.shape) <= SAMPLE or not np.isin(ends, np.setdiff1d(self._customary, screen.dummies)).any():
            return screen
        missed = customary_dummies(np.unique(values[np.abs(values) < HUGE]), self._customary).tolist()
        return replace(screen, dummies=(*screen.dummies, *missed))


def census_windows(shape: tuple[int, int]) -> list[Block]:
    """The windows of a grid's census."""
    if shape[0] * shape[1] <= SAMPLE:
        return [(slice(None), slice(None))]
    side = math.isqrt(SAMPLE) // PATCHES
    rows, columns = (np.linspace(0, max(n - side, 0), min(PATCHES, n // side + 1), dtype=int).tolist() for n in shape)
    return [(slice(row, row + side), slice(column, column + side)) for row in rows for column in columns]
