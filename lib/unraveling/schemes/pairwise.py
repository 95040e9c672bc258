"""The heuristic with no search, for a site of any dimension: rotate pairs of operators to purify outcomes.

The entropy gives way to the mean purity, Σ_a tr(σ_a²)/p_a with σ_a = K_a ρ K_a†. For a qubit both have the
same optimum. A rotation of two operators is a point m on a sphere, and gives σ± = (V_0 ± m·V)/2.
With x = tr V/tr V_0 and W = (V − xV_0)/tr V_0, the pair's purity is a constant plus

    tr V_0 · tr[(m·W)²] / (1 − (m·x)²).

That is a ratio of two quadratic forms in m, the gain and the odds. So the best m is the leading eigenvector
of a 3 × 3 matrix.
"""

from functools import lru_cache

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.schemes.pairwise_settings import GRID, LEAST_GAIN, MIXING, POWER, RARE, SHIFT, SWEEPS
from unraveling.schemes.scheme import CompiledRule

_FIRST_SWEEPS = 30  # once for each channel


def best_kraus(channel: Channel, rho: Matrix) -> Operators:
    """Return a rotation of the minimal set that leaves a site in the state `rho` nearly purest."""
    # The sweeps amplify rounding errors. On a grid, all engines ask the same question.
    rho = np.round(rho / GRID) * GRID
    # In a pure state all rotations tie.
    rho = (rho + rho.conj().T) / 2 + MIXING * len(rho) * np.eye(len(rho))
    return _purified(_start(channel), rho, SWEEPS)


def compiled(channel: Channel) -> CompiledRule:
    """Return the same choice as machine code."""
    from unraveling._fast.rules.pairwise import purify

    return CompiledRule(_start(channel), purify.address, needs_coherences=True)


@lru_cache(maxsize=256)
def _start(channel: Channel) -> Operators:
    """Return the best set for a well mixed state. Fixed random numbers keep it off all symmetries."""
    kraus = channel.minimal().kraus
    count, d, _ = kraus.shape
    rng = np.random.default_rng(0)
    tilt = rng.standard_normal((count, 2 * count)).view(complex) / count**0.5
    left, _, right = np.linalg.svd(np.fft.fft(np.eye(count), norm="ortho") + 0.2 * tilt)
    root = rng.standard_normal((d, 2 * d)).view(complex)
    rho = 0.8 * np.eye(d) / d + 0.2 * root @ root.conj().T / np.linalg.norm(root) ** 2
    return _purified(np.tensordot(left @ right, kraus, 1), rho, _FIRST_SWEEPS)


def _purified(kraus: Operators, rho: Matrix, sweeps: int) -> Operators:
    kraus = kraus.copy()
    for _ in range(sweeps):
        for b in range(1, len(kraus)):
            for a in range(b):
                x, y, z = _best_axis(kraus[a], kraus[b], rho)
                rotation = np.array([[1 + z, x + 1j * y], [-x + 1j * y, 1 + z]])
                kraus[[a, b]] = np.tensordot(rotation / np.linalg.norm(rotation[0]), kraus[[a, b]], 1)
    return kraus


def _best_axis(A: Matrix, B: Matrix, rho: Matrix) -> Reals:
    """Return m by power iteration from no rotation. So it stays put where rotations tie, and never jumps."""
    AA = A @ rho @ A.conj().T
    BA = B @ rho @ A.conj().T
    BB = B @ rho @ B.conj().T
    V_0 = AA + BB
    V = np.array([BA + BA.conj().T, 1j * (BA - BA.conj().T), AA - BB])
    weight = V_0.trace().real
    x = np.einsum("mii->m", V).real / weight
    W = (V - x[:, None, None] * V_0) / weight
    gain = np.einsum("mij,nji->mn", W, W).real
    odds = (1 + RARE) * np.eye(3) - np.outer(x, x)
    ratio = np.linalg.solve(odds, gain)
    step = ratio / (ratio.trace() + LEAST_GAIN) + SHIFT * np.eye(3)
    m = np.linalg.matrix_power(step, POWER)[:, 2]
    return m / np.linalg.norm(m)
