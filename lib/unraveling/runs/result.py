"""The numbers that a simulation returns."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from unraveling.runs import files
from unraveling.runs.identity import Unidentified
from unraveling.runs.job import Job, Record

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`samples[name]` has dims (trajectory, time, …). `mean` and `sem` reduce over trajectories.

    `provenance` has each trajectory's `seed`, its `number` under that seed, its `cpu_time` in seconds and
    the `environment` that computed it. `parameters` is JSON. `states` has each trajectory's state at the
    last recorded time, if `keep_states` was set.
    """

    samples: xr.Dataset
    provenance: xr.Dataset
    parameters: str
    stochastic: bool = True
    states: tuple[Any, ...] = ()

    @classmethod
    def of(cls, job: Job, records: Sequence[Record]) -> Result:
        import xarray as xr

        records = sorted(records, key=lambda record: record.trajectory)
        coordinates: dict[str, Any] = {"trajectory": [r.trajectory for r in records], "time": job.times}
        variables = {}
        for name in records[0].values:
            own = job.observables[name].coordinates(job.model) if name in job.observables else {}
            coordinates |= {dim: np.array(labels, int) for dim, labels in own.items()}
            variables[name] = ("trajectory", "time", *own), np.array([r.values[name] for r in records])
        columns = {
            "seed": np.array([job.seed] * len(records), object),  # it may have any number of digits
            "number": coordinates["trajectory"],
            "cpu_time": [record.cpu_time for record in records],
            "environment": np.array([sys.intern(record.environment) for record in records], object),
        }
        provenance = xr.Dataset({name: ("trajectory", column) for name, column in columns.items()})
        try:
            parameters = job.parameters
        except Unidentified:
            parameters = ""
        states = tuple(record.state for record in records) if job.keep_states else ()
        return cls(xr.Dataset(variables, coordinates), provenance, parameters, job.stochastic, states)

    @property
    def trajectories(self) -> int:
        return self.samples.sizes["trajectory"]

    @cached_property
    def cpu_time(self) -> float:
        """In seconds, summed over the trajectories."""
        return float(self.provenance["cpu_time"].values.sum())

    @cached_property
    def mean(self) -> xr.Dataset:
        return self.samples.mean("trajectory", skipna=False)

    @cached_property
    def sem(self) -> xr.Dataset:
        """The standard error of the mean: 0 if nothing was sampled, and NaN for a single trajectory."""
        if self.trajectories == 1:
            return abs(self.mean) * (np.nan if self.stochastic else 0.0)
        return self.samples.std("trajectory", ddof=1, skipna=False) / np.sqrt(self.trajectories)

    def merge(self, *others: Result) -> Result:
        """Pool results of the same parameters. A trajectory that stands twice counts once.

        If their seeds differ, the trajectories are numbered anew.
        """
        if not all(isinstance(other, Result) for other in others):
            raise ValueError("merge takes results as separate arguments: first.merge(second, third).")
        if not all(result.parameters for result in (self, *others)):
            raise ValueError("to merge results, your own classes need an attribute such as identity = 'v1'.")
        if any(other.parameters != self.parameters for other in others):
            raise ValueError("these results differ in model, scheme, engine, observables or times.")
        return pooled([self, *others])

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file, with all but the `states`."""
        files.write_whole(Path(path), encoded(self))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Result:
        """Read a saved result, or one file of a store."""
        samples, provenance, attributes = files.decode(Path(path))
        return cls(samples, provenance, attributes["parameters"], bool(attributes["stochastic"]))

    def __repr__(self) -> str:
        times = self.samples["time"].values
        source = f"{self.trajectories} trajectories" if self.stochastic else "the density matrix"
        lines = [f"Result of {source}, recorded at {len(times)} times. At time {times[-1]:g}:"]
        for name, mean in self.mean.isel(time=-1).items():
            values, errors = mean.values.ravel(), self.sem[name].isel(time=-1).values.ravel()
            shown = [f"{value:.4g} ± {error:.2g}" for value, error in zip(values[:4], errors, strict=False)]
            lines.append(f"  {name}: {', '.join(shown)}{', …' if len(values) > 4 else ''}")
        return "\n".join(lines)


def encoded(result: Result) -> bytes:
    attributes = {"parameters": result.parameters, "stochastic": int(result.stochastic)}
    return files.encode(result.samples, result.provenance, attributes)


def rows(result: Result, positions: Any) -> Result:
    if np.array_equal(positions, np.arange(result.trajectories)):
        return result
    samples, provenance = (data.isel(trajectory=positions) for data in (result.samples, result.provenance))
    states = tuple(result.states[k] for k in positions) if result.states else ()
    return replace(result, samples=samples, provenance=provenance, states=states)


def pooled(results: Sequence[Result]) -> Result:
    import xarray as xr

    def joined(parts: list[xr.Dataset], coordinates: dict[Any, Any]) -> xr.Dataset:
        arrays = {
            k: (v.dims, np.concatenate([p.variables[k].values for p in parts])) for k, v in parts[0].items()
        }
        return xr.Dataset(arrays, coordinates)

    first = results[0]
    provenance = joined([result.provenance for result in results], {})
    seeds, numbers = provenance["seed"].to_index().factorize(sort=True)[0], provenance["number"].values
    kept = np.unique(seeds * (numbers.max() + 1) + numbers, return_index=True)[1]
    kept = kept if first.stochastic else kept[:1]
    labels = np.zeros_like(numbers)
    labels[kept] = np.arange(len(kept)) if seeds.any() else numbers[kept]
    samples = joined([result.samples for result in results], {**first.samples.coords, "trajectory": labels})
    states = tuple(s for r in results for s in r.states) if all(r.states for r in results) else ()
    return rows(replace(first, samples=samples, provenance=provenance, states=states), kept)
