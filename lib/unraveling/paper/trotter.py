"""What a chain's time step is tested against: the whole Liouvillian, and the paper's first-order choices."""

from dataclasses import fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from unraveling.channels.operators import Matrix, Operators
from unraveling.models.chain import Chain
from unraveling.models.model import Noise
from unraveling.models.terms import Term, Terms, tabulate


def liouvillian(size: int, hamiltonian: Terms = (), jumps: Terms = ()) -> Matrix:
    """Return 𝓛 for a ring of qubits, as a matrix that acts on `rho.ravel()`. The terms are a `Chain`'s."""
    one = np.eye(2**size)
    generator = np.zeros((4**size, 4**size), complex)
    for term in tabulate("hamiltonian", hamiltonian, size, 2, True, np.zeros(1)):
        for site, coefficient in enumerate(term.at(0)):
            h = coefficient * _placed(term, site, size)
            generator -= 1j * (np.kron(h, one) - np.kron(one, h.T))
    for term in tabulate("jumps", jumps, size, 2, True, np.zeros(1)):
        for site, rate in enumerate(term.at(0)):
            jump = _placed(term, site, size)
            decay = jump.conj().T @ jump
            generator += rate * (
                np.kron(jump, jump.conj()) - (np.kron(decay, one) + np.kron(one, decay.T)) / 2
            )
    return generator


def _placed(term: Term, site: int, size: int) -> Matrix:
    """Put the operator on the first sites, and turn the ring."""
    legs = np.roll(np.arange(size), site)
    whole = np.kron(term.operator, np.eye(2 ** (size - term.width))).astype(complex)
    return whole.reshape([2] * 2 * size).transpose(*legs, *legs + size).reshape(whole.shape)


def trace_distance(rho: ArrayLike, sigma: Matrix) -> float:
    """Return ½‖ρ − σ‖₁, which bounds the error of any probability. ρ may be raveled."""
    return float(np.linalg.norm(np.reshape(rho, sigma.shape) - sigma, "nuc") / 2)


def first_order_kraus(jump: Matrix, strength: float) -> Operators:
    """Return the paper's K0 = 1 − (s/2) L†L and K1 = √s L, for s = γ·dt. They are not quite a channel."""
    return np.array([np.eye(len(jump)) - strength / 2 * jump.conj().T @ jump, np.sqrt(strength) * jump])


def left_to_right(chain: Chain) -> Chain:
    """Return the same chain with all its noise unraveled from left to right, as in the paper."""
    return _LeftToRight(**{field.name: getattr(chain, field.name) for field in fields(chain) if field.init})


class _LeftToRight(Chain):
    @cached_property
    def _noise(self) -> list[tuple[Noise, Noise]]:
        return [(forward, forward) for forward, _ in super()._noise]
