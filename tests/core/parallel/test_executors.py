"""Worker processes and a real Dask cluster on the loopback interface."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent import futures
from contextlib import contextmanager

import numpy as np
import pytest
from magwavelet.core import (
    Body,
    Cancelled,
    Grid,
    InputError,
    MagWaveletError,
    MainField,
    Mesh,
    Settings,
    basement_depth,
    forward_model,
    interpret_grid,
)
from magwavelet.core.basement import energy
from magwavelet.core.parallel import blas, cluster, executors, jobs, processes
from magwavelet.core.parallel.executors import open_executor
from magwavelet.core.shapes.spine import along
from magwavelet.core.survey.field import unit_vector
from parallel_jobs import halfway, own_pid

PATIENCE = 120  # seconds; only a hang takes so long


def alive(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_one_worker_means_no_executor_and_a_negative_number_is_refused():
    with open_executor(1) as executor:
        assert executor is None
    with pytest.raises(InputError, match="0 for all cores"), open_executor(-1):
        pass


def test_blas_has_one_thread_inside_and_its_own_number_afterwards():
    before = blas.thread_counts()
    if max(before, default=1) == 1:
        pytest.skip("this BLAS has one thread already")
    with open_executor(1):
        with open_executor(1):
            pass
        assert set(blas.thread_counts()) == {1}
    assert blas.thread_counts() == before


def test_zero_means_all_cores_and_nothing_starts_before_a_task(monkeypatch):
    monkeypatch.setattr(executors, "usable_cores", lambda: 5)
    monkeypatch.setattr(subprocess, "Popen", lambda *args, **kwargs: pytest.fail("a process was started"))
    with open_executor(0) as executor:
        assert executor.workers == 5


def test_results_and_errors_come_back_when_the_host_is_not_python(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/opt/qgis/bin/qgis")
    with open_executor(2) as executor:
        assert np.allclose(list(executor.map(unit_vector, [0, 90], [90, 0])), [[1, 0, 0], [0, 0, 1]])
        assert executor.submit(os.getpid).result() != os.getpid()
        assert executor.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
        with pytest.raises(InputError, match="inclination"):
            executor.submit(MainField, 100, declination=0).result()
        assert executor.submit(lambda: 0).exception() is not None  # it cannot be sent, and the pool carries on
        assert executor.submit(abs, -2).result() == 2


def test_without_a_python_the_work_stays_here_and_says_so(monkeypatch, tmp_path):
    for name in ("executable", "exec_prefix", "base_exec_prefix"):
        monkeypatch.setattr(sys, name, str(tmp_path / "qgis"))
    said = []
    with open_executor(2, warn=said.append) as executor:
        assert executor is None
    assert "one core" in said[0]


def program(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return str(path)


@pytest.mark.parametrize("script", [None, "exit 1", "exec sleep 600"])
def test_a_python_that_cannot_start_means_one_warning_and_one_core(monkeypatch, tmp_path, script):
    python = program(tmp_path / "python", script) if script else str(tmp_path / "absent")
    monkeypatch.setattr(executors, "find_pythons", lambda: [python])
    monkeypatch.setattr(processes, "START_SECONDS", 0.3)
    said = []
    with open_executor(3, warn=lambda text: said.append((text, threading.current_thread()))) as executor:
        assert jobs.run(own_pid, range(5), 5, executor, lambda _: None) == [os.getpid()] * 5
        ((text, thread),) = said
        assert "one core" in text
        assert thread is threading.current_thread()
        with pytest.raises(Cancelled):
            jobs.run(halfway, [tmp_path / "never"] * 2, 2, executor, cancel_above(0.2))
    assert len(said) == 1


@pytest.mark.parametrize("name", ["python{}.{}".format(*sys.version_info), "python"])
def test_workers_start_from_a_macos_bundle(monkeypatch, tmp_path, name):
    """Its Python is beside QGIS and starts only with PYTHONHOME, which the wrapper named `python` sets."""
    folder, home = tmp_path / "QGIS 4.app" / "Contents", tmp_path / "QGIS 4.app" / "Contents" / "Frameworks"
    check = "" if name == "python" else f'[ "$PYTHONHOME" = "{home}" ] || exit 1'
    program(folder / "MacOS" / name, f'{check}\nunset PYTHONHOME\nexec "{sys.executable}" "$@"')
    monkeypatch.setattr(sys, "executable", str(folder / "MacOS" / "QGIS"))
    for prefix in ("exec_prefix", "base_prefix", "base_exec_prefix"):
        monkeypatch.setattr(sys, prefix, str(home))
    with open_executor(2, warn=pytest.fail) as executor:
        assert executor.submit(os.getpid).result() != os.getpid()


def cancel_above(limit):
    def report(fraction):
        if fraction > limit:
            raise Cancelled

    return report


def check_progress_and_cancel(executor, folder):
    """Two jobs wait at their halves, until the host has heard so. Two more never end, and are cancelled."""
    heard = []

    def report(fraction):
        heard.append(fraction)
        if fraction == 0.5:
            (folder / "go").touch()

    assert jobs.run(halfway, [folder / "go"] * 2, 2, executor, report) == ["go"] * 2
    assert heard == sorted(heard)
    assert heard[-1] == 1
    with pytest.raises(Cancelled):
        jobs.run(halfway, [folder / "never"] * 2, 2, executor, cancel_above(0.4))


def test_workers_report_from_inside_a_job_and_live_from_step_to_step(tmp_path):
    with open_executor(2) as executor:
        first = set(jobs.run(own_pid, range(4), 4, executor, lambda _: None))
        check_progress_and_cancel(executor, tmp_path)
        assert first <= {process.pid for process in executor._processes}
        assert len(executor._processes) == 2
    assert not any(map(alive, first))


def test_a_job_whose_worker_is_killed_halfway_is_done_again(tmp_path):
    with open_executor(2) as executor:

        def kill_both(fraction):
            if fraction == 0.5 and not (tmp_path / "go").exists():
                for process in list(executor._processes):
                    os.kill(process.pid, signal.SIGKILL)
                (tmp_path / "go").touch()

        assert jobs.run(halfway, [tmp_path / "go"] * 2, 2, executor, kill_both) == ["go"] * 2
        assert len(executor._processes) > 2


def test_cancel_ends_running_workers():
    with pytest.raises(Cancelled), open_executor(2) as executor:
        pids = {task.result() for task in [executor.submit(os.getpid) for _ in range(4)]}
        tasks = [executor.submit(time.sleep, 3600) for _ in range(5)]
        until(tasks[1].running)
        raise Cancelled
    assert all(task.done() for task in tasks)
    assert not any(map(alive, pids))


def test_a_dead_worker_is_replaced_and_a_task_that_always_kills_is_an_error():
    with open_executor(2) as executor:
        os.kill(executor.submit(os.getpid).result(), signal.SIGKILL)
        assert list(executor.map(abs, range(0, -6, -1))) == list(range(6))
        with pytest.raises(MagWaveletError, match="fewer workers"):
            executor.submit(os._exit, 1).result()


def test_a_script_without_a_main_guard_runs_once_from_a_folder_of_any_name(root, tmp_path):
    (tmp_path / "từ trường").mkdir()
    (tmp_path / "từ trường" / "magwavelet_2").symlink_to(root)
    (tmp_path / "script.py").write_text(
        "import sys\n"
        "open('runs', 'a').write('x')\n"
        "sys.path.append('từ trường')\n"
        "from magwavelet_2.core.parallel.executors import open_executor\n"
        "from magwavelet_2.core import MainField\n"
        "sys.path.pop()\n"
        "with open_executor(2) as executor:\n"
        "    print(executor.submit(MainField, 7, 0).result().inclination)\n",
        "utf-8",
    )
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True) == "7\n"
    assert (tmp_path / "runs").read_text() == "x"


def test_without_dask_a_scheduler_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="dask and distributed"), open_executor(1, "tcp://127.0.0.1:1"):
        pass


@contextmanager
def closed_port():
    """An address of our own at which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_a_scheduler_that_is_not_there_is_an_error_and_the_wait_can_be_cancelled(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)

    def cancel(fraction):
        raise Cancelled

    with closed_port() as address:
        with pytest.raises(Cancelled), open_executor(1, address, progress=cancel):
            pass
        with pytest.raises(InputError, match="No Dask scheduler answers"), open_executor(1, address):
            pass


