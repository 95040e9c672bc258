"""From the tables of a study file to a Study. A table's keys are the arguments of what it describes."""

import difflib
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from unraveling import checks, observables
from unraveling.channels import named as channels
from unraveling.channels.channel import Channel
from unraveling.channels.operators import is_pauli
from unraveling.engines import named as engines
from unraveling.models.chain import MOST_STEPS, Chain
from unraveling.models.random_circuit import RandomCircuit
from unraveling.runs.parallel.resources import MOST_TRAJECTORIES
from unraveling.runs.study import toml
from unraveling.runs.study.sweep import Study
from unraveling.runs.study.toml import Parameters, choose, keys, numbers, several, single
from unraveling.runs.target import Target
from unraveling.schemes import named as schemes
from unraveling.schemes.fixed import Rotated

Kinds = Mapping[str, Callable[..., Any]]
CHANNELS = channels.NAMED | {"amplitude-damping": channels.NAMED["damping"]}
LIMITS = {"size": 10_000, "dimension": 16, "depth": MOST_STEPS, "trajectories": MOST_TRAJECTORIES}
_KEYS = "model", "grid", "scheme", "engine", "observables", "times", "trajectories", "seed", "target"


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
    if isinstance(noise, str) == (rate is None):
        raise ValueError(
            "noise must be a channel's name with a rate, or a list of Kraus matrices without one."
        )
    channel = (
        CHANNELS[choose("noise", noise, CHANNELS)](rate, dimension)
        if isinstance(noise, str)
        else Channel(noise)
    )
    return RandomCircuit(size, channel, depth, periodic, gate_seed, initial)


MODELS: Kinds = {"chain": Chain, "random-circuit": _circuit}
ENGINES: Kinds = {**engines.NAMED}
SCHEMES: Kinds = {**schemes.NAMED, "rotated": Rotated}


def read_study(path: Path, named: Callable[[str, str | None], Study], profile: str | None = None) -> Study:
    """Read a study file. One that says `study = ...` starts from `named(study, profile)`."""
    try:
        file = toml.read(path)
        if "study" in file:
            keys("named study", file, ["study", "profile", "trajectories", "seed"])
            study = named(file.pop("study"), profile or file.get("profile"))
            return replace(
                study, **{key: _value(key, file[key], Parameters()) for key in file if key != "profile"}
            )
        keys("study", file, [*_KEYS, "study"], ["model"])
        if profile:
            raise ValueError("only the book's studies have profiles.")
        return _study(file)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _study(file: toml.Table) -> Study:
    several_engines = len(several(file.get("engine"))) > 1
    top = {key: file[key] for key in ("scheme", "engine")[: 1 + several_engines] if key in file}
    grids = []
    no_parameters = Parameters()  # one for all axes, whose numbers count together
    for grid in several(file.get("grid", {})) or [{}]:
        if twice := [
            key
            for key in keys("grid", grid, grid if isinstance(grid, dict) else ())
            if key in _KEYS and key in file and key != "trajectories"
        ]:
            raise ValueError(f"{twice[0]} stands both in the grid and outside it.")
        grids.append({key: _axis(key, values, no_parameters) for key, values in (top | grid).items()})
    used: set[str] = set()

    def setting(key: str, /, **values: Any) -> Any:
        at = Parameters(values)
        if "size" not in at and isinstance(model := single(file["model"]), dict) and "size" in model:
            at["size"] = _value("size", model["size"], at)  # times and depth may scale with a fixed size too
        value = _value(key, at[key] if key in at else file[key], at)
        used.update(at.used)
        return value

    settings = {
        key: partial(setting, key) for key in _KEYS if key != "grid" and (key in file or key in grids[0])
    }
    if "trajectories" not in file:
        settings.pop("trajectories", None)
    # Mistakes show on the first point, or on one that differs from it by a name, such as that of an engine.
    axes = {name: values for name, values in grids[0].items() if name != "trajectories"}
    words = re.findall(r"\w+", repr([file | {"grid": ""}, *axes.values()]).lower())
    _require_use(axes, {*words, *_KEYS, *_arguments({**MODELS, **ENGINES, **SCHEMES})})
    first = {name: values[0] for name, values in axes.items()}
    for change in [
        {},
        *({name: v} for name, values in axes.items() for v in values[1:20] if isinstance(v, str | dict)),
    ]:
        for function in settings.values():
            function(**first | change)
    _require_use(axes, used)
    return Study(grid=grids, **settings)


