"""Inside another program, a run ends, and leaves threads, signals and pools as it found them."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import loky
import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import unraveling as ur
from sweeps import CIRCUIT, HERE
from unraveling._fast import jit as compiled
from unraveling._fast import pairs
from unraveling.runs.job import Job
from unraveling.runs.parallel import memory, resources
from unraveling.runs.parallel.pool import Pool
from unraveling.threads import one_blas_thread

GIB = 2**30


def script(code):
    """Run a program in a process group of its own, and return its exit code, output and errors."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], start_new_session=True, **pipes) as process:
        try:
            output, errors = process.communicate(timeout=200)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    return process.returncode, output, errors


def test_a_run_inside_the_users_pool_stays_there_and_ends():
    code = """if True:
        import multiprocessing, os, threading
        from concurrent.futures import ProcessPoolExecutor
        import unraveling as ur

        chain = ur.Chain(size=2, hamiltonian=[("X", 1)], time=1)
        observables = {"Z": "Z", "process": lambda rho: os.getpid()}
        study = ur.Study(chain, {"seed": [0, 1]}, engine=ur.DensityMatrix(), observables=observables)

        def task(options):
            data = study.run(progress=False, **options)
            assert data["Z"].equals(expected["Z"])
            return bool((data["process"] == os.getpid()).all())

        expected = study.run(workers=1)
        assert threading.active_count() == 1
        multiprocessing.set_start_method("fork")  # which raises if the run has settled it
        with multiprocessing.Pool(1) as pool:
            print(pool.map(task, [{}, {"workers": 2}, {"time_limit": 100}]))
        with ProcessPoolExecutor(1) as pool:
            print(list(pool.map(task, [{}, {"workers": 1, "time_limit": 100}])))
    """
    assert script(code)[:2] == (0, "[True, True, True]\n[True, False]\n")


@pytest.mark.parametrize("moment", ["while they start", "just after"])
def test_ctrl_c_as_workers_start_reaches_only_the_caller(moment):
    code = f"""if True:
        import os, signal, threading, time
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
        from loky.backend import fork_exec
        from unraveling.runs.parallel.pool import Pool

        def interrupt():
            os.killpg(0, signal.SIGINT)
            time.sleep(0.2)

        def start(*arguments, real=fork_exec.fork_exec, **options):
            process = real(*arguments, **options)
            time.sleep(0.05)
            interrupt()
            return process

        threading.Thread(target=time.sleep, args=[200], daemon=True).start()  # one that may take the signal
        pool = Pool(1)
        if {moment == "while they start"}:
            fork_exec.fork_exec = start
        try:
            pool.submit(int)
            time.sleep(0.05)
            interrupt()
        except KeyboardInterrupt:
            print("interrupted")
        print(pool.submit(os.getenv, "VECLIB_MAXIMUM_THREADS").result())
        print(signal.pthread_sigmask(signal.SIG_BLOCK, []), signal.getsignal(signal.SIGINT).__name__)
    """
    assert script(code) == (0, "interrupted\n1\nset() default_int_handler\n", "")


