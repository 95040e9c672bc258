"""Three steps of a complex matrix product, written as vector instructions, which numba cannot express.

A *line* is 64 bytes of real numbers, or two AVX2 registers. *Planes* are an array of shape (3, size) that
holds complex numbers x + iy as x, y and x + y. Positions count entries from the start of an array.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

LINE_BYTES = 64
TILE_ROWS = 4  # eight registers of sums keep two multipliers busy
LINES_AHEAD = 16  # how early a line is asked for


class _Lines:
    """Reads and writes the lines of arrays whose real type is that of `planes`."""

    def __init__(self, context: Any, builder: Any, planes: Any) -> None:
        self.context = context
        self.builder = builder
        self.length = 8 * LINE_BYTES // planes.dtype.bitwidth
        self.type = ir.VectorType(context.get_value_type(planes.dtype), self.length)
        self.suffix = f"v{self.length}f{planes.dtype.bitwidth}"

    def address(self, kind: Any, array: Any, position: Any) -> Any:
        start = self.context.make_array(kind)(self.context, self.builder, array).data
        return self.builder.gep(start, [position])

    def in_plane(self, kind: Any, planes: Any, plane: Any, position: Any) -> Any:
        shape = self.context.make_array(kind)(self.context, self.builder, planes).shape
        start = self.builder.mul(plane, self.builder.extract_value(shape, 1))
        return self.address(kind, planes, self.builder.add(start, position))

    def in_planes(self, kind: Any, planes: Any, position: Any) -> list[Any]:
        return [self.in_plane(kind, planes, cgutils.intp_t(plane), position) for plane in range(3)]

    def _pointer(self, address: Any, line: int) -> Any:
        first = self.builder.bitcast(address, self.type.as_pointer())
        return self.builder.gep(first, [cgutils.intp_t(line)])

    def load(self, address: Any, line: int = 0) -> Any:
        return self.builder.load(self._pointer(address, line), align=4)

    def store(self, value: Any, address: Any, line: int = 0) -> None:
        self.builder.store(value, self._pointer(address, line), align=4)

    def prefetch(self, address: Any, line: int) -> None:
        """Start to load a line into the nearest cache. It need not exist."""
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.prefetch.p0")
        pointer = self.builder.bitcast(self._pointer(address, line), cgutils.voidptr_t)
        self.builder.call(function, [pointer, *map(cgutils.int32_t, (0, 3, 1))])  # to read, to keep, as data

    def pick(self, first: Any, second: Any, indices: Any) -> Any:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), self.length), list(indices))
        return self.builder.shuffle_vector(first, second, mask)

    def repeated(self, number: Any) -> Any:
        line = self.builder.insert_element(self.type(None), number, cgutils.int32_t(0))
        return self.pick(line, line, [0] * self.length)

    def multiply_add(self, *lines: Any) -> Any:
        kind = ir.FunctionType(self.type, [self.type] * 3)
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.fmuladd.{self.suffix}")
        return self.builder.call(function, lines)


def _split_line(typing: Any, matrix: Any, source: Any, planes: Any, target: Any, conjugate: Any) -> Any:
    """Copy a line's worth of complex numbers, or of their conjugates, to the planes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        lines = _Lines(context, builder, planes)
        numbers = lines.address(matrix, args[0], args[1])
        halves = lines.load(numbers), lines.load(numbers, 1)
        x = lines.pick(*halves, range(0, 2 * lines.length, 2))
        y = lines.pick(*halves, range(1, 2 * lines.length, 2))
        y = builder.select(args[4], builder.fneg(y), y)
        values = x, y, builder.fadd(x, y)
        for value, address in zip(values, lines.in_planes(planes, *args[2:4]), strict=True):
            lines.store(value, address)

    return numba.void(matrix, numba.intp, planes, numba.intp, numba.boolean), generate


def _merge_line(typing: Any, planes: Any, source: Any, matrix: Any, target: Any) -> Any:
    """Write (P₀ − P₁) + i(P₂ − P₀ − P₁) for a line of the three products of planes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        lines = _Lines(context, builder, planes)
        first, second, third = map(lines.load, lines.in_planes(planes, *args[:2]))
        x = builder.fsub(first, second)
        y = builder.fsub(builder.fsub(third, first), second)
        n = lines.length
        in_turn = [k // 2 + k % 2 * n for k in range(2 * n)]
        numbers = lines.address(matrix, args[2], args[3])
        lines.store(lines.pick(x, y, in_turn[:n]), numbers)
        lines.store(lines.pick(x, y, in_turn[n:]), numbers, 1)

    return numba.void(planes, numba.intp, matrix, numba.intp), generate


def _tile(
    typing: Any, plane: Any, a: Any, start: Any, steps: Any, b: Any, source: Any, count: Any, c: Any, row: Any
) -> Any:
    """In one plane, write TILE_ROWS lines of c from line `row` on.

    The i-th is Σ_k a[start + i·steps[0] + k·steps[1]] · (line k of b from `source` on), over k < `count`.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        lines = _Lines(context, builder, a)
        plane, a_planes, start, steps, b_planes, source, count, c_planes, row = args
        row_step, step = cgutils.unpack_tuple(builder, steps)
        length = cgutils.intp_t(lines.length)
        a_rows = [lines.in_plane(a, a_planes, plane, start)]
        for _ in range(1, TILE_ROWS):
            a_rows.append(builder.gep(a_rows[-1], [row_step]))
        b_lines = lines.in_plane(b, b_planes, plane, source)
        sums = [cgutils.alloca_once_value(builder, lines.type(None)) for _ in a_rows]
        with cgutils.for_range(builder, count) as loop:
            address = builder.gep(b_lines, [builder.mul(loop.index, length)])
            lines.prefetch(address, LINES_AHEAD)
            line = lines.load(address)
            for a_row, total in zip(a_rows, sums, strict=True):
                factor = lines.repeated(builder.load(builder.gep(a_row, [builder.mul(loop.index, step)])))
                builder.store(lines.multiply_add(factor, line, builder.load(total)), total)
        c_lines = lines.in_plane(c, c_planes, plane, builder.mul(row, length))
        for i, total in enumerate(sums):
            lines.store(builder.load(total), c_lines, i)

    index = numba.intp
    return numba.void(index, a, index, numba.types.UniTuple(index, 2), b, index, index, c, index), generate


split_line: Any = intrinsic(_split_line)
merge_line: Any = intrinsic(_merge_line)
tile: Any = intrinsic(_tile)
