"""Where Aer puts the errors of a `NoiseModel`, and Qiskit's instructions as channels.

A `NoiseModel` has no public way to ask for an error, so this reads its tables.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from unraveling import checks
from unraveling.channels.canonical import kraus_of_stacked
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Reals, Sites

_RESET = [[[1, 0], [0, 0]], [[0, 1], [0, 0]]]
_LABEL_IGNORED = "measure", "reset", "initialize", "diagonal", "multiplexer"
_WITH_DATA = "initialize", "diagonal", "multiplexer", "pauli", "unitary"
_IN_EVERY_BASIS = "delay", "measure", "reset", "initialize"


def is_channel(instruction: Any) -> bool:
    """Say whether an instruction is noise. A subcircuit may have the same name, but has a definition."""
    if hasattr(instruction, "_quantum_error"):
        return True
    return getattr(instruction, "name", None) in ("kraus", "superop") and instruction.definition is None


def channel_of(instruction: Any) -> Channel:
    """Return a gate, a reset, a channel's instruction or a quantum error as a `Channel`."""
    from qiskit.circuit import Gate, Instruction, Reset
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import Operator, SuperOp

    source = getattr(instruction, "_quantum_error", instruction)
    if isinstance(source, Reset):
        return Channel(_RESET)
    if isinstance(source, Gate):
        try:
            return Channel([Operator(source).data])
        except QiskitError as error:
            raise ValueError(f"the instruction {source.name} has no matrix: {error}") from error
    if isinstance(source, Instruction) and source.name == "kraus":
        return Channel(source.params)
    superoperator = source.params[0] if isinstance(source, Instruction) else source.to_quantumchannel()
    return Channel(kraus_of_stacked(SuperOp(superoperator).data)).minimal()


class Errors:
    """The errors of a noise model, or of None, on a circuit of `size` qubits."""

    def __init__(self, model: Any, size: int) -> None:
        if model is not None and not hasattr(model, "_local_quantum_errors"):
            raise ValueError(f"noise_model must be a NoiseModel of Qiskit Aer, not {model!r}.")
        self.model = model
        self.size = size
        self.channels: dict[int, Channel] = {}
        self.noiseless: set[str] = set()

    def with_relaxation(self, circuit: Any) -> Any:
        """Return the circuit with the relaxation of idle qubits, which a backend's model adds by a pass."""
        if not self.model:
            return circuit
        passes = self.model._pass_manager()
        if passes and "delay" in circuit.count_ops():
            return passes.run(circuit)
        return circuit

    def relaxation(self, delay: Any, qubit: int) -> list[Any]:
        """Return what that pass would put after a delay. It does not look into subcircuits."""
        from qiskit import QuantumCircuit

        alone = QuantumCircuit(self.size)
        alone.append(delay, [qubit])
        return [entry.operation for entry in self.with_relaxation(alone).data[1:]]

    def lookup(self, instruction: Any, qubits: Sites) -> Any:
        """Return Aer's error for an instruction, or None. One on the very qubits goes before one on all."""
        if self.model is None or _is_inlined(instruction):
            return None
        key = _key(instruction)
        default = self.model._default_quantum_errors.get(key)
        return self.model._local_quantum_errors.get(key, {}).get(qubits, default)

    def takes_whole(self, instruction: Any, qubits: Sites) -> bool:
        """Say whether the instruction is one piece to the noise model, so that its parts get no errors."""
        if self.model is None:
            return False
        if _is_native(instruction):
            return not _is_inlined(instruction)
        in_basis = len(qubits) > 2 and _is_qiskits(instruction) and instruction.name in self.model.basis_gates
        return in_basis or self.lookup(instruction, qubits) is not None

    def after(self, instruction: Any, qubits: Sites) -> Channel | None:
        """Return the channel that follows an instruction, or None if it has no error."""
        error = self.lookup(instruction, qubits)
        if error is None:
            self.noiseless.add(_closed_name(instruction))
            return None
        if len(qubits) > 2:
            raise ValueError(
                f"the noise model has an error on {instruction.name}, "
                f"which is not a gate on one or two qubits."
            )
        if error.num_qubits != len(qubits):
            raise ValueError(
                f"the noise model has a {error.num_qubits}-qubit error on {instruction.name}{qubits}."
            )
        if id(error) not in self.channels:
            self.channels[id(error)] = channel_of(error)
        return self.channels[id(error)]

    def warn_of_noiseless(self) -> None:
        if not self.model or not {*self.model._default_quantum_errors, *self.model._local_quantum_errors}:
            return
        names = self.noiseless - {*self.model.basis_gates, *_IN_EVERY_BASIS}
        if names:
            checks.warn(
                f"these gates are not in the noise model's basis, and run without noise: "
                f"{', '.join(sorted(names))}. Transpile the circuit to noise_model.basis_gates first."
            )

    def readout(self, qubits: Iterable[int]) -> dict[int, Reals]:
        """Return P[level, reported level] for each of these qubits that has a readout error."""
        if self.model is None:
            return {}
        local = self.model._local_readout_errors
        for key in local:
            if len(key) > 1:
                raise ValueError(f"the correlated readout error on qubits {key} is not supported.")
        errors = {qubit: local.get((qubit,), self.model._default_readout_error) for qubit in qubits}
        return {qubit: np.array(error.probabilities) for qubit, error in errors.items() if error is not None}


def _key(instruction: Any) -> str:
    """Return the name under which Aer looks for an instruction's error."""
    if instruction.name == "pauli" and _is_qiskits(instruction):
        return instruction.params[0]  # such as "XZ"
    if instruction.name in _LABEL_IGNORED and _is_qiskits(instruction):
        return instruction.name
    return instruction.label or instruction.name


def _is_native(instruction: Any) -> bool:
    """Say whether Aer runs an instruction without a transpiler."""
    from qiskit.circuit import Gate
    from qiskit_aer.backends.backend_utils import BASIS_GATES

    if instruction.name in _WITH_DATA:
        return _is_qiskits(instruction)
    # Aer goes by the name, so this holds for a gate that an OpenQASM file defines too.
    return isinstance(instruction, Gate) and _closed_name(instruction) in BASIS_GATES["automatic"]


def _is_inlined(instruction: Any) -> bool:
    """Say whether Aer itself takes an instruction apart, and gives the parts their errors."""
    if not _is_native(instruction):
        return False
    if instruction.name == "initialize":  # with a label or a number for the state
        return len(instruction.params) == 1 or not isinstance(instruction.params[0], complex)
    # An open control becomes the closed gate between X gates. A label hides them all from their errors.
    return instruction.name != _closed_name(instruction) and not instruction.label


def _is_qiskits(instruction: Any) -> bool:
    """Say whether an instruction is Qiskit's own, and not a subcircuit that has taken the name of one."""
    from qiskit.circuit import Gate, Instruction

    kind = instruction.base_class
    return kind not in (Gate, Instruction) and kind.__module__.startswith("qiskit.circuit")


def _closed_name(instruction: Any) -> str:
    """Return a gate's name without the "_o" and the control state that Qiskit appends for open controls."""
    from qiskit.circuit import ControlledGate

    if isinstance(instruction, ControlledGate):
        all_closed = 2**instruction.num_ctrl_qubits - 1
        if instruction.ctrl_state < all_closed:
            return instruction.name.rpartition("_o")[0]
    return instruction.name
