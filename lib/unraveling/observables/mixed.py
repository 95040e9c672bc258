"""Properties of the density matrix as a whole."""

from dataclasses import dataclass

import numpy as np

from unraveling.models.model import Model
from unraveling.observables.entropies import Entropy
from unraveling.observables.observable import Observable, Snapshot


@dataclass(frozen=True)
class OperatorEntropy(Entropy):
    """The operator entanglement of ρ at one cut, in nats: the `Entropy` of ρ read as a normalised vector.

    It decides the bond dimension of an MPO, and needs a density engine. For a pure state it is
    twice `Entropy`.

    Args:
        index: The Rényi index, from 0 to infinity.
        cut: The number of sites on the left. By default half of all, rounded down.

    >>> bell = ur.Circuit(2, [], initial=[1, 0, 0, 1])
    >>> result = ur.simulate(bell, engine=ur.DensityMatrix(), observables=ur.OperatorEntropy())
    >>> round(result.mean["operator_entropy"].item(), 4)  # 2 ln 2
    1.3863
    """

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
