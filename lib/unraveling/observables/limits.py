"""What an expectation value can be in any state, and how many sites it reads."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from unraveling.channels.operators import Matrix, is_hermitian
from unraveling.models.model import Model
from unraveling.observables.bits import Probability
from unraveling.observables.local import Local
from unraveling.observables.observable import Observable
from unraveling.observables.strings import Correlation, PauliSum, Product
from unraveling.observables.whole import _Overlap


class Limits(NamedTuple):
    """The ends of an operator's spectrum, or bounds beyond them. `high` bounds a complex value's size."""

    low: float
    high: float
    sites: int  # on which one of its terms acts at most


def limits(observable: Observable, model: Model) -> Limits | None:
    """Return the limits of a prepared observable, or None if it is not known to be linear in ρ."""
    own: Any = observable
    kind = type(observable)  # a subclass may measure anything
    if kind is Local:
        return Limits(*_spectrum([own.operator]), own.width)
    if kind is Product:
        acting = [m for m in own.operators if not np.array_equal(m, np.eye(len(m)))]
        return Limits(*_spectrum(own.operators), len(acting))
    if kind is Correlation:
        apart = _spectrum([own.first, own.second])
        together = own.first @ own.second
        if is_hermitian(own.first) and is_hermitian(own.second):
            together = (together + together.conj().T) / 2
        ends = *apart, *_spectrum([together])
        return Limits(min(ends), max(ends), 2)
    if kind is PauliSum:
        return _sum_limits(own, model)
    if kind in (Probability, _Overlap):
        return Limits(0.0, 1.0, model.size)
    return None


def _spectrum(factors: Sequence[Matrix]) -> tuple[float, float]:
    """Return the ends of a tensor product's spectrum, or ± its norm if it is not Hermitian."""
    if not all(map(is_hermitian, factors)):
        norm = float(np.prod([np.linalg.norm(factor, 2) for factor in factors]))
        return -norm, norm

    def times(ends: tuple[float, float], factor: Matrix) -> tuple[float, float]:
        products = np.outer(ends, np.linalg.eigvalsh(factor))
        return float(products.min()), float(products.max())

    return reduce(times, factors, (1.0, 1.0))


def _sum_limits(observable: PauliSum, model: Model) -> Limits:
    """Each string is taken to reach its own end, since the spectrum of a sum has no cheap form."""
    terms = [(c, own) for c, product in observable.terms if (own := limits(product, model))]
    sites = max((own.sites for _, own in terms), default=0)
    if any(c.imag for c, _ in terms):
        norm = sum(abs(c) for c, _ in terms)
        return Limits(-norm, norm, sites)
    ends = [sorted([c.real * own.low, c.real * own.high]) for c, own in terms]
    return Limits(sum(low for low, _ in ends), sum(high for _, high in ends), sites)
