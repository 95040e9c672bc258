"""Properties of the density matrix as a whole."""

from dataclasses import dataclass

import numpy as np

from unraveling.models.model import Model
from unraveling.observables.entropies import Entropy
from unraveling.observables.observable import Observable, Snapshot


@dataclass(frozen=True)
class OperatorEntropy(Entropy):
    """The entropy of ρ, read as a normalised vector, at a cut. For a pure state it is twice `Entropy`."""

    states = "mixed"

    @property
    def name(self) -> str:
        return self._label("operator_entropy", cut=self.cut)


@dataclass(frozen=True)
class LeastEigenvalue(Observable):
    """The least eigenvalue of ρ/tr ρ. Truncating an MPO can make it negative."""

    states = "mixed"
    dense = True

    @property
    def name(self) -> str:
        return "least_eigenvalue"

    def measure(self, state: Snapshot, model: Model) -> float:
        return float(np.linalg.eigvalsh(state.dense())[0])
