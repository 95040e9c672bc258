"""The XX chain between two baths, with dephasing. Its steady current is known (Žnidarič, arXiv:1005.1271)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from unraveling.channels.operators import pauli
from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.engines.engine import Engine
from unraveling.models.chain import Chain
from unraveling.models.model import Model, bonds
from unraveling.observables.observable import Observable, Snapshot
from unraveling.runs.study.sweep import Study

CURRENT = 2 * (pauli("XY") - pauli("YX"))  # of Z, from left to right
RATE = 1.0
BIAS = 1.0
COUPLING = 1.0


@dataclass(frozen=True)
class MeanCurrent(Observable):
    """The current's mean over all bonds."""

    def measure(self, state: Snapshot, model: Model) -> float:
        return float(state.expectation(CURRENT, bonds(model.size, False)).real.mean())


def driven_chain(size: int, start: float, time: float, dt: float) -> Chain:
    """Return the chain. At first it is a product, whose ⟨Z⟩ falls in a line from `start` to −`start`."""
    up = np.array([[0, 1], [0, 0]])
    left, right = np.eye(size)[[0, -1]]
    return Chain(
        size=size,
        hamiltonian=[("XX", 1), ("YY", 1)],
        jumps=[
            ("Z", RATE),
            (up, 2 * COUPLING * ((1 + BIAS) * left + (1 - BIAS) * right)),
            (up.T, 2 * COUPLING * ((1 - BIAS) * left + (1 + BIAS) * right)),
        ],
        initial=[np.diag([1 + z, 1 - z]) / 2 for z in np.linspace(start, -start, size)],
        time=time,
        dt=dt,
    )


def driven_chains(profile: str) -> Study:
    """The current through an XX chain between two baths, by an MPO and by trajectories."""
    quick = profile == "quick"
    size = 6 if quick else 40
    times = {"mpo": np.arange(1, 26) * 10.0, "mps": np.arange(1, 161) * 0.5}
    if quick:
        times = {network: all_times[:3] for network, all_times in times.items()}
    starts = {"mpo": 0.0, "mps": BIAS}  # trajectories are dear, so they begin near the steady profile

    def engine(network: str, max_bond: int) -> Engine:
        return MPS(max_bond) if network == "mps" else MPO(max_bond, reweight=2)

    def observables(network: str) -> dict[str, Any]:
        return {"mean_current": MeanCurrent()} if network == "mps" else {"current": CURRENT, "Z": "Z"}

    return Study(
        lambda network, dt: driven_chain(size, starts[network], times[network][-1], dt),
        [
            {"network": "mpo", "scheme": "heuristic", "max_bond": [8, 16], "dt": [0.025, 0.05]},
            {"network": "mps", "scheme": ["conventional", "heuristic"], "max_bond": 16, "dt": 0.05},
        ],
        engine=engine,
        observables=observables,
        times=lambda network: times[network],
        trajectories=4 if quick else 24,
    )
