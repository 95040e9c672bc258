"""A real Dask cluster on this machine, started as the book says."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
import xarray as xr

import unraveling as ur
from sweeps import HERE, command, deadly, study_file, until
from unraveling.runs.parallel import schedule

distributed = pytest.importorskip("distributed")
DASK = Path(sys.executable).with_name("dask")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """The workers have a folder of their own, which must stay free of results."""
    folder = tmp_path_factory.mktemp("cluster")

    def end(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def start(*arguments):
        options = {"cwd": folder, "stderr": subprocess.DEVNULL, "start_new_session": True}
        stack.callback(end, subprocess.Popen([DASK, *arguments, *LOCAL], **options))

    with ExitStack() as stack:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        until(lambda: (file := folder / "scheduler.json").exists() and file.read_text().strip().endswith("}"))
        found = json.loads((folder / "scheduler.json").read_text())["address"]
        start("worker", found, "--nworkers", "2", "--nthreads", "1", "--local-directory", folder)
        yield found
    assert not list(folder.rglob("*.nc"))


@pytest.fixture
def client(address):
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        yield client


def test_one_worker_two_workers_and_dask_give_the_same_numbers(tmp_path, address, client):
    study = ur.load_study(file := study_file(tmp_path))
    alone = study.run(**HERE)
    for options in {"workers": 2}, {"executor": client}, {"executor": client.get_executor()}:
        xr.testing.assert_identical(study.run(progress=False, **options), alone)
    assert command("run", file, "--store", tmp_path / "store", "--scheduler", address) == 0
    xr.testing.assert_identical(study.dataset(tmp_path / "store"), alone)
    assert command("verify", file, "--store", tmp_path / "store", "--scheduler", address) == 0


def test_a_run_that_stops_cancels_nothing_of_an_equal_one(tmp_path, client, monkeypatch):
    monkeypatch.setattr(schedule, "BATCH_SECONDS", 0)  # so that both runs send the very same calls
    chain = ur.Chain(size=3, hamiltonian=[("X", lambda t: t)], jumps=[("Z", 0.5)], time=1)
    study, options = (
        ur.Study(chain, observables="Z", trajectories=60),
        {"executor": client, "progress": False},
    )
    with ThreadPoolExecutor(1) as thread:
        patient = thread.submit(study.run, **options)
        while not patient.done():
            study.run(time_limit=0.02, **options)
            time.sleep(0.05)
    xr.testing.assert_identical(patient.result(), study.run(**HERE))


def test_dask_survives_a_dead_worker(tmp_path, client):
    (fuse := tmp_path / "fuse").touch()
    circuit = ur.RandomCircuit(4, ur.dephasing(0.1), 4)
    result = ur.simulate(circuit, executor=client, **deadly(fuse))
    assert not fuse.exists()
    xr.testing.assert_identical(result.samples, ur.simulate(circuit, workers=1, **deadly(fuse)).samples)
