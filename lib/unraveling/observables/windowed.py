"""The request for a local observable from local windows. The estimator is in `engines/windows`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.models.model import Model
from unraveling.observables.bits import Bitstrings, Probability
from unraveling.observables.observable import Observable, Snapshot
from unraveling.observables.whole import Function


@dataclass(frozen=True, eq=False)
class Windowed(Observable):
    """A local observable of a `Chain`, with the same mean and far less scatter.

    The means of all Pauli strings on fewer than `width` neighbours obey a linear equation, whose source is
    the strings on `width` sites: d⟨short⟩/dt = A⟨short⟩ + B⟨long⟩, Eq. :eq:`windows`. It is solved along each
    trajectory, with only ⟨long⟩ read from the state. The trajectory itself does not change. A sample is
    no longer the value in any state, and may lie outside the operator's spectrum.

    The chain must be a line or a ring of equal sites, with terms on every site or bond and jumps on single
    sites. It works with every scheme but `Block`. A density engine measures the observable as it is.

    Args:
        observable: A Pauli string, a matrix, or an observable that is linear in the state. Each of its
            operators must lie within `width` − 1 neighbours, or `width` − 2 on a ring of odd size.
        width: The sites of a window, an even number. It has d^(2·width) means, and at most 65,536.
        relaxation: The rate κ at which strings on `width` − 1 sites relax to the trajectory's values. That
            keeps old errors from piling up. Any rate is unbiased, and one near the chain's couplings is best.

    >>> chain = ur.Chain(size=8, hamiltonian=[("ZZ", -1), ("X", 1)], jumps=[("Z", 0.2)], time=2, dt=0.1)
    >>> both = {"plain": "Z", "windowed": ur.Windowed("Z")}
    >>> sem = ur.simulate(chain, observables=both, trajectories=20, workers=1).sem
    >>> bool(sem["windowed"].max() < sem["plain"].min() / 3)
    True
    """

    observable: Any = "Z"
    width: int = 4
    _: KW_ONLY
    relaxation: float = 1.0

    def __post_init__(self) -> None:
        checks.set_fields(
            self,
            width=checks.integer("width", self.width, 2),
            relaxation=checks.real("relaxation", self.relaxation, 0),
        )
        if self.width % 2:
            raise ValueError(f"width must be even, since a window holds whole gates, and not {self.width}.")

    @property
    def name(self) -> str:
        if isinstance(self.observable, Observable):
            return self.observable.name
        return self.observable if isinstance(self.observable, str) else "windowed"

    def prepared(self, model: Model) -> Windowed:
        inner = self.observable
        if not may_be_local(inner):
            raise ValueError(
                f"Windowed takes the expectation value of local operators, such as 'Z', and not "
                f"{type(inner).__name__}. Record that beside it."
            )
        return replace(self, observable=inner.prepared(model))

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        return unwrapped(self).coordinates(model)

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        return unwrapped(self).measure(state, model)


def may_be_local(observable: Observable) -> bool:
    """Say whether its kind allows an observable to be a sum of expectation values."""
    reads_more = isinstance(observable, Bitstrings | Probability | Function | Windowed)
    return observable.states == "any" and not reads_more


def unwrapped(observable: Observable) -> Observable:
    """Return what a prepared observable estimates."""
    return observable.observable if isinstance(observable, Windowed) else observable
