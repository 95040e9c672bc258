"""`Circuit` and its way in from Qiskit, against full matrices and Aer."""

import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import CXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Kraus, Operator, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator, noise

import unraveling as ur
from qiskit_circuits import density
from support import (
    SCHEMES,
    X,
    Z,
    assert_same_samples,
    assert_within_errors,
    embed,
    random_channel,
    random_isometry,
    run,
)
from unraveling.schemes.weak import weak_measurements

CX = np.eye(4)[[0, 1, 3, 2]]


def random_operations(seed, size, count, d=2):
    """Gates and channels on one or two sites, in either order and at any distance."""
    rng, operations = np.random.default_rng(seed), []
    for k in range(count):
        sites = rng.choice(size, 1 + k % 2, replace=False).tolist()
        levels = d ** len(sites)
        gate, channel = random_isometry(rng, levels, levels), random_channel(rng, 3, levels, 0.2)
        operations += [(gate, sites), (channel, sites)][: 1 + (k % 3 > 0)] + ["barrier"] * (k == count // 2)
    return operations


def by_hand(size, operations, d=2):
    rho = np.diag(np.eye(d**size, dtype=complex)[0])
    for action, sites in (each for each in operations if each != "barrier"):
        whole = [embed(k, sites, size, d) for k in getattr(action, "kraus", [action])]
        rho = sum(k @ rho @ k.conj().T for k in whole)
    return rho


@pytest.mark.parametrize(("size", "d"), [(2, 2), (5, 2), (3, 3)])
def test_both_density_engines_match_full_matrices(size, d):
    operations = random_operations(0, size, 16, d)
    circuit, exact = ur.Circuit(size, operations, dimension=d), by_hand(size, operations, d)
    np.testing.assert_allclose(density(circuit), exact, atol=1e-12)
    mpo = run(circuit, engine=ur.MPO(64), observables={"rho": lambda t: 0, "F": "fidelity"})
    assert mpo.mean["F"].item() == pytest.approx(exact[0, 0].real)


@pytest.mark.parametrize("scheme", [*SCHEMES, "numu"])
def test_every_scheme_is_exact_and_the_mps_follows_the_state_vector(scheme):
    circuit = ur.Circuit(5, random_operations(1, 5, 14))
    options = {"observables": ["X", "Z", "YZ"], "times": [1, 2]}
    exact = run(circuit, engine=ur.DensityMatrix(), **options).mean
    assert_within_errors(run(circuit, scheme, trajectories=400, **options), exact)
    pair = (run(circuit, scheme, engine=e, trajectories=5, **options) for e in (ur.MPS(8), ur.StateVector()))
    assert_same_samples(*pair, tolerance=1e-6)


def test_a_scheme_in_plain_python_gets_two_site_channels_with_their_state():
    class Watching:
        def kraus(self, channel, rho):
            seen.append(rho)
            return channel.kraus

    seen, channel = [], random_channel(np.random.default_rng(0), 2, 4)
    run(ur.Circuit(3, [("X", 2), (channel, (0, 2))]), Watching(), trajectories=1)
    np.testing.assert_allclose(seen, [np.diag([0, 1, 0, 0])])


def test_weak_measurements_lower_the_entropy_under_two_qubit_depolarizing_noise():
    rng, channel = np.random.default_rng(0), ur.depolarizing(0.2, 4)
    bonds = [(i, i + 1) for t in range(12) for i in range(t % 2, 7, 2)]
    circuit = ur.Circuit(8, [(each, b) for b in bonds for each in (random_isometry(rng, 4, 4), channel)])
    weak, jumps = (run(circuit, scheme, trajectories=40) for scheme in ("heuristic", "minimal"))
    assert weak.mean["entropy"] + 10 * weak.sem["entropy"] < jumps.mean["entropy"]


@pytest.mark.parametrize("rank", [1, 2, 5, 16])
def test_weak_measurements_unravel_any_channel(rank):
    channel = random_channel(np.random.default_rng(rank), rank, 4)
    assert channel.equivalent(weak_measurements(channel))


@pytest.mark.parametrize("rank", [2, 5])
def test_no_other_phase_makes_a_weak_measurement_stronger(rank):
    plus, minus = np.split(weak_measurements(random_channel(np.random.default_rng(rank), rank, 4)), 2)

    def signals(phase):
        shifts = phase * (plus + minus).conj().mT @ (plus - minus)
        return np.linalg.norm(shifts + shifts.conj().mT, axis=(1, 2))

    assert all((signals(1) > signals(np.exp(1j * angle))).all() for angle in (-1e-3, 1e-3, 1.5))


def test_for_dephasing_weak_measurements_are_the_spin_models_choice():
    ours, paper = weak_measurements(ur.dephasing(0.1)), ur.SpinModel().kraus(ur.dephasing(0.1))
    assert ur.spin_model.moments(ours) == pytest.approx(ur.spin_model.moments(paper))


def test_a_product_of_channels_is_unraveled_site_by_site():
    first, second = ur.amplitude_damping(0.3), ur.dephasing(0.2)
    both = ur.Channel([np.kron(a, b) for a in first.kraus for b in second.kraus])
    (layer,) = ur.Circuit(3, [(both, (2, 0))]).layers
    assert [sites for _, sites in layer] == [(2,), (0,)]
    assert first.equivalent(layer[0][0])
    assert second.equivalent(layer[1][0])


@pytest.mark.parametrize("form", [qutip.to_super, qutip.to_choi, qutip.to_chi])
def test_a_channel_may_be_a_qutip_superoperator(form):
    channel = random_channel(np.random.default_rng(0), 3)
    superoperator = form(qutip.kraus_to_super([qutip.Qobj(k) for k in channel.kraus]))
    assert channel.equivalent(ur.Channel(superoperator))
    np.testing.assert_allclose(
        density(ur.Circuit(1, [(superoperator, 0)])), channel(np.diag([1, 0])), atol=1e-12
    )
    with pytest.raises(ValueError, match="not completely positive"):
        ur.Channel(qutip.lindblad_dissipator(qutip.sigmam()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"operations": [("X", 3)]}, r"operations\[0\] name site 3"),
        ({"operations": ["barrier", (CX, (1, 1))]}, r"operations\[1\].*none twice"),
        ({"operations": [(CX, 0)]}, "4 levels"),
        ({"operations": [(X + Z, 0)]}, "not unitary"),
        ({"operations": [(np.eye(8), (0, 1, 2))]}, "3 sites"),
        ({"operations": ["X"]}, "must be a pair"),
        ({"operations": [], "readout": {0: [[0.9, 0.2], [0.1, 0.8]]}}, "sum to 1"),
        ({"operations": [], "measured": [0, 5]}, "site 5"),
    ],
)
def test_a_bad_circuit_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ur.Circuit(3, **arguments)


