"""What an expectation value can be in any state."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.operators import Matrix, is_hermitian
from unraveling.observables.bits import Probability
from unraveling.observables.expectation import Expectation
from unraveling.observables.fermions import FermionCorrelation
from unraveling.observables.local import Local
from unraveling.observables.observable import Observable
from unraveling.observables.paulis import PauliStrings
from unraveling.observables.strings import Correlation, PauliSum, Product
from unraveling.observables.whole import _Overlap
from unraveling.observables.windowed import unwrapped


class Limits(NamedTuple):
    """The ends of an operator's spectrum, or bounds beyond them. `high` bounds a complex value's size."""

    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def norm(self) -> float:
        return max(abs(self.low), abs(self.high))


def limits(observable: Observable) -> Limits | None:
    """Return the limits of a prepared observable, or None if it is not known to be linear in ρ."""
    observable = unwrapped(observable)  # they bound the mean of a windowed one, but not its samples
    # The types must match exactly, since a subclass may measure anything.
    if type(observable) is Local:
        return _spectrum([observable.operator])
    if type(observable) is Expectation:
        return _spectrum([np.asarray(observable.operator)])
    if type(observable) is Product:
        return _spectrum([np.asarray(operator) for operator in observable.operators])
    if type(observable) is Correlation:
        return _correlation_limits(np.asarray(observable.first), np.asarray(observable.second))
    if type(observable) is PauliSum:
        return _sum_limits(observable.terms)
    if type(observable) is FermionCorrelation:
        norm = _spectrum([observable.first, observable.second]).norm
        return Limits(-norm, norm)
    if type(observable) is PauliStrings:
        return Limits(-1.0, 1.0)
    if type(observable) in (Probability, _Overlap):
        return Limits(0.0, 1.0)
    return None


def constants(observable: Observable, size: int) -> NDArray[np.bool_]:
    """Say which of an observable's values are the same in every state, as ⟨Z_i Z_i⟩ is."""
    observable = unwrapped(observable)
    if isinstance(observable, Correlation | FermionCorrelation):
        together = np.asarray(observable.first) @ np.asarray(observable.second)
        if np.array_equal(together, together[0, 0] * np.eye(len(together))):
            return np.eye(size, dtype=bool)
    return np.array(False)


def _spectrum(factors: Sequence[Matrix]) -> Limits:
    """Return the ends of a tensor product's spectrum, or ± its norm if it is not Hermitian."""
    if not all(map(is_hermitian, factors)):
        norm = float(np.prod([np.linalg.norm(factor, 2) for factor in factors]))
        return Limits(-norm, norm)
    ends = Limits(1.0, 1.0)
    for factor in factors:
        products = np.outer(ends, np.linalg.eigvalsh(factor))
        ends = Limits(float(products.min()), float(products.max()))
    return ends


def _correlation_limits(first: Matrix, second: Matrix) -> Limits:
    """Return limits that hold both on two sites and on one."""
    apart = _spectrum([first, second])
    product = first @ second
    if is_hermitian(first) and is_hermitian(second):
        product = (product + product.conj().T) / 2
    together = _spectrum([product])
    return Limits(min(apart.low, together.low), max(apart.high, together.high))


def _sum_limits(terms: Sequence[tuple[complex, Any]]) -> Limits:
    """Return the sum of each string's own limits, since the spectrum of a sum has no cheap form."""
    if any(c.imag for c, _ in terms):
        norm = sum(abs(c) for c, _ in terms)
        return Limits(-norm, norm)
    ends = [c.real * np.array(_spectrum(product.operators)) for c, product in terms]
    return Limits(float(sum(map(min, ends))), float(sum(map(max, ends))))
