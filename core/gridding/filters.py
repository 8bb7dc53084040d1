"""The images that interpreters check a result against: derivatives, tilt, continuation, reductions, destriping."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np
from scipy import fft

from ..errors import InputError
from ..progress import Progress
from ..survey.blocks import Block
from ..survey.field import MainField, MainFieldMap
from ..survey.grid import Grid
from ..survey.mesh import Mesh
from .fourier import Response, Waves, filtered_pieces

FILTERS = ("vertical", "horizontal", "total", "tilt", "upward", "pole", "equator", "destripe")
LOW_LATITUDE = 20.0  # degrees of inclination: nearer the equator, reduction to the pole keeps the gain that it has here
STRIPE_WIDTH = 4.0  # line spacings: the longest wavelength across the lines that levelling errors make
STRIPE_LENGTH = 3.0  # line spacings: the width of the Gaussian along the lines within which a stripe is steady

EAST = Response(lambda waves: 1j * waves.east, slope=(1, 0))
NORTH = Response(lambda waves: 1j * waves.north, slope=(0, 1))
DOWN = Response(lambda waves: waves.size)
SAME = Response(lambda waves: np.ones(1), keeps=True)

Recipe = tuple[list[Response], Callable[..., np.ndarray]]  # linear images, and what is made of them


def filter_grid(
    grid: Grid,
    name: str,
    *,
    height: float | None = None,
    main_field: MainField | MainFieldMap | None = None,
    line_spacing: float | None = None,
    line_azimuth: float | None = None,
    progress: Progress = None,
) -> Iterator[tuple[Block, np.ndarray]]:
    """One of `FILTERS`, as the rows and columns of each block and its values. Gaps stay gaps.

    `vertical` (positive down), `horizontal` and `total` are gradients in nT/m, and `tilt` is in degrees. `upward` needs
    a `height` in metres. `pole` and `equator` need the `main_field`, and take the magnetization to lie along it.
    `destripe` needs the lines' spacing in metres and their azimuth from true north.
    """
    recipes: dict[str, Recipe] = {
        "vertical": ([DOWN], np.asarray),
        "horizontal": ([EAST, NORTH], np.hypot),
        "total": ([EAST, NORTH, DOWN], lambda east, north, down: np.hypot(np.hypot(east, north), down)),
        "tilt": ([EAST, NORTH, DOWN], lambda east, north, down: np.degrees(np.arctan2(down, np.hypot(east, north)))),
        "upward": ([Response(lambda waves: np.exp(-waves.size * height), keeps=True)], np.asarray),
        "pole": ([Response(_to_pole, keeps=True)], np.asarray),
        "equator": ([Response(_to_equator, keeps=True)], np.asarray),
    }
    margin = 0
    if name not in FILTERS:
        raise InputError(f"There is no filter “{name}”. Use one of: {', '.join(FILTERS)}.")
    if name == "upward" and not (height is not None and 0 < height < np.inf):
        raise InputError(f"Upward continuation needs a height above zero, not {height}.")
    if name in ("pole", "equator") and main_field is None:
        raise InputError("A reduction needs the main field. Give its inclination and declination.")
    if name == "destripe":
        if line_azimuth is None or not (line_spacing is not None and 0 < line_spacing < np.inf):
            raise InputError("Destriping needs the spacing and the direction of the lines. Give both.")
        recipes[name] = _destriping(grid.mesh, line_spacing, line_azimuth)
        margin = round(6 * STRIPE_LENGTH * line_spacing / grid.mesh.cell)
    responses, finish = recipes[name]
    pieces = filtered_pieces(grid, responses, main_field if name in ("pole", "equator") else None, margin, progress)
    return ((piece.block, finish(*piece.images)[piece.inner]) for piece in pieces)


def _lean(waves: Waves) -> tuple[np.ndarray, np.ndarray]:
    """The cosine between each wave and the declination, and the factor by which a field so inclined turns it."""
    east, north, down = waves.field
    level = np.hypot(east, north)
    cosine = (east * waves.east + north * waves.north) / np.maximum(level * waves.size, 1e-300)
    return cosine, down + 1j * level * cosine


def _to_pole(waves: Waves) -> np.ndarray:
    """The phase is always turned in full. Only the gain across the declination, 1/sin²I, is held down."""
    cosine, factor = _lean(waves)
    steep = max(waves.field[2] ** 2, np.sin(np.radians(LOW_LATITUDE)) ** 2)
    return np.where(waves.size > 0, np.exp(-2j * np.angle(factor)) / (steep + (1 - steep) * cosine**2), 1)


def _to_equator(waves: Waves) -> np.ndarray:
    cosine, factor = _lean(waves)
    seen = np.abs(factor) > 1e-9
    return np.where(seen & (waves.size > 0), (1j * cosine / np.where(seen, factor, 1)) ** 2, 1)


def _destriping(mesh: Mesh, spacing: float, azimuth: float) -> Recipe:
    """Stripes are what is short across the lines and steady along them.

    The mean along the lines trusts quiet ground most, so that an anomaly is not drawn out into a stripe of its own.
    """
    sin, cos = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    scale, north = mesh.distortion(*mesh.position((mesh.shape[1] - 1) / 2, (mesh.shape[0] - 1) / 2))
    turned = np.radians(azimuth + north)
    column, row = np.linalg.solve(mesh.steps(), [np.sin(turned), np.cos(turned)]) * scale * spacing

    def short_across(waves: Waves) -> np.ndarray:
        cycles = (waves.east * cos - waves.north * sin) * STRIPE_WIDTH * spacing / (2 * np.pi)
        return np.asarray(1 - 1 / (1 + cycles**6))

    def smooth(values: np.ndarray, length: float, width: float) -> np.ndarray:
        shape = [fft.next_fast_len(size + int(4 * length * np.hypot(column, row)), real=True) for size in values.shape]
        down, across = 2 * np.pi * fft.fftfreq(shape[0])[:, None], 2 * np.pi * fft.rfftfreq(shape[1])
        spread = (length * (across * column + down * row)) ** 2 + (width * (across * row - down * column)) ** 2
        return np.asarray(
            fft.irfft2(fft.rfft2(values, shape) * np.exp(-spread / 2), shape)[: len(values), : values.shape[1]]
        )

    def mean(values: np.ndarray, weight: np.ndarray, length: float, width: float = 0.0) -> np.ndarray:
        return smooth(values * weight, length, width) / np.maximum(smooth(weight, length, width), 1e-9)

    def finish(field: np.ndarray, short: np.ndarray) -> np.ndarray:
        known, short = np.isfinite(field).astype(float), np.nan_to_num(short)
        rough = np.maximum(mean((short - mean(short, known, 1.0)) ** 2, known, 1.0, 1.0), 0)
        usual = np.exp(mean(np.log(rough + 1e-12), known, STRIPE_LENGTH, 1.0))
        return np.asarray(field - mean(short, known / (1 + (rough / usual) ** 2), STRIPE_LENGTH))

    return [SAME, Response(short_across)], finish
