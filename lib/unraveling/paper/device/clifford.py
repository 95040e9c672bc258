"""The angles 0 and π/2, at which a Pauli string stays one string, and Pauli noise only shrinks it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.named import depolarizing
from unraveling.engines import liouville
from unraveling.models.circuit import BARRIER
from unraveling.models.lattices import Pairs
from unraveling.paper.device import experiment
from unraveling.paper.device.experiment import DEVICE, EDGES, FIGURES, QUBITS, RZZ, String

FITTED = "3b", "3c", "4a"  # the figures that have a signal at π/2
ANGLES = {"3a": 0.0, "3b": np.pi / 2, "3c": np.pi / 2, "4a": np.pi / 2, "4b": 0.0}  # with a signal
_LETTERS = "IXYZ"  # the order of `liouville.basis`
_PROBE = 0.01  # any rate would do


def value(operations: Iterable[Any], string: String) -> float:
    """Return ⟨string⟩ after Clifford gates and Pauli noise have acted on `|0…0⟩`."""
    letters = {site: _LETTERS.index(letter) for site, letter in string.items()}
    factor = 1.0
    for channel, sites in reversed([each for each in operations if each != BARRIER]):
        before = tuple(letters.get(site, 0) for site in sites)
        if any(before):
            coefficient, after = _image(channel, before)
            factor *= coefficient
            letters.update(zip(sites, after, strict=True))
    return factor if all(_LETTERS[letter] in "IZ" for letter in letters.values()) else 0.0


@cache
def _image(channel: Channel, letters: tuple[int, ...]) -> tuple[float, tuple[int, ...]]:
    """Return c and Q, where Σ K†PK = cQ."""
    shape = [4] * len(letters)
    row = liouville.channel_matrix(channel, 2)[np.ravel_multi_index(letters, shape)]
    if (abs(row) > 1e-12).sum() > 1:
        raise ValueError("a Pauli string became several, so this is no Clifford circuit with Pauli noise.")
    index = abs(row).argmax()
    return float(row[index]), tuple(map(int, np.unravel_index(index, shape)))


def exposure(figure: str, colouring: Sequence[Pairs] | None = None, on_pairs: bool = False) -> float:
    """Return n in ⟨P⟩ = ±exp(−n · rate), at the figure's Clifford angle. A colouring asks for `layered`."""
    shown = FIGURES[figure]
    if colouring is None:
        operations = experiment.operations(ANGLES[figure], _PROBE, shown.steps, shown.last_kick)
    else:
        operations = layered(figure, _PROBE, colouring, on_pairs)
    return float(-np.log(abs(value(operations, shown.strings[0]))) / _PROBE)


def layered(figure: str, rate: float, colouring: Sequence[Pairs], on_pairs: bool) -> Iterator[Any]:
    """Yield a figure's circuit at its Clifford angle, with noise after each layer of edges.

    That is a third of the rate on every qubit, or with `on_pairs` all of it on each gate's pair at once.
    """
    rx = experiment.kick(ANGLES[figure])
    kicks = [(rx, (site,)) for site in range(QUBITS)]
    on_one = depolarizing(1 - np.exp(-rate / len(colouring)))
    on_two = depolarizing(1 - np.exp(-rate), dimension=4)
    for _ in range(FIGURES[figure].steps):
        yield from kicks
        for pairs in colouring:
            yield from ((RZZ, pair) for pair in pairs)
            if on_pairs:
                yield from ((on_two, pair) for pair in pairs)
            else:
                yield from ((on_one, (site,)) for site in range(QUBITS))
    if FIGURES[figure].last_kick:
        yield from kicks


def random_colouring(rng: np.random.Generator, exchanges: int = 1000) -> list[Pairs]:
    """Return the edges in three layers. An exchange swaps two colours along a path where they alternate."""
    colours = {pair: k for k, pattern in enumerate(DEVICE.patterns) for pair in pattern}
    at_site = {site: [pair for pair in EDGES if site in pair] for site in range(QUBITS)}
    for edge, shift in zip(
        rng.integers(len(EDGES), size=exchanges), rng.integers(1, 3, exchanges), strict=True
    ):
        path = [EDGES[edge]]
        one = colours[path[0]]
        other = (one + int(shift)) % 3
        for first, second in path:  # which grows meanwhile
            touching = at_site[first] + at_site[second]
            path += [pair for pair in touching if colours[pair] in (one, other) and pair not in path]
        colours |= {pair: one + other - colours[pair] for pair in path}
    return [[pair for pair in EDGES if colours[pair] == k] for k in range(3)]


def signal(figure: str, gain: float = 1.0) -> tuple[float, float]:
    """Return the size of the device's value at the figure's Clifford angle, and its error."""
    points = experiment.measured(figure, gain)
    nearest = abs(points.theta - ANGLES[figure]).argmin()
    return float(abs(points.value[nearest])), float(points.error[nearest])


def fit(exposures: Mapping[str, float]) -> tuple[float, float, float]:
    """Fit exp(−n · rate) to these figures at gain 1. Return the rate, its error and the sum of squares."""
    n = np.array(list(exposures.values()))
    values, errors = np.transpose([signal(figure) for figure in exposures])
    rate = float(np.mean(-np.log(values) / n))
    for _ in range(50):  # Gauss-Newton
        pulls = (np.exp(-n * rate) - values) / errors
        slopes = -n * np.exp(-n * rate) / errors
        rate -= slopes @ pulls / (slopes @ slopes)
    return float(rate), float((slopes @ slopes) ** -0.5), float(pulls @ pulls)


@cache
def fitted_rate() -> float:
    """Return the one rate of all predictions. It is rounded, far within its error, since keys hold it."""
    rate, _, _ = fit({figure: exposure(figure) for figure in FITTED})
    return round(rate, 5)
