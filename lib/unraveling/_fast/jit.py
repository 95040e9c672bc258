"""Compilation with numba. Import this module only when a kernel is needed: numba is slow to load."""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import llvmlite
import numba
import numpy as np
from llvmlite import ir
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from unraveling._fast.cache import cache_folder

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_RULE = numba.void(numba.complex128[:, :, ::1], numba.complex128[:, ::1])


class MachineCode(NullCache):
    """A function's cache: one file for each signature, processor and version of the compiler.

    Numba's own cache numbers its files in an index, so two processes that compile at once can leave one
    signature with the other's code. It also raises where nothing can be written. Here a file that is
    missing, damaged or cannot be written only costs the time to compile.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        module = function.__module__.removeprefix("unraveling._fast.")
        self.folder = cache_folder()
        self.name = f"{module}.{function.__name__}"

    def path(self, signature: Any, codegen: Any) -> Path:
        versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
        key = repr([signature, codegen.magic_tuple(), versions])
        return self.folder / f"{self.name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            content = self.path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, code = content[:32], content[32:]
        if hashlib.sha256(code).digest() != checksum:
            return None
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses, which mean nothing in another process
            return
        code = serialize.dumps(compiled._reduce())
        partial = self.folder / f".{uuid.uuid4().hex}.part"
        with suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(hashlib.sha256(code).digest() + code)
                partial.replace(self.path(signature, compiled.codegen))
            finally:
                partial.unlink(missing_ok=True)


# Set during an uncompiled run: it returns the Python function that stands for a kernel, or None.
replacement: ContextVar[Callable[[Any], Any] | None] = ContextVar("replacement", default=None)


class Kernel(CPUDispatcher):
    """Numba's compiled function, with a way round the compiler for calls from Python."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        replace = replacement.get()
        if replace and (function := replace(self)):
            return function(*arguments, **keywords)
        return self.call_compiled(*arguments, **keywords)

    call_compiled = CPUDispatcher.__call__


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use.

    A kernel that calls it gets a copy of its own, in which constant arguments are folded. Otherwise
    the process that compiles and those that load from the cache would also differ in the last bits.
    """
    options: dict[str, Any] = {"nogil": True, "forceinline": True, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options, **_OPTIONS)(function)
    dispatcher.__class__ = Kernel
    dispatcher._cache = MachineCode(function)
    return dispatcher


class Rule:
    """A `function(kraus, rho)` that rotates `kraus` in place. It is compiled when its `address` is needed."""

    by_address: ClassVar[dict[int, "Rule"]] = {}

    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function

    @property
    def address(self) -> int:
        """Where its machine code is. An uncompiled run gets a negative number, which only names the rule."""
        if replacement.get():
            self.by_address[-id(self)] = self
            return -id(self)
        with global_compiler_lock:  # or a second thread's copy would be freed while in use
            return _machine_code(self.function).address


rule = Rule  # as a decorator


@cache
def _machine_code(function: Callable[..., None]) -> Any:
    callback: Any = CFunc(function, (_RULE.args, _RULE.return_type), locals={}, options=dict(_OPTIONS))
    callback._cache = MachineCode(function)
    callback.compile()
    return callback


@cache  # which also keeps the machine code alive
def own_rule(function: Callable[..., None]) -> Any:
    """The same for a user's function. Its code is not kept on disk, where an edit would go unnoticed."""
    return numba.cfunc(_RULE, **_OPTIONS)(function)


@intrinsic
def _call(typing: Any, address: Any, kraus: Any, rho: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        function = ir.FunctionType(ir.VoidType(), [arg.type for arg in args[1:]])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), args[1:])

    return numba.void(numba.int64, *_RULE.args), generate


@kernel
def follow(address: int, kraus: Any, rho: Any) -> Any:
    """Return a copy of `kraus` as the rule at `address` rotates it. Address 0 is no rule.

    A rule travels as its address, so one cached kernel serves every scheme.
    """
    if address < 0:
        raise ValueError("this CompiledRule was made during an uncompiled run. Ask the scheme for it again.")
    kraus = kraus.copy()
    if address:
        _call(address, kraus, rho)  # type: ignore[call-arg]
    return kraus


@kernel
def follow_each(address: int, kraus: Any, states: Any) -> Any:
    """Return the rule's choice for each of several states, whose traces need not be 1."""
    sets = np.empty((len(states), *kraus.shape), kraus.dtype)
    for k, rho in enumerate(states):
        chosen = follow(address, kraus, rho / np.trace(rho).real)
        for a, i, j in np.ndindex(kraus.shape):
            sets[k, a, i, j] = chosen[a, i, j]
    return sets


def inlined(function: Callable[..., Any]) -> Any:
    """Let kernels call a function. It gets no entry for Python, which halves the time to compile it."""
    return numba.extending.register_jitable(forceinline=True, **_OPTIONS)(function)
