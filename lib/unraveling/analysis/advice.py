"""Which method, and how large a χ? Short pilots of a model answer both."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.analysis.notation import aligned
from unraveling.analysis.pilots import Option, Pilot, cost_of
from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.engines.engine import Engine
from unraveling.engines.network import Network
from unraveling.engines.starts import check_starts
from unraveling.engines.statevector import StateVector
from unraveling.engines.windows.engine import WindowedMPS
from unraveling.models import own
from unraveling.models.levels import has_unequal_sites, total_levels
from unraveling.models.model import Model
from unraveling.observables import Request
from unraveling.observables.bits import Bitstrings
from unraveling.observables.observable import Observable
from unraveling.observables.whole import Function
from unraveling.observables.windowed import Windowed
from unraveling.runs.errors.sampling import standard_error
from unraveling.runs.job import Job
from unraveling.runs.locality import has_windows, supports_of
from unraveling.runs.point import Point, warn_of_steps
from unraveling.runs.progress import duration, progress_bar
from unraveling.runs.result import Result
from unraveling.runs.simulate import simulate
from unraveling.schemes import named as all_schemes

LARGEST_VECTOR = 2**20  # amplitudes, up to which a state vector is tried
REWEIGHT = 2.0
SHORT = 3  # sites of an operator, up to which reweighting is tried
SMALL = 32  # levels of a model, up to which a plain MPO is exact at no cost
LEAST_BOND = 8  # for the methods that are judged by the observable: a smaller χ saves no time


class _Method(NamedTuple):
    name: str
    scheme: str | None
    engines: list[Engine]  # by rising χ
    local: bool = False  # whether it serves local observables only, and so is judged by the observable


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """What `advise` finds. Printed, it is a table of the methods, and the arguments for `simulate`.

    Attributes:
        options: An `Option` for each method, cheapest first, with those that did not converge at the end.
        error: The error that was asked for.
        size: The model's number of sites.

    >>> decay = ur.Chain(size=3, jumps=[("X", 0.5)], time=0.2)
    >>> ur.advise(decay, schemes=[], workers=1)
    method  entropy saturates  χ to use  trajectories  CPU time
    MPO     at χ = 2           2         1             ... s
    For an error of 0.01, use engine=ur.MPO(max_bond=2).
    """

    options: list[Option]
    error: float
    size: int
    _problem: dict[str, Any] = field(default_factory=dict)  # what all options pass to `simulate`

    @property
    def best(self) -> Option | None:
        """The cheapest option that converged, if any did."""
        return self.options[0] if self.options[0].engine else None

    def run(self, option: Option | None = None, **settings: Any) -> Result:
        """Simulate the model and the observable that were asked about, as advised.

        Args:
            option: One of `options`, by default the best.
            settings: Further arguments of `simulate`, such as `store`. They overrule the advice.

        >>> decay = ur.Chain(size=3, jumps=[("X", 0.5)], time=0.2)  # ⟨Z⟩ = exp(−2γt)
        >>> ur.advise(decay, "Z", schemes=[], workers=1).run().mean["Z"].values[-1].round(3)
        array([0.819, 0.819, 0.819])
        """
        if option is None:
            option = self.options[0]
        if not isinstance(option, Option):
            raise ValueError(f"option must be one of the advice's options, not {option!r}.")
        if option.engine is None:
            raise ValueError(
                f"{option.method!r} did not converge in its pilots, so there is no χ to run it with. "
                f"Give advise a larger time_limit or max_bond."
            )
        advised: dict[str, Any] = {
            "scheme": option.scheme or "heuristic",
            "engine": option.engine,
            "trajectories": option.trajectories,
        }
        return simulate(**(self._problem | advised | settings))

    def plot(self) -> Any:
        """Return a matplotlib figure: each method's entropy against χ, and its cost."""
        from unraveling.plotting.advice import Method, plot_advice
        from unraveling.plotting.curves import Curve
        from unraveling.plotting.looks import LOOKS

        methods = []
        for option in self.options:
            bonds = option.pilots["max_bond"].values
            samples = option.pilots["entropy"].values.T  # (trajectory, max_bond)
            errors = standard_error(samples) if len(samples) > 1 else None
            entropy = None
            if bonds.any() and _has_entropy(option):
                entropy = Curve(bonds, samples.mean(axis=0), errors)
            look = LOOKS[option.scheme or ("mpo" if _has_entropy(option) else "reweighted")]
            methods.append(Method(option.method, look, entropy, option.cpu_time, option.engine is not None))
        count = max(option.pilots.sizes["trajectory"] for option in self.options if _has_entropy(option))
        return plot_advice(
            methods,
            entropy_title=f"{self.size} sites, {count} trajectories, ± one s.e.",
            cost_title=f"To an error of {self.error:g}",
        )

    def __repr__(self) -> str:
        header = "method", "entropy saturates", "χ to use", "trajectories", "CPU time"
        lines = aligned([header, *map(_table_row, self.options)])
        best = self.best
        if best is None:
            lines.append("No method converged in these pilots. Allow them more time or a larger χ.")
        else:
            lines.append(f"For an error of {self.error:g}, use {_arguments(best)}.")
            cheaper = [option.method for option in self.options if option.cpu_time < best.cpu_time]
            if cheaper:
                lines.append(f"Longer pilots might show these to be cheaper: {'; '.join(cheaper)}.")
        return "\n".join(lines)


