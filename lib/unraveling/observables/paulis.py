"""Qiskit's Pauli operators on all sites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unraveling import foreign
from unraveling.models.model import Model
from unraveling.observables.observable import Observable, Snapshot
from unraveling.observables.strings import PauliSum


@dataclass(frozen=True, eq=False)
class PauliStrings(Observable):
    """⟨P⟩ for each string of a `PauliList`."""

    strings: Sequence[PauliSum]

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        return np.array([string.measure(state, model) for string in self.strings])


def from_qiskit(model: Model, name: str, operator: Any) -> Observable | None:
    """Return the observable for one of Qiskit's kinds of Pauli operator, and None for anything else."""
    if not foreign.is_qiskit(operator):
        return None
    from qiskit.quantum_info import Pauli, PauliList, SparseObservable, SparsePauliOp

    if isinstance(operator, PauliList):
        return PauliStrings([PauliSum.on(model, name, string) for string in operator])
    if isinstance(operator, SparseObservable):
        return PauliSum.on(model, name, SparsePauliOp.from_sparse_observable(operator))
    if isinstance(operator, SparsePauliOp) and operator.parameters:
        raise ValueError(f"the observable {name!r} has unbound parameters. Use assign_parameters first.")
    if isinstance(operator, Pauli | SparsePauliOp):
        return PauliSum.on(model, name, operator)
    return None
