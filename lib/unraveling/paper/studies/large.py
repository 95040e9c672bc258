"""I3 at the paper's sizes, which its estimate by quadrature brings within reach."""

import zlib
from typing import Any

from unraveling.engines.statevector import StateVector
from unraveling.models.model import Model
from unraveling.observables.entropies import I3
from unraveling.paper.models import ising_chain, random_circuit
from unraveling.paper.studies.crossings import INDICES, INFORMATION, SCHEMES
from unraveling.runs.study.sweep import Study

SIZES = [16, 20, 24]
ESTIMATED = {I3(index).name: I3(index, offset=0, method="lanczos") for index in INDICES}
# Six rates about the crossings of all four indices, for the conventional scheme and for the others.
CIRCUIT_RATES = [0.14, 0.16, 0.18, 0.2, 0.22, 0.24], [0.07, 0.08, 0.09, 0.11, 0.12, 0.14]
CHAIN_RATES = [0.16, 0.18, 0.2, 0.22, 0.24, 0.28], [0.075, 0.09, 0.105, 0.12, 0.15, 0.18]
DAMPING_RATES = {
    "conventional": [0.4, 0.55, 0.7, 0.85, 1.0, 1.15, 1.3],
    "heuristic": [0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5],
}


def own_seed(scheme: str, size: int, rate: float) -> int:
    """Return a seed for one point. With a shared one, a whole curve is too high or too low together."""
    return zlib.crc32(f"{scheme} {size} {rate:g}".encode())


def circuit_times(size: int, count: int = 8) -> list[int]:
    """Return layers from 3L on, even and odd in turn, and so far apart that I3 is nearly independent."""
    return [3 * size + k * (size // 2 + 1) for k in range(count)]


def chain_times(size: int, count: int = 8) -> list[int]:
    return [size + k * size // 4 for k in range(count)]


def circuits(profile: str) -> Study:
    """I3 of dephased random circuits at the paper's sizes."""
    return Study(
        lambda size, rate: random_circuit(size, rate, depth=circuit_times(size)[-1]),
        _grid(profile, CIRCUIT_RATES),
        engine=StateVector("single"),
        observables=ESTIMATED,
        times=lambda size: circuit_times(size),
        trajectories=lambda size: _count(profile, size, 32),
        seed=own_seed,
    )


def chains(profile: str) -> Study:
    """I3 of the dephased Ising ring at the paper's sizes."""
    return Study(
        lambda size, rate: ising_chain(size, rate, time=chain_times(size, 6)[-1], periodic=True),
        _grid(profile, CHAIN_RATES),
        engine=StateVector("single"),
        observables=ESTIMATED,
        times=lambda size: chain_times(size, 6),
        trajectories=lambda size: _count(profile, size, 16),
        seed=own_seed,
    )


def _grid(profile: str, rates: tuple[list[float], list[float]]) -> list[dict[str, Any]]:
    sizes = [8] if profile == "quick" else SIZES
    return [{"scheme": s, "size": sizes, "rate": rates[s != "conventional"]} for s in SCHEMES]


def _count(profile: str, size: int, largest: int) -> int:
    """L = 16 costs next to nothing, and its error counts as much as that of L = 24."""
    if profile == "quick":
        return 2
    return 4 * largest if size == 16 else largest


def damped_chains(profile: str) -> Study:
    """I3 of the damped Ising ring, whose transition no truncation hides."""
    counts = {8: 2} if profile == "quick" else {8: 100, 12: 100, 16: 60, 20: 12}
    return Study(
        lambda size, rate: ising_chain(size, rate, "damping", time=chain_times(size)[-1], periodic=True),
        [{"scheme": s, "size": list(counts), "rate": rates} for s, rates in DAMPING_RATES.items()],
        engine=StateVector("single"),
        observables=lambda size: INFORMATION if size <= 16 else ESTIMATED,
        times=lambda size: chain_times(size),
        trajectories=lambda size: counts[size],
        seed=own_seed,
    )


def estimator(profile: str) -> Study:
    """I3 of the same states, exact and estimated, at the least and the greatest rate of each sweep."""

    def times(system: str, size: int) -> list[int]:
        if system == "circuit":
            return circuit_times(size, 2)
        return chain_times(size, 2 if size < 24 else 1)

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
    for system, rates in ("circuit", CIRCUIT_RATES), ("chain", CHAIN_RATES):
        for scheme in SCHEMES:
            own = rates[scheme != "conventional"]
            sizes = [size for size in counts if size < 24 or system == "circuit" or scheme != "spin-model"]
            grid.append({"system": system, "scheme": scheme, "size": sizes, "rate": [own[0], own[-1]]})
    return Study(
        model,
        grid,
        engine=StateVector("single"),
        observables=INFORMATION | {f"{name}_lanczos": each for name, each in ESTIMATED.items()},
        times=times,
        trajectories=count,
        seed=lambda scheme, size, rate: own_seed(scheme, size, rate) + 1,
    )
