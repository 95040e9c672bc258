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
    """The state at one recorded time, as an `Observable` receives it. Every engine answers each question.

    For a density engine it is ρ, which is read as a normalised vector where entanglement is asked for.
    Sites may come in any collection, and an operator may be a Pauli string.

    >>> class Ask(ur.Observable):
    ...     def measure(self, state, model):
    ...         print(state.spectrum([0]).round(12))
    ...         print(state.expectation("Z", [[0], [1]]).real.round(12))
    ...         return state.product({0: "X", 1: "X"}).real
    >>> pair = ur.Circuit(2, [], initial=[0.6, 0, 0, 0.8])
    >>> ur.simulate(pair, observables=Ask(), trajectories=1, plain=True).mean["Ask"].values.round(12)
    [0.36 0.64]
    [-0.28 -0.28]
    array([0.96])
    """

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        """Return ⟨operator⟩ on each support, as complex numbers of shape (len(supports),).

        Args:
            operator: A matrix on n sites, shape (d^n, d^n).
            supports: Each any n sites, of which the first is the most significant.
        """

    def product(self, operators: Mapping[int, Matrix]) -> complex:
        """Return the expectation of a product of operators, each of shape (d, d), given by site."""

    def correlations(self, first: Matrix, site: int, second: Matrix) -> Iterable[complex]:
        """Return ⟨first_site second_j⟩ for each j on the right of `site`, for operators of shape (d, d)."""

    def sample(self, uniforms: Reals) -> NDArray[np.intp]:
        """Return measured levels, shape (shots, sites), drawn by numbers in [0, 1) of the same shape."""

    def fidelity(self, target: Tensors) -> float:
        """Return `⟨φ|ρ|φ⟩`, for φ as a tensor (left, site, right) on each site, such as `model.tensors`."""

    def spectrum(self, region: Sites) -> Reals:
        """Return the squared Schmidt values between `region` and the rest, in rising order.

        They sum to 1. How many zeros stand among them depends on the engine.
        """

    def dense(self) -> Matrix:
        """Return ψ, shape (d^L,), or ρ, shape (d^L, d^L), with site 0 the most significant."""

    def export(self) -> Any:
        """Return the state as `keep_states` keeps it."""


class Observable(ABC):
    """What is recorded of a state: a number or an array. Only `measure` must be defined.

    The other hooks have defaults: `name`, `coordinates`, `check`, `prepared` and `read`. To keep its results
    in a store, give it an attribute such as `identity = "v1"`, and change that whenever its code changes.

    Attributes:
        states: "pure" if it belongs to trajectories, and "mixed" if to the density matrix. By default "any".
        dense: Whether even a tensor network must form the whole state for it. By default not.

    >>> class DomainWalls(ur.Observable):
    ...     def coordinates(self, model):
    ...         return {"bond": range(model.size - 1)}
    ...
    ...     def measure(self, state, model):
    ...         bonds = [(i, i + 1) for i in range(model.size - 1)]
    ...         return (1 - state.expectation("ZZ", bonds).real) / 2
    >>> circuit = ur.Circuit(4, [("X", 1)])
    >>> result = ur.simulate(circuit, observables=DomainWalls(), trajectories=1, plain=True)
    >>> result.mean["DomainWalls"].sel(time=1).values
    array([1., 1., 0.])
    """

    states: ClassVar[States] = "any"
    dense: ClassVar[bool] = False

    @abstractmethod
    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        """Return the value for one `Snapshot`: a number, or an array of the same shape at every time."""

    @property
    def name(self) -> str:
        """Optional: what a result calls it, by default the name of its class."""
        return type(self).__name__

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        """Optional: return the name and the labels of each of an array's axes, in their order."""
        return {}

    def check(self, model: Model) -> None:  # noqa: B027
        """Optional: raise ValueError if this cannot be measured on the model."""

    def prepared(self, model: Model) -> "Observable":
        """Optional: return what is to be measured, with all computed ahead. By default it calls `check`."""
        self.check(model)
        return self

    def read(self, state: Snapshot, model: Model, rng: np.random.Generator) -> ArrayLike:
        """Optional: measure with the trajectory's random numbers. By default it calls `measure`."""
        return self.measure(state, model)
