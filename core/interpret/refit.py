"""The fit from an interpreter's own hypotheses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..fit.choose import Choices
from ..fit.families import Holds, Hypothesis
from ..fit.starts import Guess, boxed
from ..fit.window import margin_of
from ..locate.homogeneity import HALF, Estimate, Patch
from ..parallel.blas import one_thread
from ..progress import Progress, Steady, part
from ..shapes.block import BLOCK
from ..shapes.body import SHAPES, Body
from ..shapes.dyke import DYKE
from ..shapes.geometry import COT, DEPTH, EAST, HEIGHT, LENGTH, NORTH, STRIKE, WIDTH
from ..shapes.registry import KINDS
from ..shapes.solid import Geometry, Site, Solid, Survey
from ..shapes.spine import simplified
from ..shapes.stock import STOCK, loosened
from ..source import Settings, Source, Start
from ..survey.blocks import read_coarse
from ..survey.field import MainField, MainFieldMap, angles
from ..survey.grid import Grid
from ..survey.resample import sharpen
from ..survey.terrain import Terrain
from .bulk import refit_in_bulk
from .candidates import plausible
from .describe import assume_magnetization, describe
from .explore import explore, identify, settled_in
from .scene import Member, Scene
from .settle import settle
from .tiles import HALO, Level, Nearby, Tile, on_mesh
from .trace_describe import with_stretches
from .trace_refit import fit_traces, is_traced
from .trace_search import take_out

LARGEST = 1200  # cells along the ground that one group of starts is fitted on; more is averaged down
SWEEPS = 3  # of refitting neighbours, after which they no longer move
MOST_CORNERS = 128  # of a digitized outline: more cost time, and show in no anomaly
DEPTHS = {"depth_top": 0.0, "depth": None, "depth_base": 1.0}  # how far down a body each is, if not at its own anchor


@one_thread()
def fit_bodies(
    grid: Grid,
    main_field: MainField | MainFieldMap,
    starts: Sequence[Start],
    settings: Settings = Settings(),  # noqa: B008 (frozen)
    *,
    terrain: Terrain | None = None,
    progress: Progress = None,
) -> list[Source]:
    """Fit one body from each start, neighbours together. Strongest first; none is dropped, however poor."""
    level = Level(grid, Survey(grid.mesh, main_field, settings.sensor_height, terrain), settings)
    return fit_level(level, starts, progress)


def fit_level(level: Level, starts: Sequence[Start], progress: Progress = None) -> list[Source]:
    """`fit_bodies` on a survey as it is held for the work, with its readings if it has any."""
    report, grid, settings = Steady(progress), level.grid, level.settings
    starts = [_with_outline(start, level.survey) for start in starts]
    lines = {i: start for i, start in enumerate(starts) if is_traced(start)}
    points = {i: start for i, start in enumerate(starts) if i not in lines}
    outlines = {i: _outline(start, level.survey) for i, start in points.items()}
    groups: dict[tuple[int, ...], list[int]] = {}
    for i, start in points.items():
        place = grid.mesh.index(start.east, start.north) // settings.tile
        groups.setdefault((0, 0) if level.whole else tuple(place.astype(int)), []).append(i)
    solids = {i: _solid(start, level.survey) for i, start in points.items() if start.body is not None}
    sources, pieces = fit_traces(level, lines, list(solids.values()), part(report, 0, len(lines) / max(len(starts), 1)))
    for group in groups.values():
        own = [outlines[i] for i in group]
        block = level.around(own, [max(2 * margin_of(g, grid.mesh.cell), 2 * HALO * grid.mesh.cell) for g in own])
        stride = math.ceil(max(s.stop - s.start for s in block) / LARGEST)
        values = sharpen(read_coarse(grid, block, stride, lambda _: report.poll()), stride)
        first = block[0].start + (stride - 1) / 2, block[1].start + (stride - 1) / 2
        mesh = grid.mesh.resampled(values.shape, first, (stride, stride))
        readings = None if level.readings is None or stride > 1 else level.readings.take(on_mesh(level.readings, mesh))
        tile = Tile(values, level.survey.on(mesh), settings, (slice(None), slice(None)), True, False, readings)
        others = Nearby([solid for i, solid in solids.items() if i not in group]).reaching(mesh)
        scene = Scene.of(tile.less(others, report.poll), report.poll)
        take_out(scene, pieces)
        stage = part(report, len(sources) / len(starts), (len(sources) + len(group)) / len(starts))
        members = _fit_group(scene, {i: starts[i] for i in group}, stage)
        solids.update({i: member.finding.solid for i, member in members.items()})
        sources += [replace(with_stretches(describe(scene, member), scene), start=i) for i, member in members.items()]
    report(1)
    return sorted(sources, key=lambda source: -source.amplitude)


def _with_outline(start: Start, survey: Survey) -> Start:
    """A digitized outline as a stock to start from."""
    if not start.outline:
        return start
    points = simplified(survey.offsets(start.east, start.north, start.outline), MOST_CORNERS, closed=True)
    spread = np.linalg.eigh(np.cov(points.T))[1][:, ::-1] if len(points) > 2 else np.eye(2)
    length, width = np.ptp(points @ spread, axis=0)
    site = survey.site(start.east, start.north)
    depth = start.held.get("depth", start.depth or (start.body.depth if start.body else None))
    depth = max(site.below_ground(width / 4), 0.0) if depth is None else depth
    plain = Body(STOCK.name, 0.0, 0.0, depth, 1.0, 1.0, 4 * site.below_sensor(depth) or 1.0)
    body = replace(
        plain if start.body is None else replace(start.body, shape=STOCK.name, parts=()),
        outline=tuple(map(tuple, points.tolist())),
        length=length or 1.0,
        width=width or 1.0,
        strike=math.degrees(math.atan2(*spread[:, 0])),
    )
    return replace(start, shape=start.shape or STOCK.name, body=body)


def _solid(start: Start, survey: Survey) -> Solid:
    assert start.body is not None
    return survey.solid(replace(start.body, east=start.east, north=start.north))


def _outline(start: Start, survey: Survey) -> Geometry:
    if start.body is not None:
        return _solid(start, survey).geometry
    depth = start.held.get("depth", start.depth or 0.0)
    return Geometry(
        start.east, start.north, max(survey.site(start.east, start.north).below_sensor(depth), survey.mesh.cell)
    )


def _fit_group(scene: Scene, starts: dict[int, Start], progress: Progress) -> dict[int, Member]:
    # Given bodies are scaled to the data and taken out first, so that each start is fitted clear of its neighbours.
    guessed = {i: _solid(start, scene.survey) for i, start in starts.items() if start.body is not None}
    guessed = {i: _scaled(scene, solid) for i, solid in guessed.items()}
    scene.subtract(list(guessed.values()))
    estimates = {i: _estimate(scene, start) for i, start in starts.items() if i not in guessed}
    members = {}
    for done, i in enumerate([*sorted(estimates, key=lambda i: -estimates[i].amplitude), *guessed]):
        part(progress, 0, 0.5)(done / len(starts))
        if i in guessed:
            scene.subtract([], [guessed[i]])
        members[i] = _first_fit(scene, starts[i], i, guessed.get(i))
        scene.swap([], [members[i]])
    for sweep in range(SWEEPS):
        settle(scene, part(progress, 1 - 0.5 ** (sweep + 1), 1 - 0.5 ** (sweep + 2)), prune=False)
    for i, member in members.items():
        if {"mag_inc", "mag_dec", "mag"} & starts[i].held.keys() and member.choices.direction is None:
            _hold_direction(scene, member, starts[i])
        refit_in_bulk(scene, member)
        assume_magnetization(scene, member)
    return members


def _scaled(scene: Scene, solid: Solid) -> Solid:
    """The solid with as much of its magnetization as the data bear out: none, if it was moved off its anomaly."""
    problem = scene.problem([solid.geometry])
    if problem is None:
        return solid
    own = problem.whiten(solid.anomaly(*problem.window.stations)[None])[:, 0]
    return replace(
        solid, magnetization=solid.magnetization * np.clip(own @ problem.target / (own @ own + 1e-200), 0, 1)
    )


def _first_fit(scene: Scene, start: Start, number: int, guess: Solid | None) -> Member:
    site = scene.survey.site(start.east, start.north)
    choices = _choices(start, site, scene.settings)
    if guess is not None and guess.kind.outlined and guess.shape in choices.shapes:
        if start.hold_position:  # and so all of the outline
            kept = {slot: guess.geometry[:8][slot] for slot in (LENGTH, WIDTH, STRIKE)}
            choices = replace(choices, holds=replace(choices.holds, slots={**choices.holds.slots, **kept}))
        known = choices.hypothesis(guess.shape, guess.geometry if start.hold_position else loosened(guess.geometry))
        rough = settled_in(scene, known, choices)
    else:
        guesses = [] if guess is None else [_guess(guess)]
        # The search for the body is free of the holds, which belong to a shape that has yet to be reached.
        free = Choices(choices.field, magnetization=choices.magnetization, level=choices.level)
        rough = explore(scene, _estimate(scene, start), free, guesses)
        if guess is not None and choices.holds.slots.keys() & {STRIKE, COT, LENGTH, WIDTH}:
            # Held sizes and angles refer to the given body's own axes, which a free fit may have swapped.
            return _identified(
                scene, start, number, choices.hypothesis(*guesses[0]), rough.solids[0] if rough else guess, choices
            )
    if rough is None:
        raise _too_few_data(number)
    return _identified(scene, start, number, rough.hypothesis, rough.solids[0], choices)


def _guess(solid: Solid) -> Guess:
    g = solid.geometry
    return (BLOCK.name, boxed(g)) if g.outline else (DYKE.name if g.cot else solid.shape, g)


def _identified(scene: Scene, start: Start, number: int, known: Hypothesis, solid: Solid, choices: Choices) -> Member:
    """A held depth is below the ground over the body, so over a terrain it follows the body to where it settles."""
    for _ in range(SWEEPS if scene.survey.terrain and DEPTH in choices.holds.slots else 1):
        site = scene.survey.site(known.geometry.east, known.geometry.north, choices.level)
        slots = {**choices.holds.slots, **_held_depth(start, site)}
        choices = replace(choices, holds=replace(choices.holds, slots=slots))
        finding = identify(scene, known, solid, choices)
        if finding is None:
            raise _too_few_data(number)
        known, solid = finding.hypothesis, finding.solid
    assert finding is not None
    return Member(finding, choices)


def _too_few_data(number: int) -> InputError:
    return InputError(f"Source {number + 1} has too few data around it. Move it onto the grid, or delete it.")


def _estimate(scene: Scene, start: Start) -> Estimate:
    """The wavelet estimate of the strongest source near a start; failing that, a body just under it."""
    column, row = scene.mesh.index(start.east, start.north)
    best, strongest = None, 0.0
    for scale in 2 ** np.arange(0, math.log2(max(min(scene.mesh.shape) / 8, 2)), 0.5):
        scene.poll()
        patch = Patch(scene.residual, scene.mesh, column, row, scale)
        estimate = patch.locate()
        if (
            estimate is not None
            and plausible(estimate, start.east, start.north, scale * scene.cell)
            and patch.modulus()[HALF, HALF] > strongest
        ):
            best, strongest = estimate, patch.modulus()[HALF, HALF]
    return best or Estimate(
        start.east, start.north, max(_outline(start, scene.survey).reach, 3 * scene.cell), 0, 2, 0, 1, 0
    )


def _held_depth(start: Start, site: Site) -> dict[int, float]:
    depth = next((start.held[name] for name in DEPTHS if name in start.held), None)
    if depth is not None and site.below_sensor(depth) <= 0:
        raise InputError(f"A depth cannot be held at {depth:g} m, which is not below the sensor.")
    return {} if depth is None else {DEPTH: site.below_sensor(depth)}


def _choices(start: Start, site: Site, settings: Settings) -> Choices:
    held = start.held
    slots = {
        slot: held[name] * site.scale
        for slot, name in ((LENGTH, "size_along"), (WIDTH, "size_cross"), (HEIGHT, "size_vert"))
        if name in held
    }
    if start.hold_position:
        slots.update({EAST: start.east, NORTH: start.north})
    anchors = [anchor for name, anchor in DEPTHS.items() if name in held]
    slots.update(_held_depth(start, site))
    if "depth_top" in held and "depth_base" in held:
        if held["depth_base"] <= held["depth_top"]:
            raise InputError(f"A held base, {held['depth_base']:g} m, must lie below the top, {held['depth_top']:g} m.")
        slots[HEIGHT] = (held["depth_base"] - held["depth_top"]) * site.scale
    strike = held["dip_dir"] - 90 if "dip_dir" in held else held.get("strike")
    if strike is not None:
        slots[STRIKE] = math.radians(strike + site.turn)
    if "dip" in held:
        slots[COT] = math.tan(math.radians(90 - held["dip"]))
    shapes = settings.shapes if start.shape is None else (start.shape,)
    if start.shape is None and (slots.keys() & {STRIKE, COT} or (anchors and anchors[0] is not None)):
        shapes = tuple(s for s in shapes if not KINDS[s].point) or SHAPES  # it has no strike, dip, top or base to hold
    direction = site.direction(held["mag_inc"], held["mag_dec"]) if {"mag_inc", "mag_dec"} <= held.keys() else None
    holds = Holds(slots, anchors[0] if anchors else None, held.get("mag"))
    return Choices(site.field, shapes, settings.magnetization, direction, holds, site.level)


def _hold_direction(scene: Scene, member: Member, start: Start) -> None:
    """Hold one angle of the magnetization, or its strength: the free fit supplies what the start leaves open."""
    before = member.finding
    site = scene.survey.site_of(before.solid)
    inclination, declination = angles(before.solid.magnetization)
    direction = site.direction(
        start.held.get("mag_inc", inclination), start.held.get("mag_dec", declination - site.turn)
    )
    choices = replace(member.choices, direction=direction)
    finding = identify(scene, before.hypothesis, before.solid, choices, [before.solid])
    if finding is not None:
        if start.held.keys() & {"mag_inc", "mag_dec"}:
            member.choices = choices
        else:  # the direction was not the interpreter's, so it is described as the free fit found it
            known = replace(finding.hypothesis, direction=before.hypothesis.direction)
            finding = replace(finding, hypothesis=known, direction_sd=before.direction_sd)
        scene.update(member, finding)
