"""The matrix products of a tensor network, each by the fastest way for its size and type.

Large complex matrices go to `planar.py` on a processor with AVX2, and all others to BLAS. With AVX-512, BLAS
has registers twice as long, so it keeps them all. The code of `planar.py` travels as an address, which is 0
where it is not wanted. So it is compiled only once, and only for a network that needs it.
"""

from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from unraveling._fast.blas import LEFT, LOWER, NO, RIGHT, TRANSPOSE, fortran
from unraveling._fast.jit import MachineCode, kernel, replacement
from unraveling._fast.networks import planar
from unraveling.tensors import Tensor

PLANAR_BOND = 48  # below this the copies to planes cost about what they save


def planar_address(dtype: np.dtype[Any], max_bond: int) -> int:
    """Return the address that the functions below take, for a network of this type and size."""
    if dtype.kind != "c" or max_bond < PLANAR_BOND or replacement.get():  # the last is an uncompiled run
        return 0
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    if "+avx2" not in features or "+fma" not in features or "+avx512f" in features:
        return 0
    with global_compiler_lock:  # or a second thread's copy would be freed while in use
        return planar_code(dtype).address


@cache  # which also keeps the machine code alive
def planar_code(dtype: np.dtype[Any]) -> Any:
    """Compile `planar.perform` for matrices of a complex type."""
    matrix = numba.from_dtype(dtype)[:, ::1]
    signature = (numba.intp, matrix, matrix, matrix), numba.intp
    code: Any = CFunc(planar.perform, signature, locals={}, options={"error_model": "numpy"})
    code._cache = MachineCode(planar.perform)
    code.compile()
    return code


@kernel
def on_planes(address: int, task: int, a: Tensor, b: Tensor, out: Tensor) -> bool:
    """Call `planar.perform` if that is the faster way, and say whether the task is done."""
    if not address or min(len(a), a.shape[1], len(b), b.shape[1]) < PLANAR_BOND:
        return False
    return _perform(address, task, a, b, out) != 0


@kernel
def product(a: Tensor, b: Tensor, address: int) -> Tensor:
    """Return ab."""
    out = np.empty((len(a), b.shape[1]), a.dtype)
    if not on_planes(address, planar.PLAIN, a, b, out):
        np.dot(a, b, out)
    return out


@kernel
def adjoint_product(a: Tensor, b: Tensor, address: int) -> Tensor:
    """Return a†b."""
    out = np.empty((a.shape[1], b.shape[1]), a.dtype)
    if not on_planes(address, planar.ADJOINT_A, a, b, out):
        np.dot(np.conj(a).T, b, out)
    return out


@kernel
def product_with_adjoint(a: Tensor, b: Tensor, address: int) -> Tensor:
    """Return ab†."""
    out = np.empty((len(a), len(b)), a.dtype)
    if not on_planes(address, planar.ADJOINT_B, a, b, out):
        np.dot(a, np.conj(b).T, out)
    return out


@kernel
def absorb_triangle(tensor: Tensor, r: Tensor, right: bool, address: int) -> None:
    """Multiply an upper triangle into a tensor's left or right bond, in place and with half the work."""
    n = len(r)
    m = tensor.size // n
    one = np.ones(1, r.dtype)
    # Fortran sees both matrices transposed.
    if right:
        matrix = tensor.reshape(m, n)
        if not on_planes(address, planar.TRANSPOSED_UPPER_B, matrix, r, matrix):
            fortran("trmm", (LEFT, LOWER, TRANSPOSE, NO, n, m, one, r, n, matrix, n))
    else:
        matrix = tensor.reshape(n, m)
        if not on_planes(address, planar.UPPER_A, r, matrix, matrix):
            fortran("trmm", (RIGHT, LOWER, NO, NO, m, n, one, r, n, matrix, m))


@kernel
def on_sites(operator: Tensor, theta: Tensor) -> Tensor:
    """Return θ, with legs (left, sites, right), after an operator on its sites."""
    moved = np.empty_like(theta)
    for left in range(len(theta)):
        old = theta[left]
        if len(operator) != 4:
            np.dot(operator, old, moved[left])
            continue
        for i in range(4):  # two qubits, in half the time of BLAS
            a, b, c, d = operator[i, 0], operator[i, 1], operator[i, 2], operator[i, 3]
            for k in range(theta.shape[2]):
                moved[left, i, k] = a * old[0, k] + b * old[1, k] + c * old[2, k] + d * old[3, k]
    return moved


def _call_at(typing: Any, address: Any, task: Any, a: Any, b: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = ir.FunctionType(args[1].type, [arg.type for arg in args[1:]])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), args[1:])

    matrix = out.copy(layout="C")
    return numba.intp(numba.intp, numba.intp, matrix, matrix, matrix), generate


_perform: Any = intrinsic(_call_at)
