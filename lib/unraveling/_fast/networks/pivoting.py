"""Splitting a two-site tensor whose bond the cutoff decides, with no eigensolver.

Pivoted Cholesky on θθ† picks the few columns that span it. Orthonormalised in that order, they are close to
the Schmidt vectors, and so are their weights to the squared Schmidt values.
"""

import numpy as np

from unraveling._fast.jit import kernel
from unraveling._fast.networks.truncation import GRAM_FLOOR, qr, split
from unraveling.channels.operators import Matrix

LEAST_CUTOFF = 100 * GRAM_FLOOR  # the rounding of all the diagonal must stay below it


@kernel
def pivoted_split(theta: Matrix, max_bond: int, cutoff: float) -> tuple[Matrix, Matrix, float]:
    """Return isometry, rest and the share of ‖θ‖² that is lost, where θ ∝ isometry @ rest and ‖rest‖ = 1.

    `rest` is θ projected on the isometry, so the lost weight is exact. Where `max_bond` is in the way, the
    true Schmidt vectors are found.
    """
    if cutoff >= LEAST_CUTOFF:
        gram = theta @ np.conj(theta).T
        total = np.trace(gram).real
        spanning = _cholesky_rows(gram, cutoff * total, max_bond + 1)
        if len(spanning) <= max_bond:
            return _projected(theta, total, qr(spanning.T.copy(), 0)[0], cutoff)
    isometry, rest, _, lost = split(theta, theta[:0], max_bond, cutoff, False, 0)
    return isometry, rest, lost


@kernel
def _cholesky_rows(gram: Matrix, tolerance: float, most: int) -> Matrix:
    """Return rows l with G ≈ Σ l l†: at least one, and as many as leave a trace below `tolerance`."""
    n = len(gram)
    rows = np.empty((min(n, most), n), gram.dtype)
    remaining = np.diag(gram).real.copy()
    for k in range(len(rows)):
        if k and remaining.sum() < tolerance:
            return rows[:k]
        pivot = remaining.argmax()
        row = rows[k]
        for i in range(n):
            row[i] = gram[pivot, i].conjugate()
        for earlier in range(k):
            factor = rows[earlier, pivot].conjugate()
            for i in range(n):
                row[i] -= factor * rows[earlier, i]
        scale = remaining[pivot] ** -0.5
        for i in range(n):
            row[i] *= scale
            remaining[i] -= row[i].real ** 2 + row[i].imag ** 2
    return rows


@kernel
def _projected(theta: Matrix, total: float, isometry: Matrix, cutoff: float) -> tuple[Matrix, Matrix, float]:
    """Project θ on the columns of an isometry, less the last ones whose weights are below the cutoff."""
    rest = np.conj(isometry).T @ theta
    bond = len(rest)
    while bond > 1 and np.vdot(rest[bond - 1], rest[bond - 1]).real < cutoff * total:
        bond -= 1
    rest = rest[:bond]
    weight = np.vdot(rest.ravel(), rest.ravel()).real
    rest *= weight**-0.5
    lost = 1 - weight / total
    return isometry[:, :bond].copy(), rest, lost if lost > GRAM_FLOOR else 0.0
