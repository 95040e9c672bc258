"""The sweeps of the book's second part."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from unraveling.channels.rotation import rotation
from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.engines.engine import Engine
from unraveling.engines.statevector import StateVector
from unraveling.observables.entropies import I3
from unraveling.paper.beyond.observables import MAGNETIZATIONS, Around, Removed
from unraveling.paper.models import CHANNELS, ising_chain, random_circuit
from unraveling.paper.studies import crossings
from unraveling.runs.study.sweep import Study
from unraveling.schemes.blocks import Block
from unraveling.schemes.fixed import Rotated

SCHEMES = "minimal", "conventional", "spin-model", "heuristic", "numu"
REWEIGHT = {"mpo": 1.0, "reweighted": 2.0}
EXACT = 0  # in the place of a χ: the state vector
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
    size = size or {"quick": 6, "small": 12}.get(profile, 16)
    rates = rates or ([0.08] if profile == "quick" else [0.005, 0.02, 0.08, 0.3, 1.0])
    bonds = [2**k for k in range(2, min(size, 7) + 1)]
    ladders = dict.fromkeys(schemes, (EXACT, *(b for b in (8, 16, 32, 64) if b <= max(8, 2 ** (size // 2)))))
    ladders |= {"mpo": tuple(bonds), "reweighted": (*bonds, 3 * bonds[-1] // 2)}

    def engine(solver: str, max_bond: int) -> Engine:
        if solver in REWEIGHT:
            return MPO(max_bond, precision="single", reweight=REWEIGHT[solver])
        return StateVector("single") if max_bond == EXACT else MPS(max_bond, precision="single")

    return Study(
        lambda channel, rate: ising_chain(size, rate, channel, time=duration, initial="neel"),
        [{"channel": channels, "rate": rates, "solver": k, "max_bond": v} for k, v in ladders.items()],
        scheme=lambda solver: "heuristic" if solver in REWEIGHT else solver,
        engine=engine,
        observables=MAGNETIZATIONS,
        times=range(1, duration + 1),
        # A large χ stays close to its exact twin, so fewer pairs show its bias.
        trajectories=lambda max_bond: {"quick": 4, "small": 16}.get(profile, 24 if max_bond == 64 else 48),
        seed=seed,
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
        {"scheme": {label: own}, "size": sizes, "rate": rates, "trajectories": count * more}
        for (label, own), more in zip(BLOCKS.items(), (3, 1, 1), strict=True)
    ]
    return _rings(grid, channel, {"quick": 5, "small": 15}.get(profile, 55), seed)


def block_variants(profile: str) -> Study:
    """Other objectives, starts and sizes of a block, on other circuits."""
    size, count, layers = (4, 2, 5) if profile == "quick" else (12, 24, 55)
    shares = {"heuristic": 4, "m = 3": 1 / 4}
    grid = [
        {"scheme": {k: v}, "size": size, "rate": 0.08, "trajectories": max(2, int(count * shares.get(k, 1)))}
        for k, v in {"heuristic": "heuristic", "m = 2": Block(), **VARIANTS}.items()
    ]
    return _rings(grid, "dephasing", layers, seed=1)


def block_gains(profile: str) -> Study:
    """What one diamond removes from a circuit's steady state, against its size and its ancillas' levels."""
    size, levels = (
        (4, {1: [2, 4]}) if profile == "quick" else (12, {1: [4], 2: [16, 32, 64, 128], 3: [64, 128, 256]})
    )
    return Study(
        random_circuit(size, 0.08, depth=2 * size),
        [{"m": m, "levels": own, "trajectories": 12 if m == 3 else 48} for m, own in levels.items()],
        observables=lambda m, levels: {"removed": Removed(Block(m, levels=levels))},
    )


def block_bonds(profile: str) -> Study:
    """The bonds that an MPS of an open circuit needs to drop no weight over 1e-6, and its cost."""
    size, depth, count = (6, 8, 2) if profile == "quick" else (24, 48, 12)
    return Study(
        lambda rate: random_circuit(size, rate, depth=depth, periodic=False),
        {"scheme": {k: BLOCKS[k] for k in ("heuristic", "m = 2")}, "rate": [0.1, 0.14, 0.2]},
        engine=MPS(2 ** (size // 2), cutoff=1e-6),
        observables=[],
        times=range(depth // 2, depth + 1, 3),
        trajectories=count,
    )


def block_chains(profile: str) -> Study:
    """The entropy of the Ising ring, in blocks that last for 1/J and 2/J."""
    size, time, count = (4, 2, 2) if profile == "quick" else (8, 40, 12)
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
        low, high = crossings.circuit_windows(channel)[scheme != "conventional"]
        return (low + (high - low) * np.arange(7) / 4).round(6).tolist()

    def times(size: int, scheme: str) -> list[int]:
        return crossings.circuit_times(size, scheme, 3)

    return Study(
        lambda size, rate, channel, scheme: random_circuit(size, rate, channel, times(size, scheme)[-1]),
        [{"channel": c, "scheme": s, "size": sizes, "rate": rates(c, s)} for c in channels for s in schemes],
        engine=StateVector("single"),
        observables={"I3": I3(offset=0)},
        times=times,
        trajectories={"quick": 2, "small": 40, "shipped": 200}.get(profile, 400),
        seed=seed,
    )


def turned(channel: str, rate: float, theta: float, phi: float) -> Rotated:
    """Return the rotation by angles in units of π/4, or for four operators its tensor square."""
    matrix, count = rotation(theta * np.pi / 4, phi * np.pi / 4), len(CHANNELS[channel](rate).minimal().kraus)
    return Rotated(np.kron(matrix, matrix) if count == 4 else matrix)


def rotations(profile: str) -> Study:
    """The entropy of Haar brickwork in the area law, under fixed rotations up to the spin model's."""
    size, layers, count = (4, 5, 2) if profile == "quick" else (12, 200, 20)
    rates = {"dephasing": [0.2, 0.4], "depolarizing": [0.15, 0.3], "damping": [0.35, 0.6]}
    angles = [{"theta": [0.5, 0.625, 0.75, 0.875, 1], "phi": 1}, {"theta": 1, "phi": [0.625, 0.8125]}]
    return Study(
        lambda channel, rate: random_circuit(size, rate, channel, 2 * size + layers),
        [{"channel": channel, "rate": own, **angle} for channel, own in rates.items() for angle in angles],
        scheme=turned,
        engine=StateVector("single"),
        observables={"entropy": Around(), "entropy_0.5": Around(0.5)},
        times=range(2 * size, 2 * size + layers + 1, 5),
        trajectories=count,
    )
