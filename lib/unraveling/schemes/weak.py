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
    kraus = channel.minimal().kraus
    if len(kraus) == 1:
        return kraus
    heaviest = kraus[:1]  # K_0
    rest = kraus[1:]  # the K_a

    shifts = heaviest.conj().mT @ rest  # K_0†K_a
    tau = np.einsum("aij,bji->ab", shifts, shifts)
    rest = np.tensordot(takagi(tau), rest, 1)  # now τ is diagonal

    shifts = heaviest.conj().mT @ rest
    diagonal = np.einsum("aij,aji->a", shifts, shifts)
    rest = rest * half_phases(diagonal).conj()[:, None, None]  # and positive

    norms = np.linalg.norm(rest, axis=(1, 2), keepdims=True)
    shares = norms / np.linalg.norm(norms) * heaviest  # √q_a K_0
    return np.concatenate([shares + rest, shares - rest]) / np.sqrt(2)


def takagi(tau: Operators) -> Operators:
    """Return a unitary U for which U τ Uᵀ is diagonal, with the largest entries first."""
    # A diagonal τ needs no rotation, and an eigensolver would pick among its equal values by rounding.
    if np.abs(tau - np.diag(tau.diagonal())).max() < 1e-14:
        largest_first = np.argsort(-np.abs(tau.diagonal()).round(13), kind="stable")
        return np.eye(len(tau), dtype=complex)[largest_first]
    # For u = x + iy, the equation τu = λu* is a real eigenproblem in (x, y), with the eigenvalues ±λ.
    _, vectors = np.linalg.eigh(np.block([[tau.real, -tau.imag], [-tau.imag, -tau.real]]))
    positive = vectors[:, ::-1][:, : len(tau)]
    x, y = np.split(positive, 2)
    return np.linalg.qr(x + 1j * y).Q.T  # QR mends the columns with λ = 0


def half_phases(values: Operators) -> Operators:
    """Return √(z/|z|). The cut lies off the real axis, where the usual values are."""
    angles = np.angle(values * np.exp(-1j)) + 1
    return np.exp(0.5j * np.where(np.abs(values) > 1e-15, angles, 0))
