"""A row of tensors with an orthogonality centre, and the sweep that takes a layer through it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import copy
from typing import TYPE_CHECKING, Self

import numpy as np

from unraveling.channels.operators import Operators, Reals
from unraveling.engines import dense
from unraveling.engines.dense import Tensor
from unraveling.engines.engine import PRECISIONS
from unraveling.engines.networks.truncation import Split, qr, split, svd
from unraveling.models.model import Layer, Noise, Sites

if TYPE_CHECKING:
    from unraveling.engines.networks.engines import Network


class Train(ABC):
    """Tensors with legs (left, site, right). All but the one at `centre` are isometries towards it.

    A Kraus operator anywhere else would spoil that for the whole chain, and with it the probabilities
    and the truncations. So the centre travels with the noise. Tensors are replaced, never changed.
    """

    def __init__(self, vectors: Tensor, settings: Network) -> None:
        kind = np.empty(0, PRECISIONS[settings.precision])
        vectors = vectors.astype((kind if np.iscomplexobj(vectors) else kind.real).dtype)
        self.tensors = [vector.reshape(1, -1, 1) for vector in vectors]
        self.centre, self.settings = 0, settings
        self.discarded = np.zeros(len(vectors))  # at the bond to the right of each site

    @abstractmethod
    def matrices(self, gates: Operators) -> Tensor:
        """Return the gates as they act on the site legs."""

    @abstractmethod
    def with_noise(self, gate: Tensor, theta: Tensor, sites: Sites, noise: Noise, uniforms: Reals) -> Tensor:
        """Return the gate followed by the noise on its sites. `theta` is their tensor before the gate."""

    @abstractmethod
    def account(self, result: Split) -> None:
        """Note what a truncation did."""

    @property
    def bond_dimension(self) -> int:
        return max(len(tensor) for tensor in self.tensors)

    def copy(self) -> Self:
        other = copy(self)
        other.tensors, other.discarded = list(self.tensors), self.discarded.copy()
        return other

    def apply(self, layer: Layer, uniforms: Reals) -> None:
        """Sweep once. Noise acts between a gate and its truncation, which then has less to discard."""
        noise, size = layer.noise, len(self.tensors)
        backward = noise.backward if noise else 2 * self.centre >= size
        gates = dict(zip(layer.supports, self.matrices(layer.gates), strict=True))
        if noise:
            identity = np.eye(self.tensors[0].shape[1], dtype=self.tensors[0].dtype)
            gates |= {(site,): identity for site in set(range(size)).difference(*gates)}
        for sites in sorted(gates, reverse=backward):
            self.move(sites[-1] if backward else sites[0])
            theta = self._joined(sites[0]) if len(sites) == 2 else self.tensors[sites[0]]
            operator = self.with_noise(gates[sites], theta, sites, noise, uniforms) if noise else gates[sites]
            theta = dense.act(theta, operator, (1, 2)[: len(sites)])
            if len(sites) == 2:
                self._split(theta, sites[0], backward)
            else:
                self.tensors[sites[0]] = theta

    def move(self, site: int) -> None:
        """Bring the centre to a site."""
        while self.centre != site:
            here, there = self.centre, self.centre + (1 if site > self.centre else -1)
            isometry, rest = qr(self._towards(here, there).T)
            self._place(here, there, isometry, rest @ self._towards(there, here))

    def schmidt_form(self) -> Iterator[tuple[int, Reals, Tensor]]:
        """Yield each site from the right, with the Schmidt values on its left and its right isometry."""
        train = self.copy()
        train.move(len(self.tensors) - 1)
        carried = np.ones((1, 1))
        for site in reversed(range(len(self.tensors))):
            tensor = train.tensors.pop()
            left, values, right = svd((tensor.reshape(-1, len(carried)) @ carried).reshape(len(tensor), -1))
            carried = left * values
            yield site, values / np.linalg.norm(values), right.reshape(len(values), tensor.shape[1], -1)

    def contracted(self) -> Tensor:
        """Return the dense tensor, with one leg for each site."""
        result = np.ones((1, 1))
        for tensor in self.tensors:
            result = result.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
        return result.reshape([tensor.shape[1] for tensor in self.tensors])

    def _joined(self, site: int) -> Tensor:
        a, b = self.tensors[site : site + 2]  # (left, site, bond) and (bond, site, right)
        return (a.reshape(-1, len(b)) @ b.reshape(len(b), -1)).reshape(*a.shape[:2], *b.shape[1:])

    def _split(self, theta: Tensor, site: int, backward: bool) -> None:
        matrix = theta.reshape(theta.shape[0] * theta.shape[1], -1)
        here, there, matrix = (site + 1, site, matrix.T) if backward else (site, site + 1, matrix)
        s = self.settings
        result = split(matrix, self._towards(there, here), s.max_bond, s.cutoff, s.method == "svd")
        self._place(here, there, result.isometry, result.rest)
        self.discarded[site] += result.discarded
        self.account(result)

    def _towards(self, site: int, neighbour: int) -> Tensor:
        """Return a tensor as a matrix whose rows are its bond to a neighbour: one code sweeps both ways."""
        tensor = self.tensors[site]
        return tensor.reshape(len(tensor), -1) if neighbour < site else tensor.reshape(-1, tensor.shape[2]).T

    def _place(self, here: int, there: int, isometry: Tensor, rest: Tensor) -> None:
        d, bond = self.tensors[here].shape[1], len(rest)
        left, right = (isometry, rest) if here < there else (rest.T, isometry.T)
        self.tensors[min(here, there)] = np.ascontiguousarray(left).reshape(-1, d, bond)
        self.tensors[max(here, there)] = np.ascontiguousarray(right).reshape(bond, d, -1)
        self.centre = there


class Canonical:
    """A train with its centre at site 0, and the reduced state of each bond, as far as they are asked for."""

    def __init__(self, train: Train) -> None:
        train = train.copy()
        train.move(0)
        self.tensors, self.eps = train.tensors, float(np.finfo(train.tensors[0].dtype).eps)
        self._bonds: list[Tensor] = [np.ones((1, 1))]

    def bond(self, site: int) -> Tensor:
        """Return the state of the bond on the left of a site, with legs (bra, ket)."""
        while len(self._bonds) <= site:
            tensor = self.tensors[len(self._bonds) - 1]
            ket = (self._bonds[-1] @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
            self._bonds.append(tensor.reshape(ket.shape).conj().T @ ket)
        return self._bonds[site]

    def spectrum(self, cut: int) -> Reals:
        return dense.probabilities(self.bond(cut).copy(), self.eps)

    def reduced(self, first: int, width: int) -> Tensor:
        """Return the state of adjacent sites."""
        block = self.tensors[first].reshape(len(self.tensors[first]), -1)
        for tensor in self.tensors[first + 1 : first + width]:
            block = (block.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)).reshape(len(block), -1)
        shape = len(block), -1, self.tensors[first + width - 1].shape[2]
        ket, bra = (self.bond(first) @ block).reshape(shape), block.reshape(shape)
        rho = np.vecdot(bra[:, None], ket[:, :, None]).sum(axis=0)
        return rho / rho.trace().real
