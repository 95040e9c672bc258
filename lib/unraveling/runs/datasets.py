"""The records of a job as the two datasets of a `Result`."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from unraveling.runs.job import Job, Record

if TYPE_CHECKING:
    import xarray as xr


def samples_of(job: Job, records: Sequence[Record]) -> xr.Dataset:
    """Return each observable and diagnostic, with dims (trajectory, time, …)."""
    import xarray as xr

    coordinates: dict[str, Any] = {"trajectory": [record.trajectory for record in records], "time": job.times}
    variables = {}
    for name in records[0].values:
        if len({record.values[name].shape for record in records}) > 1:
            raise ValueError(f"the observable {name!r} must have the same shape in every trajectory.")
        values = np.array([record.values[name] for record in records])
        dims = job.observables[name].coordinates(job.model) if name in job.observables else {}
        if not dims:
            dims = {f"{name}_{axis}": range(length) for axis, length in enumerate(values.shape[2:])}
        coordinates |= {dim: np.array(labels, int) for dim, labels in dims.items()}
        variables[name] = ("trajectory", "time", *dims), values
    return xr.Dataset(variables, coordinates | job.driver.coordinates)


def provenance_of(job: Job, records: Sequence[Record]) -> xr.Dataset:
    """Return how each trajectory was computed."""
    import xarray as xr

    columns = {
        "seed": np.array([job.seed] * len(records), object),  # it may have any number of digits
        "number": [record.trajectory for record in records],
        "cpu_time": [record.cpu_time for record in records],
        "environment": np.array([sys.intern(record.environment) for record in records], object),
    }
    return xr.Dataset({name: ("trajectory", column) for name, column in columns.items()})
