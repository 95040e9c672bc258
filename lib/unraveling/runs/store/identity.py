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
from unraveling.models.mixed import MixedStart
from unraveling.models.random_circuit import RandomCircuit
from unraveling.models.terms import Term
from unraveling.tensors import Tensors, largest_bond

# Goes up when a change moves any trajectory by more than rounding. tests/golden pins each version.
NUMERICS = 1


class Unidentified(ValueError):
    """There is no telling whether this object is the one that gave earlier results."""


def point_key(parameters: str, seed: int) -> str:
    """Return the name of a point's trajectories in a store."""
    return hashlib.sha256(f"{parameters}\n{seed}".encode()).hexdigest()[:32]


def describe(value: Any) -> Any:
    """Return plain data that are equal for equal parameters, on any machine."""
    if value is None or isinstance(value, str | int):
        return value
    may_be_numbers = isinstance(value, float | complex | np.generic | np.ndarray)
    if may_be_numbers and np.asarray(value).dtype.kind in "biufc":
        return _numbers(np.asarray(value))
    if isinstance(value, list | tuple):
        return [describe(each) for each in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: describe(value[key]) for key in sorted(value)}
    if type(value) is Channel:
        return _numbers(value.kraus)
    return {"class": type(value).__name__, **describe(_state(value))}


def _state(value: Any) -> dict[str, Any]:
    """Return what tells an object from others of its class."""
    kind = type(value)
    if kind is Chain:
        return _chain_state(value)
    if kind is RandomCircuit:
        return _options(value, "initial") | {"initial": _initial(value.tensors)}
    if kind is Circuit:
        return _circuit_state(value)
    if isinstance(value, MixedStart):
        return value.description()
    if kind.__module__.startswith("unraveling.") and is_dataclass(value):
        return _options(value)
    return _own_state(value)


def _chain_state(chain: Chain) -> dict[str, Any]:
    steps = np.diff(chain.grid)
    options = _options(chain, "hamiltonian", "jumps", "initial", "time", "dt", "breakpoints", "lattice")
    if chain.general:
        options["pairs"] = np.array(chain.pairs, int)
        options["supports"] = [np.array(term.supports) for term in chain._hamiltonian + chain._jumps]
    return options | {
        "steps": [len(steps), _distinct(steps)],
        "initial": _initial(chain.tensors),
        "hamiltonian": [[term.operator, _coefficients(term.values, steps)] for term in chain._hamiltonian],
        "jumps": [_jump(term, steps) for term in chain._jumps],
    }


def _circuit_state(circuit: Any) -> dict[str, Any]:
    layers = describe(circuit.layers)
    return _options(circuit, "operations", "initial", "readout") | {
        "initial": _initial(circuit.tensors),
        "layers": _hashed(layers),
        "readout": {str(site): matrix for site, matrix in (circuit.readout or {}).items()},
    }


def _own_state(value: Any) -> dict[str, Any]:
    """Return the attributes of a user's object, which may be of any kind, with its declared identity."""
    kind = type(value)
    if getattr(value, "identity", None) is None:
        name = getattr(value, "__name__", kind.__name__)
        raise Unidentified(
            f"results that depend on {name} cannot be stored or merged: a change to its code would go "
            f"unnoticed. Give it an attribute such as identity = 'v1', and change that with the code."
        )
    names = set(getattr(value, "__dict__", ()))
    for base in kind.__mro__:
        names.update(getattr(base, "__slots__", ()))
    state = {"identity": value.identity}
    for name in names:
        cached = isinstance(getattr(kind, name, None), cached_property)
        if not name.startswith("__") and not cached:
            state[name] = getattr(value, name)
    return state


def _options(value: Any, *omitted: str) -> dict[str, Any]:
    """Return the fields that are not at their default, so that a new option moves no old hash."""
    options = {}
    for field in fields(value):
        if not field.init or field.name in omitted:
            continue
        given = getattr(value, field.name)
        if field.default is MISSING or describe(given) != describe(field.default):
            options[field.name] = given
    return options


def _jump(term: Term, steps: NDArray[Any]) -> list[Any]:
    parts = [term.operator, _coefficients(term.values, steps)]
    if term.parities is not None:
        parts.append({"parities": term.parities})
    return parts


def _initial(tensors: Tensors) -> Any:
    """A product state enters by its vectors, and any other by its tensors."""
    if isinstance(tensors, MixedStart):
        return tensors
    if largest_bond(tensors) == 1 and len({tensor.shape for tensor in tensors}) == 1:
        return _distinct(np.array(tensors)[:, 0, :, 0])
    return tensors


def _coefficients(table: NDArray[Any], steps: NDArray[Any]) -> Any:
    """A function of time enters by its area in each step, so that a tall pulse hides nothing beside it."""
    table = _distinct(_distinct(table).T).T
    if len(table) == 1:
        return table[0]
    return {"areas": table * steps[:, None]}


def _distinct(rows: NDArray[Any]) -> NDArray[Any]:
    """Return one row for many that differ by rounding at most."""
    if np.allclose(rows, rows[:1], rtol=1e-11, atol=0):
        return rows[:1]
    return rows


def _numbers(array: NDArray[Any]) -> Any:
    """Return an array as nested lists, with any imaginary parts apart, or a large one as their hash."""
    data: Any
    if array.dtype.kind in "biu":
        data = array.tolist()
    else:
        parts = _rounded(np.array([array.real, array.imag], float))
        real, imaginary = parts.tolist()
        data = {"re": real, "im": imaginary} if parts[1:].any() else real
    if array.size <= 256:
        return data
    return _hashed(data)


def _rounded(values: NDArray[Any]) -> NDArray[Any]:
    """Keep 11 digits, and none beyond the largest entry's 14th: machines differ in the last bits."""
    unique, inverse = np.unique(values, return_inverse=True)
    largest = np.abs(unique[np.isfinite(unique)]).max(initial=0)
    exponent = int(f"{largest:.10e}".partition("e")[2])
    rounded = [float(f"{round(x, 13 - exponent):.10e}") for x in unique.tolist()]
    return np.array(list(map(_for_json, rounded)), object)[inverse].reshape(values.shape)


def _for_json(number: float) -> int | float | str:
    if number.is_integer():
        return int(number)
    if np.isfinite(number):
        return number
    return str(number)


def _hashed(data: Any) -> dict[str, str]:
    return {"sha256": hashlib.sha256(json.dumps(data).encode()).hexdigest()}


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
