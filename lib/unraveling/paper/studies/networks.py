"""The entropy of a long open Ising chain against the bond dimension."""

from collections.abc import Sequence
from typing import Any

from unraveling.engines.compiled_networks import MPO, MPS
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
TENPY_RATES = {"conventional": [0.1, 0.2, 0.3], "heuristic": [0.05, 0.1, 0.15]}  # about the published onsets
MPO_RATES = 0.05, 0.08, 0.12


def central(size: int) -> EntropyProfile:
    """Return the entropy at the middle cut, and at every fourth from there that is far from the ends.

    >>> central(20).cuts, central(36).cuts
    ((10,), (10, 14, 18, 22, 26))
    """
    reach = max(0, min(size // 2 - 9, int(0.36 * size))) // 4 * 4
    return EntropyProfile(cuts=range(size // 2 - reach, size // 2 + reach + 1, 4))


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
    grid, full = [], profile in ("shipped", "paper")
    size, duration = (12, 4) if profile == "quick" else (size, duration)
    for channel in channels:
        for scheme in schemes:
            own = rates or MPS_RATES.get((channel, scheme), MPS_RATES[channel, "heuristic"])
            blocks: list[tuple[Any, Any]] = [(own, bonds or (BONDS if full else BONDS[:3]))]
            if profile == "quick":
                blocks = [(own[2::3], [2, 4, 8])]
            elif profile == "shipped":  # the conventional scheme is also run where the heuristic saturates
                decisive = sorted({own[2], MPS_RATES[channel, "heuristic"][2]})
                blocks = [(own, BONDS[:4]), (own[2:5], 128), (decisive, 256)]
            grid += [
                {"channel": channel, "scheme": scheme, "size": size, "rate": r, "max_bond": b}
                for r, b in blocks
            ]
    # Each trajectory has thousands of outcomes, so no rare one is waiting to move its average. The early
    # times hardly vary, so 2.4% of the mean over all times is 3% of the plateau.
    target = Target("entropy", 0.024, relative=True, average=True, minimum=4, swing=0)
    shipped = profile == "shipped"
    return Study(
        lambda size, rate, channel: ising_chain(size, rate, channel, time=duration, **chain),
        grid,
        engine=lambda max_bond: MPS(max_bond, precision="single"),
        observables=lambda size: {"entropy": central(size)},
        times=range(2, duration + 1, 2),
        trajectories=lambda max_bond: 200 if shipped and max_bond < 256 else 20 if profile == "paper" else 4,
        target=lambda max_bond: target if shipped and max_bond < 256 else None,
        seed=seed,
    )


def mps_on_tenpy(profile: str) -> Study:
    """The entropy of long dephased chains against χ once more, evolved by TeNPy."""
    size, duration, bonds = {"quick": (6, 2, [2]), "paper": (100, 30, BONDS)}.get(
        profile, (100, 30, BONDS[:3])
    )
    return Study(
        lambda size, rate: ising_chain(size, rate, time=duration),
        [{"scheme": s, "size": size, "rate": rates, "max_bond": bonds} for s, rates in TENPY_RATES.items()],
        engine=lambda max_bond: TeNPy(max_bond),
        observables=lambda size: {"entropy": central(size)},
        times=range(2, duration + 1, 2),
        trajectories={"quick": 2, "paper": 20}.get(profile, 4),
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
    times = {network: own[:4] for network, own in times.items()} if profile == "quick" else times
    grid = [
        {"network": network, "size": size, "rate": list(rates), "max_bond": bond}
        for network in ("mps", "mpo")
        for size in sizes
        for bond in bonds
        if (network, size, bond, profile) != ("mps", 50, 512, "shipped")
    ]

    def count(size: int, max_bond: int) -> int:
        if profile != "shipped":
            return {"quick": 4, "small": 10, "paper": 20}[profile]
        return {128: 16, 256: 8 if size == 20 else 4, 512: 4}.get(max_bond, 40)

    return Study(
        lambda network, size, rate: ising_chain(size, rate, channel, time=times[network][-1], **chain),
        grid,
        scheme=scheme,
        engine=lambda network, max_bond: (MPS if network == "mps" else MPO)(max_bond, precision="single"),
        observables=lambda network, size: (
            {"Y": "Y"}
            | ({"entropy": central(size)} if network == "mps" else {"operator_entropy": OperatorEntropy()})
        ),
        times=lambda network: times[network],
        trajectories=count,
        seed=seed,
    )
