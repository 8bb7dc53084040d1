"""Tasks on a Dask cluster. Dask is an optional extra, imported only when a scheduler is named."""

from __future__ import annotations

import hashlib
import importlib
import threading
import uuid
from concurrent import futures
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Callable

from ..errors import Cancelled, InputError, MagWaveletError
from ..progress import Progress, part
from .blas import one_thread
from .jobs import POLL, Report, Watched, Workers, sparing

CONNECT_SECONDS = 5  # ample on any network that can carry tiles, and short enough for a mistyped address
TOPIC = "magwavelet"  # of the events that carry the tasks' progress


def fingerprint() -> str:
    """A digest of the core's source, equal on two machines when they compute the same thing."""
    sources = sorted(path.read_text("utf-8") for path in Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256("".join(sources).encode()).hexdigest()


def _call(function: Callable, args: tuple, kwargs: dict[str, Any]) -> Any:
    with one_thread():
        return function(*args, **kwargs)


def _watched(work: Callable[[Any, Report], Any], job: Any, name: str) -> Any:
    """On a worker: report the job's progress, and give it up once the scheduler has dropped it."""
    worker = importlib.import_module("distributed").get_worker()
    task = worker.state.tasks.get(worker.get_current_task())

    def send(fraction: float) -> None:
        if task is not None and task.state == "cancelled":
            raise Cancelled
        worker.log_event(TOPIC, [name, fraction])

    return work(job, sparing(send))


class Cluster(Workers):
    """A connection to a running scheduler. Dask repeats the tasks of a worker that dies."""

    def __init__(self, address: str, warn: Callable[[str], None], progress: Progress = None) -> None:
        try:
            self._dask = importlib.import_module("distributed")
        except ImportError as error:
            raise InputError(
                "A scheduler needs the Python packages dask and distributed, which are not installed. Install them "
                "in the cluster's version, or leave the scheduler empty to work on this machine."
            ) from error
        self._address = address
        self._pending: dict[str, Watched] = {}
        connecting: Future = Future()
        threading.Thread(target=self._connect, args=(connecting,), daemon=True).start()
        try:
            while not futures.wait([connecting], POLL).done:
                part(progress)(0.0)
        except BaseException:
            connecting.add_done_callback(lambda late: late.exception() or late.result()[0].close())
            raise
        self._client, threads, versions = connecting.result()
        self._executor = self._client.get_executor(pure=False)
        self.workers = max(threads, 1)
        if not threads:
            warn(f"The Dask cluster at {address} has no workers yet. The work waits until one joins.")
        if versions - {fingerprint()}:
            warn("The Dask workers have another version of MagWavelet, so their results may differ. Update them.")

    def _connect(self, outcome: Future) -> None:
        client = None
        try:
            client = self._dask.Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
            client.run_on_scheduler(fingerprint)  # the scheduler unpacks each task, so it needs the core too
            client.subscribe_topic(TOPIC, self._hear)
            outcome.set_result((client, sum(client.nthreads().values()), set(client.run(fingerprint).values())))
        except Exception as error:  # Dask raises many kinds, and passes on those of the remote machines
            if client is None:
                message = (
                    f"No Dask scheduler answers at {self._address} ({error}). Start one and give its address, such as "
                    "tcp://host:8786, or leave the scheduler empty to work on this machine."
                )
            else:
                client.close()
                message = (
                    f"The Dask cluster at {self._address} cannot run MagWavelet ({error}). Install the magwavelet "
                    "package for its scheduler and each worker, with this machine's versions of Python and Dask."
                )
            outcome.set_exception(InputError(message))

    def submit(self, fn: Callable, /, *args: Any, **kwargs: Any) -> Future:
        return self._add(uuid.uuid4().hex, fn, args, kwargs)

    def watch(self, work: Callable[[Any, Report], Any], job: Any) -> Watched:
        name = uuid.uuid4().hex
        return self._add(name, _watched, (work, job, name), {})

    def _hear(self, event: tuple[float, Any]) -> None:
        name, fraction = event[1]
        if future := self._pending.get(name):
            future.fraction = fraction

    def _add(self, name: str, fn: Callable, args: tuple, kwargs: dict[str, Any]) -> Watched:
        if self._client.status != "running":
            raise self._lost()
        future = self._pending[name] = Watched()
        future.set_running_or_notify_cancel()
        self._executor.submit(_call, fn, args, kwargs).add_done_callback(lambda remote: self._finish(remote, name))
        return future

    def _finish(self, remote: Future, name: str) -> None:
        future = self._pending.pop(name)
        error = futures.CancelledError() if remote.cancelled() else remote.exception()
        if isinstance(error, futures.CancelledError):
            future.set_exception(self._lost())
        elif isinstance(error, self._dask.KilledWorker):
            future.set_exception(
                MagWaveletError("One tile ended several Dask workers in a row. Give each worker more memory.")
            )
        elif error is not None:
            future.set_exception(error)
        else:
            future.set_result(remote.result())

    def _lost(self) -> MagWaveletError:
        return MagWaveletError(f"The connection to the Dask scheduler at {self._address} was lost. Check the cluster.")

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Disconnect. The scheduler then drops this client's tasks, and the cluster keeps running."""
        if wait and not cancel_futures:
            futures.wait(list(self._pending.values()))
        self._client.close()
