"""The heuristic on four qutrits: its quick sweeps beside its search and the spin model."""

import time
import warnings

import numpy as np

import unraveling as ur
from timing import header, one_trajectory, row

SIZE, MANY = 4, 300  # sites, and trajectories of the compiled schemes
QUICK, SEARCH, FIXED = ur.Heuristic(quick=True), ur.Heuristic(), ur.SpinModel()
LOSS = np.diag([1, 2**0.5], 1)
HOP = np.kron(LOSS.T, LOSS)
SZ, SX = np.diag([1.0, 0, -1]), (np.eye(3, k=1) + np.eye(3, k=-1)) / 2**0.5


def chain(hamiltonian, jump, initial):
    return ur.Chain(
        size=SIZE, dimension=3, hamiltonian=hamiltonian, jumps=[(jump, 0.2)], initial=initial, time=3, dt=0.25
    )


# The model, its engine, and as many trajectories of the search as take about half a minute.
CASES = {
    "circuit, dephasing": (ur.RandomCircuit(SIZE, ur.dephasing(0.2, 3), 30), ur.StateVector(), 16),
    "circuit, damping": (ur.RandomCircuit(SIZE, ur.amplitude_damping(0.2, 3), 20), ur.MPS(9), 16),
    "circuit, depolarizing": (ur.RandomCircuit(SIZE, ur.depolarizing(0.1, 3), 4), ur.MPS(9), 10),
    "bosons, loss": (chain([(HOP + HOP.T, -1)], LOSS, "2112"), ur.MPS(9), 8),
    "spin 1, dephasing": (chain([(np.kron(SZ, SZ), -1), (SX, 1.05)], SZ, "0202"), ur.StateVector(), 8),
}


class Compared:
    """The search, which also notes the cost that each scheme would have left in the same states."""

    def __init__(self):
        self.costs = []
        self.seconds = 0.0

    def kraus(self, channel, rho):
        start = time.process_time()
        found = SEARCH.kraus(channel, rho)
        self.seconds += time.process_time() - start
        sets = found, QUICK.compile(channel, 1)(rho), FIXED.kraus(channel, rho)
        self.costs.append([ur.mean_entropy(kraus, rho) for kraus in sets])
        return found


def seconds(model, scheme, engine, count=50):
    """Return the time of a trajectory that measures nothing."""
    start = time.process_time()
    one_trajectory(model, scheme, engine=engine, observables=[], trajectories=count)
    return (time.process_time() - start) / count


def entropy(model, scheme, engine, count):
    """Return the half-chain entropy over the last three quarters of the run, and its standard error."""
    times = model.grid[len(model.grid) // 4 :]
    result = one_trajectory(model, scheme, engine=engine, times=times, trajectories=count, seed=0)
    means = result.samples["entropy"].mean("time").values
    return f"{means.mean():.3f} ± {means.std(ddof=1) / np.sqrt(count):.3f}"


def excess(costs, column, count):
    """Return by how much a scheme's cost exceeds the search's, with the error over the trajectories."""
    sums = np.reshape(costs, (count, -1, 3)).sum(axis=1)
    shares = 100 * (sums[:, column] - sums[:, 0]) / sums[:, 0].mean()
    return f"{shares.mean():+.2f}% ± {shares.std(ddof=1) / np.sqrt(count):.2f}%"


def main():
    warnings.simplefilter("ignore", UserWarning)  # the chains' step is coarse, for all schemes alike
    times, entropies = [], []
    for name, (model, engine, count) in CASES.items():
        compiled = [entropy(model, scheme, engine, MANY) for scheme in (QUICK, FIXED)]
        quick, fixed = np.min([[seconds(model, s, engine) for s in (QUICK, FIXED)] for _ in range(3)], axis=0)
        search = Compared()
        searched = entropy(model, search, engine, count)
        slow = search.seconds / count
        times.append((name, type(engine).__name__, 1e3 * fixed, quick / fixed, slow / fixed))
        entropies.append(
            (name, count, searched, *compiled, *(excess(search.costs, k, count) for k in (1, 2)))
        )

    columns = "spin model (ms)", "quick ÷ spin model", "search ÷ spin model"
    header(f"A trajectory of {SIZE} qutrits", "model", "engine", *columns)
    for cells in times:
        row(*cells)
    columns = "search", "quick", "spin model", "cost, quick", "cost, spin model"
    header("Half-chain entropy, and the cost above the search's", "model", "searched trajectories", *columns)
    for cells in entropies:
        row(*cells)


if __name__ == "__main__":
    main()
