"""A pool of worker processes that is safe inside QGIS.

The standard pool either forks the host with its Qt threads, or runs `sys.executable`, which may be QGIS itself, and
imports `__main__` again. Nor can it stop a running task. This one starts a plain Python on `worker.py`.
"""

from __future__ import annotations

import multiprocessing
import os
import subprocess
import sys
import threading
from collections import deque
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from ..errors import Cancelled, MagWaveletError
from .jobs import Report, Watched, Workers

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
ATTEMPTS = 3  # a task that ends so many workers is itself the cause, most likely by its memory
START_SECONDS = 60  # a first import of scipy under a virus scanner is slow, but not so slow


def find_pythons() -> list[str]:
    """Programs that may be this same Python, likeliest first."""
    host = Path(sys.executable or "")
    versioned = "python{}.{}".format(*sys.version_info)
    folders = [Path(sys.base_exec_prefix), Path(sys.exec_prefix), host.parent]  # the last is for a macOS bundle
    found = [
        folder / subfolder / name
        for name in (versioned, "python.exe", "python3", "python")
        for folder in folders
        for subfolder in ("bin", "")
    ]
    if host.name.lower().startswith("python"):
        found.append(host)
    return list(dict.fromkeys(str(p) for p in found if p.is_absolute() and p.is_file() and os.access(p, os.X_OK)))


@dataclass
class _Task:
    future: Watched
    function: Callable
    args: tuple
    kwargs: dict[str, Any]
    watched: bool = False  # the function takes a progress callback after `args`
    deaths: int = 0


