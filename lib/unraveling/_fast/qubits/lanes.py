"""A vector register as a type of numba, so that no kernel depends on the compiler to vectorise it.

`Lanes` holds 4 doubles or 8 singles, and has +, − and ×. It is one row of an array of shape (rows, lanes).
LLVM splits it on a processor whose registers are shorter.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

BYTES = 32
_INDEX = ir.IntType(32)


class Lanes(numba.types.Type):
    def __init__(self, real: Any) -> None:
        self.real = real
        self.count = 8 * BYTES // real.bitwidth
        super().__init__(f"Lanes({real})")


@register_model(Lanes)
class _Register(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        real = manager.lookup(lanes.real).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(real, lanes.count))


def _instruction(result: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Turn a function that writes LLVM code into one that kernels call. `result` gives its type."""

    def define(generate: Callable[..., Any]) -> Any:
        @wraps(generate)  # numba reads the names of the arguments
        def typing(context: Any, first: Any, *others: Any) -> Any:
            def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                return generate(_Writer(context, builder, first), *values)

            return result(first)(first, *others), lower

        return intrinsic(typing)

    return define


class _Writer:
    """LLVM's builder, for an instruction whose first argument is an array or `Lanes`."""

    def __init__(self, context: Any, builder: Any, first: Any) -> None:
        self.context = context
        self.builder = builder
        self.first = first
        lanes = first if isinstance(first, Lanes) else Lanes(first.dtype)
        self.vector = context.get_value_type(lanes)

    def pointer(self, array: Any, row: Any, further: int = 0) -> Any:
        data = self.context.make_array(self.first)(self.context, self.builder, array).data
        rows = self.builder.bitcast(data, self.vector.as_pointer())
        return self.builder.gep(rows, [self.builder.add(row, row.type(further))])

    def call(self, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, arguments, **options)


def _shuffled(builder: Any, x: Any, y: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(x, y, ir.VectorType(_INDEX, len(picks))(picks))


@_instruction(lambda array: numba.intp)
def width(code: _Writer, array: Any) -> Any:
    """Return the number of lanes, as a constant."""
    return code.context.get_constant(numba.intp, code.vector.count)


@_instruction(lambda array: Lanes(array.dtype))
def zero(code: _Writer, array: Any) -> Any:
    return code.vector(None)


@_instruction(lambda array: Lanes(array.dtype))
def load(code: _Writer, array: Any, row: Any) -> Any:
    return code.builder.load(code.pointer(array, row), align=BYTES // code.vector.count)


@_instruction(lambda array: numba.void)
def store(code: _Writer, array: Any, row: Any, x: Any) -> None:
    code.builder.store(x, code.pointer(array, row), align=BYTES // code.vector.count)


@_instruction(lambda array: numba.void)
def prefetch(code: _Writer, array: Any, row: Any) -> None:
    """Ask for a row to be brought into the cache, without waiting for it."""
    address = code.builder.bitcast(code.pointer(array, row), cgutils.voidptr_t)
    to_read, keep, as_data = _INDEX(0), _INDEX(2), _INDEX(1)
    code.call("llvm.prefetch.p0", ir.VoidType(), address, to_read, keep, as_data)


@_instruction(lambda lanes: lanes.real)
def total(code: _Writer, x: Any) -> Any:
    """Return the sum of the lanes."""
    real = code.vector.element
    name = f"llvm.vector.reduce.fadd.v{code.vector.count}{real.intrinsic_name}"
    return code.call(name, real, real(0), x, fastmath=("reassoc", "nsz"))


@_instruction(lambda array: numba.void)
def transpose(code: _Writer, array: Any, row: Any) -> None:
    """Transpose, in place, the square that is made of every other row from `row` on."""
    count = code.vector.count
    pointers = [code.pointer(array, row, 2 * i) for i in range(count)]
    rows = [code.builder.load(pointer, align=BYTES // count) for pointer in pointers]
    for bit in (1 << n for n in range(count.bit_length() - 1)):  # swap this bit of the row and of the lane
        lower = [count + lane - bit if lane & bit else lane for lane in range(count)]
        upper = [count + lane if lane & bit else lane + bit for lane in range(count)]
        rows = [
            _shuffled(code.builder, rows[i & ~bit], rows[i | bit], upper if i & bit else lower)
            for i in range(count)
        ]
    for x, pointer in zip(rows, pointers, strict=True):
        code.builder.store(x, pointer, align=BYTES // count)


def _define(operation: Callable[..., Any], name: str) -> None:
    """Define an operation lane by lane. A number on the left stands for itself in every lane."""

    def result(x: Any, y: Any) -> Lanes | None:
        return y if isinstance(y, Lanes) and x in (y, y.real) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, y = values
        if x.type != y.type:
            x = _shuffled(builder, builder.insert_element(y, x, _INDEX(0)), y, [0] * y.type.count)
        return getattr(builder, name)(x, y, flags=("contract",))  # a × and a + may fuse, in the written order

    type_callable(operation)(lambda context: result)
    lower_builtin(operation, Lanes, Lanes)(generate)
    lower_builtin(operation, numba.types.Float, Lanes)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