@contextmanager
def local_cluster(folder, **options):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        threads_per_worker=1,
        local_directory=str(folder),
        **options,
    ) as running:
        yield running


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("dask"), n_workers=2, processes=True) as running:
        yield running.scheduler_address


def test_a_cluster_returns_results_and_errors(scheduler):
    said = []
    with open_executor(1, scheduler, warn=said.append) as executor:
        assert executor.workers == 2
        assert np.allclose(executor.submit(unit_vector, 0, declination=90).result(PATIENCE), [1, 0, 0])
        with pytest.raises(InputError, match="inclination"):
            executor.submit(MainField, 100, 0).result(PATIENCE)
    assert not said


def test_a_cluster_reports_from_inside_a_job_and_is_free_again_after_a_cancel(scheduler, tmp_path):
    with open_executor(1, scheduler) as executor:
        check_progress_and_cancel(executor, tmp_path)
    with open_executor(1, scheduler) as executor:
        assert executor.submit(abs, -1).result(PATIENCE / 4) == 1


def test_a_task_survives_the_death_of_its_dask_worker(scheduler, tmp_path):
    def die_once(number):
        if number == 3 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return number**2

    with open_executor(1, scheduler) as executor:
        tasks = [executor.submit(die_once, number) for number in range(8)]
        assert [task.result(PATIENCE) for task in tasks] == [number**2 for number in range(8)]
    assert (tmp_path / "died").exists()


