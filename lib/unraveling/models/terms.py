"""The terms of a Lindblad equation, checked and tabulated on a time grid."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks, foreign
from unraveling.channels.operators import Matrix, Reals, Sites, is_hermitian
from unraveling.interop.tenpy_sites import Parities, TenpySites, is_pauli_letters, read_operator
from unraveling.models.model import bonds

Coefficient = ArrayLike | Callable[[float], ArrayLike]
Terms = Sequence[Any]  # each (operator, coefficient), or (operator, coefficient, sites)


class Term(NamedTuple):
    """An operator on `width` sites, with its coefficient at each time and place."""

    name: str
    operator: Matrix
    width: int
    values: Matrix  # (time, site or bond), with a single row if it is constant
    function: Callable[[float], ArrayLike] | None = None  # that gave the values, if they depend on time
    is_pauli: bool = False  # given as letters, and so a spin operator even among fermions
    parities: Parities | None = None  # of all sites' levels, if the operator takes a Jordan-Wigner string
    supports: tuple[Sites, ...] = ()  # in a general chain, the sites of each of its places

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
    """Return a user's collection of terms as a tuple. A bare `Qobj` has the coefficient 1, as in QuTiP."""
    if foreign.is_qobj(terms):
        terms = [terms]
    if isinstance(terms, str | Mapping) or not isinstance(terms, Iterable | None):
        raise ValueError(f"{kind} must be a list of (operator, number) pairs, not {terms!r}.")
    if terms is None:
        return ()
    return tuple((term, 1.0) if foreign.is_qobj(term) else term for term in terms)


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
        name = name_of(kind, index, term)
        operator, coefficient = term
        matrix, width = read_operator(f"the operator of {name}", operator, dimension, sites)
        count = size if width == 1 else len(bonds(size, periodic))
        values, function = evaluated(name, coefficient, "site" if width == 1 else "bond", count, times)
        is_pauli = is_pauli_letters(operator, dimension)
        table.append(Term(name, matrix, width, values, function, is_pauli))
    return table


def name_of(kind: str, index: int, term: Any) -> str:
    """Return what messages call a user's term, if it has the form of one."""
    name = f"{kind}[{index}]"
    if not isinstance(term, tuple | list) or len(term) not in (2, 3):
        raise ValueError(
            f"{name} must be a pair such as ('Z', 0.5), or have its sites too: ('ZZ', 0.5, [(0, 2)]). "
            f"It is {term!r}."
        )
    return f"{name} ({term[0]!r})" if isinstance(term[0], str) else name


def evaluated(
    name: str, coefficient: Coefficient, place: str, count: int, times: Reals
) -> tuple[Matrix, Callable[[float], ArrayLike] | None]:
    """Return a coefficient at each time and place, and the function that gave it, if one did."""
    if not callable(coefficient):
        return np.array([_row(name, coefficient, place, count)]), None
    _check_function(name, coefficient)
    rows = [_row(f"{name} at t = {t:g}", coefficient(t), place, count) for t in times.tolist()]
    return np.array(rows), coefficient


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


def _row(name: str, coefficient: object, place: str, count: int) -> Matrix:
    """Return a coefficient on each of `count` sites or bonds."""
    values = checks.array(f"the coefficient of {name}", coefficient)
    if values.shape not in ((), (count,)):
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


def check_jumps(terms: list[Term], times: Reals) -> None:
    """Refuse a rate that is complex or negative at one of the `times` for which it was read."""
    for term in terms:
        wrong = np.argwhere((term.values.imag != 0) | (term.values.real < 0))
        if len(wrong):
            step, place = wrong[0]
            value = complex(term.values[step, place])
            rate = value if value.imag else value.real
            when = f" at t = {times[step]:g}" if term.function else ""
            raise ValueError(
                f"{term.name} has the rate {rate:g}{when}, but a rate must be real and not negative."
            )


def total(terms: list[Term], step: int) -> Matrix:
    """Return the sum of terms of one width on each site or bond."""
    return np.sum([term.at(step)[:, None, None] * term.operator for term in terms], axis=0)
