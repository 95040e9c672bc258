"""A state vector in NumPy, for any sites and any scheme."""

from collections.abc import Iterable
from copy import copy
from typing import Self

import numpy as np

from unraveling import trajectory
from unraveling.channels.operators import Matrix, Sites
from unraveling.engines import dense
from unraveling.engines.sampler import Sampler
from unraveling.engines.state import PureState
from unraveling.engines.vector_snapshot import VectorSnapshot
from unraveling.models.model import Joint, Layer, Model, Operation
from unraveling.tensors import contracted


class VectorState(PureState):
    """ψ with one leg for each site."""

    def __init__(self, model: Model, sampler: Sampler, dtype: type = complex) -> None:
        super().__init__(model, sampler)
        self.psi = contracted([tensor.astype(dtype) for tensor in model.tensors])

    def apply_matrix(self, matrix: Matrix, sites: Sites) -> None:
        self.psi = dense.act(self.psi, matrix, sites)

    def reduced_density_matrix(self, sites: Sites) -> Matrix:
        return dense.reduced(self.psi, sites)

    def dense(self) -> Matrix:
        return self.psi.ravel()

    def copy(self) -> Self:
        return copy(self)  # ψ is replaced, never changed

    def snapshot(self) -> VectorSnapshot:
        return VectorSnapshot(np.ascontiguousarray(self.psi))


class PlainState(VectorState):
    """ψ as `trajectory.py` evolves it."""

    def advance(self, layers: Iterable[Layer | Operation], rng: np.random.Generator, time: float) -> None:
        for layer in layers:
            if isinstance(layer, Joint):  # a block, which is no part of the paper's method
                self.apply_operation(layer, rng.random(layer.outcomes))
            else:
                self.psi = trajectory.evolve(self.psi, [layer], self.sampler.scheme, rng, time)
