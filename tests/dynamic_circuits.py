"""Qiskit circuits that measure and react, and a reference that follows every outcome with dense matrices."""

from collections import defaultdict

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr, types
from qiskit_aer import AerSimulator, noise
from scipy.stats import chi2

import unraveling as ur
from support import embed, random_channel, random_isometry


def device():
    """Return a model with errors of every kind, and other readout errors on qubit 0 than on the rest."""
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.1), ["x", "z", "h", "ry"])
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.06, 2), "cx")
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.08), "measure")
    model.add_all_qubit_quantum_error(noise.pauli_error([("X", 0.07), ("I", 0.93)]), "reset")
    model.add_all_qubit_readout_error([[0.97, 0.03], [0.08, 0.92]])
    model.add_readout_error([[0.85, 0.15], [0.02, 0.98]], [0], warnings=False)
    return model


def teleportation():
    """The last bit is 0 if the state has arrived."""
    z, x, out = (ClassicalRegister(1, name) for name in ("z", "x", "out"))
    circuit = QuantumCircuit(QuantumRegister(3), z, x, out)
    circuit.ry(1.1, 0)
    circuit.h(1)
    circuit.cx(1, 2)
    circuit.cx(0, 1)
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((x, 1)):
        circuit.x(2)
    with circuit.if_test((z[0], 1)):
        circuit.z(2)
    circuit.ry(-1.1, 2)
    circuit.measure(2, 2)
    return circuit


def repetition_code():
    """Three rounds on a logical 1. The data are the even qubits, and the ancillas are used again."""
    syndrome = ClassicalRegister(2, "syndrome")
    data = ClassicalRegister(3, "data")
    circuit = QuantumCircuit(QuantumRegister(5), syndrome, data)
    circuit.x([0, 2, 4])
    for _ in range(3):
        circuit.cx([0, 2, 2, 4], [1, 1, 3, 3])
        circuit.measure([1, 3], syndrome)
        for value, qubit in (1, 0), (3, 2), (2, 4):
            with circuit.if_test((syndrome, value)):
                circuit.x(qubit)
        circuit.reset([1, 3])
        circuit.barrier()
    circuit.measure([0, 2, 4], data)
    return circuit


def conditions(pair, single):
    """Return a condition of each kind, on a register of two bits and one of one."""
    return [
        (pair[1], 1),
        (single[0], False),
        (pair, 2),
        expr.lift(pair[0]),
        expr.logic_not(pair),
        expr.bit_xor(pair[0], single[0]),
        expr.logic_and(pair[1], expr.logic_not(single[0])),
        expr.logic_or(expr.equal(pair, 1), single[0]),
        expr.not_equal(pair, 3),
        expr.less(pair, 2),
        expr.less_equal(pair, 2),
        expr.greater(pair, single),
        expr.greater_equal(expr.bit_not(pair), 2),
        expr.equal(expr.bit_and(pair, 2), 2),
        expr.equal(expr.bit_or(pair, 1), 1),
        expr.equal(expr.shift_left(pair, 1), 2),
        expr.equal(expr.shift_right(pair, 1), 1),
        expr.index(pair, single),
        expr.equal(expr.cast(pair, types.Uint(1)), single),
    ]


def random_qiskit(seed):
    rng = np.random.default_rng(seed)
    pair = ClassicalRegister(2, "pair")
    single = ClassicalRegister(1, "single")
    circuit = QuantumCircuit(QuantumRegister(3), pair, single)
    tests = conditions(pair, single)[:15]  # Aer has no shifts and no indices
    del tests[4]  # and it takes logic_not of a register for its opposite

    def fill(count, depth):
        for _ in range(count):
            first, second, _ = rng.permutation(3).tolist()
            kind = rng.integers(11 if depth else 7)
            if kind < 2:
                circuit.ry(rng.uniform(0.5, 3), first)
            elif kind < 4:
                circuit.cx(first, second)
            elif kind < 6:
                circuit.measure(first, int(rng.integers(3)))
            elif kind == 6:
                circuit.reset(first)
            elif kind < 9:
                with circuit.if_test(tests[rng.integers(len(tests))]) as otherwise:
                    fill(2, depth - 1)
                with otherwise:
                    fill(1, depth - 1)
            elif kind == 9:
                with circuit.switch(pair) as case:
                    for values in [(1,), (0, 3), (case.DEFAULT,)][: rng.integers(1, 4)]:
                        with case(*values):
                            fill(1, depth - 1)
            else:
                with circuit.for_loop(range(2)):
                    fill(2, depth - 1)

    for qubit in range(3):
        circuit.ry(rng.uniform(1, 2), qubit)
    circuit.measure([0, 1, 2], rng.permutation(3).tolist())
    fill(8, depth=2)
    circuit.measure([0, 1], rng.permutation(3)[:2].tolist())
    return circuit


