"""What a run has noted on its way, beside the state: the classical bits, and the outcomes of the channels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unraveling.channels.operators import Reals
from unraveling.models.model import Model
from unraveling.observables.observable import Observable, Snapshot

JUMP_DIMS = "site", "step", "draw"


class Readings(NamedTuple):
    """The values that the classical bits may have. A trajectory has one row, and an exact ρ many.

    Attributes:
        values: With shape (rows, bits).
        probabilities: Of the rows.
        known: The bits that were kept. A density engine keeps only those that something reads.
    """

    values: NDArray[np.int8]
    probabilities: Reals
    known: frozenset[int]

    def of(self, bits: Sequence[int]) -> NDArray[np.int8]:
        """Return the columns of these bits."""
        if not self.known.issuperset(bits):
            raise ValueError("a density engine has not kept these classical bits. Record Bitstrings too.")
        return self.values[:, bits]


class Annotated:
    """A `Snapshot`, with the `readings` of the classical bits and the `jumps` since the last snapshot."""

    def __init__(self, state: Snapshot, readings: Readings, jumps: NDArray[np.int16] | None = None) -> None:
        self._state = state
        self.readings = readings
        self.jumps = jumps

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_state"), name)


@dataclass(frozen=True)
class Jumps(Observable):
    """The index of the Kraus operator that each channel has drawn since the recorded time before, or −1.

    `step` counts from that time, and `draw` counts the channels of a site within a step.
    A run sets the numbers of `steps` and `draws`, which follow from its model and its times.
    """

    steps: int = field(default=0, init=False)
    draws: int = field(default=0, init=False)
    name = "jumps"
    states = "pure"

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        return dict(zip(JUMP_DIMS, map(range, (model.size, self.steps, self.draws)), strict=True))

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        return np.asarray(cast(Annotated, state).jumps)