def test_a_stored_circuit_is_found_again_only_if_it_is_the_same(tmp_path):
    def key(*operations, **options):
        return run(ur.Circuit(3, operations, **options), store=tmp_path, trajectories=2).parameters

    others = [key((CX, (2, 0))), key((CX, (0, 2)), measured=[1]), key((CX, (0, 2)), readout={0: X})]
    assert key((CX, (0, 2))) == key((CX + 0j, [0, 2])) not in others
    assert len(set(others)) == 3


def lopsided():
    circuit = QuantumCircuit(4, 3)
    for qubit in range(4):
        circuit.u(0.4 + qubit, 0.3 * qubit, 0.9, qubit)
    circuit.cx(3, 0)
    circuit.ecr(1, 2)
    circuit.barrier()
    circuit.sx(2)
    circuit.cx(0, 2)
    circuit.reset(3)
    circuit.append(Kraus(list(random_channel(np.random.default_rng(0), 2, 4, 0.3).kraus)), [3, 1])
    circuit.unitary(random_isometry(np.random.default_rng(1), 4, 4), [2, 0], label="mine")
    circuit.append(noise.pauli_error([("XZ", 0.2), ("II", 0.8)]), [0, 3])
    circuit.sx(1)
    circuit.cx(1, 3)
    return circuit


