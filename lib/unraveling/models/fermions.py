"""Jordan-Wigner strings: an operator that changes a site's parity takes the sign (−1)^N of all before it.

The engines know only gates and channels on one or two sites. The gate (−1)^(n m) between two sites turns an
odd operator on one into that operator times the sign of the other, and leaves an even operator as it is.
So such gates before and after a local channel give it its string, on any engine and under any scheme.
"""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from unraveling import checks
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Sites
from unraveling.interop.tenpy_sites import Parities
from unraveling.models.fusion import Placed
from unraveling.models.mixed import keeps_parity
from unraveling.models.terms import Term, places
from unraveling.tensors import Tensors


def changes(operator: Matrix, *parities: Parities) -> set[int]:
    """Return the changes of parity that an operator makes on these sites: 0, 1 or −1 for each entry."""
    parity_of_level = reduce(np.add.outer, parities).ravel() % 2
    present = np.abs(operator) > 1e-12 * np.abs(operator).max()
    return set(np.subtract.outer(parity_of_level, parity_of_level)[present].tolist())


def is_even(operator: Matrix, *parities: Parities) -> bool:
    return changes(operator, *parities) <= {0}


def is_odd(operator: Matrix, *parities: Parities) -> bool:
    return not is_even(operator, *parities) and 0 not in changes(operator, *parities)


def check_hamiltonian(terms: list[Term], parities: Parities, periodic: bool) -> None:
    """Refuse a term that changes the parity, and warn of one that hops across the end of a ring."""
    last = len(parities) - 1
    for term in terms:
        if term.is_pauli:
            continue
        for sites in _supports(term, len(parities), periodic):
            if _needs_string(term, sites, parities):
                raise ValueError(
                    f"{term.name} changes the number of fermions by an odd number, which no Hamiltonian does."
                )
            # The first site's parity alone changes where a fermion crosses the bond.
            if sites == (last, 0) and not is_even(term.operator, parities[last], np.zeros_like(parities[0])):
                checks.warn(
                    f"{term.name} moves a fermion across the bond that closes the ring, and gets no "
                    f"Jordan-Wigner string there. For N fermions, multiply it on that bond by (−1)^(N−1)."
                )


def marked(
    jumps: list[Term], hamiltonian: list[Term], initial: Tensors, parities: Parities, periodic: bool
) -> list[Term]:
    """Return the jumps, with the `parities` set in those that need a string."""
    size = len(parities)
    superselected = _stays_superselected(jumps, hamiltonian, initial, parities, periodic)
    result = []
    for term in jumps:
        with_string = [
            sites for sites in _supports(term, size, periodic) if _needs_string(term, sites, parities)
        ]
        # On the last site the string of c or c† is ± the total parity, which such a ρ does not notice.
        unnoticed = (
            superselected
            and with_string == [(size - 1,)]
            and changes(term.operator, parities[-1]) in ({1}, {-1})
        )
        if term.is_pauli or not with_string or unnoticed:
            result.append(term)
        elif periodic and term.width == 2:
            raise ValueError(f"{term.name} is a fermionic jump on a bond, which needs periodic=False.")
        else:
            result.append(term._replace(parities=parities))
    return result


def with_strings(channels: Sequence[Placed], parities: Parities) -> list[Placed]:
    """Return the channels, from left to right, each between the gates that give it its string.

    Where half of each site's levels are odd, one gate for each bond gathers the parity of all earlier sites
    into the one before the channel. Otherwise each earlier site needs a gate with the channel's.
    """
    can_gather = (2 * parities.sum(axis=1) == parities.shape[1]).all()
    kinds = [tuple(parity) for parity in parities.tolist()]
    gathering: list[Placed] = []
    result: list[Placed] = []
    for channel, sites in sorted(channels, key=lambda placed: placed[1]):
        earlier = [site for site in range(sites[0]) if parities[site].any()]
        if can_gather:
            for site in range(len(gathering), sites[0] - 1):
                gathering.append((_adding_gate(kinds[site], kinds[site + 1]), (site, site + 1)))
                result.append(gathering[-1])
            earlier = earlier[-1:]
        signs = [(_sign_gate(kinds[i], kinds[j]), (i, j)) for i in earlier for j in sites[::-1]]
        result += [*signs, (channel, sites), *signs[::-1]]
    return result + gathering[::-1]  # each of these gates is its own inverse


def tensor_factors(factors: Sequence[tuple[int, Matrix, bool]], parities: Parities) -> dict[int, Matrix]:
    """Return a product of operators (site, matrix, whether it takes a string) as one matrix for each site."""
    identity = np.eye(parities.shape[1], dtype=complex)
    result: dict[int, Matrix] = {}
    for site, matrix, has_string in factors:
        if has_string:
            for earlier in range(site):
                result[earlier] = result.get(earlier, identity) * (-1) ** parities[earlier]
        result[site] = result.get(site, identity) @ matrix
    named = {site for site, _, _ in factors}
    return {
        site: result[site] for site in sorted(result) if site in named or (result[site] != identity).any()
    }


def _supports(term: Term, size: int, periodic: bool) -> list[Sites]:
    """Return the sites or bonds on which a term ever acts."""
    coefficients = zip(places(term.width, size, periodic), term.values.T, strict=True)
    return [sites for sites, values in coefficients if values.any()]


def _needs_string(term: Term, sites: Sites, parities: Parities) -> bool:
    return bool(parities[: sites[0]].any()) and not is_even(term.operator, *parities[list(sites)])


def _stays_superselected(
    jumps: list[Term], hamiltonian: list[Term], initial: Tensors, parities: Parities, periodic: bool
) -> bool:
    """Say whether ρ never has a coherence between an even and an odd number of fermions."""
    if not keeps_parity(initial, (-1) ** parities):
        return False
    for term in hamiltonian:
        for sites in _supports(term, len(parities), periodic):
            if not is_even(term.operator, *parities[list(sites)]):
                return False
    for term in jumps:
        for sites in _supports(term, len(parities), periodic):
            own = parities[list(sites)]
            if not (is_even(term.operator, *own) or is_odd(term.operator, *own)):
                return False
    return True


@cache
def _sign_gate(first: tuple[int, ...], second: tuple[int, ...]) -> Channel:
    """Return the gate that is −1 where both sites are odd."""
    return Channel([np.diag((-1) ** np.outer(first, second).ravel())])


@cache
def _adding_gate(first: tuple[int, ...], second: tuple[int, ...]) -> Channel:
    """Return the gate that exchanges the second site's even and odd levels if the first site is odd."""
    d = len(second)
    even, odd = np.argsort(second, kind="stable").reshape(2, -1)
    exchange = np.zeros((d, d))
    exchange[even, odd] = exchange[odd, even] = 1
    first_is_odd = np.diag(first)
    return Channel([np.kron(np.eye(d) - first_is_odd, np.eye(d)) + np.kron(first_is_odd, exchange)])
