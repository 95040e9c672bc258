"""The state vector of qubits, advanced a whole layer at a time."""

from copy import copy
from typing import Self

import numpy as np

from unraveling._fast.qubits import convert, lanes, layers, layout
from unraveling._fast.qubits.bricks import NONE, bricks_of
from unraveling._fast.qubits.passes import act_and_read
from unraveling._fast.sampling import NO_RULES, CompiledSampler
from unraveling.channels.operators import Matrix, Reals, Sites
from unraveling.engines import dense
from unraveling.engines.state import State
from unraveling.engines.vector_snapshot import VectorSnapshot
from unraveling.models.model import Layer, Model, Operation
from unraveling.tensors import contracted, largest_bond

_NOWHERE = NONE, NONE
_NO_LAYER = Layer((), np.empty((0, 4, 4), complex))
_SWAP = np.eye(4)[[0, 2, 1, 3]]


class QubitState(State):
    """The same trajectory as `VectorState`, computed in place. `layout.py` says how the amplitudes lie."""

    def __init__(self, model: Model, sampler: CompiledSampler, dtype: type) -> None:
        self.sampler = sampler
        self.size = model.size
        self.like: Matrix = np.zeros((4, 4), dtype)
        self.lane_bits = (lanes.BYTES // self.like.real.itemsize).bit_length() - 1
        self.order = layout.first_order(self.size, self.lane_bits)
        self.vectors = layout.allocate(len(self.order), self.lane_bits, self.like.real.dtype)
        self.measured: Matrix = np.empty(2**self.size, dtype)  # room for a snapshot
        self.pending = np.ones((len(self.order), 2), complex)
        self.is_settled = True  # whether all of `pending` is 1
        if largest_bond(model.tensors) == 1:
            factors = self.pending * [1, 0]
            factors[: self.size] = np.array(model.tensors)[:, 0, :, 0]
            convert.fill(self.vectors, self.order, factors)
        else:
            self._load(contracted(model.tensors))

    def _load(self, psi: Matrix) -> None:
        self.measured.reshape(psi.shape)[:] = psi
        convert.pack(self.vectors, self.order, self.size, self.measured)
        self.pending[:] = 1
        self.is_settled = True

    def apply_layer(self, layer: Layer, uniforms: Reals) -> None:
        noise = layer.noise
        rules, diagonal = self.sampler.packed(noise) if noise else (NO_RULES, True)
        bricks, cut = bricks_of(layer.supports, self.size, bool(noise and noise.backward), self.lane_bits)
        gates = layer.gates.astype(complex, "C")  # a copy: a read-only array would need kernels of its own
        row = self.vectors, self.order, self.like, bricks, gates, rules, uniforms
        if diagonal:
            layers.diagonal_row(*row, cut, self.pending)
            self.is_settled = noise is None
        else:
            self._settle()
            layers.noisy_row(*row)

    def _settle(self) -> None:
        """Apply the pending operators. They are not unitary, so each changes the other sites' states too."""
        if not self.is_settled:
            self.apply_layer(_NO_LAYER, np.empty(0))

    def apply_operation(self, operation: Operation, uniforms: Reals) -> None:
        sites = operation.sites
        if len(sites) > 2:
            psi = self.snapshot().psi
            operator = self.sampler.matrix(operation, lambda: dense.reduced(psi, sites), uniforms)
            self._load(dense.act(psi, operator, sites))
            return
        self._settle()
        if len(sites) == 1:  # any other qubit will do for a second
            sites += (1,) if sites[0] == 0 else (0,)
        # Of a site from each set, one is always in the lanes. Then the first borrows the place of site 0.
        left, right = layout.lane_sites(self.size, self.lane_bits)
        crosses = min(sites) in left and max(sites) in right
        pair = (0, sites[1]) if crosses else sites
        if crosses:
            self._act(_SWAP, (0, sites[0]))
        operator = self.sampler.matrix(operation._replace(sites=sites), lambda: self._read(pair), uniforms)
        self._act(operator, pair)
        if crosses:
            self._act(_SWAP, (0, sites[0]))

    def _read(self, pair: Sites) -> Matrix:
        return act_and_read(self.vectors, self.order, self.like, _NOWHERE, pair)

    def _act(self, operator: Matrix, pair: Sites) -> None:
        act_and_read(self.vectors, self.order, operator.astype(self.like.dtype, "C"), pair, _NOWHERE)

    def copy(self) -> Self:
        other = copy(self)  # both use the same room for snapshots
        other.order = self.order.copy()
        other.pending = self.pending.copy()
        other.vectors = layout.allocate(len(self.order), self.lane_bits, self.vectors.dtype)
        other.vectors[:] = self.vectors
        return other

    def snapshot(self) -> VectorSnapshot:
        convert.unpack(self.vectors, self.order, self.size, self.pending, self.measured)
        return VectorSnapshot(self.measured.reshape((2,) * self.size))
