"""Which method, and how large a χ? Short pilots of a model answer both."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling import schemes as all_schemes
from unraveling.analysis.saturation import compare
from unraveling.engines.engine import Engine
from unraveling.engines.networks.engines import MPO, MPS
from unraveling.engines.statevector import StateVector
from unraveling.models.model import Model
from unraveling.models.states import largest_bond
from unraveling.observables import Request
from unraveling.observables.bits import Bitstrings
from unraveling.observables.entropies import EntropyProfile
from unraveling.observables.mixed import OperatorEntropy
from unraveling.observables.whole import Function
from unraveling.runs.estimate import trial
from unraveling.runs.job import Job
from unraveling.runs.point import TruncationWarning
from unraveling.runs.progress import duration, progress_bar
from unraveling.runs.study import Study

if TYPE_CHECKING:
    import xarray as xr

LARGEST_VECTOR = 2**20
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


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """The `options`, cheapest first, with those that did not converge at the end."""

    options: list[Option]
    error: float
    size: int

    @property
    def best(self) -> Option | None:
        """The cheapest option that converged, if any did."""
        return self.options[0] if self.options[0].engine else None

    def plot(self) -> Any:
        """Return a matplotlib figure: each method's entropy against χ, and its cost."""
        from unraveling.analysis.advice_figure import draw

        return draw(self)

    def __repr__(self) -> str:
        rows = [("method", "entropy saturates", "χ to use", "trajectories", "CPU time")]
        for option in self.options:
            largest = option.pilots["max_bond"].values[-1]
            saturation = (
                f"at χ = {option.saturates_at}" if option.saturates_at else f"not seen by χ = {largest}"
            )
            bond = getattr(option.engine, "max_bond", "exact") if option.engine else f"over {largest // 2}"
            cost = ("" if option.engine else "over ") + duration(option.cpu_time)
            rows.append(
                (option.method, saturation * (bond != "exact"), str(bond), f"{option.trajectories:,}", cost)
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if not (best := self.best):
            return "\n".join(
                [*lines, "No method converged in these pilots. Allow them more time or a larger χ."]
            )
        bond = f"max_bond={best.engine.max_bond}" if isinstance(best.engine, MPS | MPO) else ""
        settings = [f"scheme={best.scheme!r}"] * bool(best.scheme) + [
            f"engine=ur.{type(best.engine).__name__}({bond})"
        ]
        settings += [f"trajectories={best.trajectories}"] * (best.trajectories > 1)
        lines.append(f"For an error of {self.error:g}, use {', '.join(settings)}.")
        if cheaper := [option.method for option in self.options if option.cpu_time < best.cpu_time]:
            lines.append(f"Longer pilots might show these to be cheaper: {'; '.join(cheaper)}.")
        return "\n".join(lines)


def advise(
    model: Model,
    observable: Request = "Z",
    error: float = 0.01,
    *,
    times: ArrayLike | None = None,
    schemes: Sequence[str] = ("conventional", "minimal", "spin-model", "heuristic"),
    max_bond: int = 256,
    trajectories: int = 12,
    time_limit: float = 120.0,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = True,
) -> Advice:
    """Run pilots at χ = 2, 4, 8, … for each scheme and for the MPO, and price an `error` in `observable`.

    A χ is enough for trajectories when doubling it leaves their entropy saturated, and for the MPO when
    the observable lies within `error` of a larger χ whose entropy is saturated.
    The count of trajectories makes the standard error
    equal to `error`, in the root mean square over sites, at the worst time. It is itself an estimate.

    Args:
        times: When the observable is wanted: by default at up to eight evenly spaced times.
        max_bond: The largest χ to try.
        trajectories: In each pilot.
        time_limit: Roughly how many CPU seconds the pilots may take together.

    >>> import unraveling as ur
    >>> chain = ur.Chain(size=6, hamiltonian=[("ZZ", 1), ("X", 1)], jumps=[("Z", 0.5)], time=1)
    >>> advise(chain, "Z", 0.001, schemes=["heuristic"], workers=1).best.method
    'MPO'
    """
    error, limit = checks.real("error", error, 1e-12), checks.real("time_limit", time_limit, 0)
    bonds = [2**k for k in range(1, checks.integer("max_bond", max_bond, 4).bit_length())]
    names = [schemes] if isinstance(schemes, str) else list(schemes)
    if not all(isinstance(name, str) and all_schemes.resolve(name) for name in names):
        raise ValueError(f"schemes must be a list of names, not {schemes!r}.")
    if times is None and isinstance(model, Model):
        times = np.unique(model.grid[np.linspace(0, len(model.grid) - 1, 9)[1:].round().astype(int)])
    if isinstance(observable, list | tuple) and all(isinstance(each, str) for each in observable):
        raise ValueError(f"advice is for one observable at a time, not for {observable!r}.")
    methods: list[tuple[str, str | None, list[Engine]]] = []
    if not getattr(model, "periodic", False):
        methods += [(f"MPS, {name}", name, [MPS(bond) for bond in bonds]) for name in names]
        fitting = [MPO(bond) for bond in bonds if bond >= largest_bond(getattr(model, "tensors", [[0]])) ** 2]
        methods += [("MPO", None, [*fitting])] * bool(fitting)
    job = Job.of(model, "heuristic", StateVector(), {"value": observable}, times, seed)
    if job.observables["value"].states != "any" or isinstance(
        job.observables["value"], Bitstrings | Function
    ):
        raise ValueError("the observable must be an expectation value that all methods share, such as 'Z'.")
    if model.dimension**model.size <= LARGEST_VECTOR or model.periodic:
        methods += [(f"state vector, {name}", name, [StateVector()]) for name in names]
    if not methods:
        raise ValueError("there is no method to try. Give a scheme, or a larger max_bond.")
    pilot = _Pilot(job, checks.integer("trajectories", trajectories, 4), error, workers)
    options: list[Option] = []
    with progress_bar(len(methods), "method", progress) as bar:
        for k, (method, scheme, engines) in enumerate(methods):
            left = limit - sum(_cost(option.pilots) for option in options)
            options.append(pilot.climb(method, scheme, engines, left / (len(methods) - k)))
            bar.update()
    return Advice(sorted(options, key=lambda option: (not option.engine, option.cpu_time)), error, model.size)


def _cost(pilots: xr.Dataset) -> float:
    """Return the CPU time that pilots took, with the one trajectory that was timed."""
    return float(pilots["cpu_time"].sum()) * (pilots.sizes["trajectory"] + 1)


@dataclass(frozen=True)
class _Pilot:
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
            if k and sum(map(_cost, runs)) + GROWTH * _cost(runs[-1]) > seconds:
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
        with warnings.catch_warnings(action="ignore", category=TruncationWarning):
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
