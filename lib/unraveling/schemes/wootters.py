"""The heuristic in closed form, for any qubit channel (Wootters, PRL 80, 2245). Book: Eq. :eq:`floor`.

The noisy qubit and the rest of a pure state are in effect two qubits, with concurrence C = 2√det ρ.
Outcome a leaves C_a = C |det K_a| / p_a. The entropy is convex in C_a, so the best set makes
Σ |det K_a| as small as it can be, c, and gives every outcome the same C_a = cC.
"""

from functools import lru_cache

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.operators import PAULI, Matrix, Operators, Reals
from unraveling.schemes.scheme import CompiledRule
from unraveling.schemes.weak import half_phases, takagi

_EPSILON = 1j * PAULI["Y"]
_HADAMARD = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]) / 2


def best_kraus(channel: Channel, rho: Matrix) -> Operators:
    """Return the Kraus set that leaves the least mean entropy on a qubit in the state `rho`."""
    kraus, disentangles = _least_determinants(channel)
    if disentangles:
        return kraus.copy()
    return _equalized(kraus, rho)


def compiled(channel: Channel) -> CompiledRule:
    """Return the same choice as machine code."""
    from unraveling._fast.rules.wootters import equalize

    kraus, disentangles = _least_determinants(channel)
    if disentangles:
        return CompiledRule(kraus)
    return CompiledRule(kraus, equalize.address)


def _tau(kraus: Operators) -> Matrix:
    """Return τ_ab = ½ tr(K_aᵀ ε K_b εᵀ), whose diagonal is det K_a."""
    return np.einsum("aij,bij->ab", kraus, _EPSILON @ kraus @ _EPSILON.T) / 2


@lru_cache(maxsize=256)
def _least_determinants(channel: Channel) -> tuple[Operators, bool]:
    """Return a set with Σ det K_a = c = max(0, λ1 − λ2 − λ3 − λ4), and whether each det K_a is 0."""
    kraus = channel.minimal().kraus
    kraus = np.tensordot(takagi(_tau(kraus)), kraus, 1)
    determinants = kraus[:, 0, 0] * kraus[:, 1, 1] - kraus[:, 0, 1] * kraus[:, 1, 0]
    kraus = kraus * half_phases(determinants).conj()[:, None, None]  # τ = diag(λ1 ≥ λ2 ≥ …)
    values = np.abs(determinants)
    if len(kraus) > 2 and values[0] - values[1:].sum() < 1e-12:
        return _disentangling(kraus, values), True
    kraus[1:] *= np.where(values[1:] > 1e-15, 1j, 1)[:, None, None]  # τ = diag(λ1, −λ2, −λ3, −λ4)
    return kraus, False


def _disentangling(kraus: Operators, values: Reals) -> Operators:
    """For c = 0: four outcomes with det K = ¼ Σ λ_a e^{iφ_a} = 0, each of which leaves a product state."""
    a, b, c = values[0], values[1], values[2:].sum()  # the sides of a triangle
    second = np.exp(1j * np.arccos(np.clip((c**2 - a**2 - b**2) / (2 * a * b), -1, 1)))
    third = np.exp(1j * np.angle(-a - b * second))
    phases = np.sqrt([1, second, third, third])
    return np.tensordot((_HADAMARD * phases)[:, : len(kraus)], kraus, 1)


def _equalized(kraus: Operators, rho: Matrix) -> Operators:
    """Make det K_a = c·p_a for every outcome, by real rotations of K_0 with each other K_a.

    The matrix A_ab = Re[τ_ab − c tr(K_a ρ K_b†)] has no trace, and only A_00 starts out positive.
    Each rotation zeroes one A_aa, by an angle that is continuous in ρ.
    """
    tau = _tau(kraus)
    c = max(0.0, tau.trace().real)
    A = (tau - c * np.einsum("aij,bij->ab", kraus @ rho, kraus.conj())).real
    deficits = (-A.diagonal()).clip(0)
    U = np.eye(len(kraus))
    for a in range(1, len(kraus)):
        # A_00 follows from the trace. Computed directly, it would lose its digits at small rates.
        first = deficits[a:].sum()
        other = -deficits[a]
        coupling = U[0] @ A[:, a]
        axis = np.arctan2(coupling, (first - other) / 2)
        opening = np.arctan2(np.sqrt(coupling**2 - first * other), (first + other) / 2)
        theta = (axis + opening) / 2
        U[[0, a]] = np.array([[np.cos(theta), np.sin(theta)], [-np.sin(theta), np.cos(theta)]]) @ U[[0, a]]
    return np.einsum("ab,bij->aij", U, kraus)
