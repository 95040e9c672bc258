"""The times at which a run records, and the steps of the model that end at them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unraveling import checks
from unraveling.channels.operators import Reals
from unraveling.models.chain import Chain
from unraveling.models.model import Model
from unraveling.models.own import is_own


def nearest_steps(grid: Reals, times: Reals) -> NDArray[np.intp]:
    """Return for each time the index of the nearest in `grid`, which is the number of steps until then.

    >>> nearest_steps(np.array([0, 0.5, 1]), np.array([0.4, 1])).tolist()
    [1, 2]
    """
    after = np.searchsorted(grid, times).clip(max=len(grid) - 1)
    before = (after - 1).clip(min=0)
    return np.where(times - grid[before] <= grid[after] - times, before, after)


def wanted_times(times: ArrayLike | None) -> Reals | None:
    """Return a user's times as an array, or None for the model's end."""
    if times is None:
        return None
    if isinstance(times, list) and any(isinstance(each, list) for each in times):
        raise ValueError("times must be one list of numbers, not a list of lists.")
    wanted = np.array([checks.real("each of times", t, 0) for t in checks.listed(times)])
    if not len(wanted):
        raise ValueError("times is empty. Leave it out to record at the end.")
    return wanted


def meeting(model: Model, wanted: Reals | None) -> Model:
    """Return a chain with a breakpoint at each wanted time at which no step ends, and any other as it is."""
    if wanted is None or not isinstance(model, Chain) or is_own(model):
        return model
    missed = _missed(wanted, model.grid, nearest_steps(model.grid, wanted)) & (wanted < model.time)
    if not missed.any():
        return model
    return model.with_steps(model.dt, [*model.breakpoints, *wanted[missed].tolist()])


def recording_times(wanted: Reals | None, grid: Reals) -> Reals:
    """Return the times as they were asked for, if the model's steps meet them."""
    if wanted is None:
        return grid[-1:]
    steps = nearest_steps(grid, wanted)
    _check_met(wanted, grid, steps)
    if (np.diff(steps) <= 0).any():
        raise ValueError("times must increase, with none twice.")
    if grid.dtype.kind == "i":
        return grid[steps]
    return wanted


def _missed(wanted: Reals, grid: Reals, steps: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Say which times miss the end of their step by more than rounding."""
    nearest = grid[steps]
    step_before = nearest - grid[np.maximum(steps - 1, 0)]
    step_after = grid[np.minimum(steps + 1, len(grid) - 1)] - nearest
    rounding = 1e-9 * np.maximum(step_before, step_after) + 1e-13 * wanted
    return np.abs(wanted - nearest) > rounding


def _check_met(wanted: Reals, grid: Reals, steps: NDArray[np.intp]) -> None:
    missed = _missed(wanted, grid, steps)
    if not missed.any():
        return
    time = wanted[missed][0]
    if time > grid[-1]:
        raise ValueError(f"times asks for {time:g}, but the model ends at {grid[-1]:g}.")
    raise ValueError(
        f"times asks for {time:.12g}, where no step ends; the nearest is {grid[steps[missed][0]]:.12g}. "
        f"A circuit's time counts layers. A subclass of Chain needs it among its breakpoints."
    )
