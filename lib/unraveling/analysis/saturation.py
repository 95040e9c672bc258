"""Has the entropy of an MPS stopped growing with the bond dimension? One rule decides."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from unraveling import checks
from unraveling.channels.operators import Reals
from unraveling.runs.errors.sampling import standard_error

if TYPE_CHECKING:
    import xarray as xr

TOLERANCE = 0.05  # the relative change in entropy that counts as none
STANDARD_ERRORS = 2.0
MOST_DISCARDED = 1e-3  # for each bond and unit of time
NEGLIGIBLE = 1e-5  # likewise: a χ that discards less has nothing to gain
MIN_TRAJECTORIES = 4

Verdict = Literal["saturated", "growing", "undecided"]


class Saturation(NamedTuple):
    """The verdict, and the relative change in entropy between the two `bonds`, with its standard error."""

    verdict: Verdict
    change: float
    error: float
    bonds: tuple[int, int]


def saturation(entropy: xr.DataArray, discarded: float, by_small: float = np.inf) -> Saturation:
    """Compare the largest χ with the largest that is at most half of it, trajectory by trajectory.

    The entropy is "saturated" if its change is within 5% by two standard errors and under 1e-3 is discarded.
    It is "growing" if its change exceeds 5% by two standard errors. Anything else is "undecided".

    Args:
        entropy: Each trajectory's mean over the central bonds and the plateau in time, with dims
            (max_bond, trajectory). A trajectory that is NaN at either χ is left out.
        discarded: The weight that the largest χ discards, for each bond and unit of time.
        by_small: The same for the smaller χ; see `compare`.
    """
    import xarray as xr

    discarded = checks.real("discarded", discarded, 0)
    if not isinstance(entropy, xr.DataArray) or set(entropy.dims) != {"max_bond", "trajectory"}:
        raise ValueError("entropy must be a DataArray with the dims max_bond and trajectory, and no others.")
    if "max_bond" not in entropy.coords:
        raise ValueError("the dim 'max_bond' has no coordinate to give its values.")
    present = entropy.dropna("max_bond", how="all")["max_bond"].values.tolist()
    bonds = compared_bonds(present)
    paired = entropy.sel(max_bond=list(bonds)).dropna("trajectory")
    small, large = paired.transpose("max_bond", "trajectory").values
    if len(large) < MIN_TRAJECTORIES:
        raise ValueError(
            f"a verdict needs {MIN_TRAJECTORIES} trajectories at both χ = {bonds[0]} and {bonds[1]}, "
            f"and there are {len(large)}."
        )
    return Saturation(*compare(small, large, discarded, by_small), bonds)


def compare(
    small: Reals, large: Reals, discarded: float, by_small: float = np.inf
) -> tuple[Verdict, float, float]:
    """Apply the rule to the same trajectories at two χ. One number for each, as from an MPO, has no error.

    The slightest truncation sends two trajectories apart in the end, and their scatter then hides that
    nothing has changed. So they are also saturated if the smaller χ discards, `by_small`, under 1e-5.
    """
    scale = max(large.mean(), 1e-9)  # a product state has only rounding errors to compare
    change = float((large - small).mean() / scale)
    error = float(standard_error(large - small - change * large) / scale)  # of a ratio of two means
    if len(large) > 1 and by_small < NEGLIGIBLE:
        return "saturated", change, error
    if change - STANDARD_ERRORS * error > TOLERANCE:
        return "growing", change, error
    flat = abs(change) + STANDARD_ERRORS * error < TOLERANCE
    if flat and discarded < MOST_DISCARDED:
        return "saturated", change, error
    return "undecided", change, error


def compared_bonds(bonds: list[int]) -> tuple[int, int]:
    """Return the two bond dimensions that the rule compares. Closer ones would pass too easily.

    >>> compared_bonds([8, 16, 24, 32])
    (16, 32)
    """
    halves = [bond for bond in bonds if 2 * bond <= max(bonds)]
    if not halves:
        raise ValueError(f"the bond dimensions must span a factor of 2 or more, and {bonds} do not.")
    return max(halves), max(bonds)
