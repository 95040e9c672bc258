"""Random Qiskit circuits and noise models, and what Aer makes of them."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Delay, Gate, Reset, library
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Kraus, Statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator, noise

import unraveling as ur
from support import random_channel, random_isometry, run

STANDARD = library.get_standard_gate_name_mapping()
GATES = "id x y h s sx t rx ry rz u p cx cy cz swap ecr rzz rzx cp ccx"  # those of Aer's density matrix
ERRORS = {
    1: [*GATES.split()[:12], "reset", "delay", "initialize", "diagonal", "one", "X", "Y", "kraus"],
    2: [*GATES.split()[12:-1], "two", "XZ", "ZY"],
}
# A subcircuit may be called anything.
NAMES = ["part", "save_it", "pauli", "superop", "barrier", "measure", "my_own"]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def random_error(rng, width):
    kind = rng.integers(4)
    if kind == 0:
        return noise.kraus_error(list(random_channel(rng, 2, 2**width, 0.2).kraus))
    if kind == 1:
        return noise.depolarizing_error(rng.uniform(0, 0.2), width)
    if kind == 2:
        return noise.PauliLindbladError(["XY"[:width], "ZI"[:width]], rng.uniform(0, 0.1, 2))
    relaxation = noise.thermal_relaxation_error(1, rng.uniform(0.5, 1.5), 0.1, 0.1)
    return relaxation if width == 1 else relaxation.tensor(noise.reset_error(0.05, 0.02))


def random_noise(rng, size):
    """Return errors on names and labels, for all qubits and for some. Half the models relax idle qubits."""
    model = noise.NoiseModel()
    if rng.random() < 0.5:
        backend = GenericBackendV2(size, ["id", "rz", "sx", "x", "cx"], seed=int(rng.integers(100)))
        model = noise.NoiseModel.from_backend(backend, gate_error=False)
    model.add_basis_gates([*GATES.split(), "unitary", "diagonal", "pauli"])
    for width, names in ERRORS.items():
        for name in names:
            # These gates come in several widths, and an error on all qubits would have to fit each.
            if rng.random() < 0.4 and name not in ("initialize", "diagonal", "kraus"):
                model.add_all_qubit_quantum_error(random_error(rng, width), name, warnings=False)
            if rng.random() < 0.3:
                qubits = rng.choice(size, width, replace=False).tolist()
                error = noise.QuantumError(random_error(rng, width).to_quantumchannel())  # these compose
                model.add_quantum_error(error, name, qubits, warnings=False)
    return model


def random_instruction(rng):
    width, kind = int(rng.integers(1, 4)), rng.integers(16)
    if kind == 0:
        instruction = library.UnitaryGate(random_isometry(rng, 2**width, 2**width))
    elif kind == 1:
        instruction = library.PauliGate(pick(rng, ["X", "Y", "XZ", "ZY", "ZX", "XYZ"]))
    elif kind == 2:
        instruction = library.DiagonalGate(np.exp(6j * rng.random(2**width)).tolist())
    elif kind == 3:
        return Delay(int(rng.integers(1, 50)), "us")  # with no label, which Qiskit loses in a copy
    elif kind == 4:
        instruction = Reset()
    elif kind == 5:
        instruction = Kraus(list(random_channel(rng, 2, 2 ** min(width, 2), 0.3).kraus)).to_instruction()
    elif kind == 6:
        instruction = random_error(rng, min(width, 2)).to_instruction()
    elif kind == 7:
        gate = pick(rng, [library.CXGate, library.CZGate, library.CCXGate])
        return gate(ctrl_state=0, label=pick(rng, [None, "none"]))
    elif kind == 8:
        return library.Initialize(pick(rng, ["+", "1r", "-0"]))
    else:
        gate = STANDARD[pick(rng, GATES.split())]
        instruction = gate.base_class(*rng.uniform(0, 6, len(gate.params)))
    if rng.random() < 0.25:
        instruction = instruction.to_mutable()
        instruction.label = pick(rng, ["none", {1: "one", 2: "two", 3: "none"}[instruction.num_qubits]])
    return instruction


def random_circuits(rng, size, count, levels=2):
    """Return a circuit with subcircuits and boxes, and the same written out, as Aer needs it."""
    nested, flat = QuantumCircuit(size), QuantumCircuit(size)
    for _ in range(count):
        if levels and rng.random() < 0.2:
            qubits = rng.permutation(size)[: rng.integers(1, size + 1)].tolist()
            inner, inner_flat = random_circuits(rng, len(qubits), 3, levels - 1)
            flat.compose(inner_flat, qubits, inplace=True)
            inner.name = pick(rng, NAMES)
            if "box" in inner.count_ops() or rng.random() < 0.3:
                nested.box(inner, qubits, [])
            elif inner.data and all(isinstance(entry.operation, Gate) for entry in inner.data):
                nested.append(inner.to_gate(), qubits)
            else:
                nested.append(inner.to_instruction(), qubits)
        elif (instruction := random_instruction(rng)).num_qubits <= size:
            qubits = rng.permutation(size)[: instruction.num_qubits].tolist()
            nested.append(instruction, qubits)
            flat.append(instruction, qubits)
    return nested, flat


def aer_density(circuit, model, qubits=None):
    """Return Aer's ρ, with the first of the qubits the most significant."""
    circuit = circuit.copy()
    circuit.save_density_matrix(qubits)
    result = AerSimulator(method="density_matrix", noise_model=model).run(circuit, shots=1).result()
    return result.data()["density_matrix"].reverse_qargs().data


def density(circuit):
    return run(circuit, engine=ur.DensityMatrix(), observables=[], keep_states=True).states[0]


def error_against_aer(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 6))
    (nested, flat), model = random_circuits(rng, size, 15), random_noise(rng, size)
    return abs(density(ur.Circuit.from_qiskit(nested, model)) - aer_density(flat, model)).max()


def error_after_transpiling(seed):
    """Return how far three qubits on a line of five are from Aer's, and without noise from the original."""
    backend = GenericBackendV2(5, coupling_map=CouplingMap.from_line(5), seed=seed)
    original = random_circuit(3, 3, seed=seed)
    original.swap(0, 2)
    compiled = transpile(original, backend, optimization_level=seed % 4, seed_transpiler=seed)
    model = noise.NoiseModel.from_backend(backend)

    def ours(model):
        rho = density(ur.Circuit.from_qiskit(compiled, model, qubits="virtual"))
        return np.einsum("iaja->ij", rho.reshape(8, 4, 8, 4))

    ideal = Statevector(original).reverse_qargs().to_operator().data
    noisy = aer_density(compiled, model, compiled.layout.final_index_layout())
    return abs(ours(model) - noisy).max(), abs(ours(None) - ideal).max()