def _has_entropy(option: Option) -> bool:
    return bool(option.pilots["entropy"].notnull().any())


def _table_row(option: Option) -> tuple[str, ...]:
    largest = option.pilots["max_bond"].values[-1]
    saturation = f"not seen by χ = {largest}"
    if not _has_entropy(option):
        saturation = "need not"
    if option.saturates_at:
        saturation = f"at χ = {option.saturates_at}"
    trajectories = f"{option.trajectories:,}"
    cost = duration(option.cpu_time)
    if option.engine is None:
        bond = f"over {largest // 2}" if _has_entropy(option) else "not known"
        return option.method, saturation, bond, trajectories, f"over {cost}"
    if isinstance(option.engine, Network):
        return option.method, saturation, str(option.engine.max_bond), trajectories, cost
    return option.method, "", "exact", trajectories, cost


def _arguments(option: Option) -> str:
    """Return an option as it would be passed to `simulate`."""
    arguments = []
    if option.scheme:
        arguments.append(f"scheme={option.scheme!r}")
    bond = ""
    if isinstance(option.engine, Network):
        bond = f"max_bond={option.engine.max_bond}"
    if isinstance(option.engine, MPO) and option.engine.reweight != 1:
        bond += f", reweight={option.engine.reweight:g}"
    if isinstance(option.engine, WindowedMPS):
        arguments.append(f"engine=ur.MPS({bond}), observables=ur.Windowed(…, width={option.engine.width})")
    else:
        arguments.append(f"engine=ur.{type(option.engine).__name__}({bond})")
    if option.trajectories > 1:
        arguments.append(f"trajectories={option.trajectories}")
    return ", ".join(arguments)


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
    rms: bool = False,
) -> Advice:
    """Run pilots of each method at χ = 2, 4, 8, …, and price an `error` in `observable`.

    The methods are an MPS under each scheme and the MPO. For a local observable they are also the reweighted
    MPO and, on a chain, `Windowed` trajectories.

    The error of N trajectories at the bond dimension χ is ε² = b(χ)² + σ²/N, Eq. :eq:`price`.
    A χ is enough for trajectories when doubling it leaves their entropy saturated, and for the MPO when
    the observable lies within `error` of a larger χ whose entropy is saturated. For the two local methods,
    b is the distance from the largest χ tried, plus the shifts that further doublings promise. The count of
    trajectories makes ε equal to `error`, in the root mean square over sites. It is itself an estimate.

    Args:
        model: As for `simulate`. If it is small or periodic, or no network can hold it, a state
            vector is tried too.
        observable: One expectation value, such as a Pauli string.
        error: The error ε that is wanted in it.
        times: When the observable is wanted: by default at up to eight evenly spaced times.
        schemes: The names of those to try. Windows take "minimal" if it is among them, or else the first.
        max_bond: The largest χ to try.
        trajectories: In each pilot.
        time_limit: Roughly how many CPU seconds the pilots may take together.
        seed: As for `simulate`.
        workers: As for `simulate`.
        progress: Whether a bar counts the methods.
        rms: Whether the error is the root mean square over the times. By default it is that of the worst.

    Returns:
        An `Advice`, whose `run()` gives the `Result`. Its `best` option has the settings.

    >>> chain = ur.Chain(size=6, hamiltonian=[("ZZ", 1), ("X", 1)], jumps=[("Z", 0.5)], time=1)
    >>> advice = ur.advise(chain, "Z", 0.001, schemes=["heuristic"], workers=1)
    >>> type(advice.best.engine).__name__  # sampling is dear
    'MPO'
    >>> advice.run().mean["Z"].dims
    ('time', 'site')
    """
    error = checks.real("error", error, 1e-12)
    time_limit = checks.real("time_limit", time_limit, 0)
    max_bond = checks.integer("max_bond", max_bond, 4)
    names = [schemes] if isinstance(schemes, str) else list(schemes)
    if not all(isinstance(name, str) and all_schemes.resolve(name) for name in names):
        raise ValueError(f"schemes must be a list of names, not {schemes!r}.")
    runnable = own.checked(model)
    if times is None:
        steps = np.linspace(0, len(runnable.grid) - 1, 9)[1:].round().astype(int)
        times = np.unique(runnable.grid[steps])
    if isinstance(observable, Windowed):  # whether to use windows is part of the advice
        observable = observable.observable
    job = _job(model, observable, times, seed)
    methods = [*_local_methods(job, names, max_bond), *_methods(runnable, names, max_bond)]
    pilot = Pilot(
        job, checks.integer("trajectories", trajectories, 4), error, workers, checks.flag("rms", rms)
    )
    warn_of_steps([Point(job, 1)])
    options: list[Option] = []
    with progress_bar(len(methods), "method", progress) as bar:
        for done, method in enumerate(methods):
            time_left = time_limit - sum(cost_of(option.pilots) for option in options)
            if method.local:  # these win most often, so they get more time
                rival = min((option.cpu_time for option in options if option.engine), default=math.inf)
                option = pilot.settle(method.name, method.scheme, method.engines, time_left / 2, rival)
            else:
                option = pilot.climb(
                    method.name, method.scheme, method.engines, time_left / (len(methods) - done)
                )
            options.append(option)
            bar.update()
    options.sort(key=lambda option: (option.engine is None, option.cpu_time))
    observables = {_name(observable): observable}
    return Advice(
        options, error, model.size, {"model": model, "observables": observables, "times": times, "seed": seed}
    )


