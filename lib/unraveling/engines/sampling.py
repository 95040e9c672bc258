"""The Born rule: from a scheme's Kraus set and a uniform number to the operator that acts."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals, square
from unraveling.compiled import follow, kernel
from unraveling.engines.pairs import marginal, then
from unraveling.models.model import Joint, Noise, Operation
from unraveling.models.own import is_own
from unraveling.schemes.scheme import Rule, Scheme, offered_rule

# The rules of all sites, for a kernel: addresses, numbers of outcomes, and operators (site, outcome, d, d).
Rules = tuple[NDArray[np.int64], NDArray[np.int64], Operators]
NO_RULES: Rules = np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 0, 0, 0), complex)


@kernel
def draw(address: int, kraus: Operators, rho: Matrix, uniform: float) -> Matrix:
    """Follow a rule, pick outcome a with probability p_a = tr(K_a ρ K_a†), and return K_a/√p_a.

    ρ need not have trace 1. The operator then normalises the state as well, so no drift builds up.
    """
    d, trace = len(rho), np.trace(rho).real
    kraus = follow(address, kraus, rho / trace)
    chosen, weight, remaining = 0, 0.0, uniform * trace
    for a in range(len(kraus)):
        p = 0.0
        for i in range(d):
            for j in range(d):
                for k in range(d):
                    p += (kraus[a, i, j] * rho[j, k] * kraus[a, i, k].conjugate()).real
        if p > 0 and remaining >= 0:  # if rounding leaves a remainder, the last possible outcome has it
            chosen, weight, remaining = a, p, remaining - p
    return kraus[chosen] / np.sqrt(weight)


@kernel
def draw_at(site: int, rules: Rules, rho: Matrix, uniforms: Reals) -> Matrix:
    addresses, counts, kraus = rules
    return draw(addresses[site], kraus[site, : counts[site]], rho, uniforms[site])


class Sampler:
    """A scheme at work in one process. It prepares each channel once, for all trajectories."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme
        self._rules: dict[tuple[Channel, int], Rule | None] = {}
        self._packed: dict[Noise, tuple[Rules, bool]] = {}

    def rule(self, channel: Channel, width: int = 1) -> Rule | None:
        if (key := (channel, width)) not in self._rules:
            rule = offered_rule(self.scheme, channel, width)
            if rule is not None and is_own(self.scheme):
                if not isinstance(rule, Rule):
                    raise ValueError(
                        f"the scheme {self.scheme!r} has a method `rule` or `joint_rule`, which must return "
                        f"a Rule or None, not {rule!r}. If the method is for something else, rename it."
                    )
                rule = Rule(self._checked(channel, rule.kraus), rule.address)
            self._rules[key] = rule
        return self._rules[key]

    def _checked(self, channel: Channel, kraus: Operators) -> Operators:
        """Return the operators that the scheme chose, in the form that kernels take."""
        try:
            chosen = Channel.of(kraus)
        except ValueError as error:
            raise ValueError(f"the scheme {self.scheme!r} returned no Kraus set: {error}") from error
        if not channel.equivalent(chosen, 1e-6):
            raise ValueError(f"the scheme {self.scheme!r} returned Kraus operators of another channel.")
        return chosen.kraus.copy()

    def operator(self, operation: Operation, state: Callable[[], Matrix], uniforms: Reals) -> Matrix:
        """Draw an operation's outcomes, and return the product of all that acts. `state` gives ρ."""
        if isinstance(operation, Joint) and hasattr(self.scheme, "operator"):
            rho = state()
            joint = self.scheme.operator(operation, rho, uniforms)
            return square("the scheme's joint operator", joint, len(rho)) if is_own(self.scheme) else joint
        channel, legs = operation.stages[0]
        d, width = round(channel.dimension ** (1 / len(legs))), len(operation.sites)
        operator, remaining = np.eye(d**width, dtype=complex), iter(uniforms)
        rho = state() if operation.outcomes else operator
        for channel, legs in operation.stages:
            stride = d ** (width - 1 - legs[-1])
            if len(channel.kraus) == 1:
                kraus = channel.kraus[0].copy()
            else:
                own = marginal(rho, operator, channel.dimension, stride)
                kraus = self.draw(channel, own, next(remaining), len(legs))
            operator = then(operator, kraus, stride)
        return operator

    def draw(self, channel: Channel, rho: Matrix, uniform: float, width: int = 1) -> Matrix:
        """Return the operator that acts on `width` sites in the state `rho`."""
        rule = self.rule(channel, width)
        if rule is None:
            rule = Rule(self._checked(channel, self.scheme.kraus(channel, rho / rho.trace().real)))
        return draw(rule.address, rule.kraus, rho, uniform)

    def packed(self, noise: Noise) -> tuple[Rules, bool]:
        """Return the rules of a layer whose channels all have one, and whether all operators are diagonal."""
        if noise not in self._packed:
            rules = [rule for rule in map(self.rule, noise.channels) if rule]
            if len(rules) < len(noise.channels):
                raise ValueError("a layer's noise has a channel that the model's all_channels does not list.")
            counts, d = np.array([len(rule.kraus) for rule in rules]), noise.channels[0].dimension
            kraus = np.zeros((len(rules), counts.max(), d, d), complex)
            for site, rule in enumerate(rules):
                kraus[site, : counts[site]] = rule.kraus
            diagonal = np.abs(kraus * (1 - np.eye(d))).max() < 1e-13
            self._packed[noise] = (np.array([rule.address for rule in rules]), counts, kraus), bool(diagonal)
        return self._packed[noise]
