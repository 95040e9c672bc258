"""⟨P⟩ for a Pauli string P, which is evolved backwards as an MPO until it meets the state."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.operators import pauli
from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.models.circuit import Circuit
from unraveling.observables.observable import Observable
from unraveling.observables.whole import Fidelity
from unraveling.paper.device.experiment import String
from unraveling.runs.errors.doubts import TruncationWarning
from unraveling.runs.simulate import simulate
from unraveling.tensors import Tensor

CUTOFF = 1e-13
QUIETLY: dict[str, Any] = {"trajectories": 1, "workers": 1, "progress": False}


def pruned(circuit: Circuit, string: String) -> tuple[Circuit, String]:
    """Return a string's light cone, and the string in its numbering."""
    diagonal = [site for site in string if string[site] == "Z"]
    cone, sites = circuit.light_cone(list(string), diagonal=diagonal)
    return cone, dict(zip(sites, string.values(), strict=True))


def expectation(circuit: Circuit, string: String, max_bond: int, meet: int = 1) -> float:
    """Return ⟨P⟩ at the end of a circuit that starts from `|0…0⟩` and has unital noise.

    The first `meet` layers, which must hold only gates, act on the state. The others act on P.
    """
    early: tuple[Any, ...] = tuple(item for layer in circuit.layers[:meet] for item in layer)
    late: list[Any] = [item for layer in circuit.layers[meet:] for item in layer]
    adjoints = [(adjoint(channel), sites) for channel, sites in reversed(late)]
    backwards = Circuit(circuit.size, adjoints, initial=one_plus(string, circuit.size))
    # The default factorisation lets the heavy identity hide what P loses.
    engine = MPO(max_bond, cutoff=CUTOFF, method="svd")
    overlap = {"overlap": _fidelity_with_end(circuit.size, early)}
    with warnings.catch_warnings(action="ignore", category=TruncationWarning):  # we compare two χ instead
        result = simulate(backwards, engine=engine, observables=overlap, **QUIETLY)
    return 2.0**circuit.size * result.mean["overlap"].item() - 1


@lru_cache(maxsize=512)  # all noise rates and all χ share it
def _fidelity_with_end(size: int, gates: tuple[Any, ...]) -> Observable:
    if any(len(channel.kraus) > 1 for channel, _ in gates):
        raise ValueError("the layers before the meeting hold noise. Lower `meet`.")
    forwards = Circuit(size, gates)
    psi = simulate(forwards, engine=MPS(1024), keep_states=True, **QUIETLY).states[0]
    return Fidelity(psi).prepared(forwards)


@lru_cache(maxsize=64)
def adjoint(channel: Channel) -> Channel:
    """Return O → Σ K†OK. It is a channel only if the given one is unital, and is refused otherwise."""
    return Channel(channel.kraus.conj().mT)


def one_plus(string: String, size: int) -> list[Tensor]:
    """Return 1 + P as an MPO, with legs (left, row, column, right)."""
    tensors = []
    for site in range(size):
        tensor = np.zeros((2, 2, 2, 2), complex)
        tensor[0, :, :, 0] = np.eye(2)
        tensor[1, :, :, 1] = pauli(string.get(site, "I"))
        tensors.append(tensor)
    tensors[0] = tensors[0].sum(axis=0, keepdims=True)
    tensors[-1] = tensors[-1].sum(axis=3, keepdims=True)
    return tensors
