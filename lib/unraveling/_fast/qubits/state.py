"""The state vector of qubits, advanced a whole layer at a time."""

from copy import copy
from functools import reduce
from typing import Self

import numpy as np

from unraveling._fast.pairs import tiles_of
from unraveling._fast.qubits import layers, passes
from unraveling._fast.sampling import CompiledSampler
from unraveling.channels.operators import Matrix, Reals
from unraveling.engines import dense
from unraveling.engines.state import State
from unraveling.engines.vector_snapshot import VectorSnapshot
from unraveling.models.model import Layer, Model, Operation
from unraveling.tensors import contracted, largest_bond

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


class QubitState(State):
    """The same trajectory as `VectorState`, in two buffers that take turns."""

    def __init__(self, model: Model, sampler: CompiledSampler, dtype: type) -> None:
        self.sampler = sampler
        self.size = model.size
        self.like: Matrix = np.zeros((1, 1), dtype)
        self.psi = Buffer(self.size, self.like)
        self.spare = Buffer(self.size, self.like)
        self.pending = np.ones((self.size, 2), complex)
        if largest_bond(model.tensors) == 1:
            passes.fill(self.psi.planes, *_halves(np.array(model.tensors)[:, 0, :, 0]))
        else:
            self._load(contracted(model.tensors))

    def _load(self, psi: Matrix) -> None:
        real, imag = self.psi.planes
        real[:] = psi.real.ravel()
        imag[:] = psi.imag.ravel()
        self.pending[:] = 1

    def apply_layer(self, layer: Layer, uniforms: Reals) -> None:
        tiles, ring = tiles_of(layer.supports, self.size)
        gates = np.ascontiguousarray(layer.gates)
        noise = layer.noise
        if ring is not None:
            layers.ring_gate(self.psi.planes, self.pending, self.like, ring, gates)
        row = self.psi.planes, self.spare.planes, self.pending, self.like, tiles, gates
        if noise is None:
            layers.gate_row(*row)
            return
        rules, diagonal = self.sampler.packed(noise)
        if diagonal:
            layers.gate_row(*row)
            layers.diagonal_noise(self.psi.planes, self.pending, rules, uniforms, noise.backward)
        elif layers.noisy_row(*row, rules, uniforms, noise.backward):
            self.psi, self.spare = self.spare, self.psi

    def apply_operation(self, operation: Operation, uniforms: Reals) -> None:
        sites = operation.sites
        if len(sites) > 2:
            psi = self.snapshot().psi
            operator = self.sampler.matrix(operation, lambda: dense.reduced(psi, sites), uniforms)
            self._load(dense.act(psi, operator, sites))
            return
        if (self.pending != 1).any():
            self._load(self.snapshot().psi)
        if len(sites) == 1:  # any other qubit will do for a second
            sites += (1,) if sites[0] == 0 else (0,)
        bits = self.size - 1 - sites[0], self.size - 1 - sites[1]
        planes = self.psi.planes
        operator = self.sampler.matrix(
            operation._replace(sites=sites), lambda: passes.pair_state(planes, bits), uniforms
        )
        passes.pair_gate(planes, operator.astype(self.like.dtype), bits)

    def copy(self) -> Self:
        other = copy(self)  # the spare buffer holds nothing between layers, so both can use it
        other.pending = self.pending.copy()
        other.psi = Buffer(self.size, self.like)
        other.psi.memory[:] = self.psi.memory
        return other

    def snapshot(self) -> VectorSnapshot:
        passes.interleave(self.psi.planes, *_halves(self.pending), self.spare.vector)
        return VectorSnapshot(self.spare.vector.reshape((2,) * self.size))


def _halves(vectors: Matrix) -> tuple[Matrix, Matrix]:
    """Return the tensor products of the left and of the right half of one-site vectors."""
    left, right = np.split(vectors, [len(vectors) // 2])
    return reduce(np.multiply.outer, left).flatten(), reduce(np.multiply.outer, right).flatten()
