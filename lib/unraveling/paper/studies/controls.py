"""Tests of what the paper leaves unsaid: each changes one choice near a threshold, and runs for longer."""

from typing import Any

import numpy as np

from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.engines.statevector import StateVector
from unraveling.models.chain import Chain
from unraveling.paper.models import ising_chain, random_circuit
from unraveling.paper.studies.crossings import INFORMATION, SCHEMES
from unraveling.paper.studies.networks import MPS_RATES, central
from unraveling.paper.trotter import left_to_right
from unraveling.runs.study.sweep import Study

CHAIN_VARIANTS = "as in the sweep", "half the time step", "start all up", "start Néel", "noise left to right"


def circuits(profile: str) -> Study:
    """I3 of circuits from L/2 to 8L layers, at both parities."""
    size = 8 if profile == "quick" else 16
    times = [int(share * size) + parity for share in (0.5, 1, 2, 3, 4, 6, 8) for parity in (0, 1)]
    return Study(
        lambda rate: random_circuit(size, rate, depth=times[-1]),
        [{"scheme": scheme, "rate": 0.18 if scheme == "conventional" else 0.09} for scheme in SCHEMES],
        engine=StateVector("single"),
        observables={"I3": INFORMATION["I3"]},
        times=times,
        trajectories=10 if profile == "quick" else 400,
        seed=1,
    )


def chains(profile: str) -> Study:
    """I3 of the chain until t = 6L, with one choice changed in each variant."""
    size = 8 if profile == "quick" else 12

    def model(variant: str, rate: float) -> Chain:
        dt = 0.05 if variant == "half the time step" else 0.1
        initial = {"start all up": "up", "start Néel": "neel"}.get(variant, "+y")
        chain = ising_chain(size, rate, time=6 * size, periodic=True, dt=dt, initial=initial)
        return left_to_right(chain) if variant == "noise left to right" else chain

    grid = [
        {"scheme": "conventional", "rate": 0.2, "variant": CHAIN_VARIANTS[:2]},
        {"scheme": "spin-model", "rate": 0.12, "variant": CHAIN_VARIANTS[:2]},
        {"scheme": "heuristic", "rate": 0.105, "variant": CHAIN_VARIANTS},
    ]
    return Study(
        model,
        grid,
        engine=StateVector("single"),
        observables={"I3": INFORMATION["I3"]},
        times=size * np.r_[0.25:2:0.25, 2:6.1:0.5],
        trajectories=10 if profile == "quick" else 400,
        seed=lambda variant: 1 + CHAIN_VARIANTS.index(variant),
    )


def mps(profile: str) -> Study:
    """The entropy with the time step halved: of a long chain at χ = 32, and of a short one untruncated."""
    quick = profile == "quick"
    bonds = {12: 4} if quick else {12: 64, 100: 32}  # by size
    counts = {12: 4} if quick else {12: 100, 100: 16}
    time = 4 if quick else 30
    return Study(
        lambda size, channel, rate, dt: ising_chain(size, rate, channel, time=time, dt=dt),
        [
            {"channel": channel, "scheme": scheme, "size": list(bonds), "rate": rates[2], "dt": [0.05, 0.1]}
            for (channel, scheme), rates in MPS_RATES.items()
        ],
        engine=lambda size: MPS(bonds[size], precision="single"),
        observables=lambda size: {"entropy": central(size)},
        times=range(2, time + 1, 2),
        trajectories=lambda size: counts[size],
        seed=1,
    )


def mps_half_step(profile: str) -> Study:
    """The entropy of long chains with half the time step of their sweep."""
    return _long_chains(profile, time=30, dt=0.05, dephased=(8, 4))


def mps_longer(profile: str) -> Study:
    """The entropy of long chains for twice the time of their sweep."""
    # By then the two χ follow different trajectories, and under dephasing their difference is noisy.
    return _long_chains(profile, time=60, dt=0.1, dephased=(12, 12))


def _long_chains(profile: str, time: int, dt: float, dephased: tuple[int, int]) -> Study:
    """Repeat, with a new seed, the paper's saturation rates and two damping rates that truncate little.

    `dephased` counts the trajectories under dephasing, at χ = 64 and 128.
    """
    size = 100
    counts: dict[tuple[str, str, float, int], int] = {}
    for (channel, scheme), rates in MPS_RATES.items():
        at_64, at_128 = dephased if channel == "dephasing" else (8, 4)
        counts[channel, scheme, rates[2], 64] = at_64
        counts[channel, scheme, rates[2], 128] = at_128
        if channel == "damping":  # less truncation leaves the entropy freer to fluctuate
            counts[channel, scheme, rates[4], 64] = 24
    if profile == "quick":
        size = 12
        time = 4
        counts = dict.fromkeys(counts, 4)
    return Study(
        lambda channel, rate: ising_chain(size, rate, channel, time=time, dt=dt),
        [dict(zip(("channel", "scheme", "rate", "max_bond"), point, strict=True)) for point in counts],
        engine=lambda max_bond: MPS(max_bond, precision="single"),
        observables={"entropy": central(size)},
        times=range(2, time + 1, 2),
        trajectories=lambda channel, scheme, rate, max_bond: counts[channel, scheme, rate, max_bond],
        seed=1,
    )


def mpo(profile: str, *, channel: str = "dephasing", rate: float = 0.05, **chain: Any) -> Study:
    """The trace and the least eigenvalue of an MPO that is short enough to be formed as a matrix."""
    quick = profile == "quick"
    size = 4 if quick else 8
    bonds = [4, 16] if quick else [16, 32, 64, 128, 256]
    return Study(
        ising_chain(size, rate, channel, time=8, **chain),
        {"max_bond": bonds},
        engine=MPO,
        observables="least_eigenvalue",
        times=np.arange(1, 17) / 2,
    )
