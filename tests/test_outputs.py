"""Strings, correlations, bits, fidelities and a user's functions, against the dense state."""

from functools import reduce

import matplotlib.pyplot as plt
import numpy as np
import pytest

import unraveling as ur
from support import LOWER, X, Y, Z, assert_same_samples, embed, random_matrix, run, schmidt_weights
from unraveling.engines.vector import VectorSnapshot
from unraveling.schemes.named import NAMED

CIRCUIT = ur.RandomCircuit(5, ur.amplitude_damping(0.1), 5, gate_seed=1)
ENGINES = [ur.StateVector(), ur.MPS(4), ur.DensityMatrix(), ur.MPO(16)]


@pytest.mark.parametrize("engine", ENGINES)
def test_each_output_is_the_trace_with_its_operator(engine):
    target = random_matrix(np.random.default_rng(0), 32, 1)[:, 0]
    observables = ["XYZIX", "XIZ", ur.Product("YZ", [4, 1]), ur.Correlation("X", "Y"), ur.Correlation("Z")]
    observables += [ur.Correlation(LOWER.T, LOWER), ur.Probability("01101"), ur.Fidelity(target)]
    mean = run(CIRCUIT, engine=engine, observables=observables, trajectories=1).mean.isel(time=0)
    state = run(CIRCUIT, engine=ENGINES[0 if engine.pure else 2], trajectories=1, keep_states=True).states[0]
    rho = np.outer(state, state.conj()) if engine.pure else state

    def value(*pairs):
        return np.trace(reduce(np.matmul, [embed(operator, [site], 5) for operator, site in pairs]) @ rho)

    def table(a, b):
        return np.array([[value((a, i), (b, j)) for j in range(5)] for i in range(5)])

    expected = {
        "XYZIX": np.trace(ur.pauli("XYZIX") @ rho),
        "XIZ": [value((X, i), (Z, i + 2)) for i in range(3)],
        "Y4_Z1": value((Y, 4), (Z, 1)),
        "X_Y": table(X, Y).real,
        "Z_Z": table(Z, Z),
        "correlation": table(LOWER.T, LOWER),
        "P_01101": rho[0b01101, 0b01101],
        "fidelity": target.conj() @ rho @ target / np.vdot(target, target),
    }
    for name, numbers in expected.items():
        np.testing.assert_allclose(mean[name], numbers, atol=1e-10, err_msg=name)
        assert (mean[name].dtype.kind == "c") == (name == "correlation")


def test_a_string_slides_around_a_ring():
    mean = run(
        ur.Chain(size=4, initial="0001", periodic=True, time=0), observables="ZZI", trajectories=1
    ).mean
    assert mean["ZZI"].values.tolist() == [[1, 1, -1, -1]]


@pytest.mark.parametrize("engine", ENGINES[:2])
def test_the_entropy_profile_and_a_users_function(engine):
    def weights(psi):
        vector = psi if isinstance(psi, np.ndarray) else psi.get_theta(0, 5).to_ndarray()
        return [schmidt_weights(vector, range(cut), 5)[:2] for cut in (1, 4)]

    samples = run(CIRCUIT, engine=engine, observables=["entropy_profile", weights], trajectories=2).samples
    assert samples["weights"].dims == ("trajectory", "time", "weights_0", "weights_1")
    entropies = -(samples["weights"] * np.log(samples["weights"])).sum("weights_1")
    np.testing.assert_allclose(samples["entropy_profile"].sel(cut=[1, 4]), entropies)


def test_a_function_travels_to_workers_and_is_stored_only_with_an_identity(tmp_path):
    def first(psi):
        return abs(psi[0]) ** 2

    mean = run(CIRCUIT, observables=[first, ur.Probability("00000")], trajectories=4, workers=2).mean
    assert mean["first"].item() == pytest.approx(mean["P_00000"].item())
    with pytest.raises(ValueError, match="depend on first cannot be stored"):
        run(CIRCUIT, observables=first, store=tmp_path)
    first.identity = "v1"
    assert run(CIRCUIT, observables=first, store=tmp_path, trajectories=2).trajectories == 2


@pytest.mark.parametrize("d", [2, 3])
def test_bits_follow_the_born_rule_and_are_the_same_on_both_engines_of_a_kind(d):
    circuit, shots = ur.RandomCircuit(3, ur.dephasing(0.2, d), 3, gate_seed=2), ur.Bitstrings(4000)
    options = {"observables": shots, "trajectories": 1, "keep_states": True}
    for dense, network in ENGINES[:2], ENGINES[2:]:
        result = run(circuit, "minimal", engine=dense, **options)
        assert_same_samples(result, run(circuit, "minimal", engine=network, **options))
        p = abs(result.states[0]) ** 2 if dense.pure else result.states[0].diagonal().real
        counts = np.array([result.counts()[np.base_repr(k, d).zfill(3)] for k in range(d**3)])
        assert (abs(counts - 4000 * p) < 4.5 * np.sqrt(4000 * p * (1 - p)) + 1).all()


