"""Qiskit's circuits, noise models and operators mean here what they mean in Aer."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit import Instruction, Measure, Parameter, Reset, library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    PauliList,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    SuperOp,
)
from qiskit_aer import AerSimulator, noise

import unraveling as ur
from qiskit_circuits import aer_density, density, error_after_transpiling, error_against_aer
from support import X, random_channel, random_isometry, run

EXACT = ur.DensityMatrix()


def model_with(error, *names, basis=()):
    model = noise.NoiseModel(basis_gates=list(basis))
    model.add_all_qubit_quantum_error(error, list(names))
    return model


def circuit_of(*instructions):
    circuit = QuantumCircuit(max(each.num_qubits for each in instructions))
    for each in instructions:
        circuit.append(each, range(each.num_qubits))
    return circuit


def chance(bits, circuit, model=None):
    ours = ur.Circuit.from_qiskit(circuit, model)
    return run(ours, engine=EXACT, observables={"P": ur.Probability(bits)}).mean["P"].item()


@pytest.mark.parametrize("seed", range(16))
def test_a_random_circuit_with_a_random_noise_model_gives_aers_state(seed):
    assert error_against_aer(seed) < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_virtual_qubits_undo_a_transpilers_layout(seed):
    assert max(error_after_transpiling(seed)) < 1e-7


def test_a_layout_is_pointed_out_where_it_matters():
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.swap(0, 2)
    compiled = transpile(circuit, basis_gates=["x", "cx"])

    def z(**options):
        return run(ur.Circuit.from_qiskit(compiled, **options), engine=EXACT, observables="Z").mean["Z"][0]

    with pytest.warns(UserWarning, match=r"moved the circuit's qubits 0, 1, … to \[2, 1, 0\]"):
        np.testing.assert_allclose(z(), [-1, 1, 1])
    np.testing.assert_allclose(z(qubits="physical"), [-1, 1, 1])
    np.testing.assert_allclose(z(qubits="virtual"), [1, 1, -1])
    with pytest.raises(ValueError, match="Did you mean 'virtual'"):
        z(qubits="virtuel")


@pytest.mark.parametrize("qubits", [None, "virtual"])
def test_measured_bits_follow_their_qubits_through_a_layout(qubits):
    circuit, model = QuantumCircuit(3), noise.NoiseModel()
    circuit.x(0)
    circuit.measure_all()
    model.add_readout_error([[0.9, 0.1], [0.3, 0.7]], [2])
    compiled = transpile(
        circuit, basis_gates=["x", "cx"], coupling_map=[[0, 1], [1, 2]], initial_layout=[2, 0, 1]
    )
    ours = ur.Circuit.from_qiskit(compiled, model, qubits=qubits)
    assert run(ours, engine=EXACT, observables=ur.Probability("100")).mean["P_100"] == pytest.approx(0.7)


def test_a_delay_in_a_subcircuit_relaxes():
    inner, circuit = QuantumCircuit(1), QuantumCircuit(2)
    inner.delay(100, 0, unit="us")
    circuit.x(1)
    circuit.append(inner.to_instruction(), [1])
    model = noise.NoiseModel.from_backend(GenericBackendV2(2, seed=1))
    exact = aer_density(circuit.decompose(inner.name), model)
    np.testing.assert_allclose(density(ur.Circuit.from_qiskit(circuit, model)), exact, atol=1e-9)
    assert exact[1, 1].real < 0.7


WHOLE = [
    library.CCXGate(),
    library.CSwapGate(),
    library.MCXGate(3),
    library.MCPhaseGate(0.4, 2),
    library.PauliGate("XX"),
    library.DiagonalGate([1, 1j, -1, 1]),
    library.Initialize([0.5, 0.5j, -0.5, 0.5]),
    library.UnitaryGate(random_isometry(np.random.default_rng(0), 8, 8)),
    library.UCGate([np.eye(2), X]),
]


def pure_aer(circuit, model):
    """Aer's density matrix knows fewer instructions than its state vector."""
    circuit = circuit.copy()
    circuit.save_statevector()
    data = AerSimulator(method="statevector", noise_model=model).run(circuit, shots=1).result().data()
    return data["statevector"].reverse_qargs().to_operator().data


