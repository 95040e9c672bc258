"""The dephased Ising chain as an MPS, beside TeNPy, MQT YAQS and Qiskit Aer."""

import sys
import time
import warnings
from functools import partial

import numpy as np
import tenpy
from mqt import yaqs
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli
from qiskit_aer import AerSimulator
from qiskit_aer.noise import pauli_error
from tenpy.algorithms.tebd import QRBasedTEBDEngine, TEBDEngine

import unraveling as ur
from timing import header, one_trajectory, race, row
from unraveling._fast.sampling import CompiledSampler
from unraveling.observables.observable import Observable
from unraveling.paper.models import ising_chain

SIZE, RATE, DT = 40, 0.1, 0.1
FILLED, STEPS = 4.0, 10  # by this time every bond is as large as it may be; then these steps are timed


class Clock(Observable):
    def measure(self, state, model):
        return time.perf_counter()


def our_step(bond, size=SIZE, **settings):
    """Return the time of a step at full bonds. The clock is read after the closing row of gates."""
    chain = ising_chain(size, RATE, time=FILLED + STEPS * DT, dt=DT)
    engine = ur.MPS(bond, **settings)
    result = one_trajectory(chain, engine=engine, observables=Clock(), times=[FILLED, chain.time])
    assert (result.mean["bond_dimension"] == bond).all()
    return np.diff(result.mean["Clock"]).item() / STEPS


def tenpy_steps(bond):
    """Return TeNPy's engines, each as a function that takes noiseless steps from a state with full bonds."""
    # These are our matrices: TeNPy writes H in S = σ/2, subtracts the fields, and lists "down" first.
    couplings = {"Jx": 0, "Jy": 0, "Jz": -4, "hx": -2.1, "hz": -1}
    model = tenpy.SpinChain({"L": SIZE, "conserve": None, "bc_MPS": "finite", **couplings})
    chain = ising_chain(SIZE, 0, time=FILLED, dt=DT)
    psi = one_trajectory(chain, engine=ur.MPS(bond), keep_states=True).states[0]

    def engine(kind, **extra):
        options = {"dt": DT, "order": 2, "trunc_params": {"chi_max": bond, "svd_min": 1e-12}, **extra}
        tebd = kind(psi.copy(), model, options)

        def run(steps):
            tebd.options["N_steps"] = steps
            tebd.run()

        return run

    lean = {"cbe_expand": 0.05, "compute_err": False}
    return {
        "SVD": engine(TEBDEngine),
        "QR": engine(QRBasedTEBDEngine, **lean),
        "QR with eigh": engine(QRBasedTEBDEngine, **lean, use_eig_based_svd=True),
    }


def steps():
    columns = "ours (ms)", "ours by SVD (ms)", "TeNPy (ms)", "its best engine", "TeNPy ÷ ours"
    header(f"An MPS step at L = {SIZE}: ours with noise, TeNPy's without", "χ", *columns)
    for bond in 32, 64, 128:
        engines = tenpy_steps(bond)
        trial = race({name: partial(run, 3) for name, run in engines.items()}, rounds=1)
        name = min(trial, key=trial.get)
        best = {name: partial(engines[name], STEPS)}
        pairs = [(our_step(bond), race(best, rounds=1)[name] / STEPS) for _ in range(2)]
        ours, peer = np.min(pairs, axis=0)
        row(bond, 1e3 * ours, 1e3 * our_step(bond, method="svd"), 1e3 * peer, name, peer / ours)


def choosing():
    header("Choosing and drawing the heuristic's operators at χ = 32", "one choice (µs)", "share of a step")
    sampler, channel = CompiledSampler(ur.Heuristic()), ising_chain(SIZE, RATE, time=1).channels()[0]
    rho, count = np.array([[0.6, 0.1j], [-0.1j, 0.4]]), 10_000
    choice = race({"": lambda: [sampler.draw(channel, rho, 0.5) for _ in range(count)]})[""] / count
    row(1e6 * choice, f"{2 * SIZE * choice / our_step(32):.1%}")


