"""The second-order splitting of a Lindblad equation into layers of gates and exact local channels.

Paper: Supplement, "Trotterization of Lindblad equation", which splits to first order.
Book: Eq. :eq:`splitting`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.lindblad import jump_channel
from unraveling.channels.operators import Operators, Reals, Sites, exponential
from unraveling.models.fermions import with_strings
from unraveling.models.fusion import fused
from unraveling.models.model import Layer, Noise, Operation, Stage, Step, bonds
from unraveling.models.terms import Term, places, total

Channels = tuple[Channel, ...]  # one for each site, or for each bond
Operations = tuple[Operation, ...]


@dataclass(frozen=True, eq=False)
class Splitting:
    """A chain's terms, tabulated for steps of these `durations`. Equal steps share their layers."""

    size: int
    dimension: int
    periodic: bool
    hamiltonian: list[Term]
    jumps: list[Term]
    durations: list[float]
    channel_of: Callable[[Operators, Reals], Channel] = field(default=jump_channel)

    @cached_property
    def supports(self) -> tuple[Sites, ...]:
        """Where gates act: on the bonds, or on a lone site."""
        return bonds(self.size, self.periodic) or ((0,),)

    def steps(self, noise: list[tuple[Noise, Noise]]) -> list[Step]:
        """Return even bonds (dt/2), noise (dt/2), odd bonds (dt), noise (dt/2), even bonds (dt/2)."""
        bond_channels = self._half_step_channels(width=2)
        fermion_jumps = self._fermion_jumps()
        steps: list[Step] = []
        unfinished = None  # the even bonds that end the step before
        for k, (forward, backward) in enumerate(noise):
            if self._repeats_all(k):
                steps.append(steps[-1])
                continue
            if not self._repeats(self.hamiltonian, k):
                half_gates = exponential(self.local_hamiltonians(k), self.durations[k] / 2)
                even, odd = self._even_and_odd(half_gates)

            # One layer of even gates ends the step before and begins this one.
            opening = even.gates
            if unfinished is not None:
                opening = even.gates @ unfinished.gates
            layers: list[Layer | Operation] = [Layer(even.supports, opening, forward)]
            on_bonds = self._bond_jumps(bond_channels[k])
            fermions_first, fermions_second = fermion_jumps[k]
            if on_bonds or fermions_first:
                layers += [*fermions_first, *on_bonds[::-1], *odd, *on_bonds, *fermions_second]
                layers.append(Layer((), half_gates[:0], backward))
            else:
                layers += [*odd[:-1], odd[-1]._replace(noise=backward)]
            steps.append(Step(tuple(layers), closing=(even,)))
            unfinished = even
        return steps

    def noise(self) -> list[tuple[Noise, Noise]]:
        """Return the noise on the sites in each step's two halves: from left to right, and back."""

        @cache
        def halves(channels: Channels) -> tuple[Noise, Noise]:
            return Noise(channels), Noise(channels, backward=True)

        noise: list[tuple[Noise, Noise]] = []
        previous = None
        for channels in self._half_step_channels(width=1):
            if channels is previous:  # which spares hashing them
                noise.append(noise[-1])
            else:
                noise.append(halves(channels))
            previous = channels
        return noise

    def local_hamiltonians(self, k: int) -> Operators:
        """Return H in step k as one operator for each support. A site's bonds share its terms equally."""
        d = self.dimension
        on_sites = [term for term in self.hamiltonian if term.width == 1]
        on_bonds = [term for term in self.hamiltonian if term.width == 2]
        fields = np.zeros((self.size, d, d)) + total(on_sites, k)
        if self.size == 1:
            return fields
        bonds_of_site = np.bincount(np.ravel(self.supports))
        shares = fields / bonds_of_site[:, None, None]
        left, right = np.transpose(self.supports)
        return total(on_bonds, k) + np.kron(shares[left], np.eye(d)) + np.kron(np.eye(d), shares[right])

    def _even_and_odd(self, half_gates: Operators) -> tuple[Layer, list[Layer]]:
        """Return the even bonds for half a step, and the others for a whole one, from exp(−iH dt/2)."""
        # On a ring of odd size the last bond touches an even and an odd one, so it gets layers of its own.
        has_seam = self.periodic and self.size % 2 == 1 and self.size > 1
        end = -1 if has_seam else None
        even = Layer(self.supports[0:end:2], half_gates[0:end:2])
        odd = Layer(self.supports[1:end:2], half_gates[1:end:2] @ half_gates[1:end:2])
        if not has_seam:
            return even, [odd]
        seam = Layer(self.supports[-1:], half_gates[-1:])
        return even, [seam, odd, seam]

    def _bond_jumps(self, channels: Channels) -> list[Operation]:
        """Return an operation for each bond that has noise."""
        return [
            Operation(sites, (Stage(channel, legs=(0, 1)),))
            for sites, channel in zip(self.supports, channels, strict=False)  # a lone site has no bond
            if len(channel.kraus) > 1
        ]

    def _fermion_jumps(self) -> list[tuple[Operations, Operations]]:
        """Return, for each step, the jumps with strings in its first half, and mirrored in its second."""
        parities = next((term.parities for term in self.jumps if term.parities is not None), None)
        if parities is None:
            return [((), ())] * len(self.durations)
        everywhere = places(1, self.size, self.periodic) + places(2, self.size, self.periodic)

        @cache
        def halves(channels: Channels) -> tuple[Operations, Operations]:
            placed = zip(channels, everywhere, strict=True)
            noisy = [(channel, sites) for channel, sites in placed if len(channel.kraus) > 1]
            actions = with_strings(noisy, parities)
            first, second = fused([actions, actions[::-1]], self.dimension)
            return first, second

        on_sites = self._half_step_channels(width=1, strings=True)
        on_bonds = self._half_step_channels(width=2, strings=True)
        return [halves(first + second) for first, second in zip(on_sites, on_bonds, strict=True)]

    def _half_step_channels(self, width: int, strings: bool = False) -> list[Channels]:
        """Return, for each step, the channel of half of it on each site or bond.

        Args:
            width: 1 for the jumps on sites, and 2 for those on bonds.
            strings: Whether to take the jumps that need a Jordan-Wigner string, or the others.
        """
        terms = [term for term in self.jumps if term.width == width and term.has_string == strings]
        levels = self.dimension**width
        jumps = np.array([term.operator for term in terms]).reshape(-1, levels, levels)
        num_places = len(places(width, self.size, self.periodic))

        @cache
        def channel(strengths: tuple[float, ...]) -> Channel:
            return self.channel_of(jumps, np.array(strengths))

        result: list[Channels] = []
        for k, dt in enumerate(self.durations):
            if self._repeats(terms, k):
                result.append(result[-1])
                continue
            rates = np.array([term.at(k).real for term in terms]).reshape(len(terms), num_places)
            strengths = rates.T * dt / 2  # (site or bond, jump)
            result.append(tuple(channel(tuple(row)) for row in strengths.tolist()))
        return result

    def _repeats(self, terms: list[Term], k: int) -> bool:
        """Say whether step k has the length and the coefficients of the one before."""
        if k == 0 or self.durations[k] != self.durations[k - 1]:
            return False
        return all(len(term.values) == 1 or (term.at(k) == term.at(k - 1)).all() for term in terms)

    def _repeats_all(self, k: int) -> bool:
        """Say whether step k has the very layers of step k − 1, which opens with gates of step k − 2."""
        same_gates = self._repeats(self.hamiltonian, k) and self._repeats(self.hamiltonian, k - 1)
        return same_gates and self._repeats(self.jumps, k)
