"""The numbers that a simulation returns."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from unraveling import checks
from unraveling.engines import named
from unraveling.models.levels import Shape, shape_of
from unraveling.models.starts import EarlierRun, History
from unraveling.runs import continuation, outcomes, summary
from unraveling.runs.datasets import provenance_of, samples_of
from unraveling.runs.errors.rare_jumps import hidden_errors
from unraveling.runs.errors.sampling import standard_error
from unraveling.runs.job import UNCOMPILED, Job, Record
from unraveling.runs.pooling import pooled
from unraveling.runs.store import files
from unraveling.runs.store.identity import Unidentified
from unraveling.runs.time_average import TimeAverage, time_average

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Result(EarlierRun):
    """What `simulate` returns: each trajectory's values, with their `mean` and its standard error `sem`.

    Attributes:
        samples: Each observable, and each diagnostic of the engine, with dims (trajectory, time, …).
        provenance: Each trajectory's `seed`, its `number` under that seed, its `cpu_time` in seconds and
            the `environment` that computed it. That ends in "uncompiled" if the run did without the compiler.
        parameters: All that decides the numbers, but for the seed, as JSON.
        stochastic: Whether a second trajectory would differ from the first.
        states: Each trajectory's state at the last recorded time, if `keep_states` was set. A model
            whose `initial` is this result continues them all.

    >>> bell = ur.Circuit(2, [("X", 0)], initial=[0, 0.5**0.5, 0.5**0.5, 0])  # 01 + 10 becomes 11 + 00
    >>> result = ur.simulate(bell, observables=["ZZ", "entropy"], trajectories=3, workers=1)
    >>> result.samples["ZZ"].dims
    ('trajectory', 'time', 'bond')
    >>> result
    Result of 3 trajectories. At time 1:
      ZZ (bond: 1): 1 (no scatter)
      entropy: 0.6931 (no scatter)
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
        """Return the records of a job as arrays, in the order of their trajectories."""
        records = sorted(records, key=lambda record: record.trajectory)
        samples = samples_of(job, records)
        try:
            parameters = job.parameters
        except Unidentified:
            parameters = ""
        states = tuple(record.state for record in records) if job.keep_states else ()
        return cls(samples, provenance_of(job, records), parameters, job.stochastic, states, _job=job)

    @property
    def trajectories(self) -> int:
        """The number of trajectories."""
        return self.samples.sizes["trajectory"]

    @cached_property
    def cpu_time(self) -> float:
        """In seconds, summed over the trajectories. It warns if any of them ran uncompiled."""
        if any(each.endswith(UNCOMPILED) for each in self.provenance["environment"].values):
            warnings.warn(
                "this small run did without the compiler, so its cpu_time is many times that of compiled "
                "trajectories. To time a run, set the environment variable UNRAVELING_COMPILE=always.",
                stacklevel=3,  # past cached_property
            )
        return float(self.provenance["cpu_time"].values.sum())

    @cached_property
    def mean(self) -> xr.Dataset:
        """Each observable's mean over the trajectories, with dims (time, …)."""
        return self.samples.mean("trajectory", skipna=False)

    @cached_property
    def sem(self) -> xr.Dataset:
        """The standard error of the mean, σ/√n, with dims (time, …).

        It is 0 if nothing was sampled, and NaN for a single trajectory. Where all samples of an expectation
        value are equal, it is what a rare jump that none has made could change. That needs the model, which a
        saved or pickled result has lost.
        """
        if self.trajectories == 1 and self.stochastic:
            return abs(self.mean) * np.nan
        if self.trajectories == 1:
            return abs(self.mean) * 0.0
        errors = {name: standard_error(array.values) for name, array in self.samples.items()}
        if self._job:
            for name, hidden in hidden_errors(self._job, self.samples).items():
                errors[name] = np.maximum(errors[name], hidden)
        return self.mean.copy(data=errors)

    def counts(
        self, name: str = "bitstrings", time: float | None = None, *, little_endian: bool = False
    ) -> Counter[str]:
        """Tally the bit strings of all trajectories.

        A circuit's classical bits are always written as in Aer: bit 0 on the right, and a space between
        registers.

        Args:
            name: Of the `Bitstrings` in the result.
            time: One of the recorded times, by default the last.
            little_endian: Whether the first bit is on the right, as in Qiskit, and not on the left.

        >>> flip = ur.Circuit(3, [("X", 0)])
        >>> result = ur.simulate(flip, observables=ur.Bitstrings(shots=5), trajectories=1)
        >>> result.counts(), result.counts(little_endian=True)
        (Counter({'100': 5}), Counter({'001': 5}))
        """
        if name not in self.samples or "shot" not in self.samples[name].dims:
            raise ValueError(f"the result has no bit strings called {name!r}. Ask for Bitstrings(shots).")
        times = self.samples["time"].values
        if time is None:
            time = times[-1]
        time = checks.real("time", time)
        nearest = np.abs(times - time).argmin()
        # Times have units, so only a relative tolerance means anything.
        if not np.isclose(times[nearest], time, rtol=1e-5, atol=1e-12 * times[-1]):
            raise ValueError(f"nothing was recorded at time {time:g}. The times are {times.tolist()}.")
        bits = self.samples[name].values[:, nearest]  # (trajectory, shot, bit)
        shots = bits.reshape(-1, bits.shape[-1])
        if outcomes.REGISTER_STARTS in self.samples.coords:
            starts = self.samples[outcomes.REGISTER_STARTS].values.tolist()
            return Counter(outcomes.as_registers(shot, starts) for shot in shots.tolist())
        if little_endian:
            shots = shots[:, ::-1]
        return Counter("".join(map(str, shot)) for shot in shots.tolist())

    def jumps(self, name: str = "jumps") -> Any:
        """Return a pandas table of the outcomes other than 0, for a run that has recorded "jumps".

        Its columns are the `trajectory`, the `step`, the `time` at which that step ends, the channel's first
        `site`, its number `draw` among that site's channels in the step, and the `outcome`: the index of the
        Kraus operator in the set that the scheme chose. Only under "conventional" is that the channel's own.

        Args:
            name: Of the jumps in the result.

        >>> decay = ur.Circuit(2, [("X", 1), "barrier", (ur.amplitude_damping(1), 1)])
        >>> ur.simulate(decay, "conventional", observables="jumps", trajectories=1).jumps()
           trajectory  step  time  site  draw  outcome
        0           0     1     2     1     0        1
        """
        if name not in self.samples or not outcomes.holds_jumps(self.samples[name]):
            raise ValueError(f"the result has no jumps called {name!r}. Put 'jumps' among the observables.")
        return outcomes.jump_table(self.samples, name)

    def time_average(
        self, start: float | None = None, end: float | None = None, *, tolerance: float | None = None
    ) -> TimeAverage:
        """Average each observable over a window of time, ∫⟨O⟩ dt / ∫dt, and warn if it still drifts there.

        Each trajectory is averaged by the trapezoid rule, so the times may be uneven. The scatter of those
        averages gives the error, however slowly a trajectory forgets its past. A `DriftWarning` comes if a
        line through the window rises or falls by more than `tolerance`, and by more than chance explains.
        Bit strings, jumps and the engine's diagnostics are left out.

        Args:
            start: The window has the recorded times from here on, by default all.
            end: Likewise, until here.
            tolerance: A drift that does not count, in the observables' units. By default a thousandth of
                each observable's largest mean, at any site and recorded time.

        Returns:
            A `TimeAverage`, with the `mean`, its `sem`, and the names that are still `drifting`.

        >>> lower, upper = [[0, 1], [0, 0]], [[0, 0], [1, 0]]
        >>> pumped = ur.Chain(size=1, jumps=[(lower, 3), (upper, 1)], time=5)  # ⟨Z⟩ tends to (3 − 1)/(3 + 1)
        >>> ur.simulate(pumped, engine=ur.DensityMatrix(), observables="Z", times=range(6)).time_average(3)
        Average over the times 3 to 5:
          Z: 0.5 (no drift seen)
        """
        engines = [self._job.engine] if self._job else named.NAMED.values()
        diagnostics = {name for engine in engines for name in engine.diagnostics}
        names = [
            name
            for name, array in self.samples.items()
            if "shot" not in array.dims and not outcomes.holds_jumps(array)
        ]
        samples = self.samples[[name for name in names if name not in diagnostics]]
        if not samples:
            raise ValueError("the result has no mean to average. For bit strings, record a Probability too.")
        least_errors = hidden_errors(self._job, samples) if self._job else {}
        return time_average(samples, start, end, tolerance, self.stochastic, least_errors)

    def plot(self, *names: str) -> Any:
        """Return a matplotlib figure of the means, with bands of one standard error.

        Args:
            names: The observables to show: by default all, but not the engine's diagnostics.

        >>> circuit = ur.RandomCircuit(4, ur.dephasing(0.1), depth=4)
        >>> figure = ur.simulate(circuit, times=range(5), trajectories=10, workers=1).plot("entropy")
        >>> figure.get_suptitle()
        '10 trajectories, ± one standard error'
        """
        from unraveling.plotting.overview import BarPanel, CurvePanel, plot_overview
        from unraveling.runs.overview import bar_panel, curve_panels

        panels: list[BarPanel | CurvePanel] = []
        for name in self._to_plot(names):
            samples = self.samples[name]
            if samples.dims[2:] == ("shot", "bit"):
                if outcomes.REGISTER_STARTS in self.samples.coords:
                    samples = samples[..., ::-1]  # as in the counts
                panels.append(bar_panel(samples, self.counts(name), self.stochastic))
            elif outcomes.holds_jumps(samples):
                panels += curve_panels(outcomes.jumps_so_far(samples))
            else:
                panels += curve_panels(samples)
        if not self.stochastic:
            return plot_overview(panels, "density matrix")
        return plot_overview(panels, f"{self.trajectories:,} trajectories, ± one standard error")

    def _to_plot(self, names: Sequence[str]) -> Sequence[str]:
        known = list(map(str, self.samples))
        for name in names:
            if name not in known:
                raise checks.unknown("observable", name, known)
        if not known:
            raise ValueError("the result has no observable to draw.")
        # A saved result does not know its engine.
        diagnostics = {name for engine in named.NAMED.values() for name in engine.diagnostics}
        observables = [name for name in known if name not in diagnostics]
        return names or observables or known

    def merge(self, *others: Result) -> Result:
        """Pool results of the same parameters. A trajectory that stands twice counts once.

        Args:
            others: If their seeds differ, the trajectories are numbered anew.

        >>> circuit = ur.RandomCircuit(4, ur.dephasing(0.1), depth=4)
        >>> first, second = (ur.simulate(circuit, trajectories=5, seed=seed, workers=1) for seed in (1, 2))
        >>> first.merge(second).trajectories, first.merge(first).trajectories
        (10, 5)
        """
        if not all(isinstance(other, Result) for other in others):
            raise ValueError("merge takes results as separate arguments: first.merge(second, third).")
        if not all(result.parameters for result in (self, *others)):
            raise ValueError("to merge results, your own classes need an attribute such as identity = 'v1'.")
        if any(other.parameters != self.parameters for other in others):
            raise ValueError("these results differ in model, scheme, engine, observables or times.")
        if not self.stochastic and "shot" in self.samples.dims:
            raise ValueError("runs of a density engine cannot pool their shots. Add their counts() instead.")
        seeds = [seed for result in (self, *others) for seed in result.provenance["seed"].values]
        continuation.check_merge(self.parameters, seeds)
        return pooled([self, *others])

    def _history(self) -> History:
        seeds = self.provenance["seed"].values
        return continuation.history_of(self._job, self.parameters, self.samples, seeds)

    def _site_levels(self) -> Shape | None:
        return shape_of(self._job.model) if self._job else None

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file, with all but the `states`.

        Args:
            path: The file, which appears whole or not at all.

        >>> result = ur.simulate(ur.RandomCircuit(4, ur.dephasing(0.1), depth=4), trajectories=1)
        >>> result.save("result.nc")
        >>> ur.Result.load("result.nc").samples.equals(result.samples)
        True
        """
        files.write_whole(Path(path), encoded(self))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Result:
        """Read a result, and verify its checksum.

        Args:
            path: A file that `save` wrote, or one file of a store.
        """
        samples, provenance, attributes = files.decode(Path(path))
        return cls(samples, provenance, attributes["parameters"], bool(attributes["stochastic"]))

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)


def encoded(result: Result) -> bytes:
    """Return the content of a result's file."""
    attributes = {"parameters": result.parameters, "stochastic": int(result.stochastic)}
    return files.encode(result.samples, result.provenance, attributes)
