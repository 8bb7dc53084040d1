"""What the benchmarks share: timing side by side on one thread, and Markdown tables."""

from __future__ import annotations

import platform
import re
import time
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Callable

import numpy as np

from ..core.parallel.blas import one_thread
from ..core.parallel.executors import usable_cores

Work = Mapping[str, Callable[[], object]]


def median_times(work: Work, repeats: int, *, warm_each: bool = True) -> dict[str, float]:
    """Median processor seconds of each call, taken in turn so that all meet the same load.

    An untimed call comes first, for compilers and plans. With `warm_each` one comes before every timed call, which
    matters where the work fits in the processor's cache.
    """
    times = np.zeros((repeats, len(work)))
    with one_thread():
        for repeat in range(repeats):
            for at, call in enumerate(work.values()):
                if warm_each or not repeat:
                    call()
                began = time.process_time()
                call()
                times[repeat, at] = time.process_time() - began
    return dict(zip(work, np.median(times, axis=0).tolist()))


def print_table(title: str, heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table under its title, each row as soon as it is known."""
    print(f"\n### {title}\n\n| {' | '.join(heading)} |\n|{'---|' * len(heading)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def print_times(title: str, times: Mapping[str, float], *peers: str) -> None:
    """Print each time beside the first, and the versions that gave them."""
    floor = next(iter(times))
    rows = [(name, f"{1e3 * seconds:.2f}", f"{seconds / times[floor]:.2f}") for name, seconds in times.items()]
    print_table(title, ("Work", "Time (ms)", f"× {floor}"), rows)
    print_machine(*peers)


def print_machine(*peers: str) -> None:
    """Print the processor, and the versions of Python, numpy, scipy and the packages named."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", *peers))
    processor = model[1] if model else platform.machine()
    print(f"\n{processor}, cores: {usable_cores()}; Python {platform.python_version()}, {packages}.", flush=True)
