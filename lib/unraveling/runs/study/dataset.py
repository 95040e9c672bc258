"""The samples of many points as one array, with NaN where there are none."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from unraveling.runs.point import Points
from unraveling.runs.study.grid import label_of

if TYPE_CHECKING:
    import xarray as xr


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
    for axis in points[0][0]:
        if axis in dims or axis in all_dims:
            raise ValueError(
                f"{axis!r} names both a parameter of the grid and an observable, a diagnostic or a dim. "
                f"Rename the parameter or the observable."
            )
    if twice := all_dims & dims.keys():
        raise ValueError(f"{min(twice)!r} is an observable at one point and a dim at another. Rename it.")


def as_dataset(points: Points, cpu_time: bool = False) -> xr.Dataset:
    import xarray as xr

    check_layout(points)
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
            dim: np.array([label_of(x) for x in samples[dim].values.tolist()], samples[dim].dtype)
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
