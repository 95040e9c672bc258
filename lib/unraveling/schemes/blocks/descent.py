"""The search for a block's isometry. Whatever it finds, the unraveling is exact."""

from typing import NamedTuple

import numpy as np

from unraveling.channels.operators import Matrix, Operators, Reals

_RATE, _MOMENTUM = 0.5, 0.7


class Entropies(NamedTuple):
    """Σ p_a (S_left + S_right + whole · S_block) over the outcomes. The left half has `left` levels."""

    left: int
    order: int
    whole: float

    def __call__(self, states: Operators) -> tuple[float, Operators]:
        """Return the cost and ∂/∂Ψ*, for the outcomes Ψ_a = K_a·root."""
        rho = states @ states.conj().mT
        p = np.einsum("aii->a", rho).real + 1e-20
        rho /= p[:, None, None]
        shape = len(p), self.left, rho.shape[1] // self.left
        split = rho.reshape(*shape, *shape[1:])
        left, on_left = _entropy(np.einsum("aikjk->aij", split), self.order)
        right, on_right = _entropy(np.einsum("akikj->aij", split), self.order)
        block, slope = _entropy(rho, 2)
        slope = (self.whole * slope).reshape(split.shape)
        np.einsum("aikjk->aijk", slope)[...] += on_left[..., None]
        np.einsum("akikj->aijk", slope)[...] += on_right[..., None]
        return float(p @ (left + right + self.whole * block)), slope.reshape(rho.shape) @ states


def _entropy(rho: Operators, index: int) -> tuple[Reals, Operators]:
    """Return each entropy, and the derivative of p·S with respect to p·ρ."""
    if index == 1:
        weights, vectors = np.linalg.eigh(rho)
        surprisal = -np.log(weights.clip(1e-6))
        return np.vecdot(weights, surprisal), (vectors * surprisal[:, None]) @ vectors.conj().mT
    purity = np.vecdot(rho, rho).real.sum(axis=1).clip(1e-6)[:, None, None]
    return -np.log(purity.ravel()), (2 - np.log(purity)) * np.eye(
        rho.shape[1], dtype=rho.dtype
    ) - 2 * rho / purity


def descend(cost: Entropies, states: Operators, outcomes: int, start: Operators | None, steps: int) -> Matrix:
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
        velocity = _polar(u + _MOMENTUM * velocity - rate * (u @ turn + tilt)) - u
        u = u + velocity
    left, _, right = np.linalg.svd(np.nan_to_num(u).astype(complex), full_matrices=False)
    return left @ right


def _polar(matrix: Matrix) -> Matrix:
    """Return the nearest isometry."""
    values, vectors = np.linalg.eigh(matrix.conj().T @ matrix)
    return matrix @ ((vectors * values.clip(1e-6) ** -0.5) @ vectors.conj().T)
