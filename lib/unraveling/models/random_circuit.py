"""Brickwork circuits of Haar-random gates with noise."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from unraveling import checks
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Operators, Reals
from unraveling.interop.tenpy_sites import TenpySites
from unraveling.models.chain import MOST_STEPS
from unraveling.models.model import Layer, Model, Noise, Step, bonds
from unraveling.models.states import Pure, tensors_of
from unraveling.seeds import Stream, generator
from unraveling.tensors import Tensors

_BATCH = 32  # layers whose gates are drawn in one call; the gates do not depend on it


@dataclass(frozen=True, eq=False)
class RandomCircuit(Model):
    """`depth` layers, each a row of Haar-random gates on every other bond and then `noise` on every site.

    The first row starts at bond (0, 1). Sites have as many levels as `noise` acts on, and start in
    level 0 unless `initial` is given. Each trajectory meets its own circuit, unless `gate_seed` fixes one.
    """

    size: int
    noise: Channel
    depth: int
    periodic: bool = False
    gate_seed: int | None = None
    initial: Pure = None
    tensors: Tensors = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.noise, Channel):
            raise ValueError(f"noise must be a Channel, such as dephasing(0.1), not {self.noise!r}.")
        checks.set_fields(
            self,
            size=checks.integer("size", self.size, 1),
            depth=checks.integer("depth", self.depth, 0),
            periodic=checks.flag("periodic", self.periodic),
            gate_seed=None if self.gate_seed is None else checks.integer("gate_seed", self.gate_seed, 0),
        )
        if self.depth > MOST_STEPS:
            raise ValueError(f"depth is {self.depth:,}, and the limit is {MOST_STEPS:,}.")
        if self.periodic and self.size % 2:
            raise ValueError(f"bricks close into a ring only at an even size, not {self.size}.")
        checks.set_fields(self, tensors=tensors_of("initial", self.initial, self.size, self.dimension))

    @property
    def dimension(self) -> int:  # type: ignore[override]
        return self.noise.dimension

    @property
    def random(self) -> bool:  # type: ignore[override]
        return self.gate_seed is None

    @cached_property
    def tenpy_sites(self) -> TenpySites | None:
        return TenpySites.of(self.initial)

    @property
    def grid(self) -> Reals:  # type: ignore[override]
        return np.arange(self.depth + 1)  # type: ignore[return-value]

    @cached_property
    def all_channels(self) -> tuple[Channel, ...]:
        return (self.noise,)

    @cached_property
    def _noise(self) -> Noise:
        return Noise((self.noise,) * self.size)

    def steps(self, rng: np.random.Generator) -> Iterator[Step]:
        if self.gate_seed is not None:
            rng = generator(self.gate_seed, 0, Stream.GATES)
        pairs = bonds(self.size, self.periodic)
        rows = pairs[::2], pairs[1::2]
        for first in range(0, self.depth, _BATCH):
            batch = [rows[t % 2] for t in range(first, min(first + _BATCH, self.depth))]
            gates = haar(rng, sum(map(len, batch)), self.dimension**2)
            for row in batch:
                yield Step((Layer(row, gates[: len(row)], self._noise),))
                gates = gates[len(row) :]


def haar(rng: np.random.Generator, count: int, dimension: int) -> Operators:
    """Return Haar-random unitaries: the Q of a Gaussian matrix, with the diagonal of R made positive."""
    q, r = np.linalg.qr(rng.standard_normal((count, dimension, 2 * dimension)).view(complex))
    return q * np.sign(r.diagonal(axis1=1, axis2=2))[:, None, :]
