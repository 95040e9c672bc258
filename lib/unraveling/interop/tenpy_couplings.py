"""A TeNPy model with couplings beyond nearest neighbours, as terms with their sites.

Each way through its MPO, from the state IdL to IdR, is one product of operators. TeNPy has written the
Jordan-Wigner strings into them, so a fermion's hop is a term on all the sites that it passes.
"""

from collections import defaultdict
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from unraveling.channels.operators import Matrix, Sites
from unraveling.interop.from_tenpy import check_identities, has_couplings
from unraveling.interop.tenpy_sites import our_order

MOST_PRODUCTS = 10**6


class _Product(NamedTuple):
    """A number times operators on some sites. `factors` are their indices in a list of distinct ones."""

    coefficient: complex
    sites: Sites = ()
    factors: tuple[int, ...] = ()


class _Factors:
    """The distinct operators on a site, each scaled to a largest entry of 1. The identity is number 0."""

    def __init__(self, dimension: int) -> None:
        self.matrices: list[Matrix] = []
        self._numbers: dict[bytes, int] = {}
        self.split(np.eye(dimension, dtype=complex))

    def split(self, matrix: Matrix) -> tuple[complex, int]:
        """Return a matrix as a number times one of the distinct operators."""
        sizes = np.abs(matrix).ravel()
        scale = matrix.flat[np.argmax(sizes > (1 - 1e-9) * sizes.max())]
        unit = matrix / scale
        number = self._numbers.setdefault((unit.round(14) + 0.0).tobytes(), len(self.matrices))
        if number == len(self.matrices):
            self.matrices.append(unit)
        return complex(scale), number


def terms(model: Any, most_levels: int) -> list[tuple[Matrix, list[complex], list[Sites]]]:
    """Return triples (operator, coefficients, supports), with no operator on over `most_levels` levels."""
    if "time" in getattr(model, "options", ()):
        raise ValueError(
            "the TeNPy model has the option 'time' and couplings beyond nearest neighbours, so its drive "
            "cannot be followed. Build it without that option, and add the drive as a term of its own."
        )
    mpo = model.calc_H_MPO() if has_couplings(model) else model.H_MPO
    factors = _Factors(mpo.sites[0].dim)
    by_factors = defaultdict(list)
    for product in _products(mpo, factors, most_levels):
        if product.sites:  # a constant changes nothing
            by_factors[product.factors].append(product)
    result = []
    for numbers, products in by_factors.items():
        operator = reduce(np.kron, [factors.matrices[number] for number in numbers])
        coefficients = [product.coefficient for product in products]
        supports = [product.sites for product in products]
        result.append((operator, coefficients, supports))
        if mpo.explicit_plus_hc:
            result.append((operator.conj().T, np.conj(coefficients).tolist(), supports))
    return result


def _products(mpo: Any, factors: _Factors, most_levels: int) -> list[_Product]:
    """Return each way through the MPO."""
    if None in mpo.IdL[:-1] or None in mpo.IdR[1:]:
        raise ValueError("the TeNPy model's MPO must have the states IdL and IdR at every bond.")
    try:
        check_identities(mpo)
    except ValueError as error:
        raise ValueError(f"the TeNPy model cannot be read as a sum of terms. {error}") from None
    finished: list[_Product] = []
    under_way: dict[int, list[_Product]] = {}  # by the state of the bond
    for i, site in enumerate(mpo.sites):
        order = our_order(site)
        W = mpo.get_W(i).transpose(["wL", "wR", "p", "p*"]).to_ndarray()[:, :, order[:, None], order]
        start = mpo.IdL[i] % W.shape[0]
        end = mpo.IdR[i + 1] % W.shape[1]
        under_way[start] = [_Product(1)]
        following = defaultdict(list)
        for left, right in np.argwhere(W.any(axis=(2, 3))).tolist():
            scale, number = factors.split(W[left, right].astype(complex))
            for product in under_way.get(left, ()):
                following[right].append(_extended(product, scale, i, number))
        finished += following.pop(end, [])
        under_way = following
        longest = max((len(product.sites) for product in finished), default=0)
        if site.dim**longest > most_levels:
            raise ValueError(
                f"the TeNPy model has a term on {longest} sites, with any Jordan-Wigner string, and the "
                f"limit is {most_levels:,} levels. Order the sites so that fermions hop less far."
            )
        if len(finished) + sum(map(len, under_way.values())) > MOST_PRODUCTS:
            raise ValueError(f"the TeNPy model's MPO has over {MOST_PRODUCTS:,} terms. Give its couplings.")
    return finished


def _extended(product: _Product, scale: complex, site: int, number: int) -> _Product:
    if number == 0:
        return product._replace(coefficient=scale * product.coefficient)
    return _Product(scale * product.coefficient, (*product.sites, site), (*product.factors, number))
