"""Picking some trajectories of a result, and pooling those of several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeVar

import numpy as np

if TYPE_CHECKING:
    import xarray as xr


class Trajectories(Protocol):
    """A `Result`, as far as pooling needs to know it."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def samples(self) -> xr.Dataset: ...

    @property
    def provenance(self) -> xr.Dataset: ...

    @property
    def stochastic(self) -> bool: ...

    @property
    def states(self) -> tuple[Any, ...]: ...


ResultT = TypeVar("ResultT", bound=Trajectories)


def rows(result: ResultT, positions: Any) -> ResultT:
    """Return the trajectories that stand at these positions in a result."""
    if np.array_equal(positions, np.arange(result.samples.sizes["trajectory"])):
        return result
    samples = result.samples.isel(trajectory=positions)
    provenance = result.provenance.isel(trajectory=positions)
    states = result.states
    if states:
        states = tuple(states[k] for k in positions)
    return replace(result, samples=samples, provenance=provenance, states=states)


def pooled(results: Sequence[ResultT]) -> ResultT:
    """Return the trajectories of results with equal parameters, each once, sorted by seed and number."""
    first = results[0]
    provenance = _joined([result.provenance for result in results], {})
    seed_ranks, _ = provenance["seed"].to_index().factorize(sort=True)
    numbers = provenance["number"].values
    _, kept = np.unique(seed_ranks * (numbers.max() + 1) + numbers, return_index=True)
    if not first.stochastic:
        kept = kept[:1]
    labels = np.zeros_like(numbers)
    several_seeds = seed_ranks.any()
    if several_seeds:
        labels[kept] = np.arange(len(kept))
    else:
        labels[kept] = numbers[kept]
    samples = _joined([result.samples for result in results], {**first.samples.coords, "trajectory": labels})
    states: tuple[Any, ...] = ()
    if all(result.states for result in results):
        states = tuple(state for result in results for state in result.states)
    return rows(replace(first, samples=samples, provenance=provenance, states=states), kept)


def _joined(parts: list[xr.Dataset], coordinates: Mapping[Any, Any]) -> xr.Dataset:
    """Join datasets along their first dim, without the alignment that makes `xarray.concat` slow."""
    import xarray as xr

    variables = {}
    for name, array in parts[0].items():
        variables[name] = array.dims, np.concatenate([part.variables[name].values for part in parts])
    return xr.Dataset(variables, coordinates)