def device():
    model, relax = noise.NoiseModel(basis_gates=["ecr"]), noise.thermal_relaxation_error
    pair = noise.depolarizing_error(0.1, 2).compose(relax(5, 3, 1).expand(relax(9, 12, 1, 0.1)))
    model.add_all_qubit_quantum_error(pair, "cx")
    model.add_all_qubit_quantum_error(relax(4, 6, 1), ["sx", "u", "reset"])
    model.add_all_qubit_quantum_error(noise.pauli_error([("IY", 0.3), ("II", 0.7)]), "mine")
    model.add_quantum_error(noise.pauli_error([("ZX", 0.2), ("II", 0.8)]), "cx", [0, 2], warnings=False)
    model.add_quantum_error(noise.amplitude_damping_error(0.3), "sx", [1], warnings=False)
    model.add_quantum_error(noise.pauli_error([("X", 0.1), ("I", 0.9)]), "measure", [3])
    model.add_all_qubit_readout_error([[0.95, 0.05], [0.2, 0.8]])
    model.add_readout_error([[0.7, 0.3], [0.02, 0.98]], [0], warnings=False)
    return model


def aer(circuit, model):
    circuit = circuit.copy()
    circuit.save_density_matrix()
    result = AerSimulator(method="density_matrix", noise_model=model).run(circuit, shots=1).result()
    return result.data()["density_matrix"]


def test_a_noisy_qiskit_circuit_gives_aers_density_matrix():
    ours, theirs = ur.Circuit.from_qiskit(lopsided(), device()), aer(lopsided(), device())
    np.testing.assert_allclose(density(ours), theirs.reverse_qargs().data, atol=1e-9)
    assert ours.grid.tolist() == [0, 1, 2]
    operator = SparsePauliOp(["IIXZ", "ZYII", "IIII"], [1, -2, 0.5])
    result = run(ours, engine=ur.MPS(4), observables={"H": operator}, trajectories=300)
    assert_within_errors(result, {"H": theirs.expectation_value(operator).real})


@pytest.mark.parametrize("engine", [ur.StateVector(), ur.MPO(16)])
def test_counts_match_aers_with_readout_errors_and_crossed_wires(engine):
    circuit = lopsided()
    # With this instruction Aer's counts stray from its own density matrix.
    circuit.data = [entry for entry in circuit.data if entry.name != "kraus"]
    circuit.measure([3, 0, 2], [1, 2, 0])
    simulator = AerSimulator(method="density_matrix", noise_model=device(), seed_simulator=1)
    theirs = simulator.run(circuit, shots=20_000).result().get_counts()
    ours = ur.Circuit.from_qiskit(circuit, device())
    shots = ur.Bitstrings(1 if engine.pure else 1500)
    counts = run(ours, engine=engine, observables=shots, trajectories=1500).counts(little_endian=True)
    exact = run(
        ours, engine=ur.DensityMatrix(), observables={s: ur.Probability(s[::-1]) for s in theirs}
    ).mean
    assert len(theirs) == 8
    for string in theirs:
        p = exact[string].item()
        for found, total in (theirs[string], 20_000), (counts[string], 1500):
            assert abs(found - total * p) < 4.5 * (total * p * (1 - p)) ** 0.5


def test_a_backends_noise_model_relaxes_qubits_that_wait():
    backend, circuit = GenericBackendV2(3, seed=1), QuantumCircuit(3)
    circuit.h([0, 1])
    circuit.ccx(0, 1, 2)
    circuit.delay(200_000, 1)
    circuit, model = transpile(circuit, backend, seed_transpiler=1), noise.NoiseModel.from_backend(backend)
    exact = aer(circuit, model).reverse_qargs().data
    np.testing.assert_allclose(density(ur.Circuit.from_qiskit(circuit, model)), exact, atol=1e-8)
    assert np.trace(exact @ exact).real < 0.9


