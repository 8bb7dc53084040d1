"""The Marquardt fit of bodies to a window, with variable projection.

Only geometry is iterated. The magnetizations and a regional plane are linear, and are solved inside each step.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from ..shapes.geometry import COT, DEPTH, Geometry
from ..shapes.solid import Solid
from .descent import STEPS, damped_step, descend, futile, solve
from .families import Chart, Hypothesis, Limits
from .noise import Weighting
from .window import Window

RIDGE = 1e-5  # on a free magnetization, whose part along a body that leaves the grid has no anomaly at all
CLOSE = 1.5  # χ², a quarter of the charge for an unknown: near enough to its minimum for a fit to meet a rival
DIP_STEP = 1e-5  # finite difference in cot(dip)


class Problem:
    """A window and its noise model."""

    def __init__(self, window: Window, weighting: Weighting, limits: Limits) -> None:
        self.window, self.weighting, self.limits = window, weighting, limits
        trend, sizes, _ = np.linalg.svd(weighting(window.plane), full_matrices=False)
        self.trend = trend[:, sizes > 1e-9 * sizes[0]]  # a weighting may have removed the level already
        self.target = self.whiten(window.data[None])[:, 0]

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        """Whiten each row and take the plane out of it, giving columns."""
        columns = self.weighting(rows)
        return columns - self.trend @ (self.trend.T @ columns)


class _Body:
    """One hypothesis at one geometry."""

    def __init__(self, hypothesis: Hypothesis, geometry: Geometry, window: Window) -> None:
        self.hypothesis, self.geometry = hypothesis, geometry
        self.along, self.across = geometry.offsets(window.east, window.north)
        self.top = geometry.top if window.up is None else window.up + (geometry.top - hypothesis.level)
        self.kernel = hypothesis.kind.kernel(self.along, self.across, self.top, geometry)
        self.axes = geometry.axes()
        self.field = self.axes @ hypothesis.field
        self.weights = self.kernel.weights(self.field)
        # The magnetization in the body's frame is amounts @ basis.
        if hypothesis.direction is not None:
            self.basis = (self.axes @ hypothesis.direction)[None]
        else:
            self.basis = np.eye(3)[1:] if hypothesis.kind.face else np.eye(3)
        self.design = self.basis @ self.weights @ self.kernel.terms

    def slopes(self, amounts: np.ndarray, dips: bool) -> np.ndarray:
        """The anomaly's derivatives with respect to the geometry's eight numbers, and to its lobes."""
        m, f, terms = amounts @ self.basis, self.field, self.kernel.terms
        own = self.kernel.slopes(m @ self.weights)
        out = np.zeros((len(own) + 2, own.shape[1]))
        out[:2], out[2:6], out[8:] = self.axes[:2, :2].T @ own[:2], own[2:6], own[6:]
        # Turning the body turns the stations, the main field and the magnetization the other way in its frame.
        turned = m @ self.kernel.weights(np.array([f[1], -f[0], 0])) + np.array([m[1], -m[0], 0]) @ self.weights
        out[6] = own[1] * self.along - own[0] * self.across + turned @ terms
        if dips:
            sheared = self.geometry._replace(cot=self.geometry.cot + DIP_STEP)
            kernel = self.hypothesis.kind.kernel(self.along, self.across, self.top, sheared)
            out[7] = (m @ kernel.weights(f) @ kernel.terms - amounts @ self.design) / DIP_STEP
        return out


class Fit:
    """Some hypotheses at one set of parameters, with their best magnetizations. `cost` is χ² plus the priors."""

    def __init__(
        self,
        problem: Problem,
        hypotheses: Sequence[Hypothesis],
        charts: list[Chart],
        p: list[np.ndarray],
        rival: float = math.inf,
    ) -> None:
        self.problem, self.charts, self.p, self._rival = problem, charts, p, rival
        self._first = all(own is chart.start for own, chart in zip(p, charts))
        self._bodies = [_Body(h, chart.geometry(own), problem.window) for h, chart, own in zip(hypotheses, charts, p)]
        self._design = design = problem.whiten(np.concatenate([body.design for body in self._bodies]))
        self._normal = normal = design.T @ design
        right = design.T @ problem.target
        self._spans, first = [], 0
        for body in self._bodies:
            span = slice(first, first + len(body.basis))
            size = normal[span, span].trace() + 1e-200
            normal[span, span] += size * (RIDGE if len(body.basis) > 1 else 1e-12) * np.eye(len(body.basis))
            strength = body.hypothesis.holds.strength
            if strength is not None and len(body.basis) == 1 and not body.hypothesis.kind.point:
                normal[span, span] += 1e9 * size  # a stiff spring holds it
                right[span] += 1e9 * size * strength
            self._spans.append(span)
            first = span.stop
        self._amounts = solve(normal, right)
        self.residual = problem.target - design @ self._amounts
        self._priors = [chart.prior(own) for chart, own in zip(charts, p)]
        self.chi2 = float(self.residual @ self.residual)
        self.cost = self.chi2 + sum(float(residual @ residual) for residual, _ in self._priors)

    @cached_property
    def hypotheses(self) -> list[Hypothesis]:
        return [body.hypothesis.at(body.geometry) for body in self._bodies]

    @property
    def hypothesis(self) -> Hypothesis:
        return self.hypotheses[0]

    @property
    def solids(self) -> list[Solid]:
        return [
            Solid(h.shape, h.geometry, self._amounts[span] @ body.basis @ body.axes, h.field, h.level)
            for h, body, span in zip(self.hypotheses, self._bodies, self._spans)
        ]

    @property
    def unknowns(self) -> int:
        return self._amounts.size + sum(own.size for own in self.p)

    def anomaly(self, which: int = 0) -> np.ndarray:
        """One body's anomaly at the window's points."""
        return self._amounts[self._spans[which]] @ self._bodies[which].design

    def misfit(self) -> np.ndarray:
        """The data less the bodies and a plane, in nT."""
        return self.problem.window.detrend(self.problem.window.data - sum(self.anomaly(i) for i in range(len(self.p))))

    @cached_property
    def _slopes(self) -> np.ndarray:
        return self.problem.whiten(
            np.concatenate(
                [
                    chart.slopes(body.geometry).T @ body.slopes(self._amounts[span], COT in chart.slots)
                    for body, chart, span in zip(self._bodies, self.charts, self._spans)
                ]
            )
        )

    @cached_property
    def _linearized(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The curvature and downhill gradient of half the cost, and how the magnetizations follow the geometry."""
        slopes = self._slopes
        cross = self._design.T @ slopes
        follow = solve(self._normal, cross)
        curvature = slopes.T @ slopes - cross.T @ follow
        downhill = slopes.T @ self.residual - follow.T @ (self._design.T @ self.residual)
        for span, (residual, slope) in zip(self._own, self._priors):
            curvature[span, span] += slope.T @ slope
            downhill[span] -= slope.T @ residual
        return curvature, downhill, follow

    @cached_property
    def _own(self) -> list[slice]:
        """Where each body's parameters lie among them all."""
        return [slice(end - own.size, end) for end, own in zip(accumulate(own.size for own in self.p), self.p)]

    @cached_property
    def _spread(self) -> np.ndarray:
        # A parameter that nothing fixes, such as the strike of a square, gets a spread of ten of its units.
        curvature = self._linearized[0]
        return np.linalg.pinv(curvature + 0.01 * np.eye(len(curvature)), hermitian=True)

    def rise(self) -> float:
        """How much higher the first body's top would go, to first order, if no bound held it."""
        step = (self._spread @ self._linearized[1])[self._own[0]]
        return -float(self.charts[0].slopes(self._bodies[0].geometry)[DEPTH] @ step)

    def sway(self, fields: np.ndarray) -> float:
        """The rms shift of the first body's top, were these anomalies also there, each times a standard normal amount.

        To first order, and for the amounts that the misfit still allows.
        """
        extra, slopes = self.problem.whiten(fields), self._slopes
        along = np.hstack([self._design, slopes]).T @ extra
        own, rest = along[: self._amounts.size], along[self._amounts.size :]
        rest = rest - self._linearized[2].T @ own
        shifts = self._spread @ rest  # of the parameters, which mimic each anomaly as far as they can
        spread = np.linalg.inv(
            extra.T @ extra - own.T @ solve(self._normal, own) - rest.T @ shifts + np.eye(len(fields))
        )
        amounts = spread @ (extra.T @ self.residual - shifts.T @ self._linearized[1])
        top = self.charts[0].slopes(self._bodies[0].geometry)[DEPTH] @ shifts[self._own[0]]
        return math.sqrt(max(top @ spread @ top, 0.0) + (top @ amounts) ** 2)

    def covariances(self, which: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Formal covariances of one body's geometry and of its magnetization, whatever the others do."""
        spread, follow = self._spread, self._linearized[2]
        body, own, span = self._bodies[which], self._own[which], self._spans[which]
        slopes, frame = self.charts[which].slopes(body.geometry)[:8], body.basis @ body.axes
        amounts = (np.linalg.inv(self._normal) + follow @ spread @ follow.T)[span, span]
        return slopes @ spread[own, own] @ slopes.T, frame.T @ amounts @ frame

    def finished(self) -> Fit:
        """The fit taken to its minimum, whatever its rivals."""
        self._rival = math.inf
        return descend(self, STEPS if any(own.size for own in self.p) else 0)

    def moved(self, damping: float) -> tuple[Fit, float]:
        """One damped step, and the gain that it promised."""
        curvature, downhill, _ = self._linearized
        low, high = (np.concatenate([getattr(chart, side) for chart in self.charts]) for side in ("low", "high"))
        p, promised = damped_step(curvature, downhill, np.concatenate(self.p), low, high, damping)
        rival = math.inf if self._first else self._rival  # a first guess may promise little, and yet go far
        if futile(self.cost, promised, damping, rival) or (rival < math.inf and promised < CLOSE and damping < 1):
            return self, 0.0
        moved = [chart.confine(p[span]) for chart, span in zip(self.charts, self._own)]
        return Fit(self.problem, [body.hypothesis for body in self._bodies], self.charts, moved, self._rival), promised


def fit(problem: Problem, hypotheses: Sequence[Hypothesis], *, steps: int = STEPS, rival: float = math.inf) -> Fit:
    """Fit the hypotheses together from their own geometries. Give up once a cost of `rival` is out of reach."""
    charts = [Chart(hypothesis, problem.limits) for hypothesis in hypotheses]
    start = Fit(problem, hypotheses, charts, [chart.start for chart in charts], rival)
    return descend(start, steps if any(own.size for own in start.p) else 0, rival)
