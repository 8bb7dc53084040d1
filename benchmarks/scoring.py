"""Reported sources against the true bodies of a synthetic scene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ..core import Source
from ..core.shapes.body import TOPPED
from ..core.survey.field import angle_between, unit_vector
from .scenes import Scene, Target, outside

REACH = 1.0  # depths of its top below the sensor, from a body's top face: scenes keep bodies twice as far apart
UNMATCHED = 1e6  # the cost of a pair out of reach, so that the most bodies are matched before distance counts


@dataclass(frozen=True)
class Hit:
    """A source that stands on a true body. `error` and `sd` are shares of the true depth below the sensor."""

    quality: str
    error: float
    sd: float
    right_shape: bool | None  # None for an ellipsoid or a lobed intrusion, which have no one right name
    direction: float | None  # degrees from a remanent body's true magnetization, where one is reported


@dataclass(frozen=True)
class Score:
    """Each source is in one of the three lists; the last two hold qualities."""

    bodies: int
    hits: list[Hit]
    repeats: list[str]  # on a body that another source has matched
    strays: list[str]  # on no body


def score(sources: Sequence[Source], scene: Scene) -> Score:
    """Match sources to bodies one to one, by position alone, so that a wrong depth counts as an error."""
    targets = scene.targets
    east, north = np.array([s.east for s in sources]), np.array([s.north for s in sources])
    cost = np.full((len(targets), len(sources)), UNMATCHED)
    for row, body in zip(cost, (target.body for target in targets)):
        depth = body.top + scene.sensor_height
        near = outside(body, east, north) <= REACH * depth
        row[near] = np.hypot(east - body.east, north - body.north)[near] / depth
    matched = {s: t for t, s in zip(*optimize.linear_sum_assignment(cost)) if cost[t, s] < UNMATCHED}
    others = [(s.quality, (cost[:, i] < UNMATCHED).any()) for i, s in enumerate(sources) if i not in matched]
    return Score(
        len(targets),
        [_hit(sources[s], targets[t], scene) for s, t in matched.items()],
        [quality for quality, on_body in others if on_body],
        [quality for quality, on_body in others if not on_body],
    )


def total(scores: Sequence[Score]) -> Score:
    """The score of several scenes together."""
    return Score(
        sum(s.bodies for s in scores),
        [hit for s in scores for hit in s.hits],
        [quality for s in scores for quality in s.repeats],
        [quality for s in scores for quality in s.strays],
    )


def _hit(source: Source, target: Target, scene: Scene) -> Hit:
    """Depths are compared at the point that the reported shape stands for, and an ellipsoid's centre to centre."""
    body, reported, ellipsoid = target.body, source.depth, target.kind == "ellipsoid"
    true = body.top if source.shape in TOPPED and not ellipsoid else body.top + body.height / 2
    if ellipsoid and source.body is not None:
        reported = source.body.top + source.body.height / 2
    direction = None
    # An induced body is left out: assuming induction would give it no error at all.
    remanent = (body.inclination, body.declination) != (scene.main_field.inclination, scene.main_field.declination)
    if remanent and source.mag_inc is not None and source.mag_dec is not None:
        direction = angle_between(unit_vector(source.mag_inc, source.mag_dec), body.vector)
    below = true + scene.sensor_height
    right_shape = None if ellipsoid or body.outline else source.shape == target.kind
    return Hit(source.quality, abs(reported - true) / below, source.depth_sd / below, right_shape, direction)
