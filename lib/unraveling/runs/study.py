"""A sweep: one simulation at each point of a grid."""

from __future__ import annotations

import inspect
import math
import numbers
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from unraveling import checks
from unraveling.engines.statevector import StateVector
from unraveling.runs.job import Job
from unraveling.runs.point import Point, warn
from unraveling.runs.result import Result
from unraveling.runs.schedule import advance
from unraveling.runs.store import Folder, Store

if TYPE_CHECKING:
    import xarray as xr

MOST_POINTS = 100_000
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


# Labels that lead to the same numbers, such as two schemes on a density engine, share one Point.
Points = list[tuple[dict[str, Any], Point]]


def after(seconds: float) -> Callable[[], bool]:
    deadline = time.monotonic() + checks.real("the time limit", seconds, 0)
    return lambda: time.monotonic() >= deadline


def distinct(points: Points) -> list[Point]:
    return list(dict.fromkeys(point for _, point in points))


def points_of(study: Study, store: Store | None, trajectories: int | None = None) -> Points:
    """Check every point, and load what the store has of it. `trajectories` overrules the study."""
    settings = {f.name: getattr(study, f.name) for f in fields(study) if f.name != "grid"}
    blocks = _blocks(study)
    axes = list(blocks[0][0])
    asked = {name: _parameters(setting, axes) for name, setting in settings.items()}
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
                job = Job.of(s["model"], s["scheme"], s["engine"], s["observables"], s["times"], s["seed"])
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


def _parameters(setting: Any, axes: list[str]) -> list[str] | None:
    """Return the axes that a function asks for, or None if the setting is a plain value."""
    if not inspect.isroutine(setting) and not isinstance(setting, type | partial):
        return None
    parameters = inspect.signature(setting).parameters
    for name, parameter in parameters.items():
        if parameter.kind == parameter.VAR_KEYWORD:
            return axes
        if name not in axes and parameter.default is parameter.empty:
            raise checks.unknown("grid parameter", name, axes)
    return [axis for axis in axes if axis in parameters]


def _blocks(study: Study) -> list[tuple[dict[str, dict[Any, Any]], Any]]:
    """Return each grid as values by axis and label, with its own count of trajectories if it has one."""
    grids: Any = study.grid if isinstance(study.grid, list | tuple) else [study.grid]
    if not grids or not all(isinstance(grid, Mapping) for grid in grids):
        raise ValueError(
            f"grid must be a dict from parameters to values, or a list of such, not {study.grid!r}."
        )
    settings = {"scheme": study.scheme, "engine": study.engine}
    listed = {name: values for name, values in settings.items() if isinstance(values, list | tuple | Mapping)}
    blocks, total, meanings = [], 0, dict[Any, Any]()
    for grid in grids:
        axes = {
            name: _axis(name, values) for name, values in {**listed, **grid}.items() if name != "trajectories"
        }
        blocks.append((axes, grid.get("trajectories")))
        if set(axes) != set(blocks[0][0]):
            raise ValueError(
                f"every grid must have the same parameters, not {list(blocks[0][0])} and {list(axes)}."
            )
        for name, label, value in ((n, k, v) for n, axis in axes.items() for k, v in axis.items()):
            if not _same(meanings.setdefault((name, label), value), value):
                raise ValueError(f"two values of {name} have the label {label!r}. Label them in a dict.")
        if (total := total + math.prod(map(len, axes.values()))) > MOST_POINTS:
            raise ValueError(f"the grid has {total:,} points or more, and the limit is {MOST_POINTS:,}.")
    return blocks


def _axis(name: str, values: Any) -> dict[Any, Any]:
    if name in ("trajectory", "time", "site", "bond"):
        raise ValueError(
            f"results have a dimension {name!r} of their own. Give the grid's parameter another name."
        )
    if not isinstance(values, Mapping):
        values = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        if len(values := values if isinstance(values, range) else list(values)) > MOST_POINTS:
            raise ValueError(
                f"the grid has {len(values):,} values of {name}, and the limit is {MOST_POINTS:,}."
            )
        values = [value.item() if isinstance(value, np.generic) else value for value in values]
        if len(labelled := {_label(value): value for value in values}) < len(values):
            raise ValueError(
                f"the grid has the same value of {name} twice. Unequal objects can be labelled in a dict."
            )
        values = labelled
    if not values:
        raise ValueError(f"the grid has no value of {name}.")
    return dict(values)


def _same(a: Any, b: Any) -> bool:
    return a is b or (_label(a) == _label(b) if isinstance(a, float) else np.array_equal(a, b))


def _label(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.12g}")  # so that sel(rate=0.3) finds 0.1 + 0.2
    return value if isinstance(value, str | numbers.Integral) else str(value)


def as_dataset(points: Points, cpu_time: bool = False) -> xr.Dataset:
    import xarray as xr

    results = [(labels, result) for labels, point in points if (result := point.result())]
    found = [
        (labels, r.samples.assign(r.provenance[["cpu_time"]]) if cpu_time else r.samples)
        for labels, r in results
    ]
    coordinates: dict[Any, Any] = {}
    for axis in points[0][0]:
        ticks = list(dict.fromkeys(labels[axis] for labels, _ in points))
        coordinates[axis] = sorted(ticks) if all(isinstance(tick, numbers.Real) for tick in ticks) else ticks
    axes = list(coordinates)
    own = [
        {
            dim: np.array([_label(x) for x in samples[dim].values.tolist()], samples[dim].dtype)
            for dim in samples.dims
        }
        for _, samples in found
    ]
    for dim in dict.fromkeys(dim for dims in own for dim in dims):
        coordinates[dim] = np.unique(np.concatenate([dims[dim] for dims in own if dim in dims]))
    variables: dict[Any, Any] = {}
    for (labels, samples), dims in zip(found, own, strict=True):
        for name, array in samples.items():
            if name not in variables:
                kind = np.result_type(float, *{s.variables[name].dtype for _, s in found if name in s})
                shape = [len(coordinates[dim]) for dim in (*axes, *array.dims)]
                variables[name] = (*axes, *array.dims), np.full(shape, np.nan, kind)
            block = variables[name][1][(*(coordinates[axis].index(labels[axis]) for axis in axes), ...)]
            block[np.ix_(*(np.searchsorted(coordinates[dim], dims[dim]) for dim in array.dims))] = (
                array.values
            )
    return xr.Dataset(variables, coordinates, {"complete": int(not any(p.missing for _, p in points))})
