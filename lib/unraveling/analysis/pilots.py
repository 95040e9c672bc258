"""Short runs of one method at growing χ, and the price that they put on an error."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from unraveling.analysis.saturation import compare
from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.engines.engine import Engine
from unraveling.observables.entropies import EntropyProfile
from unraveling.observables.mixed import OperatorEntropy
from unraveling.runs.errors.doubts import SamplingWarning, StepWarning, TruncationWarning
from unraveling.runs.job import Job
from unraveling.runs.parallel.estimate import trial
from unraveling.runs.study.sweep import Study

if TYPE_CHECKING:
    import xarray as xr

GROWTH = 5  # of a pilot's cost when χ doubles


class Option(NamedTuple):
    """One method's pilots, and what it would take to reach the error.

    `engine` is None if no pilot's χ was enough. `trajectories` and `cpu_time` are then lower bounds.
    `pilots` has `entropy` with dims (max_bond, trajectory), and one trajectory's `cpu_time`.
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
    job: Job
    trajectories: int
    error: float
    workers: int | None

    def climb(self, method: str, scheme: str | None, engines: list[Engine], seconds: float) -> Option:
        """Double χ until it is enough, or the next pilot would not fit the time."""
        import xarray as xr

        runs: list[xr.Dataset] = []
        enough: int | None = None if isinstance(engines[0], MPS | MPO) else 0
        saturates_at = None
        for k, engine in enumerate(engines):
            runs.append(self.run(scheme or "heuristic", engine))
            if k and self.saturated(*runs[-2:]):
                saturates_at = saturates_at or int(runs[-2]["max_bond"])
                # The last MPO is now a reference, against which a smaller one may do for this observable.
                misses = [j + 1 for j, run in enumerate(runs) if self.shift(run, runs[-1]) >= self.error]
                if (least := k - 1 if scheme else max(misses, default=0)) < k:
                    enough = least
                    break
            if k and sum(map(cost_of, runs)) + GROWTH * cost_of(runs[-1]) > seconds:
                break
        chosen = runs[-1 if enough is None else enough]
        variance = runs[-1]["value"].var("trajectory", ddof=int(chosen.sizes["trajectory"] > 1))
        count = max(1, math.ceil(float(variance.mean(variance.dims[1:]).max()) / self.error**2))
        count = max(count, self.trajectories) if chosen.sizes["trajectory"] > 1 else 1
        pilots = xr.concat([run[["entropy", "cpu_time"]] for run in runs], "max_bond")
        engine_to_use = None if enough is None else engines[enough]
        return Option(
            method, scheme, engine_to_use, saturates_at, count, count * float(chosen["cpu_time"]), pilots
        )

    def run(self, scheme: str, engine: Engine) -> xr.Dataset:
        """Return the observable, each trajectory's entropy, and what the run lost and cost."""
        job, size = self.job, self.job.model.size
        cuts = range((size + 2) // 3, 2 * size // 3 + 1) if isinstance(engine, MPS) else [size // 2]
        entropy = EntropyProfile(cuts=cuts or [0]) if engine.pure else OperatorEntropy()
        settings: dict[str, Any] = {
            "observables": job.observables | {"entropy": entropy},
            "times": job.times,
            "seed": job.seed,
        }
        study = Study(job.model, scheme=scheme, engine=engine, trajectories=self.trajectories, **settings)
        with warnings.catch_warnings():
            # A pilot is rough on purpose, and the step has been judged once for all of them.
            for category in SamplingWarning, StepWarning, TruncationWarning:
                warnings.simplefilter("ignore", category)
            data = study.run(workers=self.workers, progress=False)
        # The price is that of a run without the pilot's entropy.
        cpu_time = trial(Job.of(job.model, scheme, engine, job.observables, job.times, job.seed))
        history = data["entropy"].mean("cut") if engine.pure else data["entropy"]
        peak = history.mean("trajectory")
        late = history.where(peak >= 0.8 * peak.max(), drop=True).mean("time")
        lost = (
            data["discarded_weight"][:, -1].mean() / size / max(job.times[-1], 1) if engine.diagnostics else 0
        )
        data = data[["value"]].assign(entropy=late, lost=lost, cpu_time=cpu_time)
        return data.assign_coords(max_bond=getattr(engine, "max_bond", 0))

    @staticmethod
    def saturated(small: xr.Dataset, large: xr.Dataset) -> bool:
        return (
            compare(
                small["entropy"].values, large["entropy"].values, float(large["lost"]), float(small["lost"])
            )[0]
            == "saturated"
        )

    @staticmethod
    def shift(small: xr.Dataset, large: xr.Dataset) -> float:
        return float(abs((large["value"] - small["value"]).mean("trajectory")).max())