def test_a_basement_is_identical_here_and_on_dask(scheduler, monkeypatch):
    monkeypatch.setattr(energy, "TILE", 80)
    k = np.hypot(*np.meshgrid(*[2 * np.pi * np.fft.fftfreq(160, 50.0)] * 2)) + 1e-4
    rock = np.fft.fft2(np.random.default_rng(0).normal(size=k.shape))
    given = Grid(np.fft.ifft2(rock * np.exp(-250 * k) / k).real, Mesh.regular(k.shape, 50.0)), MainField(90, 0)
    here = basement_depth(*given).read()
    assert np.median(here[0]) == pytest.approx(250, rel=0.2)
    with open_executor(1, scheduler) as executor:
        np.testing.assert_array_equal(basement_depth(*given, executor=executor).read(), here)


def test_an_interpretation_is_identical_here_on_processes_and_on_dask_with_a_worker_lost(scheduler):
    mesh, field = Mesh.regular((110, 300), 50.0), MainField(20, 5)
    bodies = [Body("sphere", east, 1700, 150, 200, 200, 200, 0, 90, 5, 20, 5) for east in (2000, 7500, 12_600)]
    x = np.linspace(1000, 14_000, 41)
    line = np.column_stack([x, 4000 + 500 * np.sin(x / 1500)])
    bodies.append(along(Body("dyke", 0, 0, 200, 1, 40, 2000, 0, 90, 3, 20, 5), line))
    values = forward_model(bodies, mesh, field) + np.random.default_rng(0).normal(0, 0.5, mesh.shape)

    def interpret(executor, progress=None):
        return interpret_grid(
            Grid(values, mesh),
            field,
            Settings(tile=150, shapes=("sphere", "pipe", "dyke")),
            executor=executor,
            progress=progress,
        )

    with open_executor(1) as executor:
        here = interpret(executor)
    assert sorted(s.east for s in here if not s.stretches) == pytest.approx([2000, 7500, 12_600], abs=20)
    assert [s.size_along for s in here if s.stretches] == pytest.approx([13_300], rel=0.05)  # across the seam
    with open_executor(2) as executor:
        assert interpret(executor) == here
        assert executor._processes  # the grid was indeed cut into tiles
    with open_executor(1, scheduler) as executor:
        victims = [executor.submit(os.getpid).result(PATIENCE)]

        def kill_one(fraction):
            if victims and executor._pending:
                os.kill(victims.pop(), signal.SIGKILL)

        assert interpret(executor, kill_one) == here
        assert not victims


def test_a_cluster_with_no_workers_warns_and_losing_it_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    said = []
    with (
        local_cluster(tmp_path, n_workers=0) as running,
        open_executor(1, running.scheduler_address, warn=said.append) as executor,
    ):
        task = executor.submit(abs, -1)
        assert not futures.wait([task], 0.2).done
        running.close()
        with pytest.raises(MagWaveletError, match="was lost"):
            task.result(PATIENCE)
    assert "no workers" in said[0]
