"""One trajectory of the dephased Ising chain as a state vector, beside QuTiP's mcsolve."""

from functools import partial

import numpy as np
import qutip

import unraveling as ur
from timing import header, one_trajectory, race, row
from unraveling.paper.models import ising_chain

RATE, TIME, DT = 0.1, 5.0, 0.1
TIMES = np.linspace(0, TIME, 11)
METHODS = ["adams", "vern7", "tsit5"]


def operators(size, storage):
    def on(site, *factors):
        ones = [qutip.qeye(2)] * size
        return qutip.tensor(*ones[:site], *factors, *ones[site + len(factors) :]).to(storage)

    x, z = qutip.sigmax(), qutip.sigmaz()
    spins = [on(i, z) for i in range(size)]
    fields = sum(1.05 * on(i, x) - 0.5 * spins[i] for i in range(size))
    hamiltonian = (fields - sum(on(i, z, z) for i in range(size - 1))).to(storage)
    return hamiltonian, spins, qutip.basis([2] * size, [i % 2 for i in range(size)])


def mcsolve(size, method, storage):
    """The solver is built beforehand, and its tolerances are as loose as our time step deserves."""
    hamiltonian, spins, neel = operators(size, storage)
    options = {"method": method, "progress_bar": False, "map": "serial", "atol": 1e-6, "rtol": 1e-4}
    solver = qutip.MCSolver(hamiltonian, [np.sqrt(RATE) * z for z in spins], options=options)
    return partial(solver.run, neel, TIMES, 1, e_ops=spins, seeds=1)


def ours(size, rate=RATE, dt=DT, **options):
    chain = ising_chain(size, rate, time=TIME, dt=dt, initial="neel")
    return one_trajectory(chain, observables="Z", times=TIMES, **options).mean["Z"].values


def trotter_error(size):
    """Return the largest error in ⟨Z⟩ against QuTiP: with no noise at this size, and with noise at L = 8."""
    tight = {"atol": 1e-10, "rtol": 1e-8}
    hamiltonian, spins, neel = operators(size, "csr")
    pure = qutip.sesolve(hamiltonian, neel, TIMES, e_ops=spins, options=tight).expect
    hamiltonian, spins, neel = operators(8, "csr")
    mixed = qutip.mesolve(
        hamiltonian, neel, TIMES, [np.sqrt(RATE) * z for z in spins], e_ops=spins, options=tight
    )
    return np.abs(ours(size, 0).T - pure).max(), np.abs(
        ours(8, engine=ur.DensityMatrix()).T - mixed.expect
    ).max()


def main():
    errors = "error in ⟨Z⟩, γ = 0", "error in ⟨Z⟩, L = 8"
    header(
        "An Ising trajectory", "L", "ours (ms)", "mcsolve (ms)", "its best setting", "mcsolve ÷ ours", *errors
    )
    for size in 12, 16:
        peers = {f"{m}, {s}": mcsolve(size, m, s) for m in METHODS for s in ("dia", "csr")}
        setting = min((trial := race(peers, rounds=1)), key=trial.get)
        best = race({"ours": partial(ours, size), "peer": peers[setting]}, rounds=3)
        row(
            size,
            1e3 * best["ours"],
            1e3 * best["peer"],
            setting,
            best["peer"] / best["ours"],
            *trotter_error(size),
        )


if __name__ == "__main__":
    main()
