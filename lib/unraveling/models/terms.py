"""The terms of a Lindblad equation, checked and tabulated on a time grid."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import signature
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks, foreign
from unraveling.channels.operators import Matrix, Reals, Sites, is_hermitian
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

    @property
    def has_string(self) -> bool:
        return self.parities is not None

    def at(self, step: int) -> Matrix:
        """Return the coefficient on each site or bond in one step."""
        return self.values[step % len(self.values)]


def places(width: int, size: int, periodic: bool) -> tuple[Sites, ...]:
    """Return where an operator on `width` sites can stand: on each site, or on each bond."""
    if width == 1:
        return tuple((site,) for site in range(size))
    return bonds(size, periodic)


def as_terms(kind: str, terms: Terms | None) -> Terms:
    """Return a user's collection of terms as a tuple."""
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
        if isinstance(operator, str):
            name += f" ({operator!r})"
        matrix, width = read_operator(f"the operator of {name}", operator, dimension, sites)
        count = size if width == 1 else len(bonds(size, periodic))
        if callable(coefficient):
            _check_function(name, coefficient)
            function = coefficient
            rows = [_row(f"{name} at t = {t:g}", function(t), width, count) for t in times.tolist()]
        else:
            function = None
            rows = [_row(name, coefficient, width, count)]
        is_pauli = is_pauli_letters(operator, dimension)
        table.append(Term(name, matrix, width, np.array(rows), function, is_pauli))
    return table


def _check_function(name: str, function: Callable[..., object]) -> None:
    if foreign.is_qutip(function):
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


def _row(name: str, coefficient: object, width: int, count: int) -> Matrix:
    """Return a coefficient on each of `count` sites or bonds."""
    values = checks.array(f"the coefficient of {name}", coefficient)
    if values.shape not in ((), (count,)):
        place = "site" if width == 1 else "bond"
        raise ValueError(
            f"{name} has coefficients of shape {values.shape}, but needs one number, "
            f"or one for each of the {count} {place}s."
        )
    return np.broadcast_to(values, count)


def check_hamiltonian(terms: list[Term]) -> None:
    """Refuse an H that is not Hermitian. A term such as σ⁺σ⁻ passes if others of its width make up for it."""
    for width in (1, 2):
        suspects = [term for term in terms if term.width == width and not _is_hermitian_alone(term)]
        num_steps = max((len(term.values) for term in suspects), default=0)
        for step in range(num_steps):
            if not is_hermitian(total(suspects, step)):
                names = " + ".join(term.name for term in suspects)
                raise ValueError(f"{names} is not Hermitian. Is its conjugate missing?")


def _is_hermitian_alone(term: Term) -> bool:
    return not term.values.imag.any() and is_hermitian(term.operator)


def check_jumps(terms: list[Term]) -> None:
    """Refuse a rate that is complex or negative."""
    for term in terms:
        wrong = term.values[(term.values.imag != 0) | (term.values.real < 0)].tolist()
        if wrong:
            rate = wrong[0] if wrong[0].imag else wrong[0].real
            raise ValueError(f"{term.name} has the rate {rate:g}, but a rate must be real and not negative.")


def total(terms: list[Term], step: int) -> Matrix:
    """Return the sum of terms of one width on each site or bond."""
    return np.sum([term.at(step)[:, None, None] * term.operator for term in terms], axis=0)
