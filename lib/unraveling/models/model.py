"""What a model gives to an engine: an initial state, and steps made of layers and operations."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals, Sites
from unraveling.interop.tenpy_sites import TenpySites
from unraveling.tensors import Tensors

Action = tuple[Matrix | Channel, Sites]  # a gate or a channel, and where it acts


@dataclass(frozen=True, eq=False)
class Noise:
    """One channel on every site. Let layers share one object, so that an engine prepares it only once.

    Args:
        channels: A `Channel` for each site.
        backward: Whether the sites are unraveled from right to left, and not from left to right.

    >>> list(ur.Noise((ur.dephasing(0.1),) * 3, backward=True).order)
    [2, 1, 0]
    """

    channels: tuple[Channel, ...]
    backward: bool = False

    @property
    def order(self) -> range:
        sites = range(len(self.channels))
        return sites[::-1] if self.backward else sites


class Layer(NamedTuple):
    """Gates, and then noise.

    It is fastest if no two gates share a site, and all are on sites (i,) or all on bonds: (i, i + 1), or
    (L − 1, 0) on a ring. Any other layer is taken apart into such.

    Args:
        supports: The sites of each gate, of which the first is the most significant.
        gates: A unitary for each support, shape (d^n, d^n) for n sites.
        noise: What acts after the gates.

    >>> layer = ur.Layer([(0, 1)], [ur.pauli("XX")], ur.Noise((ur.dephasing(0.1),) * 2))
    >>> [sites for _, sites in layer.actions()]
    [(0, 1), (0,), (1,)]
    """

    supports: tuple[Sites, ...]
    gates: Operators
    noise: Noise | None = None

    def actions(self) -> Iterator[Action]:
        """Yield each gate and each channel with its sites, in the order in which they act."""
        yield from zip(self.gates, self.supports, strict=True)
        if self.noise:
            for site in self.noise.order:
                yield self.noise.channels[site], (site,)


class Stage(NamedTuple):
    """A gate or a channel within an `Operation`.

    Args:
        channel: What acts. A gate is a channel with one Kraus operator.
        legs: Positions among the operation's sites. It is fastest if they rise with no gap.

    >>> ur.Stage(ur.dephasing(0.1), legs=(1,)).legs
    (1,)
    """

    channel: Channel
    legs: Sites


class Operation(NamedTuple):
    """Gates and channels within a few sites. An engine reads and writes its state once for all of them.

    Args:
        sites: In any order, at any distance.
        stages: What acts on them, in turn.

    >>> gate = ur.Stage(ur.Channel([ur.pauli("XX")]), legs=(0, 1))
    >>> noise = ur.Stage(ur.dephasing(0.1), legs=(1,))
    >>> [sites for _, sites in ur.Operation((5, 2), (gate, noise)).actions()]
    [(5, 2), (2,)]
    """

    sites: Sites
    stages: tuple[Stage, ...]

    @property
    def outcomes(self) -> int:
        """How many random numbers it takes: one for each stage that is not a gate."""
        return sum(len(stage.channel.kraus) > 1 for stage in self.stages)

    def actions(self) -> Iterator[Action]:
        """Yield each gate and each channel with its sites, in the order in which they act."""
        for channel, legs in self.stages:
            sites = tuple(self.sites[leg] for leg in legs)
            if len(channel.kraus) == 1:
                yield channel.kraus[0], sites
            else:
                yield channel, sites


class Joint(Operation):
    """An operation whose outcomes the scheme draws together, by its method `operator`."""

    @property
    def outcomes(self) -> int:
        return super().outcomes + 1


class Step(NamedTuple):
    """What happens between two times of a model's grid.

    Args:
        layers: Each a `Layer` or an `Operation`.
        closing: What ends this step, but what the next has merged into its own layers. It acts only on
            the copy of the state that is measured, so measuring changes no outcome.

    >>> flip = ur.Step([ur.Layer([(0,)], [ur.pauli("X")])])
    >>> len(flip.layers), len(flip.closing)
    (1, 0)
    """

    layers: tuple[Layer | Operation, ...]
    closing: tuple[Layer | Operation, ...] = ()


class Model(ABC):
    """What happens to a row of sites. A model of your own sets `size` and `grid`, and defines `steps`.

    Attributes:
        size: The number of sites.
        grid: The times before, between and after the steps, shape (steps + 1,).
        dimension: The levels of a site, by default 2.
        periodic: Whether the last site is the neighbour of the first, by default not.
        random: Whether the gates differ between trajectories, by default not.
        measured: The sites that `Bitstrings` and `Probability` read, in that order. By default all.
        readout: A dict from sites to their readout errors P[level, reported level]. By default none.

    >>> class Flips(ur.Model):
    ...     size = 2
    ...     grid = [0, 1, 2]
    ...
    ...     def steps(self, rng):
    ...         flip = ur.Layer([(0,)], [ur.pauli("X")])
    ...         return [ur.Step([flip]), ur.Step([flip])]
    >>> ur.simulate(Flips(), engine=ur.DensityMatrix(), observables="Z", times=[1, 2]).mean["Z"].values
    array([[-1.,  1.],
           [ 1.,  1.]])
    """

    size: int
    grid: Reals
    dimension: int = 2
    periodic: bool = False
    random: bool = False
    measured: Sequence[int] | None = None
    readout: Mapping[int, Any] | None = None
    # The sites of the TeNPy model or MPS that it was made from.
    tenpy_sites: TenpySites | None = None
    # Where Qiskit's transpiler has put each qubit, if the user has not said which numbering is meant.
    unread_layout: Sites | None = None
    # The bits in each classical register of a `Circuit` that measures. Its steps then hold more than layers.
    register_sizes: tuple[int, ...] = ()

    @abstractmethod
    def steps(self, rng: np.random.Generator) -> Iterable[Step]:
        """Return a `Step` for each interval of `grid`. Only a `random` model may draw from `rng`."""

    @cached_property
    def tensors(self) -> Tensors:
        """The initial state, as a tensor (left, site, right) for each site. By default it is `|0…0⟩`.

        A mixed start has no such tensors, and raises ValueError if it is read as them. To give one to a model
        of your own, set this to `Circuit(size, [], initial=rho).tensors`.
        """
        ground = np.eye(self.dimension, dtype=complex)[0]
        return (ground.reshape(1, -1, 1),) * self.size

    @cached_property
    def all_channels(self) -> tuple[Channel, ...]:
        """Every distinct channel in the `Noise` of the layers. By default they are collected from one run."""
        channels: dict[Channel, None] = {}
        for step in self.steps(np.random.default_rng(0)):
            for layer in [*step.layers, *step.closing]:
                if isinstance(layer, Layer) and layer.noise:
                    channels |= dict.fromkeys(map(Channel.of, layer.noise.channels))
        return tuple(channels)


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
    if noise is None:
        for sites in sorted(gates):
            yield Operation(sites, (_gate_stage(gates[sites], sites),)), ()
        return
    idle = [(site,) for site in set(range(size)).difference(*gates)]
    for sites in sorted([*gates, *idle], reverse=noise.backward):
        noisy = sites[::-1] if noise.backward else sites
        stages = [Stage(noise.channels[site], (sites.index(site),)) for site in noisy]
        if sites in gates:
            stages.insert(0, _gate_stage(gates[sites], sites))
        yield Operation(sites, tuple(stages)), noisy


def _gate_stage(gate: Matrix, sites: Sites) -> Stage:
    return Stage(Channel([gate]), tuple(range(len(sites))))
