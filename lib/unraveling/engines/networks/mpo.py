"""The density matrix as a matrix product operator, with real tensors."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.engines import dense, liouville
from unraveling.engines.dense import Tensor
from unraveling.engines.networks.train import Canonical, Train
from unraveling.engines.networks.truncation import Split
from unraveling.models.model import Model, Noise, Sites

if TYPE_CHECKING:
    from unraveling.engines.networks.engines import Network


class MixedTrain(Train):
    """ρ is e^log_norm times the tensors. Nothing restores its trace, so the drift shows what was lost."""

    def __init__(self, model: Model, settings: Network) -> None:
        super().__init__(liouville.pure_sites(model.product_state), settings)
        self.dimension, self.log_norm = model.dimension, 0.0

    def matrices(self, gates: Operators) -> Tensor:
        return liouville.gate_matrices(gates, self.dimension)

    def with_noise(self, gate: Tensor, theta: Tensor, sites: Sites, noise: Noise, uniforms: Reals) -> Tensor:
        operator = gate.reshape(*theta.shape[1:-1], -1)  # (site, …, input)
        for leg, site in enumerate(sites):
            operator = dense.act(operator, liouville.channel_matrix(noise.channels[site]), (leg,))
        return operator.reshape(gate.shape)

    def account(self, result: Split) -> None:
        self.log_norm += np.log(result.norm)

    def snapshot(self) -> MixedSnapshot:
        return MixedSnapshot(self)


class MixedSnapshot:
    """Measurements on ρ/tr ρ."""

    def __init__(self, train: MixedTrain) -> None:
        self.train, self.bond_dimension = train, train.bond_dimension
        self.discarded_weight, self.worst_bond_weight = train.discarded.sum(), train.discarded.max()
        traced = [np.sqrt(train.dimension) * tensor[:, 0] for tensor in train.tensors]  # (left, right)
        self.left, log_trace = _partial_products(traced)
        self.right = _partial_products([matrix.T for matrix in reversed(traced)])[0][::-1]
        self.trace_drift = float(self.left[-1][0] * np.exp(log_trace + train.log_norm) - 1)

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        def local(sites: Sites) -> Reals:
            block = self.left[sites[0]]
            for site in sites:
                block = np.tensordot(block, self.train.tensors[site], 1)
            return (block @ self.right[sites[-1] + 1]).ravel()

        return liouville.expectations(operator, map(local, supports), self.train.dimension)

    @cached_property
    def canonical(self) -> Canonical:
        return Canonical(self.train)

    def spectrum(self, region: Sites) -> Reals:
        if region != tuple(range(len(region))):
            return dense.spectrum(self.train.contracted(), region)
        return self.canonical.spectrum(len(region))

    def dense(self) -> Matrix:
        return liouville.to_matrix(self.train.contracted(), self.train.dimension)

    def export(self) -> list[Tensor]:
        """Return tensors with legs (left, row, column, right) whose product is ρ/tr ρ."""
        basis, size = liouville.basis(self.train.dimension), len(self.train.tensors)
        tensors = [np.einsum("apb,pij->aijb", tensor, basis) for tensor in self.train.tensors]
        scale = np.exp((self.train.log_norm - np.log(complex(1 + self.trace_drift))) / size)
        return [scale * tensor for tensor in tensors]


def _partial_products(matrices: list[Tensor]) -> tuple[list[Reals], float]:
    """Return the products of the first 0, 1, … matrices as unit vectors, and the log of the last norm."""
    products, log_norm = [np.ones(1)], 0.0
    for matrix in matrices:
        product = products[-1] @ matrix
        if not (norm := np.linalg.norm(product)):
            raise ValueError("truncation has removed the whole trace of ρ. Raise max_bond.")
        products.append(product / norm)
        log_norm += np.log(norm)
    return products, log_norm
