"""A notebook's parameters: papermill hands them over as text, and checks nothing."""

import ast
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from unraveling import arithmetic, checks
from unraveling.analysis.notation import listed
from unraveling.schemes.named import NAMED

Converter = Callable[[str, Any], Any]  # from a parameter's name and its raw value

_HEADING = "# Parameters"  # papermill starts the cell that it injects with this, and so do the notebooks


def parameters(namespace: dict[str, Any], /, **converters: Converter) -> None:
    """Refuse unknown parameters, and replace the known ones in `globals()` by their checked values.

    Only the parameters cell that ran last is read, so a reader's own variables are never mistaken for one.
    """
    cells = [cell for cell in namespace.get("In", []) if cell.startswith(_HEADING)]
    for name in _assigned_names(cells[-1] if cells else ""):
        if name not in converters and not name.startswith("PAPERMILL_"):
            raise checks.unknown("parameter", name, converters)
    namespace.update({name: convert(name, namespace[name]) for name, convert in converters.items()})


def _assigned_names(source: str) -> list[str]:
    names = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)]
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def real(least: float = -math.inf, most: float = math.inf, *, infinite: bool = False) -> Converter:
    """Accept a number, or text such as "1e-3" and "pi/4". "inf" passes only if `infinite` is set."""

    def convert(name: str, value: object) -> float:
        number = _number(value)
        if infinite and number == math.inf:
            return math.inf
        return checks.real(name, number, least, most)

    return convert


def integer(least: int, most: float = math.inf, *, multiple_of: int = 1) -> Converter:
    """Accept a whole number, or text such as "1e3"."""

    def convert(name: str, value: object) -> int:
        number = checks.integer(name, _number(value), least)
        if number > most:
            raise ValueError(f"{name} must be {most} or less, not {number}.")
        if number % multiple_of:
            raise ValueError(f"{name} must be a multiple of {multiple_of}, not {number}.")
        return number

    return convert


def time_step(name: str, value: object) -> float:
    """Accept a step that ends at every whole time, where the notebooks take their snapshots."""
    step = checks.real(name, _number(value), 1e-4, 1)
    if abs(1 / step - round(1 / step)) > 1e-9:
        raise ValueError(f"1/{name} must be a whole number, as for 0.1, 0.05 or 1/3, and {name} is {step:g}.")
    return 1 / round(1 / step)


def flag(name: str, value: object) -> bool:
    """Accept True and False, or their names in either case."""
    return checks.flag(name, {"true": True, "false": False}.get(str(value).lower(), value))


def choice(options: Iterable[str]) -> Converter:
    """Accept one of these names."""
    known = list(options)

    def convert(name: str, value: object) -> str:
        if not isinstance(value, str) or value not in known:
            raise checks.unknown(name, value, known)
        return value

    return convert


def among(numbers: Sequence[float]) -> Converter:
    """Accept one of these numbers."""

    def convert(name: str, value: object) -> float:
        number = _number(value)
        if number not in numbers:
            known = listed(f"{each:g}" for each in numbers)
            raise ValueError(f"{name} must be one of {known}, not {value!r}.")
        return numbers[numbers.index(number)]

    return convert


scheme = choice(NAMED)


def many(each: Converter, *, least: int = 1, distinct: bool = True) -> Converter:
    """Accept a list, a single value, or text such as "[4, 8]" and "conventional,heuristic"."""

    def convert(name: str, value: Any) -> list[Any]:
        items = [each(f"entry of {name}", item) for item in _items(value)]
        if len(items) < least or (distinct and len(set(items)) < len(items)):
            wanted = f"{least} or more values"
            if distinct:
                wanted += ", none twice"
            raise ValueError(f"{name} must hold {wanted}, not {items}.")
        return items

    return convert


def _items(value: Any) -> Iterable[Any]:
    if isinstance(value, str):
        parts = value.strip().strip("[]").split(",")
        return [part.strip(" '\"") for part in parts if part.strip()]
    if isinstance(value, Iterable):
        return value
    return [value]


def optional(convert: Converter) -> Converter:
    """Also accept None, which leaves the choice to the study."""

    def convert_unless_none(name: str, value: object) -> Any:
        if str(value).lower() == "none":
            return None
        return convert(name, value)

    return convert_unless_none


def folder(name: str, value: object) -> str:
    """Accept any path that is not empty."""
    if value is None or not str(value).strip():
        raise ValueError(f"{name} must name a folder.")
    return str(value)


def _number(value: object) -> object:
    """Return the number that text spells. Anything else comes back as it is, for the check to refuse."""
    if not isinstance(value, str):
        return value
    number = arithmetic.evaluate(value)
    return value if number is None else number
