"""From the paper's count of operations to our seconds: what an MPO costs, in trajectories."""

import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from unraveling.paper import published

REAL = 4  # real multiplications in a complex one


def with_svd(d: int, bond: int) -> float:
    """Return the paper's count for one bond: an SVD of dχ × dχ entries, and the gate."""
    return d**3 * bond**3 + d**4 * bond**2


def with_subspace(d: int, bond: int) -> float:
    """Return the multiplications for one bond in our engines, which need no SVD once the bond is full.

    Joining two sites, one subspace iteration and the projection are a matrix product of d²χ³ each. The
    split's QR takes dχ³, and moving the centre on takes half as much again.
    """
    return 3 * d**2 * bond**3 + 2.5 * d * bond**3 + d**4 * bond**2


def counted(count: Callable[[int, int], float]) -> float:
    """Return a count for the MPO over that for a trajectory, each at the χ that the paper names.

    >>> counted(with_svd)
    64.0
    """
    bonds = published.MPO_SATURATION_BOND
    return count(4, bonds["mpo"]) / count(2, bonds["mps"])


def timed_svd(real: bool) -> float:
    """Return the seconds of the MPO's SVD, real or complex, over those of a trajectory's, as measured now."""
    rng = np.random.default_rng(0)

    def seconds(rows: int, real: bool) -> float:
        matrix = rng.normal(size=(rows, rows)) if real else rng.normal(size=(rows, 2 * rows)).view(complex)
        times = []
        for _ in range(10):
            start = time.thread_time()
            np.linalg.svd(matrix)
            times.append(time.thread_time() - start)
        return min(times)

    bonds = published.MPO_SATURATION_BOND
    with threadpool_limits(1):
        return seconds(4 * bonds["mpo"], real) / seconds(2 * bonds["mps"], real=False)
