"""What a chain's time step is tested against: the whole Liouvillian, and the paper's first-order choices."""

from collections.abc import Iterator
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.operators import Matrix, Operators
from unraveling.models.chain import Chain
from unraveling.models.model import Noise
from unraveling.models.terms import Terms, tabulate


def liouvillian(size: int, hamiltonian: Terms = (), jumps: Terms = ()) -> Matrix:
    """Return QuTiP's 𝓛 of Eq. :eq:`lindblad` for a ring of qubits, as a matrix that acts on `rho.ravel()`.

    Args:
        size: The number of qubits, L. The matrix has shape (4^L, 4^L).
        hamiltonian: Pairs (operator, coefficient), as for a `Chain`.
        jumps: Pairs (jump operator, rate), likewise.
    """
    qutip = checks.extra("qutip", "book", "the whole Liouvillian")
    dims = [2] * size

    def on_the_ring(kind: str, terms: Terms) -> Iterator[tuple[Any, complex]]:
        """Yield each operator at each of its places, with its coefficient there."""
        for term in tabulate(kind, terms, size, dimension=2, periodic=True, times=np.zeros(1)):
            operator = qutip.Qobj(term.operator, dims=[[2] * term.width] * 2)
            for first, coefficient in enumerate(term.at(0)):
                sites = [(first + k) % size for k in range(term.width)]
                yield qutip.expand_operator(operator, dims, sites), coefficient

    H = qutip.qzero(dims)
    for operator, coefficient in on_the_ring("hamiltonian", hamiltonian):
        H += coefficient * operator
    collapses = [np.sqrt(rate) * jump for jump, rate in on_the_ring("jumps", jumps)]
    by_columns = qutip.liouvillian(H, collapses).full()

    # QuTiP stacks the columns of ρ, and `ravel` its rows.
    levels = 2**size
    return by_columns.reshape([levels] * 4).transpose(1, 0, 3, 2).reshape(by_columns.shape)


def trace_distance(rho: ArrayLike, sigma: Matrix) -> float:
    """Return ½‖ρ − σ‖₁, which bounds the error of any probability. ρ may be raveled."""
    return float(np.linalg.norm(np.reshape(rho, sigma.shape) - sigma, "nuc") / 2)


def first_order_kraus(jump: Matrix, strength: float) -> Operators:
    """Return the paper's K0 = 1 − (s/2) L†L and K1 = √s L, for s = γ·dt. They are not quite a channel."""
    no_jump = np.eye(len(jump)) - strength / 2 * jump.conj().T @ jump
    return np.array([no_jump, np.sqrt(strength) * jump])


def left_to_right(chain: Chain) -> Chain:
    """Return the same chain with all its noise unraveled from left to right, as in the paper."""
    arguments = {field.name: getattr(chain, field.name) for field in fields(chain) if field.init}
    return _LeftToRight(**arguments)


class _LeftToRight(Chain):
    @cached_property
    def _noise(self) -> list[tuple[Noise, Noise]]:
        return [(forward, forward) for forward, _ in super()._noise]
