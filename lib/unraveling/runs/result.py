"""The numbers that a simulation returns."""

from __future__ import annotations

import html
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from unraveling import checks
from unraveling.engines.compiled_networks import MPO
from unraveling.runs.errors.rare_jumps import hidden_errors
from unraveling.runs.job import Job, Record
from unraveling.runs.store import files
from unraveling.runs.store.identity import Unidentified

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
    _job: Job | None = field(default=None, kw_only=True)  # what `check` repeats; neither saved nor pickled

    def __getstate__(self) -> dict[str, Any]:
        # A job may hold lambdas, which pickle refuses.
        return self.__dict__ | {"_job": None}

    @classmethod
    def of(cls, job: Job, records: Sequence[Record]) -> Result:
        import xarray as xr

        records = sorted(records, key=lambda record: record.trajectory)
        coordinates: dict[str, Any] = {"trajectory": [r.trajectory for r in records], "time": job.times}
        variables = {}
        for name in records[0].values:
            own = job.observables[name].coordinates(job.model) if name in job.observables else {}
            if len({record.values[name].shape for record in records}) > 1:
                raise ValueError(f"the observable {name!r} must have the same shape in every trajectory.")
            values = np.array([record.values[name] for record in records])
            own = own or {f"{name}_{axis}": range(n) for axis, n in enumerate(values.shape[2:])}
            coordinates |= {dim: np.array(labels, int) for dim, labels in own.items()}
            variables[name] = ("trajectory", "time", *own), values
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
        return cls(
            xr.Dataset(variables, coordinates), provenance, parameters, job.stochastic, states, _job=job
        )

    @property
    def trajectories(self) -> int:
        return self.samples.sizes["trajectory"]

    @cached_property
    def cpu_time(self) -> float:
        """In seconds, summed over the trajectories."""
        return float(self.provenance["cpu_time"].values.sum())

    @cached_property
    def mean(self) -> xr.Dataset:
        """Each observable's mean over the trajectories."""
        return self.samples.mean("trajectory", skipna=False)

    @cached_property
    def sem(self) -> xr.Dataset:
        """The standard error of the mean. It is 0 if nothing was sampled, and NaN for a single trajectory.

        Where all samples of an expectation value are equal, it is what a rare jump that none has made could
        change. That needs the model, which a saved or pickled result has lost.
        """
        if self.trajectories == 1:
            return abs(self.mean) * (np.nan if self.stochastic else 0.0)
        sem = self.samples.std("trajectory", ddof=1, skipna=False) / np.sqrt(self.trajectories)
        hidden = hidden_errors(self._job, self.samples) if self._job else {}
        return sem.assign({name: np.maximum(sem[name], error) for name, error in hidden.items()})

    def counts(
        self, name: str = "bitstrings", time: float | None = None, *, little_endian: bool = False
    ) -> Counter[str]:
        """Tally the bit strings of all trajectories, by default at the last time.

        The first bit is on the left. With `little_endian` it is on the right, as in Qiskit.
        """
        if name not in self.samples or "shot" not in self.samples[name].dims:
            raise ValueError(f"the result has no bit strings called {name!r}. Ask for Bitstrings(shots).")
        times = self.samples["time"].values
        time = times[-1] if time is None else checks.real("time", time)
        nearest = np.abs(times - time).argmin()
        # Times have units, so only a relative tolerance means anything.
        if not np.isclose(times[nearest], time, rtol=1e-5, atol=1e-12 * times[-1]):
            raise ValueError(f"nothing was recorded at time {time:g}. The times are {times.tolist()}.")
        bits = self.samples[name].values[:, nearest, :, :: -1 if little_endian else 1]
        return Counter("".join(map(str, shot)) for shot in bits.reshape(-1, bits.shape[-1]).tolist())

    def plot(self, *names: str) -> Any:
        """Return a matplotlib figure of the named observables, by default all, with error bands."""
        from unraveling.runs.figure import draw

        known = list(map(str, self.samples))
        if wrong := [name for name in names if name not in known]:
            raise checks.unknown("observable", wrong[0], known)
        if not known:
            raise ValueError("the result has no observable to draw.")
        return draw(self, names or [name for name in known if name not in MPO.diagnostics] or known)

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
        if not self.stochastic and "shot" in self.samples.dims:
            raise ValueError("runs of a density engine cannot pool their shots. Add their counts() instead.")
        return pooled([self, *others])

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file, with all but the `states`."""
        files.write_whole(Path(path), encoded(self))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Result:
        """Read a saved result, or one file of a store."""
        samples, provenance, attributes = files.decode(Path(path))
        return cls(samples, provenance, attributes["parameters"], bool(attributes["stochastic"]))

    def _summary(self) -> tuple[str, dict[str, str]]:
        """Return a heading, and each observable's first values at the last time."""
        times, rows = self.samples["time"].values, {}
        source = f"{self.trajectories:,} trajectories" if self.stochastic else "the density matrix"
        for name, mean in self.mean.isel(time=-1).items():
            if "shot" in mean.dims:
                shown = [f"{string} × {count}" for string, count in self.counts(str(name)).most_common(5)]
            else:
                pairs = zip(mean.values.ravel()[:5], self.sem[name].values[-1].ravel(), strict=False)
                shown = [self._with_error(value, error) for value, error in pairs]
            dims = ", ".join(f"{dim}: {n}" for dim, n in mean.sizes.items())
            rows[f"{name} ({dims})" if dims else str(name)] = ", ".join(shown[:4] + ["…"] * (len(shown) > 4))
        recorded = f", recorded at {len(times)} times" * (len(times) > 1)
        return f"Result of {source}{recorded}. At time {times[-1]:g}:", rows

    def _with_error(self, value: complex, error: float) -> str:
        if not self.stochastic:
            return f"{value:.4g}"
        if error <= 1e-14 * abs(value):  # this may only mean that no trajectory has made a rare jump
            return f"{value:.4g} (no scatter)"
        return f"{value:.4g} ± {error:.2g}"

    def __repr__(self) -> str:
        heading, rows = self._summary()
        return "\n".join([heading, *(f"  {name}: {text}" for name, text in rows.items())])

    def _repr_html_(self) -> str:
        heading, rows = self._summary()
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        lines = (
            f"<tr>{cell('th', html.escape(k))}{cell('td', html.escape(v))}</tr>" for k, v in rows.items()
        )
        return f"<p>{heading}</p><table>{''.join(lines)}</table>"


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