def _require_use(axes: Mapping[str, Any], used: set[str]) -> None:
    if unused := [name for name in axes if name not in used]:
        near = difflib.get_close_matches(unused[0], used, 1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise ValueError(f"nothing in the study uses the grid's parameter {unused[0]!r}.{hint}")


def _axis(name: str, values: Any, at: Parameters) -> Any:
    if name == "trajectories":
        return _value(name, values, at)
    if isinstance(values, dict) and "kind" not in values:
        return numbers(name, values, at)
    if not (values := several(values)):
        raise ValueError(f"the grid has no value of {name}.")
    values = values if name == "initial" else map(toml.literal, values)
    return [(v.upper() if is_pauli(v.upper()) else toml.fold(v)) if isinstance(v, str) else v for v in values]


def _value(key: str, value: Any, at: Parameters, text: bool = False) -> Any:
    """Return what a key's value stands for at one point of the grid."""
    if isinstance(word := single(value), str) and word.lower() in at and not is_pauli(word.upper()):
        value = word = at[word.lower()]
    match key:
        case "model" | "engine" | "scheme":
            return _built(
                key, word, {"model": MODELS, "engine": ENGINES, "scheme": SCHEMES}[key], at, key != "scheme"
            )
        case "target":
            return _called(key, word, Target, at, fill=False)
        case "observables":
            pairs = [_observable(each, at) for each in several(value)]
            if len(dict(pairs)) < len(pairs):
                raise ValueError("two observables have the same name.")
            return dict(pairs)
        case "observable":
            return str(word)
        case "hamiltonian" | "jumps":
            terms = (
                [value] if isinstance(value, list) and value and isinstance(value[0], str) else several(value)
            )
            if wrong := [term for term in terms if not isinstance(term, list) or len(term) != 2]:
                raise ValueError(f'{key} must list pairs such as ["Z", 0.5], not {wrong[0]!r}.')
            return [
                (_operator(key, a, at), single(numbers(f"a coefficient in {key}", b, at))) for a, b in terms
            ]
        case "first" | "second":
            return _operator(key, word, at)
        case "initial" | "state" | "bits" if isinstance(word, str):
            return word
        case "initial" | "state" | "noise" | "matrix" | "times" | "breakpoints" | "cuts" if not (
            key == "noise" and isinstance(word, str)
        ):
            return numbers(key, value, at)
    if text or key == "noise":
        return toml.fold(word)
    if isinstance(number := numbers(key, word, at), list):
        raise ValueError(f"{key} takes one value here. Several belong under [grid].")
    if key in LIMITS and checks.integer(key, number, 0) > LIMITS[key]:
        raise ValueError(f"{key} is {number:,}, and the limit is {LIMITS[key]:,}.")
    return number


def _built(what: str, spec: Any, kinds: Kinds, at: Parameters, fill: bool = True) -> Any:
    table = dict(spec) if isinstance(spec, dict) else {"kind": spec}
    if "kind" not in table:
        keys(what, table, ["kind", *_arguments(kinds)])
        raise ValueError(f"the {what} needs the key 'kind': one of {', '.join(kinds)}.")
    return _called(what, table, kinds[choose(what, table.pop("kind"), kinds)], at, fill)


def _arguments(kinds: Kinds) -> list[str]:
    return [name for kind in kinds.values() for name in inspect.signature(kind).parameters]


def _called(what: str, table: Any, function: Callable[..., Any], at: Parameters, fill: bool) -> Any:
    """With `fill`, an argument that the table leaves out comes from the grid's parameter of that name."""
    parameters = inspect.signature(function).parameters
    table = keys(what, table, parameters) | {
        k: at[k] for k in parameters if fill and k in at and k not in table
    }
    keys(what, table, parameters, [k for k, p in parameters.items() if p.default is p.empty])
    given = {k: _value(k, v, at, isinstance(parameters[k].default, str)) for k, v in table.items()}
    if fill and (
        twice := [k for k in given if k in at and given[k] != _value(k, k, at, isinstance(given[k], str))]
    ):
        raise ValueError(f"{twice[0]} is a parameter of the grid, and the {what} gives it another value.")
    if isinstance(initial := given.get("initial"), str | list) and 0 < len(initial) < given["size"]:
        given["initial"] = (initial * given["size"])[: given["size"]]  # a pattern repeats along the chain
    return function(**given)


def _observable(spec: Any, at: Parameters) -> tuple[str, Any]:
    table = dict(spec) if isinstance(spec, dict) else {"kind": spec}
    name = single(table.pop("name", None))
    if isinstance(kind := table.get("kind"), str) and is_pauli(kind.upper()):
        table["operator"] = table.pop("kind")
    if "operator" not in table:
        observable = _built("observable", table, observables.NAMED, at, fill=False)
        return str(name or observable.name), observable
    operator = _operator("an observable", keys("observable", table, ["name", "operator"])["operator"], at)
    if name is None and not isinstance(operator, str):
        raise ValueError("an observable that is a matrix needs a name.")
    return str(name or operator), operator


def _operator(where: str, value: Any, at: Parameters) -> Any:
    if isinstance(value, str) and not is_pauli(value.upper()) and value.lower() in at:
        value = at[value.lower()]
    return _pauli(value) if isinstance(value, str) else numbers(f"an entry of a matrix in {where}", value, at)


def _pauli(text: str) -> str:
    return text.upper() if is_pauli(text.upper()) else text
