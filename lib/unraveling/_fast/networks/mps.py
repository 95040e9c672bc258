"""A trajectory as a matrix product state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from unraveling._fast.networks import buffer
from unraveling._fast.networks.state import NetworkSnapshot, NetworkState
from unraveling._fast.pairs import tiles_of
from unraveling._fast.sampling import NO_RULES, CompiledSampler
from unraveling.channels.operators import Matrix, Operators, Reals, Sites
from unraveling.engines.dense import Levels
from unraveling.engines.network import Network
from unraveling.engines.sampler import Sampler
from unraveling.engines.state import PureState, noisy_sweep
from unraveling.interop import to_tenpy
from unraveling.models.model import Layer, Model, Operation
from unraveling.seeds import draw_index
from unraveling.tensors import Tensor, Tensors, contracted, segment_density_matrix


class MPSState(NetworkState, PureState):
    """Renormalised after each truncation, so that lost weight is never taken for a jump.

    A compiled scheme takes each layer in one kernel, and any other an operation at a time.
    The methods of `PureState` serve a scheme that asks for its place.
    """

    def __init__(self, model: Model, sampler: Sampler, settings: Network, method: str) -> None:
        NetworkState.__init__(self, model.tensors, settings, method)
        PureState.__init__(self, model, sampler)
        self.compiled = sampler if isinstance(sampler, CompiledSampler) and sampler.compiles(model) else None
        self.tenpy_sites = model.tenpy_sites

    def apply_layer(self, layer: Layer, uniforms: Reals) -> None:
        if layer.noise is None:
            rules = NO_RULES
        elif self.compiled:
            rules, _ = self.compiled.packed(layer.noise)
        else:
            for operation, numbers in noisy_sweep(layer, self.size, uniforms):
                self.apply_operation(operation, numbers, layer.noise.backward)
            return
        tiles, _ = tiles_of(layer.supports, self.size)
        buffer.sweep(
            self.buffer, tiles, np.ascontiguousarray(layer.gates), rules, uniforms, self.backward(layer)
        )

    def apply_operation(self, operation: Operation, uniforms: Reals, backward: bool | None = None) -> None:
        def drawn(theta: Tensor) -> Matrix:
            return self.sampler.matrix(operation, partial(buffer.trace_bonds, theta, theta), uniforms)

        if self.sampler.fuses(operation):
            self.update(operation.sites, drawn, backward)
        else:
            super().apply_operation(operation, uniforms)

    def apply_matrix(self, matrix: Matrix, sites: Sites) -> None:
        self.update(sites, matrix)

    def reduced_density_matrix(self, sites: Sites) -> Matrix:
        first = min(sites)
        buffer.move_centre(self.buffer, first)
        tensors = [buffer.tensor(self.buffer, site) for site in range(first, max(sites) + 1)]
        return segment_density_matrix(tensors, [site - first for site in sites])

    def spectrum(self, region: Sites) -> Reals:
        """Return the spectrum of the first sites, which is all that a `Place` asks for."""
        buffer.move_centre(self.buffer, len(region))
        centre = buffer.tensor(self.buffer, len(region))
        weights = np.linalg.svd(centre.reshape(len(centre), -1), compute_uv=False)[::-1] ** 2
        return weights / weights.sum()

    def dense(self) -> Matrix:
        return contracted(self.tensors).flatten()

    def snapshot(self) -> MPSSnapshot:
        return MPSSnapshot(self)


class MPSSnapshot(NetworkSnapshot):
    """An environment has legs (bra, ket)."""

    state: MPSState

    def __init__(self, state: MPSState) -> None:
        super().__init__(state)
        self._local_states: dict[int, Operators] = {}

    def on_neighbours(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        if not supports:
            return np.empty(0, complex)
        width = len(supports[0])
        if width not in self._local_states:
            self._local_states[width] = buffer.local_states(self.canonical.buffer, width)
        firsts = [sites[0] for sites in supports]
        return np.einsum("nij,ji->n", self._local_states[width][firsts], operator)

    def left_environment(self, site: int) -> Tensor:
        return self.bond_state(site).astype(complex)

    def extend_environment(self, env: Tensor, site: int, operator: Matrix | None) -> Tensor:
        tensor = self.tensors[site].astype(complex, copy=False)
        return buffer.transfer(env, tensor, tensor if operator is None else operator @ tensor)

    def close_environment(self, env: Tensor, site: int) -> complex:
        return env.trace() / self.bond_state(1).trace()

    def sample(self, uniforms: Reals) -> Levels:
        shots = np.arange(len(uniforms))
        left = np.ones((len(shots), 1))  # (shot, bond)
        levels = []
        for tensor, numbers in zip(self.tensors, uniforms.T, strict=True):
            branches = np.tensordot(left, tensor, 1)  # (shot, level, bond)
            levels.append(draw_index(np.vecdot(branches, branches).real, numbers))
            left = branches[shots, levels[-1]]
            left = left / np.linalg.norm(left, axis=1, keepdims=True)
        return np.transpose(levels)

    def fidelity(self, target: Tensors) -> float:
        env = np.ones((1, 1), complex)
        for bra, ket in zip(target, self.tensors, strict=True):
            env = buffer.transfer(env, np.ascontiguousarray(bra), ket.astype(complex, copy=False))
        return abs(env.item()) ** 2

    def dense(self) -> Matrix:
        return contracted(self.tensors).flatten()

    def export(self) -> Any:
        """Return a TeNPy MPS in canonical form."""
        if self.state.tenpy_sites:
            return to_tenpy.mps(self.tensors, self.state.tenpy_sites, self.discarded_weight)
        return to_tenpy.canonical_plain_mps(self.tensors)
