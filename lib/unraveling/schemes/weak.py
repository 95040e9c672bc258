"""Any channel as weak measurements, in closed form: the choice for noise on several sites at once."""

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Operators


def weak_measurements(channel: Channel) -> Operators:
    """Return (√q_a K_0 ± K_a)/√2 for each minimal operator K_a but the heaviest, where q_a ∝ tr K_a†K_a.

    The sign of the outcome reveals the Hermitian part of K_0†K_a, and the rest is a unitary kick. So the K_a
    are first mixed to make that part as large as it can be: τ_ab = tr(K_0†K_a K_0†K_b) diagonal and positive.
    For Pauli noise this measures each Pauli string weakly, and for dephasing it is the spin model's choice.
    """
    first, rest = np.split(channel.minimal().kraus, [1])
    if not len(rest):
        return first
    shifts = first.conj().mT @ rest
    rest = np.tensordot(takagi(np.einsum("aij,bji->ab", shifts, shifts)), rest, 1)
    shifts = first.conj().mT @ rest
    values = np.einsum("aij,aji->a", shifts, shifts)
    rest = rest * half_phases(values).conj()[:, None, None]
    weights = np.linalg.norm(rest, axis=(1, 2), keepdims=True)
    shares = weights / np.linalg.norm(weights) * first
    return np.concatenate([shares + rest, shares - rest]) / np.sqrt(2)


def takagi(tau: Operators) -> Operators:
    """Return a unitary U for which U τ Uᵀ is diagonal, with the largest entries first."""
    # A diagonal τ needs no rotation, and an eigensolver would pick among its equal values by rounding.
    if np.abs(tau - np.diag(tau.diagonal())).max() < 1e-14:
        return np.eye(len(tau), dtype=complex)[np.argsort(-np.abs(tau.diagonal()).round(13), kind="stable")]
    vectors = np.linalg.eigh(np.block([[tau.real, -tau.imag], [-tau.imag, -tau.real]]))[1]
    x, y = np.split(vectors[:, ::-1][:, : len(tau)], 2)
    return np.linalg.qr(x + 1j * y).Q.T  # QR mends the columns with λ = 0


def half_phases(values: Operators) -> Operators:
    """Return √(z/|z|). The cut lies off the real axis, where the usual values are."""
    return np.exp(0.5j * np.where(np.abs(values) > 1e-15, np.angle(values * np.exp(-1j)) + 1, 0))
