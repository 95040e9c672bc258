"""The search for a block's isometry. Whatever it finds, the unraveling is exact."""

import numpy as np

from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.schemes.isometries import Cost

_FIRST_RATE = 0.5
_MOMENTUM = 0.7
_BRAKE = 0.7  # on the rate, after a step that raised the cost


def descend(cost: Cost, states: Operators, outcomes: int, start: Operators | None, steps: int) -> Matrix:
    """Return an isometry U for which U·states costs little. The states must be orthogonal.

    Their weights span many decades, so each direction of the gradient is divided by the weight that it moves.
    Single precision is enough to search in.

    Args:
        cost: Returns its value and its derivative, for the rotated states.
        states: K_b √ρ for each Kraus operator, shape (N, D, D).
        outcomes: The rows of U, whose shape is (outcomes, N).
        start: A guess at the rotated states, shape (outcomes, D, D), or None for a random one.
        steps: The number of gradient steps.
    """
    norm = max(float(np.linalg.norm(states)), 1e-100)
    rows = (states.reshape(len(states), -1) / norm).astype(np.complex64)  # (operator, entry)
    weights = np.vecdot(rows, rows).real + 1e-6

    U = np.random.default_rng(0).standard_normal((outcomes, 2 * len(rows))).view(complex)
    if start is not None:
        U = 0.05 * U + start.reshape(outcomes, -1) @ rows.conj().T / weights
    U = _polar(U).astype(np.complex64)

    velocity = np.zeros_like(U)
    rate = _FIRST_RATE
    last_value = np.inf
    for _ in range(steps):
        value, derivative = cost((U @ rows).reshape(outcomes, *states.shape[1:]))
        if value > last_value:
            velocity = np.zeros_like(U)
            rate *= _BRAKE
        last_value = value
        gradient = derivative.reshape(outcomes, -1) @ rows.conj().T
        direction = _preconditioned(gradient, U, weights)
        velocity = _retracted(U + _MOMENTUM * velocity - rate * direction) - U
        U = U + velocity

    left, _, right = np.linalg.svd(np.nan_to_num(U).astype(complex), full_matrices=False)
    return left @ right  # an isometry in double precision


def _preconditioned(gradient: Matrix, U: Matrix, weights: Reals) -> Matrix:
    """Return the gradient along the isometries, with each part divided by the weight that it moves."""
    inside = U.conj().T @ gradient
    turn = (inside - inside.conj().T) / np.add.outer(weights, weights)  # among U's columns
    tilt = (gradient - U @ inside) / weights  # out of their span
    return U @ turn + tilt


def _retracted(matrix: Matrix) -> Matrix:
    """Return the Q of QR, by Cholesky. After a step along the manifold it is the nearest isometry, nearly."""
    from scipy.linalg import lapack

    factor, failed = lapack.cpotrf(matrix.conj().T @ matrix)
    if failed:
        return _polar(matrix)
    inverse, _ = lapack.ctrtri(factor)
    return matrix @ inverse


def _polar(matrix: Matrix) -> Matrix:
    """Return the nearest isometry."""
    values, vectors = np.linalg.eigh(matrix.conj().T @ matrix)
    return matrix @ ((vectors * values.clip(1e-6) ** -0.5) @ vectors.conj().T)
