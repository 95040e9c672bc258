"""Sites that may differ in their number of levels, as a qubit and a cavity do."""

import math
from typing import Any, Protocol

import numpy as np

from unraveling import checks, foreign
from unraveling.channels.operators import Matrix
from unraveling.tensors import Tensors

Shape = tuple[int, ...]  # the levels of each of some sites


class HasSites(Protocol):
    """A model, or a start of one. Its `dimension` is a `Shape` only if the sites differ."""

    @property
    def size(self) -> int: ...

    @property
    def dimension(self) -> int | Shape: ...


def checked_dimension(dimension: Any, size: int) -> int | Shape:
    """Return one number if all sites have it, and otherwise one for each site."""
    if not isinstance(dimension, list | tuple | range) and np.ndim(dimension) == 0:
        return checks.integer("dimension", dimension, 2)
    shape = tuple(checks.integer("each of dimension", levels, 2) for levels in dimension)
    if len(shape) != size:
        raise ValueError(
            f"dimension has {len(shape)} numbers, but needs one, or one for each of {size} sites."
        )
    return shape if len(set(shape)) > 1 else shape[0]


def has_unequal_sites(model: HasSites) -> bool:
    return isinstance(model.dimension, tuple)


def shape_of(model: HasSites) -> Shape:
    """Return the levels of each site."""
    if isinstance(model.dimension, tuple):
        return model.dimension
    return (model.dimension,) * model.size


def total_levels(model: HasSites) -> int:
    """Return the length of a state vector."""
    if isinstance(model.dimension, tuple):
        return math.prod(model.dimension)
    return model.dimension**model.size


def count_levels(model: HasSites) -> str:
    """Return that length for a message, as 2^40 or 2 × 10."""
    if isinstance(model.dimension, tuple):
        return " × ".join(map(str, model.dimension))
    return f"{model.dimension}^{model.size}"


def check_qobj_dims(name: str, value: Any, shape: Shape) -> None:
    """Refuse a `Qobj` whose `dims` do not part between these sites. Several subsystems may share a site."""
    if foreign.is_qobj(value) and not set(np.cumprod(shape)) <= set(np.cumprod(value.dims[0])):
        raise ValueError(
            f"{name} is a Qobj with dims {value.dims[0]}, but its sites have {list(shape)} levels. "
            f"Set dimension, or build it with qutip.tensor from one part for each site, in their order."
        )


def unequal_tensors(name: str, state: Any, shape: Shape) -> Tensors:
    """Return a normalised state as right isometries, from levels, one-site vectors or a whole vector."""
    if state is None:
        state = [0] * len(shape)
    if isinstance(state, str) and state.isdecimal():
        state = [int(level) for level in state]
    if isinstance(state, list | tuple | np.ndarray) and np.iterable(state) and len(state) == len(shape):
        vectors = [_on_site(f"site {site} of {name}", state[site], d) for site, d in enumerate(shape)]
        return tuple(vector[None, :, None] for vector in vectors)
    if foreign.is_qobj(state) and state.isket and len(state.dims[0]) > 1:
        check_qobj_dims(name, state, shape)
    try:
        vector = _normalised(name, state, math.prod(shape))
    except ValueError:
        raise ValueError(
            f"{name} must be a pure state of sites with {list(shape)} levels: a level or a vector for each "
            f"site, or a vector of length {math.prod(shape)} that is not zero."
        ) from None
    return _factorised(vector, shape)


def _on_site(name: str, state: Any, levels: int) -> Matrix:
    if not np.isscalar(state):
        return _normalised(name, state, levels)
    level = checks.integer(f"the level of {name}", state, 0)
    if level >= levels:
        raise ValueError(f"{name} has the level {level}, but its levels go from 0 to {levels - 1}.")
    return np.eye(1, levels, level, dtype=complex)[0]


def _normalised(name: str, state: Any, levels: int) -> Matrix:
    vector = checks.array(name, state)
    if vector.shape not in ((levels,), (levels, 1)) or not vector.any():
        raise ValueError(
            f"{name} has shape {vector.shape}, but must be a vector of length {levels}, not zero."
        )
    vector = vector.ravel() / np.abs(vector).max()  # so that its norm cannot overflow
    return vector / np.linalg.norm(vector)


def _factorised(vector: Matrix, shape: Shape) -> Tensors:
    """Split a whole vector into right isometries, by an SVD at each bond from the right."""
    tensors = []
    rest = vector[:, None]  # (sites on the left, bond)
    for levels in shape[:0:-1]:
        left, values, right = np.linalg.svd(rest.reshape(-1, levels * rest.shape[1]), full_matrices=False)
        kept = values > 1e-14
        tensors.append(right[kept].reshape(kept.sum(), levels, -1))
        rest = left[:, kept] * values[kept]
    return rest.reshape(1, shape[0], -1), *reversed(tensors)