class ProcessPool(Workers):
    """Runs top-level functions on up to `workers` processes, which live from their first task until the shutdown.

    If none can start, one thread of this process does the work, and `warn` hears of it.
    """

    def __init__(self, workers: int, pythons: list[str], warn: Callable[[str], None]) -> None:
        self.workers, self._warn = workers, warn
        # The Python of QGIS's newer macOS bundle finds its own library only through PYTHONHOME.
        home = {"PYTHONHOME": os.pathsep.join(dict.fromkeys([sys.base_prefix, sys.base_exec_prefix]))}
        self._launches = [(python, extra) for python in pythons for extra in ({}, home)]
        self._tasks: deque[_Task] = deque()
        self._warnings: deque[str] = deque()
        self._threads: list[threading.Thread] = []
        self._processes: list[subprocess.Popen] = []
        self._changed = threading.Condition()
        self._serving = 0
        self._closed = self._stopped = False

    def prepare(self, count: int) -> None:
        with self._changed:
            while len(self._threads) < min(count, self.workers) and not self._closed:
                self._serving += 1
                self._threads.append(threading.Thread(target=self._serve, daemon=True))
                self._threads[-1].start()

    def submit(self, fn: Callable, /, *args: Any, **kwargs: Any) -> Future:
        return self._add(_Task(Watched(), fn, args, kwargs))

    def watch(self, work: Callable[[Any, Report], Any], job: Any) -> Watched:
        return self._add(_Task(Watched(), work, (job,), {}, watched=True))

    def poll(self) -> None:
        while self._warnings:
            self._warn(self._warnings.popleft())

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """With `cancel_futures`, running tasks are ended too, and no process outlives the call."""
        with self._changed:
            self._closed = True
            self._stopped |= cancel_futures
            self._changed.notify_all()
            if cancel_futures:
                for process in self._processes:
                    process.kill()
        if wait or cancel_futures:
            for thread in self._threads:
                thread.join()
        self.poll()

    def _add(self, task: _Task) -> Watched:
        with self._changed:
            if self._closed:
                raise RuntimeError("The pool is shut down.")
            self._tasks.append(task)
            self._changed.notify()
            self.prepare(len(self._threads) + 1)
        return task.future

    def _next(self) -> _Task | None:
        """The next task, now marked as running. None ends the thread."""
        with self._changed:
            while self._changed.wait_for(lambda: self._tasks or self._closed) and self._tasks:
                task = self._tasks.popleft()
                if self._stopped and not task.future.cancel():
                    task.future.set_exception(CancelledError())
                elif task.deaths or task.future.set_running_or_notify_cancel():
                    return task
            self._serving -= 1
        return None

    def _serve(self) -> None:
        """Feed one process with tasks, and replace it if it dies. If none starts, the last thread does them itself."""
        while isinstance(worker := self._start(), _Worker):
            try:
                while task := self._next():
                    self._finish(task, worker.ask)
                return
            except _Died:
                continue
            finally:
                worker.close()
        with self._changed:
            if self._serving > 1:
                self._serving -= 1
                return
            if not self._stopped:
                self._warnings.append(f"A worker process could not start ({worker}), so the work runs on one core.")
            self.workers = 1
        while task := self._next():
            self._finish(task, self._here)

    def _finish(self, task: _Task, ask: Callable[[_Task], Any]) -> None:
        try:
            task.future.set_result(ask(task))
        except _Died:
            task.deaths += 1
            if task.deaths < ATTEMPTS:
                with self._changed:
                    self._tasks.appendleft(task)
                    self._changed.notify()
            else:
                message = "A worker process ended unexpectedly, most likely for lack of memory. Use fewer workers."
                task.future.set_exception(MagWaveletError(message))
            raise
        except Exception as error:  # the task's own, or it cannot be sent
            task.future.set_exception(error)

    def _here(self, task: _Task) -> Any:
        def report(fraction: float) -> None:
            task.future.fraction = fraction
            if self._stopped:
                raise Cancelled

        return task.function(*task.args, *[report] * task.watched, **task.kwargs)

    def _start(self) -> _Worker | str:
        """A worker that is ready, or the reason why there is none."""
        reasons: list[str] = []
        for launch in self._launches:
            worker = None
            try:
                with self._changed:
                    if self._stopped:
                        break
                    worker = _Worker(*launch)
                    self._processes.append(worker.process)
                if not worker.connection.poll(START_SECONDS):
                    worker.close()
                    return f"{launch[0]} does not answer"
                if (complaint := worker.connection.recv()) is None:
                    return worker
                reasons.insert(0, complaint)  # that of a Python which did run says most
            except (EOFError, OSError) as error:
                reasons.append(str(error) or f"{launch[0]} ended at once")
            if worker:
                worker.close()
        return reasons[0] if reasons else "no Python was found"


class _Died(Exception):
    """A worker process is gone."""


class _Worker:
    """One process, and the private pipe to it."""

    def __init__(self, python: str, environment: dict[str, str]) -> None:
        self.connection, theirs = multiprocessing.Pipe()
        here = Path(os.path.abspath(__file__))
        package = __name__.rsplit(".", 3)[0]
        command = [python, str(here.with_name("worker.py")), str(theirs.fileno()), str(sys.hexversion >> 16)]
        command += [package, str(here.parents[2]), *(os.path.abspath(entry) for entry in sys.path)]
        options: dict[str, Any] = {"env": {**os.environ, **dict.fromkeys(THREAD_LIMITS, "1"), **environment}}
        if sys.platform == "win32":
            os.set_handle_inheritable(theirs.fileno(), True)
            options["startupinfo"] = subprocess.STARTUPINFO(lpAttributeList={"handle_list": [theirs.fileno()]})
            options["creationflags"] = subprocess.CREATE_NO_WINDOW
        else:
            options["pass_fds"] = [theirs.fileno()]
        with theirs:
            nothing = subprocess.DEVNULL
            self.process = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing, **options)

    def ask(self, task: _Task) -> Any:
        try:
            self.connection.send((task.function, task.args, task.kwargs, task.watched))
            while isinstance(answer := self.connection.recv(), float):
                task.future.fraction = answer
        except (EOFError, OSError):
            raise _Died from None
        succeeded, outcome = answer
        if not succeeded:
            raise outcome
        return outcome

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.connection.close()
