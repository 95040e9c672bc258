"""Products and correlations of fermions, with their Jordan-Wigner strings."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.operators import Matrix
from unraveling.interop.tenpy_sites import Parities, is_pauli_letters
from unraveling.models import fermions
from unraveling.models.model import Model
from unraveling.models.own import options
from unraveling.observables.observable import Observable, Snapshot


@dataclass(frozen=True, eq=False)
class FermionCorrelation(Observable):
    """⟨A_i B_j⟩ for two odd operators. `sign` is (−1)^N on one site."""

    first: Matrix
    second: Matrix
    sign: Matrix

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        return dict.fromkeys(["site", "other"], range(model.size))

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        A = self.first
        B = self.second
        values = np.diag(state.expectation(A @ B, [(site,) for site in range(model.size)]))
        is_hermitian = (B.conj().T == A).all()
        for left, right in combinations(range(model.size), 2):
            string = dict.fromkeys(range(left + 1, right), self.sign)
            values[left, right] = state.product({left: A @ self.sign, **string, right: B})
            if is_hermitian:
                values[right, left] = values[left, right].conjugate()
            else:
                values[right, left] = state.product({left: self.sign @ B, **string, right: A})
        return values


def parities_of(model: Model) -> Parities | None:
    """Return the parity of each site's levels, if the model has fermions."""
    sites = options(model).tenpy_sites
    if sites and sites.parities.any():
        return sites.parities
    return None


def takes_string(name: str, given: Any, matrix: Matrix, *parities: Parities) -> bool:
    """Say whether an operator adds or removes a fermion."""
    if is_pauli_letters(given, len(parities[0])) or fermions.is_even(matrix, *parities):
        return False
    if not fermions.is_odd(matrix, *parities):
        raise ValueError(f"{name} mixes even and odd numbers of fermion operators. Ask for each part alone.")
    return True


def check_even(name: str, given: Sequence[Any], matrices: Sequence[Matrix], parities: Parities) -> bool:
    """Check an observable that stands at every place, and say whether it needs strings within."""
    kinds = np.unique(parities, axis=0)  # of sites
    counts = []  # of the odd operators, on each kind
    for kind in kinds:
        count = 0
        for operator, matrix in zip(given, matrices, strict=True):
            own_parities = [kind] if len(matrix) == len(kind) else [kind, kind]  # on a site, or on a bond
            if takes_string(name, operator, matrix, *own_parities):
                count += 1
        counts.append(count)
    if any(counts) and len(kinds) > 1:
        raise ValueError(f"{name} is fermionic on only some of the sites. Use Product with its sites.")
    if counts[0] % 2:
        raise ValueError(
            f"{name} has an odd number of fermion operators, and so is 0 in any state of definite parity. "
            f"Ask for a pair, such as Correlation('Cd', 'C'), or for a Product with its sites."
        )
    return counts[0] > 0


def with_strings(
    name: str, given: Sequence[Any], matrices: dict[int, Matrix], parities: Parities
) -> dict[int, Matrix]:
    """Return the tensor factors of a product in which fermion operators anticommute.

    Matrices that leave no site free for a string are factors already, as in a matrix on a bond.
    """
    factors = [
        (site, matrix, takes_string(name, operator, matrix, parities[site]))
        for operator, (site, matrix) in zip(given, matrices.items(), strict=True)
    ]
    result = fermions.tensor_factors(factors, parities)
    if result.keys() != matrices.keys():
        return result
    if all((result[site] == matrices[site]).all() for site in result):
        return matrices
    if any(isinstance(operator, str) and odd for operator, (_, _, odd) in zip(given, factors, strict=True)):
        return result
    checks.warn(
        f"{name} is read as the plain tensor product of its matrices, which must hold their own "
        f"Jordan-Wigner strings. To have the strings put in, give the operators' names, such as ['Cd', 'C']."
    )
    return matrices
