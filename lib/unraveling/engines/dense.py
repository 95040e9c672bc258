"""Operations on a dense tensor with one leg for each site."""

from itertools import groupby
from math import prod

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.operators import Matrix, Reals, Sites
from unraveling.models.model import adjacent
from unraveling.seeds import draw_index
from unraveling.tensors import Tensor

Levels = NDArray[np.intp]  # (shot, site)
_NARROW = 32  # up to this many trailing entries, one padded matrix product beats many tiny ones
_LARGE = 256  # from this many rows on, the eigenvalues cost far more than preparing the matrix
_PROBES = 32


def act(tensor: Tensor, operator: Tensor, legs: Sites) -> Tensor:
    """Return the tensor with an operator applied to `legs`."""
    if not adjacent(legs):
        front = tuple(range(len(legs)))
        return np.moveaxis(act(np.moveaxis(tensor, legs, front), operator, front), front, legs)
    view = _around(tensor, legs)
    operator = operator.astype(tensor.dtype, copy=False)
    left, d, right = view.shape
    if d * right > _NARROW or left <= _NARROW:
        return (operator @ view).reshape(tensor.shape)
    padded = np.kron(operator, np.eye(right, dtype=tensor.dtype))
    return (view.reshape(left, -1) @ padded.T).reshape(tensor.shape)


def reduced(tensor: Tensor, legs: Sites) -> Matrix:
    """Return the reduced density matrix of `legs`. Its trace is the squared norm."""
    if not adjacent(legs):
        front = tuple(range(len(legs)))
        return reduced(np.moveaxis(tensor, legs, front), front)
    view = _around(tensor, legs)
    left, d, right = view.shape
    if d * right > _NARROW or left <= _NARROW:
        return np.vecdot(view[:, None], view[:, :, None]).sum(axis=0, dtype=complex)
    # Real and imaginary parts as columns: a conjugate would copy the state.
    parts = view.reshape(left, -1).view(view.real.dtype)
    g = np.einsum("arxbry->xyab", (parts.T @ parts).reshape(d, right, 2, d, right, 2).astype(float))
    return np.ascontiguousarray(g[0, 0] + g[1, 1] + 1j * (g[1, 0] - g[0, 1]))


def spectrum(tensor: Tensor, region: Sites) -> Reals:
    """Return the squared Schmidt values between `region` and the other legs, normalised."""
    runs = [(inside, list(legs)) for inside, legs in groupby(range(tensor.ndim), region.__contains__)]
    view = tensor.reshape([prod(tensor.shape[leg] for leg in legs) for _, legs in runs])
    rows = [k for k, (inside, _) in enumerate(runs) if inside]
    columns = [k for k, (inside, _) in enumerate(runs) if not inside]
    matrix = view.transpose(rows + columns).reshape(prod(view.shape[k] for k in rows), -1)
    for _ in range(2):  # each site that has just been measured empties half the rows or columns
        matrix = _without_empty_rows(matrix).T
    if len(matrix) > matrix.shape[1]:
        matrix = matrix.T
    if matrix.dtype == np.complex64:
        matrix = _graded(matrix) if len(matrix) >= _LARGE else matrix.astype(complex)
    matrix = gram(matrix)  # under the same name, which frees the factor's memory
    return normalised_eigenvalues(matrix, np.finfo(tensor.dtype).eps)


def _without_empty_rows(matrix: Tensor) -> Tensor:
    if len(matrix) < _LARGE:
        return matrix
    filled = matrix.any(axis=1)
    return matrix if filled.all() else matrix[filled]


def normalised_eigenvalues(rho: Tensor, eps: float) -> Reals:
    """Return the normalised eigenvalues of a lower triangle, from amplitudes that are rounded to `eps`."""
    from scipy import linalg

    values = linalg.eigvalsh(rho, overwrite_a=True, check_finite=False, driver="ev").astype(float)
    values[values < (10 * eps) ** 2 * values[-1]] = 0
    return values / values.sum()


def _graded(matrix: Tensor) -> Tensor:
    """Rotate the rows so that the first few hold nearly all the weight.

    Rounding errors in MM† then scale with the small remainder. Without this, single precision would
    raise each tiny eigenvalue to 1e-8, and the Rényi entropy of index ½ by 4e-3.
    """
    from scipy.linalg import lapack

    probe = np.random.default_rng(0).standard_normal((matrix.shape[1], _PROBES), np.float32)
    reflectors, factors, *_ = lapack.cgeqrf(matrix @ probe)
    return lapack.cunmqr("L", "C", reflectors, factors, matrix, 128 * matrix.shape[1])[0]


def gram(matrix: Tensor) -> Tensor:
    """Return the lower triangle of M M†, with half the work of a product and no copy of M."""
    from scipy import linalg

    update = linalg.get_blas_funcs("herk" if np.iscomplexobj(matrix) else "syrk", (matrix,))
    if matrix.flags.f_contiguous:
        return update(1.0, matrix, lower=True)
    result = update(1.0, matrix.T, trans=2, lower=True)
    return np.conjugate(result, out=result)


def sample(populations: Tensor, uniforms: Reals) -> Levels:
    """Draw a level for each site in turn, given those before it. Every engine draws in this way."""
    marginals = [populations]
    while marginals[-1].ndim > 1:
        marginals.append(marginals[-1].sum(axis=-1, dtype=float))
    levels: list[Levels] = []
    for marginal, own in zip(reversed(marginals), uniforms.T, strict=True):
        weights = np.broadcast_to(marginal[tuple(levels)], (len(own), marginal.shape[-1]))
        levels.append(draw_index(weights, own))
    return np.transpose(levels)


def _around(tensor: Tensor, legs: Sites) -> Tensor:
    """Return the tensor as (legs before, `legs`, legs after)."""
    shape = prod(tensor.shape[: legs[0]]), -1, prod(tensor.shape[legs[-1] + 1 :])
    return np.ascontiguousarray(tensor).reshape(shape)
