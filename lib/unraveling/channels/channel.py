"""A local quantum channel, held as one of its many sets of Kraus operators.

Paper: "Unraveling open system dynamics". Book: Eqs. :eq:`kraus` and :eq:`rotation`.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks, foreign
from unraveling.channels.canonical import canonical, kraus_of, kraus_of_stacked
from unraveling.channels.operators import Matrix, Operators, square

TOLERANCE = 3e-7  # operators that were kept in single precision pass


class Channel:
    """N[ρ] = Σ_a K_a ρ K_a†, for operators with Σ_a K_a†K_a = 1. Call it with ρ to apply it.

    `==` compares the operators. `equivalent` compares the maps.

    Args:
        kraus: The operators, shape (N, d, d), which may be QuTiP's; or a QuTiP superoperator.

    >>> flip = ur.Channel([[[0.8, 0], [0, 0.8]], [[0, 0.6], [0.6, 0]]])
    >>> flip([[1, 0], [0, 0]]).diagonal().real
    array([0.64, 0.36])
    >>> flip.rotate(ur.rotation(theta=0.3)).equivalent(flip)
    True
    """

    def __init__(self, kraus: ArrayLike) -> None:
        if foreign.is_superoperator(kraus):
            from qutip import to_super

            kraus = kraus_of_stacked(to_super(kraus).full())
        operators = checks.array("the Kraus operators", kraus)
        if operators.ndim != 3 or operators.shape[1] != operators.shape[2] or not operators.size:
            raise ValueError(
                f"the Kraus operators must be a list of square matrices, of shape (N, d, d), "
                f"not {operators.shape}."
            )
        excess = (operators.conj().mT @ operators).sum(axis=0) - np.eye(operators.shape[1])
        error = np.linalg.norm(excess, 2)
        if error > TOLERANCE:
            hint = " Is a factor √(1 − p) missing?" if excess.trace().real > 1e-3 else ""
            raise ValueError(
                f"the Kraus operators do not preserve the trace: ‖ΣK†K − 1‖ = {error:.2g}.{hint}"
            )
        # As bytes the operators cannot change, and can be a dict's key. Adding 0.0 removes −0.0.
        self._bytes = (operators + 0.0).tobytes()
        self._shape = operators.shape

    @classmethod
    def of(cls, kraus: Channel | ArrayLike) -> Channel:
        """Return a channel as it is, and a list of Kraus operators as a channel."""
        return kraus if isinstance(kraus, Channel) else cls(kraus)

    @property
    def kraus(self) -> Operators:
        """The operators, read-only, with shape (N, d, d)."""
        return np.frombuffer(self._bytes, complex).reshape(self._shape)

    @property
    def dimension(self) -> int:
        """The levels d that it acts on."""
        return self._shape[1]

    @property
    def superoperator(self) -> Matrix:
        """Σ K ⊗ K*, shape (d², d²), which acts on `rho.ravel()`."""
        product = np.tensordot(self.kraus, self.kraus.conj(), (0, 0))
        return product.transpose(0, 2, 1, 3).reshape(self.dimension**2, -1)

    def __call__(self, rho: ArrayLike) -> Matrix:
        """Return N[ρ], shape (d, d)."""
        rho = square("rho", rho, self.dimension)
        return np.sum([K @ rho @ K.conj().T for K in self.kraus], axis=0)

    def minimal(self) -> Channel:
        """Return the canonical set, which has the fewest operators. For Pauli noise they are Pauli gates."""
        return _minimal(self)

    def factors(self, d: int) -> tuple[Channel, Channel] | None:
        """Return the channels on two sites of `d` levels whose product this is, if there are such."""
        whole = self.superoperator.reshape([d] * 8)
        first = np.einsum("iajakblb->ijkl", whole) / d
        second = np.einsum("aiajbkbl->ijkl", whole) / d
        if np.abs(np.einsum("ijkl,mnop->imjnkolp", first, second) - whole).max() > 1e-13:
            return None
        return Channel(kraus_of(first)), Channel(kraus_of(second))

    def rotate(self, isometry: ArrayLike) -> Channel:
        """Return the same channel unraveled as K'_a = Σ_b U_ab K_b, for U of shape (outcomes, N), U†U = 1."""
        U = checks.array("the rotation", isometry)
        count = len(self.kraus)
        if U.ndim != 2 or U.shape[1] != count:
            raise ValueError(
                f"the rotation has shape {U.shape}, but needs a column for each of the {count} "
                f"Kraus operators. To rotate the minimal set, call minimal() first."
            )
        error = np.linalg.norm(U.conj().T @ U - np.eye(count), 2)
        if error > TOLERANCE:
            raise ValueError(f"the rotation is neither unitary nor an isometry: ‖U†U − 1‖ = {error:.2g}.")
        return Channel(np.tensordot(U, self.kraus, 1))

    def ancilla_unitary(self) -> Matrix:
        """Return a unitary on system ⊗ ancilla, shape (dN, dN), that takes `|ψ⟩|0⟩` to `Σ_a K_a|ψ⟩|a⟩`."""
        count, d = self._shape[:2]
        isometry = self.kraus.transpose(1, 0, 2).reshape(d * count, d)
        complement = np.linalg.qr(isometry, mode="complete").Q[:, d:]
        columns = [isometry[:, :, None], complement.reshape(d * count, d, count - 1)]
        return np.concatenate(columns, axis=2).reshape(d * count, -1)

    def equivalent(self, other: Channel | ArrayLike, tolerance: float = 1e-10) -> bool:
        """Say whether another Kraus set unravels the same channel."""
        other = Channel.of(other)
        if other.dimension != self.dimension:
            return False
        return bool(np.abs(self.superoperator - other.superoperator).max() <= tolerance)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Channel) and (self._shape, self._bytes) == (other._shape, other._bytes)

    def __hash__(self) -> int:
        return hash(self._bytes)

    def __repr__(self) -> str:
        return f"<Channel: {self._shape[0]} Kraus operators on {self.dimension} levels>"


@lru_cache(maxsize=256)
def _minimal(channel: Channel) -> Channel:
    return Channel(canonical(channel.kraus))
