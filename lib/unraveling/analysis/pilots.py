"""Short runs of one method at growing χ, and the price that they put on an error."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from unraveling.analysis.saturation import MOST_DISCARDED, compare
from unraveling.engines.engine import Engine
from unraveling.engines.network import Network
from unraveling.observables.entropies import EntropyProfile
from unraveling.observables.mixed import OperatorEntropy
from unraveling.observables.observable import Observable
from unraveling.runs.errors.doubts import SamplingWarning, StepWarning, TruncationWarning
from unraveling.runs.job import Job
from unraveling.runs.parallel.estimate import trial
from unraveling.runs.simulate import simulate
from unraveling.runs.study.sweep import Study

if TYPE_CHECKING:
    import xarray as xr

GROWTH = 5  # of a pilot's cost when χ doubles
# From one doubling of χ to the next, the shift of an observable is taken to shrink by a ratio within these.
FASTEST, SLOWEST = 1 / 3, 0.9
FEWEST = 2  # trajectories that give a standard error
NOTHING = 1e-14  # of a discarded weight


class Option(NamedTuple):
    """One method's pilots, and what it would take to reach the error of an `Advice`.

    Attributes:
        method: Its name, such as "MPS, heuristic".
        scheme: The argument for `simulate`, or None for an MPO.
        engine: Likewise, or None if no pilot's χ was enough. The next numbers are then lower bounds.
            That of "windows" is an `MPS` that makes local observables `Windowed`.
        saturates_at: The least χ at which the entropy had stopped growing, or None. The reweighted MPO and
            the windows do not depend on that, and have None.
        trajectories: N = σ²/(ε² − b²), which brings the error down to ε. A saturated entropy counts as b = 0.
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
    rms: bool = False  # whether the error is a mean over the times, and not that of the worst

    def climb(self, method: str, scheme: str | None, engines: list[Engine], seconds: float) -> Option:
        """Double χ until the entropy saturates, or the next pilot would not fit the time."""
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
        trajectories = self._trajectories_needed(runs[-1], self.trajectories)
        return Option(
            method=method,
            scheme=scheme,
            engine=chosen_engine,
            saturates_at=saturates_at,
            trajectories=trajectories,
            cpu_time=trajectories * float(chosen_run["cpu_time"]),
            pilots=xr.concat([run[["entropy", "cpu_time"]] for run in runs], "max_bond"),
        )

    def settle(
        self, method: str, scheme: str | None, engines: list[Engine], seconds: float, rival: float
    ) -> Option:
        """Double χ until the observable stops moving, the time is up, or it costs more than its `rival`."""
        import xarray as xr

        runs = [self.sample(scheme, engines[0], self.trajectories)]
        # A bias shows only in about as many trajectories as the error needs.
        affordable = int(seconds / (2 * GROWTH * float(runs[0]["cpu_time"])))
        count = max(min(self._trajectories_needed(runs[0], FEWEST), affordable), self.trajectories)
        if count > self.trajectories and self._least_price(runs[0]) < rival:
            runs = [self.sample(scheme, engines[0], count)]
        enough = self._sufficient(runs, engines[0].pure)
        for engine in engines[1:]:
            hopeless = self._least_price(runs[-1]) >= rival
            if enough or hopeless or _spent(runs) + GROWTH * _spent(runs[-1:]) > seconds:
                break
            runs.append(self.sample(scheme, engine, count))
            enough = self._sufficient(runs, engine.pure)
        counts = {
            k: self._trajectories_needed(runs[-1], FEWEST, bias) for k, bias in (enough or {-1: 0.0}).items()
        }
        chosen = min(counts, key=lambda k: counts[k] * float(runs[k]["cpu_time"]))
        if not engines[0].pure:
            chosen = min(counts)  # so that the noise of a clock decides nothing
        return Option(
            method=method,
            scheme=scheme,
            engine=engines[chosen] if enough else None,
            saturates_at=None,
            trajectories=counts[chosen],
            cpu_time=counts[chosen] * float(runs[chosen]["cpu_time"]),
            pilots=xr.concat([run[["entropy", "cpu_time"]] for run in runs], "max_bond"),
        )

    def _least_price(self, run: xr.Dataset) -> float:
        return self._trajectories_needed(run, FEWEST) * float(run["cpu_time"])

    def _sufficient(self, runs: list[xr.Dataset], pure: bool) -> dict[int, float]:
        """Return the bias b of each run, by its index, from which on all have b < ε."""
        remainder = self._remainder(runs, pure)
        found = {}
        for k in reversed(range(len(runs))):
            bias = self._distance(runs[k], runs[-1]) + remainder
            if not bias < self.error:
                break
            found[k] = bias
        return found

    def _remainder(self, runs: list[xr.Dataset], pure: bool) -> float:
        """Return the bias of the last run: the sum of all further shifts, if they shrink geometrically."""
        if runs[-1]["lost"] < NOTHING:
            return 0.0
        if pure:  # shifts are too noisy for their ratio, so take it as ½
            return self._distance(*runs[-2:]) if len(runs) > 1 else math.inf
        if len(runs) < 3 or runs[-1]["lost"] > MOST_DISCARDED:  # small MPOs may agree by chance
            return math.inf
        earlier = self._distance(*runs[-3:-1])
        shift = self._distance(*runs[-2:])
        ratio = min(max(shift / earlier, FASTEST), SLOWEST) if earlier else SLOWEST
        return shift * ratio / (1 - ratio)

    def _distance(self, first: xr.Dataset, second: xr.Dataset) -> float:
        """Return how far the means of two runs lie apart beyond their noise, or ∞ if that exceeds ε."""
        shifts = first["value"] - second["value"]
        squares = abs(shifts.mean("trajectory")) ** 2  # (time, …)
        sites = squares.dims[1:]
        count = shifts.sizes["trajectory"]
        if count == 1:
            return self._over_times(squares.max(sites)) ** 0.5
        noise = shifts.var("trajectory", ddof=1) / count
        if self._over_times(noise.mean(sites)) > self.error**2:
            return math.inf
        return max(self._over_times((squares - noise).mean(sites)), 0) ** 0.5

    def _over_times(self, squares: xr.DataArray) -> float:
        return float(squares.mean() if self.rms else squares.max())

    def sample(self, scheme: str | None, engine: Engine, trajectories: int) -> xr.Dataset:
        """Return what `run` does, but with no entropy. So the run itself gives the price."""
        job = self.job
        scheme = scheme or "heuristic"
        settings: dict[str, Any] = {"observables": job.observables, "times": job.times, "seed": job.seed}
        first_step = Job.of(job.model, scheme, engine, job.observables, job.runnable.grid[:2][-1:], job.seed)
        first_step.run(0)  # loads the kernels
        workers = self.workers if first_step.stochastic else 1
        with _rough():
            result = simulate(
                job.model,
                scheme,
                engine=engine,
                trajectories=trajectories,
                workers=workers,
                progress=False,
                **settings,
            )
        run = result.samples[["value"]].assign(
            entropy=math.nan * result.samples["trajectory"], cpu_time=result.provenance["cpu_time"].median()
        )
        return self._with_truncation(run, result.samples, engine)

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
        with _rough():
            data = study.run(workers=self.workers, progress=False)
        # The price is that of a run without the pilot's entropy.
        cpu_time = trial(Job.of(job.model, scheme, engine, job.observables, job.times, job.seed))
        entropy = data["entropy"]
        if engine.pure:
            entropy = entropy.mean("cut")
        history = entropy.mean("trajectory")
        near_peak = entropy.where(history >= 0.8 * history.max(), drop=True).mean("time")
        run = data[["value"]].assign(entropy=near_peak, cpu_time=cpu_time)
        return self._with_truncation(run, data, engine)

    def _with_truncation(self, run: xr.Dataset, data: xr.Dataset, engine: Engine) -> xr.Dataset:
        """Return a run with its χ, and with the weight that it lost for each site and unit of time."""
        if not isinstance(engine, Network):
            return run.assign(lost=0).assign_coords(max_bond=0)
        lost = data["discarded_weight"][:, -1].mean() / self.job.model.size / max(self.job.times[-1], 1)
        return run.assign(lost=lost).assign_coords(max_bond=engine.max_bond)

    def _first_within_error(self, runs: list[xr.Dataset]) -> int:
        """Return the index of the first MPO from which on all lie within the error of the last."""
        least = 0
        for index, run in enumerate(runs):
            squares = abs((runs[-1]["value"] - run["value"]).mean("trajectory")) ** 2  # (time, …)
            if self._over_times(squares.max(squares.dims[1:])) >= self.error**2:
                least = index + 1
        return least

    def _trajectories_needed(self, run: xr.Dataset, fewest: int, bias: float = 0.0) -> int:
        """Return σ²/(ε² − b²), with σ² the mean over the sites, but at least `fewest` if any are drawn."""
        if run.sizes["trajectory"] == 1:
            return 1
        variance = run["value"].var("trajectory", ddof=1)  # (time, …)
        needed = self._over_times(variance.mean(variance.dims[1:])) / (self.error**2 - bias**2)
        return max(math.ceil(needed), fewest)


def _spent(runs: list[xr.Dataset]) -> float:
    return sum(float(run["cpu_time"]) * run.sizes["trajectory"] for run in runs)


@contextmanager
def _rough() -> Iterator[None]:
    """A pilot is rough on purpose, and the step has been judged once for all of them."""
    with warnings.catch_warnings():
        for category in SamplingWarning, StepWarning, TruncationWarning:
            warnings.simplefilter("ignore", category)
        yield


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
