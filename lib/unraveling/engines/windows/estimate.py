"""The means of short Pauli strings, evolved exactly and fed with the longest ones from a trajectory.

A window holds the mean of every string on its sites, with one leg for each site: 1, X, Y, Z on a qubit.
Gates and noise act on those means linearly, and exactly if the window cuts no gate. The next layer's
windows lie one site further. Each copies the strings that fit an old window, and reads the others from the
trajectory. Every step is linear and every source has the right mean, so the estimate has no bias.

Book: Eq. :eq:`windows`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from unraveling.channels.operators import Reals, Sites
from unraveling.engines.windows.layout import Window, overlaps

Means = Mapping[Sites, Reals]  # for each window, with shape (d², …, d²)


def advanced(estimate: Means, measured: Means, windows: Sequence[Window], width: int, pull: float) -> Means:
    """Return the estimate after one more layer.

    Args:
        estimate: On the windows of the layer before. It is empty at the start.
        measured: The trajectory's own values before this layer, on its windows.
        windows: Of this layer.
        width: Of a whole window.
        pull: The share of the way by which the longest strings that are copied move to the trajectory's.
    """
    shared = overlaps(tuple(estimate), tuple(window.sites for window in windows))
    result = {}
    for (sites, matrices), sources in zip(windows, shared, strict=True):
        means = measured[sites].copy()
        for old, here, there, legs in sources:
            means[here] = estimate[old][there].transpose(legs)
        if pull:
            means += _pulls(means.shape, width, pull, means.dtype) * (measured[sites] - means)
        for matrix in matrices:  # each acts on the first legs, and puts them last
            means = means.reshape(len(matrix), -1).T @ matrix.T
        result[sites] = means.reshape(measured[sites].shape)
    return result


@lru_cache(maxsize=32)
def _pulls(shape: tuple[int, ...], width: int, pull: float, dtype: type) -> Reals:
    """Return `pull` for each string that spans `width` − 1 sites, and 0 for the others."""
    acts = np.indices(shape, np.int8) > 0  # (site, string…)
    span = len(shape) - acts.argmax(axis=0) - acts[::-1].argmax(axis=0)
    return np.where(span == width - 1, pull, 0).astype(dtype)
