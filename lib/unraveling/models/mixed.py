"""Starts that are not one pure state. `starts.py` reads them from what a user gives.

Such a start stands where a model otherwise has its `tensors`, and refuses to be read as those. So no code
can take it for a pure state, and a model that is made from another's `tensors` keeps it.
"""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from unraveling.channels.operators import Matrix, Reals
from unraveling.models.model import Model
from unraveling.seeds import Stream, generator
from unraveling.tensors import Tensor, Tensors, diagonal_expectation


class MixedStart(ABC):
    """What the package may ask of any such start.

    Attributes:
        size: The number of sites.
        dimension: The levels of a site, or a tuple of them if the sites differ.
    """

    size: int
    dimension: Any

    @abstractmethod
    def arrays(self) -> list[Tensor]:
        """Return all the numbers that it is made of."""

    @abstractmethod
    def level_amplitudes(self, d: int) -> Reals:
        """Return roughly the largest amplitude that each level has on any site of d levels, shape (d,)."""

    @abstractmethod
    def keeps_parity(self, signs: Tensor) -> bool:
        """Say whether ρ has no coherence between even and odd. Each level has its sign, shape (size, d)."""

    @abstractmethod
    def chance_of_rare(self, rare: float) -> float:
        """Return the chance of all those starts together whose own chance is below `rare`."""

    def description(self) -> dict[str, Any]:
        """Return what tells it from other starts of its class, for the key of a store."""
        return {"sha256": fingerprint(self.arrays())}

    @cached_property
    def memory(self) -> int:
        """The bytes that each worker holds of it: its own arrays, and the input that they were made from."""
        return 2 * sum(array.nbytes for array in self.arrays())

    def _is_no_row(self, *index: object) -> NoReturn:
        raise ValueError(
            "this needs the tensors of one pure start, and the model's start is mixed. Give it a pure one, "
            "or use simulate, also with plain=True, which hands a trajectory engine a pure start each time."
        )

    __iter__ = __len__ = __getitem__ = _is_no_row

    def __bool__(self) -> bool:
        return True


class Density(MixedStart):
    """A start that is one density matrix."""

    @abstractmethod
    def matrix(self) -> Matrix:
        """Return ρ, shape (d^L, d^L)."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Tensors:
        """Return a pure state as right isometries, such that the mean of many is ρ."""


Start = Tensors | MixedStart


@dataclass(frozen=True, eq=False, repr=False)
class KeptTrajectories(MixedStart):
    """The ends of an earlier run. Trajectory k goes on from the k-th, so that all stay independent.

    Attributes:
        starts: One for each trajectory. It is a `Density` if a density engine kept it.
        history: A name of the runs so far. It enters the seed: the numbers that led to a state would not
            be random to that state, and a trajectory that had escaped a jump would escape it again.
        unseen_chance: That of the rare jumps which those runs may all have missed.
    """

    size: int
    dimension: Any
    starts: tuple[Start, ...]
    history: str
    unseen_chance: float

    def arrays(self) -> list[Tensor]:
        return [array for start in self.starts for array in arrays_of(start)]

    def level_amplitudes(self, d: int) -> Reals:
        return np.max([level_amplitudes(start, d) for start in self.starts], axis=0)

    def keeps_parity(self, signs: Tensor) -> bool:
        return all(keeps_parity(start, signs) for start in self.starts)

    def chance_of_rare(self, rare: float) -> float:
        drawn = [start.chance_of_rare(rare) for start in self.starts if isinstance(start, MixedStart)]
        return self.unseen_chance + max(drawn, default=0.0)

    def description(self) -> dict[str, Any]:
        return super().description() | {"history": self.history}


def mixed_start(model: Model) -> MixedStart | None:
    """Return a model's start, unless it is pure."""
    start: Start = model.tensors
    return start if isinstance(start, MixedStart) else None


def kept_trajectories(model: Model) -> KeptTrajectories | None:
    """Return the trajectories that a model continues, if it does."""
    start = mixed_start(model)
    return start if isinstance(start, KeptTrajectories) else None


def stream_seed(model: Model, seed: int) -> int:
    """Return the seed of a run's random streams. It is the user's, unless the run continues another."""
    kept = kept_trajectories(model)
    if kept is None:
        return seed
    return int(hashlib.sha256(f"{kept.history} {seed}".encode()).hexdigest()[:32], 16)


def start_of_trajectory(start: Start, pure: bool, seed: int, trajectory: int) -> Start:
    """Return where one trajectory begins. With `pure` that is a pure state, the same for every engine."""
    if isinstance(start, KeptTrajectories):
        start = start.starts[trajectory]
    if pure and isinstance(start, Density):
        return start.draw(generator(seed, trajectory, Stream.STARTS))
    return start


def arrays_of(start: Start) -> list[Tensor]:
    return start.arrays() if isinstance(start, MixedStart) else list(start)


def level_amplitudes(start: Start, d: int) -> Reals:
    if isinstance(start, MixedStart):
        return start.level_amplitudes(d)
    return np.max([np.abs(tensor).max(axis=(0, 2)) for tensor in start if tensor.shape[1] == d], axis=0)


def keeps_parity(start: Start, signs: Tensor) -> bool:
    if isinstance(start, MixedStart):
        return start.keeps_parity(signs)
    return abs(diagonal_expectation(start, signs)) > 1 - 1e-12


def fingerprint(arrays: Iterable[Tensor]) -> str:
    """Return a hash of arrays whose entries are about 1 or less. Machines differ beyond the 11th decimal."""
    digest = hashlib.sha256()
    for array in arrays:
        parts = np.round([array.real, array.imag], 11) + 0.0  # which turns −0 into 0
        digest.update(str(array.shape).encode())
        digest.update(parts.astype("<f8").tobytes())
    return digest.hexdigest()