def accuracy(size=20, rate=0.03, end=10):
    title = f"Half-chain entropy at L = {size}, γ = {rate}, t = 1 to {end}, the same seeds for both methods"
    header(title, "χ", "trajectories", "by SVD", "by default", "mean difference", "largest difference")
    chain = ising_chain(size, rate, time=end, dt=DT)
    for bond, count in (32, 8), (64, 4), (128, 2):
        slow, fast = (
            one_trajectory(
                chain, engine=ur.MPS(bond, method=method), times=range(1, end + 1), trajectories=count
            )
            for method in ("svd", "auto")
        )
        slow, fast = slow.samples["entropy"].values, fast.samples["entropy"].values
        change = 100 * (fast - slow).mean(axis=1) / slow.mean()
        mean = f"{change.mean():+.2f}% ± {change.std(ddof=1) / np.sqrt(count):.2f}%"
        row(
            bond,
            count,
            slow.mean(),
            fast.mean(),
            mean,
            f"{np.abs(fast.mean(0) / slow.mean(0) - 1).max():.2%}",
        )


def in_yaqs(chain, bond, cutoff, **options):
    size = chain.size
    hamiltonian = yaqs.Hamiltonian.pauli(
        length=size, two_body=[(-1, "Z", "Z")], one_body=[(1.05, "X"), (-0.5, "Z")]
    )
    noise = yaqs.NoiseModel([{"name": "pauli_z", "sites": [i], "strength": RATE} for i in range(size)])
    settings = {"max_bond_dim": bond, "svd_threshold": cutoff, "krylov_tol": 1e-4, "sample_timesteps": False}
    spins = [yaqs.Observable("z", size // 2)]
    parameters = yaqs.AnalogSimParams(spins, chain.time, DT, 1, random_seed=1, **settings, **options)
    simulator = yaqs.Simulator(parallel=False, show_progress=False)
    return lambda: simulator.run(yaqs.State(size, initial="Neel"), hamiltonian, parameters, noise)


def in_aer(chain, bond, cutoff, lapack):
    """Aer gets our own gates, and the noise as random Z gates, which is its fastest form."""
    program, steps = QuantumCircuit(chain.size), chain.steps()
    program.x(range(1, chain.size, 2))
    p = -np.expm1(-RATE * DT) / 2  # in half a step
    flip = pauli_error([("I", 1 - p), ("Z", p)])
    for layer in [*(layer for step in steps for layer in step.layers), *steps[-1].closing]:
        for sites, gate in zip(layer.supports, layer.gates, strict=True):
            program.unitary(gate, sites[::-1])
        for site in range(chain.size) if layer.noise else ():
            program.append(flip, [site])
    program.save_expectation_value(Pauli("Z"), [chain.size // 2])
    simulator = AerSimulator(
        method="matrix_product_state",
        matrix_product_state_max_bond_dimension=bond,
        matrix_product_state_truncation_threshold=cutoff,
        mps_lapack=lapack,
        enable_truncation=False,
        max_parallel_threads=1,
    )

    def run():
        assert simulator.run(program, shots=1, seed_simulator=1).result().success

    return run


def trajectories(size=20, end=5, cutoff=1e-12):
    title = f"A noisy trajectory at L = {size}, γ = {RATE}, to t = {end}, at equal χ and dt"
    header(title, "χ", "ours (s)", "YAQS ÷ ours", "its best setting", "Aer's MPS ÷ ours")
    chain = ising_chain(size, RATE, time=end, dt=DT, initial="neel")
    for bond in 32, 64:
        modes = {mode: in_yaqs(chain, bond, cutoff, tdvp_mode=mode) for mode in ("2site", "dynamic")}
        aer = {lapack: in_aer(chain, bond, cutoff, lapack) for lapack in (False, True)}
        ours = partial(one_trajectory, chain, engine=ur.MPS(bond, cutoff=cutoff), observables="Z")
        best = race({"ours": ours, **modes, **aer}, rounds=2)
        mode = min(modes, key=best.get)
        row(bond, best["ours"], best[mode] / best["ours"], mode, min(map(best.get, aer)) / best["ours"])


def main(names):
    """Print the tables that are named, such as `steps`, or else all."""
    warnings.filterwarnings("ignore", "_eig_based_svd")  # TeNPy advises against it, yet it can be the fastest
    tables = {table.__name__: table for table in (steps, choosing, accuracy, trajectories)}
    for name in names or tables:
        tables[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