def test_other_recording_times_change_no_bit_and_bits_survive_a_file(tmp_path):
    once, twice = (run(CIRCUIT, observables=ur.Bitstrings(3), times=t, trajectories=9) for t in ([5], [2, 5]))
    twice.save(tmp_path / "bits.nc")
    assert once.counts() == ur.Result.load(tmp_path / "bits.nc").counts(time=5) != twice.counts(time=2)


@pytest.mark.parametrize(
    ("observables", "message"),
    [
        ("XXXXXX", "only 5 sites"),
        (ur.Product("XZ", [0, 5]), "site 5"),
        (ur.Correlation("ZZ"), "one site"),
        (ur.Probability("01"), "5 digits"),
        (ur.Fidelity([1, 0]), "Fidelity has shape"),
        ({"a": ur.Bitstrings(2), "b": ur.Bitstrings(3)}, "other values of 'shot'"),
        ([lambda psi: 1], "needs a name"),
        ([ur.Entropy], "is a class"),
        ({"f": lambda psi: psi[psi.real > 0]}, "'f' must have the same shape"),
        ({"f": lambda psi: None}, "must return a number"),
    ],
)
def test_a_bad_observable_is_named(observables, message):
    with pytest.raises(ValueError, match=message):
        run(CIRCUIT, observables=observables)


def test_shots_of_a_density_engine_are_not_lost_in_a_merge():
    first, second = (run(CIRCUIT, engine=ENGINES[2], observables="bitstrings", seed=k) for k in (1, 2))
    with pytest.raises(ValueError, match="Add their counts"):
        first.merge(second)


def test_a_plot_shows_the_means_with_their_errors():
    names = ["entropy", "Z", "correlation", "bitstrings"]
    result = run(CIRCUIT, engine=ur.MPS(4), observables=names, times=[1, 3, 5], trajectories=20)
    panels = result.plot().axes
    plt.close("all")
    assert len(panels) == 5
    mean, sem = result.mean["entropy"].values, result.sem["entropy"].values
    np.testing.assert_allclose(panels[0].lines[0].get_ydata(), mean)
    assert panels[0].collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx((mean + sem).max())
    np.testing.assert_allclose(panels[2].lines[0].get_ydata(), result.mean["Z"][-1])
    assert (
        panels[-1].patches[0].get_width() == result.counts()[min(dict(result.counts().most_common(16)))] / 20
    )
    with pytest.raises(ValueError, match="Did you mean 'entropy'"):
        result.plot("entropi")


def test_a_result_prints_in_a_terminal_and_a_notebook():
    result = run(
        ur.Chain(size=2, initial="01", time=0), observables={"<Z>": "Z", "b": "bitstrings"}, trajectories=3
    )
    assert repr(result).splitlines()[1:] == [
        "  <Z> (site: 2): 1 (no scatter), -1 (no scatter)",
        "  b (shot: 1, bit: 2): 01 × 3",
    ]
    assert "&lt;Z&gt; (site: 2)</th>" in result._repr_html_()


@pytest.mark.parametrize("scheme", NAMED)
def test_a_kept_vector_has_norm_one(scheme):
    (psi,) = run(CIRCUIT, scheme, trajectories=1, keep_states=True).states
    assert np.linalg.norm(psi) == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::unraveling.TruncationWarning", "ignore::unraveling.StepWarning")
def test_a_truncated_mps_keeps_its_norm_with_no_noise_to_restore_it():
    chain = ur.Chain(size=3, hamiltonian=[("XX", 1), ("ZY", 0.7)], time=1, dt=0.5)
    basis = {f"{k:03b}": ur.Fidelity(f"{k:03b}") for k in range(8)}
    mean = run(chain, engine=ur.MPS(1), observables=basis, trajectories=1).mean
    assert mean["discarded_weight"] > 0.05
    assert sum(mean[bits].item() for bits in basis) == pytest.approx(1)


def test_a_drift_of_the_norm_moves_no_measurement():
    plus = np.full((2, 2), 0.5 + 0j)
    state = VectorSnapshot(3 * plus)
    assert state.expectation(X, [(0,), (1,)]) == pytest.approx([1, 1])
    assert state.product({0: X, 1: X}) == pytest.approx(1)
    assert state.fidelity(ur.Circuit(2, []).tensors) == pytest.approx(1 / 4)
