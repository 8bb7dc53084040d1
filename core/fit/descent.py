"""Marquardt's iteration, for any model that can linearize itself (Marquardt 1963, doi 10.1137/0111030).

It is written out because a survey takes some 10⁵ small steps: a model shares its work between the residual and
the Jacobian, and a fit that cannot win is given up early.
"""

from __future__ import annotations

import math
from typing import Protocol, TypeVar

import numpy as np
from scipy.linalg import lapack

STEPS = 40  # a fit from a fair start takes five to fifteen
SETTLED = 0.15  # a gain in χ² too small to move any parameter by a quarter of its standard deviation
RELATIVE = 2e-4  # or this share of χ², when the fit is poor whatever it does
STRIDE = 1.0  # the longest step: one depth sideways, or a factor e in a size, beyond which no linearization holds
PATIENCE = 8  # a fit is dropped when this many more steps at its latest gain would not reach its rival

S = TypeVar("S", bound="State")


class State(Protocol):
    """A model at one set of parameters."""

    @property
    def cost(self) -> float:
        """χ², with any priors."""

    def moved(self: S, damping: float) -> tuple[S, float]:
        """The model after one damped step, and the fall in cost that the step promised."""


def descend(start: S, steps: int = STEPS, rival: float = math.inf) -> S:
    """The best state within so many steps. Gives up once a cost of `rival` is out of reach."""
    best, damping, taken, eased = start, 1e-3, 0, 0.15
    for _ in range(steps):
        trial, promised = best.moved(damping)
        gain, small = best.cost - trial.cost, SETTLED + RELATIVE * best.cost
        if not gain > 0:
            if promised < small:
                break
            damping, eased = max(8 * damping, 1e-4), 0.4  # or the next step would fail at the same damping again
            continue
        best, taken = trial, taken + 1
        if (gain < small and damping < 0.01) or (taken > 2 and best.cost - PATIENCE * gain > rival):
            break
        damping *= eased if gain > 0.6 * promised else 0.6 if gain > 0.25 * promised else 2
    return best


def futile(cost: float, promised: float, damping: float, rival: float = math.inf) -> bool:
    """Whether a step is not worth computing. A state's `moved` may then return the state itself, promising nothing."""
    return damping < 0.01 and (promised < SETTLED + RELATIVE * cost or cost - PATIENCE * promised > rival)


def damped_step(
    curvature: np.ndarray, downhill: np.ndarray, p: np.ndarray, low: np.ndarray, high: np.ndarray, damping: float
) -> tuple[np.ndarray, float]:
    """New parameters within their bounds, and the fall in cost that they promise.

    `curvature` is JᵀJ and `downhill` Jᵀr, for parameters scaled to be of order one. One that is pressed against a
    bound stays there.
    """
    free = ~((p <= low) & (downhill < 0) | (p >= high) & (downhill > 0))
    diagonal = np.abs(curvature.diagonal())
    damped = curvature * (free[:, None] & free)
    damped.flat[:: p.size + 1] += damping * (diagonal + 0.01 * diagonal.sum() / p.size) + 0.01
    step = solve(damped, downhill * free)
    step *= min(1.0, STRIDE / (np.abs(step).max() + 1e-30))
    return np.minimum(np.maximum(p + step, low), high), float(step @ (2 * downhill - curvature @ step))


def solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A small linear system, or zero if it is singular. numpy's checks would cost more than the solving."""
    *_, solution, failed = lapack.dgesv(matrix, right)
    return np.zeros_like(right) if failed else solution
