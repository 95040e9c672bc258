"""Measurements on a dense pure state."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from unraveling.channels.operators import Matrix, Reals, Sites
from unraveling.engines import dense
from unraveling.tensors import Tensor, Tensors, contracted


class VectorSnapshot:
    """ψ, with one leg for each site. All Rényi indices share one spectrum."""

    def __init__(self, psi: Tensor) -> None:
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
