"""The contract of `simulate`: shapes, seeds, workers and refusals."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import unraveling as ur
from support import ONE, X, assert_same_samples, run
from unraveling.observables.observable import Observable

CIRCUIT = ur.RandomCircuit(size=8, noise=ur.dephasing(0.1), depth=6, periodic=True)


def test_the_result_has_the_documented_shape():
    result = run(CIRCUIT, observables=["X", "ZZ", "entropy", "I3"], times=[0, 3, 6], trajectories=5)
    assert result.samples["X"].dims == ("trajectory", "time", "site")
    assert result.mean["ZZ"].sizes == {"time": 3, "bond": 8}
    assert result.sem["I3"].dims == result.mean["entropy"].dims == ("time",)
    np.testing.assert_allclose(result.mean["ZZ"].sel(time=0), 1)
    samples = result.samples["X"].values
    np.testing.assert_allclose(result.mean["X"], samples.mean(axis=0))
    np.testing.assert_allclose(result.sem["X"], samples.std(axis=0, ddof=1) / np.sqrt(5))
    assert "5 trajectories" in repr(result)
    assert np.isnan(run(CIRCUIT, trajectories=1).sem["entropy"]).all()


def test_a_trajectory_depends_on_its_seed_and_number_alone():
    options = {"observables": ["X", "I3"], "trajectories": 6}
    alone = run(CIRCUIT, **options).samples
    assert alone.equals(run(CIRCUIT, workers=None, **options).samples)
    with ThreadPoolExecutor(3) as threads:
        assert alone.equals(run(CIRCUIT, executor=threads, **options).samples)
    assert alone.equals(run(CIRCUIT, times=range(7), **options).samples.sel(time=[6]))
    assert alone.isel(trajectory=slice(2)).equals(run(CIRCUIT, **options | {"trajectories": 2}).samples)
    assert not np.intersect1d(alone["X"], run(CIRCUIT, seed=2, **options).samples["X"]).size


def test_workers_are_other_processes_with_one_blas_thread():
    class Threads(Observable):
        def measure(self, state, model):
            return max(pool["num_threads"] for pool in threadpool_info())

    class Process(Observable):
        def measure(self, state, model):
            return os.getpid()

    samples = run(CIRCUIT, observables=[Threads(), Process()], trajectories=4, workers=2).samples
    assert (samples["Threads"] == 1).all()
    assert os.getpid() not in samples["Process"]


def test_a_scheme_in_plain_python_sees_the_whole_state():
    class Flipped(ur.Conventional):
        def kraus(self, channel, rho):
            seen.append(rho)
            return channel.kraus[::-1]

    seen = []
    flipped = ur.RandomCircuit(8, ur.Channel(CIRCUIT.noise.kraus[::-1]), 6, periodic=True)
    assert_same_samples(run(CIRCUIT, Flipped(), trajectories=2), run(flipped, "conventional", trajectories=2))
    assert len(seen) >= 2 * 6 * 8
    assert max(abs(rho[0, 1]) for rho in seen) > 0.1


def test_a_scheme_that_returns_another_channel_is_refused():
    class Wrong:
        def kraus(self, channel, rho):
            return [X]

    with pytest.raises(ValueError, match="another channel"):
        run(CIRCUIT, Wrong())


def test_long_work_shows_progress_unless_told_not_to(capsys):
    class Slow(Observable):
        def measure(self, state, model):
            time.sleep(0.6)
            return 0.0

    run(CIRCUIT, observables=[Slow()], trajectories=3, progress=False)
    assert capsys.readouterr().err == ""
    run(CIRCUIT, observables=[Slow()], trajectories=3, progress=True)
    assert "%|" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "heuristc"}, "unknown scheme 'heuristc'. Did you mean 'heuristic'"),
        ({"scheme": ur.Heuristic}, "an instance"),
        ({"scheme": ur.Rotated(np.eye(3))}, "a column for each of the 2"),
        ({"engine": ur.MPS}, "engine must be an object"),
        ({"observables": ["Entropy"]}, "unknown observable 'Entropy'. Did you mean 'entropy'"),
        ({"observables": [ONE]}, "needs a name"),
        ({"observables": {"n": np.eye(3)}}, "'n' has shape"),
        ({"observables": {"n": np.nan * ONE}}, "NaN"),
        ({"observables": {"time": "Z"}}, "uses the name 'time'"),
        ({"observables": [ur.Entropy(cut=9)]}, "only 8 sites"),
        ({"observables": ["operator_entropy"]}, "belongs to the density matrix"),
        ({"observables": ["entropy"], "engine": ur.DensityMatrix()}, "belongs to trajectories"),
        ({"observables": ["I3"], "engine": ur.DensityMatrix()}, "belongs to trajectories"),
        ({"times": [7]}, "ends at 6"),
        ({"times": [1.5]}, "no step ends"),
        ({"times": [3, 2]}, "must increase"),
        ({"times": [np.nan]}, "finite"),
        ({"times": []}, "empty"),
        ({"trajectories": 0}, "trajectories must be"),
        ({"seed": -1}, "seed must be"),
        ({"executor": 4}, "executor must be"),
        ({"model": ur.RandomCircuit(10, ur.dephasing(0.1), 4), "observables": "I3"}, "not a multiple of 4"),
        ({"model": ur.RandomCircuit(40, ur.dephasing(0.1), 4)}, "40 qubits.*GiB.*MPS"),
        ({"model": ur.RandomCircuit(2000, ur.dephasing(0.1), 4)}, "2000 qubits.*GiB.*MPS"),
        ({"model": ur.RandomCircuit(24, ur.dephasing(0.1), 4), "engine": ur.DensityMatrix()}, "GiB.*MPO"),
        (
            {"model": ur.RandomCircuit(40, ur.dephasing(0.1), 4), "engine": ur.MPS(8), "observables": "I3"},
            "whole state",
        ),
        ({"model": ur.RandomCircuit(4, ur.dephasing(0.1, 3), 4), "observables": "Z"}, "3 levels"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        run(**{"model": CIRCUIT} | options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ur.RandomCircuit(0, ur.dephasing(0.1), 4), "size must be"),
        (lambda: ur.RandomCircuit(4.5, ur.dephasing(0.1), 4), "size must be"),
        (lambda: ur.RandomCircuit(4, 0.1, 4), "noise must be a Channel"),
        (lambda: ur.RandomCircuit(4, ur.dephasing(0.1), np.nan), "depth must be"),
        (lambda: ur.RandomCircuit(5, ur.dephasing(0.1), 4, periodic=True), "even size"),
        (lambda: ur.RandomCircuit(4, ur.dephasing(0.1), 4, periodic="false"), "True or False"),
        (lambda: ur.StateVector("half"), "unknown precision"),
        (lambda: ur.MPS(max_bond=0), "max_bond must be"),
        (lambda: ur.MPO(8, method="qr"), "unknown method"),
        (lambda: ur.Entropy(-1), "Rényi index"),
    ],
)
def test_bad_settings_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def python(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout


def test_importing_loads_no_heavy_library():
    loaded = set(python("import sys, unraveling; print(*sys.modules)").split())
    assert not loaded & {"numba", "tenpy", "matplotlib", "xarray", "scipy", "dask", "qiskit", "qutip"}


def test_a_second_process_compiles_nothing():
    code = """
from numba.core import event
import unraveling as ur
with event.install_recorder("numba:compile") as recorder:
    for noise in ur.dephasing(0.1), ur.depolarizing(0.1):
        ur.simulate(ur.RandomCircuit(4, noise, 2, periodic=True), trajectories=1, progress=False)
print(len(recorder.buffer))
"""
    python(code)
    assert python(code).strip() == "0"
