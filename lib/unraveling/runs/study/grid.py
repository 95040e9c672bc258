"""The axes of a study, checked and labelled."""

import inspect
import math
import numbers
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from unraveling import checks

MOST_POINTS = 100_000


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


def blocks_of(grid: Any, settings: Mapping[str, Any]) -> list[tuple[dict[str, dict[Any, Any]], Any]]:
    """Return each grid as values by axis and label, with its own count of trajectories if it has one.

    One of `settings` that has several values is an axis too.
    """
    grids: Any = grid if isinstance(grid, list | tuple) else [grid]
    if not grids or not all(isinstance(each, Mapping) for each in grids):
        raise ValueError(f"grid must be a dict from parameters to values, or a list of such, not {grid!r}.")
    listed = {name: values for name, values in settings.items() if isinstance(values, list | tuple | Mapping)}
    blocks, total, meanings = [], 0, dict[Any, Any]()
    for each in grids:
        axes = {
            name: _axis(name, values) for name, values in {**listed, **each}.items() if name != "trajectories"
        }
        blocks.append((axes, each.get("trajectories")))
        if set(axes) != set(blocks[0][0]):
            raise ValueError(
                f"every grid must have the same parameters, not {list(blocks[0][0])} and {list(axes)}."
            )
        for name, label, value in ((n, k, v) for n, axis in axes.items() for k, v in axis.items()):
            if not _same(meanings.setdefault((name, label), value), value):
                raise ValueError(f"two values of {name} have the label {label!r}. Label them in a dict.")
        if (total := total + math.prod(map(len, axes.values()))) > MOST_POINTS:
            raise ValueError(f"the grid has {total:,} points or more, and the limit is {MOST_POINTS:,}.")
    return blocks


def _axis(name: str, values: Any) -> dict[Any, Any]:
    if name in ("trajectory", "time", "site", "bond"):
        raise ValueError(
            f"results have a dimension {name!r} of their own. Give the grid's parameter another name."
        )
    if not isinstance(values, Mapping):
        values = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        if len(values := values if isinstance(values, range) else list(values)) > MOST_POINTS:
            raise ValueError(
                f"the grid has {len(values):,} values of {name}, and the limit is {MOST_POINTS:,}."
            )
        values = [value.item() if isinstance(value, np.generic) else value for value in values]
        if len(labelled := {label_of(value): value for value in values}) < len(values):
            raise ValueError(
                f"the grid has the same value of {name} twice. Unequal objects can be labelled in a dict."
            )
        values = labelled
    if not values:
        raise ValueError(f"the grid has no value of {name}.")
    return dict(values)


def _same(a: Any, b: Any) -> bool:
    return a is b or (label_of(a) == label_of(b) if isinstance(a, float) else np.array_equal(a, b))


def label_of(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.12g}")  # so that sel(rate=0.3) finds 0.1 + 0.2
    return value if isinstance(value, str | numbers.Integral) else str(value)
