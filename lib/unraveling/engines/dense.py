"""Operations on a dense tensor with one leg for each site."""

from itertools import groupby
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.operators import Matrix, Reals
from unraveling.models.model import Sites

Tensor = NDArray[Any]
_NARROW = 32  # up to this many trailing entries, one padded matrix product beats many tiny ones


def act(tensor: Tensor, operator: Tensor, legs: Sites) -> Tensor:
    """Return the tensor with an operator applied to `legs`."""
    if not _adjacent(legs):
        front = tuple(range(len(legs)))
        return np.moveaxis(act(np.moveaxis(tensor, legs, front), operator, front), front, legs)
    view, operator = _around(tensor, legs), operator.astype(tensor.dtype, copy=False)
    left, d, right = view.shape
    if d * right > _NARROW or left <= _NARROW:
        return (operator @ view).reshape(tensor.shape)
    padded = np.kron(operator, np.eye(right, dtype=tensor.dtype))
    return (view.reshape(left, -1) @ padded.T).reshape(tensor.shape)


def reduced(tensor: Tensor, legs: Sites) -> Matrix:
    """Return the reduced density matrix of `legs`. Its trace is the squared norm."""
    if not _adjacent(legs):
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
    from scipy import linalg

    runs = [(inside, list(legs)) for inside, legs in groupby(range(tensor.ndim), region.__contains__)]
    view = tensor.reshape([prod(tensor.shape[leg] for leg in legs) for _, legs in runs])
    sides = [[k for k, (inside, _) in enumerate(runs) if inside == side] for side in (True, False)]
    small, large = sorted(sides, key=lambda side: prod(view.shape[k] for k in side))
    # Always in double precision: a Gram matrix in single would bias entropies of index below 1.
    matrix = np.ascontiguousarray(view.transpose(small + large), np.promote_types(tensor.dtype, float))
    matrix = matrix.reshape(prod(view.shape[k] for k in small), -1)
    matrix = gram(matrix)
    values = linalg.eigvalsh(matrix, overwrite_a=True, check_finite=False, driver="ev").clip(0)
    values[values < (10 * np.finfo(tensor.dtype).eps) ** 2 * values[-1]] = (
        0  # the state's own rounding errors
    )
    return values / values.sum()


def gram(matrix: Tensor) -> Tensor:
    """Return the lower triangle of M M†, with half the work of a product and no copy of M."""
    from scipy.linalg import blas

    update = blas.zherk if np.iscomplexobj(matrix) else blas.dsyrk
    if matrix.flags.f_contiguous:
        return update(1.0, matrix, lower=True)
    result = update(1.0, matrix.T, trans=2, lower=True)
    return np.conjugate(result, out=result)


def _adjacent(legs: Sites) -> bool:
    return legs == tuple(range(legs[0], legs[0] + len(legs)))


def _around(tensor: Tensor, legs: Sites) -> Tensor:
    """Return the tensor as (legs before, `legs`, legs after)."""
    shape = prod(tensor.shape[: legs[0]]), -1, prod(tensor.shape[legs[-1] + 1 :])
    return np.ascontiguousarray(tensor).reshape(shape)
