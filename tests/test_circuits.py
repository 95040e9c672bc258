"""Random circuits on the dense engines."""

import tracemalloc
from functools import reduce

import numpy as np
import pytest
from scipy.special import entr
from threadpoolctl import threadpool_limits

import unraveling as ur
from support import (
    FAMILIES,
    SCHEMES,
    X,
    Y,
    Z,
    assert_same_samples,
    assert_within_errors,
    dense_trajectory,
    embed,
    random_channel,
    random_matrix,
    run,
    schmidt_weights,
)
from unraveling.models.random_circuit import haar
from unraveling.schemes.named import resolve

CHANNELS = [*(family(0.2) for family in FAMILIES), random_channel(np.random.default_rng(0), 3, weakness=0.3)]


class InPython:
    """A scheme that offers no compiled rule, and so takes the plain path."""

    def __init__(self, name):
        self.kraus = resolve(name).kraus


def test_gates_have_the_moments_of_the_haar_measure():
    gates = haar(np.random.default_rng(0), 20_000, 4)
    np.testing.assert_allclose(gates @ gates.conj().mT, np.broadcast_to(np.eye(4), gates.shape), atol=1e-12)
    traces = np.trace(gates, axis1=1, axis2=2)
    for samples, expected in (traces.real, 0), (abs(traces) ** 2, 1), (abs(traces) ** 4, 2):
        assert abs(samples.mean() - expected) < 4 * samples.std() / np.sqrt(len(samples))


def test_the_bricks_alternate():
    def rows(size, periodic):
        circuit = ur.RandomCircuit(size, ur.dephasing(0.1), 3, periodic)
        return [step.layers[0].supports for step in circuit.steps(np.random.default_rng(0))]

    assert rows(4, True) == [((0, 1), (2, 3)), ((1, 2), (3, 0)), ((0, 1), (2, 3))]
    assert rows(4, False)[1] == ((1, 2),)
    assert rows(5, False)[:2] == [((0, 1), (2, 3)), ((1, 2), (3, 4))]


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_trajectory_is_the_one_that_full_matrices_give(scheme, channel):
    for size, periodic in (1, False), (2, True), (3, False), (4, False), (6, True):
        circuit = ur.RandomCircuit(size, channel, 5, periodic)
        psi = run(circuit, scheme, trajectories=3, seed=7, keep_states=True).states[2]
        np.testing.assert_allclose(psi, dense_trajectory(circuit, resolve(scheme), 7, 2), atol=1e-10)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_qutrits_follow_full_matrices(scheme):
    circuit = ur.RandomCircuit(4, ur.dephasing(0.3, 3), 2, periodic=True)
    psi = run(circuit, scheme, trajectories=1, keep_states=True).states[0]
    with threadpool_limits(1):  # as in a run: the heuristic's search amplifies any change of rounding
        np.testing.assert_allclose(psi, dense_trajectory(circuit, resolve(scheme), 1, 0), atol=1e-10)


@pytest.mark.parametrize("channel", [ur.dephasing(0.1), ur.depolarizing(0.1)])
@pytest.mark.parametrize(("size", "periodic"), [(15, False), (16, True), (18, False)])
def test_kernels_beyond_the_cache_follow_the_plain_path(size, periodic, channel):
    circuit = ur.RandomCircuit(size, channel, 4, periodic)
    options = {"observables": [], "trajectories": 1, "keep_states": True}
    plain = run(circuit, InPython("heuristic"), **options).states[0]
    for precision, tolerance in ("double", 1e-12), ("single", 1e-4):
        fast = run(circuit, engine=ur.StateVector(precision), **options).states[0]
        assert np.linalg.norm(fast - plain) < tolerance


def test_single_precision_keeps_its_norm_and_renyi_half():
    deep = ur.RandomCircuit(8, ur.dephasing(0.05), 5000)
    psi = run(deep, engine=ur.StateVector("single"), trajectories=1, keep_states=True).states[0]
    assert np.linalg.norm(psi) == pytest.approx(1, abs=1e-5)
    shallow, options = (
        ur.RandomCircuit(16, ur.dephasing(0.3), 4, True),
        {"observables": ur.I3(0.5), "trajectories": 2},
    )
    results = (run(shallow, "spin-model", engine=ur.StateVector(p), **options) for p in ("single", "double"))
    assert_same_samples(*results, tolerance=1e-4)


