"""Our values for one figure of the experiment, at all its angles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from unraveling.channels.operators import Reals
from unraveling.engines.light_cones.layout import graph_of
from unraveling.models.model import Model
from unraveling.observables.observable import Observable, Snapshot
from unraveling.paper.device import backwards, experiment
from unraveling.paper.device.experiment import EDGES, FIGURES, QUBITS, String

_NEIGHBOURS = graph_of(EDGES)
_LOOP = 12  # the edges round a heavy hexagon


@dataclass(frozen=True)
class Curve(Observable):
    """A figure's value at each of `angles`. It runs circuits of its own, and ignores the state it is given.

    Each point of a store is a file, which is far larger than one number. So a point holds a whole curve.
    """

    figure: str
    rate: float
    max_bond: int
    angles: tuple[float, ...]

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        return {"milliradians": [round(1000 * theta) for theta in self.angles]}

    def measure(self, state: Snapshot, model: Model) -> Reals:
        return np.array([value(self.figure, theta, self.rate, self.max_bond) for theta in self.angles])


def value(figure: str, theta: float, rate: float, max_bond: int) -> float:
    """Return the mean of a figure's strings."""
    circuit = experiment.circuit(figure, theta, rate)
    meet = 0 if figure == "4b" else 1  # on all qubits, even one step's state is a large MPS
    total = 0.0
    for string, count in distinct_strings(figure):
        total += count * backwards.expectation(*backwards.pruned(circuit, string), max_bond, meet)
    return total / len(FIGURES[figure].strings)


@cache
def distinct_strings(figure: str) -> list[tuple[String, int]]:
    """Return a string for each shape of light cone, and the number of strings that have this shape."""
    if figure != "3a":
        return [(string, 1) for string in FIGURES[figure].strings]
    radius = FIGURES[figure].steps - 1  # the last gates commute with Z
    assert 2 * radius < _LOOP, "a cone must be a tree"
    by_shape: dict[Any, list[int]] = {}
    for site in range(QUBITS):
        by_shape.setdefault(_tree(site, radius), []).append(site)
    return [({sites[0]: "Z"}, len(sites)) for sites in by_shape.values()]


def _tree(site: int, radius: int, parent: int | None = None) -> tuple[Any, ...]:
    """Return the branches that leave a site, as nested tuples that are equal for equal shapes."""
    if not radius:
        return ()
    return tuple(sorted(_tree(other, radius - 1, site) for other in _NEIGHBOURS[site] if other != parent))
