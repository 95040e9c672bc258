"""A pure state as a row of tensors, one for each site, with legs (left, site, right)."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Tensor = NDArray[Any]
Tensors = tuple[Tensor, ...]


def largest_bond(tensors: Sequence[Tensor]) -> int:
    return max(map(len, tensors))


def contracted(tensors: Sequence[Tensor]) -> Tensor:
    """Return the dense tensor, with one leg for each site."""
    result = tensors[0][0]
    for tensor in tensors[1:]:
        result = result.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
    return result.reshape([tensor.shape[1] for tensor in tensors])


def diagonal_expectation(tensors: Sequence[Tensor], diagonals: Iterable[Tensor]) -> complex:
    """Return the expectation of a product of diagonal operators, one on each site."""
    weighted = plain = np.ones((1, 1))  # (bra, ket)
    for tensor, diagonal in zip(tensors, diagonals, strict=True):
        bra = tensor.conj()
        weighted = np.tensordot(bra, np.tensordot(weighted, diagonal[:, None] * tensor, 1), ((0, 1), (0, 1)))
        plain = np.tensordot(bra, np.tensordot(plain, tensor, 1), ((0, 1), (0, 1)))
    return weighted.item() / plain.item()


def schmidt_form(tensors: Sequence[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """Return the normalised state as right isometries, and the Schmidt values on the left of each site."""
    lefts = []
    rest = np.ones((1, 1), complex)  # (new bond, old bond)
    for tensor in tensors:
        joined = rest @ tensor.reshape(len(tensor), -1)
        isometry, rest = np.linalg.qr(joined.reshape(-1, tensor.shape[2]))
        lefts.append(isometry.reshape(len(joined), tensor.shape[1], -1))
    rights = []
    schmidt_values = []
    for tensor in reversed(lefts):
        U, S, Vh = np.linalg.svd((tensor @ rest).reshape(len(tensor), -1), full_matrices=False)
        rights.append(Vh.reshape(len(S), tensor.shape[1], -1))
        schmidt_values.append(S / np.linalg.norm(S))
        rest = U * S
    rights[-1] *= U.item()  # the state's phase
    return rights[::-1], schmidt_values[::-1]


def segment_density_matrix(tensors: Sequence[Tensor], sites: Sequence[int]) -> Tensor:
    """Return the reduced state of `sites`, in their order. The centre must lie among or between them."""
    first = min(sites)
    env = np.eye(len(tensors[first]))[None, None]  # (ket sites, bra sites, ket bond, bra bond)
    for site in range(first, max(sites) + 1):
        tensor = tensors[site]
        ket = np.tensordot(env, tensor, (2, 0))  # (ket sites, bra sites, bra bond, site, ket bond)
        if site in sites:
            env = np.tensordot(ket, tensor.conj(), (2, 0)).transpose(0, 2, 1, 4, 3, 5)
            levels = len(env) * tensor.shape[1]
            env = env.reshape(levels, levels, *env.shape[-2:])
        else:
            env = np.tensordot(ket, tensor.conj(), ((2, 3), (0, 1)))
    rho = np.einsum("ijaa->ij", env)
    ranks = np.argsort(np.argsort(sites))
    shape = [tensors[site].shape[1] for site in sorted(sites)]
    return rho.reshape(shape + shape).transpose(*ranks, *(ranks + len(sites))).reshape(rho.shape)


def gathering_swaps(sites: Sequence[int]) -> list[int]:
    """Return the bonds whose swaps line the sites up, in their order, from the leftmost of them.

    >>> gathering_swaps([3, 1])
    [2, 1]
    """
    first = min(sites)
    order = list(range(first, max(sites) + 1))
    bonds: list[int] = []
    for goal, site in enumerate(sites):
        position = order.index(site)
        bonds += reversed(range(first + goal, first + position))
        order.insert(goal, order.pop(position))
    return bonds
