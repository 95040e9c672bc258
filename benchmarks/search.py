"""Find each contender's cheapest settings for the headline problem, and keep them in settings.json.

An entry that the file already holds is skipped. So the search resumes, and deleting an entry repeats it.
"""

import json
import math
import warnings
from itertools import pairwise

import search_trajectories
from deterministic import trial
from problem import END, SETTINGS, TOLERANCE, chosen_cases

BONDS = 6, 8, 12, 16, 20, 24, 32, 40, 48, 64, 96, 128
REWEIGHTS = [{"reweight": w} for w in (1.5, 2, 2.5, 3)]
THRESHOLDS = 5e-4, 3e-4, 2e-4, 1.4e-4, 1e-4, 7e-5, 5e-5, 3e-5, 2e-5, 1e-5
PATIENCE = 8  # seconds for one Pauli propagation


def logged(case, name, settings, most_seconds):
    result = trial(case, name, settings, most_seconds=most_seconds, most_error=TOLERANCE)
    print(
        f"{case}, {name}, {settings}: {result.error:.4f} until {result.reached} in {result.seconds:.2f} s",
        flush=True,
    )
    return result


def least_bond(case, name, settings, bonds, most_seconds):
    """Return (seconds, settings) at the fastest sufficient χ, or None if there is none within the time.

    A χ counts only if the next one is sufficient too, so that no cancellation of errors is credited.
    """
    found = None
    result = logged(case, name, settings | {"bond": bonds[0]}, 2 * most_seconds)
    for bond, following in pairwise(bonds):
        if bond >= 8 and result.seconds > most_seconds:  # ours is slower below χ = 8
            break
        patience = math.inf if result.sufficient else most_seconds
        confirmation = logged(case, name, settings | {"bond": following}, patience)
        if result.sufficient and confirmation.sufficient and result.seconds < most_seconds:
            most_seconds = result.seconds
            found = most_seconds, settings | {"bond": bond}
        if result.error > TOLERANCE and math.isclose(result.error, confirmation.error, rel_tol=0.003):
            break  # so χ is not to blame
        result = confirmation
    return found


def network(case, name, start, *choices):
    """From the `start`, try the alternatives of each of `choices` in turn, and keep what is faster."""
    best, seconds = start, math.inf
    tried = []
    for alternatives in [{}], *choices:
        for alternative in alternatives:
            settings = best | alternative | {"bond": None}
            if settings in tried:
                continue
            tried.append(settings)
            bonds = BONDS[max(BONDS.index(best["bond"]) - 2, 0) :]
            if found := least_bond(case, name, settings, bonds, seconds):
                seconds, best = found
    if seconds == math.inf:
        return {"settings": best | {"bond": BONDS[-1]}}
    return {"settings": best}


def propagation(case, name, *variants):
    """Return the fastest sufficient run. If all are too slow, return the one that gets furthest in time."""
    runs = []
    for variant in variants:
        patience = min([PATIENCE, *(result.seconds for result, _ in runs if result.sufficient)])
        for threshold in THRESHOLDS:
            settings = {"threshold": threshold, **variant}
            result = logged(case, name, settings, patience)
            if result.sufficient or result.seconds > patience:
                runs.append((result, settings))
                break
    result, settings = max(runs, key=lambda run: (run[0].sufficient, run[0].reached, -run[0].seconds))
    if result.reached == END:
        return {"settings": settings}
    return {"settings": settings, "until": result.reached}


def deterministic(case, kept):
    """Return a search for each contender. A costly one starts from the outcome of a cheaper one."""

    def like(name):
        return kept[name]["settings"]

    first = {"bond": 8, "dt": 0.1, "reweight": 2}
    steps = [{"dt": 0.1}, {"dt": 0.2}]
    rings = [{"dt": 0.1, "ring": 12}, {"dt": 0.1, "ring": 16}, {"dt": 0.05, "ring": 12}]
    engines = [{"engine": "SVD"}, {"engine": "QR"}]
    sweeps = [{"engine": "SVD sweep", "dt": 0.2}, {"engine": "QR sweep", "dt": 0.2}]
    infinite = "TeNPy: vectorised infinite TEBD"
    coarser = {"bond": 3 * case.reference_bond // 4, "dt": 0.05, "reweight": 2}
    searches = {
        "reference": lambda name: {
            "settings": coarser,
            "moves": round(trial(case, "ours: MPO", coarser).error, 4),
        },
        "ours: MPO": lambda name: network(case, name, first, REWEIGHTS, steps),
        "ours: MPO in double precision": lambda name: kept["ours: MPO"],
        "ours: MPO without reweighting": lambda name: network(case, name, first | {"reweight": 1}),
        "ours: MPO of a short chain": lambda name: network(
            case, name, like("ours: MPO") | {"size": 28}, [{"size": size} for size in (24, 20, 16)]
        ),
        infinite: lambda name: network(case, name, like("ours: MPO") | engines[1], engines, REWEIGHTS, steps),
        "TeNPy: vectorised TEBD": lambda name: network(case, name, like(infinite), sweeps),
        "ppvm": lambda name: propagation(case, name, *rings, {"dt": 0.1, "ring": 16, "weight": 7}),
    }
    if case.channel == "dephasing":
        searches["pauli-prop"] = lambda name: propagation(case, name, *rings)
    return searches


def save(settings):
    """Write one line for each contender."""
    blocks = []
    for case, entries in settings.items():
        lines = ",\n".join(
            f"  {json.dumps(name)}: {json.dumps(entries[name], ensure_ascii=False)}" for name in entries
        )
        blocks.append(f"{json.dumps(case)}: {{\n{lines}\n}}")
    SETTINGS.write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")


def main():
    warnings.filterwarnings("ignore", "_eig_based_svd")  # TeNPy advises against it, yet it is the fastest
    cases = chosen_cases()
    settings = json.loads(SETTINGS.read_text(encoding="utf-8"))
    trial(cases[0], "ours: MPO", {"bond": 4, "dt": 0.2, "reweight": 2})  # loads the kernels
    for case in cases:
        kept = settings.setdefault(str(case), {})
        for name, search in (deterministic(case, kept) | search_trajectories.searches(case, kept)).items():
            if name not in kept:
                kept[name] = search(name)
                save(settings)


if __name__ == "__main__":
    main()
