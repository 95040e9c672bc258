"""Numerical minimisation over the rotations of a Kraus set, K'_a = Σ_b U_ab K_b.

U is the polar factor of a free complex matrix, whose real and imaginary parts are the parameters x.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from unraveling import checks
from unraveling.channels.operators import Matrix, Operators, Reals

Cost = Callable[[Operators], tuple[float, Operators]]  # takes a Kraus set to a real f and to ∂f/∂K*
_FIRST_ITERATIONS = 60  # from each start
_LAST_ITERATIONS = 600  # from the best of them


def minimize(cost: Cost, kraus: Operators, outcomes: int, starts: int) -> Matrix:
    """Return the isometry U, shape (outcomes, N), for which the set U·kraus has the least cost."""
    flat = kraus.reshape(len(kraus), -1)

    def objective(x: Reals) -> tuple[float, Reals]:
        left, s, right = _svd(x, outcomes)
        value, derivative = cost((left @ right @ flat).reshape(-1, *kraus.shape[1:]))
        slope = derivative.reshape(outcomes, -1) @ (right @ flat).conj().T
        inside = left.conj().T @ slope
        # The chain rule through the polar factor: turning within its range, and tilting out of it.
        gradient = left @ ((inside - inside.conj().T) / np.add.outer(s, s)) + (slope - left @ inside) / s
        return value, 2 * (gradient @ right).ravel().view(float)

    return _best_descent(objective, kraus, outcomes, starts, jac=True, ftol=1e-15, gtol=1e-11)


def minimize_by_differences(
    cost: Callable[[Operators], float], kraus: Operators, outcomes: int, starts: int
) -> Matrix:
    """The same for a cost that comes without its derivative."""

    def objective(x: Reals) -> float:
        return checks.real("the cost", cost(np.tensordot(_isometry(x, outcomes), kraus, 1)))

    return _best_descent(objective, kraus, outcomes, starts, jac=False, ftol=1e-12, gtol=1e-7)


def _best_descent(
    objective: Callable[[Reals], Any], kraus: Operators, outcomes: int, starts: int, jac: bool, **stop: float
) -> Matrix:
    """The identity is often a stationary point, so the starts are random, and the same ones at every call."""
    from scipy import optimize

    def descend(start: Reals, iterations: int) -> optimize.OptimizeResult:
        x = _isometry(start, outcomes).ravel().view(float)
        options = {"maxcor": 20, "maxiter": iterations, **stop}
        return optimize.minimize(objective, x, jac=jac, method="L-BFGS-B", options=options)

    # A weak channel can have its optimum in a narrow well, as near the identity as its operators are small.
    norms = np.linalg.norm(kraus.reshape(len(kraus), -1), axis=1)
    spreads = np.geomspace(3, norms.min() / norms.max(), starts)[:, None]
    identity = np.eye(outcomes, len(kraus), dtype=complex).ravel().view(float)
    points = identity + spreads * np.random.default_rng(0).standard_normal((starts, len(identity)))
    descents = [descend(point, _FIRST_ITERATIONS) for point in points]
    # Equal minima differ in the order of their outcomes, so the first wins, whatever the rounding.
    best = min(descents, key=lambda found: round(found.fun, 11))
    if not best.success:
        best = descend(best.x, _LAST_ITERATIONS)
    return _isometry(best.x, outcomes)


def _svd(x: Reals, rows: int) -> tuple[Matrix, Reals, Matrix]:
    return np.linalg.svd(x.view(complex).reshape(rows, -1), full_matrices=False)


def _isometry(x: Reals, rows: int) -> Matrix:
    left, _, right = _svd(x, rows)
    return left @ right
