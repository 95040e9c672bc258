"""I3 against the noise rate at several sizes, with exact state vectors."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from unraveling.engines.statevector import StateVector
from unraveling.models.random_circuit import RandomCircuit
from unraveling.observables.entropies import I3
from unraveling.paper.models import ising_chain, random_circuit
from unraveling.runs.study.sweep import Study

SCHEMES = "conventional", "spin-model", "heuristic"
INDICES = 0.5, 1.0, 2.0, np.inf
INFORMATION = {I3(index).name: I3(index, offset=0) for index in INDICES}
SIZES = {"quick": [8, 12], "small": [8, 12, 16], "shipped": [8, 12, 16, 20], "paper": [8, 12, 16, 20, 24]}

# The ends of nine evenly spaced rates, for the conventional scheme and for the others. Circuits have two
# further rates, since for some Rényi indices their small sizes cross only at the upper end.
CIRCUIT_WINDOWS = {
    "dephasing": [(0.12, 0.28), (0.06, 0.14)],
    "depolarizing": [(0.12, 0.28), (0.04, 0.12)],
    "damping": [(0.2, 0.4), (0.14, 0.3)],
}
CHAIN_WINDOWS = {"dephasing": [(0.12, 0.28), (0.06, 0.18)], "damping": [(0.3, 0.9), (0.2, 0.6)]}


def circuit_window(channel: str, scheme: str) -> tuple[float, float]:
    """Return the least and the greatest rate of a sweep. They lie far apart if the threshold is not known."""
    conventional, optimized = CIRCUIT_WINDOWS.get(channel, [(0.1, 0.5), (0.04, 0.36)])
    return conventional if scheme == "conventional" else optimized


def chain_window(channel: str, scheme: str) -> tuple[float, float]:
    conventional, optimized = CHAIN_WINDOWS[channel]
    return conventional if scheme == "conventional" else optimized


def circuit_snapshots(size: int, count: int, settle: int = 3) -> list[int]:
    """Return `count` layers from `settle`·L on, so far apart that their values of I3 are nearly independent.

    They are even and odd in turn, since I3 depends on the parity.
    """
    return [settle * size + k * (size // 2 + 1) for k in range(count)]


def chain_snapshots(size: int, count: int, settle: int = 1) -> list[int]:
    """Return `count` times from `settle`·L on, L/4 apart."""
    return [settle * size + k * size // 4 for k in range(count)]


def odd_quarters(size: Any) -> Any:
    """Say whether a ring's quarters have an odd number of sites. Then even and odd layers are alike to I3."""
    return size % 8 != 0


def circuit_times(size: int, scheme: str, settle: int) -> list[int]:
    """Return the layers after which the exact I3 is recorded: fewer where it is costly."""
    if size <= 16 or scheme == "conventional":
        count = 4
    elif odd_quarters(size):
        count = 1
    else:
        count = 2
    return circuit_snapshots(size, count, settle)


def chain_times(size: int, settle: int) -> list[int]:
    """Return the times at which the exact I3 is recorded: fewer where it is costly."""
    return chain_snapshots(size, 5 if size <= 16 else 2, settle)


def random_circuits(
    profile: str,
    *,
    channel: str = "dephasing",
    schemes: Sequence[str] = SCHEMES,
    sizes: Sequence[int] | None = None,
    rates: Sequence[float] | None = None,
    settle: int = 3,
    seed: int = 0,
) -> Study:
    """I3 of Haar brickwork on a ring, at four Rényi indices.

    It is recorded from `settle`·L layers on.
    """
    grid = _grid(profile, schemes, sizes, rates, partial(circuit_window, channel), further=[10, 12])
    if profile == "shipped":
        grid.append({"scheme": "spin-model", "size": 24, "rate": grid[1]["rate"][1:6], "trajectories": 24})

    def model(size: int, rate: float, scheme: str) -> RandomCircuit:
        return random_circuit(size, rate, channel, depth=circuit_times(size, scheme, settle)[-1])

    return Study(
        model,
        grid,
        engine=StateVector("single"),
        observables=INFORMATION,
        times=lambda size, scheme: circuit_times(size, scheme, settle),
        trajectories={"quick": 10, "small": 40}.get(profile, 400),
        seed=seed,
    )


def ising_chains(
    profile: str,
    *,
    channel: str = "dephasing",
    schemes: Sequence[str] = SCHEMES,
    sizes: Sequence[int] | None = None,
    rates: Sequence[float] | None = None,
    settle: int = 1,
    periodic: bool = True,
    seed: int = 0,
    **chain: Any,
) -> Study:
    """I3 of the mixed-field Ising ring, at four Rényi indices.

    It is recorded from t = `settle`·L on. `chain` goes to `ising_chain`.
    """
    chain["periodic"] = periodic
    usual_count = {"quick": 10, "small": 30}.get(profile, 100)
    counts = {8: 400, 12: 400, 16: 200} if profile == "shipped" else {}
    return Study(
        lambda size, rate: ising_chain(size, rate, channel, time=chain_times(size, settle)[-1], **chain),
        _grid(profile, schemes, sizes, rates, partial(chain_window, channel), further=[]),
        engine=StateVector("single"),
        observables=INFORMATION,
        times=lambda size: chain_times(size, settle),
        trajectories=lambda size: counts.get(size, usual_count),
        seed=seed,
    )


def _grid(
    profile: str,
    schemes: Sequence[str],
    sizes: Sequence[int] | None,
    rates: Sequence[float] | None,
    window: Callable[[str], tuple[float, float]],
    further: list[int],
) -> list[dict[str, Any]]:
    """Return each scheme's sizes and rates. A rate is a number of eighths of its window, as in `further`."""
    eighths = range(0, 9, 2) if profile == "quick" else [*range(9), *further]

    def usual_rates(scheme: str) -> list[float]:
        low, high = window(scheme)
        return [round(low + (high - low) * k / 8, 6) for k in eighths]

    sizes = sizes or SIZES[profile]
    return [{"scheme": scheme, "size": sizes, "rate": rates or usual_rates(scheme)} for scheme in schemes]
