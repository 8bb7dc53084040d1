"""The published procedure for a grid (doi 10.22144/ctu.jsi.2020.098 and 10.22144/ctu.jvn.2021.084), run unattended.

Centres are maxima of the separable 2-D transform. Profiles through each give N, the depth and the sizes, and the
drift of its maximum gives the dip. A Marquardt fit with those sizes held then adds height and magnetization.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, optimize, spatial

from ..errors import InputError
from ..fit.rating import QUALITIES, rate
from ..interpret.grids import select
from ..interpret.profile_describe import AT_GROUND, local_amplitude
from ..interpret.refit import fit_bodies
from ..locate.phase_edges import apparent_size
from ..progress import Progress, part
from ..shapes.solid import Survey
from ..source import Settings, Source, Start
from ..survey.field import MainField, MainFieldMap, unit_vector
from ..survey.grid import Grid
from ..survey.profile import MIN_STATIONS, Profile
from ..survey.terrain import Terrain
from ..wavelets.maxima1d import find_maxima, vertex
from ..wavelets.prepare import fill_gaps
from ..wavelets.transform1d import cwt1d
from ..wavelets.transform2d import cwt2d
from .depth_factor import Reading, read_maximum

MAX_CELLS = 2048 * 2048  # all scales are held at once, in about 0.4 GB
NORMALIZATION = 1.0  # moves no maximum in plan, but picks the scale for each while it is still clear of its neighbours
LARGEST_SCALE = 1 / 8  # of the grid's shorter side
VOICES = 2
THRESHOLD = 4.5  # times the median modulus at a scale: Gaussian noise exceeds it once in a million
FLOOR = 5e-3  # of the strongest maximum: the separable wavelet's own tails reach that far
APART = 2.0  # scales within which a weaker maximum belongs to a stronger one
REACH = 30  # scales of the maximum that a profile runs on each side of it
EQUATORIAL = 15.0  # degrees from horizontal or vertical within which the maxima do not drift with the field
SHAPES_BY_INDEX = ((2.5, "sphere"), (1.5, "block"), (-math.inf, "plate"))  # the papers' sphere, prism and sheet
MISFIT_ERROR = 5.0  # relative error of depth per unit of rms over amplitude, where the held shape is wrong
POOR_FIT = 0.02  # rms over amplitude
CLEARLY = 0.8  # of the sphere's misfit, under which the prism replaces it
FILL = 0.98  # of its depth that a body's half height may take, so that it stays under the ground


@dataclass(frozen=True)
class _Centre:
    column: float
    row: float
    scale: float  # cells
    drift: tuple[float, float, float]  # columns, rows and scales to the maximum at the next scale
    at_rim: bool


def locate_published(
    grid: Grid,
    main_field: MainField | MainFieldMap,
    settings: Settings,
    *,
    terrain: Terrain | None = None,
    progress: Progress = None,
) -> list[Source]:
    """Steps 1 and 2: the wavelet estimates, strongest first. Their depth is that of the centre, whatever the shape."""
    rows, columns = grid.mesh.shape
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"The published method takes at most {MAX_CELLS:,} cells, and this grid has {columns} × {rows}. "
            "Set a smaller extent, or use the default method."
        )
    values = grid.read()
    gaps = np.isnan(values)
    centres = _centres(Grid(values, grid.mesh), gaps, part(progress, 0, 0.5))
    spline = ndimage.spline_filter(fill_gaps(values), mode="nearest")
    survey = Survey(grid.mesh, main_field, settings.sensor_height, terrain)
    sources = []
    for done, centre in enumerate(centres):
        part(progress, 0.5, 1)(done / len(centres))
        source = _source(centre, spline, gaps, survey, settings)
        if source is not None:
            sources.append(source)
    part(progress)(1)
    return select(sources, settings)


def interpret_published(
    grid: Grid,
    main_field: MainField | MainFieldMap,
    settings: Settings,
    *,
    terrain: Terrain | None = None,
    progress: Progress = None,
) -> list[Source]:
    """Step 3: fit each located source with its shape and horizontal sizes held."""
    # The limits on depth apply to the fitted depth, and bodies outside them must still be modelled.
    everything = replace(settings, min_depth=None, max_depth=None)
    limited = settings.min_depth is not None or settings.max_depth is not None
    wanted = replace(everything, max_sources=None) if limited else everything
    located = locate_published(grid, main_field, wanted, terrain=terrain, progress=part(progress, 0, 0.15))
    if not located:
        return []
    # The papers always free the magnetization.
    fitting = replace(everything, magnetization="free") if settings.magnetization == "auto" else everything
    starts = [_start(source) for source in located]
    fits = _in_order(
        starts, fit_bodies(grid, main_field, starts, fitting, terrain=terrain, progress=part(progress, 0.15, 0.65))
    )

    # A body wider than it is deep has the ridge of a deeper sphere. The misfit shows it, and a prism is then tried.
    doubted = [fit.shape == "sphere" and _misfit(fit) > POOR_FIT and "block" in settings.shapes for fit in fits]
    if any(doubted):
        starts = [
            _start(replace(fit, shape="block"))
            if doubt
            else replace(start, east=fit.east, north=fit.north, body=fit.body)
            for start, fit, doubt in zip(starts, fits, doubted)
        ]
        again = _in_order(
            starts, fit_bodies(grid, main_field, starts, fitting, terrain=terrain, progress=part(progress, 0.65, 1))
        )
        for at, (first, second) in enumerate(zip(fits, again)):
            if not doubted[at] or _misfit(second) < CLEARLY * _misfit(first):
                fits[at] = second
                if doubted[at]:
                    located[at] = replace(located[at], size_ns=first.size_ns, size_ew=first.size_ew)
    part(progress)(1)
    survey = Survey(grid.mesh, main_field, settings.sensor_height, terrain)
    heights = [survey.site(fit.east, fit.north).sensor_height for fit in fits]
    return select([_combined(*each) for each in zip(located, fits, heights)], settings)


def _in_order(starts: list[Start], fits: list[Source]) -> list[Source]:
    """The fits, which come strongest first, in the order of their starts."""
    here, there = (np.array([(one.east, one.north) for one in group]) for group in (starts, fits))
    return [fits[at] for at in optimize.linear_sum_assignment(spatial.distance.cdist(here, there))[1]]


def _misfit(fit: Source) -> float:
    return (fit.rms or 0.0) / max(fit.amplitude, 1e-30)


def _centres(grid: Grid, gaps: np.ndarray, progress: Progress) -> list[_Centre]:
    """Maxima of the separable modulus over position and scale that stand above the noise, strongest first."""
    octaves = max(math.log2(LARGEST_SCALE * min(gaps.shape)), 1.5)
    scales = 2 ** np.arange(0, octaves + 0.5, 1 / VOICES)
    stack = np.zeros((scales.size, *gaps.shape), np.float32)
    for block in cwt2d(
        grid, list(scales), orientation="separable", normalization=NORMALIZATION, progress=part(progress, 0, 0.6)
    ):
        stack[block.scale_index, block.rows, block.columns] = np.nan_to_num(block.modulus)
    clear = ndimage.distance_transform_cdt(np.pad(~gaps, 1))[1:-1, 1:-1]
    floor = max(FLOOR * float(stack.max()), 1e-6 * float(np.nanmax(np.abs(grid.read()))))
    limits = [max(THRESHOLD * float(np.median(layer[~gaps])), floor) for layer in stack]
    peaks = []
    for level in range(scales.size - 1):
        part(progress, 0.6, 0.95)(level / scales.size)
        around = ndimage.maximum_filter(stack[max(level - 1, 0) : min(level + 2, scales.size - 1)].max(axis=0), 3)
        # At its own scale a broad anomaly may set the median itself, so a finer scale can vouch for it.
        above = np.any([stack[own] > limits[own] for own in range(max(level - VOICES, 0), level + 1)], axis=0)
        for row, column in zip(*np.nonzero((stack[level] == around) & above & (clear > max(scales[level], 2)))):
            peaks.append((-float(stack[level, row, column]), level, int(row), int(column)))
    centres, taken = [], np.empty((0, 3))
    for _, level, row, column in sorted(peaks):
        part(progress)(0.95)
        reach = APART * np.sqrt(taken[:, 2] * scales[level]) + 1
        if (np.hypot(taken[:, 0] - column, taken[:, 1] - row) > reach).all():
            here, next_scale = (_summit(stack[own], row, column, scales[level]) for own in (level, level + 1))
            drift = next_scale[0] - here[0], next_scale[1] - here[1], scales[level + 1] - scales[level]
            centres.append(_Centre(*here, scales[level], drift, bool(clear[row, column] < 3 * scales[level])))
            taken = np.vstack([taken, [column, row, scales[level]]])
    return centres


def _summit(modulus: np.ndarray, row: int, column: int, scale: float) -> tuple[float, float]:
    """The fractional column and row of the highest point within half a scale of a cell."""
    half = math.ceil(scale / 2)
    top, left = max(row - half, 1), max(column - half, 1)
    near = modulus[top : min(row + half + 1, len(modulus) - 1), left : min(column + half + 1, modulus.shape[1] - 1)]
    r, c = np.add(np.unravel_index(near.argmax(), near.shape), (top, left))
    return c + vertex(*modulus[r, c - 1 : c + 2]), r + vertex(*modulus[r - 1 : r + 2, c])


def _profile(centre: _Centre, azimuth: float, spline: np.ndarray, gaps: np.ndarray, survey: Survey) -> Profile | None:
    """The grid along a true azimuth through a centre, which lies at distance zero, in true metres."""
    mesh = survey.mesh
    east, north = mesh.position(centre.column, centre.row)
    stretch, turn = mesh.distortion(east, north)
    half = math.ceil(REACH * max(centre.scale, 2))
    along, angle = np.arange(-half, half + 1) * mesh.cell, math.radians(azimuth + turn)
    cells = mesh.index(east + along * math.sin(angle), north + along * math.cos(angle))[::-1]
    valid = ndimage.map_coordinates(gaps.view(np.uint8), cells, order=0, cval=1) == 0
    values = ndimage.map_coordinates(spline, cells, mode="nearest", prefilter=False)
    return Profile(along[valid] / stretch, values[valid], azimuth) if valid.sum() >= MIN_STATIONS else None


def _read(profile: Profile, reach: float, field: np.ndarray, printed_k: bool) -> Reading | None:
    """N and depth from the maximum within `reach` of distance zero: of the field, else of its gradient."""
    for gradient in (False, True):
        scalogram = cwt1d(profile, gradient=gradient)
        for maximum in find_maxima(scalogram, significant=False):
            if abs(maximum.distance) < reach:
                reading = read_maximum(scalogram, maximum, profile.noise, field, printed_k=printed_k)
                if reading is not None and (gradient or reading.index >= 1):
                    return reading
                break
    return None


def _source(centre: _Centre, spline: np.ndarray, gaps: np.ndarray, survey: Survey, settings: Settings) -> Source | None:
    mesh = survey.mesh
    east, north = map(float, mesh.position(centre.column, centre.row))
    main_field, (stretch, turn) = survey.main_field.at(east, north), mesh.distortion(east, north)
    scale = centre.scale * mesh.cell / stretch
    reading, amplitude, sizes = None, 0.0, []
    for azimuth in (0.0, 90.0):
        profile = _profile(centre, azimuth, spline, gaps, survey)
        if profile is None:
            return None
        field = unit_vector(main_field.inclination, main_field.declination - azimuth)
        reading = reading or _read(profile, APART * scale, field, settings.printed_k)
        sizes.append(apparent_size(profile.lattice.values, profile.spacing, -profile.distance[0] / profile.spacing))
        amplitude = max(amplitude, local_amplitude(profile, 0.0, 1.5 * scale))
    if reading is None:
        return None
    site = survey.site(east, north)
    below = max(reading.depth, site.sensor_height)
    depth = below - site.sensor_height
    doubts = ["near an edge or a gap"] * centre.at_rim + [AT_GROUND] * (reading.depth < below)
    doubts.append("wavelet estimate of the centre's depth, not fitted")
    quality, notes = rate(reading.depth_sd / below, at_best_fair=doubts)
    notes.append("shape taken from N")
    if None in sizes:
        notes.append("a phase edge was not found")

    # cos α = Δz / distance, with Δz = k·Δ·(a₂ − a₁) and k = depth / (a·Δ).
    shift = mesh.steps(centre.column, centre.row) @ centre.drift[:2] / stretch
    lean = math.degrees(math.atan2(math.hypot(*shift), below * centre.drift[2] / centre.scale))
    notes.append("dip from the drift of maxima")
    if EQUATORIAL < abs(main_field.inclination) < 90 - EQUATORIAL:
        notes.append("at this inclination the maxima lie off the source, and drift without any dip")
    ranked = [shape for least, shape in SHAPES_BY_INDEX if reading.index >= least]
    ranked += [shape for _, shape in SHAPES_BY_INDEX[::-1]] + list(settings.shapes)
    return Source(
        east,
        north,
        next(shape for shape in ranked if shape in settings.shapes),
        depth,
        reading.depth_sd,
        amplitude,
        quality,
        tuple(notes),
        N=reading.index,
        depth_cwt=depth,
        elevation=site.elevation(depth),
        size_ns=sizes[0],
        size_ew=sizes[1],
        dip=90 - lean,
        dip_dir=(math.degrees(math.atan2(*shift)) - turn) % 360 if lean >= 1 else None,
    )


def _start(source: Source) -> Start:
    sizes = {"size_along": source.size_ns, "size_cross": source.size_ew}
    held = {name: size for name, size in sizes.items() if size}
    if source.shape == "sphere":
        diameter = min(float(np.mean(list(held.values()))), 2 * FILL * source.depth) if held else 0.0
        held = {"size_along": diameter} if diameter > 0 else {}
    elif source.shape in ("block", "plate"):
        held["strike"] = 0.0
    else:
        held = {}
    return Start(source.east, source.north, source.shape, source.depth, held=held)


def _combined(located: Source, fitted: Source, sensor_height: float) -> Source:
    """The fit, with the wavelet step's own findings. Its own sd takes the held shape and sizes for true."""
    centre = fitted.depth if fitted.body is None else fitted.body.top + fitted.body.height / 2
    below = max(fitted.depth + sensor_height, 1e-9)
    held_error = min(MISFIT_ERROR * _misfit(fitted), 0.5) * (centre + sensor_height)
    depth_sd = math.hypot(fitted.depth_sd, held_error)
    quality, doubts = rate(depth_sd / below, at_best_fair=["horizontal sizes held at the apparent ones"])
    notes = list(dict.fromkeys([*fitted.notes, *doubts]))
    if located.shape == "sphere" != fitted.shape:
        notes.append("N suggests a sphere, but a prism fits far better")
    if fitted.shape != "sphere" and (fitted.body is None or fitted.body.dip == 90):
        notes.append(f"fitted upright; the drift of maxima suggests a dip of {located.dip:.0f}°")
    return replace(
        fitted,
        depth_sd=depth_sd,
        quality=max(fitted.quality, quality, key=QUALITIES.index),
        notes=tuple(notes),
        N=located.N,
        depth_cwt=located.depth_cwt,
        size_ns=located.size_ns,
        size_ew=located.size_ew,
    )
