"""BLAS and LAPACK routines that numba's own linear algebra lacks, for use in kernels."""

from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from numba.np.linalg import get_blas_kind

LEFT, RIGHT, LOWER, NO, TRANSPOSE = (np.uint8(ord(letter)) for letter in "LRLNT")
_REAL_NAMES = {"herk": "syrk"}


def _name(kind: str, routine: str) -> str:
    return kind + (_REAL_NAMES.get(routine, routine) if kind in "sd" else routine)


# By name, not by address, so that machine code can be cached.
for _routine, _library in {"herk": "blas", "trmm": "blas", "trsm": "blas", "potrf": "lapack"}.items():
    for _kind in "sdcz":
        _address = get_cython_function_address(f"scipy.linalg.cython_{_library}", _name(_kind, _routine))
        binding.add_symbol(f"unraveling_{_name(_kind, _routine)}", _address)


def _fortran(typing: Any, routine: Any, arguments: Any) -> Any:
    """Call a routine for the type of the first array. Numbers go as 32-bit integers, and letters as bytes."""
    if not isinstance(routine, numba.types.StringLiteral):
        return None
    kind = get_blas_kind(next(each.dtype for each in arguments if isinstance(each, numba.types.Array)))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = []
        for each, value in zip(arguments, cgutils.unpack_tuple(builder, args[1]), strict=True):
            if isinstance(each, numba.types.Array):
                pointer = context.make_array(each)(context, builder, value).data
            else:
                number = value if each == numba.uint8 else context.cast(builder, value, each, numba.int32)
                pointer = cgutils.alloca_once_value(builder, number)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        name = f"unraveling_{_name(kind, routine.literal_value)}"
        function = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, function, name), pointers)

    return numba.void(routine, arguments), generate


fortran: Any = intrinsic(prefer_literal=True)(_fortran)
