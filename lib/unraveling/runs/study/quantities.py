"""The numbers in a study file: plain ones, ranges, and arithmetic with the grid's parameters."""

import math
from collections.abc import Mapping
from typing import Any

from unraveling import arithmetic, checks
from unraveling.runs.study import lenient
from unraveling.runs.study.toml import check_keys

MOST_VALUES = 100_000  # in one range
MOST_NUMBERS = 10**6  # that one key stands for, with all its ranges written out


class Parameters(dict[str, Any]):
    """The grid's values at one point. They note which are `used`, and count the numbers that are made."""

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        super().__init__(values or {})
        self.used: set[str] = set()
        self.count = 0

    def __getitem__(self, name: str) -> Any:
        self.used.add(name)
        return super().__getitem__(name)

    def spend(self, name: str, count: int) -> None:
        self.count += count
        if self.count > MOST_NUMBERS:
            raise ValueError(f"{name} stands for too many numbers: the limit is {MOST_NUMBERS:,} in all.")


def numbers(name: str, value: Any, at: Parameters, with_parameters: bool = True) -> Any:
    """Return the number that a value stands for, or the list for a list or a range.

    Args:
        name: What messages call the value.
        value: A number, text such as "4 * size + 2", a range {from, to, step}, or a list of such.
        at: The point of the grid.
        with_parameters: Whether text may name a parameter. A parameter's own value may not, to bar circles.
    """
    if isinstance(value, list):
        at.spend(name, len(value))
        return [numbers(name, each, at, with_parameters) for each in value]
    if isinstance(value, dict):
        return _range(name, value, at, with_parameters)
    value = lenient.literal(value)
    if isinstance(value, int | float | complex):
        return value
    parameters = dict(at.items()) if with_parameters else {}  # a copy, so that looking is not using
    if isinstance(value, str):
        text = value.lower()
        if text in parameters:  # alone, it may stand for a list or a complex number too
            return numbers(name, at[text], at, with_parameters=False)
        variables = {
            each: checks.real(each, numbers(name, at[each], at, with_parameters=False))
            for each in dict.fromkeys(arithmetic.names(text))
            if each in parameters
        }
        result = arithmetic.evaluate(text, variables)
        if result is not None:
            return lenient.whole(result)
    raise _not_a_number(name, value, parameters)


def _range(name: str, table: dict[str, Any], at: Parameters, with_parameters: bool) -> list[float]:
    """Return the values from one end of a range to the other, with both."""
    check_keys(f"{name} range", table, known=["from", "to", "step"], needed=["from", "to"])

    def number(key: str) -> float:
        value = lenient.single(table.get(key, 1))
        return checks.real(f"{name}.{key}", numbers(name, value, at, with_parameters))

    low = number("from")
    high = number("to")
    step = number("step")
    if step <= 0 or not 0 <= (high - low) / step < MOST_VALUES:
        raise ValueError(f"the range of {name} must rise, and the limit is {MOST_VALUES:,} values.")
    steps = round((high - low) / step)
    if abs((high - low) / step - steps) > 1e-6:
        raise ValueError(
            f"the range of {name} misses its end: steps of {step:g} from {low:g} do not meet {high:g}."
        )
    at.spend(name, steps + 1)
    decimals = 11 - math.floor(math.log10(step))
    return [lenient.whole(round(low + k * step, decimals)) for k in range(steps + 1)]


def _not_a_number(name: str, value: Any, parameters: Mapping[str, Any]) -> ValueError:
    usable = [key for key, given in parameters.items() if isinstance(given, int | float)]
    wanted = "a number"
    if usable:
        wanted += f' or a multiple of a parameter ({", ".join(usable)}), such as "2 * {usable[0]}"'
    return ValueError(f"{name} must be {wanted}, not {value!r}.")
