"""Where tiles run: in the calling thread, on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Callable

from ..errors import InputError
from ..progress import Progress
from .blas import one_thread
from .cluster import Cluster
from .processes import ProcessPool, find_pythons


def usable_cores() -> int:
    """The cores that this process may run on."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def open_executor(
    workers: int = 0,
    scheduler: str | None = None,
    *,
    warn: Callable[[str], None] | None = None,
    progress: Progress = None,
) -> Iterator[Executor | None]:
    """An executor for `interpret_grid` and `locate_sources`, or None where they should work in the calling thread.

    `workers` is the number of processes, 0 for one on each core; they live from the first task until the block
    ends, so open it once for all the steps of a run. A `scheduler`, the address of a Dask cluster, takes their place.
    The executor's `workers` tells how many tasks it runs at once.
    Leaving the block drops unfinished tasks and ends the processes, so collect the results inside it.
    Within it this process's BLAS uses one thread, as each worker's does, so that all give the same digits.
    `warn` hears of anything that does not stop the work, and `progress` can cancel the wait for a scheduler.
    """
    say = warn or (lambda message: None)
    if workers < 0:
        raise InputError(f"The number of workers must be 1 or more, or 0 for all cores, not {workers}.")
    count = workers or usable_cores()
    executor: Executor | None = None
    if scheduler and scheduler.strip():
        executor = Cluster(scheduler.strip(), say, progress)
    elif count > 1 and (pythons := find_pythons()):
        executor = ProcessPool(count, pythons, say)
    elif count > 1:
        say("No Python program was found to run workers with, so the work runs on one core.")
    try:
        with one_thread():
            yield executor
    finally:
        if executor is not None:
            executor.shutdown(wait=False, cancel_futures=True)
