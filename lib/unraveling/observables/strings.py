"""Products of operators on any sites, and two-point correlations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.operators import Matrix, is_hermitian
from unraveling.interop.tenpy_sites import read_operator, sites_of
from unraveling.models.model import Model
from unraveling.observables import fermions
from unraveling.observables.observable import Observable, Snapshot


@dataclass(frozen=True, eq=False)
class Product(Observable):
    """⟨A_i B_j …⟩, for a Pauli string or a list of one-site matrices on `sites`.

    With no `sites` it stands at every place along the chain, with dim `window_n` for n operators.
    A string as long as the chain gives one number. On TeNPy's sites the list may hold their operators'
    names, and those of fermions get their Jordan-Wigner strings: `Product(["Cd", "C"], sites=[0, 5])`.

    >>> Product("XZ", sites=[0, 5]).name
    'X0_Z5'
    """

    operators: str | Sequence[ArrayLike]
    sites: Sequence[int] | None = None

    def __post_init__(self) -> None:
        if self.sites is not None:
            checks.set_fields(self, sites=checks.sites("sites", self.sites))
        if not isinstance(self.operators, str | Sequence | np.ndarray) or not len(self.operators):
            raise ValueError(
                f"operators must be a Pauli string or a list of matrices, not {self.operators!r}."
            )
        if self.sites and len(self.sites) != len(self.operators):
            raise ValueError(f"there are {len(self.operators)} operators for {len(self.sites)} sites.")

    @property
    def name(self) -> str:
        if not isinstance(self.operators, str):
            return "product"
        return "_".join(map("{}{}".format, self.operators, self.sites)) if self.sites else self.operators

    def prepared(self, model: Model) -> Product:
        if (count := len(self.operators)) > model.size:
            raise ValueError(f"{self.name} has {count} operators, but there are only {model.size} sites.")
        sites = range(count) if count == model.size and not self.sites else self.sites
        sites = sites and checks.sites(self.name, sites, model.size)
        given = list(self.operators)
        matrices = [_on_a_site(self.name, each, model) for each in given]
        parities = fermions.parities_of(model)
        if parities is not None and (sites or fermions.check_even(self.name, given, matrices, parities)):
            if model.periodic and not sites:
                raise ValueError(f"a {self.name} of fermions cannot slide round a ring. Give its sites.")
            by_site = dict(zip(sites or range(count), matrices, strict=True))
            factors = fermions.with_strings(self.name, given, by_site, parities)
            matrices = list(factors.values())
            sites = sites and tuple(factors)
        return replace(self, operators=matrices, sites=sites)

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        count = len(self.operators)
        return (
            {} if self.sites else {f"window_{count}": range(model.size - (not model.periodic) * (count - 1))}
        )

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        matrices: Any = self.operators
        if self.sites:
            value: Any = state.product(dict(zip(self.sites, matrices, strict=True)))
        else:
            (firsts,) = self.coordinates(model).values()
            value = [state.product({(i + k) % model.size: m for k, m in enumerate(matrices)}) for i in firsts]
        return np.real(value) if all(map(is_hermitian, matrices)) else np.asarray(value, complex)


@dataclass(frozen=True, eq=False)
class PauliSum(Observable):
    """Σ c ⟨P⟩, from one of Qiskit's `SparsePauliOp`s or `Pauli`s."""

    terms: Sequence[tuple[complex, Observable]]

    @classmethod
    def on(cls, model: Model, name: str, operator: Any) -> PauliSum:
        from qiskit.quantum_info import SparsePauliOp

        if operator.num_qubits != model.size:
            raise ValueError(
                f"the observable {name!r} has {operator.num_qubits} qubits, and size is {model.size}."
            )
        terms = SparsePauliOp(operator).to_sparse_list()
        return cls([(c, Product(letters or "I", sites or 0).prepared(model)) for letters, sites, c in terms])  # type: ignore[arg-type]

    def measure(self, state: Snapshot, model: Model) -> complex:
        total = sum(c * np.asarray(product.measure(state, model)).item() for c, product in self.terms)
        return total if any(c.imag for c, _ in self.terms) else total.real


@dataclass(frozen=True, eq=False)
class Correlation(Observable):
    """⟨A_i B_j⟩ for all pairs of sites, with dims (site, other). By default B = A.

    On one site it is ⟨AB⟩, or its real part if both are Hermitian. The connected correlation is not linear
    in the state, so form it from the means: not trajectory by trajectory. On TeNPy's sites an operator may be
    named, and those of fermions get their Jordan-Wigner strings: `Correlation("Cd", "C")`.

    >>> Correlation("Z").name
    'Z_Z'
    """

    first: str | ArrayLike = "Z"
    second: str | ArrayLike | None = None

    @property
    def name(self) -> str:
        pair = self.first, self.first if self.second is None else self.second
        return "{}_{}".format(*pair) if all(isinstance(each, str) for each in pair) else "correlation"

    def prepared(self, model: Model) -> Observable:
        pair = self.first, self.first if self.second is None else self.second
        first, second = (_on_a_site(self.name, each, model) for each in pair)
        parities = fermions.parities_of(model)
        if parities is not None and fermions.check_even(self.name, pair, [first, second], parities):
            return fermions.FermionCorrelation(first, second, np.diag((-1 + 0j) ** parities[0]))
        return Correlation(first, second)

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        return dict.fromkeys(["site", "other"], range(model.size))

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        a, b = np.asarray(self.first), np.asarray(self.second)
        values = np.diag(state.expectation(a @ b, [(site,) for site in range(model.size)]))
        for site in range(model.size - 1):
            values[site, site + 1 :] = row = list(state.correlations(a, site, b))
            values[site + 1 :, site] = row if (a == b).all() else list(state.correlations(b, site, a))
        return values.real if is_hermitian(a) and is_hermitian(b) else values


def _on_a_site(name: str, operator: Any, model: Model) -> Matrix:
    matrix, width = read_operator(f"each operator of {name}", operator, model.dimension, sites_of(model))
    if width != 1:
        raise ValueError(f"each operator of {name} must act on one site.")
    return matrix