def aer_counts(circuit, model, shots):
    simulator = AerSimulator(method="statevector", noise_model=model, max_parallel_threads=1)
    return simulator.run(circuit, shots=shots, seed_simulator=1).result().get_counts()


def disagreement(first, second):
    """Return Pearson's χ² of two tallies, as a share of the value that chance exceeds once in 10,000."""
    keys = sorted({*first, *second})
    table = np.array([[counts.get(key, 0) for key in keys] for counts in (first, second)])
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    rare = expected.min(axis=0) < 5
    if rare.any():
        table, expected = (np.c_[each[:, ~rare], each[:, rare].sum(axis=1)] for each in (table, expected))
    return ((table - expected) ** 2 / expected).sum() / chi2.isf(1e-4, table.shape[1] - 1)


def random_operations(rng, size, d, count, depth=2):
    """Return operations of every kind, on three classical bits."""
    operations = []
    for _ in range(count):
        sites = tuple(rng.permutation(size)[: rng.integers(1, 3)].tolist())
        levels = d ** len(sites)
        kind = rng.integers(9 if depth else 7)
        if kind < 2:
            operations.append((random_isometry(rng, levels, levels), sites))
        elif kind < 4:
            operations.append((random_channel(rng, 2, levels, 0.4), sites))
        elif kind < 6:
            operations.append(ur.Measure(sites[0], int(rng.integers(3))))
        elif kind == 6:
            operations.append(ur.Reset(sites[0]))
        else:
            patterns = [{int(bit): int(rng.integers(d)) for bit in rng.choice(3, n)} for n in (1, 2)]
            then, otherwise = (random_operations(rng, size, d, n, depth - 1) for n in (3, 1))
            operations.append(ur.If(patterns, then, otherwise))
    return operations


def random_native(seed, d=2):
    rng = np.random.default_rng(seed)
    operations = [*random_operations(rng, 3, d, 8), "barrier", *random_operations(rng, 3, d, 8)]
    readout = {1: 0.8 * np.eye(d) + 0.2 * rng.dirichlet(np.ones(d), d)}
    initial = random_isometry(rng, d**3, 1).ravel()
    return ur.Circuit(3, operations, initial=initial, dimension=d, readout=readout, registers=[2, 1])


def all_branches(circuit):
    """Return the unnormalised final ρ for each tuple of classical bits."""
    size = circuit.size
    d = circuit.dimension

    def acted(kraus, sites, rho):
        full = [embed(K, sites, size, d) for K in kraus]
        return sum(K @ rho @ K.conj().T for K in full)

    def outcomes(operation, bits, rho):
        if isinstance(operation, ur.If):
            holds = any(all(bits[k] == v for k, v in each.items()) for each in operation.condition)
            yield from followed(operation.operations if holds else operation.otherwise, {bits: rho}).items()
        elif isinstance(operation, ur.Measure):
            errors = circuit.readout.get(operation.site, np.eye(d))
            for level, reported in np.ndindex(d, d):
                written = (*bits[: operation.bit], reported, *bits[operation.bit + 1 :])
                projected = acted([np.diag(np.eye(d)[level])], [operation.site], rho)
                yield written, errors[level, reported] * projected
        elif isinstance(operation, ur.Reset):
            yield bits, acted([np.outer(np.eye(d)[0], row) for row in np.eye(d)], [operation.site], rho)
        else:
            action, sites = operation
            yield bits, acted(action.kraus if isinstance(action, ur.Channel) else [action], sites, rho)

    def followed(operations, branches):
        for operation in operations:
            if operation != "barrier":
                after = defaultdict(int)
                for bits, rho in branches.items():
                    for written, part in outcomes(operation, bits, rho):
                        after[written] += part
                branches = after
        return branches

    return followed(circuit.operations, {(0, 0, 0): np.outer(circuit.initial, circuit.initial.conj())})
