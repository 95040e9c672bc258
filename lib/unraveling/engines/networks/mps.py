"""A trajectory as a matrix product state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.engines import dense
from unraveling.engines.dense import Levels, Tensor
from unraveling.engines.networks import row as rows
from unraveling.engines.networks.train import Train, TrainSnapshot
from unraveling.engines.pairs import blocks_of
from unraveling.engines.sampling import NO_RULES, Sampler
from unraveling.models import to_tenpy
from unraveling.models.model import Layer, Model, Operation, Sites, operations
from unraveling.models.states import Tensors, contracted
from unraveling.models.tenpy_sites import sites_of

if TYPE_CHECKING:
    from unraveling.engines.networks.engines import Network


class PureTrain(Train):
    """Renormalised after each truncation, so that lost weight is never taken for a jump."""

    def __init__(self, model: Model, sampler: Sampler, settings: Network) -> None:
        super().__init__(model.tensors, settings)
        self.sampler, self.compiled = sampler, all(map(sampler.rule, model.all_channels))
        self.tenpy_sites = sites_of(model)

    def apply(self, layer: Layer, uniforms: Reals) -> None:
        if layer.noise and not self.compiled:
            for operation, noisy in operations(layer, self.size):
                drawn = [site for site in noisy if len(layer.noise.channels[site].kraus) > 1]
                self.operate(operation, uniforms[drawn], layer.noise.backward)
            return
        rules = self.sampler.packed(layer.noise)[0] if layer.noise else NO_RULES
        blocks, gates = blocks_of(layer.supports, self.size)[0], np.ascontiguousarray(layer.gates)
        rows.sweep(self.row, blocks, gates, rules, uniforms, self.backward(layer))

    def operate(self, operation: Operation, uniforms: Reals, backward: bool | None = None) -> None:
        def choose(theta: Tensor) -> Matrix:
            return self.sampler.operator(operation, partial(rows.traced, theta, theta), uniforms)

        self.act(operation.sites, choose, backward)

    def snapshot(self) -> PureSnapshot:
        return PureSnapshot(self)


class PureSnapshot(TrainSnapshot):
    train: PureTrain

    def __init__(self, train: PureTrain) -> None:
        super().__init__(train)
        self._states: dict[int, Operators] = {}

    def on_neighbours(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        if not supports:
            return np.empty(0, complex)
        if (width := len(supports[0])) not in self._states:
            self._states[width] = rows.local_states(self.canonical.row, width)
        return np.einsum("nij,ji->n", self._states[width][[sites[0] for sites in supports]], operator)

    def before(self, site: int) -> Tensor:
        return self.bond(site).astype(complex)

    def past(self, left: Tensor, site: int, operator: Matrix | None) -> Tensor:
        tensor = self.tensors[site].astype(complex, copy=False)
        return rows.transfer(left, tensor, tensor if operator is None else operator @ tensor)

    def closed(self, left: Tensor, site: int) -> complex:
        return left.trace() / self.bond(1).trace()

    def sample(self, uniforms: Reals) -> Levels:
        left, levels = np.ones((len(uniforms), 1)), []  # one row for each shot
        for tensor, own in zip(self.tensors, uniforms.T, strict=True):
            branches = np.tensordot(left, tensor, 1)
            level, left = dense.branch(branches, np.vecdot(branches, branches).real, own)
            left = left / np.linalg.norm(left, axis=1, keepdims=True)
            levels.append(level)
        return np.transpose(levels)

    def fidelity(self, target: Tensors) -> float:
        left = np.ones((1, 1), complex)
        for bra, ket in zip(target, self.tensors, strict=True):
            left = rows.transfer(left, np.ascontiguousarray(bra), ket.astype(complex, copy=False))
        return abs(left.item()) ** 2

    def dense(self) -> Matrix:
        return contracted(self.tensors).flatten()

    def export(self) -> Any:
        """Return a TeNPy MPS in canonical form."""
        from tenpy.linalg import np_conserved as npc

        if self.train.tenpy_sites:
            return to_tenpy.mps(self.tensors, self.train.tenpy_sites, self.discarded_weight)
        psi, carried = _blank(self.train.size, self.train.row.d).copy(), np.ones((1, 1))
        train = self.train.copy()
        rows.move(train.row, train.size - 1)
        for i, tensor in reversed(list(enumerate(train.tensors))):
            left, values, right = np.linalg.svd(
                (tensor @ carried).reshape(len(tensor), -1), full_matrices=False
            )
            right, carried = right.reshape(len(values), tensor.shape[1], -1), left * values
            bonds = (npc.LegCharge.from_trivial(right.shape[leg], qconj=1 - leg) for leg in (0, 2))
            legs = [next(bonds), psi.sites[i].leg, next(bonds)]
            psi.set_B(i, npc.Array.from_ndarray(right, legs, qtotal=[], cutoff=0, labels=["vL", "p", "vR"]))
            psi.set_SL(i, values / np.linalg.norm(values))
        return psi


@cache
def _blank(size: int, dimension: int) -> Any:
    """Return an MPS to fill. Level k is basis state k: spin up first for a qubit, k bosons for a qudit."""
    import tenpy

    site = to_tenpy.plain_site(dimension)
    return tenpy.MPS.from_product_state([site] * size, [0] * size, dtype=complex, unit_cell_width=size)
