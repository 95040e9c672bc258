"""A state vector of any sites under any scheme: the plain form of a trajectory."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from unraveling.channels.operators import Matrix, Reals
from unraveling.engines import dense
from unraveling.engines.sampling import Sampler
from unraveling.models.model import Layer, Model, Operation, Sites
from unraveling.models.states import Tensors, contracted


class Vector:
    """ψ with one leg for each site. Every faster engine must follow the same trajectory."""

    def __init__(self, model: Model, sampler: Sampler, dtype: type) -> None:
        self.psi = contracted([tensor.astype(dtype) for tensor in model.tensors])
        self.sampler = sampler

    def apply(self, layer: Layer, uniforms: Reals) -> None:
        for sites, gate in zip(layer.supports, layer.gates, strict=True):
            self.psi = dense.act(self.psi, gate, sites)
        if layer.noise:
            for site in layer.noise.order:
                rho = dense.reduced(self.psi, (site,))
                kraus = self.sampler.draw(layer.noise.channels[site], rho, uniforms[site])
                self.psi = dense.act(self.psi, kraus, (site,))

    def operate(self, operation: Operation, uniforms: Reals) -> None:
        operator = self.sampler.operator(
            operation, lambda: dense.reduced(self.psi, operation.sites), uniforms
        )
        self.psi = dense.act(self.psi, operator, operation.sites)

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

    @cached_property
    def _norm(self) -> float:
        return float(np.vdot(self.psi, self.psi).real)

    def product(self, operators: Mapping[int, Matrix]) -> complex:
        ket = self.psi
        for site, operator in operators.items():
            ket = dense.act(ket, operator, (site,))
        return complex(np.vdot(self.psi, ket)) / self._norm

    def correlations(self, first: Matrix, site: int, second: Matrix) -> Iterable[complex]:
        return self.expectation(np.kron(first, second), [(site, j) for j in range(site + 1, self.psi.ndim)])

    def sample(self, uniforms: Reals) -> dense.Levels:
        return dense.sample(self.psi.real**2 + self.psi.imag**2, uniforms)

    def fidelity(self, target: Tensors) -> float:
        return abs(complex(np.vdot(contracted(target), self.psi))) ** 2 / self._norm

    def spectrum(self, region: Sites) -> Reals:
        if region not in self._spectra:
            self._spectra[region] = dense.spectrum(self.psi, region)
        return self._spectra[region]

    def dense(self) -> Matrix:
        return self.psi.flatten()

    export = dense
