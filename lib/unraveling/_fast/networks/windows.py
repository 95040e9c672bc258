"""The reduced states of an MPS on windows of neighbouring sites. Nearly all the time goes into BLAS."""

from collections.abc import Iterator, Sequence

import numpy as np

from unraveling._fast.networks import buffer
from unraveling._fast.networks.mps import MPSState
from unraveling.channels.operators import Matrix, Sites
from unraveling.tensors import Tensor

__all__ = ["MPSState", "roots", "round_the_ring"]


def roots(state: MPSState, windows: Sequence[Sites]) -> Iterator[tuple[Sites, Tensor]]:
    """Yield each window's tensors joined into a matrix M (sites, both bonds), so that ρ = MM†."""
    mps = state.copy().buffer
    from_the_right = 2 * mps.centre[0] >= state.size
    for sites in sorted(windows, reverse=bool(from_the_right)):
        buffer.move_centre(mps, sites[-1] if from_the_right else sites[0])
        half = len(sites) // 2
        right = buffer.joined(mps, sites[half], len(sites) - half).transpose(
            1, 2, 0
        )  # (sites, right, middle)
        root = right.reshape(-1, right.shape[2])
        if half:
            left = buffer.joined(mps, sites[0], half).transpose(1, 2, 0)  # (sites, middle, left)
            root = root @ np.ascontiguousarray(left)
        yield sites, np.ascontiguousarray(root).reshape(mps.d ** len(sites), -1)


def round_the_ring(state: MPSState, sites: Sites) -> Matrix:
    """Return the reduced state of a window that has the last sites of the chain, and then the first."""
    tensors = state.tensors
    order = list(range(state.size))
    near = len(sites) - sites.index(0)  # sites at the end from which we start
    if 2 * near > len(sites):  # the fewer open legs are carried along the chain
        tensors = [tensor.T for tensor in reversed(tensors)]
        order.reverse()
        near = len(sites) - near
    far = state.size - (len(sites) - near)  # where the other end begins
    head = _row(tensors[:near])[0]  # (near sites, bond)
    tail = _row(tensors[far:])[:, :, 0]  # (bond, far sites)
    env = head[:, None, :, None] * head.conj()[None, :, None, :]  # (ket sites, bra sites, ket, bra)
    for tensor in tensors[near:far]:
        env = sum(matrix.T @ env @ matrix.conj() for matrix in tensor.transpose(1, 0, 2))
    rho = (tail.T @ env @ tail.conj()).transpose(0, 2, 1, 3)
    legs = np.array([(order[:near] + order[far:]).index(site) for site in sites])
    rho = rho.reshape([state.dimension] * 2 * len(sites)).transpose(*legs, *(legs + len(sites)))
    return rho.reshape(state.dimension ** len(sites), -1)


def _row(tensors: Sequence[Tensor]) -> Tensor:
    """Return neighbouring tensors as one, with legs (left, sites, right)."""
    row = tensors[0]
    for tensor in tensors[1:]:
        row = np.tensordot(row, tensor, 1).reshape(len(row), -1, tensor.shape[2])
    return row
