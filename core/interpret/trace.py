"""A long body as a line of nodes about a depth apart, each with its own section."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..fit.section import Kind
from ..locate.ridges import Ridge, tangents

# What a trace may be in section, with the log of its odds. A width also takes up the blur of gridding.
FORMS, ODDS = zip(
    (Kind(1, 0.3), 0.0),
    (Kind(0, 0.1), -1.0),
    (Kind(1, 0.9), -0.3),
    (Kind(1, 1.5), -1.0),
    (Kind(1, 2.3), -2.0),
    (Kind(0, 1.2), -1.5),
    (Kind(2, 0.3), -4.0),  # a horizontal rod is a rare rock, and must show its base clearly
)
INDICES, WIDTHS = np.array([form.N for form in FORMS]), np.array([form.width for form in FORMS])
SHAPES = ("contact", "dyke", "cylinder")  # by index
HEIGHTS = (20.0, 8.0, 0.3)  # depths, likewise: what is assumed, since a section shows no deep base
LEAST_UNIT = 2.0  # cells: no anomaly on a grid is narrower
BEYOND = 6  # nodes by which a body that leaves the data is taken to go on, or its end would make an anomaly
ALONG_FIELD = 0.1  # the least that the main field's part in a section is taken to be, which bounds a magnetization

NODE = np.dtype(
    [
        ("at", complex),  # east + i·north, in the plane's metres
        ("depth", float),  # below the sensor, smoothed along the trace
        ("peak", complex),  # c / depth^index, in nT, likewise
        ("taken", complex),  # how much of that is out of the residual
        ("agreement", float),  # cosine between the section's data and what its neighbours predict, both whitened
        ("strength", float),  # whitened amplitude of the section's own fit
        ("coverage", float),
        ("open", bool),  # an end at which the data end, not the body
        ("blur", float),  # metres: what the gaps between flight lines add to the width of the section
        # The section's own fit, for each form.
        ("offsets", float, len(FORMS)),
        ("depths", float, len(FORMS)),
        ("peaks", complex, len(FORMS)),
        ("misfits", float, len(FORMS)),
        ("variances", float, len(FORMS)),
    ]
)


@dataclass(frozen=True, eq=False)
class Trace:
    nodes: np.ndarray  # of `NODE`
    scale: float  # metres: the sample of the wavelet that found it
    index: int = 1
    width: float = FORMS[0].width
    stripe: bool = False  # an error along a flight line, which is taken out but not reported
    beaten: bool = False  # a simple body explains it as well

    @classmethod
    def along(cls, ridge: Ridge, depth: float) -> Trace:
        nodes = np.zeros(ridge.points.size, NODE)
        nodes["at"], nodes["depth"] = ridge.points, depth
        return cls(nodes, ridge.scale)

    @property
    def at(self) -> np.ndarray:
        return self.nodes["at"]

    @property
    def depth(self) -> np.ndarray:
        return self.nodes["depth"]

    @cached_property
    def distance(self) -> np.ndarray:
        return np.concatenate([[0], np.abs(self.at[1:] - self.at[:-1]).cumsum()])

    @cached_property
    def heading(self) -> np.ndarray:
        return tangents(self.at)

    def unit(self, cell: float) -> np.ndarray:
        """The half-width of its anomaly at each node."""
        return np.maximum(self.depth * math.hypot(3.2 / (self.index + 2.2), self.width / 2), LEAST_UNIT * cell)

    def cut(self, part: slice | np.ndarray) -> Trace:
        return replace(self, nodes=self.nodes[part])

    def reversed(self) -> Trace:
        """The same body, walked the other way: its sections are mirrored."""
        nodes = self.nodes[::-1].copy()
        for name, index in (("peak", self.index), ("taken", self.index), ("peaks", INDICES)):
            nodes[name] = nodes[name].conj() * np.where(index == 0, -1, 1)
        nodes["offsets"] *= -1
        return replace(self, nodes=nodes)

    def deeper(self, metres: float) -> Trace:
        """The same body, seen from so much higher."""
        nodes, nearer = self.nodes.copy(), self.depth / (self.depth + metres)
        nodes["depth"] += metres
        nodes["peak"] *= nearer**self.index
        return replace(self, nodes=nodes, width=self.width * float(nearer.mean()))

    def resampled(self, cell: float, beyond: int = 0) -> Trace:
        """With even nodes, and some more in a straight line `beyond` each end, which are not yet taken."""
        step = np.maximum(0.9 * self.unit(cell), LEAST_UNIT * cell)
        count = np.concatenate([[0], ((self.distance[1:] - self.distance[:-1]) / (step[1:] + step[:-1]) * 2).cumsum()])
        steps = max(round(count[-1]), 2)
        distance = np.interp(np.arange(steps + 1) * (count[-1] / steps), count, self.distance)
        nodes = np.zeros(distance.size, NODE)
        for name in ("at", "depth", "peak", "taken"):
            nodes[name] = np.interp(distance, self.distance, self.nodes[name])
        nodes = replace(self, nodes=nodes).extended(beyond, beyond).nodes
        nodes["taken"][:beyond] = nodes["taken"][nodes.size - beyond :] = 0
        return replace(self, nodes=nodes)

    def outward(self) -> np.ndarray:
        """The step that leads on from each end."""
        back = min(3, self.at.size - 1)
        return (self.at[[0, -1]] - self.at[[back, -1 - back]]) / back

    def extended(self, first: int | None = None, last: int | None = None) -> Trace:
        """With so many more nodes in a straight line at each end. By default, open ends run on beyond the data."""
        first, last = BEYOND * self.nodes["open"][[0, -1]] if first is None or last is None else (first, last)
        if not first + last:
            return self
        number, (before, after) = np.arange(-first, self.at.size + last), self.outward()
        nodes = self.nodes.take(number, mode="clip")
        nodes["at"] += before * np.maximum(-number, 0) + after * np.maximum(number - self.at.size + 1, 0)
        return replace(self, nodes=nodes)

    def bounds(self) -> np.ndarray:
        """Where each node's piece begins and ends."""
        return np.concatenate(
            [
                [1.5 * self.at[0] - 0.5 * self.at[1]],
                (self.at[1:] + self.at[:-1]) / 2,
                [1.5 * self.at[-1] - 0.5 * self.at[-2]],
            ]
        )

    def in_section(self, vector: np.ndarray) -> np.ndarray:
        """An east-north-down vector at each node, as its part to the right of the strike + i·down."""
        return vector[0] * self.heading.imag - vector[1] * self.heading.real + 1j * vector[2]

    def amounts(self, field: np.ndarray) -> np.ndarray:
        """The magnetization in section, were the walls vertical, times a sheet's width or a cylinder's area."""
        own = self.in_section(field)
        return (
            self.nodes["peak"] * self.depth**self.index / 200 * own.conj() / np.maximum(np.abs(own), ALONG_FIELD) ** 2
        )


def forms_of(shapes: Collection[str]) -> np.ndarray:
    """Which of `FORMS` these shapes allow."""
    return np.flatnonzero([SHAPES[index] in shapes for index in INDICES])
