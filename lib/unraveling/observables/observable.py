"""What an observable asks, and what an engine's state answers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unraveling.channels.operators import Matrix, Reals, Sites
from unraveling.models.model import Model
from unraveling.tensors import Tensors

States = Literal["pure", "mixed", "any"]  # trajectories, density matrices, or both


class Snapshot(Protocol):
    """A state at one time. For a density engine it is ρ, read as a vector where entanglement is asked.

    Every engine answers each of these. `runs.snapshot` checks what a user's own observable asks.
    """

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        """Return ⟨operator⟩ on each of `supports`: any sites, of which the first is the most significant."""

    def product(self, operators: Mapping[int, Matrix]) -> complex:
        """Return the expectation of a product of operators, given by site."""

    def correlations(self, first: Matrix, site: int, second: Matrix) -> Iterable[complex]:
        """Return ⟨first_site second_j⟩ for each j on the right of `site`."""

    def sample(self, uniforms: Reals) -> NDArray[np.intp]:
        """Return levels with dims (shot, site), each drawn by its own uniform number."""

    def fidelity(self, target: Tensors) -> float:
        """Return ⟨target|ρ|target⟩."""

    def spectrum(self, region: Sites) -> Reals:
        """Return the squared Schmidt values between `region` and the rest, in rising order.

        They sum to 1. How many zeros stand among them depends on the engine.
        """

    def dense(self) -> Matrix:
        """Return the whole state vector or density matrix, with site 0 the most significant."""

    def export(self) -> Any:
        """Return the state as a user receives it."""


class Observable(ABC):
    """A number, or an array with the dimensions of `coordinates`, for each snapshot."""

    states: ClassVar[States] = "any"
    dense: ClassVar[bool] = False  # whether even a tensor network must form the whole state

    @property
    def name(self) -> str:
        return type(self).__name__

    def check(self, model: Model) -> None:  # noqa: B027
        """Raise ValueError if this cannot be measured on the model."""

    def prepared(self, model: Model) -> "Observable":
        """Return what is to be measured on this model, checked and with all that can be computed ahead."""
        self.check(model)
        return self

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        return {}

    @abstractmethod
    def measure(self, state: Snapshot, model: Model) -> ArrayLike: ...

    def read(self, state: Snapshot, model: Model, rng: np.random.Generator) -> ArrayLike:
        """Measure. An observable that draws random numbers overrides this."""
        return self.measure(state, model)
