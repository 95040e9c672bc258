"""A state on its way through a model, and how little an engine must supply for a trajectory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from functools import partial
from typing import Any, Self

import numpy as np

from unraveling import trajectory
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Reals, Sites
from unraveling.engines.dense import Levels
from unraveling.engines.sampler import Sampler
from unraveling.engines.vector_snapshot import VectorSnapshot
from unraveling.models.model import Layer, Model, Operation, operations
from unraveling.observables.observable import Snapshot
from unraveling.schemes.scheme import Place
from unraveling.seeds import draw_index
from unraveling.tensors import Tensors

_NO_UNIFORMS = np.empty(0)


class State(ABC):
    """One trajectory, or one density matrix."""

    time = 0.0  # when the step under way began

    def advance(self, layers: Iterable[Layer | Operation], rng: np.random.Generator, time: float) -> None:
        """Take the layers of one step, with one number from `rng` for each outcome, in their order."""
        self.time = time
        for layer in layers:
            if isinstance(layer, Operation):
                self.apply_operation(layer, rng.random(layer.outcomes))
            elif layer.noise is None:
                self.apply_layer(layer, _NO_UNIFORMS)
            else:
                uniforms = rng.random(len(layer.noise.channels))
                self.apply_layer(layer, uniforms[::-1].copy() if layer.noise.backward else uniforms)

    @abstractmethod
    def apply_layer(self, layer: Layer, uniforms: Reals) -> None:
        """Apply the gates and then the noise. Site i's outcome is decided by `uniforms[i]`."""

    @abstractmethod
    def apply_operation(self, operation: Operation, uniforms: Reals) -> None:
        """Apply the stages in turn. Each that is not a gate takes one of `uniforms`."""

    @abstractmethod
    def copy(self) -> Self:
        """Return a state that can change without changing this one."""

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """Return the state for measurements. It is valid until the state next changes."""


class PureState(State):
    """A trajectory's state. Define `apply_matrix`, `reduced_density_matrix` and `dense`, and all else works.

    It is its own `Snapshot`. By default `spectrum`, `product`, `fidelity` and `export` form the whole vector,
    so define them anew for sizes at which that is too large.

    Args:
        model: Its `tensors` are the initial state.
        sampler: What `Engine.start` was given.

    >>> class OneSite(ur.PureState):
    ...     def __init__(self, model, sampler):
    ...         super().__init__(model, sampler)
    ...         self.psi = model.tensors[0].ravel()
    ...
    ...     def apply_matrix(self, matrix, sites):
    ...         self.psi = matrix @ self.psi
    ...
    ...     def reduced_density_matrix(self, sites):
    ...         return self.psi[:, None] * self.psi.conj()
    ...
    ...     def dense(self):
    ...         return self.psi
    >>> class OneSiteEngine(ur.Engine):
    ...     def start(self, model, sampler):
    ...         return OneSite(model, sampler)
    >>> flip = ur.Circuit(1, [("X", 0)])
    >>> ur.simulate(flip, engine=OneSiteEngine(), observables="Z", trajectories=1).mean["Z"].item()
    -1.0
    """

    def __init__(self, model: Model, sampler: Sampler) -> None:
        self.size = model.size
        self.dimension = model.dimension
        self.sampler = sampler

    @abstractmethod
    def apply_matrix(self, matrix: Matrix, sites: Sites) -> None:
        """Apply a matrix, shape (d^n, d^n), to any n sites, the first the most significant."""

    @abstractmethod
    def reduced_density_matrix(self, sites: Sites) -> Matrix:
        """Return the state of any n sites, shape (d^n, d^n), the first the most significant."""

    @abstractmethod
    def dense(self) -> Matrix:
        """Return the whole state vector, shape (d^L,), with site 0 the most significant."""

    def apply_layer(self, layer: Layer, uniforms: Reals) -> None:
        for action, sites in layer.actions():
            if isinstance(action, Channel):
                self._unravel(action, sites, uniforms[sites[0]])
            else:
                self.apply_matrix(action, sites)

    def apply_operation(self, operation: Operation, uniforms: Reals) -> None:
        if self.sampler.fuses(operation):
            reduced_state = partial(self.reduced_density_matrix, operation.sites)
            self.apply_matrix(self.sampler.matrix(operation, reduced_state, uniforms), operation.sites)
            return
        remaining = iter(uniforms)
        for action, sites in operation.actions():
            if isinstance(action, Channel):
                self._unravel(action, sites, next(remaining))
            else:
                self.apply_matrix(action, sites)

    def _unravel(self, channel: Channel, sites: Sites, uniform: float) -> None:
        rho = self.reduced_density_matrix(sites)
        if self.sampler.scheme.asks_for_place:
            place = Place(sites, self.time, self.size, self.spectrum)
            kraus = self.sampler.scheme.kraus_at(channel, rho / rho.trace().real, place)
            self.apply_matrix(trajectory.born_rule(kraus, rho, uniform), sites)
        else:
            self.apply_matrix(self.sampler.draw(channel, rho, uniform, len(sites)), sites)

    def copy(self) -> Self:
        return deepcopy(self, {id(self.sampler): self.sampler})  # all but the sampler, which is shared

    def snapshot(self) -> Snapshot:
        return self

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        states = map(self.reduced_density_matrix, supports)
        return np.array([np.trace(operator @ rho) / rho.trace().real for rho in states], complex)

    def correlations(self, first: Matrix, site: int, second: Matrix) -> Iterable[complex]:
        return self.expectation(np.kron(first, second), [(site, j) for j in range(site + 1, self.size)])

    def sample(self, uniforms: Reals) -> Levels:
        levels = np.empty(uniforms.shape, np.intp)  # (shot, site)
        for shot, numbers in enumerate(uniforms):
            state = self.copy()
            for site, uniform in enumerate(numbers):
                populations = state.reduced_density_matrix((site,)).diagonal().real
                level = levels[shot, site] = draw_index(populations, uniform)
                projector = np.diag(np.eye(self.dimension, dtype=complex)[level])
                state.apply_matrix(projector / np.sqrt(populations[level]), (site,))
        return levels

    def spectrum(self, region: Sites) -> Reals:
        return self._as_vector().spectrum(region)

    def product(self, operators: Mapping[int, Matrix]) -> complex:
        return self._as_vector().product(operators)

    def fidelity(self, target: Tensors) -> float:
        return self._as_vector().fidelity(target)

    def export(self) -> Any:
        return np.array(self.dense())

    def _as_vector(self) -> VectorSnapshot:
        return VectorSnapshot(np.asarray(self.dense(), complex).reshape([self.dimension] * self.size))


def noisy_sweep(layer: Layer, size: int, uniforms: Reals) -> Iterator[tuple[Operation, Reals]]:
    """Yield each gate together with the noise that follows it, and their random numbers, along an open chain.

    The gates of a layer share no site, so this is the same trajectory as all gates and then all noise.
    An MPS takes it in one sweep, and truncates after the noise has removed some entanglement.
    """
    channels = layer.noise.channels if layer.noise else ()
    for operation, noisy in operations(layer, size):
        drawn = [site for site in noisy if len(channels[site].kraus) > 1]
        yield operation, uniforms[drawn]
