"""Which method, and how large a χ? Short pilots of a model answer both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.analysis.notation import aligned
from unraveling.analysis.pilots import Option, Pilot, cost_of
from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.engines.engine import Engine
from unraveling.engines.statevector import StateVector
from unraveling.models import own
from unraveling.models.model import Model
from unraveling.observables import Request
from unraveling.observables.bits import Bitstrings
from unraveling.observables.whole import Function
from unraveling.runs.job import Job
from unraveling.runs.point import Point, warn_of_steps
from unraveling.runs.progress import duration, progress_bar
from unraveling.schemes import named as all_schemes
from unraveling.tensors import largest_bond

LARGEST_VECTOR = 2**20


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
        lines = aligned(rows)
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
    the observable lies within `error` of a larger χ whose entropy is saturated. The count of trajectories
    makes the standard error equal to `error`, in the root mean square over sites, at the worst time.
    It is itself an estimate.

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
    runnable = own.checked(model)
    if times is None:
        grid = runnable.grid
        times = np.unique(grid[np.linspace(0, len(grid) - 1, 9)[1:].round().astype(int)])
    if isinstance(observable, list | tuple) and all(isinstance(each, str) for each in observable):
        raise ValueError(f"advice is for one observable at a time, not for {observable!r}.")
    methods: list[tuple[str, str | None, list[Engine]]] = []
    if not runnable.periodic:
        methods += [(f"MPS, {name}", name, [MPS(bond) for bond in bonds]) for name in names]
        fitting = [MPO(bond) for bond in bonds if bond >= largest_bond(runnable.tensors) ** 2]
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
    pilot = Pilot(job, checks.integer("trajectories", trajectories, 4), error, workers)
    warn_of_steps([Point(job, 1)])
    options: list[Option] = []
    with progress_bar(len(methods), "method", progress) as bar:
        for k, (method, scheme, engines) in enumerate(methods):
            left = limit - sum(cost_of(option.pilots) for option in options)
            options.append(pilot.climb(method, scheme, engines, left / (len(methods) - k)))
            bar.update()
    return Advice(sorted(options, key=lambda option: (not option.engine, option.cpu_time)), error, model.size)
