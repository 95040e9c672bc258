"""The density matrix as a matrix product operator, with real tensors."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np

from unraveling.channels.operators import Matrix, Reals
from unraveling.engines import dense, liouville
from unraveling.engines.dense import Levels, Tensor
from unraveling.engines.networks import row as rows
from unraveling.engines.networks.train import Train, TrainSnapshot
from unraveling.engines.pairs import Blocks
from unraveling.models.model import Layer, Model, Operation, Sites, operations
from unraveling.models.states import Tensors, contracted

if TYPE_CHECKING:
    from unraveling.engines.networks.engines import MPO


class MixedTrain(Train):
    """ρ is e^log_norm times the tensors. Nothing restores its trace, so the drift shows what was lost.

    They hold each coefficient times the `weights` of its sites' operators, so truncation sees it so too.
    """

    def __init__(self, model: Model, settings: MPO) -> None:
        super().__init__([liouville.doubled(tensor) for tensor in model.tensors], settings)
        self.dimension = model.dimension
        self.weights = np.r_[1, np.full(self.row.d - 1, 1 / settings.reweight)]
        for site in reversed(range(self.size)) if settings.reweight != 1 else ():
            self.rescale(site, self.weights)
        self._recent: deque[tuple[Layer, tuple[Blocks, Tensor]]] = deque(maxlen=4)  # a chain repeats these

    def apply(self, layer: Layer, uniforms: Reals) -> None:
        if (packed := next((own for known, own in self._recent if known is layer), None)) is None:
            self._recent.append((layer, packed := self.packed(layer)))
        rows.sweep_given(self.row, *packed, self.backward(layer))

    def packed(self, layer: Layer) -> tuple[Blocks, Tensor]:
        found = sorted((op for op, _ in operations(layer, self.size)), key=lambda op: op.sites)
        levels = self.row.d ** max((len(op.sites) for op in found), default=0)
        matrices = np.zeros((len(found), levels, levels), self.row.entries.dtype)
        for corner, matrix in zip(matrices, map(self.matrix, found), strict=True):
            corner[: len(matrix), : len(matrix)] = matrix
        blocks = [(op.sites[0], len(op.sites), k) for k, op in enumerate(found)]
        return np.array(blocks, np.int64).reshape(-1, 3), matrices

    def operate(self, operation: Operation, uniforms: Reals) -> None:
        self.act(operation.sites, self.matrix(operation))

    def matrix(self, operation: Operation) -> Reals:
        weights = reduce(np.kron, [self.weights] * len(operation.sites))
        return weights[:, None] * liouville.matrix(operation, self.dimension) / weights

    def rescale(self, site: int, factors: Reals) -> None:
        """Multiply a site's coefficients, and take out the norm, which would overflow in a long chain."""
        rows.move(self.row, site)
        tensor = rows.tensor(self.row, site)
        tensor *= factors[:, None]
        tensor /= (norm := np.linalg.norm(tensor))
        self.row.log_norm[0] += np.log(norm)

    def snapshot(self) -> MixedSnapshot:
        return MixedSnapshot(self)


class MixedSnapshot(TrainSnapshot):
    """Measurements on ρ/tr ρ."""

    train: MixedTrain

    def __init__(self, train: MixedTrain) -> None:
        super().__init__(train)
        self.dimension, self.own = train.dimension, [t / train.weights[:, None] for t in train.tensors]
        traced = [np.sqrt(train.dimension) * tensor[:, 0] for tensor in self.own]  # (left, right)
        self.left, self.norms = _partial_products(traced)
        self.right = _partial_products([matrix.T for matrix in reversed(traced)])[0][::-1]
        self.trace_drift = float(
            self.left[-1][0] * np.exp(np.log(self.norms).sum() + train.row.log_norm[0]) - 1
        )

    @cached_property
    def canonical(self) -> Train:
        """The Schmidt values are those of ρ itself."""
        train = self.train.copy()
        for site in reversed(range(train.size)) if (train.weights != 1).any() else ():
            train.rescale(site, 1 / train.weights)
        rows.move(train.row, 0)
        return train

    def on_neighbours(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        def local(sites: Sites) -> Reals:
            block = self.left[sites[0]]
            for site in sites:
                left, _, right = self.own[site].shape
                block = (block @ self.own[site].reshape(left, -1)).reshape(-1, right)
            return block @ self.right[sites[-1] + 1]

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
