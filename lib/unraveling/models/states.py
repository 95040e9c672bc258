"""Pure states that a user gives, each as a row of tensors with legs (left, site, right)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks, foreign
from unraveling.channels.operators import Matrix, is_hermitian
from unraveling.interop import from_tenpy
from unraveling.models.levels import unequal_tensors
from unraveling.tensors import Tensors

Pure = str | Sequence[ArrayLike] | ArrayLike | None  # or a TeNPy MPS


def tensors_of(name: str, state: Any, size: int, dimension: int) -> Tensors:
    """Return a normalised state whose tensors are all right isometries.

    `state` is a string or list of levels, a list of one-site vectors, a whole vector with site 0 the most
    significant, or a TeNPy MPS. None is |0…0⟩.
    """
    if isinstance(dimension, tuple):
        return unequal_tensors(name, state, dimension)
    if foreign.is_tenpy_mps(state):
        return from_tenpy.tensors(name, state, size, dimension)
    if state is None:
        state = "0" * size
    if isinstance(state, str):
        state = _levels(name, state, size, dimension)
    foreign.check_ket(name, state, dimension)
    vectors = checks.array(name, state)
    if is_density_matrix(vectors, size, dimension):
        raise ValueError(
            f"{name} looks like a density matrix, but must be a pure state. "
            f"If its rows are meant as the sites' vectors, normalise them."
        )
    if vectors.shape == (size,) and np.isin(vectors, range(dimension)).all():  # levels
        vectors = np.eye(dimension, dtype=complex)[vectors.real.astype(int)]
    if vectors.ndim > 1 and vectors.shape[-1] == 1:  # column vectors
        vectors = vectors[..., 0]
    if vectors.shape == (dimension**size,) and vectors.any():  # a whole vector
        vectors = _near_one(vectors)
        return _factorised(vectors / np.linalg.norm(vectors), size, dimension)
    if vectors.shape != (size, dimension):
        raise ValueError(
            f"{name} has shape {vectors.shape}, but must be a string of {size} levels, {size} vectors of "
            f"length {dimension}, a vector of length {dimension}^{size} that is not zero, or a TeNPy MPS."
        )
    vectors = _near_one(vectors)
    norms = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not norms.all():
        raise ValueError(f"{name} has the zero vector on site {norms.argmin()}.")
    return tuple((vectors / norms)[:, None, :, None])


def is_density_matrix(matrix: Matrix, size: int, dimension: int) -> bool:
    """Say whether a state looks like ρ, of one site or of all."""
    if matrix.shape not in [(dimension, dimension), (dimension**size, dimension**size)]:
        return False
    if abs(matrix.trace() - 1) > 1e-6 or not is_hermitian(matrix):
        return False
    if matrix.shape != (size, dimension):
        return True
    # With as many sites as levels, one site's ρ has the shape of a list of one-site vectors.
    weights = np.linalg.eigvalsh(matrix)
    both_readings_agree = weights[-1] > 1 - 1e-12 and not matrix.imag.any()
    return weights[0] > -1e-6 and not both_readings_agree


def _near_one(vectors: Matrix) -> Matrix:
    """Scale each vector by a power of two, which rounds nothing, so that its norm cannot overflow."""
    parts = np.ascontiguousarray(vectors).view(float)
    _, exponents = np.frexp(np.abs(parts).max(axis=-1, keepdims=True))
    return np.ldexp(parts, -exponents).view(complex)


def _levels(name: str, text: str, size: int, dimension: int) -> list[int]:
    wrong = set(text) - {str(level) for level in range(dimension)}
    if wrong:
        raise ValueError(f"{name} has the level {min(wrong)!r}, but levels go from 0 to {dimension - 1}.")
    if len(text) != size:
        raise ValueError(f"{name} names {len(text)} sites, but size is {size}.")
    return [int(level) for level in text]


def _factorised(vector: Matrix, size: int, dimension: int) -> Tensors:
    """Split a whole vector into right isometries, by an SVD at each bond from the right."""
    tensors = []
    rest = vector[:, None]  # (sites on the left, bond)
    for _ in range(size - 1):
        left, values, right = np.linalg.svd(rest.reshape(-1, dimension * rest.shape[1]), full_matrices=False)
        kept = values > 1e-14
        tensors.append(right[kept].reshape(kept.sum(), dimension, -1))
        rest = left[:, kept] * values[kept]
    return rest.reshape(1, dimension, -1), *reversed(tensors)
