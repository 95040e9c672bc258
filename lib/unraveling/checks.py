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


def integer(name: str, value: object, least: int) -> int:
    """Return a whole number that is at least `least`."""
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0
    if not whole or int(value) < least:  # type: ignore[call-overload]
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def real(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    """Return a finite real number in [least, most]."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite real number, not {value!r}.")
    if not least <= float(value) <= most:
        bounds = f"be {least:g} or more" if most == math.inf else f"lie in [{least:g}, {most:g}]"
        raise ValueError(f"{name} must {bounds}, not {value}.")
    return float(value)


def flag(name: str, value: object) -> bool:
    """Return True or False. A string is refused, because "false" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def array(name: str, value: object) -> NDArray[np.complex128]:
    """Return a finite complex array that shares no memory with the caller's."""
    try:
        result = np.array(_plain(value), dtype=complex, order="C")
    except (TypeError, ValueError):
        found = (
            ""
            if isinstance(value, list | tuple | np.ndarray | Iterator)
            else f" It is a {type(value).__name__}."
        )
        raise ValueError(
            f"{name} must be numbers in a regular array, with rows of equal length.{found}"
        ) from None
    if not np.isfinite(result).all():
        raise ValueError(f"{name} must be finite, but there is a NaN or an infinity.")
    return result


def listed(value: object) -> list[object]:
    """Return one number or any collection of numbers as a list."""
    return list(value) if isinstance(value, Set | Iterator) else np.atleast_1d(value).tolist()  # type: ignore[call-overload]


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


def from_qiskit(value: object) -> bool:
    return any(str(kind.__module__).startswith("qiskit") for kind in type(value).__mro__)


def subsystems(name: str, value: object, dimension: int) -> None:
    """Refuse a `Qobj` whose `dims` do not part between the sites. Several subsystems may share a site."""
    dims = getattr(value, "dims", None)
    if not hasattr(value, "full") or not isinstance(dims, list):
        return
    cuts = {1, *np.cumprod(dims[0]).tolist()}
    levels = value.shape[0]  # type: ignore[attr-defined]
    needed = {dimension**sites for sites in range(round(math.log(levels, dimension)) + 1)}
    if max(cuts) != levels or not needed <= cuts:
        raise ValueError(
            f"{name} is a Qobj with dims {dims[0]}, but a site has {dimension} levels. "
            f"Set dimension, or build it with qutip.tensor from one part for each site."
        )


def _plain(value: object) -> object:
    """Unpack generators, SciPy's sparse matrices and the objects of QuTiP and Qiskit."""
    if from_qiskit(value):  # its qubit 0 is the least significant, and our site 0 the most
        from qiskit.quantum_info import DensityMatrix, Operator, Statevector

        if hasattr(value, "to_quantumchannel") or hasattr(value, "is_cptp"):
            raise TypeError
        return (
            (value if isinstance(value, Statevector | DensityMatrix) else Operator(value))
            .reverse_qargs()
            .data
        )
    for method in "toarray", "full":
        if hasattr(value, method):
            return getattr(value, method)()
    return [_plain(each) for each in value] if isinstance(value, list | tuple | Iterator) else value


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """Return the error for a name that does not exist, with the nearest one that does."""
    spelling = {each.lower(): each for each in known}
    nearest = difflib.get_close_matches(str(name).lower(), spelling, n=1)
    hint = f" Did you mean {spelling[nearest[0]]!r}?" if nearest else ""
    return ValueError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(spelling.values())}.")


def set_fields(instance: object, **values: object) -> None:
    """Put checked values into a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
