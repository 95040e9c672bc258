"""The search for a block's isometry. Whatever it finds, the unraveling is exact."""

import numpy as np

from unraveling.channels.operators import Matrix, Operators
from unraveling.schemes.isometries import Cost

_RATE, _MOMENTUM = 0.5, 0.7


def descend(cost: Cost, states: Operators, outcomes: int, start: Operators | None, steps: int) -> Matrix:
    """Return an isometry U for which U·states costs little. The states must be orthogonal.

    Their weights span many decades, so each direction of the gradient is divided by the weight that it moves.
    Single precision is enough to search in.
    """
    flat = (states.reshape(len(states), -1) / max(float(np.linalg.norm(states)), 1e-100)).astype(np.complex64)
    weights = np.vecdot(flat, flat).real + 1e-6
    u = np.random.default_rng(0).standard_normal((outcomes, 2 * len(flat))).view(complex)
    if start is not None:
        u = 0.05 * u + start.reshape(outcomes, -1) @ flat.conj().T / weights
    u = _polar(u).astype(np.complex64)
    velocity, rate, last = 0 * u, _RATE, np.inf
    for _ in range(steps):
        value, slope = cost((u @ flat).reshape(outcomes, *states.shape[1:]))
        if value > last:
            velocity, rate = 0 * u, 0.7 * rate
        gradient, last = slope.reshape(outcomes, -1) @ flat.conj().T, value
        inside = u.conj().T @ gradient
        turn, tilt = (
            (inside - inside.conj().T) / np.add.outer(weights, weights),
            (gradient - u @ inside) / weights,
        )
        velocity = _retracted(u + _MOMENTUM * velocity - rate * (u @ turn + tilt)) - u
        u = u + velocity
    left, _, right = np.linalg.svd(np.nan_to_num(u).astype(complex), full_matrices=False)
    return left @ right


def _retracted(matrix: Matrix) -> Matrix:
    """Return the Q of QR, by Cholesky. After a step along the manifold it is the nearest isometry, nearly."""
    from scipy.linalg import lapack

    factor, failed = lapack.cpotrf(matrix.conj().T @ matrix)
    return _polar(matrix) if failed else matrix @ lapack.ctrtri(factor)[0]


def _polar(matrix: Matrix) -> Matrix:
    """Return the nearest isometry."""
    values, vectors = np.linalg.eigh(matrix.conj().T @ matrix)
    return matrix @ ((vectors * values.clip(1e-6) ** -0.5) @ vectors.conj().T)
