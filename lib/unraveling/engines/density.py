"""The exact density matrix, for small sizes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from unraveling.channels.lindblad import FEW_LEVELS
from unraveling.channels.operators import Matrix, Reals, Sites
from unraveling.engines import dense, liouville, starts
from unraveling.engines.engine import Engine, StepSource, count_sites
from unraveling.engines.matrix import MatrixState
from unraveling.engines.sampler import Sampler
from unraveling.engines.state import State
from unraveling.models.chain import Chain
from unraveling.models.levels import has_unequal_sites, total_levels
from unraveling.models.model import Layer, Model, Operation
from unraveling.tensors import Tensor, Tensors, contracted


@dataclass(frozen=True)
class DensityMatrix(Engine):
    """Hold all d^(2L) entries of ρ, and apply each channel whole: ρ → Σ_a K_a ρ K_a†, Eq. :eq:`kraus`.

    It needs no scheme, and no sampling unless the gates are random. A kept state has shape (d^L, d^L).

    >>> decay = ur.Circuit(1, [("X", 0), (ur.amplitude_damping(0.25), 0)])
    >>> ur.simulate(decay, engine=ur.DensityMatrix(), keep_states=True).states[0].diagonal().real
    array([0.25, 0.75])
    """

    pure = False
    unequal_sites = True

    def memory(self, model: Model, dense: bool) -> int:
        return (96 if _needs_matrix(model) else 64) * total_levels(model) ** 2

    def too_large(self, model: Model, dense: bool) -> tuple[str, str]:
        subject = f"a density matrix of {count_sites(model)}, with its work space,"
        if has_unequal_sites(model):
            return subject, "Use trajectories, or fewer levels."
        return subject, "Use trajectories, or engine=MPO(max_bond=...)."

    def start(self, model: Model, sampler: Sampler) -> State:
        return MatrixState(model) if _needs_matrix(model) else DensityState(model)

    def step_source(self, model: Model) -> StepSource:
        if isinstance(model, Chain):
            return lambda rng: model.mean_steps
        return model.steps


def _needs_matrix(model: Model) -> bool:
    """Say whether ρ is held as complex numbers, since real coefficients would be slow or cannot hold it."""
    return has_unequal_sites(model) or (isinstance(model, Chain) and model.largest_operator > FEW_LEVELS)


class DensityState(State):
    """The coefficients of ρ, with one leg for each site. It is its own snapshot."""

    def __init__(self, model: Model) -> None:
        self.dimension = model.dimension
        self.rho = starts.coefficients(model.tensors)

    def apply_layer(self, layer: Layer, uniforms: Reals) -> None:
        gates = liouville.gate_matrices(layer.gates, self.dimension)
        for sites, gate in zip(layer.supports, gates, strict=True):
            self.rho = dense.act(self.rho, gate, sites)
        for site, channel in enumerate(layer.noise.channels if layer.noise else ()):
            self.rho = dense.act(self.rho, liouville.channel_matrix(channel, self.dimension), (site,))

    def apply_operation(self, operation: Operation, uniforms: Reals) -> None:
        self.rho = dense.act(self.rho, liouville.matrix(operation, self.dimension), operation.sites)

    def copy(self) -> Self:
        return copy(self)  # ρ is replaced, never changed

    def snapshot(self) -> Self:
        return self

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        def local(sites: Sites) -> Reals:
            # Tracing a site out keeps its coefficient of the identity.
            others = (0,) * (self.rho.ndim - len(sites))
            return np.moveaxis(self.rho, sites, range(-len(sites), 0))[others].ravel()

        return liouville.expectations(operator, map(local, supports), self.dimension)

    def product(self, operators: Mapping[int, Matrix]) -> complex:
        others_traced = tuple(slice(None) if site in operators else 0 for site in range(self.rho.ndim))
        rho: Tensor = self.rho[others_traced]
        for site in sorted(operators, reverse=True):
            rho = rho @ liouville.coefficients(operators[site], self.dimension) / np.sqrt(self.dimension)
        return complex(rho / self.rho.flat[0])

    def correlations(self, first: Matrix, site: int, second: Matrix) -> Iterable[complex]:
        return self.expectation(np.kron(first, second), [(site, j) for j in range(site + 1, self.rho.ndim)])

    def sample(self, uniforms: Reals) -> dense.Levels:
        populations = self.rho
        for _ in range(self.rho.ndim):
            populations = np.tensordot(populations, liouville.populations(self.dimension), (0, 1))
        return dense.sample(populations, uniforms)

    def fidelity(self, target: Tensors) -> float:
        return float(np.vdot(liouville.of_vector(contracted(target)), self.rho))

    def spectrum(self, region: Sites) -> Reals:
        return dense.spectrum(self.rho, region)

    def dense(self) -> Matrix:
        return liouville.to_matrix(self.rho, self.dimension)

    export = dense
