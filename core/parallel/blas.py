"""Holding BLAS to one thread.

With several it sums in another order, so the last digits of a fit would depend on the number of cores, and differ
from a worker's. A fit's matrices are also too small to gain from threads.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg.cython_lapack

SYMBOLS = (  # OpenBLAS as systems and wheels build it, then MKL
    *(
        (f"{prefix}openblas_get_num_threads{suffix}", f"{prefix}openblas_set_num_threads{suffix}")
        for prefix in ("", "scipy_")
        for suffix in ("", "64_")
    ),
    ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"),
)

_lock = threading.Lock()
_holders: list[list[int]] = []  # one entry for each open block, holding the counts to go back to


@contextmanager
def one_thread() -> Iterator[None]:
    """A block in which the whole process's BLAS uses one thread, where its library allows that. Blocks may overlap."""
    with _lock:
        _holders.append(_holders[0] if _holders else thread_counts())
        for _, set_count in _controls():
            set_count(1)
    try:
        yield
    finally:
        with _lock:
            before = _holders.pop()
            for (_, set_count), count in zip(_controls(), () if _holders else before):
                set_count(count)


def thread_counts() -> list[int]:
    """The threads of each BLAS library that was found."""
    return [get_count() for get_count, _ in _controls()]


@cache
def _controls() -> list[tuple[Any, Any]]:
    """The functions that get and set the number of threads."""
    # A module's handle finds the symbols of the libraries that it links. On Windows it does not, so they are named.
    files = [vars(np.linalg)["_umath_linalg"].__file__, scipy.linalg.cython_lapack.__file__]
    for folder in (Path(package.__path__[0]) for package in (np, scipy)):
        files += [*folder.with_suffix(".libs").glob("*openblas*.dll"), *folder.glob(".libs/*openblas*.dll")]
    controls = []
    for file in files:
        for get_name, set_name in SYMBOLS:
            with suppress(OSError, AttributeError):
                library = ctypes.CDLL(str(file))
                controls.append((getattr(library, get_name), getattr(library, set_name)))
    return controls
