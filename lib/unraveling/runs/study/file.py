"""From a study file to a `Study`: its grid, and a function of the grid's parameters for each other key."""

import difflib
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from unraveling import arithmetic
from unraveling.runs.study import lenient, toml
from unraveling.runs.study.quantities import Parameters, numbers
from unraveling.runs.study.settings import ENGINES, MODELS, SCHEMES, argument_names, value_of
from unraveling.runs.study.sweep import Study

_KEYS = "model", "grid", "scheme", "engine", "observables", "times", "trajectories", "seed", "target"
_MOST_TRIED = 20  # of an axis's values, when the file is read


def read_study(path: Path, named: Callable[[str, str | None], Study], profile: str | None = None) -> Study:
    """Read a study file. One that says `study = ...` starts from `named(study, profile)`."""
    try:
        file = toml.read(path)
        if "study" in file:
            toml.check_keys("named study", file, known=["study", "profile", "trajectories", "seed"])
            study = named(file.pop("study"), profile or file.get("profile"))
            changes = {key: value_of(key, file[key], Parameters()) for key in file if key != "profile"}
            return replace(study, **changes)
        toml.check_keys("study", file, known=[*_KEYS, "study"], needed=["model"])
        if profile:
            raise ValueError("only the book's studies have profiles.")
        return _study(file)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _study(file: toml.Table) -> Study:
    grids = _grids(file)
    axes = {name: values for name, values in grids[0].items() if name != "trajectories"}
    used: set[str] = set()

    def setting(key: str, /, **point: Any) -> Any:
        at = Parameters(point)
        model = lenient.single(file["model"])
        if "size" not in at and isinstance(model, dict) and "size" in model:
            at["size"] = value_of(
                "size", model["size"], at
            )  # times and depth may scale with a fixed size too
        source = at if key in at else file
        value = value_of(key, source[key], at)
        used.update(at.used)
        return value

    settings = {key: partial(setting, key) for key in _KEYS if key != "grid" and (key in file or key in axes)}

    # A misspelt parameter is named first, before anything fails for lack of the right one.
    words = re.findall(r"\w+", repr([file | {"grid": ""}, *axes.values()]).lower())
    _require_use(axes, {*words, *_KEYS, *argument_names({**MODELS, **ENGINES, **SCHEMES})})
    for point in _trial_points(axes):
        for function in settings.values():
            function(**point)
    _require_use(axes, used)
    return Study(grid=grids, **settings)


def _grids(file: toml.Table) -> list[dict[str, Any]]:
    """Return each grid's values by axis. The scheme is an axis too, and so are several engines."""
    outer_axes = {}
    if "scheme" in file:
        outer_axes["scheme"] = file["scheme"]
    if len(lenient.several(file.get("engine"))) > 1:
        outer_axes["engine"] = file["engine"]
    no_parameters = Parameters()  # one for all axes, whose numbers count together
    grids = []
    for table in lenient.several(file.get("grid", {})) or [{}]:
        toml.check_table("grid", table)
        for key in table:
            if key in _KEYS and key in file and key != "trajectories":
                raise ValueError(f"{key} stands both in the grid and outside it.")
        axes = outer_axes | table
        grids.append({name: _axis(name, values, no_parameters, axes) for name, values in axes.items()})
    return grids


def _axis(name: str, values: Any, at: Parameters, all_axes: Collection[str]) -> Any:
    if name == "trajectories":
        return value_of(name, values, at)
    if isinstance(values, dict) and "kind" not in values:  # a range
        return numbers(name, values, at)
    values = lenient.several(values)
    if not values:
        raise ValueError(f"the grid has no value of {name}.")
    if name != "initial":  # whose "01" is no number
        values = [lenient.literal(value) for value in values]
    return [_spelled(value, all_axes) if isinstance(value, str) else value for value in values]


def _spelled(text: str, all_axes: Collection[str]) -> str:
    """Return a text of the grid in its one spelling, which is its label."""
    if lenient.is_pauli_in_any_case(text):
        return text.upper()
    variables = {*all_axes, "size", *arithmetic.CONSTANTS}
    if variables.issuperset(arithmetic.names(text.lower())):
        return arithmetic.without_spaces(text.lower())  # folding would make a subtraction of "1 000"
    return lenient.fold(text)


def _trial_points(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Yield the points that show mistakes: the first, and those that differ from it by a name or a table."""
    first = {name: values[0] for name, values in axes.items()}
    yield first
    for name, values in axes.items():
        for value in values[1:_MOST_TRIED]:
            if isinstance(value, str | dict):
                yield first | {name: value}


def _require_use(axes: Mapping[str, Any], used: set[str]) -> None:
    for name in axes:
        if name not in used:
            message = f"nothing in the study uses the grid's parameter {name!r}."
            nearest = difflib.get_close_matches(name, used, n=1)
            if nearest:
                message += f" Did you mean {nearest[0]!r}?"
            raise ValueError(message)
