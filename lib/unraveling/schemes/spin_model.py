"""The Ising model on a triangular lattice that describes a noisy random circuit's second quasi-entropy.

An unraveling enters only through r = u2/u1. The spins order, and trajectories obey a volume law,
while r lies above `critical_ratio(q)`.
Paper: Supplement, "Optimized unraveling based on the effective spin model".
Book: Eqs. :eq:`moments` and :eq:`critical`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators
from unraveling.channels.rotation import rotation
from unraveling.schemes.isometries import minimize
from unraveling.schemes.scans import first_root, least_angle

__all__ = [
    "NoTransition",
    "Optimum",
    "best_rotation",
    "couplings",
    "critical_rate",
    "critical_ratio",
    "moments",
    "optimize",
]

Family = Callable[[float], Channel]
_TIE = 1e-12


def moments(channel: Channel | ArrayLike) -> tuple[float, float]:
    """Return u1 = Σ_a tr[(K_a†K_a)²] and u2 = Σ_a [tr K_a†K_a]², for Kraus operators of shape (N, q, q).

    >>> ur.spin_model.moments(ur.dephasing(1))
    (2.0, 2.0)
    """
    return _moments(Channel.of(channel).kraus)


def _moments(kraus: Operators) -> tuple[float, float]:
    effects = kraus.conj().mT @ kraus  # K_a†K_a
    u1 = np.einsum("aij,aji->", effects, effects).real
    u2 = np.sum(np.einsum("aii->a", effects).real ** 2)
    return float(u1), float(u2)


def _ratio(kraus: Operators) -> float:
    u1, u2 = _moments(kraus)
    return u2 / u1


def couplings(channel: Channel | ArrayLike) -> tuple[float, float]:
    """Return J_d on the diagonal bonds and J_h on the horizontal ones. Negative is ferromagnetic.

    e^{4J_d} = (q² − r²)/(q²r² − 1) and e^{4J_h} = r²(q² − 1)²/[(q²r² − 1)(q² − r²)].
    Both are infinite for a mixture of unitaries, where r = q.

    >>> [round(J, 3) for J in ur.spin_model.couplings(ur.dephasing(0.355841))]
    [-0.642, 0.255]
    """
    channel = Channel.of(channel)
    q = channel.dimension
    r = _ratio(channel.kraus)
    if r > q - _TIE:
        return -np.inf, np.inf
    aligned = q**2 * r**2 - 1  # the three weights of a triangle
    mixed = r * (q**2 - 1)
    opposed = q**2 - r**2
    J_d = np.log(opposed / aligned) / 4
    J_h = np.log(mixed**2 / (aligned * opposed)) / 4
    return float(J_d), float(J_h)


def critical_ratio(q: int = 2) -> float:
    """Return the root of r² − 2r(q² − 1)/(q² + 1) = 1, Eq. :eq:`critical`, for sites of q levels.

    >>> round(ur.spin_model.critical_ratio(2), 4)
    1.7662
    """
    q = checks.integer("q", q, 2)
    b = (q**2 - 1) / (q**2 + 1)
    return b + (b**2 + 1) ** 0.5


class NoTransition(ValueError):
    """The spin model stays in one phase at every rate in [0, 1].

    >>> ur.spin_model.critical_rate(lambda p: ur.dephasing(p).minimal())
    Traceback (most recent call last):
    unraveling.schemes.spin_model.NoTransition: no transition: this unraveling keeps the volume law at ...
    """


def critical_rate(family: Family) -> float:
    """Return p_c^(2): the least p at which the channel `family(p)`, unraveled as it is given, is critical.

    >>> round(ur.spin_model.critical_rate(ur.dephasing), 4)
    0.3558
    """

    def distance(p: float) -> float:
        channel = _member(family, p)
        return _ratio(channel.kraus) - critical_ratio(channel.dimension)

    p = first_root(distance)
    if p is None:
        phase = "volume" if distance(0) > 0 else "area"
        raise NoTransition(f"no transition: this unraveling keeps the {phase} law at every rate in [0, 1].")
    return p


@dataclass(frozen=True, eq=False)
class Optimum:
    """The lowest `critical_rate`, the `rotation` of the minimal set that has it, and that `channel` there.

    >>> ur.spin_model.optimize(ur.amplitude_damping).rotation.real.round(3)
    array([[ 0.707,  0.707],
           [-0.707,  0.707]])
    """

    critical_rate: float
    rotation: Matrix
    channel: Channel


def optimize(family: Family) -> Optimum:
    """Minimise p_c^(2) over the unitaries on the minimal set of the channels `family(p)`.

    The best rotation has the least r at each rate, so it is the first to become critical.
    Isometries are left out: splitting an operator into copies lowers r and changes no trajectory.

    >>> round(ur.spin_model.optimize(ur.dephasing).critical_rate, 4)
    0.0685
    """

    def best(p: float) -> Channel:
        channel = _member(family, p)
        return channel.minimal().rotate(best_rotation(channel))

    p = critical_rate(best)
    return Optimum(p, best_rotation(_member(family, p)), best(p))


def best_rotation(channel: Channel, phi: float | None = None) -> Matrix:
    """Return the unitary on the minimal set, shape (N, N), with the least r. For N = 2, `phi` holds φ fixed.

    A tie goes to the balanced rotation: the real one with θ = φ = π/4 for two operators,
    its tensor powers for 4, 8, …, and otherwise the Fourier matrix.

    >>> ur.spin_model.best_rotation(ur.dephasing(0.1)).real.round(3)
    array([[ 0.707,  0.707],
           [-0.707,  0.707]])
    """
    return _best_rotation(Channel.of(channel), phi).copy()


@lru_cache(maxsize=1024)
def _best_rotation(channel: Channel, phi: float | None) -> Matrix:
    kraus = channel.minimal().kraus

    def ratio(U: Matrix) -> float:
        return _ratio(np.tensordot(U, kraus, 1))

    if len(kraus) == 2 and phi is not None:
        balanced = rotation(np.pi / 4, phi)
        found = rotation(least_angle(lambda theta: ratio(rotation(theta, phi))), phi)
    else:
        balanced = _balanced(len(kraus))
        found = minimize(_ratio_and_derivative, kraus, outcomes=len(kraus), starts=6)
    return balanced if ratio(balanced) <= ratio(found) + _TIE else found


def _balanced(count: int) -> Matrix:
    if count.bit_count() == 1:
        return reduce(np.kron, [rotation(np.pi / 4)] * (count.bit_length() - 1), np.eye(1, dtype=complex))
    return np.fft.fft(np.eye(count), norm="ortho")


def _ratio_and_derivative(kraus: Operators) -> tuple[float, Operators]:
    """Return r, and its derivative with respect to K*."""
    u1, u2 = _moments(kraus)
    effects = kraus.conj().mT @ kraus
    du1 = 2 * kraus @ effects
    du2 = 2 * np.einsum("aii->a", effects).real[:, None, None] * kraus
    return u2 / u1, (du2 - u2 / u1 * du1) / u1


def _member(family: Family, p: float) -> Channel:
    if isinstance(family, Channel) or not callable(family):
        raise ValueError(f"expected a function from a rate to a Channel, such as dephasing, not {family!r}.")
    return Channel.of(family(float(p)))
