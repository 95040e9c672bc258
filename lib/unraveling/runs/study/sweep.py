"""A sweep: one simulation at each point of a grid."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, field, fields
from itertools import product
from typing import TYPE_CHECKING, Any

from unraveling import checks
from unraveling.engines.statevector import StateVector
from unraveling.runs.cold_start import spare_the_compiler
from unraveling.runs.job import Job
from unraveling.runs.parallel.resources import check_trajectories
from unraveling.runs.parallel.schedule import advance
from unraveling.runs.point import Point, Points, warn, warn_of_steps
from unraveling.runs.result import Result
from unraveling.runs.store.folder import Folder, Store
from unraveling.runs.study.dataset import as_dataset, check_layout, results_of
from unraveling.runs.study.grid import asked_axes, subgrids_of
from unraveling.threads import one_blas_thread

if TYPE_CHECKING:
    import xarray as xr

Grid = Mapping[str, Any]
Asked = dict[str, list[str] | None]  # the axes that each setting takes, or None if it is no function


@dataclass(frozen=True, eq=False)
class Study:
    """A sweep: one simulation at each point of a grid of parameters.

    Each argument but `grid` is that of `simulate`, or a function that returns it. Such a function receives
    those of the grid's parameters that it names.

    Args:
        model: Usually a function, such as `lambda size, rate: RandomCircuit(size, dephasing(rate), size)`.
        grid: A dict from each parameter to its values, or to a dict from labels to values. A parameter that
            is named like an argument, such as "scheme", sets that argument. A list of grids is their union,
            and each may have its own "trajectories".
        scheme: Several, in a list or a dict, are an axis of the grid.
        engine: Likewise. By default `StateVector()`.
        observables: What to record.
        times: When to record, by default at the end.
        trajectories: How many at each point: by default 100, or with a `target` up to 100,000.
        seed: Points that share it share their random numbers, so their samples are correlated.
        target: A `Target` error, at which a point stops.

    >>> study = ur.Study(
    ...     lambda size, rate: ur.RandomCircuit(size, ur.dephasing(rate), depth=2 * size),
    ...     grid={"scheme": ["conventional", "heuristic"], "size": [4, 6], "rate": [0.1, 0.2]},
    ...     trajectories=5,
    ... )
    >>> study.run(workers=1)["entropy"].dims
    ('scheme', 'size', 'rate', 'trajectory', 'time')
    """

    model: Any
    grid: Grid | Sequence[Grid] = field(default_factory=dict)
    _: KW_ONLY
    scheme: Any = "heuristic"
    engine: Any = field(default_factory=StateVector)
    observables: Any = None
    times: Any = None
    trajectories: Any = None
    seed: Any = 0
    target: Any = None

    def run(
        self,
        store: Folder | None = None,
        *,
        executor: Executor | None = None,
        workers: int | None = None,
        time_limit: float | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """Compute the trajectories that the store lacks, and return all samples, as `dataset` does.

        Args:
            store: A folder in which trajectories are saved as they finish. Without one, all are computed.
            executor: Any `concurrent.futures.Executor`, or a Dask client. By default, local processes.
            workers: How many of those processes, by default one for each core. With 1 it stays in this one.
            time_limit: The seconds after which it stops. A later call with the same store goes on from there.
            progress: Whether a run that takes over a second shows a bar.

        >>> def decay(p):
        ...     return ur.Circuit(1, [(ur.amplitude_damping(p), 0)], initial="1")
        >>> study = ur.Study(decay, {"p": [0.25, 0.5]}, engine=ur.DensityMatrix(), observables="fidelity")
        >>> study.run(workers=1)["fidelity"].squeeze().values
        array([0.75, 0.5 ])
        """
        stop = None if time_limit is None else after(time_limit)
        folder = None if store is None else Store(store, repair=True)
        points = points_of(self, folder)
        check_layout(points)
        warn_of_steps(distinct(points))
        if store is None and executor is None and time_limit is None:
            spare_the_compiler(distinct(points))
        advance(distinct(points), folder, executor, workers, progress, stop)
        warn(distinct(points))
        return as_dataset(points)

    def dataset(self, store: Folder) -> xr.Dataset:
        """Return the stored samples, with NaN where they are missing. Nothing is computed or written.

        Each observable has the dims (the grid's parameters, trajectory, time, its own).
        `attrs["complete"]` is 1 if no trajectory is missing.

        Args:
            store: The folder that `run` was given.

        >>> from tempfile import TemporaryDirectory
        >>> circuit = ur.RandomCircuit(4, ur.dephasing(0.1), depth=4)
        >>> with TemporaryDirectory() as store:
        ...     _ = ur.Study(circuit, trajectories=3).run(store, workers=1)
        ...     samples = ur.Study(circuit, trajectories=5).dataset(store)
        >>> samples.sizes["trajectory"], samples.attrs["complete"]
        (3, 0)
        """
        points = points_of(self, Store(store))
        warn(distinct(points))
        return as_dataset(points)

    def results(self, store: Folder) -> list[tuple[dict[str, Any], Result]]:
        """Return the labels and the `Result` of each point that has trajectories in the store.

        Args:
            store: The folder that `run` was given.

        >>> from tempfile import TemporaryDirectory
        >>> def circuit(p):
        ...     return ur.RandomCircuit(4, ur.dephasing(p), depth=4)
        >>> study = ur.Study(circuit, {"p": [0.1, 0.2]}, trajectories=3)
        >>> with TemporaryDirectory() as store:
        ...     _ = study.run(store, workers=1)
        ...     for labels, result in study.results(store):
        ...         print(labels, result.trajectories)
        {'p': 0.1} 3
        {'p': 0.2} 3
        """
        points = points_of(self, Store(store))
        warn(distinct(points))
        return results_of(points)


def after(seconds: float) -> Callable[[], bool]:
    """Return a function that says whether so many seconds have passed since now."""
    deadline = time.monotonic() + checks.real("the time limit", seconds, 0)
    return lambda: time.monotonic() >= deadline


def distinct(points: Points) -> list[Point]:
    """Return each point once, though it may stand at several places of the grid."""
    return list(dict.fromkeys(point for _, point in points))


@one_blas_thread()  # once, and not for each point
def points_of(study: Study, store: Store | None, trajectories: int | None = None) -> Points:
    """Check every point, and load what the store has of it. `trajectories` overrules the study."""
    check_trajectories(trajectories or 0)
    settings = {each.name: getattr(study, each.name) for each in fields(study) if each.name != "grid"}
    subgrids = subgrids_of(study.grid, {"scheme": study.scheme, "engine": study.engine})
    axes = list(subgrids[0].axes)
    asked = {name: asked_axes(setting, axes) for name, setting in settings.items()}
    _check_use(axes, asked)

    points: dict[tuple[Any, ...], Point] = {}
    for subgrid in subgrids:
        for place in product(*(subgrid.axes[axis] for axis in axes)):
            labels = dict(zip(axes, place, strict=True))
            parameters = {axis: subgrid.axes[axis][label] for axis, label in labels.items()}
            try:
                arguments = _arguments_at(parameters, settings, asked)
                if trajectories:
                    arguments["trajectories"] = trajectories
                elif subgrid.trajectories is not None:
                    arguments["trajectories"] = subgrid.trajectories
                point = _point(arguments, labels)
            except ValueError as error:
                raise ValueError(_located(str(error), labels)) from error
            if place not in points or points[place].most < point.most:  # where grids overlap, the most count
                points[place] = point

    if store:
        shared: dict[Any, Point] = {}  # places that ask for the same simulation share one point
        for place, point in points.items():
            points[place] = shared.setdefault((point.job.key, point.most, point.target), point)
        for point in shared.values():
            point.load(store)
    return [(dict(zip(axes, place, strict=True)), point) for place, point in points.items()]


def _located(message: str, labels: dict[str, Any]) -> str:
    """Return a message that names its point of the grid."""
    if not labels:
        return message
    where = ", ".join(f"{axis} = {label}" for axis, label in labels.items())
    return f"at {where}: {message}"


def _check_use(axes: list[str], asked: Asked) -> None:
    used = set(asked)  # an axis that is named like a setting sets it
    for names in asked.values():
        used.update(names or ())
    for axis in axes:
        if axis not in used:
            raise ValueError(f"nothing in the study uses the grid's parameter {axis!r}.")


def _arguments_at(parameters: dict[str, Any], settings: dict[str, Any], asked: Asked) -> dict[str, Any]:
    """Return each setting's value at one point of the grid."""
    arguments = {}
    for name, setting in settings.items():
        axes = asked[name]
        if axes is None:
            arguments[name] = parameters.get(name, setting)
        else:
            arguments[name] = setting(**{axis: parameters[axis] for axis in axes})
    return arguments


def _point(arguments: dict[str, Any], labels: dict[str, Any]) -> Point:
    job = Job.of(
        arguments["model"],
        arguments["scheme"],
        arguments["engine"],
        arguments["observables"],
        arguments["times"],
        arguments["seed"],
        axes=list(labels),
    )
    return Point(job, arguments["trajectories"], arguments["target"], labels)
