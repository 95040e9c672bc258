"""A state vector of any sites under any scheme: the plain form of a trajectory."""

from collections.abc import Sequence
from copy import copy
from functools import reduce
from typing import Self

import numpy as np

from unraveling.channels.operators import Matrix, Reals
from unraveling.engines import dense
from unraveling.engines.sampling import Sampler
from unraveling.models.model import Layer, Model, Sites


class Vector:
    """ψ with one leg for each site. Every faster engine must follow the same trajectory."""

    def __init__(self, model: Model, sampler: Sampler, dtype: type) -> None:
        self.psi = reduce(np.multiply.outer, model.product_state.astype(dtype))
        self.sampler = sampler

    def apply(self, layer: Layer, uniforms: Reals) -> None:
        for sites, gate in zip(layer.supports, layer.gates, strict=True):
            self.psi = dense.act(self.psi, gate, sites)
        if layer.noise:
            for site in layer.noise.order:
                rho = dense.reduced(self.psi, (site,))
                kraus = self.sampler.draw(layer.noise.channels[site], rho, uniforms[site])
                self.psi = dense.act(self.psi, kraus, (site,))

    def copy(self) -> Self:
        return copy(self)  # ψ is replaced, never changed

    def snapshot(self) -> "VectorSnapshot":
        return VectorSnapshot(self.psi)


class VectorSnapshot:
    """Measurements on a dense pure state. All Rényi indices share one spectrum."""

    def __init__(self, psi: dense.Tensor) -> None:
        self.psi = psi
        self._reduced: dict[Sites, Matrix] = {}
        self._spectra: dict[Sites, Reals] = {}

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        for sites in set(supports) - set(self._reduced):
            rho = dense.reduced(self.psi, sites)
            self._reduced[sites] = rho / rho.trace().real
        return np.array([np.vdot(self._reduced[sites], operator) for sites in supports], complex)

    def spectrum(self, region: Sites) -> Reals:
        if region not in self._spectra:
            self._spectra[region] = dense.spectrum(self.psi, region)
        return self._spectra[region]

    def dense(self) -> Matrix:
        return self.psi.flatten()

    export = dense
