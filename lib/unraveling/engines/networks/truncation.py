"""Splitting a two-site tensor: nearly all the time of a tensor network goes here."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from unraveling.engines import dense
from unraveling.engines.dense import Tensor

GRAM_FLOOR = 1e-14  # a Gram matrix cannot tell smaller weights from zero
SUBSPACE_BOND = 24  # below this a full factorisation costs little more than the interpreter
SUBSPACE_OVERLAP = 0.9  # the weight that the old Schmidt vectors must still span


class Split(NamedTuple):
    """θ ≈ norm · isometry @ rest, where `rest` has norm 1. `discarded` is the share of ‖θ‖² that is lost."""

    isometry: Tensor
    rest: Tensor
    discarded: float
    norm: float


def split(theta: Tensor, old: Tensor, max_bond: int, cutoff: float, exact: bool) -> Split:
    """Truncate θ. The orthonormal rows of `old` are the right factor that it had before the gate.

    Whichever way the isometry is found, `rest` is θ projected on it, so the discarded weight is exact.
    """
    total = _weight(theta)
    isometry = svd(theta)[0][:, :max_bond] if exact else _leading_vectors(theta, total, old, max_bond, cutoff)
    rest = isometry.conj().T @ theta
    weights = np.vecdot(rest, rest).real
    kept = weights >= min(cutoff * total, weights.max())
    if not kept.all():
        isometry, rest = isometry[:, kept], rest[kept]
    weight = weights[kept].sum(dtype=float)
    discarded = 1 - weight / total
    return Split(
        isometry, rest * float(weight) ** -0.5, discarded if discarded > GRAM_FLOOR else 0.0, np.sqrt(weight)
    )


def _leading_vectors(theta: Tensor, total: float, old: Tensor, max_bond: int, cutoff: float) -> Tensor:
    """Return θ's leading left Schmidt vectors by the cheapest way that is good enough. `total` is ‖θ‖²."""
    bond = min(max_bond, *theta.shape)
    if len(old) == bond >= SUBSPACE_BOND:
        # A short time step leaves the Schmidt vectors close to the old ones: one subspace iteration will do.
        image = theta @ old.conj().T
        if _weight(image) > SUBSPACE_OVERLAP * total:
            return qr(image)[0]
    if cutoff >= GRAM_FLOOR or len(old) == bond < min(theta.shape):
        gram = dense.gram(theta.astype(np.promote_types(theta.dtype, float), copy=False))
        return np.linalg.eigh(gram)[1][:, ::-1][:, :bond].astype(theta.dtype)
    return svd(theta)[0][:, :bond]


def qr(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """Return the thin QR factors, straight from LAPACK, which at small bonds halves the time."""
    if matrix.shape[0] >= matrix.shape[1] >= SUBSPACE_BOND and (factors := _cholesky_qr(matrix)):
        return factors
    factor, expand = linalg.get_lapack_funcs(("geqrf", "orgqr"), (matrix,))
    rank, work = min(matrix.shape), 64 * max(matrix.shape)
    packed, reflectors, *_ = factor(matrix, lwork=work)
    triangle = np.triu(packed[:rank])
    return expand(packed[:, :rank], reflectors, lwork=work, overwrite_a=True)[0], triangle


def _cholesky_qr(matrix: Tensor) -> tuple[Tensor, Tensor] | None:
    """Return R from M†M = R†R and Q = MR⁻¹, in half the time of reflections, if M is well conditioned.

    At condition κ, Q loses orthogonality as κ², but only where the state has weight 1/κ².
    """
    gram = dense.gram(matrix.T)
    floors = np.finfo(gram.dtype).eps ** 0.5 * gram.diagonal().real  # independent of the columns before
    triangle, failed = linalg.get_lapack_funcs("potrf", (gram,))(gram, lower=True, overwrite_a=True)  # Rᵀ
    if failed or (triangle.diagonal().real ** 2 < floors).any():
        return None
    return linalg.get_blas_funcs("trsm", (matrix,))(1.0, triangle, matrix.T, lower=True).T, triangle.T


def svd(matrix: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast driver now and then fails to converge
        return linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def _weight(tensor: Tensor) -> float:
    entries = tensor.ravel(order="K")  # in the order of memory, or a transposed matrix would be copied
    return float(np.vdot(entries, entries).real)
