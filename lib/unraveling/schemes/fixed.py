"""Schemes that do not look at the state.

Paper: Supplement, "Unraveling of quantum channels". Book: Eq. :eq:`rotation`.
"""

from abc import abstractmethod
from dataclasses import dataclass

from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators
from unraveling.schemes.scheme import CompiledRule, Scheme
from unraveling.schemes.spin_model import best_rotation
from unraveling.schemes.weak import weak_measurements


class Fixed(Scheme):
    """A scheme with one Kraus set for each channel. Define `unravel`, and it runs at compiled speed.

    >>> class Tilted(ur.Fixed):
    ...     def unravel(self, channel):
    ...         return channel.minimal().rotate(ur.rotation(0.3))
    >>> Tilted().kraus(ur.dephasing(0.1)).shape
    (2, 2, 2)
    """

    @abstractmethod
    def unravel(self, channel: Channel) -> Channel:
        """Return the same channel, in the Kraus set that is to be sampled."""

    def kraus(self, channel: Channel, rho: ArrayLike | None = None) -> Operators:
        """Return that set's operators, shape (N, d, d), whatever the state."""
        return self.unravel(channel).kraus

    def compile(self, channel: Channel, num_sites: int) -> CompiledRule:
        return CompiledRule(self.kraus(channel))


@dataclass(frozen=True)
class Conventional(Fixed):
    """The Kraus operators as they are given. For `dephasing` they are a projective measurement.

    >>> len(ur.Conventional().kraus(ur.dephasing(0.1)))
    3
    """

    def unravel(self, channel: Channel) -> Channel:
        return channel


@dataclass(frozen=True)
class Minimal(Fixed):
    """The set with the fewest operators, for which tr K_a†K_b is diagonal.

    For Pauli noise it applies random Pauli gates, which remove no entanglement.

    >>> ur.Minimal().kraus(ur.dephasing(0.5))[1].diagonal().real.round(12)  # √(p/2) Z
    array([ 0.5, -0.5])
    """

    def unravel(self, channel: Channel) -> Channel:
        return channel.minimal()


@dataclass(frozen=True, eq=False)
class Rotated(Fixed):
    """The minimal set under a rotation of your choice: K'_a = Σ_b U_ab K_b, Eq. :eq:`rotation`.

    Args:
        matrix: A unitary or an isometry U, shape (outcomes, N), such as `rotation(theta, phi)`.

    >>> scheme = ur.Rotated(ur.rotation(theta=0.3))
    >>> scheme.unravel(ur.dephasing(0.1)).equivalent(ur.dephasing(0.1))
    True
    """

    matrix: Matrix

    def __post_init__(self) -> None:
        checks.set_fields(self, matrix=checks.array("the rotation", self.matrix))

    def unravel(self, channel: Channel) -> Channel:
        minimal = channel.minimal()
        if len(minimal.kraus) == 1:  # no noise
            return minimal
        return minimal.rotate(self.matrix)


@dataclass(frozen=True)
class SpinModel(Fixed):
    """The rotation of the minimal set with the least u2/u1, Eq. :eq:`moments`.

    Ties go to the real rotation θ = φ = π/4. A channel on two sites is unraveled as weak measurements.

    Args:
        phi: Holds φ at this value, for every channel with two minimal operators. For damping every φ ties,
            yet a Hamiltonian tells them apart.

    >>> ur.SpinModel().kraus(ur.dephasing(0.2))[0].diagonal().real.round(3)  # a weak measurement of Z
    array([0.894, 0.447])
    """

    phi: float | None = None

    def __post_init__(self) -> None:
        if self.phi is not None:
            checks.set_fields(self, phi=checks.real("phi", self.phi))

    def unravel(self, channel: Channel) -> Channel:
        return channel.minimal().rotate(best_rotation(channel, self.phi))

    def joint_kraus(self, channel: Channel, rho: ArrayLike | None = None) -> Operators:
        return weak_measurements(channel)

    def compile(self, channel: Channel, num_sites: int) -> CompiledRule:
        choose = self.kraus if num_sites == 1 else self.joint_kraus
        return CompiledRule(choose(channel))
