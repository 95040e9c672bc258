"""The MPS and the MPO, against the dense engines and TeNPy."""

from dataclasses import replace

import numpy as np
import pytest
import tenpy

import unraveling as ur
from support import FAMILIES, LOWER, SCHEMES, assert_same_samples, random_channel, random_matrix, run
from unraveling._fast.networks import planar, products, state, truncation
from unraveling.paper.models import ising_chain

truncating = pytest.mark.filterwarnings("ignore::unraveling.TruncationWarning")
HOPPING = [("XX", 1.0), ("YY", 1.0)]
MODELS = {
    "dephased Ising": ising_chain(8, 0.2, time=3),
    "damped Ising": ising_chain(7, 0.3, "damping", time=3),
    "damped XX": ur.Chain(size=8, hamiltonian=HOPPING, jumps=[(LOWER, 0.2)], initial="01010101", time=3),
    "damped XX, domain wall": ur.Chain(
        size=8, hamiltonian=HOPPING, jumps=[(LOWER, 0.2)], initial="11110000", time=3
    ),
    "damped XX, one particle": ur.Chain(
        size=9, hamiltonian=HOPPING, jumps=[(LOWER, 0.2)], initial="1" + "0" * 8, time=2
    ),
    "full bonds": ising_chain(12, 0.1, time=4),
    **{family.__name__: ur.RandomCircuit(8, family(0.15), 12) for family in FAMILIES},
    "any channel": ur.RandomCircuit(5, random_channel(np.random.default_rng(0), 4, weakness=0.3), 8),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_untruncated_mps_follows_the_state_vector(scheme, name):
    model = MODELS[name]
    observables = ["X", "Z", "XY", "entropy", ur.Entropy(2, cut=1), *["I3"] * (model.size % 4 == 0)]
    options = {"observables": observables, "times": model.grid[[0, 3, -1]], "trajectories": 3}
    mps = run(model, scheme, engine=ur.MPS(64), **options)
    assert_same_samples(mps, run(model, scheme, **options))
    assert mps.samples["discarded_weight"].max() < 1e-12


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_qutrit_mps_follows_the_state_vector(scheme):
    circuit, rng = ur.RandomCircuit(4, ur.amplitude_damping(0.2, 3), 3), np.random.default_rng(0)
    options = {"observables": {"one": random_matrix(rng, 3), "two": random_matrix(rng, 9)}, "trajectories": 1}
    assert_same_samples(run(circuit, scheme, engine=ur.MPS(9), **options), run(circuit, scheme, **options))


@truncating
@pytest.mark.parametrize(("size", "bond", "tolerance"), [(9, 16, 1e-10), (20, 12, 2e-3)])
def test_without_noise_the_mps_agrees_with_tenpy_tebd(size, bond, tolerance):
    # In TeNPy's spin operators S = σ/2, with H = Σ Jz SzSz − Σ (hx Sx + hz Sz).
    parameters = {
        "L": size,
        "Jx": 0,
        "Jy": 0,
        "Jz": -4,
        "hx": -2.1,
        "hz": 1,
        "conserve": None,
        "bc_MPS": "finite",
    }
    model = tenpy.SpinChain(parameters)
    psi = tenpy.MPS.from_product_state(
        model.lat.mps_sites(), (["up", "down"] * size)[:size], unit_cell_width=size
    )
    options = {"dt": 0.1, "N_steps": 20, "order": 2, "trunc_params": {"chi_max": bond, "svd_min": 1e-13}}
    tenpy.TEBDEngine(psi, model, options).run()
    chain = ising_chain(size, 0, time=2, initial="neel")
    ours = run(chain, engine=ur.MPS(bond), observables=["Y", "Z", "entropy"], trajectories=1).mean
    np.testing.assert_allclose(ours["Z"][0], 2 * psi.expectation_value("Sz"), atol=tolerance)
    np.testing.assert_allclose(ours["Y"][0], 2 * psi.expectation_value("Sy"), atol=tolerance)
    assert ours["entropy"].item() == pytest.approx(psi.entanglement_entropy()[size // 2 - 1], abs=tolerance)


def test_the_final_state_is_a_canonical_tenpy_mps():
    chain, options = MODELS["damped Ising"], {"observables": "Y", "trajectories": 2, "keep_states": True}
    vectors, result = run(chain, **options).states, run(chain, engine=ur.MPS(8), workers=2, **options)
    for psi, vector, values in zip(result.states, vectors, result.samples["Y"], strict=True):
        assert isinstance(psi, tenpy.MPS)
        psi.test_sanity()
        assert np.abs(psi.norm_test()).max() < 1e-10
        np.testing.assert_allclose(psi.expectation_value("Sigmay"), values[0], atol=1e-10)
        assert abs(np.vdot(psi.get_theta(0, psi.L).to_ndarray().ravel(), vector)) == pytest.approx(1)


@truncating
def test_the_discarded_weight_is_the_lost_fidelity():
    circuit, options = ur.RandomCircuit(8, ur.dephasing(0), 6), {"trajectories": 4, "keep_states": True}
    result = run(circuit, engine=ur.MPS(7), times=[1, 6], **options)
    assert result.samples["bond_dimension"].values.tolist() == [[2, 7]] * 4
    weights = result.samples["discarded_weight"].values
    assert not weights[:, 0].any()
    for psi, vector, weight in zip(result.states, run(circuit, **options).states, weights[:, 1], strict=True):
        fidelity = abs(np.vdot(psi.get_theta(0, 8).to_ndarray().ravel(), vector)) ** 2
        assert 1 - fidelity == pytest.approx(weight, rel=0.2)


@truncating
@pytest.mark.parametrize("engine", [ur.MPS(24), ur.MPO(48)])
def test_the_cheap_factorisations_stay_close_to_the_svd(engine):
    chain, entropy = (
        ising_chain(14 if engine.pure else 8, 0.05, time=6),
        "entropy" if engine.pure else "operator_entropy",
    )
    options = {"observables": entropy, "times": [3, 4, 5, 6], "trajectories": 2}
    slow = run(chain, "minimal", engine=replace(engine, method="svd"), **options).mean
    fast = run(chain, "minimal", engine=engine, **options).mean
    assert fast["discarded_weight"][-1] != slow["discarded_weight"][-1]
    assert fast[entropy].mean() == pytest.approx(slow[entropy].mean().item(), rel=0.01)
    assert 0.9 < fast["discarded_weight"][-1] / slow["discarded_weight"][-1] < 1.3


def test_a_cutoff_keeps_bonds_small():
    chain, options = ising_chain(10, 0.5, time=3), {"observables": "Z", "trajectories": 2}
    result = run(chain, engine=ur.MPS(32, cutoff=1e-12), **options)
    assert result.samples["bond_dimension"].max() < 32
    assert_same_samples(result, run(chain, **options), tolerance=1e-4)


def test_an_svd_that_does_not_converge_is_done_again(monkeypatch):
    def fail(*args, **kwargs):
        raise np.linalg.LinAlgError

    matrix = random_matrix(np.random.default_rng(0), 5, 3)
    monkeypatch.setattr(np.linalg, "svd", fail)
    vectors = truncation._leading_vectors.py_func(matrix, 1.0, matrix[:0], 3, 0.0, True, 0)
    np.testing.assert_allclose(vectors @ vectors.conj().T @ matrix, matrix)


@pytest.mark.parametrize("engine", [ur.MPS(1), ur.MPS(2), ur.MPO(1), ur.MPO(4)])
def test_heavy_truncation_warns_and_still_gives_a_state(engine):
    with pytest.warns(ur.TruncationWarning, match="larger max_bond"):
        result = run(ising_chain(6, 0.05, time=3), engine=engine, observables=["Z", "II"], trajectories=2)
    assert (result.samples["bond_dimension"] == engine.max_bond).all()
    assert np.isfinite(result.samples["Z"]).all()
    np.testing.assert_allclose(result.samples["II"], 1)


@pytest.mark.parametrize("engine", [ur.MPS(8), ur.MPO(16), ur.MPO(16, reweight=3)])
def test_two_hundred_sites_match_a_short_chain_at_early_times(engine):
    options = {"observables": "Y", "trajectories": 3}
    long = run(ising_chain(200, 0.3, time=0.5), engine=engine, **options).samples["Y"]
    short = run(ising_chain(8, 0.3, time=0.5), engine=ur.DensityMatrix(), **options).mean["Y"]
    assert long.sizes["site"] == 200
    far_apart = long[:, 0, 4:-4:4].values.ravel()
    assert abs(far_apart.mean() - short[0, 4]) < 4 * far_apart.std() / np.sqrt(far_apart.size) + 1e-3


@pytest.mark.parametrize(
    "model", [ising_chain(5, 0.3, "damping", time=2), ur.RandomCircuit(3, ur.amplitude_damping(0.2, 3), 4)]
)
@pytest.mark.parametrize("reweight", [1, 2])
def test_an_untruncated_mpo_is_the_density_matrix(model, reweight):
    rng, d = np.random.default_rng(0), model.dimension
    observables = {"one": random_matrix(rng, d), "two": random_matrix(rng, d * d)}
    observables |= {"S": "operator_entropy", "S2": ur.OperatorEntropy(2, cut=1), "least": "least_eigenvalue"}
    options = {
        "observables": observables,
        "times": model.grid[[0, 1, -1]],
        "trajectories": 2,
        "keep_states": True,
    }
    observables |= {"pairs": ur.Correlation(random_matrix(rng, d)), "fidelity": "fidelity"}
    mpo, exact = (
        run(model, engine=e, **options) for e in (ur.MPO(16, reweight=reweight), ur.DensityMatrix())
    )
    assert_same_samples(mpo, exact)
    assert abs(mpo.samples["trace_drift"]).max() < 1e-10
    rho = np.ones((1, 1, 1))
    for tensor in mpo.states[0]:
        rho = np.einsum("ija,aklb->ikjlb", rho, tensor).reshape(d * len(rho), d * len(rho), -1)
    np.testing.assert_allclose(rho[..., 0], exact.states[0], atol=1e-10)


@truncating
def test_reweighting_buys_local_observables():
    chain, options = (
        ising_chain(9, 0.05, time=5, initial="neel"),
        {"observables": ["Z", "ZZ"], "times": [3, 5]},
    )
    exact = run(chain, engine=ur.DensityMatrix(), **options).mean
    plain, reweighted = (
        abs(run(chain, engine=ur.MPO(32, reweight=w), **options).mean - exact).to_dataarray().max()
        for w in (1, 2)
    )
    assert 4 * reweighted < plain < 0.1


def test_reweighting_keeps_an_entangled_start_and_distant_gates():
    start = random_matrix(np.random.default_rng(0), 16, 1).ravel()
    gates = [(np.eye(4)[[0, 1, 3, 2]], (3, 0)), (ur.amplitude_damping(0.3), 0)]
    circuit, options = (
        ur.Circuit(4, gates, initial=start),
        {"observables": ["XY", "XIIZ", "operator_entropy"]},
    )
    engines = ur.MPO(16, reweight=2), ur.DensityMatrix()
    assert_same_samples(*(run(circuit, engine=engine, **options) for engine in engines))


@pytest.mark.parametrize("reweight", [0.5, 100, "2", np.nan])
def test_a_bad_reweight_is_refused(reweight):
    with pytest.raises(ValueError, match="reweight"):
        ur.MPO(8, reweight=reweight)


def test_the_operator_entropy_of_a_pure_state_is_twice_its_entropy():
    chain = ising_chain(6, 0, time=1.5)
    doubled = 2 * run(chain, trajectories=1).mean["entropy"].item()
    assert run(chain, engine=ur.MPO(64)).mean["operator_entropy"].item() == pytest.approx(doubled)


@truncating
def test_a_truncated_mpo_loses_trace_and_positivity():
    chain, options = ising_chain(6, 0.02, time=3), {"observables": "least_eigenvalue"}
    assert run(chain, engine=ur.DensityMatrix(), **options).mean["least_eigenvalue"] > 0
    mean = run(chain, engine=ur.MPO(12), **options).mean
    assert mean["least_eigenvalue"] < -1e-3
    assert abs(mean["trace_drift"]) > 1e-3


@truncating
def test_the_trace_drift_of_one_truncation():
    # cos θ|00⟩ − i sin θ|11⟩ has the operator Schmidt values cos²θ, sin θ cos θ (twice) and sin²θ.
    circuit = ur.Chain(size=2, hamiltonian=[("XX", lambda t: 0.4)], time=1, dt=1)
    mean = run(circuit, engine=ur.MPO(1)).mean
    kept = np.cos(0.2) ** 2  # at each of the two half steps
    assert mean["trace_drift"].item() == pytest.approx(kept**2 - 1)
    assert mean["discarded_weight"].item() == pytest.approx(2 * (1 - kept**2))


@pytest.mark.parametrize("condition", [1, 1e3, 1e6, 1e12, np.inf])
def test_moving_the_centre_keeps_the_state_at_any_condition(condition):
    rng = np.random.default_rng(0)
    left, _, right = np.linalg.svd(random_matrix(rng, 64, 32), full_matrices=False)
    matrix = left * (1 / condition) ** np.linspace(0, 1, 32) @ right
    for layout in matrix, matrix.real.copy():
        isometry, rest = truncation.qr(layout, 0)
        np.testing.assert_allclose(isometry @ rest, layout, atol=1e-12)
        np.testing.assert_allclose(isometry.conj().T @ layout, rest, atol=1e-10)
        np.testing.assert_allclose(isometry.conj().T @ isometry, np.eye(32), atol=1e-5)


def planar_address(dtype):
    """Return the address of the planar code, also on a processor that would not choose it."""
    return products.planar_code(np.dtype(dtype)).address


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("shape", [(64, 48, 64), (49, 67, 101), (131, 50, 55)])
def test_three_real_products_make_the_complex_one(shape, dtype):
    rng, (rows, inner, columns) = np.random.default_rng(0), shape
    a, b = random_matrix(rng, rows, inner), random_matrix(rng, inner, columns)
    cases = {
        planar.PLAIN: (a, b, a @ b),
        planar.ADJOINT_A: (a.conj().T, b, a @ b),
        planar.ADJOINT_B: (a, b.conj().T, a @ b),
        planar.UPPER_A: (np.triu(a[:inner]), b, np.triu(a[:inner]) @ b),
        planar.TRANSPOSED_UPPER_B: (a, np.triu(b.T[:inner]), a @ np.triu(b.T[:inner]).T),
    }
    for task, (left, right, expected) in cases.items():
        left, right = np.array(left, dtype, order="C"), np.array(right, dtype, order="C")
        out = np.full(expected.shape, np.nan, dtype)
        assert products.on_planes(planar_address(dtype), task, left, right, out)
        np.testing.assert_allclose(out, expected, atol=500 * np.finfo(dtype).eps)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("condition", [1, 1e3, 1e6, 1e12, 1e20, np.inf])
def test_gram_schmidt_by_strips_keeps_the_state_at_any_condition(condition, dtype):
    eps = np.finfo(dtype).eps
    left, _, right = np.linalg.svd(random_matrix(np.random.default_rng(0), 107, 53), full_matrices=False)
    matrix = (left * (1 / condition) ** np.linspace(0, 1, 53) @ right).astype(dtype)
    q, r = np.empty_like(matrix), np.empty_like(matrix[:53])
    assert products.on_planes(planar_address(dtype), planar.QR, matrix, r, q)
    assert not np.tril(r, -1).any()
    np.testing.assert_allclose(q @ r, matrix, atol=10 * eps)
    np.testing.assert_allclose(q @ (q.conj().T @ matrix), matrix, atol=10 * eps**0.75)
    np.testing.assert_allclose(q.conj().T @ q, np.eye(53), atol=30 * eps**0.5)


@pytest.mark.parametrize("zeros", [np.s_[40:], np.s_[:, 20]])
def test_columns_that_gram_schmidt_cannot_complete_go_to_householder(zeros):
    matrix = random_matrix(np.random.default_rng(0), 96, 48)
    matrix[zeros] = 0  # as after a projector
    q, r = truncation.qr(matrix, planar_address(complex))
    np.testing.assert_allclose(q @ r, matrix, atol=1e-13)
    np.testing.assert_allclose(q.conj().T @ q, np.eye(48), atol=1e-13)


@truncating
@pytest.mark.parametrize("scheme", ["heuristic", "conventional"])
def test_planes_and_blas_follow_one_truncated_trajectory(scheme, monkeypatch):
    chain, results = ising_chain(15, 0.03, time=5), []
    for address in planar_address(complex), 0:
        monkeypatch.setattr(state, "planar_address", lambda dtype, bond, address=address: address)
        results.append(run(chain, scheme, engine=ur.MPS(51), observables=["X", "entropy"], trajectories=1))
    assert results[0].mean["discarded_weight"] > 1e-6
    assert (results[0].samples["X"] != results[1].samples["X"]).any()  # or the planes were not used
    assert_same_samples(*results)


def test_idle_bonds_do_not_dilute_the_warning():
    wall = ur.Chain(size=200, hamiltonian=HOPPING, initial="1" * 100 + "0" * 100, time=1.5, dt=0.1)
    with pytest.warns(ur.TruncationWarning, match="worst bond"):
        mean = run(wall, engine=ur.MPS(3), observables=[], trajectories=1).mean
    assert mean["discarded_weight"] / 199 < 1e-3 < mean["worst_bond_weight"] <= mean["discarded_weight"]


def polarised_echo(polarisation):
    """Return kicked spins with distant couplings, which start from (1 + εZ)/2 on one and 1/2 on the rest."""
    kick = np.cos(0.25) * np.eye(2) - 1j * np.sin(0.25) * np.array([[0, 1], [1, 0]])
    zz = np.diag(np.exp(0.25j * np.pi * np.array([1, -1, -1, 1])))
    pairs = [(0, 4), (1, 5), (2, 6), (3, 7), (0, 1), (2, 3), (4, 6), (5, 7), (3, 4)]
    step = [(kick, site) for site in range(8)] + [(zz, pair) for pair in pairs]
    start = [np.eye(2) / 2] * 8
    start[3] = np.diag([1 + polarisation, 1 - polarisation]) / 2
    return ur.Circuit(8, 6 * step, initial=start)


def test_the_identity_does_not_hide_the_loss_of_a_faint_signal():
    echo = polarised_echo(0.03)
    exact = run(echo, engine=ur.DensityMatrix(), observables="Z").mean["Z"]
    with pytest.warns(ur.TruncationWarning, match="the start is the identity.*larger max_bond.*method='svd'"):
        mean = run(echo, engine=ur.MPO(16), observables="Z").mean
    assert mean["worst_bond_weight"] < 1e-3
    assert abs(mean["Z"] - exact).max() > 0.05 * abs(exact).max()
    # A bond that holds everything gives no warning, and nor does a start without any signal.
    np.testing.assert_allclose(
        run(polarised_echo(0), engine=ur.MPO(4), observables="Z").mean["Z"], 0, atol=1e-12
    )
    short = replace(echo, operations=echo.operations[:17])
    run(short, engine=ur.MPO(16), observables="Z")
