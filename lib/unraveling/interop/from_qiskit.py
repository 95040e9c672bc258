"""A Qiskit circuit and an Aer noise model, as the arguments of `Circuit`.

In Qiskit's matrices an instruction's first qubit is the least significant, so its sites are given reversed.
"""

import re
from collections.abc import Iterator
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from unraveling import checks
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Sites
from unraveling.interop.aer_noise import Errors, channel_of, is_channel


class _Applied(NamedTuple):
    """An instruction, or None where only the error of a larger one is left, and that error."""

    instruction: Any
    qubits: Sites
    bits: Sites
    error: Channel | None


def loaded(circuit: Any) -> Any:
    """Return a `QuantumCircuit` that has no unbound parameters."""
    qiskit = checks.extra("qiskit", "qiskit", "Circuit.from_qiskit")
    if isinstance(circuit, str | PathLike):
        circuit = _read(circuit)
    if not isinstance(circuit, qiskit.QuantumCircuit):
        raise ValueError(f"the circuit must be a QuantumCircuit or an OpenQASM file, not {circuit!r}.")
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters)
        raise ValueError(f"the circuit has unbound parameters: {names}. Use assign_parameters first.")
    return circuit


def layout(circuit: Any) -> Sites:
    """Return the qubit on which each of those before transpiling ends, or nothing if there was none."""
    if circuit.layout:
        return tuple(circuit.layout.final_index_layout())
    return ()


def arguments(circuit: Any, noise_model: Any, first_qubits: Sites) -> dict[str, Any]:
    """Return the arguments of `Circuit`. `first_qubits` become the sites 0, 1, …, and the others follow."""
    from qiskit.circuit import Barrier, Delay, Measure

    errors = Errors(noise_model, circuit.num_qubits)
    all_qubits = tuple(range(circuit.num_qubits))
    all_bits = tuple(range(circuit.num_clbits))
    order = dict.fromkeys([*first_qubits, *all_qubits])
    site_of = {qubit: site for site, qubit in enumerate(order)}
    operations: list[Any] = []
    qubit_of_bit: dict[int, int] = {}
    final: dict[int, Channel | None] = {}  # each measured qubit, with the error that comes before its reading

    relaxed = errors.with_relaxation(circuit)
    for instruction, qubits, bits, error in _flattened(relaxed, errors, all_qubits, all_bits):
        already_measured = final.keys() & qubits
        if isinstance(instruction, Barrier):
            if operations and operations[-1] != "barrier":
                operations.append("barrier")
        elif already_measured:
            _check_harmless(instruction, qubits, min(already_measured))
        elif isinstance(instruction, Measure):
            qubit_of_bit[bits[0]] = qubits[0]
            final[qubits[0]] = error
        else:
            sites = tuple(site_of[qubit] for qubit in reversed(qubits))
            if not isinstance(instruction, Delay | None):
                operations.append((channel_of(instruction), sites))
            if error:
                operations.append((error, sites))
    errors.warn_of_noiseless()

    if operations[-1:] == ["barrier"]:  # such as the one that measure_all puts in
        operations.pop()
    operations += [(error, site_of[qubit]) for qubit, error in final.items() if error]
    measured = [qubit_of_bit[bit] for bit in sorted(qubit_of_bit)]
    readout = errors.readout(measured or all_qubits)
    return {
        "size": circuit.num_qubits,
        "operations": operations,
        "measured": [site_of[qubit] for qubit in measured] or None,
        "readout": {site_of[qubit]: matrix for qubit, matrix in readout.items()},
    }


def _check_harmless(instruction: Any, qubits: Sites, measured: int) -> None:
    """Refuse what follows a measurement, but for waiting and noise on that qubit: they change no bit."""
    from qiskit.circuit import Delay

    if len(qubits) == 1 and (isinstance(instruction, Delay) or is_channel(instruction)):
        return
    name = "an error" if instruction is None else instruction.name
    raise ValueError(
        f"{name} acts on qubit {measured} after a mid-circuit measurement. "
        f"Only final measurements are supported."
    )


