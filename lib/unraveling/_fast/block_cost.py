"""What the search minimises: the mean entropy of a block's halves, and of the whole block."""

from dataclasses import dataclass

import numpy as np

from unraveling._fast.jit import kernel
from unraveling.channels.operators import Matrix, Operators, Reals

_FLOOR = 1e-6  # of an eigenvalue, in single precision


@dataclass(frozen=True)
class Entropies:
    """Σ p_a (S_left + S_right + whole · S_block) over the outcomes. The left half has `left` levels."""

    left: int
    order: float  # of the halves' Rényi entropies; the block's is 2
    whole: float

    def __call__(self, states: Operators) -> tuple[float, Operators]:
        """Return the cost and ∂/∂Ψ*, for the outcomes Ψ_a = K_a·root."""
        return _cost(np.ascontiguousarray(states), self.left, float(self.order), float(self.whole))


@kernel
def _cost(states: Operators, left: int, order: float, whole: float) -> tuple[float, Operators]:
    total = 0.0
    slopes = np.empty_like(states)
    right = states.shape[1] // left
    for a in range(len(states)):
        rho = states[a] @ np.conj(states[a]).T
        p = np.trace(rho).real + 1e-20
        purity = max(np.vdot(rho.ravel(), rho.ravel()).real / p**2, _FLOOR)
        slope = rho * rho.dtype.type(-2 * whole / p / purity)
        for i in range(len(rho)):
            slope[i, i] += whole * (2 - np.log(purity))
        total -= p * whole * np.log(purity)
        for levels, stride, others, step in (left, right, right, 1), (right, 1, left, right):
            half = np.zeros((levels, levels), np.complex128)
            for i, j, k in np.ndindex(levels, levels, others):
                half[i, j] += rho[i * stride + k * step, j * stride + k * step] * (1 / p)
            entropy, own = _renyi(half, order)
            for i, j, k in np.ndindex(levels, levels, others):
                slope[i * stride + k * step, j * stride + k * step] += own[i, j]
            total += p * entropy
        np.dot(slope, states[a], slopes[a])
    return total, slopes


@kernel
def _renyi(rho: Matrix, order: float) -> tuple[float, Matrix]:
    """Return the entropy, and the derivative of p·S with respect to p·ρ."""
    weights, vectors = _eigh(rho)
    weights = np.maximum(weights, _FLOOR)
    if order == 1:
        slopes = -np.log(weights)
        entropy = np.sum(weights * slopes)
    else:
        moment = np.sum(weights**order)
        entropy = np.log(moment) / (1 - order)
        slopes = entropy + order / (1 - order) * (weights ** (order - 1) / moment - 1)
    derivative = np.zeros_like(rho)
    for i, j, k in np.ndindex(len(rho), len(rho), len(rho)):
        derivative[i, j] += vectors[k, i] * slopes[k] * vectors[k, j].conjugate()
    return entropy, derivative


@kernel
def _eigh(rho: Matrix) -> tuple[Reals, Matrix]:
    """Return eigenvalues, and eigenvectors as rows, by Jacobi's rotations. LAPACK is slow at this size."""
    vectors = np.eye(len(rho), dtype=np.complex128)
    turned = True
    while turned:
        turned = False
        for j in range(len(rho)):
            for i in range(j):
                square = rho[i, j].real ** 2 + rho[i, j].imag ** 2
                gap = (rho[i, i] - rho[j, j]).real / 2
                if not square > 1e-14:
                    continue
                tangent = rho[i, j] * (1 / (gap + np.copysign(np.sqrt(gap**2 + square), gap)))
                cos = 1 / np.sqrt(1 + tangent.real**2 + tangent.imag**2)
                sin = cos * tangent
                turned = True
                _rotate(rho[i], rho[j], cos, sin)
                _rotate(rho[:, i], rho[:, j], cos, sin.conjugate())
                _rotate(vectors[i], vectors[j], cos, sin.conjugate())
    return np.diag(rho).real, vectors


@kernel
def _rotate(x: Matrix, y: Matrix, cos: float, sin: complex) -> None:
    for k in range(len(x)):
        x[k], y[k] = cos * x[k] + sin * y[k], cos * y[k] - sin.conjugate() * x[k]
