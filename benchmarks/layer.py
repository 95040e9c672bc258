"""One noisy layer of a random circuit on a ring, beside Qiskit Aer and qulacs."""

from functools import partial

import numpy as np
import qulacs
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus
from qiskit_aer import AerSimulator
from qiskit_aer.noise import kraus_error, pauli_error

import unraveling as ur
from timing import header, one_trajectory, race, row
from unraveling.paper.models import CHANNELS, random_circuit

RATE = 0.1
DEPTHS = {12: (2000, 100), 16: (400, 16), 20: (40, 2)}  # ours and the peers', for runs of a similar length


def gate_rows(circuit):
    for step in circuit.steps(np.random.default_rng(0)):
        yield zip(step.layers[0].supports, step.layers[0].gates, strict=True)


def aer(circuit, instruction, precision, fusion):
    """Return a function that runs the circuit, and a list to which it adds Aer's own time for the run."""
    program = QuantumCircuit(circuit.size)
    for gates in gate_rows(circuit):
        for sites, gate in gates:
            program.unitary(gate, sites[::-1])
        for site in range(circuit.size):
            program.append(instruction, [site])
    program.save_statevector()  # Aer drops qubits outside the light cone of what is saved
    simulator = AerSimulator(
        method="statevector", precision=precision, max_parallel_threads=1, fusion_enable=fusion
    )
    times = []
    return lambda: times.append(simulator.run(program, shots=1).result().results[0].time_taken), times


def in_qulacs(circuit, kraus):
    program, state = qulacs.QuantumCircuit(circuit.size), qulacs.QuantumState(circuit.size)
    for gates in gate_rows(circuit):
        for sites, gate in gates:
            program.add_gate(qulacs.gate.DenseMatrix(list(sites[::-1]), gate))
        for site in range(circuit.size):
            program.add_gate(qulacs.gate.CPTP([qulacs.gate.DenseMatrix(site, k) for k in kraus]))
    return partial(program.update_quantum_state, state)


def compare(size, channel, precision):
    depth, short = DEPTHS[size]
    circuit, brief = (random_circuit(size, RATE, channel, layers) for layers in (depth, short))
    kraus = list(ur.Heuristic().kraus(circuit.noise, np.eye(2) / 2))
    minimal = list(circuit.noise.minimal().kraus)
    # Both sets have as many operators as ours, and Aer is credited with the faster.
    forms = {"rotated": Kraus(kraus).to_instruction(), "minimal": kraus_error(minimal)}
    if letters := {"dephasing": "IZ", "depolarizing": "IXYZ"}.get(channel):
        # Random Pauli gates need no probabilities from the state, and remove no entanglement.
        forms["pauli"] = pauli_error(
            [(p, np.vdot(k, k).real / 2) for p, k in zip(letters, minimal, strict=True)]
        )
    peers = {
        (form, fusion): aer(brief, instruction, precision, fusion)
        for form, instruction in forms.items()
        for fusion in (False, True)
    }
    state = np.ones(2**size, complex if precision == "double" else np.complex64).view(precision)
    contenders = {
        "ours": partial(one_trajectory, circuit, engine=ur.StateVector(precision), observables=[]),
        "pass": lambda: [np.negative(state, out=state) for _ in range(depth)],
        **{key: function for key, (function, _) in peers.items()},
        **({"qulacs": in_qulacs(brief, kraus)} if precision == "double" else {}),
    }
    best = race(contenders, rounds=3)
    ours = best["ours"] / depth
    each = {form: min(peers[form, False][1] + peers[form, True][1]) / short for form in forms}
    same = min(each["rotated"], each["minimal"])
    times = same, each.get("pauli"), best["qulacs"] / short if "qulacs" in best else None
    others = [time / ours if time else "–" for time in times]
    row(size, channel, precision, 1e3 * ours, 1e3 * same, *others, best["ours"] / best["pass"])


def main():
    times = "ours (ms)", "Aer (ms)"
    ratios = "Aer ÷ ours", "Aer with Pauli gates ÷ ours", "qulacs ÷ ours", "ours ÷ one pass"
    header("A noisy layer", "L", "channel", "precision", *times, *ratios)
    for size in DEPTHS:
        for channel in CHANNELS:
            for precision in "double", "single":
                compare(size, channel, precision)


if __name__ == "__main__":
    main()
