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


class Qubits:
    """The same trajectory as `Vector`, in two buffers that take turns."""

    def __init__(self, model: Model, sampler: Sampler, dtype: type) -> None:
        self.sampler, self.size, self.like = sampler, model.size, np.zeros((1, 1), dtype)
        self.planes, self.spare = self._buffer(), self._buffer()
        self.pending = np.ones((model.size, 2), complex)
        passes.fill(self.planes, *_halves(model.product_state))

    def apply(self, layer: Layer, uniforms: Reals) -> None:
        blocks, ring = _blocks(layer.supports, self.size)
        gates, noise = np.ascontiguousarray(layer.gates), layer.noise
        if ring is not None:
            layers.ring_gate(self.planes, self.spare, gates, ring, self.pending, self.like)
            self.planes, self.spare = self.spare, self.planes
        row = self.planes, self.spare, blocks, gates, self.pending, self.like
        rules, diagonal = self.sampler.packed(noise) if noise else (None, True)
        if (
            layers.noisy_row(*row, rules, uniforms, noise.backward)
            if noise and not diagonal
            else layers.gate_row(*row)
        ):
            self.planes, self.spare = self.spare, self.planes
        if noise and diagonal:
            layers.diagonal_noise(self.planes, self.pending, rules, uniforms, noise.backward)

    def copy(self) -> Self:
        other = copy(self)  # the spare buffer holds nothing between layers, so both can use it
        other.planes, other.pending = self._buffer(), self.pending.copy()
        other.planes[:] = self.planes
        return other

    def snapshot(self) -> VectorSnapshot:
        vector = self.spare.ravel().view(self.like.dtype)
        passes.interleave(self.planes, *_halves(self.pending), vector)
        return VectorSnapshot(vector.reshape((2,) * self.size))

    def _buffer(self) -> passes.Planes:
        """Allocate at the start of a cache line, so that no vector load straddles two."""
        length = 2**self.size * self.like.itemsize
        memory = np.empty(length + 64, np.uint8)
        return memory[-memory.ctypes.data % 64 :][:length].view(self.like.real.dtype).reshape(2, -1)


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
