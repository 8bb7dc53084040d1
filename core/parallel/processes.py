"""A pool of worker processes that is safe inside QGIS.

The standard pool either forks the host with its Qt threads, or runs `sys.executable`, which may be QGIS itself, and
imports `__main__` again. Nor can it stop a running task. This one starts a plain Python on `worker.py`.
"""

from __future__ import annotations

import multiprocessing
import os
import queue
import subprocess
import sys
import threading
from concurrent.futures import CancelledError, Executor, Future
from pathlib import Path
from typing import Any, Callable

from ..errors import MagWaveletError

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
ATTEMPTS = 2  # a task that ends two workers in a row is itself the cause, most likely by its memory


def find_pythons() -> list[str]:
    """Programs that may be this same Python, likeliest first."""
    host = Path(sys.executable or "")
    versioned = "python{}.{}".format(*sys.version_info)
    folders = [Path(sys.base_exec_prefix), Path(sys.exec_prefix), host.parent]  # the last is for a macOS bundle
    found = [
        folder / subfolder / name
        for name in (versioned, "python.exe", "python3")
        for folder in folders
        for subfolder in ("bin", "")
    ]
    if host.name.lower().startswith("python"):
        found.append(host)
    return list(dict.fromkeys(str(p) for p in found if p.is_absolute() and p.is_file() and os.access(p, os.X_OK)))


class ProcessPool(Executor):
    """Runs top-level functions on up to `workers` processes, each started when it is first needed."""

    def __init__(self, workers: int, pythons: list[str]) -> None:
        self.workers = workers
        self._pythons = pythons
        self._tasks: queue.SimpleQueue[tuple[Future, tuple] | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._processes: list[subprocess.Popen] = []
        self._lock = threading.Lock()
        self._closed = self._stopped = False

    def submit(self, fn: Callable, /, *args: Any, **kwargs: Any) -> Future:
        future: Future = Future()
        with self._lock:
            if self._closed:
                raise RuntimeError("The pool is shut down.")
            self._tasks.put((future, (fn, args, kwargs)))
            if len(self._threads) < self.workers:
                self._threads.append(threading.Thread(target=self._serve, daemon=True))
                self._threads[-1].start()
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """With `cancel_futures`, running tasks are ended too, and no process outlives the call."""
        with self._lock:
            self._closed = True
            self._stopped |= cancel_futures
            for _ in self._threads:
                self._tasks.put(None)
            if cancel_futures:
                for process in self._processes:
                    process.kill()
        if wait or cancel_futures:
            for thread in self._threads:
                thread.join()

    def _serve(self) -> None:
        """Feed one process with tasks, replacing it if it dies."""
        worker: _Worker | None = None
        while (task := self._tasks.get()) is not None:
            future, call = task
            if self._stopped:
                future.cancel()
            if not future.set_running_or_notify_cancel():
                continue
            for _ in range(ATTEMPTS):
                try:
                    worker = worker or self._start()
                    succeeded, outcome = worker.ask(call)
                    break
                except (EOFError, OSError):
                    if worker:
                        worker.close()
                    worker = None
                except Exception as error:  # no process starts, or the call cannot be sent to one
                    succeeded, outcome = False, error
                    break
            else:
                succeeded, outcome = (
                    False,
                    MagWaveletError(
                        "A worker process ended unexpectedly, most likely for lack of memory. Use fewer workers."
                    ),
                )
            if succeeded:
                future.set_result(outcome)
            else:
                future.set_exception(CancelledError() if self._stopped else outcome)
        if worker:
            worker.close()

    def _start(self) -> _Worker:
        reason: object = ""
        for python in self._pythons:
            worker = None
            try:
                with self._lock:
                    if self._stopped:
                        raise CancelledError
                    worker = _Worker(python)
                    self._processes.append(worker.process)
                reason = worker.connection.recv()
                if reason is None:
                    return worker
            except (EOFError, OSError) as error:
                reason = str(error) or f"{python} ended at once"
            if worker:
                worker.close()
        raise MagWaveletError(f"A worker process could not start ({reason}). Set the number of workers to 1.")


class _Worker:
    """One process, and the private pipe to it."""

    def __init__(self, python: str) -> None:
        self.connection, theirs = multiprocessing.Pipe()
        here = Path(os.path.abspath(__file__))
        package = __name__.rsplit(".", 3)[0]
        command = [python, str(here.with_name("worker.py")), str(theirs.fileno()), str(sys.hexversion >> 16)]
        command += [package, str(here.parents[2]), *(os.path.abspath(entry) for entry in sys.path)]
        options: dict[str, Any] = {"env": {**os.environ, **dict.fromkeys(THREAD_LIMITS, "1")}}
        if sys.platform == "win32":
            os.set_handle_inheritable(theirs.fileno(), True)
            options["startupinfo"] = subprocess.STARTUPINFO(lpAttributeList={"handle_list": [theirs.fileno()]})
            options["creationflags"] = subprocess.CREATE_NO_WINDOW
        else:
            options["pass_fds"] = [theirs.fileno()]
        with theirs:
            nothing = subprocess.DEVNULL
            self.process = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing, **options)

    def ask(self, call: tuple) -> tuple[bool, Any]:
        self.connection.send(call)
        return self.connection.recv()

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.connection.close()
