"""The axes of a study, checked and labelled."""

import inspect
import math
import numbers
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from unraveling import checks

MOST_POINTS = 100_000

Axis = dict[Any, Any]  # a parameter's values, by their labels


class Subgrid(NamedTuple):
    """One of the grids whose union a study covers: every combination of the values on its axes."""

    axes: dict[str, Axis]
    trajectories: Any  # its own count, or None for the study's


def asked_axes(setting: Any, axes: list[str]) -> list[str] | None:
    """Return the axes that a function asks for, or None if the setting is a plain value."""
    if not inspect.isroutine(setting) and not isinstance(setting, type | partial):
        return None
    parameters = inspect.signature(setting).parameters
    for name, parameter in parameters.items():
        if parameter.kind == parameter.VAR_KEYWORD:
            return axes
        if name not in axes and parameter.default is parameter.empty:
            raise checks.unknown("grid parameter", name, axes)
    return [axis for axis in axes if axis in parameters]


def subgrids_of(grid: Any, settings: Mapping[str, Any]) -> list[Subgrid]:
    """Return a user's grid, or each of a list. One of `settings` with several values is an axis too."""
    grids: Any = grid if isinstance(grid, list | tuple) else [grid]
    if not grids or not all(isinstance(each, Mapping) for each in grids):
        raise ValueError(f"grid must be a dict from parameters to values, or a list of such, not {grid!r}.")
    listed = {name: values for name, values in settings.items() if isinstance(values, list | tuple | Mapping)}
    subgrids = []
    meanings: dict[tuple[str, Any], Any] = {}
    total = 0
    for each in grids:
        given = {**listed, **each}
        trajectories = given.pop("trajectories", None)
        axes = {name: _axis(name, values) for name, values in given.items()}
        subgrids.append(Subgrid(axes, trajectories))
        first = subgrids[0].axes
        if axes.keys() != first.keys():
            raise ValueError(f"every grid must have the same parameters, not {list(first)} and {list(axes)}.")
        _check_labels(axes, meanings)
        total += math.prod(map(len, axes.values()))
        if total > MOST_POINTS:
            raise ValueError(f"the grid has {total:,} points or more, and the limit is {MOST_POINTS:,}.")
    return subgrids


def _check_labels(axes: dict[str, Axis], meanings: dict[tuple[str, Any], Any]) -> None:
    """Refuse a label that had another value in an earlier grid. `meanings` gathers those values."""
    for name, axis in axes.items():
        for label, value in axis.items():
            earlier = meanings.setdefault((name, label), value)
            if not _same(earlier, value):
                raise ValueError(f"two values of {name} have the label {label!r}. Label them in a dict.")


def _axis(name: str, values: Any) -> Axis:
    if name in ("trajectory", "time", "site", "bond"):
        raise ValueError(
            f"results have a dimension {name!r} of their own. Give the grid's parameter another name."
        )
    axis = dict(values) if isinstance(values, Mapping) else _labelled(name, values)
    if not axis:
        raise ValueError(f"the grid has no value of {name}.")
    return axis


def _labelled(name: str, values: Any) -> Axis:
    """Return one value, or a collection of them, by their labels."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    if not isinstance(values, range):  # which may be too long to write out
        values = list(values)
    if len(values) > MOST_POINTS:
        raise ValueError(f"the grid has {len(values):,} values of {name}, and the limit is {MOST_POINTS:,}.")
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    axis = {label_of(value): value for value in values}
    if len(axis) < len(values):
        raise ValueError(
            f"the grid has the same value of {name} twice. Unequal objects can be labelled in a dict."
        )
    return axis


def _same(a: Any, b: Any) -> bool:
    if a is b:
        return True
    if isinstance(a, float):
        return label_of(a) == label_of(b)
    return np.array_equal(a, b)


def label_of(value: Any) -> Any:
    """Return what stands for a value in a dataset's coordinates: a number, or text."""
    if isinstance(value, float):
        return float(f"{value:.12g}")  # so that sel(rate=0.3) finds 0.1 + 0.2
    if isinstance(value, str | numbers.Integral):
        return value
    return str(value)
