"""How engines begin from a mixed start: trajectories from a state that is drawn, density engines from ρ."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import lru_cache, reduce

import numpy as np

from unraveling import checks
from unraveling.channels.operators import Reals
from unraveling.engines import liouville
from unraveling.engines.engine import Engine
from unraveling.models.densities import MOST_LEVELS, Mixture, OperatorTensors, SiteMatrices
from unraveling.models.mixed import (
    Density,
    KeptTrajectories,
    MixedStart,
    Start,
    mixed_start,
    start_of_trajectory,
)
from unraveling.models.model import Model
from unraveling.tensors import Tensor, contracted, largest_bond

_EMPTY = 1e-12  # a singular value below this share of the norm is none
_QUICK_BOND = 256  # up to which a sum of states is compressed only to learn its bond dimension


def check_starts(engine: Engine, model: Model) -> None:
    """Let the engine check the model, with each of the starts that are known before the run."""
    start = mixed_start(model)
    if start is None:
        engine.check(model)
        return
    known: Sequence[Start] = [start]
    if isinstance(start, KeptTrajectories):
        known = start.starts
    elif isinstance(start, Mixture) and engine.pure:
        known = start.states
    for each in known:
        engine.check(_with_start(model, start_of_trajectory(each, engine.pure, 0, 0)))


def started(engine: Engine, model: Model, seed: int, trajectory: int) -> Model:
    """Return the model as the engine meets it in one trajectory."""
    start = mixed_start(model)
    if start is None:
        return model
    model.all_channels  # noqa: B018  (or each copy would compute its own)
    model = _with_start(model, start_of_trajectory(start, engine.pure, seed, trajectory))
    engine.check(model)
    return model


def _with_start(model: Model, start: Start) -> Model:
    other = copy(model)
    checks.set_fields(other, tensors=start)
    return other


def coefficients(start: Start) -> Reals:
    """Return the coefficients of ρ, with one leg for each site."""
    if not isinstance(start, MixedStart):
        return liouville.of_vector(contracted(start))
    assert isinstance(start, Density)
    rho = start.matrix().reshape([start.dimension] * 2 * start.size)
    for left in range(start.size, 0, -1):
        rho = np.tensordot(rho, liouville.basis(start.dimension).conj(), ((0, left), (1, 2)))
    return np.ascontiguousarray(rho.real)


def operator_bond(start: Start, enough: int = 0) -> int:
    """Return a bond dimension that holds ρ. It is the least one, unless it is `enough` or dear to find."""
    if not isinstance(start, MixedStart):
        return largest_bond(start) ** 2
    if isinstance(start, KeptTrajectories):
        return max(operator_bond(each, enough) for each in start.starts)
    if isinstance(start, SiteMatrices):
        return 1
    bound = start.dimension ** (2 * (start.size // 2))
    if isinstance(start, Mixture):
        bound = min(bound, sum(map(operator_bond, start.states)))
        if bound > _QUICK_BOND and not _is_small(start):
            return bound
    if bound <= enough:
        return bound
    tensors, _ = _of_density(start)
    return largest_bond(tensors)


def operator_tensors(start: Start) -> tuple[list[Reals], float]:
    """Return the coefficients of ρ as real right isometries, and the logarithm of their norm."""
    if isinstance(start, MixedStart):
        return _of_density(start)
    return [liouville.doubled(tensor) for tensor in start], 0.0


def traceless_share(start: Density) -> float:
    """Return the share of tr ρ² that is not the identity's, or 0 if that is only rounding."""
    tensors, _ = _of_density(start)
    identity = reduce(np.matmul, [tensor[:, 0] for tensor in tensors]).item()
    share = 1 - identity**2
    return share if share > _EMPTY else 0.0


