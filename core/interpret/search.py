"""Strip and repeat: detect in the residual, fit, subtract, and refit neighbours together."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ..fit.appraise import Finding, appraise
from ..fit.choose import Choices
from ..progress import part
from ..shapes.solid import Geometry
from ..wavelets.maxima2d import Maximum
from .candidates import candidate, detect, ridge_strike, start_from
from .explore import explore, explore_ridge
from .scene import Member, Scene
from .settle import ISOLATED, SIGNIFICANT, join_twins, reconcile, settle, split, stands

ROUNDS = 6  # each finds what the bodies of the last were hiding; two or three usually find everything
HOPELESS = 0.9  # clarity at the first fit, from which no body was seen to recover
SAME_SCALES = (0.45, 1.6)  # ratio of scales within which two maxima at one place are one anomaly
REVIVED = 1.3  # a maximum that has grown this much since it was tried is a new one


def search(scene: Scene, largest: float, wanted: Callable[[Maximum], bool], report: Callable[[float], None]) -> None:
    """Fill a scene with the bodies behind the `wanted` maxima, up to the scale `largest` in cells."""
    attempts = _Attempts(scene)
    for number in range(ROUNDS):
        stage = part(report, 1 - 0.35**number, 1 - 0.35 ** (number + 1))
        maxima = [maximum for maximum in detect(scene, largest) if wanted(maximum)]
        added = 0
        for done, maximum in enumerate(maxima):
            stage(0.6 * math.sqrt(done / len(maxima)))  # the strongest come first, and take the longest
            added += attempts.attempt(maximum)
        if not added:
            break
        join_twins(scene)
        settle(scene, part(stage, 0.6, 1))
    for _ in range(2):
        settle(scene, lambda _: scene.poll())
    for member in scene.members:  # the last merges have yet to be given a shape
        member.settled = member.refits > 0
    settle(scene, lambda _: scene.poll(), prune=False)


class _Attempts:
    """Remembers what has been tried, so that no anomaly is fitted again at each of its scales."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.tried = np.empty((0, 4))  # column, row, scale and modulus of each maximum
        self.failed: list[tuple[Geometry, float]] = []  # outlines that were rejected, with their scales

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

    def _along_ridge(self, compact: Finding, choices: Choices) -> tuple[Finding, bool]:
        """The long body that a doubtful compact one is part of, if any, and whether it is a mere bead on a line."""
        scene, g = self.scene, compact.geometry
        strike = None if g.long or compact.clarity > ISOLATED else ridge_strike(scene, g.east, g.north, g.extent)
        rough = None if strike is None else explore_ridge(scene, g, strike, choices, 0.7 * HOPELESS)
        if rough is None:
            return compact, False
        line = appraise([rough])
        if line.geometry.long and line.clarity > HOPELESS:
            return line, not stands(line)
        return max(compact, line, key=lambda finding: finding.clarity), False

    def attempt(self, maximum: Maximum) -> bool:
        """Try to explain one maximum by a new body. True if the scene has changed."""
        scene = self.scene
        scene.poll()
        estimate = None if self._is_repeat(maximum) else candidate(scene, maximum)
        if estimate is None:
            return False
        self.tried = np.vstack([self.tried, (maximum.column, maximum.row, maximum.scale, maximum.modulus)])
        choices = scene.choices(estimate.east, estimate.north)
        rough = explore(scene, start_from(scene, maximum, estimate), choices, hopeless=HOPELESS)
        if rough is None:
            return False
        finding: Finding = appraise([rough])
        if finding.clarity < ISOLATED and finding.score > 1.5 * SIGNIFICANT and split(scene, rough, choices):
            return True
        finding, beaded = self._along_ridge(finding, choices)
        if stands(finding) and not beaded:
            member = Member(finding, choices, estimate.depth if estimate.depth > 0 else None)
            scene.swap([], [member])
            kept = reconcile(scene, member)
            if kept is not None:
                scene.unsettle(kept)
                return True
        if finding.geometry.length:
            self.failed.append((finding.geometry, maximum.scale))
        return False
