"""The headline problem by Pauli propagation, in ppvm and in pauli-prop.

Each observable runs backwards once, and meets the Néel state at every recording. Both codes work on a
short ring and merge the strings that a translation turns into each other, which spares them most strings.
"""

import numpy as np
import ppvm
from pauli_prop import circuit_to_rotation_gates, propagate_through_rotation_gates
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp
from qiskit_aer.noise import PauliLindbladError

from problem import INTERVAL, TIMES

OMELYAN = 0.1932  # at equal cost, this splitting has under half the error of Strang's


def layers(dt):
    """Return (kind, duration) for an interval, backwards. "X" is the transverse field, and "Z" the rest of H.

    Z layers change neither the observables nor the Néel state, so no step needs to be opened or closed.
    """
    inner, outer = (2 - 4 * OMELYAN) * dt, 4 * OMELYAN * dt
    return [("X", dt), ("Z", inner), ("X", dt), ("Z", outer)] * round(INTERVAL / (2 * dt))


def in_ppvm(case, threshold, dt, ring, weight=None):
    """Yield both observables at each time. Its damping acts along Z, so there our Z becomes its Y."""
    damped = case.channel == "damping"
    z = "Y" if damped else "Z"
    sites = list(range(ring))
    bonds = [j % ring for i in sites for j in (i, i + 1)]
    group = ppvm.TranslationGroup.chain_1d(ring)

    def damp(operator):
        for site in sites:
            operator.amplitude_damping(site, 1 - np.exp(-case.rate * dt), truncate=False)

    def advance(operator):
        for k, (kind, duration) in enumerate(layers(dt)):
            if kind == "X":
                if damped and k % 4 == 0:
                    damp(operator)
                operator.rx(sites, 2.1 * duration)
                if damped and k % 4 == 2:  # mirrored, so that the step stays of second order
                    damp(operator)
                continue
            if not damped:
                operator.z_error(sites, (1 - np.exp(-2 * case.rate * duration)) / 2, truncate=False)
            (operator.ry if damped else operator.rz)(sites, -duration)
            (operator.ryy if damped else operator.rzz)(bonds, -2 * duration)
            if operator is staggered:  # its momentum is π, so its imaginary part stays empty
                operator.momentum_merge(ppvm.PauliSum.new(ring, ("Z0", 0.0)), group, [ring // 2])
            else:
                operator.symmetry_merge(group)

    def in_neel(operator, first):
        flipped = operator.copy()
        flipped.x(sites[first::2], truncate=False)
        return flipped.trace(f"{z}?*")

    staggered, pairs = (ppvm.PauliSum.new(ring, term, threshold, weight) for term in (f"{z}0", f"{z}0{z}1"))
    for _ in TIMES:
        advance(staggered)
        advance(pairs)
        yield (in_neel(staggered, 1) - in_neel(staggered, 0)) / 2, (in_neel(pairs, 1) + in_neel(pairs, 0)) / 2


def rotations(case, dt, ring):
    """Return an interval as pauli-prop's gates, forwards. Its noise must consist of Pauli errors."""
    circuit = QuantumCircuit(ring)
    for kind, duration in reversed(layers(dt)):
        for site in range(ring):
            if kind == "X":
                circuit.rx(2.1 * duration, site)
            else:
                circuit.rzz(-2 * duration, site, (site + 1) % ring)
                circuit.rz(-duration, site)
                circuit.append(PauliLindbladError(["Z"], [case.rate * duration]), [site])
    return circuit_to_rotation_gates(circuit)


def merged(operator, sign):
    """Return each string at its least translation, where each shift by a site multiplies it by `sign`."""
    ring = operator.num_qubits
    places = 2 * np.arange(ring)
    codes = (operator.paulis.x + 2 * operator.paulis.z) @ (1 << places)  # two bits for each site
    shifted = np.array([(codes >> k | codes << 2 * ring - k) & 4**ring - 1 for k in places])
    least, index = np.unique(shifted.min(axis=0), return_inverse=True)
    coefficients = np.bincount(index, operator.coeffs.real * sign ** shifted.argmin(axis=0))
    letters = least[:, None] >> places
    strings = PauliList.from_symplectic(letters & 2 > 0, letters & 1 > 0)
    return SparsePauliOp(strings, coefficients, ignore_pauli_phase=True, copy=False)


def neel_value(operator, sign):
    """Return the mean over both Néel states, where the second counts with `sign`."""
    diagonal = ~operator.paulis.x.any(axis=1)
    z = operator.paulis.z[diagonal]
    first, second = ((-1) ** z[:, start::2].sum(axis=1) for start in (1, 0))
    return operator.coeffs.real[diagonal] @ (first + sign * second) / 2


def in_pauli_prop(case, threshold, dt, ring):
    """Yield both observables at each time. It has no merging of its own, so we add that between intervals."""
    gates = rotations(case, dt, ring)
    operators = {-1: SparsePauliOp("Z".rjust(ring, "I")), 1: SparsePauliOp("ZZ".rjust(ring, "I"))}
    for _ in TIMES:
        for sign, operator in operators.items():
            room = 10_000 + 10 * len(operator)  # it sets aside memory for as many terms
            evolved, _ = propagate_through_rotation_gates(operator, gates, room, threshold, "h")
            operators[sign] = merged(evolved, sign)
        yield [neel_value(operator, sign) for sign, operator in operators.items()]
