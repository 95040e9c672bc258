"""A Result saves, loads and merges."""

import numpy as np
import pytest
import xarray as xr

import unraveling as ur
from sweeps import CIRCUIT, HERE

LOWER = [[0, 1], [0, 0]]


@pytest.mark.parametrize("size", [1, 3])  # one site has no bonds
@pytest.mark.parametrize("engine", [ur.StateVector(), ur.DensityMatrix(), ur.MPS(4)])
def test_a_result_comes_back_as_it_was_saved(tmp_path, size, engine):
    chain = ur.Chain(size=size, hamiltonian=[("X", 1)], jumps=[(LOWER, 0.5)], time=0.5)
    observables = {"σ⁻ = a": LOWER, "ZZ": "ZZ"}
    result = ur.simulate(chain, engine=engine, observables=observables, trajectories=3, seed=2**100, **HERE)
    result.save(tmp_path / "result.nc")
    loaded = ur.Result.load(tmp_path / "result.nc")
    xr.testing.assert_identical(loaded.samples, result.samples)
    xr.testing.assert_identical(loaded.sem, result.sem)
    xr.testing.assert_identical(loaded.provenance, result.provenance)
    assert loaded.provenance["seed"].values[0] == 2**100
    with xr.open_dataset(tmp_path / "result.nc") as plain:
        value = plain["σ⁻ = a"].isel(real_imag=0) + 1j * plain["σ⁻ = a"].isel(real_imag=1)
        assert np.array_equal(value, result.samples["σ⁻ = a"])
        assert plain["ZZ"].dims == ("trajectory", "time", "bond")


def test_a_trajectory_that_stands_twice_counts_once():
    few, many = (ur.simulate(CIRCUIT, trajectories=n, **HERE) for n in (3, 5))
    xr.testing.assert_identical(few.merge(many, few).samples, many.samples)


def test_results_of_other_seeds_are_pooled(tmp_path):
    a, b = (ur.simulate(CIRCUIT, trajectories=n, seed=n, keep_states=True, **HERE) for n in (3, 5))
    merged = b.merge(a)
    assert np.array_equal(merged.samples["entropy"], np.vstack([a.samples["entropy"], b.samples["entropy"]]))
    assert merged.samples["trajectory"].values.tolist() == list(range(8))
    assert np.array_equal(merged.states, a.states + b.states)
    assert merged.cpu_time == pytest.approx(a.cpu_time + b.cpu_time)
    merged.save(tmp_path / "both.nc")
    assert ur.Result.load(tmp_path / "both.nc").merge(b, a).trajectories == 8


def test_an_exact_result_is_not_pooled_into_a_sample():
    chain = ur.Chain(size=2, jumps=[("X", 1)], time=0.1)
    a, b = (ur.simulate(chain, engine=ur.DensityMatrix(), seed=seed, **HERE) for seed in (1, 2))
    assert a.merge(b).trajectories == 1


def test_results_of_other_parameters_do_not_merge():
    a, b = (ur.simulate(CIRCUIT, scheme, trajectories=2, **HERE) for scheme in ("minimal", "heuristic"))
    with pytest.raises(ValueError, match="differ"):
        a.merge(b)
