"""The paper's sweeps. A profile is `quick` (seconds), `shipped` (hours) or `paper` (its sizes and counts)."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from unraveling.engines.networks.engines import MPO, MPS
from unraveling.engines.statevector import StateVector
from unraveling.observables.entropies import I3, Entropy
from unraveling.observables.mixed import OperatorEntropy
from unraveling.paper.models import ising_chain, random_circuit
from unraveling.runs.study import Study
from unraveling.runs.study_file import read_study
from unraveling.runs.target import Target
from unraveling.runs.toml import choose

PROFILES = "quick", "shipped", "paper"
INFORMATION = {I3(index).name: I3(index, offset=0) for index in (0.5, 1, 2, np.inf)}

# Nine rates for each scheme, which span its crossings at all four Rényi indices.
CIRCUIT_RATES = {
    "conventional": np.arange(120, 281, 20) / 1000,
    "spin-model": np.arange(60, 141, 10) / 1000,
    "heuristic": np.arange(60, 141, 10) / 1000,
}
CHAIN_RATES = {
    "conventional": np.arange(120, 281, 20) / 1000,
    "spin-model": np.arange(60, 181, 15) / 1000,
    "heuristic": np.arange(60, 181, 15) / 1000,
}
# Six rates for each channel and scheme. The paper sees saturation from the fourth on.
MPS_RATES = {
    ("dephasing", "conventional"): [0.05, 0.1, 0.15, 0.2, 0.3, 0.4],
    ("dephasing", "heuristic"): [0.04, 0.06, 0.08, 0.1, 0.15, 0.2],
    ("damping", "conventional"): [0.15, 0.25, 0.3, 0.4, 0.5, 0.7],
    ("damping", "heuristic"): [0.1, 0.15, 0.2, 0.25, 0.3, 0.4],
}


def circuit_times(size: int, scheme: str) -> list[int]:
    """Return the layers after which I3 is recorded: from 3L on, even and odd in turn.

    Where a quarter has an odd number of sites, both parities are alike, and one costly snapshot will do.
    """
    count = 4 if size <= 16 or scheme == "conventional" else 1 if size % 8 else 2
    return [3 * size + k * (size // 2 + 1) for k in range(count)]


def chain_times(size: int) -> list[int]:
    return [size + k * size // 4 for k in range(5 if size <= 16 else 2)]


def random_circuits(profile: str) -> Study:
    """I3 of Haar brickwork on a ring with dephasing."""
    grid = _crossing(profile, CIRCUIT_RATES)
    if profile == "shipped":
        grid.append(
            {"scheme": "spin-model", "size": 24, "rate": CIRCUIT_RATES["spin-model"][1:6], "trajectories": 24}
        )
    return Study(
        lambda size, rate, scheme: random_circuit(size, rate, depth=circuit_times(size, scheme)[-1]),
        grid,
        engine=StateVector("single"),
        observables=INFORMATION,
        times=circuit_times,
        trajectories=10 if profile == "quick" else 400,
    )


def ising_chains(profile: str) -> Study:
    """I3 of the mixed-field Ising ring with dephasing."""
    return Study(
        lambda size, rate: ising_chain(size, rate, time=chain_times(size)[-1], periodic=True),
        _crossing(profile, CHAIN_RATES),
        engine=StateVector("single"),
        observables=INFORMATION,
        times=chain_times,
        trajectories=lambda size: (
            10 if profile == "quick" else 400 if size < 16 else 200 if size < 20 else 100
        ),
    )


def mps(profile: str) -> Study:
    """The entropy of a long open chain against the bond dimension, under dephasing and damping."""
    grid = []
    for (channel, scheme), rates in MPS_RATES.items():
        # The conventional scheme is also run where the heuristic saturates.
        decisive = sorted({rates[3], MPS_RATES[channel, "heuristic"][3]})
        blocks: dict[str, Any] = {
            "quick": [(rates[3::2], [2, 4, 8])],
            "shipped": [(rates, [8, 16, 32, 64]), (rates[2:5], 128), (decisive, 256)],
            "paper": [(rates, [8, 16, 32, 64, 128, 256])],
        }
        size = 12 if profile == "quick" else 100
        grid += [
            {"channel": channel, "scheme": scheme, "size": size, "rate": r, "max_bond": b}
            for r, b in blocks[profile]
        ]
    return _saturation(profile, grid, engine=MPS, observables=Entropy())


def mpo(profile: str) -> Study:
    """The operator entropy of an MPO beside the entropy of heuristic MPS trajectories."""
    bonds = [8, 16, 32, 64, 128, 256]
    blocks: dict[str, Any] = {
        "quick": [(8, [4, 8, 16])],
        "shipped": [(20, [*bonds, 512]), (50, bonds)],
        "paper": [([20, 50, 100], [*bonds, 512])],
    }
    methods = {"mps": MPS, "mpo": MPO}
    return _saturation(
        profile,
        [
            {"method": list(methods), "size": s, "rate": [0.05, 0.08, 0.12], "max_bond": b}
            for s, b in blocks[profile]
        ],
        engine=lambda method, max_bond: methods[method](max_bond),
        observables=lambda method: {"entropy": Entropy() if method == "mps" else OperatorEntropy()},
    )


STUDIES: dict[str, Callable[[str], Study]] = {
    "random-circuits": random_circuits,
    "ising-chains": ising_chains,
    "mps": mps,
    "mpo": mpo,
}


def load_study(source: str | PathLike[str], profile: str | None = None) -> Study:
    """Return the study in a TOML file, or one of the paper's by name, by default in its `quick` profile.

    >>> load_study("random-circuits", "paper").trajectories
    400
    """
    path = Path(source).expanduser()
    if path.suffix or path.name != str(source) or (path.exists() and not path.is_dir()):
        return read_study(path, _named, profile)
    return _named(path.name, profile)


def _named(name: str, profile: str | None) -> Study:
    return STUDIES[choose("study", name, STUDIES)](choose("profile", profile or "quick", PROFILES))


def _crossing(profile: str, rates: dict[str, Any]) -> list[dict[str, Any]]:
    sizes = {"quick": [8, 12], "shipped": [8, 12, 16, 20], "paper": [8, 12, 16, 20, 24]}[profile]
    stride = 2 if profile == "quick" else 1
    return [{"scheme": scheme, "size": sizes, "rate": own[::stride]} for scheme, own in rates.items()]


def _saturation(profile: str, grid: list[dict[str, Any]], **settings: Any) -> Study:
    end, least = 4 if profile == "quick" else 40, 4 if profile == "shipped" else 20
    # Each trajectory has hundreds of outcomes, so no rare one is waiting to move its average.
    target = Target("entropy", 0.03, relative=True, average=True, minimum=least, swing=0)
    return Study(
        partial(ising_chain, time=end),
        grid,
        times=np.arange(1, end + 1),
        trajectories=4 if profile == "quick" else 400,
        target=None if profile == "quick" else target,
        **settings,
    )
