"""Running a series of jobs, here or through an executor."""

from __future__ import annotations

import concurrent.futures as futures
import time
from collections.abc import Iterable
from typing import Any, Callable, TypeVar

from ..progress import Steady, part

IN_FLIGHT = 64  # tiles read ahead for an executor: 130 MB, and enough to keep a small cluster busy
POLL = 0.2  # seconds between two chances to cancel while waiting, and between a worker's reports

Report = Callable[[float], None]
Job = TypeVar("Job")
Result = TypeVar("Result")


class Watched(futures.Future):
    """A task that says how far it has come."""

    fraction = 0.0


class Workers(futures.Executor):
    """An executor whose tasks can report their progress."""

    workers: int  # how many tasks it runs at once

    def prepare(self, count: int) -> None:
        """Get ready for this many tasks, while the first are being read."""

    def watch(self, work: Callable[[Any, Report], Any], job: Any) -> Watched:
        """Submit `work(job, progress)`."""
        raise NotImplementedError

    def poll(self) -> None:
        """Pass on any warning, in the caller's thread."""


def sparing(send: Report) -> Report:
    """A progress callback for a worker, which passes on only a few of its many calls."""
    due = 0.0

    def report(fraction: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + POLL
            send(min(max(float(fraction), 0.0), 1.0))

    return report


def run(
    work: Callable[..., Result], jobs: Iterable[Job], count: int, executor: futures.Executor | None, report: Report
) -> list[Result]:
    """`work(job, progress)` for each job, in order. An executor that is not our own gives it no `progress`."""
    if executor is None or count < 2:
        return [work(job, part(report, done / count, (done + 1) / count)) for done, job in enumerate(jobs)]
    submitted: list[futures.Future[Result]] = []
    running: set[futures.Future[Result]] = set()
    steady = Steady(report)  # a job that is repeated begins again at zero
    ours = executor if isinstance(executor, Workers) else None

    def wait(most: int) -> None:
        while True:
            finished = futures.wait(running, POLL if len(running) > most else 0, futures.FIRST_COMPLETED).done
            if ours:
                ours.poll()
            for future in finished:
                future.result()  # a failure stops the run now, not after every other tile
            running.difference_update(finished)
            steady((len(submitted) - sum(1 - getattr(future, "fraction", 0.0) for future in running)) / count)
            if len(running) <= most:
                return

    try:
        if ours:
            ours.prepare(count)
        for job in jobs:
            submitted.append(ours.watch(work, job) if ours else executor.submit(work, job))
            running.add(submitted[-1])
            wait(max(IN_FLIGHT, 2 * ours.workers) if ours else IN_FLIGHT)
        wait(0)
    finally:
        for future in running:
            future.cancel()
    return [future.result() for future in submitted]
