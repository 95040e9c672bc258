"""The Ising model on a triangular lattice that describes a noisy random circuit's second quasi-entropy.

An unraveling enters only through u2/u1. The spins order, and trajectories obey a volume law,
while u2/u1 lies above `critical_ratio(q)`.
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
_STARTS = 6
_TIE = 1e-12


class NoTransition(ValueError):
    """The spin model stays in one phase at every rate in [0, 1]."""


@dataclass(frozen=True, eq=False)
class Optimum:
    """The lowest p_c^(2), the unitary on the minimal set that reaches it, and the rotated set there."""

    critical_rate: float
    rotation: Matrix
    channel: Channel


def moments(channel: Channel | ArrayLike) -> tuple[float, float]:
    """Return u1 = Σ tr[(K†K)²] and u2 = Σ [tr K†K]², which fix the spin model's couplings."""
    return _moments(Channel.of(channel).kraus)


def _moments(kraus: Operators) -> tuple[float, float]:
    effects = kraus.conj().mT @ kraus
    u1 = np.einsum("aij,aji->", effects, effects).real
    u2 = np.sum(np.einsum("aii->a", effects).real ** 2)
    return float(u1), float(u2)


def couplings(channel: Channel | ArrayLike) -> tuple[float, float]:
    """Return J_d on the diagonal bonds and J_h on the horizontal ones. Negative is ferromagnetic.

    With r = u2/u1, e^{4J_d} = (q² − r²)/(q²r² − 1) and e^{4J_h} = r²(q² − 1)²/[(q²r² − 1)(q² − r²)].
    Both are infinite for a mixture of unitaries, where r = q.
    """
    channel = Channel.of(channel)
    q, r = channel.dimension, _ratio(channel.kraus)
    if r > q - _TIE:
        return -np.inf, np.inf
    aligned, opposed = q**2 * r**2 - 1, q**2 - r**2
    return float(np.log(opposed / aligned) / 4), float(
        np.log((r * (q**2 - 1)) ** 2 / (aligned * opposed)) / 4
    )


def critical_ratio(q: int = 2) -> float:
    """Return the r = u2/u1 at which 2e^{2J_h} = e^{−2J_d} − e^{2J_d}: r² − 2r(q² − 1)/(q² + 1) = 1."""
    q = checks.integer("q", q, 2)
    b = (q**2 - 1) / (q**2 + 1)
    return b + (b**2 + 1) ** 0.5


def critical_rate(family: Family) -> float:
    """Return p_c^(2): the least rate at which `family(p)`, unraveled as it is given, is critical.

    Raises `NoTransition` if there is none.

    >>> from unraveling import dephasing
    >>> round(critical_rate(dephasing), 4)
    0.3558
    """
    from scipy.optimize import brentq, minimize_scalar

    def distance(p: float) -> float:
        channel = _member(family, p)
        return _ratio(channel.kraus) - critical_ratio(channel.dimension)

    # u2/u1 need not be monotonic in p, so walk up to the first change of phase.
    rates, side, margins = np.linspace(0, 1, 41), np.sign(distance(0.0)), []
    for k, p in enumerate(rates):
        margins.append(side * distance(p))
        if margins[-1] <= 0:
            return float(brentq(distance, rates[k - 1], p, xtol=1e-12)) if k else 0.0
    k = int(np.argmin(margins))
    window = rates[max(k - 1, 0)], rates[min(k + 1, len(rates) - 1)]
    dip = minimize_scalar(lambda p: side * distance(p), bounds=window, method="bounded")
    if dip.fun < 0:
        return float(brentq(distance, window[0], dip.x, xtol=1e-12))
    phase = "volume" if side > 0 else "area"
    raise NoTransition(f"no transition: this unraveling keeps the {phase} law at every rate in [0, 1].")


def optimize(family: Family) -> Optimum:
    """Minimise p_c^(2) over the unitaries on the minimal set.

    The best rotation has the least u2/u1 at each rate, so it is the first to become critical.
    Isometries are left out: splitting an operator into copies lowers u2/u1 and changes no trajectory.
    """

    def best(p: float) -> Channel:
        channel = _member(family, p)
        return channel.minimal().rotate(best_rotation(channel))

    p = critical_rate(best)
    return Optimum(p, best_rotation(_member(family, p)), best(p))


def best_rotation(channel: Channel, phi: float | None = None) -> Matrix:
    """Return the unitary on the minimal set that minimises u2/u1. For two operators, `phi` holds φ fixed.

    A tie goes to the balanced rotation: the real one with θ = φ = π/4 for two operators,
    its tensor powers for 4, 8, …, and otherwise the Fourier matrix.
    """
    return _best_rotation(Channel.of(channel), phi).copy()


@lru_cache(maxsize=1024)
def _best_rotation(channel: Channel, phi: float | None) -> Matrix:
    from scipy.optimize import minimize_scalar

    kraus = channel.minimal().kraus
    count = len(kraus)

    def ratio(unitary: Matrix) -> float:
        return _ratio(np.tensordot(unitary, kraus, 1))

    if count == 2 and phi is not None:
        coarse = min(np.linspace(0, np.pi / 2, 17), key=lambda theta: ratio(rotation(theta, phi)))
        fine = minimize_scalar(lambda theta: ratio(rotation(theta, phi)), bounds=(coarse - 0.1, coarse + 0.1))
        balanced, found = rotation(np.pi / 4, phi), rotation(fine.x, phi)
    else:
        balanced, found = _balanced(count), minimize(_ratio_and_derivative, kraus, count, _STARTS)
    return balanced if ratio(balanced) <= ratio(found) + _TIE else found


def _balanced(count: int) -> Matrix:
    if count.bit_count() == 1:
        return reduce(np.kron, [rotation(np.pi / 4)] * (count.bit_length() - 1), np.eye(1, dtype=complex))
    return np.fft.fft(np.eye(count), norm="ortho")


def _ratio(kraus: Operators) -> float:
    u1, u2 = _moments(kraus)
    return u2 / u1


def _ratio_and_derivative(kraus: Operators) -> tuple[float, Operators]:
    u1, u2 = _moments(kraus)
    effects = kraus.conj().mT @ kraus
    du1, du2 = 2 * kraus @ effects, 2 * np.einsum("aii->a", effects).real[:, None, None] * kraus
    return u2 / u1, (du2 - u2 / u1 * du1) / u1


def _member(family: Family, p: float) -> Channel:
    if isinstance(family, Channel) or not callable(family):
        raise ValueError(f"expected a function from a rate to a Channel, such as dephasing, not {family!r}.")
    return Channel.of(family(float(p)))
