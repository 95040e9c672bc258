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
from unraveling.runs.job import Job
from unraveling.runs.parallel.resources import check_trajectories
from unraveling.runs.parallel.schedule import advance
from unraveling.runs.point import Point, Points, warn, warn_of_steps
from unraveling.runs.result import Result
from unraveling.runs.store.folder import Folder, Store
from unraveling.runs.study.dataset import as_dataset, check_layout
from unraveling.runs.study.grid import asked_axes, blocks_of

if TYPE_CHECKING:
    import xarray as xr

Grid = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Study:
    """The arguments of `simulate`, each of which may be a function of the grid's parameters.

    A function receives the parameters that it names. `grid` maps each parameter to its values, or to a dict
    from labels to values. One named like an argument, such as "scheme", sets that argument. A list of grids
    is their union, and each may have its own "trajectories".

    >>> import unraveling as ur
    >>> study = Study(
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
        """Compute what the store lacks, for at most `time_limit` seconds, and return the `dataset`."""
        stop = None if time_limit is None else after(time_limit)
        folder = None if store is None else Store(store, repair=True)
        points = points_of(self, folder)
        check_layout(points)
        warn_of_steps(distinct(points))
        advance(distinct(points), folder, executor, workers, progress, stop)
        warn(distinct(points))
        return as_dataset(points)

    def dataset(self, store: Folder) -> xr.Dataset:
        """Return the stored samples with dims (the grid's, trajectory, time, …), or NaN if missing.

        `attrs["complete"]` is 1 if no trajectory is missing. Nothing is computed or written.
        """
        warn(distinct(points := points_of(self, Store(store))))
        return as_dataset(points)

    def results(self, store: Folder) -> list[tuple[dict[str, Any], Result]]:
        """Return the labels and the `Result` of each point that has trajectories in the store."""
        warn(distinct(points := points_of(self, Store(store))))
        return [(labels, result) for labels, point in points if (result := point.result())]


def after(seconds: float) -> Callable[[], bool]:
    deadline = time.monotonic() + checks.real("the time limit", seconds, 0)
    return lambda: time.monotonic() >= deadline


def distinct(points: Points) -> list[Point]:
    return list(dict.fromkeys(point for _, point in points))


def points_of(study: Study, store: Store | None, trajectories: int | None = None) -> Points:
    """Check every point, and load what the store has of it. `trajectories` overrules the study."""
    check_trajectories(trajectories or 0)
    settings = {f.name: getattr(study, f.name) for f in fields(study) if f.name != "grid"}
    blocks = blocks_of(study.grid, {"scheme": study.scheme, "engine": study.engine})
    axes = list(blocks[0][0])
    asked = {name: asked_axes(setting, axes) for name, setting in settings.items()}
    if unused := [
        axis for axis in axes if axis not in settings and not any(axis in (a or ()) for a in asked.values())
    ]:
        raise ValueError(f"nothing in the study uses the grid's parameter {unused[0]!r}.")
    points: dict[tuple[Any, ...], Point] = {}
    for block, count in blocks:
        for labels in product(*(block[axis] for axis in axes)):
            named = dict(zip(axes, labels, strict=True))
            values = {axis: block[axis][label] for axis, label in named.items()}
            try:
                s = {
                    name: values.get(name, setting)
                    if asked[name] is None
                    else setting(**{a: values[a] for a in asked[name] or ()})
                    for name, setting in settings.items()
                }
                job = Job.of(
                    s["model"], s["scheme"], s["engine"], s["observables"], s["times"], s["seed"], axes=axes
                )
                point = Point(
                    job, trajectories or (s["trajectories"] if count is None else count), s["target"], named
                )
            except ValueError as error:
                where = ", ".join(f"{axis} = {label}" for axis, label in named.items())
                raise ValueError(f"at {where}: {error}" if where else str(error)) from error
            if labels not in points or points[labels].most < point.most:
                points[labels] = point
    if store:
        shared: dict[Any, Point] = {}
        for labels, point in points.items():
            points[labels] = shared.setdefault((point.job.key, point.most, point.target), point)
        for point in shared.values():
            point.load(store)
    return [(dict(zip(axes, labels, strict=True)), point) for labels, point in points.items()]
