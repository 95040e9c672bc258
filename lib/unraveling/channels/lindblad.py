"""From the jump operators on one site or bond to the exact channel of a time step."""

import numpy as np

from unraveling.channels.canonical import ROUNDING, canonical, kraus_of
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals, is_hermitian


def jump_channel(jumps: Operators, strengths: Reals) -> Channel:
    """Return exp Σ s (LρL† − ½{L†L, ρ}), where s = γ·dt for each jump operator L.

    A lone Hermitian L with two eigenvalues is unraveled as a projective measurement.
    Any other set is the exact one nearest to the first-order set {1, √s L}.
    """
    identity = np.eye(jumps.shape[-1], dtype=complex)
    jumps, strengths = jumps[strengths > 0], strengths[strengths > 0]
    if not len(jumps):
        return Channel([identity])
    if len(jumps) == 1 and (measurement := _measurement(jumps[0], strengths[0])):
        return measurement
    scaled = np.sqrt(strengths)[:, None, None] * jumps
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            exact = Channel(_exponential(scaled))
            return Channel(_nearest(exact.kraus, np.array([identity, *scaled])))
    except ValueError as error:
        # The exact map is always a channel. Only rounding, which grows with the exponent, makes it none.
        raise ValueError(
            f"a jump operator is too strong for double precision: √(γ dt/2) L has an entry of "
            f"{np.abs(scaled).max():.2g}. Check the units of L and γ, or lower dt."
        ) from error


def _measurement(jump: Matrix, strength: float) -> Channel | None:
    """Coherences between eigenvalues a and b decay by 1 − p = exp(−s (a − b)²/2)."""
    if not is_hermitian(jump):
        return None
    low, *_, high = values = np.linalg.eigvalsh(jump)
    gap, identity = high - low, np.eye(len(jump))
    if gap <= 1e-6 * np.abs(values).max() or np.minimum(values - low, high - values).max() > 1e-12 * gap:
        return None
    upper = (jump - low * identity) / gap
    with np.errstate(over="ignore"):  # then p is 1
        p = -np.expm1(-strength * gap**2 / 2)
    return Channel([np.sqrt(1 - p) * identity, np.sqrt(p) * upper, np.sqrt(p) * (identity - upper)])


def _exponential(jumps: Operators) -> Operators:
    """Return Kraus operators of exp Σ D[L]."""
    from scipy.linalg import expm

    d = jumps.shape[-1]
    decay, identity = (jumps.conj().mT @ jumps).sum(axis=0), np.eye(d)
    generator = sum(np.kron(jump, jump.conj()) for jump in jumps)
    generator -= (np.kron(decay, identity) + np.kron(identity, decay.T)) / 2
    return kraus_of(expm(generator).reshape(d, d, d, d))


def _nearest(exact: Operators, target: Operators) -> Operators:
    """Rotate `exact` onto `target` (Procrustes). What is left, such as double jumps, comes last."""
    left, overlaps, right = np.linalg.svd(np.einsum("aij,bij->ab", target, exact.conj()))
    rank = np.count_nonzero(overlaps > ROUNDING * overlaps[0])
    turned = np.tensordot(right, exact, 1)
    return np.concatenate([np.tensordot(left[:, :rank], turned[:rank], 1), canonical(turned[rank:])])
