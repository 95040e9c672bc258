"""The non-unitarity maximising unraveling (NUMU) of arXiv:2410.11690.

A rotation of two Kraus operators is a point m on a sphere, and gives the effects E± = V_0 ± m·V. The gain
Σ± tr(E±²)/tr(E±ρ) is convex in m, so it rises with every step that sets m along the gradient.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals, density_matrix
from unraveling.schemes.numu_search import RARE, STARTS, STEPS, SWEEPS
from unraveling.schemes.scheme import CompiledRule, Scheme


@dataclass(frozen=True)
class NUMU(Scheme):
    """Maximise the mean non-unitarity, Σ_a tr[(K_a†K_a)²] / p_a, over the unitaries on the minimal set.

    For two operators the search finds the maximum. More are rotated pair by pair, twice over, which stops
    well short of it.

    >>> ur.NUMU().kraus(ur.amplitude_damping(0.1), [[0.5, 0], [0, 0.5]]).shape
    (2, 2, 2)
    """

    def kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        channel = Channel.of(channel)
        rho = density_matrix(rho, channel.dimension)
        kraus = channel.minimal().kraus.copy()
        for _ in range(SWEEPS if len(kraus) > 2 else 1):
            for b in range(1, len(kraus)):
                for a in range(b):
                    kraus[[a, b]] = _best_pair(kraus[a], kraus[b], rho)
        return kraus

    def compile(self, channel: Channel, num_sites: int) -> CompiledRule:
        from unraveling._fast.rules.nonunitarity import maximize

        return CompiledRule(channel.minimal().kraus, maximize.address)


def _best_pair(A: Matrix, B: Matrix, rho: Matrix) -> Operators:
    AA = A.conj().T @ A
    AB = A.conj().T @ B
    BB = B.conj().T @ B
    V = np.array([AA + BB, AB + AB.conj().T, 1j * (AB - AB.conj().T), AA - BB]) / 2
    squares = np.einsum("mij,nji->mn", V, V).real  # tr(V_μ V_ν)
    weights = np.einsum("mij,ji->m", V, rho).real  # tr(V_μ ρ)
    x, y, z = _best_axis(squares, weights)
    cos = np.sqrt((1 + z) / 2)
    sin = np.sqrt(max(0, 1 - z) / 2) * np.exp(1j * np.arctan2(y, x))
    return np.array([cos * A + sin * B, cos * B - sin.conjugate() * A])


def _best_axis(squares: Reals, weights: Reals) -> Reals:
    best = np.array([0.0, 0.0, 1.0])  # no rotation
    most, _ = _gain(best, squares, weights)
    for slope in STARTS:
        for _ in range(STEPS):
            if np.linalg.norm(slope) < 1e-13:
                break
            m = slope / np.linalg.norm(slope)
            gain, slope = _gain(m, squares, weights)
        if gain > most * (1 + 1e-10):  # the first of equal maxima wins, whatever the rounding
            most = gain
            best = m
    return best


def _gain(m: Reals, squares: Reals, weights: Reals) -> tuple[float, Reals]:
    """Return Σ± tr(E±²)/tr(E±ρ), and its gradient with respect to m."""
    gain = 0.0
    slope = np.zeros(3)
    for sign in 1, -1:
        effect = np.array([1, *(sign * m)])  # its coefficients of V
        square = effect @ squares @ effect
        p = effect @ weights + RARE * weights[0]
        gain += square / p
        slope += sign * (2 * squares @ effect - weights * square / p)[1:] / p
    return gain, slope
