"""What a study file's values stand for at one point of the grid: models, schemes, engines and observables.

A table's keys are the arguments of what it describes.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from unraveling import checks, observables
from unraveling.channels import named as channels
from unraveling.channels.channel import Channel
from unraveling.engines import named as engines
from unraveling.models.chain import MOST_STEPS, Chain
from unraveling.models.random_circuit import RandomCircuit
from unraveling.runs.parallel.resources import MOST_TRAJECTORIES
from unraveling.runs.study.lenient import fold, is_pauli_in_any_case, several, single
from unraveling.runs.study.quantities import Parameters, numbers
from unraveling.runs.study.toml import check_keys, choose
from unraveling.runs.target import Target
from unraveling.schemes import named as schemes
from unraveling.schemes.fixed import Rotated

Kinds = Mapping[str, Callable[..., Any]]
CHANNELS = channels.NAMED | {"amplitude-damping": channels.NAMED["damping"]}
LIMITS = {"size": 10_000, "dimension": 16, "depth": MOST_STEPS, "trajectories": MOST_TRAJECTORIES}


def _circuit(
    size: int,
    noise: Any,
    depth: int,
    rate: Any = None,
    dimension: int = 2,
    periodic: bool = False,
    gate_seed: int | None = None,
    initial: Any = None,
) -> RandomCircuit:
    if isinstance(noise, str) and rate is not None:
        channel = CHANNELS[choose("noise", noise, CHANNELS)](rate, dimension)
    elif not isinstance(noise, str) and rate is None:
        channel = Channel(noise)
    else:
        raise ValueError(
            "noise must be a channel's name with a rate, or a list of Kraus matrices without one."
        )
    return RandomCircuit(size, channel, depth, periodic, gate_seed, initial)


MODELS: Kinds = {"chain": Chain, "random-circuit": _circuit}
ENGINES: Kinds = {**engines.NAMED}
SCHEMES: Kinds = {**schemes.NAMED, "rotated": Rotated}


def argument_names(kinds: Kinds) -> list[str]:
    return [name for kind in kinds.values() for name in inspect.signature(kind).parameters]


def value_of(key: str, value: Any, at: Parameters, is_text: bool = False) -> Any:
    """Return what a key's value stands for at one point of the grid. It is a number, unless `is_text`."""
    item = single(value)
    if _names_a_parameter(item, at):
        item = at[item.lower()]
        value = item
    match key:
        case "model":
            return _built(key, item, MODELS, at, from_grid=True)
        case "engine":
            return _built(key, item, ENGINES, at, from_grid=True)
        case "scheme":
            return _built(key, item, SCHEMES, at, from_grid=False)
        case "target":
            return _called(key, item, Target, at, from_grid=False)
        case "observables":
            return _observables(several(value), at)
        case "observable":
            return str(item)
        case "hamiltonian" | "jumps":
            return _terms(key, value, at)
        case "first" | "second":
            return _operator(key, item, at)
        case "initial" | "state" | "bits" if isinstance(item, str):
            return item
        case "noise" if isinstance(item, str):
            return fold(item)
        case "initial" | "state" | "noise" | "matrix" | "times" | "breakpoints" | "cuts" | "lattice":
            return numbers(key, value, at)
    if is_text:
        return fold(item)
    return _one_number(key, item, at)


def _names_a_parameter(value: Any, at: Parameters) -> bool:
    return isinstance(value, str) and value.lower() in at and not is_pauli_in_any_case(value)


def _one_number(key: str, value: Any, at: Parameters) -> Any:
    number = numbers(key, value, at)
    if isinstance(number, list):
        raise ValueError(f"{key} takes one value here. Several belong under [grid].")
    if key in LIMITS and checks.integer(key, number, 0) > LIMITS[key]:
        raise ValueError(f"{key} is {number:,}, and the limit is {LIMITS[key]:,}.")
    return number


def _as_table(value: Any) -> dict[str, Any]:
    """Return a copy of a table, or the table for which a bare name stands."""
    if isinstance(value, dict):
        return dict(value)
    return {"kind": value}