def _read(source: str | PathLike[str]) -> Any:
    """Return the circuit in an OpenQASM file or text."""
    from qiskit import qasm2, qasm3

    if isinstance(source, str) and ";" in source and "OPENQASM" in source:
        path = Path("the text")
        text = source
    else:
        path = Path(source).expanduser()
        text = path.read_text("utf-8-sig")
    is_version_3 = not re.search(r"(?m)^\s*OPENQASM\s+2", text)
    if is_version_3:
        checks.extra("qiskit_qasm3_import", "qiskit", "an OpenQASM 3 file")
    try:
        if is_version_3:
            return qasm3.loads(text)
        return qasm2.loads(
            text, include_path=[path.parent], custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        )
    except Exception as error:  # each parser has errors of its own
        raise ValueError(f"{path} is not OpenQASM that Qiskit can read: {error}") from error


def _flattened(
    circuit: Any, errors: Errors, qubits: Sites, bits: Sites, nested: bool = False
) -> Iterator[_Applied]:
    """Yield the instructions of a circuit that stands on these qubits and bits of the whole."""
    from qiskit.circuit import Delay

    for entry in circuit.data:
        own_qubits = tuple(qubits[circuit.find_bit(qubit).index] for qubit in entry.qubits)
        own_bits = tuple(bits[circuit.find_bit(bit).index] for bit in entry.clbits)
        yield from _expanded(entry.operation, errors, own_qubits, own_bits)
        if nested and isinstance(entry.operation, Delay):
            for relaxation in errors.relaxation(entry.operation, own_qubits[0]):
                yield _Applied(relaxation, own_qubits, (), None)


def _expanded(instruction: Any, errors: Errors, qubits: Sites, bits: Sites) -> Iterator[_Applied]:
    """Yield an instruction on one or two qubits as it is. Others give way to their definitions."""
    from qiskit.circuit import Barrier, BoxOp, ControlFlowOp, Delay, Measure, Reset, Store

    name = instruction.name
    if isinstance(instruction, BoxOp):
        yield from _flattened(instruction.body, errors, qubits, bits, nested=True)
    elif isinstance(instruction, ControlFlowOp | Store) or getattr(instruction, "_condition", None):
        raise ValueError(f"the circuit has classical control ({name}), which is not supported.")
    elif _only_saves(instruction) or not (qubits or bits):
        return
    elif isinstance(instruction, Barrier):
        yield _Applied(instruction, qubits, bits, None)
    elif is_channel(instruction):
        if len(qubits) > 2:
            raise ValueError(f"{name} acts on {len(qubits)} qubits, and a channel may act on one or two.")
        yield _Applied(instruction, qubits, bits, None)
    elif isinstance(instruction, Measure | Reset | Delay) or _is_small_gate(instruction, errors, qubits):
        yield _Applied(instruction, qubits, bits, errors.after(instruction, qubits))
    elif getattr(instruction, "definition", None) is None:
        raise ValueError(f"the instruction {name} is not supported. Transpile the circuit to plain gates.")
    elif errors.takes_whole(instruction, qubits):
        error = errors.after(instruction, qubits)
        yield from _flattened(instruction.definition, Errors(None, errors.size), qubits, bits)
        if error:
            yield _Applied(None, qubits, (), error)
    else:
        yield from _flattened(instruction.definition, errors, qubits, bits, nested=True)


def _only_saves(instruction: Any) -> bool:
    """Say whether this is one of Aer's instructions that record the state, and leave it as it is."""
    modules = (str(kind.__module__) for kind in type(instruction).__mro__)
    return any(module.startswith("qiskit_aer.library.save_instructions") for module in modules)


def _is_small_gate(instruction: Any, errors: Errors, qubits: Sites) -> bool:
    """Say whether this is a gate on one or two qubits that is to be kept whole.

    A gate of the user's own is made of gates that may have errors, unless it has an error itself.
    """
    from qiskit.circuit import Gate

    if not isinstance(instruction, Gate) or len(qubits) > 2:
        return False
    has_error = errors.lookup(instruction, qubits) is not None
    return instruction.name in _plain_gates() or has_error or not instruction.definition


@cache
def _plain_gates() -> set[str]:
    from qiskit.circuit.library import get_standard_gate_name_mapping

    return {*get_standard_gate_name_mapping(), "unitary"} - {"measure", "reset", "delay"}
