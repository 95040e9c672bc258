"""Splitting a two-site tensor: nearly all the time of a tensor network goes here."""

import numpy as np

from unraveling._fast.blas import LEFT, LOWER, NO, fortran
from unraveling._fast.jit import kernel
from unraveling._fast.networks.planar import QR
from unraveling._fast.networks.products import adjoint_product, on_planes, product_with_adjoint
from unraveling.channels.operators import Reals
from unraveling.tensors import Tensor

GRAM_FLOOR = 1e-14  # a Gram matrix cannot tell smaller weights from zero
SUBSPACE_BOND = 8  # below this a full factorisation costs little more
SUBSPACE_OVERLAP = 0.9  # the weight that the old Schmidt vectors must still span


@kernel
def split(
    theta: Tensor, old: Tensor, max_bond: int, cutoff: float, always_svd: bool, planar: int
) -> tuple[Tensor, Tensor, float, float]:
    """Return isometry, rest, norm and the share of ‖θ‖² that is lost, where θ ≈ norm · isometry @ rest.

    The orthonormal rows of `old` are the right factor that θ had before the gate. Whichever way the
    isometry is found, `rest` is θ projected on it, so the lost weight is exact. `planar` is the
    address that `products.py` takes.
    """
    total = _weights(theta).sum()
    isometry = np.ascontiguousarray(_leading_vectors(theta, total, old, max_bond, cutoff, always_svd, planar))
    rest = adjoint_product(isometry, theta, planar)
    weights = _weights(rest)
    kept = np.flatnonzero(weights >= min(cutoff * total, weights.max()))
    if len(kept) < len(rest):
        isometry = np.ascontiguousarray(isometry[:, kept])
        rest = rest[kept]
    weight = weights[kept].sum()
    rest *= rest.dtype.type(weight**-0.5)
    lost = 1 - weight / total
    return isometry, rest, weight**0.5, lost if lost > GRAM_FLOOR else 0.0


@kernel
def _leading_vectors(
    theta: Tensor, total: float, old: Tensor, max_bond: int, cutoff: float, always_svd: bool, planar: int
) -> Tensor:
    """Return θ's leading left Schmidt vectors by the cheapest way that is good enough. `total` is ‖θ‖²."""
    bond = min(max_bond, min(theta.shape))
    if not always_svd and len(old) == bond and (bond >= SUBSPACE_BOND or bond == min(theta.shape)):
        # A short time step leaves the Schmidt vectors close to the old ones: one subspace iteration will do.
        image = product_with_adjoint(theta, old, planar)
        if _weights(image).sum() > SUBSPACE_OVERLAP * total:
            return qr(image, planar)[0]
    if always_svd or (cutoff < GRAM_FLOOR and not len(old) == bond < min(theta.shape)):
        return _singular_vectors(theta)[:, :bond]
    return np.linalg.eigh(product_with_adjoint(theta, theta, planar))[1][:, ::-1][:, :bond]


@kernel
def _singular_vectors(theta: Tensor) -> Tensor:
    """Return θ's left singular vectors, always by an SVD.

    LAPACK now and then fails to converge. With its columns reversed, θ has the same left vectors and
    leads LAPACK another way. A second failure is raised.
    """
    try:
        return np.linalg.svd(theta, False)[0]
    except Exception:  # numba cannot catch by a narrower class
        return np.linalg.svd(theta[:, ::-1].copy(), False)[0]


@kernel
def qr(matrix: Tensor, planar: int) -> tuple[Tensor, Tensor]:
    """Return the thin QR factors: from M†M = R†R and Q = MR⁻¹ if M is well conditioned, in half the time.

    At condition κ, Q loses orthogonality as κ², but only where the state has weight 1/κ².
    """
    rows, n = matrix.shape
    if rows >= n:
        q = np.empty_like(matrix)
        r = np.empty((n, n), matrix.dtype)
        if on_planes(planar, QR, matrix, r, q):
            return q, r
        # Fortran sees each matrix transposed.
        r.fill(0)
        one = np.ones(1, matrix.dtype)
        info = np.zeros(1, np.int32)
        fortran("herk", (LOWER, NO, n, rows, one, matrix, n, one, r, n))
        floors = np.finfo(matrix.real.dtype).eps ** 0.5 * np.diag(r).real
        fortran("potrf", (LOWER, n, r, n, info))
        if not info[0] and (np.diag(r).real ** 2 > floors).all():
            q = matrix.copy()
            fortran("trsm", (LEFT, LOWER, NO, NO, n, rows, one, r, n, q, n))
            return q, r
    q, r = np.linalg.qr(matrix)
    return np.ascontiguousarray(q), np.ascontiguousarray(r)


@kernel
def _weights(matrix: Tensor) -> Reals:
    """Return the squared norm of each row."""
    weights = np.empty(len(matrix))
    for k in range(len(matrix)):
        total = matrix.real.dtype.type(0)
        for j in range(matrix.shape[1]):
            total += (matrix[k, j] * matrix[k, j].conjugate()).real
        weights[k] = total
    return weights
