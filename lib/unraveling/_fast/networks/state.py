"""What an MPS and an MPO share: their tensors, the way to any sites, and the Schmidt values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Self

import numpy as np

from unraveling._fast.networks import buffer
from unraveling._fast.networks.buffer import MPSBuffer
from unraveling._fast.networks.products import planar_address
from unraveling.channels.operators import Matrix, Reals, Sites, swap_gate
from unraveling.engines import dense
from unraveling.engines.engine import PRECISIONS
from unraveling.engines.network import Network
from unraveling.engines.state import State
from unraveling.models.model import Layer, adjacent
from unraveling.tensors import Tensor, contracted, gathering_swaps


class NetworkState(State):
    """Starts from right isometries, and truncates them if their bonds are too large."""

    def __init__(self, tensors: Sequence[Tensor], settings: Network, method: str) -> None:
        self.size = len(tensors)
        d = tensors[0].shape[1]
        bond_dims = np.array([*map(len, tensors), 1])
        largest = np.maximum(bond_dims, settings.bonds(self.size, d))
        offsets = np.cumsum([0, *(left * d * right for left, right in pairwise(largest))])
        complex_type = PRECISIONS[settings.precision]
        entries = np.empty(offsets[-1], complex_type if settings.pure else np.finfo(complex_type).dtype)
        for start, tensor in zip(offsets, tensors, strict=False):
            entries[start : start + tensor.size] = tensor.ravel()
        self.buffer = MPSBuffer(
            entries=entries,
            offsets=offsets[:-1],
            bond_dims=bond_dims,
            centre=np.zeros(1, int),
            log_norm=np.zeros(1),
            discarded=np.zeros(self.size),
            d=d,
            max_bond=min(settings.max_bond, 2**31),
            cutoff=settings.cutoff,
            always_svd=method == "svd",
            planar=planar_address(entries.dtype, largest.max()),
        )
        _keep_freed_memory()
        if bond_dims.max() > settings.max_bond:
            for site in range(self.size - 1):
                self.update((site, site + 1), np.eye(d * d))

    @property
    def tensors(self) -> list[Tensor]:
        """Views, which the next change of the state spoils."""
        return [buffer.tensor(self.buffer, site) for site in range(self.size)]

    def copy(self) -> Self:
        other = copy(self)
        other.buffer = MPSBuffer._make(map(copy, self.buffer))
        return other

    def backward(self, layer: Layer) -> bool:
        """Say whether a layer is swept from the right: as its noise asks, or else from the nearer end."""
        if layer.noise:
            return layer.noise.backward
        return bool(2 * self.buffer.centre[0] >= self.size)

    def update(
        self, sites: Sites, operator: Tensor | Callable[[Tensor], Tensor], backward: bool | None = None
    ) -> None:
        """Apply an operator to any `sites`. It may be a function of their joined tensor θ.

        Sites that lie apart or out of order are swapped into a row, and back.
        """
        first = min(sites)
        width = len(sites)
        if not adjacent(sites):
            swap = swap_gate(self.buffer.d)
            swaps = gathering_swaps(sites)
            for site in swaps:
                self.update((site, site + 1), swap, backward=True)
            self.update(tuple(range(first, first + width)), operator, backward=False)
            for site in reversed(swaps):
                self.update((site, site + 1), swap, backward=False)
            return
        if backward is None:
            backward = bool(self.buffer.centre[0] > first)
        buffer.move_centre(self.buffer, sites[-1] if backward else first)
        theta = buffer.joined(self.buffer, first, width)
        matrix = operator(theta) if callable(operator) else operator
        buffer.update(self.buffer, theta, np.array(matrix, theta.dtype, order="C"), first, width, backward)


class NetworkSnapshot(ABC):
    """Measurements that carry an environment along the chain."""

    def __init__(self, state: NetworkState) -> None:
        self.state = state
        self.bond_dimension = int(state.buffer.bond_dims.max())
        self.discarded_weight = state.buffer.discarded.sum()
        self.worst_bond_weight = state.buffer.discarded.max()
        self._bond_states: list[Tensor] = [np.ones((1, 1))]

    @abstractmethod
    def left_environment(self, site: int) -> Tensor:
        """Return all the sites on the left of this one, traced out."""

    @abstractmethod
    def extend_environment(self, env: Tensor, site: int, operator: Matrix | None) -> Tensor:
        """Take one more site into `env`, with an operator on it."""

    @abstractmethod
    def close_environment(self, env: Tensor, site: int) -> complex:
        """Return the expectation value, when `env` holds all operators and ends before this site."""

    @abstractmethod
    def on_neighbours(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        """Return ⟨operator⟩ on each of `supports`, whose sites rise with no gap."""

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        if all(map(adjacent, supports)):
            return self.on_neighbours(operator, supports)
        return np.array([sum(map(self.product, _products(operator, sites))) for sites in supports], complex)

    def product(self, operators: Mapping[int, Matrix]) -> complex:
        env = self.left_environment(min(operators))
        for site in range(min(operators), max(operators) + 1):
            env = self.extend_environment(env, site, operators.get(site))
        return self.close_environment(env, max(operators) + 1)

    def correlations(self, first: Matrix, site: int, second: Matrix) -> Iterable[complex]:
        env = self.extend_environment(self.left_environment(site), site, first)
        for other in range(site + 1, self.state.size):
            yield self.close_environment(self.extend_environment(env, other, second), other + 1)
            env = self.extend_environment(env, other, None)

    @cached_property
    def canonical(self) -> NetworkState:
        """A copy with its centre at site 0."""
        state = self.state.copy()
        buffer.move_centre(state.buffer, 0)
        return state

    @cached_property
    def tensors(self) -> list[Tensor]:
        return self.canonical.tensors

    def bond_state(self, site: int) -> Tensor:
        """Return the reduced state of the bond on the left of a site. It is never in single precision."""
        for tensor in self.tensors[len(self._bond_states) - 1 : site]:
            tensor = tensor.astype(np.promote_types(tensor.dtype, float), copy=False)
            env = self._bond_states[-1].astype(tensor.dtype, copy=False)  # (bra, ket)
            self._bond_states.append(buffer.transfer(env, tensor, tensor))
        return self._bond_states[site]

    @cached_property
    def _dense_spectrum(self) -> Callable[[Sites], Reals]:
        return cache(partial(dense.spectrum, contracted(self.tensors)))

    def spectrum(self, region: Sites) -> Reals:
        if region != tuple(range(len(region))):
            return self._dense_spectrum(region)
        eps = np.finfo(self.tensors[0].dtype).eps
        return dense.normalised_eigenvalues(self.bond_state(len(region)).copy(), eps)


@cache
def _keep_freed_memory() -> None:
    """Spare each split the page faults of fresh memory. The block is never written, so it is free.

    glibc returns free memory to the system beyond twice the largest block, up to 32 MiB, that it has freed.
    """
    np.empty(31 * 2**20, np.uint8)


def _products(operator: Matrix, sites: Sites) -> Iterator[dict[int, Matrix]]:
    """Yield products of one-site operators that sum to O = Σ_ij |i⟩⟨j| ⊗ O_ij."""
    if len(sites) == 1:
        yield {sites[0]: operator}
        return
    d = round(len(operator) ** (1 / len(sites)))
    levels = np.eye(d, dtype=complex)
    parts = operator.reshape(d, len(operator) // d, d, -1)  # (row, other rows, column, other columns)
    for i, j in np.ndindex(d, d):
        if parts[i, :, j].any():
            for rest in _products(parts[i, :, j], sites[1:]):
                yield {sites[0]: np.outer(levels[i], levels[j]), **rest}
