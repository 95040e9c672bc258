"""Exact trajectories."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from unraveling.engines.engine import PRECISIONS, Engine, Precision, State, check_precision, count_sites
from unraveling.models.model import Model

if TYPE_CHECKING:
    from unraveling.engines.sampling import Sampler


@dataclass(frozen=True)
class StateVector(Engine):
    """Hold all d^L amplitudes of a trajectory.

    `precision="single"` halves memory and time. Von Neumann entropies stay within 1e-4 of double precision,
    and those of Rényi index ½ within 1e-3.
    """

    precision: Precision = "double"
    pure = True

    def __post_init__(self) -> None:
        check_precision(self.precision)

    def memory(self, model: Model, dense: bool) -> int:
        # Three buffers, and for an entropy a reordered copy and a Gram matrix in double precision.
        return (3 * np.dtype(PRECISIONS[self.precision]).itemsize + 2 * 16) * model.dimension**model.size

    def too_large(self, model: Model, dense: bool) -> tuple[str, str]:
        return (
            f"a state vector of {count_sites(model)}, with its work space,",
            "Use engine=MPS(max_bond=...).",
        )

    def start(self, model: Model, sampler: Sampler) -> State:
        from unraveling.engines.qubits.state import Qubits
        from unraveling.engines.vector import Vector

        fast = model.dimension == 2 and model.size > 1 and all(map(sampler.rule, model.all_channels))
        return (Qubits if fast else Vector)(model, sampler, PRECISIONS[self.precision])
