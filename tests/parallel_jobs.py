"""Jobs for the tests of workers, in a module that a worker can import."""

import os
import time


def own_pid(job, progress):
    return os.getpid()


def halfway(signal, progress):
    """Stay half done until a file appears."""
    deadline = time.monotonic() + 120
    while not signal.exists():
        assert time.monotonic() < deadline
        progress(0.5)
        time.sleep(0.01)
    return signal.name
