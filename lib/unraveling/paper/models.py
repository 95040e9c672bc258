"""The paper's two models, as functions of plain numbers and names."""

import numpy as np

from unraveling import checks
from unraveling.channels.named import NAMED
from unraveling.channels.operators import PAULI
from unraveling.models.chain import Chain
from unraveling.models.random_circuit import RandomCircuit

CHANNELS = NAMED
JUMPS = {
    "dephasing": [PAULI["Z"]],
    "damping": [(PAULI["Z"] - 1j * PAULI["X"]) / 2],
    "depolarizing": list(np.eye(4).reshape(4, 2, 2)),
}
# Each is repeated along the chain.
INITIAL_STATES: dict[str, list[list[complex]]] = {"+y": [[1, 1j]], "up": [[1, 0]], "neel": [[1, 0], [0, 1]]}


def random_circuit(
    size: int, rate: float, channel: str = "dephasing", depth: int | None = None, periodic: bool = True
) -> RandomCircuit:
    """Return Haar brickwork on qubits from |0…0⟩, by default 4L layers deep."""
    if channel not in CHANNELS:
        raise checks.unknown("channel", channel, CHANNELS)
    return RandomCircuit(size, CHANNELS[channel](rate), 4 * size if depth is None else depth, periodic)


def ising_chain(
    size: int,
    rate: float,
    channel: str = "dephasing",
    *,
    time: float,
    dt: float = 0.1,
    periodic: bool = False,
    initial: str = "+y",
    coupling: float = -1.0,
    transverse: float = 1.05,
    longitudinal: float = -0.5,
) -> Chain:
    """Return the mixed-field Ising model, H = −Σ ZZ + 1.05 Σ X − 0.5 Σ Z, with L = Z or L = (Z − iX)/2.

    "depolarizing", which the paper does not run on a chain, has all four L = |j⟩⟨k|. It shrinks the Bloch
    vector at the rate 2γ, as dephasing does its transverse part.
    `initial` is "+y" (every spin along +Y, which is at infinite temperature), "up" or "neel".
    """
    size = checks.integer("size", size, 1)
    if channel not in JUMPS:
        raise checks.unknown("channel", channel, JUMPS)
    if initial not in INITIAL_STATES:
        raise checks.unknown("initial state", initial, INITIAL_STATES)
    return Chain(
        size=size,
        hamiltonian=[("ZZ", coupling), ("X", transverse), ("Z", longitudinal)],
        jumps=[(jump, rate) for jump in JUMPS[channel]],
        initial=(INITIAL_STATES[initial] * size)[:size],
        periodic=periodic,
        time=time,
        dt=dt,
    )
