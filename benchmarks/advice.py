"""How near `advise` comes to the cheapest method, in each cell of the cost map. It takes about five minutes.

The pilots are real, and have another seed than the map. Their choice is priced by the map's stored times, so
the score does not compare two machines.
"""

import itertools
import math
import warnings
from unittest.mock import patch

import numpy as np
import xarray as xr

import unraveling as ur
from timing import header, row
from unraveling.analysis.pilots import Pilot
from unraveling.paper import sweep
from unraveling.paper.beyond import costs
from unraveling.paper.beyond.observables import MAGNETIZATIONS

OBSERVABLE, ERRORS = "ZZ", [0.003, 0.01, 0.03, 0.1]
SETTINGS = {"rms": True, "time_limit": 20, "seed": 1, "workers": 1, "progress": False}


def remembered(method):
    """A pilot does not depend on the error that is asked for, so the cells of one chain share it."""
    known = {}

    def once(pilot, *arguments):
        key = pilot.job.key, arguments
        if key not in known:
            known[key] = method(pilot, *arguments)
        return known[key]

    return once


def solver_of(option):
    if option.scheme is None:
        return "mpo" if option.engine.reweight == 1 else "reweighted"
    return f"{option.scheme}-windows" if option.method.startswith("windows") else option.scheme


def price(advice, found, samples):
    """Return the map's seconds for the advised run, or ∞ if it misses the error.

    An MPO is run, and held to the reference. Trajectories pay for as many as were advised, or as the map
    finds necessary if that is more. A χ that the map lacks is priced as the nearest that it has.
    """
    best = advice.best
    if best is None:
        return math.inf
    solver = solver_of(best)
    if isinstance(best.engine, ur.StateVector):
        bias, spread = 0, float(found[solver]["spread"].max())
        seconds = samples["cpu_time"].sel(solver=solver, max_bond=0).median()
    else:
        at = found[solver].dropna("max_bond").sel(max_bond=best.engine.max_bond, method="nearest")
        bias, spread, seconds = float(at["bias"]), float(at["spread"]), at["seconds"]
    if best.scheme is None:
        miss = advice.run(workers=1, progress=False).mean["Central"] - costs.reference(samples[OBSERVABLE])
        bias = float((miss**2).mean() ** 0.5)
    if bias >= advice.error:
        return math.inf
    return float(seconds) * max(best.trajectories, math.ceil(spread**2 / (advice.error**2 - bias**2)))


def main():
    warnings.simplefilter("ignore", ur.TruncationWarning)
    data = sweep.shipped("costs")
    windowed = sweep.shipped("window-costs").samples
    parts = [costs.errors(data.samples, OBSERVABLE), costs.window_errors(windowed, data.samples, OBSERVABLE)]
    parts = [part.isel(replica=0) for part in parts]
    without, with_windows = (costs.cpu_time(part, ERRORS).min("solver") for part in parts)
    least = xr.concat([np.minimum(without, with_windows), without], "map")
    header(
        "The advised time over the least", "channel", "γ", "ε", "advice", "χ", "N", "ratio", "without windows"
    )
    ratios = []
    for channel, rate in itertools.product(data.samples["channel"].values, data.samples["rate"].values):
        cell = {"channel": channel, "rate": rate}
        found = {name: part.sel(solver=name, **cell) for part in parts for name in part["solver"].values}
        chain = data.study.model(str(channel), float(rate))
        with patch.multiple(Pilot, run=remembered(Pilot.run), sample=remembered(Pilot.sample)):
            for error in ERRORS:
                advice = ur.advise(
                    chain, MAGNETIZATIONS[OBSERVABLE], error, times=data.study.times, **SETTINGS
                )
                ratios.append(
                    price(advice, found, data.samples.sel(cell)) / least.sel(error=error, **cell).values
                )
                best = advice.best
                choice = (
                    (best.method, getattr(best.engine, "max_bond", "–"), best.trajectories) if best else "–––"
                )
                row(channel, f"{rate:g}", f"{error:g}", *choice, *ratios[-1])
    header("The score", "against the least time of", "cells", "within twice", "median ratio", "error missed")
    for name, own in zip(["all methods", "all but the windows"], np.transpose(ratios), strict=True):
        row(name, len(own), (own <= 2).sum(), np.median(own), np.isinf(own).sum())


if __name__ == "__main__":
    main()
