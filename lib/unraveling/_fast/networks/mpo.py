"""The density matrix as a matrix product operator, with real tensors."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Sequence
from functools import cached_property, reduce

import numpy as np

from unraveling._fast.jit import kernel
from unraveling._fast.networks import buffer
from unraveling._fast.networks.buffer import MPSBuffer
from unraveling._fast.networks.state import NetworkSnapshot, NetworkState
from unraveling._fast.pairs import Tiles
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Reals, Sites
from unraveling.engines import liouville, starts
from unraveling.engines.dense import Levels
from unraveling.engines.network import Network
from unraveling.models.model import Layer, Model, Operation, Stage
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
        gates = dict(zip(layer.supports, layer.gates, strict=True))
        if layer.noise:
            idle = set(range(self.size)).difference(*gates)
            gates |= {(site,): np.eye(self.dimension) for site in idle}
        distinct: list[Reals] = []
        indices: dict[Hashable, int] = {}  # most tiles of a chain are alike, and share a matrix
        tiles = []
        for sites in sorted(gates):
            channels = tuple(layer.noise.channels[site] for site in sites) if layer.noise else ()
            key = gates[sites].tobytes(), channels
            if key not in indices:
                indices[key] = len(distinct)
                stages = [Stage(Channel([gates[sites]]), tuple(range(len(sites))))]
                stages += [Stage(channel, (leg,)) for leg, channel in enumerate(channels)]
                distinct.append(self._matrix(Operation(sites, tuple(stages))))
            tiles.append((sites[0], len(sites), indices[key]))
        levels = max(map(len, distinct), default=1)
        matrices = np.zeros((len(distinct), levels, levels), self.buffer.entries.dtype)
        for corner, matrix in zip(matrices, distinct, strict=True):
            corner[: len(matrix), : len(matrix)] = matrix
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
        self.left, norms = _traced(state.buffer, False)
        self.right, _ = _traced(state.buffer, True)
        if not norms.all():
            raise ValueError("truncation has removed the whole trace of ρ. Raise max_bond.")
        self.norms = np.sqrt(self.dimension) * norms
        trace = self.left[-1][0] * np.exp(np.log(self.norms).sum() + state.buffer.log_norm[0])
        self.trace_drift = float(trace - 1)

    @cached_property
    def unweighted(self) -> list[Tensor]:
        return [tensor / self.state.weights[:, None] for tensor in self.state.tensors]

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
            left, right = self.left[sites[0]], self.right[sites[-1] + 1]
            return _between(self.state.buffer, self.state.weights, left, right, sites[0], len(sites))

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


@kernel
def _traced(mps: MPSBuffer, backward: bool) -> tuple[list[Reals], Reals]:
    """Return the trace over one side of each bond as a unit vector, and the norms divided out."""
    size = len(mps.offsets)
    vectors = [np.ones(1)]
    norms = np.zeros(size)
    for k in range(size):
        site = size - 1 - k if backward else k
        matrix = buffer.tensor(mps, site)[:, 0]  # only the identity has a trace
        if backward:
            matrix = matrix.T
        known = vectors[-1]
        vector = np.zeros(matrix.shape[1])
        for i, j in np.ndindex(matrix.shape):
            vector[j] += known[i] * matrix[i, j]
        norms[site] = np.sum(vector * vector) ** 0.5
        vectors.append(vector / norms[site] if norms[site] else vector)
    return (vectors[::-1] if backward else vectors), norms


@kernel
def _between(mps: MPSBuffer, weights: Reals, left: Reals, right: Reals, first: int, width: int) -> Reals:
    """Return the unweighted coefficients of adjacent sites, between two environments."""
    theta = left.reshape(1, -1)  # (sites so far, bond)
    for site in range(first, first + width):
        tensor = buffer.tensor(mps, site)
        grown = np.zeros((len(theta), mps.d, tensor.shape[2]))
        for string, bond, p in np.ndindex(len(theta), len(tensor), mps.d):
            factor = theta[string, bond] / weights[p]
            for k in range(tensor.shape[2]):
                grown[string, p, k] += factor * tensor[bond, p, k]
        theta = grown.reshape(-1, tensor.shape[2])
    return theta @ right
