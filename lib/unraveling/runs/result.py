"""The numbers that a simulation returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from unraveling.runs.job import Job, Record

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`samples[name]` has dims (trajectory, time, …). `mean` and `sem` reduce over trajectories.

    `cpu_time` is in seconds, summed over workers. `states` has each trajectory's state at the last
    recorded time, if `keep_states` was set.
    """

    samples: xr.Dataset
    stochastic: bool = True
    cpu_time: float = 0.0
    states: tuple[Any, ...] = ()

    @classmethod
    def of(cls, job: Job, records: Iterable[Record]) -> Result:
        import xarray as xr

        records = sorted(records, key=lambda record: record.trajectory)
        coordinates: dict[str, Any] = {"trajectory": [r.trajectory for r in records], "time": job.times}
        variables = {}
        for name in records[0].values:
            own = job.observables[name].coordinates(job.model) if name in job.observables else {}
            coordinates |= {dim: np.array(labels, int) for dim, labels in own.items()}
            variables[name] = ("trajectory", "time", *own), np.array([r.values[name] for r in records])
        states = tuple(record.state for record in records) if job.keep_states else ()
        return cls(
            xr.Dataset(variables, coordinates), job.stochastic, sum(r.cpu_time for r in records), states
        )

    @property
    def trajectories(self) -> int:
        return self.samples.sizes["trajectory"]

    @cached_property
    def mean(self) -> xr.Dataset:
        return self.samples.mean("trajectory", skipna=False)

    @cached_property
    def sem(self) -> xr.Dataset:
        """The standard error of the mean: 0 if nothing was sampled, and NaN for a single trajectory."""
        if self.trajectories == 1:
            return abs(self.mean) * (np.nan if self.stochastic else 0.0)
        return self.samples.std("trajectory", ddof=1, skipna=False) / np.sqrt(self.trajectories)

    def __repr__(self) -> str:
        times = self.samples["time"].values
        source = f"{self.trajectories} trajectories" if self.stochastic else "the density matrix"
        lines = [f"Result of {source}, recorded at {len(times)} times. At time {times[-1]:g}:"]
        for name, mean in self.mean.isel(time=-1).items():
            values, errors = mean.values.ravel(), self.sem[name].isel(time=-1).values.ravel()
            shown = [f"{value:.4g} ± {error:.2g}" for value, error in zip(values[:4], errors, strict=False)]
            lines.append(f"  {name}: {', '.join(shown)}{', …' if len(values) > 4 else ''}")
        return "\n".join(lines)
