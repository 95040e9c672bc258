"""The second-order splitting of a Lindblad equation into layers of gates and exact local channels."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.lindblad import jump_channel
from unraveling.channels.operators import Operators, Sites, exponential
from unraveling.models.fermions import with_strings
from unraveling.models.fusion import fused
from unraveling.models.model import Layer, Noise, Operation, Stage, Step, bonds
from unraveling.models.terms import Term, total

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

    def steps(self, noise: list[tuple[Noise, Noise]]) -> list[Step]:
        """Return even bonds (dt/2), noise, odd bonds (dt), noise, even bonds (dt/2), for each step."""
        supports: tuple[Sites, ...] = bonds(self.size, self.periodic) or ((0,),)
        # On a ring of odd size the last bond touches an even and an odd one, so it gets rows of its own.
        seam = len(supports) - 1 if self.periodic and self.size % 2 and self.size > 1 else len(supports)
        even, odd, last = slice(0, seam, 2), slice(1, seam, 2), slice(seam, None)
        steps: list[Step] = []
        closing = None
        on_bonds = self._half_steps(2)
        of_fermions = self._fermion_jumps()
        for k, (forward, backward) in enumerate(noise):
            repeats = self._repeats(self.hamiltonian, k)
            if repeats and self._repeats(self.hamiltonian, k - 1) and self._repeats(self.jumps, k):
                steps.append(steps[-1])
                continue
            if not repeats:
                half = exponential(self._local_hamiltonians(k, supports), self.durations[k] / 2)
            opening = half[even] @ closing.gates if closing else half[even]
            closing = Layer(supports[even], half[even])
            inner = [Layer(supports[odd], half[odd] @ half[odd])]
            if supports[last]:
                inner = [Layer(supports[last], half[last]), *inner, Layer(supports[last], half[last])]
            jumps = [
                Operation(sites, (Stage(channel, (0, 1)),))
                for sites, channel in zip(supports, on_bonds[k], strict=False)
                if len(channel.kraus) > 1
            ]
            before, after = of_fermions[k]
            last_gates = Layer((), half[:0]) if jumps or after else inner.pop()
            middle: list[Layer | Operation] = [
                *before,
                *jumps[::-1],
                *inner,
                *jumps,
                *after,
                last_gates._replace(noise=backward),
            ]
            steps.append(Step((Layer(supports[even], opening, forward), *middle), (closing,)))
        return steps

    def noise(self) -> list[tuple[Noise, Noise]]:
        """Return the noise of each step's two halves."""
        halves = cache(lambda channels: (Noise(channels), Noise(channels, backward=True)))
        noise: list[tuple[Noise, Noise]] = []
        for row in self._half_steps(1):
            noise.append(noise[-1] if noise and row is noise[-1][0].channels else halves(row))
        return noise

    def _fermion_jumps(self) -> list[tuple[Operations, Operations]]:
        """Return, for each step, the jumps with strings in its first half, and mirrored in its second."""
        parities = next((term.parities for term in self.jumps if term.parities is not None), None)
        if parities is None:
            return [((), ())] * len(self.durations)
        places = *((site,) for site in range(self.size)), *bonds(self.size, self.periodic)

        @cache
        def halves(channels: tuple[Channel, ...]) -> tuple[Operations, Operations]:
            noisy = [(c, sites) for c, sites in zip(channels, places, strict=True) if len(c.kraus) > 1]
            placed = with_strings(noisy, parities)
            first, second = fused([placed, placed[::-1]], self.dimension)
            return first, second

        rows = zip(self._half_steps(1, strings=True), self._half_steps(2, strings=True), strict=True)
        return [halves(on_sites + on_bonds) for on_sites, on_bonds in rows]

    def _half_steps(self, width: int, strings: bool = False) -> list[tuple[Channel, ...]]:
        """Return, for each step, the channel of half of it on each site or bond."""
        terms = [t for t in self.jumps if t.width == width and (t.parities is not None) == strings]
        d = self.dimension**width
        jumps = np.array([term.operator for term in terms]).reshape(-1, d, d)
        places = self.size if width == 1 else len(bonds(self.size, self.periodic))
        channel = cache(lambda strengths: jump_channel(jumps, np.array(strengths)))
        rows: list[tuple[Channel, ...]] = []
        for k, dt in enumerate(self.durations):
            if self._repeats(terms, k):
                rows.append(rows[-1])
                continue
            rates = np.array([term.at(k).real for term in terms]).reshape(len(terms), places)
            rows.append(tuple(channel(tuple(place)) for place in (rates.T * dt / 2).tolist()))
        return rows

    def _repeats(self, terms: list[Term], k: int) -> bool:
        """Say whether step k has the length and the coefficients of the one before."""
        same_length = k > 0 and self.durations[k] == self.durations[k - 1]
        return same_length and all(len(t.values) == 1 or (t.at(k) == t.at(k - 1)).all() for t in terms)

    def _local_hamiltonians(self, k: int, supports: tuple[Sites, ...]) -> Operators:
        """Return H as one operator for each support. A site's terms are shared equally among its bonds."""
        identity = np.eye(self.dimension)
        fields = np.zeros((self.size, *identity.shape)) + total(
            [t for t in self.hamiltonian if t.width == 1], k
        )
        if self.size == 1:
            return fields
        left, right = np.transpose(supports)
        shares = fields / np.bincount(np.ravel(supports))[:, None, None]
        couplings = total([t for t in self.hamiltonian if t.width == 2], k)
        return couplings + np.kron(shares[left], identity) + np.kron(identity, shares[right])
