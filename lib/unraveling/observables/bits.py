"""Reading the sites as a device does: the model's `measured` sites, through its `readout` errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.operators import Reals
from unraveling.models.model import Model
from unraveling.observables.observable import Observable, Snapshot


@dataclass(frozen=True)
class Bitstrings(Observable):
    """`shots` readings of each trajectory, with dims (shot, bit). `Result.counts` tallies them.

    Shots are cheap, but only those of different trajectories are independent. A density engine runs once
    and its shots are all independent, but its `sem` leaves their noise out.
    """

    shots: int = 1
    name = "bitstrings"

    def __post_init__(self) -> None:
        checks.set_fields(self, shots=checks.integer("shots", self.shots, 1))

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        return {"shot": range(self.shots), "bit": range(len(_readout(model)))}

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        return self.read(state, model, np.random.default_rng())

    def read(self, state: Snapshot, model: Model, rng: np.random.Generator) -> ArrayLike:
        uniforms = rng.random((self.shots, 2, model.size))
        levels = state.sample(uniforms[:, 0])
        bits = [
            (matrix.cumsum(axis=1)[levels[:, site], :-1] <= uniforms[:, 1, site, None]).sum(axis=1)
            for site, matrix in _readout(model).items()
        ]
        return np.transpose(bits).astype(np.int8)


@dataclass(frozen=True)
class Probability(Observable):
    """The probability of reading `bits`, with the first bit on the left. Each trajectory gives it exactly.

    >>> Probability("011").name
    'P_011'
    """

    bits: str = "0"

    @property
    def name(self) -> str:
        return f"P_{self.bits}"

    def check(self, model: Model) -> None:
        count, levels = len(_readout(model)), [str(level) for level in range(model.dimension)]
        if not isinstance(self.bits, str) or len(self.bits) != count or not set(self.bits) <= set(levels):
            raise ValueError(
                f"bits must be a string of {count} digits from 0 to {levels[-1]}, not {self.bits!r}."
            )

    def measure(self, state: Snapshot, model: Model) -> float:
        pairs = zip(_readout(model).items(), self.bits, strict=True)
        return state.product({site: np.diag(matrix[:, int(bit)] + 0j) for (site, matrix), bit in pairs}).real


def _readout(model: Model) -> dict[int, Reals]:
    """Return P[level, reported level] for each measured site, in the order of the bits."""
    errors = getattr(model, "readout", None) or {}
    sites = getattr(model, "measured", None) or range(model.size)
    return {site: errors.get(site, np.eye(model.dimension)) for site in sites}