def test_large_gates_and_subcircuits_are_decomposed():
    inner, circuit = QuantumCircuit(3), QuantumCircuit(4)
    inner.initialize([0.6, 0.8j], 1)
    inner.h(0)
    inner.ccx(1, 0, 2)
    circuit.append(inner.to_instruction(), [3, 0, 2])
    plain = transpile(circuit, basis_gates=["u", "cx", "reset"], optimization_level=0)
    exact = aer(plain, None).reverse_qargs().data
    np.testing.assert_allclose(density(ur.Circuit.from_qiskit(circuit)), exact, atol=1e-10)


@pytest.mark.parametrize("language", [qasm2, qasm3])
def test_openqasm_files_load(language, tmp_path):
    circuit, path = QuantumCircuit(3), tmp_path / "circuit.qasm"
    circuit.sx(2)
    circuit.cx(2, 0)
    circuit.ry(0.7, 0)
    exact = aer(circuit, None).reverse_qargs().data
    circuit.measure_all()
    path.write_text(language.dumps(circuit), "utf-8-sig", newline="\r\n")
    np.testing.assert_allclose(density(ur.Circuit.from_qiskit(path)), exact, atol=1e-12)
    np.testing.assert_allclose(density(ur.Circuit.from_qiskit(language.dumps(circuit))), exact, atol=1e-12)
    path.write_text("OPENQASM 2.0; nonsense")
    with pytest.raises(ValueError, match=r"circuit\.qasm is not OpenQASM"):
        ur.Circuit.from_qiskit(str(path))


def test_what_cannot_be_done_is_refused_by_name():
    unbound, controlled = (QuantumCircuit(2, 1) for _ in range(2))
    unbound.rx(Parameter("alpha"), 0)
    with controlled.while_loop((0, 1)):
        controlled.x(1)
    misread = QuantumCircuit(1, 1)
    misread.append(noise.ReadoutError([[0.9, 0.1], [0.3, 0.7]]).to_instruction(), [], [0])
    for circuit, message in [
        (misread, "roerror is not supported"),
        (unbound, "unbound parameters: alpha"),
        (controlled, r"classical control \(while_loop\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            ur.Circuit.from_qiskit(circuit)
    correlated = noise.NoiseModel()
    correlated.add_readout_error(np.eye(4)[::-1], [0, 1])
    with pytest.raises(ValueError, match="correlated readout"):
        ur.Circuit.from_qiskit(QuantumCircuit(2), correlated)


def test_a_gate_that_the_noise_model_does_not_know_is_pointed_out():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    with pytest.warns(UserWarning, match=r"without noise: h\. Transpile"):
        ur.Circuit.from_qiskit(circuit, device())


def test_a_gate_of_ones_own_has_the_noise_of_its_parts():
    inner, circuit = QuantumCircuit(2), QuantumCircuit(2)
    inner.sx(0)
    inner.cx(0, 1)
    circuit.append(inner.to_gate(), [1, 0])
    exact = aer(circuit.decompose(), device()).reverse_qargs().data
    np.testing.assert_allclose(density(ur.Circuit.from_qiskit(circuit, device())), exact, atol=1e-9)


def test_in_qiskits_own_objects_qubit_0_is_the_first_site():
    circuit = ur.Circuit(3, [(CXGate(), (0, 1))], initial=Statevector.from_label("001"))
    observables = {"F": ur.Fidelity(Statevector.from_label("011")), "O": Operator.from_label("IZ"), "Z": "Z"}
    mean = run(circuit, observables=observables, trajectories=1).mean.isel(time=0)
    np.testing.assert_allclose([mean["F"], *mean["O"], *mean["Z"]], [1, -1, -1, -1, -1, 1])
    with pytest.raises(ValueError, match="to from_qiskit"):
        ur.Circuit(1, [(noise.depolarizing_error(0.1, 1), 0)])
