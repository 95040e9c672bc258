"""The experiment's circuits and observables, and its published values."""

import csv
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.named import depolarizing
from unraveling.channels.operators import Reals, pauli
from unraveling.models.circuit import BARRIER, Circuit
from unraveling.paper import shallow

QUBITS = 127
DEVICE = shallow.heavy_hex(7, 15)  # in IBM's numbering
EDGES = [pair for pattern in DEVICE.patterns for pair in pattern]
GAINS = 1.0, 1.2, 1.6  # by which the experiment amplified its noise
RZZ = Channel([np.diag(np.exp(0.25j * np.pi * np.array([1, -1, -1, 1])))])  # by the angle −π/2
PUBLISHED = Path(__file__).parent / "published"

String = dict[int, str]  # a Pauli letter for each site on which it is not the identity


class Figure(NamedTuple):
    """What one figure of the experiment shows: the mean of `strings` after `steps`, and perhaps a kick."""

    title: str
    steps: int
    strings: list[String]
    last_kick: bool = False


def _string(**sites: list[int]) -> String:
    return {site: letter for letter, where in sites.items() for site in where}


_INNER = [37, 41, 52, 56, 57, 58, 62, 79]
_OUTER = [38, 40, 42, 63, 72, 80, 90, 91]
FIGURES = {
    "3a": Figure("mean Z", 5, [{site: "Z"} for site in range(QUBITS)]),
    "3b": Figure("weight 10", 5, [_string(X=[13, 29, 31], Y=[9, 30], Z=[8, 12, 17, 28, 32])]),
    "3c": Figure("weight 17", 5, [_string(X=_INNER, Y=[75], Z=_OUTER)]),
    "4a": Figure("weight 17, one more kick", 5, [_string(X=_INNER, Y=_OUTER, Z=[75])], last_kick=True),
    "4b": Figure("Z on qubit 62, 20 steps", 20, [{62: "Z"}]),
}


def kick(theta: float) -> Channel:
    """Return RX(θ)."""
    return Channel([np.cos(theta / 2) * np.eye(2) - 1j * np.sin(theta / 2) * pauli("X")])


def operations(theta: float, rate: float, steps: int, last_kick: bool = False) -> Iterator[Any]:
    """Yield the steps. In each, noise follows all the gates, and shrinks a qubit's X, Y and Z by e^−rate."""
    rx = kick(theta)
    noise = depolarizing(1 - np.exp(-rate))
    for _ in range(steps):
        yield from ((rx, (site,)) for site in range(QUBITS))
        yield from ((RZZ, pair) for pair in EDGES)
        yield BARRIER
        yield from ((noise, (site,)) for site in range(QUBITS))
    if last_kick:
        yield from ((rx, (site,)) for site in range(QUBITS))


def circuit(figure: str, theta: float, rate: float) -> Circuit:
    """Return the circuit of one figure, on all qubits."""
    shown = FIGURES[figure]
    return Circuit(QUBITS, operations(theta, rate, shown.steps, shown.last_kick))


class Points(NamedTuple):
    """Published values against the angle. An error that was not published is NaN."""

    theta: Reals
    value: Reals
    error: Reals


def measured(figure: str, gain: float) -> Points:
    """Return the device's published values, which are not mitigated."""
    rows = [row for row in _table("measured") if row["figure"] == figure and float(row["noise_gain"]) == gain]
    return _points(rows)


def noise_free(figure: str) -> Points:
    """Return the published exact values. Figures 4a and 4b have none."""
    return _points([row for row in _table("noise_free") if row["figure"] == figure])


def _points(rows: list[dict[str, str]]) -> Points:
    columns = "theta_h", "value", "bootstrap_sd"
    return Points(*(np.array([float(row.get(name) or "nan") for row in rows]) for name in columns))


@cache
def _table(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((PUBLISHED / f"{name}.csv").read_text("utf-8").splitlines()))
