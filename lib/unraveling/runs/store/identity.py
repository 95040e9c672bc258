"""What decides a job's numbers, as text whose hash names them in a store.

Stores depend on every detail here. A change that moves a hash makes old results unreachable.
"""

import hashlib
import json
import platform
import re
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.channel import Channel
from unraveling.models.chain import Chain
from unraveling.models.circuit import Circuit
from unraveling.models.random_circuit import RandomCircuit
from unraveling.models.terms import Term
from unraveling.tensors import Tensors, largest_bond

# Goes up when a change moves any trajectory by more than rounding. tests/golden pins each version.
NUMERICS = 1


class Unidentified(ValueError):
    """There is no telling whether this object is the one that gave earlier results."""


def point_key(parameters: str, seed: int) -> str:
    return hashlib.sha256(f"{parameters}\n{seed}".encode()).hexdigest()[:32]


def describe(value: Any) -> Any:
    """Return plain data that are equal for equal parameters, on any machine."""
    if value is None or isinstance(value, str | int):
        return value
    if (
        isinstance(value, float | complex | np.generic | np.ndarray)
        and np.asarray(value).dtype.kind in "biufc"
    ):
        return _numbers(np.asarray(value))
    if isinstance(value, list | tuple):
        return [describe(each) for each in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: describe(value[key]) for key in sorted(value)}
    if type(value) is Channel:
        return _numbers(value.kraus)
    return {"class": type(value).__name__, **describe(_state(value))}


def _state(value: Any) -> dict[str, Any]:
    kind = type(value)
    if kind is Chain:
        steps = np.diff(value.grid)
        return _options(value, "hamiltonian", "jumps", "initial", "time", "dt", "breakpoints") | {
            "steps": [len(steps), _distinct(steps)],
            "initial": _initial(value.tensors),
            "hamiltonian": [[t.operator, _coefficients(t.values, steps)] for t in value._hamiltonian],
            "jumps": [_jump(term, steps) for term in value._jumps],
        }
    if kind is RandomCircuit:
        return _options(value, "initial") | {"initial": _initial(value.tensors)}
    if kind is Circuit:
        layers = [[[describe(channel), sites] for channel, sites in layer] for layer in value.layers]
        return _options(value, "operations", "initial", "readout") | {
            "initial": _initial(value.tensors),
            "layers": {"sha256": hashlib.sha256(json.dumps(layers).encode()).hexdigest()},
            "readout": {str(site): matrix for site, matrix in (value.readout or {}).items()},
        }
    if kind.__module__.startswith("unraveling.") and is_dataclass(value):
        return _options(value)
    if getattr(value, "identity", None) is None:
        name = getattr(value, "__name__", kind.__name__)
        raise Unidentified(
            f"results that depend on {name} cannot be stored or merged: a change to its code would go "
            f"unnoticed. Give it an attribute such as identity = 'v1', and change that with the code."
        )
    names = {*getattr(value, "__dict__", ()), *(n for k in kind.__mro__ for n in getattr(k, "__slots__", ()))}
    names = {n for n in names if n[:2] != "__" and not isinstance(getattr(kind, n, None), cached_property)}
    return {name: getattr(value, name) for name in names | {"identity"}}


def _options(value: Any, *omitted: str) -> dict[str, Any]:
    """Return the fields that are not at their default, so that a new option moves no old hash."""
    given = {f: getattr(value, f.name) for f in fields(value) if f.init and f.name not in omitted}
    return {f.name: v for f, v in given.items() if f.default is MISSING or describe(v) != describe(f.default)}


def _jump(term: Term, steps: NDArray[Any]) -> list[Any]:
    parts = [term.operator, _coefficients(term.values, steps)]
    return parts if term.parities is None else [*parts, {"parities": term.parities}]


def _initial(tensors: Tensors) -> Any:
    return _distinct(np.array(tensors)[:, 0, :, 0]) if largest_bond(tensors) == 1 else tensors


def _coefficients(table: NDArray[Any], steps: NDArray[Any]) -> Any:
    """A function of time enters by its area in each step, so that a tall pulse hides nothing beside it."""
    table = _distinct(_distinct(table).T).T
    return table[0] if len(table) == 1 else {"areas": table * steps[:, None]}


def _distinct(rows: NDArray[Any]) -> NDArray[Any]:
    """Return one row for many that differ by rounding at most."""
    return rows[:1] if np.allclose(rows, rows[:1], rtol=1e-11, atol=0) else rows


def _numbers(array: NDArray[Any]) -> Any:
    """Keep 11 digits, and none beyond the largest entry's 14th: machines differ in the last bits."""
    if array.dtype.kind in "biu":
        parts = array[None].astype(object)
    else:
        unique, inverse = np.unique(np.array([array.real, array.imag], float), return_inverse=True)
        largest = np.abs(unique[np.isfinite(unique)]).max(initial=0)
        decimals = 13 - int(f"{largest:.10e}".partition("e")[2])
        rounded = [float(f"{round(x, decimals):.10e}") for x in unique.tolist()]
        plain = [int(x) if x.is_integer() else x if np.isfinite(x) else str(x) for x in rounded]
        parts = np.array(plain, object)[inverse].reshape(2, *array.shape)
    data = (
        parts[:1].tolist()[0] if not parts[1:].any() else dict(zip(("re", "im"), parts.tolist(), strict=True))
    )
    return data if array.size <= 256 else {"sha256": hashlib.sha256(json.dumps(data).encode()).hexdigest()}


@cache
def environment() -> str:
    """Name this process's arithmetic. Where two agree, a trajectory repeats to the last bit."""
    import scipy.linalg  # noqa: F401  (it brings its own BLAS)
    from llvmlite.binding import get_host_cpu_name
    from threadpoolctl import threadpool_info

    package = Path(__file__).parents[2]
    folders = "channels", "interop", "models", "schemes", "observables", "engines", "_fast"
    sources = sorted(package.glob("*.py"))
    sources += sorted(path for folder in folders for path in (package / folder).rglob("*.py"))
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    blas = {
        pool.get("architecture") or pool["internal_api"]
        for pool in threadpool_info()
        # Other wheels, such as Aer's, bring a BLAS that we never call.
        if pool["user_api"] == "blas" and not re.search(r"(?<!numpy)(?<!scipy)\.libs", pool["filepath"])
    }
    packages = [f"{name} {version(name)}" for name in ("unraveling", "numpy", "scipy", "numba")]
    machine = [platform.system(), "".join(platform.libc_ver()), get_host_cpu_name(), *sorted(blas)]
    software = [*packages, f"Python {platform.python_version()}", f"numerics {NUMERICS}", f"code {code}"]
    return ", ".join([*software, " ".join(machine)])


def numerics(environment: str) -> int:
    """Return the version of the numerics that computed a trajectory. It is 1 if none is named."""
    found = re.search(r"\bnumerics (\d+)", environment)
    return int(found[1]) if found else 1
