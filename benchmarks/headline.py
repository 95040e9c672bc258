"""The CPU time to know two observables of 40 dephased spins within 0.005, at all times to t = 8."""

import itertools
import math
import time
import warnings
from functools import cache, partial
from typing import NamedTuple

import numpy as np

import unraveling as ur
from rivals import END, INTERVAL, SIZE, TIMES, in_tenpy, in_yaqs
from timing import header, one_trajectory, row
from unraveling.paper.beyond.observables import MAGNETIZATIONS
from unraveling.paper.models import ising_chain

RATES, TOLERANCE = (0.05, 0.15, 0.3), 0.005
STEPS, REWEIGHT = (0.2, 0.1, 0.05), 2
MPO_BONDS = 8, 12, 16, 24, 32, 48, 64, 96, 128
COUNTS = {8: 64, 16: 64, 32: 64, 64: 16, 128: 5}  # trajectories at each χ


class Entry(NamedTuple):
    bond: int
    dt: float
    count: int
    seconds: float  # of one trajectory
    evidence: str
    mark: str = ""  # "≥" if the time is extrapolated, or if no χ was sufficient

    @property
    def total(self):
        return self.count * self.seconds


def simulated(rate, dt, engine, scheme="heuristic", count=1):
    """Return values with dims (trajectory, observable, time), and the whole call's CPU time for one."""
    start = time.process_time()
    chain = ising_chain(SIZE, rate, time=END, dt=dt, initial="neel")
    options = {"engine": engine, "observables": MAGNETIZATIONS, "times": TIMES, "trajectories": count}
    samples = one_trajectory(chain, scheme, **options).samples
    return np.stack([samples[name] for name in MAGNETIZATIONS], 1), (time.process_time() - start) / count


@cache
def mpo(rate, dt, bond, reweight):
    (values,), seconds = simulated(rate, dt, ur.MPO(bond, precision="single", reweight=reweight))
    return values, seconds


@cache
def mps(rate, scheme, count, bond, dt):
    return simulated(rate, dt, ur.MPS(bond, precision="single"), scheme, count)


def error(rate, dt, bond, reweight=REWEIGHT):
    return abs(mpo(rate, dt, bond, reweight)[0] - mpo(rate, 0.025, 128, REWEIGHT)[0])


def cheapest_mpo(rate, reweight):
    """A χ counts only if the next one is sufficient too, so that no cancellation of errors is credited."""
    for (bond, following), dt in itertools.product(itertools.pairwise(MPO_BONDS), STEPS):
        if error(rate, dt, 64).max() > TOLERANCE or (bond > 32 and dt < 0.1):
            continue
        worst = error(rate, dt, bond, reweight).max()
        if worst <= TOLERANCE and error(rate, dt, following, reweight).max() <= TOLERANCE:
            return Entry(bond, dt, 1, mpo(rate, dt, bond, reweight)[1], f"error {worst:.4f}")
    worst = error(rate, 0.1, following, reweight).max()
    return Entry(following, 0.1, 1, mpo(rate, 0.1, following, reweight)[1], f"error {worst:.4f}", "≥")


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


def needed(rate, scheme, bias=0.0):
    """Return the trajectories for which the bias and two standard errors stay within the tolerance."""
    spread = mps(rate, scheme, COUNTS[32], 32, 0.1)[0].std(axis=0, ddof=1)
    return math.ceil(np.max((2 * spread / (TOLERANCE - bias)) ** 2))


def cheapest_step(rate, scheme):
    """A larger step leaves less of the tolerance to the sampling error."""
    biases = {dt: error(rate, dt, 64) for dt in STEPS}
    counts = {dt: needed(rate, scheme, bias) for dt, bias in biases.items() if bias.max() < TOLERANCE}
    return min(counts.items(), key=lambda pair: pair[1] / pair[0])


def cheapest_mps(rate, scheme):
    def run(bond):
        return mps(rate, scheme, COUNTS[bond], bond, 0.1)[0]

    def missed(bond):
        """A few costly trajectories add their shift to the mean of many cheap ones."""
        base = run(min(bond, 32))
        (mean, first), (shift, second) = late(base - mpo(rate, 0.1, 64, REWEIGHT)[0]), paired(run(bond), base)
        return mean + shift, np.hypot(first, second)

    bond, evidence = least_bond(run, list(COUNTS), missed)
    dt, count = cheapest_step(rate, scheme)
    seconds = mps(rate, scheme, COUNTS[bond] if dt == 0.1 else 1, bond, dt)[1]
    return Entry(bond, dt, count, seconds, evidence, "≥")


def cheapest_tenpy(rate, twin):
    """TEBD with Z jumps is the algorithm of our minimal scheme, whose χ, step and count it takes."""
    engine = "SVD" if twin.bond <= 32 else "QR"
    values, seconds = in_tenpy(rate, twin.bond, twin.dt, engine)
    ours = mps(rate, "minimal", 1, twin.bond, twin.dt)[0][0]
    assert abs(values - ours)[:, TIMES <= 2].max() < 1e-3, "it must follow our very trajectory"
    return twin._replace(seconds=seconds, evidence=f"as ours; its {engine} engine")


def cheapest_yaqs(rate):
    """Its step is granted to have no error."""
    runs = cache(lambda bond: [in_yaqs(rate, bond, k) for k in range(4)])
    bond, evidence = least_bond(lambda bond: [run[0] for run in runs(bond)], [16, 32, 64])
    return Entry(bond, INTERVAL, needed(rate, "minimal"), min(run[1] for run in runs(bond)), evidence, "≥")


def main():
    warnings.filterwarnings("ignore", "_eig_based_svd")  # TeNPy advises against it, yet it is the fastest
    for engine in partial(ur.MPO, reweight=REWEIGHT), ur.MPS:  # load the kernels
        simulated(0.1, 0.2, engine(4, precision="single"))
    for rate in RATES:
        entries = {
            "ours: reweighted MPO": cheapest_mpo(rate, REWEIGHT),
            "ours: plain MPO": cheapest_mpo(rate, 1),
            "ours: heuristic trajectories": cheapest_mps(rate, "heuristic"),
            "ours: Z jumps": (twin := cheapest_mps(rate, "minimal")),
            "YAQS": cheapest_yaqs(rate),
            "TeNPy": cheapest_tenpy(rate, twin),
        }
        title = (
            f"γ = {rate}: the reference moves by {error(rate, 0.05, 96).max():.4f} at χ = 96 and dt = 0.05"
        )
        header(title, "method", "χ", "dt", "trajectories", "one (s)", "CPU time (s)", "÷ the first", "check")
        best = entries["ours: reweighted MPO"].total
        for name, e in entries.items():
            mark = e.mark and f"{e.mark}\N{NO-BREAK SPACE}"
            totals = (f"{mark}{float(f'{x:.2g}'):,.10g}" for x in (e.total, e.total / best))
            row(name, e.bond, e.dt, f"{e.count:,}", e.seconds, *totals, e.evidence)


if __name__ == "__main__":
    main()
