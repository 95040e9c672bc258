"""From the jump operators on one site or bond to the exact channel of a time step.

Paper: Supplement, "Trotterization of Lindblad equation", which takes the channel to first order in dt.
Book: Eqs. :eq:`lindblad` and :eq:`exact-rate`.
"""

import numpy as np

from unraveling.channels.canonical import ROUNDING, canonical, kraus_of
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals, is_hermitian
from unraveling.channels.sparse import exponential_by_blocks

FEW_LEVELS = 16  # up to here a superoperator is cheap as a dense matrix


def jump_channel(
    jumps: Operators, strengths: Reals, by_blocks: bool = False, any_set: bool = False
) -> Channel:
    """Return the channel exp Σ s D[L], where D[L]ρ = LρL† − ½{L†L, ρ}.

    A lone Hermitian L with two eigenvalues is unraveled as a projective measurement.
    Any other set is the exact one nearest to the first-order set {1, √s L}.

    Args:
        jumps: The jump operators L, shape (N, d, d).
        strengths: s = γ·dt for each, shape (N,).
        by_blocks: Whether many levels are taken block by block, which is faster and rounds otherwise.
        any_set: Whether any Kraus set will do for many levels, as it does for a density matrix.
    """
    identity = np.eye(jumps.shape[-1], dtype=complex)
    active = strengths > 0
    jumps = jumps[active]
    strengths = strengths[active]
    if len(jumps) == 0:
        return Channel([identity])
    if len(jumps) == 1 and _has_two_eigenvalues(jumps[0]):
        return _measurement(jumps[0], strengths[0])
    scaled = np.sqrt(strengths)[:, None, None] * jumps
    first_order = np.array([identity, *scaled])
    is_large = len(identity) > FEW_LEVELS
    exponential = exponential_by_blocks if by_blocks and is_large else _exponential
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            exact = Channel(exponential(scaled))
            if any_set and is_large:
                return exact
            return Channel(_nearest(exact.kraus, first_order))
    except ValueError as error:
        # The exact map is always a channel. Only rounding, which grows with the exponent, makes it none.
        raise ValueError(
            f"a jump operator is too strong for double precision: √(γ dt/2) L has an entry of "
            f"{np.abs(scaled).max():.2g}. Check the units of L and γ, or lower dt."
        ) from error


def _has_two_eigenvalues(jump: Matrix) -> bool:
    """Say whether L is Hermitian, with just two distinct eigenvalues."""
    if not is_hermitian(jump):
        return False
    values = np.linalg.eigvalsh(jump)
    gap = values[-1] - values[0]
    distances_from_the_ends = np.minimum(values - values[0], values[-1] - values)
    return bool(gap > 1e-6 * np.abs(values).max() and distances_from_the_ends.max() <= 1e-12 * gap)


def _measurement(jump: Matrix, strength: float) -> Channel:
    """Return a measurement of L with the probability p = 1 − exp(−s (a − b)²/2), for eigenvalues a and b."""
    values = np.linalg.eigvalsh(jump)
    gap = values[-1] - values[0]
    identity = np.eye(len(jump))
    upper = (jump - values[0] * identity) / gap  # the projector onto the larger eigenvalue
    with np.errstate(over="ignore"):  # then p is 1
        p = -np.expm1(-strength * gap**2 / 2)
    return Channel([np.sqrt(1 - p) * identity, np.sqrt(p) * upper, np.sqrt(p) * (identity - upper)])


def _exponential(jumps: Operators) -> Operators:
    """Return Kraus operators of exp Σ D[L]."""
    from scipy.linalg import expm

    d = jumps.shape[-1]
    identity = np.eye(d)
    decay = (jumps.conj().mT @ jumps).sum(axis=0)  # Σ L†L
    dissipator = sum(np.kron(L, L.conj()) for L in jumps)  # it acts on rho.ravel()
    dissipator -= (np.kron(decay, identity) + np.kron(identity, decay.T)) / 2
    return kraus_of(expm(dissipator).reshape(d, d, d, d))


def _nearest(exact: Operators, target: Operators) -> Operators:
    """Rotate `exact` onto `target` (Procrustes). What is left, such as double jumps, comes last."""
    overlaps = np.einsum("aij,bij->ab", target, exact.conj())
    left, values, right = np.linalg.svd(overlaps)
    rank = np.count_nonzero(values > ROUNDING * values[0])
    rotated = np.tensordot(right, exact, 1)
    matched = np.tensordot(left[:, :rank], rotated[:rank], 1)
    return np.concatenate([matched, canonical(rotated[rank:])])
