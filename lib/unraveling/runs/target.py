"""When a point has trajectories enough."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np

from unraveling import checks
from unraveling.runs.errors.sampling import standard_error

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Target:
    """A bound on a standard error, at which a run stops: max(σ/√n, 3·swing/n) ≤ error, at each time and site.

    Samples that are equal, or nearly so, may hide a rare jump. By the rule of three, one that moves a
    sample by `swing` can shift the mean of n by 3·swing/n, so the error never counts as less than that.

    Args:
        observable: Its name in the result.
        error: The bound.
        relative: Whether the bound is a fraction of the mean.
        average: Whether it is for the observable's average over the recorded times and the sites.
        minimum: The number of trajectories after which the error is first looked at.
        swing: By how much a jump that no trajectory has made could move a sample.

    >>> decay = ur.Circuit(1, [("X", 0), (ur.amplitude_damping(0.5), 0)])  # Z = ±1, so n ≈ 1/error²
    >>> result = ur.simulate(decay, "conventional", observables="Z", target=ur.Target("Z", 0.05), workers=1)
    >>> result.sem["Z"].item() <= 0.05, 350 < result.trajectories < 500
    (True, True)
    """

    observable: str
    error: float
    _: KW_ONLY
    relative: bool = False
    average: bool = False
    minimum: int = 50
    swing: float = 1.0

    def __post_init__(self) -> None:
        checks.set_fields(
            self,
            error=checks.real("the target error", self.error, 1e-100),
            relative=checks.flag("relative", self.relative),
            average=checks.flag("average", self.average),
            minimum=checks.integer("minimum", self.minimum, 2),
            swing=checks.real("swing", self.swing, 0),
        )

    def needed(self, samples: xr.Dataset) -> int:
        """Given trajectories 0 to n − 1, return n if they suffice, or the count at which to look again."""
        uncertain = samples["time"].values > 0
        n = samples.sizes["trajectory"]
        values = samples[self.observable].values[:, uncertain].reshape(n, -1)
        if self.average and values.size:
            values = values.mean(axis=1, keepdims=True)
        errors = np.maximum(standard_error(values), 3 * self.swing / n)
        bounds = self.error
        if self.relative:
            bounds = self.error * np.abs(values.mean(axis=0))
        excess = np.nan_to_num(errors / np.maximum(bounds, 1e-100), nan=2).max(initial=0)
        if excess <= 1:
            return n
        # The error falls as 1/√n. Its estimate is noisy, so grow by a tenth at least and twofold at most.
        return math.ceil(n * np.clip(excess**2, 1.1, 2))
