"""The density matrix as complex numbers, for operators on many levels and for unequal sites.

In the real basis of `liouville.py` a gate on n levels is a matrix with n⁴ entries. Here it keeps its n².
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import lru_cache
from typing import Self

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.lindblad import FEW_LEVELS
from unraveling.channels.operators import Matrix, Reals, Sites
from unraveling.engines import dense
from unraveling.engines.state import State
from unraveling.models.levels import shape_of
from unraveling.models.mixed import Density, mixed_start
from unraveling.models.model import Action, Layer, Model, Operation
from unraveling.tensors import Tensor, Tensors, contracted

_LARGEST_SUPEROPERATOR = 32  # levels, whose matrix takes 16 MiB


def acted(rho: Tensor, action: Matrix | Channel, kets: Sites, bras: Sites) -> Tensor:
    """Return ρ after a gate or a channel, which acts on its legs `kets` and `bras`."""
    if not isinstance(action, Channel):
        return dense.act(dense.act(rho, action, kets), action.conj(), bras)
    levels = action.dimension
    has_many_operators = len(action.kraus) > levels
    if levels <= FEW_LEVELS or (has_many_operators and levels <= _LARGEST_SUPEROPERATOR):
        return dense.act(rho, _superoperator(action), kets + bras)
    total = np.zeros(rho.shape, complex)
    for kraus in action.kraus:
        total += acted(rho, kraus, kets, bras)
    return total


@lru_cache(maxsize=16)
def _superoperator(channel: Channel) -> Matrix:
    return channel.superoperator


class MatrixState(State):
    """ρ with the legs (ket of each site, bra of each site). It is its own snapshot."""

    def __init__(self, model: Model) -> None:
        self.shape = shape_of(model)
        self.size = model.size
        start = mixed_start(model)
        if isinstance(start, Density):
            self.rho = start.matrix().reshape(self.shape + self.shape)
        else:
            psi = contracted(model.tensors)
            self.rho = np.multiply.outer(psi, psi.conj())

    def apply_layer(self, layer: Layer, uniforms: Reals) -> None:
        self._apply(layer.actions())

    def apply_operation(self, operation: Operation, uniforms: Reals) -> None:
        self._apply(operation.actions())

    def _apply(self, actions: Iterable[Action]) -> None:
        for action, sites in actions:
            self.rho = acted(self.rho, action, sites, tuple(self.size + site for site in sites))

    def copy(self) -> Self:
        return copy(self)  # ρ is replaced, never changed

    def snapshot(self) -> Self:
        return self

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        states = (reduced(self.rho, sites, self.size) for sites in supports)
        return np.array([np.sum(operator.T * rho) / rho.trace().real for rho in states], complex)

    def product(self, operators: Mapping[int, Matrix]) -> complex:
        rho = self.rho
        for site, operator in operators.items():
            rho = dense.act(rho, operator, (site,))
        return reduced(rho, (), self.size).item() / reduced(self.rho, (), self.size).item().real

    def correlations(self, first: Matrix, site: int, second: Matrix) -> Iterable[complex]:
        return self.expectation(np.kron(first, second), [(site, j) for j in range(site + 1, self.size)])

    def sample(self, uniforms: Reals) -> dense.Levels:
        return dense.sample(self.dense().diagonal().real.reshape(self.shape), uniforms)

    def fidelity(self, target: Tensors) -> float:
        vector = contracted(target).ravel()
        return float(np.vdot(vector, self.dense() @ vector).real)

    def spectrum(self, region: Sites) -> Reals:
        return dense.spectrum(self.rho, (*region, *(self.size + site for site in region)))

    def dense(self) -> Matrix:
        rho = self.rho.reshape(math.prod(self.shape), -1)
        return rho / rho.trace().real

    export = dense


def reduced(rho: Tensor, sites: Sites, size: int) -> Tensor:
    """Return the state of `sites`, from ρ with the legs (…, kets, bras) of `size` sites."""
    kets = list(range(size))
    bras = [size + site if site in sites else site for site in kets]
    kept = np.einsum(rho, [..., *kets, *bras], [..., *sites, *(size + site for site in sites)])
    levels = math.prod(rho.shape[site - size] for site in sites)
    return kept.reshape(*rho.shape[: rho.ndim - 2 * size], levels, levels)
