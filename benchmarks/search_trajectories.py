"""The χ, step and count that each kind of trajectory needs for the headline problem."""

import itertools
import math
from functools import cache, partial

import numpy as np

import unraveling as ur
from problem import END, INTERVAL, TIMES, TOLERANCE, reference, simulated
from rivals import in_yaqs

STEPS = 0.2, 0.1, 0.05
COUNTS = {8: 64, 16: 64, 32: 64, 64: 16, 128: 5}  # trajectories at each χ
# χ and the relaxation, from pilots of 12 to 24 trajectories. The timed run checks them.
WINDOWS = {
    "dephasing-0.05": (32, 2),
    "dephasing-0.15": (8, 1),
    "dephasing-0.3": (4, 1),
    "damping-0.3": (8, 1),
}


@cache
def at_step(case, dt):
    """Return the curves that trajectories with this step tend to."""
    return simulated(case, dt, ur.MPO(64, precision="single", reweight=2))[0][0]


def step_error(case, dt):
    return abs(at_step(case, dt) - reference(case))


@cache
def mps(case, scheme, bond):
    return simulated(case, 0.1, ur.MPS(bond, precision="single"), scheme, COUNTS[bond])[0]


def late(values):
    """Return the mean after t = 4 of each observable, and its standard error."""
    means = np.asarray(values)[..., TIMES > END / 2].mean(axis=2)
    return means.mean(axis=0), means.std(axis=0, ddof=1) / len(means) ** 0.5


def paired(first, second):
    return late([a - b for a, b in zip(first, second, strict=False)])


def least_bond(run, bonds, missed=None):
    """Return the first χ that is not shown to be too small, or else the last.

    It is too small if the late mean misses the reference, or moves when χ doubles, by more than the
    tolerance and two standard errors. Doubling alone is no proof: a volume law converges too slowly.
    """
    evidence = "the least χ tried"
    for bond, double in itertools.zip_longest(bonds, bonds[1:]):
        tests = {f"χ = {bond} misses by": partial(missed, bond)} if missed else {}
        if double:
            tests[f"doubling χ = {bond} moves it by"] = lambda a=bond, b=double: paired(run(a), run(b))
        for words, test in tests.items():
            shift, sem = max(zip(*np.abs(test()), strict=True), key=lambda pair: pair[0] - 2 * pair[1])
            if shift - 2 * sem > TOLERANCE:
                evidence = f"{words} {shift:.3f} ± {sem:.3f}"
                break
        else:
            break
    return bond, evidence


def needed(case, scheme, bias=0.0):
    """Return the trajectories for which the bias and two standard errors stay within the tolerance."""
    spread = mps(case, scheme, 32).std(axis=0, ddof=1)
    return math.ceil(np.max((2 * spread / (TOLERANCE - bias)) ** 2))


def cheapest_step(case, scheme):
    """A larger step leaves less of the tolerance to the sampling error."""
    biases = {dt: step_error(case, dt) for dt in STEPS}
    counts = {dt: needed(case, scheme, bias) for dt, bias in biases.items() if bias.max() < TOLERANCE}
    return min(counts.items(), key=lambda pair: pair[1] / pair[0])


def cheapest_mps(case, scheme):
    run = partial(mps, case, scheme)

    def missed(bond):
        """A few costly trajectories add their shift to the mean of many cheap ones."""
        base = run(min(bond, 32))
        (mean, first), (shift, second) = late(base - at_step(case, 0.1)), paired(run(bond), base)
        return mean + shift, np.hypot(first, second)

    bond, evidence = least_bond(run, list(COUNTS), missed)
    dt, count = cheapest_step(case, scheme)
    return {"settings": {"bond": bond, "dt": dt}, "count": count, "evidence": evidence}


def cheapest_tenpy(twin):
    """TEBD with Z jumps is the algorithm of our minimal scheme, whose χ, step and count it takes."""
    engine = "SVD" if twin["settings"]["bond"] <= 32 else "QR"
    return twin | {"settings": twin["settings"] | {"engine": engine}, "evidence": "as our Z jumps"}


def cheapest_yaqs(case):
    """Its step is granted to have no error."""
    runs = cache(lambda bond: [in_yaqs(case.rate, bond, k)[0] for k in range(4)])
    bond, evidence = least_bond(runs, [16, 32, 64])
    return {
        "settings": {"bond": bond, "dt": INTERVAL},
        "count": needed(case, "minimal"),
        "evidence": evidence,
    }


def with_windows(case):
    """The timed run finds its own count, for which it must know the error of the step."""
    bond, relaxation = WINDOWS[str(case)]
    settings = {"bond": bond, "dt": 0.1, "width": 6, "relaxation": relaxation}
    return {"settings": settings, "bias": round(float(step_error(case, 0.1).max()), 4)}


def searches(case, kept):
    """Return a search for each contender. Under damping the peers' jumps cannot be drawn beforehand."""
    found = {"ours: trajectories with windows": lambda name: with_windows(case)}
    if case.channel == "dephasing":
        found |= {
            "ours: heuristic trajectories": lambda name: cheapest_mps(case, "heuristic"),
            "ours: Z jumps": lambda name: cheapest_mps(case, "minimal"),
            "YAQS": lambda name: cheapest_yaqs(case),
            "TeNPy: Z jumps": lambda name: cheapest_tenpy(kept["ours: Z jumps"]),
        }
    return found
