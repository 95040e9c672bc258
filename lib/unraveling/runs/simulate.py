"""Put a model, a scheme and an engine together."""

import warnings
from collections.abc import Iterator
from concurrent.futures import Executor

from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.engines.engine import Engine
from unraveling.engines.statevector import StateVector
from unraveling.models.model import Model
from unraveling.observables import Requests
from unraveling.runs.job import Job, Record
from unraveling.runs.progress import progress_bar
from unraveling.runs.resources import check_memory, fitting_workers
from unraveling.runs.result import Result
from unraveling.runs.workers import compute, distribute
from unraveling.schemes.scheme import Scheme


class TruncationWarning(UserWarning):
    """A tensor network discarded so much that the result may be wrong."""


def simulate(
    model: Model,
    scheme: str | Scheme = "heuristic",
    *,
    engine: Engine = StateVector(),  # noqa: B008  (it is frozen)
    observables: Requests | None = None,
    times: ArrayLike | None = None,
    trajectories: int = 100,
    seed: int = 0,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool = True,
    keep_states: bool = False,
) -> Result:
    """Sample trajectories of a model, and return means, standard errors and samples.

    Args:
        model: A `RandomCircuit` or a `Chain`.
        scheme: "heuristic", "spin-model", "conventional", "minimal", or an object with `kraus(channel, rho)`.
        engine: `StateVector()`, `MPS(max_bond)`, `DensityMatrix()` or `MPO(max_bond)`.
        observables: A list of Pauli strings, names such as "entropy" and "I3", and observable objects;
            or a dict from names to those or to matrices. By default the half-chain (operator) entropy.
        times: When to record, by default at the end. A circuit's time counts layers.
        trajectories: How many to sample. A density engine runs once, unless the gates are random.
        seed: Trajectory k depends on this and on k alone, not on the workers or on `times`.
        executor: Any `concurrent.futures.Executor`. By default, processes on this machine.
        workers: How many of those processes: by default one for each core, as far as memory allows.
            With 1 the run stays in this process.
        progress: Whether a run that takes over a second shows a bar.
        keep_states: Whether `result.states` has each trajectory's state at the last of `times`.

    >>> import unraveling as ur
    >>> circuit = ur.RandomCircuit(size=4, noise=ur.dephasing(0.1), depth=8)
    >>> ur.simulate(circuit, observables=["Z"], trajectories=10, workers=1).mean["Z"].dims
    ('time', 'site')
    """
    if observables is None:
        observables = "entropy" if getattr(engine, "pure", True) else "operator_entropy"
    job = Job.of(model, scheme, engine, observables, times, seed, keep_states)
    count = checks.integer("trajectories", trajectories, 1)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ValueError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    workers = None if workers is None else checks.integer("workers", workers, 1)
    result = Result.of(job, _records(job, range(count if job.stochastic else 1), executor, workers, progress))
    if doubt := engine.doubt(result.samples, model):
        warnings.warn(doubt, TruncationWarning, stacklevel=2)
    return result


def _records(
    job: Job, wanted: range, executor: Executor | None, workers: int | None, shown: bool
) -> Iterator[Record]:
    if executor is None:
        check_memory(job)
        workers = workers or fitting_workers(job)
        if workers == 1 or len(wanted) == 1:
            with progress_bar(len(wanted) * job.stops[-1], "step", shown) as bar:
                yield from compute(job, wanted, bar.update)
            return
        import loky

        executor = loky.get_reusable_executor(workers, timeout=300)
    with progress_bar(len(wanted), "trajectory", shown) as bar:
        for record in distribute(job, wanted, executor, 2 * (workers or 32)):
            bar.update()
            yield record
