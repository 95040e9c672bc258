"""The sweeps of the book's second part."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from unraveling.channels.rotation import rotation
from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.engines.engine import Engine
from unraveling.engines.statevector import StateVector
from unraveling.observables.entropies import I3
from unraveling.observables.windowed import Windowed
from unraveling.paper.beyond.observables import MAGNETIZATIONS, Around, Removed
from unraveling.paper.models import CHANNELS, ising_chain, random_circuit
from unraveling.paper.studies import crossings
from unraveling.runs.study.sweep import Study
from unraveling.schemes.blocks import Block
from unraveling.schemes.fixed import Rotated

SCHEMES = "minimal", "conventional", "spin-model", "heuristic", "numu"
REWEIGHT = {"mpo": 1.0, "reweighted": 2.0}
EXACT = 0  # in the place of a χ: the state vector
WINDOWED = {"minimal-windows": "minimal", "heuristic-windows": "heuristic"}  # each solver's scheme
YARDSTICK = "yardstick"  # the minimal scheme without windows, by which two machines are compared
BLOCKS: dict[str, Any] = {"heuristic": "heuristic", "m = 1": Block(1), "m = 2": Block(2)}
VARIANTS = {
    "the halves alone": Block(whole=0),
    "the whole block, three times over": Block(whole=3),
    "Rényi-½ halves": Block(index=0.5),
    "Rényi-2 halves": Block(index=2),
    "a random start": Block(start="random"),
    "no search": Block(steps=0),
    "m = 3": Block(3),
}


def _contest(profile: str, size: int | None, rates: Sequence[float] | None) -> tuple[int, Sequence[float]]:
    """Return the size and the rates of the cost map, where a reader has not chosen them."""
    size = size or {"quick": 6, "small": 12}.get(profile, 16)
    return size, rates or ([0.08] if profile == "quick" else [0.005, 0.02, 0.08, 0.3, 1.0])


def costs(
    profile: str,
    *,
    channels: Sequence[str] = ("dephasing", "damping", "depolarizing"),
    schemes: Sequence[str] = SCHEMES,
    size: int | None = None,
    rates: Sequence[float] | None = None,
    duration: int = 6,
    seed: int = 0,
) -> Study:
    """Two local observables of the Ising chain, by every method and against χ (0 is exact).

    Trajectories are also run exactly, with the same seeds. The last reweighted MPO is the reference.
    """
    size, rates = _contest(profile, size, rates)
    mps_bonds = [bond for bond in (8, 16, 32, 64) if bond <= max(8, 2 ** (size // 2))]
    mpo_bonds = [2**k for k in range(2, min(size, 7) + 1)]
    bonds = {scheme: [EXACT, *mps_bonds] for scheme in schemes}
    bonds["mpo"] = mpo_bonds
    bonds["reweighted"] = [*mpo_bonds, 3 * mpo_bonds[-1] // 2]

    def count(max_bond: int) -> int:
        usual = (
            24 if max_bond == 64 else 48
        )  # a large χ stays close to its exact twin, so fewer pairs will do
        return {"quick": 4, "small": 16}.get(profile, usual)

    def engine(solver: str, max_bond: int) -> Engine:
        if solver in REWEIGHT:
            return MPO(max_bond, precision="single", reweight=REWEIGHT[solver])
        return StateVector("single") if max_bond == EXACT else MPS(max_bond, precision="single")

    return Study(
        lambda channel, rate: ising_chain(size, rate, channel, time=duration, initial="neel"),
        [
            {"channel": channels, "rate": rates, "solver": solver, "max_bond": bonds[solver]}
            for solver in bonds
        ],
        scheme=lambda solver: "heuristic" if solver in REWEIGHT else solver,
        engine=engine,
        observables=MAGNETIZATIONS,
        times=range(1, duration + 1),
        trajectories=count,
        seed=seed,
    )


def window_costs(
    profile: str,
    *,
    channels: Sequence[str] = ("dephasing", "damping", "depolarizing"),
    size: int | None = None,
    rates: Sequence[float] | None = None,
    duration: int = 6,
    seed: int = 0,
) -> Study:
    """The observables of the study "costs", from local windows of six sites.

    The yardstick repeats points of that study with another seed, so that their times compare two machines.
    """
    size, rates = _contest(profile, size, rates)
    bonds = {"minimal-windows": [4, 8, 16], "heuristic-windows": [4, 8], YARDSTICK: [8]}
    counts = {"minimal-windows": 32, "heuristic-windows": 16, YARDSTICK: 8}
    most = {"quick": 4, "small": 16}.get(profile, 32)
    windowed = {name: Windowed(each, width=6) for name, each in MAGNETIZATIONS.items()}
    cells = {"channel": channels, "rate": rates}
    return Study(
        lambda channel, rate: ising_chain(size, rate, channel, time=duration, initial="neel"),
        [
            cells | {"solver": solver, "max_bond": bonds[solver], "trajectories": min(counts[solver], most)}
            for solver in bonds
        ],
        scheme=lambda solver: WINDOWED.get(solver, "minimal"),
        engine=lambda max_bond: MPS(max_bond, precision="single"),
        observables=lambda solver: MAGNETIZATIONS if solver == YARDSTICK else windowed,
        times=range(1, duration + 1),
        seed=lambda solver: seed + 1 if solver == YARDSTICK else seed,
    )


def _rings(grid: list[dict[str, Any]], channel: str, layers: int, seed: int) -> Study:
    """Record at every fifth layer from 2L on, and so at each stage of the blocks in turn."""
    return Study(
        lambda size, rate: random_circuit(size, rate, channel, 2 * size + layers),
        grid,
        engine=StateVector("single"),
        observables={"entropy": Around(), "I3": Around(information=True)},
        times=lambda size: range(2 * size, 2 * size + layers + 1, 5),
        trajectories=4,
        seed=seed,
    )


def blocks(
    profile: str,
    *,
    channel: str = "dephasing",
    sizes: Sequence[int] | None = None,
    rates: Sequence[float] = (0.06, 0.08, 0.1, 0.12, 0.14),
    seed: int = 0,
) -> Study:
    """The entropy and I3 of Haar brickwork on a ring, under the heuristic and in blocks."""
    sizes = sizes or {"quick": [4], "small": [8, 12]}.get(profile, [8, 12, 16])
    count = {"quick": 2, "small": 10, "shipped": 24}.get(profile, 100)
    grid = [
        {
            "scheme": {label: scheme},
            "size": sizes,
            "rate": rates,
            "trajectories": 3 * count if label == "heuristic" else count,
        }
        for label, scheme in BLOCKS.items()
    ]
    layers = {"quick": 5, "small": 15}.get(profile, 55)
    return _rings(grid, channel, layers, seed)


def block_variants(profile: str) -> Study:
    """Other objectives, starts and sizes of a block, on other circuits."""
    quick = profile == "quick"
    size = 4 if quick else 12
    layers = 5 if quick else 55
    count = 2 if quick else 24
    counts = {"heuristic": 4 * count, "m = 3": max(2, count // 4)}
    schemes = {"heuristic": "heuristic", "m = 2": Block(), **VARIANTS}
    grid = [
        {"scheme": {label: scheme}, "size": size, "rate": 0.08, "trajectories": counts.get(label, count)}
        for label, scheme in schemes.items()
    ]
    return _rings(grid, "dephasing", layers, seed=1)


def block_gains(profile: str) -> Study:
    """What one diamond removes from a circuit's steady state, against its size and its ancillas' levels."""
    quick = profile == "quick"
    size = 4 if quick else 12
    levels = {1: [2, 4]} if quick else {1: [4], 2: [16, 32, 64, 128], 3: [64, 128, 256]}  # by m
    return Study(
        random_circuit(size, 0.08, depth=2 * size),
        [{"m": m, "levels": levels[m], "trajectories": 12 if m == 3 else 48} for m in levels],
        observables=lambda m, levels: {"removed": Removed(Block(m, levels=levels))},
    )


def block_bonds(profile: str) -> Study:
    """The bonds that an MPS of an open circuit needs to drop no weight over 1e-6, and its cost."""
    quick = profile == "quick"
    size = 6 if quick else 24
    depth = 8 if quick else 48
    return Study(
        lambda rate: random_circuit(size, rate, depth=depth, periodic=False),
        {"scheme": {label: BLOCKS[label] for label in ("heuristic", "m = 2")}, "rate": [0.1, 0.14, 0.2]},
        engine=MPS(2 ** (size // 2), cutoff=1e-6),
        observables=[],
        times=range(depth // 2, depth + 1, 3),
        trajectories=2 if quick else 12,
    )


def block_chains(profile: str) -> Study:
    """The entropy of the Ising ring, in blocks that last for 1/J and 2/J."""
    quick = profile == "quick"
    size = 4 if quick else 8
    time = 2 if quick else 40
    count = 2 if quick else 12
    schemes = {f"span {span:g}": Block(span=span) for span in (1, 2)}
    return Study(
        ising_chain(size, 0.1, time=time, periodic=True),
        [{"scheme": "heuristic", "trajectories": 8 * count}, {"scheme": schemes}],
        engine=StateVector("single"),
        observables={"entropy": Around()},
        times=range(min(size, time), time + 1, 2),
        trajectories=count,
    )


def other_channels(
    profile: str,
    *,
    channels: Sequence[str] = ("depolarizing", "damping"),
    schemes: Sequence[str] = crossings.SCHEMES,
    sizes: Sequence[int] | None = None,
    seed: int = 0,
) -> Study:
    """The von Neumann I3 of Haar brickwork on a ring, under depolarizing noise and damping."""
    sizes = sizes or {"quick": [4, 8], "small": [8, 12]}.get(profile, [8, 12, 16])

    def rates(channel: str, scheme: str) -> list[float]:
        low, high = crossings.circuit_window(channel, scheme)
        return (low + (high - low) * np.arange(7) / 4).round(6).tolist()

    def times(size: int, scheme: str) -> list[int]:
        return crossings.circuit_times(size, scheme, settle=3)

    return Study(
        lambda size, rate, channel, scheme: random_circuit(size, rate, channel, times(size, scheme)[-1]),
        [
            {"channel": channel, "scheme": scheme, "size": sizes, "rate": rates(channel, scheme)}
            for channel in channels
            for scheme in schemes
        ],
        engine=StateVector("single"),
        observables={"I3": I3(offset=0)},
        times=times,
        trajectories={"quick": 2, "small": 40, "shipped": 200}.get(profile, 400),
        seed=seed,
    )


def turned(channel: str, rate: float, theta: float, phi: float) -> Rotated:
    """Return the rotation by angles in units of π/4, or for four operators its tensor square."""
    matrix = rotation(theta * np.pi / 4, phi * np.pi / 4)
    operators = CHANNELS[channel](rate).minimal().kraus
    if len(operators) == 4:
        matrix = np.kron(matrix, matrix)
    return Rotated(matrix)


def rotations(profile: str) -> Study:
    """The entropy of Haar brickwork in the area law, under fixed rotations up to the spin model's."""
    quick = profile == "quick"
    size = 4 if quick else 12
    layers = 5 if quick else 200
    rates = {"dephasing": [0.2, 0.4], "depolarizing": [0.15, 0.3], "damping": [0.35, 0.6]}
    angles = [{"theta": [0.5, 0.625, 0.75, 0.875, 1], "phi": 1}, {"theta": 1, "phi": [0.625, 0.8125]}]
    return Study(
        lambda channel, rate: random_circuit(size, rate, channel, 2 * size + layers),
        [{"channel": channel, "rate": rates[channel], **angle} for channel in rates for angle in angles],
        scheme=turned,
        engine=StateVector("single"),
        observables={"entropy": Around(), "entropy_0.5": Around(0.5)},
        times=range(2 * size, 2 * size + layers + 1, 5),
        trajectories=2 if quick else 20,
    )
