"""The samples of many points as one array, with NaN where there are none."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from unraveling.runs.point import Points
from unraveling.runs.result import Result
from unraveling.runs.study.grid import label_of

if TYPE_CHECKING:
    import xarray as xr

Ticks = dict[Any, NDArray[Any]]  # the labels along each dim


def check_layout(points: Points) -> None:
    """Raise ValueError if the points' results could not stand in one dataset."""
    dims: dict[str, tuple[str, ...]] = {}
    for _, point in points:
        job = point.job
        dims |= dict.fromkeys(job.engine.diagnostics, ())
        for name, observable in job.observables.items():
            own = tuple(observable.coordinates(job.model))
            if dims.setdefault(name, own) != own:
                raise ValueError(
                    f"the observable {name!r} has the dims {dims[name]} at one point, and {own} at another. "
                    f"Give it two names."
                )
    all_dims = {dim for own in dims.values() for dim in own}
    for axis in _axes(points):
        if axis in dims or axis in all_dims:
            raise ValueError(
                f"{axis!r} names both a parameter of the grid and an observable, a diagnostic or a dim. "
                f"Rename the parameter or the observable."
            )
    twice = all_dims & dims.keys()
    if twice:
        raise ValueError(f"{min(twice)!r} is an observable at one point and a dim at another. Rename it.")


def results_of(points: Points) -> list[tuple[dict[str, Any], Result]]:
    """Return the labels and the result of each point that has trajectories."""
    results = []
    for labels, point in points:
        result = point.result()
        if result:
            results.append((labels, result))
    return results


def as_dataset(points: Points, cpu_time: bool = False) -> xr.Dataset:
    """Return each observable as one array, with the grid's axes before a result's own dims."""
    import xarray as xr

    check_layout(points)
    results = results_of(points)
    datasets = [_samples(result, cpu_time) for _, result in results]
    grid_ticks = {axis: _grid_ticks(points, axis) for axis in _axes(points)}
    own_ticks = [_ticks(samples) for samples in datasets]
    all_ticks = _union(own_ticks)
    coordinates: dict[Any, Any] = {**grid_ticks, **all_ticks}

    def blank(name: Any, own_dims: tuple[Any, ...]) -> xr.Variable:
        dims = (*grid_ticks, *own_dims)
        dtypes = {samples.variables[name].dtype for samples in datasets if name in samples}
        shape = [len(coordinates[dim]) for dim in dims]
        return xr.Variable(dims, np.full(shape, np.nan, np.result_type(float, *dtypes)))

    variables: dict[Any, xr.Variable] = {}
    for (labels, _), samples, ticks in zip(results, datasets, own_ticks, strict=True):
        place = [grid_ticks[axis].index(labels[axis]) for axis in grid_ticks]
        for name, array in samples.items():
            if name not in variables:
                variables[name] = blank(name, array.dims)
            positions = [np.searchsorted(all_ticks[dim], ticks[dim]) for dim in array.dims]
            variables[name].data[*place, *np.ix_(*positions)] = array.values
    complete = not any(point.missing for _, point in points)
    return xr.Dataset(variables, coordinates, {"complete": int(complete)})


def _axes(points: Points) -> list[str]:
    labels, _ = points[0]
    return list(labels)


def _samples(result: Result, cpu_time: bool) -> xr.Dataset:
    if cpu_time:
        return result.samples.assign(result.provenance[["cpu_time"]])
    return result.samples


def _grid_ticks(points: Points, axis: str) -> list[Any]:
    """Return the labels along one of the grid's axes. Numbers are sorted, and names keep their order."""
    ticks = list(dict.fromkeys(labels[axis] for labels, _ in points))
    if all(isinstance(tick, numbers.Real) for tick in ticks):
        ticks.sort()
    return ticks


def _ticks(samples: xr.Dataset) -> Ticks:
    """Return the labels along a result's own dims, rounded so that those of different points agree."""
    ticks = {}
    for dim in samples.dims:
        values = samples[dim].values
        ticks[dim] = np.array([label_of(value) for value in values.tolist()], values.dtype)
    return ticks


def _union(of_points: list[Ticks]) -> Ticks:
    """Return all the labels that any point has along each dim, sorted."""
    by_dim: dict[Any, list[NDArray[Any]]] = {}
    for ticks in of_points:
        for dim, labels in ticks.items():
            by_dim.setdefault(dim, []).append(labels)
    return {dim: np.unique(np.concatenate(arrays)) for dim, arrays in by_dim.items()}
