"""The state vector of qubits, advanced a whole layer at a time."""

from copy import copy
from functools import cache, reduce
from typing import Self

import numpy as np

from unraveling.channels.operators import Matrix, Reals
from unraveling.engines.qubits import layers, passes
from unraveling.engines.sampling import Sampler
from unraveling.engines.vector import VectorSnapshot
from unraveling.models.model import Layer, Model, Sites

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
        passes.fill(self.psi.planes, *_halves(model.product_state))

    def apply(self, layer: Layer, uniforms: Reals) -> None:
        blocks, ring = _blocks(layer.supports, self.size)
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


@cache
def _blocks(supports: tuple[Sites, ...], size: int) -> tuple[layers.Blocks, int | None]:
    """Cover the sites with blocks, and return them with the index of the gate that closes the ring."""
    starts = {sites[0]: index for index, sites in enumerate(supports)}
    ring, blocks, site = starts.pop(size - 1, None), [], 0
    while site < size:
        width = 2 if site in starts else 1
        blocks.append((site, width, starts.get(site, -1)))
        site += width
    return np.array(blocks, np.int64), ring
