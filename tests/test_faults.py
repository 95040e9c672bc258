"""Whatever stops a run, it resumes to the very numbers of an unbroken one."""

import errno
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import unraveling as ur
from sweeps import CIRCUIT, HERE, SWEEP, command, contents, count_runs, deadly, start, study_file, until
from unraveling.observables import Observable
from unraveling.runs.parallel import schedule
from unraveling.runs.store.folder import Store

ENDLESS = ["--trajectories", 10**6, "--workers", 2, "-q"]


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def running(*arguments):
    with start(*arguments) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def assert_resumes(file, store, count=12):
    study = replace(ur.load_study(file), trajectories=count)
    xr.testing.assert_identical(study.run(store, **HERE), study.run(**HERE))


def test_after_kill_9_the_workers_end_and_the_run_resumes(tmp_path):
    file, store = study_file(tmp_path), tmp_path / "store"
    with running("run", file, "--store", store, *ENDLESS) as process:
        until(lambda: list(store.glob("*.nc")))
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        assert len(children) >= 2
        until(lambda: not any(map(alive, children)), 30)
    assert_resumes(file, store, max(ur.Result.load(path).trajectories for path in store.glob("*.nc")) + 5)


def test_a_kill_at_any_step_of_a_save_loses_nothing_that_was_saved(tmp_path, monkeypatch):
    """Copy the folder before each call that changes it: that is what a kill there would leave."""
    moments, store = [], tmp_path / "store"
    with monkeypatch.context() as patch:
        patch.setattr(schedule, "SAVE_SECONDS", (0, 0))
        for owner, name in (os, "fsync"), (Path, "replace"), (Path, "unlink"):
            real = getattr(owner, name)
            patch.setattr(
                owner, name, lambda *a, real=real, **k: moments.append(contents(store)) or real(*a, **k)
            )
        whole = ur.simulate(CIRCUIT, trajectories=3, store=store, **HERE)
    computed, counts = count_runs(monkeypatch), []
    for k, moment in enumerate(moments):
        (left := tmp_path / str(k)).mkdir()
        for name, content in moment.items():
            (left / name).write_bytes(content[: 100 if name.endswith(".part") else None])
        computed.clear()
        xr.testing.assert_identical(
            ur.simulate(CIRCUIT, trajectories=3, store=left, **HERE).samples, whole.samples
        )
        counts.append(len(computed))
    assert counts == sorted(counts, reverse=True)
    assert set(counts) == {3, 2, 1, 0}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_command_in_words(tmp_path, number):
    file, store = study_file(tmp_path), tmp_path / "store"
    with running("run", file, "--store", store, *ENDLESS) as process:
        until(lambda: list(store.glob("*.nc")))
        os.killpg(process.pid, number)
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (130, "")
    stored = sum(ur.Result.load(path).trajectories for path in store.iterdir())
    assert f"New: {stored:,}." in output
    assert_resumes(file, store)


def test_ctrl_c_in_python_keeps_every_finished_trajectory(tmp_path, monkeypatch):
    from unraveling.runs.job import Job

    run = Job.run
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(
            Job, "run", lambda job, k, tick: signal.default_int_handler(0, None) if k == 5 else run(job, k)
        )
        ur.simulate(CIRCUIT, trajectories=8, store=tmp_path, **HERE)
    computed = count_runs(monkeypatch)
    ur.simulate(CIRCUIT, trajectories=8, store=tmp_path, **HERE)
    assert [k for _, k in computed] == [5, 6, 7]


def test_a_time_limit_does_not_wait_for_a_trajectory():
    class Hangs(Observable):
        def measure(self, state, model):
            time.sleep(3600)

    data = ur.Study(CIRCUIT, observables=Hangs()).run(workers=2, time_limit=3, progress=False)
    assert not data.attrs["complete"]


