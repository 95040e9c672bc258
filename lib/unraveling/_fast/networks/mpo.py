"""The density matrix as a matrix product operator, with real tensors."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from unraveling._fast.networks import buffer
from unraveling._fast.networks.state import NetworkSnapshot, NetworkState
from unraveling._fast.pairs import Tiles
from unraveling.channels.operators import Matrix, Reals, Sites
from unraveling.engines import liouville, starts
from unraveling.engines.dense import Levels
from unraveling.engines.network import Network
from unraveling.models.model import Layer, Model, Operation, operations
from unraveling.seeds import draw_index
from unraveling.tensors import Tensor, Tensors, contracted

_ANY_MEMORY = "greedy", 2**40  # or einsum refuses the pairwise contractions


class MPOState(NetworkState):
    """ρ is e^log_norm times the tensors. Nothing restores its trace, so the drift shows what was lost.

    They hold each coefficient times the `weights` of its sites' operators, so truncation sees it so too.
    """

    def __init__(self, model: Model, settings: Network, method: str, reweight: float) -> None:
        tensors, log_norm = starts.operator_tensors(model.tensors)
        super().__init__(tensors, settings, method)
        self.buffer.log_norm[0] += log_norm
        self.dimension = model.dimension
        self.weights = np.full(self.buffer.d, 1 / reweight)
        self.weights[0] = 1  # of the identity
        if reweight != 1:
            self.rescale(self.weights)
        self._recent: deque[tuple[Layer, tuple[Tiles, Tensor]]] = deque(maxlen=4)  # a chain repeats these

    def apply_layer(self, layer: Layer, uniforms: Reals) -> None:
        tiles, matrices = self._packed(layer)
        buffer.sweep_given(self.buffer, tiles, matrices, self.backward(layer))

    def _packed(self, layer: Layer) -> tuple[Tiles, Tensor]:
        for known, packed in self._recent:
            if known is layer:
                return packed
        found = sorted((op for op, _ in operations(layer, self.size)), key=lambda op: op.sites)
        levels = self.buffer.d ** max((len(op.sites) for op in found), default=0)
        matrices = np.zeros((len(found), levels, levels), self.buffer.entries.dtype)
        for corner, matrix in zip(matrices, map(self._matrix, found), strict=True):
            corner[: len(matrix), : len(matrix)] = matrix
        tiles = [(op.sites[0], len(op.sites), k) for k, op in enumerate(found)]
        packed = np.array(tiles, np.int64).reshape(-1, 3), matrices
        self._recent.append((layer, packed))
        return packed

    def apply_operation(self, operation: Operation, uniforms: Reals) -> None:
        self.update(operation.sites, self._matrix(operation))

    def _matrix(self, operation: Operation) -> Reals:
        weights = reduce(np.kron, [self.weights] * len(operation.sites))
        return weights[:, None] * liouville.matrix(operation, self.dimension) / weights

    def rescale(self, factors: Reals) -> None:
        """Multiply each site's coefficients, and take out the norm, which would overflow in a long chain."""
        for site in reversed(range(self.size)):
            buffer.move_centre(self.buffer, site)
            tensor = buffer.tensor(self.buffer, site)
            tensor *= factors[:, None]
            norm = np.linalg.norm(tensor)
            tensor /= norm
            self.buffer.log_norm[0] += np.log(norm)

    def snapshot(self) -> MPOSnapshot:
        return MPOSnapshot(self)


class MPOSnapshot(NetworkSnapshot):
    """Measurements on ρ/tr ρ. An environment is a vector on one bond."""

    state: MPOState

    def __init__(self, state: MPOState) -> None:
        super().__init__(state)
        self.dimension = state.dimension
        self.unweighted = [tensor / state.weights[:, None] for tensor in state.tensors]
        traced = [np.sqrt(self.dimension) * tensor[:, 0] for tensor in self.unweighted]  # (left, right)
        self.left, self.norms = _partial_products(traced)
        from_the_right, _ = _partial_products([matrix.T for matrix in reversed(traced)])
        self.right = from_the_right[::-1]
        trace = self.left[-1][0] * np.exp(np.log(self.norms).sum() + state.buffer.log_norm[0])
        self.trace_drift = float(trace - 1)

    @cached_property
    def canonical(self) -> NetworkState:
        """The Schmidt values are those of ρ itself."""
        state = self.state.copy()
        if (state.weights != 1).any():
            state.rescale(1 / state.weights)
        buffer.move_centre(state.buffer, 0)
        return state

    def on_neighbours(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        def coefficients(sites: Sites) -> Reals:
            theta = self.left[sites[0]]  # (sites so far, bond)
            for site in sites:
                left, _, right = self.unweighted[site].shape
                theta = (theta @ self.unweighted[site].reshape(left, -1)).reshape(-1, right)
            return theta @ self.right[sites[-1] + 1]

        return liouville.expectations(operator, map(coefficients, supports), self.dimension)

    def left_environment(self, site: int) -> Tensor:
        return self.left[site]

    def extend_environment(self, env: Tensor, site: int, operator: Matrix | None) -> Tensor:
        if operator is None:
            operator = np.eye(self.dimension)
        coefficients = liouville.coefficients(operator, self.dimension)
        return coefficients @ np.tensordot(env, self.unweighted[site], 1) / self.norms[site]

    def close_environment(self, env: Tensor, site: int) -> complex:
        return complex(env @ self.right[site] / (self.left[site] @ self.right[site]))

    def sample(self, uniforms: Reals) -> Levels:
        """Where truncation has made a probability negative, it counts as 0."""
        shots = np.arange(len(uniforms))
        left = np.ones((len(shots), 1))  # (shot, bond)
        levels = []
        for site, tensor in enumerate(self.unweighted):
            diagonal = liouville.populations(self.dimension) @ tensor  # (left, level, right)
            branches = np.tensordot(left, diagonal, 1)  # (shot, level, right)
            weights = branches @ self.right[site + 1]
            levels.append(draw_index(weights / weights.sum(axis=1, keepdims=True), uniforms[:, site]))
            left = branches[shots, levels[-1]]
            left = left / np.linalg.norm(left, axis=1, keepdims=True)
        return np.transpose(levels)

    def fidelity(self, target: Tensors) -> float:
        env = np.ones((1, 1, 1))  # (bra, operator, ket)
        for ket, tensor in zip(target, self.export(), strict=True):
            env = np.einsum("xay,xiu,aijb,yjv->ubv", env, ket.conj(), tensor, ket, optimize=_ANY_MEMORY)
        return env.item().real

    def dense(self) -> Matrix:
        return liouville.to_matrix(contracted(self.unweighted), self.dimension)

    def export(self) -> list[Tensor]:
        """Return tensors with legs (left, row, column, right) whose product is ρ/tr ρ."""
        basis = liouville.basis(self.dimension)
        tensors = [
            np.einsum("apb,pij->aijb", tensor, basis) / norm
            for tensor, norm in zip(self.unweighted, self.norms, strict=True)
        ]
        tensors[-1] *= self.left[-1][0]  # the sign of the trace
        return tensors


def _partial_products(matrices: list[Tensor]) -> tuple[list[Reals], list[float]]:
    """Return the products of the first 0, 1, … matrices as unit vectors, and the norms divided out."""
    products = [np.ones(1)]
    norms = []
    for matrix in matrices:
        product = products[-1] @ matrix
        norm = float(np.linalg.norm(product))
        if not norm:
            raise ValueError("truncation has removed the whole trace of ρ. Raise max_bond.")
        products.append(product / norm)
        norms.append(norm)
    return products, norms
