"""The three errors of a finished run, from repeating it with finer settings."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from unraveling.analysis.notation import aligned
from unraveling.engines.density import DensityMatrix
from unraveling.models.chain import Chain
from unraveling.models.circuit import Circuit
from unraveling.models.levels import total_levels
from unraveling.models.random_circuit import RandomCircuit
from unraveling.observables.limits import limits
from unraveling.observables.records import Jumps
from unraveling.runs.errors.sampling import standard_error
from unraveling.runs.job import Job
from unraveling.runs.labels import html_cell
from unraveling.runs.parallel.schedule import advance
from unraveling.runs.point import Point, warn_of_steps
from unraveling.runs.pooling import pooled
from unraveling.runs.result import Result

if TYPE_CHECKING:
    import xarray as xr

ERRORS = "sampling", "step", "truncation"
LARGEST_DENSITY_MATRIX = 4**8  # entries, up to which it stands in for trajectories
RESOLVED = 4  # standard errors: many times and sites are looked at
_RICHARDSON = 4 / 3  # half the step leaves a quarter of the error
_ROUNDING = 1e-12

Compute = Callable[[list[Point]], None]


@dataclass(frozen=True, eq=False, repr=False)
class ErrorBudget:
    """What `check` finds. Printed, it gives each error at its worst time and site.

    Attributes:
        errors: Those of each observable, with dims (error, time, …). `error` is "sampling", "step" or
            "truncation". The last two have a sign: subtracting them from the mean improves it.
        sem: Their own standard errors, which are 0 where nothing was sampled.

    >>> pair = ur.Circuit(2, [("X", 0)], initial=[0.9999**0.5, 0, 0, 0.01])  # χ = 1 drops the weight 0.0001
    >>> budget = ur.check(ur.simulate(pair, engine=ur.MPS(max_bond=1), observables="Z", trajectories=1))
    >>> budget.errors["Z"].dims
    ('error', 'time', 'site')
    >>> budget.errors["Z"].sel(error="truncation").values.round(6).tolist()
    [[-0.0002, 0.0002]]
    """

    errors: xr.Dataset
    sem: xr.Dataset

    def _rows(self) -> list[list[str]]:
        rows = [["observable", *ERRORS]]
        for name, errors in self.errors.items():
            rows.append([str(name), *map(_worst, errors.values, self.sem[name].values)])
        return rows

    def __repr__(self) -> str:
        return "\n".join(aligned(self._rows()))

    def _repr_html_(self) -> str:
        header, *rows = self._rows()
        lines = ["".join(html_cell("th", text) for text in header)]
        for row in rows:
            lines.append("".join(html_cell("td", text) for text in row))
        return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>"


def _worst(errors: np.ndarray, sem: np.ndarray) -> str:
    """Return the largest error, or a bound on it if it is lost in its own noise."""
    sizes = np.abs(errors).ravel()
    sem = sem.ravel()
    if np.isnan(sizes + sem).any():
        return "unknown"
    if sem.max(initial=0) < _ROUNDING:
        return f"{round(sizes.max(initial=0), 12):.2g}"
    worst = sizes.argmax()
    if sizes[worst] > RESOLVED * sem[worst]:
        return f"{sizes[worst]:.2g} ± {sem[worst]:.1g}"
    return f"under {(sizes + 2 * sem).max():.2g}"


def check(
    result: Result, *, executor: Executor | None = None, workers: int | None = None, progress: bool = True
) -> ErrorBudget:
    """Repeat a run with twice the bond and with half the step, and return each observable's three errors.

    A tensor network runs again with the same random numbers, at twice `max_bond`, a hundredth of `cutoff`
    and double precision. A chain then runs with half the step as well. Where it is small, the density
    matrix gives the step error of an expectation value with no noise. Bit strings are left out.

    The truncation error is O(χ) − O(2χ). The step error is 4/3 · (O(dt) − O(dt/2)), since the error of
    Eq. :eq:`splitting` falls as dt².

    Args:
        result: From `simulate` or `Study.results`. A result that was saved or pickled has lost its model.
        executor: As for `simulate`.
        workers: As for `simulate`.
        progress: Whether a run that takes over a second shows a bar.

    Returns:
        An `ErrorBudget`.

    >>> chain = ur.Chain(size=4, hamiltonian=[("ZZ", 1), ("X", 1)], jumps=[("Z", 0.1)], time=1)
    >>> result = ur.simulate(chain, engine=ur.DensityMatrix(), observables=["Z"])
    >>> ur.check(result)
    observable  sampling  step     truncation
    Z           0         0.00025  0
    """
    if not isinstance(result, Result):
        raise ValueError(f"check takes the Result of simulate, not a {type(result).__name__}.")
    if result._job:
        # Half a step that is far too long may be as wrong as the whole, and agree with it.
        warn_of_steps([Point(result._job, 1)])
    return budget_of(result, partial(advance, executor=executor, workers=workers, progress=progress))


def budget_of(result: Result, compute: Compute) -> ErrorBudget:
    """Return the errors of a result. `compute` gives each of some points the trajectories that it lacks."""
    import xarray as xr

    if result._job is None:
        raise ValueError(
            "this result has lost its model, as one does that is saved or pickled. "
            "Call simulate again: with store=..., that computes nothing twice."
        )
    means = {
        name: observable
        for name, observable in result._job.observables.items()
        if "shot" not in result.samples[name].dims and not isinstance(observable, Jumps)
    }
    if not means:
        raise ValueError(
            "the result has no mean to check. For bit strings, record a Probability too; "
            "on LightCones, read their discarded_weight."
        )
    job = replace(result._job, observables=means, keep_states=False)
    if job.driver.sampled != result._job.driver.sampled:  # an MPO draws only the bits that something reads
        job = replace(job, observables=result._job.observables)
    halved = None
    if isinstance(job.model, Chain):
        halved = _halved(job.model)  # which may refuse, so it comes before any work

    def repeated(other: Job) -> xr.Dataset:
        return _repeated(other, result.provenance, compute)[list(other.observables)]

    samples = result.samples[list(means)]
    finer = replace(job, engine=job.engine.refined())
    refined = samples
    if finer.engine != job.engine:
        refined = repeated(finer)
    if halved:
        step_shifts = _step_shifts(finer, halved, refined, repeated)
    else:
        # A circuit has no step to halve. Of a user's own model nothing is known.
        step = 0.0 if isinstance(job.model, Circuit | RandomCircuit) else np.nan
        step_shifts = {name: xr.full_like(samples[name][:1], step, float) for name in means}
    shifts = {name: (_RICHARDSON * step_shifts[name], samples[name] - refined[name]) for name in means}
    return _budget(result, shifts)


def _step_shifts(
    job: Job, halved: Chain, samples: xr.Dataset, repeated: Callable[[Job], xr.Dataset]
) -> dict[str, xr.DataArray]:
    """Return by how much each sample exceeds that with half the step."""
    small = job.engine.pure and total_levels(halved) ** 2 <= LARGEST_DENSITY_MATRIX
    linear = {name: each for name, each in job.observables.items() if small and limits(each)}
    others = {name: each for name, each in job.observables.items() if name not in linear}
    shifts: dict[str, xr.DataArray] = {}
    if linear:
        exact = replace(job, engine=DensityMatrix(), observables=linear)
        coarse, fine = repeated(exact), repeated(replace(exact, model=halved))
        shifts |= {name: coarse[name] - fine[name] for name in linear}
    if others:
        fine = repeated(replace(job, model=halved, observables=others))
        shifts |= {name: samples[name] - fine[name] for name in others}
    return shifts


def _budget(result: Result, shifts: dict[str, tuple[xr.DataArray, xr.DataArray]]) -> ErrorBudget:
    """Return the budget, given each observable's shifts by the step and by truncation in each trajectory."""
    import xarray as xr

    errors = {}
    sems = {}
    for name, (step, truncation) in shifts.items():
        sampling = result.sem[name].values
        dims = "error", *result.mean[name].dims
        errors[name] = dims, np.array([sampling, step.values.mean(axis=0), truncation.values.mean(axis=0)])
        noise = [np.zeros_like(sampling), standard_error(step.values), standard_error(truncation.values)]
        sems[name] = dims, np.array(noise)
    coordinates = {"error": list(ERRORS), **result.mean[list(shifts)].coords}
    return ErrorBudget(xr.Dataset(errors, coordinates), xr.Dataset(sems, coordinates))


def _repeated(job: Job, provenance: xr.Dataset, compute: Compute) -> xr.Dataset:
    """Return the samples of a job, from the seeds and numbers of a result's trajectories."""
    if not job.stochastic:
        provenance = provenance.isel(trajectory=[0])
    seeds = provenance["seed"].values
    numbers = provenance["number"].values
    points = []
    for seed in dict.fromkeys(seeds.tolist()):
        trajectories = numbers[seeds == seed].tolist()
        point = Point(replace(job, seed=seed), len(trajectories))
        point.want(trajectories)
        points.append(point)
    compute(points)
    return pooled([point.held for point in points if point.held]).samples


def _halved(chain: Chain) -> Chain:
    """Return the chain with each step cut in two, those that a breakpoint has shortened too."""
    lengths = np.diff(chain.grid)
    shortened = lengths < (1 - 1e-9) * chain.dt
    middles = (chain.grid[:-1] + lengths / 2)[shortened]
    return chain.with_steps(chain.dt / 2, [*chain.breakpoints, *middles.tolist()])