def _built(what: str, value: Any, kinds: Kinds, at: Parameters, from_grid: bool) -> Any:
    """Return the object that a table describes by its kind and its arguments."""
    table = _as_table(value)
    if "kind" not in table:
        check_keys(what, table, known=["kind", *argument_names(kinds)])  # it may be misspelt
        raise ValueError(f"the {what} needs the key 'kind': one of {', '.join(kinds)}.")
    kind = choose(what, table.pop("kind"), kinds)
    return _called(what, table, kinds[kind], at, from_grid)


def _called(what: str, table: Any, function: Callable[..., Any], at: Parameters, from_grid: bool) -> Any:
    """Call a function with a table. With `from_grid`, parameters fill the arguments of their names."""
    signature = inspect.signature(function).parameters
    check_keys(what, table, known=signature)
    if from_grid:
        table = table | {name: at[name] for name in signature if name in at and name not in table}
    needed = [name for name, argument in signature.items() if argument.default is argument.empty]
    check_keys(what, table, known=signature, needed=needed)

    arguments = {}
    for name, value in table.items():
        arguments[name] = value_of(name, value, at, is_text=isinstance(signature[name].default, str))
    if from_grid:
        _check_agreement(what, arguments, at)
    initial = arguments.get("initial")
    if isinstance(initial, str | list) and 0 < len(initial) < arguments["size"]:
        size = arguments["size"]
        arguments["initial"] = (initial * size)[:size]  # a pattern repeats along the chain
    return function(**arguments)


def _check_agreement(what: str, arguments: dict[str, Any], at: Parameters) -> None:
    """Refuse an argument that contradicts the grid's parameter of its name."""
    for name, given in arguments.items():
        if name in at and given != value_of(name, name, at, is_text=isinstance(given, str)):
            raise ValueError(f"{name} is a parameter of the grid, and the {what} gives it another value.")


def _terms(key: str, value: Any, at: Parameters) -> list[tuple[Any, ...]]:
    """Return the pairs (operator, coefficient) of a Hamiltonian, or of jumps, each with any sites."""
    is_one_pair = isinstance(value, list) and len(value) > 0 and isinstance(value[0], str)
    pairs = [value] if is_one_pair else several(value)
    for pair in pairs:
        if not isinstance(pair, list) or len(pair) not in (2, 3):
            raise ValueError(f'{key} must list pairs such as ["Z", 0.5], not {pair!r}.')
    return [
        (
            _operator(key, operator, at),
            single(numbers(f"a coefficient in {key}", coefficient, at)),
            *(numbers(f"a site in {key}", each, at) for each in sites),
        )
        for operator, coefficient, *sites in pairs
    ]


def _observables(values: list[Any], at: Parameters) -> dict[str, Any]:
    by_name = dict(_observable(value, at) for value in values)
    if len(by_name) < len(values):
        raise ValueError("two observables have the same name.")
    return by_name


def _observable(value: Any, at: Parameters) -> tuple[str, Any]:
    """Return a name, and an observable or an operator."""
    table = _as_table(value)
    name = single(table.pop("name", None))
    if is_pauli_in_any_case(table.get("kind")):
        table["operator"] = table.pop("kind")
    if "operator" not in table:
        observable = _built("observable", table, observables.NAMED, at, from_grid=False)
        return str(name or observable.name), observable
    check_keys("observable", table, known=["name", "operator"])
    operator = _operator("an observable", table["operator"], at)
    if name is None and not isinstance(operator, str):
        raise ValueError("an observable that is a matrix needs a name.")
    return str(name or operator), operator


def _operator(where: str, value: Any, at: Parameters) -> Any:
    """Return a Pauli string in capitals, another name as it is, or a matrix."""
    if _names_a_parameter(value, at):
        value = at[value.lower()]
    if is_pauli_in_any_case(value):
        return value.upper()
    if isinstance(value, str):
        return value
    return numbers(f"an entry of a matrix in {where}", value, at)
