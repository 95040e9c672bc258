"""When a point has trajectories enough."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np

from unraveling import checks

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Target:
    """Stop when the standard error of `observable` is at most `error`, at every time and site.

    With `relative` the bound is a fraction of the mean. With `average` it is for the observable's average
    over the recorded times and the sites. The error is first looked at after `minimum` trajectories.

    Samples that are equal, or nearly so, may hide a rare jump. By the rule of three, one that moves a
    sample by `swing` can shift the mean of n by 3·swing/n, so the error never counts as less than that.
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
        values = samples[self.observable].values[:, samples["time"].values > 0]  # time 0 is certain
        n = len(values)
        values = values.reshape(n, -1)
        if self.average and values.size:
            values = values.mean(axis=1, keepdims=True)
        errors = np.maximum(values.std(axis=0, ddof=1) / np.sqrt(n), 3 * self.swing / n)
        bounds = self.error * (np.abs(values.mean(axis=0)) if self.relative else 1)
        excess = np.nan_to_num(errors / np.maximum(bounds, 1e-100), nan=2).max(initial=0)
        return n if excess <= 1 else math.ceil(n * np.clip(excess**2, 1.1, 2))
