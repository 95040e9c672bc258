"""The three standard channels, each in its conventional Kraus set.

Paper: Supplement, "Unraveling of quantum channels". Book: Eq. :eq:`kraus`.
"""

import numpy as np

from unraveling import checks
from unraveling.channels.channel import Channel


def dephasing(p: float, dimension: int = 2) -> Channel:
    """The dephasing channel, N[ρ] = (1 − p/2) ρ + (p/2) ZρZ.

    It is given as a projective measurement with probability p: `√(1 − p) 1`, and `√p |k⟩⟨k|` for each level.

    Args:
        p: The rate, from 0 to 1. Coherences shrink by the factor 1 − p.
        dimension: The levels d of a site. The Kraus operators have shape (1 + d, d, d).

    >>> ur.dephasing(0.2)([[0.5, 0.5], [0.5, 0.5]]).real
    array([[0.5, 0.4],
           [0.4, 0.5]])
    """
    p, d = _checked(p, dimension)
    kets = np.eye(d)
    measurements = [np.sqrt(p) * np.outer(k, k) for k in kets]
    return Channel([np.sqrt(1 - p) * np.eye(d), *measurements])


def depolarizing(p: float, dimension: int = 2) -> Channel:
    """The depolarizing channel, N[ρ] = (1 − p) ρ + p·1/d.

    It is given as replacing the site by a random level with probability p: `√(1 − p) 1`, and
    `√(p/d) |j⟩⟨k|` for each pair of levels.

    Args:
        p: The rate, from 0 to 1.
        dimension: The levels d of a site, or 4 for two qubits at once. The Kraus operators have shape
            (1 + d², d, d).

    >>> ur.depolarizing(0.2)([[1, 0], [0, 0]]).diagonal().real
    array([0.9, 0.1])
    """
    p, d = _checked(p, dimension)
    kets = np.eye(d)
    replacements = [np.sqrt(p / d) * np.outer(j, k) for j in kets for k in kets]
    return Channel([np.sqrt(1 - p) * np.eye(d), *replacements])


def amplitude_damping(p: float, dimension: int = 2) -> Channel:
    """The amplitude damping channel, with `K_0 = |0⟩⟨0| + √(1 − p) |1⟩⟨1|` and `K_1 = √p |0⟩⟨1|`.

    Args:
        p: The probability of a decay, from 0 to 1.
        dimension: The levels d of a site. Every excited level decays to 0, and the Kraus operators have
            shape (d, d, d).

    >>> ur.amplitude_damping(0.2)([[0, 0], [0, 1]]).diagonal().real
    array([0.2, 0.8])
    """
    p, d = _checked(p, dimension)
    ground, *excited = np.eye(d)
    no_decay = np.diag(ground + np.sqrt(1 - p) * (1 - ground))
    decays = [np.sqrt(p) * np.outer(ground, k) for k in excited]
    return Channel([no_decay, *decays])


def _checked(p: float, dimension: int) -> tuple[float, int]:
    return checks.real("the rate p", p, 0, 1), checks.integer("dimension", dimension, 2)


NAMED = {"dephasing": dephasing, "depolarizing": depolarizing, "damping": amplitude_damping}
