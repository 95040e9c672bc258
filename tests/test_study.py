"""Sweeps in Python, the order of their work, and stopping at a target error."""

import subprocess
import sys
import tracemalloc
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest
import xarray as xr

import unraveling as ur
from sweeps import CIRCUIT, HERE, count_runs
from unraveling.analysis import collapse
from unraveling.cli.figure import draw
from unraveling.observables import Observable
from unraveling.paper.models import ising_chain, random_circuit
from unraveling.paper.studies import PROFILES, STUDIES
from unraveling.runs.parallel import resources, schedule
from unraveling.runs.study.sweep import points_of

RAGGED = ur.Study(
    random_circuit,
    [{"size": [4, 6], "rate": [0.1, 0.1 + 0.2]}, {"rate": 0.2, "size": 8, "trajectories": 2}],
    scheme=["minimal", "heuristic"],
    observables=["Z", "entropy"],
    times=lambda size: [4, 2 * size],
    trajectories=3,
    seed=5,
)


def test_each_point_of_a_ragged_grid_is_what_simulate_gives(tmp_path):
    data = RAGGED.run(tmp_path, **HERE)
    xr.testing.assert_identical(data, RAGGED.dataset(tmp_path))
    assert data["Z"].dims == ("scheme", "size", "rate", "trajectory", "time", "site")
    present = 0
    for size, rate, count in (4, 0.1, 3), (4, 0.3, 3), (6, 0.1, 3), (6, 0.3, 3), (8, 0.2, 2):
        for scheme in "minimal", "heuristic":
            options = {"observables": "Z", "times": [4, 2 * size], "trajectories": count, "seed": 5}
            alone = ur.simulate(random_circuit(size, rate), scheme, **options, **HERE).samples["Z"]
            own = data["Z"].sel(scheme=scheme, size=size, rate=rate).sel(alone.coords)
            np.testing.assert_allclose(own, alone, atol=1e-12)
            present += alone.size
    assert data["Z"].count() == present
    assert [result.trajectories for labels, result in RAGGED.results(tmp_path) if labels["size"] == 8] == [
        2,
        2,
    ]


def test_the_collapse_takes_a_studys_dataset(tmp_path):
    @dataclass
    class Scaling(Observable):
        """A known scaling form, with ⟨Z⟩ of a random circuit for noise."""

        rate: float

        def measure(self, state, model):
            noise = state.expectation(ur.pauli("Z"), [(0,)])[0].real
            return np.tanh((self.rate - 0.2) * model.size) - 1 + 0.02 * noise

    study = ur.Study(
        lambda size, rate: ur.RandomCircuit(size, ur.dephasing(rate), size),
        {"size": [4, 6, 8], "rate": np.linspace(0.08, 0.32, 7)},
        observables=lambda rate: {"I3": Scaling(rate)},
        times=lambda size: [size - 1, size],
        trajectories=20,
    )
    fit = collapse((data := study.run(**HERE))["I3"].mean("time"))
    assert abs(fit.critical_rate - 0.2) < 4 * fit.critical_rate_error < 0.01
    assert abs(fit.nu - 1) < 4 * fit.nu_error
    assert draw(data, None, None, tmp_path / "I3.pdf") == [f"I3: {fit}"]


def test_a_grid_sets_an_engines_option_and_labels_objects():
    schemes = {"φ = 0": ur.SpinModel(0), "φ = 1": ur.SpinModel(1)}
    chain = ising_chain(4, 0.1, "damping", time=2)
    study = ur.Study(chain, {"scheme": schemes, "max_bond": [1, 4]}, engine=ur.MPS, trajectories=2)
    with pytest.warns(ur.TruncationWarning, match="max_bond = 1.*Other points with this warning: 1"):
        data = study.run(**HERE)
    assert data["bond_dimension"].sel(scheme="φ = 1").max(["trajectory", "time"]).values.tolist() == [1, 4]


