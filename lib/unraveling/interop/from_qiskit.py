"""A Qiskit circuit and an Aer noise model, as the arguments of `Circuit`.

In Qiskit's matrices an instruction's first qubit is the least significant, so its sites are given reversed.
"""

from collections.abc import Iterator
from functools import cache
from os import PathLike
from pathlib import Path
from re import search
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
    return tuple(circuit.layout.final_index_layout()) if circuit.layout else ()


def arguments(circuit: Any, noise_model: Any, first_qubits: Sites) -> dict[str, Any]:
    """`first_qubits` become the sites 0, 1, …, and the others follow in their own order."""
    from qiskit.circuit import Barrier, Delay, Measure

    errors = Errors(noise_model, circuit.num_qubits)
    order = dict.fromkeys([*first_qubits, *range(circuit.num_qubits)])
    site_of = {qubit: site for site, qubit in enumerate(order)}
    operations: list[Any] = []
    sources: dict[int, int] = {}  # the qubit that each classical bit reads
    final: dict[int, Channel | None] = {}  # each measured qubit, with the error that comes before its reading
    everything = tuple(range(circuit.num_qubits)), tuple(range(circuit.num_clbits))
    for instruction, qubits, bits, error in _flattened(errors.with_relaxation(circuit), errors, *everything):
        if isinstance(instruction, Barrier):
            if operations and operations[-1] != "barrier":
                operations.append("barrier")
        elif late := final.keys() & qubits:
            # Waiting and noise on one qubit come too late to change its bit.
            if len(qubits) > 1 or not (isinstance(instruction, Delay) or is_channel(instruction)):
                raise ValueError(
                    f"{getattr(instruction, 'name', 'an error')} acts on qubit {min(late)} after a "
                    f"mid-circuit measurement. Only final measurements are supported."
                )
        elif isinstance(instruction, Measure):
            sources[bits[0]] = qubits[0]
            final[qubits[0]] = error
        else:
            own = None if isinstance(instruction, Delay | None) else channel_of(instruction)
            sites = tuple(site_of[qubit] for qubit in reversed(qubits))
            operations += [(channel, sites) for channel in (own, error) if channel]
    errors.warn_of_noiseless()
    if operations[-1:] == ["barrier"]:  # such as the one that measure_all puts in
        operations.pop()
    operations += [(error, site_of[qubit]) for qubit, error in final.items() if error]
    measured = [sources[bit] for bit in sorted(sources)]
    readout = errors.readout(measured or range(circuit.num_qubits))
    return {
        "size": circuit.num_qubits,
        "operations": operations,
        "measured": [site_of[qubit] for qubit in measured] or None,
        "readout": {site_of[qubit]: matrix for qubit, matrix in readout.items()},
    }


def _read(source: str | PathLike[str]) -> Any:
    from qiskit import qasm2, qasm3

    inline = isinstance(source, str) and ";" in source and "OPENQASM" in source
    path = Path("the text" if inline else source).expanduser()
    text = str(source) if inline else path.read_text("utf-8-sig")
    modern = not search(r"(?m)^\s*OPENQASM\s+2", text)
    if modern:
        checks.extra("qiskit_qasm3_import", "qiskit", "an OpenQASM 3 file")
    try:
        if modern:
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
        own = tuple(qubits[circuit.find_bit(qubit).index] for qubit in entry.qubits)
        read = tuple(bits[circuit.find_bit(bit).index] for bit in entry.clbits)
        yield from _expanded(entry.operation, errors, own, read)
        if nested and isinstance(entry.operation, Delay):
            for relaxation in errors.relaxation(entry.operation, own[0]):
                yield _Applied(relaxation, own, (), None)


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
    """Aer's instructions that record the state leave it as it is."""
    modules = (str(kind.__module__) for kind in type(instruction).__mro__)
    return any(module.startswith("qiskit_aer.library.save_instructions") for module in modules)


def _is_small_gate(instruction: Any, errors: Errors, qubits: Sites) -> bool:
    """A gate of the user's own is made of gates that may have errors, unless it has an error itself."""
    from qiskit.circuit import Gate

    if not isinstance(instruction, Gate) or len(qubits) > 2:
        return False
    has_error = errors.lookup(instruction, qubits) is not None
    return instruction.name in _plain_gates() or has_error or not instruction.definition


@cache
def _plain_gates() -> set[str]:
    from qiskit.circuit.library import get_standard_gate_name_mapping

    return {*get_standard_gate_name_mapping(), "unitary"} - {"measure", "reset", "delay"}
