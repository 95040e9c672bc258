"""Do the warnings tell wrong results from right ones? Random small chains against the exact master equation.

Give seeds as arguments to draw other chains than those of the book's table.
"""

import sys
import warnings
from collections import Counter
from functools import reduce
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import qutip

import unraveling as ur
from timing import header, row
from unraveling.runs.errors import rare_jumps

SEEDS, CASES = (101, 102), 400
WRONG, SIGMAS, RIGHT = 0.05, 5, 0.005
KINDS = "plain", "long", "strong field", "strong rate", "driven", "commuting", "rare jumps"
ENGINES = "density matrix", "state vector", "MPS", "MPO", "reweighted MPO"


class Case(NamedTuple):
    kind: str
    method: str
    chain: ur.Chain
    options: dict


class Outcome(NamedTuple):
    """`error` is the largest over all observables, sites and times."""

    case: Case
    error: float
    wrong: bool
    warnings: set
    warnings_if_large: set  # with no density matrix to settle a doubt about rare jumps

    @property
    def right(self):
        return self.error <= RIGHT


def spin(dimension):
    """Return X, Y and Z, scaled to norm 1, and the lowering operator."""
    length = (dimension - 1) / 2
    return *(qutip.jmat(length, axis).full() / length for axis in "xyz"), qutip.jmat(length, "-").full()


