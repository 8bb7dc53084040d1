"""The program that a `ProcessPool` runs: it answers calls from the pool's pipe until that closes.

Arguments: the pipe's handle, the host's Python version, the package's name and folder, then the host's `sys.path`.
Imports wait until that path is in place, since this file's own folder could hide a standard module.
"""

import sys


def serve(handle: str, version: str, package: str, folder: str, *path: str) -> None:
    if sys.hexversion >> 16 != int(version):
        return
    sys.path[:] = path

    import importlib.util
    import os
    import traceback
    from multiprocessing import connection

    pipe = getattr(connection, "PipeConnection", connection.Connection)(int(handle))
    try:
        # Loaded by its place: the folder need not be on the path, nor bear the package's name.
        spec = importlib.util.spec_from_file_location(package, os.path.join(folder, "__init__.py"))
        if spec is None or spec.loader is None:
            raise ImportError(f"no package in {folder}")
        sys.modules[package] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[package])
        sparing = importlib.import_module(f"{package}.core.parallel.jobs").sparing
    except Exception as error:
        pipe.send(repr(error))
        return
    pipe.send(None)
    while True:
        try:
            function, args, kwargs, watched = pipe.recv()
            pipe.send((True, function(*args, *[sparing(pipe.send)] * watched, **kwargs)))
        except Exception as error:
            # Once the host has gone this send fails too, which ends the process.
            error.__dict__["__notes__"] = [f"In a worker process:\n{traceback.format_exc()}"]
            pipe.send((False, error))


if __name__ == "__main__":
    serve(*sys.argv[1:])