@pytest.mark.parametrize(
    ("d", "size", "periodic"), [(2, 4, True), (2, 5, False), (3, 2, True), (3, 3, False)]
)
def test_the_density_matrix_is_the_one_that_full_matrices_give(d, size, periodic):
    rng = np.random.default_rng(d)
    channel, vectors = random_channel(rng, 3, d, weakness=0.2), random_matrix(rng, size, d)
    circuit = ur.RandomCircuit(size, channel, 4, periodic, gate_seed=3, initial=vectors)
    psi = reduce(np.kron, vectors)
    rho = np.outer(psi, psi.conj()) / np.vdot(psi, psi)
    for (layer,), _ in circuit.steps(rng):
        for sites, gate in zip(layer.supports, layer.gates, strict=True):
            rho = embed(gate, sites, size, d) @ rho @ embed(gate, sites, size, d).conj().T
        for site in range(size):
            rho = sum(
                embed(k, [site], size, d) @ rho @ embed(k, [site], size, d).conj().T for k in channel.kraus
            )
    bond = random_matrix(rng, d * d)
    observables = {"pair": bond, "S": "operator_entropy", "least": "least_eigenvalue"}
    result = run(circuit, engine=ur.DensityMatrix(), observables=observables, keep_states=True)
    np.testing.assert_allclose(result.states[0], rho, atol=1e-12)
    expected = [np.trace(embed(bond, [i, (i + 1) % size], size, d) @ rho) for i in range(size - 1 + periodic)]
    np.testing.assert_allclose(result.mean["pair"][0], expected, atol=1e-12)
    half = [*range(size // 2), *range(size, size + size // 2)]
    assert result.mean["S"].item() == pytest.approx(
        entr(schmidt_weights(rho / np.linalg.norm(rho), half, 2 * size, d)).sum()
    )
    assert result.mean["least"].item() == pytest.approx(np.linalg.eigvalsh(rho)[0], abs=1e-12)
    assert result.trajectories == 1
    assert not result.sem["pair"].any()


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_trajectory_means_agree_with_the_density_matrix(scheme, channel):
    circuit = ur.RandomCircuit(4, channel, 4, periodic=True, gate_seed=5)
    options = {"observables": ["Y", "Z", "XZ"], "times": [2, 4]}
    exact = run(circuit, engine=ur.DensityMatrix(), **options)
    assert_within_errors(run(circuit, scheme, trajectories=600, **options), exact.mean)


@pytest.mark.parametrize(("scheme", "count"), [("conventional", 400), ("spin-model", 400), ("heuristic", 40)])
def test_qutrit_means_agree_with_the_density_matrix(scheme, count):
    circuit = ur.RandomCircuit(2, ur.amplitude_damping(0.3, 3), 2, gate_seed=5)
    observables = {"n": np.diag([0, 1, 2]), "pair": np.diag(np.arange(9))}
    exact = run(circuit, engine=ur.DensityMatrix(), observables=observables)
    assert_within_errors(run(circuit, scheme, observables=observables, trajectories=count), exact.mean)


def test_all_engines_and_schemes_meet_the_same_random_circuits():
    circuit, options = (
        ur.RandomCircuit(4, ur.dephasing(0), 3),
        {"observables": ["Y", "ZX"], "trajectories": 3},
    )
    exact = run(circuit, engine=ur.DensityMatrix(), **options)
    assert exact.sem["Y"].min() > 0
    for scheme in SCHEMES:
        assert_same_samples(run(circuit, scheme, **options), exact)


@pytest.mark.parametrize("periodic", [True, False])
def test_observables_against_the_state(periodic):
    size, indices = 8, [0.5, 1, 2, np.inf]
    entropies = [kind(index) for index in indices for kind in (ur.Entropy, ur.I3)]
    extra = [ur.Entropy(0, cut=2), ur.Entropy(400), *[ur.I3(offset=1)] * periodic]
    circuit = ur.RandomCircuit(size, ur.dephasing(0.1), 12, periodic)
    result = run(circuit, observables=["Y", "XZ", *entropies, *extra], trajectories=1, keep_states=True)
    psi, values = result.states[0], result.mean.isel(time=0)

    def entropy(region, n):
        p = schmidt_weights(psi, region, size)
        return {1: entr(p).sum(), np.inf: -np.log(p[0])}.get(n) or np.log(np.sum(p**n)) / (1 - n)

    def information(offset, n):
        a, b, c = ([(offset + 2 * k + i) % size for i in range(2)] for k in range(3))
        return sum(entropy(r, n) for r in (a, b, c, a + b + c)) - sum(
            entropy(r, n) for r in (a + b, a + c, b + c)
        )

    for n in indices:
        assert values[ur.Entropy(n).name] == pytest.approx(entropy([0, 1, 2, 3], n))
        assert values[ur.I3(n).name] == pytest.approx(
            np.mean([information(k, n) for k in range(1 + periodic)])
        )
    assert values["entropy_0_cut2"] == pytest.approx(np.log(4))
    assert values["entropy_400"] == pytest.approx(values["entropy_inf"] * 400 / 399)
    if periodic:
        assert values["I3_offset1"] == pytest.approx(information(1, 1))
    np.testing.assert_allclose(
        values["Y"], [np.vdot(psi, embed(Y, [i], size) @ psi).real for i in range(size)]
    )
    pairs = [[i, (i + 1) % size] for i in range(size - 1 + periodic)]
    np.testing.assert_allclose(
        values["XZ"], [np.vdot(psi, embed(np.kron(X, Z), p, size) @ psi).real for p in pairs]
    )


def test_a_deep_circuit_without_noise_reaches_the_page_entropy():
    result = run(ur.RandomCircuit(6, ur.dephasing(0), 40, periodic=True), trajectories=300)
    assert_within_errors(result, {"entropy": sum(1 / k for k in range(9, 65)) - 7 / 16})


def test_optimized_unravelings_leave_less_entanglement():
    circuit = ur.RandomCircuit(10, ur.dephasing(0.12), 30, periodic=True)
    minimal, conventional, *optimized = (
        run(circuit, scheme, trajectories=100).samples["entropy"]
        for scheme in ("minimal", "conventional", "spin-model", "heuristic")
    )
    for gain in minimal - conventional, *(conventional - each for each in optimized):
        assert gain.mean() > 5 * gain.std() / np.sqrt(gain.size)


@pytest.mark.parametrize("channel", [ur.dephasing(0.1), ur.amplitude_damping(0.1)])
def test_evolving_takes_under_three_times_the_state(channel):
    run(ur.RandomCircuit(4, channel, 2, True), trajectories=1)  # loads the kernels
    tracemalloc.start()
    run(ur.RandomCircuit(20, channel, 2, True), observables=["Z"], times=[1, 2], trajectories=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 1 < peak / (16 * 2**20) < 3


@pytest.mark.parametrize(
    ("scheme", "rate"), [("spin-model", 0.15), ("conventional", 0.05), ("conventional", 0.3)]
)
def test_large_spectra_in_single_precision_match_a_double_svd(scheme, rate):
    circuit = ur.RandomCircuit(18, ur.dephasing(rate), depth=30)
    indices = {0.5: 1e-3, 1: 1e-4}
    options = {"engine": ur.StateVector("single"), "trajectories": 1, "keep_states": True}
    result = run(circuit, scheme, observables=[ur.Entropy(n) for n in indices], **options)
    p = np.linalg.svd(result.states[0].astype(complex).reshape(512, 512), compute_uv=False) ** 2
    p = p[p > 0] / p.sum()
    assert result.mean["entropy_0.5"].item() == pytest.approx(2 * np.log(np.sqrt(p).sum()), abs=indices[0.5])
    assert result.mean["entropy"].item() == pytest.approx(-p @ np.log(p), abs=indices[1])
