"""On a cold cache a small run does without the compiler, and gives the same numbers."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from numba.core.ccallback import CFunc

import golden
import unraveling as ur
from support import assert_same_samples, run
from unraveling._fast import jit
from unraveling._fast.uncompiled import kernels_as_python
from unraveling.runs import cold_start, kernels
from unraveling.runs.job import Job
from unraveling.runs.parallel.estimate import trial

CIRCUIT = ur.RandomCircuit(4, ur.dephasing(0.1), depth=3)
ALLOWED = cold_start.COMPILE_SECONDS[ur.StateVector]


@pytest.fixture
def new_process(monkeypatch, tmp_path):
    """Make the cache look cold, and each trial take 1 s. Return a function that forgets all but the files."""

    def start(folder=tmp_path / "cache"):
        monkeypatch.setattr("unraveling._fast.cache.cache_folder", lambda: folder)
        monkeypatch.setattr(kernels, "_kernels", cache(kernels.Kernels))

    monkeypatch.delenv("UNRAVELING_COMPILE")
    monkeypatch.setattr(cold_start, "trial", lambda job: 1.0)
    start()
    return start


@pytest.fixture
def no_machine_code(monkeypatch):
    def refuse(*arguments):
        pytest.fail(f"{arguments[0]} was not run as Python")

    monkeypatch.setattr(jit.Kernel, "call_compiled", refuse)
    monkeypatch.setattr(jit, "_machine_code", refuse)
    monkeypatch.setattr(CFunc, "compile", refuse)


def uncompiled(result):
    (answer,) = {each.endswith("uncompiled") for each in result.provenance["environment"].values}
    return answer


@pytest.mark.parametrize(
    "name",
    [
        *(f"gate circuit | {engine} | heuristic" for engine in ["state vector", "MPS", "MPS, truncated"]),
        "dephased ring | state vector | spin-model",
        "depolarized circuit | MPS, truncated by SVD | heuristic",
        "dephased chain | MPS, truncated | heuristic",
        "damped chain | MPS | heuristic",
        "bosons | MPS, truncated | conventional",
        "gate circuit | MPO, truncated | conventional",
        "damped chain | MPO, reweighted | conventional",
    ],
)
def test_uncompiled_runs_repeat_the_golden_trajectories(name, new_process, no_machine_code):
    found = golden.trajectories(*golden.cases()[name])
    for observable, values in golden.recorded()[name].items():
        np.testing.assert_allclose(found[observable], values, 0, golden.tolerance(name), err_msg=observable)


@pytest.mark.filterwarnings("ignore::unraveling.TruncationWarning")
@pytest.mark.parametrize("engine", [ur.MPS(12), ur.MPO(24)], ids=repr)
def test_bonds_that_are_large_enough_for_every_shortcut_are_truncated_alike(engine, new_process, monkeypatch):
    chain = ur.Chain(size=10, hamiltonian=golden.ISING, jumps=[("Z", 0.05)], time=3, dt=0.1)
    options = {"engine": engine, "observables": ["X", "ZZ"], "trajectories": 1}
    cold = run(chain, **options)
    monkeypatch.setenv("UNRAVELING_COMPILE", "always")
    warm = run(chain, **options)
    assert uncompiled(cold)
    assert not uncompiled(warm)
    assert warm.mean["discarded_weight"].item() > 1e-8
    assert_same_samples(cold, warm, 1e-9)
    assert cold.parameters == warm.parameters


def test_large_bonds_need_no_machine_code_either(new_process, no_machine_code):
    circuit = ur.RandomCircuit(12, ur.dephasing(0.05), depth=10)
    options = {"observables": ["X", "entropy"], "trajectories": 1}
    result = run(circuit, engine=ur.MPS(64), **options)
    assert result.mean["bond_dimension"].item() == 64
    assert_same_samples(result, run(circuit, plain=True, **options))


def test_a_first_program_with_workers_compiles_nothing(tmp_path):
    program = (
        "import sys, unraveling as ur; circuit = ur.RandomCircuit(4, ur.dephasing(0.1), depth=3);"
        "ur.simulate(circuit, engine=ur.MPS(4), trajectories=4, seed=1, workers=2).save(sys.argv[1])"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "UNRAVELING_COMPILE": "auto"}
    subprocess.run([sys.executable, "-c", program, tmp_path / "result.nc"], env=environment, check=True)
    assert [path.name for path in tmp_path.glob("cache/*/*")] == ["MPS-double.uncompiled"]
    result = ur.Result.load(tmp_path / "result.nc")
    assert uncompiled(result)
    assert_same_samples(result, run(CIRCUIT, trajectories=4, plain=True))


def test_a_large_run_compiles_and_says_so_once(new_process, capsys):
    for expected in 1, 0:
        assert not uncompiled(run(CIRCUIT, trajectories=int(ALLOWED), progress=True))
        assert capsys.readouterr().err.count("Compiling StateVector") == expected
        new_process()
    assert not uncompiled(run(CIRCUIT, trajectories=1))
    assert uncompiled(run(CIRCUIT, trajectories=1, engine=ur.MPS(4)))


@pytest.mark.parametrize("writable", [True, False])
def test_small_runs_add_up_until_one_compiles(writable, new_process, tmp_path):
    if not writable:
        (tmp_path / "file").touch()  # not even root can make a folder in it
        new_process(tmp_path / "file" / "cache")
    found = []
    for _ in range(4):
        found.append(uncompiled(run(CIRCUIT, trajectories=int(0.4 * ALLOWED) - 1)))
        if writable:
            new_process()
    assert found == [True, True, False, False]
    assert not uncompiled(run(CIRCUIT, trajectories=1))


def test_a_study_counts_all_its_points(new_process, no_machine_code, monkeypatch):
    def sweep(seeds):
        return ur.Study(CIRCUIT, {"k": range(seeds)}, seed=lambda k: k, trajectories=1).run(workers=1)

    sweep(2)
    with pytest.raises(pytest.fail.Exception, match="not run as Python"):
        sweep(int(ALLOWED))


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "numu"},
        {"scheme": golden.MeasureWhenMixed()},
        {"engine": ur.StateVector("single")},
        {"target": ur.Target("entropy", 1), "trajectories": None},
    ],
    ids=["a search", "a user's scheme", "single precision", "no known end"],
)
def test_these_always_compile(options, new_process):
    assert not uncompiled(run(CIRCUIT, **{"trajectories": 1} | options))


def test_a_store_and_an_executor_get_compiled_trajectories(new_process, tmp_path):
    assert not uncompiled(run(CIRCUIT, trajectories=1, store=tmp_path / "store"))
    new_process(tmp_path / "another")
    with ThreadPoolExecutor(1) as executor:
        assert not uncompiled(run(CIRCUIT, trajectories=1, executor=executor))


def test_the_trials_of_advise_time_machine_code_and_later_runs_use_it(new_process, monkeypatch):
    monkeypatch.setattr("unraveling._fast.uncompiled.kernels_as_python", None)
    trial(Job.of(CIRCUIT, "heuristic", ur.StateVector(), None, None, 0))
    assert not uncompiled(run(CIRCUIT, trajectories=1))


def test_an_uncompiled_cpu_time_comes_with_a_warning(new_process):
    result = run(CIRCUIT, trajectories=1)
    with pytest.warns(UserWarning, match="UNRAVELING_COMPILE=always") as caught:
        assert result.cpu_time == result.provenance["cpu_time"].item()
    assert caught[0].filename == __file__


def test_a_rule_of_an_uncompiled_run_is_never_taken_for_machine_code():
    channel, rho = ur.dephasing(0.1), np.diag([0.7, 0.3])
    compiled = ur.Heuristic().compile(channel, 1)
    with kernels_as_python():
        rule = ur.Heuristic().compile(channel, 1)
        np.testing.assert_allclose(rule(rho), compiled(rho), atol=1e-12)
    with pytest.raises(ValueError, match="made during an uncompiled run"):
        rule(rho)


def test_the_switch(new_process, monkeypatch):
    monkeypatch.setenv("UNRAVELING_COMPILE", "always")
    assert not uncompiled(run(CIRCUIT, trajectories=1))
    monkeypatch.setenv("UNRAVELING_COMPILE", "1")
    with pytest.raises(ValueError, match="Choose from: auto, always"):
        run(CIRCUIT, trajectories=1)


def test_all_other_tests_compile():
    assert kernels.always_compile()
