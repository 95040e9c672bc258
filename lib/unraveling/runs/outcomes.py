"""Reading the classical registers and the jumps out of a result's samples."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from unraveling.observables.records import JUMP_DIMS
from unraveling.runs.times import nearest_steps

if TYPE_CHECKING:
    import xarray as xr

# Coordinates that belong to no variable, but which a file keeps as it does any other.
REGISTER_STARTS = "register_start"  # the first bit of each classical register
STEP_EDGES = "step_edge"  # the times before, between and after the steps


def as_registers(bits: Sequence[int], starts: Sequence[int]) -> str:
    """Return classical bits as Aer writes them: bit 0 on the right, and a space between registers.

    >>> as_registers([1, 0, 0], starts=[0, 2])
    '0 01'
    """
    registers = [bits[start:end] for start, end in pairwise([*starts, len(bits)])]
    return " ".join("".join(map(str, register[::-1])) for register in registers[::-1])


def holds_jumps(array: xr.DataArray) -> bool:
    return array.dims[2:] == JUMP_DIMS


def jumps_so_far(array: xr.DataArray) -> xr.DataArray:
    """Return the number of outcomes other than 0 until each time, with dims (trajectory, time, site)."""
    return (array > 0).sum(("step", "draw")).cumsum("time").assign_coords(time=array["time"])


def jump_table(samples: xr.Dataset, name: str) -> Any:
    """Return a pandas table with a row for each outcome other than 0."""
    import xarray as xr

    edges = samples[STEP_EDGES].values
    first_steps = np.array([0, *nearest_steps(edges, samples["time"].values)[:-1]])
    outcomes = samples[name].transpose("trajectory", "time", "step", "site", "draw").values
    found = np.nonzero(outcomes > 0)
    trajectory, recording, step, site, draw = found
    step = step + first_steps[recording]
    columns = {
        "trajectory": samples["trajectory"].values[trajectory],
        "step": step,
        "time": edges[step + 1],
        "site": site,
        "draw": draw,
        "outcome": outcomes[found],
    }
    table = xr.Dataset({label: ("row", column) for label, column in columns.items()})
    return table.to_dataframe().reset_index(drop=True)
