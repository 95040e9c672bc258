"""The Born rule in compiled code, for schemes that offer a `CompiledRule`."""

import numpy as np
from numpy.typing import NDArray

from unraveling._fast import pairs
from unraveling._fast.jit import follow, kernel
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.engines.sampler import Sampler
from unraveling.models.model import Model, Noise
from unraveling.schemes.scheme import CompiledRule, Scheme

# The rules of all sites, for a kernel: addresses, numbers of outcomes, and operators (site, outcome, d, d).
Rules = tuple[NDArray[np.int64], NDArray[np.int64], Operators]
NO_RULES: Rules = np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 0, 0, 0), complex)


@kernel
def draw(address: int, kraus: Operators, rho: Matrix, uniform: float) -> Matrix:
    """Follow a rule, pick outcome a with probability p_a = tr(K_a ρ K_a†), and return K_a/√p_a.

    ρ need not have trace 1. The operator then normalises the state as well, so no drift builds up.
    """
    d = len(rho)
    trace = np.trace(rho).real
    kraus = follow(address, kraus, rho / trace)
    chosen = 0
    weight = 0.0
    remaining = uniform * trace
    for a in range(len(kraus)):
        p = 0.0
        for i in range(d):
            for j in range(d):
                for k in range(d):
                    p += (kraus[a, i, j] * rho[j, k] * kraus[a, i, k].conjugate()).real
        if p > 0 and remaining >= 0:  # if rounding leaves a remainder, the last possible outcome has it
            chosen = a
            weight = p
            remaining -= p
    return kraus[chosen] / np.sqrt(weight)


@kernel
def draw_at(site: int, rules: Rules, rho: Matrix, uniforms: Reals) -> Matrix:
    addresses, counts, kraus = rules
    return draw(addresses[site], kraus[site, : counts[site]], rho, uniforms[site])


class CompiledSampler(Sampler):
    """Compiles the scheme's choice once for each channel, for all trajectories."""

    marginal = staticmethod(pairs.marginal)
    compose_on_site = staticmethod(pairs.compose_on_site)

    def __init__(self, scheme: Scheme) -> None:
        super().__init__(scheme)
        self._rules: dict[tuple[Channel, int], CompiledRule | None] = {}
        self._packed: dict[Noise, tuple[Rules, bool]] = {}

    def rule(self, channel: Channel, num_sites: int = 1) -> CompiledRule | None:
        key = channel, num_sites
        if key not in self._rules:
            self._rules[key] = self.scheme.compile(channel, num_sites)
        return self._rules[key]

    def compiles(self, model: Model) -> bool:
        """Say whether kernels can take the model's layers whole."""
        return not self.scheme.asks_for_place and all(map(self.rule, model.all_channels))

    def draw(self, channel: Channel, rho: Matrix, uniform: float, num_sites: int = 1) -> Matrix:
        rule = self.rule(channel, num_sites)
        if rule is None:
            choose = self.scheme.kraus if num_sites == 1 else self.scheme.joint_kraus
            rule = CompiledRule(choose(channel, rho / rho.trace().real))
        return draw(rule.address, rule.kraus, rho, uniform)

    def packed(self, noise: Noise) -> tuple[Rules, bool]:
        """Return the rules of a layer whose channels all have one, and whether populations decide them."""
        if noise not in self._packed:
            self._packed[noise] = self._pack(noise)
        return self._packed[noise]

    def _pack(self, noise: Noise) -> tuple[Rules, bool]:
        rules = [rule for rule in map(self.rule, noise.channels) if rule]
        if len(rules) < len(noise.channels):
            raise ValueError("a layer's noise has a channel that the model's all_channels does not list.")
        addresses = np.array([rule.address for rule in rules])
        counts = np.array([len(rule.kraus) for rule in rules])
        d = noise.channels[0].dimension
        kraus = np.zeros((len(rules), counts.max(), d, d), complex)
        for site, rule in enumerate(rules):
            kraus[site, : counts[site]] = rule.kraus
        diagonal = np.abs(kraus * (1 - np.eye(d))).max() < 1e-13
        needs_coherences = any(rule.needs_coherences for rule in rules)
        return (addresses, counts, kraus), bool(diagonal) and not needs_coherences
