"""I3 at the paper's sizes, which its estimate by quadrature brings within reach."""

import zlib
from itertools import product
from typing import Any

from unraveling.engines.statevector import StateVector
from unraveling.models.model import Model
from unraveling.observables.entropies import I3
from unraveling.paper.models import ising_chain, random_circuit
from unraveling.paper.studies.crossings import (
    INDICES,
    INFORMATION,
    SCHEMES,
    chain_snapshots,
    circuit_snapshots,
)
from unraveling.runs.study.sweep import Study

SIZES = [16, 20, 24]
ESTIMATED = {I3(index).name: I3(index, offset=0, method="lanczos") for index in INDICES}
NAMES = {"circuit": "large-circuits", "chain": "large-chains"}  # of each system's study
_RATES = {
    "circuit": ([0.14, 0.16, 0.18, 0.2, 0.22, 0.24], [0.07, 0.08, 0.09, 0.11, 0.12, 0.14]),
    "chain": ([0.16, 0.18, 0.2, 0.22, 0.24, 0.28], [0.075, 0.09, 0.105, 0.12, 0.15, 0.18]),
}
# Added once the data showed that some Rényi indices cross too near an end of the planned rates to be located.
_FURTHER_RATES = {
    ("circuit", "conventional"): [0.28],
    ("circuit", "heuristic"): [0.16],
    ("chain", "conventional"): [0.14],
}
# Trajectories by size. The smaller sizes cost little, and their errors count as much as those of L = 24.
_CIRCUIT_COUNTS = {
    "conventional": {16: 512, 20: 128, 24: 48},
    "spin-model": {16: 128, 20: 32, 24: 32},
    "heuristic": {16: 2048, 20: 512, 24: 80},
}
_CHAIN_COUNTS = {
    "conventional": {16: 256, 20: 160, 24: 16},
    "spin-model": {16: 256, 20: 64, 24: 16},
    "heuristic": {16: 256, 20: 64, 24: 16},
}
DAMPING_RATES = {
    "conventional": [0.4, 0.55, 0.7, 0.85, 1.0, 1.15, 1.3],
    "heuristic": [0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5],
}


def planned_rates(system: str, scheme: str) -> list[float]:
    """Return the six dephasing rates that were fixed before the runs, for "circuit" or "chain"."""
    conventional, optimized = _RATES[system]
    return conventional if scheme == "conventional" else optimized


def rates(system: str, scheme: str) -> list[float]:
    """Return all rates that are run, about the crossings of the four Rényi indices."""
    return sorted(planned_rates(system, scheme) + _FURTHER_RATES.get((system, scheme), []))


def own_seed(scheme: str, size: int, rate: float) -> int:
    """Return a seed for one point. With a shared one, a whole curve is too high or too low together."""
    return zlib.crc32(f"{scheme} {size} {rate:g}".encode())


def circuits(profile: str) -> Study:
    """I3 of dephased random circuits at the paper's sizes."""
    return Study(
        lambda size, rate: random_circuit(size, rate, depth=circuit_snapshots(size, 8)[-1]),
        _grid(profile, "circuit"),
        engine=StateVector("single"),
        observables=ESTIMATED,
        times=lambda size: circuit_snapshots(size, 8),
        trajectories=lambda scheme, size: _count(profile, _CIRCUIT_COUNTS[scheme], size),
        seed=own_seed,
    )


def chains(profile: str) -> Study:
    """I3 of the dephased Ising ring at the paper's sizes."""
    return Study(
        lambda size, rate: ising_chain(size, rate, time=chain_snapshots(size, 6)[-1], periodic=True),
        _grid(profile, "chain"),
        engine=StateVector("single"),
        observables=ESTIMATED,
        times=lambda size: chain_snapshots(size, 6),
        trajectories=lambda scheme, size: _count(profile, _CHAIN_COUNTS[scheme], size),
        seed=own_seed,
    )


def _grid(profile: str, system: str) -> list[dict[str, Any]]:
    sizes = [8] if profile == "quick" else SIZES
    return [{"scheme": scheme, "size": sizes, "rate": rates(system, scheme)} for scheme in SCHEMES]


def _count(profile: str, counts: dict[int, int], size: int) -> int:
    return 2 if profile == "quick" else counts[size]


def damped_chains(profile: str) -> Study:
    """I3 of the damped Ising ring, whose transition no truncation hides."""
    counts = {8: 2} if profile == "quick" else {8: 100, 12: 100, 16: 60, 20: 12}
    return Study(
        lambda size, rate: ising_chain(
            size, rate, "damping", time=chain_snapshots(size, 8)[-1], periodic=True
        ),
        [{"scheme": scheme, "size": list(counts), "rate": DAMPING_RATES[scheme]} for scheme in DAMPING_RATES],
        engine=StateVector("single"),
        observables=lambda size: INFORMATION if size <= 16 else ESTIMATED,
        times=lambda size: chain_snapshots(size, 8),
        trajectories=lambda size: counts[size],
        seed=own_seed,
    )


def estimator(profile: str) -> Study:
    """I3 of the same states, exact and estimated, at each sweep's least and greatest planned rate."""

    def times(system: str, size: int) -> list[int]:
        if system == "circuit":
            return circuit_snapshots(size, 2)
        return chain_snapshots(size, 2 if size < 24 else 1)

    def model(system: str, size: int, rate: float) -> Model:
        end = times(system, size)[-1]
        if system == "circuit":
            return random_circuit(size, rate, depth=end)
        return ising_chain(size, rate, time=end, periodic=True)

    counts = {8: 2} if profile == "quick" else {20: 8, 24: 1}

    def count(system: str, scheme: str, size: int) -> int:
        # Projections empty most of a circuit's state, which makes its exact value cheap.
        return 4 if (system, scheme, size) == ("circuit", "conventional", 24) else counts[size]

    grid = []
    for system, scheme in product(NAMES, SCHEMES):
        sizes = list(counts)
        if (system, scheme) == ("chain", "spin-model"):
            sizes = [size for size in sizes if size < 24]
        least, *_, greatest = planned_rates(system, scheme)
        grid.append({"system": system, "scheme": scheme, "size": sizes, "rate": [least, greatest]})
    return Study(
        model,
        grid,
        engine=StateVector("single"),
        observables=INFORMATION | {f"{name}_lanczos": each for name, each in ESTIMATED.items()},
        times=times,
        trajectories=count,
        seed=lambda scheme, size, rate: own_seed(scheme, size, rate) + 1,
    )
