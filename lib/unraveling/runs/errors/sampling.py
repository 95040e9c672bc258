"""The error of a mean over trajectories."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def standard_error(samples: NDArray[Any]) -> Any:
    """Return σ/√n along the first axis, where σ² = Σ_k `|x_k − mean|²` / (n − 1).

    A single sample, as from a density engine, gives 0. Of a masked array only the unmasked samples count.

    >>> standard_error(np.array([[1, 5], [3, 5]]))
    array([1., 0.])
    """
    scatter = samples.std(axis=0, ddof=1 if len(samples) > 1 else 0)
    return scatter / np.sqrt(np.ma.count(samples, axis=0))
