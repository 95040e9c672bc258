"""The terms of a Lindblad equation, checked and tabulated on a time grid."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import signature
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.operators import Matrix, Reals, is_hermitian
from unraveling.interop.tenpy_sites import Parities, TenpySites, is_pauli_letters, read_operator
from unraveling.models.model import bonds

Coefficient = ArrayLike | Callable[[float], ArrayLike]
Terms = Sequence[tuple[str | ArrayLike, Coefficient]]


class Term(NamedTuple):
    """An operator on `width` sites, with its coefficient at each time and place."""

    name: str
    operator: Matrix
    width: int
    values: Matrix  # (time, site or bond), with a single row if it is constant
    function: Callable[[float], ArrayLike] | None = None  # that gave the values, if they depend on time
    is_pauli: bool = False  # given as letters, and so a spin operator even among fermions
    parities: Parities | None = None  # of all sites' levels, if the operator takes a Jordan-Wigner string

    def at(self, step: int) -> Matrix:
        return self.values[step % len(self.values)]


def as_terms(kind: str, terms: Terms | None) -> Terms:
    if isinstance(terms, str | Mapping) or not isinstance(terms, Iterable | None):
        raise ValueError(f"{kind} must be a list of (operator, number) pairs, not {terms!r}.")
    return () if terms is None else tuple(terms)


def tabulate(
    kind: str,
    terms: Terms,
    size: int,
    dimension: int,
    periodic: bool,
    times: Reals,
    sites: TenpySites | None = None,
) -> list[Term]:
    """Evaluate (operator, coefficient) pairs at `times`."""
    table = []
    for index, term in enumerate(terms):
        name = f"{kind}[{index}]"
        if not isinstance(term, tuple | list) or len(term) != 2:
            raise ValueError(f"{name} must be a pair such as ('Z', 0.5), not {term!r}.")
        operator, coefficient = term
        name += f" ({operator!r})" if isinstance(operator, str) else ""
        matrix, width = read_operator(f"the operator of {name}", operator, dimension, sites)
        place, count = ("site", size) if width == 1 else ("bond", len(bonds(size, periodic)))
        if callable(coefficient):
            _check_function(name, coefficient)
            rows = [_row(f"{name} at t = {t:g}", coefficient(t), place, count) for t in times.tolist()]
        else:
            rows = [_row(name, coefficient, place, count)]
        function = coefficient if callable(coefficient) else None
        table.append(
            Term(name, matrix, width, np.array(rows), function, is_pauli_letters(operator, dimension))
        )
    return table


def _check_function(name: str, function: Callable[..., object]) -> None:
    if hasattr(function, "isoper"):  # QuTiP's operators can be called too
        raise ValueError(f"{name} must be (operator, coefficient), but its coefficient is a QuTiP operator.")
    try:
        parameters = signature(function, follow_wrapped=False)
    except ValueError:  # compiled functions may not tell
        return
    try:
        parameters.bind(0.0)
    except TypeError:
        raise ValueError(
            f"the coefficient of {name} must be a function of time alone, but takes {parameters}. "
            f"For QuTiP's f(t, args), give lambda t: f(t, args)."
        ) from None


def _row(name: str, coefficient: object, place: str, count: int) -> Matrix:
    values = checks.array(f"the coefficient of {name}", coefficient)
    if values.shape not in ((), (count,)):
        raise ValueError(
            f"{name} has coefficients of shape {values.shape}, but needs one number, "
            f"or one for each of the {count} {place}s."
        )
    return np.broadcast_to(values, count)


def check_hamiltonian(terms: list[Term]) -> None:
    """Terms such as σ⁺σ⁻ are allowed where the others on the same site or bond make the sum Hermitian."""
    for width in (1, 2):
        suspects = [
            t for t in terms if t.width == width and (t.values.imag.any() or not is_hermitian(t.operator))
        ]
        for step in range(max((len(t.values) for t in suspects), default=0)):
            if not is_hermitian(total(suspects, step)):
                names = " + ".join(t.name for t in suspects)
                raise ValueError(f"{names} is not Hermitian. Is its conjugate missing?")


def check_jumps(terms: list[Term]) -> None:
    for term in terms:
        if wrong := term.values[(term.values.imag != 0) | (term.values.real < 0)].tolist():
            rate = wrong[0] if wrong[0].imag else wrong[0].real
            raise ValueError(f"{term.name} has the rate {rate:g}, but a rate must be real and not negative.")


def total(terms: list[Term], step: int) -> Matrix:
    """Return the sum of terms of one width on each site or bond."""
    return np.sum([term.at(step)[:, None, None] * term.operator for term in terms], axis=0)
