"""Shallow random circuits in two dimensions: layers of iSWAP between random rotations, with noise."""

from typing import Any, NamedTuple

import numpy as np

from unraveling import checks
from unraveling.channels.named import depolarizing
from unraveling.channels.operators import Operators
from unraveling.models import lattices
from unraveling.models.circuit import BARRIER, Circuit

ISWAP = np.array([[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]])


class Device(NamedTuple):
    """A lattice whose couplings take turns.

    Attributes:
        places: The line and the column of each qubit.
        patterns: Sets of pairs that share no qubit. Each coupling stands in one.
    """

    places: list[tuple[int, int]]
    patterns: list[lattices.Pairs]


def heavy_hex(rows: int, columns: int) -> Device:
    """Return `lattices.heavy_hex` with three patterns, so a qubit with three neighbours never idles."""
    places = lattices.heavy_hex_places(rows, columns)
    patterns: list[lattices.Pairs] = [[], [], []]
    for first, second in lattices.heavy_hex(rows, columns):
        line, column = places[first]
        if line % 2:  # down from a bridge
            pattern = 0
        elif places[second][0] > line:  # down to a bridge
            pattern = 2
        else:  # along a row
            pattern = (0, 1, 2, 1)[(column - line) % 4]
        patterns[pattern].append((first, second))
    return Device(places, patterns)


def square(rows: int, columns: int) -> Device:
    """Return `lattices.square` with four patterns, across and down in turn."""
    places = [(line, column) for line in range(rows) for column in range(columns)]
    patterns: list[lattices.Pairs] = [[], [], [], []]
    for first, second in lattices.square(rows, columns):
        line, column = places[first]
        across = places[second][0] == line
        patterns[2 * (column % 2) if across else 2 * (line % 2) + 1].append((first, second))
    return Device(places, patterns)


def circuit(device: Device, depth: int, error: float, seed: int = 0) -> Circuit:
    """Return layers of iSWAP on each pattern in turn, with a Haar-random rotation before and after each.

    Args:
        device: The qubits and their patterns.
        depth: The number of layers. A deeper circuit of the same seed begins with the shallower one.
        error: ε. After a gate, each of its two qubits suffers X, Y or Z with probability ε/3 each.
        seed: Of the rotations.
    """
    rng = np.random.default_rng(seed)
    noise = depolarizing(4 * checks.real("error", error, 0, 0.75) / 3)
    size = len(device.places)
    operations: list[Any] = list(zip(_rotations(rng, size), range(size), strict=True))
    for layer in range(checks.integer("depth", depth, 1)):
        for pair in device.patterns[layer % len(device.patterns)]:
            operations.append((ISWAP, pair))
            operations += zip(_rotations(rng, 2), pair, strict=True)
            operations += [(noise, site) for site in pair]
        operations.append(BARRIER)
    return Circuit(size, operations)


def _rotations(rng: np.random.Generator, count: int) -> Operators:
    """Return Haar-random elements of SU(2), from points on the 3-sphere.

    A store's key holds every gate. So they come from real arithmetic, which all machines round alike.
    """
    a, b, c, d = rng.standard_normal((4, count))
    entries = np.array([a, b, c, d, -c, d, a, -b]) / np.sqrt(a * a + b * b + c * c + d * d)
    return entries.T.copy().view(complex).reshape(count, 2, 2)