def test_a_dead_worker_is_replaced(tmp_path):
    (fuse := tmp_path / "fuse").touch()
    result = ur.simulate(CIRCUIT, workers=2, **deadly(fuse))
    assert not fuse.exists()
    xr.testing.assert_identical(result.samples, ur.simulate(CIRCUIT, workers=1, **deadly(fuse)).samples)


def test_workers_that_keep_dying_end_the_run_in_words(tmp_path, monkeypatch):
    monkeypatch.setattr("unraveling.runs.parallel.workers._RESTARTS", 1)
    with pytest.raises(RuntimeError, match=r"a worker died.*run again to resume"):
        ur.simulate(CIRCUIT, workers=2, **deadly(tmp_path))


def test_lambdas_reach_spawned_workers_and_their_death_is_named(tmp_path):
    chain = ur.Chain(size=3, hamiltonian=[("X", lambda t: t)], jumps=[("Z", lambda t: 1 - t)], time=1)
    options = {"observables": "Z", "trajectories": 6, "progress": False}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        spawned = ur.simulate(chain, executor=pool, **options)
        with pytest.raises(RuntimeError, match="a worker died"):
            ur.simulate(CIRCUIT, executor=pool, **deadly(tmp_path))
    xr.testing.assert_identical(spawned.samples, ur.simulate(chain, workers=1, **options).samples)


def test_a_notebooks_lambdas_reach_the_workers_and_the_compiling_process_has_their_digits(tmp_path):
    """`python -c`, like a kernel, has no file to import. With an empty cache, it compiles what they load."""
    code = """if True:
        import unraveling as ur
        rate = 0.3
        terms = {"hamiltonian": [("XX", lambda t: t)], "jumps": [("Z", rate)]}
        chain = lambda size: ur.Chain(size=size, time=1, **terms)
        study = ur.Study(chain, {"size": [3, 8]}, observables="Z", trajectories=4)
        assert study.run(workers=1).identical(study.run(workers=2))
    """
    subprocess.run(
        [sys.executable, "-c", code], check=True, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    )


def test_threads_leave_the_limits_of_blas_as_they_were():
    ur.simulate(CIRCUIT, trajectories=1, **HERE)
    with threadpool_limits(2), ThreadPoolExecutor(4) as threads:
        before = threadpool_info()
        ur.simulate(CIRCUIT, trajectories=200, executor=threads, progress=False)
        assert threadpool_info() == before


def test_a_write_that_fails_halfway_ends_the_command_in_words(tmp_path):
    file, store = study_file(tmp_path), tmp_path / "store"
    ur.load_study(file).run(store, **HERE)
    before = contents(store)
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))}
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    with start("run", file, "--store", store, *ENDLESS, env=environment, **limit) as process:
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert errors.startswith(f"unraveling: error: {store}")
    assert contents(store) == before
    assert_resumes(file, store)


def test_a_full_disk_keeps_what_was_saved(tmp_path, monkeypatch):
    def fsync(descriptor):
        if len(computed) > 4:
            raise OSError(errno.ENOSPC, "No space left on device")

    computed = count_runs(monkeypatch)
    monkeypatch.setattr(schedule, "SAVE_SECONDS", (0, 0))
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left"):  # noqa: PT012
        patch.setattr(os, "fsync", fsync)
        ur.simulate(CIRCUIT, trajectories=8, store=tmp_path, **HERE)
    computed.clear()
    resumed = ur.simulate(CIRCUIT, trajectories=8, store=tmp_path, **HERE)
    assert [k for _, k in computed] == [4, 5, 6, 7]
    xr.testing.assert_identical(resumed.samples, ur.simulate(CIRCUIT, trajectories=8, **HERE).samples)


