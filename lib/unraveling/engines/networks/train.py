"""What an MPS and an MPO share: their row of tensors, the way to any sites, and the Schmidt values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from unraveling.channels.operators import Matrix, Reals
from unraveling.engines import dense
from unraveling.engines.dense import Tensor
from unraveling.engines.engine import PRECISIONS
from unraveling.engines.networks import row as rows
from unraveling.models.model import Layer, Sites, adjacent
from unraveling.models.states import contracted

if TYPE_CHECKING:
    from unraveling.engines.networks.engines import Network


class Train:
    """Starts from right isometries, and truncates them if their bonds are too large."""

    def __init__(self, tensors: Sequence[Tensor], settings: Network) -> None:
        self.size, d = len(tensors), tensors[0].shape[1]
        bonds = np.array([*map(len, tensors), 1])
        room = np.cumsum(
            [0, *(a * d * b for a, b in pairwise(np.maximum(bonds, settings.bonds(self.size, d))))]
        )
        like: Tensor = np.empty(0, PRECISIONS[settings.precision])
        entries = np.empty(room[-1], (like if settings.pure else like.real).dtype)
        for start, tensor in zip(room, tensors, strict=False):
            entries[start : start + tensor.size] = tensor.ravel()
        counters = np.zeros(1, int), np.zeros(1), np.zeros(self.size)
        limits = min(settings.max_bond, 2**31), settings.cutoff, settings.method == "svd"
        self.row = rows.Row(entries, room[:-1], bonds, *counters, d, *limits)
        for site in range(self.size - 1) if bonds.max() > settings.max_bond else ():
            self.act((site, site + 1), np.eye(d * d))

    @property
    def tensors(self) -> list[Tensor]:
        """Views, which the next change of the state spoils."""
        return [rows.tensor(self.row, site) for site in range(self.size)]

    def copy(self) -> Self:
        other = copy(self)
        other.row = rows.Row._make(x.copy() if isinstance(x, np.ndarray) else x for x in self.row)
        return other

    def backward(self, layer: Layer) -> bool:
        return layer.noise.backward if layer.noise else bool(2 * self.row.centre[0] >= self.size)

    def act(
        self, sites: Sites, choose: Tensor | Callable[[Tensor], Tensor], backward: bool | None = None
    ) -> None:
        """Apply an operator, or the one that `choose` returns for their joined tensor, to any `sites`.

        Sites that lie apart or out of order are swapped into a row, and back.
        """
        d, first, width = self.row.d, min(sites), len(sites)
        if not adjacent(sites):
            swap = np.eye(d * d).reshape(d, d, -1).transpose(1, 0, 2).reshape(d * d, -1)
            bonds = _gathering(sites)
            for site in bonds:
                self.act((site, site + 1), swap, backward=True)
            self.act(tuple(range(first, first + width)), choose, backward=False)
            for site in reversed(bonds):
                self.act((site, site + 1), swap, backward=False)
            return
        backward = bool(self.row.centre[0] > first) if backward is None else backward
        rows.move(self.row, sites[-1] if backward else first)
        theta = rows.joined(self.row, first, width)
        operator = np.array(choose(theta) if callable(choose) else choose, theta.dtype, order="C")
        rows.update(self.row, theta, operator, first, width, backward)


def _gathering(sites: Sites) -> list[int]:
    """Return the bonds whose swaps line the sites up, in their order, from the leftmost of them."""
    first = min(sites)
    order = list(range(first, max(sites) + 1))
    bonds: list[int] = []
    for goal, site in enumerate(sites):
        place = order.index(site)
        bonds += reversed(range(first + goal, first + place))
        order.insert(goal, order.pop(place))
    return bonds


class TrainSnapshot(ABC):
    """Measurements that walk along the row."""

    def __init__(self, train: Train) -> None:
        self.train, self.bond_dimension = train, int(train.row.bonds.max())
        self.discarded_weight, self.worst_bond_weight = train.row.discarded.sum(), train.row.discarded.max()
        self._bonds: list[Tensor] = [np.ones((1, 1))]

    @abstractmethod
    def before(self, site: int) -> Tensor:
        """Return all the sites on the left of this one, traced out."""

    @abstractmethod
    def past(self, left: Tensor, site: int, operator: Matrix | None) -> Tensor:
        """Take one more site into `left`, with an operator on it."""

    @abstractmethod
    def closed(self, left: Tensor, site: int) -> complex:
        """Return the expectation value, when `left` holds all operators and ends before this site."""

    @abstractmethod
    def on_neighbours(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        """Return ⟨operator⟩ on each of `supports`, whose sites rise with no gap."""

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        if all(map(adjacent, supports)):
            return self.on_neighbours(operator, supports)
        return np.array([sum(map(self.product, _products(operator, sites))) for sites in supports], complex)

    def product(self, operators: Mapping[int, Matrix]) -> complex:
        left = self.before(min(operators))
        for site in range(min(operators), max(operators) + 1):
            left = self.past(left, site, operators.get(site))
        return self.closed(left, max(operators) + 1)

    def correlations(self, first: Matrix, site: int, second: Matrix) -> Iterable[complex]:
        left = self.past(self.before(site), site, first)
        for other in range(site + 1, self.train.size):
            yield self.closed(self.past(left, other, second), other + 1)
            left = self.past(left, other, None)

    @cached_property
    def canonical(self) -> Train:
        """A copy with its centre at site 0."""
        train = self.train.copy()
        rows.move(train.row, 0)
        return train

    @cached_property
    def tensors(self) -> list[Tensor]:
        return self.canonical.tensors

    def bond(self, site: int) -> Tensor:
        """Return the reduced state of the bond on the left of a site. It is never in single precision."""
        for tensor in self.tensors[len(self._bonds) - 1 : site]:
            tensor = tensor.astype(np.promote_types(tensor.dtype, float), copy=False)
            self._bonds.append(
                rows.transfer(self._bonds[-1].astype(tensor.dtype, copy=False), tensor, tensor)
            )
        return self._bonds[site]

    @cached_property
    def _spectra(self) -> Callable[[Sites], Reals]:
        return cache(partial(dense.spectrum, contracted(self.tensors)))

    def spectrum(self, region: Sites) -> Reals:
        if region != tuple(range(len(region))):
            return self._spectra(region)
        return dense.probabilities(self.bond(len(region)).copy(), np.finfo(self.tensors[0].dtype).eps)


def _products(operator: Matrix, sites: Sites) -> Iterator[dict[int, Matrix]]:
    """Yield products of one-site operators that sum to O = Σ_ij |i⟩⟨j| ⊗ O_ij."""
    if len(sites) == 1:
        yield {sites[0]: operator}
        return
    d = round(len(operator) ** (1 / len(sites)))
    levels = np.eye(d, dtype=complex)
    blocks = operator.reshape(d, len(operator) // d, d, -1)  # (row, other rows, column, other columns)
    for i, j in np.ndindex(d, d):
        if blocks[i, :, j].any():
            for rest in _products(blocks[i, :, j], sites[1:]):
                yield {sites[0]: np.outer(levels[i], levels[j]), **rest}
