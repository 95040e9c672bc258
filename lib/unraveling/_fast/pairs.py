"""A layer as a row of tiles, each a gate's sites or an idle one, and the two small steps of `Sampler`."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from unraveling._fast.jit import kernel
from unraveling.channels.operators import Matrix, Sites

Tiles = NDArray[np.int64]  # rows of (first site, width, index of the gate or −1)


@cache
def tiles_of(supports: tuple[Sites, ...], size: int) -> tuple[Tiles, int | None]:
    """Cover the sites with tiles, and return them with the index of the gate that closes the ring."""
    starts = {sites[0]: index for index, sites in enumerate(supports)}
    ring = starts.pop(size - 1) if (size - 1, 0) in supports else None
    tiles = []
    site = 0
    while site < size:
        width = len(supports[starts[site]]) if site in starts else 1
        tiles.append((site, width, starts.get(site, -1)))
        site += width
    return np.array(tiles, np.int64), ring


@kernel
def marginal(rho: Matrix, operator: Matrix, d: int, stride: int) -> Matrix:
    """Return one site's state in MρM†, for M = `operator`."""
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
def compose_on_site(operator: Matrix, kraus: Matrix, stride: int) -> Matrix:
    """Return `operator` followed by `kraus` on one site."""
    result = np.zeros_like(operator)
    for a in range(len(operator)):
        i = a // stride % len(kraus)
        for j in range(len(kraus)):
            for m in range(len(operator)):
                result[a, m] += kraus[i, j] * operator[a + (j - i) * stride, m]
    return result
