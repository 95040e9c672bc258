"""Short runs of one method at growing χ, and the price that they put on an error."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from unraveling.analysis.saturation import compare
from unraveling.engines.engine import Engine
from unraveling.engines.network import Network
from unraveling.observables.entropies import EntropyProfile
from unraveling.observables.mixed import OperatorEntropy
from unraveling.observables.observable import Observable
from unraveling.runs.errors.doubts import SamplingWarning, StepWarning, TruncationWarning
from unraveling.runs.job import Job
from unraveling.runs.parallel.estimate import trial
from unraveling.runs.study.sweep import Study

if TYPE_CHECKING:
    import xarray as xr

GROWTH = 5  # of a pilot's cost when χ doubles


class Option(NamedTuple):
    """One method's pilots, and what it would take to reach the error of an `Advice`.

    Attributes:
        method: Its name, such as "MPS, heuristic".
        scheme: The argument for `simulate`, or None for the MPO.
        engine: Likewise, or None if no pilot's χ was enough. The next numbers are then lower bounds.
        saturates_at: The least χ at which the entropy had stopped growing, or None.
        trajectories: N = σ²/ε², which brings the standard error down to ε.
        cpu_time: The seconds that they would take.
        pilots: `entropy` with dims (max_bond, trajectory), and one trajectory's `cpu_time`.

    >>> decay = ur.Chain(size=3, jumps=[("X", 0.5)], time=0.2)  # it entangles nothing
    >>> (option,) = ur.advise(decay, schemes=[], workers=1).options
    >>> option.method, option.engine.max_bond, option.trajectories
    ('MPO', 2, 1)
    """

    method: str
    scheme: str | None
    engine: Engine | None
    saturates_at: int | None
    trajectories: int
    cpu_time: float
    pilots: xr.Dataset


def cost_of(pilots: xr.Dataset) -> float:
    """Return the CPU time that pilots took, with the one trajectory that was timed."""
    return float(pilots["cpu_time"].sum()) * (pilots.sizes["trajectory"] + 1)


@dataclass(frozen=True)
class Pilot:
    """Short runs of a job, whose one observable is called "value" and is wanted to within `error`."""

    job: Job
    trajectories: int
    error: float
    workers: int | None

    def climb(self, method: str, scheme: str | None, engines: list[Engine], seconds: float) -> Option:
        """Double χ until it is enough, or the next pilot would not fit the time."""
        import xarray as xr

        runs = [self.run(scheme, engines[0])]
        enough = None if isinstance(engines[0], Network) else 0  # an index into the engines
        saturates_at = None
        for engine in engines[1:]:
            runs.append(self.run(scheme, engine))
            if _saturated(runs[-2], runs[-1]):
                saturates_at = saturates_at or int(runs[-2]["max_bond"])
                least = len(runs) - 2
                if not engine.pure:  # the last MPO is now a reference, against which a smaller one may do
                    least = self._first_within_error(runs)
                if least < len(runs) - 1:
                    enough = least
                    break
            if sum(map(cost_of, runs)) + GROWTH * cost_of(runs[-1]) > seconds:
                break
        chosen_engine = None
        chosen_run = runs[-1]
        if enough is not None:
            chosen_engine = engines[enough]
            chosen_run = runs[enough]
        trajectories = self._trajectories_needed(runs[-1])
        return Option(
            method=method,
            scheme=scheme,
            engine=chosen_engine,
            saturates_at=saturates_at,
            trajectories=trajectories,
            cpu_time=trajectories * float(chosen_run["cpu_time"]),
            pilots=xr.concat([run[["entropy", "cpu_time"]] for run in runs], "max_bond"),
        )

    def run(self, scheme: str | None, engine: Engine) -> xr.Dataset:
        """Return the observable, each trajectory's entropy, and what the run lost and cost."""
        job = self.job
        scheme = scheme or "heuristic"  # a density engine ignores it
        study = Study(
            job.model,
            scheme=scheme,
            engine=engine,
            observables=job.observables | {"entropy": _central_entropy(engine, job.model.size)},
            times=job.times,
            trajectories=self.trajectories,
            seed=job.seed,
        )
        with warnings.catch_warnings():
            # A pilot is rough on purpose, and the step has been judged once for all of them.
            for category in SamplingWarning, StepWarning, TruncationWarning:
                warnings.simplefilter("ignore", category)
            data = study.run(workers=self.workers, progress=False)
        # The price is that of a run without the pilot's entropy.
        cpu_time = trial(Job.of(job.model, scheme, engine, job.observables, job.times, job.seed))
        entropy = data["entropy"]
        if engine.pure:
            entropy = entropy.mean("cut")
        history = entropy.mean("trajectory")
        near_peak = entropy.where(history >= 0.8 * history.max(), drop=True).mean("time")
        run = data[["value"]].assign(entropy=near_peak, lost=0, cpu_time=cpu_time)
        if not isinstance(engine, Network):
            return run.assign_coords(max_bond=0)
        lost = data["discarded_weight"][:, -1].mean() / job.model.size / max(job.times[-1], 1)
        return run.assign(lost=lost).assign_coords(max_bond=engine.max_bond)

    def _first_within_error(self, runs: list[xr.Dataset]) -> int:
        """Return the index of the first MPO from which on all lie within the error of the last."""
        least = 0
        for index, run in enumerate(runs):
            shift = abs((runs[-1]["value"] - run["value"]).mean("trajectory")).max()
            if shift >= self.error:
                least = index + 1
        return least

    def _trajectories_needed(self, run: xr.Dataset) -> int:
        """Return σ²/ε², with σ² the mean over the sites at the worst time, but no fewer than a pilot has."""
        if run.sizes["trajectory"] == 1:
            return 1
        variance = run["value"].var("trajectory", ddof=1)  # (time, …)
        worst = float(variance.mean(variance.dims[1:]).max())
        return max(math.ceil(worst / self.error**2), self.trajectories)


def _central_entropy(engine: Engine, size: int) -> Observable:
    """Return the entropy that decides an engine's cost: for an MPS, at the middle third of the cuts."""
    if not engine.pure:
        return OperatorEntropy()
    if not isinstance(engine, Network):
        return EntropyProfile(cuts=[size // 2])
    middle_third = range((size + 2) // 3, 2 * size // 3 + 1)
    return EntropyProfile(cuts=middle_third or [0])


def _saturated(small: xr.Dataset, large: xr.Dataset) -> bool:
    verdict, _, _ = compare(
        small["entropy"].values, large["entropy"].values, float(large["lost"]), float(small["lost"])
    )
    return verdict == "saturated"
