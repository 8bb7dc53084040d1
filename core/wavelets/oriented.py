"""A wavelet for lines: analytic across a strike, and a long Gaussian along it.

Over a long body the modulus of an analytic wavelet peaks above the top, whatever the main field and the magnetization.
Strikes are kept apart, so two lines that cross do not hide each other.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from .prepare import pad

STRIKES = 18  # over half a turn: the wavelet's own angular width is twice their step or more
SCALE = 1.5  # samples: any smaller, and the wavelet would answer to the gridder
LENGTH = 5.5  # samples, the Gaussian's sd: it averages the beads of a gridded dyke, and still follows a fold
MARGIN = 24  # cells of padding


class OrientedTransform:
    """Of a gap-free grid. `steps` takes a step in (column, row) to one in east and north, in cells."""

    def __init__(self, values: np.ndarray, steps: np.ndarray, largest: int) -> None:
        self.shape, self.steps = values.shape, steps
        padded = pad(values.astype(np.float32), MARGIN + 2 * largest)
        self.size, self.spectrum = padded.shape, fft.fft2(padded)

    def modulus(self, octave: int) -> tuple[np.ndarray, np.ndarray]:
        """The modulus [strike, row, column] at `octave` times the least scale, and its stride in rows and columns.

        Strike 0 is north, and they run clockwise.
        """
        lengths = np.linalg.norm(self.steps, axis=0)[::-1]
        counts = [min(fft.next_fast_len(int(n * step / octave)), n) for n, step in zip(self.size, lengths)]
        rows, columns = (np.rint(fft.fftfreq(n) * n).astype(int) for n in counts)
        spectrum = self.spectrum[np.ix_(rows, columns)] * np.float32(np.prod(counts) / np.prod(self.size))
        lattice = np.array(np.meshgrid(columns / self.size[1], rows / self.size[0])) * 2 * np.pi
        east, north = np.tensordot(np.linalg.inv(self.steps).T * octave, lattice, 1).astype(np.float32)
        stride = np.divide(self.size, counts)
        height, width = np.ceil(self.shape / stride).astype(int)
        out = np.empty((STRIKES, height, width), np.float32)
        for i in range(STRIKES):
            sin, cos = math.sin(math.pi * i / STRIKES), math.cos(math.pi * i / STRIKES)
            across = np.maximum(east * cos - north * sin, 0) * np.float32(SCALE)
            decay = across + np.square((east * sin + north * cos) * np.float32(LENGTH / np.sqrt(2)))
            gain = across * across * np.exp(-np.minimum(decay, 30))  # no denormal numbers, which are slow
            out[i] = np.abs(fft.ifft2(spectrum * gain, overwrite_x=True)[:height, :width])
        return out, stride