def test_a_density_engine_runs_once_for_all_schemes(tmp_path, monkeypatch):
    computed = count_runs(monkeypatch)
    study = ur.Study(ising_chain(2, 0.1, time=1), scheme=["minimal", "heuristic"], engine=ur.DensityMatrix())
    assert study.run(tmp_path, **HERE)["operator_entropy"].count() == 2
    assert len(computed) == 1


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"size": [4], "rat": [0.1]}, "'rate'. Did you mean 'rat'"),
        ({"size": [4], "rate": [0.1], "dept": [1]}, "uses the grid's parameter 'dept'"),
        ({"size": [4, 5], "rate": [0.1]}, "at size = 5, rate = 0.1: bricks"),
        ({"size": [4, 4.0], "rate": [0.1]}, "twice"),
        ({"size": [], "rate": [0.1]}, "no value of size"),
        ({"size": [4], "rate": [0.1], "time": [1]}, "another name"),
        ([{"size": [4], "rate": [0.1]}, {"size": [6]}], "same parameters"),
        ({"size": range(10**12), "rate": [0.1]}, "limit is 100,000"),
        ({"size": range(1000), "rate": range(1000)}, "1,000,000 points"),
        ({"size": [4, 60], "rate": [0.1]}, "GiB"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(grid, message, monkeypatch):
    computed = count_runs(monkeypatch)
    with pytest.raises(ValueError, match=message):
        ur.Study(random_circuit, grid).run(**HERE)
    assert not computed


def test_all_points_grow_together_and_the_cheap_ones_start(monkeypatch):
    computed = count_runs(monkeypatch)
    ur.Study(random_circuit, {"size": [6, 2, 4], "rate": 0.1}, trajectories=32).run(**HERE)
    sizes = [job.model.size for job, _ in computed]
    assert sizes[:3] == [2, 4, 6]
    for moment in range(3, len(sizes)):
        counts = Counter(sizes[:moment]).values()
        assert max(counts) - min(counts) <= 32 / 16


def test_workers_are_as_many_as_fit_the_memory(monkeypatch):
    job = points_of(ur.Study(random_circuit(26, 0.1)), None)[0][1].job
    monkeypatch.setattr("loky.cpu_count", lambda: 64)
    monkeypatch.setattr(resources, "free_memory", lambda: int(3.5 * job.memory))
    assert resources.fitting_workers(job) == 3


def test_memory_grows_only_by_the_recorded_numbers(monkeypatch):
    monkeypatch.setattr(schedule, "SAVE_SECONDS", (0.02, 0.02))
    tiny, peaks = ur.RandomCircuit(2, ur.dephasing(0.1), 0), []
    for count in 10, 500, 2500:
        tracemalloc.start()
        ur.simulate(tiny, observables=[], trajectories=count, **HERE)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert (peaks[2] - peaks[1]) / 2000 < 250  # five numbers of provenance, a few times over while they merge


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("name", STUDIES)
def test_every_point_of_the_papers_studies_is_valid_and_distinct(name, profile):
    points = points_of(ur.load_study(name, profile), None)
    assert len({point.job.key for _, point in points}) == len(points) > 1


def test_the_largest_circuits_have_fewer_rates_and_trajectories():
    points = points_of(ur.load_study("random-circuits", "shipped"), None)
    counts = Counter((labels["size"], point.most) for labels, point in points)
    assert counts == {(8, 400): 33, (12, 400): 33, (16, 400): 33, (20, 400): 33, (24, 24): 5}


def test_importing_the_package_loads_nothing_slow():
    slow = "{'xarray', 'numba', 'dask', 'h5py', 'loky', 'matplotlib', 'scipy'}"
    code = f"import sys, unraveling.cli; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_target_is_met_at_the_same_count_whatever_the_workers_and_the_store(tmp_path):
    options = {"observables": ["Z"], "times": [0, 6], "target": ur.Target("Z", 0.04), "progress": False}
    alone = ur.simulate(CIRCUIT, workers=1, **options)
    assert 0.03 < alone.sem["Z"].max() <= 0.04
    assert alone.trajectories > 50
    with ThreadPoolExecutor(3) as threads:
        xr.testing.assert_identical(ur.simulate(CIRCUIT, executor=threads, **options).samples, alone.samples)
    for stored in 70, 600:
        ur.simulate(
            CIRCUIT,
            workers=1,
            store=tmp_path / str(stored),
            trajectories=stored,
            **options | {"target": None},
        )
        resumed = ur.simulate(CIRCUIT, workers=1, store=tmp_path / str(stored), **options)
        xr.testing.assert_identical(resumed.samples, alone.samples)


def test_equal_early_samples_do_not_end_the_run():
    rare = ur.Chain(size=1, jumps=[([[0, 1], [0, 0]], 0.01)], initial="1", time=1, dt=1)
    options = {"observables": "Z", "target": ur.Target("Z", 0.005, minimum=5), **HERE}
    results = [ur.simulate(rare, "conventional", seed=seed, **options) for seed in range(3)]
    assert any(np.ptp(result.samples["Z"].values[:20]) < 1e-12 for result in results)
    for result in results:
        assert 0 < result.sem["Z"].item() <= 0.005
        assert abs(result.mean["Z"].item() - (1 - 2 * np.exp(-0.01))) < 4 * result.sem["Z"].item()


def test_a_certain_observable_ends_the_run_in_the_end():
    still = ur.Chain(size=1, jumps=[("Z", 1)], time=0.1)
    assert (
        3 / 0.02
        <= ur.simulate(still, observables="Z", target=ur.Target("Z", 0.02), **HERE).trajectories
        <= 300
    )


def test_a_target_may_be_relative_and_for_the_average():
    target = ur.Target("entropy", 0.05, relative=True, average=True, minimum=4, swing=0)
    study = ur.Study(random_circuit, {"size": 6, "rate": [0.02, 0.3]}, times=range(12, 25), target=target)
    means = study.run(**HERE)["entropy"].mean("time").squeeze("size")
    counts = means.count("trajectory")
    assert counts[0] == 4 < counts[1]
    assert (means.std("trajectory", ddof=1) / counts**0.5 <= 0.05 * means.mean("trajectory")).all()
    with pytest.warns(ur.TargetWarning, match="rate = 0.3: 4 trajectories miss"):
        replace(study, trajectories=4).run(**HERE)
    with pytest.raises(ValueError, match="Did you mean 'entropy'"):
        replace(study, target=ur.Target("entropie", 0.1)).run(**HERE)


@pytest.mark.parametrize("seed", range(3))
def test_nearly_equal_samples_do_not_end_a_run_before_a_rare_jump(seed):
    jumps = [("Z", 2), ([[0, 1], [0, 0]], 0.01)]
    chain = ur.Chain(size=1, hamiltonian=[("X", 0.01)], jumps=jumps, initial="1", time=1, dt=0.25)
    exact = ur.simulate(chain, engine=ur.DensityMatrix(), observables="Z").mean["Z"]
    result = ur.simulate(chain, observables="Z", target=ur.Target("z", 0.006), seed=seed, **HERE)
    assert abs(result.mean["Z"] - exact) < 4 * result.sem["Z"] <= 4 * 0.006


def test_ragged_grids_never_give_one_label_to_two_values():
    grids = [{"size": [4, 6], "noise": [ur.dephasing(0.1)]}, {"size": [4, 8], "noise": [ur.dephasing(0.9)]}]
    with pytest.raises(ValueError, match="two values of noise have the label"):
        ur.Study(lambda size, noise: ur.RandomCircuit(size, noise, 4), grids).run(**HERE)


def test_times_of_any_scale_stay_apart_and_engines_can_be_listed():
    chain, times = ur.Chain(size=1, hamiltonian=[("X", 3e12)], time=3e-13, dt=1e-13), [1e-13, 2e-13, 3e-13]
    study = ur.Study(
        chain, engine=[ur.StateVector(), ur.MPS(2)], observables="Z", times=times, trajectories=1
    )
    values = study.run(**HERE)["Z"].sel(time=times).squeeze()
    np.testing.assert_allclose(values, [np.cos(6e12 * np.array(times))] * 2)
