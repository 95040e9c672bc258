"""Short trajectories that pin the numerics: each kind of model, on each engine, under each scheme.

`python tests/golden.py` records the cases that the file of the present version lacks. It changes no other.
"""

import json
import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import unraveling as ur
from support import LOWER, ONE, X, Y, Z, random_channel, random_isometry, run
from unraveling.runs.store.identity import NUMERICS

FILE = Path(__file__).with_name("golden") / f"numerics-{NUMERICS}.json"
ISING = [("ZZ", -1.0), ("X", 1.05), ("Z", -0.5)]
LADDER = np.diag([1, 2**0.5], 1)


class MeasureWhenMixed:
    def kraus(self, channel, rho):
        return channel.kraus if np.trace(rho @ rho).real < 0.7 else channel.minimal().kraus


def gate_circuit():
    rng = np.random.default_rng(0)
    operations = []
    for pairs in [(0, 1), (2, 3), (4, 5)], [(1, 2), (4, 3)], [(5, 0), (1, 4)], [(2, 3), (0, 1)]:
        operations += [(random_isometry(rng, 4, 4), pair) for pair in pairs]
        operations += [
            (ur.depolarizing(0.2, dimension=4), pairs[0]),
            (ur.amplitude_damping(0.3), pairs[1][0]),
        ]
        operations += [(random_channel(rng, 3, weakness=0.5), pairs[1][1]), "barrier"]
    return ur.Circuit(6, operations)


@cache
def models():
    damping, hop = (Z - 1j * X) / 2, np.kron(LADDER.T, LADDER)
    return {
        "dephased ring": ur.RandomCircuit(8, ur.dephasing(0.2), depth=6, periodic=True),
        "dephased circuit": ur.RandomCircuit(6, ur.dephasing(0.2), depth=6),
        "depolarized circuit": ur.RandomCircuit(6, ur.depolarizing(0.2), depth=6),
        "damped circuit": ur.RandomCircuit(5, ur.amplitude_damping(0.3), depth=6),
        "qutrit circuit": ur.RandomCircuit(3, ur.dephasing(0.3, dimension=3), depth=3),
        "gate circuit": gate_circuit(),
        "Ising ring": ur.Chain(size=8, hamiltonian=ISING, jumps=[("Z", 0.4)], time=1, periodic=True),
        "dephased chain": ur.Chain(size=6, hamiltonian=ISING, jumps=[("Z", 0.4)], time=2),
        "damped chain": ur.Chain(size=6, hamiltonian=ISING, jumps=[(damping, 0.6)], time=2),
        "driven chain": ur.Chain(
            size=5,
            hamiltonian=[("XX", 1), ("Z", lambda t: np.cos(2 * t)), ("Y", [0.1, 0.3, 0.5, 0.7, 0.9])],
            jumps=[(LOWER, lambda t: 0.5 * t), (np.kron(LOWER, ONE) + np.kron(ONE, Y), 0.2)],
            initial="01011",
            time=1,
        ),
        "bosons": ur.Chain(
            size=3, dimension=3, hamiltonian=[(hop + hop.T, -1)], jumps=[(LADDER, 0.5)], initial="201", time=1
        ),
    }


SCHEMES = {name: name for name in ["conventional", "minimal", "spin-model", "heuristic", "numu"]}
SCHEMES["a user's"] = MeasureWhenMixed()
ENGINES = {
    "state vector": ur.StateVector(),
    "MPS": ur.MPS(32),
    "MPS, truncated": ur.MPS(4),
    "MPS, truncated by SVD": ur.MPS(4, method="svd"),
    "density matrix": ur.DensityMatrix(),
    "MPO": ur.MPO(64),
    "MPO, truncated": ur.MPO(12),
    "MPO, reweighted": ur.MPO(12, reweight=2),
}


def cases():
    """Return (model, scheme, engine) by name."""
    found = {}
    for name, model in models().items():
        for kind, engine in ENGINES.items():
            if model.periodic and kind not in ("state vector", "density matrix"):
                continue
            # On qudits the other schemes search among minima that tie.
            schemes = SCHEMES if model.dimension == 2 else ["conventional", "minimal", "a user's"]
            if "truncated" in kind:
                schemes = ["conventional", "heuristic"] if model.dimension == 2 else ["conventional"]
            for scheme in schemes if engine.pure else ["conventional"]:
                found[f"{name} | {kind} | {scheme}"] = model, SCHEMES[scheme], engine
    ring = ur.RandomCircuit(16, ur.dephasing(0.1), depth=8, periodic=True)  # past one leaf of the kernels
    found["large ring | state vector | heuristic"] = ring, "heuristic", ur.StateVector()
    for kind in "state vector", "MPS":
        found[f"dephased circuit | {kind} | block"] = (
            models()["dephased circuit"],
            ur.Block(m=1),
            ENGINES[kind],
        )
        # In a basis state several of its rotations tie, and rounding picks one.
        del found[f"driven chain | {kind} | numu"]
    return found


def tolerance(name):
    """Return 1e-10, but for the schemes that search: where a search stops depends on the processor."""
    searched = name.endswith("block") or (name.startswith("gate circuit") and name.endswith("spin-model"))
    return 1e-4 if searched else 1e-10


def trajectories(model, scheme, engine):
    """Return what two trajectories record midway and at the end, as flat lists by name."""
    local = X + 0.5 * Y + 0.25 * Z if model.dimension == 2 else LADDER + LADDER.T + np.diag([0, 1, 2])
    observables = {"local": local, "entropy": "entropy" if engine.pure else "operator_entropy"}
    if engine.pure and model.periodic:
        observables |= {"I3": "I3", "I3_2": ur.I3(2, offset=0)}
    if isinstance(model, ur.Circuit):
        observables["bits"] = ur.Bitstrings(2)
    times = [model.grid[len(model.grid) // 2], model.grid[-1]] if not isinstance(scheme, ur.Block) else None
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # some are coarse on purpose
        result = run(model, scheme, engine=engine, observables=observables, times=times, trajectories=2)
    names = [*observables, *(["discarded_weight"] if "discarded_weight" in result.samples else [])]
    return {name: result.samples[name].values.ravel().round(12).tolist() for name in names}


def recorded():
    return json.loads(FILE.read_text()) if FILE.exists() else {}


if __name__ == "__main__":
    os.environ["UNRAVELING_COMPILE"] = "always"
    known = recorded()
    known |= {name: trajectories(*case) for name, case in cases().items() if name not in known}
    lines = (
        f"{json.dumps(name)}: {json.dumps(values, separators=(',', ':'))}" for name, values in known.items()
    )
    FILE.parent.mkdir(exist_ok=True)
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
