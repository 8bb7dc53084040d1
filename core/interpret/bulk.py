"""The magnetization of a ragged intrusion, from the wavelengths that are longer than its raggedness.

A fit is sharpest on short wavelengths, which fix the depth. But over uneven rock they come from patches near the top,
and the fit turns the magnetization to imitate them. The long wavelengths see only the sum of the patches.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..fit.appraise import clarity, raggedness
from ..fit.marquardt import fit
from ..shapes.geometry import DEPTH
from ..survey.field import angle_between
from .explore import RAGGED
from .scene import Member, Scene

WIDE = 1.3  # extent over reach: in a narrower body no patch can be told from the whole
ALONE = 0.15  # of its long wavelengths: where more is left over, neighbours or the regional field would turn it too
TURNED = 6.0  # degrees between the two fits: the smoothed one is itself out by about half of this
KEPT = 0.7  # of its clarity


def refit_in_bulk(scene: Scene, member: Member) -> None:
    """Refit a wide, ragged body that stands alone to the smoothed field of the ground around it, keeping its depth."""
    before = member.finding
    g, h, anchor = before.geometry, before.hypothesis, before.solid.kind.anchor
    if h.direction is not None or h.holds.slots or g.long or g.extent < WIDE * g.reach:
        return
    broad = scene.broad_problem(before.solid)
    if broad is None or raggedness(first := fit(broad, [h], steps=0)) < RAGGED:
        return
    result = fit(broad, [replace(h, holds=replace(h.holds, slots={DEPTH: before.depth}, anchor=anchor))])
    solid = result.solids[0]
    if solid.kind.anchor != anchor or np.linalg.norm(result.residual) > ALONE * np.linalg.norm(broad.target):
        return
    turn = angle_between(solid.magnetization, before.solid.magnetization)
    if turn > TURNED and clarity(result) > KEPT * clarity(first):
        scene.update(member, replace(before, hypothesis=replace(result.hypothesis, holds=h.holds), solid=solid))
