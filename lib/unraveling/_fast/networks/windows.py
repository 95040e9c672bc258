"""The reduced states of an MPS on windows of neighbouring sites. Nearly all the time goes into BLAS."""

from collections.abc import Iterator, Sequence

import numpy as np

from unraveling._fast.networks import buffer
from unraveling._fast.networks.mps import MPSState
from unraveling.channels.operators import Sites
from unraveling.tensors import Tensor

__all__ = ["MPSState", "roots"]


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
