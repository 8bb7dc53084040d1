"""Progress reporting. A callback gets the fraction done, and cancels by raising `Cancelled`."""

from __future__ import annotations

from typing import Callable, Optional

Progress = Optional[Callable[[float], None]]


def part(progress: Progress, start: float = 0.0, end: float = 1.0) -> Callable[[float], None]:
    """A callback for one stage, which reports its own 0 to 1 as `start` to `end` of the whole."""

    def report(fraction: float) -> None:
        if progress is not None:
            progress(start + (end - start) * min(max(fraction, 0.0), 1.0))

    return report


class Steady:
    """A progress callback that never goes back, and that can be polled without moving."""

    def __init__(self, progress: Progress) -> None:
        self.report, self.fraction = part(progress), 0.0

    def __call__(self, fraction: float) -> None:
        self.fraction = max(self.fraction, fraction)
        self.poll()

    def poll(self) -> None:
        self.report(self.fraction)