@lru_cache(maxsize=1)  # the check has often found them already
def _of_density(start: Density) -> tuple[list[Reals], float]:
    if isinstance(start, SiteMatrices):
        vectors = liouville.coefficients(np.array(start.factors), start.dimension).real
        return _canonical(list(vectors[:, None, :, None]), 0)
    if isinstance(start, OperatorTensors):
        return _of_operator(start)
    if isinstance(start, Mixture) and not _is_small(start):
        return _canonical(_summed(start), _EMPTY)
    return _factorised(coefficients(start))


def _is_small(start: MixedStart) -> bool:
    return start.dimension**start.size <= MOST_LEVELS


def _of_operator(start: OperatorTensors) -> tuple[list[Reals], float]:
    basis = liouville.basis(start.dimension).conj()
    tensors = [np.einsum("aijb,pij->apb", tensor, basis) for tensor in start.tensors]
    if all(np.abs(tensor.imag).max() <= _EMPTY * np.abs(tensor).max() for tensor in tensors):
        return _canonical([tensor.real for tensor in tensors], 0)  # as an MPO keeps them
    # Only the product is real. A complex number multiplies as a real 2 × 2 matrix, which doubles the bonds.
    real = []
    for tensor in tensors:
        upper = np.concatenate([tensor.real, tensor.imag], axis=2)
        lower = np.concatenate([-tensor.imag, tensor.real], axis=2)
        real.append(np.concatenate([upper, lower]))
    real[0] = real[0][:1]
    real[-1] = real[-1][:, :, :1]
    return _canonical(real, _EMPTY)


def _summed(mixture: Mixture) -> list[Reals]:
    """Return tensors for Σ w |ψ⟩⟨ψ|. Each state has a block of its own on every bond."""
    tensors = []
    for site in range(mixture.size):
        blocks = [liouville.doubled(state[site]) for state in mixture.states]
        corners = np.cumsum([(0, 0), *(block.shape[::2] for block in blocks)], axis=0)
        tensor = np.zeros((corners[-1, 0], mixture.dimension**2, corners[-1, 1]))
        for block, (top, left), (bottom, right) in zip(blocks, corners, corners[1:], strict=False):
            tensor[top:bottom, :, left:right] = block
        tensors.append(tensor)
    tensors[0] = np.tensordot(mixture.weights, tensors[0], 1)[None]
    tensors[-1] = tensors[-1].sum(axis=2, keepdims=True)
    return tensors


def _canonical(tensors: Sequence[Tensor], empty: float) -> tuple[list[Reals], float]:
    """Return right isometries and the logarithm of the norm. Singular values below `empty` are dropped."""
    log_norm = 0.0
    left_isometries = []
    rest = np.ones((1, 1))
    for tensor in tensors:
        q, rest = np.linalg.qr(np.tensordot(rest, tensor, 1).reshape(-1, tensor.shape[2]))
        left_isometries.append(q.reshape(-1, tensor.shape[1], len(rest)))
        norm = np.linalg.norm(rest)
        rest = rest / norm
        log_norm += float(np.log(norm))
    right_isometries = []
    for tensor in reversed(left_isometries):
        rest, isometry = _split((tensor @ rest).reshape(len(tensor), -1), empty)
        right_isometries.append(isometry.reshape(len(isometry), tensor.shape[1], -1))
    right_isometries[-1] *= rest.item()  # a sign
    return right_isometries[::-1], log_norm


def _factorised(whole: Reals) -> tuple[list[Reals], float]:
    """Return the same for a tensor with one leg for each site."""
    norm = np.linalg.norm(whole)
    tensors = []
    rest = whole.reshape(-1, 1) / norm  # (sites on the left, bond)
    for levels in reversed(whole.shape):
        rest, isometry = _split(rest.reshape(-1, levels * rest.shape[1]), _EMPTY)
        tensors.append(isometry.reshape(len(isometry), levels, -1))
    tensors[-1] *= rest.item()  # a sign
    return tensors[::-1], float(np.log(norm))


def _split(matrix: Reals, empty: float) -> tuple[Reals, Reals]:
    """Return two factors of a matrix of norm 1, of which the second has orthonormal rows."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > empty
    return left[:, kept] * values[kept], right[kept]
