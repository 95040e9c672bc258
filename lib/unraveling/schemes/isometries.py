"""Numerical minimisation over the rotations of a Kraus set."""

from collections.abc import Callable

import numpy as np

from unraveling.channels.operators import Matrix, Operators, Reals

# Takes a Kraus set to a real cost f and the derivative ∂f/∂K*.
Cost = Callable[[Operators], tuple[float, Operators]]
_SCOUTING, _POLISHING = 60, 600  # iterations from each start, and then from the best


def minimize(cost: Cost, kraus: Operators, outcomes: int, starts: int) -> Matrix:
    """Return the isometry U, with `outcomes` rows, for which the set U·kraus has the least cost.

    U is the polar factor of a free matrix, so every parameter of the group is searched. The identity
    is often a stationary point, so the starts are random, and the same ones at every call.
    """
    from scipy import optimize

    flat = kraus.reshape(len(kraus), -1)

    def decompose(x: Reals) -> tuple[Matrix, Reals, Matrix]:
        return np.linalg.svd(x.view(complex).reshape(outcomes, -1), full_matrices=False)

    def objective(x: Reals) -> tuple[float, Reals]:
        left, s, right = decompose(x)
        value, derivative = cost((left @ right @ flat).reshape(-1, *kraus.shape[1:]))
        slope = derivative.reshape(outcomes, -1) @ (right @ flat).conj().T
        inside = left.conj().T @ slope
        # The chain rule through the polar factor: turning within its range, and tilting out of it.
        gradient = left @ ((inside - inside.conj().T) / np.add.outer(s, s)) + (slope - left @ inside) / s
        return value, 2 * (gradient @ right).ravel().view(float)

    def descend(start: Reals, iterations: int) -> optimize.OptimizeResult:
        left, _, right = decompose(start)
        options = {"ftol": 1e-15, "gtol": 1e-11, "maxcor": 20, "maxiter": iterations}
        x = (left @ right).ravel().view(float)
        return optimize.minimize(objective, x, jac=True, method="L-BFGS-B", options=options)

    # A weak channel can have its optimum in a narrow well, as near the identity as its operators are small.
    norms, identity = (
        np.linalg.norm(flat, axis=1),
        np.eye(outcomes, len(kraus), dtype=complex).ravel().view(float),
    )
    spreads = np.geomspace(3, norms.min() / norms.max(), starts)[:, None]
    points = identity + spreads * np.random.default_rng(0).standard_normal((starts, len(identity)))
    # Equal minima differ in the order of their outcomes, so the first wins, whatever the rounding.
    best = min((descend(point, _SCOUTING) for point in points), key=lambda found: round(found.fun, 11))
    left, _, right = decompose(best.x if best.success else descend(best.x, _POLISHING).x)
    return left @ right
