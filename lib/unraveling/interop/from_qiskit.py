"""A Qiskit circuit and an Aer noise model, as the arguments of `Circuit`.

In Qiskit's matrices an instruction's first qubit is the least significant, so its sites are given reversed.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from unraveling import checks
from unraveling.channels import classical
from unraveling.channels.channel import Channel
from unraveling.channels.classical import Condition, If
from unraveling.channels.operators import Sites
from unraveling.interop import qiskit_conditions
from unraveling.interop.aer_noise import Errors, channel_of, is_channel

MOST_UNROLLED = 10**6  # instructions of a loop


class _Applied(NamedTuple):
    """An instruction, or None where only the error of a larger one is left, and that error."""

    instruction: Any
    qubits: Sites
    bits: Sites
    error: Channel | None


class _Choice(NamedTuple):
    """An `if_test`, or a part of a `switch`, with the instructions of its two branches."""

    condition: Condition
    then: list[Any]
    otherwise: list[Any]


def loaded(circuit: Any) -> Any:
    """Return a `QuantumCircuit` that has no unbound parameters."""
    qiskit = checks.extra("qiskit", "qiskit", "Circuit.from_qiskit")
    if isinstance(circuit, str | PathLike):
        circuit = _read(circuit)
    if not isinstance(circuit, qiskit.QuantumCircuit):
        raise ValueError(f"the circuit must be a QuantumCircuit or an OpenQASM file, not {circuit!r}.")
    counters = set(_loop_counters(circuit)) if circuit.parameters else set()
    names = ", ".join(parameter.name for parameter in circuit.parameters if parameter not in counters)
    if names:
        raise ValueError(f"the circuit has unbound parameters: {names}. Use assign_parameters first.")
    return circuit


def _loop_counters(circuit: Any) -> Iterator[Any]:
    """Yield the parameters that the circuit's own loops bind."""
    from qiskit.circuit import ForLoopOp

    for entry in circuit.data:
        if isinstance(entry.operation, ForLoopOp):
            yield entry.operation.params[1]
        if entry.is_control_flow():
            for block in entry.operation.blocks:
                yield from _loop_counters(block)


def layout(circuit: Any) -> Sites:
    """Return the qubit on which each of those before transpiling ends, or nothing if there was none."""
    if circuit.layout:
        return tuple(circuit.layout.final_index_layout())
    return ()


def arguments(circuit: Any, noise_model: Any, first_qubits: Sites, keep_registers: bool) -> dict[str, Any]:
    """Return the arguments of `Circuit`. `first_qubits` become the sites 0, 1, …, and the others follow."""
    errors = Errors(noise_model, circuit.num_qubits)
    all_qubits = tuple(range(circuit.num_qubits))
    all_bits = tuple(range(circuit.num_clbits))
    order = dict.fromkeys([*first_qubits, *all_qubits])
    site_of = {qubit: site for site, qubit in enumerate(order)}
    applied = list(_flattened(errors.with_relaxation(circuit), errors, all_qubits, all_bits))
    errors.warn_of_noiseless()
    if _is_dynamic(applied) or (keep_registers and all_bits):
        return {
            "size": circuit.num_qubits,
            "operations": _operations(applied, site_of),
            "readout": {site_of[qubit]: matrix for qubit, matrix in errors.readout(all_qubits).items()},
            "registers": _register_sizes(circuit),
        }
    return {"size": circuit.num_qubits, **_with_final_measurements(applied, errors, site_of)}


def _with_final_measurements(applied: list[Any], errors: Errors, site_of: dict[int, int]) -> dict[str, Any]:
    """Return the arguments for a circuit whose measurements only say which sites are read at the end."""
    from qiskit.circuit import Measure

    before: list[_Applied] = []
    qubit_of_bit: dict[int, int] = {}
    final: dict[int, Channel | None] = {}  # each measured qubit, with the error that comes before its reading

    for each in applied:
        if isinstance(each.instruction, Measure):
            qubit_of_bit[each.bits[0]] = each.qubits[0]
            final[each.qubits[0]] = each.error
        elif _is_barrier(each) or not final.keys() & each.qubits:
            before.append(each)

    operations = _operations(before, site_of)
    if operations[-1:] == ["barrier"]:  # such as the one that measure_all puts in
        operations.pop()
    operations += [(error, site_of[qubit]) for qubit, error in final.items() if error]
    measured = [qubit_of_bit[bit] for bit in sorted(qubit_of_bit)]
    readout = errors.readout(measured or range(errors.size))
    return {
        "operations": operations,
        "measured": [site_of[qubit] for qubit in measured] or None,
        "readout": {site_of[qubit]: matrix for qubit, matrix in readout.items()},
    }


def _operations(applied: list[Any], site_of: dict[int, int]) -> list[Any]:
    """Return the instructions as `Circuit` takes them. An error follows a gate but precedes a reading."""
    from qiskit.circuit import Delay, Measure

    def branch(inner: list[Any]) -> list[Any]:
        return _operations([each for each in inner if not _is_barrier(each)], site_of)

    operations: list[Any] = []
    for each in applied:
        if isinstance(each, _Choice):
            operations.append(If(each.condition, branch(each.then), branch(each.otherwise)))
            continue
        sites = tuple(site_of[qubit] for qubit in reversed(each.qubits))
        noise = [(each.error, sites)] if each.error else []
        if _is_barrier(each):
            if operations and operations[-1] != "barrier":
                operations.append("barrier")
        elif isinstance(each.instruction, Measure):
            operations += [*noise, classical.Measure(sites[0], each.bits[0])]
        elif isinstance(each.instruction, Delay | None):
            operations += noise
        else:
            operations += [(channel_of(each.instruction), sites), *noise]
    return operations


