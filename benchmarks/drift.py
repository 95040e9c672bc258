"""How often does a time average warn of a drift, and how often should it? Random chains of three qubits.

Times are in units of a chain's slowest relaxation time τ. The density matrix at the same step tells how far
each window truly lies from the steady state.
"""

import warnings
from collections import defaultdict

import numpy as np
import qutip

import unraveling as ur
from timing import header, row
from unraveling.runs.time_average import NEGLIGIBLE_SHARE

CHAINS, POOL = 20, 200
STEPS = 20  # in the time τ
LENGTHS = 0.4, 1, 4
NAMES = ["X", "Z", "ZZ"]
BINS = [0, 1, 3, 10, np.inf]


def random_chain(rng):
    """Return a function from a start and a duration to a chain, and the chain's τ."""
    hamiltonian = [(letters, rng.normal()) for letters in ("XX", "YY", "ZZ", "X", "Z")]
    jumps = [(qutip.sigmam(), rng.uniform(0.2, 1.5, 3)), (qutip.sigmaz(), rng.uniform(0, 0.5, 3))]

    def on(operator, first):
        width = len(operator.dims[0])
        return qutip.expand_operator(operator, [2] * 3, list(range(first, first + width)))

    terms = [(qutip.Qobj(ur.pauli(p), dims=[[2] * len(p)] * 2), c, len(p)) for p, c in hamiltonian]
    whole = sum(c * on(operator, i) for operator, c, width in terms for i in range(4 - width))
    each_jump = [rate**0.5 * on(jump, i) for jump, rates in jumps for i, rate in enumerate(rates)]
    tau = 1 / np.sort(-np.linalg.eigvals(qutip.liouvillian(whole, each_jump).full()).real)[1]

    def chain(initial, duration):
        options = {"initial": initial, "time": duration * tau, "dt": tau / STEPS}
        return ur.Chain(size=3, hamiltonian=hamiltonian, jumps=jumps, **options)

    return chain, tau


def run(chain, **options):
    return ur.simulate(chain, observables=NAMES, times=chain.grid[::4], workers=1, progress=False, **options)


def runs_of(pool, count):
    """Cut a pool of trajectories into independent runs."""
    for first in range(0, POOL, count):
        yield ur.Result(pool.samples.isel(trajectory=slice(first, first + count)), pool.provenance, "")


def flat(dataset):
    return np.concatenate([dataset[name].values.ravel() for name in NAMES])


def label(ratio):
    k = np.searchsorted(BINS, ratio, side="right")
    return f"over {BINS[-2]}" if k == len(BINS) - 1 else f"{BINS[k - 1]} to {BINS[k]}"


def measure(seed, warned, pulls):
    rng = np.random.default_rng(seed)
    chain, tau = random_chain(rng)
    scheme = ["heuristic", "conventional"][seed % 2]
    start = "".join(rng.choice(["0", "1"], 3))
    exact = run(chain(start, 30), engine=ur.DensityMatrix(), keep_states=True)
    steady = flat(exact.mean.isel(time=-1))
    tolerances = np.concatenate(
        [np.full(exact.mean[name][0].size, NEGLIGIBLE_SHARE * abs(exact.mean[name]).max()) for name in NAMES]
    )
    relaxing = run(chain(start, 8), scheme=scheme, trajectories=POOL, seed=seed)
    settled = run(chain(exact, 8), scheme=scheme, trajectories=POOL, seed=seed)
    for length in LENGTHS:
        for first in range(12):
            average = exact.time_average(first * tau, (first + length) * tau)
            ratio = max(abs(flat(average.mean) - steady) / tolerances)
            warned["density matrix", label(ratio), length].append(bool(average.drifting))
        for first in 0, 1, 2, 4:
            window = first * tau, (first + length) * tau
            bias = abs(flat(exact.time_average(*window).mean) - steady)
            scatter = flat(relaxing.time_average(*window).sem) * POOL**0.5
            for count in 20, 100:
                kind = f"{count} trajectories"
                ratio = max(bias / scatter * count**0.5)
                for result in runs_of(relaxing, count):
                    warned[kind, label(ratio), length].append(bool(result.time_average(*window).drifting))
                for result in runs_of(settled, count):
                    average = result.time_average(*window)
                    warned[kind, "0", length].append(bool(average.drifting))
                    pulls[count].extend(abs(flat(average.mean) - steady) / flat(average.sem))


def main():
    warnings.simplefilter("ignore")
    warned = defaultdict(list)
    pulls = defaultdict(list)
    for seed in range(CHAINS):
        measure(seed, warned, pulls)
    header("Windows with a warning", "run", "bias", *(f"{length:g} τ long" for length in LENGTHS))
    for kind in "20 trajectories", "100 trajectories", "density matrix":
        for bias in "0", *map(label, BINS[:-1]):
            cases = [warned[kind, bias, length] for length in LENGTHS]
            if any(cases):
                row(kind, bias, *(f"{sum(own)} of {len(own)}" for own in cases))
    header("Steady values within two standard errors", "trajectories", "values", "share")
    for count, own in pulls.items():
        row(count, len(own), f"{np.mean(np.array(own) < 2):.1%}")


if __name__ == "__main__":
    main()
