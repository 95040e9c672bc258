"""Numbers that are typed as text, such as "pi/4" or "2 * size + 1", in study files and notebooks' parameters.

Python's parser reads the text, but nothing is run: only numbers, names, + − * / and brackets have a meaning.
"""

import ast
import math
import operator
import re
from collections.abc import Mapping

CONSTANTS = {"pi": math.pi, "inf": math.inf}
MOST_CHARACTERS = 10_000

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")  # but not the e of 1e-3
_SIGNS = {ast.UAdd: operator.pos, ast.USub: operator.neg}
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def evaluate(text: str, variables: Mapping[str, float] | None = None) -> float | None:
    """Return the number that `text` spells, or None if it spells none. `variables` must be finite.

    >>> evaluate("2 * size + 1", {"size": 4}), evaluate("pi / pi"), evaluate("abs(-1)")
    (9, 1.0, None)
    """
    if len(text) > MOST_CHARACTERS:
        return None
    source = _as_python(text, variables or {})
    try:
        return _value(ast.parse(source, mode="eval").body)
    except (SyntaxError, ValueError, ArithmeticError):
        return None
    except (RecursionError, MemoryError):  # how Python refuses deep nesting
        return None


def names(text: str) -> list[str]:
    """Return the names of the variables and constants in `text`."""
    return _NAME.findall(text)


def without_spaces(text: str) -> str:
    """Return `text` with no space at its ends or round an operator."""
    return "".join(part.strip() for part in re.split(r"([-+*/])", text))


def _as_python(text: str, variables: Mapping[str, float]) -> str:
    """Put in the variables' values, since one may be called "lambda", and respell what `float` would take."""

    def filled_in(found: re.Match[str]) -> str:
        name = found[0]
        if name in variables:
            return f"({variables[name]!r})"
        return name

    text = _NAME.sub(filled_in, without_spaces(text))
    text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)  # the digits of other scripts
    return re.sub(r"(?<![\w.])0+(?=\d)", "", text)  # leading zeros


def _value(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return number
        case ast.Name(id=name) if name in CONSTANTS:
            return CONSTANTS[name]
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _SIGNS:
            return _SIGNS[type(sign)](_value(operand))  # type: ignore[operator]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left), _value(right))
    raise SyntaxError("this is not arithmetic")
