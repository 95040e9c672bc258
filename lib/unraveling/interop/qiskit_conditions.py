"""The conditions of Qiskit's `if_test` and `switch`, as formulas in the classical bits."""

from collections.abc import Callable, Iterable
from typing import Any

from unraveling.channels.classical import Condition, Token

BitNumber = Callable[[Any], int]  # the number of a `Clbit` in the whole circuit

_BINARY = {
    "BIT_AND": "&",
    "BIT_OR": "|",
    "BIT_XOR": "^",
    "LOGIC_AND": "&",
    "LOGIC_OR": "|",
    "EQUAL": "==",
    "NOT_EQUAL": "!=",
    "LESS": "<",
    "LESS_EQUAL": "<=",
    "GREATER": ">",
    "GREATER_EQUAL": ">=",
    "SHIFT_LEFT": "<<",
    "SHIFT_RIGHT": ">>",
}


def of_test(condition: Any, number: BitNumber) -> Condition:
    """Return the condition of an `if_test`: a pair (bit or register, value), or an expression."""
    if isinstance(condition, tuple):
        target, value = condition
        return of_case(target, [value], number)
    return Condition(tuple(_postfix(condition, number)))


def of_case(target: Any, values: Iterable[int], number: BitNumber) -> Condition:
    """Return the condition that a bit, a register or an expression has one of these values."""
    from qiskit.circuit.classical import expr

    read = _postfix(expr.lift(target), number)
    postfix: list[Token] = [0]
    for value in values:
        postfix += [*read, int(value), "==", "|"]
    return Condition(tuple(postfix))


def _postfix(node: Any, number: BitNumber) -> list[Token]:
    """Return the formula of an expression. A truth value is a number with one bit."""
    from qiskit.circuit.classical import expr, types

    if not isinstance(node.type, types.Bool | types.Uint):
        raise _unsupported(f"a value of the type {node.type}")
    is_bool = isinstance(node.type, types.Bool)
    all_ones = 1 if is_bool else 2**node.type.width - 1
    if isinstance(node, expr.Value):
        return [int(node.value)]
    if isinstance(node, expr.Var):
        return [_bits(node, number)]
    if isinstance(node, expr.Index):
        return [*_postfix(node.target, number), *_postfix(node.index, number), ">>", 1, "&"]
    if isinstance(node, expr.Cast) and is_bool:
        return [*_postfix(node.operand, number), 0, "!="]
    if isinstance(node, expr.Cast):
        return [*_postfix(node.operand, number), all_ones, "&"]
    if isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
        return [*_postfix(node.operand, number), all_ones, "^"]
    if isinstance(node, expr.Binary) and node.op.name in _BINARY:
        operands = _postfix(node.left, number) + _postfix(node.right, number)
        return [*operands, _BINARY[node.op.name], all_ones, "&"]
    if isinstance(node, expr.Unary | expr.Binary):
        raise _unsupported(f"arithmetic ({node.op.name.lower()})")
    raise _unsupported(type(node).__name__)


def _bits(variable: Any, number: BitNumber) -> tuple[int, ...]:
    from qiskit.circuit import ClassicalRegister, Clbit

    if isinstance(variable.var, Clbit):
        return (number(variable.var),)
    if isinstance(variable.var, ClassicalRegister):
        return tuple(map(number, variable.var))
    raise _unsupported(f"the variable {variable.name!r}")


def _unsupported(what: str) -> ValueError:
    return ValueError(
        f"a condition has {what}, which is not supported. "
        f"Write it with bits, registers, comparisons, and logical or bitwise operators."
    )
