"""Timing and tables for the benchmarks."""

import math
import os
import time
import warnings

import unraveling as ur

os.environ["UNRAVELING_COMPILE"] = "always"  # or a small case would be timed uncompiled on a cold cache


def race(contenders, rounds=5):
    """Return each function's least time. They take turns, so a slow spell of the machine hits all alike."""
    best = dict.fromkeys(contenders, math.inf)
    for _ in range(rounds):
        for name, function in contenders.items():
            start = time.perf_counter()
            function()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def one_trajectory(model, scheme="heuristic", **options):
    with warnings.catch_warnings(action="ignore", category=ur.TruncationWarning):
        return ur.simulate(model, scheme, **{"trajectories": 1, "workers": 1, "progress": False} | options)


def header(title, *columns):
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("|", " | ".join(map(_text, cells)), "|", flush=True)


def _text(cell):
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
