"""A user's own scheme. Compiled kernels check nothing, so each of its answers is checked here."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals, square
from unraveling.models.model import Joint, Model
from unraveling.models.own import is_own
from unraveling.schemes.scheme import CompiledRule, Place, Scheme

_TRIAL_STATES = 8  # on which a compiled function must repeat the choice of `kraus`


def checked(scheme: Scheme) -> Scheme:
    """Return the scheme as engines take it. The package's own need no check."""
    if not is_own(scheme):
        return scheme
    if isinstance(scheme, Scheme):
        return CheckedScheme(scheme, repr(scheme))
    return CheckedScheme(PlainObject(scheme), repr(scheme))


class CheckedScheme(Scheme):
    """Passes each question on, and refuses an answer that is not a Kraus set of the channel."""

    def __init__(self, scheme: Scheme, name: str) -> None:
        self.scheme = scheme
        self.name = name

    def kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        return self._checked(channel, self.scheme.kraus(channel, rho))

    def joint_kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        return self._checked(channel, self.scheme.joint_kraus(channel, rho))

    def kraus_at(self, channel: Channel, rho: ArrayLike, place: Place) -> Operators:
        return self._checked(channel, self.scheme.kraus_at(channel, rho, place))

    def compile(self, channel: Channel, num_sites: int) -> CompiledRule | None:
        rule = self.scheme.compile(channel, num_sites)
        if rule is None:
            return None
        if not isinstance(rule, CompiledRule):
            raise ValueError(
                f"the scheme {self.name} has a method `compile` or `rule`, which must return a CompiledRule "
                f"or None, not {rule!r}. If the method is for something else, rename it."
            )
        self._checked(channel, rule.kraus)
        if rule.needs_coherences:
            self._try_out(rule, channel, num_sites)
        return rule

    def regroup(self, model: Model) -> Model:
        return self.scheme.regroup(model)

    def operator(self, block: Joint, rho: Matrix, uniforms: Reals) -> Matrix | None:
        drawn = self.scheme.operator(block, rho, uniforms)
        if drawn is None:
            return None
        return square("the scheme's joint operator", drawn, len(rho))

    @property
    def asks_for_place(self) -> bool:
        return self.scheme.asks_for_place

    def _checked(self, channel: Channel, kraus: Operators) -> Operators:
        try:
            chosen = Channel.of(kraus)
        except ValueError as error:
            raise ValueError(f"the scheme {self.name} returned no Kraus set: {error}") from error
        if not channel.equivalent(chosen, 1e-6):
            raise ValueError(f"the scheme {self.name} returned Kraus operators of another channel.")
        return chosen.kraus

    def _try_out(self, rule: CompiledRule, channel: Channel, num_sites: int) -> None:
        choose = self.kraus if num_sites == 1 else self.joint_kraus
        rng = np.random.default_rng(0)
        d = channel.dimension
        for _ in range(_TRIAL_STATES):
            root = rng.standard_normal((d, 2 * d)).view(complex)
            rho = root @ root.conj().T / np.linalg.norm(root) ** 2
            expected = choose(channel, rho)
            found = rule(rho)
            if found.shape != expected.shape or not np.allclose(found, expected, rtol=0, atol=1e-6):
                raise ValueError(
                    f"the scheme {self.name} has a compiled rule that chooses otherwise than its method "
                    f"`kraus`, for rho = {rho.round(3).tolist()}."
                )


class PlainObject(Scheme):
    """An object that has a method `kraus` but is no `Scheme`, with the hooks that version 1.0 looked for."""

    def __init__(self, given: Any) -> None:
        self.given = given
        if self._has("kraus_at"):
            raise ValueError(f"the scheme {given!r} has a method `kraus_at`, so it must extend ur.Scheme.")

    def kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        return self.given.kraus(channel, rho)

    def compile(self, channel: Channel, num_sites: int) -> CompiledRule | None:
        name = "rule" if num_sites == 1 else "joint_rule"
        for parent in type(self.given).__mro__:
            if name in vars(parent) and self._has(name):
                return getattr(self.given, name)(channel)
            if "kraus" in vars(parent):  # it chooses otherwise than any rule that it inherits
                break
        return None

    def regroup(self, model: Model) -> Model:
        return self.given.regroup(model) if self._has("regroup") else model

    def operator(self, block: Joint, rho: Matrix, uniforms: Reals) -> Matrix | None:
        return self.given.operator(block, rho, uniforms) if self._has("operator") else None

    def _has(self, method: str) -> bool:
        return callable(getattr(self.given, method, None))
