"""What a scheme gives to an engine."""

from typing import NamedTuple, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators


@runtime_checkable
class Scheme(Protocol):
    """Any object with this one method is a scheme, on every trajectory engine."""

    def kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        """Return a Kraus set of `channel`, with shape (N, d, d), for a noisy site in the state `rho`."""


class Rule(NamedTuple):
    """A scheme's choice for one channel, in a form that kernels follow with no call to Python.

    The choice is `kraus`, as rotated by the compiled function at `address` if there is one. That
    function may depend on ρ only through tr(K_a ρ K_b†), the state of the ancilla. So for diagonal
    operators an engine need not know more than the populations.
    """

    kraus: Operators
    address: int = 0

    def __call__(self, rho: Matrix) -> Operators:
        from unraveling.compiled import follow

        return follow(self.address, self.kraus, rho)


def offered_rule(scheme: Scheme, channel: Channel, width: int = 1) -> Rule | None:
    """Return what the scheme's optional method `rule(channel)` offers, or `joint_rule` for several sites.

    A subclass that overrides only `kraus` means to choose otherwise than the rule that it inherits.
    """
    name = "rule" if width == 1 else "joint_rule"
    for parent in type(scheme).__mro__:
        if name in vars(parent) and callable(getattr(scheme, name)):
            return getattr(scheme, name)(channel)
        if "kraus" in vars(parent):
            break
    return None