def test_two_runs_on_one_store_do_no_harm(tmp_path, monkeypatch):
    file, store = study_file(tmp_path, SWEEP.replace("= 6", "= 40")), tmp_path / "store"
    with running("run", file, "--store", store, "--workers", 1) as one:
        until(store.exists)
        monkeypatch.setattr(schedule, "SAVE_SECONDS", (0.1, 0.1))
        ur.load_study(file).run(store, **HERE)
        one.communicate(timeout=120)
    assert one.returncode == 0
    computed = count_runs(monkeypatch)
    assert_resumes(file, store, 40)
    assert len(computed) == 8 * 40  # the unbroken run alone


def test_a_reader_follows_a_file_that_a_run_replaces(tmp_path):
    writer = Store(tmp_path)
    writer.add(ur.simulate(CIRCUIT, trajectories=1, **HERE))
    reader = Store(tmp_path)
    writer.add(ur.simulate(CIRCUIT, trajectories=2, **HERE))
    assert reader.load(*reader.paths).trajectories == 2


@pytest.mark.parametrize("damage", ["empty", "cut", "number", "header", "swapped"])
def test_a_damaged_file_is_named_set_aside_and_computed_again(tmp_path, monkeypatch, damage):
    ur.simulate(CIRCUIT, trajectories=3, store=tmp_path, **HERE)
    (path,) = tmp_path.iterdir()
    whole = ur.simulate(CIRCUIT, trajectories=5, store=tmp_path, **HERE)
    content = bytearray(path.read_bytes())
    if damage == "swapped":
        ur.simulate(CIRCUIT, trajectories=3, seed=1, **HERE).save(path)
    elif damage in ("number", "header"):
        content[
            content.index(np.asarray(whole.samples["entropy"][1]).tobytes()) if damage == "number" else 60
        ] ^= 1
        path.write_bytes(content)
    else:
        path.write_bytes(content[: 3000 if damage == "cut" else 0])
    computed = count_runs(monkeypatch)
    with pytest.warns(ur.StoreWarning, match=f"{path.name} is damaged.*set aside"):
        resumed = ur.simulate(CIRCUIT, trajectories=5, store=tmp_path, **HERE)
    xr.testing.assert_identical(resumed.samples, whole.samples)
    assert [k for _, k in computed] == [0, 1, 2]
    assert Path(f"{path}.damaged").exists()
    assert command("status", "--store", tmp_path) == 0


def test_a_changed_function_of_time_never_meets_old_results(tmp_path):
    def drive(t):
        return amplitude * t

    for amplitude in 1.0, 2.0, 1.0:  # noqa: B007
        chain = ur.Chain(size=2, hamiltonian=[("X", drive)], jumps=[("Z", 0.1)], time=1)
        stored, fresh = (
            ur.simulate(chain, observables="Z", trajectories=2, store=s, **HERE) for s in (tmp_path, None)
        )
        xr.testing.assert_identical(stored.samples, fresh.samples)
    assert len(list(tmp_path.iterdir())) == 2


def test_workers_never_run_code_that_has_since_been_changed(tmp_path, monkeypatch):
    def load(identity, kraus):
        source = f"class Mine:\n identity = {identity!r}\n def kraus(self, channel, rho): return {kraus}"
        (tmp_path / "my_scheme.py").write_text(source)
        monkeypatch.delitem(sys.modules, "my_scheme", raising=False)
        return import_module("my_scheme").Mine()

    ur.simulate(CIRCUIT, trajectories=2, workers=2, progress=False)
    monkeypatch.syspath_prepend(tmp_path)
    options = {"trajectories": 4, "progress": False}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        old = load("v1", "channel")
        ur.simulate(CIRCUIT, old, workers=2, **options)
        ur.simulate(CIRCUIT, old, executor=pool, **options)
        new = load("v2", "channel.minimal()")
        expected = ur.simulate(CIRCUIT, "minimal", workers=1, **options).samples
        xr.testing.assert_allclose(ur.simulate(CIRCUIT, new, workers=2, **options).samples, expected)
        with pytest.raises(ValueError, match="identity 'v1', not 'v2'"):
            ur.simulate(CIRCUIT, new, executor=pool, **options)
