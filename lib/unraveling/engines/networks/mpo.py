"""The density matrix as a matrix product operator, with real tensors."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from unraveling.channels.operators import Matrix, Reals
from unraveling.engines import dense, liouville
from unraveling.engines.dense import Levels, Tensor
from unraveling.engines.networks.train import Train, TrainSnapshot
from unraveling.models.model import Layer, Model, Operation, Sites, operations
from unraveling.models.states import Tensors, contracted

if TYPE_CHECKING:
    from unraveling.engines.networks.engines import Network


class MixedTrain(Train):
    """ρ is e^log_norm times the tensors. Nothing restores its trace, so the drift shows what was lost."""

    def __init__(self, model: Model, settings: Network) -> None:
        super().__init__([liouville.doubled(tensor) for tensor in model.tensors], settings)
        self.dimension = model.dimension
        self._recent: deque[tuple[Layer, dict[Sites, Reals]]] = deque(maxlen=4)  # a chain repeats its layers

    def apply(self, layer: Layer, uniforms: Reals) -> None:
        backward = self.backward(layer)
        if (matrices := next((own for known, own in self._recent if known is layer), None)) is None:
            matrices = {
                op.sites: liouville.matrix(op, self.dimension) for op, _ in operations(layer, self.size)
            }
            self._recent.append((layer, matrices))
        for sites in sorted(matrices, reverse=backward):
            self.act(sites, matrices[sites], backward)

    def operate(self, operation: Operation, uniforms: Reals) -> None:
        self.act(operation.sites, liouville.matrix(operation, self.dimension))

    def snapshot(self) -> MixedSnapshot:
        return MixedSnapshot(self)


class MixedSnapshot(TrainSnapshot):
    """Measurements on ρ/tr ρ."""

    def __init__(self, train: MixedTrain) -> None:
        super().__init__(train)
        self.dimension, self.own = train.dimension, train.tensors
        traced = [np.sqrt(train.dimension) * tensor[:, 0] for tensor in self.own]  # (left, right)
        self.left, self.norms = _partial_products(traced)
        self.right = _partial_products([matrix.T for matrix in reversed(traced)])[0][::-1]
        self.trace_drift = float(
            self.left[-1][0] * np.exp(np.log(self.norms).sum() + train.row.log_norm[0]) - 1
        )

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        def local(sites: Sites) -> Reals:
            block = self.left[sites[0]]
            for site in sites:
                block = np.tensordot(block, self.own[site], 1)
            return (block @ self.right[sites[-1] + 1]).ravel()

        return liouville.expectations(operator, map(local, supports), self.dimension)

    def before(self, site: int) -> Tensor:
        return self.left[site]

    def past(self, left: Tensor, site: int, operator: Matrix | None) -> Tensor:
        weights = liouville.coefficients(
            np.eye(self.dimension) if operator is None else operator, self.dimension
        )
        return weights @ np.tensordot(left, self.own[site], 1) / self.norms[site]

    def closed(self, left: Tensor, site: int) -> complex:
        return complex(left @ self.right[site] / (self.left[site] @ self.right[site]))

    def sample(self, uniforms: Reals) -> Levels:
        """Where truncation has made a probability negative, it counts as 0."""
        left, levels = np.ones((len(uniforms), 1)), []  # one row for each shot
        for site, tensor in enumerate(self.own):
            branches = np.tensordot(left, liouville.populations(self.dimension) @ tensor, 1)
            weights = branches @ self.right[site + 1]
            level, left = dense.branch(
                branches, weights / weights.sum(axis=1, keepdims=True), uniforms[:, site]
            )
            left = left / np.linalg.norm(left, axis=1, keepdims=True)
            levels.append(level)
        return np.transpose(levels)

    def fidelity(self, target: Tensors) -> float:
        left = np.ones((1, 1, 1))  # (bra, operator, ket)
        for ket, tensor in zip(target, self.export(), strict=True):
            left = np.einsum(
                "xay,xiu,aijb,yjv->ubv", left, ket.conj(), tensor, ket, optimize=("greedy", 2**40)
            )
        return left.item().real

    def dense(self) -> Matrix:
        return liouville.to_matrix(contracted(self.own), self.dimension)

    def export(self) -> list[Tensor]:
        """Return tensors with legs (left, row, column, right) whose product is ρ/tr ρ."""
        basis = liouville.basis(self.dimension)
        tensors = [
            np.einsum("apb,pij->aijb", t, basis) / n for t, n in zip(self.own, self.norms, strict=True)
        ]
        return [*tensors[:-1], tensors[-1] * self.left[-1][0]]


def _partial_products(matrices: list[Tensor]) -> tuple[list[Reals], list[float]]:
    """Return the products of the first 0, 1, … matrices as unit vectors, and the norms divided out."""
    products, norms = [np.ones(1)], []
    for matrix in matrices:
        product = products[-1] @ matrix
        if not (norm := float(np.linalg.norm(product))):
            raise ValueError("truncation has removed the whole trace of ρ. Raise max_bond.")
        products.append(product / norm)
        norms.append(norm)
    return products, norms
