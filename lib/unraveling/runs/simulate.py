"""Put a model, a scheme and an engine together."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import cast

from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.engines.engine import Engine
from unraveling.engines.statevector import StateVector
from unraveling.models.model import Model
from unraveling.observables import Requests
from unraveling.runs.cold_start import spare_the_compiler
from unraveling.runs.job import Job
from unraveling.runs.parallel.schedule import advance
from unraveling.runs.point import Point, warn, warn_of_steps
from unraveling.runs.result import Result
from unraveling.runs.store.folder import Folder, Store
from unraveling.runs.target import Target
from unraveling.schemes.scheme import Scheme


def simulate(
    model: Model,
    scheme: str | Scheme = "heuristic",
    *,
    engine: Engine = StateVector(),  # noqa: B008  (it is frozen)
    observables: Requests | None = None,
    times: ArrayLike | None = None,
    trajectories: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool = True,
    keep_states: bool = False,
    store: Folder | None = None,
    target: Target | None = None,
    plain: bool = False,
) -> Result:
    """Sample trajectories of a model, and return means, standard errors and samples.

    Each channel is replaced by one Kraus operator, drawn by the Born rule of Eq. :eq:`born` from the set that
    the scheme chooses. The mean of an expectation value tends to tr(ρO) under every scheme. That of an
    entropy depends on the scheme.

    It warns if the step, a truncation or a rare jump may spoil the result. `check` measures those errors.

    While the engine's kernels are not yet compiled, a small run does without them, and gives the same
    numbers to rounding. The environment variable `UNRAVELING_COMPILE=always` turns that off.

    Args:
        model: A `Chain`, a `Circuit` or a `RandomCircuit`.
        scheme: "heuristic", "spin-model", "conventional", "minimal", "numu", "block",
            or an object with `kraus(channel, rho)`.
        engine: `StateVector()`, `MPS(max_bond)`, `TeNPy(max_bond)`, `DensityMatrix()` or `MPO(max_bond)`.
            For bit strings of a shallow circuit in two dimensions, `LightCones(max_bond)`.
        observables: A list of Pauli strings, names such as "entropy" and "I3", observable objects and
            functions of the state; or a dict from names to those or to matrices.
            By default the half-chain (operator) entropy, and on `LightCones` bit strings.
        times: When to record, by default at the end. A circuit's time counts layers. A chain ends a step at
            each of these times.
        trajectories: How many to sample: by default 100, or with a `target` up to 100,000.
            A density engine runs once, unless the gates are random or an MPO draws measurements. A model
            that starts from the kept trajectories of a `Result` continues each of them once, on any engine.
        seed: Trajectory k depends on this and on k alone, not on the workers, nor on `times` at which
            steps end anyway.
        executor: Any `concurrent.futures.Executor`, or a Dask client. By default, processes on this machine.
        workers: How many of those processes: by default one for each core, as far as memory allows.
            With 1 the run stays in this process. In a worker of your own pool it is 1 by default.
        progress: Whether a run that takes over a second shows a bar, and one that must compile says so.
        keep_states: Whether `result.states` has each trajectory's state at the last of `times`.
        store: A folder in which trajectories are saved as they finish, and found again by a later call.
            It holds no states, so with `keep_states` all are computed anew.
        target: Stop as soon as a standard error is small enough: `Target("Z", 0.01)`.
        plain: Follow the same trajectories through the plain NumPy of `trajectory.py`, by default in this
            process. That is slow, but needs no compiler, and a breakpoint in a scheme's `kraus` is hit.

    Returns:
        A `Result`, whose `samples` have dims (trajectory, time, …), and whose `mean` and `sem` (time, …).

    >>> decay = ur.Circuit(1, [("X", 0), (ur.amplitude_damping(0.25), 0)])  # ⟨Z⟩ = 0.25 − 0.75
    >>> result = ur.simulate(decay, "conventional", observables=["Z"], trajectories=400, workers=1)
    >>> result.samples["Z"].dims
    ('trajectory', 'time', 'site')
    >>> abs(result.mean["Z"].item() + 0.5) < 3 * result.sem["Z"].item() < 0.15
    True
    """
    if checks.flag("plain", plain):
        if not isinstance(engine, StateVector):
            raise ValueError(
                f"plain=True holds a state vector, and engine is {engine!r}. For an MPS that calls the "
                f"scheme's kraus and needs no compiler, leave out plain and use engine=TeNPy(max_bond)."
            )
        engine = replace(engine, plain=True)
        if executor is None and workers is None:
            workers = 1
    job = Job.of(model, scheme, engine, observables, times, seed, keep_states)
    point = Point(job, trajectories, target)
    open_store = None
    if store is not None:
        open_store = Store(store, repair=True)
        point.load(open_store)
    warn_of_steps([point])
    if store is None and executor is None:
        spare_the_compiler([point])
    advance([point], open_store, executor, workers, progress)
    warn([point])
    return cast(Result, point.result())
