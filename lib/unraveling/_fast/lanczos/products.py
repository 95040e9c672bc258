"""The product of a large matrix, and then of its transpose, with a few vectors.

BLAS reads the matrix twice for this and repacks it each time, which takes far longer.
"""

import numpy as np
from numpy.typing import NDArray

from unraveling._fast.jit import kernel

Singles = NDArray[np.float32]
Four = tuple[np.float32, np.float32, np.float32, np.float32]
TILE = 4  # rows and vectors are taken four at a time, so that 16 sums stay in registers


@kernel
def there_and_back(matrix: Singles, vectors: Singles, there: Singles, back: Singles) -> None:
    """Set `there` to V Mᵀ and add V Mᵀ M to `back`. The rows of M and of V are multiples of `TILE`."""
    for r in range(0, len(matrix), TILE):
        rows = matrix[r : r + TILE]
        for v in range(0, len(vectors), TILE):
            overlaps = _overlaps(vectors[v : v + TILE], rows)
            for k in range(TILE):
                there[v + k, r : r + TILE] = overlaps[k]
            _add_rows(back[v], back[v + 1], back[v + 2], back[v + 3], overlaps, rows)


@kernel
def _column(rows: Singles, j: int) -> Four:
    return rows[0, j], rows[1, j], rows[2, j], rows[3, j]


@kernel
def _plus(sums: Four, factor: np.float32, x: Four) -> Four:
    return sums[0] + factor * x[0], sums[1] + factor * x[1], sums[2] + factor * x[2], sums[3] + factor * x[3]


@kernel
def _overlaps(vectors: Singles, rows: Singles) -> tuple[Four, ...]:
    zero = np.float32(0)
    a = b = c = d = (zero, zero, zero, zero)
    for j in range(rows.shape[1]):
        x = _column(rows, j)
        a = _plus(a, vectors[0, j], x)
        b = _plus(b, vectors[1, j], x)
        c = _plus(c, vectors[2, j], x)
        d = _plus(d, vectors[3, j], x)
    return a, b, c, d


@kernel
def _dot(factors: Four, x: Four) -> np.float32:
    return factors[0] * x[0] + factors[1] * x[1] + factors[2] * x[2] + factors[3] * x[3]


@kernel
def _add_rows(
    a: Singles, b: Singles, c: Singles, d: Singles, factors: tuple[Four, ...], rows: Singles
) -> None:
    for j in range(len(a)):
        x = _column(rows, j)
        a[j] += _dot(factors[0], x)
        b[j] += _dot(factors[1], x)
        c[j] += _dot(factors[2], x)
        d[j] += _dot(factors[3], x)
