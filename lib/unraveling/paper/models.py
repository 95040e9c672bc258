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
    """Return Haar brickwork on qubits from `|0…0⟩`, by default 4L layers deep."""
    if channel not in CHANNELS:
        raise checks.unknown("channel", channel, CHANNELS)
    if depth is None:
        depth = 4 * size
    return RandomCircuit(size, CHANNELS[channel](rate), depth, periodic)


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

    Book: Eq. :eq:`ising`.

    Args:
        size: The number of spins.
        rate: The rate γ of each jump operator.
        channel: "dephasing" or "damping". Also "depolarizing", which the paper does not run on a chain. It
            has all four L = `|j⟩⟨k|`, and shrinks the Bloch vector at the rate 2γ, as dephasing does its
            transverse part.
        time: The end of the run.
        dt: The time step.
        periodic: Whether the spins form a ring.
        initial: "+y" (every spin along +Y, which is at infinite temperature), "up" or "neel".
        coupling: The coefficient of ZZ.
        transverse: That of X.
        longitudinal: That of Z.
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
