"""A trajectory as a matrix product state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import tenpy
from tenpy.linalg import np_conserved as npc
from tenpy.linalg.truncation import TruncationError

from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.engines import dense
from unraveling.engines.dense import Tensor
from unraveling.engines.networks.train import Canonical, Train
from unraveling.engines.networks.truncation import Split
from unraveling.engines.pairs import marginal, then
from unraveling.engines.sampling import Sampler
from unraveling.engines.vector import VectorSnapshot
from unraveling.models.model import Model, Noise, Sites

if TYPE_CHECKING:
    from unraveling.engines.networks.engines import Network


class PureTrain(Train):
    """Renormalised after each truncation, so that lost weight is never taken for a jump."""

    def __init__(self, model: Model, sampler: Sampler, settings: Network) -> None:
        super().__init__(model.product_state, settings)
        self.sampler, self.error = sampler, TruncationError()

    def matrices(self, gates: Operators) -> Tensor:
        return np.ascontiguousarray(gates)

    def with_noise(self, gate: Tensor, theta: Tensor, sites: Sites, noise: Noise, uniforms: Reals) -> Tensor:
        rho, d = dense.reduced(theta, (1, 2)[: len(sites)]), theta.shape[1]
        for site in sorted(sites, reverse=noise.backward):
            stride = 1 if site == sites[-1] else d
            kraus = self.sampler.draw(noise.channels[site], marginal(rho, gate, d, stride), uniforms[site])
            gate = then(gate, kraus, stride)
        return gate

    def account(self, result: Split) -> None:
        self.error = self.error + TruncationError.from_S(np.sqrt([result.discarded]))

    def snapshot(self) -> PureSnapshot:
        return PureSnapshot(self)


class PureSnapshot:
    def __init__(self, train: PureTrain) -> None:
        self.train, self.bond_dimension = train, train.bond_dimension
        self.discarded_weight, self.worst_bond_weight = float(train.error.eps), train.discarded.max()

    @cached_property
    def psi(self) -> Any:
        """The state as a TeNPy MPS in canonical form."""
        psi = _blank(len(self.train.tensors), self.train.tensors[0].shape[1]).copy()
        for i, values, tensor in self.train.schmidt_form():
            legs = [_bond(len(tensor), 1), psi.sites[i].leg, _bond(tensor.shape[2], -1)]
            psi.set_B(i, npc.Array.from_ndarray(tensor, legs, qtotal=[], cutoff=0, labels=["vL", "p", "vR"]))
            psi.set_SL(i, values)
        return psi

    @cached_property
    def vector(self) -> VectorSnapshot:
        return VectorSnapshot(self.train.contracted())

    @cached_property
    def canonical(self) -> Canonical:
        return Canonical(self.train)

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        states = (self.canonical.reduced(sites[0], len(sites)) for sites in supports)
        return np.array([np.vdot(rho, operator) for rho in states], complex)

    def spectrum(self, region: Sites) -> Reals:
        if region != tuple(range(len(region))):
            return self.vector.spectrum(region)
        return self.canonical.spectrum(len(region))

    def dense(self) -> Matrix:
        return self.vector.dense()

    def export(self) -> Any:
        return self.psi


@cache
def _blank(size: int, dimension: int) -> Any:
    """Return an MPS to fill. Level k is basis state k: spin up first for a qubit, k bosons for a qudit."""
    site = (
        tenpy.SpinHalfSite(conserve=None) if dimension == 2 else tenpy.BosonSite(dimension - 1, conserve=None)
    )
    return tenpy.MPS.from_product_state([site] * size, [0] * size, dtype=complex, unit_cell_width=size)


@cache
def _bond(dimension: int, direction: int) -> Any:
    return npc.LegCharge.from_trivial(dimension, qconj=direction)
