"""The entropy of a long open Ising chain against the bond dimension."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.engines.engine import Engine
from unraveling.engines.tenpy import TeNPy
from unraveling.observables.entropies import EntropyProfile
from unraveling.observables.mixed import OperatorEntropy
from unraveling.paper.models import ising_chain
from unraveling.runs.study.sweep import Study
from unraveling.runs.target import Target

BONDS = [8, 16, 32, 64, 128, 256]
PLATEAU = 0.4  # the share of a run that passes before its entropy is averaged
# Six rates, of which the third is the least at which the paper sees saturation.
MPS_RATES = {
    ("dephasing", "conventional"): [0.1, 0.15, 0.2, 0.25, 0.3, 0.4],
    ("dephasing", "heuristic"): [0.05, 0.08, 0.1, 0.125, 0.15, 0.2],
    ("damping", "conventional"): [0.25, 0.3, 0.4, 0.6, 0.8, 1.0],
    ("damping", "heuristic"): [0.15, 0.2, 0.25, 0.35, 0.45, 0.6],
}
# The paper's rate, and rates that should lie on the other side of the onset.
# Where the nearest of these is undecided, one further out follows.
ONSET_RATES = {
    ("dephasing", "conventional"): [0.15, 0.2],
    ("dephasing", "heuristic"): [0.05, 0.08, 0.1, 0.125, 0.15],
    ("damping", "conventional"): [0.4, 1.0, 2.0],
    ("damping", "heuristic"): [0.25, 0.45],
}
TENPY_RATES = {"conventional": [0.1, 0.2, 0.3], "heuristic": [0.05, 0.1, 0.15]}  # about the published onsets
MPO_RATES = 0.05, 0.08, 0.12


def central(size: int) -> EntropyProfile:
    """Return the entropy at the middle cut, and at every fourth from there that is far from the ends.

    >>> central(20).cuts, central(36).cuts
    ((10,), (10, 14, 18, 22, 26))
    """
    middle = size // 2
    reach = max(0, min(middle - 9, int(0.36 * size)))
    reach -= reach % 4
    return EntropyProfile(cuts=range(middle - reach, middle + reach + 1, 4))


def mps(
    profile: str,
    *,
    channels: Sequence[str] = ("dephasing", "damping"),
    schemes: Sequence[str] = ("conventional", "heuristic"),
    size: int = 100,
    rates: Sequence[float] | None = None,
    bonds: Sequence[int] | None = None,
    duration: int = 30,
    seed: int = 0,
    **chain: Any,
) -> Study:
    """The entropy of long chains against χ, under dephasing and damping.

    `chain` goes to `ising_chain`.
    """
    if profile == "quick":
        size = 12
        duration = 4
    bonds = bonds or (BONDS if profile in ("shipped", "paper") else BONDS[:3])
    grid = []
    for channel, scheme in product(channels, schemes):
        heuristic_rates = MPS_RATES[channel, "heuristic"]
        own_rates = rates or MPS_RATES.get((channel, scheme), heuristic_rates)
        parts: list[dict[str, Any]]
        if profile == "quick":
            parts = [{"rate": own_rates[2::3], "max_bond": [2, 4, 8]}]
        elif profile == "shipped":
            # The conventional scheme is also run where the heuristic saturates.
            decisive = sorted({own_rates[2], heuristic_rates[2]})
            parts = [
                {"rate": own_rates, "max_bond": BONDS[:4]},
                {"rate": own_rates[2:5], "max_bond": 128},
                {"rate": decisive, "max_bond": 256},
            ]
        else:
            parts = [{"rate": own_rates, "max_bond": bonds}]
        grid += [{"channel": channel, "scheme": scheme, "size": size, **part} for part in parts]

    # Each trajectory has thousands of outcomes, so no rare one is waiting to move its average. The early
    # times hardly vary, so 2.4% of the mean over all times is 3% of the plateau.
    target = Target("entropy", 0.024, relative=True, average=True, minimum=4, swing=0)

    def has_target(max_bond: int) -> bool:
        return profile == "shipped" and max_bond < 256

    def count(max_bond: int) -> int:
        if has_target(max_bond):
            return 200  # at most
        return 20 if profile == "paper" else 4

    return Study(
        lambda size, rate, channel: ising_chain(size, rate, channel, time=duration, **chain),
        grid,
        engine=lambda max_bond: MPS(max_bond, precision="single"),
        observables=lambda size: {"entropy": central(size)},
        times=range(2, duration + 1, 2),
        trajectories=count,
        target=lambda max_bond: target if has_target(max_bond) else None,
        seed=seed,
    )


def mps_onsets(profile: str) -> Study:
    """The entropy of long chains about each onset, at χ = 128 and 256, for twice the time of the sweep."""
    quick = profile == "quick"
    size = 12 if quick else 100
    duration = 4 if quick else 60
    bonds = [4, 8] if quick else BONDS[-2:]

    def count(channel: str, scheme: str, rate: float) -> int:
        if profile != "shipped":
            return 4 if quick else 20
        # Four leave the paper's two rates of dephasing undecided.
        return 12 if channel == "dephasing" and rate == MPS_RATES[channel, scheme][2] else 4

    return Study(
        lambda size, rate, channel: ising_chain(size, rate, channel, time=duration),
        [
            {"channel": channel, "scheme": scheme, "size": size, "rate": rates, "max_bond": bonds}
            for (channel, scheme), rates in ONSET_RATES.items()
        ],
        engine=lambda max_bond: MPS(max_bond, precision="single"),
        observables=lambda size: {"entropy": central(size)},
        times=range(2, duration + 1, 2),
        trajectories=count,
        seed=1,  # not the sweep's, so that the two are independent
    )


def mps_on_tenpy(profile: str) -> Study:
    """The entropy of long dephased chains against χ once more, evolved by TeNPy."""
    quick = profile == "quick"
    size = 6 if quick else 100
    duration = 2 if quick else 30
    bonds = {"quick": [2], "paper": BONDS}.get(profile, BONDS[:3])
    return Study(
        lambda size, rate: ising_chain(size, rate, time=duration),
        [
            {"scheme": scheme, "size": size, "rate": rates, "max_bond": bonds}
            for scheme, rates in TENPY_RATES.items()
        ],
        engine=lambda max_bond: TeNPy(max_bond),
        observables=lambda size: {"entropy": central(size)},
        times=range(2, duration + 1, 2),
        trajectories={"quick": 2, "paper": 20}.get(profile, 3),
        seed=1,  # not that of the fast engine's runs, so that the two are independent
    )


def mpo(
    profile: str,
    *,
    channel: str = "dephasing",
    scheme: str = "heuristic",
    sizes: Sequence[int] | None = None,
    rates: Sequence[float] = MPO_RATES,
    bonds: Sequence[int] | None = None,
    seed: int = 0,
    **chain: Any,
) -> Study:
    """An MPO until its entropy has fallen again, and MPS trajectories until theirs is level."""
    sizes = sizes or {"quick": [8], "small": [20], "shipped": [20, 50], "paper": [20, 50, 100]}[profile]
    bonds = bonds or {"quick": [4, 8, 16], "small": BONDS[:4]}.get(profile, [*BONDS, 512])
    times = {"mpo": [*range(1, 11)], "mps": [*range(1, 11), *range(12, 25, 2)]}
    if profile == "quick":
        times = {network: all_times[:4] for network, all_times in times.items()}
    grid = [
        {"network": network, "size": size, "rate": list(rates), "max_bond": bond}
        for network in ("mps", "mpo")
        for size in sizes
        for bond in bonds
        if (network, size, bond, profile) != ("mps", 50, 512, "shipped")
    ]

    def count(size: int, rate: float, max_bond: int) -> int:
        if profile != "shipped":
            return {"quick": 4, "small": 10, "paper": 20}[profile]
        if (size, rate, max_bond) == (20, 0.05, 512):  # four could not decide the paper's claim on this point
            return 16
        if (size, max_bond) == (20, 256):
            return 8
        return {128: 16, 256: 4, 512: 4}.get(max_bond, 40)

    def engine(network: str, max_bond: int) -> Engine:
        kind = MPS if network == "mps" else MPO
        return kind(max_bond, precision="single")

    def observables(network: str, size: int) -> dict[str, Any]:
        if network == "mps":
            return {"Y": "Y", "entropy": central(size)}
        return {"Y": "Y", "operator_entropy": OperatorEntropy()}

    return Study(
        lambda network, size, rate: ising_chain(size, rate, channel, time=times[network][-1], **chain),
        grid,
        scheme=scheme,
        engine=engine,
        observables=observables,
        times=lambda network: times[network],
        trajectories=count,
        seed=seed,
    )
