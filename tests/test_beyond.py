"""What the book's second part measures, on cases whose answer is known."""

import numpy as np
import pytest
import xarray as xr

import unraveling as ur
from support import Z, embed, run, schmidt_weights
from unraveling.paper.beyond import costs, equivalence
from unraveling.paper.beyond.observables import MAGNETIZATIONS, Around, Removed
from unraveling.paper.models import ising_chain


def test_the_averages_are_those_of_the_dense_state():
    asked = MAGNETIZATIONS | {"S": Around(2), "I3": Around(information=True), "usual": "I3"}
    circuit = ur.RandomCircuit(8, ur.dephasing(0.2), 5, periodic=True)
    result = run(circuit, observables=asked, trajectories=1, keep_states=True)
    psi, mean = result.states[0], result.mean
    z = [(-1) ** i * np.vdot(psi, embed(Z, [i], 8) @ psi).real for i in (2, 3, 4, 5)]
    zz = [np.vdot(psi, embed(np.kron(Z, Z), [i, i + 1], 8) @ psi).real for i in (2, 3, 4)]
    halves = [schmidt_weights(psi, [(k + i) % 8 for i in range(4)], 8) for k in range(8)]
    expected = [np.mean(z), np.mean(zz), np.mean([-np.log(p @ p) for p in halves]), mean["usual"].item()]
    np.testing.assert_allclose([mean[name].item() for name in ("Z", "ZZ", "S", "I3")], expected)


def test_depolarizing_shrinks_the_bloch_vector_at_twice_the_rate():
    chain = ising_chain(1, 0.3, "depolarizing", time=2, transverse=0, longitudinal=0)
    assert run(chain, engine=ur.DensityMatrix(), observables="Y").mean["Y"] == pytest.approx(np.exp(-1.2))


@pytest.mark.parametrize(("rate", "low", "high"), [(1, 0.98, 1.0001), (0.1, 0.97, 1.1)])
def test_one_gate_leaves_a_block_little_to_gain(rate, low, high):
    circuit = ur.RandomCircuit(4, ur.dephasing(rate), 4, initial=[[1, 1]] * 4)
    result = run(circuit, observables={"removed": Removed(ur.Block(1))}, trajectories=6)
    single, joint = result.mean["removed"].values[0]
    assert single > 0.05
    assert low < joint / single < high


def contest(count=400):
    """Trajectories with σ = 0.2 and biases 0.02, 0.006 and 0; MPOs that are lucky at χ = 8."""
    rng, bonds = np.random.default_rng(0), [0, 8, 16, 32, 64]
    values = np.full((3, 5, count, 6), np.nan)
    values[0, :4] = rng.normal(0.5, 0.2, (count, 6)) + np.array([0, 0.02, 0.006, 0])[:, None, None]
    values[0, 1] += rng.normal(0, 0.1, (count, 6))
    values[1:, 1:, 0] = 0.5 + np.array([[0, 0.03, 0.02, np.nan], [0.02, 0.004, 0.001, 0]])[..., None]
    seconds = np.where(np.isnan(values[..., 0]), np.nan, np.array(bonds)[:, None])
    coordinates = {"solver": ["heuristic", "mpo", "reweighted"], "max_bond": bonds}
    dims = [*coordinates, "trajectory"]
    return xr.Dataset({"O": ([*dims, "time"], values), "cpu_time": (dims, seconds)}, coordinates)


def test_bias_and_scatter_are_told_apart():
    found = costs.errors(contest(), "O").sel(solver="heuristic")
    bias, spread = found["bias"].transpose("replica", ...).values, found["spread"].values
    assert abs(bias[0, 0] - 0.02) < 3 * bias[:, 0].std() < 0.01
    np.testing.assert_allclose(bias[0, 1:], [0.006, 0], atol=1e-9)
    assert abs(spread[0] - 0.2) < 3 * spread.std() < 0.012


def test_the_price_is_that_of_the_cheapest_sufficient_bond_and_luck_earns_nothing():
    found = costs.errors(contest(), "O")
    times = costs.cpu_time(found, [0.0065, 0.01, 0.025])
    variance = float(found["spread"].sel(solver="heuristic", replica=0)) ** 2
    sampled, plain, reweighted = times.sel(replica=0).transpose("solver", ...).values
    assert sampled[0] == 32 * np.ceil(variance / 0.0065**2)
    assert sampled[1] == 16 * np.ceil(variance / (0.01**2 - 0.006**2))
    assert (plain.tolist(), reweighted.tolist()) == ([np.inf, np.inf, 32], [16, 16, 8])
    best = costs.winners(times.drop_sel(solver="reweighted"))
    assert best["solver"].values.tolist() == ["heuristic", "heuristic", "mpo"]
    assert best["share"].values.tolist() == [1, 1, 1]


def test_windows_are_priced_against_the_reference_and_on_the_other_machine():
    rng = np.random.default_rng(0)
    values = rng.normal(0.5, 0.01, (3, 1, 400, 6)) + np.array([0.004, 0, 0])[:, None, None, None]
    seconds = np.array([10.0, 20, 16])[:, None, None] * np.ones((1, 400))  # the contest's χ = 8 took 8 s
    coordinates = {"solver": ["minimal-windows", "heuristic-windows", "yardstick"], "max_bond": [8]}
    dims = [*coordinates, "trajectory"]
    windowed = xr.Dataset({"O": ([*dims, "time"], values), "cpu_time": (dims, seconds)}, coordinates)
    found = costs.window_errors(windowed, contest(), "O").squeeze("max_bond")
    assert found["seconds"].values.tolist() == [5, 10]
    for name, truth in ("bias", 0.004), ("spread", 0.01):
        replicas = found[name].sel(solver="minimal-windows").values
        assert abs(replicas[0] - truth) < 3 * replicas.std() < 0.001


def test_the_noise_factor_and_its_error_on_curves_that_share_their_seeds():
    rng, rates = np.random.default_rng(0), xr.DataArray(np.linspace(0.06, 0.14, 5), dims="rate")

    def samples(factor):
        noise = xr.DataArray(rng.normal(0, 0.1, 30), dims="trajectory")
        return (noise - np.log(factor * rates)).assign_coords(rate=rates)

    values, errors = np.transpose([equivalence.noise_factor(samples(1.1), samples(1)) for _ in range(100)])
    assert values.mean() == pytest.approx(1.1, abs=4 * values.std() / 10 + 0.002)
    assert values.std() / errors.mean() == pytest.approx(1, abs=4 / np.sqrt(200))
