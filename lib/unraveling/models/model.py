"""What a model gives to an engine: a product state, and steps made of layers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals

Sites = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Noise:
    """One channel on every site, unraveled from left to right or, if `backward`, from right to left.

    Layers share one object where they can, so that an engine prepares it once.
    """

    channels: tuple[Channel, ...]
    backward: bool = False

    @property
    def order(self) -> range:
        return range(len(self.channels))[:: -1 if self.backward else 1]


class Layer(NamedTuple):
    """Gates that share no site, and then noise."""

    supports: tuple[Sites, ...]  # the sites of each gate: (i,), (i, i + 1), or (L − 1, 0) on a ring
    gates: Operators
    noise: Noise | None = None


class Step(NamedTuple):
    """The layers between two times of a model's grid.

    `closing` holds gates that end this step, but that the next step has merged into its own.
    They act only on the copy of the state that is measured, so measuring changes no outcome.
    """

    layers: tuple[Layer, ...]
    closing: Layer | None = None


@runtime_checkable
class Model(Protocol):
    """A row of `size` sites with `dimension` levels each."""

    @property
    def size(self) -> int: ...

    @property
    def dimension(self) -> int: ...

    @property
    def periodic(self) -> bool: ...

    @property
    def random(self) -> bool:
        """Whether the gates differ between trajectories."""

    @property
    def product_state(self) -> Matrix:
        """The initial vector of each site: (size, dimension)."""

    @property
    def grid(self) -> Reals:
        """The times before, between and after the steps."""

    @property
    def all_channels(self) -> tuple[Channel, ...]:
        """Every distinct channel that the steps use."""

    def steps(self, rng: np.random.Generator) -> Iterable[Step]: ...


def bonds(size: int, periodic: bool) -> tuple[Sites, ...]:
    """Return the pairs of neighbours. Bond i joins site i to the next."""
    return tuple((i, (i + 1) % size) for i in range(size if periodic and size > 1 else size - 1))


def product_state(initial: str | Sequence[ArrayLike] | None, size: int, dimension: int) -> Matrix:
    """Return unit vectors from a string or list of levels, or a list of one-site vectors. None is |0…0⟩."""
    if initial is None:
        initial = "0" * size
    if isinstance(initial, str):
        if wrong := set(initial) - {str(level) for level in range(dimension)}:
            raise ValueError(
                f"initial has the level {min(wrong)!r}, but levels go from 0 to {dimension - 1}."
            )
        if len(initial) != size:
            raise ValueError(f"initial names {len(initial)} sites, but size is {size}.")
        return np.eye(dimension, dtype=complex)[[int(level) for level in initial]]
    vectors = checks.array("initial", initial)
    if vectors.shape == (size,) and np.isin(vectors, range(dimension)).all():
        return np.eye(dimension, dtype=complex)[vectors.real.astype(int)]
    if vectors.shape == (size, dimension, 1):  # column vectors
        vectors = vectors[..., 0]
    if vectors.shape != (size, dimension):
        raise ValueError(
            f"initial has shape {vectors.shape}, but must be a string of {size} levels "
            f"or {size} vectors of length {dimension}."
        )
    norms = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not norms.all():
        raise ValueError(f"initial has the zero vector on site {norms.argmin()}.")
    return vectors / norms
