"""I3 against the noise rate at several sizes, with exact state vectors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from unraveling.engines.statevector import StateVector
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


def circuit_windows(channel: str) -> list[tuple[float, float]]:
    """Return a channel's windows, or wide ones if its thresholds are not known."""
    return CIRCUIT_WINDOWS.get(channel, [(0.1, 0.5), (0.04, 0.36)])


def circuit_times(size: int, scheme: str, settle: int) -> list[int]:
    """Return the layers after which I3 is recorded: even and odd in turn, since it depends on the parity.

    Where a quarter has an odd number of sites, both parities are alike, and one costly snapshot will do.
    """
    count = 4 if size <= 16 or scheme == "conventional" else 1 if size % 8 else 2
    return [settle * size + k * (size // 2 + 1) for k in range(count)]


def chain_times(size: int, settle: int) -> list[int]:
    return [settle * size + k * size // 4 for k in range(5 if size <= 16 else 2)]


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
    grid = _grid(profile, schemes, sizes, rates, circuit_windows(channel), [10, 12])
    if profile == "shipped":
        grid.append({"scheme": "spin-model", "size": 24, "rate": grid[1]["rate"][1:6], "trajectories": 24})
    return Study(
        lambda size, rate, scheme: random_circuit(
            size, rate, channel, circuit_times(size, scheme, settle)[-1]
        ),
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
    counts = {8: 400, 12: 400, 16: 200} if profile == "shipped" else {}
    return Study(
        lambda size, rate: ising_chain(size, rate, channel, time=chain_times(size, settle)[-1], **chain),
        _grid(profile, schemes, sizes, rates, CHAIN_WINDOWS[channel], []),
        engine=StateVector("single"),
        observables=INFORMATION,
        times=lambda size: chain_times(size, settle),
        trajectories=lambda size: counts.get(size, {"quick": 10, "small": 30}.get(profile, 100)),
        seed=seed,
    )


def _grid(
    profile: str,
    schemes: Sequence[str],
    sizes: Sequence[int] | None,
    rates: Sequence[float] | None,
    windows: list[tuple[float, float]],
    further: list[int],
) -> list[dict[str, Any]]:
    def own(scheme: str) -> list[float]:
        low, high = windows[scheme != "conventional"]
        steps = range(0, 9, 2) if profile == "quick" else [*range(9), *further]
        return [round(low + (high - low) * step / 8, 6) for step in steps]

    return [{"scheme": s, "size": sizes or SIZES[profile], "rate": rates or own(s)} for s in schemes]
