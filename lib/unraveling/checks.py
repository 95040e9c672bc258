"""Checks of user input. Each returns the value in the type that the package computes with."""

import difflib
import importlib
import math
import numbers
import traceback
import warnings
from collections.abc import Iterable, Iterator, Set
from inspect import currentframe
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unraveling import foreign


def integer(name: str, value: Any, least: int) -> int:
    """Return a whole number that is at least `least`."""
    if not _is_real(value) or value % 1 != 0 or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def real(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """Return a finite real number in [least, most]."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not _is_real(value) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite real number, not {value!r}.")
    if not least <= float(value) <= most:
        bounds = f"be {least:g} or more" if most == math.inf else f"lie in [{least:g}, {most:g}]"
        raise ValueError(f"{name} must {bounds}, not {value}.")
    return float(value)


def _is_real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def flag(name: str, value: object) -> bool:
    """Return True or False. A string is refused, because "false" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def array(name: str, value: object) -> NDArray[np.complex128]:
    """Return a finite complex array that shares no memory with the caller's."""
    try:
        result = np.array(foreign.unpacked(value), dtype=complex, order="C")
    except (TypeError, ValueError):
        message = f"{name} must be numbers in a regular array, with rows of equal length."
        if not isinstance(value, list | tuple | np.ndarray | Iterator):
            message += f" It is a {type(value).__name__}."
        raise ValueError(message) from None
    if not np.isfinite(result).all():
        raise ValueError(f"{name} must be finite, but there is a NaN or an infinity.")
    return result


def listed(value: Any) -> list[object]:
    """Return one number or any collection of numbers as a list."""
    if isinstance(value, Set | Iterator):
        return list(value)
    return np.atleast_1d(value).tolist()


def sites(name: str, value: object, size: float = math.inf) -> tuple[int, ...]:
    """Return one site, or several that differ, as a tuple."""
    found = tuple(integer(f"each of {name}", site, 0) for site in listed(value))
    if not found or len(set(found)) < len(found):
        raise ValueError(f"{name} must be one site or more, with none twice, not {value!r}.")
    if max(found) >= size:
        raise ValueError(f"{name} name site {max(found)}, but sites go from 0 to {size - 1}.")
    return found


def extra(module: str, name: str, purpose: str) -> Any:
    """Import a module that comes with one of the package's extras."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{purpose} needs {module.partition('.')[0]}, which comes with the extra {name!r}. "
            f'Install it from a clone of unraveling with: pip install ".[{name}]"'
        ) from error


class MissingExtra(ImportError):
    """An optional dependency is not installed."""


def warn(message: str) -> None:
    """Warn of an input, at the line of the user's program that gave it."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(currentframe())]
    ours = list(takewhile(lambda module: module.startswith("unraveling."), modules))
    warnings.warn(message, stacklevel=len(ours) + 1)


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """Return the error for a name that does not exist, with the nearest one that does."""
    spelling = {each.lower(): each for each in known}
    nearest = difflib.get_close_matches(str(name).lower(), spelling, n=1)
    message = f"unknown {kind} {name!r}."
    if nearest:
        message += f" Did you mean {spelling[nearest[0]]!r}?"
    return ValueError(f"{message} Choose from: {', '.join(spelling.values())}.")


def set_fields(instance: object, **values: object) -> None:
    """Put checked values into a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
