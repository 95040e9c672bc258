"""The settings of a way to hold the state: what `simulate` asks before and after a run."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from unraveling import checks
from unraveling.engines.sampler import Sampler
from unraveling.engines.state import State
from unraveling.models.levels import has_unequal_sites
from unraveling.models.model import Model, Step
from unraveling.observables.observable import Observable
from unraveling.schemes.scheme import Scheme

if TYPE_CHECKING:
    import xarray as xr

Precision = Literal["double", "single"]
PRECISIONS = {"double": np.complex128, "single": np.complex64}
StepSource = Callable[[np.random.Generator], Iterable[Step]]


class Engine(ABC):
    """The settings of one way to hold the state. Only `start` must be defined.

    Attributes:
        pure: Whether it follows trajectories, as by default, and not their mean.
        diagnostics: The attributes of its snapshots that every result records.
        precision: Of its numbers, by default "double".
        unequal_sites: Whether it takes a model whose `dimension` is a tuple. By default not.

    >>> class AtMostFour(ur.Engine):
    ...     def check(self, model):
    ...         if model.size > 4:
    ...             raise ValueError("too many sites")
    ...
    ...     def start(self, model, sampler):
    ...         return ur.StateVector(plain=True).start(model, sampler)
    >>> ur.simulate(ur.RandomCircuit(5, ur.dephasing(0.1), depth=2), engine=AtMostFour())
    Traceback (most recent call last):
    ValueError: too many sites
    """

    pure: ClassVar[bool] = True
    diagnostics: ClassVar[tuple[str, ...]] = ()
    precision: Precision = "double"
    unequal_sites: ClassVar[bool] = False

    @abstractmethod
    def start(self, model: Model, sampler: Sampler) -> State:
        """Return the model's initial state, usually as a `PureState`, to which `sampler` is passed on."""

    def check(self, model: Model) -> None:  # noqa: B027
        """Optional: raise ValueError if this engine cannot run the model."""

    def check_request(  # noqa: B027
        self, model: Model, scheme: Scheme, observables: Mapping[str, Observable], keep_states: bool
    ) -> None:
        """Optional: raise ValueError if this engine cannot follow the scheme, or give what is asked for."""

    def memory(self, model: Model, dense: bool) -> int:
        """Optional: return the bytes that a worker needs. `dense` says that an observable forms all of ψ."""
        return 0

    def too_large(self, model: Model, dense: bool) -> tuple[str, str]:
        """Optional: return what takes that memory and what to do about it, for an error message."""
        return f"{self!r} on {count_sites(model)}", "Use fewer sites, or another engine."

    def truncation_warning(self, samples: xr.Dataset, model: Model, steps: int) -> str | None:
        """Optional: return a warning if the diagnostics make the result of so many steps doubtful."""
        return None

    def refined(self) -> Engine:
        """Optional: return the engine against which `check` measures this one's truncation."""
        return self

    def regrouped(self, model: Model, scheme: Scheme) -> Model:
        """Optional: return the model with the scheme's blocks. A density matrix needs none."""
        return scheme.regroup(model) if self.pure else model

    def step_source(self, model: Model) -> StepSource:
        """Optional: return what gives the steps in the form that suits it, by default `model.steps`."""
        return model.steps

    def sampler(self, scheme: Scheme) -> Sampler:
        """Return what draws the outcomes of all trajectories in one process."""
        return Sampler(scheme)

    @property
    def default_observable(self) -> str:
        """What a run records if it names no observable. By default that is the (operator) entropy."""
        return "entropy" if self.pure else "operator_entropy"

    @property
    def resolution(self) -> float:
        """The relative error that the rounding of a long run may cause: half the digits."""
        return float(np.finfo(PRECISIONS[self.precision]).eps) ** 0.5


def check_precision(precision: object) -> None:
    if not isinstance(precision, str) or precision not in PRECISIONS:
        raise checks.unknown("precision", precision, PRECISIONS)


def count_sites(model: Model) -> str:
    if has_unequal_sites(model):
        return f"sites of {model.dimension} levels"
    if model.dimension == 2:
        return f"{model.size} qubits"
    return f"{model.size} sites of {model.dimension} levels"
