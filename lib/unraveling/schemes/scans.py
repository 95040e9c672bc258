"""Searches along one variable, for functions that need not be monotonic: first a grid, then SciPy."""

from collections.abc import Callable

import numpy as np

Function = Callable[[float], float]


def first_root(function: Function) -> float | None:
    """Return the least root in [0, 1], or None if the function keeps its sign."""
    from scipy.optimize import brentq, minimize_scalar

    grid = np.linspace(0, 1, 41)
    side = np.sign(function(0.0))
    if side == 0:
        return 0.0
    margins = []
    for k, x in enumerate(grid):
        margins.append(side * function(x))
        if margins[-1] <= 0:
            return float(brentq(function, grid[k - 1], x, xtol=1e-12))
    # It may still dip through zero between two points of the grid.
    nearest = int(np.argmin(margins))
    window = grid[max(nearest - 1, 0)], grid[min(nearest + 1, len(grid) - 1)]
    dip = minimize_scalar(lambda x: side * function(x), bounds=window, method="bounded")
    if dip.fun < 0:
        return float(brentq(function, window[0], dip.x, xtol=1e-12))
    return None


def least_angle(function: Function) -> float:
    """Return the angle in [0, π/2], or just beyond, at which a function is least."""
    from scipy.optimize import minimize_scalar

    coarse = min(np.linspace(0, np.pi / 2, 17), key=function)
    return float(minimize_scalar(function, bounds=(coarse - 0.1, coarse + 0.1)).x)
