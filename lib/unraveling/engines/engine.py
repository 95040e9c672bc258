"""What `simulate` asks of an engine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, Literal, Protocol, Self

import numpy as np

from unraveling import checks
from unraveling.channels.operators import Reals
from unraveling.models.model import Layer, Model, Operation
from unraveling.observables.observable import Snapshot

if TYPE_CHECKING:
    import xarray as xr

    from unraveling.engines.sampling import Sampler

Precision = Literal["double", "single"]
PRECISIONS = {"double": np.complex128, "single": np.complex64}


class State(Protocol):
    """One trajectory, or one density matrix, on its way."""

    def apply(self, layer: Layer, uniforms: Reals) -> None:
        """Apply the gates and then the noise. Site i's outcome is decided by `uniforms[i]`."""

    def operate(self, operation: Operation, uniforms: Reals) -> None:
        """Apply the stages in turn. Each that is not a gate takes one of `uniforms`."""

    def copy(self) -> Self: ...

    def snapshot(self) -> Snapshot:
        """Return the state for measurements. It is valid until the next `apply`."""


class Engine(ABC):
    """The settings of one way to hold the state."""

    pure: ClassVar[bool]  # whether it follows trajectories
    diagnostics: ClassVar[tuple[str, ...]] = ()  # attributes of its snapshots that every result records

    def check(self, model: Model) -> None:  # noqa: B027
        """Raise ValueError if this engine cannot run the model."""

    @abstractmethod
    def memory(self, model: Model, dense: bool) -> int:
        """Return the bytes that one worker needs. `dense` says that an observable forms the whole state."""

    @abstractmethod
    def too_large(self, model: Model, dense: bool) -> tuple[str, str]:
        """Return what takes the memory and what to do about it, for an error message."""

    @abstractmethod
    def start(self, model: Model, sampler: Sampler) -> State:
        """Return the model's initial state."""

    def doubt(self, samples: xr.Dataset, model: Model, steps: int) -> str | None:
        """Return a warning if the diagnostics make the result of so many steps doubtful."""
        return None

    @property
    def resolution(self) -> float:
        """The relative error that the rounding of a long run may cause: half the digits."""
        precision = getattr(self, "precision", "double")  # not every engine has the choice
        return float(np.finfo(PRECISIONS[precision]).eps) ** 0.5

    def refined(self) -> Engine:
        """Return the engine against which this one's truncation is measured: itself, if it has none."""
        return self


def check_precision(precision: object) -> None:
    if not isinstance(precision, str) or precision not in PRECISIONS:
        raise checks.unknown("precision", precision, PRECISIONS)


def count_sites(model: Model) -> str:
    return (
        f"{model.size} qubits" if model.dimension == 2 else f"{model.size} sites of {model.dimension} levels"
    )