@pytest.mark.parametrize("instruction", WHOLE, ids=lambda each: each.name)
def test_what_aer_runs_in_one_piece_has_its_own_error_and_none_of_its_parts(instruction):
    basis = [each.name for each in WHOLE]
    model = model_with(noise.amplitude_damping_error(0.3), "x", "u", "h", "rz", "p", "reset", basis=basis)
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.05, 2), "cx")
    if instruction.num_qubits == 2:
        name = "XX" if instruction.name == "pauli" else instruction.name
        model.add_all_qubit_quantum_error(noise.pauli_error([("YZ", 1)]), name)
    model.add_basis_gates("ry")
    circuit = QuantumCircuit(instruction.num_qubits)
    for qubit in range(instruction.num_qubits):
        circuit.ry(1 + qubit, qubit)
    circuit.append(instruction, circuit.qubits[::-1])
    np.testing.assert_allclose(
        density(ur.Circuit.from_qiskit(circuit, model)), pure_aer(circuit, model), atol=1e-9
    )


def test_a_large_gate_outside_the_basis_is_pointed_out_and_one_with_an_error_refused():
    circuit = circuit_of(library.PauliGate("XX"), library.CCXGate())
    with pytest.warns(UserWarning, match="without noise: ccx, pauli"):
        assert chance("111", circuit, model_with(noise.depolarizing_error(0.05, 2), "cx")) == pytest.approx(1)
    with pytest.raises(ValueError, match="error on ccx"):
        ur.Circuit.from_qiskit(circuit, model_with(noise.depolarizing_error(0.05, 3), "ccx"))


def test_a_gate_that_openqasm_defines_goes_by_its_name():
    circuit = qasm3.loads(qasm3.dumps(circuit_of(library.HGate(), library.ECRGate(), library.CCZGate())))
    model = model_with(noise.depolarizing_error(0.2, 2), "cx", basis=["h", "ecr", "ccz"])
    np.testing.assert_allclose(
        density(ur.Circuit.from_qiskit(circuit, model)), pure_aer(circuit, model), atol=1e-9
    )


@pytest.mark.parametrize("name", ["measure", "reset"])
@pytest.mark.parametrize("by_label", [False, True])
def test_a_label_counts_for_gates_only(name, by_label):
    circuit = QuantumCircuit(1, 1)
    circuit.append(Reset(label="reset!"), [0])
    circuit.append(Measure(label="measure!"), [0], [0])
    model = model_with(noise.pauli_error([("X", 1)]), f"{name}!" if by_label else name)
    (theirs,) = AerSimulator(noise_model=model).run(circuit, shots=1).result().get_counts()
    assert theirs == ("0" if by_label else "1")
    assert chance(theirs, circuit, model) == pytest.approx(1)


@pytest.mark.parametrize("name", ["save_it", "kraus", "barrier", "measure", "reset", "delay"])
def test_a_gate_of_ones_own_may_have_any_name(name):
    inner = QuantumCircuit(1, name=name)
    inner.x(0)
    circuit = circuit_of(inner.to_gate())
    circuit.save_statevector()
    assert chance("1", circuit) == pytest.approx(1)


def test_a_superoperator_is_an_instruction():
    matrix = SuperOp(Kraus(list(random_channel(np.random.default_rng(0), 3, 4).kraus))).data
    circuit = circuit_of(library.HGate(), Instruction("superop", 2, 0, [matrix]))
    np.testing.assert_allclose(
        density(ur.Circuit.from_qiskit(circuit)), aer_density(circuit, None), atol=1e-12
    )


def test_a_box_holds_gates_and_measurements():
    circuit = QuantumCircuit(3, 2)
    with circuit.box():
        circuit.x(2)
        with circuit.box():
            circuit.measure([2, 1], [1, 0])
    assert chance("01", circuit) == pytest.approx(1)


def test_each_kind_of_pauli_operator_is_an_observable():
    psi = Statevector(random_isometry(np.random.default_rng(0), 8, 1).ravel())
    strings, sparse = PauliList(["XYZ", "-IIZ", "iYII", "III"]), SparseObservable("0+Z")
    circuit = ur.Circuit(3, [], initial=psi)
    mean = run(circuit, engine=EXACT, observables={"list": strings, "sparse": sparse}).mean.isel(time=0)
    np.testing.assert_allclose(mean["list"], [psi.expectation_value(string) for string in strings])
    projector = np.kron(np.kron(np.diag([1, 0]), np.full((2, 2), 0.5)), np.diag([1, -1]))
    assert mean["sparse"].item() == pytest.approx(psi.data.conj() @ projector @ psi.data)
    with pytest.raises(ValueError, match="unbound parameters"):
        run(circuit, observables={"H": SparsePauliOp(["XXX"], np.array([Parameter("a")]))})


@pytest.mark.parametrize("state", [DensityMatrix.from_label("r"), circuit_of(library.HGate())])
def test_a_matrix_of_qiskits_is_not_taken_for_two_vectors(state):
    with pytest.raises(ValueError, match=r"density matrix of one site|must be a pure Statevector"):
        ur.Circuit(2, [], initial=state)