def test_the_users_workers_keep_their_signals():
    chain = ur.Chain(size=2, time=0.1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        ur.simulate(chain, engine=ur.DensityMatrix(), observables="Z", executor=pool, progress=False)
        assert signal.SIGINT not in pool.submit(signal.pthread_sigmask, signal.SIG_BLOCK, []).result()


def test_workers_serve_the_next_run_and_leave_the_users_loky_pool_alone():
    users = loky.get_reusable_executor(1)
    first = Pool.take(3, fresh=False)
    first.give_back()
    second = Pool.take(3, fresh=False)
    meanwhile = Pool.take(3, fresh=False)
    second.give_back()
    assert first is second is not meanwhile
    assert Pool.take(3, fresh=True) is not first
    assert loky.get_reusable_executor(1) is users
    users.shutdown()


@pytest.fixture
def blas_threads():
    """Give BLAS two threads from a thread that then ends, as if the process had started so."""

    def set_limits(limits):
        with ThreadPoolExecutor(1) as thread:
            thread.submit(threadpool_limits, limits).result()

    def blas():
        return [pool for pool in threadpool_info() if pool["filepath"] in paths]

    with one_blas_thread():  # loads the libraries
        paths = {
            p["filepath"] for p in threadpool_info() if p["user_api"] == "blas" and p["num_threads"] == 1
        }
    before = blas()
    set_limits(2)
    yield lambda: max(pool["num_threads"] for pool in blas())
    set_limits(before)


def test_the_first_thread_to_come_may_be_the_first_to_leave(blas_threads):
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        one, other = one_blas_thread(), one_blas_thread()
        first.submit(one.__enter__).result()
        second.submit(other.__enter__).result()
        first.submit(one.__exit__, None, None, None).result()
        assert second.submit(blas_threads).result() == 1
        second.submit(other.__exit__, None, None, None).result()
        assert blas_threads() == 2


def test_runs_on_threads_leave_blas_and_the_threads_as_they_were(blas_threads):
    ur.simulate(CIRCUIT, trajectories=1, **HERE)
    before = set(threading.enumerate())
    with ThreadPoolExecutor(2) as threads:
        for _ in range(3):
            ur.simulate(CIRCUIT, trajectories=50, executor=threads, progress=False)
        assert blas_threads() == 2
    assert set(threading.enumerate()) <= before


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """Return a function that makes one small kernel anew, as another process would."""

    def make(folder=tmp_path):
        monkeypatch.setattr(compiled, "cache_folder", lambda: folder)
        return compiled.kernel(halved)

    return make


def halved(values):
    return values[0] / 2


SINGLE, DOUBLE = np.ones(1, np.complex64), np.ones(1, np.complex128)


def test_kernels_run_where_nothing_can_be_written(new_kernel, tmp_path):
    (tmp_path / "file").touch()  # not even root can make a folder in it
    assert new_kernel(tmp_path / "file" / "cache")(DOUBLE) == 0.5
    assert not pairs.compose_on_site._cache.folder.is_relative_to(os.path.dirname(ur.__file__))


def test_two_precisions_never_share_a_file_and_a_damaged_one_heals(new_kernel, tmp_path):
    def compilations():
        kernel = new_kernel()
        assert kernel(SINGLE) == kernel(DOUBLE) == 0.5
        return len(kernel.stats.cache_misses)

    new_kernel(tmp_path / "elsewhere")(SINGLE)  # neither sees the other's file, as if both wrote at once
    new_kernel()(DOUBLE)
    (single,) = (tmp_path / "elsewhere").iterdir()
    single = single.rename(tmp_path / single.name)
    assert compilations() == 0
    content = single.read_bytes()
    for damaged in b"", content[:-99] + bytes(99):
        single.write_bytes(damaged)
        assert [compilations(), compilations()] == [1, 0]


def test_machine_code_is_kept_apart_by_processor_and_compiler(new_kernel, monkeypatch):
    kernel = new_kernel()
    codegen = kernel.targetctx.codegen()
    paths = {kernel._cache.path((), codegen)}
    monkeypatch.setattr(codegen, "_get_host_cpu_name", lambda: "another")
    paths.add(kernel._cache.path((), codegen))
    monkeypatch.setattr("numba.__version__", "0.0")
    paths.add(kernel._cache.path((), codegen))
    assert len(paths) == 3


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Return a function that lays out control groups, on a machine with 64 GiB free."""
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "GROUPS", tmp_path)
    virtual = psutil.virtual_memory()._replace(available=64 * GIB)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: virtual)
    for name in "SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU":
        monkeypatch.delenv(name, raising=False)

    def lay_out(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return lay_out


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, 64 * GIB),
        ({"membership": "0::/", "memory.max": "max"}, 64 * GIB),
        ({"membership": "0::/hidden", "memory.max": GIB}, GIB),
        (
            {
                "membership": "0::/job/step/task",
                "job/step/task/memory.max": "max",
                "job/step/memory.max": 2 * GIB,
                "job/memory.max": GIB,
                "job/memory.current": 900,
                "job/memory.stat": "anon 600\nactive_file 100\ninactive_file 200",
            },
            GIB - 600,
        ),
        (
            {
                "membership": "5:cpu,cpuacct:/other\n4:memory:/slurm/job/step\n0::/",
                "memory/other/memory.limit_in_bytes": 1,
                "memory/slurm/job/step/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/job/memory.limit_in_bytes": GIB,
                "memory/slurm/job/memory.usage_in_bytes": 900,
                "memory/slurm/job/memory.stat": "inactive_file 7\ntotal_inactive_file 200",
            },
            GIB - 700,
        ),
    ],
    ids=["none", "no limit", "container", "version 2", "version 1"],
)
def test_free_memory_is_the_tightest_limit_less_what_is_used(machine, files, free):
    machine(files)
    assert memory.free_memory() == free


@pytest.mark.parametrize(
    "variables", [{"SLURM_MEM_PER_NODE": 8192}, {"SLURM_MEM_PER_CPU": 2048, "SLURM_CPUS_ON_NODE": 4}]
)
def test_slurms_limit_bounds_the_state_and_the_workers(machine, monkeypatch, variables):
    monkeypatch.setattr("loky.cpu_count", lambda: 64)
    job = Job.of(ur.RandomCircuit(26, ur.dephasing(0.1), 1), "heuristic", ur.StateVector(), None, None, 0)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")  # the whole node
    assert resources.fitting_workers(job) == 12
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    assert 0 < memory.free_memory() < 8 * GIB - psutil.Process().memory_info().rss / 2
    assert resources.fitting_workers(job) == 1
    with pytest.raises(ValueError, match="needs 10 GiB of memory"):
        ur.simulate(ur.RandomCircuit(27, ur.dephasing(0.1), 1))
