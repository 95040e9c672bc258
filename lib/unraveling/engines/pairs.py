"""Noise on a pair of sites, from their joint state ρ and the operator O that has yet to act on them.

Kraus operators are gathered into O, so the large state is read once and written once for each pair.
A site is named by its `stride` in the pair's index: d for the first site and 1 for the second.
"""

import numpy as np

from unraveling.channels.operators import Matrix
from unraveling.compiled import kernel


@kernel
def marginal(rho: Matrix, operator: Matrix, d: int, stride: int) -> Matrix:
    """Return one site's state in OρO†."""
    result = np.zeros((d, d), np.complex128)
    for a in range(len(rho)):
        i = a // stride % d
        for n in range(len(rho)):
            product = 0j
            for m in range(len(rho)):
                product += operator[a, m] * rho[m, n]
            for j in range(d):
                result[i, j] += product * operator[a + (j - i) * stride, n].conjugate()
    return result


@kernel
def then(operator: Matrix, kraus: Matrix, stride: int) -> Matrix:
    """Return O followed by `kraus` on one site."""
    result = np.zeros_like(operator)
    for a in range(len(operator)):
        i = a // stride % len(kraus)
        for j in range(len(kraus)):
            for m in range(len(operator)):
                result[a, m] += kraus[i, j] * operator[a + (j - i) * stride, m]
    return result
