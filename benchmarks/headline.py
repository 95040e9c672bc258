"""The CPU time of each contender for the headline problem, at the settings that search.py has found."""

import json
import math
import time
import warnings
from itertools import count
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

import unraveling as ur
from deterministic import BULK, WHOLE_CHAIN, trial
from problem import END, SETTINGS, TIMES, TOLERANCE, chosen_cases, reference, simulated
from rivals import in_tenpy, in_yaqs
from timing import header, row
from unraveling.paper.beyond.observables import MAGNETIZATIONS

ROUNDS, LONG_RUN = 5, 2  # a contender takes further turns until it has had this many seconds
BATCH, LEAST_COUNT = 8, 16  # of trajectories with windows
WORDS = {
    "bond": "χ = {}",
    "dt": "dt = {}",
    "reweight": "w = {}",
    "engine": "{}",
    "size": "{} spins",
    "ring": "ring of {}",
    "threshold": "threshold {:g}",
    "weight": "weight ≤ {}",
    "width": "width {}",
    "relaxation": "κ = {}",
}


class Row(NamedTuple):
    seconds: float
    check: str
    bound: bool  # whether the time is only a lower bound
    count: int = 1


def deterministic(case, kept, names):
    """Return a row for each contender, with the best time of its turns."""
    trials = {name: [] for name in names if name in kept}
    for _ in range(ROUNDS):
        for name, done in trials.items():
            if sum(each.seconds for each in done) < LONG_RUN:
                done.append(trial(case, name, kept[name]["settings"], kept[name].get("until", END)))
    rows = {}
    for name, done in trials.items():
        best = min(done, key=lambda each: each.seconds)
        check = f"error {best.error:.4f}"
        if best.reached < END:
            check += f", stopped at t = {best.reached}"
        rows[name] = Row(best.seconds, check, not best.sufficient)
    return rows


def windowed(case, bond, dt, width, relaxation, size=BATCH, seed=0):
    """Return a batch of samples."""
    observables = {name: ur.Windowed(o, width, relaxation=relaxation) for name, o in MAGNETIZATIONS.items()}
    return simulated(case, dt, ur.MPS(bond, precision="single"), "minimal", size, observables, seed=seed)[0]


def run_to_the_end(case, entry):
    """Add batches until the step's error and two standard errors are within the tolerance, and then check."""
    batches = []
    start = time.process_time()
    for seed in count():
        batches.append(windowed(case, **entry["settings"], seed=seed))
        samples = np.concatenate(batches)
        sem = samples.std(axis=0, ddof=1).max() / math.sqrt(len(samples))
        if len(samples) >= LEAST_COUNT and entry["bias"] + 2 * sem <= TOLERANCE:
            break
    seconds = time.process_time() - start
    error = abs(samples.mean(axis=0) - reference(case)).max()
    return Row(seconds, f"error {error:.4f}, standard error {sem:.4f}", error > TOLERANCE, len(samples))


def trajectories(case, kept):
    """Return a row for each contender. Without windows, one trajectory's time stands for all."""

    def ours(scheme, bond, dt):
        several = max(1, 64 // bond)  # cheap ones share the call's checks, as in a long run
        values, seconds = simulated(case, dt, ur.MPS(bond, precision="single"), scheme, several)
        return values[0], seconds / several

    singles = {
        "ours: heuristic trajectories": lambda bond, dt: ours("heuristic", bond, dt),
        "ours: Z jumps": lambda bond, dt: ours("minimal", bond, dt),
        "YAQS": lambda bond, dt: in_yaqs(case.rate, bond),
        "TeNPy: Z jumps": lambda bond, dt, engine: in_tenpy(case.rate, bond, dt, engine),
    }
    first = "ours: trajectories with windows"
    rows = {first: run_to_the_end(case, kept[first])}
    values = {}
    for name in filter(kept.__contains__, singles):
        entry = kept[name]
        values[name], seconds = singles[name](**entry["settings"])
        rows[name] = Row(entry["count"] * seconds, entry["evidence"], True, entry["count"])
    if "TeNPy: Z jumps" in values:
        apart = abs(values["TeNPy: Z jumps"] - values["ours: Z jumps"])[:, TIMES <= 2].max()
        assert apart < 1e-3, "TeNPy must follow our very trajectory"
    return rows


def table(title, settings, rows_by_case):
    """Print each time, and its ratio to the first of its case."""
    header(title, "noise, γ", "method", "settings", "CPU time (s)", "÷ ours", "check")
    for case, rows in rows_by_case.items():
        first = next(iter(rows.values())).seconds
        for name, each in rows.items():
            given = settings[str(case)][name]["settings"]
            words = [words.format(given[key]) for key, words in WORDS.items() if key in given]
            if each.count > 1:
                words.append(f"N = {each.count:,}")
            mark = "≥\N{NO-BREAK SPACE}" if each.bound else ""
            figures = (f"{mark}{float(f'{x:.2g}'):,.10g}" for x in (each.seconds, each.seconds / first))
            row(f"{case.channel}, {case.rate}", name, ", ".join(words), *figures, each.check)


def shown(cases):
    return tqdm(cases, unit="case", leave=False, disable=None)


def main():
    warnings.filterwarnings("ignore", "_eig_based_svd")  # TeNPy advises against it, yet it is the fastest
    cases = chosen_cases()
    settings = json.loads(SETTINGS.read_text(encoding="utf-8"))
    for case in cases:
        if str(case) not in settings:
            raise SystemExit(f"{SETTINGS.name} lacks the case {case}. Run search.py first.")
    # Load the kernels.
    for engine in ur.MPO(4), ur.MPO(4, precision="single"), ur.MPS(4, precision="single"):
        simulated(cases[0], 0.2, engine)
    windowed(cases[0], 4, 0.2, 4, 1, size=1)
    for title, names in ("The whole chain", WHOLE_CHAIN), ("The bulk alone", BULK):
        table(
            title, settings, {case: deterministic(case, settings[str(case)], names) for case in shown(cases)}
        )
    table("Trajectories", settings, {case: trajectories(case, settings[str(case)]) for case in shown(cases)})


if __name__ == "__main__":
    main()
