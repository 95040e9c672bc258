"""Complex matrix products and QR factors from three real products, where BLAS takes four.

With a = x + iy and b = u + iv, ab = (xu − yv) + i[(x + y)(u + v) − xu − yv]. The factors are first copied to
the planes of `simd.py`. A *strip* is as many columns as fill a line, and a product is made strip by strip.
"""

import numpy as np

from unraveling._fast.blas import LEFT, LOWER, NO, fortran
from unraveling._fast.jit import kernel
from unraveling._fast.networks.simd import LINE_BYTES, TILE_ROWS, merge_line, split_line, tile
from unraveling.tensors import Tensor

# The tasks: ab, a†b, ab†, ab for an upper triangle a, abᵀ for an upper triangle b, and a = out · b.
PLAIN, ADJOINT_A, ADJOINT_B, UPPER_A, TRANSPOSED_UPPER_B, QR = range(6)
BLOCK_ROWS = 32  # of a, which stay in the second cache while all of b passes
ACCURATE, ROUGH, FAILED = range(3)  # how a pass leaves a strip
PASSES = 5  # the most that a strip gets to become orthonormal


def perform(task: int, a: Tensor, b: Tensor, out: Tensor) -> int:
    """Write a product to `out`, which may be a factor, or a's QR factors to `out` and b. Return 1 if done."""
    if task == QR:
        return 1 if _gram_schmidt(a, out, b) else 0
    if task == ADJOINT_A:
        a = transposed(a)
    if task in (ADJOINT_B, TRANSPOSED_UPPER_B):
        b = transposed(b)
    _multiply(task, a, b, out)
    return 1