def between(rng, low, high):
    """Return a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def drive(rng, dt, time):
    """Return a wave, a wave that keeps time with the steps, or a smooth pulse."""
    shape = rng.choice(["wave", "aliased", "pulse"], p=[0.6, 0.15, 0.25])
    if shape == "pulse":
        centre, width, area = rng.uniform(0, time), between(rng, 0.01, 1), rng.uniform(0.3, 2)
        return lambda t: area / width / np.sqrt(np.pi) * np.exp(-(((t - centre) / width) ** 2))
    omega = between(rng, 0.5, 200) if shape == "wave" else 2 * np.pi / dt * rng.integers(1, 4)
    height, phase = between(rng, 0.3, 10), rng.uniform(0, 2 * np.pi)
    return lambda t: height * np.cos(omega * t + phase)


def random_chain(rng, kind, network):
    d = 3 if rng.random() < 0.1 else 2
    x, y, z, lower = spin(d)
    size = int(rng.integers(3, 7) if network else rng.integers(1, 6))
    size = min(size, 4) if d == 3 else size
    periodic = not network and size > 2 and rng.random() < 0.3
    dt = float(rng.choice([0.01, 0.02, 0.05, 0.1, 0.25], p=[0.15, 0.2, 0.35, 0.2, 0.1]))
    time = float(rng.choice([10, 20, 40] if kind == "long" else [1, 2, 4]))

    def uneven(value):
        """Return one value for all sites, disorder, or an impurity."""
        profiles = np.ones(size), rng.uniform(0.3, 1.5, size), np.eye(size)[rng.integers(size)]
        return value * profiles[rng.choice(3, p=[0.6, 0.25, 0.15])]

    def pick(*operators):
        return operators[rng.integers(len(operators))]

    xx, yy, zz = (np.kron(each, each) for each in (x, y, z))
    hamiltonian = [(pick(zz, xx, xx + yy, xx + yy + zz), between(rng, 0.2, 1.5))]
    hamiltonian += [(x, uneven(rng.normal())), (z, uneven(rng.normal()))]
    jump, rate = pick(z, x, lower), between(rng, 0.01, 2)
    if kind == "strong field":
        hamiltonian.append((pick(x, z), uneven(between(rng, 3, 200))))
    elif kind == "strong rate":
        rate = between(rng, 3, 300)
    elif kind == "driven":
        hamiltonian.append((pick(x, y, z, zz), drive(rng, dt, time)))
    elif kind == "commuting":
        hamiltonian = [(zz, rng.normal()), (z, uneven(between(rng, 3, 200)))]
        jump, rate = z, between(rng, 0.01, 100)
    elif kind == "rare jumps":
        rate = between(rng, 1e-3, 0.05)
    jumps = [(jump, uneven(rate))]
    if kind == "plain" and rng.random() < 0.3:
        jumps.append((np.kron(lower, lower.T), between(rng, 0.01, 1)))
    vectors = rng.normal(size=(size, 2 * d)).view(complex)
    initial = vectors if rng.random() < 0.5 else np.eye(d)[rng.integers(d, size=size)]
    return ur.Chain(
        size=size,
        dimension=d,
        periodic=periodic,
        hamiltonian=hamiltonian,
        jumps=jumps,
        initial=initial,
        time=time,
        dt=dt,
    )


def random_case(seed, number):
    rng = np.random.default_rng([seed, number])
    kind, method = str(rng.choice(KINDS)), str(rng.choice(ENGINES))
    chain = random_chain(rng, kind, network="MP" in method)
    precision = "single" if rng.random() < 0.25 else "double"
    bond = int(rng.choice([2, 4, 8, 16, 32, 64]))
    engines = {
        "density matrix": ur.DensityMatrix(),
        "state vector": ur.StateVector(precision),
        "MPS": ur.MPS(int(rng.choice([1, 2, 3, 4, 8])), precision=precision),
        "MPO": ur.MPO(bond, precision=precision),
        "reweighted MPO": ur.MPO(bond, precision=precision, reweight=float(rng.choice([1.5, 2, 3, 4]))),
    }
    x, y, z, _ = spin(chain.dimension)
    # On three levels the heuristic is a search, and too slow for a sweep.
    schemes = ["conventional", "minimal", "spin-model", "heuristic"][: 4 if chain.dimension == 2 else 3]
    options = {
        "scheme": str(rng.choice(schemes)),
        "engine": engines[method],
        "observables": {"X": x, "Y": y, "Z": z} | ({"ZZ": np.kron(z, z)} if chain.size > 1 else {}),
        "times": chain.time * np.array([[1], [0.25, 0.5, 0.75, 1]][rng.integers(2)]),
        "trajectories": int(rng.choice([20, 50] if kind == "long" else [20, 50, 100, 200])),
        "seed": number,
    }
    options["times"] = np.unique(np.round(options["times"] / chain.dt) * chain.dt)
    return Case(kind, method, chain, options)


def exact(case):
    """Return each observable with dims (time, place), from QuTiP's solver and the chain's input alone."""
    chain = case.chain
    size, d = chain.size, chain.dimension

    def placed(matrix):
        if len(matrix) == d:
            places = [[i] for i in range(size)]
        else:
            places = [[i, (i + 1) % size] for i in range(size if chain.periodic else size - 1)]
        local = [qutip.Qobj(matrix, dims=[[d] * len(sites)] * 2).to("csr") for sites in places]
        return [qutip.expand_operator(o, [d] * size, sites) for o, sites in zip(local, places, strict=True)]

    def weighted(matrix, values):
        operators = placed(matrix)
        return zip(np.broadcast_to(values, len(operators)), operators, strict=True)

    hamiltonian = []
    for matrix, value in chain.hamiltonian:
        if callable(value):
            hamiltonian += [[sum(placed(matrix)), value]] if placed(matrix) else []
        else:
            hamiltonian += [c * operator for c, operator in weighted(matrix, value)]
    jumps = [np.sqrt(c) * operator for matrix, rate in chain.jumps for c, operator in weighted(matrix, rate)]
    psi = qutip.Qobj(reduce(np.kron, chain.initial), dims=[[d] * size, [1] * size]).unit()
    options = {"atol": 1e-9, "rtol": 1e-7, "nsteps": 10**7, "max_step": 0.005 if case.kind == "driven" else 0}
    times = [0, *case.options["times"]]
    states = qutip.mesolve(qutip.QobjEvo(hamiltonian), psi.proj(), times, jumps, options=options).states[1:]
    observables = case.options["observables"]
    return {name: np.real(qutip.expect(placed(matrix), states)).T for name, matrix in observables.items()}


def outcome(case):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = ur.simulate(case.chain, workers=1, progress=False, **case.options)
    error, wrong = 0.0, False
    for name, values in exact(case).items():
        gaps = np.abs(result.mean[name].values - values)
        # From the scatter alone, since `result.sem` already allows for rare jumps.
        count = result.trajectories
        sem = result.samples[name].values.std(axis=0, ddof=int(count > 1)) / np.sqrt(count)
        error = max(error, gaps.max())
        wrong |= bool(((gaps > WRONG) & (gaps > SIGMAS * sem)).any())
    given = {warning.category.__name__ for warning in caught}
    if_large = given - {"SamplingWarning"}
    with patch.object(rare_jumps, "MOST_ENTRIES", 0):
        if rare_jumps.jump_doubt(result._job, result.samples):
            if_large.add("SamplingWarning")
    return Outcome(case, error, wrong, given, if_large)


def tally(outcomes):
    wrong, right = [o for o in outcomes if o.wrong], [o for o in outcomes if o.right]
    rest = [o for o in outcomes if not o.wrong and not o.right]
    return {
        "runs": len(outcomes),
        "wrong": len(wrong),
        "wrong, in silence": sum(not o.warnings for o in wrong),
        "right": len(right),
        "right, with a warning": sum(bool(o.warnings) for o in right),
        "neither": len(rest),
        "neither, with a warning": sum(bool(o.warnings) for o in rest),
    }


def main(seeds):
    outcomes = {(seed, k): outcome(random_case(seed, k)) for seed in seeds for k in range(CASES)}
    groups = {f"seed {seed}": [o for (own, _), o in outcomes.items() if own == seed] for seed in seeds}
    groups |= {kind: [o for o in outcomes.values() if o.case.kind == kind] for kind in KINDS}
    groups |= {name: [o for o in outcomes.values() if o.case.method == name] for name in ENGINES}
    groups["all"] = list(outcomes.values())
    groups["all, as if large"] = [o._replace(warnings=o.warnings_if_large) for o in outcomes.values()]
    header("Warnings against the exact master equation", "chains", *tally([]))
    for name, members in groups.items():
        row(name, *tally(members).values())
    print("\nWarnings of right runs:", dict(Counter(w for o in groups["all"] if o.right for w in o.warnings)))
    for (seed, k), o in outcomes.items():
        if o.wrong and not o.warnings:
            print(
                f"In silence: random_case({seed}, {k}), {o.case.kind}, {o.case.method}, off by {o.error:.2g}."
            )


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or SEEDS)