def _job(model: Model, observable: Request, times: ArrayLike, seed: int) -> Job:
    """Return the job that the pilots vary, if all methods can measure the observable."""
    if isinstance(observable, list | tuple) and all(isinstance(each, str) for each in observable):
        raise ValueError(f"advice is for one observable at a time, not for {observable!r}.")
    job = Job.of(model, "heuristic", StateVector(), {"value": observable}, times, seed)
    value = job.observables["value"]
    if value.states != "any" or isinstance(value, Bitstrings | Function):
        raise ValueError("the observable must be an expectation value that all methods share, such as 'Z'.")
    return replace(
        job, observables={"value": value}
    )  # without the classical bits, which an MPO need not draw


def _name(observable: Request) -> str:
    """Return what a result calls the observable. A matrix has no name of its own."""
    if isinstance(observable, Observable):
        return observable.name
    return observable if isinstance(observable, str) else "value"


def _local_methods(job: Job, schemes: Sequence[str], max_bond: int) -> list[_Method]:
    """Return the methods that hold only the means of short strings well, if the observable needs no more."""
    model = job.runnable
    value = job.observables["value"]
    bonds = [2**k for k in range(max_bond.bit_length()) if 2**k >= LEAST_BOND]
    supports = supports_of("value", value, job.model, job.engine)
    if not supports or total_levels(model) <= SMALL:
        return []
    methods = []
    mpos: list[Engine] = [MPO(bond, reweight=REWEIGHT) for bond in bonds if _can_run(MPO(bond), model)]
    if mpos and max(map(len, supports)) <= SHORT:
        methods.append(_Method("MPO, reweighted", None, mpos, local=True))
    width = 6 if model.dimension == 2 else 4
    scheme = next((name for name in ("minimal", *schemes) if name in schemes and name != "block"), None)
    if scheme and bonds and model.size > width and has_windows(value, width, job.model, job.engine):
        engines: list[Engine] = [WindowedMPS(bond, width=width) for bond in bonds]
        methods.append(_Method(f"windows, {scheme}", scheme, engines, local=True))
    return methods


def _methods(model: Model, schemes: Sequence[str], max_bond: int) -> list[_Method]:
    bonds = [2**k for k in range(1, max_bond.bit_length())]
    methods = []
    if _can_run(MPS(max_bond), model):
        for scheme in schemes:
            methods.append(_Method(f"MPS, {scheme}", scheme, [MPS(bond) for bond in bonds]))
    holding = [bond for bond in bonds if _can_run(MPO(bond), model)]
    if holding:
        methods.append(_Method("MPO", None, [MPO(bond) for bond in holding]))
    if total_levels(model) <= LARGEST_VECTOR or not methods or model.periodic:
        for scheme in schemes:
            methods.append(_Method(f"state vector, {scheme}", scheme, [StateVector()]))
    if not methods:
        raise ValueError("there is no method to try. Give a scheme, or a larger max_bond.")
    return methods


def _can_run(engine: Engine, model: Model) -> bool:
    if has_unequal_sites(model):
        return engine.unequal_sites
    try:
        check_starts(engine, model)
    except ValueError:
        return False
    return True