@kernel
def _multiply(task: int, a: Tensor, b: Tensor, out: Tensor) -> None:
    rows, columns = out.shape
    inner = len(b)
    width = _strip_width(b)
    # The spare line keeps rows of 2ⁿ bytes from sharing their place in the cache.
    row_step = (inner // width + 2) * width
    a_planes = _planes(a, BLOCK_ROWS * row_step)
    b_planes = _planes(b, (inner + 1) * (columns + width))
    sums = _planes(b, BLOCK_ROWS * width)
    _pack(b, 0, columns, task == ADJOINT_B, b_planes, 0, (width, (inner + 1) * width))
    for top in range(0, rows, BLOCK_ROWS):
        bottom = min(top + BLOCK_ROWS, rows)
        _pack(a[top:bottom], 0, inner, task == ADJOINT_A, a_planes, 0, (row_step, width))
        for first in range(0, columns, width):
            zeros = first if task == TRANSPOSED_UPPER_B else 0  # the first terms of each sum
            for plane in range(3):
                for i in range(0, bottom - top, TILE_ROWS):
                    if task == UPPER_A:
                        zeros = top + i
                    start = i * row_step + zeros
                    source = first * (inner + 1) + zeros * width
                    tile(plane, a_planes, start, (row_step, 1), b_planes, source, inner - zeros, sums, i)
            _unpack(sums, out[top:bottom], first)


@kernel
def _gram_schmidt(matrix: Tensor, q: Tensor, r: Tensor) -> bool:
    """Write the thin QR factors of a tall matrix, and say whether they were found.

    With Q the columns so far and W the next strip, S = Q†W and T†T = W†W − S†S make (W − QS)T⁻¹ orthonormal.
    That is the work of a Cholesky QR. But a strip that loses too many digits can go through it again.
    """
    rows, n = matrix.shape
    width = _strip_width(matrix)
    row_step = (n // width + 2) * width
    by_rows = _planes(matrix, (rows + TILE_ROWS) * row_step)  # Q and W
    conjugate = _planes(matrix, (rows + 1) * (n + width))  # the same, conjugated and by strips
    strip = _planes(matrix, rows * width)
    sums = _planes(matrix, (rows + TILE_ROWS) * width)
    r.fill(0)
    for first in range(0, n, width):
        last = min(first + width, n)
        outcome = ROUGH
        for done in range(PASSES + 1):
            source = q if done else matrix
            _pack(source, first, last, False, by_rows, first, (row_step, 0))
            _pack(source, first, last, True, conjugate, first * (rows + 1), (width, 0))
            if outcome == ACCURATE:
                break
            if done == PASSES:
                return False

            overlaps = np.empty((last, last - first), matrix.dtype)  # S above W†W
            _pack(source, first, last, False, strip, 0, (width, 0))
            for plane in range(3):
                for i in range(0, last, TILE_ROWS):
                    start = i // width * width * rows + i
                    tile(plane, conjugate, start, (1, width), strip, 0, rows, sums, i)
            _unpack(sums, overlaps, 0)

            outcome = _factor_strip(overlaps, done == 0)
            if outcome == FAILED:
                return False
            _extend_triangle(r, overlaps, done == 0)

            _pack(_mixing(overlaps), 0, last - first, False, strip, 0, (width, 0))
            for plane in range(3):
                for i in range(0, rows, TILE_ROWS):
                    tile(plane, by_rows, i * row_step, (row_step, 1), strip, 0, last, sums, i)
            _unpack(sums, q, first)
    return True


@kernel
def _factor_strip(overlaps: Tensor, is_first_pass: bool) -> int:
    """Replace W†W, in the last rows, by T. If rounding leaves no T, that of a shifted matrix is a start."""
    last, width = overlaps.shape
    first = last - width
    eps = np.finfo(overlaps.real.dtype).eps
    # The share of its weight that each column must keep. The first is that of a Cholesky QR. Later W may lie
    # along the last columns of Q, which are the least orthogonal, so that a small remainder means nothing.
    floor = np.sqrt(eps) if is_first_pass else 0.1
    triangle = overlaps[first:]
    gram = triangle.copy()
    one = np.ones(1, overlaps.dtype)
    minus_one = np.full(1, -1, overlaps.dtype)
    info = np.zeros(1, np.int32)
    # Fortran sees each matrix transposed.
    remainder = gram.copy()
    fortran("herk", (LOWER, NO, width, first, minus_one, overlaps, width, one, remainder, width))
    shift = 0.0
    while shift < 1:
        for i in range(width):
            for j in range(width):
                triangle[i, j] = remainder[i, j] if j >= i else 0
            triangle[i, i] += shift * gram[i, i].real
        fortran("potrf", (LOWER, width, triangle, width, info))
        if not info[0]:
            for i in range(width):
                if shift or not triangle[i, i].real ** 2 > floor * gram[i, i].real:
                    return ROUGH
            return ACCURATE
        shift = 30 * max(shift, eps)
    return FAILED


@kernel
def _extend_triangle(r: Tensor, factors: Tensor, is_first_pass: bool) -> None:
    """Enter a strip's S and T, which stand one above the other, in R."""
    last, width = factors.shape
    first = last - width
    if not is_first_pass:  # W is then itself what an earlier T has left
        earlier = np.empty((width, width), r.dtype)
        for i in range(width):
            for j in range(width):
                earlier[i, j] = r[first + i, first + j]
                r[first + i, first + j] = 0
        factors = factors.copy()
        one = np.ones(1, r.dtype)
        fortran("trmm", (LEFT, LOWER, NO, NO, width, last, one, earlier, width, factors, width))
    for i in range(last):
        for j in range(width):
            r[i, first + j] += factors[i, j]


@kernel
def _mixing(factors: Tensor) -> Tensor:
    """Return −ST⁻¹ above T⁻¹, which takes the columns of Q and W to (W − QS)T⁻¹."""
    last, width = factors.shape
    first = last - width
    mixing = np.zeros_like(factors)
    for j in range(width):
        mixing[first + j, j] = 1
    for i in range(first):
        for j in range(width):
            mixing[i, j] = -factors[i, j]
    one = np.ones(1, factors.dtype)
    fortran("trsm", (LEFT, LOWER, NO, NO, width, last, one, factors[first:], width, mixing, width))
    return mixing


@kernel
def transposed(matrix: Tensor) -> Tensor:
    """Return a copy of the transpose. Eight rows at a time fit the cache, however they are spaced."""
    rows, columns = matrix.shape
    result = np.empty((columns, rows), matrix.dtype)
    for top in range(0, rows, 8):
        for j in range(columns):
            for i in range(np.uint64(top), np.uint64(min(top + 8, rows))):  # unsigned, so never from the end
                result[j, i] = matrix[i, j]
    return result


@kernel
def _strip_width(matrix: Tensor) -> int:
    return 2 * LINE_BYTES // matrix.itemsize


@kernel
def _planes(matrix: Tensor, size: int) -> Tensor:
    """Return room for so many entries of a matrix, in which no line straddles two lines of the cache."""
    width = _strip_width(matrix)
    size = (size // width + 1) * width
    room = np.empty(3 * size + width, matrix.real.dtype)
    skip = -np.int64(room.ctypes.data) % LINE_BYTES // room.itemsize
    return room[skip : skip + 3 * size].reshape(3, size)


@kernel
def _pack(
    matrix: Tensor, first: int, last: int, conjugate: bool, planes: Tensor, start: int, steps: tuple[int, int]
) -> None:
    """Copy the columns from `first` to `last` − 1 to the planes, with `steps` between rows and strips."""
    row_step, strip_step = steps
    width = _strip_width(matrix)
    for i in range(len(matrix)):
        target = start + i * row_step
        j = first
        while j + width <= last:
            split_line(matrix, i * matrix.shape[1] + j, planes, target, conjugate)
            target += strip_step
            j += width
        if j < last:
            for k in range(width):
                x = matrix[i, j + k].real if j + k < last else 0
                y = matrix[i, j + k].imag if j + k < last else 0
                y = -y if conjugate else y
                planes[0, target + k] = x
                planes[1, target + k] = y
                planes[2, target + k] = x + y


@kernel
def _unpack(sums: Tensor, matrix: Tensor, first: int) -> None:
    """Write the strip that begins at column `first`, from its three real products."""
    width = _strip_width(matrix)
    rows, columns = matrix.shape
    if first + width <= columns:
        for i in range(rows):
            merge_line(sums, i * width, matrix, i * columns + first)
        return
    for i in range(rows):
        for j in range(columns - first):
            k = i * width + j
            matrix[i, first + j] = complex(sums[0, k] - sums[1, k], sums[2, k] - sums[0, k] - sums[1, k])
