"""Running a series of jobs, here or through an executor."""

from __future__ import annotations

import concurrent.futures as futures
from collections.abc import Iterable
from typing import Callable, TypeVar

from ..progress import part

IN_FLIGHT = 64  # tiles read ahead for an executor: 130 MB, and enough to keep a small cluster busy
POLL = 0.2  # seconds between two chances to cancel while waiting

Report = Callable[[float], None]
Job = TypeVar("Job")
Result = TypeVar("Result")


def run(
    work: Callable[..., Result], jobs: Iterable[Job], count: int, executor: futures.Executor | None, report: Report
) -> list[Result]:
    """`work(job)` for each job, in order. Here it is also given a progress callback; an executor's workers are not."""
    if executor is None or count < 2:
        return [work(job, part(report, done / count, (done + 1) / count)) for done, job in enumerate(jobs)]
    submitted: list[futures.Future[Result]] = []
    running: set[futures.Future[Result]] = set()

    def wait(most: int) -> None:
        while True:
            finished = futures.wait(running, POLL if len(running) > most else 0, futures.FIRST_COMPLETED).done
            for future in finished:
                future.result()  # a failure stops the run now, not after every other tile
            running.difference_update(finished)
            report((len(submitted) - len(running)) / count)
            if len(running) <= most:
                return

    try:
        for job in jobs:
            submitted.append(executor.submit(work, job))
            running.add(submitted[-1])
            wait(IN_FLIGHT)
        wait(0)
    finally:
        for future in running:
            future.cancel()
    return [future.result() for future in submitted]
