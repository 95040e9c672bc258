"""Live runs at growing bond dimension, and what is read from them."""

import tracemalloc
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import xarray as xr

from unraveling.engines.engine import Engine
from unraveling.models.model import Model
from unraveling.paper.notebook import progress
from unraveling.runs.errors.doubts import TruncationWarning
from unraveling.runs.job import Job
from unraveling.runs.simulate import simulate


@contextmanager
def truncation_warnings() -> Iterator[list[str]]:
    """Give a list that has the texts of TruncationWarnings once the block ends. Other warnings pass."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=TruncationWarning) as caught:
        yield texts
    for warning in caught:
        if warning.category is TruncationWarning:
            texts.append(str(warning.message))
        else:
            warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)


def against_bond(
    model: Model, engine: Callable[[int], Engine], bonds: Sequence[int], **options: Any
) -> xr.Dataset:
    """Return the samples of `simulate` along a new dim `max_bond`, with the same seeds at each."""
    bonds = sorted(bonds)
    runs = []
    for bond in progress(bonds):
        with warnings.catch_warnings(action="ignore", category=TruncationWarning):  # it is on purpose
            runs.append(simulate(model, engine=engine(bond), progress=False, **options).samples)
    return xr.concat(runs, "max_bond").assign_coords(max_bond=bonds)


def peak_memory(model: Model, engine: Engine) -> int:
    """Return the most bytes that one run holds in arrays at any moment."""
    job = Job.of(model, "heuristic", engine, [], times=None, seed=0)
    replace(job, times=model.grid[1:2]).run(0)  # loads the kernels
    tracemalloc.start()
    try:
        job.run(0)
        _, peak = tracemalloc.get_traced_memory()
        return peak
    finally:
        tracemalloc.stop()


def distance(samples: xr.DataArray, reference: xr.DataArray) -> xr.Dataset:
    """Return the root mean square, over sites and times, of the mean of `samples` minus `reference`.

    Its `value` comes with a jackknife `error` over the trajectories, which is 0 if there is only one.
    """
    count = samples.sizes["trajectory"]
    difference = samples - reference
    mean = difference.mean("trajectory")
    without = _rms(mean + (mean - difference) / max(count - 1, 1))  # each trajectory left out in turn
    return xr.Dataset({"value": _rms(mean), "error": without.std("trajectory") * (count - 1) ** 0.5})


def spread(samples: xr.DataArray) -> xr.DataArray:
    """Return σ: the mean of M trajectories has the sampling error σ/√M, as `distance` measures it."""
    return _rms(samples.std("trajectory", ddof=1))


def _rms(values: xr.DataArray) -> xr.DataArray:
    dims = [dim for dim in ("time", "site", "bond") if dim in values.dims]
    return (values**2).mean(dims) ** 0.5
