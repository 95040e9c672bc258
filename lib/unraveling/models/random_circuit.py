"""Brickwork circuits of Haar-random gates with noise.

Paper: "Optimized unraveling for noisy random unitary circuits".
Book: Eq. :eq:`scaling` locates their transition.
"""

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
from unraveling.models.starts import Initial, first_state, start_of
from unraveling.seeds import Stream, generator
from unraveling.tensors import Tensors

_BATCH = 32  # layers whose gates are made in one call; the gates do not depend on it


@dataclass(frozen=True, eq=False)
class RandomCircuit(Model):
    """A brickwork circuit: each layer has Haar-random gates on every other bond, then noise on every site.

    The first layer starts at the bond (0, 1). Time counts layers.

    Args:
        size: The number of sites.
        noise: The channel on each site. Sites have as many levels as it acts on.
        depth: The number of layers.
        periodic: Whether a bond joins the last site to the first. That needs an even `size`.
        gate_seed: Fixes one circuit for all trajectories. By default each meets its own.
        initial: The first state, in any form that `Chain` takes. By default `|0…0⟩`.

    >>> import numpy as np
    >>> circuit = ur.RandomCircuit(size=4, noise=ur.dephasing(0.1), depth=3, periodic=True)
    >>> for step in circuit.steps(np.random.default_rng(0)):
    ...     print(step.layers[0].supports)
    ((0, 1), (2, 3))
    ((1, 2), (3, 0))
    ((0, 1), (2, 3))
    """

    size: int
    noise: Channel
    depth: int
    periodic: bool = False
    gate_seed: int | None = None
    initial: Initial = None
    tensors: Tensors = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.noise, Channel):
            raise ValueError(f"noise must be a Channel, such as dephasing(0.1), not {self.noise!r}.")
        checks.set_fields(
            self,
            size=checks.integer("size", self.size, 1),
            depth=checks.integer("depth", self.depth, 0),
            periodic=checks.flag("periodic", self.periodic),
        )
        if self.gate_seed is not None:
            checks.set_fields(self, gate_seed=checks.integer("gate_seed", self.gate_seed, 0))
        if self.depth > MOST_STEPS:
            raise ValueError(f"depth is {self.depth:,}, and the limit is {MOST_STEPS:,}.")
        if self.periodic and self.size % 2:
            raise ValueError(f"bricks close into a ring only at an even size, not {self.size}.")
        checks.set_fields(self, tensors=start_of(self.initial, self.size, self.dimension))

    @property
    def dimension(self) -> int:  # type: ignore[override]
        return self.noise.dimension

    @property
    def random(self) -> bool:  # type: ignore[override]
        return self.gate_seed is None

    @cached_property
    def tenpy_sites(self) -> TenpySites | None:  # type: ignore[override]
        return TenpySites.of(first_state(self.initial))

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
        all_bonds = bonds(self.size, self.periodic)
        for first in range(0, self.depth, _BATCH):
            times = range(first, min(first + _BATCH, self.depth))
            batch = [all_bonds[t % 2 :: 2] for t in times]  # even and odd bonds by turns
            gates = haar(rng, sum(map(len, batch)), self.dimension**2)
            for supports in batch:
                layer = Layer(supports, gates[: len(supports)], self._noise)
                yield Step((layer,))
                gates = gates[len(supports) :]


def haar(rng: np.random.Generator, count: int, dimension: int) -> Operators:
    """Return Haar-random unitaries, shape (count, dimension, dimension).

    Each is the Q of a Gaussian matrix, with the diagonal of R made positive.
    """
    gaussian = rng.standard_normal((count, dimension, 2 * dimension)).view(complex)
    q, r = np.linalg.qr(gaussian)
    phases = np.sign(r.diagonal(axis1=1, axis2=2))
    return q * phases[:, None, :]