def _is_barrier(each: _Applied | _Choice) -> bool:
    from qiskit.circuit import Barrier

    return isinstance(each, _Applied) and isinstance(each.instruction, Barrier)


def _is_dynamic(applied: list[Any]) -> bool:
    """Say whether there is a choice, or a measured qubit meets more than waiting and noise of its own."""
    from qiskit.circuit import Delay, Measure

    measured: set[int] = set()
    for each in applied:
        if isinstance(each, _Choice):
            return True
        idle = isinstance(each.instruction, Delay) or is_channel(each.instruction)
        harmless = _is_barrier(each) or (idle and len(each.qubits) == 1)
        if measured.intersection(each.qubits) and not harmless:
            return True
        if isinstance(each.instruction, Measure):
            measured.update(each.qubits)
    return False


def _register_sizes(circuit: Any) -> list[int]:
    """Return the sizes of the registers if they hold each bit once and in order, or else take all for one."""
    if [bit for register in circuit.cregs for bit in register] == list(circuit.clbits):
        return [register.size for register in circuit.cregs if register.size]
    return [circuit.num_clbits]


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
) -> Iterator[_Applied | _Choice]:
    """Yield the instructions of a circuit that stands on these qubits and bits of the whole."""
    from qiskit.circuit import Delay, IfElseOp, SwitchCaseOp

    def number(bit: Any) -> int:
        return bits[circuit.find_bit(bit).index]

    for entry in circuit.data:
        own_qubits = tuple(qubits[circuit.find_bit(qubit).index] for qubit in entry.qubits)
        own_bits = tuple(map(number, entry.clbits))
        if isinstance(entry.operation, IfElseOp | SwitchCaseOp):
            yield from _chosen(entry.operation, errors, own_qubits, own_bits, number)
            continue
        yield from _expanded(entry.operation, errors, own_qubits, own_bits)
        if nested and isinstance(entry.operation, Delay):
            for relaxation in errors.relaxation(entry.operation, own_qubits[0]):
                yield _Applied(relaxation, own_qubits, (), None)


def _chosen(
    instruction: Any, errors: Errors, qubits: Sites, bits: Sites, number: qiskit_conditions.BitNumber
) -> list[Any]:
    """Return an `if_test` or a `switch` as choices between two branches."""
    from qiskit.circuit import CASE_DEFAULT, IfElseOp

    def body(block: Any) -> list[Any]:
        return [] if block is None else list(_flattened(block, errors, qubits, bits, nested=True))

    def any_of(cases: list[tuple[Any, Any]]) -> Condition:
        values = [value for own_values, _ in cases for value in own_values]
        return qiskit_conditions.of_case(instruction.target, values, number)

    def one_of(cases: list[tuple[Any, Any]]) -> list[Any]:
        """Halve the cases, for a row of hundreds of `else` would be nested too deeply."""
        if len(cases) == 1:
            return body(cases[0][1])
        half = len(cases) // 2
        return [_Choice(any_of(cases[:half]), one_of(cases[:half]), one_of(cases[half:]))]

    if isinstance(instruction, IfElseOp):
        then, otherwise = instruction.params
        return [
            _Choice(qiskit_conditions.of_test(instruction.condition, number), body(then), body(otherwise))
        ]
    cases = list(instruction.cases_specifier())
    if not cases or CASE_DEFAULT not in cases[-1][0]:
        # Its values are never asked for, since the last case is always in the second half.
        cases.append(((), None))
    return one_of(cases)


def _unrolled(loop: Any) -> Iterable[Any]:
    """Return the body of a `for_loop` once for each value of its counter."""
    values, counter, body = loop.params
    if len(values) * len(body) > MOST_UNROLLED:
        raise ValueError(
            f"a for_loop has {len(values) * len(body):,} instructions, and the limit is {MOST_UNROLLED:,}."
        )
    if counter is None or counter not in set(body.parameters):
        return [body] * len(values)
    return (body.assign_parameters({counter: value}) for value in values)


def _expanded(instruction: Any, errors: Errors, qubits: Sites, bits: Sites) -> Iterator[_Applied | _Choice]:
    """Yield an instruction on one or two qubits as it is. Others give way to their definitions."""
    from qiskit.circuit import Barrier, BoxOp, Delay, ForLoopOp, Measure, Reset

    name = instruction.name
    if isinstance(instruction, BoxOp):
        yield from _flattened(instruction.body, errors, qubits, bits, nested=True)
    elif isinstance(instruction, ForLoopOp):
        for body in _unrolled(instruction):
            yield from _flattened(body, errors, qubits, bits, nested=True)
    elif _is_control(instruction):
        raise ValueError(
            f"the circuit has classical control ({name}), which is not supported. "
            f"Write it with if_test, switch, and for_loop with no break or continue."
        )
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


def _is_control(instruction: Any) -> bool:
    from qiskit.circuit import BreakLoopOp, ContinueLoopOp, ControlFlowOp, Store

    has_condition = bool(getattr(instruction, "_condition", None))  # as in Qiskit 1
    return has_condition or isinstance(instruction, ControlFlowOp | Store | BreakLoopOp | ContinueLoopOp)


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
