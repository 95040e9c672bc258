"""The kernels' own source, run by Python. It is for a job that is smaller than the compile.

So there is no second algorithm. Only the innermost loops, which Python would take an entry at a time, have
stand-ins in NumPy. `tests/test_cold_start.py` holds the result to the golden trajectories.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import binding

from unraveling._fast import blas, jit, pairs, sampling
from unraveling._fast.networks import buffer, planar, products, truncation
from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.engines.sampler import Sampler
from unraveling.tensors import Tensor

# Other kernels, such as those of the I3 of a large state, are compiled as always.
_MODULES = tuple(f"unraveling._fast.{name}" for name in ("jit", "networks", "pairs", "rules", "sampling"))
_BLAS_KINDS = {"f": "s", "d": "d", "F": "c", "D": "z"}  # from NumPy's letters for the types
_Bytes = ctypes.c_char * 0


@contextmanager
def kernels_as_python() -> Iterator[None]:
    """In here, and in this thread only, a call of a kernel does not reach the compiler."""
    token = jit.replacement.set(_as_python)
    try:
        yield
    finally:
        jit.replacement.reset(token)


@cache
def _as_python(kernel: jit.Kernel) -> Callable[..., Any] | None:
    if kernel in STAND_INS:
        return STAND_INS[kernel]
    source = kernel.py_func
    if not source.__module__.startswith(_MODULES):
        return None
    # The same code, in which `fortran` names a function that Python can call.
    return FunctionType(
        source.__code__, source.__globals__ | {"fortran": _fortran}, argdefs=source.__defaults__
    )


def _fortran(routine: str, arguments: tuple[Any, ...]) -> None:
    """Call the very routine that `blas.fortran` does."""
    first = next(each for each in arguments if isinstance(each, np.ndarray))
    _routine(routine, first.dtype.char)(*map(_pointer, arguments))


@cache
def _routine(routine: str, letter: str) -> Callable[..., None]:
    address = binding.address_of_symbol(f"unraveling_{blas._name(_BLAS_KINDS[letter], routine)}")
    return ctypes.CFUNCTYPE(None)(address)


def _pointer(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        return _Bytes.from_buffer(argument.data)  # far sooner than `argument.ctypes`
    return _reference(argument)


@lru_cache(maxsize=None, typed=True)
def _reference(number: Any) -> Any:
    """Fortran only reads these, so one copy of each will do. A byte is a letter."""
    kind = ctypes.c_uint8 if isinstance(number, np.uint8) else ctypes.c_int32
    return ctypes.byref(kind(int(number)))


def _follow(address: int, kraus: Operators, rho: Matrix) -> Operators:
    if address > 0:  # a rule that was compiled before this run
        return jit.follow.call_compiled(address, kraus, rho)
    if not address:
        return kraus.copy()
    kraus = kraus.astype(object)  # one at a time, Python's numbers are twice as quick as NumPy's
    jit.Rule.by_address[address].function(kraus, rho.astype(object))
    return kraus.astype(complex)


def _draw(address: int, kraus: Operators, rho: Matrix, uniform: float) -> Matrix:
    trace = rho.trace().real
    kraus = _follow(address, kraus, rho / trace)
    remaining = uniform * trace
    for K in kraus:
        p = np.vdot(K, K @ rho).real
        if p > 0:  # if rounding leaves a remainder, the last possible outcome has it
            drawn = K, p
            remaining -= p
            if remaining < 0:
                break
    K, p = drawn
    return K / p**0.5


def _write(mps: buffer.MPSBuffer, site: int, matrix: Tensor, transposed: bool) -> None:
    start = mps.offsets[site]
    mps.entries[start : start + matrix.size] = (matrix.T if transposed else matrix).ravel()


def _trace_bonds(ket: Tensor, bra: Tensor) -> Matrix:
    return (ket @ bra.conj().mT).sum(axis=0, dtype=complex)


def _weights(matrix: Tensor) -> Reals:
    return np.vecdot(matrix, matrix).real


STAND_INS: dict[jit.Kernel, Callable[..., Any]] = {
    jit.follow: _follow,
    sampling.draw: _draw,
    pairs.marginal: Sampler.marginal,
    pairs.compose_on_site: Sampler.compose_on_site,
    buffer._write: _write,
    buffer.trace_bonds: _trace_bonds,
    truncation._weights: _weights,
    planar.transposed: lambda matrix: matrix.T.copy(),
    products.on_sites: np.matmul,
}
