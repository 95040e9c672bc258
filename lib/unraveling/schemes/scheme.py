"""What a scheme must answer, and what it may ask."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals, Sites, square
from unraveling.models.model import Joint, Model

_LEAST_WEIGHT = 1e-12  # engines differ in how many zeros they keep, and in their rounding


class Scheme(ABC):
    """Chooses which Kraus operators stand for a channel. Only `kraus` must be defined.

    Whatever it chooses among the rotations of Eq. :eq:`rotation`, the mean over trajectories is the same.

    >>> class MeasureWhenMixed(ur.Scheme):
    ...     def kraus(self, channel, rho):
    ...         purity = (rho @ rho).trace().real
    ...         return channel.kraus if purity < 0.7 else channel.minimal().kraus
    >>> circuit = ur.RandomCircuit(4, ur.dephasing(0.1), depth=4)
    >>> ur.simulate(circuit, MeasureWhenMixed(), trajectories=2, workers=1).trajectories
    2
    """

    @abstractmethod
    def kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        """Return a Kraus set of `channel`, shape (N, d, d), for a site in the state `rho`, shape (d, d)."""

    def joint_kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        """Optional: the choice for a channel on several sites, whose joint state is `rho`."""
        return self.kraus(channel, rho)

    def kraus_at(self, channel: Channel, rho: ArrayLike, place: Place) -> Operators:
        """Optional: a choice that also depends on the `Place`. Such a scheme is never compiled."""
        if len(place.sites) == 1:
            return self.kraus(channel, rho)
        return self.joint_kraus(channel, rho)

    def compile(self, channel: Channel, num_sites: int) -> CompiledRule | None:
        """Optional, for speed: the same choice as a `CompiledRule`. With None, `kraus` is called."""
        return None

    def regroup(self, model: Model) -> Model:
        """Optional: return the same process, with some gates and channels gathered into blocks."""
        return model

    def operator(self, block: Joint, rho: Matrix, uniforms: Reals) -> Matrix | None:
        """Optional: draw the one operator of such a block. With None, its channels are unraveled in turn."""
        return None

    @property
    def asks_for_place(self) -> bool:
        """Whether `kraus_at` is defined anew. An engine must then write its state after every outcome."""
        return type(self).kraus_at is not Scheme.kraus_at

    def __init_subclass__(cls, **options: object) -> None:
        """A class that makes a choice of its own must not inherit the hooks that stand in for another's."""
        super().__init_subclass__(**options)
        if cls._depth("kraus") < cls._depth("joint_kraus"):
            cls.joint_kraus = Scheme.joint_kraus  # type: ignore[method-assign]
        if min(cls._depth("kraus"), cls._depth("joint_kraus")) < cls._depth("compile"):
            cls.compile = Scheme.compile  # type: ignore[method-assign]

    @classmethod
    def _depth(cls, hook: str) -> int:
        """Return how many classes up a hook is defined."""
        return next(depth for depth, parent in enumerate(cls.__mro__) if hook in vars(parent))


@dataclass(frozen=True)
class Place:
    """Where and when a channel acts. `Scheme.kraus_at` receives one.

    On `LightCones` the channels do not come in the order of time, and the MPS holds only some sites, in an
    order of its own. The Schmidt values are then those of that MPS, at the bond on the channel's right or
    else the last, given the bits that have been read. `cut` does not name that bond.

    Attributes:
        sites: The channel's sites.
        time: When the step under way began. A circuit's time counts layers.
        size: The number of all sites.

    >>> class Watcher(ur.Conventional):
    ...     def kraus_at(self, channel, rho, place):
    ...         print(place.sites, place.time, len(place.schmidt_values()))
    ...         return channel.kraus
    >>> circuit = ur.RandomCircuit(3, ur.amplitude_damping(0.01), depth=1)
    >>> _ = ur.simulate(circuit, Watcher(), trajectories=1, plain=True)
    (0,) 0.0 2
    (1,) 0.0 1
    (2,) 0.0 1
    """

    sites: Sites
    time: float
    size: int
    _spectrum: Callable[[Sites], Reals] = field(repr=False)

    @property
    def cut(self) -> int:
        """The sites on the left of its cut, which is the bond on the channel's right, or else the last."""
        return min(max(self.sites) + 1, self.size - 1)

    def schmidt_values(self) -> Reals:
        """Return the Schmidt values at `cut` just before the channel acts, the largest first.

        Their squares sum to 1. They are computed on request, so ask before `kraus_at` returns.
        """
        weights = np.sort(self._spectrum(tuple(range(self.cut))))[::-1]
        return np.sqrt(weights[weights > _LEAST_WEIGHT])


@dataclass(frozen=True, eq=False)
class CompiledRule:
    """A scheme's choice for one channel, in a form that the kernels follow with no call to Python.

    `CompiledRule(kraus)` is a fixed set, and `CompiledRule.of(kraus, rotate)` one that depends on the state.
    Calling a rule with ρ, shape (d, d), returns its choice.

    >>> import numpy as np
    >>> rule = ur.CompiledRule(ur.dephasing(0.1).minimal().kraus)
    >>> rule(np.eye(2) / 2).shape
    (2, 2, 2)
    """

    kraus: Operators
    address: int = 0  # of the machine code that rotates `kraus`, or 0 for none
    # The package's rules read ρ only through tr(K_a ρ K_b†), so for diagonal operators the populations do.
    needs_coherences: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "kraus", np.array(self.kraus, complex, order="C"))  # as kernels take it

    @classmethod
    def of(cls, kraus: Operators, rotate: Callable[[Operators, Matrix], None]) -> CompiledRule:
        """Compile `rotate(kraus, rho)` with numba. It must rotate its copy of `kraus` in place."""
        from unraveling._fast.jit import own_rule

        return cls(kraus, own_rule(rotate).address, needs_coherences=True)

    def __call__(self, rho: ArrayLike) -> Operators:
        from unraveling._fast.jit import follow

        return follow(self.address, self.kraus, square("rho", rho, self.kraus.shape[-1]))


Rule = CompiledRule  # its name in version 1.0
