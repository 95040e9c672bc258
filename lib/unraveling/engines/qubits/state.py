"""The state vector of qubits, advanced a whole layer at a time."""

from copy import copy
from functools import reduce
from typing import Self

import numpy as np

from unraveling.channels.operators import Matrix, Reals
from unraveling.engines import dense
from unraveling.engines.pairs import blocks_of
from unraveling.engines.qubits import layers, passes
from unraveling.engines.sampling import Sampler
from unraveling.engines.vector import VectorSnapshot
from unraveling.models.model import Layer, Model, Operation
from unraveling.models.states import contracted, largest_bond

_GAP = 272  # between the two planes, so that they do not compete for the same sets of the cache


class Buffer:
    """Memory for one state: two planes for the kernels, or one complex vector for measurements."""

    def __init__(self, size: int, like: Matrix) -> None:
        count = 2**size
        memory = np.empty(2 * count + _GAP + 16, like.real.dtype)
        # From the start of a cache line, so that no vector load straddles two.
        self.memory = memory[-memory.ctypes.data % 64 // memory.itemsize :][: 2 * count + _GAP]
        self.planes = self.memory[:count], self.memory[-count:]
        self.vector = self.memory[: 2 * count].view(like.dtype)


class Qubits:
    """The same trajectory as `Vector`, in two buffers that take turns."""

    def __init__(self, model: Model, sampler: Sampler, dtype: type) -> None:
        self.sampler, self.size = sampler, model.size
        self.like: Matrix = np.zeros((1, 1), dtype)
        self.psi, self.spare = Buffer(self.size, self.like), Buffer(self.size, self.like)
        self.pending = np.ones((self.size, 2), complex)
        if largest_bond(model.tensors) == 1:
            passes.fill(self.psi.planes, *_halves(np.array(model.tensors)[:, 0, :, 0]))
        else:
            self._load(contracted(model.tensors))

    def _load(self, psi: Matrix) -> None:
        self.psi.planes[0][:], self.psi.planes[1][:] = psi.real.ravel(), psi.imag.ravel()
        self.pending[:] = 1

    def apply(self, layer: Layer, uniforms: Reals) -> None:
        blocks, ring = blocks_of(layer.supports, self.size)
        gates, noise = np.ascontiguousarray(layer.gates), layer.noise
        if ring is not None:
            layers.ring_gate(self.psi.planes, self.pending, self.like, ring, gates)
        row = self.psi.planes, self.spare.planes, self.pending, self.like, blocks, gates
        if noise is None:
            layers.gate_row(*row)
            return
        rules, diagonal = self.sampler.packed(noise)
        if diagonal:
            layers.gate_row(*row)
            layers.diagonal_noise(self.psi.planes, self.pending, rules, uniforms, noise.backward)
        elif layers.noisy_row(*row, rules, uniforms, noise.backward):
            self.psi, self.spare = self.spare, self.psi

    def operate(self, operation: Operation, uniforms: Reals) -> None:
        sites = operation.sites
        if len(sites) > 2:
            psi = self.snapshot().psi
            operator = self.sampler.operator(operation, lambda: dense.reduced(psi, sites), uniforms)
            return self._load(dense.act(psi, operator, sites))
        if (self.pending != 1).any():
            self._load(self.snapshot().psi)
        if len(sites) == 1:  # any other qubit will do for a second
            sites += (int(sites[0] == 0),)
        bits, planes = (self.size - 1 - sites[0], self.size - 1 - sites[1]), self.psi.planes
        operator = self.sampler.operator(
            operation._replace(sites=sites), lambda: passes.pair_state(planes, bits), uniforms
        )
        passes.pair_gate(planes, operator.astype(self.like.dtype), bits)

    def copy(self) -> Self:
        other = copy(self)  # the spare buffer holds nothing between layers, so both can use it
        other.psi, other.pending = Buffer(self.size, self.like), self.pending.copy()
        other.psi.memory[:] = self.psi.memory
        return other

    def snapshot(self) -> VectorSnapshot:
        passes.interleave(self.psi.planes, *_halves(self.pending), self.spare.vector)
        return VectorSnapshot(self.spare.vector.reshape((2,) * self.size))


def _halves(vectors: Matrix) -> tuple[Matrix, Matrix]:
    """Return the tensor products of the left and of the right half of one-site vectors."""
    left, right = vectors[: len(vectors) // 2], vectors[len(vectors) // 2 :]
    return reduce(np.multiply.outer, left).flatten(), reduce(np.multiply.outer, right).flatten()
