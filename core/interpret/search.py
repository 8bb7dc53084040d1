"""Strip and repeat: detect in the residual, fit, subtract, and refit neighbours together."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ..fit.appraise import appraise
from ..progress import part
from ..shapes.geometry import Geometry
from ..wavelets.maxima2d import Maximum
from .candidates import candidate, detect, prominent, promising, stands_out, start_from, worth_a_look
from .explore import explore
from .scene import Member, Scene
from .settle import ISOLATED, SIGNIFICANT, is_grain, join_twins, reconcile, settle, split, stands

ROUNDS = 6  # each finds what the bodies of the last were hiding; two or three usually find everything
CLUTTERED_ROUNDS = 2  # on cluttered ground later ones find only what poor fits have left
HOPELESS = 1.1  # clarity at the first fit, from which no body was seen to recover
UNREMARKABLE = (2.0, 2.5)  # the same, and the least at the end, for an anomaly that is one of many in clutter
PATIENCE = 3.0  # fits that may come to nothing before the ground counts as cluttered,
WORTH = 0.5  # and the number more that each clear one earns
SAME_SCALES = (0.45, 1.6)  # ratio of scales within which two maxima at one place are one anomaly
REVIVED = 1.3  # a maximum that has grown this much since it was tried is a new one


def search(scene: Scene, largest: float, wanted: Callable[[Maximum], bool], report: Callable[[float], None]) -> None:
    """Fill a scene with the bodies behind the `wanted` maxima, up to the scale `largest` in cells."""
    attempts = _Attempts(scene)
    rounds, last = part(report, 0, 0.9), part(report, 0.9, 1)
    for number in range(ROUNDS):
        stage = part(rounds, 1 - 0.4**number, 1 - 0.4 ** (number + 1))
        maxima = [m for m in detect(scene, largest) if wanted(m) and prominent(m)]
        added, before = 0, scene.residual.copy()
        for done, maximum in enumerate(maxima):
            stage(0.6 * math.sqrt(done / len(maxima)))  # the strongest come first, and take the longest
            added += attempts.attempt(maximum, before)
        if not added:
            break
        join_twins(scene)
        settle(scene, part(stage, 0.6, 1))
        if attempts.cluttered and number + 1 >= CLUTTERED_ROUNDS:
            break
    settle(scene, part(last, 0, 0.6))
    settle(scene, part(last, 0.6, 0.9))
    for member in scene.members:  # the last merges have yet to be given a shape
        member.settled = member.refits > 0
    settle(scene, part(last, 0.9, 1), prune=False)


class _Attempts:
    """Remembers what has been tried, so that no anomaly is fitted again at each of its scales."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.tried = np.empty((0, 4))  # column, row, scale and modulus of each maximum
        self.failed: list[tuple[Geometry, float]] = []  # outlines that were rejected, with their scales
        self.luck = PATIENCE

    @property
    def cluttered(self) -> bool:
        """Whether fits here mostly come to nothing, so that only the likelier anomalies are worth one."""
        return self.luck < 0

    def _is_repeat(self, m: Maximum) -> bool:
        low, high = SAME_SCALES
        column, row, scale, modulus = self.tried.T
        near = (np.hypot(m.column - column, m.row - row) < 1.2 * scale + 1) & (m.modulus < REVIVED * modulus)
        if (near & (low * scale < m.scale) & (m.scale < high * scale)).any():
            return True
        east, north = self.scene.mesh.position(m.column, m.row).tolist()
        return any(
            low < m.scale / scale < high
            and abs(east - g.east) + abs(north - g.north) < g.length + g.width + 2 * scale * self.scene.cell
            and g.distance(east, north) < scale * self.scene.cell
            for g, scale in self.failed
        )

    def attempt(self, maximum: Maximum, detected_in: np.ndarray) -> bool:
        """Try to explain one maximum by a new body. True if the scene has changed."""
        scene = self.scene
        scene.poll()
        if (
            not prominent(maximum, self.cluttered)
            or self._is_repeat(maximum)
            or not worth_a_look(scene, maximum, detected_in)
        ):
            return False
        estimate = candidate(scene, maximum)
        if estimate is None or (self.cluttered and not promising(maximum, estimate)):
            return False
        self.tried = np.vstack([self.tried, (maximum.column, maximum.row, maximum.scale, maximum.modulus)])
        choices = scene.choices(estimate.east, estimate.north)
        hopeless, least = (HOPELESS, 0.0) if stands_out(maximum) or not self.cluttered else UNREMARKABLE
        rough = explore(scene, start_from(scene, maximum, estimate), choices, hopeless=hopeless)
        finding = None if rough is None else appraise([rough])
        self.luck += WORTH if finding and finding.clarity > UNREMARKABLE[1] else -1
        if rough is None or finding is None:
            return False
        if is_grain(scene, finding.geometry, finding.amplitude, finding.clarity):
            return False
        if finding.clarity < ISOLATED and finding.score > 1.5 * SIGNIFICANT and split(scene, rough, choices):
            return True
        if self.cluttered and finding.solid.kind.traced:  # a ragged line is better told by its trace
            least = UNREMARKABLE[1]
        if stands(finding) and finding.clarity > least:
            member = Member(finding, choices, estimate.depth if estimate.depth > 0 else None)
            scene.swap([], [member])
            kept = reconcile(scene, member)
            if kept is not None:
                scene.unsettle(kept)
                return True
        if finding.geometry.length:
            self.failed.append((finding.geometry, maximum.scale))
        return False
