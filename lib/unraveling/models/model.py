"""What a model gives to an engine: an initial state, and steps made of layers and operations."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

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
    """Gates, and then noise.

    Engines take gates that share no site, and that are all on sites (i,) or all on bonds: (i, i + 1), or
    (L − 1, 0) on a ring. `models.own` brings any other layer of a user's model into that form.
    """

    supports: tuple[Sites, ...]  # the sites of each gate, of which the first is the most significant
    gates: Operators
    noise: Noise | None = None


class Stage(NamedTuple):
    """A channel on `legs`, which are positions among an operation's sites. A gate has one Kraus operator.

    Engines take legs that rise with no gap. `models.own` makes any other stage an operation of its own.
    """

    channel: Channel
    legs: Sites


class Operation(NamedTuple):
    """Gates and channels within a few sites. An engine reads and writes its state once for all of them."""

    sites: Sites  # in any order, at any distance
    stages: tuple[Stage, ...]

    @property
    def outcomes(self) -> int:
        return sum(len(stage.channel.kraus) > 1 for stage in self.stages)


class Joint(Operation):
    """An operation whose outcomes the scheme draws together, by its method `operator`."""

    @property
    def outcomes(self) -> int:
        return super().outcomes + 1


class Step(NamedTuple):
    """What happens between two times of a model's grid.

    `closing` holds what ends this step, but what a later step has merged into its own layers.
    It acts only on the copy of the state that is measured, so measuring changes no outcome.
    """

    layers: tuple[Layer | Operation, ...]
    closing: tuple[Layer | Operation, ...] = ()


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
    def tensors(self) -> tuple[Matrix, ...]:
        """The initial state, as right isometries with legs (left, site, right)."""

    @property
    def grid(self) -> Reals:
        """The times before, between and after the steps."""

    @property
    def all_channels(self) -> tuple[Channel, ...]:
        """Every distinct channel in the noise of the layers."""

    def steps(self, rng: np.random.Generator) -> Iterable[Step]:
        """Return a step for each interval of `grid`. Only a `random` model may draw from `rng`."""


def bonds(size: int, periodic: bool) -> tuple[Sites, ...]:
    """Return the pairs of neighbours. Bond i joins site i to the next."""
    return tuple((i, (i + 1) % size) for i in range(size if periodic and size > 1 else size - 1))


def adjacent(sites: Sites) -> bool:
    """Say whether the sites rise with no gap."""
    return sites == tuple(range(sites[0], sites[0] + len(sites)))


def operations(layer: Layer, size: int) -> Iterator[tuple[Operation, Sites]]:
    """Yield each gate with the noise that follows it, and the sites of that noise, in the layer's order."""
    gates = dict(zip(layer.supports, layer.gates, strict=True))
    noise = layer.noise
    idle = [(site,) for site in set(range(size)).difference(*gates)] if noise else []
    for sites in sorted([*gates, *idle], reverse=bool(noise and noise.backward)):
        noisy = sites[:: -1 if noise.backward else 1] if noise else ()
        stages = [Stage(Channel([gates[sites]]), tuple(range(len(sites))))] if sites in gates else []
        stages += [Stage(noise.channels[site], (sites.index(site),)) for site in noisy] if noise else []
        yield Operation(sites, tuple(stages)), noisy
